"""Print, as JSON, the names that the nodes and the launch files offer.

It is a process of its own because a middleware reads its environment only once, and because
``launch`` and ``launch_ros``, which the ROS wheels lack in part, are replaced here by mocks.
"""

import json
import os
import runpy
import sys
import time
from pathlib import Path
from unittest.mock import MagicMock

import rclpy
from diagnostic_msgs.msg import DiagnosticArray
from rclpy.parameter import Parameter

import mbeso_ros
from mbeso_ros.nodes import transport
from mbeso_ros.nodes.guard import GuardNode
from mbeso_ros.nodes.loopback import stay_on_loopback
from mbeso_ros.nodes.markers import MarkersNode
from mbeso_ros.nodes.observer import ObserverNode
from mbeso_ros.nodes.plant import PlantNode

ROOT = Path(mbeso_ros.__file__).parents[1]
FILES = Path(__file__).parent / "version_3"
NODES = (
    (ObserverNode, "arm_geared"),
    (GuardNode, "arm_geared"),
    (PlantNode, "quadruped_flat_foot"),
    (ObserverNode, "quadruped_flat_foot"),
    (MarkersNode, "quadruped_flat_foot"),
)
LAUNCH_MODULES = (
    "launch",
    "launch.actions",
    "launch.event_handlers",
    "launch.events.process",
    "launch_ros.actions",
    "launch_ros.parameter_descriptions",
)
# The longest wait for a report, of which the observer sends two a second [s].
REPORT_TIMEOUT = 20.0


def type_name(kind):
    package, folder = kind.__module__.split(".")[:2]
    return f"{package}/{folder}/{kind.__name__}"


def names_of(node):
    """Return the type of each topic and service, without those that rclpy gives to every node."""
    # The observer hides the subscriptions that it reads itself from its own property.
    subscriptions = rclpy.node.Node.subscriptions.fget(node)
    found = {
        "publishes": {each.topic_name: type_name(each.msg_type) for each in node.publishers},
        "subscribes": {each.topic_name: type_name(each.msg_type) for each in subscriptions},
        "services": {each.srv_name: type_name(each.srv_type) for each in node.services},
    }
    for role, types in found.items():
        found[role] = {name: kind for name, kind in types.items() if "_interfaces/" not in kind}
    return found


def diagnostics_keys(node):
    reports = []
    node.create_subscription(DiagnosticArray, "/diagnostics", reports.append, 1)
    deadline = time.monotonic() + REPORT_TIMEOUT
    while time.monotonic() < deadline:
        rclpy.spin_once(node, timeout_sec=0.05)
        for report in reports:
            for status in report.status:
                if node.get_name() in status.name:
                    return [each.key for each in status.values]
    raise TimeoutError("The observer sent no diagnostics.")


def nodes():
    stay_on_loopback()
    # A node that serves a controller would otherwise restart the process with these variables.
    if transport.shares_memory(rclpy.get_rmw_implementation_identifier(), os.environ):
        variables = transport.on_udp(os.environ) or dict(os.environ)
        os.environ.clear()
        os.environ.update(variables)
    rclpy.init()
    found = {}
    for kind, config in NODES:
        file = Parameter("config_file", value=str(FILES / f"{config}.yaml"))
        node = kind(parameter_overrides=[file])
        names = names_of(node)
        if (kind, config) == NODES[0]:
            names["diagnostics"] = diagnostics_keys(node)
        found[f"{node.get_name()} with {config}.yaml"] = names
        node.destroy_node()
    rclpy.shutdown()
    return found


def declare(name, *, default_value=None, **_others):
    """Stand in for ``DeclareLaunchArgument``. A default that is a path is given from the root."""
    if default_value:
        default_value = default_value.removeprefix(f"{ROOT}/")
    return {name: default_value}


def launch_arguments():
    """Return the default of each argument of each launch file. It is None if there is none."""
    os.environ.pop("ROS_DISTRO", None)
    launch = MagicMock(DeclareLaunchArgument=declare, LaunchDescription=list)
    sys.modules.update(dict.fromkeys(LAUNCH_MODULES, launch))
    found = {}
    for path in sorted(ROOT.glob("launch/*.launch.py")):
        found[path.name] = {}
        for action in runpy.run_path(str(path))["generate_launch_description"]():
            if isinstance(action, dict):
                found[path.name].update(action)
    return found


if __name__ == "__main__":
    print(json.dumps({"nodes": nodes(), "launch": launch_arguments()}))
