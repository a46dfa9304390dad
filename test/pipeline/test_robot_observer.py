"""The whole observer in a caller's own loop."""

import runpy
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from mbeso_ros import MbesoError, RobotObserver
from mbeso_ros.config.files import load_settings
from support.bags import read_arm, read_csv, write_config
from support.drivers import PUSH, jittered, sampled
from support.motion import write_csv
from support.streams import ROOT

RUN = sampled("sea", 0.001)
SEA = {**RUN.config().settings.given, "contact.threshold": 0.5}
ARM = ROOT / "test/released/version_2/elastic_arm"


def rows_of(run=RUN, count=None):
    return list(zip(run.times, run.Y, run.U, strict=True))[:count]


def arm():
    """The observer of an elastic arm that is pushed, and its rows, with losses and a spike."""
    pytest.importorskip("pinocchio", reason="a URDF model needs Pinocchio")
    table = read_csv(ARM.with_suffix(".csv"))
    rows = [(row[0], row[1:7], row[7:]) for row in table]
    return RobotObserver.from_file(ARM.with_suffix(".yaml")), rows


def table(estimates):
    """A row for each different estimate, as replay writes them."""
    rows = {each.time: list(each.columns().values()) for each in estimates if each}
    return np.array(list(rows.values()), dtype=float)


def assert_equals_replay(mbeso, recording, config, times, Y, U):
    mbeso("replay", recording, "--config", config, "--output", "out.csv")
    replayed, observer = read_csv("out.csv"), RobotObserver.from_file(config)
    stepped = table(observer.step(*row) for row in zip(times, Y, U, strict=True))
    at = np.searchsorted(replayed[:, 0], stepped[:, 0] - 1e-8)
    assert len(stepped) > 0.97 * len(replayed)
    np.testing.assert_allclose(stepped, replayed[at], rtol=0, atol=1e-6)
    whole = RobotObserver.from_file(config).run(times, Y, U).columns()
    assert ",".join(whole) == Path("out.csv").read_text().partition("\n")[0]
    np.testing.assert_allclose(np.column_stack([*whole.values()]), replayed, rtol=0, atol=1e-6)
    print(f"{len(stepped)} of {len(replayed)}, within {np.abs(stepped - replayed[at]).max():.1g}")


@pytest.mark.parametrize(
    "name", ["ur5/free_other.csv", pytest.param("panda/run.csv", marks=pytest.mark.sweep)]
)
@pytest.mark.sweep
def test_a_real_arm_row_by_row_equals_replay(name, data_dir, mbeso):
    pytest.importorskip("pinocchio", reason="a URDF model needs Pinocchio")
    path = data_dir / "arms" / name
    mbeso("init", path, "--urdf", path.with_name("robot.urdf"))
    mbeso("identify", path, "--config", "signals.yaml", "--output", "new.yaml")
    assert_equals_replay(mbeso, path, "new.yaml", *read_arm(path, None)[:3])


@pytest.mark.parametrize("origin", [0, -0.5, 1_766_000_000])
@pytest.mark.parametrize("delay", [0, -3, 2])
def test_an_sea_with_loss_and_jitter_equals_replay(origin, delay, mbeso):
    run, random = sampled("sea", 0.001, jittered(0.2)), np.random.default_rng(0)
    run = run.rows(random.random(len(run.Y)) > 0.05)
    run.Y[[300, 301, 800], 0], run.U[500:503] = np.nan, np.nan
    times, columns = (origin + run.times).round(6), ["knee/position", "knee_motor/position"]
    path = write_csv("run.csv", [*columns, "knee_motor/effort"], np.hstack([run.Y, run.U]), times)
    header, *lines = Path(path).read_text().splitlines()
    typed = (
        f"{t!r},{line.partition(',')[2]}" for t, line in zip(times.tolist(), lines, strict=True)
    )
    Path(path).write_text("\n".join([header, *typed]))
    config = write_config("sea.yaml", SEA, input__delay=delay)
    assert_equals_replay(mbeso, path, config, times, run.Y, run.U)


