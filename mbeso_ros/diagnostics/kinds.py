"""The kinds of finding, and how serious each kind is.

A finding is either an episode that the pipeline has recorded (``Kind``), or a condition that holds
when a report is made (``Condition``).
"""

from __future__ import annotations

from enum import Enum

from mbeso_ros.alignment.episodes import Kind

# The level of a remark that needs no action. The values are those of ROS's DiagnosticStatus.
OK = 0
# The level of a finding that makes the estimates worse, or delays them.
WARN = 1
# The level of a finding that leaves no usable estimates.
ERROR = 2


class Condition(str, Enum):
    """What holds for the measurements, the model or the node when a report is made."""

    # Why there are no estimates.
    WAITING_FOR_MEASUREMENTS = "waiting_for_measurements"
    NO_READING = "no_reading"
    MEASUREMENT_MISSING = "measurement_missing"
    UNPAIRED_STAMPS = "unpaired_stamps"
    RATE_REFUSED = "rate_refused"
    MEASUREMENTS_STOPPED = "measurements_stopped"
    SIGNALS_STOPPED = "signals_stopped"
    MEASUREMENTS_UNUSABLE = "measurements_unusable"

    # What affects the estimates that there are.
    INPUT_MISSING = "input_missing"
    IMU_NEVER_READ = "imu_never_read"
    UNCOMMANDED_JOINTS = "uncommanded_joints"
    TARED = "tared"
    IRREGULAR_SAMPLES = "irregular_samples"
    RATE_DIFFERS = "rate_differs"
    RATE_FAR_OFF = "rate_far_off"
    UNOBSERVABLE_WRENCH = "unobservable_wrench"
    SINGULAR_LIMB = "singular_limb"
    MISFIT = "misfit"
    PAST_MISFIT = "past_misfit"
    FRICTION_ADAPTED = "friction_adapted"

    # The node's lifecycle.
    NOT_ACTIVE = "not_active"
    TRANSITION_FAILED = "transition_failed"
    WAITING_FOR_URDF = "waiting_for_urdf"
    URDF_REFUSED = "urdf_refused"

    # The node's timing.
    CLOCK_MISSING = "clock_missing"
    DEADLINE_MISSED = "deadline_missed"
    OVERLOADED = "overloaded"
    PRIORITY_REFUSED = "priority_refused"
    CPUS_REFUSED = "cpus_refused"
    MEMORY_LOCK_REFUSED = "memory_lock_refused"

    # Why a controller gets zeros.
    ESTIMATES_TOO_OLD = "estimates_too_old"
    TARE_REFUSED = "tare_refused"
    WAITING_FOR_GUARD = "waiting_for_guard"
    GUARD_MISSING = "guard_missing"
    SECOND_OBSERVER = "second_observer"
    WAITING_FOR_CONTROLLER = "waiting_for_controller"
    CONTROLLER_MISSING = "controller_missing"

    # Why the joint controller does not follow a reference, or does so in vain.
    JOINT_CONTROL_DISABLED = "joint_control_disabled"
    REFERENCE_MISSING = "reference_missing"
    REFERENCE_REFUSED = "reference_refused"
    POSITION_MISSING = "position_missing"
    READINGS_MISSING = "readings_missing"
    TOO_OLD_TO_COMMAND = "too_old_to_command"
    JOINT_FAULT = "joint_fault"
    JOINT_BEYOND_RANGE = "joint_beyond_range"
    EFFORT_NOT_FINITE = "effort_not_finite"
    COMMAND_UNGUARDED = "command_unguarded"
    GUARD_INTERRUPTED = "guard_interrupted"
    WAITING_FOR_DRIVER = "waiting_for_driver"
    COMMAND_UNREAD = "command_unread"
    COMMAND_NOT_ECHOED = "command_not_echoed"


