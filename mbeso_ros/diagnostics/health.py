"""Periodic reports on a pipeline: its findings and its figures since the last report."""

from __future__ import annotations

from bisect import bisect_right
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Protocol

from mbeso_ros.alignment.episodes import Kind
from mbeso_ros.alignment.status import Counts
from mbeso_ros.config.config import Config
from mbeso_ros.diagnostics import wording
from mbeso_ros.diagnostics.findings import Finding, findings
from mbeso_ros.diagnostics.kinds import OK, Condition
from mbeso_ros.diagnostics.status import Status
from mbeso_ros.messages.signals import Picker

# The values of a report by name, as /diagnostics shows them.
Figures = dict[str, float | str]

# The time that DDS discovery is given after the start, before silence is a fault [s].
_GRACE_SECONDS = 1.25
# How long a kind is still reported after its latest occurrence [s]. Other kinds are reported once.
_HOLD_SECONDS: dict[str, float] = {
    # A report or two may fall between the messages of a slow second publisher.
    Kind.SECOND_PUBLISHER: 1.25,
    Kind.OTHER_CLOCK: 1.25,
    # Several reports may fall between two restarts.
    Kind.DIVERGING: 5.0,
    Kind.RESTARTING: 5.0,
}
# The most latencies that are kept between two reports. It bounds the memory if reports are rare.
_MOST_LATENCIES = 100_000
# The deadline if realtime.deadline is not set [sample times]. Its misses are only counted.
_DEFAULT_DEADLINE = 2
# So many measurements may go unanswered in one report, as at a start, without being a fault.
_MOST_UNANSWERED = 2
# The fields of ``Counts`` whose growth is a warning, in the order in which they are reported.
IRREGULARITY_COUNTERS = (
    "lost",
    "invalid",
    "duplicate",
    "late",
    "rejected",
    "restarts",
    "late_inputs",
    "invalid_inputs",
)


class Observed(Protocol):
    """What ``Health`` asks of a pipeline."""

    config: Config

    def status(self) -> Status:
        """Return a snapshot."""

    def take_innovation(self) -> float:
        """Return the largest innovation since the last call."""


@dataclass(frozen=True)
class Report:
    """How the observer has been doing since the last report.

    Attributes:
        level: The worst level of any finding: 0 is fine, 1 a warning and 2 an error.
        causes: The level and the text of each finding.
        figures: Rates, counters and latencies, by name.
        findings: The same findings as typed records, in the order of ``causes``.
    """

    level: int
    causes: list[tuple[int, str]]
    figures: Figures
    findings: tuple[Finding, ...] = field(default=(), repr=False)

    @classmethod
    def from_findings(cls, found: Sequence[Finding], figures: Figures) -> Report:
        """Return the report that has these findings and figures."""
        level = max((finding.level for finding in found), default=OK)
        causes = [(finding.level, finding.text) for finding in found]
        return cls(level, causes, figures, tuple(found))

    @property
    def message(self) -> str:
        """The causes in one line."""
        return wording.summary(self.level, [text for _, text in self.causes])

    def extended(self, found: Sequence[Finding], figures: Figures) -> Report:
        """Return this report with further findings and figures."""
        return Report.from_findings([*self.findings, *found], self.figures | figures)


