"""``mbeso excite``: a motion to record, as a table, as a controller's goal and as a plot."""

from __future__ import annotations

import math
import shlex
from argparse import Namespace
from contextlib import ExitStack
from importlib.util import find_spec
from pathlib import Path

import numpy as np

from mbeso_ros.cli.description import described_robot, xacro_arguments
from mbeso_ros.cli.figures import check_plot, figure, literal
from mbeso_ros.cli.progress import progress_bar
from mbeso_ros.cli.tables import table
from mbeso_ros.cli.terminal import say
from mbeso_ros.config.config import Config
from mbeso_ros.config.settings import Settings
from mbeso_ros.core.arrays import Array
from mbeso_ros.errors import MbesoError, listing
from mbeso_ros.extras import how_to_install
from mbeso_ros.identification.excitation.bounds import bounds_of
from mbeso_ros.identification.excitation.design import excitation
from mbeso_ros.identification.excitation.goal import approach_seconds, goal_text
from mbeso_ros.identification.excitation.moves import sample_times, sampled
from mbeso_ros.identification.placeholders import unweighed_joints, with_placeholders
from mbeso_ros.models.robots.model import RobotModel
from mbeso_ros.models.robots.source import relative_to
from mbeso_ros.models.robots.urdf import FREE, Urdf
from mbeso_ros.staging import check_target, staged

_FIELDS = {"position": "rad or m", "velocity": "rad/s or m/s", "acceleration": "rad/s² or m/s²"}
# Linux takes no longer argument on a command line [bytes].
_LONGEST_ARGUMENT = 128 * 1024
# The ros2 command, with its last argument read from a file. Humble's has no --stdin.
_ROS2_WITH_A_FILE = (
    "python3 -c 'import sys; from ros2cli.cli import main; "
    "sys.exit(main(argv=[*sys.argv[1:-1], open(sys.argv[-1]).read()]))'"
)
_CAUTION = (
    "Nothing has been moved, and NO COLLISION HAS BEEN CHECKED: not with the robot itself, the "
    "floor or anything around it. Watch the motion in simulation first, narrow it with --range, "
    "--lower and --upper, and keep the emergency stop at hand."
)


def run(arguments: Namespace) -> None:
    """Write the three files, and print what to do with them."""
    output = arguments.output
    force = arguments.force
    goal = output.with_suffix(".yaml")
    plot = arguments.plot
    if output.suffix.lower() != ".csv" or not 1 <= arguments.rate <= 10_000 or arguments.seed < 0:
        raise MbesoError("--output takes a .csv file, --rate 1 to 10000, and --seed 0 or more.")
    plot = plot or (output.with_suffix(".png") if find_spec("matplotlib") else None)
    for each in (output, goal):
        check_target(each, force=force, keep=[Path(arguments.urdf)])
    check_plot(plot, force=force)
    model, is_weighed = _robot(arguments)
    names = model.joints
    joints = [model.linkage.urdf.joints[name] for name in names]
    bounds = bounds_of(joints, vars(arguments))
    if not is_weighed:
        bounds.effort[:] = math.inf
    with progress_bar("planning") as show:
        planned = excitation(
            model.linkage,
            bounds,
            arguments.duration,
            arguments.seed,
            lambda s: show(round(100 * s), 100),
        )
    times = sample_times(arguments.duration, arguments.rate)
    states = sampled(planned.moves, bounds.pose, times)
    approach = approach_seconds(joints, bounds)
    trajectory = goal_text(names, planned.moves, bounds.pose, arguments.duration, approach)
    text = f"# {_CAUTION}\n{trajectory}"
    with ExitStack() as drafts:
        header = ",".join(["time", *(f"{name}/{field}" for field in _FIELDS for name in names)])
        rows = np.column_stack([times, *states])
        draft = drafts.enter_context(staged(output, force=force))
        np.savetxt(
            draft,
            np.round(rows, 9) + 0.0,
            "%.10g",
            ",",
            header=header,
            comments="",
            encoding="utf-8",
        )
        drafts.enter_context(staged(goal, force=force)).write_text(text, "utf-8")
        if plot:
            _plot(names, times, states, plot, force)
    peaks = (bounds.pose, states[0].min(0), states[0].max(0), *np.abs(states[1:]).max(1))
    header_row = [
        "joint",
        "start and end\n(rad or m)",
        "lowest\n(rad or m)",
        "highest\n(rad or m)",
        "peak speed\n(rad/s or m/s)",
        "peak acceleration\n(rad/s^2 or m/s^2)",
    ]
    print(table(header_row, zip(names, *(each.tolist() for each in peaks), strict=True)))
    say(
        f"Excitation index: {planned.doubt:.2g} (lower is better). It is the expected torque error "
        "of the identified model in other motion, relative to the error of a single torque "
        "reading."
        + ("" if is_weighed else " The URDF has no masses, so the effort limits were not checked.")
    )
    print(f"Wrote {listing(filter(None, [output, goal, plot]))}.")
    if not plot:
        print(f"A plot needs matplotlib. {how_to_install('matplotlib')}")
    say("", _CAUTION, "")
    say(
        f"The goal first takes {approach} s to reach the start pose from wherever the robot is. "
        "That path is not checked either, so bring the robot near the start pose first. Then start "
        "recording."
    )
    say(
        "Send the goal to the trajectory controller that `ros2 control list_controllers` shows as "
        "active. On a Universal Robot that is /scaled_joint_trajectory_controller."
    )
    print("  controller=/joint_trajectory_controller")
    print(f"  {_send_command(goal, len(text.encode()))}")


def _send_command(goal: Path, size: int) -> str:
    """Return the shell command that sends a goal of ``size`` bytes to ``$controller``."""
    path = shlex.quote(str(goal))
    action = "$controller/follow_joint_trajectory control_msgs/action/FollowJointTrajectory"
    if size < _LONGEST_ARGUMENT:
        return f'ros2 action send_goal {action} "$(cat {path})"'
    return f"{_ROS2_WITH_A_FILE} action send_goal {action} {path}"


def _robot(arguments: Namespace) -> tuple[RobotModel, bool]:
    """Return it, and whether its masses are known."""
    address = relative_to(arguments.urdf, Path.cwd() / "file")
    text = described_robot(address, xacro_arguments(arguments))
    urdf = Urdf(text, address)
    leaders = {joint.leader for joint in urdf.joints.values()}
    joints = arguments.joints or [name for name in urdf.independent if name not in leaders]
    if not joints:
        raise MbesoError(f"{address} has no joint to move. Give the URDF of the whole robot.")
    values = {
        "sample_time": 0.001,
        "model.type": "rigid",
        "model.urdf": address,
        "model.joints": joints,
        "model.locked_joints": [name for name, each in urdf.joints.items() if each.kind in FREE],
        "model.gravity_vector": arguments.gravity,
    }
    settings = Settings(values).with_urdf(text)
    model = Config(with_placeholders(settings)).model
    assert isinstance(model, RobotModel)
    return model, not unweighed_joints(settings)


def _plot(names: list[str], times: Array, states: Array, path: Path, force: bool) -> None:
    with figure(path, len(states), force=force) as axes:
        for each, values, (field, unit) in zip(axes, states, _FIELDS.items(), strict=True):
            for name, column in zip(names, values.T, strict=True):
                each.plot(
                    times, column, linewidth=1, label=literal(name) if each is axes[0] else None
                )
            each.set_ylabel(f"{field}\n({unit})")
        axes[0].set_title("No collision has been checked")
        axes[-1].set_xlabel("time (s)")
