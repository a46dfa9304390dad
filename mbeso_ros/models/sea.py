"""Series elastic actuators: a link and a motor for each joint, with a spring between them."""

from __future__ import annotations

import numpy as np

from mbeso_ros.core.arrays import Array
from mbeso_ros.errors import MbesoError, listing
from mbeso_ros.models.joints import KNOWN_TORQUE_KEYS, POSITIONS, JointModel
from mbeso_ros.models.model import Values

SENSOR_SIGNALS = {
    "link_position": "{}/position",
    "motor_position": "{}_motor/position",
    "deflection": "{}_spring/position",
    "spring_torque": "{}/effort",
}
_SPRING_SENSORS = {"deflection", "spring_torque"}


class SeaModel(JointModel):
    """The link comes first, then the motor. A body's effort is the spring's torque on it."""

    type = "sea"
    physical_keys = (
        *("motor_inertia", "link_inertia", "stiffness", "motor_damping", "link_damping"),
        *KNOWN_TORQUE_KEYS,
        "link_offset",
    )
    effort_unit = "N m"
    links, motors = slice(0, None, 2), slice(1, None, 2)
    body_names = ("{}", "{}_motor")

    def __init__(self, values: Values) -> None:
        super().__init__(values, {name: SENSOR_SIGNALS[name] for name in _sensors(values)})
        self._springs = [(2 * j, float(k)) for j, k in enumerate(self.physics["stiffness"])]

    def joint_matrices(self, values: dict[str, float]) -> list[Array]:
        k, link, motor = values["stiffness"], values["link_inertia"], values["motor_inertia"]
        if not motor:
            raise MbesoError("model.motor_inertia is 0. Give a value that is positive.")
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
        return [np.array(A), E[:, 1:], np.array([rows[sensor] for sensor in self.sensors]), E]

    @property
    def sensor_units(self) -> list[str]:
        units = [self.effort_unit if each == "spring_torque" else "rad" for each in self.sensors]
        return units * len(self.joints)

    @property
    def state_columns(self) -> list[str]:
        return [*super().state_columns, *(f"{joint}/effort" for joint in self.joints)]

    def state_table(self, states: Array, shifts: Array) -> Array:
        positions = states[:, POSITIONS]
        wound = positions[:, self.motors] - positions[:, self.links]
        return np.hstack([states + shifts, self.physics["stiffness"] * wound])

    def efforts(self, position: list[float]) -> list[float]:
        effort = [0.0] * len(position)
        for link, stiffness in self._springs:
            effort[link] = torque = stiffness * (position[link + 1] - position[link])
            effort[link + 1] = -torque
        return effort

    def first_turns(self, y: Array, wrap: Array) -> Array:
        """A spring is never wound by half a turn of its sensor."""
        pairs, periods = y.reshape(-1, 2).copy(), wrap.reshape(-1, 2)
        spring = [i for i, name in enumerate(self.sensors) if name in _SPRING_SENSORS]
        for pair, period in zip(pairs, periods, strict=True):
            if spring:
                moved, near = spring[0], 0.0
            else:
                # Of two encoders, the one with the shorter period moves, or else the second.
                moved = int(period[1] > 0 and not 0 < period[0] < period[1])
                near = pair[1 - moved]
            if period[moved]:
                pair[moved] += period[moved] * np.round((near - pair[moved]) / period[moved])
        return pairs.ravel()


def _sensors(values: Values) -> list[str]:
    sensors: list[str] = values["model.sensors"]
    if len(sensors) != 2 or sensors[0] == sensors[1]:
        raise MbesoError(
            f"model.sensors is {sensors}. Two disturbances need two different sensors, from "
            f"{listing(SENSOR_SIGNALS)}."
        )
    if set(sensors) == _SPRING_SENSORS:
        raise MbesoError(
            "model.sensors: deflection and spring_torque measure the same thing, so the joint's "
            "position is unobservable. Pair one of them with link_position or motor_position."
        )
    return sensors
