"""Real-time scheduling, processor affinity and locked memory, for all threads of this process."""

from __future__ import annotations

import ctypes
import getpass
import os
import re
import resource
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path

from mbeso_ros.config.settings import Settings
from mbeso_ros.errors import MbesoError, listing
from mbeso_ros.nodes import overload_guard

_MCL_CURRENT_AND_FUTURE = 3
_CAP_IPC_LOCK = 14
# Under a finite limit, memory is locked only if it may grow so many times. Beyond it, malloc fails.
_HEADROOM = 2
_WARNING_SECONDS = 2
_LIMITS = "Add the line '{}' to /etc/security/limits.conf, and log in again."


class RealTime:
    """What ``realtime`` asks for. Threads that start later inherit it.

    Attributes:
        refusals: What was asked for and is not in effect, with the cure.
    """

    def __init__(self, settings: Settings) -> None:
        self._priority: int = settings["realtime.priority"]
        self._cpus: list[int] = settings["realtime.cpus"] or []
        self._lock: bool = settings["realtime.lock_memory"]
        self._guard: subprocess.Popen[bytes] | None = None
        self._locked = False
        self._overloaded_until = 0.0
        self.refusals: list[str] = []
        if (self._priority or self._cpus or self._lock) and sys.platform != "linux":
            raise MbesoError("The keys under realtime need Linux. Remove them.")

    def apply(self) -> None:
        """Do what is permitted. Call it when start-up is over, which must not hog a processor."""
        if self._priority:
            self._raise_priority()
        if self._cpus:
            self._pin()
        if self._lock:
            self._lock_memory()

    def close(self) -> None:
        """End the guard."""
        if self._guard:
            with self._guard:
                self._guard.kill()

    def was_overloaded(self) -> bool:
        """Whether the guard has had to suspend the priority lately."""
        if self._guard and self._guard.stdout and self._guard.stdout.read():
            self._overloaded_until = time.monotonic() + _WARNING_SECONDS
        return time.monotonic() < self._overloaded_until

    def figures(self) -> dict[str, float | str]:
        """Return what is in effect, as the kernel has it."""
        if sys.platform != "linux":
            return {}
        return {
            "realtime_priority": os.sched_getparam(0).sched_priority,
            "realtime_cpus": " ".join(map(str, sorted(os.sched_getaffinity(0)))),
            "realtime_memory_locked": int(self._locked),
        }

    def _raise_priority(self) -> None:
        try:
            overload_guard.set_priority(os.getpid(), self._priority)
        except PermissionError:
            self.refusals.append(
                f"realtime.priority {self._priority} is not permitted, so scheduling is ordinary. "
                + _LIMITS.format(f"{_user()} - rtprio 99")
            )
            return
        command = [sys.executable, "-I", "-S", overload_guard.__file__, str(self._priority)]
        self._guard = subprocess.Popen(
            command,
            bufsize=0,
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            start_new_session=True,
        )
        assert self._guard.stdout
        os.set_blocking(self._guard.stdout.fileno(), False)

    def _pin(self) -> None:
        available = os.sched_getaffinity(0)
        with suppress(OSError):
            for thread in overload_guard.threads(os.getpid()):
                with suppress(ProcessLookupError):
                    os.sched_setaffinity(thread, self._cpus)
        if missing := sorted(set(self._cpus) - os.sched_getaffinity(0)):
            self.refusals.append(
                f"realtime.cpus: this process may not run on {listing(missing)}. Choose from "
                f"{listing(sorted(available), 64)}."
            )

    def _lock_memory(self) -> None:
        status = dict(re.findall(r"(\w+):\s*(\w+)", Path("/proc/self/status").read_text()))
        limit = resource.getrlimit(resource.RLIMIT_MEMLOCK)[0]
        has_room = (
            limit == resource.RLIM_INFINITY
            or limit > _HEADROOM * 1024 * int(status["VmSize"])
            or int(status["CapEff"], 16) >> _CAP_IPC_LOCK & 1
        )
        self._locked = bool(has_room) and ctypes.CDLL(None).mlockall(_MCL_CURRENT_AND_FUTURE) == 0
        if not self._locked:
            self.refusals.append(
                "realtime.lock_memory is not permitted, so memory is not locked. "
                + _LIMITS.format(f"{_user()} - memlock unlimited")
            )


def _user() -> str:
    with suppress(KeyError, OSError):
        return getpass.getuser()
    return "<user>"
