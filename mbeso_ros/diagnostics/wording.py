"""The sentences of the diagnostics: for each kind of finding its cause, its effect and its fix.

Nothing is decided here. A ``{reason}`` is the message of an error, or of the stage that found the
fault, and is passed on as it is.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

from mbeso_ros.alignment.episodes import Kind
from mbeso_ros.diagnostics import drift_wording
from mbeso_ros.diagnostics.kinds import OK, Condition
from mbeso_ros.errors import listing

if TYPE_CHECKING:
    from mbeso_ros.diagnostics.findings import Finding

# The most names in {signals} and {estimates}. A sentence with both lists must stay readable.
_MOST_NAMES = 8
# The most names in {more_signals}, which is for sentences with a single list.
_MOST_NAMES_ALONE = 24
# The most processors that are offered to choose from: all those of a large computer.
_MOST_CPUS = 64

# What each counter of irregular samples counts, by its name in ``Counts``.
COUNTER_WORDS = {
    "lost": "lost sample(s)",
    "invalid": "sample(s) with a NaN, an infinity or a short array",
    "duplicate": "duplicate sample(s)",
    "late": "late sample(s)",
    "rejected": "rejected sample(s)",
    "restarts": "restart(s)",
    "late_inputs": "input(s) that came too late for their interval",
    "invalid_inputs": "invalid input(s)",
}

# The text of each kind. A name in braces is a field of ``Finding``, or is made by ``describe``.
TEMPLATES: dict[Kind | Condition, str] = {
    Kind.DIVERGING: (
        "The observer keeps restarting: its estimate diverged {count} times {when}, so the "
        "estimates of {estimates} are not to be trusted. The likely cause is a model that is "
        "unstable at this sample_time, such as a fit with a nearly massless link or a wrong "
        "stiffness. Identify again with the known values given, or use the URDF's inertias. If the "
        "model is right, look for corrupt readings and check measurement.scale."
    ),
    Kind.RESTARTING: (
        "The observer keeps restarting: {count} times {when}, after gaps in the usable samples on "
        "'{topic}' or jumps of their stamps. The estimates of {estimates} must settle anew each "
        "time. Check the driver, its clock and the network. To bridge gaps of more than "
        "{timeout:g} s, raise measurement.timeout."
    ),
    Kind.RESENT: (
        "{count} message(s) {when} repeated the one before under a new stamp, sooner than "
        "sample_time. They were left out, so that each state is answered once."
    ),
    Kind.BURSTS: (
        "{count} sample(s) {when} were stamped in bursts, and were given evenly spaced times "
        "instead. If they were really taken at their stamps, set measurement.timing to stamps."
    ),
    Kind.FROZEN: (
        "The driver seems frozen {when}: every reading on '{topic}' stopped dead from full motion, "
        "and repeats under new stamps. There are no estimates of {estimates} until one changes. "
        "Check the driver and its bus."
    ),
    Kind.OTHER_CLOCK: (
        "Two clocks stamp the messages on '{topic}', so it has two publishers. The estimates of "
        "{estimates} follow the clock near {own_clock:.0f} s, and messages stamped near "
        "{other_clock:.0f} s are dropped. Stop the second publisher, and check use_sim_time."
    ),
    Kind.SECOND_PUBLISHER: (
        "A second publisher on '{topic}' is the likely cause of {count} message(s) {when} that "
        "contradict the driver's {signals}. They were left out of the estimates of {estimates}. "
        "Find it with `ros2 topic info -v`; it is often joint_state_publisher."
    ),
    Kind.SPIKE: (
        "{count} sample(s) {when} had a reading of {signals} that no motion explains. They were "
        "bridged, and have no estimate of {estimates}. Check the sensor and its wiring."
    ),
    Kind.JUMP: (
        "{signals} jumped {when}, as when an encoder is re-homed. Positions follow the new zero, "
        "and the estimates of {estimates} carry on from the old one. If the old zero was wrong, "
        "call ~/reset."
    ),
    Kind.STALE: (
        "Old readings of {signals} came under new stamps {when}. During that time the estimates of "
        "{estimates} are predictions."
    ),
    Kind.STOPPED: (
        "{signals} stopped dead from full motion, and repeats exactly {when}. Either the joint is "
        "against a hard stop, or its sensor or driver is frozen and the estimates of {estimates} "
        "are wrong."
    ),
    Kind.MISSING_COMMAND: (
        "The joint moved {when} with no command for {signals}, which was taken as zero. During "
        "that time the estimates of {estimates} include the drive's own effort. Start the commands "
        "first."
    ),
    Kind.ZERO_COMMAND: (
        "{signals} is always zero, though the joint moves {when}. If the drive is on, the "
        "estimates of {estimates} include its own effort. Check that the driver fills that field, "
        "or name another in input.signals."
    ),
    Kind.STOPPED_COMMAND: (
        "The commands for {signals} stopped while the joint moved {when}, and the last one is "
        "held. Unless the drive holds it too, the estimates of {estimates} are wrong by the "
        "difference. If silence means zero effort, set input.timeout."
    ),
    Kind.SINGULAR: (
        "The robot was near a singular pose in {count} sample(s) {when}. In such a pose the joints "
        "cannot see all of the wrench, and the rest is published as zero. Most recently, that "
        "affected {more_signals}."
    ),
    Kind.BRAKED: (
        "The effort is zero {when}, though the robot stands under its weight. Its brakes seem to "
        "be on. During that time the estimates of {estimates} read what the brakes hold, which is "
        "not a contact."
    ),
    Kind.IMU_MISSING: (
        "The IMU's readings are missing {when}. During that time the wrenches are wrong, and "
        "contacts are not valid. Check imu.topic and its driver."
    ),
    Kind.IMU_CLOCK: (
        "The IMU is stamped by another clock than the joints {when}, so its readings are placed by "
        "their arrival. Stamp both with the same clock."
    ),
    Kind.IMU_FROZEN: (
        "The IMU is frozen {when}: it repeats one reading. During that time the wrenches are "
        "wrong, and contacts are not valid. Check its driver."
    ),
    Kind.IMU_SATURATED: (
        "The IMU is saturated in {signals}, in {count} sample(s) {when}. During that time the "
        "wrenches are wrong, and contacts are not valid. Choose a wider range in its driver."
    ),
    Kind.IMU_IN_G: (
        "The IMU's accelerometer seems to read in g {when}. During that time the wrenches are "
        "wrong, and contacts are not valid. Set imu.scale to [1, 1, 1, 9.81, 9.81, 9.81]."
    ),
    Kind.IMU_NO_GRAVITY: (
        "The IMU's accelerometer seems to have gravity removed {when}. During that time the "
        "wrenches are wrong, and contacts are not valid. Use its raw output, which reads 9.81 "
        "upward at rest."
    ),
    Kind.IMU_SCALE: (
        "The IMU's accelerometer reads far more than gravity {when}. During that time the wrenches "
        "are wrong, and contacts are not valid. Set imu.scale so that it is in m/s^2."
    ),
    Kind.IMU_IN_DEGREES: (
        "The IMU's gyro reads far more than the base turns {when}, as if in degrees. During that "
        "time the wrenches are wrong, and contacts are not valid. Set the first three values of "
        "imu.scale to 0.0174533."
    ),
    Kind.IMU_TURNED: (
        "The IMU disagrees with its frame {when}: its axes are turned, or gravity has the wrong "
        "sign. During that time the wrenches are wrong, and contacts are not valid. Check "
        "imu.frame, and that link's origin in the URDF."
    ),
    Kind.NEW_POSE: (
        "The robot has left the motion that it was fitted on {when}: the pose of {signals} is far "
        "from all that were recorded. The standard deviations have grown accordingly. To reduce "
        "them, identify again with a recording that includes such motion."
    ),
    Kind.NEW_SPEED: (
        "The robot has left the motion that it was fitted on {when}: the speed of {signals} is far "
        "above deviation.top_speed. The standard deviations have grown accordingly. To reduce "
        "them, identify again with a recording that includes such motion."
    ),
    Kind.NEW_LOAD: (
        "The robot has left the motion that it was fitted on {when}: the load on {signals} is far "
        "above deviation.top_load. The standard deviations have grown accordingly. To reduce them, "
        "identify again with a recording that includes such motion."
    ),
    Kind.OUTSIDE_TRANSMISSION: (
        "{signals} left the range of model.transmission_curves {when}, or came too near a dead "
        "centre to be placed from the motor's side. Its estimate is less certain there, and no "
        "controller acts on it. Keep the joint inside that range, or widen the range."
    ),
    Kind.DRIVER_STUCK: (
        "The driver seems frozen {when}: every reading and every effort on '{topic}' repeats to "
        "the last bit, so the controller gets zero. Check the driver and its bus. For a simulation "
        "without noise, add 'signals' to control.skipped_checks."
    ),
    Kind.READING_STUCK: (
        "The encoder of {signals} seems frozen {when}: it stopped dead from motion, so the "
        "controller gets zero until it changes. Check the sensor and its wiring."
    ),
    Kind.EFFORT_STUCK: (
        "The effort {signals} has stopped {when}: it is frozen, zero or NaN, so the controller "
        "gets zero until it changes. Check the drive. If it is only saturated, set input.limit."
    ),
    Kind.SPRING_MISMATCH: (
        "The motor of {signals} disagrees with its spring {when}, so the controller gets zero. An "
        "encoder is frozen or has a false zero, the effort is wrong, or the model no longer fits. "
        "Check those, and let go of the robot. After a false re-homing, call ~/reset."
    ),
    Kind.PUSHED_ELSEWHERE: (
        "The robot is pushed on another link {when}: no wrench on wrench.frames explains the "
        "torques of {signals}, so the controller gets zero. Push on control.frame, or add the "
        "other link to wrench.frames. A torque on a link of wrench.force_only does the same."
    ),
    Kind.ZERO_UNCONFIRMED: (
        "The zero of {signals} is not confirmed {when}. It jumped, as in a re-homing or after a "
        "frozen driver, and a push is read since. The controller gets zero until the robot reads "
        "as untouched. Let go of the robot. If nothing touches it, check the encoder's zero and "
        "call ~/reset."
    ),
    Kind.CHANGED_UNSEEN: (
        "The wrench differs {when} from that before a gap or a restart, in which an encoder's zero "
        "may have moved. The controller gets zero until the robot reads as untouched. Let go of "
        "the robot. If nothing touches it, check the encoders' zeros and call ~/reset."
    ),
    Kind.TARE_OUTDATED: (
        "A new wrench is read {when}, since the tare was cleared or the model changed under it. "
        "The controller gets zero until the robot reads as untouched. Let go of the robot, and "
        "call ~/tare."
    ),
    Condition.WAITING_FOR_MEASUREMENTS: "Waiting for measurements.",
    Condition.NO_READING: "No reading has come.",
    Condition.MEASUREMENT_MISSING: "{reason}",
    Condition.UNPAIRED_STAMPS: (
        "The signals on '{topic}' come in separate messages whose stamps are too far apart to be "
        "paired. Stamp them with the same clock."
    ),
    Condition.RATE_REFUSED: "{reason}",
    Condition.MEASUREMENTS_STOPPED: "Measurements on '{topic}' have stopped. Check its publisher.",
    Condition.SIGNALS_STOPPED: (
        "Measurements of {more_signals} on '{topic}' have stopped. Check its publisher."
    ),
    Condition.MEASUREMENTS_UNUSABLE: "Measurements arrive, but none can be used.",
    Condition.INPUT_MISSING: "{reason} Until then the input is taken as zero.",
    Condition.IMU_NEVER_READ: "{reason} Until then the base is taken to stand still.",
    Condition.UNCOMMANDED_JOINTS: (
        "No contact is detected on {more_signals} before its first command."
    ),
    Condition.TARED: "A tare is in effect. ~/clear_tare undoes it.",
    Condition.IRREGULAR_SAMPLES: "Since the last report: {irregularities}.",
    Condition.RATE_DIFFERS: (
        "Measurements come at {rate:.4g} Hz, and sample_time {sample_time:g} s means "
        "{expected_rate:.4g} Hz. The observer steps by the real intervals."
    ),
    Condition.RATE_FAR_OFF: (
        "Measurements come at {rate:.4g} Hz, and sample_time {sample_time:g} s means "
        "{expected_rate:.4g} Hz. The observer steps by the real intervals. Its bandwidth and its "
        "noise were chosen for another rate, though. Set sample_time to {period:.3g}, or check the "
        "stamps and their unit."
    ),
    Condition.UNOBSERVABLE_WRENCH: "{reason}",
    Condition.SINGULAR_LIMB: (
        "A limb was near a singular pose, such as a straight knee, in {count} sample(s) {when}. In "
        "such a pose the joints cannot tell a load on it from one on the trunk, as the standard "
        "deviations show."
    ),
    Condition.MISFIT: (
        "The model no longer fits {more_signals}, {when}: the motor's estimate has an error "
        "that no push on a link causes. {misfits}"
    ),
    Condition.PAST_MISFIT: (
        "The model did not fit {more_signals} {when}, but has fitted again since. {misfits}"
    ),
    Condition.FRICTION_ADAPTED: (
        "The friction of {more_signals} has drifted, and the motor's estimate has adapted to it. "
        "{adapted}"
    ),
    Condition.NOT_ACTIVE: "Not active. Configure and activate the node.",
    Condition.TRANSITION_FAILED: "{reason}",
    Condition.WAITING_FOR_URDF: (
        "Waiting for the URDF on {topic}. Start robot_state_publisher, or set model.urdf to a file."
    ),
    Condition.URDF_REFUSED: "{reason}",
    Condition.CLOCK_MISSING: (
        "use_sim_time is on, but no /clock has come. Play the bag with --clock, start the "
        "simulator, or set use_sim_time to false."
    ),
    Condition.DEADLINE_MISSED: (
        "{count} estimate(s) came later than realtime.deadline. Set realtime.priority, or give the "
        "node a processor of its own."
    ),
    Condition.OVERLOADED: (
        "The node is overloaded, and gives up its real-time priority for a part of the time. Lower "
        "the rate of its messages."
    ),
    Condition.PRIORITY_REFUSED: (
        "realtime.priority {priority} is not permitted, so scheduling is ordinary. Add the line "
        "'{user} - rtprio 99' to /etc/security/limits.conf, and log in again."
    ),
    Condition.CPUS_REFUSED: (
        "realtime.cpus: this process may not run on {refused_cpus}. Choose from {available_cpus}."
    ),
    Condition.MEMORY_LOCK_REFUSED: (
        "realtime.lock_memory is not permitted, so memory is not locked. Add the line '{user} - "
        "memlock unlimited' to /etc/security/limits.conf, and log in again."
    ),
    Condition.ESTIMATES_TOO_OLD: (
        "Estimates were up to {age:.2g} s old, so the controller got zero. Set realtime.priority "
        "or, if the stamps are a simulation's, use_sim_time. After a clock has been set, call "
        "~/reset."
    ),
    Condition.TARE_REFUSED: (
        "The tare was taken during a contact, so it is refused for the controller, which gets "
        "zero. Let go of the robot and tare again, or call ~/clear_tare. To tare a load that "
        "stays, call ~/reset and then ~/tare."
    ),
    Condition.WAITING_FOR_GUARD: "Waiting for the guard of '{topic}', which gets zeros until then.",
    Condition.GUARD_MISSING: (
        "No guard is running for '{topic}', so that topic gets only zeros. Start guard_node, with "
        "the same control.topic and in the same namespace."
    ),
    Condition.SECOND_OBSERVER: (
        "A second observer, {signals}, also publishes '{topic}', so both send zero. Stop one of "
        "them."
    ),
    Condition.WAITING_FOR_CONTROLLER: "Waiting for a controller to subscribe to '{topic}'.",
    Condition.CONTROLLER_MISSING: (
        "Nobody reads the wrench on '{topic}'. Start the controller, or correct control.topic and "
        "its namespace."
    ),
    Condition.JOINT_CONTROL_DISABLED: (
        "The joint controller is disabled, so '{topic}' gets zeros. ~/enable_joint_control starts "
        "it."
    ),
    Condition.REFERENCE_MISSING: (
        "No reference for {more_signals} came on '{topic}' within {timeout:g} s, so the joint "
        "controller only damps, and then gives zero. Publish references more often, or raise "
        "joint_control.reference_timeout."
    ),
    Condition.REFERENCE_REFUSED: "{count} reference(s) on '{topic}' were refused. {reason}",
    Condition.POSITION_MISSING: (
        "The reference for {more_signals} on '{topic}' has no position, so the joint controller "
        "only damps, and then gives zero. Send one, or set joint_control.stiffness to 0."
    ),
    Condition.READINGS_MISSING: (
        "The joint controller had no new reading in time, so it only damps, and then gives zero. "
        "It starts again when readings come. Check the driver and the network."
    ),
    Condition.TOO_OLD_TO_COMMAND: (
        "Estimates were up to {age:.2g} s old, which is beyond joint_control.max_age, so the drive "
        "got zero. Set realtime.priority or, if the stamps are a simulation's, use_sim_time. After "
        "a clock has been set, call ~/reset."
    ),
    Condition.JOINT_FAULT: (
        "The joint controller has stopped, because {reason}. It only damps, and then gives zero. "
        "Check the encoders and their zeros, and then call ~/enable_joint_control again."
    ),
    Condition.JOINT_BEYOND_RANGE: (
        "A joint is beyond the range of model.transmission_curves, so the joint controller only "
        "damps, and then gives zero. It controls again once the joint is back."
    ),
    Condition.EFFORT_NOT_FINITE: (
        "The joint controller's effort overflowed, so it has disabled itself. Check "
        "joint_control.stiffness and joint_control.damping."
    ),
    Condition.COMMAND_UNGUARDED: (
        "No guard is running for '{topic}', so that topic gets only zeros. Start guard_node, with "
        "the same joint_control.command_topic and in the same namespace."
    ),
    Condition.GUARD_INTERRUPTED: (
        "For a moment no guard answered this observer alone, so '{topic}' got zeros. If that "
        "recurs, set realtime.priority or raise joint_control.guard_timeout."
    ),
    Condition.WAITING_FOR_DRIVER: "Waiting for a driver to subscribe to '{topic}'.",
    Condition.COMMAND_UNREAD: (
        "Nobody reads the commands on '{topic}'. Start the driver, or correct "
        "joint_control.command_topic and joint_control.command_type."
    ),
    Condition.COMMAND_NOT_ECHOED: (
        "The joint controller's efforts are not reported back on '{topic}', so the estimates "
        "include them. If the driver reports none, set input.topic to "
        "joint_control.command_topic."
    ),
}


def describe(finding: Finding) -> str:
    """Return the sentences for one finding."""
    irregularities = [f"{count} {COUNTER_WORDS[name]}" for name, count in finding.counters]
    values = vars(finding) | {
        "when": _time_span(finding.first, finding.last),
        "signals": listing(finding.signals, _MOST_NAMES),
        "more_signals": listing(finding.signals, _MOST_NAMES_ALONE),
        "estimates": listing(finding.estimates, _MOST_NAMES),
        "irregularities": ", ".join(irregularities),
        "refused_cpus": listing(finding.refused_cpus),
        "available_cpus": listing(finding.available_cpus, _MOST_CPUS),
        "misfits": drift_wording.misfits(finding.drifts),
        "adapted": drift_wording.adapted(finding.drifts),
    }
    if finding.rate and finding.sample_time:
        values["period"] = 1 / finding.rate
        values["expected_rate"] = 1 / finding.sample_time
    return TEMPLATES[finding.kind].format_map(values)


def summary(level: int, texts: Sequence[str]) -> str:
    """Return the one line of a report, from its worst level and the texts of its findings."""
    if level == OK:
        return " ".join(["Estimating.", *texts])
    return " ".join(texts)


def usable_measurements_stopped(topic: str) -> str:
    """Return why a service has no estimate to work with, if there have been measurements."""
    return f"Usable measurements on '{topic}' have stopped. See /diagnostics."


def array_element(index: str) -> str:
    """Return the name of a signal that is known only by its index in an array."""
    return f"element {index}"


def _time_span(first: float, last: float) -> str:
    start = f"{first:.3f} s"
    end = f"{last:.3f} s"
    if start == end:
        return f"at {start}"
    return f"from {start} to {end}"
