"""Behind transmissions, the exported C equals RobotObserver and JointController.

The signals come from ``support.linkages``, which shares no code with the package.
"""

import ctypes
from dataclasses import replace
from itertools import permutations

import numpy as np
import pytest

from mbeso_ros import JointController, RobotObserver
from mbeso_ros.config.settings import Settings
from mbeso_ros.control.joint.tuning import Limits, tune
from mbeso_ros.estimation.causes import Cause
from mbeso_ros.models.mechanism import SENSOR_SIGNALS, SPRING_SENSORS
from mbeso_ros.models.terms import KEYS
from mbeso_ros.models.transmissions.referring import referring_factors
from support.linkages import (
    CRANK,
    DIFFERENTIAL,
    GEAR,
    PERIOD,
    RIGID_CRANK,
    RIGID_DIFFERENTIAL,
    TICK,
    Plant,
    Rig,
    record,
)

TOLERANCE = {False: 1e-6, True: 1e-3}
BOTH_PRECISIONS = pytest.mark.parametrize("float32", [False, True], ids=["double", "float"])
SECONDS = 1.2
SETTLED = 600
TURN = 2 * np.pi
KEYWORDS = ("torque", "position", "velocity", "stiffness", "damping")
# The value of MBESO_BEYOND_RANGE.
BEYOND_RANGE = -1
ENCODERS = ["link_position", "motor_position"]
PAIRS = [list(pair) for pair in permutations(SENSOR_SIGNALS, 2) if set(pair) != SPRING_SENSORS]
# Two cranks that drive a differential. Its matrix is not symmetric, so a transpose shows.
ANKLE = Rig(mixing=((1.0, 0.6), (-0.8, 1.0)), unit=0.04, is_crank=True, swing=0.6)
RIGID_ANKLE = replace(ANKLE, is_elastic=False)
BELTS = replace(ANKLE, is_crank=False, unit=3.0)
RIGID_BELTS = replace(BELTS, is_elastic=False)
CURVES = {
    "lever": "lever(arm=0.05, base=0.3, angle=1.5, lower=-1, upper=1.2)",
    "four_bar": "four_bar(ground=0.2, crank=0.05, coupler=0.21, rocker=0.04, angle=1.4, "
    "lower=-0.9, upper=0.9)",
    "falling_table": "table(angles=[2, 2.4, 3, 3.3], positions=[0.03, 0.02, -0.005, -0.015])",
    "dead_centres": "crank(radius=0.04, lower=-1.6, upper=1.6)",
}


def settings_of(rig, sensors=None, changes=None):
    plain = {"measurement.screening": False, "measurement.timing": "regular"}
    return Settings(rig.parameters(sensors) | plain | (changes or {}))


def every_term(workshop, rig):
    """Return the terms that the rig can have, in its motors' own units."""
    kind = "sea" if rig.is_elastic else "rigid"
    return {
        name: value / np.squeeze(referring_factors(name, np.array([rig.unit]))).item()
        for name, value in workshop.every_term.items()
        if KEYS[name.removeprefix("model.")].applies_to(kind, has_urdf=False)
    }


def tuning(workshop, rig):
    return workshop.tuning | {"joint_control.max_effort": 20.0 / rig.unit}


def observed(workshop, settings, float32, readings, efforts):
    """Compare the two observers, run the self-test, and return the C's driver."""
    times = PERIOD * np.arange(len(readings))
    estimates = RobotObserver(settings).run(times, readings, efforts if efforts.size else None)
    expected = np.hstack([estimates.state, estimates.disturbance])
    workshop.export(settings, float32=float32)
    call = workshop.driver()
    found = call("o", readings, efforts)[:, : expected.shape[1]]
    error = np.abs(found - expected)[SETTLED:].max()
    self_test = call("s", [0]).item()
    print(f"observer: error {error:.2g}, self-test {self_test:.2g}")
    assert error < TOLERANCE[float32]
    assert self_test <= 1
    return call


def assert_observer_agrees(workshop, rig, sensors, changes, float32):
    _, readings, efforts = record(rig, SECONDS, push=-5.0, sensors=sensors)
    return observed(workshop, settings_of(rig, sensors, changes), float32, readings, efforts)


