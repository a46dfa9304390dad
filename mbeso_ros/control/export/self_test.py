"""The reference values of ``templates/self_test.c``, from the package's own public classes.

The C makes its test signals by the same few operations as this file. So it only needs a table of
the results at some samples, however long the observer takes to settle.
"""

from __future__ import annotations

import math
from collections import deque

import numpy as np

from mbeso_ros.config.config import Config
from mbeso_ros.config.settings import Settings
from mbeso_ros.control.export.self_test_motion import LinkMotion
from mbeso_ros.control.export.signals import effort_names
from mbeso_ros.control.export.syntax import DOUBLE, Filling, Precision, structs
from mbeso_ros.control.export.transmission import has_transmission
from mbeso_ros.control.joint.controller import JointController
from mbeso_ros.control.joint.law import TorqueLaw
from mbeso_ros.core.arrays import Array
from mbeso_ros.errors import MbesoError
from mbeso_ros.models.efforts import decoded
from mbeso_ros.models.joints import JointModel
from mbeso_ros.pipeline.observer import RobotObserver

# By whether the precision is single: how far a result may be from Python's [N m, or its own unit].
TOLERANCE = {False: 1e-6, True: 1e-3}
# A large result may instead be off by this share of its peak, since it has only so many digits.
RELATIVE_TOLERANCE = {False: 1e-9, True: 1e-5}
# The results are compared at this many samples.
CHECKPOINTS = 24
# Python fits the first samples and the C does not. So the signals stand still until that difference
# is gone, for this many of the observer's time constants...
TIME_CONSTANTS = 30
# ... and this many more for each state of its longest chain.
TIME_CONSTANTS_PER_STATE = 3
# An observer that needs more samples than this is refused, since the export would take minutes.
MOST_SAMPLES = 1_000_000
# The test signals have about this period [s]...
PERIOD = 1.0
# ... but at least this one [samples]...
SHORTEST_PERIOD = 200
# ... and at most this one [samples].
LONGEST_PERIOD = 10_000
# In single precision the links stand this far from zero, where a float could not resolve their
# motion [rad or m].
FAR_ANGLE = 600.0
# Each link swings by this much, unless it has a curve to swing through [rad or m].
SWING = 0.1
# The springs and the motors carry up to this [N m or N].
TORQUE = 2.0

# The controller runs for this many ticks, in a closed loop around its own model of the spring.
CONTROL_TICKS = 960
# Its readings are lost from this tick on, so that it falls back...
OUTAGE_START = 600
# ... and come again at this one.
OUTAGE_END = 700
# It is asked for this share of its effort's limit, as a torque and again by a virtual spring.
LIMIT_SHARE = 0.1
# That spring has this share of the real one's stiffness.
STIFFNESS_SHARE = 0.1
# Its damper has this time constant, damping / stiffness [s].
DAMPER_TIME = 0.01


def self_test_filling(config: Config, precision: Precision) -> Filling:
    """Return the test signals' constants, and what Python makes of those signals."""
    period = min(max(round(PERIOD / config.sample_time), SHORTEST_PERIOD), LONGEST_PERIOD)
    pace = _pace(config, precision, period)
    period *= pace
    texts = {"period": str(period), "checkpoints": str(CHECKPOINTS), "control_pace": str(pace)}
    texts |= _observer_texts(config, precision, period)
    if config.joint_control:
        texts |= _controller_texts(config, precision, period, pace)
    return Filling(texts=texts)


