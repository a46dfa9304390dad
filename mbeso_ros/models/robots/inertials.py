"""The ten inertial parameters of a rigid body, in the forms that files, Pinocchio and fits use.

An *inertial* is what a URDF gives: the mass, the centre of mass, and ``ixx ixy ixz iyy iyz izz``
about that centre. The *parameters* are Pinocchio's, in which torque is linear: the mass, mass times
centre, and ``xx xy yy xz yz zz`` about the link's origin. The *pseudo-inertia* is the integral of
``[r 1]^T [r 1]`` over the mass, and a body is possible exactly if that is positive semidefinite.

Symbols:
    m: The mass [kg].
    c: The centre of mass, in the link's axes [m].
    I_c: The inertia tensor about the centre of mass [kg m^2].
    I_o: The inertia tensor about the link's origin [kg m^2].
    E: The 3 by 3 identity.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from mbeso_ros.core.arrays import Array

# The numbers that describe one rigid body [count]: a mass, three for its centre, and six moments.
PER_BODY = 10
# How negative a pseudo-inertia's least eigenvalue may be, as a fraction of its largest [1]. A thin
# rod is only just possible, so the rounding in a file may make it seem not to be.
_ROUNDING = 1e-5
# Where xx xy xz yy yz zz, the order of a URDF, stand in a 3 by 3 tensor.
_URDF_MOMENTS = np.triu_indices(3)
# Where xx xy yy xz yz zz, the order of Pinocchio, stand in it.
_PINOCCHIO_MOMENTS = np.tril_indices(3)


def central_moments(inertial: Array) -> Array:
    """Return an inertial's I_c, shape (3, 3)."""
    return _symmetric(inertial[4:], _URDF_MOMENTS)


def parameters_of(inertial: Array) -> Array:
    """Return an inertial's parameters ``m, m c, I_o``, with ``I_o = I_c + m (c.c E - c c^T)``."""
    mass = inertial[0]
    center = inertial[1:4]
    about_origin = central_moments(inertial) + mass * _unit_mass_moments(center)
    return np.concatenate([[mass], mass * center, about_origin[_PINOCCHIO_MOMENTS]])


def inertial_of(parameters: Array) -> Array:
    """Return the inertial ``m, c, I_c`` of these parameters. Without a mass, c is zero."""
    mass = parameters[0]
    center = parameters[1:4] / mass if mass else np.zeros(3)
    about_center = _moments_about_origin(parameters) - mass * _unit_mass_moments(center)
    return np.concatenate([[mass], center, about_center[_URDF_MOMENTS]])


def moved(parameters: Array, pose: Array) -> Array:
    """Return a body's parameters in another frame: its pseudo-inertia P becomes ``T P T^T``.

    Args:
        parameters: In the body's own frame.
        pose: T, the 4 by 4 pose of the body's own frame in the other one.
    """
    return from_pseudo_inertia(pose @ pseudo_inertia(parameters) @ pose.T)


def is_possible(inertial: Array) -> bool:
    """Whether some body has this inertial: ``m >= 0``, and no eigenvalue of P is negative."""
    eigenvalues = np.linalg.eigvalsh(pseudo_inertia(parameters_of(inertial)))
    return bool(inertial[0] >= 0 and eigenvalues[0] >= -_ROUNDING * eigenvalues[-1])


def pseudo_inertia(parameters: Array) -> Array:
    """Return ``P = [[S, m c], [m c^T, m]]``, with the second moment ``S = tr(I_o)/2 E - I_o``.

    P has shape (4, 4), and is linear in the parameters.
    """
    about_origin = _moments_about_origin(parameters)
    mass = parameters[:1, None]
    first_moment = parameters[1:4, None]
    second_moment = np.trace(about_origin) / 2 * np.eye(3) - about_origin
    return np.asarray(np.block([[second_moment, first_moment], [first_moment.T, mass]]))


def from_pseudo_inertia(matrix: Array) -> Array:
    """Return the parameters of ``P = [[S, m c], [m c^T, m]]``, with ``I_o = tr(S) E - S``."""
    mass = matrix[3, 3]
    first_moment = matrix[:3, 3]
    second_moment = matrix[:3, :3]
    about_origin = np.trace(second_moment) * np.eye(3) - second_moment
    return np.concatenate([[mass], first_moment, about_origin[_PINOCCHIO_MOMENTS]])


def _moments_about_origin(parameters: Array) -> Array:
    """Return I_o, shape (3, 3)."""
    return _symmetric(parameters[4:], _PINOCCHIO_MOMENTS)


def _symmetric(entries: Array, triangle: tuple[Any, ...]) -> Array:
    """Return the symmetric 3 by 3 matrix that has these six entries in one of its triangles."""
    matrix = np.zeros((3, 3))
    matrix[triangle] = entries
    matrix.T[triangle] = entries
    return matrix


def _unit_mass_moments(center: Array) -> Array:
    """Return ``c.c E - c c^T`` [m^2], the inertia about the origin of a unit mass at c."""
    return np.asarray(center @ center * np.eye(3) - np.outer(center, center))