def assert_both_agree(workshop, rig, sensors, changes, float32):
    """Python closes the loop, through saturation and outages. The C gets the same readings."""
    changes = changes | tuning(workshop, rig)
    call = assert_observer_agrees(workshop, rig, sensors, changes, float32)
    controller = JointController(settings_of(rig, sensors, changes))
    plant = Plant(rig)
    count = len(rig.joints)
    on_the_way = [np.zeros(count)] * 2
    rows = []
    for tick in range(700):
        time = tick * PERIOD
        is_lost = 150 <= tick < 153 or 400 <= tick < 480
        readings = plant.read(sensors) * (np.nan if is_lost else 1)
        position = np.array([0.8, -0.5])[:count] * (time > 0.2)
        references = [np.sin(20 * time + np.arange(count)), position, 0.1, 30.0, 2.0]
        references = [np.broadcast_to(each, count) for each in references]
        efforts = controller.step(time, readings, **dict(zip(KEYWORDS, references, strict=True)))
        rows.append((readings, np.ravel(references), efforts))
        on_the_way.append(efforts)
        plant.step(on_the_way.pop(0))
    readings, references, expected = map(np.array, zip(*rows, strict=True))
    error = rig.unit * np.abs(call("c", readings, references)[:, :-2] - expected).max()
    print(f"controller: error {error:.2g}")
    assert controller.mode == "controlling" and plant.q[0] > 0.3
    assert error < TOLERANCE[float32]


def test_a_ball_screw_with_a_zero_needs_only_its_scales(workshop):
    rig = replace(GEAR, unit=0.002)
    changes = {"model.transmission": ["knee_motor = 0.002 * knee + 0.1"]}
    settings = settings_of(rig, None, changes | every_term(workshop, rig) | tuning(workshop, rig))
    _, readings, efforts = record(rig, SECONDS)
    observed(workshop, settings, True, np.add(readings, [0.0, 0.1]), efforts)
    assert "knee_motor: ratio 0.002, zero 0.1" in (workshop.folder / "mbeso.h").read_text()
    assert "phi" not in (workshop.folder / "mbeso.c").read_text()


def test_two_elastic_joints_with_every_term_whose_readings_pass_through_curves(workshop):
    sensors = ["motor_position", "deflection"]
    assert_both_agree(workshop, ANKLE, sensors, every_term(workshop, ANKLE), False)


def test_another_name_reaches_the_transmissions_code(workshop):
    changes = every_term(workshop, ANKLE) | tuning(workshop, ANKLE) | {"measurement.wrap": 7.0}
    workshop.export(settings_of(ANKLE, ["motor_position", "deflection"], changes), prefix="ankle")
    workshop.compile("-fsyntax-only", "ankle.c", "ankle_self_test.c")
    assert "mbeso_" not in (workshop.folder / "ankle.c").read_text().lower()


def test_rigid_joints_with_every_term_and_only_their_motors_encoders(workshop):
    terms = every_term(workshop, RIGID_ANKLE)
    assert_observer_agrees(workshop, RIGID_ANKLE, ["motor_position"], terms, False)


def test_friction_that_is_computed_from_the_estimate(workshop):
    assert_observer_agrees(workshop, RIGID_BELTS, None, {}, False)


def test_a_very_stiff_spring_behind_a_crank_survives_single_precision(workshop):
    # The linear plant's spring is then wound by thousands of newton metres, which w takes back.
    rig = replace(CRANK, stiffness=5e4, swing=1.3)
    assert_observer_agrees(workshop, rig, None, {"model.coulomb_friction": 0.0}, True)


@pytest.mark.parametrize("rig", [replace(GEAR, unit=1.0), ANKLE], ids=["direct", "curves"])
def test_without_an_effort_only_the_links_have_a_disturbance(workshop, rig):
    changes = {"input.type": "none", "model.motor_inertia": None, "model.motor_damping": None}
    changes |= {"model.coulomb_friction": None, "input.delay": -3, "input.offset": 2.0}
    _, readings, efforts = record(rig, SECONDS, push=-5.0)
    observed(workshop, settings_of(rig, None, changes), True, readings, efforts[:, :0])
    header = (workshop.folder / "mbeso.h").read_text()
    assert "MBESO_EFFORTS 0" in header and f"MBESO_DISTURBANCES {len(rig.joints)}" in header


