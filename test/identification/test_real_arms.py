"""Identify on one part of a real recording, replay another, and give no option."""

import json
from pathlib import Path

import numpy as np
import pytest

from mbeso_ros.config.config import load_config
from mbeso_ros.config.files import load_settings
from support.bags import read_arm, read_csv, write_config
from support.streams import EPOCH, Rig

pytest.importorskip("pinocchio", reason="a URDF model needs Pinocchio")

WHOLE = (0, np.inf)
# The runs and the seconds that are fitted, those that are judged, and the most false torque.
SPLITS = {
    "tx40": (["run"], (0, 4.5), "run", (4.5, 7.2), 2.6),
    "panda": (["run"], (0, 14), "run", (14, 21), 0.4),
    "panda restamped": (["run"], (0, 14), "run", (14, 21), 0.8),
    "lwr4": (["run1"], WHOLE, "run3", WHOLE, 1.1),
    "pendulum": (["run0", "run1", "run2"], WHOLE, "run4", WHOLE, 0.08),
}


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


def check_contacts(mbeso, path, unseen_rows, start, steps):
    """Little of all the unseen motion is flagged, and each stated step is found in time."""
    stated, config = (
        json.loads(mbeso("check", "new.yaml", "--json"))["contact"],
        load_config("new.yaml"),
    )
    flagged, valid = unseen_rows[:, -1].mean(), unseen_rows[:, -2].mean()
    times, Y, U, _ = read_arm(Path(path), None)
    stamps, lateness = np.round(times * 1e9).astype(int) + EPOCH, []
    longest, elapsed = max(stated["sure_step_time"]), times - times[0]
    moments = np.linspace(max(start, 0.5), elapsed[-1] - 0.5, steps)
    for number, moment in enumerate(moments):
        first, onset, last = np.searchsorted(
            elapsed, [moment - 0.4, moment, moment + longest + 0.02]
        )
        for joint, (size, within) in enumerate(
            zip(stated["sure_step"], stated["sure_step_time"], strict=True)
        ):
            efforts = U[first:last].copy()
            efforts[onset - first :, joint] += size * (-1) ** (number + joint)
            rig = Rig(config)
            for stamp, y, u in zip(
                stamps[first:last].tolist(), Y[first:last].tolist(), efforts.tolist(), strict=True
            ):
                rig.measurement(stamp, stamp, stamp, y, None, u)
                if (
                    rig.results
                    and stamp > stamps[onset]
                    and joint in rig.results[-1].contact.joints
                ):
                    break
            lateness.append((stamp - stamps[onset]) / 1e9 / within)
    print(
        f"flagged {flagged:.2%}, valid {valid:.1%}, slowest {max(lateness):.2f} of the time stated"
    )
    assert flagged < 0.005 and valid > 0.95 and max(lateness) <= 1


# The figures in docs/contacts.md are from 20 steps on each joint.
@pytest.mark.parametrize("steps", [3, pytest.param(20, marks=pytest.mark.sweep)])
@pytest.mark.parametrize("name", SPLITS)
def test_a_real_arm_is_predicted_in_motion_that_the_fit_did_not_see(name, steps, data_dir, mbeso):
    runs, fitted, unseen, judged, limit = SPLITS[name]
    folder, restamped = data_dir / "arms" / name.split()[0], " " in name
    parts = [excerpt(folder / f"{run}.csv", fitted, restamped, f"{run}.csv") for run in runs]
    options = ["--config", signals_of(folder / f"{unseen}.csv"), "--urdf", folder / "robot.urdf"]
    said = mbeso("identify", *parts, *options, "--output", "new.yaml")
    whole = excerpt(folder / f"{unseen}.csv", WHOLE, restamped, "whole.csv")
    mbeso("replay", whole, "--config", "new.yaml", "--output", "out.csv")
    settings, rows = load_settings(Path("new.yaml")), read_csv("out.csv")
    elapsed = rows[:, 0] - rows[0, 0]
    torques = rows[(elapsed >= judged[0]) & (elapsed < judged[1]), :-2][
        :, -len(settings["model.joints"]) :
    ]
    worst = np.sqrt((torques**2).mean(0)).max()
    check_contacts(mbeso, whole, rows[elapsed >= judged[0]], judged[0], steps)
    print(f"{said}\n{name}: {worst:.3g} N m RMS on the worst joint")
    assert worst < limit and "sample_time is" in said
    if name == "tx40":
        assert len(settings["model.geared_joints"]) == 1
        assert settings["model.damping"][:3] == pytest.approx([8.05, 5.53, 1.97], rel=0.1)
        assert settings["model.coulomb_friction"][:3] == pytest.approx([7.14, 8.26, 6.34], rel=0.1)
    if restamped:
        assert settings["input.delay"] == 0 and "gains too little" in said
    if name == "pendulum":
        assert "inertias are corrected" in said


def test_without_its_urdf_the_coupling_of_a_real_arm_is_named(data_dir, mbeso):
    path = data_dir / "arms/pendulum/run0.csv"
    arguments = ["identify", path, "--config", signals_of(path), "--output", "new.yaml"]
    assert "coupling spoils the fit of Joint1, Joint2. Set model.urdf" in mbeso(*arguments)
