"""Telling whether what a joint's model misses comes from the other joints."""

from __future__ import annotations

import numpy as np
from scipy.signal import sosfiltfilt

from mbeso_ros.core.arrays import Array
from mbeso_ros.identification.results import Validation
from mbeso_ros.identification.spectra import filtered, low_pass, stencils

# In Hz. Coupling comes from gross motion.
_BAND = 4.0
# The others' motion must explain this share of the error's variance.
_EXPLAINED = 0.4
# Only this many of the joints next to it in the list are tried, because enough terms fit anything.
_NEIGHBOURS = 3
# A joint that swings by less than this many radians is at rest.
_STILL = 0.01
_MOST_SAMPLES = 5000


def is_coupled(links: Array, joint: int, check: Validation) -> bool:
    """Whether a joint's error follows the pose and the acceleration of the others."""
    usable = np.flatnonzero(check.usable)
    at, own = usable[:: len(usable) // _MOST_SAMPLES + 1], links[:, joint]
    moving = [j for j in np.flatnonzero(np.ptp(links[at], axis=0) > _STILL) if j != joint]
    if not moving:
        return False
    sections = low_pass(_BAND, check.period)
    columns = [np.ones(len(at))]
    for j in sorted(moving, key=lambda j: abs(j - joint))[:_NEIGHBOURS]:
        acceleration = sosfiltfilt(sections, filtered(links[:, j], stencils(check.period)[2]))[at]
        for angle in (links[at, j], links[at, j] + own[at], links[at, j] - own[at]):
            columns += [np.sin(angle), np.cos(angle)]
        columns += [
            acceleration,
            acceleration * np.cos(links[at, j]),
            acceleration * np.cos(own[at]),
        ]
    error, design = sosfiltfilt(sections, check.seen.sum(1))[at], np.column_stack(columns)
    left = error - design @ np.linalg.lstsq(design, error, rcond=1e-6)[0]
    return bool(left.var() < (1 - _EXPLAINED) * error.var())