@pytest.mark.parametrize("buffer", [list, np.array])
def test_one_buffer_may_be_used_again_and_again(buffer):
    fresh, reusing = RobotObserver(SEA), RobotObserver(SEA)
    y, u = buffer(RUN.Y[0]), buffer(RUN.U[0])
    for time, y[:], u[:] in rows_of():
        expected, found = fresh.step(time, list(y), list(u)), reusing.step(time, y, u)
        np.testing.assert_array_equal(found.disturbance, expected.disturbance)
    assert found.disturbance == pytest.approx([PUSH, 0], abs=1e-6) and found.contact


def test_arrays_and_a_long_gap_restart_a_whole_robot():
    observer, rows = arm()
    estimates = [observer.step(*row) for row in rows[:50] + rows[140:]]
    assert observer.health().figures["restarts"] == 1 and estimates[50].settling
    assert np.linalg.norm(estimates[-1].wrenches["hand"]) == pytest.approx(425**0.5, rel=0.02)


def test_a_retune_is_applied_whole_or_not_at_all():
    (observer, rows), (twin, _) = arm(), arm()
    for row in rows[:150]:
        observer.step(*row), twin.step(*row)
    with pytest.raises(MbesoError, match=r"contact\.threshold has 2 values"):
        observer.retune({"model.payload_mass": 2.0, "contact.threshold": [1.0, 1.0]})
    np.testing.assert_array_equal(
        *(table(o.step(*r) for r in rows[150:]) for o in (observer, twin))
    )
    observer.set_payload(2.0, np.zeros(3), "hand")
    observer.set_bandwidth(np.float64(60))
    assert observer._pipeline.config.settings["model.payload_mass"] == 2
    for each in (observer, twin):
        each.reset()
    loaded, bare = ([each.step(*row) for row in rows[:190]][-1] for each in (observer, twin))
    assert np.linalg.norm(loaded.wrenches["hand"]) > 10 > 1 > np.linalg.norm(bare.wrenches["hand"])


REFUSALS = [
    (lambda o, t, y, u: o.step(t, y[:-1], u), r"positions has 5 value\(s\).*waist/position"),
    (lambda o, t, y, u: o.step(t, y, [*u, 0]), r"efforts has 4 value\(s\)"),
    (lambda o, t, y, u: o.step(t, y), "efforts is missing"),
    (lambda o, t, y, u: o.step(t, y, ["a", 1, 2]), "efforts is.*real numbers"),
    (lambda o, t, y, u: o.step(t, y + 1j, u), "positions is.*real numbers"),
    (lambda o, t, y, u: o.update(t, [y]), "positions is.*flat"),
    (lambda o, t, y, u: o.update(np.nan, y), "time is nan"),
    (lambda o, t, y, u: o.step(1.7e18, y, u), "time is.*nanoseconds"),
    (lambda o, t, y, u: o.predict(u[:1]), "efforts has 1"),
    (lambda o, t, y, u: o.run([t, t + 0.002], [y, y[:2]], [u, u]), r"positions\[1\] has 2"),
    (lambda o, t, y, u: o.run([t, t + 0.002], [y, y], [u]), "efforts must have one row"),
    (lambda o, t, y, u: o.run([t, np.inf], [y, y], [u, u]), "time is inf"),
    (lambda o, *_: o.set_payload(-1), "payload_mass"),
    (lambda o, *_: o.set_payload(1, frame="hnd"), "Did you mean 'hand'"),
    (lambda o, *_: o.set_payload(1, [0, 1]), "payload_center"),
    (lambda o, *_: o.set_bandwidth([1, 2]), "bandwidth"),
    (lambda o, *_: o.retune({"observer.bandwidth": 20, "contact.top_speed": [1, 2]}), "top_speed"),
    (lambda o, *_: o.retune({"model.payload_mass": 3, "observer.eigenvalue": 2}), "eigenvalue"),
    (lambda o, *_: o.retune({"observer.bandwidth": 20, "model.stiffness": 1}), "cannot change"),
    (lambda o, *_: o.retune({"observer.bandwith": 20}), "Unknown parameter"),
]


