"""``mbeso demo``: both nodes as separate processes, with the estimate shown against the truth."""

from __future__ import annotations

import tempfile
import time
from argparse import Namespace
from contextlib import ExitStack
from importlib.util import find_spec
from itertools import count
from pathlib import Path

import numpy as np
import yaml
from diagnostic_msgs.msg import DiagnosticArray

from mbeso_ros.cli.figures import check_plot, figure
from mbeso_ros.config.config import Config
from mbeso_ros.config.settings import Settings
from mbeso_ros.config.summary import short_summary
from mbeso_ros.errors import MbesoError
from mbeso_ros.nodes.listener import Listener, listening_node
from mbeso_ros.nodes.processes import node_command, running, stay_on_loopback
from mbeso_ros.nodes.topics import take_all

_PARAMETERS = {
    "sample_time": 0.001,
    "model.type": "sea",
    "model.joints": ["knee"],
    "model.motor_inertia": 0.225,
    "model.link_inertia": 0.014,
    "model.stiffness": 218.75,
    "model.motor_damping": 1.375,
    "model.link_damping": 0.1,
    "observer.bandwidth": 80.0,
    "simulation.wait_for_subscribers": 2,
    "simulation.initial_state": [1.2, 0.0, 1.2, 0.0],
    "simulation.resolution": 2 * np.pi / 2**17,
    "simulation.inputs": ["knee_motor = sine(size=5, frequency=2, start=0.25)"],
    "simulation.disturbances": [
        "knee = step(size=1.5, start=0.75, stop=2.75) + sine(size=1, frequency=1, start=2.75)",
        "knee_motor = step(size=-2, start=1.75)",
    ],
}
_START_SECONDS = 60
_UNHEARD = "The nodes did not find each other. Check that DDS may use the loopback interface."


def run(arguments: Namespace) -> None:
    """Run the demo."""
    if not 0.1 <= arguments.duration <= 600:
        raise MbesoError("--duration takes 0.1 to 600 seconds.")
    plot = arguments.plot
    if plot is None and find_spec("matplotlib"):
        names = (Path(f"mbeso_demo{f'_{n}' if n > 1 else ''}.png") for n in count(1))
        plot = next(name for name in names if arguments.force or not name.exists())
    check_plot(plot, force=arguments.force)
    stay_on_loopback()
    print(short_summary(Config(Settings(_PARAMETERS))), flush=True)
    measured, truth, estimate = _watch(arguments.duration)
    answered = len(measured.values.keys() & estimate.values.keys())
    print(f"{answered} estimates for {len(measured.values)} measurements.")
    if not answered:
        raise MbesoError("No estimate arrived. See the nodes' messages above.")
    if plot is None:
        print("For a plot: pip install matplotlib")
        return
    origin = min(measured.values)
    curves = [(measured, 0, 0, "link", "C0"), (measured, 0, 1, "motor", "C2")]
    for body in (0, 1):
        curves += [
            (estimate, body + 1, body, "estimate", "C3"),
            (truth, body + 1, body, "truth", "k--"),
        ]
    with figure(plot, 3, force=arguments.force) as axes:
        for listener, row, column, label, style in curves:
            seconds = [(stamp - origin) / 1e9 for stamp in listener.values]
            values = [each[column] for each in listener.values.values()]
            axes[row].plot(seconds, values, style, label=label, linewidth=1)
        labels = ("measured angle (rad)", "torque on link (N m)", "torque on motor (N m)")
        for each, label in zip(axes, labels, strict=True):
            each.set_ylabel(label)
        axes[0].set_title(
            "A series elastic actuator at 1 kHz, 17-bit encoders, driven by a 5 N m sine"
        )
        axes[2].set_xlabel("time (s)")
    print(f"Plot saved to {plot}")


def _watch(duration: float) -> tuple[Listener, Listener, Listener]:
    """Start the nodes, and print twice a second until the plant is done."""
    with ExitStack() as stack:
        file = Path(stack.enter_context(tempfile.TemporaryDirectory())) / "demo.yaml"
        values = {**_PARAMETERS, "simulation.duration": duration}
        file.write_text(yaml.safe_dump({"/**": {"ros__parameters": values}}))
        node = stack.enter_context(listening_node("mbeso_demo"))
        torques = ["knee/effort", "knee_motor/effort"]
        truth = Listener(node, "mbeso_plant/disturbance", torques)
        estimate = Listener(node, "mbeso_observer/disturbance", torques)
        reports = node.create_subscription(DiagnosticArray, "diagnostics", print, 1, raw=True)
        options = ("--params-file", str(file), "--log-level", "fatal")
        observer, plant = (
            stack.enter_context(running(node_command(name, *options)))
            for name in ("observer", "plant")
        )
        deadline, shown = time.monotonic() + duration + _START_SECONDS, 0
        # The plant starts once we subscribe, so the observer has to know of us before that.
        while not take_all(reports, 1) and observer.poll() is None:
            if time.monotonic() > deadline:
                raise MbesoError(_UNHEARD)
            time.sleep(0.05)
        measured = Listener(node, "joint_states", ["knee/position", "knee_motor/position"])
        while plant.poll() is None and observer.poll() is None:
            if time.monotonic() > deadline:
                raise MbesoError(_UNHEARD)
            time.sleep(0.05)
            for listener in (measured, truth, estimate):
                listener.poll()
            stamps = sorted(truth.values.keys() & estimate.values.keys())
            for stamp in stamps[500 * shown :: 500]:
                shown += 1
                (link, motor), true = estimate.values[stamp], truth.values[stamp]
                print(
                    f"t = {(stamp - stamps[0]) / 1e9:4.1f} s   link {link:+.3f} N m (truth "
                    f"{true[0]:+.3f})   motor {motor:+.3f} N m (truth {true[1]:+.3f})",
                    flush=True,
                )
        if plant.returncode != 0:
            raise MbesoError("A node stopped early. See its message above.")
    return measured, truth, estimate
