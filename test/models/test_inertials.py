"""The forms of a body's inertia, against sums over point masses, and there and back."""

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from mbeso_ros.models.robots import inertials


def point_masses(seed):
    random = np.random.default_rng(seed)
    return random.uniform(0.1, 1, 12), random.normal(0.2, 0.3, (12, 3))


def moments(masses, points):
    """Return the inertia tensor's entries about the origin, by name."""
    x, y, z = points.T
    return {
        "xx": masses @ (y * y + z * z),
        "yy": masses @ (x * x + z * z),
        "zz": masses @ (x * x + y * y),
        "xy": -masses @ (x * y),
        "xz": -masses @ (x * z),
        "yz": -masses @ (y * z),
    }


def inertial_by_sums(masses, points):
    center = masses @ points / masses.sum()
    about_center = moments(masses, points - center)
    in_order = [about_center[name] for name in ("xx", "xy", "xz", "yy", "yz", "zz")]
    return np.array([masses.sum(), *center, *in_order])


def parameters_by_sums(masses, points):
    about_origin = moments(masses, points)
    in_order = [about_origin[name] for name in ("xx", "xy", "yy", "xz", "yz", "zz")]
    return np.array([masses.sum(), *(masses @ points), *in_order])


@pytest.mark.parametrize("seed", range(3))
def test_an_inertial_becomes_parameters_and_back(seed):
    inertial = inertial_by_sums(*point_masses(seed))
    parameters = parameters_by_sums(*point_masses(seed))
    np.testing.assert_allclose(inertials.parameters_of(inertial), parameters)
    np.testing.assert_allclose(inertials.inertial_of(parameters), inertial)


@pytest.mark.parametrize("seed", range(3))
def test_parameters_become_a_pseudo_inertia_and_back(seed):
    masses, points = point_masses(seed)
    homogeneous = np.column_stack([points, np.ones(len(points))])
    pseudo_inertia = homogeneous.T @ np.diag(masses) @ homogeneous
    parameters = parameters_by_sums(masses, points)
    np.testing.assert_allclose(inertials.pseudo_inertia(parameters), pseudo_inertia)
    np.testing.assert_allclose(inertials.from_pseudo_inertia(pseudo_inertia), parameters)


def test_a_body_moves_to_another_frame_and_back():
    masses, points = point_masses(0)
    rotation = Rotation.from_rotvec([0.4, -1.1, 0.7])
    pose = np.eye(4)
    pose[:3, :3] = rotation.as_matrix()
    pose[:3, 3] = [0.3, -0.2, 0.5]
    here = parameters_by_sums(masses, points)
    there = parameters_by_sums(masses, rotation.apply(points) + pose[:3, 3])
    np.testing.assert_allclose(inertials.moved(here, pose), there)
    np.testing.assert_allclose(inertials.moved(there, np.linalg.inv(pose)), here)


def test_a_body_without_mass_has_its_center_at_the_origin():
    assert inertials.inertial_of(np.zeros(10)).tolist() == [0.0] * 10


@pytest.mark.parametrize(
    ("mass", "principal_moments", "is_possible"),
    [
        pytest.param(1, (1, 1, 1), True, id="sphere"),
        pytest.param(1, (0, 1, 1), True, id="thin rod"),
        pytest.param(1, (1, 1, 2), True, id="disc"),
        pytest.param(1, (1, 1, 2.01), False, id="beyond the triangle inequality"),
        pytest.param(1, (-0.1, 1, 1), False, id="negative moment"),
        pytest.param(-1, (1, 1, 1), False, id="negative mass"),
    ],
)
def test_only_a_real_body_is_possible(mass, principal_moments, is_possible):
    ixx, iyy, izz = principal_moments
    inertial = np.array([mass, 0.1, 0.2, 0.3, ixx, 0, 0, iyy, 0, izz])
    assert inertials.is_possible(inertial) is is_possible
