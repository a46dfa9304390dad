"""The observer as a process, on real topics."""

import signal

import numpy as np
import pytest

from support.bags import (
    EMPS,
    NAMES,
    joint_messages,
    read_arm,
    read_csv,
    read_emps,
    write_bag,
    write_config,
)
from support.drivers import jittered, nanoseconds, sampled
from support.live_checks import SCENARIO, check_estimates_follow_the_truth
from support.robot import Float64MultiArray, efforts, joint_state, stamp_of
from support.streams import EPOCH, Rig, T, sea_run
from support.streams import joint_state as serialised

Y, U, F = sea_run(1000)
CLEAN = Rig().play(Y, U).torques


def reliable(robot, *topics):
    """Overrides under which no burst can lose a message."""
    keys = (f"qos_overrides.{robot.namespace}/{topic}.subscription.reliability" for topic in topics)
    return dict.fromkeys(keys, "reliable")


@pytest.mark.parametrize(
    ("trigger", "stop"), [("timer", signal.SIGINT), ("measurement", signal.SIGTERM)]
)
def test_the_sea_at_1_khz_and_a_clean_exit(robot, executor, trigger, stop):
    processes = [
        robot.start(name, values=SCENARIO, executor=executor, observer__trigger=trigger)
        for name in ("observer", "plant")
    ]
    check_estimates_follow_the_truth(robot)
    assert ("EventsExecutor" in robot.log) == (executor == "events")
    for process in processes:
        process.send_signal(stop)
    assert [process.wait(30) for process in processes] == [0, 0]


@pytest.mark.sweep
def test_emps_on_topics_gives_its_published_friction(robot, data_dir):
    position, force, forward, back = read_emps(data_dir)
    robot.start("observer", values=EMPS, **reliable(robot, "joint_states", "joint_commands"))
    robot.connect()
    for first in range(0, len(force), 1000):
        at = slice(first, first + 1000)
        robot.play(position[at], force[at], names=["axis"], first=first, period=0.0002, burst=20)
    found = efforts(robot.estimates)[:, 0]
    assert len(found) == len(force)
    assert found[forward].mean() == pytest.approx(-17.2, abs=1)
    assert found[back].mean() == pytest.approx(23.6, abs=1)


@pytest.mark.parametrize("burst", [1, 250])
def test_a_bag_gives_the_same_live_and_offline(robot, mbeso, executor, burst):
    noisy = Y + np.random.default_rng(0).normal(0, 1e-5, Y.shape)
    rows = joint_messages([None if k % 37 == 20 else y for k, y in enumerate(noisy)], U)
    mbeso(
        "replay",
        write_bag("bag", rows),
        "--config",
        write_config("robot.yaml"),
        "--output",
        "out.csv",
    )
    offline = read_csv("out.csv")
    overrides = reliable(robot, "joint_states", "joint_commands")
    robot.start(
        "observer", "-r", "/clock:=clock", use_sim_time=True, executor=executor, **overrides
    )
    robot.connect()
    tick = robot.start_clock()

    def player():
        for k, (topic, time, raw) in enumerate(rows):
            if not k % 50:
                tick(time)
            yield [(topic[1:], raw)]

    robot.send(player(), period=0.0005, burst=2 * burst)
    robot.wait(lambda: len(robot.estimates) == len(robot.states) == len(offline))
    np.testing.assert_allclose(efforts(robot.estimates), offline[:, -2:], atol=1e-9, rtol=0)
    np.testing.assert_allclose(
        [m.velocity for m in robot.states], offline[:, [2, 4]], atol=1e-9, rtol=0
    )


