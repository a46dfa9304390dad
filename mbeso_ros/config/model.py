"""The four model types, as matrices and names."""

from __future__ import annotations

import math
import re
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from scipy.linalg import block_diag

from mbeso_ros.config.settings import Settings
from mbeso_ros.config.table import JOINTS, PARAMETERS
from mbeso_ros.core.arrays import Array
from mbeso_ros.core.plant import Plant
from mbeso_ros.errors import MbesoError, listing

_SENSOR_SIGNALS = {
    "link_position": "{}/position",
    "motor_position": "{}_motor/position",
    "deflection": "{}_spring/position",
    "spring_torque": "{}/effort",
}


@dataclass(frozen=True)
class Model:
    """A plant as the parameters describe it.

    A joint model is a row of bodies (an SEA's link, then its motor), each with a position and a
    velocity in the state and one disturbance.

    Attributes:
        matrices: Continuous, unless the type is ``discrete``.
        names: Of the bodies or, in a matrix model, of the states.
        physics: A joint model's values by key, one per joint.
    """

    type: str
    matrices: Plant
    discretization: str
    names: list[str]
    disturbance_names: list[str]
    input_names: list[str]
    measurement_signals: list[str]
    joints: list[str] = field(default_factory=list)
    sensors: list[str] = field(default_factory=list)
    physics: dict[str, Array] = field(default_factory=dict)

    @property
    def has_known_torques(self) -> bool:
        """Whether friction or gravity is modelled."""
        return any(np.any(self.physics.get(k, 0)) for k in ("coulomb_friction", "gravity_torque"))

    @cached_property
    def plant(self) -> Plant:
        """The observer's plant. Known torques are further inputs, one per disturbance."""
        given = self.matrices
        if self.type == "discrete":
            return given
        return Plant.from_continuous(
            A=given.A,
            B=np.hstack([given.B, given.E]) if self.has_known_torques else given.B,
            C=given.C,
            E=given.E,
            sample_time=given.sample_time,
            method=self.discretization,
        )

    @property
    def links(self) -> slice:
        """The bodies that gravity pulls."""
        return slice(0, None, 2 if self.type == "sea" else 1)

    @property
    def motors(self) -> slice:
        """The bodies that inputs drive and friction brakes."""
        return slice(1, None, 2) if self.type == "sea" else slice(None)

    @property
    def motor_inertia(self) -> Array:
        """The inertia of those bodies."""
        return self.physics["motor_inertia" if self.type == "sea" else "inertia"]

    def gravity(self, positions: Array) -> Array:
        """Return the pendulum torque on each link, from the positions of all bodies."""
        angle = positions[self.links] - self.physics["gravity_angle"]
        return np.asarray(-self.physics["gravity_torque"] * np.sin(angle))

    def spring_torque(self, state: Array) -> Array:
        """Return the torque of each SEA's spring on its link. ``state`` may have many rows."""
        return np.asarray(self.physics["stiffness"] * (state[..., 2::4] - state[..., 0::4]))


def build_model(settings: Settings) -> Model:
    """Build the model that ``model.*`` describes."""
    kind = settings.required("model.type")
    return _joint_model(kind, settings) if kind in JOINTS else _matrix_model(kind, settings)


def physical_keys(kind: str) -> list[str]:
    """The keys under ``model`` that hold a physical value of this type of model."""
    prefix = "simulation.model."
    return [
        name[len(prefix) :]
        for name, parameter in PARAMETERS.items()
        if name.startswith(prefix) and kind in parameter.models
    ]


def _joint_model(kind: str, settings: Settings) -> Model:
    joints = settings.required("model.joints")
    keys = [*physical_keys(kind), "friction_velocity"]
    physics = {key: settings.each(f"model.{key}", len(joints), "joint") for key in keys}
    each = [{key: float(values[j]) for key, values in physics.items()} for j in range(len(joints))]
    if kind == "sea":
        sensors = _sea_sensors(settings)
        blocks = [_sea(values, sensors) for values in each]
        names = [name for joint in joints for name in (joint, f"{joint}_motor")]
    else:
        sensors, blocks, names = ["link_position"], [_rigid(values) for values in each], joints
    _require_distinct("model.joints", names)
    A, B, C, E = (block_diag(*matrices) for matrices in zip(*blocks, strict=True))
    return Model(
        type=kind,
        matrices=Plant(A=A, B=B, C=C, E=E, sample_time=settings.required("sample_time")),
        discretization=settings["model.discretization"],
        names=names,
        disturbance_names=names,
        input_names=names[1::2] if kind == "sea" else names,
        measurement_signals=[_SENSOR_SIGNALS[s].format(joint) for joint in joints for s in sensors],
        joints=joints,
        sensors=sensors,
        physics=physics,
    )


