"""The IMU's recent readings, and their mean over each interval. Times are nanoseconds."""

from __future__ import annotations

import math
from bisect import bisect_right
from collections import deque
from collections.abc import Iterable, Iterator, Sequence

from mbeso_ros.alignment.episodes import Episode, Kind
from mbeso_ros.alignment.records import Sample, Step
from mbeso_ros.alignment.screening.imu import ImuWatch
from mbeso_ros.config.config import Config
from mbeso_ros.messages.readings import LARGEST, Reading
from mbeso_ros.messages.signals import calibration
from mbeso_ros.models.robots.floating import GRAVITY

# A stamp this far from the measurements' comes from another clock.
_FOREIGN = 2_000_000_000
# Over a longer gap than this, or than so many samples, the IMU is missing.
_LONGEST_GAP = 30_000_000
_GAP_SAMPLES = 3.5


class ImuTrack:
    """A stage that holds each sample until the IMU has been read at or after its instant.

    Readings are joined by straight lines. They are placed by their stamps, by their number if they
    come in the samples' own unstamped messages, and otherwise by their arrival.

    Attributes:
        samples: Those that wait.
        watch: Judges the readings.
        missing: The samples that had none near them.
        by_arrival: The readings whose stamps are on another clock than the samples'.
    """

    def __init__(self, config: Config) -> None:
        assert config.imu and config.base
        settings = config.settings
        self._period = round(config.sample_time * 1e9)
        self._calibrate = calibration(config.imu)
        self.watch = ImuWatch(config)
        self._delay: int = round(settings["imu.delay"] * 1e9)
        self._max_wait = int(settings["imu.max_wait"] * 1e9) + max(self._delay, 0)
        self._longest_gap = max(_LONGEST_GAP, _GAP_SAMPLES * self._period)
        self._capacity: int = settings["measurement.queue_size"] + 1000
        self._at_rest = (0.0, 0.0, 0.0, *(GRAVITY * config.base.body.imu[2, :3]).tolist())
        self._times: list[int] = []
        self._values: list[Sequence[float]] = []
        self._partial = [math.nan] * len(self._at_rest)
        self._clock = ""
        self._count = 0
        self._sample_stamp = -1
        self._last: int | None = None
        self._is_silent = False
        self.samples: deque[Sample] = deque()
        self.missing = Episode()
        self.by_arrival = Episode()
        self.now = 0

    @property
    def episodes(self) -> dict[Kind, Episode]:
        """All faults of the IMU, by kind."""
        found = {"missing": self.missing, "clock": self.by_arrival, **self.watch.episodes}
        return {Kind(f"imu_{kind}"): each for kind, each in found.items()}

    def receive(self, reading: Reading, arrival: int, sample: Reading | None) -> None:
        """Take a reading, and the measurement that came in the same message, if any."""
        stamp, values, held = reading
        if held is not None:
            for i, value in zip(held, values, strict=True):
                self._partial[i] = value
            values = self._partial
        ours = sample[0] if sample else self._sample_stamp
        if sample and not ours:
            self._count += self._period
            clock = "count"
            time = self._count
        elif stamp and (ours < 0 or abs(stamp - ours) < _FOREIGN or self._follows(stamp)):
            clock = "stamp"
            time = stamp
        else:
            clock = "arrival"
            time = arrival
            if stamp and ours:
                self.by_arrival.note(ours)
        if not math.hypot(*values) < LARGEST:
            return
        times = self._times
        if clock != self._clock or (times and time < times[-1] - self._longest_gap):
            del times[:], self._values[:]
            self._clock = clock
            self._last = None
        if times and time <= times[-1]:
            return
        scaled = tuple(self._calibrate(values) if self._calibrate else values)
        times.append(time)
        self._values.append(scaled)
        self._is_silent = False
        self.watch.take_reading(time, scaled)
        if len(times) > 2 * self._capacity:
            del times[: self._capacity], self._values[: self._capacity]

    def mark(self, sample: Sample) -> None:
        """Note a sample as it arrives."""
        self._sample_stamp = sample.stamp
        sample.imu_at = self._count

    def take(self, sample: Sample) -> Iterable[Sample]:
        """Return the samples that can go on."""
        if sample.in_sequence and (self.samples or self._is_awaited(sample)):
            self.samples.append(sample)
            return self.release(self.now)
        return (sample,)

    def release(self, now: int | None) -> Iterator[Sample]:
        """Yield the samples that need wait no longer. None for ``now``: nothing follows."""
        samples = self.samples
        while samples:
            if self._is_awaited(samples[0]):
                patient = now is not None and now - samples[0].arrival < self._max_wait
                if patient and len(samples) < self._capacity:
                    return
                self._is_silent = True
            yield samples.popleft()

    def fill(self, step: Step) -> None:
        """Give a step the mean since the one before."""
        times = self._times
        end = self._time_of(step.sample)
        begin = end if step.restarts or self._last is None else min(self._last, end)
        self._last = end if step.holds else self._last
        after = bisect_right(times, end - 1)
        if 0 < after < len(times) and times[after] == end and times[after - 1] == begin:
            pairs = zip(self._values[after - 1], self._values[after], strict=True)
            step.imu = [(old + new) / 2 for old, new in pairs]
            gap = 0.0
        elif not times:
            step.imu = self._at_rest
            gap = math.inf
        else:
            near = times[max(after - 1, 0) : after + 1]
            step.imu = self._mean(begin, end, after)
            gap = max(*near, end) - min(*near, end)
        if gap > self._longest_gap:
            self.missing.note(step.sample.time)
        step.imu_is_good = self.watch.judge(step, end) and gap <= self._longest_gap

    def _follows(self, stamp: int) -> bool:
        """Whether the IMU goes on by its stamps, while the measurements have paused."""
        recent = self._clock == "stamp" and len(self._times) > 2 and self._last is not None
        return recent and 0 < stamp - self._times[-1] < _FOREIGN and not self.missing.count

    def _time_of(self, sample: Sample) -> int:
        if self._clock == "stamp":
            return sample.time + self._delay
        return (sample.imu_at if self._clock == "count" else sample.arrival) + self._delay

    def _is_awaited(self, sample: Sample) -> bool:
        return not (self._is_silent or (self._times and self._times[-1] >= self._time_of(sample)))

    def _mean(self, begin: int, end: int, after: int) -> Sequence[float]:
        times = self._times
        first = bisect_right(self._times, begin)
        time = begin
        before = self._at(begin, first)
        if begin == end:
            return before
        total = [0.0] * len(before)
        for i in range(first, max(after, first) + 1):
            then, value = (times[i], self._values[i]) if i < after else (end, self._at(end, i))
            share = (then - time) / (2 * (end - begin))
            total = [t + share * (a + b) for t, a, b in zip(total, before, value, strict=True)]
            time = then
            before = value
        return total

    def _at(self, time: int, after: int) -> Sequence[float]:
        """Return the reading at a time that lies before that of index ``after``, or on it."""
        times = self._times
        values = self._values
        if not 0 < after < len(times):
            return values[min(after, len(times) - 1)]
        share = (time - times[after - 1]) / (times[after] - times[after - 1])
        return [a + share * (b - a) for a, b in zip(values[after - 1], values[after], strict=True)]
