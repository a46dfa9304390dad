"""The commands and their options."""

from __future__ import annotations

from argparse import ArgumentParser
from pathlib import Path

from mbeso_ros import __version__
from mbeso_ros.cli.replay_words import settle_replay
from mbeso_ros.cli.simulate_arguments import add_simulate
from mbeso_ros.cli.strict_parser import StrictParser

_SUMMARIES = {
    "demo": "Run the observer against a simulated robot over ROS 2, and plot the result.",
    "simulate": "Write a recording of a simulated robot, to try the other commands on.",
    "excite": "Write a motion from which a robot can be identified well. It moves nothing.",
    "init": "Write a first parameter file that names the joints and signals in a recording.",
    "identify": "Fit a robot's model to recordings of free motion, and write its parameter file.",
    "check": "Show the lag, noise and contact sensitivity that a parameter file gives.",
    "replay": "Run the observer over a recording, without ROS, and compare it with a reference.",
    "tune": "Design the torque loop of identified elastic joints, and write their parameter file.",
    "export": "Write the observer, and a tuned controller, as C99.",
    "studies": "Recompute the six studies of the paper.",
}


def parser() -> ArgumentParser:
    """Return the parser of ``mbeso``."""
    top = StrictParser(
        prog="mbeso", description="Estimate a robot's state and the unknown torques acting on it."
    )
    top.add_argument("--version", action="version", version=f"mbeso {__version__}")
    choices = top.add_subparsers(dest="command", required=True)
    commands = {
        name: choices.add_parser(name, help=text, description=text)
        for name, text in _SUMMARIES.items()
    }
    demo, simulate, excite, init, identify, check, replay, tune, export, studies = commands.values()
    for each in (init, identify):
        each.add_argument(
            "recordings", type=Path, nargs="+", metavar="RECORDING", help="bags or CSV files"
        )
    for each in (check, tune, export):
        each.add_argument("config", type=Path, metavar="CONFIG", help="the parameter file")
    identify.add_argument("--config", type=Path, required=True, help="the parameter file to read")
    identify.add_argument("--output", type=Path, required=True, help="the parameter file to write")
    _add_replay(replay)
    for each in (init, identify, replay):
        each.add_argument(
            "--msg",
            type=Path,
            action="append",
            default=[],
            metavar="PATH",
            help="a .msg file or a folder of them, for a type that the bag does not define",
        )
    demo.add_argument("--duration", type=float, default=4.0, help="seconds to run (default: 4)")
    robots = demo.add_mutually_exclusive_group()
    robots.add_argument("--arm", action="store_true", help="show a whole arm in place of one joint")
    robots.add_argument("--legs", action="store_true", help="show a quadruped that trots")
    robots.add_argument("--control", action="store_true", help="show an SEA's torque control")
    add_simulate(simulate)
    _add_excite(excite)
    _add_init(init)
    for each in (excite, init):
        each.add_argument(
            "--xacro-arguments",
            "--xacro-args",
            nargs="+",
            action="extend",
            default=[],
            metavar="NAME:=VALUE",
            help="the arguments of a xacro file",
        )
    _add_identify(identify)
    _add_check(check)
    _add_tune(tune)
    _add_export(export)
    studies.add_argument(
        "--output",
        type=Path,
        default=Path("mbeso_studies"),
        metavar="DIR",
        help="the folder for the figures (default: mbeso_studies)",
    )
    for each in (check, replay, identify, tune, export):
        each.add_argument(
            "--node",
            default="mbeso_observer",
            help="the node whose section of the parameter file is read, with its namespace",
        )
    for each in (check, replay, identify, tune):
        each.add_argument("--urdf", help="a path or package:// address, overriding model.urdf")
    for each in (demo, excite, check, replay, identify, tune):
        each.add_argument("--plot", type=Path, metavar="FILE", help="a .png, .svg or .pdf to draw")
    for each in commands.values():
        each.add_argument("--force", action="store_true", help="replace output that exists")
    return top


