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
        "The description of the whole robot: the path of a `.urdf` or `.xacro` file (relative to "
        "the parameter file), a `package://` address, or `robot_description` to read it from that "
        "topic.",
        models=JOINTS,
    ),
    _of_robot(
        "model.xacro_arguments", texts, "The arguments of a xacro file, each as `name:=value`."
    ),
    _of_robot(
        "model.locked_joints",
        texts,
        "The joints of the URDF that are not observed and are locked at a position other than "
        "zero. `model.locked_positions` gives the positions.",
    ),
    _of_robot(
        "model.locked_positions",
        numbers,
        "The position of each joint of `model.locked_joints`, in rad or m.",
        0.0,
    ),
    _of_robot(
        "model.inertials",
        numbers,
        "Inertial parameters that replace those of the URDF. Each joint has ten values, for its "
        "link and everything fixed to that link: the mass in kg, the centre of mass (x, y, z) in "
        "m, and the inertia about that centre (ixx, ixy, ixz, iyy, iyz, izz) in kg m^2, all in the "
        "link's axes.",
    ),
    _of_robot(
        "model.trunk_inertial",
        numbers,
        "Inertial parameters that replace the URDF's for a floating base and everything fixed to "
        "it: the mass in kg, the centre of mass (x, y, z) in m, and the inertia about that centre "
        "(ixx, ixy, ixz, iyy, iyz, izz) in kg m^2, all in the root link's axes.",
    ),
    _of_robot(
        "model.gravity_vector",
        numbers,
        "The acceleration of gravity in the root link's axes, in m/s^2. Set it to zero if the "
        "effort that the driver reports leaves gravity out.",
        [0.0, 0.0, -9.81],
    ),
]

# Contact detection. All of these can change while the observer runs.
_CONTACT = [
    Parameter(
        "contact.threshold",
        numbers,
        "The smallest external torque that counts as a contact, in N m or N. Setting it turns "
        "contact detection on.",
        limit="positive",
    ),
    _optional(
        "contact.deviations",
        "The number of standard deviations of the estimate that are added to the contact "
        "threshold. Friction at rest is left out of that standard deviation. It needs "
        "`deviation.floor`.",
        JOINTS,
    ),
    _optional(
        "contact.per_speed",
        "The rise of the contact threshold with the joint's speed, in N m s/rad or N s/m.",
        JOINTS,
    ),
    Parameter(
        "contact.friction",
        numbers,
        "The torque that is added to the contact threshold at rest and at reversals, in N m or N. "
        "If unset, a `rigid` model uses `model.coulomb_friction`. An `sea` model uses 0, because "
        "its link does not feel the motor's friction.",
        limit="zero or positive",
        models=JOINTS,
    ),
    Parameter(
        "contact.top_speed",
        numbers,
        "The usual top speed of each joint, in rad/s or m/s. `mbeso check` states the minimum "
        "detectable torque up to this speed. On a whole robot, the joints' speeds are compared as "
        "fractions of it.",
        1.0,
        "positive",
        models=JOINTS,
    ),
    Parameter(
        "contact.release_time",
        number,
        "The time for which the torque must stay below the threshold before a contact ends, in s.",
        0.3,
        "positive",
    ),
]