@settings(max_examples=8)
@given(st.lists(st.integers(0, 380), min_size=len(REFUSALS), max_size=len(REFUSALS)))
def test_a_refused_call_leaves_every_later_estimate_unchanged(moments):
    (observer, rows), (twin, _) = arm(), arm()
    found = []
    for number, row in enumerate(rows):
        for moment, (call, message) in zip(moments, REFUSALS, strict=True):
            if moment == number:
                with pytest.raises(MbesoError, match=f"(?s){message}"):
                    call(observer, *row)
        found.append(observer.step(*row))
    np.testing.assert_array_equal(table(found), table(twin.step(*row) for row in rows))
    assert observer.health() == twin.health()


@pytest.mark.parametrize(
    ("times", "message"),
    [
        ([0, 1], "milliseconds"),
        ([52_000, 52_001], "milliseconds"),
        ([0, 1000], "microseconds"),
        ([5, 5.001, 5.002, 5003], "milliseconds"),
        ([7, 8.4, 9.1], "time steps by 0.7"),
        ([0, 1e-6, 2e-6], "time steps by 1e-06"),
    ],
)
def test_a_time_in_another_unit_is_named(times, message):
    observer = RobotObserver(SEA)
    for time in times[:-1]:
        observer.step(time, RUN.Y[0], [0])
    with pytest.raises(MbesoError, match=message):
        observer.step(times[-1], RUN.Y[0], [0])


@pytest.mark.parametrize("count", [1, 5, 50])
def test_ticks_at_time_zero_make_no_other_unit_of_the_next(count):
    times = RUN.times.copy()
    times[700 : 700 + count] = 0.0
    found = RobotObserver(SEA).run(times, RUN.Y, RUN.U)
    assert len(found.time) >= len(times) - count - 10


def test_a_time_that_was_refused_is_borne_out_by_the_next():
    observer = RobotObserver(SEA)
    observer.step(0.0, RUN.Y[0], [0])
    with pytest.raises(MbesoError, match="milliseconds"):
        observer.step(1.0, RUN.Y[0], [0])
    assert observer.step(1.001, RUN.Y[0], [0]).time == 1.001


def test_pauses_are_no_other_unit():
    observer = RobotObserver(SEA)
    for time in (3, 3.4, 3.401, 4.401, 5.401, 6.401, 6.402):
        assert observer.step(time, RUN.Y[0], [0]).time == time


def test_the_effort_may_come_after_the_estimate_of_its_tick():
    run = RUN.rows(np.arange(len(RUN.Y)) % 97 > 1)
    observer, twin = RobotObserver(SEA), RobotObserver(SEA)
    with pytest.raises(MbesoError, match="Call that first"):
        observer.predict([0])
    for time, y, u in rows_of(run):
        estimate = observer.update(time, y)
        observer.predict(u)
        assert estimate.time == pytest.approx(time, abs=1e-9)
        np.testing.assert_allclose(estimate.state, twin.step(time, y, u).state, atol=1e-9)


def test_an_estimate_never_changes():
    observer, rows = arm()
    estimate = [observer.step(*row) for row in rows[:90]][-1]
    before = table([estimate])
    for array in (estimate.state, estimate.disturbance, estimate.wrenches["hand"]):
        array[:] = 7
    observer.tare(), observer.set_payload(1.0), [observer.step(*row) for row in rows[90:]]
    np.testing.assert_array_equal(table([estimate]), before)
    assert len(estimate.state) == len(observer.state_names) == 15


