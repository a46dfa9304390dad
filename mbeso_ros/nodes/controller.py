"""The way from a node to the controller that acts on its wrench."""

from __future__ import annotations

import os
import time
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

from rclpy.duration import Duration
from rclpy.utilities import get_rmw_implementation_identifier

from mbeso_ros.config.config import checked_topic
from mbeso_ros.config.paths import FLOAT_ARRAY
from mbeso_ros.config.settings import Settings
from mbeso_ros.control.freshness import Freshness
from mbeso_ros.diagnostics.findings import ERROR, WARN
from mbeso_ros.messages.cdr import BOOL, WRENCH, Template, WrenchTemplate, pack_bool
from mbeso_ros.messages.estimates import NO_WRENCH
from mbeso_ros.messages.outputs import CONTROL
from mbeso_ros.nodes import topics, transport

PULSE = "control_pulse"
# The observer sends so many pulses in one timeout, and the guard looks as often.
PULSES = 5
_LAST_WORD_SECONDS = 0.2


def leave_shared_memory(node: Any, settings: Settings) -> None:
    """Destroy a new node and raise ``Restart``, if it serves a controller and could stall it."""
    if settings["control.topic"] and _shares_memory() and (better := transport.on_udp(os.environ)):
        node.destroy_node()
        raise transport.Restart(better)


def _shares_memory() -> bool:
    return transport.shares_memory(get_rmw_implementation_identifier(), os.environ)


class ControllerTopic:
    """``control.topic``, in the type and the frame that the controller wants."""

    def __init__(self, node: Any, settings: Settings) -> None:
        self._is_array = settings["control.type"] == "float64_multi_array"
        self._pack = (
            Template(None, [6]) if self._is_array else WrenchTemplate(settings.sensor_frame)
        ).pack
        kind = FLOAT_ARRAY if self._is_array else WRENCH
        topic = checked_topic(settings, "control.topic")
        self.publisher = topics.publisher(node, kind, topic, 1)
        if _shares_memory():
            node.get_logger().warning(transport.WARNING)

    def send(self, stamp: int, wrench: Sequence[float]) -> None:
        """Publish one."""
        self.publisher.handle.publish_raw(self._pack(stamp, wrench))

    def stop(self, stamp: int) -> None:
        """Publish zero, and see it out before the publisher goes."""
        self.send(stamp, NO_WRENCH)
        # Not every middleware can wait.
        with suppress(RuntimeError, NotImplementedError):
            self.publisher.wait_for_all_acked(Duration(seconds=_LAST_WORD_SECONDS))


class ControlOutlet:
    """Decides whether the observer's wrench may go out, and tells the guard that it does.

    The guard only ever sends zeros, so a controller is safe if either of the two fails.
    """

    def __init__(self, node: Any, settings: Settings) -> None:
        self._node = node
        self._clock = node.get_clock()
        self._timeout = settings.control_timeout
        self._is_simulated = self._clock.ros_time_is_active
        self._pack = WrenchTemplate(settings.sensor_frame).pack
        self._topic = ControllerTopic(node, settings) if settings["control.topic"] else None
        self._pulse = topics.publisher(node, BOOL, f"~/{PULSE}", 1) if self._topic else None
        self._stamp = self._pulsed = self._oldest = 0
        self._is_guarded = False
        self.is_live = False
        self.reset()

    def reset(self) -> None:
        """Learn anew how the stamps' clock stands to ours."""
        self._freshness = Freshness(self._timeout)

    def admits(self, stamp: int, wrench: Sequence[float]) -> bool:
        """Pass a wrench to the controller. Returns False if it was too old, and zero was sent."""
        wall = time.time_ns()
        now = self._clock.now().nanoseconds if self._is_simulated else wall
        is_fresh = self._freshness.is_fresh(stamp, now)
        self._stamp = stamp
        self.is_live = True
        if not is_fresh:
            self._oldest = max(self._oldest, self._freshness.age)
        if self._topic and self._pulse:
            if not 0 <= wall - self._pulsed < self._timeout * 1e9 / PULSES:
                self._pulsed = wall
                self._is_guarded = bool(self._pulse.get_subscription_count())
                self._pulse.handle.publish_raw(pack_bool(True))
            self._topic.send(stamp, wrench if is_fresh and self._is_guarded else NO_WRENCH)
        return is_fresh

    def withdraw(self) -> tuple[str, bytes]:
        """Send the controller zero. Returns the same for the observer's own topic."""
        self.is_live = False
        if self._topic:
            self._topic.send(self._stamp, NO_WRENCH)
        return CONTROL, self._pack(self._stamp, NO_WRENCH)

    def destroy(self) -> None:
        """Remove the publishers."""
        if self._topic:
            self._topic.stop(self._stamp)
            self._node.destroy_publisher(self._topic.publisher)
            self._node.destroy_publisher(self._pulse)

    def causes(self) -> list[tuple[int, str]]:
        """Return why the controller has got zeros since the last call."""
        oldest = self._oldest / 1e9
        self._oldest = 0
        found = []
        if oldest > self._timeout:
            found.append(
                (
                    WARN,
                    f"Estimates were up to {oldest:.2g} s old, so the controller got zero. Set "
                    "realtime.priority or, if the stamps are a simulation's, use_sim_time. After a "
                    "clock has been set, call ~/reset.",
                )
            )
        if self._pulse and not self._pulse.get_subscription_count():
            found.append(
                (ERROR, "No guard is running, so control.topic gets only zeros. Start guard_node.")
            )
        return found
