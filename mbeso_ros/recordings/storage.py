"""What the readers of single storage files have in common."""

from __future__ import annotations

import sys
from dataclasses import dataclass, field
from importlib import import_module

# The topic, the time at which it was recorded, and the message as CDR.
Message = tuple[str, int, bytes]
zstd = import_module("compression.zstd" if sys.version_info >= (3, 14) else "backports.zstd")


@dataclass
class Scan:
    """One pass over a bag: what to read, and what was found on the way.

    Attributes:
        wanted: The topics to read; None for all.
        types: The type of every topic that was seen.
    """

    wanted: set[str] | None
    types: dict[str, str] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)

    def declare(self, topic: str, kind: str) -> str | None:
        """Note a topic. Returns its absolute name if it is to be read."""
        topic = "/" + topic.lstrip("/")
        self.types[topic] = kind
        return topic if self.wanted is None or topic in self.wanted else None
