"""Identify on one part of a real recording, replay another, and give no option."""

import re
from pathlib import Path

import numpy as np
import pytest
from scipy.ndimage import label
from scipy.signal import sosfilt

from mbeso_ros.config.config import load_config
from mbeso_ros.config.files import load_settings
from support.bags import read_arm, read_csv, write_config
from support.drives import Table, replayed, stated
from support.streams import EPOCH, Rig

pytest.importorskip("pinocchio", reason="a URDF model needs Pinocchio")

WHOLE = (0, np.inf)
# The runs and the seconds that are fitted, those that are judged, and the most false torque.
SPLITS = {
    "tx40": (["run"], (0, 4.5), "run", (4.5, 7.2), 1.9),
    "panda": (["run"], (0, 14), "run", (14, 21), 0.24),
    "panda restamped": (["run"], (0, 14), "run", (14, 21), 0.8),
    "lwr4": (["run1"], WHOLE, "run3", WHOLE, 0.69),
    "pendulum": (["run0", "run1", "run2"], WHOLE, "run4", WHOLE, 0.08),
    "ur5": (["free_wide", "free_other"], WHOLE, "free_same_path", WHOLE, 5.0),
}
# The TX40's sure steps with a threshold that does not follow the deviation.
EARLIER_STEPS = np.array([29, 30, 21, 11, 20, 9.9])


def excerpt(path, span, restamped, name):
    rows = read_csv(path)
    if restamped:
        rows[:, 0] = np.linspace(rows[0, 0], rows[-1, 0], len(rows))
    elapsed, header = rows[:, 0] - rows[0, 0], path.read_text().partition("\n")[0]
    kept = rows[(elapsed >= span[0]) & (elapsed < span[1])]
    np.savetxt(name, kept, "%.17g", ",", header=header, comments="")
    return name


def signals_of(path):
    values = read_arm(path, None)[3]
    return write_config("signals.yaml", values, sample_time=None, model__inertia=None)


def seconds_to_find(config, arm, moment, joint, size, longest):
    """Add a step to one effort of a recording. Returns more than ``longest`` if it is missed."""
    times, Y, U, _ = arm
    first, onset, last = np.searchsorted(times - times[0], moment + np.r_[-0.4, 0, longest + 0.02])
    efforts, rig = U[first:last].copy(), Rig(config)
    efforts[onset - first :, joint] += size
    stamps = (np.round(times[first:last] * 1e9).astype(int) + EPOCH).tolist()
    for stamp, y, u in zip(stamps, Y[first:last].tolist(), efforts.tolist(), strict=True):
        rig.measurement(stamp, stamp, stamp, y, None, u)
        if stamp > stamps[onset - first] and joint in rig.results[-1].contact.joints:
            break
    return (stamp - stamps[onset - first]) / 1e9


