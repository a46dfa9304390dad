"""How sure the gain is with which a spring's deflection is read as a torque."""

from __future__ import annotations

import numpy as np

from mbeso_ros.core.arrays import Array
from mbeso_ros.errors import listing
from mbeso_ros.identification.data.filters import rms
from mbeso_ros.identification.findings import Finding, Kind, warning
from mbeso_ros.identification.fitting.uncertainty import working_slopes
from mbeso_ros.identification.problem.fit import Fit
from mbeso_ros.identification.problem.problem import Problem

# A given stiffness is contradicted if the data show one that differs by this share...
CONTRADICTED_SHARE = 0.1
# ... and by this many standard errors.
CONTRADICTED_ERRORS = 3.0
# No drive reports its effort to better than this share. A closer fit is that of a noise-free
# simulation, where rounding errors can pass for evidence of a stiffness.
LEAST_ERROR_SHARE = 1e-4


def gain_errors(
    problem: Problem, all_free: Fit, standard_errors: Array
) -> tuple[Array, list[Finding]]:
    """Return the relative standard error of each joint's gain, and warn of a contradicted one.

    A rigid joint and a measured spring torque have a gain of one, and so has a given stiffness
    unless the recording shows otherwise.

    Args:
        problem: The robot and its recordings.
        all_free: The fit with everything free that could have been fitted.
        standard_errors: Of its values.
    """
    at = problem.unknowns["stiffness"]
    if not at.size or problem.residuals.senses_torque:
        return np.zeros(len(problem.model.joints)), []
    stiffness = all_free.values[at]
    if all_free.free[at].all():
        return standard_errors[at] / stiffness * _too_close_by(problem, all_free), []

    freed = all_free.freeing(at, stiffness).solved()
    shown = freed.values[at]
    errors = freed.standard_errors(freed.by_fold())[at]
    limits = np.maximum(CONTRADICTED_SHARE * stiffness, CONTRADICTED_ERRORS * errors)
    is_contradicted = (np.abs(shown - stiffness) > limits) & (errors < CONTRADICTED_SHARE * shown)
    if not is_contradicted.any():
        return np.zeros(len(at)), []
    # A curve that was fitted on top of the given stiffness has made up for a part of it.
    used = working_slopes(problem, all_free.values)
    shares = np.abs(working_slopes(problem, freed.values) - used) / used
    names = np.array(problem.model.joints)[is_contradicted]
    pairs = zip(names, shown[is_contradicted], stiffness[is_contradicted], strict=True)
    sizes = listing(f"{ours:.3g} for {name}, not {given:.3g}" for name, ours, given in pairs)
    text = (
        f"The recording shows a stiffness of {sizes}. The stiffness that you gave is kept, and the "
        "standard deviations allow for the difference. Either that stiffness is wrong, or the "
        "effort's scale is. Remove model.stiffness to have it fitted."
    )
    return is_contradicted * shares, [warning(Kind.STIFFNESS, text, names)]


def _too_close_by(problem: Problem, fit: Fit) -> float:
    """Return the factor by which the fit's error is below that of any real drive, or else 1."""
    effort = rms(problem.effort(fit.values), problem.weight).max()
    left = fit.data.errors(fit.values)[fit.data.is_fitted].max(initial=0)
    return float(max(LEAST_ERROR_SHARE * effort / (left + 1e-300), 1.0))
