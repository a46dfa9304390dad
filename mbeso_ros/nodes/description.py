"""Listening for a URDF on ``robot_description``."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from rclpy.qos import DurabilityPolicy, QoSProfile
from std_msgs.msg import String

from mbeso_ros.config.config import checked_topic
from mbeso_ros.config.settings import Settings
from mbeso_ros.models.robots.linkage import import_pinocchio


class Description:
    """Calls back whenever the text on the topic changes.

    Attributes:
        waiting: What to tell the user until it comes.
    """

    def __init__(self, node: Any, settings: Settings, callback: Callable[[str], None]) -> None:
        import_pinocchio()
        self._node = node
        self._callback = callback
        self._text: str | None = None
        topic = node.resolve_topic_name(checked_topic(settings, "model.urdf"))
        self.waiting = (
            f"Waiting for the URDF on {topic}. Start robot_state_publisher, or set model.urdf to "
            "a file."
        )
        # The first gets what was latched long ago. The second hears a publisher that latches none.
        self._subscriptions = [
            node.create_subscription(
                String, topic, self._take, QoSProfile(depth=1, durability=each)
            )
            for each in (DurabilityPolicy.TRANSIENT_LOCAL, DurabilityPolicy.VOLATILE)
        ]

    def destroy(self) -> None:
        """Stop listening."""
        while self._subscriptions:
            self._node.destroy_subscription(self._subscriptions.pop())

    def _take(self, message: Any) -> None:
        if self._subscriptions and message.data != self._text:
            self._text = message.data
            self._callback(message.data)
