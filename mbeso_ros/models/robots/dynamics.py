"""Simulating a whole robot."""

from __future__ import annotations

import math

import numpy as np

from mbeso_ros.core.arrays import Array
from mbeso_ros.errors import MbesoError
from mbeso_ros.models.joints import POSITIONS, VELOCITIES
from mbeso_ros.models.robots.mechanism import Mechanism

# A Runge-Kutta step spans at most this many radians of the fastest resonance, or time constants of
# the fastest damping, and at most this many seconds.
_PHASE = 0.5
_LONGEST_STEP = 1e-3
_MOST_STEPS = 1000
# Dry friction is solved for until no torque changes by this share of its limit.
_FRICTION_TOLERANCE = 1e-6
_MOST_SWEEPS = 50


class RobotDynamics:
    """From the state, the input and the disturbance, the state one sample later."""

    def __init__(self, mechanism: Mechanism, sample_time: float) -> None:
        self._mechanism, self._count = mechanism, len(mechanism.bodies)
        if joint := mechanism.linkage.massless_joint:
            raise MbesoError(
                f"The link '{joint.child}' has no inertia for '{joint.name}' to move, so it cannot "
                "be simulated. Give its <inertial> the moments of a real body."
            )
        fastest = max(self._fastest_rate(pose) for pose in mechanism.linkage.poses)
        self._steps = math.ceil(sample_time * max(fastest / _PHASE, 1 / _LONGEST_STEP) - 1e-9)
        if self._steps > _MOST_STEPS:
            raise MbesoError(
                f"The robot has a mode at {fastest:.3g} rad/s, too fast to simulate at this "
                "sample_time. Check the lightest link's inertia, its stiffness and its damping."
            )
        self._seconds = sample_time / self._steps
        numbers = np.arange(2 * self._count)
        self._where = np.concatenate(
            [numbers[k][mechanism.bodies] for k in (POSITIONS, VELOCITIES)]
        )
        self._restoring = np.hstack([mechanism.stiffness, mechanism.damping])
        self._braked = np.flatnonzero(mechanism.friction)
        self._friction = np.zeros(len(mechanism.shafts))

    def __call__(self, state: Array, u: Array, f: Array) -> Array:
        mechanism, h, x = self._mechanism, self._seconds, state[self._where]
        applied = mechanism.drive @ u + f[mechanism.bodies] - mechanism.offset
        for _ in range(self._steps):
            torque = applied + self._dry_friction(x, applied) if self._braked.size else applied
            first = self._rate(x, torque)
            second = self._rate(x + h / 2 * first, torque)
            third = self._rate(x + h / 2 * second, torque)
            x = x + h / 6 * (first + 2 * (second + third) + self._rate(x + h * third, torque))
        result: Array = np.empty_like(x)
        result[self._where] = x
        return result

    def _rate(self, x: Array, torque: Array) -> Array:
        mechanism, links = self._mechanism, self._mechanism.links
        v, net = x[self._count :], torque - self._restoring.dot(x)
        net -= mechanism.asymmetry * np.abs(v)
        of_links = mechanism.linkage.acceleration(x[links], v[links], net[links])
        rate: Array = np.concatenate((v, of_links, net[mechanism.motors] / mechanism.motor_inertia))
        return rate

    def _dry_friction(self, x: Array, applied: Array) -> Array:
        """Return the torques that would stop the motors within a step, as far as they reach."""
        mechanism, friction, h = self._mechanism, self._friction, self._seconds
        shafts = mechanism.shafts
        speed = (x + h * self._rate(x, applied + friction @ shafts))[self._count :] @ shafts.T
        grip = np.diag(np.r_[np.zeros(mechanism.links.stop), h / mechanism.motor_inertia])
        if not mechanism.motor_inertia.size:
            grip = h * mechanism.linkage.inverse_mass(x[mechanism.links])
        grip = shafts @ grip @ shafts.T
        for _ in range(_MOST_SWEEPS):
            settled = True
            for i in self._braked:
                limit = mechanism.friction[i]
                change = min(max(friction[i] - speed[i] / grip[i, i], -limit), limit) - friction[i]
                if abs(change) > _FRICTION_TOLERANCE * limit:
                    friction[i] += change
                    speed, settled = speed + change * grip[i], False
            if settled:
                break
        return np.asarray(friction @ shafts)

    def _fastest_rate(self, pose: Array) -> float:
        mechanism = self._mechanism
        inverse = np.linalg.inv(mechanism.mass(pose))
        resonance = np.abs(np.linalg.eigvals(inverse @ mechanism.stiffness)).max() ** 0.5
        return float(max(resonance, np.abs(np.linalg.eigvals(inverse @ mechanism.damping)).max()))
