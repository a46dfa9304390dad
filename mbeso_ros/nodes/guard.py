"""``guard_node``: it sends a controller zeros while the observer is silent."""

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


class GuardNode(Node):
    """It needs no model, and keeps the time of this computer whatever the stamps are."""

    finished = False

    def __init__(self, **options: Any) -> None:
        super().__init__(GUARD, **options)
        self.settings = settings = declare_settings(self, like_observer=True)
        settings.required("control.topic")
        leave_shared_memory(self, settings)
        # An observer that hangs with real-time priority must not keep this from running.
        priority = min(settings["realtime.priority"] + bool(settings["realtime.priority"]), 99)
        self.realtime = RealTime(settings.changed({"realtime.priority": priority}))
        self._topic = ControllerTopic(self, settings)
        self._timeout = settings.control_timeout
        self._heard = float("-inf")
        self._is_zeroing = True
        topics.subscription(self, BOOL, f"{OBSERVER}/{PULSE}", 1, self._on_pulse)
        topics.steady_timer(self, min(self._timeout / PULSES, 0.1), self._look)

    def close(self) -> None:
        """Leave the controller with zero."""
        self._topic.stop(self.get_clock().now().nanoseconds)

    def _on_pulse(self, _raw: bytes, _info: topics.Info) -> None:
        self._heard = time.monotonic()

    def _look(self) -> None:
        was_zeroing = self._is_zeroing
        self._is_zeroing = time.monotonic() - self._heard > self._timeout
        if self._is_zeroing:
            self._topic.send(self.get_clock().now().nanoseconds, NO_WRENCH)
            if not was_zeroing:
                self.get_logger().warning(
                    "The observer is silent, so the controller gets zero.",
                    throttle_duration_sec=5.0,
                )
