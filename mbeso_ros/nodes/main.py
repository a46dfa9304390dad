"""The executables. ``python3 -m mbeso_ros.nodes.main observer`` runs one too."""

from __future__ import annotations

import gc
import os
import signal
import sys
import warnings
from collections.abc import Callable
from importlib import import_module
from typing import Any

from mbeso_ros.errors import MbesoError
from mbeso_ros.nodes.transport import Restart
from mbeso_ros.stopping import termination_signals

# The error for a machine without rclpy. The command line shows it too.
MISSING_ROS = (
    "ROS 2 was not found. Source its setup file or, in a virtual environment on a machine "
    "without one, install this package with its [ros] extra."
)


def observer() -> int:
    """Run ``observer_node``."""
    return _run("observer", "ObserverNode")


def plant() -> int:
    """Run ``plant_node``."""
    return _run("plant", "PlantNode")


def guard() -> int:
    """Run ``guard_node``."""
    return _run("guard", "GuardNode")


def markers() -> int:
    """Run ``markers_node``."""
    return _run("markers", "MarkersNode")


def _run(name: str, class_name: str) -> int:
    """Run the node of a class in ``mbeso_ros.nodes.<name>``, and return the exit status."""
    # The matrices are tiny. A BLAS thread pool would only spin, and take the core from the loop.
    for variable in ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"):
        os.environ.setdefault(variable, "1")
    warnings.simplefilter("ignore", RuntimeWarning, append=True)
    stop_requested = False

    def request_stop(_number: int, _frame: Any) -> None:
        nonlocal stop_requested
        stop_requested = True

    # Set before the slow imports, so that an early Ctrl-C is as clean as a late one.
    _handle_stop_signals(request_stop)
    will_restart = False
    try:
        _import_and_spin(name, class_name, lambda: stop_requested)
        return 0
    except MbesoError as error:
        print(f"{name}_node: {error}", file=sys.stderr)
        return 1
    except Restart as restart:
        will_restart = True
        environment = restart.environment
    finally:
        # launch repeats a terminal's Ctrl-C, and the second may land while Python shuts down.
        # A restarted process would inherit the ignoring, and miss a signal while it starts.
        if not will_restart:
            _handle_stop_signals(signal.SIG_IGN)

    # The exception's traceback held the node's handles. DDS signs off only once they are freed,
    # so the restart comes after the except clause and a collection.
    gc.collect()
    if not stop_requested:
        os.execve(sys.executable, sys.orig_argv, environment)
    return 0


def _handle_stop_signals(handler: Callable[[int, Any], None] | signal.Handlers) -> None:
    for number in (signal.SIGINT, *termination_signals()):
        signal.signal(number, handler)


def _import_and_spin(name: str, class_name: str, stopped: Callable[[], bool]) -> None:
    try:
        from mbeso_ros.nodes.spinning import run_node
    except ModuleNotFoundError as error:
        raise MbesoError(MISSING_ROS if error.name == "rclpy" else f"{error}.") from None
    node_class = getattr(import_module(f"mbeso_ros.nodes.{name}"), class_name)
    run_node(node_class, stopped)


if __name__ == "__main__":
    executables = {"observer": observer, "plant": plant, "guard": guard, "markers": markers}
    sys.exit(executables[sys.argv[1]]())
