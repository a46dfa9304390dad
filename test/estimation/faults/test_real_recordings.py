"""The checks for faults leave real recordings alone, and find faults that are added to them."""

from collections import Counter

import numpy as np
import pytest

from support.admittance import Fault, Message  # isort: skip
from mbeso_ros import RobotObserver
from mbeso_ros.alignment.aligner import Aligner
from mbeso_ros.config.config import Config
from mbeso_ros.config.files import load_settings
from mbeso_ros.estimation.estimation import Estimation
from mbeso_ros.estimation.faults.recovery import Recovery
from mbeso_ros.estimation.faults.signals import SignalCheck, SignalState
from mbeso_ros.estimation.faults.springs import SpringCheck
from mbeso_ros.estimation.variance import VarianceModel
from mbeso_ros.recordings.reading import open_recording
from support.bags import write_config
from support.drives import Table

TOOL = ["--hand", "tool"]
HEBI = ["--stiffness", 60, 60, 70, *TOOL]
# By name: the folder, the runs that are fitted, the others, the URDF, and options of `init`.
ROBOTS = {
    "hebi": ("sea/hebi", ["arm_free"], ["arm_hit"], "robot.urdf", HEBI),
    "hebi spring": ("sea/hebi", ["arm_free_spring"], ["arm_hit_spring"], "robot.urdf", TOOL),
    "hebi rotor": ("sea/hebi", ["arm_free_rotor"], [], "robot.urdf", HEBI),
    "baxter": ("sea/baxter", ["random"], ["circle_xy", "square"], "../../robots/baxter.urdf", []),
    "tx40": ("arms/tx40", ["run"], [], "robot.urdf", []),
    "panda": ("arms/panda", ["run"], [], "robot.urdf", []),
    "lwr4": ("arms/lwr4", ["run1"], ["run3"], "robot.urdf", []),
    "pendulum": ("arms/pendulum", ["run0", "run1", "run2"], ["run4"], "robot.urdf", []),
    "ur5": (
        "arms/ur5",
        ["free_wide", "free_other"],
        ["free_same_path", "push_moving", "push_still"],
        "robot.urdf",
        ["--hand", "tool0"],
    ),
    "a1": ("legs/a1", ["y_wiggle"], ["y_wiggle2"], "robot.urdf", []),
}
# The same for single joints.
JOINTS = {
    "bare hebi": ("sea/hebi", ["bare"], [], ["--stiffness", 40]),
    "blocked": ("sea/blocked", ["ramp5_0"], ["ramp2_0", "ramp4_0", "ramp8_0", "ramp9_0"], []),
    "dynamometer": ("arms/dynamometer", ["free"], ["large"], []),
    "emps": ("emps", ["estimation_run"], [], []),
}


def swept(names, *quick):
    return [pytest.param(name, marks=() if name in quick else pytest.mark.sweep) for name in names]


def identified(mbeso, folder, runs, options):
    paths = [folder / f"{run}.csv" for run in runs]
    mbeso("init", *paths, *options)
    mbeso("identify", *paths, "--config", "signals.yaml", "--output", "new.yaml")
    return load_settings("new.yaml")


def with_controller(settings, *, force_only):
    """Give a controller the wrench on the first frame, or else on the last link."""
    frames = settings["wrench.frames"]
    if not frames:
        model = Config(settings).model
        frames = [model.linkage.child_link(len(model.joints) - 1)]
    changes = {"wrench.frames": frames, "control.frame": frames[0]}
    if not settings.is_floating:
        changes["wrench.force_only"] = frames if force_only else None
    return settings.changed(changes)


@pytest.fixture
def causes(monkeypatch):
    """Counts the samples by the fault that alone keeps a controller at zero, or None."""
    counts, update = Counter(), Recovery.update

    def counting(self, state, sample, upsets, evidence, transient):
        cause = update(self, state, sample, upsets, evidence, transient)
        counts[None if transient else cause] += 1
        return cause

    monkeypatch.setattr(Recovery, "update", counting)
    return counts


@pytest.mark.parametrize("name", swept(ROBOTS, "hebi"))
@pytest.mark.timeout(600)
def test_under_one_percent_of_a_real_robots_samples_are_withheld(name, data_dir, mbeso, causes):
    folder, fitted, others, urdf, options = ROBOTS[name]
    folder = data_dir / folder
    settings = identified(mbeso, folder, fitted, ["--urdf", folder / urdf, *options])
    shares = {}
    for force_only in (True, False):
        write_config("control.yaml", with_controller(settings, force_only=force_only).given)
        for run in fitted + others:
            causes.clear()
            options = ["--config", "control.yaml", "--output", "out.csv", "--force"]
            mbeso("replay", folder / f"{run}.csv", *options)
            shares[run, force_only] = round(1 - causes[None] / causes.total(), 4)
    print(f"Withheld of {name}, by run and force_only: {shares}")
    assert max(shares.values()) < 0.01