def test_nan_is_a_lost_reading_and_an_old_estimate_is_withheld():
    observer = RobotObserver(SEA)
    assert observer.health().message == "Waiting for measurements."
    assert observer.step(-0.001, [np.nan, 0], [0]) is None
    last = [observer.step(*row) for row in rows_of(count=1300)][-1]
    assert last.contact_valid and last.contact_joints == ["knee"]
    assert "1 sample(s) with a NaN" in observer.health().message
    lost = [observer.step(time, None, u) for time, _, u in rows_of()[1300:]]
    assert lost[0] is last and lost[98] is last and lost[101] is None
    report = observer.health()
    assert report.level == 2 and "none can be used" in report.message
    with pytest.raises(MbesoError, match="no estimate to tare"):
        observer.tare()


def test_a_tare_lasts_until_it_is_cleared_and_a_reset_lets_time_start_anew():
    observer = RobotObserver(SEA)
    first = observer.run(RUN.times, RUN.Y, RUN.U)
    assert observer.health().message == "Estimating." and first.contact[-1]
    assert observer.tare() == pytest.approx([PUSH, 0], abs=1e-6)
    observer.reset()
    tared = observer.run(RUN.times, RUN.Y, RUN.U)
    np.testing.assert_allclose(tared.disturbance, first.disturbance - [PUSH, 0], atol=1e-6)
    observer.clear_tare(), observer.reset()
    halves = [
        observer.run(*(a[at] for a in (RUN.times, RUN.Y, RUN.U)), finish=False)
        for at in (slice(700), slice(700, None))
    ]
    np.testing.assert_array_equal(np.vstack([each.state for each in halves]), first.state)
    assert observer.run([], [], []).state.shape == (0, 5)


@pytest.mark.parametrize("name", ["sea", "rigid", "leg", "nine_state"])
def test_every_shipped_file_gives_the_simulator_s_disturbance(name):
    from mbeso_ros.config.config import Config
    from mbeso_ros.simulation.simulator import Simulator

    path = ROOT / f"config/{name}.yaml"
    config, observer = Config(load_settings(path)), RobotObserver.from_file(path)
    steady = [f"{config.model.disturbance_names[0]} = 0.5"]
    exact = {"simulation.disturbances": steady, "simulation.resolution": 0, "simulation.noise": 0}
    simulator, found = Simulator(Config(config.settings.changed(exact))), []
    for k in range(1500):
        y, u, _, truth = simulator.step()
        raw = ((a - s.offset) / s.scale for a, s in zip((y, u), config.sources, strict=True))
        found.append(observer.step(k * config.sample_time, *raw).disturbance[0])
    assert np.median(found[700:]) == pytest.approx(truth[0], abs=0.02)


def test_a_urdf_that_a_topic_would_bring_is_passed_as_a_file(tmp_path):
    pytest.importorskip("pinocchio", reason="a URDF model needs Pinocchio")
    path = tmp_path / "arm.yaml"
    path.write_text((ROOT / "config/arm.yaml").read_text().replace("arm.urdf", "robot_description"))
    with pytest.raises(MbesoError, match="urdf="):
        RobotObserver.from_file(path)
    assert (
        RobotObserver.from_file(path, urdf=ROOT / "config/arm.urdf").effort_names[0]
        == "waist_motor/effort"
    )


def test_it_imports_no_ros_and_without_a_urdf_no_pinocchio():
    code = (
        "import sys; from mbeso_ros import RobotObserver;"
        "RobotObserver.from_file('config/sea.yaml').step(0, [0, 0], [0]);"
        "print({'rclpy', 'rosbags', 'pinocchio', 'matplotlib'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", code], cwd=ROOT, timeout=60) == b"set()\n"


def test_the_example_arm_gives_way_as_its_spring_says_and_comes_back():
    pytest.importorskip("pinocchio", reason="a URDF model needs Pinocchio")
    pytest.importorskip("mujoco", reason="the example runs in MuJoCo")
    example = runpy.run_path(str(ROOT / "examples/give_way.py"))
    log, travel = example["main"](), example["PUSH"] / example["STIFFNESS"]
    assert log[2450, 1:4] == pytest.approx(travel, abs=1e-3)
    assert np.abs(log[:500, 1:4]).max() < 5e-4 and np.abs(log[-1, 1:4]).max() < 2e-3
