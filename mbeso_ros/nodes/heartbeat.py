"""The topic on which a controller's observer and guard exchange their heartbeats."""

from __future__ import annotations

import time
import uuid
from dataclasses import replace
from functools import lru_cache
from typing import Any

from rclpy.serialization import deserialize_message, serialize_message
from std_msgs.msg import String

from mbeso_ros.control.heartbeat import Beat, Peers, Role
from mbeso_ros.nodes import topics

# The heartbeats' topic is the controller's with this appended. So all that serve a topic meet
# there, whatever their names and namespaces are.
SUFFIX = "/mbeso_heartbeat"
# The length of its queue [messages]: the last few beats of each node.
_DEPTH = 16
# Tells this process from all others, on any computer.
_PROCESS = uuid.uuid4().hex
_STRING = "std_msgs/msg/String"


class Heartbeat:
    """One node's end of that topic.

    Args:
        node: To publish and subscribe with.
        role: What it does with the controller's topic.
        topic: That topic, as an absolute name.
        patience: For how long after its last beat another node counts as alive [s].

    Attributes:
        own: This node's beat.
        subscription: An executor may serve it. If none does, ``alive`` reads it.
    """

    def __init__(self, node: Any, role: Role, topic: str, patience: float) -> None:
        self._node = node
        # A node that is activated again stays the same sender.
        self.own = Beat(role, topic, node.get_fully_qualified_name(), f"{_PROCESS}/{id(node):x}")
        self._peers = Peers(self.own, patience)
        self._publisher = topics.publisher(node, _STRING, topic + SUFFIX, _DEPTH)
        self.subscription = topics.subscription(node, _STRING, topic + SUFFIX, _DEPTH, self._hear)

    def send(self, hears: tuple[str, ...] = ()) -> None:
        """Publish one beat."""
        self._publisher.handle.publish_raw(_packed(replace(self.own, hears=hears)))

    def alive(self, role: Role) -> list[Beat]:
        """Return the latest beat of each other node in this role that is alive."""
        for raw, info in topics.take_with_info(self.subscription, _DEPTH):
            self._hear(raw, info)
        return self._peers.alive(role, time.monotonic())

    def destroy(self) -> None:
        """Leave the topic."""
        self._node.destroy_publisher(self._publisher)
        self._node.destroy_subscription(self.subscription)

    def _hear(self, raw: bytes, _info: topics.Info) -> None:
        self._peers.hear(_unpacked(raw), time.monotonic())


# A node's beats are nearly all the same, so each is converted only once.
@lru_cache(maxsize=_DEPTH)
def _packed(beat: Beat) -> bytes:
    return bytes(serialize_message(String(data=beat.to_text())))


@lru_cache(maxsize=_DEPTH)
def _unpacked(raw: bytes) -> Beat | None:
    return Beat.from_text(deserialize_message(raw, String).data)
