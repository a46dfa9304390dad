"""``mbeso simulate`` writes what a driver would log, and the examples that it ships."""

from pathlib import Path

import numpy as np
import pytest

from mbeso_ros import MbesoError, compare
from mbeso_ros.cli.arguments import parser
from mbeso_ros.config.config import Config
from mbeso_ros.config.writing import parameter_file
from mbeso_ros.examples.catalog import example_names, example_settings
from mbeso_ros.examples.robot import ExampleRobot
from mbeso_ros.simulation.recording import record
from support.streams import ROOT

PUSH = "disturbance/knee"


def needs_pinocchio():
    pytest.importorskip("pinocchio", reason="a URDF model needs Pinocchio")


def table(path):
    return np.genfromtxt(path, delimiter=",", names=True, deletechars="")


def files():
    return sorted(path.name for path in Path().iterdir())


@pytest.mark.parametrize("name", example_names())
def test_each_example_is_in_the_help_and_is_recorded(mbeso, capsys, name):
    robot = name.partition("-")[0]
    if robot != "sea":
        needs_pinocchio()
    mbeso("simulate", name, "--duration", 0.02)
    rows = table("recording.csv")
    assert len(rows) == (20 if robot == "sea" else 10)
    assert np.isfinite(rows.tolist()).all()
    assert ("imu/linear_acceleration/z" in rows.dtype.names) == (robot == "quadruped")
    assert Path(f"{robot}.urdf").exists() == (robot != "sea")
    with pytest.raises(SystemExit):
        parser().parse_args(["simulate", "--help"])
    assert name in "".join(capsys.readouterr().out.split())


@pytest.mark.parametrize(
    "signals",
    [
        {},
        {
            "measurement.scale": [0.001, -0.002],
            "measurement.offset": [0.3, -0.2],
            "measurement.wrap": [40.0, 0.0],
            "input.scale": 0.01,
            "input.wrap": 65536.0,
        },
        {"input.scale": 0.01, "input.sign_bit": 1024.0},
        {"measurement.signals": ["out [deg]", "motor [deg]"], "input.signals": ["torque"]},
        {
            "measurement.type": "float64_multi_array",
            "measurement.signals": ["0", "1"],
            "input.type": "float64_multi_array",
            "input.signals": ["0"],
        },
    ],
    ids=["SI", "counts", "sign bit", "degrees", "arrays"],
)
def test_the_file_that_made_a_recording_reads_its_push(mbeso, signals):
    changes = {"simulation.disturbances": ["knee = step(size=2, start=0.2)"], **signals}
    if "measurement.wrap" in signals:
        # The link starts on the turn that its encoder reads, and then crosses the wrap.
        changes["simulation.initial_state"] = [0.3, 0.0, 0.3, 0.0]
    changes["simulation.inputs"] = ["knee_motor = sine(size=3, frequency=2)"]
    changes["simulation.resolution"] = None
    settings = example_settings("sea").changed(changes)
    Path("robot.yaml").write_text(parameter_file(settings, [], {}, Path("robot.yaml")))
    mbeso("simulate", "robot.yaml", "--duration", 0.6)
    for output, truth in ((PUSH, f"truth/{PUSH}"), (f"{PUSH}_motor", f"truth/{PUSH}_motor")):
        found = compare("recording.csv", "robot.yaml", f"{output}={truth}")[output]
        assert found.lagged_rms_error < (0.03 if output == PUSH else 0.3)
    if "measurement.wrap" in signals:
        rows = table("recording.csv")
        assert 19 < np.abs(rows["knee/position"]).max() <= 20
        assert rows["knee_motor/effort"].max() > 65000


def test_an_imu_is_logged_in_its_own_units_and_with_its_delay():
    needs_pinocchio()
    settings = example_settings("quadruped")
    plain = record(Config(settings), 0.04)
    changed = record(Config(settings.changed({"imu.scale": 2.0, "imu.delay": 0.004})), 0.04)
    column = plain.headings.index("imu/linear_acceleration/z")
    assert 2 * changed.table[2:, column] == pytest.approx(plain.table[:-2, column])


