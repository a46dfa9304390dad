"""The observer behind gears, linkages and differentials, against a plant of the tests' own."""

from dataclasses import replace
from functools import cache
from types import SimpleNamespace

import numpy as np
import pytest

from mbeso_ros import MbesoError, RobotObserver
from mbeso_ros.config.config import Config
from mbeso_ros.config.settings import Settings
from mbeso_ros.simulation.simulator import Simulator
from support import linkages
from support.linkages import (
    CRANK,
    DIFFERENTIAL,
    GEAR,
    PERIOD,
    RIGID_CRANK,
    RIGID_DIFFERENTIAL,
    Plant,
    push_errors,
)

PUSH = -4.0
LINK, MOTOR = "link_position", "motor_position"
CRANKED_DIFFERENTIAL = replace(DIFFERENTIAL, is_crank=True)
SLICK_CRANK = replace(RIGID_CRANK, friction=0.0)
SLICK_DIFFERENTIAL = replace(RIGID_DIFFERENTIAL, friction=0.0, is_crank=True)


@cache
def recorded(rig, sensors=None):
    return linkages.record(rig, 2.5, PUSH, sensors=sensors)


def links_of(rig):
    return slice(0, None, 1 + rig.is_elastic)


def pendulums_urdf(rig, folder):
    """Each link hangs on the base, with the rig's weight and inertia."""
    mass = rig.weight / 9.81 / 0.2
    inertia = rig.link_inertia - mass * 0.2**2
    parts = [
        f'<link name="{name}_link"><inertial><origin xyz="0 0 -0.2"/><mass value="{mass}"/>'
        f'<inertia ixx="{inertia}" iyy="{inertia}" izz="{inertia}" ixy="0" ixz="0" iyz="0"/>'
        f'</inertial></link><joint name="{name}" type="continuous"><parent link="base"/>'
        f'<child link="{name}_link"/><axis xyz="0 1 0"/></joint>'
        for name in rig.joints
    ]
    path = folder / "robot.urdf"
    path.write_text(f'<robot name="r"><link name="base"/>{"".join(parts)}</robot>')
    replaced = ("model.link_inertia", "model.inertia", "model.gravity_torque")
    return dict.fromkeys(replaced) | {"model.urdf": str(path)}


@pytest.mark.parametrize("has_urdf", [False, True])
@pytest.mark.parametrize(
    ("rig", "sensors"),
    [
        (GEAR, None),
        (CRANK, None),
        (CRANK, (LINK, "spring_torque")),
        (CRANK, ("deflection", MOTOR)),
        (DIFFERENTIAL, None),
        (CRANKED_DIFFERENTIAL, (MOTOR, "spring_torque")),
        (SLICK_CRANK, None),
        (SLICK_DIFFERENTIAL, (MOTOR,)),
        (replace(RIGID_DIFFERENTIAL, friction=0.0), (MOTOR,)),
    ],
)
def test_a_push_is_read_in_every_pose(rig, sensors, has_urdf, tmp_path):
    parameters = rig.parameters(sensors and list(sensors))
    if has_urdf:
        pytest.importorskip("pinocchio", reason="a URDF model needs Pinocchio")
        parameters |= pendulums_urdf(rig, tmp_path)
    estimates = RobotObserver(parameters).run(*recorded(rig, sensors))
    assert np.abs(push_errors(estimates, PUSH, links_of(rig))).max() < 0.04


@pytest.mark.parametrize("rig", [RIGID_CRANK, RIGID_DIFFERENTIAL])
def test_a_rigid_joints_friction_acts_on_its_motors_shaft(rig):
    estimates = RobotObserver(rig.parameters()).run(*recorded(rig))
    # The rest is friction while a motor turns round.
    assert np.median(np.abs(push_errors(estimates, PUSH, links_of(rig)))) < 0.02


