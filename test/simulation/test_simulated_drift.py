"""``simulation.drift`` changes the plant as another true model would, and the monitor names it."""

import numpy as np
import pytest

from mbeso_ros import JointController, MbesoError, RobotObserver
from mbeso_ros.alignment.episodes import Kind
from mbeso_ros.config.config import Config
from mbeso_ros.config.files import load_settings
from mbeso_ros.config.settings import Settings
from mbeso_ros.simulation.simulator import Simulator
from support.drifting import PARAMETERS
from support.streams import ROOT

KNEE = Settings(PARAMETERS | {"simulation.inputs": ["knee_motor = sine(size=5, frequency=0.5)"]})


def shipped(name):
    pytest.importorskip("pinocchio", reason="a URDF model needs Pinocchio")
    return load_settings(ROOT / f"config/{name}.yaml")


def readings(settings, samples, changes):
    simulator = Simulator(Config(settings.changed({"simulation.resolution": None, **changes})))
    return np.array([simulator.step().y for _ in range(samples)])


@pytest.mark.parametrize("name", ["knee", "presliding", "rigid", "arm", "quadruped"])
def test_a_constant_drift_is_another_true_model(name):
    settings = KNEE
    if name == "presliding":
        settings = KNEE.changed({"model.presliding": 1.0, "model.presliding_width": 0.01})
    elif name == "rigid":
        settings = shipped(name).changed({"model.coulomb_friction": 0.2, "simulation.noise": None})
    elif name != "knee":
        # The servo's first pose would follow the true springs, so the robot is let fall instead.
        falling = {"simulation.targets": None, "simulation.initial_state": 0.3}
        settings = shipped(name).changed({"model.coulomb_friction": 0.5, **falling})
    joints = settings["model.joints"]
    scripts = [f"{joint}/friction = -0.4" for joint in joints]
    factors = {"coulomb_friction": 0.6, "presliding": 0.6}
    if name != "rigid":
        scripts += [f"{joint}/stiffness = -0.1" for joint in joints]
        factors["stiffness"] = 0.9
    truth = {
        f"simulation.model.{key}": np.multiply(factor, settings[f"model.{key}"]).tolist()
        for key, factor in factors.items()
    }
    samples = 60 if name == "quadruped" else 300 if name in ("arm", "knee", "presliding") else 1500
    expected = readings(settings, samples, truth)
    effect = np.abs(readings(settings, samples, {}) - expected).max()
    error = np.abs(readings(settings, samples, {"simulation.drift": scripts}) - expected).max()
    assert effect > 1e-4
    assert error < 0.02 * effect


def test_a_zero_moves_only_the_motors_reading():
    shift = readings(KNEE, 100, {"simulation.drift": ["knee/zero = ramp(slope=0.01)"]})
    shift -= readings(KNEE, 100, {})
    times = np.arange(100) * KNEE["sample_time"]
    np.testing.assert_allclose(shift, np.outer(times, [0, 0.01]), atol=1e-9)


@pytest.mark.parametrize(
    ("script", "changes", "words"),
    [
        ("knee/fiction = 1", {}, "Did you mean 'knee/friction'"),
        ("knee/stiffness = ramp(slope=-100)", {}, "makes a stiffness negative"),
        ("knee/friction = -0.4", {"model.coulomb_friction": 0.0}, "but it has none"),
    ],
)
def test_a_drift_that_cannot_be_is_refused(script, changes, words):
    with pytest.raises(MbesoError, match=words):
        readings(KNEE, 10, {"simulation.drift": [script], **changes})


@pytest.mark.parametrize(
    ("name", "joint"),
    [("arm", "shoulder"), pytest.param("quadruped", "hind_left_knee", marks=pytest.mark.sweep)],
)
def test_one_soft_spring_of_a_whole_robot_is_named(name, joint):
    changes = {
        "deviation.floor": 0.03,
        "drift.window": 3.0,
        "simulation.drift": [f"{joint}/stiffness = -0.05"],
    }
    settings = shipped(name).changed(changes)
    simulator = Simulator(Config(settings))
    observer = RobotObserver(settings)
    for sample in range(round(2 / settings["sample_time"])):
        instant = simulator.step()
        imu = np.split(simulator.imu, 2) if settings.is_floating else ()
        observer.step(sample * settings["sample_time"], instant.y, instant.u, imu)
    (drift,) = [each for each in observer.drift().values() if not each.fits]
    (change,) = drift.explanations[0]
    assert (drift.joint, change.name) == (joint, "stiffness")
    assert change.share == pytest.approx(-0.05, rel=0.1)


@pytest.mark.sweep
def test_the_manuals_example_gives_the_manuals_warning():
    settings = load_settings(ROOT / "examples/drifting_joint.yaml")
    simulator = Simulator(Config(settings))
    times = np.arange(0, 60, settings["sample_time"])
    positions, efforts, *_ = zip(*(simulator.step() for _ in times), strict=True)
    observer = RobotObserver(settings)
    observer.run(times, positions, efforts)
    manual = " ".join((ROOT / "docs/drift.md").read_text().split())
    assert observer.health().message in manual
    assert repr(observer.drift()["knee"].explanations[0]) in manual


