"""From a robot's settings to the vector that is fitted, and back."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from mbeso_ros.config.settings import Settings
from mbeso_ros.core.arrays import Array
from mbeso_ros.identification.results import Fitted
from mbeso_ros.models.joints import JointModel
from mbeso_ros.models.robots.inertials import PER_BODY, inertial_of
from mbeso_ros.models.robots.model import RobotModel
from mbeso_ros.models.terms.term import Place, Term, Wave

# Enough that rounding cannot make a thin body impossible.
_INERTIAL_DIGITS = 8


class Layout:
    """``layout[name]`` is where the coefficient of a key stands, for each of its axes.

    The links' ``inertials`` come first, and ``delay``, which is ``input.delay``, comes last. The
    place of ``stiffness`` holds its inverse, and ``tilt`` turns gravity from the model's.

    Attributes:
        of_shafts: A row for each geared shaft, with the places of its values.
    """

    def __init__(self, model: JointModel) -> None:
        self._model, self.terms, axes = model, model.mechanism.terms, model.mechanism.axes
        sizes = {
            n: len(axes[term.place]) for term in self.terms for n in term.names + term.shape_names
        }
        bodies = len(model.joints) * isinstance(model, RobotModel)
        sizes = {"inertials": PER_BODY * bodies, **sizes, "tilt": 2 * bool(bodies), "delay": 1}
        self.size = sum(sizes.values())
        places = np.split(np.arange(self.size), np.cumsum(list(sizes.values()))[:-1])
        self._places = dict(zip(sizes, places, strict=True))
        geared = [self[term.name] for term in self.terms if term.place is Place.SHAFT]
        self.of_shafts = np.array(geared or np.zeros((0, 0)), dtype=int).T

    def __getitem__(self, name: str) -> Array:
        return self._places.get(name, np.zeros(0, dtype=int))

    def of(self, term: Term) -> Array:
        """Return where a term's coefficients stand, a row each."""
        return np.array([self[name] for name in term.names])

    def vector(self, named: Mapping[str, Array]) -> Array:
        """Return the vector for these values of the keys, with no inertials and no delay."""
        values = np.zeros(self.size)
        for term in self.terms:
            values[self.of(term)] = term.coefficients(*(named[name] for name in term.names))
            for name in term.shape_names:
                values[self[name]] = named[name]
        values[self["stiffness"]] **= -1
        return values

    def read(self, settings: Settings, values: Array) -> Array:
        """Put the model's values into ``values`` where the settings give them. Returns where."""
        given = np.zeros(len(values), dtype=bool)
        for term in self.terms:
            given[self.of(term)] = any(each.name in settings.given for each in term.keys)
            for name in term.shape_names:
                given[self[name]] = f"model.{name}" in settings.given
        values[given] = self.vector(self._model.mechanism.values)[given]
        for key, name in (("input.delay", "delay"), ("model.inertials", "inertials")):
            given[self[name]] = key in settings.given
        values[-1] = settings["input.delay"]
        return given

    def named(self, values: Array) -> dict[str, Array]:
        """Return the value of each key."""
        found = {name: values[self[name]] for term in self.terms for name in term.shape_names}
        for term in self.terms:
            found.update(
                zip(term.names, term.values(*(values[self[n]] for n in term.names)), strict=True)
            )
        return {name: 1 / each if name == "stiffness" else each for name, each in found.items()}

    def settled(self, values: Array) -> Array:
        """Return the nearest values that a parameter file may hold."""
        named, values = self.named(values), values.copy()
        for term in (each for each in self.terms if each.on_trial):
            term.settle(named)
            values[self.of(term)] = term.coefficients(*(named[name] for name in term.names))
        return values

    def inertials(self, values: Array) -> list[float]:
        """Return the value of ``model.inertials``."""
        bodies = map(inertial_of, values[self["inertials"]].reshape(-1, PER_BODY))
        return [float(f"{each:.{_INERTIAL_DIGITS}g}") for body in bodies for each in body]

    def fits(self, values: Array, sigma: Array, shafts: dict[str, int]) -> dict[str, Fitted]:
        """Return the values by joint and by shaft. A ``sigma`` of zero marks one that was held."""
        named, sigma = self.named(values), sigma.copy()
        sigma[self["stiffness"]] /= values[self["stiffness"]] ** 2

        for term in self.terms:
            named |= {name: named[name] * term.is_present(named) for name in term.shape_names}
            if isinstance(term, Wave):
                sigma[self[term.names[1]]] /= np.maximum(named[term.name], 1e-300)

        def fitted(axis: int, *, geared: bool) -> Fitted:
            names = [
                n
                for t in self.terms
                if (t.place is Place.SHAFT) == geared
                for n in t.names + t.shape_names
            ]
            sigmas = {name: float(sigma[self[name][axis]]) for name in names}
            found = {name: float(named[name][axis]) for name in names}
            return Fitted(found, {name: each for name, each in sigmas.items() if each})

        fits = {name: fitted(j, geared=False) for j, name in enumerate(self._model.joints)}
        return fits | {name: fitted(number, geared=True) for name, number in shafts.items()}
