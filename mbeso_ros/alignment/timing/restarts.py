"""Telling an observer that keeps restarting from one that restarts now and then."""

from __future__ import annotations

from collections import deque

from mbeso_ros.alignment.episodes import Episode

# So many restarts are a pattern. A pause and a looping bag may well cause two.
_FEWEST_RESTARTS = 3


class RestartWatch:
    """Notes the restarts that come in close succession.

    Args:
        window: The seconds within which they must lie.

    Attributes:
        episode: Those restarts.
    """

    def __init__(self, window: float) -> None:
        self._window = window * 1e9
        self._recent: deque[tuple[int, int]] = deque(maxlen=_FEWEST_RESTARTS)
        self._unreported = 0
        self.episode = Episode()

    def note(self, time: int, arrival: int) -> None:
        """Take a restart. The window is measured by ``arrival``, since ``time`` may have jumped."""
        self._recent.append((time, arrival))
        self._unreported = min(self._unreported + 1, _FEWEST_RESTARTS)
        _, first_arrival = self._recent[0]
        if len(self._recent) == _FEWEST_RESTARTS and arrival - first_arrival <= self._window:
            for each, _ in list(self._recent)[-self._unreported :]:
                self.episode.note(each)
            self._unreported = 0
