"""What ``mbeso replay`` computes, as a library call.

1. ``references`` reads what each output is to be compared with.
2. ``candidates`` loads the configurations.
3. Each is replayed, and ``output_log`` keeps the outputs that are compared.
4. ``pairing`` brings each reference to the instants of its output.
5. ``agreement`` gives the figures, some of them by ``regression``.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace

from mbeso_ros.comparison.agreement import Agreement, agreement_of, errors_of
from mbeso_ros.comparison.candidates import (
    Candidate,
    Parameters,
    Playback,
    load_candidates,
    naming,
)
from mbeso_ros.comparison.output_log import OutputLog, observer_lag, output_columns
from mbeso_ros.comparison.pairing import paired, truth_of_loads, truth_of_sensor
from mbeso_ros.comparison.references import AXES, Reference, Spelt, by_component, parse_references
from mbeso_ros.config.config import Config
from mbeso_ros.config.files import OBSERVER
from mbeso_ros.core.arrays import Array
from mbeso_ros.errors import MbesoError, listing, shortened
from mbeso_ros.identification.arguments import File, Source
from mbeso_ros.identification.progress import Stages, silently
from mbeso_ros.recordings.batch import Batch
from mbeso_ros.recordings.contacts import ContactLog, mean_torques
from mbeso_ros.recordings.curves import Curves
from mbeso_ros.recordings.reading import Outcome, run_recording
from mbeso_ros.recordings.reference_sensor import SensorReadings, read_sensors
from mbeso_ros.recordings.summary import Summary

Sink = Callable[[Batch], None]


@dataclass(frozen=True)
class Replay:
    """What became of the recording under one configuration.

    Attributes:
        name: That of its ``Candidate``.
        tare: The disturbances that were taken as zero, if any were.
        curves: What a plot shows, if one was asked for.
    """

    name: str
    config: Config
    outcome: Outcome
    summary: Summary
    contacts: ContactLog
    tare: Array | None
    curves: Curves | None


@dataclass(frozen=True)
class Comparison:
    """``comparison[output]`` is an output's first agreement. ``[output, configuration]`` chooses.

    Attributes:
        agreements: One for each output and configuration, in the order in which they were given.
        warnings: About the recording and the configurations. One that not all share is named.
        replays: One for each configuration.
    """

    agreements: list[Agreement]
    warnings: list[str]
    replays: list[Replay]

    def __getitem__(self, key: str | tuple[str, str]) -> Agreement:
        for each in self.agreements:
            if key in (each.output, (each.output, each.configuration)):
                return each
        keys = ((each.output, each.configuration) for each in self.agreements)
        raise KeyError(f"{key} was not compared. These were: {listing(keys)}.")

    def __iter__(self) -> Iterator[Agreement]:
        return iter(self.agreements)


def compare(
    recording: Source,
    parameters: Parameters | Sequence[Parameters],
    reference: Spelt,
    *,
    bandwidth: float | Sequence[float] = (),
    tare: Sequence[float] | None = None,
    urdf: File | None = None,
    node: str = OBSERVER,
    definitions: Sequence[File] = (),
    stages: Stages = silently,
) -> Comparison:
    """Replay a recording, and compare outputs with sensors or known loads. It writes nothing.

    Args:
        recording: A bag, a CSV file, or a dictionary with the columns that a CSV file would have.
        parameters: A parameter file or its values by dotted name, or a list of those to compare.
        reference: ``"OUTPUT=REFERENCE"``, a list of those, or a dictionary by output.
        bandwidth: One or several at which to replay, in place of the parameters' own [rad/s].
        tare: The start and the stop of a span whose mean torque is taken as zero [s].
        urdf: A file or an address in place of ``model.urdf``.
        node: The node whose section of a parameter file is read.
        definitions: ``.msg`` files or their folders, for types that a bag does not define.
        stages: Shows the progress.

    Raises:
        MbesoError: If something cannot be read, or a reference shares no time with its output.
    """
    references = parse_references(reference)
    several: Sequence[Parameters]
    if isinstance(parameters, Sequence) and not isinstance(parameters, str):
        several = parameters
    else:
        several = [parameters]
    if not (references and several):
        raise MbesoError(
            "Give at least one parameter file, and a reference such as 'disturbance/knee=sensor'."
        )
    if tare is not None and len(tare) != 2:
        raise MbesoError("Give tare as (start, stop), in seconds since the first sample.")
    bandwidths = [bandwidth] if isinstance(bandwidth, (int, float)) else list(bandwidth)
    playback = Playback(recording, node, definitions, stages)
    candidates = load_candidates(playback, several, bandwidths, urdf)
    return replay_candidates(playback, candidates, references, tare)


def replay_candidates(
    playback: Playback,
    candidates: Sequence[Candidate],
    references: Sequence[Reference],
    tare: Sequence[float] | None,
    *,
    write: Sink | None = None,
    keeps_curves: bool = False,
) -> Comparison:
    """Replay each configuration in turn.

    Args:
        playback: The recording.
        candidates: The configurations.
        references: What their outputs are compared with. There may be none.
        tare: The start and the stop of a span whose mean torque is taken as zero [s].
        write: Gets all estimates of the first configuration.
        keeps_curves: Whether to keep what a plot of each replay shows.
    """
    # A misspelt output or sensor is refused before the long work begins.
    components = []
    for candidate in candidates:
        with naming(candidate.name):
            columns = output_columns(candidate.config)
            components = [each for whole in references for each in by_component(whole, columns)]
    sensors, of_sensors = _read_sensors(playback, candidates[0].config, components)

    replays: list[Replay] = []
    agreements = []
    warnings = {}
    for candidate in candidates:
        log = OutputLog(candidate.config, [each.output for each in components])
        sinks: list[Sink] = [log] if components else []
        if write and not replays:
            sinks.append(write)
        with naming(candidate.name):
            replay = _replay(playback, candidate, tare, sinks, keeps_curves=keeps_curves)
            agreements.append(_agreements(candidate, log, components, sensors))
        replays.append(replay)
        warnings[candidate.name] = [*candidate.warnings, *replay.outcome.warnings, *of_sensors]
    by_output = [each for alike in zip(*agreements, strict=True) for each in alike]
    return Comparison(by_output, _named_unless_shared(warnings), replays)


def _read_sensors(
    playback: Playback, config: Config, references: Sequence[Reference]
) -> tuple[dict[str, SensorReadings], list[str]]:
    """Return each sensor's readings by its name, and the reader's warnings."""
    names = list(dict.fromkeys(each.truth for each in references if not each.loads))
    if not names:
        return {}, []
    recording = playback.open()
    with _about("--reference"), playback.stages("reading the reference") as progress:
        readings = read_sensors(recording, config.measurement, names, progress)
    return dict(zip(names, readings, strict=True)), recording.warnings


def _replay(
    playback: Playback,
    candidate: Candidate,
    span: Sequence[float] | None,
    sinks: list[Sink],
    *,
    keeps_curves: bool,
) -> Replay:
    config = candidate.config
    tare = None if span is None else mean_torques(playback.open(), config, *span)
    summary = Summary(config)
    contacts = ContactLog(config)
    curves = Curves(config) if keeps_curves else None
    sinks = [*sinks, summary]
    if config.settings.detects:
        sinks.append(contacts)
    if curves:
        sinks.append(curves)
    with playback.stages(candidate.name or "replay") as progress:
        outcome = run_recording(playback.open(), config, sinks, progress, tare)
    return Replay(candidate.name, config, outcome, summary, contacts, tare, curves)


def _agreements(
    candidate: Candidate,
    log: OutputLog,
    references: Sequence[Reference],
    sensors: dict[str, SensorReadings],
) -> list[Agreement]:
    """Return one for each reference, and one for each vector whose three axes come in a row."""
    config = candidate.config
    found = []
    pairs = []
    for number, reference in enumerate(references, 1):
        lag = observer_lag(config, reference.output)
        with _about(f"--reference {reference.output}={shortened(reference.truth)}"):
            if reference.loads:
                truth = truth_of_loads(reference.loads, log.time, lag)
            else:
                truth = truth_of_sensor(sensors[reference.truth], log, lag)
            pairs.append(paired(log, reference.output, truth, lag, config.sample_time))
            agreement = agreement_of(candidate.name, reference, pairs[-1], lag, config.sample_time)
            found.append(replace(agreement, notes=(*agreement.notes, *truth.notes)))
            if vector := _as_vector(references[:number][-len(AXES) :]):
                found.append(errors_of(candidate.name, vector, pairs[-len(AXES) :], lag))
    return found


def _as_vector(references: Sequence[Reference]) -> Reference | None:
    """Return the vector of which these are the x, the y and the z, if they are."""
    vector = references[0].output.rpartition("/")[0]
    if [each.output for each in references] != [f"{vector}/{axis}" for axis in AXES]:
        return None
    pairs = zip(references, AXES, strict=True)
    truths = dict.fromkeys(each.truth.removesuffix(f"/{axis}") for each, axis in pairs)
    return Reference(vector, ", ".join(truths))


def _named_unless_shared(warnings: dict[str, list[str]]) -> list[str]:
    """Return each warning once, after the names of its configurations if not all have it."""
    found = []
    for text in dict.fromkeys(each for own in warnings.values() for each in own):
        names = [name for name, own in warnings.items() if text in own]
        found.append(text if len(names) == len(warnings) else f"{listing(names)}: {text}")
    return found


@contextmanager
def _about(option: str) -> Iterator[None]:
    try:
        yield
    except MbesoError as cause:
        raise MbesoError(f"{option}: {cause}") from None
