"""How a change of a drive shows in its motor's estimate.

The observer takes the motor of an elastic joint to obey::

    Jm theta'' + friction + tau = u + m

A push on the link reaches the motor only through the spring's torque ``tau``, which is measured.
So the estimate of ``m`` stays at zero until the drive itself differs from its model. Then::

    m = -(dc d + db v + dmu |tau| d + e tau - z) = -phi . x

    v    the motor's speed [rad/s]
    d    the share of its Coulomb friction that acts, from -1 to 1
    tau  the spring's torque, as the model computes it from the deflection [N m]

    dc   the change of Coulomb friction [N m]
    db   the change of viscous friction [N m s/rad]
    dmu  the change of friction per unit of load [1]
    e    the change of the stiffness, as a share of it [1]
    z    the torque that the spring reads too much, since a zero has moved [N m]

The regressor is ``phi = [d, v, |tau| d, tau, -1]``, and the changes are ``x``.
"""

from __future__ import annotations

import numpy as np

from mbeso_ros.config.config import Config
from mbeso_ros.config.deviation import SPEED_MARGIN
from mbeso_ros.core.arrays import Array
from mbeso_ros.models.joints import JointModel
from mbeso_ros.models.terms.dry_friction import direction

# The place of each change in x, and of its entry in phi.
COULOMB, VISCOUS, LOAD_FRICTION, STIFFNESS, ZERO = range(5)
# How many there are.
CHANGES = 5
# The first so many are friction.
FRICTIONS = 3


class Drives:
    """What the model says of each motor and its spring. Arrays have a row for each sample.

    Attributes:
        friction: The model's Coulomb, viscous and load friction, shape (joints, 3).
        stiffness: Of each spring [N m/rad].
        slow: The speed below which each motor may be stuck [rad/s].
        lags: Of each motor's estimate [s].
        motors: Where the motors stand among the bodies.
        links: Where the links do.
    """

    def __init__(self, config: Config) -> None:
        model = config.model
        assert isinstance(model, JointModel) and config.errors
        self._model = model
        mechanism = model.mechanism
        joints = len(model.joints)
        coulomb = model.losses.friction()[:joints]
        viscous = mechanism.values["motor_damping"]
        self.friction = np.column_stack([coulomb, viscous, model.losses.per_load()])
        self.stiffness = mechanism.values["stiffness"]
        self.slow = config.errors.slow[:joints]
        self.motors = mechanism.motors
        self.links = mechanism.links
        self.lags = np.maximum(config.design.lag[self.motors], config.sample_time)

        self._full_speed = self.slow / SPEED_MARGIN
        # Presliding is the part of Coulomb friction that does not switch with the speed's sign.
        _, switching = model.losses.coulomb_limits(np.zeros(len(model.names)), np.zeros(joints))
        self._per_coulomb = 1 / np.where(coulomb > 0, coulomb, np.inf)
        self._switching_share = np.where(coulomb > 0, switching[:joints] * self._per_coulomb, 1.0)

    def positions(self, readings: Array) -> Array:
        """Return where the bodies stand [rad]."""
        return self._model.body_positions(readings)

    def spring_torque(self, positions: Array, spring_excess: Array | None) -> Array:
        """Return ``tau`` [N m], with what the nonlinear terms add to the linear spring."""
        linear = self.stiffness * self._model.mechanism.deflections(positions)
        return np.asarray(linear if spring_excess is None else linear + spring_excess)

    def friction_regressors(
        self, speed: Array, tau: Array, presliding: Array | None
    ) -> list[Array]:
        """Return ``d``, ``v`` and ``|tau| d``. ``presliding`` is the held friction [N m]."""
        sign = direction(speed, self._full_speed)
        d = sign
        if presliding is not None:
            d = self._switching_share * sign + presliding * self._per_coulomb
        return [d, speed, np.abs(tau) * sign]
