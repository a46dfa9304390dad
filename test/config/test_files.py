"""Parameter files as people type them."""

import numpy as np
import pytest

from mbeso_ros import MbesoError
from mbeso_ros.config.config import load_config
from mbeso_ros.config.files import read_parameters
from mbeso_ros.config.reference import reference
from mbeso_ros.config.table import PARAMETERS
from mbeso_ros.simulation.simulator import Simulator
from support.streams import ROOT

TEXT = """/**:
  ros__parameters:
    sample_time: 0.001
    model:
      type: continuous
      A: [0.0, 1.0, -2.0, -0.5]
      C: [1.0, 0.0]
      E: [0.0, 1.0]
    observer:
      bandwidth: 80.0
"""
A = "[0.0, 1.0, -2.0, -0.5]"


@pytest.fixture
def load(tmp_path):
    def load(text, encoding="utf-8", **options):
        (tmp_path / "robot.yaml").write_bytes(text.encode(encoding))
        return load_config(tmp_path / "robot.yaml", **options)

    return load


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("80.0", "80"),
        ("80.0", "'8e1'"),
        ("0.001", "1e-3"),
        (A, "[0, 1, -2, -0.5]"),
        (A, "[[0, 1], [-2, -0.5]]"),
        (A, '"[[0, 1], [-2, -0.5]]"'),
        (A, '"0 1; -2 -.5"'),
        (A, "\n        - [0, 1]\n        - [-2, -0.5]"),
        (A, "|\n        0 1\n        -2 -0.5"),
        ("\n", "\r\n"),
        ("/**", "\ufeff/**"),
        ("/**", "mbeso_observer"),
        ("/**", "/robot/mbeso_observer"),
        ("/**", "/**/mbeso_observer"),
        ("observer:\n      bandwidth", "observer.bandwidth"),
        ("observer:\n", "input:\n    use_sim_time: true\n    observer:\n"),
        ("bandwidth: 80.0", "<<: {bandwidth: 5, trigger: timer}\n      bandwidth: 80"),
    ],
)
def test_other_spellings_give_the_same_observer(load, old, new):
    assert np.array_equal(load(TEXT.replace(old, new)).design.gain, load(TEXT).design.gain)


@pytest.mark.parametrize("encoding", ["utf-16", "utf-16-le", "cp1252"])
def test_other_encodings_give_the_same_observer(load, encoding):
    assert load(TEXT + "# kg·m²\n", encoding).settings.given == load(TEXT).settings.given


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("bandwidth", "bandwith", "'observer.bandwith'. Did you mean 'observer.bandwidth'"),
        ("  bandwidth", "bandwidth", "Did you mean 'observer.bandwidth'"),
        ("/**", "mbeso_obsrver", "keyed by /mbeso_obsrver, but this node is 'mbeso_observer'"),
        ("ros__parameters", "ros_parameters", "Did you mean 'ros__parameters'"),
        ("    sample_time: 0.001\n", "", "sample_time is missing"),
        ("0.001", "0", "sample_time is 0. Give a value that is positive"),
        ("0.001", "0,001", "sample_time: '0,001' is not a number"),
        ("0.001", ".nan", "sample_time: nan is a NaN"),
        ("0.001", "0.001\n    sample_time: 0.002", "sets sample_time twice"),
        ("continuous", "continous", "Did you mean 'continuous'"),
        (A, "[0, 1, 2]", "model.A has shape"),
        (A, "[[0, 1], [2]]", r"model.A: its rows have \[2, 1\]"),
        ("[1.0, 0.0]", "[1, 0, 0]", "model.C has 3 values"),
        ("[1.0, 0.0]", "[[1], [0]]", "model.C has shape .* 2 columns"),
        ("[1.0, 0.0]", "[0, 1]", "model: .* zero at 1"),
        ("      C:", "      inertia: 2\n      C:", "model.inertia does not apply"),
        ("bandwidth: 80.0", "eigenvalue: 1.2", "observer.eigenvalue 1.2 is unstable"),
        ("bandwidth: 80.0", "bandwidth: [1, 2]", "observer.bandwidth has 2 values"),
        ("80.0", "80\n      eigenvalue: 0", "both set"),
        ("80.0", "80\n    measurement.signals: [y1/pos]", "Write <joint>/<field>"),
        ("80.0", "80\n    measurement.topic: joint states", "measurement.topic is"),
        ("    model:", "\tmodel:", "not valid YAML.*line 4"),
        (TEXT, "", "ros__parameters"),
    ],
)
def test_mistakes_are_named_with_their_fix(load, old, new, message):
    with pytest.raises(MbesoError, match=message):
        _ = load(TEXT.replace(old, new)).design


def test_a_nodes_own_section_wins_and_other_nodes_are_ignored(load, tmp_path):
    def section(key, speed):
        return f"{key}:\n  ros__parameters:\n    observer.bandwidth: {speed}\n"

    text = section("/left/mbeso_observer", 10) + TEXT + section("/right/mbeso_observer", 20)
    text += "camera:\n  ros__parameters:\n    exposure: 3\n"
    assert load(text, node="/left/mbeso_observer").settings["observer.bandwidth"] == 10
    assert (
        read_parameters(tmp_path / "robot.yaml", "/mbeso_observer")["observer.bandwidth"] == "80.0"
    )
    with pytest.raises(MbesoError, match="Choose one with --node"):
        load(text)


@pytest.mark.parametrize("name", ["sea", "leg", "rigid", "nine_state"])
def test_shipped_files_design_and_simulate(name):
    config = load_config(ROOT / "config" / f"{name}.yaml")
    assert not config.design.warnings
    assert len(Simulator(config).step().y) == len(config.measurement.signals)


def test_the_parameter_reference_is_the_generated_one():
    assert all(each.description.endswith(".") for each in PARAMETERS.values())
    assert (ROOT / "docs/parameters.md").read_text() == reference(), "run `make docs`"
