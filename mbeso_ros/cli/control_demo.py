"""``mbeso demo --control``: the node's torque loop on the simulated plant, beside a plain PD."""

from __future__ import annotations

import tempfile
import time
from collections.abc import Callable
from contextlib import ExitStack
from pathlib import Path
from subprocess import Popen
from typing import Any

import numpy as np
import yaml
from diagnostic_msgs.msg import DiagnosticArray
from rclpy.executors import SingleThreadedExecutor
from sensor_msgs.msg import JointState
from std_srvs.srv import SetBool

from mbeso_ros.cli.figures import figure
from mbeso_ros.cli.scenes import (
    CONTROL_TITLE,
    HELD_TORQUE,
    MAX_EFFORT,
    MAX_NOISE,
    control_parameters,
)
from mbeso_ros.config.config import Config
from mbeso_ros.config.files import OBSERVER
from mbeso_ros.config.settings import Settings
from mbeso_ros.control.joint.tuning import Limits, tune
from mbeso_ros.core.arrays import Array
from mbeso_ros.errors import MbesoError
from mbeso_ros.nodes.listener import Listener, listening_node
from mbeso_ros.nodes.processes import node_command, running
from mbeso_ros.simulation.pd_baseline import run_pd, tune_pd

# The nodes get this long to start and to find each other [s].
_START_SECONDS = 60
# The plant waits for each command, so a busy computer may take this many times the simulated time.
_SLOWEST = 30
# The time between two looks at the topics, and so between two references [s].
_POLL_SECONDS = 0.05
# A line is printed once in so many samples.
_PRINT_EVERY = 500
# The errors are taken from this time on, when both loops have started [s].
_SETTLING_SECONDS = 0.5
# The columns of a run.
_ANGLE, _TORQUE = range(2)