@pytest.mark.sweep
def test_a_real_humanoid_without_efforts_is_left_alone(data_dir, mbeso, causes):
    folder = data_dir / "legs/icub"
    mbeso("init", folder / "walk.csv", "--urdf", folder / "robot.urdf")
    settings = load_settings("signals.yaml")
    write_config("control.yaml", with_controller(settings, force_only=False).given)
    mbeso("replay", folder / "walk.csv", "--config", "control.yaml", "--output", "out.csv")
    assert causes[None] > 0.99 * causes.total() > 0


@pytest.mark.sweep
@pytest.mark.parametrize("name", JOINTS)
def test_under_one_percent_of_a_real_joints_samples_show_a_fault(name, data_dir, mbeso):
    """Only a whole robot has a controller's wrench, so here the checks are run by themselves."""
    folder, fitted, others, options = JOINTS[name]
    config = Config(identified(mbeso, data_dir / folder, fitted, options))
    shares = {}
    for run in fitted + others:
        samples = []
        aligner = Aligner(config, samples.append, rate_changes=True)
        recording = open_recording(data_dir / folder / f"{run}.csv", "mbeso_observer")
        recording.feed(config.sources, aligner.take, lambda done, total: None)
        signals, state = SignalCheck(config, [0]), SignalState()
        has_fault = np.array([bool(signals.update(state, each)) for each in samples])
        if config.model.type == "sea":
            estimation = Estimation(config)
            estimates = estimation.update(estimation.initial_state(), samples)
            variance = VarianceModel(config)
            uncertainty, _ = variance.update(
                variance.initial_state(), estimates, [False] * len(samples)
            )
            springs = SpringCheck(config, [0])
            failing = springs.mismatches(estimates, uncertainty, is_tared=False)
            has_fault |= np.array(list(map(bool, failing)))
        shares[run] = round(has_fault.mean(), 4)
    print(f"Faults in {name}: {shares}")
    assert max(shares.values()) < 0.01


# For a push in a real recording: the robot, the run, the effort and the reading that get a fault.
PUSHES = {"hebi": ("arm_hit", 1, 2), "ur5": ("push_moving", 1, 1)}


@pytest.mark.sweep
@pytest.mark.parametrize("name", PUSHES)
def test_faults_that_are_added_to_a_real_push_are_found(name, data_dir, mbeso):
    folder, fitted, _, urdf, options = ROBOTS[name]
    run, effort, reading = PUSHES[name]
    folder = data_dir / folder
    settings = identified(mbeso, folder, fitted, ["--urdf", folder / urdf, *options])
    settings = with_controller(settings, force_only=True)
    table, sound = Table(folder / f"{run}.csv"), RobotObserver(settings)
    times = table["time"] - table["time"][0]
    Y, U = (
        np.column_stack([table[each] for each in names])
        for names in (sound.position_names, sound.effort_names)
    )
    found = sound.run(times, Y, U)
    forces = np.linalg.norm(found.control_wrench[:, :3], axis=1)
    start = found.time[forces.argmax()] - 0.1
    faults = [
        Fault("frozen driver", start),
        Fault("zero effort", start, signal=effort),
        Fault("NaN effort", start, signal=effort),
        Fault("re-homing", start, signal=reading, size=0.3),
        Fault("garbage", start, 9 * settings["sample_time"], size=0.3),
    ]
    if settings["model.type"] == "rigid":
        faults.append(Fault("frozen effort", start, signal=effort))
    for fault in faults:
        observer, given = RobotObserver(settings), []
        for time, y, u in zip(times[times < start + 0.6], Y, U, strict=False):
            estimate = observer.step(*fault(time, Message(time, y, u)))
            given.append(np.linalg.norm(estimate.control_wrench[:3]) if estimate else 0.0)
        delay = times[np.flatnonzero(given)[-1] + 1] - start
        print(f"{name}, {fault.kind}: zero after {delay:.3f} s, at most {max(given):.0f} N")
        assert 0 <= delay <= 0.15 and max(given) < 2 * forces.max()
