"""``guard_node``, which sends zeros to a controller or a drive while the observer is silent."""

from __future__ import annotations

import time
from typing import Any

from rclpy.node import Node

from mbeso_ros.config.files import GUARD, OBSERVER
from mbeso_ros.control.heartbeat import Role, beat_period
from mbeso_ros.errors import MbesoError
from mbeso_ros.messages.cdr import BOOL
from mbeso_ros.nodes import topics
from mbeso_ros.nodes.controller import (
    PULSE,
    CommandTopic,
    ControllerTopic,
    GuardedTopic,
    leave_shared_memory,
)
from mbeso_ros.nodes.heartbeat import Heartbeat
from mbeso_ros.nodes.joint_wiring import COMMAND_TOPIC, needs_guard, timeout_of
from mbeso_ros.nodes.parameters import declare_settings
from mbeso_ros.nodes.realtime import RealTime

# The highest priority of SCHED_FIFO on Linux.
_HIGHEST_PRIORITY = 99
# The shortest time between two warnings [s]. An observer that stutters must not flood the log.
_WARNING_SECONDS = 5.0


class GuardNode(Node):
    """The guard needs no model. It times the heartbeats by this computer's clock."""

    finished = False

    def __init__(self, **options: Any) -> None:
        super().__init__(GUARD, **options)
        settings = declare_settings(self, like_observer=True)
        self.settings = settings
        if not needs_guard(settings):
            raise MbesoError(
                f"control.topic is missing, and so is {COMMAND_TOPIC}. Add the one that is to be "
                "guarded to the parameter file."
            )
        leave_shared_memory(self, settings)
        priority = settings["realtime.priority"]
        if priority:
            # An observer that hangs with real-time priority must not keep the guard from running.
            priority = min(priority + 1, _HIGHEST_PRIORITY)
        self.realtime = RealTime(settings.changed({"realtime.priority": priority}))
        self._watches = []
        if settings["control.topic"]:
            topic = ControllerTopic(self, settings)
            watch = _Watch(self, topic, settings.control_timeout, "the controller")
            topics.subscription(self, BOOL, f"{OBSERVER}/{PULSE}", 1, watch.on_pulse)
            self._watches.append(watch)
        if settings[COMMAND_TOPIC]:
            timeout = timeout_of(settings, "joint_control.guard_timeout")
            self._watches.append(_Watch(self, CommandTopic(self, settings), timeout, "the drive"))

    def close(self) -> None:
        """Leave each topic with zero."""
        for watch in self._watches:
            watch.topic.stop(self.get_clock().now().nanoseconds)


class _Watch:
    """The guard of one topic.

    Args:
        node: The guard's.
        topic: Where the zeros go.
        timeout: The observer's silence after which they do [s].
        reader: Who gets them, in words.
    """

    def __init__(self, node: Any, topic: GuardedTopic, timeout: float, reader: str) -> None:
        self._node = node
        self.topic = topic
        self._timeout = timeout
        self._reader = reader
        self._heartbeat = Heartbeat(node, Role.GUARD, topic.name, timeout)
        self._has_heard_heartbeat = False
        self._pulsed_at = float("-inf")
        self._warned_at = float("-inf")
        self._is_zeroing = True
        topics.steady_timer(node, beat_period(timeout), self._check)

    def on_pulse(self, _raw: bytes, _info: topics.Info) -> None:
        """Take the bare pulse of a user's own program, which may serve a wrench's topic."""
        self._pulsed_at = time.monotonic()

    def _check(self) -> None:
        observers = self._heartbeat.alive(Role.OBSERVER)
        self._heartbeat.send(hears=tuple(each.sender for each in observers))
        self._has_heard_heartbeat |= bool(observers)
        now = time.monotonic()
        is_served = bool(observers)
        if not self._has_heard_heartbeat:
            is_served = now - self._pulsed_at <= self._timeout
        was_zeroing = self._is_zeroing
        self._is_zeroing = not is_served
        if self._is_zeroing:
            self.topic.send_zero(self._node.get_clock().now().nanoseconds)
            if not was_zeroing and now - self._warned_at >= _WARNING_SECONDS:
                self._warned_at = now
                logger = self._node.get_logger()
                logger.warning(f"The observer is silent, so {self._reader} gets zero.")
