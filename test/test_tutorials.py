"""The tutorials run in an empty folder, print what they show, and reach their results.

After a change to what the commands print, ``make tutorials`` rewrites the pages.
"""

import difflib
import importlib.util
import sys

import numpy as np
import pytest

from mbeso_ros import compare
from mbeso_ros.config.files import load_settings
from support.streams import ROOT

FOLDER = ROOT / "docs/tutorials"
_spec = importlib.util.spec_from_file_location("tutorial_runner", FOLDER / "refresh.py")
runner = sys.modules[_spec.name] = importlib.util.module_from_spec(_spec)
_spec.loader.exec_module(runner)

# The most that a picture may add to a clone [bytes].
LARGEST_PICTURE = 150_000


@pytest.fixture
def follow(tmp_path, monkeypatch):
    """Run a tutorial, check its output, and return the variables of its Python."""
    pytest.importorskip("matplotlib", reason="the tutorials draw plots")
    monkeypatch.setenv("MPLBACKEND", "Agg")
    monkeypatch.chdir(tmp_path)

    def run(name):
        page = FOLDER / f"{name}.md"
        done = runner.run_page(page.read_text("utf-8"), tmp_path)
        for step, printed in zip(done.steps, done.printed, strict=True):
            changes = difflib.unified_diff(step.shown, printed, "page", "run", lineterm="")
            message = "\n".join([step.code, *changes, "If that is right, run `make tutorials`."])
            assert runner.outputs_agree(step.shown, printed), message
        for picture in runner.pictures_of(page):
            assert (tmp_path / picture).exists()
        return done.variables

    return run


def rms(values):
    return np.sqrt(np.mean(np.square(values)))


def against_truth(output):
    return compare("pushes.csv", "my_robot.yaml", f"{output}=truth/{output}")[output]


def test_the_sea_is_identified_reads_its_push_and_follows_a_torque(follow):
    variables = follow("sea")
    found = load_settings("my_robot.yaml")
    truth = {
        "motor_inertia": 0.225,
        "link_inertia": 0.14,
        "motor_damping": 1.375,
        "link_damping": 0.1,
        "stiffness": 218.75,
        "coulomb_friction": 0.8,
        "gravity_torque": 4.9,
    }
    for key, value in truth.items():
        assert found[f"model.{key}"] == pytest.approx(value, rel=0.01)
    assert found["input.delay"] == 1
    push = against_truth("disturbance/knee")
    assert push.gain == pytest.approx(1, abs=0.01)
    assert push.lag == pytest.approx(0.015, abs=0.001)
    errors = {
        name: rms((torques - variables["desired"])[250:])
        for name, torques in variables["runs"].items()
    }
    assert errors["torque loop"] < 0.1
    assert errors["open loop"] > 1


def test_the_python_loop_rejects_its_push(follow):
    variables = follow("python")
    assert variables["push"].mean() == pytest.approx(2, abs=0.01)
    pushed = slice(2000, 2500)
    assert rms(variables["errors"]["PD with the estimates"][pushed]) < 4
    assert rms(variables["errors"]["PD alone"][pushed]) > 20
    assert variables["estimate"] is None


@pytest.mark.sweep
def test_the_arm_is_identified_and_guided(follow):
    pytest.importorskip("pinocchio", reason="a URDF model needs Pinocchio")
    variables = follow("arm")
    stiffness = load_settings("my_robot.yaml")["model.stiffness"]
    assert stiffness == pytest.approx([700, 700, 350], rel=0.01)
    assert against_truth("wrench/hand/force/z").gain == pytest.approx(1, abs=0.01)
    # Force times duration over damping, in mm.
    expected = 1000 * np.array([0, 8, -10]) * 1.5 / variables["DAMPING"]
    assert variables["travel"][-1] == pytest.approx(expected, abs=1.5)
    assert np.ptp(variables["travel"][-250:], axis=0).max() < 0.01


@pytest.mark.sweep
def test_the_quadruped_reads_its_feet_and_its_push(follow):
    pytest.importorskip("pinocchio", reason="a URDF model needs Pinocchio")
    variables = follow("legs")
    found = load_settings("my_robot.yaml")
    assert found["model.motor_inertia"] == pytest.approx([0.03] * 12, rel=0.1)
    assert "input.scale" not in found.given
    estimates = variables["estimates"]
    pushed = (estimates["time"] > 2.2) & (estimates["time"] < 3)
    assert estimates["wrench/trunk/force/z"][pushed].mean() == pytest.approx(-30, abs=1)
    assert against_truth("wrench/front_left_foot/force/z").lagged_rms_error < 1
    assert min(variables["agreement"].values()) > 0.9


def test_the_pictures_are_those_of_the_pages_and_small():
    shown = {path for page in FOLDER.glob("*.md") for path in runner.pictures_of(page).values()}
    assert shown == set(runner.PICTURES.iterdir())
    assert max(path.stat().st_size for path in shown) < LARGEST_PICTURE


@pytest.mark.parametrize(
    ("shown", "printed", "agrees"),
    [
        ("stiffness  218.857  N m/rad", "stiffness 218.9     N m/rad", True),
        ("offset -0.01", "offset 0.01", True),
        ("error 1.7e-15", "error 4e-16", True),
        ("stiffness 218.857", "stiffness 260.1", False),
        ("gain 1.000", "gain -1.000", False),
        ("2 contact(s).", "3 contact(s).", False),
        ("lag 15 ms", "lag 15 s", False),
        ("lag 15", "lag 15 16", False),
        ("lag 15", "lag nan", False),
        ("a\n...\nd", "a\nb\nc\nd", True),
        ("...\nb\n...", "a\nb\nc", True),
        ("a\n...\nb", "a\nb\nc", False),
        ("a", "a\nWarning: new", False),
        ("", "a", False),
    ],
)
def test_words_must_be_the_same_and_numbers_near(shown, printed, agrees):
    assert runner.outputs_agree(shown.splitlines(), printed.splitlines()) == agrees


def test_a_refresh_rewrites_outputs_and_keeps_what_is_left_out(tmp_path):
    page = (
        "Text.\n\n```console\n$ echo \\\n    one\n$ echo two\nold\nlines\n```\n\n"
        "```python\nprint('head', 'The lag is 20 ms.', 'tail', sep='\\n')\n```\n\n"
        "```text\n...\nThe lag was 15 ms.\n...\n```\n\n```sh\nnot run\n```\n"
    )
    expected = page.replace("one\n", "one\none\n").replace("old\nlines", "two")
    expected = expected.replace("was 15", "is 20")
    assert runner.rewritten(page, runner.run_page(page, tmp_path)) == expected
    assert runner.rewritten(expected, runner.run_page(expected, tmp_path)) == expected


def test_a_passage_that_is_not_found_again_is_not_guessed():
    assert runner.shortened_like(["...", "The lag is 15 ms."], ["Something", "else"]) is None


@pytest.mark.parametrize("command", ["mbeso check missing.yaml", "echo fine  # fails"])
def test_a_command_must_end_as_the_page_says(command, tmp_path):
    with pytest.raises(runner.TutorialError, match="exited with"):
        runner.run_page(f"```console\n$ {command}\n```\n", tmp_path)
