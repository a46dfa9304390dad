"""A program that briefly suspends its parent's real-time priority when that hogs a processor.

A real-time thread that never sleeps starves everything below it, and many real-time kernels have
their own protection turned off. The guard is a process of its own, one priority higher, because a
thread of the node could be starved too. The guard ends with its parent, and imports only the
standard library.
"""

from __future__ import annotations

import os
import select
import sys
import time
from collections.abc import Collection
from contextlib import suppress

# The time over which the load is measured [s]. It spans 40 of the kernel's usual 10 ms ticks.
_CHECK_SECONDS = 0.4
# The share of one processor that is an overload. Above it, ordinary processes hardly get to run.
_OVERLOAD = 0.9
# How long the priority is then suspended [s]. On a busy machine, a long pause would build up a
# backlog whose clearing is the next overload, and the node would never catch up.
_PAUSE_SECONDS = 0.1
# The places of a thread's user and system time in /proc's stat file, counted after its name.
_TIMES = slice(11, 13)


def threads(process: int) -> list[int]:
    """Return the threads of a process."""
    return [int(each) for each in os.listdir(f"/proc/{process}/task")]


def set_priority(process: int, priority: int) -> None:
    """Put all threads under SCHED_FIFO or, with priority 0, under ordinary scheduling."""
    policy = os.SCHED_FIFO if priority else os.SCHED_OTHER
    for thread in threads(process):
        with suppress(ProcessLookupError):
            os.sched_setscheduler(thread, policy, os.sched_param(priority))


def is_hogging(shares: Collection[float], processors: int) -> bool:
    """Whether one thread fills a processor, or all threads together fill all ``processors``.

    Each share is a thread's CPU time over the elapsed time.
    """
    return max(shares, default=0) > _OVERLOAD or sum(shares) > _OVERLOAD * processors


def _cpu_seconds(process: int) -> dict[int, float]:
    """Return the CPU time of each thread [s]."""
    seconds = {}
    for thread in threads(process):
        with (
            suppress(FileNotFoundError, ProcessLookupError),
            open(f"/proc/{process}/task/{thread}/stat") as file,
        ):
            fields = file.read().rpartition(")")[2].split()
            ticks = sum(int(field) for field in fields[_TIMES])
            seconds[thread] = ticks / os.sysconf("SC_CLK_TCK")
    return seconds


def _parent_ends_within(seconds: float) -> bool:
    """Wait for standard input to be closed. The parent never writes to it."""
    readable, _, _ = select.select([sys.stdin], [], [], seconds)
    return bool(readable)


def guard(process: int, priority: int) -> None:
    """Watch until standard input is closed, and write a byte for each overload."""
    with suppress(OSError):
        set_priority(os.getpid(), priority + 1)
    os.set_blocking(sys.stdout.fileno(), False)
    then = time.monotonic()
    before = _cpu_seconds(process)
    while not _parent_ends_within(_CHECK_SECONDS):
        now = time.monotonic()
        used = _cpu_seconds(process)
        shares = [(total - before.get(thread, 0)) / (now - then) for thread, total in used.items()]
        if is_hogging(shares, len(os.sched_getaffinity(process))):
            with suppress(BlockingIOError):
                os.write(sys.stdout.fileno(), b"!")
            set_priority(process, 0)
            time.sleep(_PAUSE_SECONDS)
            set_priority(process, priority)
            now = time.monotonic()
            used = _cpu_seconds(process)
        then = now
        before = used


if __name__ == "__main__":
    with suppress(FileNotFoundError, ProcessLookupError, BrokenPipeError):
        guard(os.getppid(), int(sys.argv[1]))
