"""A robot's own bringup: a real controller manager that keeps running beside our launches."""

import shutil
import subprocess
from pathlib import Path

import yaml
from ament_index_python import get_package_prefix
from controller_manager_msgs.srv import ListControllers, SwitchController

# A command's prefix that hides a folder from it, as a container would. The folder follows it.
HIDING = [
    "unshare",
    "--map-root-user",
    "--mount",
    "sh",
    "-c",
    'mount -t tmpfs no "$0" && exec "$@"',
]


def can_hide(folder):
    return shutil.which("unshare") and not subprocess.call([*HIDING, folder, "true"], timeout=10)


def program(package, executable):
    return str(Path(get_package_prefix(package), "lib", package, executable))


class Bringup:
    """Starts the manager, and the publisher of its URDF.

    Args:
        robot: Which ends both.
        description: The URDF.
        namespace: Of both nodes.
        parameters: The manager's.
        sections: Further sections of the manager's parameter file.
        prefix: Of the manager's command.
    """

    def __init__(self, robot, description, namespace, parameters, sections=None, prefix=()):
        self._robot = robot
        self.name = f"{namespace.rstrip('/')}/controller_manager"
        sections = {
            "/**": {"use_sim_time": False},
            "/**/robot_state_publisher": {"robot_description": description},
            "/**/controller_manager": parameters,
            **(sections or {}),
        }
        file = robot.folder / "bringup.yaml"
        content = {name: {"ros__parameters": each} for name, each in sections.items()}
        file.write_text(yaml.safe_dump(content, sort_keys=False))
        options = ["--ros-args", "-r", f"__ns:={namespace}", "--params-file", str(file)]
        robot.run([program("robot_state_publisher", "robot_state_publisher"), *options])
        options += ["-r", "~/robot_description:=robot_description"]
        manager = program("controller_manager", "ros2_control_node")
        self.process = robot.run([*prefix, manager, *options])
        self._list = robot.node.create_client(ListControllers, f"{self.name}/list_controllers")
        self._switch = robot.node.create_client(SwitchController, f"{self.name}/switch_controller")
        robot.wait(self._list.service_is_ready)

    def states(self):
        """Return the state of each loaded controller."""
        return {each.name: each.state for each in self._call(self._list).controller}

    def deactivate(self, name):
        strict = SwitchController.Request.STRICT
        assert self._call(self._switch, deactivate_controllers=[name], strictness=strict).ok

    def _call(self, client, **fields):
        self._robot.wait(client.service_is_ready)
        future = client.call_async(client.srv_type.Request(**fields))
        self._robot.wait(future.done)
        return future.result()
