"""Which feet are on the ground, and whether anything else touches a robot that walks."""

from __future__ import annotations

import copy
import math
from collections.abc import Collection
from dataclasses import dataclass

import numpy as np

from mbeso_ros.config.config import Config
from mbeso_ros.config.feet import LEAST_TOUCH, OFFSET, TOUCH_DEVIATIONS, foot_thresholds
from mbeso_ros.core.arrays import Array
from mbeso_ros.messages.estimates import Contact
from mbeso_ros.models.robots.model import RobotModel
from mbeso_ros.stream.records import BaseResult, Result

# In seconds: how long a foot's flag stays as it is, and how long a touch lasts before it counts.
_DWELL = 0.02
_TOUCH = 0.03
# In seconds: between looks at what changes slowly, and what the way up and the pulls are means of.
_LOOK = 0.016
_UP_MEMORY = 0.5
_PULL_MEMORY = 0.3
# The IMU is compared with the feet at every so many looks.
_COMPARE_EVERY = 3
# A quick load has left the other at so many deviations of its noise, a mean over so many seconds.
_SUDDEN = 3.5
_NOISE_MEMORY = 0.03
# In seconds: the time constant of the load by which a foot goes up.
_CALM = 0.002
# A foot's lowest load is forgotten by this share of the weight in a second of little load.
_FORGETTING = 0.01


@dataclass(slots=True)
class _Foot:
    """The ground cannot pull, so a negative load is pure error.

    Attributes:
        pull: The mean square of its load while that is negative.
        quick_pull: The same for its quick load.
        least: Its lowest load of late.
        calm: Its quick load, smoothed. A foot leaves the ground more gently than it lands.
        trough: Its lowest load since it was down.
        thresholds: The load to pass while it is up, and while it is down.
    """

    is_down: bool = False
    age: float = math.inf
    pull: float = 0.0
    quick_pull: float = 0.0
    least: float = 0.0
    calm: float = 0.0
    trough: float = 0.0
    thresholds: tuple[float, float] = (math.inf, math.inf)

    def changes(self, load: float, quick: float, seconds: float) -> bool:
        """Take the next loads. The quick one counts where it differs by more than its noise."""
        self.age += seconds
        self.calm += seconds / (seconds + _CALM) * (quick - self.calm)
        if load < 0:
            self.pull += seconds / (seconds + _PULL_MEMORY) * (load * load - self.pull)
        if quick < 0:
            self.quick_pull += (
                seconds / (seconds + _NOISE_MEMORY) * (quick * quick - self.quick_pull)
            )
        if load < self.least:
            self.least = load
        (down, up) = self.thresholds
        noise = _SUDDEN**2 * self.quick_pull
        if self.is_down:
            is_down = (self.calm if (quick - load) ** 2 > noise else load) > up
            self.trough = load
        else:
            # The load trails, so after a lift it only counts once it rises again.
            self.trough = min(self.trough, load)
            has_risen = load > down and load - self.trough > down - up
            is_down = quick > down and (has_risen or quick * quick > noise)
        if is_down == self.is_down or self.age < _DWELL:
            return False
        self.is_down = is_down
        self.age = 0.0
        return True


