"""Torques that depend on where an axis last turned round: presliding, and a spring's hysteresis.

Each is made of stop operators. A stop operator is a spring in series with a slider. With the
axis's angle ``x`` and the operator's width ``w``, both in rad or m::

    slider[k] = clip(slider[k-1], x[k] - w, x[k] + w)
    stop[k] = (x[k] - slider[k]) / w

So it grows from -1 to 1 with the travel since the last reversal, and keeps its value at rest
however an encoder flickers. The torque is the sum of the stops times their keys [N m or N].
"""

import math
from collections.abc import Mapping, Sequence
from itertools import pairwise
from typing import Any

import numpy as np

from mbeso_ros.core.arrays import Array
from mbeso_ros.models.terms.term import TORQUE, UNSIGNED, Motion, Place, Trial, key
from mbeso_ros.parameter import SEA, Parameter

_ANGLE = ("rad", "m")
# The widths that a fit tries are this factor apart, which the three widths of a term bridge.
WIDTH_FACTOR = 1.8
# The narrowest and the widest presliding that is tried [rad or m].
MOTOR_WIDTHS = (2e-5, 2e-2)
# The same for a spring's hysteresis, in shares of the range of its deflection.
SPRING_WIDTHS = (1e-3, 0.08)
# An axis without the term has this width, so that nothing is divided by zero [rad or m].
NARROWEST = 1e-12
# A simulator sizes its steps for a spring that is wound this far [rad].
USUAL_DEFLECTION = 0.05


class Stops(Trial):
    """One stop for each key, whose width is the shape's times one of ``widths``."""

    widths: tuple[float, ...] = (1, 1 / 3, 3)

    def prepare(self) -> None:
        self._width = np.outer(self.widths, np.maximum(self.given[self.shape_names[0]], NARROWEST))

    def stops(self, motion: Motion) -> list[Array]:
        """Return the stop operator of each key, from -1 to 1."""
        angle = motion.angle
        memory = {} if motion.sliders is None else motion.sliders
        before = memory.get(self.name)
        if angle.size == angle.shape[-1] and not motion.restarts.size:
            # One instant, for all the widths at once.
            before = angle if before is None else before
            sliders = np.minimum(np.maximum(before, angle - self._width), angle + self._width)
            memory[self.name] = sliders
            return list(((angle - sliders) / self._width).reshape(-1, *angle.shape))
        stops = []
        last = np.empty(self._width.shape)
        for number, width in enumerate(self._width):
            first = angle[0] if before is None else before[number]
            sliders = _sliders(angle, width, first, motion.restarts)
            stops.append((angle - sliders) / width)
            last[number] = sliders[-1]
        memory[self.name] = last
        return stops

    def stiffness(self) -> Array:
        return np.asarray((self.weights() / self._width).sum(0))

    def is_credible(self, given: Mapping[str, Any]) -> Any:
        """It takes energy, and gives none."""
        return sum(given[name] for name in self.names) > 0


class Presliding(Stops):
    """The part of Coulomb friction that builds up with the travel, and that a stuck joint holds.

    It takes the place of that part's sign: the torque is ``key * (stop - direction)``.
    """

    holds = True

    def regressor(self, motion: Motion) -> Sequence[Array]:
        return [stop - motion.direction for stop in self.stops(motion)]

    def shapes_to_try(self, angle: Array, error: Array) -> Array:
        return _ladder(*MOTOR_WIDTHS)

    def is_credible(self, given: Mapping[str, Any]) -> Any:
        return super().is_credible(given) & (given["coulomb_friction"] > 0)

    def settle(self, given: dict[str, Any]) -> None:
        total = sum(given[name] for name in self.names)
        kept = np.minimum(0.9999 * given["coulomb_friction"] / (total + 1e-300), 1)
        given.update({name: given[name] * kept for name in self.names})

    def words(self, given: Mapping[str, float]) -> str:
        share = sum(given[name] for name in self.names) / (given["coulomb_friction"] + 1e-300)
        return (
            f"friction has a memory (presliding). {share:.0%} of it is held at rest, and reverses "
            f"over about {2 * given['presliding_width']:.2g} rad or m"
        )


