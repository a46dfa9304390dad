"""What a solution says of a floating robot's trunk and its IMU."""

from __future__ import annotations

import numpy as np
from scipy.ndimage import maximum_filter1d

from mbeso_ros.identification.data.filters import samples_in
from mbeso_ros.identification.findings import Kind, note, warning
from mbeso_ros.identification.fitting.payload import POINT, inertial_errors
from mbeso_ros.identification.fitting.solution import Solution
from mbeso_ros.identification.fitting.values import (
    INERTIAL_DIGITS,
    Outputs,
    Status,
    Value,
    as_setting,
)
from mbeso_ros.identification.problem.fit import CORRELATION_TIME
from mbeso_ros.identification.problem.robust import STANDING_SPEED
from mbeso_ros.models.robots.inertials import inertial_of, moved

# A robot stands still once all of its joints have done so for this long [s].
STANDING_TIME = 0.3


def outputs_of_base(solution: Solution) -> Outputs:
    """Return the trunk's inertia, and the IMU's delay and biases."""
    outputs = _trunk(solution)
    unknowns = solution.problem.unknowns
    at = unknowns["imu_delay"][0]
    if not solution.given[at]:
        outputs.changes["imu.delay"] = round(float(solution.values[at]), 5)
        outputs.values.append(_of_imu(solution, "delay", "imu.delay", at))
    if not solution.given[unknowns["accelerometer_bias"]].any():
        outputs += _biases(solution)
    return outputs


def _trunk(solution: Solution) -> Outputs:
    problem = solution.problem
    assert problem.config.base is not None
    body = problem.config.base.body
    at = problem.unknowns["trunk"]
    if problem.tables.hangs:
        text = (
            "The robot hangs, as in a harness: its feet carry next to none of its weight. The legs "
            "are fitted, and the trunk stays as it was. Record it on its feet to fit that too."
        )
        return Outputs({}, [], [warning(Kind.HANGING, text)])
    if not solution.fitted[at].any():
        text = (
            "A leg was straight throughout, so the trunk is not fitted. Record it with bent knees."
        )
        is_hidden = problem.tables.feet is not None and not solution.given[at].any()
        return Outputs({}, [], [warning(Kind.EXCITATION, text)] if is_hidden else [])
    inertial = inertial_of(moved(solution.values[at], body.base_pose))
    errors = inertial_errors(solution, at)
    # The errors of the centre are along the base's axes.
    errors[1:POINT] = np.sqrt(body.base_pose[:3, :3] ** 2 @ errors[1:POINT] ** 2)
    key = "model.trunk_inertial"
    names = ["mass", *(f"center_{axis}" for axis in "xyz")]
    values = [
        Value("trunk", name, key, float(inertial[i]), float(errors[i]), Status.FITTED)
        for i, name in enumerate(names)
    ]
    text = f"The trunk's mass is {inertial[0]:.4g} kg, where the URDF has {body.trunk[0]:.4g}."
    return Outputs(
        {key: as_setting(inertial, INERTIAL_DIGITS)}, values, [note(Kind.INERTIAS, text)]
    )


def _biases(solution: Solution) -> Outputs:
    """The gyro's is its reading while the robot stands. A vehicle may turn as its arm rests."""
    problem = solution.problem
    speeds = np.abs(problem.gather(lambda motion: motion.smooth_speeds)).max(1)
    fastest = maximum_filter1d(speeds, samples_in(STANDING_TIME, problem.period))
    stands = (fastest < STANDING_SPEED) & (problem.weight > 0) & (problem.tables.feet is not None)
    rates = np.concatenate([each.imu()[:, :3] for each in problem.segments])[stands]
    outputs = Outputs({}, [], [])
    gyro = np.zeros(3)
    if len(rates):
        gyro = np.median(rates, axis=0)
        errors = rates.std(0) / np.sqrt(len(rates) * problem.period / CORRELATION_TIME)
        for axis, bias, error in zip("xyz", gyro.tolist(), errors.tolist(), strict=True):
            name = f"gyro_bias_{axis}"
            outputs.values.append(Value("IMU", name, "imu.offset", bias, error, Status.FITTED))
    else:
        text = "The robot never stood still on its feet, so the gyro's bias is not fitted."
        outputs.findings.append(note(Kind.UNDETERMINED, text))
    at = problem.unknowns["accelerometer_bias"]
    for axis, index in zip("xyz", at, strict=True):
        outputs.values.append(_of_imu(solution, f"accelerometer_bias_{axis}", "imu.offset", index))
    outputs.changes["imu.offset"] = as_setting(-np.r_[gyro, solution.values[at]], 4)
    return outputs


def _of_imu(solution: Solution, name: str, key: str, index: int) -> Value:
    status = Status.FITTED if solution.fitted[index] else Status.NOT_DETECTED
    error = float(solution.standard_errors[index])
    return Value("IMU", name, key, float(solution.values[index]), error, status)