class ControlDemo:
    """Tunes the joint, and runs both loops. It prints as it goes.

    Args:
        duration: Of the simulation [s].
    """

    def __init__(self, duration: float) -> None:
        if duration < 2 * _SETTLING_SECONDS:
            raise MbesoError(f"--control needs a --duration of at least {2 * _SETTLING_SECONDS:g}.")
        given = Settings(control_parameters() | {"simulation.duration": duration})
        limits = Limits(max_effort=MAX_EFFORT, max_noise=MAX_NOISE)
        self._settings = tune(given, limits)
        config = Config(self._settings)
        gains = tune_pd(config, MAX_NOISE, limits.max_sensitivity)
        self._period = self._settings["sample_time"]
        print(
            f"{CONTROL_TITLE}.\nIts torque loop is tuned to "
            f"{self._settings['joint_control.bandwidth']:.0f} rad/s, and runs in the observer's "
            "node.\nA PD loop runs on a copy of the plant. Within the same limits of noise and "
            f"sensitivity, its Kp is {gains.proportional:.0f}.",
            flush=True,
        )
        self._deadline = time.monotonic() + _START_SECONDS + _SLOWEST * duration
        self._pd = run_pd(config, gains, HELD_TORQUE, round(duration / self._period))
        # The node's run, in the same form. A sample that has not arrived is NaN.
        self._ours: Array = np.full(self._pd.shape, np.nan)
        self._processes: list[Popen[Any]] = []
        # The observer's diagnostics.
        self._reports: list[Any] = []
        # The stamp of the plant's first sample [ns], or 0 before that.
        self._origin = 0

    def run(self) -> None:
        """Start the three nodes, hold the torque until the plant is done, and print the errors."""
        with ExitStack() as stack:
            file = Path(stack.enter_context(tempfile.TemporaryDirectory())) / "demo.yaml"
            file.write_text(yaml.safe_dump({"/**": {"ros__parameters": self._settings.given}}))
            node = stack.enter_context(listening_node("mbeso_demo"))
            # An executor would take the listeners' messages, so they have a node of their own.
            listening = stack.enter_context(listening_node("mbeso_demo_listener"))
            truth = Listener(listening, "mbeso_plant/state", ["knee/position", "knee/effort"])
            publisher = node.create_publisher(JointState, "joint_references", 1)
            node.create_subscription(DiagnosticArray, "/diagnostics", self._on_report, 10)
            executor = SingleThreadedExecutor(context=node.context)
            stack.callback(executor.shutdown)
            executor.add_node(node)
            options = ("--params-file", str(file), "--log-level", "fatal")
            self._processes = [
                stack.enter_context(running(node_command(name, *options)))
                for name in ("observer", "guard", "plant")
            ]
            plant = self._processes[-1]

            def exchange() -> None:
                publisher.publish(JointState(name=["knee"], effort=[HELD_TORQUE]))
                truth.poll()
                self._take(truth)
                executor.spin_once(timeout_sec=0)

            self._enable(node, exchange)
            self._wait(lambda: publisher.get_subscription_count() > 0, exchange)
            # The plant starts once it has this second subscriber.
            Listener(listening, "joint_states", ["knee/position"])
            self._wait(lambda: plant.poll() == 0, exchange)
            exchange()

        self._require_control()
        first = round(_SETTLING_SECONDS / self._period)
        if np.isnan(self._ours[first:]).all():
            raise MbesoError("No sample of the plant arrived. See the nodes' messages above.")
        ours, pd = (
            np.sqrt(np.nanmean((each[first:, _TORQUE] - HELD_TORQUE) ** 2))
            for each in (self._ours, self._pd)
        )
        print(
            f"RMS torque error from {_SETTLING_SECONDS:g} s on: joint controller {ours:.3f} N m, "
            f"PD {pd:.3f} N m."
        )

    def draw(self, path: Path, *, force: bool) -> None:
        """Save a plot of both runs."""
        times = np.arange(len(self._pd)) * self._period
        settled = times >= _SETTLING_SECONDS
        with figure(path, 3, force=force) as (angle, torque, error):
            for label, run in (("PD", self._pd), ("joint controller", self._ours)):
                angle.plot(times, run[:, _ANGLE], label=label, linewidth=1)
                torque.plot(times, run[:, _TORQUE], label=label, linewidth=1)
                errors = run[settled, _TORQUE] - HELD_TORQUE
                error.plot(times[settled], errors, label=label, linewidth=1)
            torque.axhline(HELD_TORQUE, color="k", linestyle="--", linewidth=0.8, label="reference")
            angle.set(title=CONTROL_TITLE, ylabel="link angle (rad)")
            torque.set(ylabel="spring torque (N m)")
            error.set(ylabel="torque error (N m)", xlabel="time (s)")

    def _enable(self, node: Any, exchange: Callable[[], None]) -> None:
        """Enable the controller, and wait until the observer has found its guard and the plant."""
        client = node.create_client(SetBool, "mbeso_observer/enable_joint_control")
        self._wait(lambda: bool(self._reports) and client.service_is_ready(), exchange)
        self._wait(client.call_async(SetBool.Request(data=True)).done, exchange)
        # Until then, its reports name the command topic as one that lacks a guard or a reader.
        topic = self._settings["joint_control.command_topic"]
        self._wait(lambda: topic not in self._reports[-1].message, exchange)

    def _on_report(self, message: DiagnosticArray) -> None:
        self._reports += [each for each in message.status if each.name == OBSERVER]

    def _require_control(self) -> None:
        """Refuse a run in which the controller has fallen back. Its error would mean nothing."""
        for report in self._reports:
            figures = {each.key: each.value for each in report.values}
            if int(figures.get("estimates", 0)) and figures["joint_control"] != "controlling":
                raise MbesoError(f"The controller did not run throughout. {report.message}")

    def _wait(self, condition: Callable[[], bool], meanwhile: Callable[[], None]) -> None:
        while not condition():
            if any(process.poll() for process in self._processes):
                raise MbesoError("A node stopped early. See its message above.")
            if time.monotonic() > self._deadline:
                raise MbesoError(
                    "The nodes did not find each other, or are too slow. Check that a firewall "
                    "lets the middleware use the loopback interface."
                )
            meanwhile()
            time.sleep(_POLL_SECONDS)

    def _take(self, truth: Listener) -> None:
        """Keep the plant's new samples, and print the lines that are due."""
        if not truth.values:
            return
        self._origin = self._origin or min(truth.values)
        for stamp, values in truth.values.items():
            sample = round((stamp - self._origin) / 1e9 / self._period)
            self._ours[sample] = values
            if sample % _PRINT_EVERY == 0:
                print(
                    f"t = {sample * self._period:4.1f} s   wanted {HELD_TORQUE:+.3f} N m   "
                    f"joint controller {values[_TORQUE]:+.3f}   "
                    f"PD {self._pd[sample, _TORQUE]:+.3f}",
                    flush=True,
                )
        truth.values.clear()
