"""The rate and the unit that init finds, and what replay makes of recordings with odd timing."""

from pathlib import Path

import numpy as np
import pytest

from mbeso_ros.config.config import load_config
from mbeso_ros.config.files import load_settings
from mbeso_ros.identification.naming.units import looks_like_degrees
from mbeso_ros.pipeline.observer import RobotObserver
from mbeso_ros.recordings.reading import open_recording, run_recording
from support.bags import write_config

TIMES = np.arange(3000) * 0.002
RIGID = {
    "model.type": "rigid",
    "model.joints": ["j"],
    "model.inertia": 0.01,
    "observer.bandwidth": 30.0,
    "input.topic": "joint_states",
}


def swing(times):
    return np.column_stack([np.sin(3 * times).round(4), -0.09 * np.sin(3 * times)])


def saved(times, columns):
    rows = np.column_stack([times, columns])
    np.savetxt("run.csv", rows, "%.12g", ",", header="time,j/position,j/effort", comments="")
    return Path("run.csv")


def found_sample_time(mbeso, times, columns):
    mbeso("init", saved(times, columns), "--joints", "j")
    return load_settings("signals.yaml")["sample_time"]


def outcome_of(path, values, **changes):
    config = load_config(write_config("robot.yaml", values, **changes))
    return run_recording(open_recording(path, "observer"), config, [])


@pytest.mark.parametrize("size", [2, 3, 10, 25, 100])
@pytest.mark.parametrize("jitter", [0, 0.0005])
def test_bursts_give_the_rate_of_the_samples(mbeso, size, jitter):
    delays = np.random.default_rng(0).uniform(0, jitter, len(TIMES))[np.arange(len(TIMES)) // size]
    times = TIMES - 0.985 * np.resize(TIMES[:size], len(TIMES)) + delays
    assert found_sample_time(mbeso, times, swing(TIMES)) == 0.002


def test_lost_bursts_and_a_pause_do_not_lower_the_rate(mbeso):
    times = TIMES - 0.985 * np.resize(TIMES[:10], len(TIMES)) + 60 * (TIMES > 2.999)
    kept = np.arange(len(TIMES)) // 10 % 40 != 7
    assert found_sample_time(mbeso, times[kept], swing(TIMES)[kept]) == 0.002


@pytest.mark.parametrize("copies", [2, 2.5, 10, 40])
@pytest.mark.parametrize("rest", [0, 2])
def test_resent_states_give_their_own_rate(mbeso, copies, rest):
    taken = np.arange(len(TIMES)) // copies * copies * 0.002
    found = found_sample_time(mbeso, TIMES, swing(np.maximum(taken - rest, 0)))
    assert found == pytest.approx(0.002 * copies, rel=1e-3)


@pytest.mark.parametrize("motion", ["still", "flicker", "creep", "slow swing", "held"])
@pytest.mark.parametrize("effort", ["constant", "noisy", "stepped"])
def test_a_quantised_robot_is_not_taken_for_a_slower_one(mbeso, motion, effort):
    rng = np.random.default_rng(0)
    tenth = np.arange(len(TIMES)) // 10
    steps = {
        "still": 0 * TIMES,
        "flicker": rng.normal(0, 0.25, len(TIMES)),
        "creep": 50 * TIMES + 0.01,
        "slow swing": 60 * np.sin(TIMES),
        "held": 1000 * np.sin(0.06 * tenth) * (effort == "noisy"),
    }[motion]
    efforts = {
        "constant": np.ones(len(TIMES)),
        "noisy": rng.normal(1, 0.1, len(TIMES)),
        "stepped": np.sin(tenth),
    }[effort]
    columns = np.column_stack([np.round(steps) * 2 * np.pi / 4096, efforts])
    assert found_sample_time(mbeso, TIMES, columns) == 0.002


@pytest.mark.parametrize("sample_time", [0.0043, 0.01])
def test_exact_stamps_at_two_rates_are_all_answered(mbeso, sample_time):
    times = np.cumsum(np.repeat([0.01, 0.0043, 0.01], 700))
    outcome = outcome_of(saved(times, swing(times)), RIGID, sample_time=sample_time)
    assert outcome.counts.estimates == len(times)


@pytest.mark.parametrize(("name", "sample_time"), [("free", 0.01), ("large", 0.0043)])
def test_every_sample_of_a_real_loop_that_changes_its_rate_is_answered(
    mbeso, data_dir, name, sample_time
):
    outcome = outcome_of(data_dir / f"arms/dynamometer/{name}.csv", RIGID, sample_time=sample_time)
    assert outcome.counts.estimates == outcome.counts.measurements > 10_000
    assert outcome.timing == "stamps"


def test_a_real_uneven_recording_is_answered_and_its_gaps_are_named(mbeso, data_dir):
    sea = {
        "model.type": "sea",
        "model.joints": ["j"],
        "model.stiffness": 1200.0,
        "model.motor_inertia": 0.05,
        "model.link_inertia": 0.05,
        "observer.bandwidth": 40.0,
    }
    outcome = outcome_of(data_dir / "sea/blocked/ramp2_0.csv", sea, sample_time=0.0024)
    assert outcome.counts.estimates == 11_604
    assert "restarting" in outcome.findings


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
def test_an_estimate_that_keeps_diverging_is_named(mbeso):
    pytest.importorskip("pinocchio", reason="a URDF model needs Pinocchio")
    Path("robot.urdf").write_text(
        '<robot name="r"><link name="base"/><link name="arm"><inertial><mass value="1"/>'
        '<inertia ixx="1" iyy="1" izz="1" ixy="0" ixz="0" iyz="0"/></inertial></link>'
        '<joint name="j" type="continuous"><parent link="base"/><child link="arm"/></joint></robot>'
    )
    values = {key: each for key, each in RIGID.items() if key != "model.inertia"}
    values |= {"sample_time": 0.002, "model.urdf": "robot.urdf", "measurement.screening": False}
    columns = swing(TIMES[:500])
    columns[50::100, 0] = 1e12
    outcome = outcome_of(saved(TIMES[:500], columns), values)
    assert outcome.findings["diverging"].text in outcome.warnings
    assert "restarting" not in outcome.findings
    observer = RobotObserver(values)
    observer.run(TIMES[:500], columns[:, :1], columns[:, 1:])
    assert "its estimate diverged" in observer.health().message


@pytest.mark.parametrize("counts", [2000, 4096, 2**14, 2**17, 50 * 1024])
@pytest.mark.parametrize("reach", [20, 300])
def test_an_encoder_s_step_tells_radians_from_degrees(counts, reach):
    angle = reach * np.sin(TIMES) + 0.123

    def quantised(turn):
        return (np.round(angle * counts / turn) * turn / counts + 0.4567).round(6)

    assert not looks_like_degrees(quantised(2 * np.pi), None)
    assert looks_like_degrees(quantised(360), None)
    assert all(looks_like_degrees(angle.round(digits), None) for digits in (1, 2, 4, 12))


def test_many_turns_in_degrees_are_found_by_the_step(mbeso):
    columns = swing(TIMES)
    columns[:, 0] = np.round(30_000 * np.sin(TIMES)) * 360 / 4096
    mbeso("init", saved(TIMES, columns))
    assert load_settings("signals.yaml")["measurement.scale"] == pytest.approx([np.pi / 180])


def test_a_real_shaft_that_turns_300_rad_is_in_radians(mbeso, data_dir):
    said = mbeso("init", data_dir / "arms/dynamometer/free.csv")
    assert "shows radians" in said
    assert "measurement.scale" not in load_settings("signals.yaml").given
