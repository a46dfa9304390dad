"""``spawner_node``, which keeps controllers running in a controller manager until it is stopped.

ros2_control's own spawner does not suffice. It keeps the old parameters of a controller that is
already loaded, it leaves one loaded that failed to start or that the user has deactivated, and it
hands over parameters as a path, which a manager on another computer cannot open.
"""

from __future__ import annotations

import os
import signal
import sys
import time
from argparse import ArgumentParser, Namespace
from collections.abc import Callable
from pathlib import Path
from typing import Any

import rclpy
import yaml
from rclpy.signals import SignalHandlerOptions
from rclpy.utilities import get_rmw_implementation_identifier, remove_ros_args

from mbeso_ros.config.config import resolve_topic
from mbeso_ros.control.ros2_control import MANAGER, flattened, node_arguments
from mbeso_ros.errors import MbesoError
from mbeso_ros.nodes import transport
from mbeso_ros.nodes.manager import Manager

# The node's name.
SPAWNER = "mbeso_spawner"
# The period of the checks for the manager and for a signal [s]. It delays a shutdown.
_POLL_SECONDS = 0.05
# The time between two warnings that the manager is missing [s]. Discovery takes less.
_WARNING_SECONDS = 10.0
# How long the removal of the controllers may take after a signal [s]. Launch kills a node after 10.
_REMOVAL_SECONDS = 8.0


class Spawner:
    """Starts the controllers of a parameter file in its order, and removes them in reverse."""

    def __init__(self, node: Any, options: Namespace) -> None:
        self._logger = node.get_logger()
        self._options = options
        self._controllers = _read_controllers(options.file)
        name = resolve_topic(options.controller_manager, node.get_fully_qualified_name())
        self._manager = Manager(node, name, list(self._controllers))
        self._is_stopping = False

    def stop(self, *_signal: Any) -> None:
        """Ask ``run`` to return. This is a signal handler."""
        self._is_stopping = True
        self._manager.give_up_after(0.0 if self._options.leave_loaded else _REMOVAL_SECONDS)

    def run(self) -> int:
        """Start the controllers, wait for ``stop``, and remove them. Returns the exit status."""
        self._wait_for_manager()
        if self._is_stopping:
            return 0
        if not self._attempt(self._refuse_active_controllers):
            return 1
        has_run = self._attempt(self._run_controllers)
        needs_removal = not self._options.leave_loaded and self._manager.is_ready()
        is_tidy = self._attempt(self._remove_controllers) if needs_removal else True
        return 0 if has_run and is_tidy else 1

    def _attempt(self, step: Callable[[], None]) -> bool:
        """Take a step, and log why if it fails."""
        try:
            step()
        except MbesoError as error:
            if self._is_stopping and self._options.leave_loaded:
                # The manager is ending too, so its silence is no fault.
                return True
            self._logger.error(str(error))
            return False
        return True

    def _run_controllers(self) -> None:
        self._remove_controllers()
        for name, parameters in self._controllers.items():
            if not self._is_stopping:
                self._start(name, parameters)
        while not self._is_stopping:
            time.sleep(_POLL_SECONDS)

    def _wait_for_manager(self) -> None:
        """Wait without a limit, since the robot may be started after the launch."""
        warned_at = time.monotonic()
        while not (self._is_stopping or self._manager.is_ready()):
            time.sleep(_POLL_SECONDS)
            if time.monotonic() - warned_at > _WARNING_SECONDS:
                warned_at = time.monotonic()
                self._logger.warning(
                    f"Waiting for {self._manager.name}. Start the robot or, if `ros2 node list` "
                    "shows its manager under another name, give that with controller_manager:=."
                )

    def _refuse_active_controllers(self) -> None:
        """Leave a controller alone that somebody else is moving the robot with."""
        states = self._manager.states()
        for name in self._controllers:
            if states.get(name) == "active":
                raise MbesoError(
                    f"{name} is already active. Stop the launch that started it, or run: "
                    f"ros2 control switch_controllers -c {self._manager.name} --deactivate {name}"
                )

    def _start(self, name: str, parameters: dict[str, Any]) -> None:
        by_path = self._options.by_path
        # The manager remembers these, so those of the route that is not taken are emptied.
        self._manager.set_parameters(
            {
                f"{name}.type": parameters["type"],
                f"{name}.params_file": [str(self._options.file.absolute())] if by_path else [],
                f"{name}.node_options_args": [] if by_path else node_arguments(name, parameters),
            }
        )
        self._manager.load(name)
        self._check_parameters(name, parameters)
        self._manager.configure(name)
        self._manager.activate(name)
        self._logger.info(f"Activated {name}.")

    def _check_parameters(self, name: str, parameters: dict[str, Any]) -> None:
        """Refuse to start a controller that has other values than it was given."""
        for key, wanted in flattened(parameters).items():
            found = self._manager.parameter_of(name, key)
            if found is not None and found != wanted:
                raise MbesoError(
                    f"{name} has {key} = {found}, and not {wanted}. A parameter file of "
                    f"{self._manager.name} overrules ours. Remove the section {name} from it."
                )

    def _remove_controllers(self) -> None:
        states = self._manager.states()
        for name in reversed(self._controllers):
            if states.get(name) == "active":
                self._manager.deactivate(name)
            if name in states:
                self._manager.unload(name)
                self._logger.info(f"Unloaded {name}.")


def main() -> int:
    """Run ``spawner_node``, and return the exit status."""
    options = _parser().parse_args(remove_ros_args(sys.argv)[1:])
    _leave_shared_memory()
    rclpy.init(signal_handler_options=SignalHandlerOptions.NO)
    node = rclpy.create_node(SPAWNER)
    try:
        spawner = Spawner(node, options)
        signal.signal(signal.SIGINT, spawner.stop)
        signal.signal(signal.SIGTERM, spawner.stop)
        return spawner.run()
    except MbesoError as error:
        node.get_logger().error(str(error))
        return 1
    finally:
        # launch repeats a terminal's Ctrl-C, and the second may land while Python shuts down.
        signal.signal(signal.SIGINT, signal.SIG_IGN)
        node.destroy_node()
        rclpy.shutdown()


def _parser() -> ArgumentParser:
    parser = ArgumentParser("spawner_node", description="Run controllers until stopped.")
    parser.add_argument("file", type=Path, help="the controllers' parameters, with their types")
    parser.add_argument("--controller-manager", default=MANAGER, help="its name")
    parser.add_argument(
        "--by-path", action="store_true", help="let the manager read the file, as Humble's must"
    )
    parser.add_argument(
        "--leave-loaded", action="store_true", help="do not remove the controllers at the end"
    )
    return parser


def _read_controllers(file: Path) -> dict[str, dict[str, Any]]:
    """Return the parameters of each controller, from sections named ``/**/controller``."""
    try:
        sections = yaml.safe_load(file.read_text())
        return {key.rpartition("/")[2]: each["ros__parameters"] for key, each in sections.items()}
    except (OSError, yaml.YAMLError, AttributeError, KeyError, TypeError) as error:
        raise MbesoError(
            f"{file} cannot be read as a parameter file ({error}). admittance.launch.py writes "
            "that file, and starts this node."
        ) from None


def _leave_shared_memory() -> None:
    """Keep to UDP, as the observer and the guard do. No participant may exist yet."""
    if not transport.shares_memory(get_rmw_implementation_identifier(), os.environ):
        return
    if environment := transport.on_udp(os.environ):
        os.environ.clear()
        os.environ.update(environment)


if __name__ == "__main__":
    sys.exit(main())
