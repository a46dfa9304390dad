"""The tuned torque loop gives the joint its torque, whatever lies between it and the spring."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from mbeso_ros import JointController, MbesoError
from mbeso_ros.cli.loop_report import loop_summary
from mbeso_ros.config.config import Config
from mbeso_ros.config.settings import Settings
from mbeso_ros.control.joint.tuning import Limits, tune
from support.linkages import CRANK, DIFFERENTIAL, GEAR, PERIOD, TICK, Plant

MAX_EFFORT = 40.0


@cache
def tuned(rig, reach=1.2):
    steps = {"measurement.resolution": [TICK, TICK * rig.unit] * len(rig.joints)}
    limits = Limits(max_effort=MAX_EFFORT / rig.unit, delay=PERIOD)
    return tune(Settings(rig.parameters(reach=reach) | steps), limits)


def run(rig, samples, hand, reach=1.2, **reference):
    """Return the joints' angles and torques, and the efforts. Each acts one sample late."""
    plant = Plant(rig)
    controller = JointController(tuned(rig, reach))
    effort = np.zeros(len(rig.joints))
    rows = []
    for sample in range(samples):
        answer = controller.step(sample * PERIOD, plant.read(), **reference)
        rows.append([plant.q, plant.joint_torque, answer * rig.unit])
        plant.step(effort, hand(sample * PERIOD, plant))
        effort = answer
    assert controller.mode == "controlling"
    return np.array(rows).swapaxes(0, 1)


def leading(speed, furthest):
    return lambda t, plant: 400 * (min(speed * t, furthest) - plant.q) - 12 * plant.speed


def test_a_gear_is_tuned_as_the_direct_drive_that_it_is_referred_to():
    geared, direct = (tuned(replace(GEAR, unit=unit)) for unit in (50.0, 1.0))
    assert geared["joint_control.bandwidth"] == direct["joint_control.bandwidth"]
    assert geared["joint_control.max_effort"] == MAX_EFFORT / 50


@pytest.mark.parametrize(("rig", "torque"), [(CRANK, [6.0]), (DIFFERENTIAL, [6.0, -2.0])])
def test_the_joints_torque_holds_while_a_hand_leads_it(rig, torque):
    angles, torques, _ = run(rig, 1100, leading(1.0, 1.1), torque=torque)
    assert angles[-1].min() > 1.0
    assert np.abs(torques[400:] - torque).max() < 0.06


def test_a_differential_renders_each_joints_own_stiffness():
    rig = replace(DIFFERENTIAL, weight=0.0)
    gains = {"stiffness": [30.0, 90.0], "damping": [3.0, 5.0]}
    angles, _, _ = run(rig, 1200, lambda t, plant: 3.0, **gains)
    np.testing.assert_allclose(angles[-1], [3 / 30, 3 / 90], rtol=0.02)


def test_through_a_dead_centre_the_spring_is_not_wound_without_bound():
    angles, torques, efforts = run(CRANK, 2200, leading(0.9, 1.9), reach=2.0, torque=3.0)
    assert angles[-1] > 1.8 and np.abs(torques[400:] - 1.5).max() < 1.8
    assert np.abs(efforts).max() < 30


def test_beyond_the_curves_range_it_lets_go_and_then_controls_again():
    plant = Plant(CRANK)
    controller = JointController(tuned(CRANK))
    effort = np.zeros(1)
    causes = []
    for sample in range(1500):
        answer = controller.step(sample * PERIOD, plant.read(), torque=2.0)
        causes.append(controller.cause)
        led_to = 1.4 * np.sin(2 * sample * PERIOD)
        plant.step(effort, 400 * (led_to - plant.q) - 12 * plant.speed)
        effort = answer
        assert abs(plant.q[0]) < 1.26 or "beyond the range" in controller.cause
    assert any(causes) and controller.mode == "controlling"


def test_the_stiffness_that_is_stated_is_stable_in_the_linkages_weakest_pose():
    rig = replace(CRANK, weight=0.0)
    (joint,) = loop_summary(Config(tuned(rig)))["joints"].values()
    gains = joint["most_stiffness"][len(joint["most_stiffness"]) // 2]
    # It starts 0.01 rad off. An unstable loop would leave that far behind.
    plant = Plant(rig, start=1.15)
    controller = JointController(tuned(rig))
    effort = np.zeros(1)
    for sample in range(1500):
        answer = controller.step(sample * PERIOD, plant.read(), position=1.16, **gains)
        plant.step(effort)
        effort = answer
    assert gains["stiffness"] > 20 and abs(plant.q[0] - 1.16) < 0.01


def test_a_drive_without_an_effort_gets_no_loop():
    with pytest.raises(MbesoError, match="needs drives that take an effort"):
        tune(Settings(CRANK.parameters() | {"input.type": "none"}), Limits(max_effort=1.0))
