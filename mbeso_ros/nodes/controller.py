"""The controller's topic, on which both the observer and its guard publish."""

from __future__ import annotations

import os
from collections.abc import Sequence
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

# The observer's private topic on which it tells anyone that it is serving the controller.
PULSE = "control_pulse"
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

    @property
    def name(self) -> str:
        """The topic's absolute name, after any remapping."""
        return str(self.publisher.topic_name)

    def send(self, stamp: int, wrench: Sequence[float]) -> None:
        """Publish one wrench."""
        self.publisher.handle.publish_raw(self._pack(stamp, wrench))

    def stop(self, stamp: int) -> None:
        """Publish zero, and wait for its delivery, since the publisher is about to be destroyed."""
        self.send(stamp, NO_WRENCH)
        # Not every middleware can wait.
        with suppress(RuntimeError, NotImplementedError):
            self.publisher.wait_for_all_acked(Duration(seconds=_ACKNOWLEDGE_SECONDS))
