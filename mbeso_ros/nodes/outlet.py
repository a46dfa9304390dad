"""Passing the observer's wrench to the controller, while that is safe."""

from __future__ import annotations

import time
from collections.abc import Sequence
from typing import Any

from mbeso_ros.config.settings import Settings
from mbeso_ros.control.freshness import Freshness
from mbeso_ros.diagnostics.findings import Finding
from mbeso_ros.diagnostics.kinds import Condition
from mbeso_ros.messages.cdr import BOOL, WrenchTemplate, pack_bool
from mbeso_ros.messages.estimates import NO_WRENCH
from mbeso_ros.messages.outputs import CONTROL
from mbeso_ros.nodes import topics
from mbeso_ros.nodes.controller import PULSE, ControllerTopic
from mbeso_ros.nodes.guard_link import GuardLink


class ControlOutlet:
    """Decides whether the observer's wrench may go out.

    It may if it is recent and no second observer serves the same topic. On ``control.topic`` it
    also needs a guard that hears this observer. The guard only ever sends zeros, so a controller
    is safe if either of the two nodes fails.

    Attributes:
        is_live: Whether a wrench has been passed on since the last ``withdraw``.
        heartbeat: The link to the guard and to other observers.
    """

    def __init__(self, node: Any, settings: Settings) -> None:
        self._node = node
        self._clock = node.get_clock()
        self._timeout = settings.control_timeout
        self._is_simulated = self._clock.ros_time_is_active
        self._pack = WrenchTemplate(settings.sensor_frame).pack
        self._topic = ControllerTopic(node, settings) if settings["control.topic"] else None
        self._pulse = topics.publisher(node, BOOL, f"~/{PULSE}", 1) if self._topic else None
        name = self._topic.name if self._topic else node.resolve_topic_name(CONTROL)
        publisher = self._topic.publisher if self._topic else None
        self._link = GuardLink(node, name, self._timeout, publisher)
        self.heartbeat = self._link.heartbeat

        # The stamp of the latest wrench [ns].
        self._stamp = 0
        # The age of the oldest wrench that was refused since the last report [ns].
        self._worst_age = 0
        self.is_live = False
        self.reset()

    def reset(self) -> None:
        """Forget the offset between the stamps' clock and the node's clock."""
        self._freshness = Freshness(self._timeout)

    def admits(self, stamp: int, wrench: Sequence[float]) -> bool:
        """Pass a wrench to the controller, or zero in its place.

        Returns whether the observer's own topic, which needs no guard, may have that wrench.
        """
        now = self._clock.now().nanoseconds if self._is_simulated else time.time_ns()
        is_fresh = self._freshness.is_fresh(stamp, now)
        self._stamp = stamp
        self.is_live = True
        if not is_fresh:
            self._worst_age = max(self._worst_age, self._freshness.age)
        link = self._link
        was_guarded = link.is_guarded
        if link.beat_if_due() and self._pulse:
            self._pulse.handle.publish_raw(pack_bool(True))
        # One zero makes the wrench rise within control.max_rate for a guard that has just come.
        is_new = link.is_guarded and not was_guarded
        is_sound = is_fresh and link.is_alone and not is_new
        if self._topic:
            self._topic.send(stamp, wrench if is_sound and link.is_guarded else NO_WRENCH)
        return is_sound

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
        self.heartbeat.destroy()

    def take_findings(self) -> list[Finding]:
        """Return why the controller has got zeros since the last call, or has got nothing."""
        age = self._worst_age / 1e9
        self._worst_age = 0
        found = []
        if age > self._timeout:
            found.append(Finding(Condition.ESTIMATES_TOO_OLD, age=age))
        return found + self._link.findings()