def _sea_sensors(settings: Settings) -> list[str]:
    sensors: list[str] = settings["model.sensors"]
    if len(sensors) != 2 or sensors[0] == sensors[1]:
        raise MbesoError(
            f"model.sensors is {sensors}. Two disturbances need two different sensors, from "
            f"{listing(_SENSOR_SIGNALS)}."
        )
    if set(sensors) == {"deflection", "spring_torque"}:
        raise MbesoError(
            "model.sensors: deflection and spring_torque measure the same thing, so the joint's "
            "position is unobservable. Pair one of them with link_position or motor_position."
        )
    return sensors


def _sea(values: dict[str, float], sensors: list[str]) -> list[Array]:
    k, link, motor = values["stiffness"], values["link_inertia"], values["motor_inertia"]
    A = [
        [0, 1, 0, 0],
        [-k / link, -values["link_damping"] / link, k / link, 0],
        [0, 0, 0, 1],
        [k / motor, 0, -k / motor, -values["motor_damping"] / motor],
    ]
    E = np.array([[0, 0], [1 / link, 0], [0, 0], [0, 1 / motor]])
    rows = {
        "link_position": [1.0, 0, 0, 0],
        "motor_position": [0, 0, 1.0, 0],
        "deflection": [-1.0, 0, 1, 0],
        "spring_torque": [-k, 0, k, 0],
    }
    return [np.array(A), E[:, 1:], np.array([rows[sensor] for sensor in sensors]), E]


def _rigid(values: dict[str, float]) -> list[Array]:
    push = np.array([[0], [1 / values["inertia"]]])
    A = np.array([[0, 1], [0, -values["damping"] / values["inertia"]]])
    return [A, push, np.array([[1.0, 0]]), push]


def _matrix_model(kind: str, settings: Settings) -> Model:
    A = np.array(settings.required("model.A"))
    n = math.isqrt(A.size) if A.ndim == 1 else len(A)
    if A.size != n * n or not n:
        raise MbesoError(f"model.A has shape {A.shape}. It must be square: n rows of n values.")

    def shaped(key: str) -> Array:
        given = np.array(settings.required(f"model.{key}"))
        if given.ndim == 1 and given.size % n:
            raise MbesoError(
                f"model.{key} has {given.size} values. It needs a multiple of {n}, the states of A."
            )
        return given.reshape((-1, n) if key == "C" else (n, -1)) if given.ndim == 1 else given

    B, C, E = None if settings["model.B"] is None else shaped("B"), shaped("C"), shaped("E")
    period = settings.required("sample_time")
    try:
        plant = Plant(A=A.reshape(n, n), B=B, C=C, E=E, sample_time=period)
    except MbesoError as error:
        raise MbesoError(re.sub(r"^([ABCE]) ", r"model.\1 ", str(error))) from None
    return Model(
        type=kind,
        matrices=plant,
        discretization=settings["model.discretization"],
        names=_names(settings, "state", "x", n),
        disturbance_names=_names(settings, "disturbance", "f", plant.disturbance_count),
        input_names=[f"u{i + 1}" for i in range(plant.input_count)],
        measurement_signals=[f"y{i + 1}/position" for i in range(plant.output_count)],
    )


def _names(settings: Settings, of: str, letter: str, count: int) -> list[str]:
    key = f"model.{of}_names"
    names: list[str] = settings[key] or [f"{letter}{i + 1}" for i in range(count)]
    if len(names) != count:
        raise MbesoError(f"{key} has {len(names)} names. Give one per {of} ({count}).")
    _require_distinct(key, names)
    return names


def _require_distinct(key: str, names: list[str]) -> None:
    if len(set(names)) < len(names):
        twice = next(name for name in names if names.count(name) > 1)
        raise MbesoError(f"{key} gives the name '{twice}' twice. Make the names distinct.")
