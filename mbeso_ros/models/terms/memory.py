"""Torques that depend on where an axis last turned round: presliding, and a spring's hysteresis.

Each is made of *stops*. A stop is a spring in series with a slider: it grows with the travel since
the last reversal, until it is whole, and keeps its value at rest however an encoder flickers.
"""

from collections.abc import Mapping, Sequence
from itertools import pairwise
from typing import Any

import numpy as np

from mbeso_ros.core.arrays import Array
from mbeso_ros.models.terms.term import TORQUE, UNSIGNED, Motion, Place, Trial, key
from mbeso_ros.parameter import SEA, Parameter

_ANGLE = ("rad", "m")
# The widths that are tried are this factor apart. They are in rad or m for a motor, and in shares
# of its range for a spring.
_FACTOR = 1.8
_OF_MOTOR = (2e-5, 2e-2)
_OF_SPRING = (1e-3, 0.08)
_NARROWEST = 1e-12
_USUAL_DEFLECTION = 0.05
_BLOCK = 256


class Stops(Trial):
    """One stop for each key, whose width is the shape's times one of ``widths``."""

    widths: tuple[float, ...] = (1, 1 / 3, 3)

    def prepare(self) -> None:
        self._width = np.outer(self.widths, np.maximum(self.given[self.shape_names[0]], _NARROWEST))
        self._per_width = 1 / self._width
        self._ones = np.ones(self._width.shape)
        self._least = -self._ones

    def stops(self, motion: Motion) -> Array:
        """Return each stop's state, from -1 to 1, by key. All begin at 0."""
        if motion.angle.ndim > 1:
            return np.array(
                [_recorded(motion.angle, each, motion.restarts) for each in self._width]
            )
        # The memory is where each slider stands, in its own widths.
        at = motion.angle * self._per_width
        states: Array = at - (at if self.memory is None else self.memory)
        np.minimum(np.maximum(states, self._least, out=states), self._ones, out=states)
        self.memory = at - states
        return states

    def stiffness(self) -> Array:
        return np.asarray((self.weights() * self._per_width).sum(0))

    def is_credible(self, given: Mapping[str, Any]) -> Any:
        """It takes energy, and gives none."""
        return sum(given[name] for name in self.names) > 0


class Presliding(Stops):
    """The part of dry friction that builds up with the travel, and that a stuck joint holds."""

    holds = True

    def regressor(self, motion: Motion) -> Sequence[Array]:
        states = self.stops(motion) - motion.direction
        return list(states) if states.ndim > 2 else (states.ravel(),)

    def shapes_to_try(self, angle: Array, error: Array) -> Array:
        return _ladder(*_OF_MOTOR)

    def is_credible(self, given: Mapping[str, Any]) -> Any:
        return super().is_credible(given) & (given["coulomb_friction"] > 0)

    def settle(self, given: dict[str, Any]) -> None:
        total = sum(given[name] for name in self.names)
        kept = np.minimum(0.9999 * given["coulomb_friction"] / (total + 1e-300), 1)
        given.update({name: given[name] * kept for name in self.names})

    def words(self, given: Mapping[str, float]) -> str:
        share = sum(given[name] for name in self.names) / (given["coulomb_friction"] + 1e-300)
        return (
            f"friction has a memory (presliding). {share:.0%} of it is held at rest, and turns "
            f"round over about {2 * given['presliding_width']:.2g} rad or m"
        )


class Hysteresis(Stops):
    """A torque of one size against the winding and the unwinding of a spring."""

    def regressor(self, motion: Motion) -> Sequence[Array]:
        states = self.stops(motion)
        return list(states) if states.ndim > 2 else (states.ravel(),)

    def shapes_to_try(self, angle: Array, error: Array) -> Array:
        return np.asarray(np.ptp(angle) * _ladder(*_OF_SPRING))

    def words(self, given: Mapping[str, float]) -> str:
        return f"the spring has hysteresis of up to {sum(given[n] for n in self.names):.2g} N m"


class LoadHysteresis(Hysteresis):
    """The same, in proportion to how far the spring is wound."""

    widths = (1,)

    def regressor(self, motion: Motion) -> Sequence[Array]:
        return (self.stops(motion)[0] * np.abs(motion.angle),)

    def stiffness(self) -> Array:
        return np.asarray(_USUAL_DEFLECTION * super().stiffness())

    def words(self, given: Mapping[str, float]) -> str:
        return (
            f"the spring has hysteresis of {given[self.name] / given['stiffness']:.1%} of its load"
        )


def _ladder(lowest: float, highest: float) -> Array:
    return np.asarray(lowest * _FACTOR ** np.arange(np.log(highest / lowest) / np.log(_FACTOR)))


def _recorded(angle: Array, width: Array, restarts: Array) -> Array:
    """Return a stop's state in each row.

    Each row confines the slider to an interval, and so does any run of rows. So the runs of a block
    are joined for all blocks at once, and only the blocks are followed one by one.
    """
    slack = width * ~restarts[:, None] if restarts.size else width
    bounds = np.pad([angle - slack, angle + slack], ((0, 0), (0, -len(angle) % _BLOCK), (0, 0)))
    # By row of a block, so that each step works on one piece of memory.
    bounds = bounds.reshape(2, -1, _BLOCK, angle.shape[1]).transpose(2, 0, 1, 3).copy()
    for before, row in pairwise(bounds):
        np.minimum(np.maximum(before, row[0]), row[1], out=row)
    firsts = [angle[0]]
    for low, high in bounds[-1].swapaxes(0, 1)[:-1]:
        firsts.append(np.minimum(np.maximum(firsts[-1], low), high))
    sliders = np.minimum(np.maximum(firsts, bounds[:, 0]), bounds[:, 1]).swapaxes(0, 1)
    return np.asarray((angle - sliders.reshape(-1, angle.shape[1])[: len(angle)]) / width)


def _keys(name: str, what: str, **more: Any) -> list[Parameter]:
    texts = {"": f"{what} `{name}_width`, N m or N.", "_short": "The same over a third of that."}
    texts["_long"] = "The same over three times that."
    return [key(name + end, text, TORQUE, limit=UNSIGNED, **more) for end, text in texts.items()]


def _width(name: str, **more: Any) -> list[Parameter]:
    text = f"Travel over which `{name}` goes from none to all, rad or m."
    return [key(f"{name}_width", text, _ANGLE, limit=UNSIGNED, **more)]


_HELD = "The part of `coulomb_friction` that is held at rest, and builds up over"
_LOOP = "Half the height of the spring's hysteresis loop, built up over"
_PER_LOAD = "Half the height of a hysteresis loop per radian of deflection, N m/rad."
TERMS = [
    Presliding(Place.MOTOR, *_keys("presliding", _HELD), shapes=_width("presliding")),
    Hysteresis(
        Place.SPRING,
        *_keys("hysteresis", _LOOP, models=SEA),
        shapes=_width("hysteresis", models=SEA),
    ),
    LoadHysteresis(
        Place.SPRING,
        key("load_hysteresis", _PER_LOAD, ("N m/rad",), limit=UNSIGNED, models=SEA),
        shapes=_width("load_hysteresis", models=SEA),
    ),
]
