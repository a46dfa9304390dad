"""Keeping the traffic of demos, tests and benchmarks on this machine, whatever the middleware."""

from __future__ import annotations

import atexit
import os
import socket
import subprocess
import time
from contextlib import ExitStack, suppress
from functools import cache
from pathlib import Path

from mbeso_ros.errors import MbesoError
from mbeso_ros.nodes.processes import running
from mbeso_ros.nodes.transport import EASY_MODE, SKIP_LOCAL_PROFILE

# The environment variables that are removed, because each can name other machines.
_REACHING_OUT = (
    "ROS_STATIC_PEERS",
    "ROS_DISCOVERY_SERVER",
    "ROS_SUPER_CLIENT",
    EASY_MODE,
    "ROS_LOCALHOST_ONLY",
    "CYCLONEDDS_URI",
    "FASTRTPS_DEFAULT_PROFILES_FILE",
    "FASTDDS_DEFAULT_PROFILES_FILE",
    "ZENOH_SESSION_CONFIG_URI",
    "ZENOH_ROUTER_CONFIG_URI",
    "ZENOH_CONFIG_OVERRIDE",
)
# The lowest ROS_DOMAIN_ID that is used. Robots usually have lower ones.
_FIRST_DOMAIN = 20
# How many domains are used. The ports of those above 101 collide with Linux's ephemeral ports.
_DOMAINS = 80
# The path of zenoh's router within a prefix of a ROS installation.
_ROUTER = "lib/rmw_zenoh_cpp/rmw_zenohd"
# The longest wait for the router to accept a connection [s]. It allows for a busy machine.
_ROUTER_SECONDS = 30


def stay_on_loopback() -> None:
    """Confine this process and its children to loopback and to a domain of their own."""
    os.environ["ROS_DOMAIN_ID"] = str(_FIRST_DOMAIN + os.getpid() % _DOMAINS)
    os.environ["ROS_AUTOMATIC_DISCOVERY_RANGE"] = "LOCALHOST"
    for name in _REACHING_OUT:
        os.environ.pop(name, None)
    # A profile of Fast DDS in the working directory can name other machines too.
    os.environ[SKIP_LOCAL_PROFILE] = "1"
    # Humble knows only this older name. Later distributions warn about it.
    if os.environ.get("ROS_DISTRO") == "humble":
        os.environ["ROS_LOCALHOST_ONLY"] = "1"
    # zenoh ignores all of those, and would join the robot's router.
    if uses_zenoh():
        os.environ["ZENOH_CONFIG_OVERRIDE"] = zenoh_override(listen=0, connect=_private_router())


def uses_zenoh() -> bool:
    """Whether zenoh is the chosen middleware."""
    return "zenoh" in os.environ.get("RMW_IMPLEMENTATION", "")


def zenoh_override(*, listen: int, connect: int | None = None) -> str:
    """Return the settings of a session or a router that knows only these loopback ports."""
    peer = "" if connect is None else f'"tcp/127.0.0.1:{connect}"'
    return (
        f'listen/endpoints=["tcp/127.0.0.1:{listen}"];connect/endpoints=[{peer}];'
        "scouting/multicast/enabled=false"
    )


@cache
def _private_router() -> int:
    """Start a router that lasts as long as this process, and return its port."""
    prefixes = os.environ.get("AMENT_PREFIX_PATH", "").split(os.pathsep)
    candidates = [Path(prefix, _ROUTER) for prefix in prefixes]
    program = next((path for path in candidates if path.is_file()), None)
    if program is None:
        raise MbesoError(
            "RMW_IMPLEMENTATION asks for zenoh, but its router, rmw_zenohd, is not installed. "
            "Install rmw_zenoh_cpp and source it, or unset RMW_IMPLEMENTATION."
        )
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port: int = probe.getsockname()[1]
    stack = ExitStack()
    settings = {"ZENOH_CONFIG_OVERRIDE": zenoh_override(listen=port)}
    atexit.register(stack.close)
    router = stack.enter_context(running([str(program)], settings, stdout=subprocess.DEVNULL))
    deadline = time.monotonic() + _ROUTER_SECONDS
    while router.poll() is None and time.monotonic() < deadline:
        with suppress(OSError), socket.create_connection(("127.0.0.1", port), timeout=1):
            return port
        time.sleep(0.05)
    raise MbesoError(f"The zenoh router {program} did not start on loopback. See its message.")
