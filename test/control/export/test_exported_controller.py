"""The exported controller equals JointController.

Python closes the loop, and the C is then given the same readings and references. That is the
harder test, because no feedback takes the C's own rounding out of its integral action.
"""

import numpy as np
import pytest

from mbeso_ros import JointController
from mbeso_ros.config.config import Config
from mbeso_ros.estimation.causes import Cause
from mbeso_ros.models.efforts import decoded
from mbeso_ros.simulation.simulator import Simulator

TOLERANCE = {False: 1e-6, True: 1e-3}
BOTH_PRECISIONS = pytest.mark.parametrize("float32", [False, True], ids=["double", "float"])
# In the order of the C's enumerations.
MODES = ["off", "controlling", "damping"]
CAUSES = [None, Cause.OUTAGE.value, Cause.NO_REFERENCE.value, Cause.READING_STUCK.value]
CAUSES += [Cause.READING_LEAP.value, Cause.TURNS_LOST.value]
KEYWORDS = ("torque", "position", "velocity", "stiffness", "damping")
TURN = 2 * np.pi
PLANT = {
    "input.delay": 1,
    "simulation.inputs": None,
    "simulation.disturbances": ["knee = sine(size=1, frequency=3)"],
    "simulation.resolution": 4.8e-5,
    "simulation.initial_state": [600.0, 0.0, 600.002, 0.0],
}


def closed_loop(settings, ticks, reference, spoil=lambda tick, readings: readings):
    """Return rows of readings, of references, and of the efforts with the mode and the cause."""
    config = Config(settings)
    simulator = Simulator(config)
    controller = JointController(settings)
    joints = len(controller.joint_names)
    wraps = config.per_measurement("measurement.wrap")
    rows = []
    # The simulator takes a command before it gives a reading, so that adds a sample of delay.
    command = np.zeros(joints)
    for tick in range(ticks):
        time = tick * config.sample_time
        readings = (
            simulator.step(command).y - config.measurement.offset
        ) / config.measurement.scale
        readings[wraps > 0] %= wraps[wraps > 0]
        readings = spoil(tick, readings)
        asked = reference(time)
        efforts = controller.step(time, readings, **asked)
        signed = list(map(decoded, efforts, config.input_wrap, config.input_sign_bit))
        command = config.input.scale * signed + config.input.offset
        references = np.ravel([np.broadcast_to(asked.get(k, 0.0), joints) for k in KEYWORDS])
        status = [MODES.index(controller.mode), CAUSES.index(controller.cause)]
        rows.append((readings, references, [*efforts, *status]))
    return [np.array(each) for each in zip(*rows, strict=True)]


def assert_equals_python(workshop, settings, float32, rows, mode="c"):
    readings, references, expected = rows
    workshop.export(settings, float32=float32)
    call = workshop.driver()
    found = call(mode, readings, references)
    error = np.abs((found - expected)[:, :-2] * settings["input.scale"]).max()
    print(f"error {error:.2g}")
    assert np.array_equal(found[:, -2:], expected[:, -2:])
    assert error < TOLERANCE[float32]
    assert call("s", [0]).item() <= 1
    return call


def tuned(workshop, changes):
    return workshop.settings("sea.yaml", workshop.tuning | PLANT | changes)


def impedance(time):
    return {
        "torque": np.sin(20 * time),
        # The step saturates the drive.
        "position": 600.0 + 0.8 * (time > 0.3),
        "velocity": 0.1,
        "stiffness": 30.0,
        "damping": 0.5,
    }


def with_outages(tick, readings):
    """Lose the first samples, a few, just as many as the timeout allows, and more than that."""
    outages = [(0, 3), (150, 153), (200, 219), (240, 260), (400, 430), (600, 760)]
    return readings * np.nan if any(first <= tick < end for first, end in outages) else readings


