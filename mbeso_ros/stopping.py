"""The signals that ask a process to end, and ending it in good order."""

from __future__ import annotations

import signal
from collections.abc import Iterator
from contextlib import contextmanager
from types import FrameType


def termination_signals() -> list[signal.Signals]:
    """Return SIGTERM, and the SIGHUP of a closed terminal unless ``nohup`` has turned that off."""
    hangup = getattr(signal, "SIGHUP", None)
    if hangup is None or signal.getsignal(hangup) == signal.SIG_IGN:
        return [signal.SIGTERM]
    return [signal.SIGTERM, hangup]


@contextmanager
def unwinding_on_termination() -> Iterator[None]:
    """Raise ``KeyboardInterrupt`` on such a signal, so that drafts and child processes are removed.

    Only the first signal does so. A closed terminal may send two, and the second must not
    interrupt the cleaning up.
    """
    is_unwinding = False

    def interrupt(_number: int, _frame: FrameType | None) -> None:
        nonlocal is_unwinding
        if not is_unwinding:
            is_unwinding = True
            raise KeyboardInterrupt

    previous = {number: signal.signal(number, interrupt) for number in termination_signals()}
    try:
        yield
    finally:
        for number, handler in previous.items():
            signal.signal(number, handler)