@pytest.mark.parametrize("sensors", [ENCODERS, ["deflection", "link_position"]], ids="+".join)
def test_wrapping_encoders_start_on_the_right_turn_and_lost_samples_are_bridged(workshop, sensors):
    # The motor's side wraps every 2 mm, and starts several of those from zero. The link starts
    # below zero, so that its first reading is far beyond the curve's range.
    wrap = 0.002
    on_motor = int(sensors == ENCODERS)
    wraps = [TURN, wrap] if on_motor else [wrap, TURN]
    settings = settings_of(CRANK, sensors, {"measurement.wrap": wraps})
    _, readings, efforts = record(CRANK, 1.6, sensors=sensors)
    # The plant is symmetric, so this is its motion the other way.
    readings = -readings[400:] % wraps
    efforts = -efforts[400:]
    call = observed(workshop, settings, False, readings, efforts)
    sound = call("o", readings, efforts)
    readings[800:810] = np.nan
    bridged = call("o", readings, efforts)
    assert np.abs(sound[SETTLED:, 5]).max() < 0.1
    # The same gap leaves a direct drive off by 0.06 N m.
    assert np.abs(bridged - sound)[:, 5:7].max() < 0.1


def test_beyond_its_range_a_curve_goes_on_as_in_python_and_the_observer_says_so(workshop):
    settings = settings_of(RIGID_CRANK, ["motor_position"], RIGID_CRANK.transmission(reach=0.3))
    _, readings, efforts = record(RIGID_CRANK, 2.2, sensors=["motor_position"])
    observed(workshop, settings, False, readings, efforts)
    found = workshop.driver("-DREPORTS_RANGE")("o", readings, efforts)
    angles = found[:, 0]
    assert angles.min() < -0.3 < 0.3 < angles.max()
    assert np.array_equal(found[:, -1], np.abs(angles) > 0.3)
    assert "knee: from -0.3 to 0.3" in (workshop.folder / "mbeso.h").read_text()


def test_between_two_encoders_it_differs_from_python_only_while_it_says_so(workshop):
    settings = settings_of(CRANK, None, CRANK.transmission(reach=0.3))
    times, readings, efforts = record(CRANK, 1.6)
    expected = RobotObserver(settings).run(times, readings, efforts).disturbance[SETTLED:]
    workshop.export(settings)
    found = workshop.driver("-DREPORTS_RANGE")("o", readings, efforts)[SETTLED:]
    is_flagged = found[:, -1] == 1
    assert is_flagged[0] and not is_flagged[-1]
    assert np.abs(found[:, 5:7] - expected)[~is_flagged].max() < TOLERANCE[False]


def test_well_beyond_the_range_the_controller_only_damps_until_the_joint_is_back(workshop):
    settings = settings_of(CRANK, None, CRANK.transmission(reach=0.3) | tuning(workshop, CRANK))
    controller = JointController(settings)
    plant = Plant(CRANK)
    rows = []
    for tick in range(600):
        readings = plant.read()
        efforts = controller.step(tick * PERIOD, readings, torque=2.0)
        rows.append((readings, efforts, controller.cause == Cause.BEYOND_RANGE.value))
        led_to = 0.5 * np.sin(np.pi * tick / 500)
        plant.step(efforts, 400 * (led_to - plant.q) - 12 * plant.speed)
    readings, expected, is_beyond = map(np.array, zip(*rows, strict=True))
    workshop.export(settings)
    found = workshop.driver()("c", readings, np.tile([2.0, 0, 0, 0, 0], (len(rows), 1)))
    assert is_beyond.any() and controller.mode == "controlling"
    assert np.array_equal(found[:, -1] == BEYOND_RANGE, is_beyond)
    assert CRANK.unit * np.abs(found[:, :1] - expected).max() < TOLERANCE[False]


def test_the_self_test_notices_a_wrong_curve(workshop):
    workshop.export(settings_of(CRANK), float32=True)
    source = workshop.folder / "mbeso.c"
    source.write_text(source.read_text().replace("2 * c[2] + d * 3", "c[2] + d * 3"))
    assert workshop.driver()("s", [0]).item() > 1


