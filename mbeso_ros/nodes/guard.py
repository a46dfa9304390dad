"""``guard_node``, which sends a controller zeros while the observer is silent."""

from __future__ import annotations

import time
from typing import Any

from rclpy.node import Node

from mbeso_ros.config.files import GUARD, OBSERVER
from mbeso_ros.messages.cdr import BOOL
from mbeso_ros.messages.estimates import NO_WRENCH
from mbeso_ros.nodes import topics
from mbeso_ros.nodes.controller import PULSE, PULSES, ControllerTopic, leave_shared_memory
from mbeso_ros.nodes.parameters import declare_settings
from mbeso_ros.nodes.realtime import RealTime

# The highest priority of SCHED_FIFO on Linux.
_HIGHEST_PRIORITY = 99
# The longest period of the check for pulses [s], so that a long timeout is not overrun by much.
_LONGEST_CHECK_SECONDS = 0.1
# The shortest time between two warnings [s]. An observer that stutters must not flood the log.
_WARNING_SECONDS = 5.0


class GuardNode(Node):
    """The guard needs no model, and times the pulses by this computer's clock, not by stamps."""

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
        self._pulsed_at = float("-inf")
        self._is_zeroing = True
        topics.subscription(self, BOOL, f"{OBSERVER}/{PULSE}", 1, self._on_pulse)
        period = min(self._timeout / PULSES, _LONGEST_CHECK_SECONDS)
        topics.steady_timer(self, period, self._check_pulse)

    def close(self) -> None:
        """Leave the controller with zero."""
        self._topic.stop(self.get_clock().now().nanoseconds)

    def _on_pulse(self, _raw: bytes, _info: topics.Info) -> None:
        self._pulsed_at = time.monotonic()

    def _check_pulse(self) -> None:
        was_zeroing = self._is_zeroing
        self._is_zeroing = time.monotonic() - self._pulsed_at > self._timeout
        if self._is_zeroing:
            self._topic.send(self.get_clock().now().nanoseconds, NO_WRENCH)
            if not was_zeroing:
                self.get_logger().warning(
                    "The observer is silent, so the controller gets zero.",
                    throttle_duration_sec=_WARNING_SECONDS,
                )