@BOTH_PRECISIONS
def test_a_joint_with_every_term_through_saturation_and_outages(workshop, float32):
    settings = tuned(workshop, workshop.every_term | {"model.cable_stiffness": 0.001})
    rows = closed_loop(settings, 1000, impedance, with_outages)
    efforts, modes, _ = rows[2].T
    assert np.abs(efforts).max() == settings["joint_control.max_effort"]
    assert set(modes) == {0, 1, 2}
    assert_equals_python(workshop, settings, float32, rows)


@BOTH_PRECISIONS
def test_two_joints_without_delay_in_their_drives_own_units(workshop, float32):
    changes = {
        "model.joints": ["hip", "knee"],
        "model.sensors": ["deflection", "motor_position"],
        "model.stiffness": [218.75, 400.0],
        "model.coulomb_friction": [0.0, 1.0],
        "joint_control.bandwidth": [60.0, 80.0],
        "joint_control.delay": 0.0,
        "measurement.signals": None,
        "measurement.scale": [1.0, TURN / 4096] * 2,
        "measurement.wrap": [0, 4096] * 2,
        "input.signals": None,
        "input.scale": [0.02, -0.05],
        "input.offset": [0.1, 0.0],
        "input.wrap": [4096, 0],
        "input.sign_bit": [0, 1024],
        "input.delay": 0,
        "simulation.initial_state": [0.1, 0.0] * 4,
    }
    settings = tuned(workshop, changes)

    def reference(time):
        return {"position": [-0.3, 0.2], "stiffness": [10.0, 20.0], "damping": 0.3}

    rows = closed_loop(settings, 900, reference, with_outages)
    assert np.ptp(rows[0][:, 1][3:150]) > 4000
    assert_equals_python(workshop, settings, float32, rows)


def test_a_frozen_encoder_stops_it_for_good(workshop):
    frozen = []

    def freeze(tick, readings):
        if 150 <= tick < 400:
            frozen.append(readings[1])
            readings[1] = frozen[0]
        return readings

    settings = tuned(workshop, {})
    rows = closed_loop(settings, 500, impedance, freeze)
    assert list(rows[2][-1]) == [0, MODES.index("off"), CAUSES.index(Cause.READING_STUCK.value)]
    assert_equals_python(workshop, settings, False, rows, mode="cf")


def test_a_leap_of_a_reading_stops_it_for_good(workshop):
    settings = tuned(workshop, {"measurement.screening": False})
    rows = closed_loop(
        settings, 400, impedance, lambda tick, y: np.add(y, [0, 0.05 * (tick > 200)])
    )
    assert rows[2][-1][-1] == CAUSES.index(Cause.READING_LEAP.value)
    assert_equals_python(workshop, settings, False, rows, mode="cf")


def test_unusable_references_and_corrupt_readings_give_a_safe_effort(workshop):
    settings = tuned(workshop, {})
    readings, references, _ = closed_loop(settings, 290, impedance)
    workshop.export(settings, float32=True)
    call = workshop.driver()
    # The driver passes a null pointer for the last of these.
    for keyword, value in (
        ("torque", np.nan),
        ("position", np.inf),
        ("damping", -1),
        ("stiffness", -200),
    ):
        spoilt = references.copy()
        spoilt[150:250, KEYWORDS.index(keyword)] = value
        efforts, modes, causes = call("c", readings, spoilt).T
        names = [MODES[int(each)] for each in modes[[149, 150, 210, 250]]]
        assert names == ["controlling", "damping", "off", "controlling"]
        assert set(causes[150:250]) == {CAUSES.index(Cause.NO_REFERENCE.value)}
        assert efforts[150:200].all() and not efforts[210:250].any()

    readings[150, 0] = 1e300
    efforts, modes, _ = call("c", readings, references).T
    assert efforts[150] == 0
    assert np.abs(efforts).max() <= settings["joint_control.max_effort"]
    assert MODES[int(modes[-1])] == "off" and not efforts[150:].any()
