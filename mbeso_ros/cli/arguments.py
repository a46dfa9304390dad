"""The commands and their options."""

from __future__ import annotations

import textwrap
from argparse import ArgumentParser, RawDescriptionHelpFormatter
from pathlib import Path

from mbeso_ros import __version__
from mbeso_ros.cli.replay_words import settle_replay
from mbeso_ros.cli.simulate_arguments import add_simulate
from mbeso_ros.cli.strict_parser import StrictParser

_SUMMARIES = {
    "demo": "Run the observer against a simulated robot over ROS 2, and plot the result.",
    "simulate": "Write a recording of a simulated robot, to try the other commands on.",
    "excite": "Plan a motion from which a robot can be identified well. This command does not move "
    "the robot.",
    "init": "Write a first parameter file that names the joints and signals in a recording.",
    "identify": "Fit a robot's model to recordings of free motion, and write its parameter file.",
    "check": "Show the lag, noise and minimum detectable torque that a parameter file gives.",
    "replay": "Run the observer over a recording, without ROS, and compare it with a reference.",
    "tune": "Design the torque loop of identified elastic joints, and write their parameter file.",
    "export": "Write the observer, and a tuned controller, as C99.",
    "studies": "Recompute the six simulation studies of the paper by Chen, Gao and Lin.",
}
# The command lines at the end of each command's help.
_EXAMPLES = {
    "demo": ["mbeso demo --arm --plot demo.png"],
    "simulate": ["mbeso simulate sea --output motion.csv"],
    "excite": ["mbeso excite --urdf arm.urdf --range 0.5 --output excitation.csv"],
    "init": ["mbeso init motion.csv", "mbeso init motion_bag --urdf arm.urdf"],
    "identify": ["mbeso identify motion.csv --config signals.yaml --output my_robot.yaml"],
    "check": ["mbeso check my_robot.yaml", "mbeso check my_robot.yaml --step 5 --plot check.png"],
    "replay": [
        "mbeso replay pushes.csv --config my_robot.yaml --output torques.csv",
        "mbeso replay pushes.csv --config my_robot.yaml --bandwidth 40 80 --plot a.png",
    ],
    "tune": ["mbeso tune my_robot.yaml --max-effort 30 --output tuned.yaml"],
    "export": ["mbeso export tuned.yaml --output c --name knee"],
    "studies": ["mbeso studies --output studies"],
}
# The end of ``mbeso --help``.
_WORKFLOW = """the usual steps, from a recording of free motion:
  mbeso init motion.csv
  mbeso identify motion.csv --config signals.yaml --output my_robot.yaml
  mbeso check my_robot.yaml
  mbeso replay pushes.csv --config my_robot.yaml --plot torques.png

`mbeso COMMAND --help` shows the options of a command."""
# A command's description is wrapped to fit the narrowest usual terminal [characters].
_HELP_WIDTH = 78


