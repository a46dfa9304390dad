"""How much of a robot's state a recording covers.

Motion for identification repeats itself, and a model's errors follow the state. So going over the
same path again tells little that is new, and holding out a stretch of time holds out nothing.
"""

from __future__ import annotations

import numpy as np
from scipy.spatial.distance import cdist

from mbeso_ros.core.arrays import Array
from mbeso_ros.identification.problem.normal_equations import FOLDS

# A model's error is much the same in poses that are this near to each other [rad]...
CORRELATION_ANGLE = 0.3
# ... at speeds that differ by less than this share of their RMS.
CORRELATION_SPEED_SHARE = 0.5
# The neighbourhoods are counted on about this many samples.
MOST_SAMPLES = 1000


def folds_by_pose(poses: Array, weight: Array) -> Array:
    """Return each sample's cross-validation fold.

    The folds are slices of the workspace, along the direction in which the robot ranged furthest.
    Each has an equal share of the way travelled, so that a long rest fills none by itself.
    """
    travel = weight * (np.linalg.norm(np.gradient(poses, axis=0), axis=1) + 1e-12)
    centred = poses - np.average(poses, 0, travel)
    principal_axis = np.linalg.eigh(centred.T * travel @ centred)[1][:, -1]
    order = np.argsort(centred @ principal_axis, kind="stable")
    folds = np.zeros(len(poses), dtype=int)
    folds[order] = np.minimum(FOLDS * np.cumsum(travel[order]) / travel.sum(), FOLDS - 1)
    return folds


def neighbourhoods(poses: Array, speeds: Array, weight: Array) -> float:
    """Return how many different states a recording visits.

    With a Gaussian kernel k on the state, sample i shares its error with n_i = sum_j k(x_i, x_j)
    samples. The recording then covers sum_i 1 / n_i neighbourhoods.
    """
    rows = np.flatnonzero(weight > 0)
    rows = rows[:: len(rows) // MOST_SAMPLES + 1]
    usual_speed = np.sqrt((speeds[rows] ** 2).sum(1).mean()) + 1e-12
    states = np.hstack(
        [poses[rows] / CORRELATION_ANGLE, speeds[rows] / (CORRELATION_SPEED_SHARE * usual_speed)]
    )
    neighbours = np.exp(-cdist(states, states, "sqeuclidean") / 2).sum(1)
    return float((1 / neighbours).sum())
