"""An IMU that is frozen or saturated, that has other units, or that is turned against its frame."""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Sequence

import numpy as np

from mbeso_ros.alignment.episodes import Episode
from mbeso_ros.alignment.records import Step
from mbeso_ros.config.config import Config
from mbeso_ros.core.arrays import Array
from mbeso_ros.models.robots.floating import GRAVITY

KINDS = ("frozen", "saturated", "in_g", "no_gravity", "scale", "in_degrees", "turned")
# In nanoseconds, and in readings. A slow IMU repeats itself inside faster messages for less.
_FROZEN = 40_000_000
_FEWEST_REPEATS = 4
# In rad or m. A robot that has moved less than this may have stood perfectly still.
_MOVED = 0.002
# No sensor's range is below this, in rad/s and m/s^2. So many equal readings there show its end.
_LEAST_RANGES = (0.2,) * 3 + (10.5,) * 3
_FLAT_TOP = 3
# A reading that runs into its range's end comes by this many of its smallest steps at once.
_ABRUPT = 4
# In seconds: between looks, what means are taken over, and from when on a verdict is named.
_LOOK = 0.02
_MEMORY = 2.0
_SURE = 0.4
# The mean size of the acceleration lies between these shares of gravity, jumps included.
_USUAL = (0.5, 2.5)
# With a gyro that reads too much, gravity is smeared to less than this share of its plain mean.
_SMEARED = 0.9
# Without feet, gravity may lie this far from where the mounting puts it [rad].
_UPSET = math.radians(60)


class ImuWatch:
    """Nothing here rests on the IMU being right.

    Attributes:
        episodes: By kind of fault.
    """

    def __init__(self, config: Config) -> None:
        assert config.base
        body = config.base.body
        self.episodes = {kind: Episode() for kind in KINDS}
        self._has_feet = bool(config.base.feet)
        self._up: Array | None = None
        if not self._has_feet:
            self._up = -body.linkage.gravity_vector @ body.imu[:3, :3]
        limits = config.settings.each("imu.limit", len(_LEAST_RANGES), "signal") * (1 - 1e-3)
        self._ends = [each or math.inf for each in limits.tolist()]
        self._highest = list(map(min, _LEAST_RANGES, self._ends))
        # By signal: its smallest step, and how many readings in a row have been equal.
        self._ticks = [math.inf] * len(limits)
        self._equal = [0] * len(limits)
        self._reading: Sequence[float] = ()
        self._changed = 0
        self._repeats = 0
        self._has_changed = False
        self._frozen_pose: Sequence[float] | None = None
        self._clipped: deque[tuple[int, int]] = deque()
        self._is_frozen = False
        self._fault = ""
        self._age = self._waited = self._size = 0.0
        self._since_look: list[Sequence[float]] = []
        self._mean, self._steadied = np.zeros((2, 3))
        self._is_turned = False

    def take_reading(self, time: int, reading: Sequence[float]) -> None:
        """Look at one, scaled."""
        before = self._reading
        self._reading = reading
        if reading == before:
            self._repeats += 1
            self._is_frozen = self._repeats >= _FEWEST_REPEATS and time - self._changed > _FROZEN
            return
        self._changed = time
        self._repeats = 0
        self._has_changed = bool(before)
        self._is_frozen = False
        self._frozen_pose = None
        for i, (new, old, highest) in enumerate(zip(reading, before, self._highest, strict=False)):
            if not -highest < new < highest:
                self._at_extreme(time, i, new, old)
            elif 0 < abs(new - old) < self._ticks[i]:
                self._ticks[i] = abs(new - old)

    def judge(self, step: Step, until: int) -> bool:
        """Return whether the IMU can be believed for a step, whose readings reach so far."""
        sample = step.sample
        clipped = []
        while self._clipped and self._clipped[0][0] <= until:
            clipped.append(self._clipped.popleft()[1])
        if clipped:
            self.episodes["saturated"].note(sample.time, clipped)
        self._since_look.append(step.imu)
        self._waited += (
            step.holds[0][0] if len(step.holds) == 1 else sum(leg[0] for leg in step.holds)
        )
        if self._waited >= _LOOK or (step.restarts and not self._age):
            self._look(sample.time)
        return not (
            self._fault
            or clipped
            or (self._is_frozen and self._has_frozen(sample.time, sample.readings))
        )

    def _at_extreme(self, time: int, i: int, new: float, old: float) -> None:
        if new != old:
            self._equal[i] = 1 if abs(new - old) > _ABRUPT * self._ticks[i] else -(10**9)
        else:
            self._equal[i] += 1
            if self._equal[i] >= _FLAT_TOP:
                self._ends[i] = min(abs(new), self._ends[i])
        self._highest[i] = min(abs(new), self._ends[i])
        if abs(new) >= self._ends[i]:
            self._clipped.append((time, i))

    def _has_frozen(self, time: int, pose: Sequence[float]) -> bool:
        """An ideal IMU on a base that stands still repeats itself too."""
        self._frozen_pose = self._frozen_pose or pose
        turns = any(self._reading[:3])
        has_moved = math.dist(pose, self._frozen_pose) > _MOVED
        if (self._has_changed and turns) or (
            self._has_feet and has_moved and (turns or self._has_changed)
        ):
            self.episodes["frozen"].note(time)
            return True
        return False

    def _look(self, time: int) -> None:
        count = len(self._since_look)
        means = [sum(each) / count for each in zip(*self._since_look, strict=True)]
        rate = np.array(means[:3])
        acceleration = np.array(means[3:])
        seconds = self._waited
        self._waited = 0.0
        self._since_look = []
        self._age += seconds + 1e-9
        share = (seconds + 1e-9) / min(self._age, _MEMORY)
        self._size += share * (math.hypot(*acceleration) - self._size)
        self._mean += share * (acceleration - self._mean)
        self._steadied = _rotated(self._steadied, -seconds * rate)
        self._steadied += share * (acceleration - self._steadied)
        mean = math.hypot(*self._mean)
        size = self._size
        if self._up is not None:
            self._is_turned = _angle(self._mean, self._up) > _UPSET
            # A robot that has been upright may fall over.
            self._up = self._up if self._is_turned or self._age < _SURE else None
        faults = {
            "in_g": 0.8 < size < 1.5 and mean > 0.7 * size,
            "no_gravity": mean < _USUAL[0] * GRAVITY > math.hypot(*self._steadied),
            "scale": size > _USUAL[1] * GRAVITY,
            "in_degrees": math.hypot(*self._steadied) < _SMEARED * mean,
            "turned": self._is_turned,
        }
        self._fault = next((kind for kind, applies in faults.items() if applies), "")
        if self._fault and self._age > _SURE:
            self.episodes[self._fault].note(time)


def _angle(first: Array, second: Array) -> float:
    sizes = math.hypot(*first) * math.hypot(*second)
    return math.acos(max(-1.0, min(float(first @ second) / sizes, 1.0))) if sizes else 0.0


def _rotated(vector: Array, turn: Array) -> Array:
    """By Rodrigues's formula."""
    angle = math.hypot(*turn) + 1e-300
    (a, b, c) = (turn / angle).tolist()
    (x, y, z) = vector.tolist()
    crossed = np.array([b * z - c * y, c * x - a * z, a * y - b * x])
    along = (a * x + b * y + c * z) * (1 - math.cos(angle)) / angle
    return np.asarray(vector * math.cos(angle) + crossed * math.sin(angle) + turn * along)
