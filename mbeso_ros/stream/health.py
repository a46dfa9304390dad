"""How a stream is doing, as a level, a cause and figures."""

from __future__ import annotations

from dataclasses import dataclass, replace

from mbeso_ros.stream.counts import Counts
from mbeso_ros.stream.stream import Stream

OK, WARN, ERROR = 0, 1, 2
# Seconds of grace for discovery, before silence is a fault.
_GRACE = 1.25
_TROUBLE = {
    "lost": "lost sample(s)",
    "invalid": "sample(s) with a NaN, an infinity or a short array",
    "duplicate": "duplicate sample(s)",
    "late": "late sample(s)",
    "restarts": "restart(s)",
    "late_inputs": "input(s) that came too late for their interval",
    "invalid_inputs": "invalid input(s)",
}


@dataclass(frozen=True)
class Report:
    """The worst level, every cause with its level, and the figures by name."""

    level: int
    causes: list[tuple[int, str]]
    figures: dict[str, float]

    @property
    def message(self) -> str:
        """The causes in one line."""
        return " ".join(text for _, text in self.causes) or "Estimating."


class Health:
    """Compares a stream's counts from one report to the next. Times are nanoseconds."""

    def __init__(self, stream: Stream, now: int) -> None:
        self._stream = stream
        self._born = self._then = self._heard = now
        self._before = Counts()
        self._latencies: list[int] = []

    def note_latency(self, latency: int) -> None:
        """Record the time from a measurement's arrival to its answer."""
        if len(self._latencies) < 100_000:
            self._latencies.append(latency)

    def report(self, now: int, *, clock_missing: bool = False) -> Report:
        """Judge the time since the last report."""
        stream, seconds = self._stream, max(now - self._then, 1) / 1e9
        totals = vars(stream.counts)
        new = Counts(**{key: totals[key] - old for key, old in vars(self._before).items()})
        if new.measurements:
            self._heard = now
        causes = self._causes(now, new)
        if clock_missing and now - self._born > _GRACE * 1e9:
            advice = "Play the bag with --clock, start the simulator, or set use_sim_time to false."
            causes.insert(0, (WARN, f"use_sim_time is on, but no /clock has come. {advice}"))
        latencies = sorted(self._latencies) or [0]
        figures = {
            "expected_rate_hz": 1 / stream.config.sample_time,
            "measurement_rate_hz": new.measurements / seconds,
            "input_rate_hz": new.inputs / seconds,
            "estimate_rate_hz": new.estimates / seconds,
            "measurement_messages": stream.measured.messages,
            "input_messages": stream.commanded.messages,
            **totals,
            "latency_median_ms": latencies[len(latencies) // 2] / 1e6,
            "latency_max_ms": latencies[-1] / 1e6,
            "innovation": stream.stepper.innovation,
        }
        self._then, self._before, self._latencies = now, replace(stream.counts), []
        stream.stepper.innovation = 0.0
        return Report(max((level for level, _ in causes), default=OK), causes, figures)

    def _causes(self, now: int, new: Counts) -> list[tuple[int, str]]:
        stream, config = self._stream, self._stream.config
        overdue = now - self._born > _GRACE * 1e9
        causes = []
        if problem := _measurement_problem(stream):
            starting = not overdue and not stream.timeline.rate.error
            causes.append((WARN, "Waiting for measurements.") if starting else (ERROR, problem))
        elif not new.measurements and now - self._heard > config.timeout * 1e9:
            topic = config.measurement.topic
            causes.append((ERROR, f"Measurements on '{topic}' have stopped. Check its publisher."))
        elif new.measurements > 2 and not new.estimates and not stream.waiting:
            causes.append((ERROR, "Measurements arrive, but none can be used."))
        if overdue and (problem := stream.commanded.problem()):
            causes.append((WARN, f"{problem} Until then the input is taken as zero."))
        seen = [f"{n} {what}" for key, what in _TROUBLE.items() if (n := getattr(new, key)) > 0]
        if seen:
            causes.append((WARN, f"Since the last report: {', '.join(seen)}."))
        return causes


def _measurement_problem(stream: Stream) -> str:
    """Say what keeps a stream from estimating at all, or nothing."""
    problem = stream.timeline.rate.error or (
        "" if stream.counts.estimates else stream.measured.problem()
    )
    if not problem and not stream.counts.measurements:
        problem = (
            f"The signals on '{stream.config.measurement.topic}' come in separate messages that "
            "never share a stamp. Stamp them alike, or publish them in one message."
        )
    return problem
