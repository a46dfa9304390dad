"""Real springs and real legs go through the README's commands, with no file edited."""

from pathlib import Path

import numpy as np
import pytest

from mbeso_ros.config.files import load_settings
from support.bags import write_config
from support.drives import Table, replayed

IDENTIFY = ["--config", "signals.yaml", "--output", "new.yaml"]
# The torques on base, shoulder and elbow while the HEBI arm presses on its obstacle [N m].
HIT = [-1.7, 5.5, -2.9]
# The stiffnesses that its firmware uses [N m/rad].
HEBI_SPRINGS = ["--stiffness", 60, 60, 70]
RAMPS = (2, 4, 5, 8, 9)


def rms(values):
    return np.sqrt((values**2).mean(0))


def fit(mbeso, recordings, init=(), options=()):
    mbeso("init", *recordings, *init)
    return mbeso("identify", *recordings, *IDENTIFY, *options)


def elapsed(table):
    return table["time"] - table["time"][0]


@pytest.fixture
def needs_pinocchio():
    pytest.importorskip("pinocchio", reason="a URDF model needs Pinocchio")


@pytest.mark.usefixtures("needs_pinocchio")
def test_gentle_motion_of_a_hebi_arm_asks_for_the_stiffness(data_dir, mbeso):
    folder = data_dir / "sea/hebi"
    mbeso("init", folder / "arm_free.csv", "--urdf", folder / "robot.urdf")
    said = mbeso("identify", folder / "arm_free.csv", *IDENTIFY, fails=True)
    assert "does not determine the stiffness" in said
    assert "init --stiffness" in said
    assert not Path("new.yaml").exists()


@pytest.mark.usefixtures("needs_pinocchio")
@pytest.mark.parametrize(
    ("ending", "options"),
    [("", HEBI_SPRINGS), pytest.param("_spring", [], marks=pytest.mark.sweep)],
    ids=["two encoders", "spring torque"],
)
def test_a_hebi_arm_reads_its_hit(ending, options, data_dir, mbeso):
    folder = data_dir / "sea/hebi"
    fit(mbeso, [folder / f"arm_free{ending}.csv"], ["--urdf", folder / "robot.urdf", *options])
    table = replayed(mbeso, folder / f"arm_hit{ending}.csv", "new.yaml")
    is_hit = (elapsed(table) > 19) & (elapsed(table) < 20)
    read = [table[f"disturbance/{joint}"][is_hit].mean() for joint in ("base", "shoulder", "elbow")]
    flagged = table["contact"][elapsed(table) < 17].mean()
    print(f"The hit reads {np.round(read, 2)}, and {flagged:.0%} of the motion before is flagged")
    # The shoulder's zero differs by 0.8 N m between the two recordings.
    assert read == pytest.approx(HIT, abs=0.6)
    assert table["contact"][is_hit].all()
    assert not load_settings("new.yaml").given.keys() & {
        "model.stiffness_quadratic",
        "model.stiffness_cubic",
        "model.inertials",
    }


def test_an_actuator_with_no_load_gives_a_usable_file(data_dir, mbeso):
    recording = data_dir / "sea/hebi/bare.csv"
    fit(mbeso, [recording], ["--stiffness", 40])
    table = replayed(mbeso, recording, "new.yaml")
    errors = table["disturbance/j"][100:]
    print(f"False torque: {rms(errors):.3f} N m")
    assert load_settings("new.yaml")["observer.bandwidth"] >= 10
    assert rms(errors) < 0.05
    assert (np.abs(errors) < 2 * table["deviation/j"][100:]).mean() > 0.9


def test_a_model_that_the_observer_cannot_follow_is_not_written(data_dir, mbeso):
    recording = data_dir / "sea/hebi/bare.csv"
    mbeso("init", recording, "--stiffness", 40)
    # This inertia rings on the spring at half the sample rate.
    write_config("signals.yaml", load_settings("signals.yaml").given, model__link_inertia=0.00048)
    assert "never settles" in mbeso("identify", recording, *IDENTIFY, fails=True)
    assert not Path("new.yaml").exists()


@pytest.mark.parametrize(
    ("peak", "options"),
    [
        (5, []),
        pytest.param(8, [], marks=pytest.mark.sweep),
        pytest.param(9, [], marks=pytest.mark.sweep),
        pytest.param(9, ["--reference", "truth/j"], marks=pytest.mark.sweep),
    ],
)
def test_a_blocked_output_gives_the_springs_law(peak, options, data_dir, mbeso):
    paths = {each: data_dir / f"sea/blocked/ramp{each}_0.csv" for each in RAMPS}
    said = fit(mbeso, [paths.pop(peak)], options=options)
    errors = []
    deviations = []
    for path in paths.values():
        sensor = Table(path)
        table = replayed(mbeso, path, "new.yaml")
        truth = np.interp(table["time"], sensor["time"], sensor["truth/j"])
        errors.append(table["disturbance/j"] - truth)
        deviations.append(table["deviation/j"])
    errors = np.concatenate(errors)
    covered = (np.abs(errors) < 2 * np.concatenate(deviations)).mean()
    print(f"Ramp {peak} {options}: {rms(errors):.2f} N m RMS, {covered:.0%} within two deviations")
    assert "is blocked" in said
    assert rms(errors) <= 0.95
    assert covered >= 0.8


@pytest.mark.sweep
@pytest.mark.usefixtures("needs_pinocchio")
def test_a_real_baxter_is_predicted_in_other_motion(data_dir, mbeso):
    folder = data_dir / "sea/baxter"
    fit(mbeso, [folder / "random.csv"], ["--urdf", data_dir / "robots/baxter.urdf"])
    for run in ("circle_xy", "square"):
        options = ["--config", "new.yaml", "--output", f"{run}.csv", "--bandwidth", 12]
        mbeso("replay", folder / f"{run}.csv", *options)
        table = Table(f"{run}.csv")
        errors = table["disturbance"][100:]
        covered = (np.abs(errors) < 2 * table["deviation"][100:]).mean(0)
        print(f"{run}: {rms(errors).round(2)} N m RMS, covered {covered.min():.0%}")
        assert rms(errors).max() <= 0.35
        assert covered.min() > 0.9
        assert table["contact"].mean() < 0.01


@pytest.mark.sweep
@pytest.mark.usefixtures("needs_pinocchio")
@pytest.mark.parametrize("run", ["y_wiggle", "y_wiggle2"])
def test_the_feet_of_a_real_a1_keep_their_loads(run, data_dir, mbeso):
    folder = data_dir / "legs/a1"
    recording = folder / f"{run}.csv"
    said = fit(mbeso, [recording], ["--urdf", folder / "robot.urdf"])
    before = replayed(mbeso, recording, "signals.yaml")
    after = replayed(mbeso, recording, "new.yaml")
    assert "never left the ground" in said
    for foot in ("FL_foot", "FR_foot", "RL_foot", "RR_foot"):
        loads = [np.linalg.norm(each[f"wrench/{foot}/force"], axis=1) for each in (before, after)]
        assert loads[1][200:].mean() == pytest.approx(loads[0][200:].mean(), rel=0.05)
        assert after[f"contact/{foot}"][200:].all()


@pytest.mark.sweep
@pytest.mark.parametrize("run", ["free", "large"])
def test_a_loop_that_changes_its_rate_has_every_sample_answered(run, data_dir, mbeso):
    recording = data_dir / f"arms/dynamometer/{run}.csv"
    fit(mbeso, [recording])
    assert load_settings("new.yaml")["measurement.scale"] == 1
    assert len(replayed(mbeso, recording, "new.yaml").rows) == len(Table(recording).rows)
