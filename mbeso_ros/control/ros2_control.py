"""The parameters and the URDF with which ros2_control's stock controllers take our wrench."""

from __future__ import annotations

import json
import math
import re
from collections.abc import Mapping, Sequence
from typing import Any
from xml.etree.ElementTree import Element, SubElement, fromstring, tostring

from mbeso_ros.config.config import Config, resolve_topic
from mbeso_ros.config.control import Control
from mbeso_ros.config.files import OBSERVER
from mbeso_ros.errors import MbesoError
from mbeso_ros.models.robots.model import RobotModel
from mbeso_ros.simulation.scripts import Script

# The name that a controller manager has by default.
MANAGER = "controller_manager"
# The name of the controller that moves the robot.
ADMITTANCE = "admittance_controller"
# The name of the controller that, on Humble, writes our wrench into the mock sensor.
FORWARD = "mbeso_forward_controller"
# The name of the mock force-torque sensor, which the admittance controller requires.
SENSOR = "mbeso_sensor"
# The topic on which the simulated plant takes its joints' target positions.
TARGETS = "mbeso_plant/targets"
# The interfaces of a force-torque sensor, in the order of a wrench.
AXES = [f"{part}.{axis}" for part in ("force", "torque") for axis in "xyz"]
# Stands in for a stiffness of zero [N/m or N m/rad]. The controller takes its damping as a ratio to
# the critical damping, which needs some stiffness.
_NO_STIFFNESS = 1e-6
# Damps the null-space motion of a redundant arm, which does not move the hand [1/s].
_NULL_SPACE_DAMPING = 2.0
# The cap on the controller manager's update rate for a simulated robot [Hz].
_MAX_UPDATE_RATE = 250
# The alpha of the controller's damped inverse of the Jacobian, (J^T J + alpha I)^-1 J^T. Raising it
# slows the joints near a singular pose, and makes the hand follow the admittance less exactly.
_INVERSE_DAMPING = 0.0005
# A node's name, with a relative or an absolute namespace or with none.
_NODE_NAME = re.compile(r"/?[A-Za-z_]\w*(/[A-Za-z_]\w*)*", re.ASCII)


def beside(manager: str, name: str) -> str:
    """Return a name in the controller manager's namespace, which is where its controllers run.

    The result is relative if the manager's name is.
    """
    if not _NODE_NAME.fullmatch(manager):
        raise MbesoError(
            f"controller_manager is '{manager}'. Give the name of its node as `ros2 node list` "
            f"prints it, such as /{MANAGER}."
        )
    namespace, slash, _ = manager.rpartition("/")
    return f"{namespace}{slash}{name}"


def observer_parameters(distribution: str, manager: str = MANAGER) -> dict[str, Any]:
    """Return where the wrench goes. On Humble that is a mock sensor, by a forward controller."""
    if distribution == "humble":
        topic = f"{FORWARD}/commands"
        kind = "float64_multi_array"
    else:
        topic = f"{ADMITTANCE}/wrench_reference"
        kind = "wrench_stamped"
    return {"control.topic": beside(manager, topic), "control.type": kind}


def controller_parameters(config: Config, distribution: str) -> dict[str, dict[str, Any]]:
    """Return each controller's parameters, in the order in which the controllers are to start."""
    control = config.control
    model = config.model
    if not (control and isinstance(model, RobotModel)):
        raise MbesoError("control.frame is missing. Name the link that the controller moves.")
    urdf = model.linkage.urdf
    frame = control.frame
    movers = model.linkage.movers(control.frame)
    joints = [model.joints[each] for each in movers]
    chain = [each.name for each in urdf.joints_above(frame) if each.kind != "fixed"]
    if not joints or set(chain) != set(joints):
        raise MbesoError(
            f"The admittance controller moves all joints from '{urdf.root}' to '{frame}'. Put them "
            "all in model.joints."
        )

    admittance: dict[str, Any] = {
        "type": "admittance_controller/AdmittanceController",
        "joints": joints,
        "command_interfaces": ["position"],
        "state_interfaces": ["position"],
        "chainable_command_interfaces": ["position", "velocity"],
        "kinematics": {
            "plugin_name": "kinematics_interface_kdl/KinematicsInterfaceKDL",
            "plugin_package": "kinematics_interface",
            "base": urdf.root,
            "tip": frame,
            "alpha": _INVERSE_DAMPING,
        },
        # The estimate is smooth already, and has no weight in it.
        "ft_sensor": {"name": SENSOR, "frame": {"id": frame}, "filter_coefficient": 1.0},
        "gravity_compensation": {"frame": {"id": frame}, "CoG": {"pos": [0.0] * 3, "force": 0.0}},
        "control": {"frame": {"id": urdf.root}},
        "fixed_world_frame": {"frame": {"id": urdf.root}},
        "admittance": _admittance(control, len(joints)),
    }
    if distribution != "humble":
        return {ADMITTANCE: admittance}
    forward = {
        "type": "forward_command_controller/MultiInterfaceForwardCommandController",
        "joint": SENSOR,
        "interface_names": AXES,
    }
    # Humble's KDL plugin reads these two from the top level of the controller's parameters.
    kinematics = {"robot_description": config.settings.urdf(), "alpha": _INVERSE_DAMPING}
    return {FORWARD: forward, ADMITTANCE: admittance | kinematics}


