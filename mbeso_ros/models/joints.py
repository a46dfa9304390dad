"""What all models made of joints share: their names, their state and their sensors."""

from __future__ import annotations

from abc import abstractmethod
from functools import cached_property

import numpy as np

from mbeso_ros.core.arrays import Array
from mbeso_ros.models.losses import Losses
from mbeso_ros.models.mechanism import SENSOR_SIGNALS, SPRING_SENSORS, Mechanism
from mbeso_ros.models.model import Model, Values, require_distinct
from mbeso_ros.models.terms.term import Place

# A state holds a position and a velocity for each body in turn.
POSITIONS = slice(0, None, 2)
VELOCITIES = slice(1, None, 2)

# Coulomb friction is whole no sooner than at this many deviations of the speed's noise.
NOISE_DEVIATIONS = 4


class JointModel(Model):
    """Bodies with a position, a velocity and a disturbance each. An effort is a spring's torque.

    Attributes:
        mechanism: The bodies, the sensors and the terms.
        smoothing: The time constant of the filters that take a speed from readings, in seconds.
        losses: Those of the terms that are not linear.
    """

    positions = POSITIONS
    velocities = VELOCITIES

    def __init__(self, values: Values) -> None:
        super().__init__(values)
        self.joints = joints = values.required("model.joints")
        if values["model.urdf"] is None and len(joints) == 1 and " " in joints[0]:
            self.warnings.append(
                f"model.joints names one joint, '{joints[0]}'. Put commas between several."
            )
        suffixes = ("", "_motor") if self.type == "sea" else ("",)
        self.names = self.disturbance_names = [j + each for j in joints for each in suffixes]
        require_distinct("model.joints", self.names)
        self.mechanism = mechanism = Mechanism(values)
        self.losses = Losses(mechanism)
        self.input_names = self.names[mechanism.motors]
        if not mechanism.has_effort:
            self.published = mechanism.links
        self.measurement_signals = [
            SENSOR_SIGNALS[sensor].format(joint) for joint in joints for sensor in mechanism.sensors
        ]
        self.smoothing: float = 1 / values["observer.velocity_bandwidth"]
        self.effort_unit = "N m" if mechanism.elastic else "N m or N"
        self.state_count = 2 * len(self.names)
        self.sensing = mechanism.sensing
        self.driven = mechanism.drive
        self.disturbed = np.eye(len(self.names))
        self.parts = np.repeat(self._joined(np.arange(len(joints))), len(suffixes))
        self._springs = list(range(0, len(self.names), 2)) if mechanism.elastic else []
        self.state_columns = {
            f"{name}/{field}": (number, body)
            for body, name in enumerate(self.names)
            for number, field in enumerate(("position", "velocity"))
        } | {f"{self.names[link]}/effort": (2, link) for link in self._springs}

    def _joined(self, parts: Array) -> Array:
        """Return a number for each joint, with those made the same that a transmission couples."""
        parts = parts.copy()
        if not self.mechanism.transmission.is_direct:
            for group in self.mechanism.transmission.coupled:
                parts[np.isin(parts, parts[group])] = parts[group].min()
        return parts

    @cached_property
    def reading_units(self) -> tuple[Array, Array]:
        ratios = self.mechanism.transmission.ratios
        units = {
            "link_position": np.ones(len(ratios)),
            "motor_position": ratios,
            "deflection": ratios,
            "spring_torque": 1 / ratios,
        }
        sensors = self.mechanism.sensors
        zeros = np.outer(self.mechanism.transmission.zeros, np.equal(sensors, "motor_position"))
        return np.column_stack([units[name] for name in sensors]).ravel(), zeros.ravel()

    @property
    def effort_units(self) -> Array:
        return 1 / self.mechanism.transmission.ratios

    @property
    def sensor_scales(self) -> list[float | None]:
        return [float(scale) for scale in np.abs(self.sensing).max(1)]

    @property
    def sensor_units(self) -> list[str]:
        angle = "rad" if self._springs else "rad or m"
        sensors = self.mechanism.sensors
        return ["N m" if each == "spring_torque" else angle for each in sensors] * len(self.joints)

    def sensors_moved_by(self, index: int) -> list[int]:
        """Return the sensors of an effort's own joint. The rest of its limb may move without it."""
        count = len(self.mechanism.sensors)
        return list(range(count * index, count * (index + 1)))

    @cached_property
    def from_sensors(self) -> Array:
        """The matrix from the measurements to the bodies' positions."""
        return np.linalg.inv(self.sensing)

    def body_positions(self, readings: Array) -> Array:
        """Return where the bodies stand, for one sample of the measurements or a row for each."""
        positions: Array = readings.dot(self.from_sensors.T)
        if not self.mechanism.senses_through_curves:
            return positions
        return self.mechanism.through_curves(positions)

    def readings_at(self, positions: Array) -> Array:
        mechanism = self.mechanism
        if not mechanism.senses_through_curves:
            return super().readings_at(positions)
        readings = super().readings_at(mechanism.bent(positions).position)
        if "link_position" in mechanism.sensors:
            own_encoders = slice(mechanism.sensors.index("link_position"), None, 2)
            readings[..., own_encoders] = positions[..., mechanism.links]
        return readings

    def state_fields(
        self, position: Array, velocity: Array, spring_excess: Array | None = None
    ) -> list[Array]:
        """A spring's torque s is minus its motor's effort, and gives the links ``J^T s``."""
        mechanism = self.mechanism
        bent = mechanism.bent(position) if mechanism.is_curved else None
        effort = (bent.position if bent else position).dot(self._spring_efforts)
        if spring_excess is not None:
            effort -= spring_excess.dot(mechanism.axes[Place.SPRING])
        return [position, velocity, effort * bent.slope if bent else effort]

    @cached_property
    def _spring_efforts(self) -> Array:
        """The matrix from the bodies' positions to their springs' linear torques on them."""
        return np.asarray(0.0 - self.mechanism.stiffness)

    def per_output(self, values: Array) -> Array:
        per_joint = values.size == len(self.joints)
        return np.repeat(values, len(self.mechanism.sensors)) if per_joint else values

    @property
    def touchable(self) -> list[int]:
        return super().touchable[self.mechanism.links]

    @property
    def joint_positions(self) -> Array:
        return self.from_sensors[self.mechanism.links]

    @property
    def link_friction(self) -> tuple[Array, Array]:
        return (
            super().link_friction
            if self._springs
            else (self.mechanism.shafts, self.losses.friction())
        )

    def full_speeds(self, shafts: Array, noise: Array) -> Array:
        """Return the speed from which each shaft's Coulomb friction is counted on in full.

        A speed that is filtered from readings with the noise ``sigma`` has a standard deviation
        of about ``2 sigma / (smoothing + sample_time)``.
        """
        speed_variance = (
            4 * self.from_sensors**2 @ noise**2 / (self.smoothing + self.sample_time) ** 2
        )
        least = NOISE_DEVIATIONS * np.sqrt(shafts**2 @ speed_variance)
        return np.asarray(np.maximum(self.mechanism.friction_velocity, least))

    @property
    @abstractmethod
    def heaviest(self) -> float:
        """About the largest length that ``weight`` can have."""

    @property
    @abstractmethod
    def poses(self) -> Array:
        """Some poses of the links that cover their range, a row each."""

    @abstractmethod
    def mass(self, pose: Array) -> Array:
        """Return ``M`` over all bodies, for a pose of the links. Linkages count by their R."""

    @abstractmethod
    def link_accelerations(self, pose: Array, velocity: Array, torque: Array) -> Array:
        """Return the links' under that ``M``, and under this torque besides their own weight."""

    @abstractmethod
    def weight(self, position: Array) -> Array:
        """Return the torque that holds each link up, for the bodies' positions."""

    def first_turns(self, y: Array, wrap: Array) -> Array:
        """A link is in its curve's range, and no spring is wound by half a turn of its sensor."""
        y = y.copy()
        for index, middle in self.range_middles(wrap).items():
            y[index] += wrap[index] * np.round((middle - y[index]) / wrap[index])
        if not self._springs:
            return y
        if not (
            self.mechanism.transmission.is_direct or SPRING_SENSORS & {*self.mechanism.sensors}
        ):
            return self._motors_near_links(y, wrap)
        pairs = y.reshape(-1, 2).copy()
        periods = wrap.reshape(-1, 2)
        spring = [i for i, name in enumerate(self.mechanism.sensors) if name in SPRING_SENSORS]
        for pair, period in zip(pairs, periods, strict=True):
            if spring:
                moved = spring[0]
                near = 0.0
            else:
                # Of two encoders, the one with the shorter period moves, or else the second.
                moved = int(period[1] > 0 and not 0 < period[0] < period[1])
                near = pair[1 - moved]
            if period[moved]:
                pair[moved] += period[moved] * np.round((near - pair[moved]) / period[moved])
        return pairs.ravel()

    def range_middles(self, wrap: Array) -> dict[int, float]:
        """Return the middle of each curve's range [rad], by the index of its link's encoder.

        Only encoders count that wrap, with a period that is longer than that range.
        """
        sensors = self.mechanism.sensors
        if "link_position" not in sensors:
            return {}
        middles = {}
        for joint, curve in self.mechanism.transmission.curves.items():
            index = len(sensors) * joint + sensors.index("link_position")
            lower, upper = curve.knots[[0, -1]]
            if wrap[index] > upper - lower:
                middles[index] = float(lower + upper) / 2
        return middles

    def _motors_near_links(self, y: Array, wrap: Array) -> Array:
        """Put each motor's encoder on the turn on which its spring is wound the least."""
        of_motors = slice(self.mechanism.sensors.index("motor_position"), None, 2)
        periods = wrap[of_motors]
        deflections = self.mechanism.deflections(self.body_positions(y))
        turns = np.round(deflections / np.where(periods > 0, periods, np.inf))
        moved = y.copy()
        moved[of_motors] -= turns * periods
        return moved
