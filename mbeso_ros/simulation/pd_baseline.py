"""A PD torque loop on one simulated elastic joint, to compare the joint controller with.

For the desired spring torque r and the measured one tau, the effort is::

    u = r + Kp (r - tau) - Kd tau'

where tau' is the difference of two readings, after a first-order low-pass. The gains are the best
on a grid that meet the limits which ``mbeso tune`` meets, for the same loads and the same delay.
"""

from __future__ import annotations

from itertools import product
from typing import NamedTuple

import numpy as np

from mbeso_ros.config.config import Config
from mbeso_ros.control.joint.problem import LoopProblem, loop_problems
from mbeso_ros.core.arrays import Array
from mbeso_ros.simulation.simulator import Simulator

# The grid has these values of Kp, from the highest down [1]...
PROPORTIONALS = np.geomspace(200, 1, 56)
# ... these of Kd / Kp [s]...
DERIVATIVE_TIMES = np.geomspace(0.002, 0.1, 24)
# ... and these shares by which the low-pass moves towards its input in each sample.
SMOOTHINGS = (0.25, 0.5, 0.75, 1.0)


class PdGains(NamedTuple):
    """Kp [1], Kd [s], and the low-pass's share of each new difference."""

    proportional: float
    derivative: float
    smoothing: float


def tune_pd(config: Config, max_noise: float, max_sensitivity: float) -> PdGains:
    """Return the gains with the highest Kp, and so the least error, that meet the limits.

    Args:
        config: One tuned joint.
        max_noise: The RMS effort that sensor noise may cause [N m].
        max_sensitivity: The peak of the sensitivity function.
    """
    (problem,) = loop_problems(config)
    grid = product(PROPORTIONALS.tolist(), DERIVATIVE_TIMES.tolist(), SMOOTHINGS)
    candidates = (PdGains(gain, gain * time, smoothing) for gain, time, smoothing in grid)
    return next(each for each in candidates if _meets(problem, each, max_noise, max_sensitivity))


def _meets(problem: LoopProblem, gains: PdGains, max_noise: float, max_sensitivity: float) -> bool:
    """Whether the loop is stable and within the limits, in each of the problem's cases."""
    z = problem.z
    low_pass = gains.smoothing / (1 - (1 - gains.smoothing) / z)
    C = gains.proportional + gains.derivative * low_pass * (1 - 1 / z) / problem.sample_time
    for P in problem.case_responses:
        S = 1 / (1 + C * P)
        if np.abs(S).max() > max_sensitivity:
            return False
        # The joint alone is stable. By Nyquist's criterion, 1 + C P must then not circle zero.
        is_stable = abs(np.unwrap(np.angle(S))[-1]) < np.pi
        if not is_stable or problem.torque_noise * np.sqrt(problem.mean_square(C * S)) > max_noise:
            return False
    return True


def run_pd(config: Config, gains: PdGains, torque: float, samples: int) -> Array:
    """Hold a spring's torque. Each effort acts from the next sample on, as in ``plant_node``.

    Args:
        config: One tuned joint, whose sensors read the link's angle and the motor's.
        gains: Of the loop.
        torque: r [N m].
        samples: How many to simulate.

    Returns:
        A row for each sample: the link's true angle [rad], and the spring's true torque [N m].
    """
    control = config.joint_control
    assert control
    stiffness = control.actuators.stiffness[0]
    limit = control.max_effort[0]
    simulator = Simulator(config)

    effort = 0.0
    last_measured = 0.0
    rate = 0.0
    rows = []
    for _ in range(samples):
        instant = simulator.step(np.array([effort]))
        measured = stiffness * (instant.y[1] - instant.y[0])
        rate += gains.smoothing * ((measured - last_measured) / config.sample_time - rate)
        last_measured = measured
        effort = torque + gains.proportional * (torque - measured) - gains.derivative * rate
        effort = min(max(effort, -limit), limit)
        link, motor = instant.state[simulator.model.positions]
        rows.append((link, stiffness * (motor - link)))
    return np.array(rows)
