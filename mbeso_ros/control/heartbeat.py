"""How the observer and the guard of one controller's topic prove themselves to each other.

Each sends a beat that names the topic. The observer beats only while it serves that topic, and the
guard's beat lists the observers that it hears. So a beat of the guard that lists an observer proves
both directions at once: the guard is alive, and it will notice when this observer falls silent.
"""

from __future__ import annotations

import json
from dataclasses import asdict, dataclass
from enum import Enum

# Beats in each control.timeout, so that a few may be lost.
BEATS_PER_TIMEOUT = 5
# The longest time between two beats [s], so that a long timeout does not delay the start.
LONGEST_PERIOD = 0.1


class Role(str, Enum):
    """What a node does with the topic."""

    OBSERVER = "observer"
    GUARD = "guard"


@dataclass(frozen=True)
class Beat:
    """One heartbeat.

    Attributes:
        role: Of its sender.
        topic: The controller's, as an absolute name.
        node: The sender's name, for people. Two nodes may have the same.
        sender: What tells the sender from all other nodes.
        hears: For a guard, the ``sender`` of each observer that it has heard lately.
    """

    role: Role
    topic: str
    node: str
    sender: str
    hears: tuple[str, ...] = ()

    def to_text(self) -> str:
        """Return it as JSON."""
        return json.dumps(asdict(self))

    @classmethod
    def from_text(cls, text: str) -> Beat | None:
        """Return the beat in some JSON, or None if it holds none."""
        try:
            given = json.loads(text)
            topic, node, sender = (str(given[key]) for key in ("topic", "node", "sender"))
            return cls(Role(given["role"]), topic, node, sender, tuple(given["hears"]))
        except (ValueError, KeyError, TypeError):
            return None


def beat_period(timeout: float) -> float:
    """Return the time between two beats for this ``control.timeout`` [s]."""
    return min(timeout / BEATS_PER_TIMEOUT, LONGEST_PERIOD)


class Peers:
    """The other nodes that beat for the same topic as ``own``.

    Args:
        own: This node's beat.
        patience: For how long after its last beat a node counts as alive [s].
    """

    def __init__(self, own: Beat, patience: float) -> None:
        self._own = own
        self._patience = patience
        self._latest: dict[str, tuple[Beat, float]] = {}

    def hear(self, beat: Beat | None, now: float) -> None:
        """Take a beat that has come at this time [s], by a steady clock."""
        if beat and beat.topic == self._own.topic and beat.sender != self._own.sender:
            self._latest[beat.sender] = (beat, now)

    def alive(self, role: Role, now: float) -> list[Beat]:
        """Return the latest beat of each node in this role that is alive, and forget the dead."""
        self._latest = {
            sender: (beat, then)
            for sender, (beat, then) in self._latest.items()
            if now - then <= self._patience
        }
        return [beat for beat, _ in self._latest.values() if beat.role is role]
