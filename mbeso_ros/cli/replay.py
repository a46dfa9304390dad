"""``mbeso replay``: a recording through the node's own pipeline."""

from __future__ import annotations

from argparse import Namespace
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

from mbeso_ros.cli.figures import check_plot
from mbeso_ros.cli.progress import progress_bar
from mbeso_ros.cli.reference_plot import plot_comparison
from mbeso_ros.cli.replay_plot import plot_replays
from mbeso_ros.cli.replay_report import agreement_lines, replay_lines
from mbeso_ros.cli.terminal import say, warn
from mbeso_ros.comparison.candidates import Playback, files_read, load_candidates
from mbeso_ros.comparison.compare import Sink, replay_candidates
from mbeso_ros.comparison.references import parse_references
from mbeso_ros.config.config import Config
from mbeso_ros.recordings.reading import recording_path
from mbeso_ros.recordings.writing import bag_writer, csv_writer
from mbeso_ros.staging import check_target, staged


def run(arguments: Namespace) -> None:
    """Write the first configuration's estimates and the plot, and print the summary."""
    output = arguments.output
    plot = arguments.plot
    force = arguments.force
    references = parse_references(arguments.reference)
    recording = recording_path(arguments.recording)
    inputs = [recording, *arguments.config]
    if output:
        check_target(output, force=force, keep=inputs)
    check_plot(plot, force=force, keep=[*inputs, output] if output else inputs)

    playback = Playback(recording, arguments.node, arguments.msg, progress_bar)
    bandwidths = arguments.bandwidth or []
    candidates = load_candidates(playback, arguments.config, bandwidths, arguments.urdf)
    if output:
        check_target(output, force=force, keep=files_read(candidates))

    # The output takes its place only once the plot has been saved too.
    with ExitStack() as drafts:
        draft = drafts.enter_context(staged(output, force=force)) if output else None
        with _writer(draft, candidates[0].config, arguments) as write:
            comparison = replay_candidates(
                playback,
                candidates,
                references,
                arguments.tare,
                write=write,
                keeps_curves=bool(plot) and not references,
            )
        if plot and references:
            plot_comparison(comparison, plot, force=force)
        elif plot:
            plot_replays(comparison.replays, plot, force=force)

    warn(comparison.warnings)
    say(*replay_lines(comparison.replays), *agreement_lines(comparison.agreements), "")
    if output and len(candidates) > 1:
        print(f"{output} holds the estimates of the first configuration, {candidates[0].name}.")
    if written := [str(each) for each in (output, plot) if each]:
        print(f"Wrote {' and '.join(written)}")
    if not (output or references or len(candidates) > 1):
        print("The estimates were not written. To keep them, give --output.")


@contextmanager
def _writer(draft: Path | None, config: Config, arguments: Namespace) -> Iterator[Sink | None]:
    if draft is None:
        yield None
    elif draft.suffix.lower() == ".csv":
        with csv_writer(draft, config) as write:
            yield write
    else:
        with bag_writer(draft, config, arguments.node, arguments.storage) as write:
            yield write
