"""Starting ROS, choosing an executor, and spinning until told to stop."""

from __future__ import annotations

import gc
from collections.abc import Callable
from contextlib import ExitStack
from importlib import import_module
from typing import Any

import rclpy
from rclpy.executors import SingleThreadedExecutor
from rclpy.signals import SignalHandlerOptions

from mbeso_ros.errors import MbesoError
from mbeso_ros.nodes.parameters import explain_arguments
from mbeso_ros.nodes.wait_loop import WaitLoop

# The longest that the events executor waits for a callback [s]. It bounds the delay of Ctrl-C.
_IDLE_SECONDS = 0.2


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
    """Spin a node until its ``finished`` is set, or ``stopped`` returns true.

    The node must have ``settings`` and ``finished``, and may have ``close`` and ``realtime``.
    """
    try:
        rclpy.init(signal_handler_options=SignalHandlerOptions.NO)
    except RuntimeError as error:
        raise explain_arguments(error) from None
    with ExitStack() as stack:
        stack.callback(rclpy.try_shutdown)
        node = make_node()
        closing = stack.enter_context(ExitStack())
        # Also after a crash, a controller must be left with zero.
        if hasattr(node, "close"):
            closing.callback(node.close)
        executor = make_executor(node.settings["executor"])
        executor.add_node(node)
        node.get_logger().info(f"Spinning with {type(executor).__name__}.")
        # A full collection would walk all of NumPy, SciPy and rclpy, for tens of milliseconds.
        gc.collect()
        gc.freeze()
        if realtime := getattr(node, "realtime", None):
            stack.callback(realtime.close)
            realtime.apply()
            for refusal in realtime.refusals:
                node.get_logger().warning(refusal.text)
        loop = WaitLoop(node, executor) if isinstance(executor, SingleThreadedExecutor) else None
        while not (stopped() or node.finished):
            if loop:
                loop.spin_some()
            else:
                # One callback at a time. EventsExecutor heeds a timeout only when it has nothing
                # to do, so a longer spin would never end in a node that cannot keep up.
                executor.spin_once(timeout_sec=_IDLE_SECONDS)
        closing.close()
        executor.shutdown()
        node.destroy_node()
