"""An output and its reference, brought to the same instants."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from mbeso_ros.comparison.output_log import OutputLog
from mbeso_ros.comparison.references import Load
from mbeso_ros.comparison.regression import LONGEST_SHIFT
from mbeso_ros.core.arrays import Array
from mbeso_ros.errors import MbesoError
from mbeso_ros.estimation.lag import ORDER, LagFilter
from mbeso_ros.recordings.reference_sensor import (
    SensorReadings,
    resampled,
    usual_interval,
)

# The estimate remembers the unknown load in a gap of the reference for this many lags. After that,
# less than 1% of it is left.
MEMORY_LAGS = 3
# A sensor that lacks more than this share of the samples gets a note.
MOST_MISSING = 0.02
# For the lag filter, an interval is rounded to this share of a sample time.
INTERVAL_RESOLUTION = 0.01
# The lag filter takes so many samples at a time, which bounds its memory.
FILTER_BLOCK = 10_000


@dataclass(frozen=True)
class Truth:
    """A reference at the times of a replay's samples.

    Attributes:
        values: Where they are not known, they lie on a straight line between known ones.
        is_known: By sample.
        notes: What the user should know about how it was placed.
    """

    values: Array
    is_known: Array
    notes: list[str]


@dataclass(frozen=True)
class Pair:
    """An output and its reference, with an entry for each sample of the replay.

    Attributes:
        time: Since the first sample [s].
        estimate: The output.
        deviation: Its standard deviation, if it has one.
        reference: NaN where it is not known.
        lagged: The reference through the observer's lag, which a perfect model would read. It is
            NaN for the samples that are not compared.
    """

    time: Array
    estimate: Array
    deviation: Array | None
    reference: Array
    lagged: Array

    @property
    def is_compared(self) -> Array:
        """By sample, whether the reference is known and the estimate has settled."""
        return np.asarray(np.isfinite(self.lagged))


def truth_of_loads(loads: Sequence[Load], time: Array, lag: float) -> Truth:
    """Return known loads at these seconds since the first sample, for an output of this lag [s]."""
    values = np.zeros(len(time))
    is_known = np.zeros(len(time), dtype=bool)
    notes = []
    for load in loads:
        acts = (time >= load.start) & (time <= load.stop)
        if not acts.any():
            raise MbesoError(
                f"there is no sample from {load.start:g} to {load.stop:g} s. The recording ends at "
                f"{time[-1]:.4g} s. Give spans in seconds since the first sample."
            )
        if load.stop - load.start <= MEMORY_LAGS * lag:
            raise MbesoError(
                f"there is no settled estimate from {load.start:g} to {load.stop:g} s. Give a span "
                f"that is longer than the {MEMORY_LAGS * lag:.2g} s in which the estimate settles."
            )
        values[acts] = load.value
        is_known |= acts
    if len({load.value for load in loads}) > 1:
        notes.append("Known loads do not say when exactly they changed, so they show no lag.")
    return Truth(np.interp(time, time[is_known], values[is_known]), is_known, notes)


def truth_of_sensor(sensor: SensorReadings, log: OutputLog, lag: float) -> Truth:
    """Return a sensor's readings at the samples of an output that has this lag [s]."""
    reading_times, notes = _reading_times(sensor, log)
    values, is_known = resampled(reading_times, sensor.values, log.time)
    if not is_known.any():
        raise MbesoError(
            f"the sensor's readings lie from {reading_times.min():.6g} to "
            f"{reading_times.max():.6g} s after the first sample, and none is near a sample. The "
            f"last sample is at {log.time[-1]:.6g} s. Record both together, by one clock."
        )
    if (missing := 1 - is_known.mean()) > MOST_MISSING:
        notes.append(f"The sensor has no readings for {missing:.0%} of the samples.")
    interval = usual_interval(reading_times)
    if interval > lag > 0:
        notes.append(
            f"The sensor reads only every {1e3 * interval:.3g} ms, which is longer than the "
            "observer's lag. What it misses between two readings counts as the estimate's error."
        )
    return Truth(values, is_known, notes)


