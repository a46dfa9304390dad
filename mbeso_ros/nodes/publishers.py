"""A node's publishers of estimates, or of the truth."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

from rclpy.qos import DurabilityPolicy

from mbeso_ros.config.settings import Settings
from mbeso_ros.messages.cdr import pack_bool
from mbeso_ros.messages.estimates import Estimates
from mbeso_ros.messages.outputs import OUTPUTS, VALID, Contacts, Messages, Output, Said, flag
from mbeso_ros.models.model import Model
from mbeso_ros.nodes import topics

# A subscriber that has been seen is taken to stay for so many samples, since asking is slow.
_STILL_WANTED = 256


@dataclass(slots=True)
class _Maker:
    """One output, with what counts the subscribers of each of its topics."""

    listeners: list[Callable[[], int]]
    messages: Callable[[int, Estimates, int], Messages]
    wanted_until: int = 0


class Publishers:
    """Each is made when it is first needed, and then kept, so that its subscribers stay matched."""

    def __init__(self, node: Any, kinds: Sequence[type[Output]] = OUTPUTS) -> None:
        self._node = node
        self._kinds = sorted(kinds, key=lambda kind: -kind.priority)
        self._send: dict[str, Callable[[bytes], None]] = {}
        self._said: Said = {}
        self._listeners: dict[str, Callable[[], int]] = {}
        self._makers: list[_Maker] = []
        self._samples = 0

    def open(self, settings: Settings, model: Model | None = None) -> None:
        """Make the publishers that these settings call for and, with a model, its messages."""
        for kind in self._kinds:
            for topic, message_type in kind.topics(settings).items():
                if topic in self._send:
                    continue
                if kind.latched:
                    made = topics.latched_publisher(self._node, message_type, topic)
                else:
                    depth = settings["measurement.queue_size"]
                    made = topics.publisher(self._node, message_type, topic, depth)
                self._send[topic] = made.handle.publish_raw
                is_kept = made.qos_profile.durability == DurabilityPolicy.TRANSIENT_LOCAL
                self._listeners[topic] = _always if is_kept else made.handle.get_subscription_count
        if VALID not in self._said:
            self.withdraw()
        if model:
            # A flag that has been turned off must still be cleared.
            kinds = (k for k in self._kinds if k.topics(settings) or k.field in self._said)
            self._makers = [
                _Maker(
                    [self._listeners[topic] for topic in kind.topics(settings)] or [_always],
                    kind(model, settings, self._said).messages,
                )
                for kind in kinds
            ]

    def publish(self, estimates: Estimates, row: int) -> None:
        """Send all that one sample calls for. A message that nobody could get is not made."""
        self._samples += 1
        for maker in self._makers:
            if maker.wanted_until < self._samples:
                for count in maker.listeners:
                    if count():
                        break
                else:
                    continue
                maker.wanted_until = self._samples + _STILL_WANTED
            for topic, raw in maker.messages(estimates.stamps[row], estimates, row):
                self._send[topic](raw)

    def send(self, topic: str, raw: bytes) -> None:
        """Publish one serialised message."""
        self._send[topic](raw)

    def withdraw(self) -> None:
        """Say that there is no estimate. The contact flag keeps its last value."""
        if VALID in self._send:
            self._said[Contacts.field] = None
            for topic, raw in flag(self._said, VALID, False):
                self._send[topic](raw)

    def heartbeat(self) -> None:
        """Repeat the validity, so that a subscriber can tell that this node still runs."""
        if VALID in self._send:
            self._send[VALID](pack_bool(self._said[VALID]))


def _always() -> int:
    return 1
