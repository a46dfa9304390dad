"""The vector of unknowns, and its relation to the keys of a parameter file."""

from __future__ import annotations

from collections.abc import Collection

import numpy as np

from mbeso_ros.core.arrays import Array
from mbeso_ros.models.joints import JointModel
from mbeso_ros.models.robots.inertials import PER_BODY
from mbeso_ros.models.robots.model import RobotModel
from mbeso_ros.models.terms.term import Place, Term

# The blocks that a key of the parameter file fixes, if it is given.
KEY_OF_BLOCK = {
    "links": "model.inertials",
    "trunk": "model.trunk_inertial",
    "tilt": "model.gravity_vector",
    "delay": "input.delay",
    "imu_delay": "imu.delay",
    "accelerometer_bias": "imu.offset",
}


class Unknowns:
    """``unknowns[name]`` gives the indices of a block. A block that a robot lacks is empty.

    ==================  ==========================================================================
    links               Ten inertial parameters for the body of each joint of a URDF
    trunk               The same for a floating base, in the axes of its base frame
    payload             The same for a load that is to be weighed, in the axes of its link
    each key of a term  Its coefficient, or its shape, on each axis
    corrections         Of a transmission that has been found, as in ``corrections.py`` [rad]
    tilt                Of gravity, about two axes at right angles to it [rad]
    zeros               Added to each joint's angle [rad]
    effort_scale        Multiplies each effort
    delay               Of the efforts [s]
    imu_delay           Of the IMU [s]
    accelerometer_bias  Taken off its readings [m/s^2]
    ==================  ==========================================================================

    Attributes:
        size: Of the whole vector.
        terms: Those that this kind of robot can have.
    """

    def __init__(
        self, model: JointModel, *, with_payload: bool = False, corrections: int = 0
    ) -> None:
        self._model = model
        self.terms = model.mechanism.terms
        joints = len(model.joints)
        is_robot = isinstance(model, RobotModel)
        is_floating = isinstance(model, RobotModel) and model.base is not None
        sizes = {
            "links": PER_BODY * joints * is_robot,
            "trunk": PER_BODY * is_floating,
            "payload": PER_BODY * with_payload,
        }
        for term in self.terms:
            axes = len(model.mechanism.axes[term.place])
            sizes |= dict.fromkeys(term.names + term.shape_names, axes)
        sizes |= {
            "corrections": corrections,
            "tilt": 2 * (is_robot and not is_floating),
            "zeros": joints * is_robot,
            "effort_scale": joints,
            "delay": 1,
            "imu_delay": int(is_floating),
            "accelerometer_bias": 3 * is_floating,
        }
        self.size = sum(sizes.values())
        ends = np.cumsum(list(sizes.values()))
        self._blocks = dict(zip(sizes, np.split(np.arange(self.size), ends[:-1]), strict=True))

    def __getitem__(self, name: str) -> Array:
        return self._blocks.get(name, np.zeros(0, dtype=int))

    def of(self, term: Term) -> Array:
        """Return the indices of a term's coefficients, by coefficient and axis."""
        return np.array([self[name] for name in term.names])

    def of_shafts(self) -> Array:
        """Return the indices of the geared shafts' values, with a row for each shaft."""
        blocks = [self[term.name] for term in self.terms if term.place is Place.SHAFT]
        return np.array(blocks or np.zeros((0, 0)), dtype=int).T

    def mask(self, *blocks: str | Array) -> Array:
        """Return a vector that is true in these blocks, each given by its name or its indices."""
        found = np.zeros(self.size, dtype=bool)
        for block in blocks:
            found[self[block] if isinstance(block, str) else block] = True
        return found

    def of_model(self) -> Array:
        """Return the vector that describes the model as it is configured, with no delay."""
        model = self._model
        values = np.zeros(self.size)
        for term in self.terms:
            values[self.of(term)] = model.mechanism.coefficients(term)
            for name in term.shape_names:
                values[self[name]] = model.mechanism.values[name]
        if isinstance(model, RobotModel):
            values[self["links"]] = model.unloaded.ravel()
            if model.base:
                values[self["trunk"]] = model.base.trunk
        values[self["effort_scale"]] = 1.0
        return values

    def given_by(self, keys: Collection[str]) -> Array:
        """Return which unknowns these keys fix. Any key of a term fixes all its coefficients."""
        fixed = self.mask(*(block for block, key in KEY_OF_BLOCK.items() if key in keys))
        for term in self.terms:
            fixed[self.of(term)] = any(each.name in keys for each in term.keys)
            for name in term.shape_names:
                fixed[self[name]] = f"model.{name}" in keys
        return fixed

    def named(self, values: Array) -> dict[str, Array]:
        """Return the value of each key of the terms, by its name under ``model``."""
        found = dict(self._model.mechanism.values)
        for term in self.terms:
            keys = term.values(*values[self.of(term)])
            found.update(zip(term.names, keys, strict=True))
            found.update({name: values[self[name]] for name in term.shape_names})
        return found

    def admissible(self, values: Array) -> Array:
        """Return the nearest values that a parameter file may hold."""
        named = self.named(values)
        values = values.copy()
        for term in (each for each in self.terms if each.on_trial):
            term.settle(named)
            values[self.of(term)] = term.coefficients(*(named[name] for name in term.names))
        return values