@pytest.mark.parametrize("trigger", ["timer", "measurement"])
def test_a_messy_best_effort_driver(robot, trigger):
    """Split and shuffled messages, jitter, a late stamp, a duplicate, a NaN and a loss."""
    robot.start("observer", observer__trigger=trigger)
    robot.connect(reliable=False)
    times = np.arange(len(Y)) + np.random.default_rng(0).uniform(-0.2, 0.2, len(Y))
    times[400:402] = 400.9, 401
    rows = []
    for k, stamp in enumerate(EPOCH + (times * T).astype(int)):
        parts = [
            joint_state(
                stamp, ["hip", "knee_motor"], position=[np.nan, np.nan if k == 600 else Y[k, 1]]
            ),
            joint_state(stamp + 5, ["gripper"], position=[0]),
            joint_state(stamp, ["knee"], position=Y[k, :1], velocity=[np.nan]),
        ] * {500: 2, 700: 0}.get(k, 1)
        command = joint_state(EPOCH + k * T, NAMES[1:], effort=U[k])
        rows.append([*(("joint_states", part) for part in parts), ("joint_commands", command)])
    robot.send(rows, period=0.002)
    robot.wait(lambda: len(robot.estimates) == robot.figure("estimates") == len(Y) - 2)
    np.testing.assert_allclose(efforts(robot.estimates), np.delete(CLEAN, [600, 700], 0), atol=1e-6)
    assert [robot.figure(key) for key in ("lost", "invalid", "duplicate", "restarts")] == [
        1,
        1,
        1,
        0,
    ]


@pytest.mark.parametrize("trigger", ["timer", "measurement"])
def test_headerless_commands_meet_stamps_from_another_clock(robot, trigger):
    robot.start("observer", input__type="float64_multi_array", observer__trigger=trigger)
    robot.connect(array=True)
    rows = [
        [
            ("joint_states", joint_state(5 * 10**9 + k * T, NAMES, position=y)),
            ("joint_commands", Float64MultiArray(data=u.tolist())),
        ]
        for k, (y, u) in enumerate(zip(Y, U, strict=True))
    ]
    robot.send(rows, period=0.002)
    robot.wait(lambda: len(robot.estimates) == len(Y))
    np.testing.assert_allclose(efforts(robot.estimates)[500:], CLEAN[500:], atol=1e-6)


@pytest.mark.sweep
def test_without_stamps_a_slow_simulated_clock_serves_and_a_missing_one_is_named(robot, executor):
    options = {"use_sim_time": True, "executor": executor, "input__topic": "joint_states"}
    robot.start("observer", "-r", "/clock:=clock", **options)
    robot.connect(shared=True)
    robot.wait_for_log("use_sim_time is on, but no /clock")
    tick = robot.start_clock()
    robot.wait(lambda: "/clock" not in robot.status.message, lambda: tick(7 * 10**9))

    def driver():
        for k, (y, u) in enumerate(zip(Y, U, strict=True)):
            if not k % 25:
                tick(7 * 10**9 + k * T)
            yield [("joint_states", joint_state(0, NAMES, position=y, effort=[0, *u]))]

    robot.send(driver(), period=0.003)
    robot.wait(lambda: len(robot.estimates) == len(Y))
    assert 7.5e9 < stamp_of(robot.estimates[-1]) < 8e9
    np.testing.assert_allclose(robot.estimates[-1].effort, F, atol=1e-6)


def test_silence_a_missing_joint_a_wrong_rate_a_pause_and_a_loop_are_handled(robot):
    robot.start("observer")
    robot.wait_for_log("No message has arrived on measurement.topic 'joint_states'")
    robot.connect()
    robot.send([[("joint_states", joint_state(EPOCH, ["knee", "knee_mtr"], position=[0, 0]))]])
    robot.wait_for_log("has not carried knee_motor/position.*knee, knee_mtr")
    assert robot.status.level == b"\2"
    robot.send(
        [("joint_states", joint_state(k * 2 * T + T, NAMES, position=[0, 0]))] for k in range(100)
    )
    robot.wait_for_log("come at 500 Hz.*means 1000 Hz")
    assert len(robot.estimates) <= 8

    robot.play(Y[:600], U[:600])
    robot.wait(lambda: "have stopped" in robot.status.message)
    robot.estimates.clear()
    robot.play(Y[800:], U[800:], first=800)
    assert len(robot.estimates) == 200 and np.all(
        np.abs(efforts(robot.estimates)) < np.abs(F) + 1e-6
    )
    robot.estimates.clear()
    robot.play(Y, U)
    np.testing.assert_allclose(efforts(robot.estimates), CLEAN, atol=1e-9)