def test_the_motors_units_change_no_output():
    in_radians = replace(CRANK, unit=1.0)
    times, readings, efforts = recorded(CRANK)
    deviations = {"deviation.floor": 0.05, "deviation.per_load": 0.01, "contact.threshold": 0.5}

    def columns(rig, size):
        terms = {
            "model.backlash": 1e-3 * size,
            "model.stiffness_cubic": 1e4 / size**4,
            "model.effort_offset": 0.2 / size,
            "measurement.noise": [1e-5, 1e-5 * size],
            "input.limit": 12.0 / size,
        }
        observer = RobotObserver(rig.parameters() | deviations | terms)
        ratio = size / CRANK.unit
        return observer.run(times, readings * [1, ratio], efforts / ratio).columns()

    linear = columns(CRANK, CRANK.unit)
    for heading, values in columns(in_radians, 1.0).items():
        np.testing.assert_allclose(linear[heading], values, atol=1e-6, err_msg=heading)


def test_single_steps_and_lost_samples_agree_with_a_block():
    sensors = ("deflection", MOTOR)
    times, readings, efforts = recorded(CRANK, sensors)
    parameters = CRANK.parameters(list(sensors))
    block = RobotObserver(parameters).run(times, readings, efforts).disturbance
    observer = RobotObserver(parameters)
    for row in range(900):
        if row % 100 != 50:
            estimate = observer.step(times[row], readings[row], efforts[row])
            assert row < 300 or abs(estimate.disturbance[0] - block[row, 0]) < 0.03


def test_a_springs_torque_is_published_at_the_joint_and_accelerations_hold():
    plant = Plant(CRANK, start=0.9)
    observer = RobotObserver(CRANK.parameters() | {"outputs.acceleration": True})
    effort = np.array([3.0 / CRANK.unit])
    for sample in range(300):
        columns = observer.step(sample * PERIOD, plant.read(), effort).columns()
        torque = plant.joint_torque[0]
        speed = plant.speed[0]
        plant.step(effort)
    assert columns["state/knee/effort"] == pytest.approx(torque, abs=0.02)
    assert columns["acceleration/knee"] == pytest.approx((plant.speed[0] - speed) / PERIOD, abs=0.3)


@pytest.mark.parametrize("rig", [CRANK, DIFFERENTIAL, RIGID_CRANK, SLICK_DIFFERENTIAL])
def test_the_simulator_moves_as_the_tests_plant_does(rig):
    config = Config(Settings(rig.parameters()))
    simulator = Simulator(config)
    plant = Plant(rig)
    for sample in range(400):
        effort = np.array([4.0, -2.5])[: len(rig.joints)] / rig.unit
        instant = simulator.step(effort * config.input.scale)
        readings = (instant.y - config.measurement.offset) / config.measurement.scale
        units = np.tile([1, rig.unit][: 1 + rig.is_elastic], len(rig.joints))
        assert np.abs((readings - plant.read()) / units).max() < 4e-3, sample
        plant.step(effort)
    assert abs(plant.q[0]) > 0.1


@pytest.mark.parametrize("sensors", [[LINK, MOTOR], [MOTOR, "deflection"]])
def test_near_a_dead_centre_the_deviation_grows_and_no_number_is_huge(sensors):
    """A hand draws the link slowly up to the dead centre, against a motor that brakes it."""
    plant = Plant(replace(CRANK, weight=0.0))
    errors = {"deviation.floor": 0.02, "deviation.per_load": 0.01, "model.gravity_torque": 0.0}
    observer = RobotObserver(CRANK.parameters(sensors, reach=1.57) | errors)
    noise = np.random.default_rng(0)
    rows = []
    for sample in range(4000):
        hand = 300 * (min(sample / 2000, 1.575) - plant.q) - 8 * plant.speed
        effort = -2.0 / max(np.cos(plant.q[0]), 0.1) * np.ones(1) / CRANK.unit
        readings = plant.read(sensors) + noise.normal(0, 1e-7, 2)
        estimate = observer.step(sample * PERIOD, readings, effort)
        rows.append([plant.q[0], hand[0], estimate.disturbance[0], estimate.deviation[0]])
        plant.step(effort, hand)
    angle, hand, found, deviation = np.transpose(rows[400:])
    assert angle.max() > 1.56 and np.abs(found).max() < 2 * np.abs(hand).max()
    assert deviation[-1] > 4 * deviation[0]
    assert np.mean(np.abs(found - hand) < 2 * deviation + 0.1) > 0.95


