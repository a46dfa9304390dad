"""Recordings of real hardware, and replay's account of a recording with faults."""

import re

import numpy as np
import pytest

from support.bags import read_arm, read_csv, write_config
from support.drivers import jittered, sampled

RECORDINGS = {
    "arms/panda/run.csv": (0.001, "stamps"),
    "arms/tx40/run.csv": (0.0002, "regular"),
    "arms/lwr4/run1.csv": (0.005, "regular"),
    "arms/lwr4/run3.csv": (0.005, "regular"),
    **{f"arms/pendulum/run{n}.csv": (0.002, "regular") for n in (0, 1, 2, 4)},
    "emps/estimation_run.csv": (0.001, "regular"),
}
HEADER = "time,knee/position,knee_motor/position,knee_motor/effort"


def replayed(mbeso, path, values, **changes):
    config = write_config("robot.yaml", values, **changes)
    said = mbeso("replay", path, "--config", config, "--output", "out.csv", "--force")
    return said, read_csv("out.csv")


@pytest.mark.parametrize("name", RECORDINGS)
@pytest.mark.sweep
def test_screening_leaves_a_real_recording_alone(name, data_dir, mbeso):
    sample_time, timing = RECORDINGS[name]
    times, _, _, values = read_arm(data_dir / name, sample_time)
    said, rows = replayed(mbeso, data_dir / name, values)
    assert len(rows) > 0.999 * len(times) and f"timing: {timing}" in said
    assert int(re.search(r"stale (\d+)", said)[1]) < 0.001 * len(times)
    assert "frozen 0, re-homed 0" in said and "stopped dead" not in said


@pytest.mark.sweep
def test_on_the_panda_the_chosen_timing_gives_the_smoother_estimate(data_dir, mbeso):
    path = data_dir / "arms/panda/run.csv"
    values, roughness = read_arm(path, 0.001)[3], {}
    for timing in ("auto", "regular"):
        rows = replayed(mbeso, path, values, measurement__timing=timing, input__scale=1e-9)[1]
        roughness[timing] = np.diff(rows[::30, -7:], 2, axis=0).std()
    assert roughness["auto"] < 0.6 * roughness["regular"]


@pytest.mark.parametrize("name", ["arms/panda/run.csv", "arms/pendulum/run4.csv"])
def test_faults_that_are_put_into_a_real_recording_are_found(name, data_dir, mbeso):
    times, Y, U, values = read_arm(data_dir / name, RECORDINGS[name][0])
    times, Y, U = times[:4000], Y[:4000].copy(), U[:4000]
    headings = [f"{j}/{field}" for field in ("position", "effort") for j in values["model.joints"]]

    def estimates():
        table, header = np.column_stack([times, Y, U]), ",".join(["time", *headings])
        np.savetxt("in.csv", table, "%.12g", ",", header=header, comments="")
        said, rows = replayed(mbeso, "in.csv", values, model__inertia=0.05)
        return said, np.interp(times, rows[:, 0], rows[:, -Y.shape[1]])

    clean = estimates()[1]
    Y[1500:1502, 0] += 0.5
    Y[3000:, 0] -= 1.0
    said, faulty = estimates()
    assert "rejected 2," in said and "re-homed 1," in said
    assert np.abs(faulty - clean).max() < 0.05


def test_replay_names_the_timing_and_each_fault_with_its_time(mbeso):
    run = sampled("sea", 0.002, 1.1 * jittered(0.2))
    run.Y[400] = 0
    run.Y[500:] -= 1.0
    np.savetxt("in.csv", np.c_[run.times, run.Y, run.U], "%.12g", ",", header=HEADER, comments="")
    said, rows = replayed(mbeso, "in.csv", run.config().settings.given)
    assert "timing: stamps" in said and "rejected 1," in said and "re-homed 1," in said
    assert f"jumped at {run.times[500]:.3f} s" in said and re.search(r"come at 45\d.* Hz", said)
    np.testing.assert_allclose(rows[-1, [1, 3]], run.Y[-1], atol=1e-6)
    assert np.abs(rows[-280:, -2:] - run.F[-1]).max() < 0.01


def test_empty_cells_of_a_slower_sensor_are_stale_readings(mbeso):
    run = sampled("sea", 0.001)
    lines = [
        f"{t:.3f},{'' if k % 2 else repr(link)},{motor!r},{u!r}"
        for k, (t, link, motor, u) in enumerate(np.c_[run.times, run.Y, run.U].tolist())
    ]
    with open("in.csv", "w") as file:
        file.write("\n".join([HEADER, *lines]))
    rows = replayed(mbeso, "in.csv", run.config().settings.given)[1]
    assert len(rows) > len(lines) - 5 and np.abs(rows[-600:, -2:] - run.F[-1]).max() < 0.002


@pytest.mark.parametrize("intervals", [jittered(0.3, count=6001), (1.15,)], ids=["uneven", "slow"])
def test_identify_fits_on_the_real_times(intervals, mbeso):
    def sweep(t, _):
        return 4 * np.sin(2 * np.pi * (0.5 + 2.5 * t) * t)

    run = sampled("sea", 0.001, intervals, seconds=6, drive=sweep, force=np.zeros_like)
    run = run.quantised(2 * np.pi / 2**17)
    run.Y[2500] = 0
    np.savetxt("in.csv", np.c_[run.times, run.Y, run.U], "%.12g", ",", header=HEADER, comments="")
    given = {"sample_time": 0.001, "model.type": "sea", "model.joints": ["knee"]}
    said = mbeso(
        "identify", "in.csv", "--config", write_config("in.yaml", given), "--output", "out.yaml"
    )
    for key, truth in (("motor_inertia", 0.31), ("link_inertia", 0.042), ("stiffness", 410)):
        assert float(re.search(rf"{key} +(\S+)", said)[1]) == pytest.approx(truth, rel=0.01)
