"""What the rest of the package may ask of a model, whatever its kind."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Sequence
from functools import cached_property
from typing import Any, Protocol

import numpy as np

from mbeso_ros.core.arrays import Array
from mbeso_ros.core.design import ObserverDesign
from mbeso_ros.core.plant import Plant
from mbeso_ros.errors import MbesoError

# From the state at the start of an interval and its seconds, the modelled torque on each body.
KnownTorques = Callable[[Array, float], Array]
# From the state, the input and the disturbance, the true state one sample later.
Dynamics = Callable[[Array, Array, Array], Array]


class Values(Protocol):
    """Checked parameter values, by dotted name."""

    def __getitem__(self, name: str) -> Any: ...

    def required(self, name: str) -> Any:
        """Return a value that has no default."""

    def each(self, name: str, count: int, of: str) -> Array:
        """Return ``count`` values from a scalar or from one value per ``of``."""

    def urdf(self) -> str:
        """Return the text that ``model.urdf`` stands for."""


class Model(ABC):
    """A plant as the parameters describe it. The defaults are those of a plain linear plant.

    Attributes:
        effort_unit: Of its inputs and disturbances, for labels.
        positions: Where those stand in a state. Without joints, all states count as positions.
        published: The disturbances that mean something, and so are published.
        sensing: The matrix from the positions to the measurements.
        driven: For each position, a row that is not zero for the inputs that act on it.
        disturbed: The same for the disturbances.
        parts: For each position, a number that it shares with those that can move it.
        names: Of the bodies in ``~/state``.
        state_columns: By heading, the array of ``~/state`` and the place in it.
        joints: Empty if the model is not made of joints.
        warnings: What a user should know about it.
    """

    effort_unit = "model's units"
    positions = slice(None)
    velocities = slice(0)
    published = slice(None)
    state_count: int
    sensing: Array
    driven: Array
    disturbed: Array
    parts: Array
    names: list[str]
    state_columns: dict[str, tuple[int, int]]
    disturbance_names: list[str]
    input_names: list[str]
    measurement_signals: list[str]

    def __init__(self, values: Values) -> None:
        self.type: str = values["model.type"]
        self.sample_time: float = values.required("sample_time")
        self.discretization: str = values["model.discretization"]
        self.joints: list[str] = []
        self.warnings: list[str] = []

    @property
    @abstractmethod
    def continuous(self) -> Plant | None:
        """The observer's plant in continuous time, unless the model is discrete."""

    @cached_property
    def plant(self) -> Plant:
        """The observer's plant, sampled at ``sample_time``."""
        assert self.continuous is not None
        return sampled(self.continuous, self.sample_time, self.discretization)

    @cached_property
    def reading_units(self) -> tuple[Array, Array]:
        """The size of each measurement's unit, and its zero, in the sensor's own unit."""
        count = len(self.measurement_signals)
        return np.ones(count), np.zeros(count)

    @property
    def effort_units(self) -> Array:
        """The size of each input's unit, in the drive's own unit."""
        return np.ones(len(self.input_names))

    @property
    def sensor_units(self) -> list[str]:
        """The unit of each measurement, for labels."""
        return [self.effort_unit] * len(self.measurement_signals)

    @property
    @abstractmethod
    def sensor_scales(self) -> list[float | None]:
        """Per measurement, the change in its reading that a motion of 1 rad or 1 m causes.

        It is 0 where that is not known. It is None for a reading that a force can move at once,
        so that a jump in it proves no fault.
        """

    def state_fields(
        self, position: Array, velocity: Array, spring_excess: Array | None = None
    ) -> list[Array]:
        """Return the arrays of ``~/state`` that the model fills, for one sample or a row for each.

        ``spring_excess`` is the torque of each spring beyond the linear one.
        """
        return [position]

    def readings_at(self, positions: Array) -> Array:
        """Return what the sensors read at these positions, for one sample or a row for each."""
        return np.asarray(positions.dot(self.sensing.T))

    def per_output(self, values: Array) -> Array:
        """Spread a setting that was given per joint over the measurements."""
        return values

    def known_torques(self, design: ObserverDesign, noise: Array) -> KnownTorques | None:
        """Return what computes the further inputs of ``plant``, if it has any."""
        return None

    def disturbance_noise(self, design: ObserverDesign, noise: Array) -> Array:
        """Return the standard deviation of each estimate, from that of each sensor."""
        return design.noise(sensor_noise=noise)

    @property
    def touchable(self) -> list[int]:
        """The disturbances that a contact shows in: one for each joint, if there are joints."""
        return list(range(len(self.disturbance_names)))

    @property
    def joint_positions(self) -> Array:
        """The matrix from the measurements to the position of each joint."""
        return np.zeros((len(self.touchable), len(self.measurement_signals)))

    @property
    def link_friction(self) -> tuple[Array, Array]:
        """Each shaft's angle from the joints', and its Coulomb friction on the links.

        The joints' own shafts come first.
        """
        return np.eye(len(self.touchable)), np.zeros(len(self.touchable))

    def sliding_speeds(self, design: ObserverDesign, noise: Array) -> Array:
        """Return the speed of each of those shafts from which all its friction is compensated."""
        return np.zeros(len(self.touchable))

    @property
    def coupled_joints(self) -> list[list[int]]:
        """The groups of ``touchable`` that can move each other."""
        parts = self.parts[np.argmax(self.disturbed[:, self.touchable] != 0, axis=0)]
        return [np.flatnonzero(parts == each).tolist() for each in np.unique(parts)]

    def describe(self, joints: Sequence[int]) -> tuple[list[str], list[str]]:
        """Return the names of these joints, and the furthest link that is loaded on each limb."""
        names = self.joints or self.disturbance_names
        return [names[each] for each in joints], []

    def first_turns(self, y: Array, wrap: Array) -> Array:
        """Return a first measurement with its wrapping encoders on turns that fit together."""
        return y

    @abstractmethod
    def dynamics(self) -> Dynamics:
        """Return the true motion: exact for held inputs, whatever the observer's discretisation."""

    def estimates_from(self, sensors: Iterable[int]) -> list[str]:
        """Return the disturbances whose estimates rest on any of these measurements."""
        states = self._coupled_states(np.asarray(self.sensing[list(sensors)].any(0)))
        return self._disturbances_on(states)

    def estimates_absorbing(self, inputs: Iterable[int]) -> list[str]:
        """Return the disturbances whose estimates take up an error in any of these inputs."""
        driven = np.asarray(self.driven[:, list(inputs)].any(1))
        return self._disturbances_on(driven) or self._disturbances_on(self._coupled_states(driven))

    def sensors_moved_by(self, index: int) -> list[int]:
        """Return the measurements that one input can move."""
        return self._sensors_of(self._coupled_states(self.driven[:, index] != 0))

    def sensors_coupled_to(self, index: int) -> list[int]:
        """Return the measurements that a force can move along with this one, itself included."""
        return self._sensors_of(self._coupled_states(self.sensing[index] != 0))

    def _sensors_of(self, states: Array) -> list[int]:
        return [int(i) for i in np.flatnonzero(self.sensing[:, states].any(1))]

    def _disturbances_on(self, states: Array) -> list[str]:
        return [self.disturbance_names[i] for i in np.flatnonzero(self.disturbed[states].any(0))]

    def _coupled_states(self, chosen: Array) -> Array:
        return np.isin(self.parts, self.parts[chosen])


def held_dynamics(plant: Plant) -> Dynamics:
    """Return the motion of a discrete linear plant."""
    return lambda state, u, f: np.asarray(plant.A @ state + (plant.B @ u + plant.E @ f))


def vector(values: Values, key: str) -> Array:
    """Return a parameter that is a direction or a place."""
    given = np.array(values[key])
    if given.shape != (3,) and (given.shape or given):
        raise MbesoError(f"{key} has {given.size} value(s). Give three: [x, y, z].")
    return np.broadcast_to(given, 3).copy()


def sampled(continuous: Plant, seconds: float, method: str = "zoh") -> Plant:
    """Return a continuous plant's discrete form."""
    A = continuous.A
    B = continuous.B
    C = continuous.C
    E = continuous.E
    return Plant.from_continuous(A=A, B=B, C=C, E=E, sample_time=seconds, method=method)


def require_distinct(key: str, names: list[str]) -> None:
    """Refuse a list of names that holds one twice."""
    if len(set(names)) < len(names):
        twice = next(name for name in names if names.count(name) > 1)
        raise MbesoError(f"{key} gives the name '{twice}' twice. Make the names distinct.")