def _add_init(init: ArgumentParser) -> None:
    init.add_argument(
        "--output",
        type=Path,
        default=Path("signals.yaml"),
        help="the parameter file to write (default: signals.yaml)",
    )
    init.add_argument("--urdf", help="the robot's URDF or xacro file, if the recording has none")
    init.add_argument("--topic", help="the topic with the joints' positions, if there are several")
    init.add_argument(
        "--input-topic", help="the topic with their effort, if there are several, or 'none'"
    )
    init.add_argument("--joints", nargs="+", help="the joints to observe (default: all that move)")
    init.add_argument(
        "--base", choices=["fixed", "floating"], help="default: floating with an IMU and feet"
    )
    init.add_argument("--imu-topic", help="the topic of the IMU, if there are several")
    init.add_argument("--imu-frame", help="its link in the URDF, if that is not found")
    init.add_argument("--feet", nargs="+", help="the links that touch the ground, if not found")
    init.add_argument("--hand", metavar="LINK", help="the link whose wrench a controller is to get")
    init.add_argument(
        "--match",
        nargs="+",
        metavar="RECORDED=URDF",
        help="the URDF's name for each recorded joint, or the word 'order'",
    )
    init.add_argument(
        "--columns",
        nargs="+",
        metavar="ROLE=HEADING",
        help="what a CSV file's columns hold: link, motor, deflection, spring_torque or effort, "
        "or JOINT/ROLE",
    )
    init.add_argument(
        "--angle-unit",
        nargs="+",
        metavar="UNIT",
        help="rad, deg, m, mm, or the counts in one turn of the joint (for a spring's torque, in "
        "one N m); for all sensors, or for each",
    )
    init.add_argument(
        "--effort-scale",
        type=float,
        nargs="+",
        metavar="TORQUE",
        help="N m per unit of the effort, such as an ampere: at the joint, or at the motor if "
        "there is a transmission; for all, or for each",
    )
    init.add_argument(
        "--stiffness",
        type=float,
        nargs="+",
        metavar="K",
        help="the springs' stiffness by their data sheet, in N m/rad, or N/m for a linear spring; "
        "for all joints, or for each",
    )


def _add_excite(excite: ArgumentParser) -> None:
    excite.add_argument("--urdf", required=True, help="the robot's URDF or xacro file")
    excite.add_argument("--joints", nargs="+", help="the joints to move (default: all but fingers)")
    for name, text in {
        "pose": "where the motion starts and ends (default: as near to zero as the limits allow)",
        "lower": "the least position (default: the URDF's, less a margin)",
        "upper": "the greatest position (default: the URDF's, less a margin)",
        "range": "how far a joint may go from the pose (default: half a turn)",
        "max-speed": "per second (default: 80%% of the URDF's limit, and at most 2)",
        "max-acceleration": "per second squared (default: four times the speed)",
    }.items():
        excite.add_argument(
            f"--{name}", type=float, nargs="+", metavar="RAD", help=f"{text}; for all, or for each"
        )
    excite.add_argument(
        "--gravity",
        type=float,
        nargs=3,
        default=[0.0, 0.0, -9.81],
        metavar=("X", "Y", "Z"),
        help="in the root link's axes, for the URDF's limits of effort (default: 0 0 -9.81)",
    )
    excite.add_argument("--duration", type=float, default=30.0, help="seconds (default: 30)")
    excite.add_argument("--rate", type=float, default=100.0, help="rows a second (default: 100)")
    excite.add_argument("--seed", type=int, default=0, help="another number gives another motion")
    excite.add_argument(
        "--output",
        type=Path,
        default=Path("excitation.csv"),
        help="the CSV file; the goal and the plot go beside it (default: excitation.csv)",
    )


def _add_identify(identify: ArgumentParser) -> None:
    identify.add_argument(
        "--max-noise",
        type=float,
        metavar="TORQUE",
        help="choose the bandwidth that keeps the estimates' standard deviation below this",
    )
    identify.add_argument(
        "--payload", action="store_true", help="fit only the mass and centre of a carried load"
    )
    identify.add_argument(
        "--reference",
        nargs="+",
        default=[],
        metavar="COLUMN",
        help="an independent sensor of the external torque on the link, one for each joint",
    )


