"""Spinning a node where rclpy has only its stock executor.

That executor rebuilds its wait set in Python for every callback, at more than the cost of a sample,
and on Humble it drops each message's times. So timers and subscriptions are served here from a
bare wait set, and the executor is left with the services.
"""

from __future__ import annotations

import time
from contextlib import suppress
from typing import Any

from rclpy.executors import SingleThreadedExecutor, TimeoutException
from rclpy.impl.implementation_singleton import rclpy_implementation

from mbeso_ros.nodes.topics import TAKES_INFO

# The executor gets its turn after this many nanoseconds, and runs at most so many callbacks in it.
_SLICE = 50_000_000
_MOST_CALLBACKS = 100
_MOST_ENTITIES = 16


class WaitLoop:
    """Serves one node, which may hide its subscriptions while its ``executor_turn`` is set."""

    def __init__(self, node: Any, executor: SingleThreadedExecutor) -> None:
        self._node = node
        self._executor = executor
        # Subscriptions, guard conditions, timers, clients, services and events.
        sizes = (_MOST_ENTITIES, 0, _MOST_ENTITIES, 0, 0, 0)
        self._wait_set = rclpy_implementation.WaitSet(*sizes, node.context.handle)

    def spin_some(self) -> None:
        """Run callbacks for one slice of time."""
        end = time.monotonic_ns() + _SLICE
        while (left := end - time.monotonic_ns()) > 0:
            self._run_ready(left)
        self._node.executor_turn = True
        with suppress(TimeoutException):
            for _ in range(_MOST_CALLBACKS):
                task = self._executor.wait_for_ready_callbacks(timeout_sec=0)[0]
                task()
                task.result()
        self._node.executor_turn = False

    def _run_ready(self, timeout: int) -> None:
        node = self._node
        wait_set = self._wait_set
        subscriptions = list(node.subscriptions)
        timers = list(node.timers)
        wait_set.clear_entities()
        for each in subscriptions:
            wait_set.add_subscription(each.handle)
        for each in timers:
            wait_set.add_timer(each.handle)
        wait_set.wait(timeout)
        # A callback may destroy or hide any other entity.
        for index, each in enumerate(timers):
            if (
                wait_set.is_ready("timer", index)
                and each in node.timers
                and each.handle.is_timer_ready()
            ):
                each.handle.call_timer()
                each.callback()
        for index, each in enumerate(subscriptions):
            if wait_set.is_ready("subscription", index) and each in node.subscriptions:
                taken = each.handle.take_message(each.msg_type, each.raw)
                if taken is not None:
                    each.callback(*taken[: 1 + hasattr(each.callback, TAKES_INFO)])
