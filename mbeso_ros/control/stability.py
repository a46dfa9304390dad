"""The admittance that stays stable against a wall, with the observer's lag in the loop.

The hand follows ``m x'' + d x' + s x = estimate`` after a delay, and a wall resists with ``k x``.
With the response ``G`` of the observer and the delay, the loop is on the edge of stability if
``m w^2 = s + k Re G(w)`` and ``d w = -k Im G(w)`` at some frequency ``w``.

Symbols:
    x: The hand's position [m].
    m, d, s: The admittance's mass [kg], damping [N s/m] and stiffness [N/m].
    k: The wall's stiffness [N/m].
    w: The angular frequency [rad/s].
"""

from __future__ import annotations

import numpy as np
from scipy.optimize import brentq

from mbeso_ros.config.config import Config
from mbeso_ros.core.arrays import Array

# The points of the logarithmic frequency grid [count], between which crossings are interpolated.
_FREQUENCIES = 3000
# The softest wall that is searched [N/m]. A loop that is unstable there is reported as 0.
_SOFTEST = 1e-3
# The stiffest wall that is searched [N/m], which is stiffer than any robot.
_STIFFEST = 1e9


class WallLoop:
    """The loop of wall, observer and admittance, for a robot that is stiffer than the wall.

    With the error kernel h of the slowest joint's estimate, the sample time T [s], the robot's
    delay D [s] and ``z = exp(i w T)``::

        G(w) = (1 - (1 - 1/z) sum_j h[j] z^-j) exp(i w (T/2 - D))

    Attributes:
        lag: The observer's lag plus the robot's delay [s].
    """

    def __init__(self, config: Config) -> None:
        assert config.control
        design = config.design
        period = config.sample_time
        body = max(config.model.touchable, key=lambda each: design.lag[each])
        samples = int(design.settling_time(1e-6)[body] / period) + 2
        kernel = design.error_kernel(samples)[:, body, body]
        self._stiffness = config.control.stiffness[0]
        delay = config.settings["admittance.delay"]
        self.lag = float(design.lag[body]) + delay
        self._frequencies = np.geomspace(1e-4 / self.lag, np.pi / period, _FREQUENCIES)
        z_inverse = np.exp(-1j * self._frequencies * period)
        observer = 1 - (1 - z_inverse) * np.polyval(kernel[::-1], z_inverse)
        # The kernel is that of a force which is held, and so comes half a sample after its start.
        time_shift = np.exp(1j * self._frequencies * (period / 2 - delay))
        self._response: Array = observer * time_shift

    def least_damping(self, mass: float, wall: float) -> float:
        """Return the least stable damping [N s/m], for a mass [kg] and a wall's stiffness [N/m].

        That is the largest ``-k Im G / w`` among the roots w of ``m w^2 - s - k Re G``.
        """
        frequencies = self._frequencies
        response = wall * self._response
        residual = mass * frequencies**2 - self._stiffness - response.real
        damping = -response.imag / frequencies
        is_positive = residual > 0
        before = np.flatnonzero(is_positive[:-1] != is_positive[1:])
        after = before + 1
        fractions = residual[before] / (residual[before] - residual[after])
        at_roots = damping[before] + fractions * (damping[after] - damping[before])
        # A very soft wall has its root below all these frequencies.
        below_grid = damping[0] if is_positive[0] else 0.0
        return float(at_roots.max(initial=below_grid))

    def stiffest_wall(self, mass: float, damping: float) -> float:
        """Return the stiffest stable wall [N/m], for a mass [kg] and a damping [N s/m]."""

        def missing_damping(log_wall: float) -> float:
            return self.least_damping(mass, float(np.exp(log_wall))) - damping

        log_softest = float(np.log(_SOFTEST))
        log_stiffest = float(np.log(_STIFFEST))
        at_softest = missing_damping(log_softest)
        if at_softest * missing_damping(log_stiffest) > 0:
            # The loop is stable against every wall, or against none.
            return _STIFFEST if at_softest < 0 else 0.0
        return float(np.exp(brentq(missing_damping, log_softest, log_stiffest, xtol=1e-6)))