def _add_check(check: ArgumentParser) -> None:
    check.add_argument("--json", action="store_true", help="print the figures as JSON")
    check.add_argument(
        "--max-noise",
        type=float,
        metavar="TORQUE",
        help="recommend the bandwidth that keeps the estimates' standard deviation below this",
    )
    check.add_argument(
        "--noise",
        type=float,
        nargs="+",
        help="the sensors' standard deviation in rad, overriding measurement.noise",
    )
    check.add_argument(
        "--resolution",
        type=float,
        nargs="+",
        help="the encoders' step in rad, overriding measurement.resolution",
    )
    check.add_argument(
        "--wall",
        type=float,
        metavar="STIFFNESS",
        help="show which admittance is stable against a wall of so many N/m",
    )
    check.add_argument(
        "--step", type=float, metavar="TORQUE", help="show how soon a push of this size is detected"
    )


def _add_replay(replay: StrictParser) -> None:
    recording = replay.add_argument(
        "recording", type=Path, metavar="RECORDING", help="a bag or a CSV file"
    )
    # It may stand after the values of an option, where `settle_replay` finds it.
    recording.required = False
    replay.settle = settle_replay
    replay.add_argument(
        "--config",
        type=Path,
        nargs="+",
        action="append",
        required=True,
        help="the parameter file to read; several are compared, and the first is written",
    )
    replay.add_argument("--output", type=Path, help="the .csv file or the bag to write, if any")
    replay.add_argument(
        "--reference",
        nargs="+",
        action="append",
        default=[],
        metavar="OUTPUT=COLUMN",
        help="compare an output with a sensor, as in disturbance/knee=torque_sensor or "
        "wrench/tool0/force=/ft_sensor/wrench/force, or with known loads between given seconds, "
        "as in disturbance/knee=0@0:2,-4.9@3:6",
    )
    replay.add_argument(
        "--bandwidth",
        type=float,
        nargs="+",
        action="extend",
        help="rad/s, overriding the file; several are compared, and the first is written",
    )
    replay.add_argument(
        "--tare",
        type=float,
        nargs=2,
        metavar=("START", "STOP"),
        help="take the mean torque between these seconds since the first sample as zero",
    )
    replay.add_argument(
        "--storage",
        choices=["mcap", "sqlite3"],
        default="mcap",
        help="the format of an output bag (default: mcap)",
    )


def _add_tune(tune: ArgumentParser) -> None:
    tune.add_argument("--output", type=Path, required=True, help="the parameter file to write")
    tune.add_argument(
        "--max-effort",
        type=float,
        nargs="+",
        metavar="TORQUE",
        help="the drive's limit in N m, or in N for a linear drive; for all joints, or for each "
        "(default: input.limit)",
    )
    tune.add_argument(
        "--max-noise",
        type=float,
        nargs="+",
        metavar="TORQUE",
        help="the RMS effort that sensor noise may cause (default: 1%% of --max-effort)",
    )
    tune.add_argument(
        "--max-sensitivity",
        type=float,
        default=2.0,
        metavar="PEAK",
        help="the peak of the sensitivity function, broken at the effort (default: 2)",
    )
    tune.add_argument(
        "--load-inertia",
        type=float,
        nargs=2,
        metavar=("LOW", "HIGH"),
        help="the loads to tolerate, in kg m^2 (default: from half the link's to a blocked output)",
    )
    tune.add_argument(
        "--delay",
        type=float,
        metavar="SECONDS",
        help="from a reading until its answer acts, if that differs from the identified delay",
    )
    tune.add_argument("--json", action="store_true", help="print the figures as JSON")


def _add_export(export: ArgumentParser) -> None:
    export.add_argument(
        "--output", type=Path, default=Path("c"), metavar="DIR", help="the folder (default: c)"
    )
    export.add_argument("--float32", action="store_true", help="compute in single precision")
    export.add_argument("--name", default="mbeso", help="the prefix of all names (default: mbeso)")
