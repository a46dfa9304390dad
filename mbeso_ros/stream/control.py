"""The derive stage for a wrench that a controller can act on."""

from __future__ import annotations

import copy
import math
from collections.abc import Collection, Sequence

from mbeso_ros.alignment.screening.commands import CommandWatch
from mbeso_ros.config.config import Config
from mbeso_ros.config.control import SLOPE
from mbeso_ros.messages.estimates import NO_WRENCH
from mbeso_ros.stream.records import Result

# What is left of a transient when the wrench is believed again.
_SETTLED = 1e-3


class ControlWrench:
    """Fills in ``control``: the estimate behind a dead band and limits, or zero if it is in doubt.

    Args:
        config: The observer.
        never_sent: The inputs for which no command has come. Its owner keeps it up to date.
        commands: Says when they have stopped.
    """

    def __init__(self, config: Config, never_sent: Collection[int], commands: CommandWatch) -> None:
        # The spring tells an elastic link's torque, whatever its motor does.
        needs_effort = config.model.type == "rigid" and not config.input.is_optional
        self._never_sent: Collection[int] = never_sent if needs_effort else ()
        self._commands = commands if needs_effort else None
        self._wrench: Sequence[float] = NO_WRENCH
        self._old_for = self._paused = 0.0
        self._adopt(config)

    def retuned(self, config: Config, *, pause: bool) -> ControlWrench:
        """Return one that carries on from here with another lag. This one is unchanged."""
        other = copy.copy(self)
        other._adopt(config)
        if pause:
            other.pause()
        return other

    def pause(self) -> None:
        """Give zero until the estimate has settled."""
        self._paused = self._settling

    def drop(self) -> None:
        """Note that the controller got zero in place of the last wrench."""
        self._wrench = NO_WRENCH

    def take(self, result: Result) -> None:
        """Add the wrench to a result."""
        self._old_for = (self._old_for + result.seconds) * result.stale
        self._paused = max(self._paused - result.seconds, 0.0)
        if self._is_in_doubt(result):
            self.pause()
        if self._paused:
            result.control = self._wrench = NO_WRENCH
            return
        control = self._control
        seconds = result.seconds
        wrench = result.wrench[control.at]
        deviation = result.wrench_deviation[control.at]
        bands = [control.deviations * each for each in deviation or NO_WRENCH]
        wanted = [
            *_beyond(wrench[:3], bands[:3], control.dead_band[0]),
            *_beyond(wrench[3:], bands[3:], control.dead_band[1]),
        ]
        if control.to_sensor is not None:
            wanted = control.to_sensor.dot(wanted).tolist()
        last = self._wrench
        most = control.most
        rate = control.rate
        result.control = self._wrench = (
            *_limited(wanted[:3], last[:3], most[0], rate[0] * seconds),
            *_limited(wanted[3:], last[3:], most[1], rate[1] * seconds),
        )

    def _is_in_doubt(self, result: Result) -> bool:
        return bool(
            result.restarted
            or result.rehomed
            or result.braked
            or self._never_sent
            or (self._commands and self._commands.are_absent)
            or (result.base and not result.base.is_good)
            or max(self._old_for, result.seconds) > self._timeout
            or not math.isfinite(sum(result.wrench))
        )

    def _adopt(self, config: Config) -> None:
        assert config.control
        self._control = config.control
        self._timeout = config.settings.control_timeout
        self._settling = float(config.design.settling_time(_SETTLED).max()) + config.sample_time


def _beyond(vector: Sequence[float], bands: Sequence[float], least: float) -> Sequence[float]:
    """Return zero within the bands' ellipsoid, and the vector from three times its size on."""
    (x, y, z) = vector
    (a, b, c) = bands
    size = math.hypot(x / (least + a), y / (least + b), z / (least + c))
    if size <= 1:
        return NO_WRENCH[:3]
    share = min(SLOPE * (1 - 1 / size), 1.0)
    return share * x, share * y, share * z


def _limited(
    wanted: Sequence[float], last: Sequence[float], most: float, step: float
) -> Sequence[float]:
    """Shorten a vector, and then its change, and keep their directions."""
    if (size := math.hypot(*wanted)) > most:
        wanted = [each * most / size for each in wanted]
    if (change := math.dist(wanted, last)) > step:
        return [old + (new - old) * step / change for old, new in zip(last, wanted, strict=True)]
    return wanted
