"""A robot's bodies and sensors, with the terms that act on them."""

from __future__ import annotations

import numpy as np

from mbeso_ros.core.arrays import Array
from mbeso_ros.errors import MbesoError, listing
from mbeso_ros.models.model import Values
from mbeso_ros.models.terms import TERMS
from mbeso_ros.models.terms.gearing import gear_ratios
from mbeso_ros.models.terms.term import Place, Term

SENSOR_SIGNALS = {
    "link_position": "{}/position",
    "motor_position": "{}_motor/position",
    "deflection": "{}_spring/position",
    "spring_torque": "{}/effort",
}
SPRING_SENSORS = {"deflection", "spring_torque"}


class Mechanism:
    """``inertia q'' + damping q' + stiffness q + losses = drive u + f``, but for a URDF's links.

    ``q`` has each joint's link in turn, followed by its motor if a spring lies between them.

    Attributes:
        sensors: The kinds that each joint has, in the order of its signals.
        axes: For each place, a row for each of its axes, which gives its angle from ``q``.
        shafts: The axes that dry friction acts on: the motors, and then the geared shafts.
        friction_velocity: For each of those, the speed from which all of that is counted on.
        terms: Those that apply to this kind of robot.
        values: Of their keys, one per axis.
        sensing: The matrix from ``q`` to the measurements.
    """

    def __init__(self, values: Values) -> None:
        joints = values.required("model.joints")
        self.elastic = values["model.type"] == "sea"
        self.sensors = _sensors(values) if self.elastic else ["link_position"]
        width = len(self.sensors)
        each = np.eye(len(self.sensors) * len(joints))
        self.links = slice(0, None, width)
        self.motors = slice(width - 1, None, width)
        link = each[self.links]
        motor = each[self.motors]
        ratios = gear_ratios(values, joints)
        self.axes = {Place.MOTOR: motor, Place.SHAFT: ratios @ motor}
        self.axes |= {Place.LINK: link, Place.SPRING: motor - link}
        self.drive = motor.T
        self.shafts = np.vstack([motor, self.axes[Place.SHAFT]])
        speeds = values.each("model.friction_velocity", len(joints), "joint")
        self.friction_velocity = np.r_[speeds, (np.abs(ratios) * speeds).max(1)]
        kind = (values["model.type"], values["model.urdf"] is not None)
        self.terms = [term for term in TERMS if term.keys[0].applies_to(*kind)]
        self.values: dict[str, Array] = {}
        for term in self.terms:
            self._read(term, values)
        held = sum(self.values[name] for term in self.terms if term.holds for name in term.names)
        if np.any(held > self.values["coulomb_friction"]):
            raise MbesoError(
                "model.presliding and its like are parts of model.coulomb_friction, but exceed it. "
                "Raise that, or lower them."
            )
        self.stiffness, self.damping, self.inertia = map(self._matrix, range(3))
        rows = sensor_rows(self.sensors, self.values.get("stiffness", np.ones(len(joints))))
        self.sensing = np.einsum("jsb,jk->jskb", rows, np.eye(len(joints))).reshape(each.shape)

    def coefficients(self, term: Term) -> Array:
        """Return a row for each of a term's coefficients, with a column per axis."""
        return np.array(term.coefficients(*(self.values[name] for name in term.names)))

    def _read(self, term: Term, values: Values) -> None:
        count = len(self.axes[term.place])
        of = "geared shaft" if term.place is Place.SHAFT else "joint"
        for name, key in zip(
            term.names + term.shape_names, (*term.keys, *term.shapes), strict=True
        ):
            if not count and np.any(values[key.name]):
                raise MbesoError(
                    f"{key.name} is set, but model.geared_joints names no shaft. Add that."
                )
            is_left_out = values[key.name] is None and not term.is_needed(self.elastic)
            self.values[name] = np.zeros(count) if is_left_out else values.each(key.name, count, of)
            if term.is_needed(self.elastic) and not self.values[name].all():
                raise MbesoError(f"{key.name} is 0. Give a value that is positive.")
        for key in term.options:
            self.values[key.name.removeprefix("model.")] = values.each(key.name, count, of)
        for name in term.shape_names:
            if (term.is_present(self.values) & (self.values[name] == 0)).any():
                raise MbesoError(f"model.{term.name} needs model.{name}. Give it a positive value.")

    def _matrix(self, derivative: int) -> Array:
        total = np.zeros(2 * [len(self.drive)])
        for term in self.terms:
            if term.derivative == derivative:
                total += self.axes[term.place].T * self.values[term.name] @ self.axes[term.place]
        return total


def sensor_rows(sensors: list[str], stiffness: Array) -> Array:
    """Return, for each joint, the matrix from its bodies' angles to its sensors' readings."""
    rows = {"link_position": [1.0, 0.0], "motor_position": [0.0, 1.0]}
    found = np.array([rows.get(name, [-1.0, 1.0])[: len(sensors)] for name in sensors])
    in_torque = np.array([[name == "spring_torque"] for name in sensors])
    return np.asarray(found * np.where(in_torque, stiffness[:, None, None], 1.0))


def _sensors(values: Values) -> list[str]:
    sensors: list[str] = values["model.sensors"]
    if len(sensors) != 2 or sensors[0] == sensors[1]:
        raise MbesoError(
            f"model.sensors is {sensors}. Two disturbances need two different sensors, from "
            f"{listing(SENSOR_SIGNALS)}."
        )
    if set(sensors) == SPRING_SENSORS:
        raise MbesoError(
            "model.sensors: deflection and spring_torque measure the same thing, so the joint's "
            "position is unobservable. Pair one of them with link_position or motor_position."
        )
    return sensors
