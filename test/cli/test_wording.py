"""How the commands lay out what they print."""

import shlex
import sys
from pathlib import Path

import pytest

from mbeso_ros.cli.arguments import parser
from mbeso_ros.cli.terminal import say, warn
from mbeso_ros.identification.findings import Kind, warning
from mbeso_ros.identification.result import Identification

ROOT = Path(__file__).resolve().parents[2]
COMMANDS = parser()._subparsers._group_actions[0].choices
SENTENCE = "Warning: " + " ".join(["--max-noise is low."] * 10)


@pytest.mark.parametrize("command", COMMANDS)
def test_the_help_ends_in_examples_that_parse(command):
    examples = COMMANDS[command].format_help().partition("\nexample:\n")[2].splitlines()
    assert examples
    for example in examples:
        assert parser().parse_args(shlex.split(example)[1:]).command == command


def test_check_begins_with_lag_noise_and_detection(mbeso):
    lines = mbeso("check", ROOT / "config/sea.yaml").splitlines()
    assert lines[0] == "Lag: 37.5 ms"
    assert lines[1].startswith("Noise: 0.000511 to 0.00237 N m")
    assert lines[2].startswith("Minimum detectable torque: ")


def test_only_prose_in_a_terminal_is_wrapped(capsys, monkeypatch):
    command = f"  {SENTENCE}"
    say(SENTENCE, command)
    assert capsys.readouterr().out.splitlines() == [SENTENCE, command]

    monkeypatch.setenv("COLUMNS", "60")
    monkeypatch.setattr(sys.stdout, "isatty", lambda: True)
    say(SENTENCE, command)
    *prose, last = capsys.readouterr().out.splitlines()
    assert last == command
    assert max(map(len, prose)) <= 60
    assert " ".join(prose).split() == SENTENCE.split()


def test_a_warning_is_given_once(capsys):
    warn(["Blind.", "Blind."])
    assert capsys.readouterr().err == "Warning: Blind.\n"

    texts = ["Blind.", "a.csv: Blind.", "a.csv: Cut off."]
    findings = [warning(Kind.RECORDING, text) for text in texts]
    findings.append(warning(Kind.CONFIGURATION, "Blind."))
    found = Identification(None, [], findings, {}, None, None, [])
    assert found.warnings == ["Blind.", "a.csv: Cut off."]
