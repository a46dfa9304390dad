"""What an IMU's mean acceleration shows of its units and its mounting. It should be gravity."""

from __future__ import annotations

import math
from collections.abc import Sequence

from mbeso_ros.alignment.episodes import Kind
from mbeso_ros.models.robots.floating import GRAVITY

# Time constant of the running means, which spans several strides [s].
_TIME_CONSTANT = 2.0
# The means are reliable enough for a fault to be reported after this long [s].
_SETTLING_TIME = 0.4
# Added to each update's length, so that the first, of no length, sets the means [s].
_SHORTEST_UPDATE = 1e-9
# The mean size of an acceleration in units of g lies between these, jumps included [g].
_SIZES_IN_G = (0.8, 1.5)
# Gravity keeps its direction, so the mean is at least this share of the mean size. Noise is not.
_DIRECTED_SHARE = 0.7
# A mean acceleration below this has had gravity removed [m/s^2].
_LEAST_MEAN = 0.5 * GRAVITY
# A mean size above this is more than any gait gives, so the scale is wrong [m/s^2].
_LARGEST_SIZE = 2.5 * GRAVITY
# With a gyro that reads too much, gravity is smeared to less than this share of its plain mean.
_SMEARED_SHARE = 0.9
# Without feet, gravity may lie this far from where the mounting puts it [rad].
_LARGEST_TILT = math.radians(60)


class GravityCheck:
    """Follows three running means of the acceleration a, with the angular velocity w.

    They are of |a|, of a in the IMU's axes, and of a in axes that stand still in the world. The
    last is turned by -w dt at each update.

    Args:
        checks_tilt: Whether the robot must start upright.

    Attributes:
        checks_tilt: The same, until it has been seen upright.
        fault: What the latest update has found.
        age: The time that the means cover [s].
    """

    def __init__(self, *, checks_tilt: bool) -> None:
        self.checks_tilt = checks_tilt
        self._mean_up = [0.0, 0.0, 0.0]
        self._mean_size = 0.0
        self._mean = [0.0, 0.0, 0.0]
        self._world_mean = [0.0, 0.0, 0.0]
        self.fault: Kind | None = None
        self.age = 0.0

    @property
    def has_settled(self) -> bool:
        """Whether ``fault`` rests on enough readings to be reported."""
        return self.age > _SETTLING_TIME

    def update(
        self,
        rate: Sequence[float],
        acceleration: Sequence[float],
        up: Sequence[float],
        seconds: float,
    ) -> None:
        """Take the means over some time.

        Args:
            rate: The angular velocity [rad/s].
            acceleration: The accelerometer's reading [m/s^2].
            up: What it would read at rest, with the trunk upright [m/s^2].
            seconds: That time.
        """
        self.age += seconds + _SHORTEST_UPDATE
        gain = (seconds + _SHORTEST_UPDATE) / min(self.age, _TIME_CONSTANT)
        self._mean_size += gain * (math.hypot(*acceleration) - self._mean_size)
        self._mean = _filtered(self._mean, acceleration, gain)
        turned = _rotated(self._world_mean, [-seconds * each for each in rate])
        self._world_mean = _filtered(turned, acceleration, gain)
        is_turned = False
        if self.checks_tilt:
            self._mean_up = _filtered(self._mean_up, up, gain)
            is_turned = _angle(self._mean, self._mean_up) > _LARGEST_TILT
        if not is_turned and self.age >= _SETTLING_TIME:
            self.checks_tilt = False  # a robot that has been upright may fall over
        self.fault = self._fault_of_units() or (Kind.IMU_TURNED if is_turned else None)

    def _fault_of_units(self) -> Kind | None:
        size = self._mean_size
        mean = math.hypot(*self._mean)
        world_mean = math.hypot(*self._world_mean)
        if _SIZES_IN_G[0] < size < _SIZES_IN_G[1] and mean > _DIRECTED_SHARE * size:
            return Kind.IMU_IN_G
        if mean < _LEAST_MEAN and world_mean < _LEAST_MEAN:
            return Kind.IMU_NO_GRAVITY
        if size > _LARGEST_SIZE:
            return Kind.IMU_SCALE
        if world_mean < _SMEARED_SHARE * mean:
            return Kind.IMU_IN_DEGREES
        return None


def _filtered(mean: Sequence[float], value: Sequence[float], gain: float) -> list[float]:
    """Return mean + gain (value - mean)."""
    return [old + gain * (new - old) for old, new in zip(mean, value, strict=True)]


def _dot(first: Sequence[float], second: Sequence[float]) -> float:
    return first[0] * second[0] + first[1] * second[1] + first[2] * second[2]


def _angle(first: Sequence[float], second: Sequence[float]) -> float:
    """Return the angle between two vectors [rad], or 0 if either is zero."""
    sizes = math.hypot(*first) * math.hypot(*second)
    if not sizes:
        return 0.0
    return math.acos(max(-1.0, min(_dot(first, second) / sizes, 1.0)))


def _rotated(vector: Sequence[float], turn: Sequence[float]) -> Sequence[float]:
    """Turn v by the angle t about the unit axis k, where ``turn`` is t k [rad].

    Rodrigues's formula gives v cos t + (k x v) sin t + k (k . v) (1 - cos t).
    """
    angle = math.hypot(*turn)
    if not angle:
        return vector
    axis = [each / angle for each in turn]
    cross = (
        axis[1] * vector[2] - axis[2] * vector[1],
        axis[2] * vector[0] - axis[0] * vector[2],
        axis[0] * vector[1] - axis[1] * vector[0],
    )
    cosine = math.cos(angle)
    sine = math.sin(angle)
    along = _dot(axis, vector) * (1 - cosine) / angle
    return [vector[i] * cosine + cross[i] * sine + turn[i] * along for i in range(3)]
