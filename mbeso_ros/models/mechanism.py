"""A robot's bodies and sensors, with the terms that act on them."""

from __future__ import annotations

import numpy as np
from scipy.linalg import block_diag

from mbeso_ros.core.arrays import Array
from mbeso_ros.errors import MbesoError, listing
from mbeso_ros.models.model import Values
from mbeso_ros.models.terms import TERMS
from mbeso_ros.models.terms.gearing import gear_ratios
from mbeso_ros.models.terms.term import Place, Term

# For each kind of sensor, its default signal in a JointState. The field is the joint's name.
SENSOR_SIGNALS = {
    "link_position": "{}/position",
    "motor_position": "{}_motor/position",
    "deflection": "{}_spring/position",
    "spring_torque": "{}/effort",
}
# The sensors that see only the difference between a motor's angle and its link's.
SPRING_SENSORS = {"deflection", "spring_torque"}
# Each sensor's reading per radian of the link and of the motor. That of the spring's torque is
# still to be multiplied by the stiffness.
_SENSOR_ROWS = {
    "link_position": [1.0, 0.0],
    "motor_position": [0.0, 1.0],
    "deflection": [-1.0, 1.0],
    "spring_torque": [-1.0, 1.0],
}


class Mechanism:
    """``inertia q'' + damping q' + stiffness q + losses = drive u + f``.

    ``q`` [rad or m] has each joint's link in turn, followed by its motor if a spring lies between
    them. ``u`` is the motors' effort and ``f`` the disturbance [N m or N]. The rigid-body dynamics
    of a URDF's links are not included: ``Linkage`` has those.

    Attributes:
        sensors: The kinds that each joint has, in the order of its signals.
        links: Where the links stand in ``q``.
        motors: Where the motors stand in ``q``. A rigid joint's motor is its link.
        axes: For each place, the matrix from ``q`` to the angles of that place's axes.
        shafts: The axes that Coulomb friction acts on: the motors, and then the geared shafts.
        friction_velocity: For each shaft, the speed from which its Coulomb friction is fully
            compensated [rad/s or m/s].
        terms: The terms that apply to this kind of robot.
        values: The values of the terms' keys, one per axis.
        sensing: The matrix from ``q`` to the measurements.
    """

    def __init__(self, values: Values) -> None:
        joints = values.required("model.joints")
        self.elastic = values["model.type"] == "sea"
        self.sensors = _sensors(values) if self.elastic else ["link_position"]

        bodies_per_joint = len(self.sensors)
        identity = np.eye(bodies_per_joint * len(joints))
        self.links = slice(0, None, bodies_per_joint)
        self.motors = slice(bodies_per_joint - 1, None, bodies_per_joint)
        link = identity[self.links]
        motor = identity[self.motors]
        ratios = gear_ratios(values, joints)
        self.axes = {
            Place.MOTOR: motor,
            Place.SHAFT: ratios @ motor,
            Place.LINK: link,
            Place.SPRING: motor - link,
        }
        self.drive = motor.T
        self.shafts = np.vstack([motor, self.axes[Place.SHAFT]])
        motor_speeds = values.each("model.friction_velocity", len(joints), "joint")
        geared_speeds = (np.abs(ratios) * motor_speeds).max(axis=1)
        self.friction_velocity = np.concatenate([motor_speeds, geared_speeds])

        kind = values["model.type"]
        has_urdf = values["model.urdf"] is not None
        self.terms = [term for term in TERMS if term.keys[0].applies_to(kind, has_urdf)]
        self.values: dict[str, Array] = {}
        for term in self.terms:
            self._read(term, values)
        self._check_presliding()

        self.stiffness = self._matrix(derivative=0)
        self.damping = self._matrix(derivative=1)
        self.inertia = self._matrix(derivative=2)
        spring_stiffness = self.values.get("stiffness", np.ones(len(joints)))
        self.sensing: Array = block_diag(*sensor_rows(self.sensors, spring_stiffness))

    def deflections(self, positions: Array) -> Array:
        """Return that of each spring [rad], for the bodies' positions or a row of them each."""
        return np.asarray(positions.dot(self.axes[Place.SPRING].T))

    def coefficients(self, term: Term) -> Array:
        """Return a row for each of a term's coefficients, with a column per axis."""
        return np.array(term.coefficients(*(self.values[name] for name in term.names)))

    def _read(self, term: Term, values: Values) -> None:
        """Check a term's keys, and store a value of each for every axis."""
        count = len(self.axes[term.place])
        of = "geared shaft" if term.place is Place.SHAFT else "joint"
        is_needed = term.is_needed(self.elastic)
        names = term.names + term.shape_names
        for name, key in zip(names, (*term.keys, *term.shapes), strict=True):
            if not count and np.any(values[key.name]):
                raise MbesoError(
                    f"{key.name} is set, but model.geared_joints names no shaft. Add that."
                )
            if values[key.name] is None and not is_needed:
                self.values[name] = np.zeros(count)
            else:
                self.values[name] = values.each(key.name, count, of)
            if is_needed and not self.values[name].all():
                raise MbesoError(f"{key.name} is 0. Give a value that is positive.")
        for key in term.options:
            self.values[key.name.removeprefix("model.")] = values.each(key.name, count, of)
        for name in term.shape_names:
            if (term.is_present(self.values) & (self.values[name] == 0)).any():
                raise MbesoError(f"model.{term.name} needs model.{name}. Give it a positive value.")

    def _check_presliding(self) -> None:
        """Refuse presliding friction that exceeds the Coulomb friction of which it is a part."""
        names = [name for term in self.terms if term.holds for name in term.names]
        presliding = sum(self.values[name] for name in names)
        if np.any(presliding > self.values["coulomb_friction"]):
            raise MbesoError(
                "model.presliding and its like are parts of model.coulomb_friction, but exceed it. "
                "Raise that, or lower them."
            )

    def _matrix(self, derivative: int) -> Array:
        """Return the matrix that multiplies this derivative of ``q``.

        It is the sum of ``S^T diag(c) S`` over the linear terms, with a term's coefficients c and
        the matrix S from ``q`` to its axes.
        """
        bodies = len(self.drive)
        total = np.zeros((bodies, bodies))
        for term in self.terms:
            if term.derivative == derivative:
                axes = self.axes[term.place]
                total += (axes.T * self.values[term.name]) @ axes
        return total


def sensor_rows(sensors: list[str], stiffness: Array) -> Array:
    """Return, for each joint, the matrix from its bodies' angles to its sensors' readings.

    Args:
        sensors: The kinds that each joint has. A joint has as many bodies as sensors.
        stiffness: Of each joint's spring [N m/rad].

    Returns:
        Shape (joints, sensors, bodies).
    """
    bodies = len(sensors)
    rows = np.empty((len(stiffness), len(sensors), bodies))
    for number, name in enumerate(sensors):
        rows[:, number] = _SENSOR_ROWS[name][:bodies]
        if name == "spring_torque":
            rows[:, number] *= stiffness[:, None]
    return rows


def _sensors(values: Values) -> list[str]:
    """Return the two sensors of an elastic joint, which must determine both of its angles."""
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
