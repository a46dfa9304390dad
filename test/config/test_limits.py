"""Parameter files that are mistyped, dumped, or beyond a limit."""

import json
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from mbeso_ros import design_observer
from mbeso_ros.config.files import load_settings
from mbeso_ros.config.paths import JOINT_STATE, signal_path
from mbeso_ros.config.table import PARAMETERS
from mbeso_ros.errors import MbesoError, suggestion
from mbeso_ros.values import matrix
from support.bags import write_config
from support.plants import sea_plant
from support.streams import ROOT, Rig, sea_run

SEA = (ROOT / "config/sea.yaml").read_text()
PLAIN = SEA.partition("    measurement:")[0]
SCRIPT = f"{PLAIN}    simulation.inputs: knee_motor = "
ALIASES = "".join(f"  a{n}: &a{n} [{', '.join([f'*a{n - 1}'] * 9)}]\n" for n in range(1, 12))


def check(mbeso, text, **options):
    Path("robot.yaml").write_text(text)
    return mbeso("check", "robot.yaml", **options)


@pytest.mark.parametrize("name", ["sea", "rigid", "nine_state"])
def test_a_dump_of_all_parameters_gives_the_same_observer(mbeso, name):
    path = ROOT / f"config/{name}.yaml"
    settings = load_settings(path)
    Path("dump.yaml").write_text(
        json.dumps(
            {"/mbeso_observer": {"ros__parameters": {key: settings[key] for key in PARAMETERS}}}
        )
    )
    assert mbeso("check", "dump.yaml", "--json") == mbeso("check", path, "--json")


@pytest.mark.parametrize(
    ("name", "warned"),
    [
        ("mbeso_obsever", True),
        ("/arm/MBESO_observer", True),
        ("mbeso_observer_2", False),
        ("controller_manager", False),
    ],
)
def test_a_misspelt_node_is_warned_of(mbeso, name, warned):
    said = check(mbeso, f"{SEA}{name}:\n  ros__parameters:\n    observer.bandwidth: 40\n")
    assert ("is ignored" in said) == warned


@pytest.mark.parametrize(
    ("typed", "joints"),
    [("hip, knee", ["hip", "knee"]), ('"[hip,knee]"', ["hip", "knee"]), ("[null]", ["null"])],
)
def test_names_are_read_as_they_are_meant(tmp_path, typed, joints):
    (tmp_path / "a.yaml").write_text(PLAIN.replace("[knee]", typed).replace("218.75", "1, 2"))
    settings = load_settings(tmp_path / "a.yaml")
    assert settings["model.joints"] == joints and settings["model.stiffness"] == [1, 2]


def test_names_with_only_a_space_between_them_are_warned_of(mbeso):
    assert "names one joint, 'hip knee'" in check(mbeso, PLAIN.replace("[knee]", "hip knee"))


REFUSED = {
    "model.stiffness twice": PLAIN.replace(
        "  stiffness:", "  <<: {link_damping: 1}\n      stiffness: 1\n      stiffness:"
    ),
    "model.joints: None is not a name": PLAIN.replace("[knee]", "[~]"),
    "model.stiffness: '218,75' is not a number": PLAIN.replace("218.75", "218,75"),
    "model.joints has 3000 entries": PLAIN.replace("[knee]", str([f"j{i}" for i in range(3000)])),
    "other.a6 takes the file past the limit": f"{PLAIN}other:\n  a0: &a0 1\n{ALIASES}",
    "other.<< holds *a within &a": f"{PLAIN}other: &a\n  <<: [*a]\n",
    "model.stiffness is nested deeper": PLAIN.replace("218.75", "[" * 100_000),
    "larger than the limit of 8 MB": PLAIN + "#" * 8_000_000,
    "measurement.timeout is 1e+09": f"{PLAIN}    measurement.timeout: 1e9\n",
    "input.max_wait is 1e+300": f"{PLAIN}    input.max_wait: 1e300\n",
    "measurement.queue_size is 1e+12": f"{PLAIN}    measurement.queue_size: 1e12\n",
    "simulation.inputs: in 'knee_motor = 1 + 1": f"{SCRIPT}1{' + 1' * 2000}\n",
    "simulation.inputs: in 'knee_motor = ((((": f"{SCRIPT}{'(' * 5000}\n",
}


@pytest.mark.parametrize("cause", REFUSED)
def test_a_refusal_is_one_short_line_that_names_the_key(mbeso, cause):
    said = check(mbeso, REFUSED[cause], fails=True)
    assert cause in said and said.count("\n") == 1 and len(said) < 400


def test_a_long_script_within_the_limit_is_accepted(mbeso):
    assert "Model: sea" in check(
        mbeso, f"{PLAIN}    simulation.inputs: knee_motor = 1{' + 1' * 1400}\n"
    )


def test_a_gap_within_a_long_timeout_is_not_stepped_sample_by_sample():
    Y, U, _ = sea_run(100)
    rig = (
        Rig(measurement__timeout=86_400).play(Y[:50], U[:50]).play(Y[50:], U[50:], first=50_000_000)
    )
    assert rig.counts.restarts == 1 and rig.counts.estimates == 100


def test_the_slowest_bandwidth_is_accepted_and_its_figures_are_the_closed_form(mbeso):
    assert "Model: sea" in mbeso("check", write_config("slow.yaml", observer__bandwidth=0.001))
    design = design_observer(sea_plant(), bandwidth=0.05)
    # Three equal poles lag by three time constants, and settle to 2% in 7.5166.
    assert design.lag == pytest.approx(3 / 0.05, rel=1e-5)
    assert design.settling_time() == pytest.approx(7.5166 / 0.05, rel=1e-3)


def test_another_joint_is_not_suggested_for_a_missing_one():
    assert not suggestion("joint_2", ["joint_1"]) and not suggestion("left_hip", ["right_hip"])
    assert "joint_2" in suggestion("jiont_2", ["joint_1", "joint_2"])


@given(st.text("[],; \n-1.e0x", max_size=30))
def test_a_matrix_string_is_finite_and_rectangular_or_refused(text):
    try:
        assert np.isfinite(np.array(matrix(text), dtype=float)).all()
    except MbesoError as refusal:
        assert "\n" not in str(refusal)


@given(st.text("ab[]./01'² ", max_size=14))
def test_a_signal_is_a_path_of_plain_steps_or_none(text):
    for name, element in signal_path(JOINT_STATE, text) or []:
        assert name and element != ""