class FeetDetector:
    """Fills in ``contact``.

    A foot is down when its force along the way up is more than its errors could be.

    Args:
        config: The observer.
        never_sent: The inputs for which no command has come. Its owner keeps it up to date.
        watch: Gets the forces by which the IMU's frame is checked.

    Attributes:
        contact: The present verdict. It is a new object only when it changes.
        count: How often a touch has begun.
    """

    def __init__(self, config: Config, never_sent: Collection[int]) -> None:
        assert config.base and isinstance(config.model, RobotModel)
        base = config.base
        model = config.model
        solver = config.base.solver
        self._never_sent = never_sent
        self._weight = base.body.weight
        self._feet = [_Foot() for _ in base.feet]
        starts = np.searchsorted(solver.solved, [6 * solver.frames.index(f) for f in base.feet])
        self._forces = starts[:, None] + np.arange(3)
        self._each_foot = np.arange(len(starts))[:, None]
        self._trunk = np.searchsorted(solver.solved, 6 * solver.trunk) + np.arange(6)
        self._least_touch = LEAST_TOUCH * self._weight * np.repeat([1, base.body.size], 3)
        legs = {joint for foot in base.feet for joint in model.linkage.movers(foot)}
        self._arms = [(j, body) for j, body in enumerate(model.touchable) if j not in legs]
        self._up = np.zeros(3)
        self._upward = np.zeros((len(starts), len(solver.solved)))
        self._age = self._waited = self._touched_for = self._free_for = self._paused = 0.0
        self._looks = 0
        self.contact = Contact((), False, (False,) * len(starts))
        self.count = 0
        self._adopt(config)

    @property
    def uncommanded(self) -> list[int]:
        """The joints whose effort is not known yet."""
        return sorted(self._never_sent)

    def retuned(self, config: Config) -> FeetDetector:
        """Return one that carries on after a change of the observer. This one is unchanged."""
        other = copy.copy(self)
        other._adopt(config)
        other.pause()
        return other

    def pause(self) -> None:
        """Judge nothing until the estimate has settled."""
        self._paused = self._settling

    def _adopt(self, config: Config) -> None:
        settings = config.settings
        self._settling = float(config.design.settling_time().max())
        self._release: float = settings["contact.release_time"]
        self._thresholds = [float(self._least_touch[-1]) / 2] * len(config.model.joints)
        if settings["contact.threshold"] is not None:
            self._thresholds = settings.each(
                "contact.threshold", len(self._thresholds), "joint"
            ).tolist()

    def take(self, result: Result) -> None:
        """Judge one result."""
        base = result.base
        seconds = result.seconds
        contact = self.contact
        assert base is not None and base.solved is not None
        if result.restarted or result.rehomed or not base.is_good or self._never_sent:
            self._paused = self._settling
        elif self._paused:
            self._paused = max(self._paused - seconds, 0.0)
        self._waited += seconds
        touch = contact.joints, contact.on_trunk
        if self._waited >= _LOOK or not self._age:
            touch = self._look(result, base, base.solved[:, 0])
        feet = contact.feet
        valid = not self._paused
        if valid:
            for foot, loads in zip(self._feet, self._upward.dot(base.solved).tolist(), strict=True):
                if foot.changes(loads[0], loads[1], seconds):
                    feet = tuple(each.is_down for each in self._feet)
        if (touch[0], valid, feet, touch[1]) != contact:
            self.contact = Contact(touch[0], valid, feet, touch[1])
            self.count += self.contact.touched and not contact.touched
        result.contact = self.contact

    def _look(
        self, result: Result, base: BaseResult, solved: Array
    ) -> tuple[tuple[int, ...], bool]:
        """Renew the way up and the thresholds. Returns what is touched: joints, and the trunk."""
        assert base.turn is not None and base.covariance is not None
        seconds = self._waited + 1e-9
        self._waited = 0.0
        self._age = self._age + seconds
        self._looks = self._looks + 1
        self._up += min(seconds / min(self._age, _UP_MEMORY), 1) * (
            base.turn.dot(base.imu[3:]) - self._up
        )
        up = self._up / (math.hypot(*self._up) + 1e-300)
        self._upward[self._each_foot, self._forces] = up
        variances = np.add.reduce(self._upward.dot(base.covariance) * self._upward, 1).tolist()
        for foot, variance in zip(self._feet, variances, strict=True):
            errors = math.sqrt(abs(variance)), math.sqrt(foot.pull), foot.least
            foot.thresholds = foot_thresholds(self._weight, len(self._feet), *errors)
            if foot.calm < OFFSET * self._weight / len(self._feet):
                foot.least += _FORGETTING * self._weight * seconds
        contact = self.contact
        if self._paused:
            return contact.joints, contact.on_trunk
        limits = self._least_touch + TOUCH_DEVIATIONS * np.sqrt(
            base.covariance.diagonal()[self._trunk]
        )
        on_trunk = bool((np.abs(solved[self._trunk]) > limits).any())
        joints = tuple(
            j
            for j, body in self._arms
            if abs(result.disturbance[body])
            > self._thresholds[j] + TOUCH_DEVIATIONS * result.deviation[body]
        )
        is_above = on_trunk or bool(joints)
        self._touched_for = (self._touched_for + seconds) * is_above
        self._free_for = (self._free_for + seconds) * (not is_above)
        if self._touched_for >= _TOUCH:
            return tuple(sorted({*joints, *contact.joints})), on_trunk or contact.on_trunk
        return (
            ((), False) if self._free_for >= self._release else (contact.joints, contact.on_trunk)
        )
