"""Keeping the nodes that serve a controller off the shared memory of Fast DDS.

All processes on a computer take the same locks to reach each other there. One that is stopped or
killed while it holds such a lock stalls the others for a second, the control loop included, and
can cut the guard off from the controller for good. Over UDP they have nothing in common.
"""

from __future__ import annotations

import re
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path

# Kilted has renamed the first to the second, and warns of the first.
_OLD_PROFILE = "FASTRTPS_DEFAULT_PROFILES_FILE"
_PROFILE = "FASTDDS_DEFAULT_PROFILES_FILE"
_RANGE = "ROS_AUTOMATIC_DISCOVERY_RANGE"
_HUMBLES_RANGE = "ROS_LOCALHOST_ONLY"
_TRANSPORTS = "FASTDDS_BUILTIN_TRANSPORTS"
_PEERS = "ROS_STATIC_PEERS"
WARNING = (
    "Fast DDS may use shared memory, so this node can stall the controller if it hangs or dies. "
    f"Give control.topic from the start, and unset {_PEERS} and the variables of Fast DDS, or let "
    "them name UDP alone."
)


def shares_memory(middleware: str, variables: Mapping[str, str]) -> bool:
    """Whether a process with this environment may use the shared memory of Fast DDS."""
    if "fastrtps" not in middleware:
        return False
    if _is_confined(variables):
        return True
    for path in filter(None, map(variables.get, (_PROFILE, _OLD_PROFILE))):
        with suppress(OSError):
            text = Path(path).read_text(errors="replace")
            if re.search(r"<useBuiltinTransports>\s*false", text):
                return bool(re.search(r"<type>\s*SHM", text))
    return not variables.get(_TRANSPORTS, "").startswith("UDP")


def on_udp(variables: Mapping[str, str]) -> dict[str, str] | None:
    """Return the same environment with UDP alone, or None if that would overrule the user's."""
    found = dict(variables)
    is_confined = _is_confined(variables)
    has_own = found.get(_PROFILE) or found.get(_OLD_PROFILE) or (is_confined and found.get(_PEERS))
    if has_own or found.get(_TRANSPORTS, "DEFAULT") not in ("DEFAULT", "UDPv4"):
        return None
    profile = str(Path(__file__).with_name("udp_loopback.xml" if is_confined else "udp.xml"))
    distribution = found.get("ROS_DISTRO")
    if distribution:
        found[_OLD_PROFILE if distribution in ("humble", "iron", "jazzy") else _PROFILE] = profile
    else:
        found[_OLD_PROFILE] = found[_PROFILE] = profile
    if is_confined:
        found[_RANGE] = "SYSTEM_DEFAULT"
        found.pop(_HUMBLES_RANGE, None)
    return found


class Restart(Exception):
    """Asks for the process to begin again. A middleware reads its environment only once."""

    def __init__(self, variables: dict[str, str]) -> None:
        self.variables = variables


def _is_confined(variables: Mapping[str, str]) -> bool:
    return variables.get(_RANGE) == "LOCALHOST" or variables.get(_HUMBLES_RANGE) == "1"
