"""An option that is given twice."""

from argparse import _AppendAction
from pathlib import Path

import pytest

from mbeso_ros.cli.arguments import parser

# What each command needs besides its options.
POSITIONALS = {
    **{command: ["bag"] for command in ("init", "identify", "replay")},
    **{command: ["robot.yaml"] for command in ("check", "tune", "export")},
    "simulate": ["sea"],
}
COMMANDS = parser()._subparsers._group_actions[0].choices
OPTIONS = [
    pytest.param(command, action, id=f"{command} {action.option_strings[0]}")
    for command, each in COMMANDS.items()
    for action in each._actions
    if action.option_strings and action.nargs != 0 and not isinstance(action, _AppendAction)
]


def given(action, number):
    """Return the words that give an option the first or the second of two values."""
    value = action.choices[number] if action.choices else str(number)
    count = action.nargs if isinstance(action.nargs, int) else 1
    return [action.option_strings[0], *[value] * count]


def parsed(command, action, *numbers):
    words = [command, *POSITIONALS.get(command, [])]
    for other in COMMANDS[command]._actions:
        if other.required and other.option_strings and other is not action:
            words += given(other, 0)
    for number in numbers:
        words += given(action, number)
    return parser().parse_args(words)


@pytest.mark.parametrize(("command", "action"), OPTIONS)
def test_a_second_value_is_never_taken_silently(command, action, capsys):
    assert parsed(command, action, 1, 1) == parsed(command, action, 1)
    assert not capsys.readouterr().err
    if action.dest == "config":
        with pytest.raises(SystemExit) as refusal:
            parsed(command, action, 0, 1)
        assert refusal.value.code == 2
    else:
        assert parsed(command, action, 0, 1) == parsed(command, action, 1)
    said = capsys.readouterr().err
    assert action.option_strings[0] in said and "given twice" in said


def test_two_names_of_one_file_are_the_same_value():
    words = ["identify", "bag", "--output", "out", "--config", "a.yaml"]
    arguments = parser().parse_args([*words, f"--conf={Path('a.yaml').absolute()}"])
    assert arguments.config.name == "a.yaml"


def test_options_that_collect_their_values_may_be_repeated():
    words = ["replay", "bag", "--config", "a.yaml", "--output", "out"]
    repeated = ["--bandwidth", "40", "--bandwidth", "80", "--msg", "a", "--msg", "b"]
    arguments = parser().parse_args([*words, *repeated, "--force", "--force"])
    assert arguments.bandwidth == [40, 80]
    assert arguments.msg == [Path("a"), Path("b")]


@pytest.mark.parametrize(
    ("line", "recording"),
    [
        ("run.csv --config a.yaml b.yaml --reference x=y", "run.csv"),
        ("--config a.yaml run.csv --config b.yaml --reference x=y", "run.csv"),
        ("--reference x=y --config a.yaml b.yaml ./a.yaml bag", "bag"),
        ("--config a.yaml --config b.yaml --reference x=y run.csv", "run.csv"),
        ("--reference x=y --config a.yaml b.yaml bag/metadata.yaml", "bag/metadata.yaml"),
        ("--config a.yaml b.yaml --reference x=y --force run.csv", "run.csv"),
    ],
)
def test_replay_collects_its_files_wherever_the_recording_stands(line, recording):
    arguments = parser().parse_args(["replay", *line.split()])
    assert arguments.recording == Path(recording)
    assert arguments.config == [Path("a.yaml"), Path("b.yaml")]
    assert arguments.reference == ["x=y"]


@pytest.mark.parametrize(
    "line", ["--config a.yaml", "--config a.yaml b.yaml", "--config a.yaml one --config b.yaml two"]
)
def test_replay_needs_exactly_one_recording(line, capsys):
    with pytest.raises(SystemExit) as refusal:
        parser().parse_args(["replay", *line.split()])
    assert refusal.value.code == 2
    assert "give one RECORDING" in capsys.readouterr().err


def test_each_command_line_stands_alone():
    reused = parser()
    nodes = [reused.parse_args(["check", "a.yaml", "--node", name]).node for name in "ab"]
    assert nodes == ["a", "b"]
