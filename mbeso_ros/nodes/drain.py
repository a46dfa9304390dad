"""``python3 -m mbeso_ros.nodes.drain NODE`` ends when that observer has caught up."""

from __future__ import annotations

import sys
import time
from typing import Any

from diagnostic_msgs.msg import DiagnosticArray

from mbeso_ros.nodes.listener import listening_node

# How many reports in a row must show no measurements. Reports come twice a second, and the second
# one gives the recorder time for the last estimates.
_QUIET_REPORTS = 2
# An observer that sends no report for this long is taken to have died [s].
_LONGEST_SILENCE = 30
# The longest wait for an observer that still reports [s], so that a launch always ends.
_LONGEST_WAIT = 3600
# The pause when no report is waiting [s]. It is short against the time between reports.
_POLL_SECONDS = 0.05
# The length of the queue [messages]. Other nodes publish on /diagnostics too.
_DEPTH = 100


def wait_until_idle(name: str) -> bool:
    """Return whether the observer of this name reported that it had nothing left to do."""
    with listening_node("mbeso_drain") as node:
        # Messages are taken by hand, so the callback is never called.
        reports = node.create_subscription(DiagnosticArray, "/diagnostics", print, _DEPTH)
        quiet_reports = 0
        started_at = time.monotonic()
        heard_at = started_at
        while time.monotonic() < min(heard_at + _LONGEST_SILENCE, started_at + _LONGEST_WAIT):
            taken = reports.handle.take_message(DiagnosticArray, False)
            if taken is None:
                time.sleep(_POLL_SECONDS)
                continue
            message, _ = taken
            for status in message.status:
                if status.name == name.lstrip("/"):
                    quiet_reports = 0 if _has_measurements(status) else quiet_reports + 1
                    heard_at = time.monotonic()
            if quiet_reports >= _QUIET_REPORTS:
                return True
    return False


def _has_measurements(status: Any) -> bool:
    rates = [float(each.value) for each in status.values if each.key == "measurement_rate_hz"]
    return any(rate != 0 for rate in rates)


if __name__ == "__main__":
    sys.exit(0 if wait_until_idle(sys.argv[1]) else "The observer did not finish its samples.")
