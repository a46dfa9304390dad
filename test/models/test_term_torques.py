"""Each memoryless term's torque against its equation, and its slopes against finite differences."""

import numpy as np
import pytest
from scipy.optimize import brentq

from mbeso_ros.config.config import Config
from mbeso_ros.config.settings import Settings
from mbeso_ros.models.terms import TERMS
from mbeso_ros.models.terms.dry_friction import direction
from mbeso_ros.models.terms.memory import Stops
from mbeso_ros.models.terms.term import Motion

BY_NAME = {term.name: term for term in TERMS}
# Instants by axes.
SHAPE = (200, 2)
# The first axis's value of each key. The second axis has 1.3 times that.
VALUES = {
    "motor_inertia": 0.3,
    "link_inertia": 0.7,
    "inertia": 1.1,
    "geared_inertia": 0.05,
    "motor_damping": 0.4,
    "link_damping": 0.2,
    "damping": 0.4,
    "geared_damping": 0.15,
    "damping_asymmetry": -0.1,
    "coulomb_friction": 1.5,
    "geared_friction": 0.6,
    "effort_friction": 0.2,
    "load_friction": 0.25,
    "effort_offset": -0.8,
    "link_offset": 0.35,
    "gravity_torque": 4.0,
    "gravity_angle": 0.5,
    "cable_stiffness": -0.9,
    "cable_torque": 1.2,
    "cable_angle": -0.7,
    "ripple": 0.25,
    "ripple_phase": 1.1,
    "ripple_order": 40.0,
    "stiffness": 300.0,
    "stiffness_quadratic": 90.0,
    "stiffness_cubic": -50.0,
    "stiffness_range": 0.6,
    "backlash": 0.3,
    "backlash_center": 0.1,
    "eccentricity": 0.004,
    "eccentricity_phase": 2.0,
    "ellipticity": 0.002,
    "ellipticity_phase": -1.0,
}
GIVEN = {name: value * np.array([1.0, 1.3]) for name, value in VALUES.items()}


def random_motion():
    """Return the same motion at each call, since some terms change a motion's angle."""
    random = np.random.default_rng(0)
    speed = random.normal(size=SHAPE)
    return Motion(
        angle=random.uniform(-1, 1, SHAPE),
        speed=speed,
        acceleration=random.normal(size=SHAPE),
        direction=np.sign(speed),
        effort=random.normal(0, 5, SHAPE),
        link=random.uniform(-3, 3, SHAPE),
    )


def torque(name, given, motion):
    term = BY_NAME[name].bound(given)
    return term.torque_of(term.regressor(motion))


@np.vectorize
def gear_loss(mu, load, sign):
    """Solve ``loss = mu |load - loss| sign`` numerically."""
    return brentq(lambda loss: loss - mu * abs(load - loss) * sign, -100, 100, xtol=1e-13)


def gear_load(motion):
    coulomb = GIVEN["coulomb_friction"] * np.sign(motion.speed)
    return motion.effort - coulomb - GIVEN["damping"] * motion.speed


@np.vectorize
def power_law(deflection, power, limit):
    size = abs(deflection)
    if size <= limit:
        return np.sign(deflection) * size**power
    slope_at_limit = power * limit ** (power - 1)
    return np.sign(deflection) * (limit**power + slope_at_limit * (size - limit))


def backlash_torque(motion):
    """Return the torque of a spring with a dead zone, minus that of one without."""
    from_center = motion.angle - GIVEN["backlash_center"]
    beyond_gap = np.maximum(np.abs(from_center) - GIVEN["backlash"] / 2, 0)
    return GIVEN["stiffness"] * (np.sign(from_center) * beyond_gap - from_center)


def sine(size, angle, phase):
    return GIVEN[size] * np.sin(angle - GIVEN[phase])


EQUATIONS = {
    "motor_inertia": lambda m: GIVEN["motor_inertia"] * m.acceleration,
    "link_inertia": lambda m: GIVEN["link_inertia"] * m.acceleration,
    "inertia": lambda m: GIVEN["inertia"] * m.acceleration,
    "geared_inertia": lambda m: GIVEN["geared_inertia"] * m.acceleration,
    "motor_damping": lambda m: GIVEN["motor_damping"] * m.speed,
    "link_damping": lambda m: GIVEN["link_damping"] * m.speed,
    "damping": lambda m: GIVEN["damping"] * m.speed,
    "geared_damping": lambda m: GIVEN["geared_damping"] * m.speed,
    "damping_asymmetry": lambda m: GIVEN["damping_asymmetry"] * np.abs(m.speed),
    "coulomb_friction": lambda m: GIVEN["coulomb_friction"] * np.sign(m.speed),
    "geared_friction": lambda m: GIVEN["geared_friction"] * np.sign(m.speed),
    "effort_friction": lambda m: gear_loss(GIVEN["effort_friction"], m.effort, np.sign(m.speed)),
    "load_friction": lambda m: gear_loss(GIVEN["load_friction"], gear_load(m), np.sign(m.speed)),
    "effort_offset": lambda m: np.broadcast_to(GIVEN["effort_offset"], SHAPE),
    "link_offset": lambda m: np.broadcast_to(GIVEN["link_offset"], SHAPE),
    "gravity_torque": lambda m: sine("gravity_torque", m.angle, "gravity_angle"),
    "cable_stiffness": lambda m: GIVEN["cable_stiffness"] * m.angle,
    "cable_torque": lambda m: sine("cable_torque", m.angle, "cable_angle"),
    "ripple": lambda m: sine("ripple", GIVEN["ripple_order"] * m.angle, "ripple_phase"),
    "stiffness": lambda m: GIVEN["stiffness"] * m.angle,
    "stiffness_quadratic": lambda m: (
        GIVEN["stiffness_quadratic"] * power_law(m.angle, 2, GIVEN["stiffness_range"])
    ),
    "stiffness_cubic": lambda m: (
        GIVEN["stiffness_cubic"] * power_law(m.angle, 3, GIVEN["stiffness_range"])
    ),
    "backlash": backlash_torque,
    "eccentricity": lambda m: (
        -GIVEN["stiffness"] * sine("eccentricity", m.link, "eccentricity_phase")
    ),
    "ellipticity": lambda m: (
        -GIVEN["stiffness"] * sine("ellipticity", 2 * m.link, "ellipticity_phase")
    ),
}


