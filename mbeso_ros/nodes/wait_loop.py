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

# The time between the executor's turns [ns]. A service call may wait this long.
_SLICE = 50_000_000
# The most callbacks in one turn, so that a flood of service calls cannot hold up the samples.
_MOST_CALLBACKS = 100
# The wait set's room for subscriptions, and for timers. No node of ours shows it so many.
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
                task, _, _ = self._executor.wait_for_ready_callbacks(timeout_sec=0)
                task()
                # This raises what the callback has raised.
                task.result()
        self._node.executor_turn = False

    def _run_ready(self, timeout: int) -> None:
        node = self._node
        wait_set = self._wait_set
        subscriptions = list(node.subscriptions)
        timers = list(node.timers)
        wait_set.clear_entities()
        for subscription in subscriptions:
            wait_set.add_subscription(subscription.handle)
        for timer in timers:
            wait_set.add_timer(timer.handle)
        wait_set.wait(timeout)
        # A callback may destroy or hide any other entity, so each is looked up again.
        for index, timer in enumerate(timers):
            if (
                wait_set.is_ready("timer", index)
                and timer in node.timers
                and timer.handle.is_timer_ready()
            ):
                timer.handle.call_timer()
                timer.callback()
        for index, subscription in enumerate(subscriptions):
            if wait_set.is_ready("subscription", index) and subscription in node.subscriptions:
                _deliver(subscription)


def _deliver(subscription: Any) -> None:
    """Take one message, if there is one, and pass it to the subscription's callback."""
    taken = subscription.handle.take_message(subscription.msg_type, subscription.raw)
    if taken is None:
        return
    message, info = taken
    if hasattr(subscription.callback, TAKES_INFO):
        subscription.callback(message, info)
    else:
        subscription.callback(message)
