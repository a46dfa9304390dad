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
from mbeso_ros.diagnostics.findings import Finding
from mbeso_ros.diagnostics.kinds import Condition
from mbeso_ros.errors import MbesoError
from mbeso_ros.nodes import overload_guard

# The flags MCL_CURRENT | MCL_FUTURE of mlockall: lock the present pages, and all later ones.
_MCL_CURRENT_AND_FUTURE = 3
# The bit of CAP_IPC_LOCK in Linux's mask of capabilities. It lifts the limit on locked memory.
_CAP_IPC_LOCK = 1 << 14
# Under a finite limit, memory is locked only if the process may grow by this factor, because malloc
# fails at the limit.
_HEADROOM = 2
# How long an overload is reported [s]. It spans several reports, so the warning does not flicker.
_WARNING_SECONDS = 2


class RealTime:
    """Applies the parameters under ``realtime``. Threads that start later inherit the effects.

    Attributes:
        refusals: What was asked for, and is not permitted.
    """

    def __init__(self, settings: Settings) -> None:
        self._priority: int = settings["realtime.priority"]
        self._cpus: list[int] = settings["realtime.cpus"] or []
        self._lock: bool = settings["realtime.lock_memory"]
        self._guard: subprocess.Popen[bytes] | None = None
        self._locked = False
        self._overloaded_until = 0.0
        self.refusals: list[Finding] = []
        if (self._priority or self._cpus or self._lock) and sys.platform != "linux":
            raise MbesoError("The keys under realtime need Linux. Remove them.")

    def apply(self) -> None:
        """Do what is permitted. Call this after start-up, which must not hog a processor."""
        if self._priority:
            self._raise_priority()
        if self._cpus:
            self._pin()
        if self._lock:
            self._lock_memory()

    def close(self) -> None:
        """End the overload guard."""
        if self._guard:
            with self._guard:
                self._guard.kill()

    def findings(self) -> list[Finding]:
        """Return the refusals, and a recent overload."""
        found = list(self.refusals)
        if self.was_overloaded():
            found.append(Finding(Condition.OVERLOADED))
        return found

    def was_overloaded(self) -> bool:
        """Whether the overload guard has had to suspend the priority lately."""
        if self._guard and self._guard.stdout and self._guard.stdout.read():
            self._overloaded_until = time.monotonic() + _WARNING_SECONDS
        return time.monotonic() < self._overloaded_until

    def figures(self) -> dict[str, float | str]:
        """Return what is in effect, as the kernel reports it."""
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
            refusal = Finding(Condition.PRIORITY_REFUSED, priority=self._priority, user=_user())
            self.refusals.append(refusal)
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
        if refused := set(self._cpus) - os.sched_getaffinity(0):
            refusal = Finding(
                Condition.CPUS_REFUSED,
                refused_cpus=tuple(sorted(refused)),
                available_cpus=tuple(sorted(available)),
            )
            self.refusals.append(refusal)

    def _lock_memory(self) -> None:
        self._locked = _may_lock() and ctypes.CDLL(None).mlockall(_MCL_CURRENT_AND_FUTURE) == 0
        if not self._locked:
            self.refusals.append(Finding(Condition.MEMORY_LOCK_REFUSED, user=_user()))


def _may_lock() -> bool:
    """Whether this process may lock its memory, and still has room to grow."""
    status = dict(re.findall(r"(\w+):\s*(\w+)", Path("/proc/self/status").read_text()))
    limit_bytes, _ = resource.getrlimit(resource.RLIMIT_MEMLOCK)
    if limit_bytes == resource.RLIM_INFINITY:
        return True
    size_bytes = 1024 * int(status["VmSize"])
    if limit_bytes > _HEADROOM * size_bytes:
        return True
    capabilities = int(status["CapEff"], 16)
    return bool(capabilities & _CAP_IPC_LOCK)


def _user() -> str:
    with suppress(KeyError, OSError):
        return getpass.getuser()
    return "<user>"
