"""The decode stage: from a topic's messages to a reading for each source."""

from __future__ import annotations

from collections.abc import Callable, Sequence

from mbeso_ros.config.config import Source
from mbeso_ros.messages.readings import Message
from mbeso_ros.messages.signals import Picker


class Decoder:
    """Turns each message into a reading for every source on its topic.

    Sources may share a topic. Whoever fetches messages needs to know only ``topics``.

    Args:
        sources: The configuration's sources.
        resolve: Gives a topic's absolute name.

    Attributes:
        pickers: One for each source.
        topics: The pickers of each topic. The first is the one whose messages are samples.
    """

    def __init__(self, sources: Sequence[Source], resolve: Callable[[str], str]) -> None:
        for source in sources:
            source.require_messages()
        self.pickers = [Picker(source) for source in sources]
        self.topics: dict[str, list[Picker]] = {}
        for picker in self.pickers:
            if picker.source.signals:
                self.topics.setdefault(resolve(picker.source.topic), []).append(picker)
        self._picks = {
            topic: [each.pick if each in own else None for each in self.pickers]
            for topic, own in self.topics.items()
        }

    def decode(self, topic: str, raw: bytes) -> Message:
        """Return a reading for each source, or None where the message holds nothing for it."""
        found = []
        # A comprehension is a call of its own before Python 3.12.
        for pick in self._picks[topic]:
            found.append(pick(raw) if pick else None)
        return found
