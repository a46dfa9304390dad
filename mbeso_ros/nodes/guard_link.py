"""An observer's view of the others on a topic that it serves: guards, observers and readers."""

from __future__ import annotations

import time
from typing import Any

from mbeso_ros.control.heartbeat import Role, beat_period
from mbeso_ros.diagnostics.findings import Finding
from mbeso_ros.diagnostics.kinds import Condition
from mbeso_ros.nodes.heartbeat import Heartbeat

# The guard, or a second observer, counts as alive for this long after its beat [guard's timeouts].
# A shorter time notices a dead guard sooner, and sends zero more often on a busy computer.
_PATIENCE = 2
# The guard and the reader get this long to start and to be discovered [s].
_DISCOVERY_SECONDS = 5.0
# A live guard that has not answered the observer's beats for this long does not hear them [s].
_ANSWER_SECONDS = 1.0
# Nodes whose names begin so only watch a topic. They do not act on it.
_ONLOOKERS = ("rosbag2_recorder", "_ros2cli", "rviz", "rqt", "plotjuggler", "foxglove")
# The middleware gives this name to a node whose subscription it has discovered before its name.
_UNNAMED = "_NODE_NAME_UNKNOWN_"


class GuardLink:
    """Beats for one topic, and reads the beats of the others.

    Args:
        node: The observer.
        topic: As an absolute name.
        timeout: The silence after which the guard sends zeros [s].
        publisher: The observer's on that topic, or None if the topic needs no guard and no reader.

    Attributes:
        period: Between two beats [s].
        is_guarded: Whether a guard heard this observer, and no other, at the last beat.
        is_alone: Whether no second observer was alive then.
    """

    def __init__(self, node: Any, topic: str, timeout: float, publisher: Any) -> None:
        self._node = node
        self._topic = topic
        self._publisher = publisher
        self.heartbeat = Heartbeat(node, Role.OBSERVER, topic, _PATIENCE * timeout)
        self.period = beat_period(timeout)
        # When it was opened, and when it last beat, by the steady clock [s].
        self._opened_at = time.monotonic()
        self._beat_at = float("-inf")
        # The beats in a row that a live guard has not answered.
        self._unanswered = 0
        self._has_had_guard = False
        self._has_had_reader = False
        self.is_guarded = False
        self.is_alone = True

    def beat_if_due(self) -> bool:
        """Send a beat and read those of the others, once in each period. Returns whether it did."""
        now = time.monotonic()
        if now - self._beat_at < self.period:
            return False
        self._beat_at = now
        self.heartbeat.send()
        guards = self.heartbeat.alive(Role.GUARD)
        self.is_alone = not self.heartbeat.alive(Role.OBSERVER)
        # A guard that hears two observers would not notice the end of one.
        self.is_guarded = any(each.hears == (self.heartbeat.own.sender,) for each in guards)
        is_unanswered = guards and self.is_alone and not self.is_guarded
        self._unanswered = self._unanswered + 1 if is_unanswered else 0
        return True

    def findings(self) -> list[Finding]:
        """Return who is missing from the topic, and who should not be there."""
        found = []
        if others := tuple(each.node for each in self.heartbeat.alive(Role.OBSERVER)):
            found.append(Finding(Condition.SECOND_OBSERVER, topic=self._topic, signals=others))
        if self._publisher:
            is_starting = time.monotonic() - self._opened_at < _DISCOVERY_SECONDS
            kinds = (self._guard_trouble(is_starting), self._reader_trouble(is_starting))
            found += [Finding(kind, topic=self._topic) for kind in kinds if kind]
        return found

    def _guard_trouble(self, is_starting: bool) -> Condition | None:
        is_deaf = self._unanswered * self.period > _ANSWER_SECONDS
        if self.heartbeat.alive(Role.GUARD) and not is_deaf:
            self._has_had_guard |= self.is_guarded
            return None
        if is_starting and not self._has_had_guard:
            return Condition.WAITING_FOR_GUARD
        return Condition.GUARD_MISSING

    def _reader_trouble(self, is_starting: bool) -> Condition | None:
        readers = self._node.get_subscriptions_info_by_topic(self._topic)
        # During discovery, an unnamed node may yet turn out to be an onlooker.
        ignored = (*_ONLOOKERS, _UNNAMED) if is_starting else _ONLOOKERS
        has_reader = any(not each.node_name.startswith(ignored) for each in readers)
        # One whose type or QoS does not fit is listed, but is not connected.
        if has_reader and self._publisher.get_subscription_count():
            self._has_had_reader = True
            return None
        if is_starting and not self._has_had_reader:
            return Condition.WAITING_FOR_CONTROLLER
        return Condition.CONTROLLER_MISSING