def parser() -> ArgumentParser:
    """Return the parser of ``mbeso``."""
    top = StrictParser(
        prog="mbeso",
        description="Estimate a robot's state and the unknown torques acting on it.",
        epilog=_WORKFLOW,
        formatter_class=RawDescriptionHelpFormatter,
    )
    top.add_argument("--version", action="version", version=f"mbeso {__version__}")
    choices = top.add_subparsers(dest="command", required=True)
    commands = {
        name: choices.add_parser(
            name,
            help=text,
            description=textwrap.fill(text, _HELP_WIDTH),
            epilog="\n  ".join(["example:", *_EXAMPLES[name]]),
            formatter_class=RawDescriptionHelpFormatter,
        )
        for name, text in _SUMMARIES.items()
    }
    demo, simulate, excite, init, identify, check, replay, tune, export, studies = commands.values()
    for each in (init, identify):
        each.add_argument(
            "recordings",
            type=Path,
            nargs="+",
            metavar="RECORDING",
            help="one or more ROS bags or CSV files",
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
            help="a .msg file, or a folder of them, for a message type that the bag does not "
            "define",
        )
    demo.add_argument("--duration", type=float, default=4.0, help="seconds to run (default: 4)")
    robots = demo.add_mutually_exclusive_group()
    robots.add_argument("--arm", action="store_true", help="show a whole arm instead of one joint")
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
            help="the node, with its namespace, whose section of the parameter file is read "
            "(default: mbeso_observer)",
        )
    for each in (check, replay, identify, tune):
        each.add_argument(
            "--urdf", help="the path or package:// address of the URDF, overriding model.urdf"
        )
    for each in (demo, excite, check, replay, identify, tune):
        each.add_argument(
            "--plot", type=Path, metavar="FILE", help="save a plot as a .png, .svg or .pdf file"
        )
    for each in commands.values():
        each.add_argument("--force", action="store_true", help="overwrite existing output files")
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
        "--input-topic",
        help="the topic with the motors' efforts, if there are several, or 'none' if the drives "
        "report no effort",
    )
    init.add_argument("--joints", nargs="+", help="the joints to observe (default: all that move)")
    init.add_argument(
        "--base",
        choices=["fixed", "floating"],
        help="whether the robot's base can move (default: floating if there are an IMU and feet)",
    )
    init.add_argument("--imu-topic", help="the topic of the IMU, if there are several")
    init.add_argument(
        "--imu-frame", help="the IMU's link in the URDF, if it is not found automatically"
    )
    init.add_argument(
        "--feet",
        nargs="+",
        help="the links that touch the ground, if they are not found automatically",
    )
    init.add_argument(
        "--hand", metavar="LINK", help="the link whose wrench is sent to a force controller"
    )
    init.add_argument(
        "--match",
        nargs="+",
        metavar="RECORDED=URDF",
        help="the URDF's name for each recorded joint, or the word 'order' to match the joints by "
        "their order",
    )
    init.add_argument(
        "--columns",
        nargs="+",
        metavar="ROLE=HEADING",
        help="which column of a CSV file holds which signal. ROLE is link, motor, deflection, "
        "spring_torque or effort. With several joints, write JOINT/ROLE",
    )
    init.add_argument(
        "--angle-unit",
        nargs="+",
        metavar="UNIT",
        help="the sensors' unit: rad, deg, m, mm, or the number of counts in one turn of the joint "
        "(for a spring torque, the counts in 1 N m). Give one value, or one per sensor",
    )
    init.add_argument(
        "--effort-scale",
        type=float,
        nargs="+",
        metavar="TORQUE",
        help="the torque in N m per unit of the recorded effort, such as per ampere. It is the "
        "torque at the joint, or at the motor if there is a transmission. Give one value, or one "
        "per joint",
    )
    init.add_argument(
        "--stiffness",
        type=float,
        nargs="+",
        metavar="K",
        help="the springs' stiffness from their data sheet, in N m/rad, or in N/m for a linear "
        "spring. Give one value, or one per joint",
    )


def _add_excite(excite: ArgumentParser) -> None:
    excite.add_argument("--urdf", required=True, help="the robot's URDF or xacro file")
    excite.add_argument("--joints", nargs="+", help="the joints to move (default: all but fingers)")
    for name, text in {
        "pose": "the pose in which the motion starts and ends, in rad or m (default: as near to "
        "zero as the limits allow)",
        "lower": "the lowest position, in rad or m (default: the URDF's limit, with a margin)",
        "upper": "the highest position, in rad or m (default: the URDF's limit, with a margin)",
        "range": "how far a joint may move from --pose, in rad or m (default: half a turn)",
        "max-speed": "the speed limit, in rad/s or m/s (default: 80%% of the URDF's limit, and at "
        "most 2)",
        "max-acceleration": "the acceleration limit, in rad/s^2 or m/s^2 (default: four times the "
        "speed limit)",
    }.items():
        excite.add_argument(
            f"--{name}",
            type=float,
            nargs="+",
            metavar="VALUE",
            help=f"{text}. Give one value, or one per joint",
        )
    excite.add_argument(
        "--gravity",
        type=float,
        nargs=3,
        default=[0.0, 0.0, -9.81],
        metavar=("X", "Y", "Z"),
        help="gravity in the root link's axes, in m/s^2, for checking the URDF's effort limits "
        "(default: 0 0 -9.81)",
    )
    excite.add_argument(
        "--duration", type=float, default=30.0, help="the length of the motion, in s (default: 30)"
    )
    excite.add_argument(
        "--rate",
        type=float,
        default=100.0,
        help="the sample rate of the CSV file, in Hz (default: 100)",
    )
    excite.add_argument(
        "--seed",
        type=int,
        default=0,
        help="the random seed; each seed gives a different motion (default: 0)",
    )
    excite.add_argument(
        "--output",
        type=Path,
        default=Path("excitation.csv"),
        help="the CSV file to write. The trajectory controller's goal and the plot are written "
        "beside it (default: excitation.csv)",
    )