# The level of each kind of finding.
LEVELS: dict[Kind | Condition, int] = {
    Kind.DIVERGING: WARN,
    Kind.RESTARTING: WARN,
    Kind.RESENT: OK,
    Kind.BURSTS: OK,
    Kind.FROZEN: ERROR,
    Kind.OTHER_CLOCK: WARN,
    Kind.SECOND_PUBLISHER: WARN,
    Kind.SPIKE: WARN,
    Kind.JUMP: WARN,
    Kind.STALE: OK,
    Kind.STOPPED: WARN,
    Kind.MISSING_COMMAND: WARN,
    Kind.ZERO_COMMAND: WARN,
    Kind.STOPPED_COMMAND: WARN,
    Kind.SINGULAR: WARN,
    Kind.BRAKED: WARN,
    Kind.IMU_MISSING: ERROR,
    Kind.IMU_CLOCK: WARN,
    Kind.IMU_FROZEN: ERROR,
    Kind.IMU_SATURATED: ERROR,
    Kind.IMU_IN_G: ERROR,
    Kind.IMU_NO_GRAVITY: ERROR,
    Kind.IMU_SCALE: ERROR,
    Kind.IMU_IN_DEGREES: ERROR,
    Kind.IMU_TURNED: ERROR,
    Kind.NEW_POSE: WARN,
    Kind.NEW_SPEED: WARN,
    Kind.NEW_LOAD: WARN,
    Kind.OUTSIDE_TRANSMISSION: WARN,
    Kind.DRIVER_STUCK: ERROR,
    Kind.READING_STUCK: ERROR,
    Kind.EFFORT_STUCK: ERROR,
    Kind.SPRING_MISMATCH: ERROR,
    Kind.PUSHED_ELSEWHERE: WARN,
    Kind.ZERO_UNCONFIRMED: ERROR,
    Kind.CHANGED_UNSEEN: WARN,
    Kind.TARE_OUTDATED: WARN,
    Condition.WAITING_FOR_MEASUREMENTS: WARN,
    Condition.NO_READING: ERROR,
    Condition.MEASUREMENT_MISSING: ERROR,
    Condition.UNPAIRED_STAMPS: ERROR,
    Condition.RATE_REFUSED: ERROR,
    Condition.MEASUREMENTS_STOPPED: ERROR,
    Condition.SIGNALS_STOPPED: ERROR,
    Condition.MEASUREMENTS_UNUSABLE: ERROR,
    Condition.INPUT_MISSING: WARN,
    Condition.IMU_NEVER_READ: WARN,
    Condition.UNCOMMANDED_JOINTS: WARN,
    Condition.TARED: OK,
    Condition.IRREGULAR_SAMPLES: WARN,
    Condition.RATE_DIFFERS: OK,
    Condition.RATE_FAR_OFF: WARN,
    Condition.UNOBSERVABLE_WRENCH: OK,
    Condition.SINGULAR_LIMB: WARN,
    Condition.MISFIT: WARN,
    Condition.PAST_MISFIT: WARN,
    Condition.FRICTION_ADAPTED: OK,
    Condition.NOT_ACTIVE: WARN,
    Condition.TRANSITION_FAILED: WARN,
    Condition.WAITING_FOR_URDF: WARN,
    Condition.URDF_REFUSED: ERROR,
    Condition.CLOCK_MISSING: WARN,
    Condition.DEADLINE_MISSED: WARN,
    Condition.OVERLOADED: WARN,
    Condition.PRIORITY_REFUSED: OK,
    Condition.CPUS_REFUSED: OK,
    Condition.MEMORY_LOCK_REFUSED: OK,
    Condition.ESTIMATES_TOO_OLD: WARN,
    Condition.TARE_REFUSED: ERROR,
    Condition.WAITING_FOR_GUARD: WARN,
    Condition.GUARD_MISSING: ERROR,
    Condition.SECOND_OBSERVER: ERROR,
    Condition.WAITING_FOR_CONTROLLER: WARN,
    Condition.CONTROLLER_MISSING: ERROR,
    Condition.JOINT_CONTROL_DISABLED: OK,
    Condition.REFERENCE_MISSING: WARN,
    Condition.REFERENCE_REFUSED: ERROR,
    Condition.POSITION_MISSING: ERROR,
    Condition.READINGS_MISSING: WARN,
    Condition.TOO_OLD_TO_COMMAND: WARN,
    Condition.JOINT_FAULT: ERROR,
    Condition.JOINT_BEYOND_RANGE: ERROR,
    Condition.EFFORT_NOT_FINITE: ERROR,
    Condition.COMMAND_UNGUARDED: ERROR,
    Condition.GUARD_INTERRUPTED: WARN,
    Condition.WAITING_FOR_DRIVER: WARN,
    Condition.COMMAND_UNREAD: ERROR,
    Condition.COMMAND_NOT_ECHOED: WARN,
}