def test_beyond_a_curves_range_the_effort_stands_in_for_the_spring():
    """The tangent misses the crank by up to 0.02 rad, which is 10 N m of the spring."""
    observer = RobotObserver(CRANK.parameters(reach=0.3) | {"deviation.floor": 0.03})
    times, readings, efforts = recorded(CRANK)
    estimates = observer.run(times, readings, efforts)
    errors = np.abs(push_errors(estimates, PUSH, slice(1)))
    deviations = np.abs(push_errors(deviations_of(estimates), 0.0, slice(1)))
    assert np.abs(readings[:, 0]).max() > 0.6 and errors.max() < 1.5
    assert np.mean(errors < 2 * deviations) > 0.95
    assert "knee left the range" in observer.health().message


def deviations_of(estimates):
    return SimpleNamespace(time=estimates.time, disturbance=estimates.deviation)


def test_far_beyond_the_range_a_controller_gets_no_wrench(tmp_path):
    pytest.importorskip("pinocchio", reason="a URDF model needs Pinocchio")
    hand = {"wrench.frames": ["knee_link"], "control.frame": "knee_link"}
    parameters = CRANK.parameters(reach=0.3) | pendulums_urdf(CRANK, tmp_path) | hand
    times, readings, efforts = recorded(CRANK)
    columns = RobotObserver(parameters).run(times, readings, efforts).columns()
    torque = columns["control_wrench/torque/y"]
    is_far_out = np.abs(readings[:, 0]) > 0.36
    assert is_far_out[1000:].any() and not torque[is_far_out].any() and torque.min() < -3


def test_a_wrapping_motor_starts_on_the_turn_that_its_link_shows():
    rig = replace(DIFFERENTIAL, weight=0.0)
    plant = Plant(rig, start=0.9)
    readings = plant.read()
    readings[1::2] = np.remainder(readings[1::2] + np.pi, 2 * np.pi) - np.pi
    wraps = {"measurement.wrap": [0.0, 2 * np.pi] * 2, "model.gravity_torque": 0.0}
    observer = RobotObserver(rig.parameters() | wraps)
    for sample in range(100):
        estimate = observer.step(sample * PERIOD, readings, [0.0, 0.0])
    assert readings[1] < 0 < plant.read()[1] and np.abs(estimate.disturbance).max() < 1e-6


@pytest.mark.parametrize("rig", [replace(GEAR, unit=1.0), CRANK])
def test_without_an_effort_only_the_link_is_published(rig):
    of_motor = ("model.motor_inertia", "model.motor_damping", "model.coulomb_friction")
    changes = dict.fromkeys(of_motor) | {"input.type": "none", "deviation.floor": 0.05}
    times, readings, _ = recorded(rig)
    observer = RobotObserver(rig.parameters() | changes)
    estimates = observer.run(times, readings)
    assert observer.disturbance_names == ["knee"]
    assert not [each for each in estimates.columns() if each.endswith("/knee_motor")]
    assert np.abs(push_errors(estimates, PUSH, slice(None))).max() < 0.04
    g, slope, _ = rig.curve(readings[:, 0])
    spring = rig.stiffness * (readings[:, 1] / rig.unit - g) * slope
    assert np.abs(estimates.columns()["state/knee/effort"] - spring)[300:1000].max() < 0.03


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"input.type": "none"}, "rigid joint's torque can only be found from its effort"),
        ({"model.sensors": ["deflection"]}, "a rigid joint has one encoder"),
    ],
)
def test_a_rigid_joint_needs_an_encoder_and_an_effort(changes, words):
    with pytest.raises(MbesoError, match=words):
        RobotObserver(RIGID_CRANK.parameters() | changes)
