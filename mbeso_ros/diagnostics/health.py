"""How a stream is doing, as a level, a cause and figures."""

from __future__ import annotations

from bisect import bisect_right
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol

from mbeso_ros.alignment.status import Counts
from mbeso_ros.config.config import Config
from mbeso_ros.diagnostics.findings import ERROR, OK, WARN, findings
from mbeso_ros.diagnostics.status import Status
from mbeso_ros.errors import listing
from mbeso_ros.messages.signals import Picker

# Seconds of grace for discovery, before silence is a fault.
_GRACE = 1.25
# By kind of finding: for how long it is still reported after it last occurred [s]. A report or two
# may fall between the messages of a slow second publisher, and several between two restarts.
_AFTERGLOW = {"second_publisher": 1.25, "other_clock": 1.25, "diverging": 5.0, "restarting": 5.0}
_MOST_LATENCIES = 100_000
# In sample times.
_DEFAULT_DEADLINE = 2
_TROUBLE = {
    "lost": "lost sample(s)",
    "invalid": "sample(s) with a NaN, an infinity or a short array",
    "duplicate": "duplicate sample(s)",
    "late": "late sample(s)",
    "rejected": "rejected sample(s)",
    "restarts": "restart(s)",
    "late_inputs": "input(s) that came too late for their interval",
    "invalid_inputs": "invalid input(s)",
}


class Observed(Protocol):
    """What ``Health`` asks of a pipeline."""

    config: Config

    def status(self) -> Status:
        """Return a snapshot."""

    def take_innovation(self) -> float:
        """Return the largest innovation since the last call."""


@dataclass(frozen=True)
class Report:
    """The worst level, every cause with its level, and the figures by name."""

    level: int
    causes: list[tuple[int, str]]
    figures: dict[str, float | str]

    @property
    def message(self) -> str:
        """The causes in one line."""
        texts = [text for _, text in self.causes]
        return " ".join(["Estimating.", *texts] if self.level == OK else texts)

    def extended(self, causes: list[tuple[int, str]], figures: dict[str, float | str]) -> Report:
        """Return this report with more in it."""
        level = max([self.level, *(level for level, _ in causes)])
        return Report(level, self.causes + causes, self.figures | figures)


