"""What the commands print about a floating base."""

from __future__ import annotations

from typing import Any

import numpy as np

from mbeso_ros.cli.tables import rounded, table
from mbeso_ros.config.config import Config
from mbeso_ros.config.feet import foot_thresholds
from mbeso_ros.models.robots.model import RobotModel
from mbeso_ros.models.robots.noise import floating_noise


def base_summary(config: Config) -> dict[str, Any] | None:
    """Return the lag, and each wrench's noise and deviation in a good pose, if it floats."""
    base = config.base
    model = config.model
    if not (base and isinstance(model, RobotModel) and config.errors):
        return None
    problem = base.problem
    imu_noise = config.settings.each("imu.noise", 6, "signal")
    deviations = np.concatenate([config.base_errors, config.errors.at({})[model.touchable]])
    noises = floating_noise(model, config.design, config.sensor_noise**2, imu_noise)
    poses = model.linkage.poses
    deviations = np.tile(deviations, (len(poses), 1))
    jacobians, rotations = problem.kinematics.along(poses)
    rows = jacobians[:, problem.solved]
    hiding = problem.poses_that_hide(rows)
    hides = np.isin(np.arange(len(poses)), hiding)
    gains = problem.gains(rows, problem.weights(deviations), hiding)
    weight = base.body.weight
    covariances = problem.covariance(jacobians, deviations, weight)
    # Of the noise, of the errors in what the joints see, and of all errors.
    variances = np.zeros((len(poses), 3, 6 * len(problem.frames)))
    variances[:, 0, problem.solved] = (gains @ noises * gains).sum(2)
    variances[:, 1, problem.solved] = covariances.diagonal(axis1=1, axis2=2)
    variances[:, 2] = variances[:, 1] + problem.blind_variances(jacobians, rotations, weight)
    # Of all the poses that its joints allow, a robot walks in the better ones.
    sizes = np.sqrt(variances.reshape(len(poses), 3, -1, 2, 3).sum(4))[~hides | hides.all()]
    sizes = np.quantile(sizes, 0.25, axis=0)
    is_known = config.sensor_noise.any() or imu_noise.any()
    return {
        "imu": base.body.frame,
        "weight": weight,
        "lag": float(config.observer_design.lag[len(model.names) :].max()),
        "wait": max(config.settings["imu.delay"], 0.0),
        "is_fitted": config.settings["deviation.floor"] is not None,
        "noise": dict(zip(problem.frames, sizes[0].tolist(), strict=True)) if is_known else None,
        "deviation": dict(zip(problem.frames, sizes[2].tolist(), strict=True)),
        "feet": {
            foot: foot_thresholds(
                weight, len(base.feet), sizes[1, problem.frames.index(foot), 0] / 3**0.5
            )
            for foot in base.feet
        },
    }


def base_lines(summary: dict[str, Any] | None) -> list[str]:
    """Return that summary for people."""
    if summary is None:
        return []
    rows = [
        (
            frame,
            *(summary["noise"][frame] if summary["noise"] else ["unknown"] * 2),
            *deviations,
            *summary["feet"].get(frame, ("", "")),
        )
        for frame, deviations in summary["deviation"].items()
    ]
    header = [
        "wrench on",
        "force\nnoise (N)",
        "torque\nnoise (N m)",
        "force\nerror (N)",
        "torque\nerror (N m)",
        "touchdown\nabove (N)",
        "lift-off\nbelow (N)",
    ]
    timing = f"The wrenches lag by {rounded(1e3 * summary['lag'])} ms."
    if summary["wait"]:
        timing += f" They also wait {rounded(1e3 * summary['wait'])} ms for the IMU."
    lines = [
        "",
        f"Floating base, with its IMU in '{summary['imu']}'. The robot weighs "
        f"{summary['weight']:.4g} N.",
        timing,
        table(header, rows),
        "- Noise and error are standard deviations, in a pose with bent knees. The error also "
        "includes the errors of the model.",
        "- A foot's thresholds rise with the false force that the foot shows in the air.",
    ]
    if not summary["is_fitted"]:
        lines.append("- The errors are a guess until `mbeso identify` has fitted them.")
    return lines
