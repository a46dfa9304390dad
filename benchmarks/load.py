"""Driving a node over DDS, and measuring what it costs and how soon it answers."""

import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from typing import Any

import numpy as np
import psutil
from scipy.interpolate import CubicSpline

from benchmarks.common import released, saved
from mbeso_ros.config.config import Config
from mbeso_ros.nodes import topics
from mbeso_ros.nodes.listener import Listener, WrenchListener, listening_node
from mbeso_ros.nodes.loopback import stay_on_loopback
from mbeso_ros.nodes.overload_guard import set_priority
from mbeso_ros.nodes.processes import node_command, running
from mbeso_ros.simulation.driver import Driver
from mbeso_ros.simulation.simulator import Simulator

# Seconds after which the actuator repeats its motion, to rounding.
_SETTLING = 4
_SENDER_PRIORITY = 60
NESTED = {
    "measurement.type": "sensor_msgs/msg/MultiDOFJointState",
    "measurement.signals": ["transforms[j0].rotation.z", "transforms[j0_motor].rotation.z"],
    "input.signals": ["wrench[j0_motor].torque.z"],
}


class _NestedDriver:
    """Sends one SEA in the type of ``NESTED``, which every ROS installation has."""

    def messages(self, stamp: int, y: np.ndarray, u: np.ndarray) -> tuple[bytes, None]:
        from geometry_msgs.msg import Transform, Wrench
        from rclpy.serialization import serialize_message
        from sensor_msgs.msg import MultiDOFJointState

        message = MultiDOFJointState(joint_names=["j0", "j0_motor"])
        message.transforms, message.wrench = [Transform(), Transform()], [Wrench(), Wrench()]
        message.transforms[0].rotation.z, message.transforms[1].rotation.z = y.tolist()
        message.wrench[1].torque.z = float(u[0])
        return serialize_message(message), None


@dataclass(frozen=True)
class Load:
    """``cpu`` is µs per sample; ``latency`` is µs from publishing to the answer's arrival."""

    cpu: float
    latency: np.ndarray
    lost: int
    rate: float
    megabytes: list[float]


@contextmanager
def started(kind: str, config: Config, output: Any = subprocess.DEVNULL) -> Iterator[Any]:
    """Run ``observer``, the same node ``timed`` by stage or as ``released``, or a peer."""
    stay_on_loopback()
    with tempfile.TemporaryDirectory() as folder:
        path = saved(config, folder)
        command = [sys.executable, "-m", "benchmarks.peers", kind, path]
        if kind in ("observer", "released"):
            command = node_command("observer", "--params-file", path)
        elif kind == "timed":
            command = [sys.executable, "-m", "benchmarks.timed_node"]
            command += [str(round(1 / config.sample_time)), "--ros-args", "--params-file", path]
        home = released() if kind == "released" else None
        with running(command, cwd=home, stdout=output, stderr=subprocess.DEVNULL) as child:
            yield psutil.Process(child.pid)


def cpu_seconds(process: Any) -> float:
    """Of all threads, DDS's included."""
    times = process.cpu_times()
    return times.user + times.system


def one_second(config: Config, jitter: float) -> tuple[np.ndarray, ...]:
    """Return a second of motion that can be looped: offsets from the grid, readings, inputs, IMU.

    Each sample is taken up to ``jitter`` periods off the grid.
    """
    count, simulator = round(1 / config.sample_time), Simulator(config)
    rows = [(*simulator.step()[:2], simulator.imu) for _ in range((_SETTLING + 1) * count)]
    Y, U, imu = map(np.array, zip(*rows[-count:], strict=True))
    offsets = np.random.default_rng(0).uniform(-jitter, jitter, count)
    motion = CubicSpline(np.arange(count + 1), np.vstack([Y, Y[:1]]), bc_type="periodic")
    return offsets, motion(np.arange(count) + offsets), U, imu


def drive(
    kind: str,
    config: Config,
    duration: float,
    jitter: float = 0.0,
    during: Callable[[], Any] | None = None,
    output: Any = subprocess.DEVNULL,
) -> Load:
    """``during`` makes a context for the measured time, in which the sender has priority.

    What the node prints goes to ``output``.
    """
    shared, period = config.input.topic == config.measurement.topic, config.sample_time
    offsets, Y, U, imu = one_second(config, jitter)
    driver = _NestedDriver() if config.measurement.needs_schema else Driver(config, shared=shared)
    # Ready-made messages that only need a stamp keep the sender from being the bottleneck.
    ready = [driver.messages(0, y, u) for y, u in zip(Y, U, strict=True)]
    if config.imu:
        ready = [(driver.imu_message(0, each), *r) for each, r in zip(imu, ready, strict=True)]
    with ExitStack() as stack:
        process = stack.enter_context(started(kind, config, output))
        node = stack.enter_context(listening_node("load"))
        names = dict.fromkeys([config.measurement.topic, config.input.topic])
        publishers = [topics.publisher(node, config.measurement.kind, name, 100) for name in names]
        if config.imu:
            publishers.insert(0, topics.publisher(node, config.imu.kind, config.imu.topic, 100))
        joint = config.model.joints[0]
        answers = Listener(node, "mbeso_observer/disturbance", [f"{joint}/effort"])
        states = Listener(node, "mbeso_observer/state", [f"{joint}/position"])
        wrenches = [
            WrenchListener(node, f"mbeso_observer/wrench/{frame}") for frame in config.wrench_frames
        ]
        sent: dict[int, int] = {}

        def send(count: int) -> None:
            start, first = time.monotonic(), len(sent)
            for k in range(count):
                if not k % 10:
                    answers.poll()
                    for other in (states, *wrenches):
                        topics.take_with_info(other.subscription, 4000)
                row = (first + k) % len(ready)
                due = k + float(offsets[row])
                if (early := start + due * period - time.monotonic()) > 0:
                    time.sleep(early)
                stamp = 10**9 + round((first + due) * period * 1e9)
                header = np.array(divmod(stamp, 10**9), dtype="<u4").tobytes()
                messages = [raw[:4] + header + raw[12:] for raw in ready[row] if raw]
                sent[stamp] = time.time_ns()
                for publisher, raw in zip(publishers, messages, strict=True):
                    publisher.publish(raw)

        deadline = time.monotonic() + 60
        while len(answers.values) < 1 / period:
            if time.monotonic() > deadline:
                raise TimeoutError(f"The {kind} node does not answer.")
            send(round(0.2 / period))
        if during:
            stack.enter_context(during())
            set_priority(os.getpid(), _SENDER_PRIORITY)
            stack.callback(set_priority, os.getpid(), 0)
        warm, before, start, megabytes = len(sent), cpu_seconds(process), time.monotonic(), []
        for _ in range(4):
            send(round(duration / period / 4))
            megabytes.append(process.memory_info().rss / 1e6)
        cpu, elapsed = cpu_seconds(process) - before, time.monotonic() - start
        stamps, deadline = list(sent)[warm:], time.monotonic() + 2
        while stamps[-1] not in answers.arrivals and time.monotonic() < deadline:
            time.sleep(0.01)
            answers.poll()
    latency = np.array([answers.arrivals[s] - sent[s] for s in stamps if s in answers.arrivals])
    count = len(stamps)
    return Load(cpu / count * 1e6, latency / 1e3, count - len(latency), count / elapsed, megabytes)