def resident_megabytes(process):
    with open(f"/proc/{process.pid}/statm") as file:
        return int(file.read().split()[1]) * 4096 / 1e6


@pytest.mark.parametrize("trigger", ["timer", "measurement"])
@pytest.mark.sweep
def test_a_flood_costs_counted_samples_and_no_memory(robot, trigger):
    process = robot.start("observer", observer__trigger=trigger, measurement__queue_size=200)
    robot.connect()
    raw = [
        [(topic[1:], data)]
        for topic, _, data in joint_messages(np.zeros((30_000, 2)), np.zeros((30_000, 1)))
    ]
    robot.send(raw[:2])
    robot.wait(lambda: robot.estimates)
    robot.send(raw[2:20_000], period=0.00005, burst=100)
    before = resident_megabytes(process)
    # Held up as well, the node must lose samples on any machine.
    process.send_signal(signal.SIGSTOP)
    robot.send(raw[20_000:30_000], period=0)
    process.send_signal(signal.SIGCONT)
    robot.send(raw[30_000:], period=0.00005, burst=100)
    assert resident_megabytes(process) < before + 5
    robot.wait(lambda: "have stopped" in robot.status.message)
    robot.play(Y, U, first=40_000)
    robot.wait(
        lambda: (
            robot.figure("estimates") + robot.figure("lost") + robot.figure("wrong_rate") == 41_000
        )
    )
    assert robot.figure("estimates") < 27_000
    np.testing.assert_allclose(robot.estimates[-1].effort, F, atol=1e-6)


def live_and_offline(robot, mbeso, values, names, stamps, Y, U):
    """Return the estimates of the node and of replay for a driver with effort in its message."""
    rows = [
        ("/joint_states", stamp, serialised(stamp, names, y, effort=np.resize(u, len(names))))
        for stamp, y, u in zip(stamps.tolist(), Y, U, strict=True)
    ]
    config = write_config("robot.yaml", values)
    mbeso("replay", write_bag("bag", rows), "--config", config, "--output", "out.csv")
    offline = read_csv("out.csv")[:, -len(names) :]
    robot.start("observer", values=values, **reliable(robot, "joint_states"))
    robot.connect(shared=True)
    for first in range(0, len(rows), 1000):
        sent = rows[first : first + 1000]
        robot.send([("joint_states", raw)] for _, _, raw in sent)
        # A node that is starved of CPU must not fall a whole queue behind.
        robot.wait(lambda first=first: len(robot.estimates) >= 0.9 * first)
    robot.wait(lambda: robot.figure("estimates") == len(robot.estimates) == len(offline))
    return efforts(robot.estimates), offline


@pytest.mark.sweep
def test_a_real_panda_on_its_own_stamps_gives_the_same_live_and_offline(robot, mbeso, data_dir):
    times, Y, U, values = read_arm(data_dir / "arms/panda/run.csv", 0.001)
    names = values["model.joints"]
    live, offline = live_and_offline(robot, mbeso, values, names, nanoseconds(times), Y, U)
    np.testing.assert_allclose(live, offline, atol=1e-9, rtol=0)
    assert len(live) > 0.99 * len(Y)
    assert {each.key: each.value for each in robot.status.values}["timing"] == "stamps"


def test_faulty_uneven_samples_give_the_same_live_and_offline_and_are_named(robot, mbeso):
    run = sampled("sea", 0.001, jittered(0.2))
    run.Y[900:903] = 0
    run.Y[1110:] += 0.7
    faulty = run.with_stranger(100, 0.4)
    values = faulty.config().settings.given
    live, offline = live_and_offline(robot, mbeso, values, NAMES, faulty.stamps, faulty.Y, faulty.U)
    np.testing.assert_allclose(live, offline, atol=1e-9, rtol=0)
    assert np.abs(live[850:] - run.F[-1]).max() < 0.05
    assert (robot.figure("rejected"), robot.figure("rehomed")) == (18, 1)
    robot.wait_for_log("second publisher")
    robot.wait_for_log("re-homed")
