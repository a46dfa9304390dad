"""A simulation as the CSV file that a driver's logger would have written, with the truth added."""

from __future__ import annotations

import csv
import math
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from mbeso_ros.config.config import Config, Source, resolve_topic
from mbeso_ros.config.files import OBSERVER
from mbeso_ros.config.paths import IMU_SIGNALS
from mbeso_ros.core.arrays import Array
from mbeso_ros.errors import MbesoError
from mbeso_ros.models.efforts import encoded
from mbeso_ros.models.robots.wrench import component_names
from mbeso_ros.recordings.csv_files.headings import name_and_unit
from mbeso_ros.recordings.csv_files.units import conversion
from mbeso_ros.simulation.simulator import Simulator

# A recording is held in memory, at eight bytes a number. This limit keeps it below 400 MB.
_MOST_NUMBERS = 50_000_000
# The progress is reported this often [samples].
_PROGRESS_EVERY = 500
# Twelve significant digits keep every step of a 32-bit encoder.
_NUMBER_FORMAT = "%.12g"


@dataclass(frozen=True)
class SimulatedRecording:
    """A table with a row for each sample.

    Attributes:
        headings: The time [s], the signals in their own units, and then the ``truth/...`` columns
            in SI units.
        table: The numbers, shape (samples, headings).
    """

    headings: list[str]
    table: Array

    def write_csv(self, path: Path) -> None:
        """Write the file that ``mbeso init``, ``identify`` and ``replay`` read."""
        with path.open("w", encoding="utf-8", newline="") as file:
            csv.writer(file, lineterminator="\n").writerow(self.headings)
            # Adding zero turns -0.0 into 0.0.
            np.savetxt(file, self.table + 0.0, _NUMBER_FORMAT, ",")


def record(
    config: Config, duration: float, progress: Callable[[int, int], None] | None = None
) -> SimulatedRecording:
    """Run the plant that ``simulation.*`` describes, with no controller outside it.

    Args:
        config: The robot, its signals and its scripts.
        duration: The length of the recording [s].
        progress: Is told how many samples are done, and of how many.
    """
    simulator = Simulator(config)
    truth_headings = [
        *(f"truth/disturbance/{name}" for name in simulator.model.disturbance_names),
        *(f"truth/wrench/{name}" for name in component_names(config.wrench_frames)),
    ]
    widths = [
        len(config.measurement.signals),
        len(config.input.signals),
        len(IMU_SIGNALS) if config.imu else 0,
        len(truth_headings),
    ]
    count = _sample_count(duration, config.sample_time, sum(widths))
    samples = np.empty((count, sum(widths)))
    for row in range(count):
        instant = simulator.step()
        parts = (instant.y, instant.u, simulator.imu, instant.disturbance, simulator.wrenches)
        samples[row] = np.concatenate(parts)
        if progress and row % _PROGRESS_EVERY == 0:
            progress(row, count)
    positions, efforts, imu, truth = np.hsplit(samples, np.cumsum(widths)[:-1])

    time = np.arange(count) * config.sample_time
    headings = ["time", *_headings(config.measurement, config.input)]
    columns = [time, _encoder_readings(config, positions)]
    if config.has_effort:
        headings += _headings(config.input, config.measurement)
        columns.append(_effort_readings(config, efforts))
    if config.imu:
        headings += [f"imu/{signal.replace('.', '/')}" for signal in IMU_SIGNALS]
        columns.append(_unscaled(config.imu, _delayed(time, imu, config.settings["imu.delay"])))
    return SimulatedRecording([*headings, *truth_headings], np.column_stack([*columns, truth]))


def _sample_count(duration: float, sample_time: float, width: int) -> int:
    longest = _MOST_NUMBERS // width * sample_time
    if not (math.isfinite(duration) and sample_time <= duration <= longest):
        raise MbesoError(
            f"The duration is {duration:g} s. For this robot, give between {sample_time:g} and "
            f"{longest:g} s."
        )
    return round(duration / sample_time)


def _headings(source: Source, other: Source) -> list[str]:
    """Name each column by its signal, with the topic in front if the signal alone is ambiguous."""
    topic = resolve_topic(source.topic, OBSERVER)
    if source.is_array:
        return [f"{topic}/data[{signal}]" for signal in source.signals]
    return [f"{topic}/{each}" if each in other.signals else each for each in source.signals]


def _unscaled(source: Source, values: Array) -> Array:
    """Invert ``value = scale * reading + offset``."""
    return np.asarray((values - source.offset) / source.scale)


def _heading_factors(source: Source) -> Array:
    """Return the factors by which a reader converts columns such as ``angle [deg]`` to SI."""
    factors = np.ones(len(source.signals))
    for index, signal in enumerate(source.signals):
        if signal in source.columns:
            unit = name_and_unit(signal)[1]
            scale = float(source.scale[index])
            factors[index] = conversion(signal, unit, source.key, scale, lenient=True)[0]
    return factors


def _encoder_readings(config: Config, positions: Array) -> Array:
    readings = _unscaled(config.measurement, positions)
    periods = config.per_measurement("measurement.wrap")
    wraps = periods > 0
    readings[:, wraps] -= periods[wraps] * np.round(readings[:, wraps] / periods[wraps])
    return readings / _heading_factors(config.measurement)


def _effort_readings(config: Config, efforts: Array) -> Array:
    readings = encoded(_unscaled(config.input, efforts), config.input_wrap, config.input_sign_bit)
    return readings / _heading_factors(config.input)


def _delayed(time: Array, signals: Array, delay: float) -> Array:
    """Return each column as it was ``delay`` seconds earlier, since a row has only one time."""
    return np.column_stack([np.interp(time - delay, time, column) for column in signals.T])
