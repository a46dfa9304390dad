"""Seeded message streams with a random mix of faults, and all that an ``Aligner`` makes of them."""

import math
import random
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from mbeso_ros.alignment.aligner import Aligner
from mbeso_ros.config.config import Config
from mbeso_ros.config.files import load_settings
from mbeso_ros.config.settings import Settings

QUADRUPED = Path(__file__).resolve().parents[2] / "config/quadruped.yaml"
EPOCH = 1_800_000_000 * 10**9
# The step of a 17-bit encoder [rad].
ENCODER_STEP = 2 * math.pi / 2**17
# Settings of which each stream gets a few.
OPTIONS = {
    "measurement.timing": ["regular", "stamps"],
    "measurement.scale": [2.0],
    "measurement.wrap": [2 * math.pi],
    "measurement.resolution": [ENCODER_STEP],
    "measurement.queue_size": [3],
    "measurement.screening": [False],
    "input.delay": [-2, -1, 1, 2],
    "input.limit": [3.0],
    "input.scale": [0.5],
    "input.timeout": [0.004],
}
IMU_OPTIONS = {"imu.delay": [0.003, -0.001], "imu.scale": [1.1], "imu.limit": [11.0]}


def sea_settings(joints):
    return {
        "sample_time": 0.001,
        "model.type": "sea",
        "model.joints": [f"joint{i}" for i in range(joints)],
        "model.motor_inertia": 0.3,
        "model.link_inertia": 0.04,
        "model.stiffness": 400.0,
    }


@dataclass
class Row:
    """What a driver reads at one instant. Times are nanoseconds."""

    stamp: int
    arrival: int
    readings: list
    efforts: list
    imu: list


