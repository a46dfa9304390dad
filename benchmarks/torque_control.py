"""Torque control of an SEA, beside PD inside a disturbance observer (DOB) within the same limits.

Both are designed from the same identified file. The truth is ``benchmarks/actuator.py``.
"""

import math
from collections.abc import Callable, Sequence
from itertools import product
from typing import NamedTuple

import numpy as np
from scipy.signal import bilinear, lfilter

from benchmarks.actuator import Actuator, Bench, Motion, blocked, moved, sweep
from mbeso_ros import JointController, MbesoError, identify
from mbeso_ros.config.config import Config
from mbeso_ros.config.settings import Settings
from mbeso_ros.control.joint.linear import StateSpace
from mbeso_ros.control.joint.problem import LoopProblem, loop_problems
from mbeso_ros.control.joint.tuning import Limits, tune

# A controller: from the time [s], the readings and the desired torque [N m] to the effort [N m].
Control = Callable[[float, Sequence[float], float], float]

# The limits of both designs: of the effort's noise as a share of the drive's limit, and of |S|.
NOISE_SHARE = 0.5 / 40
MAX_SENSITIVITY = 2.0
# The reference is a sine of this share of the drive's limit, at this frequency [Hz].
REFERENCE_SHARE = 5 / 40
REFERENCE_HZ = 2.0
# Each task: the link's motion, and whether the reference is that sine or zero.
TASKS = {"blocked": (blocked, True), "moved": (moved, True), "zero torque, moved": (moved, False)}
# A task runs for this long, and its error counts from the second time on [s].
SECONDS = 3.0
SETTLING = 1.0
# So many of the DOBs that reject a step best are run on the tasks, and the best of those counts.
FINALISTS = 12

ACTUATORS = {
    "config/sea.yaml": Actuator(),
    "soft, at 500 Hz": Actuator(
        sample_time=0.002,
        motor_inertia=0.05,
        motor_damping=0.2,
        stiffness=60.0,
        link_inertia=0.03,
        link_damping=0.05,
        friction=0.4,
        delay=0.002,
        resolution=2 * math.pi / 2**16,
        max_effort=12.0,
    ),
    "stiff, with a heavy link": Actuator(
        motor_inertia=0.8,
        motor_damping=4.0,
        stiffness=3000.0,
        link_inertia=0.3,
        link_damping=0.3,
        friction=4.0,
        presliding=2e-4,
        delay=0.002,
        resolution=2 * math.pi / 2**19,
        max_effort=120.0,
    ),
}


def tuned(actuator: Actuator, *, knows_stiffness: bool = True) -> Settings:
    """Identify the actuator from a sweep, and tune it."""
    given = {"model.type": "sea", "model.joints": ["knee"]}
    if knows_stiffness:
        given["model.stiffness"] = actuator.stiffness
    found = identify(sweep(actuator), given)
    limit = actuator.max_effort
    return tune(found.settings, Limits(limit, NOISE_SHARE * limit, MAX_SENSITIVITY))


def ours(settings: Settings) -> Control:
    controller = JointController(settings)
    return lambda time, readings, torque: controller.step(time, readings, torque=torque)[0]


def task_error(actuator: Actuator, control: Control, motion: Motion, has_reference: bool) -> float:
    """Return the RMS error of the true spring torque [N m]."""
    bench = Bench(actuator, motion)
    size = REFERENCE_SHARE * actuator.max_effort * has_reference
    errors = []
    for k in range(round(SECONDS / actuator.sample_time)):
        time = k * actuator.sample_time
        torque = size * math.sin(2 * math.pi * REFERENCE_HZ * time)
        if time >= SETTLING:
            errors.append(bench.torque - torque)
        bench.step(control(time, bench.read(), torque))
    return float(np.sqrt(np.mean(np.square(errors))))


def task_errors(actuator: Actuator, make: Callable[[], Control]) -> np.ndarray:
    return np.array([task_error(actuator, make(), *task) for task in TASKS.values()])


