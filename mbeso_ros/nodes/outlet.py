"""Passing the observer's wrench to the controller, while that is safe."""

from __future__ import annotations

import time
from collections.abc import Sequence
from typing import Any

from mbeso_ros.config.settings import Settings
from mbeso_ros.control.freshness import Freshness
from mbeso_ros.control.heartbeat import Role, beat_period
from mbeso_ros.diagnostics.findings import Finding
from mbeso_ros.diagnostics.kinds import Condition
from mbeso_ros.messages.cdr import BOOL, WrenchTemplate, pack_bool
from mbeso_ros.messages.estimates import NO_WRENCH
from mbeso_ros.messages.outputs import CONTROL
from mbeso_ros.nodes import topics
from mbeso_ros.nodes.controller import PULSE, ControllerTopic
from mbeso_ros.nodes.heartbeat import Heartbeat

# The guard, or a second observer, counts as alive for this long after its beat [control.timeout].
# A shorter time notices a dead guard sooner, and drops the wrench more often on a busy computer.
_PATIENCE = 2
# The guard and the controller get this long to start and to be discovered [s].
_DISCOVERY_SECONDS = 5.0
# A live guard that has not answered the observer's beats for this long does not hear them [s].
_ANSWER_SECONDS = 1.0
# Nodes whose names begin so only watch a topic. They are no controller.
_ONLOOKERS = ("rosbag2_recorder", "_ros2cli", "rviz", "rqt", "plotjuggler", "foxglove")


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
        self._name = self._topic.name if self._topic else node.resolve_topic_name(CONTROL)
        self.heartbeat = Heartbeat(node, Role.OBSERVER, self._name, _PATIENCE * self._timeout)
        self._period = beat_period(self._timeout)

        # The stamp of the latest wrench [ns].
        self._stamp = 0
        # The age of the oldest wrench that was refused since the last report [ns].
        self._worst_age = 0
        # When it was opened, and when it last beat, by the steady clock [s].
        self._opened_at = time.monotonic()
        self._beat_at = float("-inf")
        # The beats in a row that a live guard has not answered.
        self._unanswered = 0
        self._is_guarded = False
        self._is_alone = True
        self._has_had_guard = False
        self._has_had_reader = False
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
        was_guarded = self._is_guarded
        if time.monotonic() - self._beat_at >= self._period:
            self._beat()
        # One zero makes the wrench rise within control.max_rate for a guard that has just come.
        is_new = self._is_guarded and not was_guarded
        is_sound = is_fresh and self._is_alone and not is_new
        if self._topic:
            self._topic.send(stamp, wrench if is_sound and self._is_guarded else NO_WRENCH)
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
        if others := tuple(each.node for each in self.heartbeat.alive(Role.OBSERVER)):
            found.append(Finding(Condition.SECOND_OBSERVER, topic=self._name, signals=others))
        if self._topic:
            is_starting = time.monotonic() - self._opened_at < _DISCOVERY_SECONDS
            kinds = (self._guard_trouble(is_starting), self._reader_trouble(is_starting))
            found += [Finding(kind, topic=self._name) for kind in kinds if kind]
        return found

    def _beat(self) -> None:
        """Send a beat, and read those of the others."""
        self._beat_at = time.monotonic()
        self.heartbeat.send()
        if self._pulse:
            self._pulse.handle.publish_raw(pack_bool(True))
        guards = self.heartbeat.alive(Role.GUARD)
        observers = self.heartbeat.alive(Role.OBSERVER)
        self._is_alone = not observers
        # A guard that hears two observers would not notice the end of one.
        self._is_guarded = any(each.hears == (self.heartbeat.own.sender,) for each in guards)
        is_unanswered = guards and self._is_alone and not self._is_guarded
        self._unanswered = self._unanswered + 1 if is_unanswered else 0

    def _guard_trouble(self, is_starting: bool) -> Condition | None:
        is_deaf = self._unanswered * self._period > _ANSWER_SECONDS
        if self.heartbeat.alive(Role.GUARD) and not is_deaf:
            self._has_had_guard |= self._is_guarded
            return None
        if is_starting and not self._has_had_guard:
            return Condition.WAITING_FOR_GUARD
        return Condition.GUARD_MISSING

    def _reader_trouble(self, is_starting: bool) -> Condition | None:
        assert self._topic
        names = [each.node_name for each in self._node.get_subscriptions_info_by_topic(self._name)]
        has_controller = any(not name.startswith(_ONLOOKERS) for name in names)
        # One whose type or QoS does not fit is listed, but is not connected.
        if has_controller and self._topic.publisher.get_subscription_count():
            self._has_had_reader = True
            return None
        if is_starting and not self._has_had_reader:
            return Condition.WAITING_FOR_CONTROLLER
        return Condition.CONTROLLER_MISSING
