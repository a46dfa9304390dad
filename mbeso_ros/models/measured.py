"""The known torques of independent joints, where a term is too steep to take from an estimate."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from mbeso_ros.core.arrays import Array
from mbeso_ros.core.blocks import product_into
from mbeso_ros.models.joints import JointModel
from mbeso_ros.models.losses import Losses


class MeasuredTorques:
    """The losses from readings and efforts alone, so that no estimate is fed back.

    Attributes:
        torques: On each body, over the last interval.
    """

    def __init__(self, model: JointModel, noise: Array) -> None:
        self.losses = Losses(model.mechanism)
        self._model = model
        self._full_speed = model.full_speeds(model.mechanism.shafts, noise)
        self._angle, self._once, self._twice, self._lost = np.zeros((4, len(model.names)))
        self._positions = product_into(model.from_sensors)
        self._starting = True
        self.torques: list[float] = []

    def start(self, y: Sequence[float], u: Sequence[float], *, same_plant: bool) -> None:
        """Begin at rest."""
        self._angle = self._positions(np.array(y), np.empty(len(y)))
        self._starting = True
        self.losses.carry_on_from(self.losses if same_plant else None)
        self.advance(y, u, self._model.sample_time)
        self._starting = True

    def advance(self, y: Sequence[float], u: Sequence[float], seconds: float) -> None:
        """Take the readings so long after the last ones, and the mean input since."""
        angle = self._positions(np.array(y), np.empty(len(y)))
        smoothing = self._model.smoothing
        step = angle - self._angle
        share = 1.0 if self._starting else seconds / (seconds + smoothing)
        self._once += share * (step / seconds - self._once)
        self._twice += share * (self._once - self._twice)
        # Each filter trails by as much as the other, and that is added back.
        speed = 2 * self._once - self._twice
        self.losses.effort[:] = u
        lost = self.losses(angle - step / 2, speed, self._full_speed, self._lost)
        self._angle = angle
        self._starting = False
        self.torques = (-lost).tolist()
