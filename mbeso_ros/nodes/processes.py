"""Running nodes as child processes."""

from __future__ import annotations

import os
import subprocess
import sys
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

# How long a child gets to shut down before it is killed [s]. A stuck node survives SIGTERM.
_STOP_SECONDS = 10


def node_command(name: str, *ros_args: str) -> list[str]:
    """Return the command line of a node, such as ``observer``, installed or not."""
    return [sys.executable, "-m", "mbeso_ros.nodes.main", name, "--ros-args", *ros_args]


@contextmanager
def running(
    command: list[str], variables: Mapping[str, str] | None = None, **options: Any
) -> Iterator[subprocess.Popen[Any]]:
    """Run a child that can import this package, with further environment ``variables``.

    The child is ended when the context is left.
    """
    paths = [str(Path(__file__).parents[2])]
    if inherited := os.environ.get("PYTHONPATH"):
        paths.append(inherited)
    environment = {**os.environ, **(variables or {}), "PYTHONPATH": os.pathsep.join(paths)}
    with subprocess.Popen(command, env=environment, **options) as process:
        try:
            yield process
        finally:
            process.terminate()
            try:
                process.wait(_STOP_SECONDS)
            except subprocess.TimeoutExpired:
                process.kill()
