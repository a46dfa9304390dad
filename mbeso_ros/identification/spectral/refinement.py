"""Handing a single joint to the spectral fit, where its sensors' noise is what limits the fit."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from mbeso_ros.identification.data.sensors import Sensor
from mbeso_ros.identification.data.traces import Traces
from mbeso_ros.identification.findings import Kind, note
from mbeso_ros.identification.fitting.solution import Solution
from mbeso_ros.identification.spectral.errors import standard_errors
from mbeso_ros.identification.spectral.joint import SpectralJoint
from mbeso_ros.identification.spectral.likelihood import Likelihood

# With fewer cells than this, there is no spectral fit.
FEWEST_CELLS = 30
# It is adopted if no more than this share of what it leaves is other than the sensors' noise.
MOST_MISFIT_SHARE = 0.5
# It has no prior, so it is not adopted if it leaves a value this many times as uncertain as before.
MOST_ERROR_FACTOR = 10.0
# A stiffness that it gives less surely than this rests on a few cells, in which an error of the
# model would not show. Its standard error is then no smaller than the one in the time domain.
SURE_GAIN = 0.02


def refined(
    solution: Solution, recordings: Sequence[Traces], sensors: Sequence[Sensor]
) -> Solution:
    """Return the solution with the same terms fitted in spectra, or else as it is.

    The spectra know nothing of supports, nor of the terms that are computed from readings.
    """
    problem = solution.problem
    unknowns = problem.unknowns
    values = solution.values
    is_steep = any(t.from_readings and values[unknowns.of(t)].any() for t in unknowns.terms)
    has_reference = any(each.reference is not None for each in recordings)
    if is_steep or has_reference or problem.tables.is_supported.any() or not solution.fitted.any():
        return solution
    noise = np.array([each.noise for each in sensors])
    traces = _joined(solution, recordings)
    joint = SpectralJoint(problem.model.mechanism, unknowns, traces, noise, values)
    if len(joint.bin) < FEWEST_CELLS:
        return solution
    likelihood = Likelihood(joint, values, solution.fitted)
    likelihood.maximise()
    misfit_share = (likelihood.misfit() / np.linalg.norm(likelihood.residual(likelihood.best))) ** 2
    signed = [unknowns.of(term)[term.positive].ravel() for term in unknowns.terms]
    is_physical = (likelihood.values[unknowns.mask(*signed) & solution.fitted] > 0).all()
    if not (is_physical and misfit_share < MOST_MISFIT_SHARE):
        return solution

    errors = solution.standard_errors.copy()
    # An inertia or a damping that was not detected is not known to be zero. Without it, a single
    # sine would seem to determine a stiffness.
    linear = (unknowns[term.name] for term in unknowns.terms if term.derivative is not None)
    doubted = unknowns.mask(*linear) & ~solution.fitted & (errors > 0)
    doubting = likelihood.freeing(doubted, errors)
    errors[solution.fitted | doubted] = standard_errors(doubting, sensors)
    if (errors > MOST_ERROR_FACTOR * solution.standard_errors)[solution.fitted].any():
        return solution
    gain_errors = solution.gain_errors
    at = unknowns["stiffness"]
    if solution.fitted[at].any() and not problem.residuals.senses_torque:
        gain_errors = errors[at] / likelihood.values[at]
        if (gain_errors > SURE_GAIN).any():
            errors[at] = np.maximum(errors[at], solution.standard_errors[at])
            gain_errors = np.maximum(gain_errors, solution.gain_errors)
    text = (
        "Sensor noise dominates the residual, so the values were refined by a spectral fit (in the "
        "frequency domain)."
    )
    return replace(
        solution,
        values=likelihood.values,
        by_fold=solution.by_fold + (likelihood.values - values),
        standard_errors=errors,
        gain_errors=gain_errors,
        findings=[*solution.findings, note(Kind.BAND, text)],
    )


def _joined(solution: Solution, recordings: Sequence[Traces]) -> Traces:
    """Return the recordings as one, in which the stretches that were left out are gaps."""
    valid = [each.valid.copy() for each in recordings]
    for stretch in solution.problem.left_out():
        time = recordings[stretch.recording].time
        valid[stretch.recording] &= (time < stretch.start) | (time > stretch.stop)
    return Traces(
        period=recordings[0].period,
        time=np.concatenate([each.time for each in recordings]),
        measurements=np.concatenate([each.measurements for each in recordings]),
        efforts=np.concatenate([each.efforts for each in recordings]),
        valid=np.concatenate(valid),
    )