class Dob(NamedTuple):
    """PD with feed-forward, inside a DOB on its nominal closed loop.

    With ``PD = Kp + Kd s / (1 + s / wf)``, the blocked joint ``P = 1 / (m s^2 + c s + 1)`` and a
    Butterworth filter Q of second order, the effort is ``F r - C tau``, where::

        F = (1 + PD) / (1 - Q)          C = (PD + Q / P) / (1 - Q)

    Attributes:
        denominator: Of both, in powers of 1/z, by Tustin's rule.
    """

    reference: np.ndarray
    feedback: np.ndarray
    denominator: np.ndarray

    @classmethod
    def of(cls, problem: LoopProblem, Kp: float, Kd: float, wq: float, wf: float) -> "Dob":
        joint = problem.nominal
        s = np.poly1d([1, 0])
        per_plant = (
            np.poly1d([joint.motor_inertia, joint.motor_damping, joint.stiffness]) / joint.stiffness
        )
        # PD = pd / lag, and Q = 1 / butterworth.
        lag = 1 + s / wf
        pd = Kp * lag + Kd * s
        butterworth = 1 + 2**0.5 * s / wq + s**2 / wq**2
        below = (lag * (butterworth - 1)).coeffs
        rate = 1 / problem.sample_time
        reference, denominator = bilinear(((lag + pd) * butterworth).coeffs, below, rate)
        feedback, _ = bilinear((pd * butterworth + per_plant * lag).coeffs, below, rate)
        return cls(reference, feedback, denominator)

    def is_stable(self, plant: StateSpace) -> bool:
        # The plant's numerator is det(z I - A + B C) - det(z I - A).
        below = np.poly(plant.A)
        above = np.poly(plant.A - plant.B @ plant.C[:1]) - below
        poles = np.roots(
            np.polyadd(np.polymul(below, self.denominator), np.polymul(above, self.feedback))
        )
        # A free link drifts, and rounding moves those roots at 1.
        return bool(np.abs(poles).max() < 1.001)

    def control(self, stiffness: float) -> Control:
        states = np.zeros((2, len(self.denominator) - 1))

        def step(_time: float, readings: Sequence[float], torque: float) -> float:
            measured = stiffness * (readings[1] - readings[0])
            asked, states[0] = lfilter(self.reference, self.denominator, [torque], zi=states[0])
            fed_back, states[1] = lfilter(self.feedback, self.denominator, [measured], zi=states[1])
            return float(asked[0] - fed_back[0])

        return step


def allowed_dobs(problem: LoopProblem, max_noise: float) -> list[Dob]:
    """Return those on a grid that meet the limits, from the one that rejects a step best.

    They must meet them only for the nominal values, which is less than ``tune`` asks of itself.
    """
    joint = problem.nominal
    m = joint.motor_inertia / joint.stiffness
    speed = 1 / (joint.delay + problem.sample_time / 2)
    loads = np.array([problem.torque_response(each) for each in problem.loads()])
    plants = [each.sampled(problem.sample_time) for each in problem.loads()]
    grid = product(
        m * speed**2 * np.geomspace(0.001, 0.2, 14),
        m * speed * np.geomspace(0.05, 0.8, 12),
        speed * np.geomspace(0.01, 0.5, 14),
        speed * np.array([0.7, 1.2, 2.0, 4.0]),
    )
    found = []
    s = 2j / problem.sample_time * np.tan(problem.frequencies * problem.sample_time / 2)
    per_plant = m * s**2 + joint.motor_damping / joint.stiffness * s + 1
    for Kp, Kd, wq, wf in grid:
        Q = 1 / (1 + 2**0.5 * s / wq + (s / wq) ** 2)
        C = (Kp + Kd * s / (1 + s / wf) + Q * per_plant) / (1 - Q)
        S = 1 / (1 + C * loads)
        noise = problem.torque_noise * np.sqrt(problem.mean_square(C * S).max())
        if np.abs(S).max() <= MAX_SENSITIVITY and noise <= max_noise:
            cost = problem.mean_square(loads[-1] * S[-1] / (problem.z - 1))
            dob = Dob.of(problem, float(Kp), float(Kd), float(wq), float(wf))
            if all(map(dob.is_stable, plants)):
                found.append((float(cost), dob))
    return [dob for _, dob in sorted(found, key=lambda each: each[0])]


def best_dob_errors(actuator: Actuator, settings: Settings) -> np.ndarray:
    """Return the errors of the DOB that does best on the tasks themselves."""
    (problem,) = loop_problems(Config(settings))
    stiffness = problem.nominal.stiffness
    finalists = allowed_dobs(problem, NOISE_SHARE * actuator.max_effort)[:FINALISTS]
    errors = [task_errors(actuator, lambda dob=dob: dob.control(stiffness)) for dob in finalists]
    return min(errors, key=np.prod)


def main() -> None:
    print(f"RMS error [N m] of the tasks: {', '.join(TASKS)}")
    for (name, actuator), knows_stiffness in product(ACTUATORS.items(), (True, False)):
        name = f"{name}, stiffness {'given' if knows_stiffness else 'fitted'}"
        try:
            settings = tuned(actuator, knows_stiffness=knows_stiffness)
        except MbesoError as error:
            print(f"{name}: refused. {error}")
            continue
        own = task_errors(actuator, lambda settings=settings: ours(settings))
        dob = best_dob_errors(actuator, settings)
        ratio = np.prod(own / dob) ** (1 / len(TASKS))
        error = settings["model.stiffness"] / actuator.stiffness - 1
        print(f"{name} ({error:+.1%}): ours {own.round(3)}, DOB {dob.round(3)}, ratio {ratio:.2f}")
