"""Exit codes and error messages. Each command's work is in the module of its name."""

from __future__ import annotations

import gc
import os
import sys
import warnings
from collections.abc import Sequence
from importlib import import_module

from mbeso_ros.cli.arguments import parser
from mbeso_ros.cli.terminal import say
from mbeso_ros.errors import MbesoError
from mbeso_ros.extras import how_to_install
from mbeso_ros.nodes.main import MISSING_ROS
from mbeso_ros.stopping import unwinding_on_termination

# Replay keeps thousands of small records that form no cycles, and need no search for any.
_OBJECTS_PER_COLLECTION = 100_000


def main(argv: Sequence[str] | None = None) -> int:
    """Run ``mbeso``. Returns 0, 1 for a refusal, 2 for bad arguments or 130 if interrupted."""
    arguments = parser().parse_args(argv)
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    thresholds = gc.get_threshold()
    gc.set_threshold(_OBJECTS_PER_COLLECTION)
    try:
        with unwinding_on_termination(), warnings.catch_warnings():
            # What is not finite is refused by name. `python -W` still shows where it arose.
            warnings.simplefilter("ignore", RuntimeWarning, append=True)
            import_module(f"mbeso_ros.cli.{arguments.command}").run(arguments)
        sys.stdout.flush()
    except KeyboardInterrupt:
        return 0 if arguments.command == "demo" else 130
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 1
    except (MbesoError, OSError, ModuleNotFoundError) as error:
        say(f"mbeso {arguments.command}: {_explain(error)}", file=sys.stderr)
        return 1
    finally:
        gc.set_threshold(*thresholds)
    return 0


def _explain(error: Exception) -> str:
    if isinstance(error, ModuleNotFoundError):
        package = str(error.name).split(".")[0]
        if package == "rclpy" or package.endswith("_msgs"):
            return MISSING_ROS
        return f"This needs {package}, which is not installed. {how_to_install(package)}"
    if isinstance(error, OSError) and error.filename:
        return f"{error.filename}: {error.strerror}."
    return str(error)
