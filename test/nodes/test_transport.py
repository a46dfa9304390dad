"""A node that serves a controller leaves Fast DDS's shared memory, and keeps the user's network."""

from pathlib import Path

import pytest

from mbeso_ros.nodes.transport import on_udp, shares_memory

FAST = "rmw_fastrtps_cpp"
LOCAL, HUMBLES = {"ROS_AUTOMATIC_DISCOVERY_RANGE": "LOCALHOST"}, {"ROS_LOCALHOST_ONLY": "1"}


@pytest.mark.parametrize("distribution", [None, "humble", "jazzy", "kilted"])
@pytest.mark.parametrize("network", [{}, LOCAL, HUMBLES, {"ROS_STATIC_PEERS": "robot"}])
def test_one_restart_is_enough_and_what_was_confined_stays_so(distribution, network):
    before = network | ({"ROS_DISTRO": distribution} if distribution else {})
    after = on_udp(before)
    assert shares_memory(FAST, before) and not shares_memory(FAST, after)
    name = "FASTDDS" if distribution == "kilted" else "FASTRTPS"
    profile = Path(after[f"{name}_DEFAULT_PROFILES_FILE"]).read_text()
    assert ("<interfaceWhiteList>" in profile) == (network in (LOCAL, HUMBLES))
    assert after.get("ROS_STATIC_PEERS") == before.get("ROS_STATIC_PEERS")


@pytest.mark.parametrize(
    "own",
    [
        {"FASTDDS_DEFAULT_PROFILES_FILE": "missing.xml"},
        {"FASTDDS_BUILTIN_TRANSPORTS": "LARGE_DATA"},
        LOCAL | {"ROS_STATIC_PEERS": "robot"},
    ],
)
def test_the_users_own_settings_are_not_overruled(own):
    assert shares_memory(FAST, own) and on_udp(own) is None


def test_nothing_changes_where_no_memory_is_shared():
    assert not shares_memory("rmw_cyclonedds_cpp", LOCAL)
    assert not shares_memory(FAST, {"FASTDDS_BUILTIN_TRANSPORTS": "UDPv4"})
    assert shares_memory(FAST, LOCAL | {"FASTDDS_BUILTIN_TRANSPORTS": "UDPv4"})