class FaultyStream:
    """A configuration, and messages for it.

    Attributes:
        messages: Each message with its arrival, in the order of arrival.
    """

    def __init__(self, seed, samples=600):
        self._random = random.Random(seed)
        self._numpy = np.random.default_rng(seed)
        self._samples = samples
        self.config = self._draw_config(is_floating=seed % 4 == 3)
        self._period = round(self.config.sample_time * 1e9)
        rows = self._add_transport_faults(self._draw_rows())
        self.messages = sorted(self._split_into_messages(rows), key=lambda each: each[1])

    def _happens(self, probability):
        return self._random.random() < probability

    def _spans(self, probability, lengths):
        """Return some ranges of rows, or none."""
        count = self._random.choice([1, 2, 6]) if self._happens(probability) else 0
        starts = [self._random.randrange(self._samples) for _ in range(count)]
        return [slice(start, start + self._random.choice(lengths)) for start in starts]

    def _draw_config(self, is_floating):
        values = sea_settings(self._random.choice([1, 1, 2]))
        options = OPTIONS
        if is_floating:
            values = dict(load_settings(QUADRUPED).given)
            values["model.urdf"] = str(QUADRUPED.with_suffix(".urdf"))
            options = OPTIONS | IMU_OPTIONS
        for name, choices in options.items():
            if self._happens(0.12):
                values[name] = self._random.choice(choices)
        return Config(Settings(values))

    def _draw_rows(self):
        choice = self._random.choice
        intervals = np.full(
            self._samples, self._period * choice([1.0] * 9 + [1.003, 1.1, 2.3, 9.0])
        )
        intervals[self._samples // 2 :] *= choice([1] * 9 + [0.6, 1.06, 3])
        intervals *= 1 + choice([0, 0, 0, 0.3]) * self._numpy.uniform(-1, 1, self._samples)
        times = np.cumsum(intervals)
        seconds = times[:, None] / 1e9
        efforts = 4 * np.cos(9 * seconds + np.arange(len(self.config.input.signals)))
        efforts *= choice([1] * 9 + [0])
        for span in self._spans(0.1, [1, 5]):
            efforts[span, choice([0, slice(None)])] = np.nan
        readings = self._draw_readings(seconds)
        imu = self._draw_imu(seconds)
        for span in self._spans(0.25, [2, 10, 30, 80]):
            readings[span] = readings[span.start]
            efforts[span] = efforts[span.start]
        stamps = (EPOCH + times.astype(np.int64)).tolist()
        columns = zip(stamps, readings.tolist(), efforts.tolist(), imu.tolist(), strict=True)
        return [Row(stamp, stamp, *content) for stamp, *content in columns]

    def _draw_readings(self, seconds):
        choice = self._random.choice
        count = len(self.config.measurement.signals)
        sizes = self._numpy.choice([0, 0.003, 0.03, 0.5, 0.5, 0.5], count)
        readings = 3 + sizes * np.sin(self._numpy.uniform(2, 12, count) * seconds + sizes * 99)
        readings += choice([0, 0, 1e-5, 1e-4]) * self._numpy.normal(size=readings.shape)
        if self._happens(0.7):
            readings = ENCODER_STEP * np.round(readings / ENCODER_STEP)
        if self._happens(0.25):
            every = choice([2, 3, 5, 12])
            slow = choice([0, slice(None)])
            readings[:, slow] = readings[np.arange(self._samples) // every * every][:, slow]
        for span in self._spans(0.45, [1, 1, 2, 5, self._samples]):
            readings[span, self._random.randrange(count)] += choice([0.004, -0.05, 1.0])
        for span in self._spans(0.15, [3, 30, 90]):
            signal = self._random.randrange(count)
            readings[span, signal] = choice([0.0, readings[span.start, signal]])
        for span in self._spans(0.1, [self._samples]):
            readings[span, 0] += 3 * (seconds[span, 0] - seconds[span.start, 0])
        for span in self._spans(0.2, [1, 3, 120]):
            readings[span, 0] = np.nan
        if self._happens(0.08):
            readings[: choice([3, 20])] = 0.0
        return readings % (2 * math.pi) if self.config.wrap.any() else readings

    def _draw_imu(self, seconds):
        choice = self._random.choice
        imu = np.array([0.4, 0.1, 0.3, 1, 1, 3]) * np.sin(20 * seconds + np.arange(6))
        imu[:, 5] += choice([9.81] * 6 + [0])
        imu += choice([0, 0.01]) * self._numpy.normal(size=imu.shape)
        imu[:, :3] *= choice([1] * 6 + [57.3])
        imu[:, 3:] *= choice([1] * 6 + [1 / 9.81, 100])
        for span in self._spans(0.3, [3, 60]):
            imu[span] = choice([np.nan, imu[span.start].copy()])
        return imu.clip(-11.5, 11.5) if self._happens(0.3) else imu

    def _add_transport_faults(self, rows):
        choice = self._random.choice
        period = self._period
        jitter = choice([0, 0, 0.02, 0.2, 0.6]) * period
        burst = choice([1] * 12 + [2, 5])
        for k, row in enumerate(rows):
            wait = (-k - 1) % burst * 0.98 * period
            row.stamp += round(wait + jitter * self._random.random())
            row.arrival = row.stamp
        for span in self._spans(0.25, [1, 1, 3, self._samples]):
            shift = choice([-5000, -30, -2, 1, 20, 5000]) * period
            for row in rows[span]:
                row.stamp += shift
        for span in self._spans(0.35, [1, 1, 2, 9, 130]):
            del rows[span]
        if self._happens(0.07):
            half = period // 2
            rows += [replace(r, stamp=r.stamp + half, arrival=r.arrival + half) for r in rows]
        if self._happens(0.2):
            lead = round(choice([-0.3, 0.001, 0.4]) * period)
            offset = choice([0, lead, lead, -(10**12)])
            for row in rows[7 :: choice([10, 50])]:
                zeros = ([0.0] * len(row.readings), [0.0] * len(row.efforts))
                rows.append(Row(row.stamp + offset, row.arrival + lead, *zeros, row.imu))
        for span in self._spans(0.15, [1, 3]):
            rows += rows[span]
        for span in self._spans(0.15, [1, 5 * self._samples]):
            for row in rows[choice([span, slice(None)])]:
                row.stamp = 0
        return rows

    def _draw_topic(self):
        """Return None for the samples' own message, or a topic's delay, spacing and clock."""
        choice = self._random.choice
        if self._happens(0.5):
            return None
        delay = round(choice([-0.1, 0.01, 0.01, 0.9, 2.5, 30]) * self._period)
        return delay, choice([1, 1, 1, 3]), choice([0, 0, 0, 0, 70_000, 10**11, None])

    def _split_into_messages(self, rows):
        choice = self._random.choice
        source_count = len(self.config.sources)
        topics = {source: self._draw_topic() for source in range(1, source_count)}
        has_split_readings = self._happens(0.15)
        has_split_values = self._happens(0.15)
        lag = round(choice([0, 0.1, 0.45]) * self._period)
        spacing = choice([1, 1, 3])
        last_rows = {source: choice([len(rows)] * 6 + [300, 0]) for source in topics}
        for k, row in enumerate(rows):
            own = [(row.stamp, row.readings, None), None, None][:source_count]
            if has_split_readings and k != 200:
                own[0] = (row.stamp, row.readings[1:], list(range(1, len(row.readings))))
                if k % spacing == 0:
                    first = (row.stamp + lag if row.stamp else 0, row.readings[:1], [0])
                    yield [first, None, None][:source_count], row.arrival + lag
            for source, topic in topics.items():
                values = row.efforts if source == 1 else row.imu
                if k >= last_rows[source]:
                    continue
                if topic is None:
                    own[source] = (row.stamp, values, None)
                    continue
                delay, every, offset = topic
                stamp = 0 if offset is None else (row.stamp or row.arrival) + offset
                message = [None] * source_count
                message[source] = (stamp, values, None)
                if has_split_values:
                    message[source] = (stamp, [values[k % len(values)]], [k % len(values)])
                if k % every == 0:
                    yield message, row.arrival + delay
            yield own, row.arrival


class Recorder:
    """Owns an ``Aligner``, and logs all that it emits and reports."""

    def __init__(self, config):
        self.aligner = Aligner(config, self._keep)
        self.samples = []
        self.reports = []

    def _keep(self, sample):
        self.samples.append(sample)

    def play(self, messages):
        aligner = self.aligner
        for k, (message, arrival) in enumerate(messages):
            if k % 7 == 0:
                aligner.poll(arrival)
            aligner.take(message, arrival, arrival)
            self.reports.append((len(self.samples), aligner.needs_poll, aligner.needs_clock))
            if k % 100 == 0:
                self.reports.append(aligner.status())
        return self

    def finish(self):
        """Return the whole log."""
        self.aligner.finish()
        return self.samples, self.reports, self.aligner.status()
