"""Keeping the nodes that serve a controller off the shared memory of Fast DDS.

All processes on a computer take the same locks to reach each other there. One that is stopped or
killed while it holds such a lock stalls the others for a second, the control loop included, and
can cut the guard off from the controller for good. Over UDP they have nothing in common.

Each distribution reads other variables and files, and ``ROS_DISTRO`` says which. If that is not
set, all of them count, so a node may be confined to its computer needlessly but is never let out.
"""

from __future__ import annotations

from collections.abc import Mapping
from pathlib import Path
from xml.etree import ElementTree

# The distributions with version 2 of Fast DDS. Later ones have version 3.
_FAST_DDS_2 = ("humble", "iron", "jazzy")
# The variable that names Fast DDS's XML profile up to Jazzy. Kilted reads it too, and warns.
_OLD_PROFILE = "FASTRTPS_DEFAULT_PROFILES_FILE"
# The variable that names the profile from Kilted on.
_PROFILE = "FASTDDS_DEFAULT_PROFILES_FILE"
# The profile that Fast DDS 2 takes from the working directory. It overrules the variable's.
_OLD_LOCAL_PROFILE = "DEFAULT_FASTRTPS_PROFILES.xml"
# The same for Fast DDS 3.
_LOCAL_PROFILE = "DEFAULT_FASTDDS_PROFILES.xml"
# The variable that, if it is 1, makes Fast DDS ignore the profile in the working directory.
SKIP_LOCAL_PROFILE = "SKIP_DEFAULT_XML_FILE"
# The variable with which Fast DDS 3 adds shared memory and TCP to any profile.
EASY_MODE = "ROS2_EASY_MODE"
# The variable that can confine discovery to this computer. Humble ignores it.
_RANGE = "ROS_AUTOMATIC_DISCOVERY_RANGE"
# The variable that does so up to Jazzy, where it overrules the range and the static peers.
_LOCALHOST_ONLY = "ROS_LOCALHOST_ONLY"
# The variable that chooses Fast DDS's transports without a profile.
_TRANSPORTS = "FASTDDS_BUILTIN_TRANSPORTS"
# The variable that names other computers to discover. Our loopback profile would cut them off.
_PEERS = "ROS_STATIC_PEERS"
# What a node logs if it serves a controller, and could not leave shared memory.
WARNING = (
    "Fast DDS may use shared memory, so this node can stall the controller if it hangs or dies. "
    "Give control.topic or joint_control.command_topic from the start, "
    f"and unset {_PEERS}, {EASY_MODE} and the variables of "
    f"Fast DDS, or let them name UDP alone. A {_LOCAL_PROFILE} or {_OLD_LOCAL_PROFILE} in the "
    f"working directory counts too, unless {SKIP_LOCAL_PROFILE}=1."
)


def shares_memory(middleware: str, variables: Mapping[str, str]) -> bool:
    """Whether a process with this environment, run in this directory, may use shared memory."""
    if "fastrtps" not in middleware:
        return False
    if _is_confined(variables) or _is_in_easy_mode(variables):
        return True
    for path in [*_local_profiles(variables), *_named_profiles(variables)]:
        participant = _default_participant(path)
        if participant is None:
            continue
        kinds = [each.text or "" for each in participant.iterfind(".//{*}type")]
        if any(kind.strip() == "SHM" for kind in kinds):
            return True
        if participant.findtext(".//{*}useBuiltinTransports", "").strip() == "false":
            return False
        break
    return not variables.get(_TRANSPORTS, "").startswith("UDP")


def on_udp(variables: Mapping[str, str]) -> dict[str, str] | None:
    """Return the same environment with UDP alone, or None if that would overrule the user's."""
    is_confined = _is_confined(variables)
    has_profile = _named_profiles(variables) or _local_profiles(variables)
    has_peers = is_confined and variables.get(_PEERS) and not _is_localhost_only(variables)
    has_transports = variables.get(_TRANSPORTS, "DEFAULT") not in ("DEFAULT", "UDPv4")
    if has_profile or has_peers or has_transports or _is_in_easy_mode(variables):
        return None

    environment = dict(variables)
    profile = Path(__file__).with_name("udp_loopback.xml" if is_confined else "udp.xml")
    if _may_have_fast_dds_2(variables):
        environment[_OLD_PROFILE] = str(profile)
    if _may_have_fast_dds_3(variables):
        environment[_PROFILE] = str(profile)
    if is_confined:
        # ROS's own confinement would add shared memory again. The profile keeps to loopback.
        environment[_RANGE] = "SYSTEM_DEFAULT"
        environment.pop(_LOCALHOST_ONLY, None)
    return environment


class Restart(Exception):
    """Asks for the process to begin again. A middleware reads its environment only once."""

    def __init__(self, environment: dict[str, str]) -> None:
        self.environment = environment


def _may_have_fast_dds_2(variables: Mapping[str, str]) -> bool:
    distribution = variables.get("ROS_DISTRO")
    return not distribution or distribution in _FAST_DDS_2


def _may_have_fast_dds_3(variables: Mapping[str, str]) -> bool:
    return variables.get("ROS_DISTRO") not in _FAST_DDS_2


def _is_localhost_only(variables: Mapping[str, str]) -> bool:
    # ROS dropped this variable in the same distribution in which it took up Fast DDS 3.
    return variables.get(_LOCALHOST_ONLY) == "1" and _may_have_fast_dds_2(variables)


def _is_confined(variables: Mapping[str, str]) -> bool:
    """Whether ROS keeps discovery on this computer."""
    reads_range = variables.get("ROS_DISTRO") != "humble"
    return _is_localhost_only(variables) or (reads_range and variables.get(_RANGE) == "LOCALHOST")


def _is_in_easy_mode(variables: Mapping[str, str]) -> bool:
    return bool(variables.get(EASY_MODE)) and _may_have_fast_dds_3(variables)


def _named_profiles(variables: Mapping[str, str]) -> list[Path]:
    """Return the profiles that the variables name, of those that the distribution reads."""
    names = [_PROFILE, _OLD_PROFILE] if _may_have_fast_dds_3(variables) else [_OLD_PROFILE]
    return [Path(variables[name]) for name in names if variables.get(name)]


def _local_profiles(variables: Mapping[str, str]) -> list[Path]:
    """Return the profiles in the working directory that would replace our participant."""
    if variables.get(SKIP_LOCAL_PROFILE, "").startswith("1"):
        return []
    paths = []
    if _may_have_fast_dds_3(variables):
        paths.append(Path(_LOCAL_PROFILE))
    if _may_have_fast_dds_2(variables):
        paths.append(Path(_OLD_LOCAL_PROFILE))
    return [path for path in paths if _default_participant(path) is not None]


def _default_participant(path: Path) -> ElementTree.Element | None:
    """Return a profile's default participant, with the descriptors of its transports appended."""
    try:
        root = ElementTree.parse(path).getroot()
    except OSError:
        return None
    except ElementTree.ParseError:
        # Fast DDS's parser is more lenient than Python's, so assume a participant with defaults.
        return ElementTree.Element("participant")
    participants = root.findall(".//{*}participant[@is_default_profile='true']")
    if not participants:
        return None
    participant = participants[-1]
    used = [each.text for each in participant.iterfind(".//{*}userTransports/{*}transport_id")]
    for descriptor in root.findall(".//{*}transport_descriptor"):
        if descriptor.findtext("{*}transport_id") in used:
            participant.append(descriptor)
    return participant
