"""What a tuned torque loop does: its responses, its margins, and the impedances that it allows.

The loop is broken at the effort, so that its loop gain is ``L = -C P`` (``tuning.py``).

Asked for zero torque, a joint whose link is moved resists with the apparent impedance::

    Z(s) = -tau / q' = (Jm s + bm) / (m s^2 + c s + 1) * S(s)

where ``S`` is the sensitivity on a blocked output, and the other symbols are those of ``law.py``.
The joint is passive at the frequencies at which ``Re Z + bl >= 0``. At the others it gives energy
to its load, which is then unstable if it resonates there and has too little damping of its own.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import astuple, dataclass, replace
from functools import cached_property

import numpy as np

from mbeso_ros.config.config import Config
from mbeso_ros.config.joint_control import Gains
from mbeso_ros.control.joint.linear import (
    SPRING_TORQUE,
    Complex,
    Joint,
    StateSpace,
    closed_loop,
    controller,
    is_stable,
    torque_feedback,
)
from mbeso_ros.control.joint.problem import LoopProblem, loop_problems
from mbeso_ros.control.joint.tuning import scores
from mbeso_ros.core.arrays import Array

# The bandwidth ends where the response has fallen to this share: -3 dB.
HALF_POWER = 0.5**0.5
# Walls, and the stiffnesses and dampings that are rendered, are tried this factor apart.
SEARCH_FACTOR = 1.1
# They are tried from this share of the spring's stiffness on...
SOFTEST = 1e-3
# ... up to this multiple of it. For a damping, these are of ``sqrt(k Jm)``.
STIFFEST = 1e3


@dataclass(frozen=True)
class Margins:
    """How far a loop is from instability. One that no change of a kind upsets has infinity.

    Attributes:
        gain: The factor by which the loop's gain may rise.
        lower_gain: The factor by which it may fall.
        phase: The least change of its phase that makes it unstable [degrees].
        delay: The further delay that does [s].
        sensitivity: The peak of ``|S|``.
    """

    gain: float
    lower_gain: float
    phase: float
    delay: float
    sensitivity: float


def margins(frequencies: Array, loop_gain: Complex) -> Margins:
    """Return those of a stable loop, from its gain ``L`` at these frequencies [rad/s]."""
    _, on_real_axis = _at_crossings(loop_gain.imag, frequencies, loop_gain)
    # At the Nyquist frequency, which is the last, the gain is real too.
    real_gains = np.append(on_real_axis.real, loop_gain[-1].real)
    factors = -1 / real_gains[real_gains < 0]
    crossovers, on_circle = _at_crossings(np.log(np.abs(loop_gain)), frequencies, loop_gain)
    lag_to_instability = np.angle(-on_circle) % (2 * math.pi)
    return Margins(
        gain=float(factors[factors > 1].min(initial=math.inf)),
        lower_gain=float((1 / factors[factors < 1]).min(initial=math.inf)),
        phase=float(np.degrees(np.abs(np.angle(-on_circle))).min(initial=math.inf)),
        delay=float((lag_to_instability / crossovers).min(initial=math.inf)),
        sensitivity=float(np.abs(1 / (1 + loop_gain)).max()),
    )


class LoopAnalysis:
    """One joint under its gains.

    Args:
        problem: The joint.
        gains: Its entry of each field of ``Gains``.
    """

    def __init__(self, problem: LoopProblem, gains: Array) -> None:
        self.problem = problem
        self._gains = gains
        self._law = problem.law(Gains(*gains[:, None]))
        self._feedback = torque_feedback(self._law).pick(0).response(problem.z)[:, 0, 0]
        self._blocked = problem.loaded(math.inf)

    def is_stable(self, joint: Joint, stiffness: float = 0.0, damping: float = 0.0) -> bool:
        """Whether the loop is, while it renders this stiffness and this damping."""
        law = controller(self._law, stiffness, damping).pick(0)
        return is_stable(joint.sampled(self.problem.sample_time), law)

    def loop_gain(self, joint: Joint) -> Complex:
        """Return ``L`` at each of the problem's frequencies."""
        return -self._feedback * self.problem.torque_response(joint)

    def margins(self, joint: Joint) -> Margins:
        """Return those with one load."""
        return margins(self.problem.frequencies, self.loop_gain(joint))

    def worst_case(self) -> tuple[float, float]:
        """Return the highest sensitivity and the highest noise [N m] of any load and any corner."""
        found = scores(self.problem, self._gains[None])
        return float(found.sensitivity[0]), float(found.noise[0])

    def tracking(self, joint: Joint) -> Complex:
        """Return the response of the spring's torque to the reference, at each frequency."""
        return self._closed(joint).response(self.problem.z)[:, SPRING_TORQUE, 0]

    def bandwidth(self, joint: Joint) -> float:
        """Return the frequency up to which the tracking stays above -3 dB [rad/s].

        It is zero if a free link runs away from a slow reference, as one without friction does.
        """
        is_below = np.abs(self.tracking(joint)) < HALF_POWER
        if is_below[0]:
            return 0.0
        return float(self.problem.frequencies[is_below.argmax() if is_below.any() else -1])

    def step_response(self, joint: Joint, samples: int) -> Array:
        """Return the spring's torque after a unit step that is too small to saturate the drive."""
        A, B, C, _ = self._closed(joint)
        state = np.zeros(len(A))
        torques = []
        for _ in range(samples):
            torques.append(C[SPRING_TORQUE] @ state)
            state = A @ state + B[:, 0]
        return np.array(torques)

    def impedance(self, *, is_controlled: bool = True) -> Complex:
        """Return ``Z`` at each frequency [N m s/rad], or that of a joint with no effort."""
        joint = self._blocked
        s = 1j * self.problem.frequencies
        motor = joint.motor_inertia * s + joint.motor_damping
        passive = motor / (motor * s / joint.stiffness + 1)
        return passive / (1 + self.loop_gain(joint)) if is_controlled else passive

    def impedance_at(self, frequency: float, *, is_controlled: bool) -> float:
        """Return ``|Z|`` at one frequency [rad/s]."""
        sizes = np.abs(self.impedance(is_controlled=is_controlled))
        return float(np.interp(frequency, self.problem.frequencies, sizes))

    def active_band(self) -> tuple[float, float] | None:
        """Return the lowest and the highest frequency at which it is not passive [rad/s]."""
        is_active = self.impedance().real + self._blocked.link_damping < 0
        active = self.problem.frequencies[is_active]
        return (float(active[0]), float(active[-1])) if active.size else None

    def missing_damping(self) -> float:
        """Return the damping on the link that would make it passive throughout [N m s/rad]."""
        return max(-float(self.impedance().real.min()) - self._blocked.link_damping, 0.0)

    def unsafe_walls(self) -> tuple[float, float] | None:
        """Return the softest and the stiffest undamped wall that its own link is unstable on."""
        joint = self.problem.nominal
        walls = [
            wall
            for wall in _ladder(joint.stiffness)
            if not self.is_stable(replace(joint, wall=wall))
        ]
        return (walls[0], walls[-1]) if walls else None

    def most_damping(self) -> float:
        """Return the greatest that can be rendered in every case [N m s/rad]."""
        joint = self.problem.nominal
        ladder = _ladder(math.sqrt(joint.stiffness * joint.motor_inertia))
        return _last_stable(ladder, lambda damping: self._suits_all_cases(0.0, damping))

    def most_stiffness(self, damping: float) -> float:
        """Return the greatest that can be rendered in every case with this damping [N m/rad]."""
        ladder = _ladder(self.problem.nominal.stiffness)
        return _last_stable(ladder, lambda stiffness: self._suits_all_cases(stiffness, damping))

    def _suits_all_cases(self, stiffness: float, damping: float) -> bool:
        law = controller(self._law, stiffness, damping).pick(0)
        return all(is_stable(plant, law) for plant in self._plants)

    @cached_property
    def _plants(self) -> list[StateSpace]:
        return [joint.sampled(self.problem.sample_time) for joint in self.problem.cases()]

    def _closed(self, joint: Joint) -> StateSpace:
        return closed_loop(joint.sampled(self.problem.sample_time), controller(self._law).pick(0))


def loop_analyses(config: Config) -> list[LoopAnalysis]:
    """Return that of each joint of a tuned configuration."""
    assert config.joint_control
    gains = np.column_stack(astuple(config.joint_control.gains))
    return list(map(LoopAnalysis, loop_problems(config), gains))


def _ladder(scale: float) -> list[float]:
    count = math.ceil(math.log(STIFFEST / SOFTEST) / math.log(SEARCH_FACTOR))
    return [float(scale) * SOFTEST * SEARCH_FACTOR**step for step in range(count)]


def _last_stable(ladder: list[float], is_stable: Callable[[float], bool]) -> float:
    """Return the value before the first unstable one, or zero if that is the first of all."""
    last = 0.0
    for value in ladder:
        if not is_stable(value):
            break
        last = value
    return last


def _at_crossings(signal: Array, frequencies: Array, values: Complex) -> tuple[Array, Complex]:
    """Return the frequencies at which a signal passes zero, and some values there."""
    before = np.flatnonzero(np.sign(signal[:-1]) * np.sign(signal[1:]) < 0)
    share = signal[before] / (signal[before] - signal[before + 1])
    at = frequencies[before] + share * (frequencies[before + 1] - frequencies[before])
    return at, values[before] + share * (values[before + 1] - values[before])