def test_the_true_wrench_is_the_scripted_push():
    needs_pinocchio()
    push = {"simulation.wrenches": ["hand/force/z = step(size=-10, start=0.01)"]}
    recording = record(Config(example_settings("arm").changed(push)), 0.02)
    first = recording.headings.index("truth/wrench/hand/force/x")
    sizes = np.linalg.norm(recording.table[:, first : first + 3], axis=1)
    assert sizes == pytest.approx([0] * 5 + [10] * 5)


def test_the_plant_s_own_section_counts_and_a_missing_script_is_named(mbeso):
    text = (ROOT / "config/sea.yaml").read_text().partition("    # Only the plant")[0]
    Path("robot.yaml").write_text(text)
    assert "has no script" in mbeso("simulate", "robot.yaml", "--duration", 0.01)
    section = 'mbeso_plant:\n  ros__parameters:\n    simulation.inputs: ["knee_motor = 2"]\n'
    Path("robot.yaml").write_text(text + section)
    assert "Warning" not in mbeso("simulate", "robot.yaml", "--duration", 0.01, "--force")
    assert set(table("recording.csv")["knee_motor/effort"]) == {2}


def test_a_recording_is_replaced_only_with_force(mbeso):
    Path("recording.csv").write_text("mine")
    assert "--force" in mbeso("simulate", "sea", "--duration", 0.01, fails=True)
    assert Path("recording.csv").read_text() == "mine"
    mbeso("simulate", "sea", "--duration", 0.01, "--force")
    assert len(table("recording.csv")) == 10


def test_the_same_urdf_may_be_there_but_another_is_kept(mbeso):
    needs_pinocchio()
    mbeso("simulate", "arm", "--duration", 0.01, "--output", "out/a.csv")
    mbeso("simulate", "arm-pushed", "--duration", 0.01, "--output", "out/b.csv")
    assert Path("out/arm.urdf").read_text() == (ROOT / "config/arm.urdf").read_text()
    Path("arm.urdf").write_text("mine")
    assert "arm.urdf exists" in mbeso("simulate", "arm", "--duration", 0.01, fails=True)
    assert files() == ["arm.urdf", "out"]
    assert Path("arm.urdf").read_text() == "mine"


def test_the_parameter_file_is_never_replaced(mbeso):
    text = (ROOT / "config/sea.yaml").read_text()
    Path("recording.csv").write_text(text)
    assert "would touch" in mbeso("simulate", "recording.csv", "--force", fails=True)
    assert Path("recording.csv").read_text() == text


@pytest.mark.parametrize(
    ("arguments", "said"),
    [
        (["sea-push"], "neither a file nor an example"),
        (["sea", "--output", "bag"], "with .csv"),
        *((["sea", "--duration", each], "give between") for each in ("0", "-1", "nan", "1e12")),
    ],
)
def test_a_refusal_says_why_and_leaves_nothing(mbeso, arguments, said):
    assert said in mbeso("simulate", *arguments, fails=True)
    assert not files()


def test_an_example_robot_applies_an_effort_from_the_next_reading_on():
    robot = ExampleRobot("sea")
    assert robot.read().efforts == [0]
    robot.send_efforts(5.0)
    first = robot.read()
    assert (first.time, first.efforts, first.positions[1]) == (0.001, [5], 0)
    assert [robot.read() for _ in range(20)][-1].positions[1] > 0


def test_an_example_robot_refuses_what_it_cannot_do():
    with pytest.raises(MbesoError, match="no example"):
        ExampleRobot("see")
    robot = ExampleRobot("sea")
    for efforts in ([1.0, 2.0], np.nan):
        with pytest.raises(MbesoError, match="1 finite number"):
            robot.send_efforts(efforts)
    with pytest.raises(MbesoError, match="single joint"):
        robot.send_positions([0.0])