def found_in_motion(path, span, sizes, steps):
    """Whether each step is found within 0.19 s, where its joint keeps a fifth of its top speed."""
    config, arm, found = load_config("new.yaml"), read_arm(Path(path), None), []
    times, moments = arm[0] - arm[0][0], np.arange(*span, 0.01)
    for joint, size in enumerate(sizes):
        angles = np.interp(moments[:, None] + np.arange(-0.05, 0.2, 0.02), times, arm[1][:, joint])
        brisk = moments[np.abs(np.diff(angles)).min(1) > 0.004 * config.errors.top_speed[joint]]
        for number, moment in enumerate(brisk[:: len(brisk) // steps + 1]):
            step = size * (-1) ** number
            found.append(seconds_to_find(config, arm, moment, joint, step, 0.19) <= 0.19)
    return found


def check_contacts(mbeso, path, unseen_rows, start, steps):
    """Little of all the unseen motion is flagged, and each stated step is found in time."""
    sure, config = stated(mbeso, "new.yaml")["contact"], load_config("new.yaml")
    flagged, valid = unseen_rows[:, -1].mean(), unseen_rows[:, -2].mean()
    arm, pairs = (
        read_arm(Path(path), None),
        list(zip(sure["sure_step"], sure["sure_step_time"], strict=True)),
    )
    lateness = [
        seconds_to_find(config, arm, moment, joint, size * (-1) ** (number + joint), within)
        / within
        for number, moment in enumerate(np.linspace(max(start, 0.5), np.ptp(arm[0]) - 0.5, steps))
        for joint, (size, within) in enumerate(pairs)
    ]
    print(
        f"flagged {flagged:.2%}, valid {valid:.1%}, slowest {max(lateness):.2f} of the time stated"
    )
    assert flagged < 0.005 and valid > 0.95 and max(lateness) <= 1


# The figures in docs/results.md are from 20 steps on each joint.
@pytest.mark.parametrize(
    ("name", "steps"),
    [("pendulum", 2), *(pytest.param(name, 20, marks=pytest.mark.sweep) for name in SPLITS)],
)
@pytest.mark.timeout(600)
def test_a_real_arm_is_predicted_in_motion_that_the_fit_did_not_see(name, steps, data_dir, mbeso):
    runs, fitted, unseen, judged, limit = SPLITS[name]
    folder, restamped = data_dir / "arms" / name.split()[0], " " in name
    parts = [excerpt(folder / f"{run}.csv", fitted, restamped, f"{run}.csv") for run in runs]
    options = ["--config", signals_of(folder / f"{unseen}.csv"), "--urdf", folder / "robot.urdf"]
    said = mbeso("identify", *parts, *options, "--output", "new.yaml")
    assert not re.search("tilted|times what|unsigned|wraps|no guide|leaves gravity", said)
    # The LWR4's joints do all follow one sine.
    assert ("lacks" in said) == ("out of step" in said) == (name == "lwr4")
    whole = excerpt(folder / f"{unseen}.csv", WHOLE, restamped, "whole.csv")
    settings, table = load_settings(Path("new.yaml")), replayed(mbeso, whole, "new.yaml")
    rows, elapsed = table.rows, table["time"] - table["time"][0]
    inside = (elapsed >= judged[0]) & (elapsed < judged[1])
    torques, deviations = table["disturbance"][inside], table["deviation"][inside]
    worst, covered = np.sqrt((torques**2).mean(0)).max(), (abs(torques) < 2 * deviations).mean(0)
    ratio = np.linalg.norm(deviations) / np.linalg.norm(torques)
    sliding = np.array(stated(mbeso, "new.yaml")["contact"]["sure_step_sliding"])
    check_contacts(mbeso, whole, rows[elapsed >= judged[0]], judged[0], steps)
    print(f"{said}\n{name}: {worst:.3g} N m RMS on the worst joint")
    print(f"{name}: covered {covered.round(3)}, deviation {ratio:.2f} times the error")
    assert worst < limit and "sample_time is" in said
    assert covered.min() >= (0.85 if restamped else 0.9) and ratio <= 2.3
    if name == "tx40":
        found = found_in_motion(whole, judged, EARLIER_STEPS / 2, steps)
        print(f"steps while sliding: {sliding.round(1)}; {sum(found)} of {len(found)} found")
        assert max(sliding / EARLIER_STEPS) < 0.53 and np.mean(found) >= 0.95
        assert len(settings["model.geared_joints"]) == 1
        assert settings["model.damping"][:3] == pytest.approx([8.05, 5.53, 1.97], rel=0.1)
        assert settings["model.coulomb_friction"][:3] == pytest.approx([7.14, 8.26, 6.34], rel=0.1)
    if restamped:
        assert settings["input.delay"] == 0 and "improves the fit too little" in said
    if name == "pendulum":
        assert "inertias are corrected" in said


def pushes_on(mbeso, path):
    """Return the force's error, and the shares of big pushes found and of free time flagged."""
    table, sensor = replayed(mbeso, path, "new.yaml"), Table(path)
    force, flags, touched = sensor["truth/force"], table["contact"] > 0, sensor["truth/contact"]
    pole = np.exp(-30 * 0.008)
    lagged = sosfilt([[1 - pole, 0, 0, 1, -pole, 0]] * 3, force, axis=0)
    error = np.linalg.norm(table["wrench/tool0/force"] - lagged) / len(force) ** 0.5
    numbers, count = label(touched)
    pushes = [numbers == each + 1 for each in range(count)]
    found = [flags[at].any() for at in pushes if np.linalg.norm(force[at], axis=1).max() > 20]
    # The estimate's lag and the release keep a flag up for 0.3 s.
    false = flags[np.convolve(touched, np.ones(38))[: len(flags)] == 0].mean()
    return error, np.mean(found), false


def fit_ur5(mbeso, folder, *runs):
    paths = [folder / f"free_{run}.csv" for run in runs]
    tool = {"wrench.frames": ["tool0"], "wrench.force_only": ["tool0"], "model.inertia": None}
    write_config(
        "signals.yaml", read_arm(paths[0], None)[3] | tool, model__urdf=str(folder / "robot.urdf")
    )
    options = ["--config", "signals.yaml", "--output", "new.yaml"]
    assert "Left out" not in mbeso("identify", *paths, *options)


@pytest.mark.sweep
def test_real_pushes_are_measured_and_found(data_dir, mbeso):
    folder = data_dir / "arms/ur5"
    fit_ur5(mbeso, folder, "wide", "other", "same_path")
    moving, still = (pushes_on(mbeso, folder / f"push_{each}.csv") for each in ("moving", "still"))
    print(f"error, found and flagged: {np.round(moving, 3)} moving, {np.round(still, 3)} still")
    for (error, found, false), most, least in ((moving, 6.5, 1), (still, 11, 0.85)):
        assert error <= most and found >= least and false < 0.01


@pytest.mark.sweep
def test_one_path_recorded_once_allows_for_friction_that_has_drifted(data_dir, mbeso):
    fit_ur5(mbeso, data_dir / "arms/ur5", "same_path")
    _, found, false = pushes_on(mbeso, data_dir / "arms/ur5/push_moving.csv")
    assert found == 1 and false < 0.02


@pytest.mark.sweep
def test_without_its_urdf_the_coupling_of_a_real_arm_is_named(data_dir, mbeso):
    path = data_dir / "arms/pendulum/run0.csv"
    arguments = ["identify", path, "--config", signals_of(path), "--output", "new.yaml"]
    assert "coupling spoils the fit of Joint1, Joint2. Set model.urdf" in mbeso(*arguments)