def slopes_and_differences(name, step=1e-6):
    """Return a term's slopes, and the central differences of its torque in each coefficient."""
    term = BY_NAME[name].bound(GIVEN)
    motion = random_motion()
    slopes = np.array(term.slopes(motion, term.regressor(motion)))
    coefficients = np.array(term.coefficients(*(GIVEN[key] for key in term.names)))

    def torque_at(changed):
        values = dict(zip(term.names, term.values(*changed), strict=True))
        return torque(name, GIVEN | values, random_motion())

    differences = []
    for change in step * np.eye(len(coefficients))[:, :, None]:
        rise = torque_at(coefficients + change) - torque_at(coefficients - change)
        differences.append(rise / (2 * step))
    return slopes, np.array(differences)


def test_every_memoryless_term_has_an_equation_here():
    assert set(EQUATIONS) == {term.name for term in TERMS if not isinstance(term, Stops)}


@pytest.mark.parametrize("name", EQUATIONS)
def test_a_terms_torque_follows_its_equation(name):
    expected = EQUATIONS[name](random_motion())
    np.testing.assert_allclose(torque(name, GIVEN, random_motion()), expected, atol=1e-10)


@pytest.mark.parametrize("name", [name for name in EQUATIONS if name != "load_friction"])
def test_a_terms_slopes_are_the_derivatives_of_its_torque(name):
    slopes, differences = slopes_and_differences(name)
    np.testing.assert_allclose(slopes, differences, rtol=1e-6, atol=1e-6)


def test_load_frictions_slope_is_the_derivative_where_load_and_effort_have_one_sign():
    slopes, differences = slopes_and_differences("load_friction")
    motion = random_motion()
    same_sign = gear_load(motion) * motion.effort > 0
    assert same_sign.mean() > 0.5
    np.testing.assert_allclose(slopes[0][same_sign], differences[0][same_sign], atol=1e-6)


def test_load_frictions_slope_is_the_derivative_where_other_friction_exceeds_the_effort():
    slopes, differences = slopes_and_differences("load_friction")
    np.testing.assert_allclose(slopes, differences, atol=1e-6)


@pytest.mark.parametrize(("name", "power"), [("stiffness_quadratic", 2), ("stiffness_cubic", 3)])
def test_a_power_law_without_a_range_holds_at_every_deflection(name, power):
    given = GIVEN | {"stiffness_range": np.zeros(2)}
    deflection = random_motion().angle
    expected = GIVEN[name] * np.sign(deflection) * np.abs(deflection) ** power
    np.testing.assert_allclose(torque(name, given, random_motion()), expected)


@pytest.mark.parametrize("name", ["stiffness", "stiffness_quadratic", "stiffness_cubic"])
def test_a_springs_slope_is_the_derivative_of_its_torque_by_the_deflection(name):
    step = 1e-6
    ahead = random_motion()
    ahead.angle += step
    behind = random_motion()
    behind.angle -= step
    expected = (torque(name, GIVEN, ahead) - torque(name, GIVEN, behind)) / (2 * step)
    slope = BY_NAME[name].bound(GIVEN).spring_slope(random_motion().angle)
    np.testing.assert_allclose(GIVEN[name] * slope, expected, atol=1e-6)


def test_coulomb_friction_sets_in_between_half_and_all_of_its_speed():
    speeds = np.array([-3.0, -0.2, -0.15, -0.1, 0.0, 0.05, 0.1, 0.15, 0.2, 3.0])
    expected = [-1, -1, -0.5, 0, 0, 0, 0, 0.5, 1, 1]
    np.testing.assert_allclose(direction(speeds, np.array(0.2)), expected, atol=1e-12)


def test_a_ripples_order_is_the_first_candidate():
    angle = 1.5 * np.sin(np.linspace(0, 6, 20_000))
    noise = np.random.default_rng(0).normal(0, 0.2, angle.shape)
    orders = BY_NAME["ripple"].shapes_to_try(angle, np.sin(160 * angle - 0.4) + noise)
    assert orders[:2] == pytest.approx([160, 160], abs=0.1)


def test_an_elastic_joints_matrices_are_those_of_two_masses_and_a_spring():
    values = {
        "sample_time": 0.001,
        "observer.bandwidth": 80,
        "model.type": "sea",
        "model.joints": ["knee"],
        "model.sensors": ["motor_position", "spring_torque"],
        "model.link_inertia": 0.7,
        "model.motor_inertia": 0.3,
        "model.link_damping": 0.2,
        "model.motor_damping": 0.4,
        "model.stiffness": 300,
    }
    mechanism = Config(Settings(values)).model.mechanism
    assert mechanism.inertia.tolist() == [[0.7, 0], [0, 0.3]]
    assert mechanism.damping.tolist() == [[0.2, 0], [0, 0.4]]
    assert mechanism.stiffness.tolist() == [[300, -300], [-300, 300]]
    assert mechanism.sensing.tolist() == [[0, 1], [-300, 300]]
