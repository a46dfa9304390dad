"""Every parameter, declared once. Validation, ROS descriptors and the reference come from here."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

from mbeso_ros.config.control_keys import CONTROL
from mbeso_ros.config.drift_keys import DRIFT
from mbeso_ros.config.joint_control_keys import JOINT_CONTROL
from mbeso_ros.config.joint_node_keys import JOINT_NODE
from mbeso_ros.models import terms
from mbeso_ros.models.mechanism import SENSOR_SIGNALS
from mbeso_ros.models.transmissions.keys import TRANSMISSION
from mbeso_ros.parameter import JOINTS, MATRIX, RIGID, SEA, Parameter
from mbeso_ros.values import Kind, boolean, integer, integers, matrix, number, numbers, text, texts

# The choices of ``model.sensors``. The first two are its default.
SENSORS = tuple(SENSOR_SIGNALS)
# The most joints of one observer [count]. The design's time and memory grow with their square.
MOST_JOINTS = 512


def _optional(name: str, description: str, models: tuple[str, ...] = ()) -> Parameter:
    """Return a parameter of numbers that are zero by default, and never negative."""
    return Parameter(name, numbers, description, 0.0, "zero or positive", models=models)


def _of_robot(name: str, kind: Kind, description: str, *more: Any, live: bool = False) -> Parameter:
    """Return a parameter that needs ``model.urdf``. ``more`` is its default, and then its limit."""
    return replace(Parameter(name, kind, description, *more), models=JOINTS, live=live, urdf=True)


# The links of a whole robot.
_ROBOT = [
    Parameter(
        "model.urdf",
        text,
        "The whole robot: a `.urdf` or `.xacro` path, relative to the parameter file, a "
        "`package://` address, or `robot_description` for that topic.",
        models=JOINTS,
    ),
    _of_robot("model.xacro_arguments", texts, "`name:=value` for each argument of a xacro file."),
    _of_robot(
        "model.locked_joints",
        texts,
        "Joints that are not observed, and stand elsewhere than at zero.",
    ),
    _of_robot("model.locked_positions", numbers, "Position of each locked joint, rad or m.", 0.0),
    _of_robot(
        "model.inertials",
        numbers,
        "Replaces the URDF's inertia of each joint's link and all that is fixed to it: "
        "mass, centre x y z, and ixx ixy ixz iyy iyz izz about the centre, in the link's axes.",
    ),
    _of_robot(
        "model.trunk_inertial",
        numbers,
        "The same for a floating base and all that is fixed to it, in the root link's axes.",
    ),
    _of_robot(
        "model.gravity_vector",
        numbers,
        "Gravity in the root link's axes, m/s^2. Zero if the driver's effort leaves gravity out.",
        [0.0, 0.0, -9.81],
    ),
]

# Contact detection. All of these can change while the observer runs.
_CONTACT = [
    Parameter(
        "contact.threshold",
        numbers,
        "External torque that counts as a contact, N m or N. Setting it turns detection on.",
        limit="positive",
    ),
    _optional(
        "contact.deviations",
        "Added to the threshold per standard deviation of the sliding joint's estimate. It needs "
        "`deviation.floor`.",
        JOINTS,
    ),
    _optional("contact.per_speed", "Added to the threshold per rad/s or m/s of the joint.", JOINTS),
    Parameter(
        "contact.friction",
        numbers,
        "Added to the threshold at rest and at reversals. Unset: `model.coulomb_friction` for "
        "`rigid`, and 0 for `sea`, whose link does not feel its motor's friction.",
        limit="zero or positive",
        models=JOINTS,
    ),
    Parameter(
        "contact.top_speed",
        numbers,
        "Usual top speed, rad/s or m/s. `mbeso check` states what is detected up to it, and the "
        "joints of a whole robot compare their speeds by it.",
        1.0,
        "positive",
        models=JOINTS,
    ),
    Parameter(
        "contact.release_time",
        number,
        "Seconds below the threshold after which a contact has ended.",
        0.3,
        "positive",
    ),
]

# The IMU of a floating base.
_IMU = [
    _of_robot(
        "imu.frame",
        text,
        "The link in whose axes the IMU of a floating base reads. It may be any link.",
    ),
    _of_robot("imu.topic", text, "Where it comes from. It may be the measurement's topic.", "imu"),
    _of_robot(
        "imu.type",
        text,
        "`<package>/msg/<Name>`. On the measurement's topic, the default stands for that topic's.",
        "sensor_msgs/msg/Imu",
    ),
    _of_robot(
        "imu.signals",
        texts,
        "Six paths into the message: the angular velocity, then the linear acceleration.",
    ),
    _of_robot("imu.scale", numbers, "Value = scale * reading + offset.", 1.0, "non-zero"),
    _of_robot("imu.offset", numbers, "Added after scaling: minus the bias.", 0.0),
    _of_robot("imu.noise", numbers, "Each signal's standard deviation.", 0.0, "zero or positive"),
    _of_robot(
        "imu.limit", numbers, "Each signal's range. 0: it is found.", 0.0, "zero or positive"
    ),
    _of_robot(
        "imu.delay",
        number,
        "Seconds by which its readings trail the joints'. Estimates wait for that.",
        0.0,
        "from -0.1 to 0.1",
    ),
    _of_robot(
        "imu.max_wait",
        number,
        "Seconds that a measurement may wait for an overdue reading of it.",
        0.03,
        "from 0 to 1e9",
    ),
]

# The model of each estimate's standard deviation.
_DEVIATION = [
    Parameter(
        "deviation.floor",
        numbers,
        "The part of each estimate's standard deviation that is always there, N m or N. Setting it "
        "turns deviations on. All parts have a value per body, and add as squares.",
        limit="positive",
        models=JOINTS,
    ),
    *(
        _optional(f"deviation.{name}", description, JOINTS)
        for name, description in {
            "at_rest": "The part while the joint is stuck.",
            "when_slow": "The part while it is far below its top speed.",
            "per_speed": "The part at its top speed.",
            "per_limb_speed": "The part when all joints of its limb are at their top speeds.",
            "per_limb_change": "The part when they all change by their top speeds within the lag.",
            "per_load": "The part per unit of its load: its spring's torque, or else its effort.",
            "per_overload": "The part per unit of load beyond `deviation.top_load`.",
            "per_overspeed": "The part per top speed by which a joint exceeds that speed.",
            "per_distance": "The part per radian from the fitted poses.",
            "noise": "The sensors' noise that those parts include. Any more is added.",
            "top_load": "Each joint's highest load in the fitted motion. 0: there is no limit.",
        }.items()
    ),
    _of_robot(
        "deviation.base",
        numbers,
        "The model's error on a floating base: a force in N, and a torque in N m. Unset: a guess "
        "from the robot's weight.",
        None,
        "positive",
    ),
    Parameter(
        "deviation.top_speed",
        numbers,
        "Each joint's highest speed there.",
        1.0,
        "positive",
        models=JOINTS,
    ),
    Parameter(
        "deviation.poses", numbers, "Poses of that motion, one after the other.", models=JOINTS
    ),
    Parameter(
        "deviation.reach",
        number,
        "It went no further than this from one of them, rad.",
        0.0,
        "zero or positive",
        models=JOINTS,
    ),
    Parameter(
        "deviation.in_motion",
        numbers,
        "Each body's deviation that was not passed for 95% of the time in which its joint had over "
        "a fifth of its top speed. It only serves what `mbeso check` states.",
        limit="zero or positive",
        models=JOINTS,
    ),
    Parameter(
        "deviation.highest",
        numbers,
        "Each body's largest deviation in it, but for friction at rest. The sure steps rest on it. "
        "Unset: all parts at once.",
        limit="positive",
        models=JOINTS,
    ),
]

# The physical parameters. The simulator has a copy of each, under ``simulation``.
_PHYSICS = [
    *terms.PARAMETERS,
    *_ROBOT,
    Parameter("model.A", matrix, "State matrix, n by n.", models=MATRIX),
    Parameter("model.B", matrix, "Input matrix, n by m. Unset: no input.", models=MATRIX),
    Parameter("model.C", matrix, "Output matrix, p by n.", models=MATRIX),
    Parameter("model.E", matrix, "Disturbance matrix, n by q.", models=MATRIX),
]

# Every parameter, in the order of the reference and of the files that are written.
_TABLE = [
    Parameter(
        "sample_time", number, "Seconds between measurements.", limit="positive, from 1e-7 to 1e7"
    ),
    Parameter(
        "config_file",
        text,
        "A parameter file for the node to read. Direct parameters override it.",
    ),
    Parameter("autostart", boolean, "Whether the observer configures and activates itself.", True),
    Parameter(
        "executor",
        text,
        "The executor that runs the node. `auto` takes `events` where rclpy has it.",
        "auto",
        choices=("auto", "events", "single_threaded"),
    ),
    Parameter(
        "realtime.priority",
        integer,
        "SCHED_FIFO priority of all the observer's threads. 0: ordinary scheduling.",
        0,
        "from 0 to 99",
    ),
    Parameter(
        "realtime.cpus",
        integers,
        "The processors that the observer's threads may run on. Unset: all.",
        limit="from 0 to 8191",
    ),
    Parameter(
        "realtime.lock_memory",
        boolean,
        "Whether the observer's memory is kept from being paged out.",
        False,
    ),
    Parameter(
        "realtime.deadline",
        number,
        "Seconds from a measurement's arrival after which its estimate is counted as late, "
        "with a warning. Unset: two sample times, with no warning.",
        limit="positive and at most 86400",
        live=True,
    ),
    Parameter("model.type", text, "The kind of plant.", choices=JOINTS + MATRIX),
    Parameter(
        "model.joints",
        texts,
        f"The joints to observe, at most {MOST_JOINTS}.",
        models=JOINTS,
        most_entries=MOST_JOINTS,
    ),
    Parameter(
        "model.sensors",
        texts,
        "The two sensors of each joint, in the order of its signals. A rigid joint has one: its "
        "link's encoder, unless this is `[motor_position]`.",
        list(SENSORS[:2]),
        choices=SENSORS,
        models=JOINTS,
    ),
    *TRANSMISSION,
    replace(
        _of_robot("model.base", text, "A `floating` base may move, and needs an IMU.", "fixed"),
        choices=("fixed", "floating"),
    ),
    *_PHYSICS,
    Parameter(
        "model.friction_velocity",
        numbers,
        "Speed at which dry friction is fully compensated; none is below half of it. rad/s or m/s.",
        0.01,
        "positive",
        models=JOINTS,
    ),
    Parameter(
        "model.state_names", texts, "A name for each state. Unset: x1, x2, ...", models=MATRIX
    ),
    Parameter(
        "model.disturbance_names",
        texts,
        "A name for each disturbance. Unset: f1, f2, ...",
        models=MATRIX,
    ),
    Parameter(
        "model.discretization",
        text,
        "How the observer samples a continuous model.",
        "zoh",
        choices=("zoh", "euler"),
        models=(*JOINTS, "continuous"),
    ),
    Parameter(
        "observer.bandwidth",
        numbers,
        "Speed of the estimate in rad/s: one value, one per joint or one per measurement.",
        limit="positive",
        live=True,
    ),
    Parameter(
        "observer.first_bandwidth",
        number,
        "The speed until `mbeso identify` has chosen one, rad/s. `mbeso init` writes it.",
        limit="positive",
    ),
    Parameter(
        "observer.eigenvalue",
        numbers,
        "In place of the bandwidth: the discrete eigenvalue, from 0 (deadbeat) to below 1.",
        live=True,
    ),
    _of_robot(
        "observer.velocity_bandwidth",
        number,
        "Speed of the filter behind the published velocity and the sign of friction, rad/s.",
        150.0,
        "positive",
        live=True,
    ),
    Parameter(
        "observer.trigger",
        text,
        "Step in a timer at the sample rate, or as each measurement arrives (least latency).",
        "timer",
        choices=("timer", "measurement"),
    ),
    _of_robot("wrench.frames", texts, "Links whose external force and torque are published."),
    _of_robot(
        "wrench.force_only",
        texts,
        "The links of `wrench.frames` that are point contacts, with no torque.",
    ),
    _of_robot(
        "wrench.shrink",
        boolean,
        "Whether a wrench that is no larger than its own deviation is drawn towards zero. It needs "
        "`deviation.floor`.",
        True,
    ),
    _of_robot(
        "wrench.singular_threshold",
        number,
        "A direction that the joints feel with less than this share of the longest lever is "
        "published as zero, and reported.",
        0.02,
        "above 0 and below 1",
    ),
    *_DEVIATION,
    *DRIFT,
    *(replace(each, live=True) for each in _CONTACT),
    _of_robot(
        "contact.feet",
        texts,
        "Links of a floating robot that are meant to touch the ground. Each gets a flag, and "
        "`~/contact` then means any other touch.",
    ),
    Parameter(
        "tare.window",
        number,
        "Seconds that `~/tare` averages over.",
        0.2,
        "positive and at most 86400",
    ),
    Parameter("measurement.topic", text, "Where the readings come from.", "joint_states"),
    Parameter("measurement.type", text, "`joint_state`, or `<package>/msg/<Name>`.", "joint_state"),
    Parameter(
        "measurement.signals",
        texts,
        "`<joint>/<field>`, a path into the message or a CSV heading, per sensor. Unset: the "
        "model's.",
    ),
    Parameter("measurement.scale", numbers, "Value = scale * reading + offset.", 1.0, "non-zero"),
    Parameter("measurement.offset", numbers, "Added after scaling.", 0.0),
    _optional("measurement.wrap", "Period of a reading that wraps around, unscaled. 0: none."),
    _optional("measurement.noise", "Each sensor's standard deviation after scaling."),
    _optional("measurement.resolution", "Each encoder's step after scaling."),
    Parameter(
        "measurement.timing",
        text,
        "`regular`: samples are taken evenly, and stamps only number them. `stamps`: each was "
        "taken at its stamp. `auto`: whichever the readings bear out.",
        "auto",
        choices=("auto", "regular", "stamps"),
    ),
    Parameter(
        "measurement.screening",
        boolean,
        "Whether spikes, new zeros, repeated readings and a frozen driver are looked for.",
        True,
    ),
    Parameter(
        "measurement.timeout",
        number,
        "Seconds of gap beyond which the observer restarts. Unset: 0.1, or 10 samples if longer. "
        "A gap of 100,000 samples always does.",
        limit="positive and at most 86400",
    ),
    Parameter(
        "measurement.rate_tolerance",
        number,
        "Fraction by which the rate may miss 1/sample_time before that is reported or, with a "
        "discrete model, refused. Five times this without stamps.",
        0.02,
        "positive",
    ),
    Parameter(
        "measurement.queue_size", integer, "Messages queued per topic.", 2000, "from 1 to 1000000"
    ),
    Parameter(
        "input.topic",
        text,
        "Where the effort comes from. It may be the measurement's topic.",
        "joint_commands",
    ),
    Parameter(
        "input.type",
        text,
        "`joint_state`, `float64_multi_array` or `<package>/msg/<Name>`. On the measurement's "
        "topic, the default stands for that topic's type. `none`: the drives report no effort.",
        "joint_state",
    ),
    Parameter("input.signals", texts, "The same, or an index into an array, per input."),
    Parameter("input.scale", numbers, "Value = scale * reading + offset.", 1.0, "non-zero"),
    Parameter("input.offset", numbers, "Added after scaling.", 0.0),
    _optional(
        "input.wrap",
        "Period of an unsigned reading, unscaled. From half of it on, readings are negative.",
    ),
    _optional(
        "input.sign_bit",
        "For a reading that is a magnitude with a sign bit: the value of that bit, unscaled, such "
        "as 1024. Readings from it on are negative. 0: there is none.",
    ),
    Parameter(
        "input.delay",
        integer,
        "Samples before an input acts. -1: it reports the interval that has just ended. Below -1: "
        "it reports an earlier one, and estimates wait for it.",
        0,
        "from -1000 to 1000",
    ),
    _optional("input.limit", "The drive clips its effort to plus or minus this, scaled. 0: none."),
    Parameter(
        "input.timeout",
        number,
        "Seconds of silence after which the input is zero. 0: it is held for ever.",
        0.0,
        "from 0 to 1e9",
    ),
    Parameter(
        "input.max_wait",
        number,
        "Seconds that a measurement may wait for an overdue input of the interval before it.",
        0.01,
        "from 0 to 1e9",
    ),
    *_IMU,
    *CONTROL,
    *JOINT_CONTROL,
    *JOINT_NODE,
    Parameter(
        "identification.delay",
        number,
        "The fitted `input.delay` in seconds, before it was rounded. Only `mbeso tune` uses it.",
        models=SEA,
    ),
    *(
        Parameter(
            f"identification.{key}_error",
            numbers,
            f"The standard error of `model.{key}`, as a share of it. Only `mbeso tune` uses it.",
            limit="zero or positive",
            models=SEA,
        )
        for key in ("motor_inertia", "stiffness")
    ),
    Parameter(
        "identification.spring_stiffness",
        numbers,
        "The stiffness of a spring that a rigid model leaves out, N m/rad. From it, "
        "`mbeso identify` states up to which frequency that model holds.",
        limit="positive",
        models=RIGID,
    ),
    Parameter(
        "identification.fitted",
        texts,
        "The keys that `mbeso identify` wrote, each with a checksum of its value. Identifying "
        "again fits these anew, and holds all others, as well as any that has been edited since.",
        models=JOINTS,
    ),
    Parameter("simulation.inputs", texts, "Scripts: `<input> = <term> + <term> ...`."),
    Parameter("simulation.disturbances", texts, "Scripts: `<disturbance> = <term> + ...`."),
    Parameter(
        "simulation.targets",
        texts,
        "Scripts: `<joint> = <term> + ...`, the positions that a servo makes a whole robot follow.",
        models=JOINTS,
    ),
    Parameter(
        "simulation.wrenches",
        texts,
        "Scripts: `<link>/force/x = <term> + ...`, up to `<link>/torque/z`, on a whole robot. They "
        "act at the link's origin, along the root link's axes.",
        models=JOINTS,
    ),
    _of_robot(
        "simulation.base",
        texts,
        "Scripts: `angular_velocity/x = <term> + ...`, up to `linear_acceleration/z`, in the IMU's "
        "axes or, if joints move the IMU, in the trunk's. They move a floating base that has no "
        "feet.",
    ),
    _of_robot("simulation.imu_noise", numbers, "Of each IMU signal.", 0.0, "zero or positive"),
    _of_robot("simulation.imu_bias", numbers, "Of each IMU signal.", 0.0),
    Parameter("simulation.command_topic", text, "Where a controller's commands come from."),
    _of_robot("simulation.target_topic", text, "A `JointState` topic that replaces the targets."),
    Parameter(
        "simulation.max_command_age",
        number,
        "Seconds by which the plant may run ahead of the stamp of the controller's last command. "
        "It then waits for the next, for up to 2 s. 0: it never waits.",
        0.0,
        "from 0 to 1e9",
    ),
    Parameter("simulation.initial_state", numbers, "One value, or one per state.", 0.0),
    _optional("simulation.noise", "Standard deviation of white noise on each measurement."),
    _optional("simulation.resolution", "Encoder step of each measurement. 0: none."),
    Parameter("simulation.seed", integer, "Seed of the noise.", 0, "zero or positive"),
    Parameter("simulation.duration", number, "Seconds to run. 0: no end.", 0.0, "from 0 to 1e9"),
    Parameter(
        "simulation.wait_for_subscribers",
        integer,
        "Subscribers to the measurement and the input that must be there before time starts.",
        0,
        "zero or positive",
    ),
    *(
        replace(
            each,
            name=f"simulation.{each.name}",
            description=f"The true `{each.name}`, where it differs from the observer's.",
            default=None,
            live=False,
            urdf=None,
        )
        for each in _PHYSICS
    ),
]
# The same, by dotted name.
PARAMETERS = {parameter.name: parameter for parameter in _TABLE}
