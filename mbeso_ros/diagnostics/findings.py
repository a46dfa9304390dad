"""Findings as typed records, and those that a pipeline's status holds. ``wording`` has the text."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

from mbeso_ros.alignment.episodes import Episode, Kind
from mbeso_ros.config.config import Config, Source
from mbeso_ros.config.paths import IMU_SIGNALS
from mbeso_ros.diagnostics import wording
from mbeso_ros.diagnostics.kinds import ERROR, LEVELS, OK, WARN, Condition
from mbeso_ros.diagnostics.status import Status
from mbeso_ros.estimation.drift.report import JointDrift
from mbeso_ros.models.robots.wrench import component_names

__all__ = ["ERROR", "OK", "WARN", "Finding", "findings"]

# How many occurrences make an episode a finding. For the kinds that are not listed, one does.
_FEWEST_OCCURRENCES = {
    # One stray message does not prove a second publisher, nor one stray stamp a second clock.
    Kind.SECOND_PUBLISHER: 2,
    Kind.OTHER_CLOCK: 2,
    # A few old readings do not prove a slow sensor, nor a few odd stamps an IMU's own clock.
    Kind.STALE: 20,
    Kind.IMU_CLOCK: 20,
}
# Adapted friction is remarked on once it differs from the model's by this share.
_NOTABLE_FRICTION_SHARE = 0.1
# The episodes whose signal indices count the inputs.
_INPUT_KINDS = (
    Kind.BRAKED,
    Kind.MISSING_COMMAND,
    Kind.ZERO_COMMAND,
    Kind.STOPPED_COMMAND,
    Kind.EFFORT_STUCK,
)
# The episodes whose signal indices count the joints.
_JOINT_KINDS = (
    Kind.NEW_POSE,
    Kind.NEW_SPEED,
    Kind.NEW_LOAD,
    Kind.OUTSIDE_TRANSMISSION,
    Kind.SPRING_MISMATCH,
    Kind.PUSHED_ELSEWHERE,
)
# The episodes whose signal indices count the IMU's six readings.
_IMU_KINDS = tuple(kind for kind in Kind if kind.name.startswith("IMU_"))
# The episodes that drop whole samples or restart the observer, and so affect every estimate.
_WHOLE_SAMPLE_KINDS = (Kind.SPIKE, Kind.OTHER_CLOCK, Kind.DIVERGING, Kind.RESTARTING)


@dataclass(frozen=True)
class Finding:
    """One fault or remark, with its facts. A fact that does not apply keeps its default.

    Attributes:
        kind: What was found.
        lasting: Whether the finding still holds when ``count`` has stopped growing.
        count: The number of occurrences.
        first: The stamp of the first occurrence [s].
        last: The stamp of the latest occurrence [s].
        signals: The names of the signals, joints or wrench components that are at fault.
        estimates: The names of the disturbances whose estimates are affected.
        topic: The topic on which the fault was seen.
        reason: The message of the error, or of the stage that found the fault.
        counters: For irregular samples, the name and the increase of each counter that has grown.
        timeout: The longest gap that is bridged without a restart, or between references [s].
        own_clock: The latest stamp of the clock that the estimates follow [s].
        other_clock: The latest stamp of a second clock [s].
        rate: The measured sample rate [Hz].
        sample_time: The configured sample time [s].
        age: The age of the oldest estimate that was kept from a controller [s].
        priority: The real-time priority that was refused.
        user: The account that lacks a permission.
        refused_cpus: The processors that were asked for in vain.
        available_cpus: The processors that the node may run on.
        drifts: For each of the joints in ``signals``, what has drifted and by how much.
    """

    kind: Kind | Condition
    lasting: bool = False
    count: int = 0
    first: float = 0.0
    last: float = 0.0
    signals: tuple[str, ...] = ()
    estimates: tuple[str, ...] = ()
    topic: str = ""
    reason: str = ""
    counters: tuple[tuple[str, int], ...] = ()
    timeout: float = 0.0
    own_clock: float = 0.0
    other_clock: float = 0.0
    rate: float = 0.0
    sample_time: float = 0.0
    age: float = 0.0
    priority: int = 0
    user: str = ""
    refused_cpus: tuple[int, ...] = ()
    available_cpus: tuple[int, ...] = ()
    drifts: tuple[JointDrift, ...] = ()

    @property
    def level(self) -> int:
        """``OK``, ``WARN`` or ``ERROR``."""
        return LEVELS[self.kind]

    @property
    def text(self) -> str:
        """The finding in words, for the user."""
        return wording.describe(self)


def findings(config: Config, status: Status, time_offset: int = 0) -> dict[str, Finding]:
    """Return the findings of a whole run.

    The key of an episode is its ``Kind``. The other keys are ``rate``, the ``Condition`` of a
    finding about drift, and ``unseen 0``, ``unseen 1``, ... for the parts of a wrench that the
    joints cannot observe.

    Args:
        config: The pipeline's configuration.
        status: The pipeline's snapshot.
        time_offset: Subtracted from every stamp [ns].
    """
    found: dict[str, Finding] = {}
    for kind, episode in status.episodes.items():
        if _is_significant(kind, episode):
            found[kind] = _episode_finding(config, status, kind, time_offset)

    for finding in _drift_findings(status, time_offset):
        found[finding.kind] = finding

    if status.rate:
        found["rate"] = Finding(
            Condition.RATE_FAR_OFF if status.rate_is_far else Condition.RATE_DIFFERS,
            lasting=True,
            rate=status.rate,
            sample_time=config.sample_time,
        )

    solver = config.base.problem if config.base else config.wrench
    if solver:
        for number, warning in enumerate(solver.warnings):
            finding = Finding(Condition.UNOBSERVABLE_WRENCH, lasting=True, reason=warning)
            found[f"unseen {number}"] = finding
    return found


def _drift_findings(status: Status, time_offset: int) -> list[Finding]:
    """Return one finding for the joints that do not fit, that did not, and that have adapted."""
    drifts = status.drift
    found = []
    for kind, fits in ((Condition.MISFIT, False), (Condition.PAST_MISFIT, True)):
        joints = [joint for joint in sorted(status.misfits) if drifts[joint].fits == fits]
        if misfits := [status.misfits[joint] for joint in joints]:
            finding = replace(
                _about_joints(kind, [drifts[joint] for joint in joints]),
                lasting=not fits,
                count=sum(each.count for each in misfits),
                first=(min(each.first for each in misfits) - time_offset) / 1e9,
                last=(max(each.last for each in misfits) - time_offset) / 1e9,
            )
            found.append(finding)
    if adapted := list(filter(_has_adapted, drifts)):
        found.append(_about_joints(Condition.FRICTION_ADAPTED, adapted))
    return found


def _about_joints(kind: Condition, drifts: Sequence[JointDrift]) -> Finding:
    names = tuple(each.joint for each in drifts)
    return Finding(kind, lasting=True, signals=names, drifts=tuple(drifts))


def _has_adapted(drift: JointDrift) -> bool:
    changes = drift.friction.changes if drift.friction else ()
    return any(abs(each.share or 0.0) >= _NOTABLE_FRICTION_SHARE for each in changes)


def _is_significant(kind: Kind, episode: Episode) -> bool:
    if kind in _INPUT_KINDS and not episode.signals:
        return False
    return episode.count >= _FEWEST_OCCURRENCES.get(kind, 1)


def _episode_finding(config: Config, status: Status, kind: Kind, time_offset: int) -> Finding:
    def seconds(stamp: int) -> float:
        return (stamp - time_offset) / 1e9

    episode = status.episodes[kind]
    finding = Finding(
        kind, count=episode.count, first=seconds(episode.first), last=seconds(episode.last)
    )
    if kind == Kind.SINGULAR and config.base:
        return replace(finding, kind=Condition.SINGULAR_LIMB)

    finding = _with_names(finding, config, sorted(episode.signals))
    if kind == Kind.JUMP:
        return replace(finding, lasting=status.zero_has_moved)
    if kind == Kind.RESTARTING:
        return replace(finding, timeout=config.timeout)
    if kind == Kind.OTHER_CLOCK:
        # A clock that has given no stamp yet reads 0.
        own, other = (seconds(stamp) if stamp else 0.0 for stamp in status.clocks)
        return replace(finding, own_clock=own, other_clock=other)
    return finding


def _with_names(finding: Finding, config: Config, indices: list[int]) -> Finding:
    """Add the names of an episode's signals, their topic, and the estimates that rest on them."""
    model = config.model
    if finding.kind == Kind.SINGULAR and config.wrench:
        return replace(finding, signals=_select(component_names(config.wrench.frames), indices))
    if finding.kind in _IMU_KINDS:
        return replace(finding, signals=_select(IMU_SIGNALS, indices))
    if finding.kind in _JOINT_KINDS:
        return replace(finding, signals=_select(model.joints, indices))

    if finding.kind in _INPUT_KINDS:
        source = config.input
        estimates = model.estimates_absorbing(indices)
    elif finding.kind in _WHOLE_SAMPLE_KINDS:
        source = config.measurement
        estimates = model.disturbance_names
    else:
        source = config.measurement
        estimates = model.estimates_from(indices)
    signals = _select(_signal_names(source), indices)
    return replace(finding, signals=signals, estimates=tuple(estimates), topic=source.topic)


def _signal_names(source: Source) -> list[str]:
    if source.is_array:
        return [wording.array_element(index) for index in source.signals]
    return source.signals


def _select(names: Sequence[str], indices: list[int]) -> tuple[str, ...]:
    return tuple(names[index] for index in indices)