class Health:
    """Compares a stream's status from one report to the next. Times are nanoseconds.

    Args:
        stream: To report on.
        now: When it began.
        pickers: Those of its sources, if it is fed with messages.
        time_offset: By how much its stamps are too large.
    """

    def __init__(
        self, stream: Observed, now: int, pickers: Sequence[Picker] = (), time_offset: int = 0
    ) -> None:
        self._stream = stream
        self._config = stream.config
        self._pickers = pickers
        self._time_offset = time_offset
        self._born = self._then = self._heard = now
        self._before = Counts()
        # By kind of finding: its count, and when that last grew.
        self._seen: dict[str, tuple[int, int]] = {}
        self._latencies: list[int] = []
        self._deadline_misses = 0

    def note_latency(self, latency: int) -> None:
        """Record the time from a measurement's arrival to its answer."""
        if len(self._latencies) < _MOST_LATENCIES:
            self._latencies.append(latency)

    def report(self, now: int, *, clock_missing: bool = False) -> Report:
        """Judge the time since the last report."""
        status = self._stream.status()
        seconds = max(now - self._then, 1) / 1e9
        totals = vars(status.counts)
        new = Counts(**{key: totals[key] - old for key, old in vars(self._before).items()})
        if new.measurements:
            self._heard = now
        causes = self._causes(status, now, new)
        if clock_missing and now - self._born > _GRACE * 1e9:
            advice = "Play the bag with --clock, start the simulator, or set use_sim_time to false."
            causes.insert(0, (WARN, f"use_sim_time is on, but no /clock has come. {advice}"))
        latencies = sorted(self._latencies) or [0]
        given = self._stream.config.settings["realtime.deadline"]
        deadline = given or _DEFAULT_DEADLINE * self._config.sample_time
        misses = len(latencies) - bisect_right(latencies, deadline * 1e9)
        self._deadline_misses += misses
        if misses and given:
            causes.append(
                (
                    WARN,
                    f"{misses} estimate(s) came later than realtime.deadline. Set "
                    "realtime.priority, or give the node a processor of its own.",
                )
            )
        figures: dict[str, float | str] = {
            "expected_rate_hz": 1 / self._config.sample_time,
            "measurement_rate_hz": new.measurements / seconds,
            "input_rate_hz": new.inputs / seconds,
            "estimate_rate_hz": new.estimates / seconds,
            "timing": status.timing,
            **{f"{each.source.key}_messages": each.messages for each in self._pickers},
            **totals,
            "latency_median_ms": latencies[len(latencies) // 2] / 1e6,
            "latency_p99_ms": latencies[len(latencies) * 99 // 100] / 1e6,
            "latency_max_ms": latencies[-1] / 1e6,
            "deadline_ms": deadline * 1e3,
            "deadline_misses": self._deadline_misses,
            "innovation": self._stream.take_innovation(),
            **self._contact_figures(status, estimating=new.estimates > 0),
        }
        self._then = now
        self._before = status.counts
        self._latencies = []
        return Report(max((level for level, _ in causes), default=OK), causes, figures)

    def why_no_estimate(self) -> str:
        """Say why a stream that has gone quiet is not estimating."""
        topic = self._config.measurement.topic
        stopped = f"Usable measurements on '{topic}' have stopped. See /diagnostics."
        return self._measurement_problem(self._stream.status()) or stopped

    def _contact_figures(self, status: Status, *, estimating: bool) -> dict[str, float | str]:
        figures: dict[str, float | str] = {}
        if tare := status.tare:
            names = self._config.model.disturbance_names
            figures = {f"tare/{name}": size for name, size in zip(names, tare, strict=True)}
        if contact := status.contact:
            joints, links = self._config.model.describe(contact.joints)
            figures |= {
                "contact": int(contact.touched),
                "contact_valid": int(contact.valid and estimating),
                "contact_joints": " ".join(joints),
                "contact_link": " ".join(links),
                "contacts": status.contact_count,
            }
        return figures

    def _causes(self, status: Status, now: int, new: Counts) -> list[tuple[int, str]]:
        config = self._config
        overdue = now - self._born > _GRACE * 1e9
        topic = config.measurement.topic
        causes = []
        if problem := self._measurement_problem(status):
            starting = not overdue and not status.rate_error
            causes.append((WARN, "Waiting for measurements.") if starting else (ERROR, problem))
        elif not new.measurements and now - self._heard > config.timeout * 1e9:
            silent = listing(config.measurement.signals[i] for i in status.silent_signals)
            what = f"Measurements of {silent}" if status.silent_signals else "Measurements"
            causes.append((ERROR, f"{what} on '{topic}' have stopped. Check its publisher."))
        elif new.measurements > 2 and not (new.estimates or new.frozen or status.waiting):
            causes.append((ERROR, "Measurements arrive, but none can be used."))
        for picker in self._pickers[1:] if overdue else ():
            if (problem := picker.problem()) and not picker.source.is_optional:
                taken = (
                    "base is taken to stand still"
                    if picker.source.key == "imu"
                    else "input is taken as zero"
                )
                causes.append((WARN, f"{problem} Until then the {taken}."))
        if overdue and status.uncommanded:
            joints = listing(config.model.describe(status.uncommanded)[0])
            causes.append((WARN, f"No contact is detected on {joints} before its first command."))
        if status.tare:
            causes.append((OK, "A tare is in effect. ~/clear_tare undoes it."))
        for kind, finding in findings(config, status, self._time_offset).items():
            if finding.count > self._seen.get(kind, (0, 0))[0]:
                self._seen[kind] = (finding.count, now)
            afterglow = _AFTERGLOW.get(kind, 0.0) * 1e9
            if finding.lasting or now - self._seen[kind][1] <= afterglow:
                causes.append((finding.level, finding.text))
        seen = [f"{n} {what}" for key, what in _TROUBLE.items() if (n := getattr(new, key)) > 0]
        if seen:
            causes.append((WARN, f"Since the last report: {', '.join(seen)}."))
        return causes

    def _measurement_problem(self, status: Status) -> str:
        """Say what keeps a stream from estimating at all, or nothing."""
        if status.rate_error or status.counts.estimates:
            return status.rate_error
        problem = self._pickers[0].problem() if self._pickers else ""
        if problem or status.counts.measurements or not self._pickers:
            return problem or ("" if status.counts.measurements else "No reading has come.")
        return (
            f"The signals on '{self._config.measurement.topic}' come in separate messages whose "
            "stamps are too far apart to be paired. Stamp them by one clock."
        )