def test_the_compiled_controller_holds_the_joints_torques_while_a_hand_leads_them(workshop):
    rig = replace(ANKLE, weight=0.0)
    steps = {"measurement.resolution": [TICK, TICK * rig.unit] * 2}
    limits = Limits(max_effort=40.0 / rig.unit, delay=PERIOD)
    workshop.export(tune(Settings(rig.parameters(reach=1.2) | steps), limits), float32=True)
    library = workshop.library()

    class Reference(ctypes.Structure):
        _fields_ = [(k, ctypes.c_double if k == "position" else ctypes.c_float) for k in KEYWORDS]

    torques = [6.0, -2.0]
    references = (Reference * 2)(*(Reference(torque=each) for each in torques))
    # More room than an mbeso_controller needs.
    controller = (ctypes.c_double * 1000)()
    library.mbeso_controller_reset(controller)
    plant = Plant(rig)
    efforts = (ctypes.c_float * 2)()
    errors = []
    for tick in range(1000):
        acting = np.array(efforts, dtype=float)
        readings = (ctypes.c_float * 4)(*plant.read())
        library.mbeso_controller_step(controller, readings, references, efforts)
        plant.step(acting, 400 * (tick * PERIOD - plant.q) - 12 * plant.speed)
        errors.append(plant.joint_torque - torques)
    error = np.abs(errors[400:]).max()
    print(f"error {error:.2g}")
    assert plant.q.min() > 0.9
    assert error < 0.06


@pytest.mark.sweep
@pytest.mark.parametrize("sensors", PAIRS, ids="+".join)
@pytest.mark.parametrize("rig", [BELTS, ANKLE], ids=["matrix", "curves"])
def test_every_pair_of_sensors(workshop, rig, sensors):
    # Each pair comes in both orders, and one of them is run in each precision.
    float32 = sensors != sorted(sensors)
    assert_both_agree(workshop, rig, sensors, every_term(workshop, rig), float32)


@pytest.mark.sweep
@BOTH_PRECISIONS
@pytest.mark.parametrize("has_friction", [False, True], ids=["linear", "friction"])
@pytest.mark.parametrize("rig", [DIFFERENTIAL, CRANK], ids=["differential", "crank"])
def test_elastic_joints_with_few_terms_or_none(workshop, rig, has_friction, float32):
    linear = {"model.coulomb_friction": 0.0, "model.gravity_torque": 0.0}
    assert_both_agree(workshop, rig, None, {} if has_friction else linear, float32)


@pytest.mark.sweep
@BOTH_PRECISIONS
@pytest.mark.parametrize("has_terms", [False, True], ids=["linear", "every term"])
@pytest.mark.parametrize("sensor", ENCODERS)
@pytest.mark.parametrize("rig", [RIGID_DIFFERENTIAL, RIGID_ANKLE], ids=["differential", "curves"])
def test_rigid_joints(workshop, rig, sensor, has_terms, float32):
    linear = {"model.coulomb_friction": 0.0, "model.gravity_torque": 0.0}
    terms = every_term(workshop, rig) if has_terms else linear
    assert_observer_agrees(workshop, rig, [sensor], terms, float32)


@pytest.mark.sweep
@BOTH_PRECISIONS
@pytest.mark.parametrize("sensors", [ENCODERS, ["motor_position", "spring_torque"]], ids="+".join)
@pytest.mark.parametrize("kind", CURVES)
def test_each_kind_of_curve_beside_a_joint_that_has_none(workshop, kind, sensors, float32):
    rig = replace(BELTS, unit=1.0)
    changes = {"model.transmission_curves": [f"roll = {CURVES[kind]}"]}
    scale = 1 if kind == "four_bar" else 25
    changes["model.transmission"] = [
        f"pitch_motor = pitch + {0.6 * scale} * roll",
        f"roll_motor = {scale} * roll - 0.8 * pitch + 2",
    ]
    settings = settings_of(rig, sensors, changes | tuning(workshop, rig))
    workshop.export(settings, float32=float32)
    self_test = workshop.driver()("s", [0]).item()
    print(f"self-test {self_test:.2g}")
    assert self_test <= 1
