"""Publishing a node's wrench to the controller that acts on it."""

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
from mbeso_ros.diagnostics.findings import Finding
from mbeso_ros.diagnostics.kinds import Condition
from mbeso_ros.messages.cdr import BOOL, WRENCH, Template, WrenchTemplate, pack_bool
from mbeso_ros.messages.estimates import NO_WRENCH
from mbeso_ros.messages.outputs import CONTROL
from mbeso_ros.nodes import topics, transport

# The observer's private topic on which it tells the guard that it is serving the controller.
PULSE = "control_pulse"
# Pulses per control timeout, so that a few may be lost. The guard checks for them as often.
PULSES = 5
# The longest wait for the controller to acknowledge the final zero [s]. It delays a shutdown.
_ACKNOWLEDGE_SECONDS = 0.2


def leave_shared_memory(node: Any, settings: Settings) -> None:
    """Destroy a new node and raise ``Restart``, if the node could stall a controller it serves."""
    if not (settings["control.topic"] and _shares_memory()):
        return
    if udp_environment := transport.on_udp(os.environ):
        node.destroy_node()
        raise transport.Restart(udp_environment)


def _shares_memory() -> bool:
    return transport.shares_memory(get_rmw_implementation_identifier(), os.environ)


class ControllerTopic:
    """``control.topic``, in the type and the frame that the controller wants."""

    def __init__(self, node: Any, settings: Settings) -> None:
        template: Template | WrenchTemplate
        if settings["control.type"] == "float64_multi_array":
            kind = FLOAT_ARRAY
            template = Template(None, [6])
        else:
            kind = WRENCH
            template = WrenchTemplate(settings.sensor_frame)
        self._pack = template.pack
        topic = checked_topic(settings, "control.topic")
        self.publisher = topics.publisher(node, kind, topic, 1)
        if _shares_memory():
            node.get_logger().warning(transport.WARNING)

    def send(self, stamp: int, wrench: Sequence[float]) -> None:
        """Publish one wrench."""
        self.publisher.handle.publish_raw(self._pack(stamp, wrench))

    def stop(self, stamp: int) -> None:
        """Publish zero, and wait for its delivery, since the publisher is about to be destroyed."""
        self.send(stamp, NO_WRENCH)
        # Not every middleware can wait.
        with suppress(RuntimeError, NotImplementedError):
            self.publisher.wait_for_all_acked(Duration(seconds=_ACKNOWLEDGE_SECONDS))


class ControlOutlet:
    """Decides whether the observer's wrench may go out, and sends the guard its pulses.

    The guard only ever sends zeros, so a controller is safe if either of the two nodes fails.

    Attributes:
        is_live: Whether a wrench has been passed on since the last ``withdraw``.
    """

    def __init__(self, node: Any, settings: Settings) -> None:
        self._node = node
        self._clock = node.get_clock()
        self._timeout = settings.control_timeout
        self._is_simulated = self._clock.ros_time_is_active
        self._pack = WrenchTemplate(settings.sensor_frame).pack
        self._topic = ControllerTopic(node, settings) if settings["control.topic"] else None
        self._pulse = topics.publisher(node, BOOL, f"~/{PULSE}", 1) if self._topic else None
        # The stamp of the latest wrench, and the wall time of the latest pulse [ns].
        self._stamp = 0
        self._pulsed_at = 0
        # The age of the oldest wrench that was refused since the last report [ns].
        self._worst_age = 0
        self._is_guarded = False
        self.is_live = False
        self.reset()

    def reset(self) -> None:
        """Forget the offset between the stamps' clock and the node's clock."""
        self._freshness = Freshness(self._timeout)

    def admits(self, stamp: int, wrench: Sequence[float]) -> bool:
        """Pass a wrench to the controller. Returns False if it was too old, and zero was sent."""
        wall = time.time_ns()
        now = self._clock.now().nanoseconds if self._is_simulated else wall
        is_fresh = self._freshness.is_fresh(stamp, now)
        self._stamp = stamp
        self.is_live = True
        if not is_fresh:
            self._worst_age = max(self._worst_age, self._freshness.age)
        if self._topic and self._pulse:
            since_pulse = wall - self._pulsed_at
            # That interval is negative if the wall clock has been set back.
            if since_pulse < 0 or since_pulse >= self._timeout * 1e9 / PULSES:
                self._pulsed_at = wall
                self._is_guarded = bool(self._pulse.get_subscription_count())
                self._pulse.handle.publish_raw(pack_bool(True))
            self._topic.send(stamp, wrench if is_fresh and self._is_guarded else NO_WRENCH)
        return is_fresh

    def withdraw(self) -> tuple[str, bytes]:
        """Send the controller zero. Returns the observer's own topic, and a zero to send there."""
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

    def take_findings(self) -> list[Finding]:
        """Return why the controller has got zeros since the last call."""
        age = self._worst_age / 1e9
        self._worst_age = 0
        found = []
        if age > self._timeout:
            found.append(Finding(Condition.ESTIMATES_TOO_OLD, age=age))
        if self._pulse and not self._pulse.get_subscription_count():
            found.append(Finding(Condition.GUARD_MISSING))
        return found
