"""An IMU that is frozen or saturated, that has other units, or that is turned against its frame."""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Sequence

import numpy as np

from mbeso_ros.alignment.episodes import Episode, Kind
from mbeso_ros.alignment.records import Sample, Step
from mbeso_ros.alignment.screening.gravity import GravityCheck
from mbeso_ros.config.config import Config
from mbeso_ros.models.robots.model import RobotModel

_KINDS = (
    Kind.IMU_FROZEN,
    Kind.IMU_SATURATED,
    Kind.IMU_IN_G,
    Kind.IMU_NO_GRAVITY,
    Kind.IMU_SCALE,
    Kind.IMU_IN_DEGREES,
    Kind.IMU_TURNED,
)
# A reading that stays the same for longer may be frozen [ns]. A slow IMU repeats itself inside
# faster messages for less.
_FROZEN_TIME = 40_000_000
# It must also have been repeated this often, since slow messages span that time in one or two.
_FROZEN_REPEATS = 4
# A robot whose joints have moved less than this may have stood perfectly still [rad or m].
_LEAST_MOTION = 0.002
# No sensor's range is below this: the gyro's three [rad/s], then the accelerometer's [m/s^2].
_LEAST_RANGES = (0.2, 0.2, 0.2, 10.5, 10.5, 10.5)
# A reading at this share of a stated range is clipped, since scaling may have rounded it down.
_CLIPPED_SHARE = 1 - 1e-3
# So many equal readings at a signal's extreme show the end of its range.
_FLAT_TOP_READINGS = 3
# A reading runs into its range's end by more than this at once [its smallest steps]. A smooth
# peak, whose quantised top is flat too, is reached in smaller steps.
_ABRUPT_STEPS = 4
# The time between the decimated updates of the gravity check, which needs only slow means [s].
_UPDATE_INTERVAL = 0.02


