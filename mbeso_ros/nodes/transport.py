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

# The variable that names Fast DDS's XML profile up to Jazzy. Kilted warns if it is set.
_OLD_PROFILE = "FASTRTPS_DEFAULT_PROFILES_FILE"
# The variable that names the profile from Kilted on.
_PROFILE = "FASTDDS_DEFAULT_PROFILES_FILE"
# The variable that can confine discovery to this computer.
_RANGE = "ROS_AUTOMATIC_DISCOVERY_RANGE"
# The variable that does so on Humble.
_HUMBLES_RANGE = "ROS_LOCALHOST_ONLY"
# The variable that chooses Fast DDS's transports without a profile.
_TRANSPORTS = "FASTDDS_BUILTIN_TRANSPORTS"
# The variable that names other computers to discover. Our loopback profile would cut them off.
_PEERS = "ROS_STATIC_PEERS"
# What a node logs if it serves a controller, and could not leave shared memory.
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
    for name in (_PROFILE, _OLD_PROFILE):
        path = variables.get(name)
        if not path:
            continue
        with suppress(OSError):
            text = Path(path).read_text(errors="replace")
            if re.search(r"<useBuiltinTransports>\s*false", text):
                return bool(re.search(r"<type>\s*SHM", text))
    return not variables.get(_TRANSPORTS, "").startswith("UDP")


def on_udp(variables: Mapping[str, str]) -> dict[str, str] | None:
    """Return the same environment with UDP alone, or None if that would overrule the user's."""
    is_confined = _is_confined(variables)
    has_profile = variables.get(_PROFILE) or variables.get(_OLD_PROFILE)
    has_peers = is_confined and variables.get(_PEERS)
    has_transports = variables.get(_TRANSPORTS, "DEFAULT") not in ("DEFAULT", "UDPv4")
    if has_profile or has_peers or has_transports:
        return None

    environment = dict(variables)
    profile = Path(__file__).with_name("udp_loopback.xml" if is_confined else "udp.xml")
    for name in _profile_variables(variables.get("ROS_DISTRO")):
        environment[name] = str(profile)
    if is_confined:
        # ROS's own confinement would add shared memory again. The profile keeps to loopback.
        environment[_RANGE] = "SYSTEM_DEFAULT"
        environment.pop(_HUMBLES_RANGE, None)
    return environment


class Restart(Exception):
    """Asks for the process to begin again. A middleware reads its environment only once."""

    def __init__(self, environment: dict[str, str]) -> None:
        self.environment = environment


def _profile_variables(distribution: str | None) -> list[str]:
    """Return the variable that a distribution reads its profile from or, if unknown, both."""
    if not distribution:
        return [_OLD_PROFILE, _PROFILE]
    if distribution in ("humble", "iron", "jazzy"):
        return [_OLD_PROFILE]
    return [_PROFILE]


def _is_confined(variables: Mapping[str, str]) -> bool:
    return variables.get(_RANGE) == "LOCALHOST" or variables.get(_HUMBLES_RANGE) == "1"
