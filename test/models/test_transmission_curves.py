"""The geometry of linkages, against constructions that share no formula with it."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from mbeso_ros import MbesoError
from mbeso_ros.config.settings import Settings
from mbeso_ros.models.transmissions import geometry
from mbeso_ros.models.transmissions.parsing import parse_curve, parse_sum, sum_text
from mbeso_ros.models.transmissions.transmission import Transmission

ANGLES = np.linspace(-0.6, 0.6, 25)
JOINTS = ["pitch", "roll"]
CRANK = "pitch = crank(radius=0.04, rod=0.1, lower=-1, upper=1)"


def transmission(sums=None, curves=None, reads_links=True):
    values = Settings({"model.transmission": sums, "model.transmission_curves": curves})
    return Transmission(values, JOINTS, reads_links=reads_links)


def own_positions(found, angles):
    return found.shape(angles).value @ found.matrix.T * found.ratios + found.zeros


def test_a_cranks_rod_keeps_its_length():
    slider = geometry.crank(ANGLES, radius=0.04, rod=0.1, offset=0.03, angle=0.2) + 0.03j
    pin = 0.04j * np.exp(-1j * (ANGLES + 0.2))
    np.testing.assert_allclose(np.abs(pin - slider), 0.1)


def test_a_lever_is_as_long_as_its_pins_are_apart():
    pins = np.abs(0.05 * np.exp(1j * (ANGLES + 1.4)) - 0.3)
    np.testing.assert_allclose(geometry.lever(ANGLES, arm=0.05, base=0.3, angle=1.4), pins)


@pytest.mark.parametrize("crossed", [0, 1])
def test_a_four_bars_coupler_keeps_its_length(crossed):
    sizes = {"ground": 0.2, "crank": 0.06, "coupler": 0.19, "rocker": 0.05, "angle": 1.5}
    pin = 0.06 * np.exp(1j * geometry.four_bar(ANGLES, **sizes, crossed=crossed))
    np.testing.assert_allclose(np.abs(0.2 + 0.05 * np.exp(1j * (ANGLES + 1.5)) - pin), 0.19)
    assert (np.sign(pin.imag) == 1 - 2 * crossed).all()


def test_a_parallelogram_turns_its_motor_with_its_joint():
    text = (
        "four_bar(ground=0.2, crank=0.05, coupler=0.2, rocker=0.05, angle=1.5, lower=-1, upper=1)"
    )
    np.testing.assert_allclose(parse_curve(text).at(ANGLES).value, ANGLES, atol=1e-12)


def test_a_curve_has_the_closed_forms_derivatives_and_goes_on_along_its_tangent():
    curve = parse_curve("crank(radius=2, lower=-1, upper=1)")
    value, slope, curvature = curve.at(ANGLES)
    np.testing.assert_allclose(value, 2 * np.sin(ANGLES), atol=1e-8)
    np.testing.assert_allclose(slope, 2 * np.cos(ANGLES), atol=1e-6)
    np.testing.assert_allclose(curvature, -2 * np.sin(ANGLES), atol=1e-3)
    beyond = curve.at(np.array([-1.5, 1.5])).value
    np.testing.assert_allclose(np.abs(beyond), 2 * np.sin(1) + np.cos(1), atol=1e-4)


def test_the_referred_transmission_gives_back_the_motors_own_positions():
    sums = ["pitch_motor = 2 * pitch - 0.01 * roll + 0.5", "roll_motor = -roll"]
    found = transmission(sums, ["pitch = crank(radius=0.04, lower=-0.8, upper=1.2)"])
    angles = np.column_stack([ANGLES, ANGLES[::-1]])
    expected = [0.08 * np.sin(ANGLES) - 0.01 * angles[:, 1] + 0.5, -angles[:, 1]]
    np.testing.assert_allclose(own_positions(found, angles), np.transpose(expected), atol=1e-9)
    np.testing.assert_allclose(np.abs(found.matrix).max(1), 1)


def test_a_gear_and_a_ball_screw_leave_a_direct_drive():
    found = transmission(["pitch_motor = 100 * pitch", "roll_motor = 0.04 * roll - 1"])
    assert found.is_direct and found.ratios.tolist() == [100, 0.04]


@given(st.floats(-1.3, 1.3), st.floats(-3, 3), st.floats(-50, 50), st.floats(-50, 50))
def test_forces_do_the_same_work_on_both_sides(pitch, roll, first, second):
    sums = ["pitch_motor = 25 * pitch + roll", "roll_motor = 25 * pitch - roll"]
    found = transmission(sums, [CRANK])
    angles = np.array([pitch, roll])
    forces = np.array([first, second])
    torques = found.to_joints(angles, forces)
    for joint, nudge in enumerate(1e-6 * np.eye(2)):
        travel = (found.shape(angles + nudge).value - found.shape(angles - nudge).value) / 2e-6
        assert forces @ found.matrix @ travel == pytest.approx(torques[joint], abs=1e-5)
    np.testing.assert_allclose(found.to_motors(angles, torques), forces, atol=1e-9)
    np.testing.assert_allclose(found.angles_at(found.shape(angles).value), angles, atol=1e-9)


@given(st.floats(-10, 10))
def test_no_force_is_huge_at_a_dead_centre(angle):
    found = transmission(curves=["pitch = crank(radius=1, lower=-3, upper=3)"])
    assert np.abs(found.to_motors(np.array([angle, 0.0]), np.ones(2))).max() <= 5 + 1e-9


def test_the_inverse_has_a_bounded_slope_where_the_range_ends_in_a_dead_centre():
    curves = ["pitch = crank(radius=1, lower=-1.57, upper=1.57)"]
    found = transmission(curves=curves, reads_links=False)
    values = np.column_stack([np.linspace(-2, 2, 4001)] * 2)
    assert 0 < np.diff(found.angles_at(values)[:, 0]).max() / 0.001 < 5.01


@given(st.lists(st.integers(-999, 999), min_size=3, max_size=3).filter(any))
def test_a_sum_is_read_as_it_was_written(numbers):
    *factors, constant = np.array(numbers) / 8
    found = parse_sum(sum_text(np.array(factors), constant, JOINTS), JOINTS)
    assert (found[0].tolist(), found[1]) == (factors, constant)


@pytest.mark.parametrize(
    ("sums", "curves", "words"),
    [
        (["pitch = 2 * pitch"], None, "name from pitch_motor, roll_motor"),
        (["pitch_motor = pitch+roll"], None, "with spaces"),
        (["pitch_motor = pitch + rol"], None, "Did you mean 'roll'"),
        (["pitch_motor = nan * pitch"], None, "Write a sum"),
        (["pitch_motor = pitch", "pitch_motor = roll"], None, "another line"),
        (["pitch_motor = 0.3"], None, "lets pitch move while no motor does"),
        (["pitch_motor = pitch + roll", "roll_motor = pitch + roll"], None, "lets pitch, roll"),
        (None, ["pitch = crank(0.04)"], "numbers by name"),
        (None, ["pitch = cranck(radius=1)"], "Did you mean 'crank'"),
        (None, ["pitch = crank(radius=1)"], "Add lower, upper"),
        (None, ["pitch = crank(radios=1, lower=0, upper=1)"], "Did you mean 'radius'"),
        (None, ["pitch = crank(radius=[1], lower=0, upper=1)"], "Give one number"),
        (None, ["pitch = crank(radius=1e999, lower=0, upper=1)"], "finite"),
        (None, ["pitch = crank(radius=0, lower=0, upper=1)"], "flat"),
        (None, ["pitch = crank(radius=1, lower=1, upper=0)"], "the smaller as 'lower'"),
        (None, ["pitch = crank(radius=1, rod=0.5, lower=0, upper=1)"], "assembled at 0 rad"),
        (None, ["pitch = table(angles=[0, 1], positions=[0])"], "same length"),
        (None, ["pitch = table(angles=[0, 1, 1], positions=[0, 1, 2])"], "one angle twice"),
    ],
)
def test_a_bad_line_is_refused_with_its_fix(sums, curves, words):
    with pytest.raises(MbesoError, match=words):
        transmission(sums, curves)


def test_a_link_without_an_encoder_must_not_pass_a_dead_centre():
    with pytest.raises(MbesoError, match="passes a dead centre"):
        transmission(curves=["pitch = crank(radius=1, lower=-1, upper=2.5)"], reads_links=False)
