"""Each joint of the shipped elastic arm is tuned, and renders its impedance in MuJoCo."""

import numpy as np
import pytest

from support.arms import Robot  # isort: skip  It skips the test without MuJoCo.
import mujoco

from mbeso_ros import JointController
from mbeso_ros.config.config import Config
from mbeso_ros.config.settings import Settings
from mbeso_ros.control.joint.tuning import Limits, tune
from support.streams import ROOT

TICK = 2 * np.pi / 2**17
POSE = np.array([0.2, 0.9, -1.6])
STIFFNESS = np.array([60.0, 120.0, 40.0])
DAMPING = np.array([8.0, 12.0, 3.0])
LOADS = np.array([3.0, -5.0, 2.0])
VALUES = {
    "motor_inertia": [0.4, 0.4, 0.2],
    "stiffness": [700.0, 700.0, 350.0],
    "motor_damping": 1.0,
    "link_damping": 0.3,
}
# Of each gear. The controller's model does not have it [N m].
FRICTION = 0.8


def test_it_renders_its_stiffness_within_5_percent():
    robot = Robot(ROOT / "config/arm.urdf", ["waist", "shoulder", "elbow"], VALUES)
    settings = tune(Settings(robot.parameters(measurement__resolution=TICK)), Limits(60, 0.6))
    controller, linkage = JointController(settings), Config(settings).model.linkage
    model, bodies = robot._compiled()
    model.opt.timestep = 1e-3 / 4
    data, links, motors = mujoco.MjData(model), bodies[::2], bodies[1::2]
    data.qpos[links] = POSE
    data.qpos[motors] = POSE + linkage.gravity(POSE) / VALUES["stiffness"]
    acting, poses = linkage.gravity(POSE), []
    for k in range(3000):
        readings = TICK * np.round(data.qpos[bodies] / TICK)
        impedance = {"position": POSE, "stiffness": STIFFNESS, "damping": DAMPING}
        weight = linkage.gravity(readings[::2])
        efforts = controller.step(k * 1e-3, readings, torque=weight, **impedance)
        for _ in range(4):
            data.qfrc_applied[links] = LOADS * (k >= 1000)
            data.qfrc_applied[motors] = acting - FRICTION * np.tanh(data.qvel[motors] / 0.01)
            mujoco.mj_step(model, data)
        acting = efforts
        poses.append(data.qpos[links].copy())
    rendered = LOADS / (np.mean(poses[-300:], 0) - np.mean(poses[700:1000], 0))
    print(f"Rendered {rendered.round(1)} N m/rad for {STIFFNESS}")
    assert rendered == pytest.approx(STIFFNESS, rel=0.05)
    assert np.ptp(poses[-300:], axis=0).max() < 1e-3 and controller.mode == "controlling"
    assert controller.estimate.disturbance[::2] == pytest.approx(LOADS, abs=0.1)
