"""Why an estimate may not be believed."""

from __future__ import annotations

from collections.abc import Sequence
from enum import Enum


class Cause(Enum):
    """What upsets an estimate."""

    # Upsets, which leave a transient. ``validity.py`` finds them.
    RESTART = "nothing leads up to the sample"
    STARTING = "the first fit after a restart has not handed over to the observer"
    RETUNE = "the model or the observer has been changed"
    DETECTION_ON = "contact detection has just been turned on"
    TARE = "the zero of the torques has been changed"
    REHOMING = "an encoder has a new zero"
    GAP = "several samples in a row were lost"
    OUTAGE = "no new reading came in time"
    BRAKES = "brakes hold the robot"
    IMU = "the IMU cannot be believed"
    NO_EFFORT = "some joint's effort has not come yet"
    FIRST_EFFORT = "the first effort of a joint that is judged has just come"
    FIRST_MOTOR_EFFORT = "the first effort of any motor has just come"
    EFFORTS_STOPPED = "the efforts have stopped, or are all zero"
    BEYOND_RANGE = "a joint is beyond the range of its transmission's curve"
    NOT_FINITE = "the wrench is not a finite number"

    # Faults, which are only looked for if there is a controller. The checks in ``faults/`` do that.
    DRIVER_STUCK = "every reading and every effort repeats to the last bit"
    READING_STUCK = "a reading has frozen"
    EFFORT_STUCK = "an effort has stopped dead, has dropped to zero or is not a number"
    READING_LEAP = "a reading has changed faster than its joint can"
    SPRING_MISMATCH = "a motor's effort does not balance its spring's torque"
    PUSHED_ELSEWHERE = "no wrench on wrench.frames explains the joints' torques"
    TARE_OUTDATED = "the tare has been cleared, or the model has changed under it"
    TARE_IN_CONTACT = "the tare was taken during a contact"

    # Only a joint's controller has these.
    TURNS_LOST = "the readings have begun anew, so an encoder's turn or its zero may be another"
    NO_REFERENCE = "no reference has come in time"


# The faults of one sample, each with the indices of the signals or the joints that show it.
Faults = dict[Cause, Sequence[int]]
