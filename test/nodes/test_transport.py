"""A node that serves a controller leaves Fast DDS's shared memory, and keeps the user's network."""

import os
import shutil
import subprocess
from pathlib import Path

import pytest

from mbeso_ros.nodes import transport
from mbeso_ros.nodes.loopback import stay_on_loopback
from mbeso_ros.nodes.transport import on_udp, shares_memory

FAST = "rmw_fastrtps_cpp"
LOCAL = {"ROS_AUTOMATIC_DISCOVERY_RANGE": "LOCALHOST"}
HUMBLES = {"ROS_LOCALHOST_ONLY": "1"}
PEERS = {"ROS_STATIC_PEERS": "robot"}
EASY = {"ROS2_EASY_MODE": "127.0.0.1"}
OLD_FILE = "DEFAULT_FASTRTPS_PROFILES.xml"
NEW_FILE = "DEFAULT_FASTDDS_PROFILES.xml"
UDP_PROFILE = Path(transport.__file__).with_name("udp.xml")
PLAIN_PROFILE = """<profiles xmlns="http://www.eprosima.com">
<participant profile_name="mine" is_default_profile="true"><rtps/></participant></profiles>"""
# A command's prefix that gives it a network of its own, with nothing but loopback.
ISOLATED = ["unshare", "--map-root-user", "--net", "sh", "-c", 'ip link set lo up && exec "$@"', ""]


@pytest.fixture(autouse=True)
def empty_working_directory(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize(
    ("distribution", "confining"),
    [
        ("", [LOCAL, HUMBLES]),
        ("humble", [HUMBLES]),
        ("jazzy", [LOCAL, HUMBLES]),
        ("kilted", [LOCAL]),
        ("lyrical", [LOCAL]),
    ],
)
@pytest.mark.parametrize("network", [{}, LOCAL, HUMBLES, PEERS])
def test_one_restart_is_enough_and_only_what_ros_confines_is_confined(
    distribution, confining, network
):
    before = network | {"ROS_DISTRO": distribution}
    after = on_udp(before)
    assert shares_memory(FAST, before) and not shares_memory(FAST, after)
    name = "FASTDDS" if distribution in ("kilted", "lyrical") else "FASTRTPS"
    profile = Path(after[f"{name}_DEFAULT_PROFILES_FILE"]).read_text()
    assert ("<interfaceWhiteList>" in profile) == (network in confining)
    assert after.get("ROS_STATIC_PEERS") == before.get("ROS_STATIC_PEERS")


@pytest.mark.parametrize(
    "own",
    [
        {"FASTDDS_DEFAULT_PROFILES_FILE": "missing.xml"},
        {"FASTDDS_BUILTIN_TRANSPORTS": "LARGE_DATA"},
        LOCAL | PEERS,
        EASY,
        EASY | {"FASTDDS_DEFAULT_PROFILES_FILE": str(UDP_PROFILE)},
    ],
)
def test_the_users_own_settings_are_not_overruled(own):
    assert shares_memory(FAST, own) and on_udp(own) is None


@pytest.mark.parametrize(
    "ignored", [EASY, HUMBLES | PEERS, {"FASTDDS_DEFAULT_PROFILES_FILE": str(UDP_PROFILE)}]
)
def test_settings_that_jazzy_ignores_do_not_keep_a_node_on_shared_memory(ignored):
    before = ignored | {"ROS_DISTRO": "jazzy"}
    assert shares_memory(FAST, before) and not shares_memory(FAST, on_udp(before))


def test_nothing_changes_where_no_memory_is_shared():
    assert not shares_memory("rmw_cyclonedds_cpp", LOCAL)
    assert not shares_memory(FAST, {"FASTDDS_BUILTIN_TRANSPORTS": "UDPv4"})
    assert shares_memory(FAST, LOCAL | {"FASTDDS_BUILTIN_TRANSPORTS": "UDPv4"})


@pytest.mark.parametrize(
    ("distribution", "read", "unread"),
    [("jazzy", OLD_FILE, NEW_FILE), ("kilted", NEW_FILE, OLD_FILE)],
)
@pytest.mark.parametrize("text", [PLAIN_PROFILE, "<profiles><!-- a -- b --></profiles>"])
def test_a_profile_in_the_working_directory_is_the_users_own(distribution, read, unread, text):
    variables = LOCAL | {"ROS_DISTRO": distribution}
    Path(unread).write_text(text)
    restarted = on_udp(variables)
    assert not shares_memory(FAST, restarted)

    Path(read).write_text(text)
    assert on_udp(variables) is None
    assert shares_memory(FAST, restarted), "it overrules our profile"
    assert not shares_memory(FAST, on_udp(variables | {"SKIP_DEFAULT_XML_FILE": "1"}))


def test_only_the_default_participant_of_a_profile_counts():
    udp = UDP_PROFILE.read_text()
    Path(NEW_FILE).write_text(udp)
    assert not shares_memory(FAST, {})
    Path(NEW_FILE).write_text(udp.replace("UDPv4", "SHM"))
    assert shares_memory(FAST, {})
    Path(NEW_FILE).write_text(udp.replace(' is_default_profile="true"', ""))
    assert shares_memory(FAST, {}) and not shares_memory(FAST, on_udp({}))


def test_demos_and_tests_ignore_a_local_profile_and_easy_mode(monkeypatch):
    monkeypatch.setattr(os, "environ", dict(EASY))
    Path(NEW_FILE).write_text(PLAIN_PROFILE)
    stay_on_loopback()
    assert "ROS2_EASY_MODE" not in os.environ
    assert os.environ["SKIP_DEFAULT_XML_FILE"] == "1"
    assert not shares_memory(FAST, on_udp(os.environ))


def test_a_confined_node_beside_a_profile_warns_and_opens_no_multicast_port(robot, monkeypatch):
    from rclpy.utilities import get_rmw_implementation_identifier

    if "fastrtps" not in get_rmw_implementation_identifier():
        pytest.skip("only Fast DDS reads such a profile")
    if not shutil.which("unshare") or subprocess.call([*ISOLATED, "true"], timeout=10):
        pytest.skip("a network namespace needs unshare, ip and the right to use them")
    for name in (OLD_FILE, NEW_FILE):
        Path(name).write_text(PLAIN_PROFILE)
    monkeypatch.delenv("SKIP_DEFAULT_XML_FILE")
    example = Path(transport.__file__).parents[2] / "config/guided_arm.yaml"
    options = ["-p", f"config_file:={example}", "-p", "control.topic:=wrench"]
    guard = robot.run([*ISOLATED, *robot.command("guard", *options)])
    robot.wait_for_log("Fast DDS may use shared memory")

    sockets = Path(f"/proc/{guard.pid}/net/udp").read_text().splitlines()[1:]
    ports = [int(line.split()[1].rpartition(":")[2], 16) for line in sockets]
    # RTPS fixes the port of multicast discovery.
    multicast_port = 7400 + 250 * int(os.environ["ROS_DOMAIN_ID"])
    assert ports and multicast_port not in ports
