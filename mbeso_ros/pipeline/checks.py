"""Turning what a caller passes into the pipeline's own numbers, or refusing it by name."""

from __future__ import annotations

import math
from contextlib import suppress
from dataclasses import dataclass
from decimal import Decimal
from typing import Any

import numpy as np

from mbeso_ros.config.config import Config, Source
from mbeso_ros.errors import MbesoError, listing, shortened
from mbeso_ros.messages.readings import TIME_OFFSET

# No time in seconds is later than the year 2096 [s].
_LATEST = 4e9
# From so many seconds on, a float is coarser than a nanosecond, and its digits are taken as typed.
_COARSE = 1e6
# The units that a time is taken for by mistake, by how many of each make a second.
_UNITS = {1e3: "milliseconds", 1e6: "microseconds", 1e9: "nanoseconds"}
# An interval that is off by this factor is no jitter.
_FAR = 20
# Stamps in a burst may be this close [sample times]. Times in a larger unit are closer still.
_SHORTEST_INTERVAL = 0.002
# How near an interval must come to being right in another unit, if all so far are in it [periods].
_NEAR_AT_FIRST = 0.1
# The same, if the unit seems to have changed just now [periods].
_NEAR_LATER = 0.5


@dataclass(slots=True)
class Clock:
    """The times that a caller has given.

    Attributes:
        time: The latest, in seconds.
        stamp: The same for the pipeline.
        implausible: The far-off intervals since the start, or -1 once one has been plausible.
        trusted: The latest that came a plausible interval after another, which no stray time does.
        refused: The last that was refused after ``time``. If the next follows it, both were right.
    """

    time: float = math.nan
    stamp: int = 0
    implausible: int = 0
    trusted: float = math.nan
    refused: float = math.nan

    def after(self, given: Any, config: Config) -> Clock:
        """Return the clock at the next time, unless that cannot be in seconds."""
        try:
            time = float(given)
        except (TypeError, ValueError, OverflowError):
            time = math.nan
        if -_COARSE < time < _COARSE:
            stamp = round(time * 1e9) + TIME_OFFSET
        elif abs(time) < _LATEST:
            stamp = round(Decimal(repr(time)).scaleb(9)) + TIME_OFFSET
        else:
            raise MbesoError(
                f"time is {shortened(repr(given))}. Give a finite number of seconds, and not "
                "milliseconds or nanoseconds."
            )
        periods = (time - self.time) / config.sample_time
        if _SHORTEST_INTERVAL < periods < _FAR:
            return Clock(time, stamp, -1, time)
        if abs((time - self.refused) / config.sample_time - 1) < _NEAR_LATER:
            return Clock(time, stamp, -1, time)
        if not periods > 0:
            return Clock(time, stamp, self.implausible, self.trusted)
        try:
            self._require_seconds(time, config.sample_time)
        except MbesoError:
            self.refused = time
            raise
        return Clock(time, stamp, self.implausible + (self.implausible >= 0), self.trusted)

    def _require_seconds(self, time: float, period: float) -> None:
        """A single long interval is a pause, unless it would be just right in another unit."""
        step = time - self.time
        last = self.time if self.implausible >= 0 else self.trusted
        for size, unit in _UNITS.items():
            from_start = self.implausible >= 0 and abs(step / size / period - 1) < _NEAR_AT_FIRST
            if from_start or abs((time / size - last) / period - 1) < _NEAR_LATER:
                raise MbesoError(
                    f"time went from {self.time:g} to {time:g}, and sample_time is {period:g} s, "
                    f"so it seems to be in {unit}. Give seconds, or call reset() after a pause."
                )
        if self.implausible > 0:
            raise MbesoError(
                f"time steps by {step:g}, but sample_time is {period:g} s. Give the time in "
                "seconds, and not in milliseconds or another unit, or correct sample_time."
            )


def readings(name: str, given: Any, source: Source) -> tuple[float, ...]:
    """Return a copy of one row. None stands for a row of NaN."""
    count = len(source.signals)
    if type(given) is np.ndarray and given.shape == (count,) and given.dtype.char == "d":
        return tuple(given.tolist())
    if given is None:
        return (math.nan,) * count
    values = given.tolist() if isinstance(given, (np.ndarray, np.generic)) else given
    try:
        if isinstance(values, (str, bytes, dict, set)):
            raise TypeError
        row = tuple(map(float, (values,) if isinstance(values, (int, float)) else values))
    except (TypeError, ValueError, OverflowError):
        raise MbesoError(
            f"{name} is {shortened(repr(given))}. Give a flat list or array of real numbers."
        ) from None
    if len(row) != count:
        raise MbesoError(
            f"{name} has {len(row)} value(s), but the configuration has {count}. Give one for "
            f"each of {source.key}.signals: {listing(source.signals)}."
        )
    return row


def rows(name: str, given: Any, source: Source, length: int) -> list[tuple[float, ...]]:
    """Return a copy of so many rows."""
    table = [None] * length if given is None and not source.signals else given
    shape = (length, len(source.signals))
    if type(given) is np.ndarray and given.dtype.char == "d" and given.shape == shape:
        return list(map(tuple, given.tolist()))
    # A data frame would give its headings.
    table = np.asarray(table) if hasattr(table, "__array__") else table
    if not np.iterable(table) or len(table := list(table)) != length:
        raise MbesoError(f"{name} must have one row for each of the {length} times.")
    return [readings(f"{name}[{number}]", row, source) for number, row in enumerate(table)]


def imu_reading(given: Any, config: Config) -> tuple[float, ...]:
    """Return a copy of the six numbers, or none. An empty tuple stands for no argument."""
    is_left_out = type(given) is tuple and not given
    if config.imu is None:
        if is_left_out or given is None:
            return ()
        raise MbesoError("imu is given, but the base is fixed. Set model.base to floating.")
    if given is None:
        return ()
    try:
        rate, acceleration = given if len(given) == 2 else (given[:3], given[3:])
        if len(rate) == len(acceleration) == 3:
            return (*map(float, rate), *map(float, acceleration))
    except (TypeError, ValueError, KeyError):
        pass
    raise MbesoError(
        f"imu is {'missing' if is_left_out else shortened(repr(given))}. A floating base needs "
        "imu=(angular_velocity, linear_acceleration), three numbers each, or None for no new "
        "reading."
    )


def imu_rows(given: Any, length: int) -> list[Any]:
    """Return an argument for ``imu_reading`` for each of so many rows."""
    if given is None or (type(given) is tuple and not given):
        return [given] * length
    with suppress(TypeError, ValueError):
        table = np.asarray(given, dtype=float)
        if table.shape in ((2, length, 3), (length, 6)):
            return list(np.hstack(list(table)) if table.ndim == 3 else table)
    raise MbesoError(
        f"imu must be two arrays, each with three numbers for each of the {length} times."
    )