class Health:
    """Compares a pipeline's status from one report to the next. Times are in nanoseconds.

    Args:
        pipeline: To report on.
        now: When the pipeline began.
        pickers: The decoders of its sources, the measurement's first, if it is fed with messages.
        time_offset: Subtracted from every stamp that a finding names.
    """

    def __init__(
        self, pipeline: Observed, now: int, pickers: Sequence[Picker] = (), time_offset: int = 0
    ) -> None:
        self._pipeline = pipeline
        self._config = pipeline.config
        self._pickers = pickers
        self._time_offset = time_offset
        self._started_at = now
        self._reported_at = now
        # The time of the latest report that had new measurements.
        self._measured_at = now
        self._reported_counts = Counts()
        # For each episode: its count at the last report, and when a report last saw that grow.
        self._episode_counts: dict[str, int] = {}
        self._episode_grew_at: dict[str, int] = {}
        self._latencies: list[int] = []
        self._deadline_misses = 0

    def note_latency(self, latency: int) -> None:
        """Record the time from a measurement's arrival to its estimate."""
        if len(self._latencies) < _MOST_LATENCIES:
            self._latencies.append(latency)

    def report(self, now: int, *, clock_missing: bool = False) -> Report:
        """Report on the time since the last report.

        Args:
            now: The present time.
            clock_missing: Whether the node uses simulated time, and has not received any.
        """
        status = self._pipeline.status()
        increase = _increase(self._reported_counts, status.counts)
        if increase.measurements:
            self._measured_at = now

        # The deadline can be changed while the node runs, so it is read anew.
        user_deadline = self._pipeline.config.settings["realtime.deadline"]
        deadline = user_deadline or _DEFAULT_DEADLINE * self._config.sample_time
        latencies = sorted(self._latencies)
        misses = len(latencies) - bisect_right(latencies, deadline * 1e9)
        self._deadline_misses += misses

        found = []
        if clock_missing and self._is_past_grace(now):
            found.append(Finding(Condition.CLOCK_MISSING))
        if interruption := self._interruption(status, increase, now):
            found.append(interruption)
        if self._is_past_grace(now):
            found += self._missing_inputs(status)
        if status.tare:
            found.append(
                Finding(Condition.TARE_REFUSED if status.is_tare_refused else Condition.TARED)
            )
        found += self._current_episodes(status, now)
        if counters := _irregularities(increase):
            found.append(Finding(Condition.IRREGULAR_SAMPLES, counters=counters))
        if misses and user_deadline:
            found.append(Finding(Condition.DEADLINE_MISSED, count=misses))

        seconds = max(now - self._reported_at, 1) / 1e9
        figures: Figures = {
            "expected_rate_hz": 1 / self._config.sample_time,
            "measurement_rate_hz": increase.measurements / seconds,
            "input_rate_hz": increase.inputs / seconds,
            "estimate_rate_hz": increase.estimates / seconds,
            "timing": status.timing,
            **{f"{picker.source.key}_messages": picker.messages for picker in self._pickers},
            **vars(status.counts),
            **_latency_figures(latencies),
            "deadline_ms": deadline * 1e3,
            "deadline_misses": self._deadline_misses,
            "innovation": self._pipeline.take_innovation(),
            **self._tare_figures(status),
            **_drift_figures(status),
            **self._contact_figures(status, estimating=increase.estimates > 0),
        }

        self._reported_at = now
        self._reported_counts = status.counts
        self._latencies = []
        return Report.from_findings(found, figures)

    def why_no_estimate(self) -> str:
        """Say why a pipeline that has gone quiet is not estimating."""
        if obstacle := self._obstacle(self._pipeline.status()):
            return obstacle.text
        return wording.usable_measurements_stopped(self._config.measurement.topic)

    def _is_past_grace(self, now: int) -> bool:
        return now - self._started_at > _GRACE_SECONDS * 1e9

    def _obstacle(self, status: Status) -> Finding | None:
        """Return what keeps the pipeline from estimating at all, if anything does."""
        topic = self._config.measurement.topic
        if status.rate_error:
            return Finding(Condition.RATE_REFUSED, topic=topic, reason=status.rate_error)
        if status.counts.estimates:
            return None
        if self._pickers and (problem := self._pickers[0].problem()):
            return Finding(Condition.MEASUREMENT_MISSING, topic=topic, reason=problem)
        if status.counts.measurements:
            return None
        if self._pickers:
            # Every signal has been read, and yet no sample has been complete.
            return Finding(Condition.UNPAIRED_STAMPS, topic=topic)
        return Finding(Condition.NO_READING)

    def _interruption(self, status: Status, increase: Counts, now: int) -> Finding | None:
        """Return why there have been no estimates since the last report, if that is a fault."""
        if obstacle := self._obstacle(status):
            if obstacle.kind == Condition.RATE_REFUSED or self._is_past_grace(now):
                return obstacle
            return Finding(Condition.WAITING_FOR_MEASUREMENTS)

        source = self._config.measurement
        if not increase.measurements and now - self._measured_at > self._config.timeout * 1e9:
            silent = tuple(source.signals[index] for index in status.silent_signals)
            kind = Condition.SIGNALS_STOPPED if silent else Condition.MEASUREMENTS_STOPPED
            return Finding(kind, signals=silent, topic=source.topic)

        # A frozen driver has a finding of its own, and samples that wait will still be answered.
        is_accounted_for = increase.estimates or increase.frozen or status.waiting
        if increase.measurements > _MOST_UNANSWERED and not is_accounted_for:
            return Finding(Condition.MEASUREMENTS_UNUSABLE, topic=source.topic)
        return None

    def _missing_inputs(self, status: Status) -> list[Finding]:
        """Return the findings for commands and IMU readings that have never come."""
        found = []
        for picker in self._pickers[1:]:
            source = picker.source
            problem = picker.problem()
            if problem and not source.is_optional:
                kind = Condition.IMU_NEVER_READ if source.key == "imu" else Condition.INPUT_MISSING
                found.append(Finding(kind, topic=source.topic, reason=problem))
        if status.uncommanded:
            joints, _ = self._config.model.describe(status.uncommanded)
            found.append(Finding(Condition.UNCOMMANDED_JOINTS, signals=tuple(joints)))
        return found

    def _current_episodes(self, status: Status, now: int) -> list[Finding]:
        """Return those findings of the whole run that last, or that have occurred lately."""
        current = []
        for key, finding in findings(self._config, status, self._time_offset).items():
            if finding.count > self._episode_counts.get(key, 0):
                self._episode_counts[key] = finding.count
                self._episode_grew_at[key] = now
            hold = _HOLD_SECONDS.get(key, 0.0) * 1e9
            if finding.lasting or now - self._episode_grew_at[key] <= hold:
                current.append(finding)
        return current

    def _tare_figures(self, status: Status) -> Figures:
        if not status.tare:
            return {}
        model = self._config.model
        names = model.disturbance_names[model.published]
        offsets = status.tare[model.published]
        return {f"tare/{name}": offset for name, offset in zip(names, offsets, strict=True)}

    def _contact_figures(self, status: Status, *, estimating: bool) -> Figures:
        contact = status.contact
        if not contact:
            return {}
        joints, links = self._config.model.describe(contact.joints)
        return {
            "contact": int(contact.touched),
            "contact_valid": int(contact.valid and estimating),
            "contact_joints": " ".join(joints),
            "contact_link": " ".join(links),
            "contacts": status.contact_count,
        }