@pytest.mark.sweep
@pytest.mark.parametrize("kind", ["differential", "crank"])
def test_the_drive_behind_a_transmission_is_named(kind):
    changes = {"drift.window": 3.0, "simulation.disturbances": ["knee = step(size=-1, start=2)"]}
    if kind == "differential":
        changes["model.joints"] = ["knee", "roll"]
        changes["model.transmission"] = ["knee_motor = knee + roll", "roll_motor = knee - roll"]
        changes["deviation.at_rest"] = [0.0, 0.75] * 2
    else:
        changes["model.transmission_curves"] = ["knee = crank(radius=1, lower=-1.3, upper=1.3)"]
    scripts = ["knee/friction = -0.4", "knee/stiffness = -0.1"]
    settings = KNEE.changed({**changes, "simulation.drift": scripts})
    config = Config(settings)
    simulator = Simulator(config)
    times = np.arange(0, 5, settings["sample_time"])
    positions, efforts, *_ = zip(*(simulator.step() for _ in times), strict=True)
    observer = RobotObserver(settings)
    # The simulator's values are referred to the joint, and the observer takes the motor's own.
    positions = (positions - config.measurement.offset) / config.measurement.scale
    observer.run(times, positions, efforts / config.input.scale)
    (drift,) = [each for each in observer.drift().values() if not each.fits]
    assert drift.joint == "knee"
    assert {each.name: each.share for each in drift.explanations[0]} == pytest.approx(
        {"coulomb_friction": -0.4, "stiffness": -0.1}, rel=0.1
    )


def warm(settings):
    """Return the settings with less friction than the model has, and with a fast adaptation."""
    return settings.changed(
        {
            "model.coulomb_friction": 1.0,
            "deviation.floor": 0.03,
            "deviation.at_rest": [0.0, 0.5] * len(settings["model.joints"]),
            "deviation.top_speed": 5.0,
            "drift.window": 1.0,
            "drift.friction_rate": 1.0,
            "simulation.drift": [f"{joint}/friction = -0.4" for joint in settings["model.joints"]],
        }
    )


@pytest.mark.sweep
def test_adaptation_keeps_a_warm_arm_from_failing_the_check_of_its_springs():
    waving = {
        "simulation.targets": shipped("arm")["simulation.targets"],
        "simulation.wrenches": None,
    }
    settings = warm(shipped("guided_arm").changed(waving))
    simulator = Simulator(Config(settings))
    times = np.arange(0, 6, settings["sample_time"])
    positions, efforts, *_ = zip(*(simulator.step() for _ in times), strict=True)
    half = len(times) * 2 // 3
    for adapts in (False, True):
        observer = RobotObserver(settings.changed({"drift.adapt_friction": adapts}))
        observer.run(times[:half], positions[:half], efforts[:half])
        observer.health()
        observer.run(times[half:], positions[half:], efforts[half:])
        kinds = [each.kind for each in observer.health().findings]
        assert (Kind.SPRING_MISMATCH in kinds) != adapts


@pytest.mark.sweep
def test_adaptation_changes_no_wrench_and_no_flag_of_a_floating_base():
    settings = warm(shipped("quadruped"))
    simulator = Simulator(Config(settings))
    times = np.arange(0, 2, settings["sample_time"])
    rows = [(*simulator.step()[:2], simulator.imu) for _ in times]
    positions, efforts, imu = map(np.array, zip(*rows, strict=True))
    plain, adapted = (
        RobotObserver(settings.changed({"drift.adapt_friction": adapts}))
        .run(times, positions, efforts, imu=np.hsplit(imu, 2))
        .columns()
        for adapts in (False, True)
    )
    differing = [name for name in plain if (plain[name] != adapted[name]).any()]
    assert differing
    assert all(name.startswith("disturbance/") and name.endswith("_motor") for name in differing)


@pytest.mark.sweep
def test_adaptation_changes_no_effort_of_the_joint_controller():
    settings = warm(load_settings(ROOT / "examples/joint_control.yaml"))
    runs = []
    for adapts in (False, True):
        controller = JointController(settings.changed({"drift.adapt_friction": adapts}))
        simulator = Simulator(Config(settings))
        efforts = [np.zeros(1)]
        for time in np.arange(0, 2, settings["sample_time"]):
            positions = simulator.step(efforts[-1]).y
            target = 0.3 * np.sin(6 * time)
            efforts.append(
                controller.step(time, positions, position=target, stiffness=40, damping=2)
            )
        runs.append(efforts)
    np.testing.assert_array_equal(*runs)
    assert controller.observer.drift()["knee"].friction.coulomb < 0.8
