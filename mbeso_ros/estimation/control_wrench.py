"""The wrench that a controller can act on: behind a dead band and limits, and zero while invalid.

The force and the torque are each treated as a vector ``v``, which keeps its direction::

    size   = |v / (control.dead_band + control.deviations * deviation)|, by component
    wanted = v * clip(SLOPE * (1 - 1 / size), 0, 1)

So it is zero inside the dead band's ellipsoid, and whole from three times that size on. It is then
moved to the sensor's frame, shortened to ``control.max_wrench``, and its change is shortened to
``control.max_rate``. The last step feeds the output back, so this goes sample by sample.
"""

from __future__ import annotations

import math
from collections.abc import Sequence

from mbeso_ros.config.config import Config
from mbeso_ros.config.control import SLOPE
from mbeso_ros.estimation.validity import Verdict
from mbeso_ros.messages.estimates import NO_WRENCH, Estimates

_NO_VECTOR = NO_WRENCH[:3]


class ControlWrench:
    """Its only state is the last wrench that the controller got."""

    def __init__(self, config: Config) -> None:
        assert config.control
        self._control = config.control

    def beyond_dead_band(self, estimates: Estimates) -> list[Sequence[float]]:
        """Return ``wanted`` for each sample, whether it may be believed or not."""
        assert estimates.wrench is not None
        least_force, least_torque = self._control.dead_band
        deviations = None
        found: list[Sequence[float]] = []
        for row, wrench in enumerate(estimates.wrench[:, self._control.at].tolist()):
            # Within the narrowest dead band, the deviation need not be computed.
            if math.hypot(*wrench[:3]) <= least_force and math.hypot(*wrench[3:]) <= least_torque:
                found.append(NO_WRENCH)
                continue
            deviations = deviations or self._deviations(estimates)
            force = self._shortened(wrench[:3], deviations[row][:3], least_force)
            torque = self._shortened(wrench[3:], deviations[row][3:], least_torque)
            found.append((*force, *torque))
        return found

    def update(
        self,
        last: Sequence[float],
        wanted: Sequence[Sequence[float]],
        intervals: Sequence[float],
        verdicts: Sequence[Verdict],
    ) -> list[Sequence[float]]:
        """Return the controller's wrench for each sample, after the ``last`` one."""
        found = []
        for wrench, interval, verdict in zip(wanted, intervals, verdicts, strict=True):
            if verdict.control is not None or wrench == last == NO_WRENCH:
                last = NO_WRENCH
            else:
                last = self._next(last, wrench, interval)
            found.append(last)
        return found

    def _deviations(self, estimates: Estimates) -> Sequence[Sequence[float]]:
        if estimates.wrench_deviation is None:
            return [NO_WRENCH] * len(estimates)
        return list(estimates.wrench_deviation()[:, self._control.at].tolist())

    def _next(
        self, last: Sequence[float], wanted: Sequence[float], interval: float
    ) -> Sequence[float]:
        control = self._control
        if control.to_sensor is not None:
            wanted = control.to_sensor.dot(wanted).tolist()
        force = _limited(wanted[:3], last[:3], control.most[0], control.rate[0] * interval)
        torque = _limited(wanted[3:], last[3:], control.most[1], control.rate[1] * interval)
        return (*force, *torque)

    def _shortened(
        self, vector: Sequence[float], deviation: Sequence[float], dead_band: float
    ) -> Sequence[float]:
        x, y, z = vector
        sigmas = self._control.deviations
        size = math.hypot(
            x / (dead_band + sigmas * deviation[0]),
            y / (dead_band + sigmas * deviation[1]),
            z / (dead_band + sigmas * deviation[2]),
        )
        if size <= 1:
            return _NO_VECTOR
        share = min(SLOPE * (1 - 1 / size), 1.0)
        return share * x, share * y, share * z


def _limited(
    wanted: Sequence[float], last: Sequence[float], largest: float, largest_change: float
) -> Sequence[float]:
    """Shorten a vector, and then its change since the last, and keep their directions."""
    size = math.hypot(*wanted)
    if size > largest:
        wanted = [each * largest / size for each in wanted]
    change = math.dist(wanted, last)
    if change > largest_change:
        share = largest_change / change
        return [old + share * (new - old) for old, new in zip(last, wanted, strict=True)]
    return wanted
