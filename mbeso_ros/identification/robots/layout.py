"""From a robot's settings to the vector that is fitted, and back."""

from __future__ import annotations

import numpy as np

from mbeso_ros.config.settings import Settings
from mbeso_ros.core.arrays import Array
from mbeso_ros.identification.results import Fitted
from mbeso_ros.models.robots.inertials import PER_BODY, inertial_of
from mbeso_ros.models.robots.model import RobotModel
from mbeso_ros.models.terms.term import Place

# Enough that rounding cannot make a thin body impossible.
_INERTIAL_DIGITS = 8


class Layout:
    """``layout[name]`` is where the coefficient of a key stands, for each of its axes.

    The links' ``inertials`` come first, and ``delay``, which is ``input.delay``, comes last. The
    place of ``stiffness`` holds its inverse.

    Attributes:
        of_terms: All that lies between those two.
        axes: For each of that, its joint, or its geared shaft counted on from the joints.
        of_shafts: A row for each geared shaft, with the places of its values.
    """

    def __init__(self, model: RobotModel) -> None:
        self._model, self.terms, axes = model, model.mechanism.terms, model.mechanism.axes
        sizes = {name: len(axes[term.place]) for term in self.terms for name in term.names}
        sizes = {"inertials": PER_BODY * len(model.joints), **sizes, "delay": 1}
        self.size, self.of_terms = sum(sizes.values()), slice(sizes["inertials"], -1)
        places = np.split(np.arange(self.size), np.cumsum(list(sizes.values()))[:-1])
        self._places = dict(zip(sizes, places, strict=True))
        self.axes = np.concatenate(
            [
                np.arange(sizes[n]) + len(model.joints) * (t.place is Place.SHAFT)
                for t in self.terms
                for n in t.names
            ]
        )
        geared = [self[term.name] for term in self.terms if term.place is Place.SHAFT]
        self.of_shafts = np.array(geared or np.zeros((0, 0)), dtype=int).T

    def __getitem__(self, name: str) -> Array:
        return self._places.get(name, np.zeros(0, dtype=int))

    def read(self, settings: Settings, values: Array) -> Array:
        """Put what the settings give into ``values``. Returns where that is."""
        given = np.zeros(len(values), dtype=bool)
        for term in (each for each in self.terms if each.keys[0].name in settings.given):
            at = np.array([self[name] for name in term.names])
            values[at], given[at] = self._model.mechanism.coefficients(term), True
        values[self["stiffness"][given[self["stiffness"]]]] **= -1
        for key, name in (("input.delay", "delay"), ("model.inertials", "inertials")):
            given[self[name]] = key in settings.given
        values[self["delay"]] = settings["input.delay"]
        return given

    def named(self, values: Array) -> dict[str, Array]:
        """Return the value of each key."""
        found: dict[str, Array] = {}
        for term in self.terms:
            found.update(
                zip(term.names, term.values(*(values[self[n]] for n in term.names)), strict=True)
            )
        return {name: 1 / each if name == "stiffness" else each for name, each in found.items()}

    def inertials(self, values: Array) -> list[float]:
        """Return the value of ``model.inertials``."""
        bodies = map(inertial_of, values[self["inertials"]].reshape(-1, PER_BODY))
        return [float(f"{each:.{_INERTIAL_DIGITS}g}") for body in bodies for each in body]

    def fits(self, values: Array, sigma: Array, shafts: dict[str, int]) -> dict[str, Fitted]:
        """Return the values by joint and by shaft. A ``sigma`` of zero marks one that was held."""
        named, sigma = self.named(values), sigma.copy()
        sigma[self["stiffness"]] /= values[self["stiffness"]] ** 2

        def fitted(axis: int, *, geared: bool) -> Fitted:
            names = [n for t in self.terms if (t.place is Place.SHAFT) == geared for n in t.names]
            sigmas = {name: float(sigma[self[name][axis]]) for name in names}
            found = {name: float(named[name][axis]) for name in names}
            return Fitted(found, {name: each for name, each in sigmas.items() if each})

        fits = {name: fitted(j, geared=False) for j, name in enumerate(self._model.joints)}
        return fits | {name: fitted(number, geared=True) for name, number in shafts.items()}
