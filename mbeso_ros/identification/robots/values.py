"""From a robot's settings to the vector that is fitted, and back."""

from __future__ import annotations

from itertools import product
from typing import Any

import numpy as np

from mbeso_ros.config.config import Config
from mbeso_ros.config.settings import Settings
from mbeso_ros.core.arrays import Array
from mbeso_ros.identification.results import Fitted, as_setting
from mbeso_ros.identification.robots.balance import Layout
from mbeso_ros.models.robots.inertials import inertial_of
from mbeso_ros.models.robots.model import RobotModel

_GEARED = {
    "geared_inertia": "motor_inertia",
    "geared_damping": "damping",
    "geared_friction": "coulomb_friction",
}
# Enough that rounding cannot make a thin body impossible.
_INERTIAL_DIGITS = 8


def robot_model(settings: Settings) -> RobotModel:
    """Return the model of settings that name a URDF."""
    model = Config(settings).model
    assert isinstance(model, RobotModel)
    return model


def possible_shafts(model: RobotModel) -> list[str]:
    """Return the sum and the difference of each revolute joint and the one that carries it."""
    linkage, names = model.linkage, [model.joints[j] for j in model.linkage.order]
    pairs = [linkage.chain(j)[-2:] for j in range(len(names))]
    pairs = [pair for pair in pairs if len(pair) == 2 and not linkage.sliding[pair].any()]
    return [f"{names[a]} {sign} {names[b]}" for (a, b), sign in product(pairs, "+-")]


class Keys:
    """Where the values under ``model`` stand in the vector.

    Attributes:
        of_joints: By key, the place of each of ``model.joints``.
        of_shafts: By key, the place of each geared shaft.
    """

    def __init__(self, model: RobotModel, layout: Layout) -> None:
        self._layout, self._joints, count = layout, model.joints, len(model.joints)
        self._coordinates = model.linkage.coordinates
        names = {"motor_inertia": "motor_inertia", "damping": "damping"}
        if model.type == "sea":
            names = {"motor_inertia": "motor_inertia", "stiffness": "compliance"}
            names |= {"motor_damping": "damping", "link_damping": "link_damping"}
        names |= {key: key for key in ("damping_asymmetry", "coulomb_friction", "effort_offset")}
        names |= {"link_offset": "link_offset"} if model.type == "sea" else {}
        self.of_joints = {key: layout[name][self._coordinates] for key, name in names.items()}
        self.of_shafts = {key: layout[name][count:] for key, name in _GEARED.items()}

    def read(self, settings: Settings, values: Array) -> Array:
        """Put what the settings give into ``values``. Returns where that is."""
        given = np.zeros(len(values), dtype=bool)
        for key, at in (self.of_joints | self.of_shafts).items():
            if f"model.{key}" in settings.given:
                found = settings.each(f"model.{key}", len(at), "joint")
                values[at], given[at] = 1 / found if key == "stiffness" else found, True
        for key, name in (("input.delay", "delay"), ("model.inertials", "inertials")):
            given[self._layout[name]] = key in settings.given
        values[self._layout["delay"]] = settings["input.delay"]
        return given

    def changes(self, values: Array, given: Array, shafts: dict[str, int]) -> dict[str, Any]:
        """Return the settings for all that was not given. ``shafts`` are those that exist."""
        places = dict(self.of_joints)
        if shafts:
            places |= {key: at[list(shafts.values())] for key, at in self.of_shafts.items()}
        changes: dict[str, Any] = {
            f"model.{key}": as_setting(1 / values[at] if key == "stiffness" else values[at])
            for key, at in places.items()
            if not given[at].any() and (values[at].any() or key != "damping_asymmetry")
        }
        changes["model.geared_joints"] = list(shafts)
        changes["input.delay"] = round(values[self._layout["delay"]][0])
        return changes

    def inertials(self, values: Array) -> list[float]:
        """Return the value of ``model.inertials``."""
        bodies = values[self._layout["inertials"]].reshape(len(self._joints), -1)
        inertials = np.ravel([inertial_of(bodies[j]) for j in self._coordinates])
        return [float(f"{each:.{_INERTIAL_DIGITS}g}") for each in inertials]

    def fits(self, values: Array, sigma: Array, shafts: dict[str, int]) -> dict[str, Fitted]:
        """Return the values by joint and by shaft. A ``sigma`` of zero marks one that was held."""
        values, sigma, at = values.copy(), sigma.copy(), self._layout["compliance"]
        values[at] = 1 / values[at]
        sigma[at] *= values[at] ** 2

        def fitted(places: dict[str, Array], number: int) -> Fitted:
            own = {key: at[number] for key, at in places.items()}
            return Fitted(
                {key: float(values[at]) for key, at in own.items()},
                {key: float(sigma[at]) for key, at in own.items() if sigma[at]},
            )

        fits = {name: fitted(self.of_joints, j) for j, name in enumerate(self._joints)}
        return fits | {name: fitted(self.of_shafts, number) for name, number in shafts.items()}
