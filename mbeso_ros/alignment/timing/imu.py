"""The IMU's recent readings, and their mean over each interval. Times are nanoseconds."""

from __future__ import annotations

import math
from collections.abc import Sequence
from operator import add
from typing import Literal

from mbeso_ros.alignment.episodes import Episode, Kind
from mbeso_ros.alignment.records import Deliver, Sample, Step
from mbeso_ros.alignment.screening.imu import ImuWatch
from mbeso_ros.alignment.timing.channel import OTHER_CLOCK_DISTANCE, Channel
from mbeso_ros.alignment.timing.synchronizer import Synchronizer
from mbeso_ros.config.config import Config
from mbeso_ros.messages.readings import LARGEST, Reading
from mbeso_ros.messages.signals import calibration
from mbeso_ros.models.robots.floating import GRAVITY

# Over a longer gap between readings the IMU is missing [ns]. One at 100 Hz may lose two in a row.
_LONGEST_GAP = 30_000_000
# The same limit where the samples are slow [sample times]. The longer of the two applies.
_LONGEST_GAP_PERIODS = 3.5

# What places the readings in time.
_Clock = Literal["stamp", "count", "arrival"]


class ImuTrack(Synchronizer):
    """The stage that holds each sample until the IMU has been read at or after its instant.

    Readings are joined by straight lines. They are placed by their stamps, by their count if they
    come in the samples' own unstamped messages, and otherwise by their arrival.
    """

    def __init__(self, config: Config, deliver: Deliver) -> None:
        assert config.imu and config.base
        settings = config.settings
        self._delay: int = round(settings["imu.delay"] * 1e9)
        max_wait = int(settings["imu.max_wait"] * 1e9) + max(self._delay, 0)
        capacity = settings["measurement.queue_size"] + 1000
        super().__init__(deliver, max_wait, capacity)
        self._period = round(config.sample_time * 1e9)
        self._longest_gap = max(_LONGEST_GAP, _LONGEST_GAP_PERIODS * self._period)
        self._calibrate = calibration(config.imu)
        self._at_rest = (0.0, 0.0, 0.0, *(GRAVITY * config.base.body.imu[2, :3]).tolist())
        self._watch = ImuWatch(config)

        self._channel: Channel[Sequence[float]] = Channel(2 * capacity)
        # The latest value of each signal, where messages carry only some of them.
        self._merged = [math.nan] * len(self._at_rest)
        self._clock: _Clock | None = None
        self._counted_time = 0
        # The stamp of the latest sample, or -1 before the first.
        self._sample_stamp = -1
        # Where the last step ended, on the readings' clock.
        self._filled_until: int | None = None
        self._is_silent = False
        # The samples that had no reading near them, and the readings on another clock than theirs.
        self._missing = Episode()
        self._other_clock = Episode()

    @property
    def episodes(self) -> dict[Kind, Episode]:
        """All faults of the IMU, by kind."""
        return {
            Kind.IMU_MISSING: self._missing,
            Kind.IMU_CLOCK: self._other_clock,
            **self._watch.episodes,
        }

    def receive(self, reading: Reading, arrival: int, measured: Reading | None) -> None:
        """Take a reading, and the measurement that came in the same message, if any."""
        stamp, values, signals = reading
        if signals is not None:
            for i, value in zip(signals, values, strict=True):
                self._merged[i] = value
            values = self._merged
        clock, time = self._place(stamp, arrival, measured)
        if not math.hypot(*values) < LARGEST:
            return
        times = self._channel.stamps
        if clock != self._clock or (times and time < times[-1] - self._longest_gap):
            self._channel.keep_first(0)
            self._clock = clock
            self._filled_until = None
        if times and time <= times[-1]:
            return
        scaled = tuple(self._calibrate(values) if self._calibrate else values)
        self._channel.append(time, scaled)
        self._is_silent = False
        self._watch.take_reading(time, scaled)

    def mark(self, sample: Sample) -> None:
        """Note a sample as it arrives."""
        self._sample_stamp = sample.stamp
        sample.imu_at = self._counted_time

    def fill(self, step: Step) -> None:
        """Give a step the mean reading since the step before, and say whether it is usable."""
        end = self._time_of(step.sample)
        begin = self._filled_until
        if begin is None or begin > end or step.restarts:
            begin = end
        if step.holds:
            self._filled_until = end
        mean = self._mean_if_exact(begin, end)
        is_missing = False
        if mean is None:
            mean = self._channel.mean(begin, end) if self._channel.stamps else self._at_rest
            is_missing = self._is_missing(begin, end)
        if is_missing:
            self._missing.note(step.sample.time)
        step.imu = mean
        step.imu_is_good = self._watch.judge(step, end) and not is_missing

    def _mean_if_exact(self, begin: int, end: int) -> Sequence[float] | None:
        """Fast path: the mean over an interval whose ends are two consecutive readings."""
        times = self._channel.stamps
        after = len(times) - 1
        if after > 0 and times[after] != end:
            after = self._channel.count_before(end)
        if not 0 < after < len(times) or times[after] != end or times[after - 1] != begin:
            return None
        values = self._channel.values
        return [0.5 * total for total in map(add, values[after - 1], values[after])]

    def _is_missing(self, begin: int, end: int) -> bool:
        """Whether a step ends in a long gap of the readings, which the samples do not share."""
        if not self._channel.stamps:
            return True
        after = self._channel.count_before(end)
        neighbours = self._channel.stamps[max(after - 1, 0) : after + 1]
        if neighbours == [begin, end]:
            return False
        return max(*neighbours, end) - min(*neighbours, end) > self._longest_gap

    def _place(self, stamp: int, arrival: int, measured: Reading | None) -> tuple[_Clock, int]:
        """Return the clock that a reading is placed by, and its time on that clock."""
        sample_stamp = measured[0] if measured else self._sample_stamp
        if measured and not sample_stamp:
            self._counted_time += self._period
            return "count", self._counted_time
        if not stamp:
            return "arrival", arrival
        is_near = sample_stamp < 0 or abs(stamp - sample_stamp) < OTHER_CLOCK_DISTANCE
        if is_near or self._continues_alone(stamp):
            return "stamp", stamp
        if sample_stamp:
            self._other_clock.note(sample_stamp)
        return "arrival", arrival

    def _continues_alone(self, stamp: int) -> bool:
        """Whether the IMU goes on by its stamps, while the measurements have paused."""
        times = self._channel.stamps
        was_in_use = self._clock == "stamp" and len(times) > 2 and self._filled_until is not None
        if not was_in_use or self._missing.count:
            return False
        return 0 < stamp - times[-1] < OTHER_CLOCK_DISTANCE

    def _time_of(self, sample: Sample) -> int:
        """Return when a sample was taken, on the readings' clock."""
        if self._clock == "stamp":
            return sample.time + self._delay
        if self._clock == "count":
            return sample.imu_at + self._delay
        return sample.arrival + self._delay

    def _lacks_data(self, sample: Sample, followers: int) -> bool:
        if self._is_silent:
            return False
        times = self._channel.stamps
        return not times or times[-1] < self._time_of(sample)

    def _give_up(self) -> None:
        self._is_silent = True