class ImuWatch:
    """Judges an IMU by its own readings. Nothing here rests on the IMU being right.

    Attributes:
        episodes: By kind of fault.
    """

    def __init__(self, config: Config) -> None:
        assert config.base
        body = config.base.body
        self.episodes = {kind: Episode() for kind in _KINDS}
        self._has_feet = bool(config.base.feet)
        self._reading: Sequence[float] = ()

        # Saturation, by signal: the end of the range, the largest size so far, the smallest step,
        # and the equal readings in a row at that size, or None if it was reached smoothly.
        limits = config.settings.each("imu.limit", len(_LEAST_RANGES), "signal") * _CLIPPED_SHARE
        self._ranges = [limit or math.inf for limit in limits.tolist()]
        self._extremes = list(map(min, _LEAST_RANGES, self._ranges))
        self._smallest_steps = [math.inf] * len(limits)
        self._flat_readings: list[int | None] = [0] * len(limits)
        # The time and the signal of each clipped reading that no step has covered yet.
        self._clipped: deque[tuple[int, int]] = deque()

        # Freezing.
        self._changed_at = 0
        self._repeats = 0
        self._has_changed = False
        self._may_be_frozen = False
        self._frozen_pose: Sequence[float] | None = None

        # Units and mounting, with the steps' readings since the last update and their length [s].
        self._up_in_base = -body.linkage.gravity_vector @ body.base_pose[:3, :3]
        self._up: list[float] = self._up_in_base.tolist()
        self._gravity = GravityCheck(checks_tilt=not self._has_feet)
        # Only the tilt of an IMU beyond some joints needs the kinematics. They are reached through
        # a Config, whose copy builds a work space of its own. No retune changes them.
        assert isinstance(config.model, RobotModel) and config.model.base
        needs_kinematics = config.model.base.mount and not self._has_feet
        self._mounted = config if needs_kinematics else None
        self._pending: list[Sequence[float]] = []
        self._pending_seconds = 0.0

    def take_reading(self, time: int, reading: Sequence[float]) -> None:
        """Note a scaled reading, at its time on the IMU's clock [ns]."""
        before = self._reading
        self._reading = reading
        if reading == before:
            self._repeats += 1
            has_lasted = time - self._changed_at > _FROZEN_TIME
            self._may_be_frozen = has_lasted and self._repeats >= _FROZEN_REPEATS
            return
        self._changed_at = time
        self._repeats = 0
        self._has_changed = bool(before)
        self._may_be_frozen = False
        self._frozen_pose = None
        extremes = self._extremes
        smallest_steps = self._smallest_steps
        for i, old in enumerate(before):
            new = reading[i]
            if abs(new) >= extremes[i]:
                self._note_extreme(time, i, new, old)
            elif abs(new - old) < smallest_steps[i] and new != old:
                smallest_steps[i] = abs(new - old)

    def judge(self, step: Step, until: int) -> bool:
        """Return whether the IMU is usable for a step, whose readings reach to ``until``."""
        sample = step.sample
        is_clipped = bool(self._clipped) and self._note_clipping(sample.time, until)
        self._pending.append(step.imu)
        seconds = 0.0
        for length, _ in step.holds:
            seconds += length
        self._pending_seconds += seconds
        gravity = self._gravity
        if self._pending_seconds >= _UPDATE_INTERVAL or (not gravity.age and step.restarts):
            self._update_gravity(sample)
        if gravity.fault or is_clipped:
            return False
        return not (self._may_be_frozen and self._note_if_frozen(sample))

    def _note_extreme(self, time: int, i: int, new: float, old: float) -> None:
        """Take a reading that is as large as any so far. A flat top shows the end of the range."""
        flat_readings = self._flat_readings[i]
        if new != old:
            is_abrupt = abs(new - old) > _ABRUPT_STEPS * self._smallest_steps[i]
            self._flat_readings[i] = 1 if is_abrupt else None
        elif flat_readings is not None:
            self._flat_readings[i] = flat_readings + 1
            if flat_readings + 1 >= _FLAT_TOP_READINGS:
                self._ranges[i] = min(abs(new), self._ranges[i])
        self._extremes[i] = min(abs(new), self._ranges[i])
        if abs(new) >= self._ranges[i]:
            self._clipped.append((time, i))

    def _note_clipping(self, sample_time: int, until: int) -> bool:
        """Report the readings that were clipped up to ``until``. Returns whether any were."""
        signals = []
        while self._clipped and self._clipped[0][0] <= until:
            _, signal = self._clipped.popleft()
            signals.append(signal)
        if signals:
            self.episodes[Kind.IMU_SATURATED].note(sample_time, signals)
        return bool(signals)

    def _note_if_frozen(self, sample: Sample) -> bool:
        """Tell a frozen IMU from an ideal one on a base that stands still, which repeats too."""
        self._frozen_pose = self._frozen_pose or sample.readings
        reads_rotation = any(self._reading[:3])
        legs_have_moved = (
            self._has_feet and math.dist(sample.readings, self._frozen_pose) > _LEAST_MOTION
        )
        if legs_have_moved:
            is_frozen = reads_rotation or self._has_changed
        else:
            is_frozen = reads_rotation and self._has_changed
        if is_frozen:
            self.episodes[Kind.IMU_FROZEN].note(sample.time)
        return is_frozen

    def _update_gravity(self, sample: Sample) -> None:
        count = len(self._pending)
        means = [sum(column) / count for column in zip(*self._pending, strict=True)]
        gravity = self._gravity
        if self._mounted:
            model = self._mounted.model
            assert isinstance(model, RobotModel) and model.base and model.base.mount
            positions = model.body_positions(np.array([sample.readings]))
            rotation = model.base.mount.rotations(positions[:, model.mechanism.links])[0]
            self._up = self._up_in_base.dot(rotation).tolist()
        gravity.update(means[:3], means[3:], self._up, self._pending_seconds)
        self._pending = []
        self._pending_seconds = 0.0
        if gravity.fault and gravity.has_settled:
            self.episodes[gravity.fault].note(sample.time)
