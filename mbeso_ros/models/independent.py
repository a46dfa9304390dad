"""Joints without a URDF. Each is modelled alone, unless a transmission couples it to others."""

from __future__ import annotations

import math
from functools import cached_property, partial

import numpy as np

from mbeso_ros.core.arrays import Array
from mbeso_ros.core.design import ObserverDesign
from mbeso_ros.core.plant import Plant
from mbeso_ros.models.dynamics import CoupledDynamics
from mbeso_ros.models.joints import POSITIONS, VELOCITIES, JointModel
from mbeso_ros.models.losses import Losses
from mbeso_ros.models.model import Dynamics, KnownTorques, held_dynamics, sampled
from mbeso_ros.models.terms.pendulum import PENDULUM
from mbeso_ros.models.terms.term import Motion, Sliders

# The simulation holds the losses over substeps of at most this length [s].
LONGEST_SUBSTEP = 2.5e-4
# They also span at most this much of a stuck joint's ringing [rad]...
SUBSTEP_PHASE = 0.3
# ... unless that would take more substeps than this [1/s].
HIGHEST_SUBSTEP_RATE = 1e5
# Friction compensation feeds back on the estimated velocity. It reaches its full size no sooner
# than at the speed that friction takes away in this many samples, or that loop would chatter.
CHATTER_SAMPLES = 4
# Nor sooner than at this many deviations of the velocity's noise. Its dead band is half of that.
FEEDBACK_SIGMAS = 10


class IndependentJoints(JointModel):
    """A linear plant, which gets the losses as further inputs."""

    @cached_property
    def matrices(self) -> Plant:
        """The plant without its losses, in continuous time."""
        mechanism = self.mechanism
        count = len(self.names)
        each = np.eye(count)
        mobility = np.linalg.inv(mechanism.inertia)
        A = np.kron(each, [[0, 1], [0, 0]])
        A[VELOCITIES, POSITIONS] -= mobility @ mechanism.stiffness
        A[VELOCITIES, VELOCITIES] -= mobility @ mechanism.damping
        C = np.kron(self.sensing, [1, 0])
        E = np.kron(mobility, [[0], [1]])
        return Plant(A=A, B=E @ mechanism.drive, C=C, E=E, sample_time=self.sample_time)

    @cached_property
    def continuous(self) -> Plant:
        given = self.matrices
        B = np.hstack([given.B, given.E]) if self.losses else given.B
        return Plant(A=given.A, B=B, C=given.C, E=given.E, sample_time=self.sample_time)

    def sliding_speeds(self, design: ObserverDesign, noise: Array) -> Array:
        mechanism = self.mechanism
        if self.losses.from_readings:
            return self.full_speeds(mechanism.shafts, noise)
        drive = mechanism.drive
        mobility = drive.T @ np.linalg.inv(mechanism.inertia) @ drive
        deceleration = self.losses.friction() * mobility.diagonal()
        speed_noise = design.state_noise(sensor_noise=noise)[VELOCITIES] @ np.abs(drive)
        chatter = CHATTER_SAMPLES * self.sample_time * deceleration
        limits = [mechanism.friction_velocity, chatter, FEEDBACK_SIGMAS * speed_noise]
        return np.asarray(np.max(limits, 0))

    def known_torques(self, design: ObserverDesign, noise: Array) -> KnownTorques | None:
        if not self.losses or self.losses.from_readings:
            return None
        return partial(_known_torques, self.losses, self.sliding_speeds(design, noise))

    @property
    def heaviest(self) -> float:
        return float(np.linalg.norm(self.mechanism.values[PENDULUM.name]))

    @property
    def poses(self) -> Array:
        return np.zeros((1, len(self.joints)))

    def mass(self, pose: Array) -> Array:
        return self.mechanism.inertia

    def link_accelerations(self, pose: Array, velocity: Array, torque: Array) -> Array:
        """A single link's weight is one of the losses."""
        links = self.mechanism.links
        return np.asarray(np.linalg.solve(self.mechanism.inertia[links, links], torque))

    def weight(self, position: Array) -> Array:
        pendulum = PENDULUM.bound(self.mechanism.values)
        angle = position[self.mechanism.links]
        return pendulum.torque_of(pendulum.regressor(Motion(angle, angle, angle, angle)))

    def dynamics(self) -> Dynamics:
        if not self.losses:
            return held_dynamics(sampled(self.matrices, self.sample_time))
        if not self.mechanism.transmission.is_direct:
            return CoupledDynamics(self)
        losses = self.losses
        motors = self.mechanism.motors
        fastest = (losses.stiffest / self.mechanism.inertia.diagonal()).max() ** 0.5
        rate = max(1 / LONGEST_SUBSTEP, min(fastest / SUBSTEP_PHASE, HIGHEST_SUBSTEP_RATE))
        substeps = math.ceil(self.sample_time * rate - 1e-9)
        plant = sampled(self.matrices, self.sample_time / substeps)
        braking = plant.E[:, motors]
        speeds = np.arange(plant.state_count)[VELOCITIES][motors]
        speed_per_torque = braking[speeds].diagonal()
        least, most = losses.coulomb_limits(np.zeros(len(self.names)), np.zeros(len(speeds)))
        sliders: Sliders = {}

        def advance(state: Array, u: Array, f: Array) -> Array:
            nonlocal least, most
            pushed = plant.B @ u + plant.E @ f
            if losses.from_readings:
                least, most = losses.coulomb_limits(state[VELOCITIES], u)
            for _ in range(substeps):
                speed = state[VELOCITIES]
                midpoint = state[POSITIONS] + plant.sample_time / 2 * speed
                lost = losses.at(midpoint, speed, u, sliders).torque
                state = plant.A @ state + pushed - plant.E @ lost
                # Coulomb friction is the torque that would stop the motor, as far as it reaches.
                stopping = state[speeds] / speed_per_torque
                state -= braking @ np.minimum(np.maximum(stopping, least), most)
            return state

        return advance


def _known_torques(losses: Losses, full_speed: Array, state: Array, seconds: float) -> Array:
    """Return the torque on each body, at its angle half-way through the coming interval.

    The terms that may be computed from an estimate need no effort, and remember nothing.
    """
    speed = state[VELOCITIES]
    midpoint = state[POSITIONS] + seconds / 2 * speed
    return -losses.at(midpoint, speed, speed[:0], {}, full_speed).torque
