"""The parameters and the URDF with which ros2_control's stock controllers take our wrench."""

from __future__ import annotations

import math
from typing import Any
from xml.etree.ElementTree import Element, SubElement, fromstring, tostring

from mbeso_ros.config.config import Config, resolve_topic
from mbeso_ros.config.files import OBSERVER
from mbeso_ros.errors import MbesoError
from mbeso_ros.models.robots.model import RobotModel
from mbeso_ros.simulation.scripts import Script

ADMITTANCE = "admittance_controller"
FORWARD = "mbeso_forward_controller"
SENSOR = "mbeso_sensor"
TARGETS = "mbeso_plant/targets"
AXES = [f"{part}.{axis}" for part in ("force", "torque") for axis in "xyz"]
# The controller takes its damping as a ratio to the critical one, which needs some stiffness.
_NO_STIFFNESS = 1e-6
# In 1/s. It stills the motion that a spare joint can make without moving the hand.
_SPARE_DAMPING = 2.0
# In Hz.
_FASTEST = 250


def observer_parameters(distribution: str) -> dict[str, Any]:
    """Return where the wrench goes. On Humble that is a mock sensor, by a forward controller."""
    if distribution == "humble":
        return {"control.topic": f"{FORWARD}/commands", "control.type": "float64_multi_array"}
    return {"control.topic": f"{ADMITTANCE}/wrench_reference", "control.type": "wrench_stamped"}


def controller_parameters(config: Config, distribution: str) -> dict[str, dict[str, Any]]:
    """Return those of each controller, in the order in which they are to start."""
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
    spare = 0.0
    if len(joints) > 6 or (3 < len(joints) < 6 and not control.has_torque):
        spare = min(
            _SPARE_DAMPING, *(d / m for d, m in zip(control.damping, control.mass, strict=True))
        )
    axes = []
    for mass, damping, stiffness in zip(
        control.mass, control.damping, control.stiffness, strict=True
    ):
        held = max(stiffness, _NO_STIFFNESS)
        axes += [(mass, held, (damping - spare * mass) / (2 * math.sqrt(mass * held)))] * 3
    if not control.has_torque and len(joints) < 6:
        # The hand must be free to turn as these few joints make it.
        axes[3:] = [(control.mass[1], 0.0, 0.0)] * 3
    masses, stiffnesses, ratios = map(list, zip(*axes, strict=True))
    found: dict[str, Any] = {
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
            "alpha": 0.0005,
        },
        # The estimate is smooth already, and has no weight in it.
        "ft_sensor": {"name": SENSOR, "frame": {"id": frame}, "filter_coefficient": 1.0},
        "gravity_compensation": {"frame": {"id": frame}, "CoG": {"pos": [0.0] * 3, "force": 0.0}},
        "control": {"frame": {"id": urdf.root}},
        "fixed_world_frame": {"frame": {"id": urdf.root}},
        "admittance": {
            "selected_axes": [True] * 3 + [control.has_torque] * 3,
            "mass": masses,
            "stiffness": stiffnesses,
            "damping_ratio": ratios,
            "joint_damping": spare,
        },
    }
    if distribution != "humble":
        return {ADMITTANCE: found}
    forward = {
        "type": "forward_command_controller/MultiInterfaceForwardCommandController",
        "joint": SENSOR,
        "interface_names": AXES,
    }
    return {FORWARD: forward, ADMITTANCE: found | {"robot_description": config.settings.urdf()}}


def manager_parameters(config: Config) -> dict[str, Any]:
    """Return those of the controller manager for a simulated robot."""
    return {"update_rate": max(round(min(_FASTEST, 1 / config.sample_time)), 1)}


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
    system = SubElement(robot, "ros2_control", name=name, type="system")
    hardware = SubElement(system, "hardware")
    SubElement(hardware, "plugin").text = plugin
    for key, value in parameters.items():
        SubElement(hardware, "param", name=key).text = value
    return system