def _increase(before: Counts, after: Counts) -> Counts:
    """Return by how much each counter has grown."""
    return Counts(**{name: total - getattr(before, name) for name, total in vars(after).items()})


def _irregularities(increase: Counts) -> tuple[tuple[str, int], ...]:
    """Return the name and the increase of each counter of irregular samples that has grown."""
    increases = [(name, getattr(increase, name)) for name in IRREGULARITY_COUNTERS]
    return tuple((name, count) for name, count in increases if count > 0)


def _drift_figures(status: Status) -> Figures:
    """Return each joint's misfit [deviations] and its adapted friction, as far as they are on."""
    figures: Figures = {}
    for drift in status.drift:
        if drift.level is not None:
            figures[f"misfit/{drift.joint}"] = drift.level
        if drift.friction:
            figures[f"coulomb_friction/{drift.joint}"] = drift.friction.coulomb
            figures[f"viscous_friction/{drift.joint}"] = drift.friction.viscous
            figures[f"load_friction/{drift.joint}"] = drift.friction.per_load
    return figures


def _latency_figures(sorted_latencies: list[int]) -> Figures:
    """Return the median, the 99th percentile and the maximum [ms], or zeros if there are none."""
    latencies = sorted_latencies or [0]
    return {
        "latency_median_ms": latencies[len(latencies) // 2] / 1e6,
        "latency_p99_ms": latencies[len(latencies) * 99 // 100] / 1e6,
        "latency_max_ms": latencies[-1] / 1e6,
    }
