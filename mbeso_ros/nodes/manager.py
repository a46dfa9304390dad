"""A client of the services of ros2_control's controller manager."""

from __future__ import annotations

import math
import time
from collections.abc import Mapping
from typing import Any

import rclpy
from controller_manager_msgs.srv import (
    ConfigureController,
    ListControllers,
    LoadController,
    SwitchController,
    UnloadController,
)
from rcl_interfaces.msg import ParameterType, ParameterValue
from rcl_interfaces.srv import GetParameters, SetParameters
from rclpy.duration import Duration
from rclpy.parameter import Parameter

from mbeso_ros.control.ros2_control import beside
from mbeso_ros.errors import MbesoError

# The manager's services that are used, with their types.
_SERVICES = {
    "list_controllers": ListControllers,
    "set_parameters": SetParameters,
    "load_controller": LoadController,
    "configure_controller": ConfigureController,
    "switch_controller": SwitchController,
    "unload_controller": UnloadController,
}
# The longest wait for an answer [s]. Loading a controller's library on a busy computer is slow.
_ANSWER_SECONDS = 30.0
# The period at which a wait for an answer looks at its deadline [s].
_POLL_SECONDS = 0.05
# How long the manager may wait for its control loop to make a switch [s].
_SWITCH_SECONDS = 5.0
# The field of a ParameterValue that holds each of the types which our controllers have.
_VALUE_FIELDS = {
    ParameterType.PARAMETER_DOUBLE: "double_value",
    ParameterType.PARAMETER_STRING: "string_value",
    ParameterType.PARAMETER_BOOL_ARRAY: "bool_array_value",
    ParameterType.PARAMETER_DOUBLE_ARRAY: "double_array_value",
    ParameterType.PARAMETER_STRING_ARRAY: "string_array_value",
}


class Manager:
    """Each method waits for the manager's answer, and raises ``MbesoError`` if it is a refusal.

    Attributes:
        name: The manager's absolute name.
    """

    def __init__(self, node: Any, name: str, controllers: list[str]) -> None:
        self.name = name
        self._node = node
        self._last_deadline = math.inf
        # All clients are made now. An answer is lost if its client has not been discovered yet.
        self._clients = {
            service: node.create_client(kind, f"{name}/{service}")
            for service, kind in _SERVICES.items()
        }
        self._readers = {
            each: node.create_client(GetParameters, beside(name, f"{each}/get_parameters"))
            for each in controllers
        }

    def is_ready(self) -> bool:
        """Whether all the manager's services have been discovered."""
        return all(client.service_is_ready() for client in self._clients.values())

    def give_up_after(self, seconds: float) -> None:
        """Let the call in progress and all later ones fail, once this time has passed."""
        self._last_deadline = min(self._last_deadline, time.monotonic() + seconds)

    def states(self) -> dict[str, str]:
        """Return the lifecycle state of each loaded controller, such as ``active``."""
        answer = self._call(self._clients["list_controllers"])
        return {each.name: each.state for each in answer.controller}

    def set_parameters(self, values: Mapping[str, str | list[str]]) -> None:
        """Set parameters of the manager itself."""
        messages = []
        for name, value in values.items():
            # The type of an empty list cannot be inferred.
            kind = Parameter.Type.STRING if isinstance(value, str) else Parameter.Type.STRING_ARRAY
            messages.append(Parameter(name, kind, value).to_parameter_msg())
        answer = self._call(self._clients["set_parameters"], parameters=messages)
        for name, result in zip(values, answer.results, strict=True):
            if not result.successful:
                raise MbesoError(f"{self.name} refused its parameter {name}: {result.reason}")

    def parameter_of(self, controller: str, name: str) -> Any:
        """Return the value that a loaded controller has, or None if it has no such parameter."""
        values = self._call(self._readers[controller], names=[name]).values
        return _plain(values[0]) if values else None

    def load(self, controller: str) -> None:
        """Create a controller, from the manager's parameters under the controller's name."""
        if not self._call(self._clients["load_controller"], name=controller).ok:
            raise MbesoError(
                f"{self.name} could not load {controller}, and its log says why. It needs "
                "ros2_controllers installed. If it cannot open the parameter file, give "
                "shared_folder:= a folder that it sees under the same path."
            )

    def configure(self, controller: str) -> None:
        """Make a loaded controller inactive, which is ready to start."""
        if not self._call(self._clients["configure_controller"], name=controller).ok:
            raise MbesoError(
                f"{self.name} could not configure {controller}, and its log says why. It needs "
                "kinematics_interface_kdl installed, and control.frame in its own URDF."
            )

    def activate(self, controller: str) -> None:
        """Start a controller."""
        if not self._switch(activate_controllers=[controller]):
            raise MbesoError(
                f"{self.name} could not activate {controller}, and its log says why. Deactivate "
                "any controller that commands the joints' positions, and include "
                "config/sensor.xacro in the robot's URDF."
            )

    def deactivate(self, controller: str) -> None:
        """Stop an active controller."""
        if not self._switch(deactivate_controllers=[controller]):
            raise MbesoError(
                f"{self.name} could not deactivate {controller}, and its log says why. Deactivate "
                "any controller that is chained to it, and then this one."
            )

    def unload(self, controller: str) -> None:
        """Destroy a controller that is not active."""
        if not self._call(self._clients["unload_controller"], name=controller).ok:
            raise MbesoError(f"{self.name} could not unload {controller}, and its log says why.")

    def _switch(self, **controllers: list[str]) -> bool:
        answer = self._call(
            self._clients["switch_controller"],
            strictness=SwitchController.Request.STRICT,
            timeout=Duration(seconds=_SWITCH_SECONDS).to_msg(),
            **controllers,
        )
        return bool(answer.ok)

    def _call(self, client: Any, **fields: Any) -> Any:
        deadline = time.monotonic() + _ANSWER_SECONDS
        future = None
        while time.monotonic() < min(deadline, self._last_deadline):
            if future is None and client.service_is_ready():
                future = client.call_async(client.srv_type.Request(**fields))
            rclpy.spin_once(self._node, timeout_sec=_POLL_SECONDS)
            if future is not None and future.done():
                return future.result()
        raise MbesoError(
            f"{client.srv_name} gave no answer in time. Check that the controller manager still "
            "runs, and see its log."
        )


def _plain(value: ParameterValue) -> Any:
    """Return a parameter as YAML would give it, or None if it is unset or of another type."""
    if value.type not in _VALUE_FIELDS:
        return None
    content = getattr(value, _VALUE_FIELDS[value.type])
    return content if isinstance(content, str | float) else list(content)