# The IMU of a floating base.
_IMU = [
    _of_robot(
        "imu.frame",
        text,
        "The link in whose axes the IMU of a floating base measures. It may be any link of the "
        "URDF.",
    ),
    _of_robot(
        "imu.topic", text, "The topic of the IMU. It may be the same as `measurement.topic`.", "imu"
    ),
    _of_robot(
        "imu.type",
        text,
        "The message type of `imu.topic`, as `<package>/msg/<Name>`. If the IMU shares "
        "`measurement.topic`, the default means the type of that topic.",
        "sensor_msgs/msg/Imu",
    ),
    _of_robot(
        "imu.signals",
        texts,
        "Six paths into the IMU's message: the angular velocity (x, y, z), and then the linear "
        "acceleration (x, y, z).",
    ),
    _of_robot(
        "imu.scale",
        numbers,
        "The factor that converts each IMU reading to rad/s or m/s^2: value = scale * reading + "
        "offset.",
        1.0,
        "non-zero",
    ),
    _of_robot(
        "imu.offset",
        numbers,
        "The offset that is added to each IMU signal after scaling, in rad/s or m/s^2. It is the "
        "negative of the sensor's bias.",
        0.0,
    ),
    _of_robot(
        "imu.noise",
        numbers,
        "The standard deviation of the noise of each IMU signal, in rad/s or m/s^2.",
        0.0,
        "zero or positive",
    ),
    _of_robot(
        "imu.limit",
        numbers,
        "The measuring range of each IMU signal, at which the signal saturates. With 0, the range "
        "is found from the readings.",
        0.0,
        "zero or positive",
    ),
    _of_robot(
        "imu.delay",
        number,
        "The time by which the IMU's readings lag behind the joints' readings, in s. Each estimate "
        "waits that long for the IMU.",
        0.0,
        "from -0.1 to 0.1",
    ),
    _of_robot(
        "imu.max_wait",
        number,
        "The longest time that a measurement waits for an overdue IMU reading, in s.",
        0.03,
        "from 0 to 1e9",
    ),
]

# The model of each estimate's standard deviation.
_DEVIATION = [
    Parameter(
        "deviation.floor",
        numbers,
        "The constant part of each estimate's standard deviation, in N m or N. Setting it turns "
        "the standard deviations on. Each part has one value per body (link or motor), and the "
        "parts add as squares.",
        limit="positive",
        models=JOINTS,
    ),
    *(
        _optional(f"deviation.{name}", description, JOINTS)
        for name, description in {
            "at_rest": "The part of the standard deviation that applies while the joint is stuck, "
            "in N m or N.",
            "when_slow": "The part of the standard deviation that applies while the joint moves "
            "far below its top speed, in N m or N.",
            "per_speed": "The part of the standard deviation that grows with the joint's speed. "
            "This is its size at `deviation.top_speed`, in N m or N.",
            "per_limb_speed": "The part of the standard deviation that grows with the speed of the "
            "whole limb. This is its size when all joints of the limb are at their top speeds, in "
            "N m or N.",
            "per_limb_change": "The part of the standard deviation that grows with the limb's "
            "acceleration. This is its size when every joint's speed changes by its top speed "
            "within the observer's lag, in N m or N.",
            "per_load": "The part of the standard deviation that grows with the joint's load, as a "
            "fraction of that load. The load is the spring torque, or the effort of a rigid joint.",
            "per_overload": "The part of the standard deviation that grows with the load beyond "
            "`deviation.top_load`, as a fraction of the excess.",
            "per_overspeed": "The part of the standard deviation that grows with the speed beyond "
            "`deviation.top_speed`. This is its size when the excess equals that speed, in N m or "
            "N.",
            "per_distance": "The part of the standard deviation that grows with the distance from "
            "the identified poses, in N m or N per rad.",
            "noise": "The sensor noise that the other parts of the standard deviation already "
            "include, in N m or N. Any noise beyond it, as at a higher bandwidth, is added.",
            "top_load": "The highest load of each joint in the identified motion, in N m or N. "
            "With 0, no load counts as an overload.",
        }.items()
    ),
    _of_robot(
        "deviation.base",
        numbers,
        "The standard deviation of the model's error on a floating base: a force in N and a torque "
        "in N m. If unset, it is guessed from the robot's weight.",
        None,
        "positive",
    ),
    Parameter(
        "deviation.top_speed",
        numbers,
        "The highest speed of each joint in the identified motion, in rad/s or m/s.",
        1.0,
        "positive",
        models=JOINTS,
    ),
    Parameter(
        "deviation.poses",
        numbers,
        "Poses that cover the identified motion, one after the other. Each pose has one position "
        "per joint, in rad or m.",
        models=JOINTS,
    ),
    Parameter(
        "deviation.reach",
        number,
        "The largest distance of the identified motion from the nearest pose of `deviation.poses`, "
        "in rad.",
        0.0,
        "zero or positive",
        models=JOINTS,
    ),
    Parameter(
        "deviation.in_motion",
        numbers,
        "The 95th percentile of each body's standard deviation while its joint moved at over a "
        "fifth of its top speed, in N m or N. It only affects the figures that `mbeso check` "
        "reports.",
        limit="zero or positive",
        models=JOINTS,
    ),
    Parameter(
        "deviation.highest",
        numbers,
        "The largest standard deviation of each body in the identified motion, without friction at "
        "rest, in N m or N. The minimum detectable torque is computed from it. If unset, all parts "
        "are taken to act at once.",
        limit="positive",
        models=JOINTS,
    ),
]

