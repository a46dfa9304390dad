"""Listening for a URDF on ``robot_description``."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from rclpy.qos import DurabilityPolicy, QoSProfile
from std_msgs.msg import String

from mbeso_ros.config.config import checked_topic
from mbeso_ros.config.settings import Settings
from mbeso_ros.diagnostics.findings import Finding
from mbeso_ros.diagnostics.kinds import Condition
from mbeso_ros.models.robots.linkage import import_pinocchio


class Description:
    """Calls back whenever the text on the topic changes.

    Attributes:
        finding: What to report until the URDF comes.
        waiting: The text of that finding.
    """

    def __init__(self, node: Any, settings: Settings, callback: Callable[[str], None]) -> None:
        import_pinocchio()
        self._node = node
        self._callback = callback
        self._text: str | None = None
        topic = node.resolve_topic_name(checked_topic(settings, "model.urdf"))
        self.finding = Finding(Condition.WAITING_FOR_URDF, topic=topic)
        self.waiting = self.finding.text
        # A transient-local subscription gets a URDF that was latched long ago. A volatile one is
        # needed too, for a publisher that does not latch.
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
