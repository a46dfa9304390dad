"""``mbeso identify``: fit a model to recordings, and write its configuration."""

from __future__ import annotations

from argparse import Namespace
from pathlib import Path

from mbeso_ros.cli.figures import check_plot
from mbeso_ros.cli.fit_plot import plot_fit
from mbeso_ros.cli.fit_report import fit_report
from mbeso_ros.cli.progress import progress_bar
from mbeso_ros.cli.terminal import say, warn
from mbeso_ros.config.files import load_settings
from mbeso_ros.identification.pipeline import identify
from mbeso_ros.recordings.reading import recording_path
from mbeso_ros.staging import check_target, staged


def run(arguments: Namespace) -> None:
    """Write the new file, and print the report."""
    output = arguments.output
    force = arguments.force
    inputs = [*map(recording_path, arguments.recordings), arguments.config]
    check_target(output, force=force, keep=inputs)
    if urdf := arguments.urdf or load_settings(arguments.config, arguments.node)["model.urdf"]:
        inputs.append(Path(urdf.removeprefix("file://")))
    check_target(output, force=force, keep=inputs)
    check_plot(arguments.plot, force=force, keep=[*inputs, output])

    found = identify(
        arguments.recordings,
        arguments.config,
        reference=arguments.reference,
        payload=arguments.payload,
        max_noise=arguments.max_noise,
        urdf=arguments.urdf,
        node=arguments.node,
        definitions=arguments.msg,
        stages=progress_bar,
    )
    with staged(output, force=force) as draft:
        draft.write_text(found.file_text(output), "utf-8")
        if arguments.plot:
            plot_fit(found, arguments.plot, force=force)
    say(fit_report(found), "")
    warn(found.warnings)
    print(f"Wrote {output}" + (f" and {arguments.plot}" if arguments.plot else ""))