# The physical parameters. The simulator has a copy of each, under ``simulation``.
_PHYSICS = [
    *terms.PARAMETERS,
    *_ROBOT,
    Parameter("model.A", matrix, "The state matrix A, n by n, for n states.", models=MATRIX),
    Parameter(
        "model.B",
        matrix,
        "The input matrix B, n by m, for n states and m inputs. If unset, the plant has no input.",
        models=MATRIX,
    ),
    Parameter(
        "model.C",
        matrix,
        "The output matrix C, p by n, for p measurements and n states.",
        models=MATRIX,
    ),
    Parameter(
        "model.E",
        matrix,
        "The disturbance matrix E, n by q, for n states and q disturbances.",
        models=MATRIX,
    ),
]

# Every parameter, in the order of the reference and of the files that are written.
_TABLE = [
    Parameter(
        "sample_time",
        number,
        "The time between two measurements, in s.",
        limit="positive, from 1e-7 to 1e7",
    ),
    Parameter(
        "config_file",
        text,
        "A parameter file for the node to read. Parameters that are set directly override the "
        "file.",
    ),
    Parameter(
        "autostart",
        boolean,
        "Whether the observer node configures and activates itself when it starts.",
        True,
    ),
    Parameter(
        "executor",
        text,
        "The rclpy executor that runs the node. `auto` chooses `events` if rclpy has it.",
        "auto",
        choices=("auto", "events", "single_threaded"),
    ),
    Parameter(
        "realtime.priority",
        integer,
        "The SCHED_FIFO priority of all the observer's threads. 0 means ordinary scheduling.",
        0,
        "from 0 to 99",
    ),
    Parameter(
        "realtime.cpus",
        integers,
        "The processors on which the observer's threads may run. If unset, they may run on all.",
        limit="from 0 to 8191",
    ),
    Parameter(
        "realtime.lock_memory",
        boolean,
        "Whether the observer's memory is locked, so that it is never paged out.",
        False,
    ),
    Parameter(
        "realtime.deadline",
        number,
        "The time after a measurement's arrival beyond which its estimate counts as late and "
        "raises a warning, in s. If unset, the deadline is two sample times, and there is no "
        "warning.",
        limit="positive and at most 86400",
        live=True,
    ),
    Parameter(
        "model.type",
        text,
        "The kind of plant: series elastic joints, rigid joints, or a linear state-space model in "
        "discrete or continuous time.",
        choices=JOINTS + MATRIX,
    ),
    Parameter(
        "model.joints",
        texts,
        f"The names of the joints to observe, at most {MOST_JOINTS}.",
        models=JOINTS,
        most_entries=MOST_JOINTS,
    ),
    Parameter(
        "model.sensors",
        texts,
        "The two sensors of each elastic joint, in the order of its `measurement.signals`. A rigid "
        "joint has one sensor. That is the link's encoder, unless this is `[motor_position]`.",
        list(SENSORS[:2]),
        choices=SENSORS,
        models=JOINTS,
    ),
    *TRANSMISSION,
    replace(
        _of_robot(
            "model.base",
            text,
            "Whether the robot's base is fixed or can move. A `floating` base needs an IMU.",
            "fixed",
        ),
        choices=("fixed", "floating"),
    ),
    *_PHYSICS,
    Parameter(
        "model.friction_velocity",
        numbers,
        "The speed from which Coulomb friction is fully compensated, in rad/s or m/s. Below half "
        "of this speed, none is compensated.",
        0.01,
        "positive",
        models=JOINTS,
    ),
    Parameter(
        "model.state_names",
        texts,
        "A name for each state. If unset, the names are x1, x2 and so on.",
        models=MATRIX,
    ),
    Parameter(
        "model.disturbance_names",
        texts,
        "A name for each disturbance. If unset, the names are f1, f2 and so on.",
        models=MATRIX,
    ),
    Parameter(
        "model.discretization",
        text,
        "How a continuous model is discretised: by a zero-order hold, or by Euler's method.",
        "zoh",
        choices=("zoh", "euler"),
        models=(*JOINTS, "continuous"),
    ),
    Parameter(
        "observer.bandwidth",
        numbers,
        "The observer's bandwidth, in rad/s. A higher bandwidth gives less lag and more noise. "
        "Give one value, one per joint, or one per measurement.",
        limit="positive",
        live=True,
    ),
    Parameter(
        "observer.first_bandwidth",
        number,
        "The provisional bandwidth that `mbeso init` writes, in rad/s. It is used until `mbeso "
        "identify` has chosen `observer.bandwidth`.",
        limit="positive",
    ),
    Parameter(
        "observer.eigenvalue",
        numbers,
        "The observer's discrete eigenvalue, from 0 (deadbeat) to below 1. It is an alternative to "
        "`observer.bandwidth`.",
        live=True,
    ),
    _of_robot(
        "observer.velocity_bandwidth",
        number,
        "The bandwidth of the filter that gives a whole robot's published velocities and the "
        "direction of its friction, in rad/s.",
        150.0,
        "positive",
        live=True,
    ),
    Parameter(
        "observer.trigger",
        text,
        "When the observer steps: on a timer at the sample rate, or as each measurement arrives, "
        "which has the least latency.",
        "timer",
        choices=("timer", "measurement"),
    ),
    _of_robot(
        "wrench.frames",
        texts,
        "The links whose external wrench (force and torque) is estimated and published.",
    ),
    _of_robot(
        "wrench.force_only",
        texts,
        "The links of `wrench.frames` that are point contacts, which take a force but no torque.",
    ),
    _of_robot(
        "wrench.shrink",
        boolean,
        "Whether a wrench that is no larger than its own standard deviation is regularised towards "
        "zero. It needs `deviation.floor`.",
        True,
    ),
    _of_robot(
        "wrench.singular_threshold",
        number,
        "The threshold for a singular pose. If the joints feel a direction of the wrench with less "
        "than this fraction of the longest lever arm, that direction is published as zero, and "
        "reported.",
        0.02,
        "above 0 and below 1",
    ),
    *_DEVIATION,
    *DRIFT,
    *(replace(each, live=True) for each in _CONTACT),
    _of_robot(
        "contact.feet",
        texts,
        "The links of a floating robot that are meant to touch the ground. Each foot gets its own "
        "contact flag, and `~/contact` then reports any other contact.",
    ),
    Parameter(
        "tare.window",
        number,
        "The time over which the `~/tare` service averages the estimates, in s.",
        0.2,
        "positive and at most 86400",
    ),
    Parameter("measurement.topic", text, "The topic of the sensors' readings.", "joint_states"),
    Parameter(
        "measurement.type",
        text,
        "The message type of `measurement.topic`: `joint_state`, or `<package>/msg/<Name>`.",
        "joint_state",
    ),
    Parameter(
        "measurement.signals",
        texts,
        "The signal of each sensor: `<joint>/<field>`, a path into the message, or the heading of "
        "a CSV column. If unset, the model's default names are used.",
    ),
    Parameter(
        "measurement.scale",
        numbers,
        "The factor that converts each sensor's reading to SI units: value = scale * reading + "
        "offset.",
        1.0,
        "non-zero",
    ),
    Parameter(
        "measurement.offset",
        numbers,
        "The offset that is added to each sensor's reading after scaling.",
        0.0,
    ),
    _optional(
        "measurement.wrap",
        "The period at which each sensor's reading wraps around, before scaling. 0 means that the "
        "reading does not wrap.",
    ),
    _optional(
        "measurement.noise",
        "The standard deviation of each sensor's noise after scaling (in rad for an angle).",
    ),
    _optional("measurement.resolution", "The step of each encoder after scaling, in rad or m."),
    Parameter(
        "measurement.timing",
        text,
        "When the samples were taken. With `regular` they were taken at even intervals, and the "
        "stamps only number them. With `stamps` each was taken at its stamp. `auto` chooses "
        "whichever fits the readings.",
        "auto",
        choices=("auto", "regular", "stamps"),
    ),
    Parameter(
        "measurement.screening",
        boolean,
        "Whether the readings are screened for outliers, re-homed encoders, repeated readings and "
        "a frozen driver.",
        True,
    ),
    Parameter(
        "measurement.timeout",
        number,
        "The longest gap between measurements that is bridged, in s. After a longer gap, or one of "
        "100,000 samples, the observer restarts. If unset, it is 0.1 s or 10 samples, whichever is "
        "longer.",
        limit="positive and at most 86400",
    ),
    Parameter(
        "measurement.rate_tolerance",
        number,
        "The fraction by which the real rate may differ from 1 / `sample_time`. A larger "
        "difference is reported, and a `discrete` model refuses it. Messages without stamps get "
        "five times this tolerance.",
        0.02,
        "positive",
    ),
    Parameter(
        "measurement.queue_size",
        integer,
        "The number of messages that are queued for each topic.",
        2000,
        "from 1 to 1000000",
    ),
    Parameter(
        "input.topic",
        text,
        "The topic of the motors' efforts. It may be the same as `measurement.topic`.",
        "joint_commands",
    ),
    Parameter(
        "input.type",
        text,
        "The message type of `input.topic`: `joint_state`, `float64_multi_array` or "
        "`<package>/msg/<Name>`. If the input shares `measurement.topic`, the default means the "
        "type of that topic. Use `none` if the drives report no effort.",
        "joint_state",
    ),
    Parameter(
        "input.signals",
        texts,
        "The signal of each input: `<joint>/<field>`, a path into the message, an index into an "
        "array, or the heading of a CSV column.",
    ),
    Parameter(
        "input.scale",
        numbers,
        "The factor that converts each input's reading to N m or N: value = scale * reading + "
        "offset.",
        1.0,
        "non-zero",
    ),
    Parameter(
        "input.offset",
        numbers,
        "The offset that is added to each input after scaling, in N m or N.",
        0.0,
    ),
    _optional(
        "input.wrap",
        "The period of an input that is stored as an unsigned number, before scaling. Readings of "
        "half this period or more are negative. 0 means that the input does not wrap.",
    ),
    _optional(
        "input.sign_bit",
        "For an input that is encoded as a magnitude with a sign bit, the value of that bit before "
        "scaling, such as 1024. Readings of this value or more are negative. 0 means that there is "
        "no sign bit.",
    ),
    Parameter(
        "input.delay",
        integer,
        "The number of samples from an input's message until the input acts. With -1, the message "
        "reports the interval that has just ended. Below -1, it reports an earlier interval, and "
        "each estimate waits for it.",
        0,
        "from -1000 to 1000",
    ),
    _optional(
        "input.limit",
        "The effort at which the drive saturates in either direction, after scaling, in N m or N. "
        "0 means that there is no limit.",
    ),
    Parameter(
        "input.timeout",
        number,
        "The time without a message after which the input is taken as zero, in s. With 0, the last "
        "input is held for ever.",
        0.0,
        "from 0 to 1e9",
    ),
    Parameter(
        "input.max_wait",
        number,
        "The longest time that a measurement waits for an overdue input of the preceding interval, "
        "in s.",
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
        "The fitted input delay in s, before it was rounded to whole samples for `input.delay`. "
        "Only `mbeso tune` uses it.",
        models=SEA,
    ),
    *(
        Parameter(
            f"identification.{key}_error",
            numbers,
            f"The standard error of `model.{key}`, as a fraction of its value. Only `mbeso tune` "
            "uses it.",
            limit="zero or positive",
            models=SEA,
        )
        for key in ("motor_inertia", "stiffness")
    ),
    Parameter(
        "identification.spring_stiffness",
        numbers,
        "The stiffness of a spring that a rigid model leaves out, in N m/rad. `mbeso identify` "
        "uses it to state up to which frequency the rigid model is valid.",
        limit="positive",
        models=RIGID,
    ),
    Parameter(
        "identification.fitted",
        texts,
        "The parameters that `mbeso identify` fitted, each with a checksum of its value. "
        "Identifying again refits these parameters, unless you have edited them. All other "
        "parameters are held fixed.",
        models=JOINTS,
    ),
    Parameter(
        "simulation.inputs",
        texts,
        "The simulated inputs over time, each as a script `<input> = <term> + <term> ...`.",
    ),
    Parameter(
        "simulation.disturbances",
        texts,
        "The simulated disturbances over time, each as a script `<disturbance> = <term> + ...`.",
    ),
    Parameter(
        "simulation.targets",
        texts,
        "The positions that a simulated servo makes a whole robot follow, each as a script "
        "`<joint> = <term> + ...`.",
        models=JOINTS,
    ),
    Parameter(
        "simulation.wrenches",
        texts,
        "The simulated external wrenches on a whole robot, each as a script `<link>/force/x = "
        "<term> + ...`, and likewise up to `<link>/torque/z`. They act at the link's origin, along "
        "the root link's axes.",
        models=JOINTS,
    ),
    _of_robot(
        "simulation.base",
        texts,
        "The simulated motion of a floating base that has no feet, as scripts `angular_velocity/x "
        "= <term> + ...`, and likewise up to `linear_acceleration/z`. They are in the IMU's axes, "
        "or in the trunk's axes if joints move the IMU.",
    ),
    _of_robot(
        "simulation.imu_noise",
        numbers,
        "The standard deviation of the noise on each simulated IMU signal, in rad/s or m/s^2.",
        0.0,
        "zero or positive",
    ),
    _of_robot(
        "simulation.imu_bias",
        numbers,
        "The bias of each simulated IMU signal, in rad/s or m/s^2.",
        0.0,
    ),
    Parameter(
        "simulation.command_topic",
        text,
        "The topic on which the simulated plant receives a controller's commands.",
    ),
    _of_robot(
        "simulation.target_topic",
        text,
        "A `JointState` topic whose positions replace `simulation.targets`.",
    ),
    Parameter(
        "simulation.max_command_age",
        number,
        "How far the simulated plant may run ahead of the stamp of the controller's last command, "
        "in s. The plant then waits for the next command, for up to 2 s. With 0, it never waits.",
        0.0,
        "from 0 to 1e9",
    ),
    Parameter(
        "simulation.initial_state",
        numbers,
        "The initial state of the simulated plant: one value for all states, or one per state.",
        0.0,
    ),
    _optional(
        "simulation.noise",
        "The standard deviation of the white noise on each simulated measurement.",
    ),
    _optional(
        "simulation.resolution",
        "The encoder step of each simulated measurement, in rad or m. 0 means no quantisation.",
    ),
    Parameter(
        "simulation.seed", integer, "The seed of the simulated noise.", 0, "zero or positive"
    ),
    Parameter(
        "simulation.duration",
        number,
        "The time for which the plant node runs, in s. With 0, it runs until it is stopped.",
        0.0,
        "from 0 to 1e9",
    ),
    Parameter(
        "simulation.wait_for_subscribers",
        integer,
        "The number of subscribers to the measurement and the input that the plant node waits for "
        "before the simulation starts.",
        0,
        "zero or positive",
    ),
    *(
        replace(
            each,
            name=f"simulation.{each.name}",
            description=f"The value of `{each.name}` in the simulated plant, if it differs from "
            "the model.",
            default=None,
            live=False,
            urdf=None,
        )
        for each in _PHYSICS
    ),
]
# The same, by dotted name.
PARAMETERS = {parameter.name: parameter for parameter in _TABLE}
