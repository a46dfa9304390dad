"""The shipped quadruped, with a differential in each hip and a linear actuator on each knee."""

import numpy as np
import pytest

from mbeso_ros import RobotObserver, identify
from mbeso_ros.config.config import Config
from mbeso_ros.config.files import load_settings
from mbeso_ros.config.paths import IMU_SIGNALS
from mbeso_ros.simulation.simulator import Simulator
from support.streams import ROOT

pytest.importorskip("pinocchio", reason="a URDF model needs Pinocchio")

LEGS = ["front_left", "front_right", "hind_left", "hind_right"]
ARM = 0.05
TRANSMISSION = {
    "model.transmission": [
        line
        for leg in LEGS
        for line in (
            f"{leg}_roll_motor = {leg}_pitch + {leg}_roll",
            f"{leg}_pitch_motor = {leg}_pitch - {leg}_roll",
        )
    ],
    "model.transmission_curves": [
        f"{leg}_knee = lever(arm={ARM}, base=0.2, angle=2.5, lower=-2, upper=-0.8)" for leg in LEGS
    ],
}


def per_joint(at_joint):
    """Return a value in the motors' own units, for one with two powers of the ratio."""
    return [at_joint, at_joint, at_joint / ARM**2] * 4


def trotting(kind):
    shipped = load_settings(ROOT / "config/quadruped.yaml", "mbeso_observer")
    changes = {"model.type": kind, "model.motor_inertia": per_joint(0.03)}
    if kind == "sea":
        changes |= {"model.stiffness": per_joint(300.0), "model.motor_damping": per_joint(0.1)}
    else:
        changes |= dict.fromkeys(["model.stiffness", "model.motor_damping", "model.link_damping"])
        changes["model.damping"] = per_joint(0.1)
    return shipped.changed(changes | TRANSMISSION | {"simulation.resolution": 1e-6})


def simulated(settings, samples):
    """Return the times, the raw readings and efforts, the IMU, and the true wrenches."""
    config = Config(settings)
    simulator = Simulator(config)
    rows = []
    for _ in range(samples):
        instant = simulator.step()
        readings = (instant.y - config.measurement.offset) / config.measurement.scale
        rows.append((readings, instant.u / config.input.scale, simulator.imu, simulator.wrenches))
    return np.arange(samples) * config.sample_time, *map(np.array, zip(*rows, strict=True))


def foot_errors(settings, times, readings, efforts, imu, truth):
    """Return the error of each foot's mean force over the last strides, and that force [N]."""
    estimates = RobotObserver(settings).run(times, readings, efforts, imu=np.hsplit(imu, 2))
    found = np.stack([estimates.wrenches[f"{leg}_foot"][:, :3] for leg in LEGS], axis=1)
    true = truth.reshape(len(times), -1, 6)[:, :4, :3]
    lag = 10
    found = found[-333:].mean(0)
    true = true[-333 - lag : -lag].mean(0)
    return np.linalg.norm(found - true, axis=1), np.linalg.norm(true, axis=1)


@pytest.mark.parametrize("kind", ["sea", pytest.param("rigid", marks=pytest.mark.sweep)])
def test_the_feets_forces_are_read_through_the_transmissions(kind):
    settings = trotting(kind)
    errors, loads = foot_errors(settings, *simulated(settings, 650))
    assert loads.min() > 15 and (errors < 0.02 * loads).all()


@pytest.mark.sweep
def test_a_walking_robot_is_identified_behind_the_transmissions_that_it_names():
    settings = trotting("sea").changed({"simulation.wrenches": None})
    run = simulated(settings, 3000)
    observer = RobotObserver(settings)
    imu = [f"imu/{each.replace('.', '/')}" for each in IMU_SIGNALS]
    names = ["time", *observer.position_names, *observer.effort_names, *imu]
    columns = dict(zip(names, np.column_stack(run[:4]).T, strict=True))
    unknown = ["model.stiffness", "model.motor_inertia", "model.motor_damping"]
    found = identify(columns, settings.changed(dict.fromkeys(unknown)))
    np.testing.assert_allclose(found.settings["model.stiffness"], per_joint(300.0), rtol=0.03)
    errors, loads = foot_errors(found.settings, *run)
    assert (errors < 0.04 * loads).all()
