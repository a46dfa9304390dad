"""``mbeso demo``: both nodes as separate processes, with the estimate shown against the truth."""

from __future__ import annotations

import tempfile
import time
from argparse import Namespace
from collections.abc import Callable
from contextlib import ExitStack
from functools import partial
from importlib.util import find_spec
from itertools import count, pairwise
from pathlib import Path
from typing import Any, NamedTuple

import yaml
from diagnostic_msgs.msg import DiagnosticArray

from mbeso_ros.cli.control_demo import ControlDemo
from mbeso_ros.cli.figures import check_plot, figure, shade
from mbeso_ros.cli.scenes import Panel, Scene, arm_scene, joint_scene, legs_scene
from mbeso_ros.config.config import Config
from mbeso_ros.config.settings import Settings
from mbeso_ros.config.summary import short_summary
from mbeso_ros.errors import MbesoError
from mbeso_ros.extras import how_to_install
from mbeso_ros.nodes.listener import ContactListener, Listener, WrenchListener, listening_node
from mbeso_ros.nodes.loopback import stay_on_loopback
from mbeso_ros.nodes.processes import node_command, running
from mbeso_ros.nodes.topics import take_with_info

_START_SECONDS = 60
_PRINT_EVERY = 500
_UNHEARD = (
    "The nodes did not find each other. Check that a firewall lets the middleware use the loopback "
    "interface."
)


class _Pair(NamedTuple):
    labels: list[str]
    estimate: Listener
    truth: Listener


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
    draw = _show_control(arguments) if arguments.control else _show_estimates(arguments)
    if plot is None:
        print(f"A plot needs matplotlib. {how_to_install('matplotlib')}")
        return
    draw(plot, force=arguments.force)
    print(f"Plot saved to {plot}")


def _show_control(arguments: Namespace) -> Callable[..., None]:
    """Run the joint controller, and return what plots it."""
    demo = ControlDemo(arguments.duration)
    demo.run()
    return demo.draw


def _show_estimates(arguments: Namespace) -> Callable[..., None]:
    """Run the observer, and return what plots it."""
    scene = legs_scene() if arguments.legs else arm_scene() if arguments.arm else joint_scene()
    print(short_summary(Config(Settings(scene.parameters))), flush=True)
    measured, pairs, contact = _watch(scene, arguments.duration)
    answered = len(measured.values.keys() & pairs[0].estimate.values.keys())
    print(f"{answered} estimates for {len(measured.values)} measurements.")
    if not answered:
        raise MbesoError("No estimate arrived. See the nodes' messages above.")
    return partial(_draw, scene, measured, pairs, contact)


def _draw(
    scene: Scene,
    measured: Listener,
    pairs: list[_Pair],
    contact: ContactListener,
    path: Path,
    force: bool,
) -> None:
    origin = min(measured.values)

    def curve(listener: Listener, column: int) -> tuple[list[float], list[float]]:
        seconds = [(stamp - origin) / 1e9 for stamp in listener.values]
        return seconds, [each[column] for each in listener.values.values()]

    changes = [*sorted(contact.values), max(measured.values)]
    spans = [each for each in pairwise(changes) if contact.touched(each[0])]
    # A change of the joints that are flagged is no new contact.
    edges = [edge for span in spans for edge in span]
    seconds = [(edge - origin) / 1e9 for edge in edges if edges.count(edge) == 1]
    with figure(path, 1 + len(pairs), force=force) as (top, *others):
        for i, label in enumerate(scene.angles):
            top.plot(*curve(measured, i), label=label, linewidth=1)
        top.set(title=scene.title, ylabel="measured angle (rad)")
        for axes, panel, (labels, estimate, truth) in zip(others, scene.panels, pairs, strict=True):
            for i, label in enumerate(labels):
                axes.plot(*curve(estimate, i), label=label, linewidth=1.5)
            for i in range(len(labels)):
                axes.plot(*curve(truth, i), "k--", label=None if i else "truth", linewidth=0.8)
            shade(axes, list(zip(seconds[::2], seconds[1::2], strict=True)), "contact")
            axes.set_ylabel(f"{panel.title} ({panel.unit})")
        others[-1].set_xlabel("time (s)")


def _listen(node: Any, panel: Panel) -> _Pair:
    sources = ("mbeso_observer", "mbeso_plant")
    if panel.frame:
        forces = (WrenchListener(node, f"{each}/wrench/{panel.frame}") for each in sources)
        return _Pair(["x", "y", "z"], *forces)
    signals = [f"{body}/effort" for body in panel.bodies.values()]
    torques = (Listener(node, f"{each}/disturbance", signals) for each in sources)
    return _Pair(list(panel.bodies), *torques)


def _watch(scene: Scene, duration: float) -> tuple[Listener, list[_Pair], ContactListener]:
    """Start the nodes, and print twice a second until the plant is done."""
    with ExitStack() as stack:
        file = Path(stack.enter_context(tempfile.TemporaryDirectory())) / "demo.yaml"
        timing = {"simulation.duration": duration, "simulation.wait_for_subscribers": 2}
        values = Settings({**scene.parameters, **timing}).given
        file.write_text(yaml.safe_dump({"/**": {"ros__parameters": values}}))
        node = stack.enter_context(listening_node("mbeso_demo"))
        pairs = [_listen(node, panel) for panel in scene.panels]
        contact = ContactListener(node, "mbeso_observer/contact_joints")
        reports = node.create_subscription(DiagnosticArray, "diagnostics", print, 1, raw=True)
        options = ("--params-file", str(file), "--log-level", "fatal")
        observer, plant = (
            stack.enter_context(running(node_command(name, *options)))
            for name in ("observer", "plant")
        )
        deadline = time.monotonic() + duration + _START_SECONDS
        shown = 0
        # The plant starts once we subscribe, so the observer has to know of us before that.
        while not take_with_info(reports, 1) and observer.poll() is None:
            if time.monotonic() > deadline:
                raise MbesoError(_UNHEARD)
            time.sleep(0.05)
        angles = [f"{body}/position" for body in scene.angles.values()]
        measured = Listener(node, "joint_states", angles)
        listeners = [
            contact,
            measured,
            *(each for pair in pairs for each in (pair.estimate, pair.truth)),
        ]
        while plant.poll() is None and observer.poll() is None:
            if time.monotonic() > deadline:
                raise MbesoError(_UNHEARD)
            time.sleep(0.05)
            for listener in listeners:
                listener.poll()
            shown += _print_from(shown, pairs[0], scene.panels[0].unit, contact)
        if plant.returncode != 0:
            raise MbesoError("A node stopped early. See its message above.")
    return measured, pairs, contact


def _print_from(shown: int, pair: _Pair, unit: str, contact: ContactListener) -> int:
    """Print the lines that are due after so many, and return their number."""
    stamps = sorted(pair.truth.values.keys() & pair.estimate.values.keys())
    due = stamps[_PRINT_EVERY * shown :: _PRINT_EVERY]
    for stamp in due:
        estimate = pair.estimate.values[stamp]
        truth = pair.truth.values[stamp]
        cells = (
            f"{label} {estimate[i]:+.3f} {unit} (truth {truth[i]:+.3f})"
            for i, label in enumerate(pair.labels)
        )
        flag = ["contact"] if contact.touched(stamp) else []
        print(f"t = {(stamp - stamps[0]) / 1e9:4.1f} s", *cells, *flag, sep="   ", flush=True)
    return len(due)
