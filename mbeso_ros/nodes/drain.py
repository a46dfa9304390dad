"""``python3 -m mbeso_ros.nodes.drain NODE`` ends when that observer has caught up."""

from __future__ import annotations

import sys
import time

from diagnostic_msgs.msg import DiagnosticArray

from mbeso_ros.nodes.listener import listening_node

# Reports come twice a second. The second quiet one gives the recorder time for the last estimates.
_QUIET_REPORTS = 2
_LONGEST_SILENCE = 30
_LONGEST_WAIT = 3600


def wait_until_idle(name: str) -> bool:
    """Return whether the observer reported that it had nothing left to do."""
    with listening_node("mbeso_drain") as node:
        reports = node.create_subscription(DiagnosticArray, "/diagnostics", print, 100)
        quiet = 0
        start = time.monotonic()
        heard = start
        while time.monotonic() < min(heard + _LONGEST_SILENCE, start + _LONGEST_WAIT):
            if (taken := reports.handle.take_message(DiagnosticArray, False)) is None:
                time.sleep(0.05)
                continue
            for status in (each for each in taken[0].status if each.name == name.lstrip("/")):
                rates = (each.value for each in status.values if each.key == "measurement_rate_hz")
                quiet = 0 if any(map(float, rates)) else quiet + 1
                heard = time.monotonic()
            if quiet >= _QUIET_REPORTS:
                return True
    return False


if __name__ == "__main__":
    sys.exit(0 if wait_until_idle(sys.argv[1]) else "The observer did not finish its samples.")