class Hysteresis(Stops):
    """A torque of one size against the winding and the unwinding of a spring."""

    def regressor(self, motion: Motion) -> Sequence[Array]:
        return self.stops(motion)

    def shapes_to_try(self, angle: Array, error: Array) -> Array:
        return np.asarray(np.ptp(angle) * _ladder(*SPRING_WIDTHS))

    def words(self, given: Mapping[str, float]) -> str:
        return f"the spring has hysteresis of up to {sum(given[n] for n in self.names):.2g} N m"


class LoadHysteresis(Hysteresis):
    """The same, in proportion to how far the spring is wound."""

    widths = (1,)

    def regressor(self, motion: Motion) -> Sequence[Array]:
        return (self.stops(motion)[0] * np.abs(motion.angle),)

    def stiffness(self) -> Array:
        return np.asarray(USUAL_DEFLECTION * super().stiffness())

    def words(self, given: Mapping[str, float]) -> str:
        return (
            f"the spring has hysteresis of {given[self.name] / given['stiffness']:.1%} of its load"
        )


def _ladder(lowest: float, highest: float) -> Array:
    return np.asarray(
        lowest * WIDTH_FACTOR ** np.arange(np.log(highest / lowest) / np.log(WIDTH_FACTOR))
    )


def _sliders(angle: Array, width: Array, first: Array, restarts: Array) -> Array:
    """Return a slider's place in each row, if it stood at ``first`` before them.

    Each row confines the slider to an interval, and so does any run of rows. So the rows are cut
    into runs, whose intervals are joined for all runs at once. Only the runs are then followed one
    by one. At a restart, the slider is put at the angle.
    """
    length = math.isqrt(len(angle))
    slack = np.where(restarts[:, None], 0.0, width) if restarts.size else width
    bounds = np.pad([angle - slack, angle + slack], ((0, 0), (0, -len(angle) % length), (0, 0)))
    # By row of a run, so that each step works on one piece of memory.
    bounds = bounds.reshape(2, -1, length, angle.shape[1]).transpose(2, 0, 1, 3).copy()
    for before, row in pairwise(bounds):
        np.minimum(np.maximum(before, row[0]), row[1], out=row)
    firsts = [first]
    for low, high in bounds[-1].swapaxes(0, 1)[:-1]:
        firsts.append(np.minimum(np.maximum(firsts[-1], low), high))
    sliders = np.minimum(np.maximum(firsts, bounds[:, 0]), bounds[:, 1]).swapaxes(0, 1)
    return np.asarray(sliders.reshape(-1, angle.shape[1])[: len(angle)])


def _keys(name: str, what: str, **more: Any) -> list[Parameter]:
    travels = {"": "", "_short": "a third of ", "_long": "three times "}
    texts = {
        end: f"{what}, in N m or N. This part builds up over {travel}`{name}_width`."
        for end, travel in travels.items()
    }
    return [key(name + end, text, TORQUE, limit=UNSIGNED, **more) for end, text in texts.items()]


def _width(name: str, **more: Any) -> list[Parameter]:
    text = f"The travel over which `{name}` builds up from zero to its full size, in rad or m."
    return [key(f"{name}_width", text, _ANGLE, limit=UNSIGNED, **more)]


_HELD = "Presliding friction: a part of `coulomb_friction` that the joint holds at rest"
_LOOP = "Half the height of the spring's hysteresis loop"
_PER_LOAD = (
    "Half the height of a hysteresis loop that grows with the spring's load, in N m per rad of "
    "deflection."
)
TERMS = [
    Presliding(Place.MOTOR, *_keys("presliding", _HELD), shapes=_width("presliding")),
    Hysteresis(
        Place.SPRING,
        *_keys("hysteresis", _LOOP, models=SEA),
        shapes=_width("hysteresis", models=SEA),
    ),
    LoadHysteresis(
        Place.SPRING,
        key("load_hysteresis", _PER_LOAD, ("N m/rad", "N/m"), limit=UNSIGNED, models=SEA),
        shapes=_width("load_hysteresis", models=SEA),
    ),
]
