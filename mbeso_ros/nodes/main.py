"""The executables. ``python3 -m mbeso_ros.nodes.main observer`` runs one too."""

from __future__ import annotations

import gc
import os
import signal
import sys
import warnings
from importlib import import_module
from typing import Any

from mbeso_ros.errors import MbesoError
from mbeso_ros.nodes.transport import Restart

MISSING_ROS = (
    "ROS 2 was not found. Source its setup file or, in a virtual environment on a machine "
    "without one, install this package with its [ros] extra."
)
_ENDING = (signal.SIGINT, signal.SIGTERM)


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
    # The products are tiny. A BLAS thread pool would only spin, and take the core from the loop.
    for variable in ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"):
        os.environ.setdefault(variable, "1")
    warnings.simplefilter("ignore", RuntimeWarning, append=True)
    signals: list[int] = []
    variables: dict[str, str] = {}

    def note(number: int, _frame: Any) -> None:
        signals.append(number)

    # Set before the slow imports, so that an early Ctrl-C is as clean as a late one.
    for number in _ENDING:
        signal.signal(number, note)
    try:
        try:
            from mbeso_ros.nodes.spinning import run_node
        except ModuleNotFoundError as error:
            raise MbesoError(MISSING_ROS if error.name == "rclpy" else f"{error}.") from None
        run_node(
            getattr(import_module(f"mbeso_ros.nodes.{name}"), class_name), lambda: bool(signals)
        )
    except Restart as restart:
        # The node's handles are freed with the traceback, and only then does DDS take its leave.
        variables = restart.variables
    except MbesoError as error:
        print(f"{name}_node: {error}", file=sys.stderr)
        return 1
    finally:
        # launch repeats a terminal's Ctrl-C, and the second may land while Python shuts down.
        for number in () if variables else _ENDING:
            signal.signal(number, signal.SIG_IGN)
    if variables:
        gc.collect()
        if not signals:
            os.execve(sys.executable, sys.orig_argv, variables)
    return 0


if __name__ == "__main__":
    sys.exit({each.__name__: each for each in (observer, plant, guard, markers)}[sys.argv[1]]())
