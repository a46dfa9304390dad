"""Friction and gravity, computed from the estimated state and given to the observer as inputs."""

from __future__ import annotations

import numpy as np

from mbeso_ros.config.config import Config
from mbeso_ros.core.arrays import Array
from mbeso_ros.core.design import ObserverDesign


class KnownTorques:
    """The modelled torque on each body over the coming sample."""

    def __init__(self, config: Config, design: ObserverDesign) -> None:
        model = self._model = config.model
        self._half_step = model.matrices.sample_time / 2
        self._friction = model.physics["coulomb_friction"]
        # The compensation feeds back on the estimated velocity. Were its slope steeper than the
        # inertia per sample, that loop would chatter.
        stable = 8 * self._friction * self._half_step / model.motor_inertia
        self._speed = np.maximum(model.physics["friction_velocity"], stable)
        # Where the sensors' noise is known, the dead band is five deviations of the velocity wide.
        noise = design.state_noise(sensor_noise=config.noise, resolution=config.resolution)
        self._speed = np.maximum(self._speed, 10 * noise[1::2][model.motors])

    def __call__(self, state: Array) -> Array:
        model, velocity = self._model, state[1::2]
        torques = np.zeros(len(velocity))
        torques[model.links] = model.gravity(state[::2] + self._half_step * velocity)
        turning = velocity[model.motors]
        share = np.minimum(np.maximum(2 * np.abs(turning) / self._speed - 1, 0), 1)
        torques[model.motors] -= np.copysign(self._friction * share, turning)
        return torques