def _add_identify(identify: ArgumentParser) -> None:
    identify.add_argument(
        "--max-noise",
        type=float,
        metavar="TORQUE",
        help="choose the highest bandwidth that keeps the estimates' noise below this standard "
        "deviation, in N m or N",
    )
    identify.add_argument(
        "--payload",
        action="store_true",
        help="fit only the mass and the centre of mass of a payload",
    )
    identify.add_argument(
        "--reference",
        nargs="+",
        default=[],
        metavar="COLUMN",
        help="the signal of an independent sensor of the external torque on the link, one per "
        "joint",
    )


def _add_check(check: ArgumentParser) -> None:
    check.add_argument("--json", action="store_true", help="print the figures as JSON")
    check.add_argument(
        "--max-noise",
        type=float,
        metavar="TORQUE",
        help="recommend the highest bandwidth that keeps the estimates' noise below this standard "
        "deviation, in N m or N",
    )
    check.add_argument(
        "--noise",
        type=float,
        nargs="+",
        help="the standard deviation of the sensors' noise, in rad, overriding measurement.noise",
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
        help="show which admittance is stable against a wall of this stiffness, in N/m",
    )
    check.add_argument(
        "--step",
        type=float,
        metavar="TORQUE",
        help="show how soon a step of external torque of this size, in N m or N, is detected",
    )


def _add_replay(replay: StrictParser) -> None:
    recording = replay.add_argument(
        "recording", type=Path, metavar="RECORDING", help="a ROS bag or a CSV file"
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
        help="the parameter file to read. Several files are compared, and --output gets the "
        "estimates of the first",
    )
    replay.add_argument(
        "--output",
        type=Path,
        help="the .csv file or the bag to write the estimates to (default: none)",
    )
    replay.add_argument(
        "--reference",
        nargs="+",
        action="append",
        default=[],
        metavar="OUTPUT=COLUMN",
        help="compare an output with a sensor, as in disturbance/knee=torque_sensor or "
        "wrench/tool0/force=/ft_sensor/wrench/force. To compare with known loads, give each as "
        "LOAD@START:STOP with times in s, as in disturbance/knee=0@0:2,-4.9@3:6",
    )
    replay.add_argument(
        "--bandwidth",
        type=float,
        nargs="+",
        action="extend",
        help="the observer's bandwidth in rad/s, overriding the file. Several values are compared, "
        "and --output gets the estimates of the first",
    )
    replay.add_argument(
        "--tare",
        type=float,
        nargs=2,
        metavar=("START", "STOP"),
        help="subtract the mean estimate between these two times, in s since the first sample",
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
        help="the drive's limit in N m, or in N for a linear drive. Give one value, or one per "
        "joint (default: input.limit)",
    )
    tune.add_argument(
        "--max-noise",
        type=float,
        nargs="+",
        metavar="TORQUE",
        help="the RMS effort that sensor noise may cause, in N m or N (default: 1%% of "
        "--max-effort)",
    )
    tune.add_argument(
        "--max-sensitivity",
        type=float,
        default=2.0,
        metavar="PEAK",
        help="the largest allowed peak of the sensitivity function, with the loop broken at the "
        "motor's effort. A lower peak is more robust (default: 2)",
    )
    tune.add_argument(
        "--load-inertia",
        type=float,
        nargs=2,
        metavar=("LOW", "HIGH"),
        help="the range of link inertias for which the loop must be robust, in kg m^2 (default: "
        "from half the link's inertia to a blocked output)",
    )
    tune.add_argument(
        "--delay",
        type=float,
        metavar="SECONDS",
        help="the delay from a sensor reading until the resulting effort acts, in s (default: the "
        "identified delay)",
    )
    tune.add_argument("--json", action="store_true", help="print the figures as JSON")


def _add_export(export: ArgumentParser) -> None:
    export.add_argument(
        "--output",
        type=Path,
        default=Path("c"),
        metavar="DIR",
        help="the folder to write the C files to (default: c)",
    )
    export.add_argument("--float32", action="store_true", help="compute in single precision")
    export.add_argument(
        "--name",
        default="mbeso",
        help="the prefix of all C identifiers and file names (default: mbeso)",
    )
