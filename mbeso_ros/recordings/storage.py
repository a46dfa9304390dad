"""What the readers of single storage files have in common."""

from __future__ import annotations

from collections.abc import Callable, Collection
from dataclasses import dataclass, field

# Gets the work that is done and, if it is known, the total.
Progress = Callable[[int, "int | None"], None]
# The topic, the time at which it was recorded, and the message as CDR.
Message = tuple[str, int, bytes]


@dataclass
class Scan:
    """One pass over a bag: what to read, and what was found on the way.

    Attributes:
        wanted: The topics to read; None for all.
        converted: The types of a ROS 1 bag that are worth converting to CDR; None for all.
        types: The type of every topic that was seen.
        definitions: The text that defines each wanted topic's type, where the bag has it.
    """

    wanted: set[str] | None
    converted: Collection[str] | None = None
    types: dict[str, str] = field(default_factory=dict)
    definitions: dict[str, str] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)

    def declare(self, topic: str, kind: str, definition: str = "") -> str | None:
        """Note a topic. Returns its absolute name if it is to be read."""
        topic = "/" + topic.lstrip("/")
        self.types[topic] = kind
        if self.wanted is not None and topic not in self.wanted:
            return None
        if definition:
            self.definitions[topic] = definition
        return topic
