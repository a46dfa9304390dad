"""How long work tells its caller where it stands."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext

from mbeso_ros.recordings.storage import Progress

# Takes the title of a stage. Its context gives what to call with the work done, and the total.
Stages = Callable[[str], AbstractContextManager[Progress]]


def silently(title: str) -> AbstractContextManager[Progress]:
    """Show nothing."""
    return nullcontext(lambda done, total: None)
