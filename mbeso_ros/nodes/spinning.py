"""Starting ROS, choosing an executor, and spinning until told to stop."""

from __future__ import annotations

import gc
import time
from collections.abc import Callable
from importlib import import_module
from typing import Any

import rclpy
from rclpy.executors import SingleThreadedExecutor
from rclpy.signals import SignalHandlerOptions
from rclpy.task import Future

from mbeso_ros.errors import MbesoError
from mbeso_ros.nodes.parameters import explain_arguments

_SLICE = 0.2
_SERVICE_DELAY = 0.05


def make_executor(choice: str) -> Any:
    """Return the executor for the ``executor`` parameter."""
    if choice != "single_threaded":
        try:
            return import_module("rclpy.experimental").EventsExecutor()
        except (ImportError, AttributeError):
            if choice == "events":
                raise MbesoError(
                    "executor is 'events', but this rclpy has none. Use 'auto' or "
                    "'single_threaded'."
                ) from None
    return SingleThreadedExecutor()


def run_node(make_node: Callable[[], Any], stopped: Callable[[], bool]) -> None:
    """Spin a node that has ``settings`` and ``finished`` until either it or ``stopped`` says so."""
    try:
        rclpy.init(signal_handler_options=SignalHandlerOptions.NO)
    except RuntimeError as error:
        raise explain_arguments(error) from None
    try:
        node = make_node()
        executor = make_executor(node.settings["executor"])
        executor.add_node(node)
        node.get_logger().info(f"Spinning with {type(executor).__name__}.")
        # A full collection would walk all of NumPy, SciPy and rclpy, for tens of milliseconds.
        gc.collect()
        gc.freeze()
        while not (stopped() or node.finished):
            if isinstance(executor, SingleThreadedExecutor):
                _spin_stock(executor, node)
            else:
                # Some builds of EventsExecutor run nothing in an unbounded spin().
                executor.spin_until_future_complete(Future(), timeout_sec=_SLICE)
        executor.shutdown()
        node.destroy_node()
    finally:
        rclpy.try_shutdown()


def _spin_stock(executor: Any, node: Any) -> None:
    """Look at everything a few times and then, if the node is busy, at timers and topics only.

    The stock executor rebuilds its wait set for every callback, and a lifecycle node's services
    are most of that. No wait needs a timeout, since each node has a steady timer.
    """
    node.services_hidden, start = False, time.monotonic()
    for _ in range(2):
        executor.spin_once()
    node.services_hidden = time.monotonic() - start < _SERVICE_DELAY / 2
    while node.services_hidden and time.monotonic() - start < _SERVICE_DELAY:
        executor.spin_once()