def flattened(parameters: Mapping[str, Any], prefix: str = "") -> dict[str, Any]:
    """Return nested parameters by their full names, such as ``admittance.mass``."""
    flat = {}
    for key, value in parameters.items():
        if isinstance(value, Mapping):
            flat.update(flattened(value, f"{prefix}{key}."))
        else:
            flat[f"{prefix}{key}"] = value
    return flat


def node_arguments(controller: str, parameters: Mapping[str, Any]) -> list[str]:
    """Return the ROS arguments that give a controller its parameters without a file.

    A controller also inherits its manager's parameter files, where a section under its own name can
    overrule an argument for all nodes. So each value is given under that name too, although ROS
    matches such an argument only in the root namespace.
    """
    arguments = []
    for name, value in flattened(parameters).items():
        rule = f"{name}:={json.dumps(value, ensure_ascii=False)}"
        arguments += ["--param", rule, "--param", f"{controller}:{rule}"]
    return arguments


def _admittance(control: Control, joint_count: int) -> dict[str, Any]:
    """Return ``m x'' + d x' + k x = wrench`` for six axes, in the form that the controller takes.

    The controller's joint damping r [1/s] adds ``r m`` to each axis's damping. So the damping
    ratio that gives d in all is ``(d - r m) / (2 sqrt(m k))``.
    """
    is_free_to_turn = not control.has_torque and joint_count < 6
    is_redundant = joint_count > 6 or (is_free_to_turn and joint_count > 3)
    joint_damping = 0.0
    if is_redundant:
        decay_rates = [d / m for d, m in zip(control.damping, control.mass, strict=True)]
        joint_damping = min(_NULL_SPACE_DAMPING, *decay_rates)

    # Each of these is a pair: for translation, and for rotation.
    stiffnesses = [max(each, _NO_STIFFNESS) for each in control.stiffness]
    ratios = [
        (damping - joint_damping * mass) / (2 * math.sqrt(mass * stiffness))
        for mass, damping, stiffness in zip(control.mass, control.damping, stiffnesses, strict=True)
    ]
    if is_free_to_turn:
        # The hand must be free to turn as these few joints make it.
        stiffnesses[1] = 0.0
        ratios[1] = 0.0
    return {
        "selected_axes": _six_axes([True, control.has_torque]),
        "mass": _six_axes(control.mass),
        "stiffness": _six_axes(stiffnesses),
        "damping_ratio": _six_axes(ratios),
        "joint_damping": joint_damping,
    }


def _six_axes(pair: Sequence[float]) -> list[float]:
    """Return a value for each of ``AXES``, from one for translation and one for rotation."""
    linear, angular = pair
    return [linear, linear, linear, angular, angular, angular]


def manager_parameters(config: Config) -> dict[str, Any]:
    """Return the controller manager's parameters for a simulated robot."""
    return {"update_rate": max(round(min(_MAX_UPDATE_RATE, 1 / config.sample_time)), 1)}


def simulated_description(config: Config, namespace: str = "") -> str:
    """Return the URDF, with the simulated plant and a mock sensor as its only hardware."""
    robot = fromstring(config.settings.urdf())
    joints = config.model.joints
    for own in robot.findall("ros2_control"):
        robot.remove(own)
    plugin = "joint_state_topic_hardware_interface/JointStateTopicSystem"
    topics = {"joint_states_topic": config.measurement.topic, "joint_commands_topic": TARGETS}
    # A hardware component's node is not in its manager's namespace.
    node = "/".join(filter(None, [namespace.strip("/"), OBSERVER]))
    topics = {key: resolve_topic(topic, node) for key, topic in topics.items()}
    plant = _system(
        robot, "mbeso_simulation", plugin, topics | {"trigger_joint_command_threshold": "-1"}
    )
    pose = Script("simulation.targets", config.settings["simulation.targets"], joints)(0.0)
    for name, position in zip(joints, pose.tolist(), strict=True):
        joint = SubElement(plant, "joint", name=name)
        SubElement(joint, "command_interface", name="position")
        for field, first in (("position", position), ("velocity", 0.0), ("effort", 0.0)):
            state = SubElement(joint, "state_interface", name=field)
            SubElement(state, "param", name="initial_value").text = repr(first)
    mock = _system(robot, SENSOR, "mock_components/GenericSystem", {"mock_sensor_commands": "true"})
    sensor = SubElement(mock, "sensor", name=SENSOR)
    for axis in AXES:
        SubElement(sensor, "state_interface", name=axis)
    return tostring(robot, "unicode")


def _system(robot: Element, name: str, plugin: str, parameters: dict[str, str]) -> Element:
    """Add a ``<ros2_control>`` system with this hardware plugin to a URDF, and return it."""
    system = SubElement(robot, "ros2_control", name=name, type="system")
    hardware = SubElement(system, "hardware")
    SubElement(hardware, "plugin").text = plugin
    for key, value in parameters.items():
        SubElement(hardware, "param", name=key).text = value
    return system
