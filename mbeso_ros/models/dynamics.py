"""Simulating joints that are coupled: by a whole robot's links, or by a transmission."""

from __future__ import annotations

import math

import numpy as np

from mbeso_ros.core.arrays import Array
from mbeso_ros.errors import MbesoError
from mbeso_ros.models.joints import POSITIONS, VELOCITIES, JointModel
from mbeso_ros.models.terms.term import Sliders

# A Runge-Kutta step spans at most this much of the fastest resonance [rad], or this many time
# constants of the fastest damping.
STEP_PHASE = 0.5
# It is also no longer than this, which follows any motion of the links [s].
LONGEST_STEP = 1e-3
# A robot that needs more steps for each sample cannot be simulated in useful time.
MOST_STEPS = 1000
# Coulomb friction is solved for until no torque changes by this share of its limit...
FRICTION_TOLERANCE = 1e-6
# ... or for this many Gauss-Seidel sweeps.
MOST_SWEEPS = 50


class CoupledDynamics:
    """From the state, the input and the disturbance, the state one sample later."""

    def __init__(self, model: JointModel) -> None:
        self._model = model
        mechanism = model.mechanism
        sample_time = model.sample_time
        self._losses = model.losses
        self._sliders: Sliders = {}
        self._has_varying_inertia = mechanism.is_curved and not mechanism.elastic
        self._effort = np.zeros(mechanism.drive.shape[1])
        fastest = max(self._fastest_rate(pose) for pose in model.poses)
        self._steps = math.ceil(sample_time * max(fastest / STEP_PHASE, 1 / LONGEST_STEP) - 1e-9)
        if self._steps > MOST_STEPS:
            raise MbesoError(
                f"The robot has a mode at {fastest:.3g} rad/s, too fast to simulate at this "
                "sample_time. Check the lightest link's inertia, its stiffness and its damping."
            )
        self._seconds = sample_time / self._steps
        self._restoring = np.kron(mechanism.stiffness, [1, 0]) + np.kron(mechanism.damping, [0, 1])
        # A link's entry is a placeholder, since the model's ``mass`` has its inertia.
        self._inertia = np.where(
            mechanism.drive.any(1) & mechanism.elastic, mechanism.inertia.diagonal(), 1.0
        )
        self._set_limits(np.zeros(len(model.names)))
        self._friction = np.zeros(len(mechanism.shafts))

    def __call__(self, state: Array, u: Array, f: Array) -> Array:
        x = state
        h = self._seconds
        applied = self._model.mechanism.drive @ u + f
        if self._losses.from_readings:
            self._effort = u
            self._set_limits(state[VELOCITIES])
        for _ in range(self._steps):
            torque = applied + self._coulomb_friction(x, applied) if self._braked.size else applied
            first = self._rate(x, torque)
            second = self._rate(x + h / 2 * first, torque)
            third = self._rate(x + h / 2 * second, torque)
            x = x + h / 6 * (first + 2 * (second + third) + self._rate(x + h * third, torque))
        return x

    def _set_limits(self, speed: Array) -> None:
        least, most = self._losses.coulomb_limits(speed, self._effort)
        # The torques that friction puts on the shafts are the opposite of those that they lose.
        self._limits = np.column_stack([-most, -least]).tolist()
        self._braked = np.flatnonzero(most - least)

    def _rate(self, x: Array, torque: Array) -> Array:
        model = self._model
        links = self._model.mechanism.links
        q = x[POSITIONS]
        v = x[VELOCITIES]
        net = torque - self._restoring.dot(x)
        rate = np.empty(len(x))
        if self._losses:
            net -= self._losses.at(q, v, self._effort, self._sliders).torque
        rate[POSITIONS] = v
        rate[VELOCITIES] = net / self._inertia
        rate[VELOCITIES][links] = model.link_accelerations(q[links], v[links], net[links])
        if self._has_varying_inertia:
            rate[VELOCITIES] = np.linalg.solve(
                self._rigid_mass(q), model.mass(q) @ rate[VELOCITIES]
            )
        return rate

    def _rigid_mass(self, q: Array) -> Array:
        """Return the mass matrix of rigid joints, with the rotors as their linkages show them."""
        mass = self._model.mass(q)
        return (
            mass + self._model.mechanism.varying_inertia(q) if self._has_varying_inertia else mass
        )

    def _coulomb_friction(self, x: Array, applied: Array) -> Array:
        """Return the torques that would stop the motors within a step, as far as they reach."""
        model = self._model
        friction = self._friction
        h = self._seconds
        shafts = model.mechanism.shafts
        if self._has_varying_inertia:
            shafts = shafts.copy()
            shafts[: len(model.joints)] *= model.mechanism.bent(x[POSITIONS]).slope
        mobility = np.diag(1 / self._inertia)
        speed = shafts @ (x + h * self._rate(x, applied + friction @ shafts))[VELOCITIES]
        if not model.mechanism.elastic:
            mobility = np.linalg.inv(self._rigid_mass(x[POSITIONS]))
        response = h * shafts @ mobility @ shafts.T
        for _ in range(MOST_SWEEPS):
            settled = True
            for i in self._braked:
                if not response[i, i]:
                    continue  # At a dead centre, this shaft's friction does not reach the joint.
                low, high = self._limits[i]
                change = min(max(friction[i] - speed[i] / response[i, i], low), high) - friction[i]
                if abs(change) > FRICTION_TOLERANCE * high:
                    friction[i] += change
                    speed = speed + change * response[i]
                    settled = False
            if settled:
                break
        return np.asarray(friction @ shafts)

    def _fastest_rate(self, pose: Array) -> float:
        mechanism = self._model.mechanism
        inverse = np.linalg.inv(self._model.mass(pose))
        stiffness = mechanism.stiffness + np.diag(self._losses.stiffest)
        resonance = np.abs(np.linalg.eigvals(inverse @ stiffness)).max() ** 0.5
        return float(max(resonance, np.abs(np.linalg.eigvals(inverse @ mechanism.damping)).max()))
