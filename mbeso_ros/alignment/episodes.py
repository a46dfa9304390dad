"""A record of one kind of trouble: how often it was seen, when, and in which signals."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, field
from enum import Enum


class Kind(str, Enum):
    """What was seen. ``diagnostics/`` has the words for each."""

    DIVERGING = "diverging"
    RESTARTING = "restarting"
    RESENT = "resent"
    BURSTS = "bursts"
    FROZEN = "frozen"
    OTHER_CLOCK = "other_clock"
    SECOND_PUBLISHER = "second_publisher"
    SPIKE = "spike"
    JUMP = "jump"
    STALE = "stale"
    STOPPED = "stopped"
    MISSING_COMMAND = "missing_command"
    ZERO_COMMAND = "zero_command"
    STOPPED_COMMAND = "stopped_command"
    SINGULAR = "singular"
    BRAKED = "braked"
    IMU_MISSING = "imu_missing"
    IMU_CLOCK = "imu_clock"
    IMU_FROZEN = "imu_frozen"
    IMU_SATURATED = "imu_saturated"
    IMU_IN_G = "imu_in_g"
    IMU_NO_GRAVITY = "imu_no_gravity"
    IMU_SCALE = "imu_scale"
    IMU_IN_DEGREES = "imu_in_degrees"
    IMU_TURNED = "imu_turned"
    NEW_POSE = "new_pose"
    NEW_SPEED = "new_speed"
    NEW_LOAD = "new_load"
    OUTSIDE_TRANSMISSION = "outside_transmission"
    DRIVER_STUCK = "driver_stuck"
    READING_STUCK = "reading_stuck"
    EFFORT_STUCK = "effort_stuck"
    SPRING_MISMATCH = "spring_mismatch"
    PUSHED_ELSEWHERE = "pushed_elsewhere"
    ZERO_UNCONFIRMED = "zero_unconfirmed"
    TARE_OUTDATED = "tare_outdated"
    CHANGED_UNSEEN = "changed_unseen"


@dataclass
class Episode:
    """All occurrences of one kind of trouble.

    Attributes:
        count: How many there have been.
        first: The stamp of the first [ns].
        last: The stamp of the latest [ns].
        signals: The indices of the signals that were affected.
    """

    count: int = 0
    first: int = 0
    last: int = 0
    signals: set[int] = field(default_factory=set)

    def note(self, time: int, signals: Iterable[int] = ()) -> None:
        """Add one occurrence."""
        if not self.count:
            self.first = time
        self.count += 1
        self.last = time
        self.signals.update(signals)

    def snapshot(self) -> Episode:
        """Return a copy that later occurrences do not change."""
        return Episode(self.count, self.first, self.last, set(self.signals))