def paired(log: OutputLog, output: str, truth: Truth, lag: float, sample_time: float) -> Pair:
    """Return an output beside its truth, as that is and as it is through this lag [s]."""
    estimate, deviation = log.output(output)
    is_compared = _is_known_of_late(log.time, truth.is_known, lag)
    is_compared &= ~log.is_starting & np.isfinite(estimate)
    if not is_compared.any():
        raise MbesoError(
            "there is no settled estimate while the reference is known. An estimate settles after "
            f"each start, and for {MEMORY_LAGS * lag:.2g} s after the reference begins. Give a "
            "longer span or recording."
        )
    lagged = _through_lag(log.time, truth.values, lag, sample_time)
    return Pair(
        time=log.time,
        estimate=estimate,
        deviation=deviation,
        reference=np.where(truth.is_known, truth.values, np.nan),
        lagged=np.where(is_compared, lagged, np.nan),
    )


def _reading_times(sensor: SensorReadings, log: OutputLog) -> tuple[Array, list[str]]:
    """Return the seconds from the first sample to each reading, and any note on how they are known.

    Stamps say it best. Where they are of another clock than the joints', or where that clock was
    set back, a reading is placed among the samples by the time at which it was recorded.
    """
    by_stamp = (sensor.stamps - log.stamps[0]) / 1e9
    stamps_rise = bool((np.diff(log.stamps) >= 0).all())

    arrivals = (log.arrivals - log.arrivals[0]) / 1e9
    latest = np.maximum.accumulate(arrivals)
    if not stamps_rise and (latest - arrivals).max() > LONGEST_SHIFT:
        raise MbesoError(
            "the recording's time jumps back, so it is not clear which reading belongs to which "
            "sample. Split the recording at that jump."
        )
    own = (sensor.arrivals - log.arrivals[0]) / 1e9
    by_arrival = own + np.interp(own, latest, log.time - latest)

    skew = float(np.median(by_stamp - by_arrival))
    if stamps_rise and sensor.has_stamps and abs(skew) < LONGEST_SHIFT:
        return by_stamp, []
    cause = "The sensor has no stamps"
    if not stamps_rise:
        cause = "The joints' stamps jump back"
    elif sensor.has_stamps:
        cause = f"The sensor's stamps are {skew:+.4g} s off the joints' clock"
    note = (
        f"{cause}, so the readings are placed by when they were recorded. If they reach the "
        "recorder later than the joints' readings do, the lag is too short by as much."
    )
    return by_arrival, [note]


def _is_known_of_late(time: Array, is_known: Array, lag: float) -> Array:
    """Return whether the reference is known, with no long gap that the estimate remembers."""
    known_times = time[is_known]
    follows_gap = np.diff(known_times, prepend=time[0]) > lag
    resumed_at = np.maximum.accumulate(np.where(follows_gap, known_times, -np.inf))
    found = is_known.copy()
    found[is_known] = known_times - resumed_at >= MEMORY_LAGS * lag
    return found


def _through_lag(time: Array, values: Array, lag: float, sample_time: float) -> Array:
    """Return ``values / (1 + s lag / 3)^3``, starting at rest on the first value."""
    if not lag:
        return values
    lag_filter = LagFilter(lag, INTERVAL_RESOLUTION * sample_time)
    intervals = np.diff(time, prepend=time[0])
    stages = np.full((ORDER, 1), values[0])
    parts = []
    for start in range(0, len(time), FILTER_BLOCK):
        block = slice(start, start + FILTER_BLOCK)
        stages, history = lag_filter.apply(stages, values[block, None], intervals[block].tolist())
        parts.append(history[-1, :, 0].copy())
    return np.concatenate(parts)
