"""A robot's bodies and sensors, with the terms that act on them."""

from __future__ import annotations

from collections.abc import Collection
from typing import NamedTuple

import numpy as np

from mbeso_ros.core.arrays import Array
from mbeso_ros.errors import MbesoError, listing
from mbeso_ros.models.model import Values
from mbeso_ros.models.terms import TERMS
from mbeso_ros.models.terms.gearing import gear_ratios
from mbeso_ros.models.terms.term import Place, Term
from mbeso_ros.models.transmissions.keys import SUMS
from mbeso_ros.models.transmissions.referring import DRIVE_SIDE, referring_factors
from mbeso_ros.models.transmissions.transmission import Transmission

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


# The value of ``input.type`` for drives that report no effort.
NO_EFFORT = "none"
# Without an effort, a motor's inertia acts on nothing that is published. It is then taken to ring
# on its spring with a period of 2 pi times this many samples, which the observer can follow.
_UNKNOWN_MOTOR_SAMPLES = 20


class Bent(NamedTuple):
    """The bodies as their drives see them through the linkages. A motor's entries are 1:1.

    Attributes:
        position: g(q) for each link.
        slope: g'(q).
        curvature: g''(q).
    """

    position: Array
    slope: Array
    curvature: Array


class Mechanism:
    """``inertia q'' + damping q' + stiffness q + losses = drive u + f``.

    ``q`` [rad or m] has each joint's link in turn, followed by its motor if a spring lies between
    them. ``u`` is the motors' effort and ``f`` the disturbance [N m or N]. The rigid-body dynamics
    of a URDF's links are not included: ``Linkage`` has those.

    The matrices hold the transmissions' constant part R. What a linkage's curve adds to that is
    one of the losses. All of a motor's values are referred to the joint, as ``Transmission`` says.

    Attributes:
        sensors: The kinds that each joint has, in the order of its signals.
        has_effort: Whether the drives report ``u``.
        transmission: Between the joints and their motors or springs.
        links: Where the links stand in ``q``.
        motors: Where the motors stand in ``q``. A rigid joint's motor is no body, so its link
            stands for it.
        axes: For each place, the matrix from ``q`` to the angles of that place's axes.
        shafts: The axes that Coulomb friction acts on: the motors, and then the geared shafts.
        friction_velocity: For each shaft, the speed from which its Coulomb friction is fully
            compensated [rad/s or m/s].
        terms: The terms that apply to this kind of robot.
        values: The values of the terms' keys, one per axis.
        drive_inertia: The part of ``inertia`` that turns with the motors.
        drive_damping: The same part of ``damping``.
        sensing: The matrix from ``q`` to the measurements, but for the linkages' curves.
    """

    def __init__(self, values: Values) -> None:
        joints = values.required("model.joints")
        self.elastic = values["model.type"] == "sea"
        self.sensors = _sensors(values) if self.elastic else _rigid_sensor(values)
        self.has_effort = values["input.type"] != NO_EFFORT
        if not (self.has_effort or self.elastic):
            raise MbesoError(
                f"input.type is '{NO_EFFORT}', but a rigid joint's torque can only be found from "
                "its effort. Record that, or use model.type 'sea' if the joint has a spring."
            )
        reads_links = "link_position" in self.sensors
        self.transmission = Transmission(values, joints, reads_links=reads_links)

        bodies_per_joint = len(self.sensors)
        identity = np.eye(bodies_per_joint * len(joints))
        self.links = slice(0, None, bodies_per_joint)
        self.motors = slice(bodies_per_joint - 1, None, bodies_per_joint)
        link = identity[self.links]
        link_end = self.transmission.matrix @ link
        motor = identity[self.motors] if self.elastic else link_end
        ratios = gear_ratios(values, joints)
        self.axes = {
            Place.MOTOR: motor,
            Place.SHAFT: ratios @ link,
            Place.LINK: link,
            Place.SPRING: motor - link_end,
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
        if not (self.has_effort or self.values["motor_inertia"].all()):
            # If any motor's inertia is zero, those of all motors are replaced.
            seconds = _UNKNOWN_MOTOR_SAMPLES * values.required("sample_time")
            self.values["motor_inertia"] = self.values["stiffness"] * seconds**2

        self.stiffness = self._matrix(derivative=0)
        self.damping = self._matrix(derivative=1)
        self.inertia = self._matrix(derivative=2)
        self.drive_damping = self._matrix(derivative=1, places=DRIVE_SIDE)
        self.drive_inertia = self._matrix(derivative=2, places=DRIVE_SIDE)
        self.sensing = self.sensing_for(self.values.get("stiffness", np.ones(len(joints))))

    @property
    def is_curved(self) -> bool:
        """Whether any joint has a linkage."""
        return bool(self.transmission.curves)

    @property
    def senses_through_curves(self) -> bool:
        """Whether the readings are no linear function of ``q``.

        The readings then are ``sensing`` times the positions, with g(q) in the place of each link's
        angle q. The exception is a link's encoder, which reads q itself.
        """
        has_own_encoders = set(self.sensors) == {"link_position", "motor_position"}
        return self.is_curved and not (has_own_encoders or self.sensors == ["link_position"])

    @property
    def shafts_per_motor(self) -> Array:
        """By shaft and motor, how far the shaft turns while that motor alone turns by a radian."""
        geared = self.axes[Place.SHAFT][:, self.links] @ self.transmission.inverse
        return np.vstack([np.eye(len(self.transmission.ratios)), np.abs(geared)])

    def sensing_for(self, stiffness: Array) -> Array:
        """Return ``sensing`` for springs of this stiffness [N m/rad]."""
        rows = {
            "link_position": self.axes[Place.LINK],
            "motor_position": self.axes[Place.MOTOR],
            "deflection": self.axes[Place.SPRING],
            "spring_torque": stiffness[:, None] * self.axes[Place.SPRING],
        }
        by_joint = np.stack([rows[name] for name in self.sensors], axis=1)
        return by_joint.reshape(-1, by_joint.shape[-1])

    def bent(self, positions: Array) -> Bent:
        """Return what the drives see of the bodies' positions, or of a row of them each."""
        found = Bent(positions.copy(), np.ones(positions.shape), np.zeros(positions.shape))
        of_links = self.transmission.shape(positions[..., self.links])
        for whole, part in zip(found, of_links, strict=True):
            whole[..., self.links] = part
        return found

    def through_curves(self, positions: Array) -> Array:
        """Return the true positions, from those that the inverse of ``sensing`` gives."""
        found = positions.copy()
        links = positions[..., self.links]
        if "link_position" in self.sensors:
            # Each motor has been placed by its deflection from R q, and not from R g(q).
            bend = self.transmission.shape(links).value - links
            found[..., self.motors] += bend.dot(self.transmission.matrix.T)
        else:
            # Each link has been placed at g(q).
            found[..., self.links] = self.transmission.angles_at(links)
        return found

    def axis_angles(self, place: Place, positions: Array) -> Array:
        """Return the angles of one place's axes, for the bodies' positions or rows of them."""
        if self.is_curved and place in DRIVE_SIDE:
            positions = self.bent(positions).position
        return np.asarray(positions.dot(self.axes[place].T))

    def deflections(self, positions: Array) -> Array:
        """Return that of each spring [rad], for the bodies' positions or a row of them each."""
        return self.axis_angles(Place.SPRING, positions)

    def varying_inertia(self, position: Array) -> Array:
        """Return what the linkages add to ``inertia`` at one position. Springs leave it zero.

        A rigid joint feels its rotor through the slope of its curve, so with ``G = diag(g')`` this
        is ``G drive_inertia G - drive_inertia``.
        """
        slope = self.bent(position).slope
        return np.asarray((np.outer(slope, slope) - 1) * self.drive_inertia)

    def coefficients(self, term: Term) -> Array:
        """Return a row for each of a term's coefficients, with a column per axis."""
        return np.array(term.coefficients(*(self.values[name] for name in term.names)))

    def _read(self, term: Term, values: Values) -> None:
        """Check a term's keys, and store a value of each for every axis."""
        count = len(self.axes[term.place])
        of = "geared shaft" if term.place is Place.SHAFT else "joint"
        is_needed = term.is_needed(self.elastic)
        if term.place is Place.MOTOR and not self.has_effort:
            is_needed = False
        names = term.names + term.shape_names
        for name, key in zip(names, (*term.keys, *term.shapes), strict=True):
            if not count and np.any(values[key.name]):
                raise MbesoError(
                    f"{key.name} is set, but model.geared_joints names no shaft. Add that."
                )
            if values[key.name] is None and not is_needed:
                self.values[name] = np.zeros(count)
            else:
                self.values[name] = self._referred(values, key.name, count, of)
            if is_needed and not self.values[name].all():
                raise MbesoError(f"{key.name} is 0. Give a value that is positive.")
        for key in term.options:
            name = key.name.removeprefix("model.")
            self.values[name] = self._referred(values, key.name, count, of)
        for name in term.shape_names:
            if (term.is_present(self.values) & (self.values[name] == 0)).any():
                raise MbesoError(f"model.{term.name} needs model.{name}. Give it a positive value.")

    def _referred(self, values: Values, key: str, count: int, of: str) -> Array:
        return values.each(key, count, of) * referring_factors(key, self.transmission.ratios)

    def _check_presliding(self) -> None:
        """Refuse presliding friction that exceeds the Coulomb friction of which it is a part."""
        names = [name for term in self.terms if term.holds for name in term.names]
        presliding = sum(self.values[name] for name in names)
        if np.any(presliding > self.values["coulomb_friction"]):
            raise MbesoError(
                "model.presliding and its like are parts of model.coulomb_friction, but exceed it. "
                "Raise that, or lower them."
            )

    def _matrix(self, derivative: int, places: Collection[Place] = tuple(Place)) -> Array:
        """Return the matrix that multiplies this derivative of ``q``.

        It is the sum of ``S^T diag(c) S`` over the linear terms, with a term's coefficients c and
        the matrix S from ``q`` to its axes.
        """
        bodies = len(self.drive)
        total = np.zeros((bodies, bodies))
        for term in self.terms:
            if term.derivative == derivative and term.place in places:
                axes = self.axes[term.place]
                total += (axes.T * self.values[term.name]) @ axes
        return total


def sensor_rows(sensors: list[str], stiffness: Array) -> Array:
    """Return, for each direct drive, the matrix from its bodies' angles to its readings.

    Args:
        sensors: The kinds that each joint has. A joint has as many bodies as sensors.
        stiffness: Of each joint's spring [N m/rad].

    Returns:
        Shape (joints, sensors, bodies).
    """
    if len(sensors) == 1:
        return np.ones((len(stiffness), 1, 1))
    rows = np.empty((len(stiffness), 2, 2))
    for number, name in enumerate(sensors):
        rows[:, number] = _SENSOR_ROWS[name]
        if name == "spring_torque":
            rows[:, number] *= stiffness[:, None]
    return rows


def _rigid_sensor(values: Values) -> list[str]:
    """Return the one sensor of a rigid joint. The default, which has two, stands for its link's."""
    sensors: list[str] = values["model.sensors"]
    if sensors == ["link_position", "motor_position"]:
        return ["link_position"]
    if sensors not in (["link_position"], ["motor_position"]):
        raise MbesoError(
            f"model.sensors is {sensors}, but a rigid joint has one encoder. Give [link_position], "
            f"or [motor_position] for one before {SUMS}. Or use model.type 'sea'."
        )
    return sensors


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
