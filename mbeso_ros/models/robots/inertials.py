"""The ten inertial parameters of a rigid body, in the forms that files, Pinocchio and fits use.

An *inertial* is what a URDF gives: the mass, the centre of mass, and ``ixx ixy ixz iyy iyz izz``
about that centre. The *parameters* are Pinocchio's, in which torque is linear: the mass, mass times
centre, and ``xx xy yy xz yz zz`` about the link's origin. The *pseudo-inertia* is the integral of
``[r 1]^T [r 1]`` over the mass, and a body is possible exactly if that is positive semidefinite.
"""

from __future__ import annotations

import numpy as np

from mbeso_ros.core.arrays import Array

PER_BODY = 10
# A thin rod is only just possible, so the digits that a file leaves out may make it seem not to be.
_ROUNDING = 1e-5
_URDF_MOMENTS = np.triu_indices(3)
_PINOCCHIO_MOMENTS = np.tril_indices(3)


def central_moments(inertial: Array) -> Array:
    """Return an inertial's 3 by 3 inertia tensor, about its centre of mass."""
    moments = np.zeros((3, 3))
    moments[_URDF_MOMENTS] = moments.T[_URDF_MOMENTS] = inertial[4:]
    return moments


def parameters_of(inertial: Array) -> Array:
    """Return the parameters of an inertial."""
    mass = inertial[0]
    center = inertial[1:4]
    moments = central_moments(inertial)
    return np.asarray(
        np.r_[mass, mass * center, (moments + mass * _arm(center))[_PINOCCHIO_MOMENTS]]
    )


def inertial_of(parameters: Array) -> Array:
    """Return the inertial that has these parameters."""
    mass = parameters[0]
    center = parameters[1:4] / mass if mass else np.zeros(3)
    return np.asarray(
        np.r_[mass, center, (_moments(parameters) - mass * _arm(center))[_URDF_MOMENTS]]
    )


def moved(parameters: Array, pose: Array) -> Array:
    """Return a body's parameters in the axes in which its own have this 4 by 4 pose."""
    return from_pseudo_inertia(pose @ pseudo_inertia(parameters) @ pose.T)


def is_possible(inertial: Array) -> bool:
    """Whether some body has this inertial."""
    extents = np.linalg.eigvalsh(pseudo_inertia(parameters_of(inertial)))
    return bool(inertial[0] >= 0 and extents[0] >= -_ROUNDING * extents[-1])


def pseudo_inertia(parameters: Array) -> Array:
    """Return the 4 by 4 matrix, which is linear in the parameters."""
    moments = _moments(parameters)
    first = parameters[1:4, None]
    spread = np.trace(moments) / 2 * np.eye(3) - moments
    return np.asarray(np.block([[spread, first], [first.T, parameters[:1, None]]]))


def from_pseudo_inertia(matrix: Array) -> Array:
    """Return the parameters of a pseudo-inertia."""
    moments = np.trace(matrix[:3, :3]) * np.eye(3) - matrix[:3, :3]
    return np.asarray(np.r_[matrix[3, 3], matrix[:3, 3], moments[_PINOCCHIO_MOMENTS]])


def _moments(parameters: Array) -> Array:
    moments = np.zeros((3, 3))
    moments[_PINOCCHIO_MOMENTS] = moments.T[_PINOCCHIO_MOMENTS] = parameters[4:]
    return moments


def _arm(center: Array) -> Array:
    """Return the moments of a unit mass at this place."""
    return np.asarray(center @ center * np.eye(3) - np.outer(center, center))
