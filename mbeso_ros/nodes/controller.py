"""The topics of a controller and of a drive, on which both the observer and its guard publish."""

from __future__ import annotations

import os
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Any

from rclpy.duration import Duration
from rclpy.utilities import get_rmw_implementation_identifier

from mbeso_ros.config.config import checked_topic
from mbeso_ros.config.paths import FLOAT_ARRAY
from mbeso_ros.config.settings import Settings
from mbeso_ros.messages.cdr import WRENCH, Template, WrenchTemplate
from mbeso_ros.messages.estimates import NO_WRENCH
from mbeso_ros.nodes import topics, transport
from mbeso_ros.nodes.joint_wiring import COMMAND_TOPIC, CommandLayout, needs_guard

# The observer's private topic on which it tells anyone that it is serving the controller.
PULSE = "control_pulse"
# The longest wait for the controller to acknowledge the final zero [s]. It delays a shutdown.
_ACKNOWLEDGE_SECONDS = 0.2


def leave_shared_memory(node: Any, settings: Settings) -> None:
    """Destroy a new node and raise ``Restart``, if the node could stall a controller it serves."""
    if not (needs_guard(settings) and _shares_memory()):
        return
    if udp_environment := transport.on_udp(os.environ):
        node.destroy_node()
        raise transport.Restart(udp_environment)


def _shares_memory() -> bool:
    return transport.shares_memory(get_rmw_implementation_identifier(), os.environ)


class GuardedTopic:
    """A topic whose reader acts on its last message for ever.

    Args:
        node: To publish with.
        kind: The message's type.
        topic: Its name.
        pack: Makes a message from a stamp and values.
        zero: The values with which the reader does nothing.
    """

    def __init__(
        self,
        node: Any,
        kind: str,
        topic: str,
        pack: Callable[[int, Sequence[float]], bytes],
        zero: Sequence[float],
    ) -> None:
        self._pack = pack
        self.zero = zero
        self.publisher = topics.publisher(node, kind, topic, 1)
        if _shares_memory():
            node.get_logger().warning(transport.WARNING)

    @property
    def name(self) -> str:
        """The topic's absolute name, after any remapping."""
        return str(self.publisher.topic_name)

    def send(self, stamp: int, values: Sequence[float]) -> bytes:
        """Publish one message, and return it."""
        raw = self._pack(stamp, values)
        self.publisher.handle.publish_raw(raw)
        return raw

    def send_zero(self, stamp: int) -> None:
        """Publish zero."""
        self.send(stamp, self.zero)

    def stop(self, stamp: int) -> None:
        """Publish zero, and wait for its delivery, since the publisher is about to be destroyed."""
        self.send_zero(stamp)
        # Not every middleware can wait.
        with suppress(RuntimeError, NotImplementedError):
            self.publisher.wait_for_all_acked(Duration(seconds=_ACKNOWLEDGE_SECONDS))


class ControllerTopic(GuardedTopic):
    """``control.topic``, in the type and the frame that the controller wants."""

    def __init__(self, node: Any, settings: Settings) -> None:
        template: Template | WrenchTemplate
        if settings["control.type"] == "float64_multi_array":
            kind = FLOAT_ARRAY
            template = Template(None, [6])
        else:
            kind = WRENCH
            template = WrenchTemplate(settings.sensor_frame)
        topic = checked_topic(settings, "control.topic")
        super().__init__(node, kind, topic, template.pack, NO_WRENCH)


class CommandTopic(GuardedTopic):
    """``joint_control.command_topic``, with an effort for each joint's drive."""

    def __init__(self, node: Any, settings: Settings) -> None:
        layout = CommandLayout(settings)
        topic = checked_topic(settings, COMMAND_TOPIC)
        super().__init__(node, layout.kind, topic, layout.pack, layout.zero)