def wave(samples: Array | int, number: int, period: int) -> Array:
    """Return a wave of parabolas from -1 to 1. Each ``number`` shifts it by a seventh period."""
    phase = (samples + number * (period // 7)) % period / period
    centred = 2 * phase - 1
    return np.asarray(4 * centred * (1 - np.abs(centred)))


def _pace(config: Config, precision: Precision, period: int) -> int:
    """Return by what factor the period is stretched, for links that swing through a whole curve.

    They then move no faster than other links do. The controller's test is too short for that, and
    so runs through the same waves faster by this factor.
    """
    if not has_transmission(config.model):
        return 1
    widest = _link_motion(config, precision).swings.max()
    return min(math.ceil(widest / SWING), LONGEST_PERIOD // period)


def _unscreened(config: Config) -> Settings:
    return config.settings.changed(
        {"measurement.screening": False, "measurement.timing": "regular"}
    )


def _observer_texts(config: Config, precision: Precision, period: int) -> dict[str, str]:
    spacing = period // CHECKPOINTS
    first = _samples_to_agree(config)
    checked = first + spacing * np.arange(1, CHECKPOINTS + 1)
    # With a delay below -1, each estimate answers an earlier sample than the call's.
    waited = max(-1 - config.input_delay, 0) if effort_names(config) else 0
    samples = np.arange(checked[-1] + 1)
    moving = np.maximum(samples - first, 0)

    make_readings = _transmitted_readings if has_transmission(config.model) else _direct_readings
    readings, texts = make_readings(config, precision, moving, period)
    sensor_count = readings.shape[1]

    # Unsigned efforts are kept positive, so that the test needs no encoding.
    effort_size = TORQUE / np.abs(config.input.scale)
    is_unsigned = (config.input_wrap > 0) | (config.input_sign_bit > 0)
    effort_center = effort_size * is_unsigned
    efforts = np.zeros((len(samples), len(effort_size)))
    for i, size in enumerate(effort_size):
        efforts[:, i] = effort_center[i] + size * wave(moving, sensor_count + i, period)

    observer = RobotObserver(_unscreened(config))
    times = samples * config.sample_time
    estimates = observer.run(times, _raw(config, readings), efforts if config.has_effort else None)
    results = np.hstack([estimates.state, estimates.disturbance])[checked - waited]
    return texts | {
        "effort_centers": DOUBLE.array(effort_center),
        "effort_sizes": DOUBLE.array(effort_size),
        "samples_at_rest": str(first),
        "spacing": str(spacing),
        "estimates": DOUBLE.array(results),
        "estimate_tolerances": DOUBLE.array(_tolerances(results, precision)),
    }


def _direct_readings(
    config: Config, precision: Precision, samples: Array, period: int
) -> tuple[Array, dict[str, str]]:
    """Return a row of scaled readings for each sample, and the tables that the C makes them of."""
    center, swings = _motion(config, precision)
    sensor_count = len(center)
    own_waves = np.transpose([wave(samples, i, period) for i in range(sensor_count)])
    group = _sensors_per_group(config)
    shared_waves = own_waves[:, np.arange(sensor_count) // group * group]
    readings = center + swings[0] * shared_waves + swings[1] * own_waves
    sensors = [
        {
            "center": DOUBLE.number(center[i]),
            "shared_swing": DOUBLE.number(swings[0, i]),
            "own_swing": DOUBLE.number(swings[1, i]),
            "scale": DOUBLE.number(config.measurement.scale[i]),
            "offset": DOUBLE.number(config.measurement.offset[i]),
        }
        for i in range(sensor_count)
    ]
    return readings, {
        "test_sensors": structs(config.measurement.signals, sensors),
        "sensors_per_group": str(group),
    }


def _transmitted_readings(
    config: Config, precision: Precision, samples: Array, period: int
) -> tuple[Array, dict[str, str]]:
    """The same for joints behind transmissions."""
    motion = _link_motion(config, precision)
    of_links, of_springs = _joint_waves(samples, len(motion.centers), period)
    return motion.readings(of_links, motion.deflections * of_springs), motion.texts()


def _link_motion(config: Config, precision: Precision) -> LinkMotion:
    assert isinstance(config.model, JointModel)
    return LinkMotion(config, _center_angle(config.model, precision), SWING, TORQUE)


def _joint_waves(samples: Array | int, joint_count: int, period: int) -> tuple[Array, Array]:
    """Return a wave for each joint's link, and another for its torque, along the last axis."""
    waves = np.transpose([wave(samples, number, period) for number in range(2 * joint_count)])
    return waves[..., 0::2], waves[..., 1::2]


def _samples_to_agree(config: Config) -> int:
    solutions = [part.solution for part in config.design.parts]
    samples = max(
        math.ceil((TIME_CONSTANTS + TIME_CONSTANTS_PER_STATE * each.order) / (1 - each.slowest))
        for each in solutions
    )
    if samples > MOST_SAMPLES:
        raise MbesoError(
            f"The observer needs {samples} samples to settle, and the self-test allows "
            f"{MOST_SAMPLES}. Raise observer.bandwidth, or sample more slowly."
        )
    return samples + abs(config.input_delay)


def _sensors_per_group(config: Config) -> int:
    """Return how many sensors in a row share one motion."""
    model = config.model
    return len(model.mechanism.sensors) if isinstance(model, JointModel) else 1


def _motion(config: Config, precision: Precision) -> tuple[Array, Array]:
    """Return each scaled reading's centre, and its swings with its joint's wave and its own."""
    model = config.model
    count = len(config.measurement.signals)
    if not isinstance(model, JointModel):
        return np.zeros(count), np.array([np.zeros(count), np.full(count, SWING)])
    mechanism = model.mechanism
    per_link_angle = model.sensing.sum(axis=1)
    own_swing = np.zeros(count)
    if mechanism.elastic:
        # The second sensor of each joint moves alone by as much as winds the spring.
        per_deflection = np.abs(model.sensing[1::2]).max(axis=1)
        own_swing[1::2] = per_deflection * TORQUE / mechanism.values["stiffness"]
    center = per_link_angle * _center_angle(model, precision)
    return center, np.array([per_link_angle * SWING, own_swing])


def _center_angle(model: JointModel, precision: Precision) -> float:
    """Return the angle about which the links swing.

    A joint with a cable cannot turn on and on. In double precision, Python's own rounding far from
    zero could exceed the tolerance.
    """
    has_cable = model.mechanism.values["cable_stiffness"].any()
    return FAR_ANGLE if precision.is_single and not has_cable else 0.0


def _raw(config: Config, readings: Array) -> Array:
    return np.asarray((readings - config.measurement.offset) / config.measurement.scale)


def _tolerances(results: Array, precision: Precision) -> Array:
    relative = RELATIVE_TOLERANCE[precision.is_single] * np.abs(results).max(axis=0)
    return np.array(
        [float(f"{max(each, TOLERANCE[precision.is_single]):.2g}") for each in relative]
    )


def _controller_texts(
    config: Config, precision: Precision, period: int, pace: int
) -> dict[str, str]:
    control = config.joint_control
    model = config.model
    assert control is not None and isinstance(model, JointModel)
    law = TorqueLaw(control.actuators, control.gains, config.sample_time, control.delay)
    joint_count = len(model.joints)
    spring_stiffness = control.actuators.stiffness
    torque = LIMIT_SHARE * control.max_effort
    stiffness = STIFFNESS_SHARE * spring_stiffness
    swing = torque / stiffness
    center = _center_angle(model, precision)
    motion = _link_motion(config, precision) if has_transmission(model) else None
    if motion:
        # The links swing as in the observer's test, so the virtual spring may have to be softer.
        stiffness = np.minimum(stiffness, torque / motion.swings)

    def signals_at(tick: int, deflections: Array) -> tuple[Array, Array]:
        """Return the scaled readings, and the reference's torque."""
        if motion:
            of_links, of_torques = _joint_waves(pace * tick, joint_count, period)
            return motion.readings(of_links, deflections), torque * of_torques
        link = center + swing * wave(tick, 0, period)
        angles = np.column_stack([link, link + deflections]).ravel()
        return model.sensing @ angles, torque * wave(tick, 2, period)

    controller = JointController(_unscreened(config))
    # Of each spring: its torque, that torque's rate, and no disturbance.
    springs = np.zeros((joint_count, 3))
    on_the_way = deque([np.zeros(joint_count)] * law.delay_samples)
    efforts = []
    for tick in range(CONTROL_TICKS):
        readings, asked = signals_at(tick, springs[:, 0] / spring_stiffness)
        is_lost = OUTAGE_START <= tick < OUTAGE_END
        signals = controller.step(
            tick * config.sample_time,
            None if is_lost else _raw(config, readings),
            torque=asked,
            position=motion.centers if motion else center,
            stiffness=stiffness,
            damping=DAMPER_TIME * stiffness,
        )
        signed = list(map(decoded, signals, config.input_wrap, config.input_sign_bit))
        efforts.append(config.input.scale * signed + config.input.offset)
        on_the_way.append(efforts[-1])
        driven = law.spring_input * on_the_way.popleft()[:, None]
        springs = (law.spring_step @ springs[..., None])[..., 0] + driven

    spacing = CONTROL_TICKS // CHECKPOINTS
    results = np.array(efforts[spacing - 1 :: spacing])
    members = [
        {
            "step": DOUBLE.array(law.spring_step[joint, :2, :2]),
            "input": DOUBLE.array(law.spring_input[joint, :2]),
            "spring_stiffness": DOUBLE.number(spring_stiffness[joint]),
            "torque": DOUBLE.number(torque[joint]),
            "stiffness": DOUBLE.number(stiffness[joint]),
            "damping": DOUBLE.number(DAMPER_TIME * stiffness[joint]),
        }
        for joint in range(joint_count)
    ]
    if not motion:
        for joint, member in enumerate(members):
            own = slice(2 * joint, 2 * joint + 2)
            member["sensing"] = DOUBLE.array(model.sensing[own, own])
            member["swing"] = DOUBLE.number(swing[joint])
    return {
        "test_joints": structs(model.joints, members),
        "center_angle": DOUBLE.number(center),
        "control_spacing": str(spacing),
        "outage_start": str(OUTAGE_START),
        "outage_end": str(OUTAGE_END),
        "efforts": DOUBLE.array(results),
        "effort_tolerances": DOUBLE.array(_tolerances(results, precision)),
    }
