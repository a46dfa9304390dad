"""``guard_node``, which sends a controller zeros while the observer is silent."""

from __future__ import annotations

import time
from typing import Any

from rclpy.node import Node

from mbeso_ros.config.files import GUARD, OBSERVER
from mbeso_ros.control.heartbeat import Role, beat_period
from mbeso_ros.messages.cdr import BOOL
from mbeso_ros.messages.estimates import NO_WRENCH
from mbeso_ros.nodes import topics
from mbeso_ros.nodes.controller import PULSE, ControllerTopic, leave_shared_memory
from mbeso_ros.nodes.heartbeat import Heartbeat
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
        settings.required("control.topic")
        leave_shared_memory(self, settings)
        priority = settings["realtime.priority"]
        if priority:
            # An observer that hangs with real-time priority must not keep the guard from running.
            priority = min(priority + 1, _HIGHEST_PRIORITY)
        self.realtime = RealTime(settings.changed({"realtime.priority": priority}))
        self._topic = ControllerTopic(self, settings)
        self._timeout = settings.control_timeout
        self._heartbeat = Heartbeat(self, Role.GUARD, self._topic.name, self._timeout)
        self._has_heard_heartbeat = False
        self._pulsed_at = float("-inf")
        self._is_zeroing = True
        topics.subscription(self, BOOL, f"{OBSERVER}/{PULSE}", 1, self._on_pulse)
        topics.steady_timer(self, beat_period(self._timeout), self._check)

    def close(self) -> None:
        """Leave the controller with zero."""
        self._topic.stop(self.get_clock().now().nanoseconds)

    def _on_pulse(self, _raw: bytes, _info: topics.Info) -> None:
        self._pulsed_at = time.monotonic()

    def _check(self) -> None:
        observers = self._heartbeat.alive(Role.OBSERVER)
        self._heartbeat.send(hears=tuple(each.sender for each in observers))
        self._has_heard_heartbeat |= bool(observers)
        is_served = bool(observers)
        if not self._has_heard_heartbeat:
            # A user's own program may serve the topic, and send only the bare pulse.
            is_served = time.monotonic() - self._pulsed_at <= self._timeout
        was_zeroing = self._is_zeroing
        self._is_zeroing = not is_served
        if self._is_zeroing:
            self._topic.send(self.get_clock().now().nanoseconds, NO_WRENCH)
            if not was_zeroing:
                self.get_logger().warning(
                    "The observer is silent, so the controller gets zero.",
                    throttle_duration_sec=_WARNING_SECONDS,
                )
