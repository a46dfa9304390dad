"""The admittance that stays stable against a wall, with the observer's lag in the loop.

The hand follows ``m x'' + d x' + s x = estimate`` after a delay, and a wall resists with ``k x``.
With the response ``G`` of the observer and the delay, the loop is on the edge of stability if
``m w^2 = s + k Re G(w)`` and ``d w = -k Im G(w)`` at some frequency ``w``.
"""

from __future__ import annotations

import numpy as np
from scipy.optimize import brentq

from mbeso_ros.config.config import Config
from mbeso_ros.core.arrays import Array

_FREQUENCIES = 3000
# In N/m.
_SOFTEST = 1e-3
_STIFFEST = 1e9


class WallLoop:
    """It takes the slowest joint's estimate, and a robot that is stiffer than the wall."""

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
        self._rates = np.geomspace(1e-4 / self.lag, np.pi / period, _FREQUENCIES)
        back = np.exp(-1j * self._rates * period)
        # The kernel is that of a force which is held, and so comes half a sample after its start.
        earlier = np.exp(1j * self._rates * (period / 2 - delay))
        self._response: Array = (1 - (1 - back) * np.polyval(kernel[::-1], back)) * earlier

    def least_damping(self, mass: float, wall: float) -> float:
        """Return it in N s/m, for a mass in kg and a wall in N/m."""
        rates = self._rates
        response = wall * self._response
        excess = mass * rates**2 - self._stiffness - response.real
        damping = -response.imag / rates
        at = np.flatnonzero(np.diff(excess > 0))
        shares = excess[at] / (excess[at] - excess[at + 1])
        found = damping[at] + shares * (damping[at + 1] - damping[at])
        # A very soft wall has its edge below all these frequencies.
        return float(found.max(initial=damping[0] * (excess[0] > 0)))

    def stiffest_wall(self, mass: float, damping: float) -> float:
        """Return the stiffness in N/m up to which an admittance is stable."""

        def lacking(power: float) -> float:
            return self.least_damping(mass, float(np.exp(power))) - damping

        ends = float(np.log(_SOFTEST)), float(np.log(_STIFFEST))
        if lacking(ends[0]) * lacking(ends[1]) > 0:
            return _STIFFEST if lacking(ends[0]) < 0 else 0.0
        return float(np.exp(brentq(lacking, *ends, xtol=1e-6)))
