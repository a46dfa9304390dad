"""What a solution says of a load that was to be weighed."""

from __future__ import annotations

import numpy as np

from mbeso_ros.core.arrays import Array
from mbeso_ros.identification.findings import IdentificationError, Kind, error, note, warning
from mbeso_ros.identification.fitting.solution import Solution
from mbeso_ros.identification.fitting.values import (
    INERTIAL_DIGITS,
    Outputs,
    Status,
    Value,
    as_setting,
)
from mbeso_ros.identification.problem.fit import SIGNIFICANT, Improvement
from mbeso_ros.models.robots.inertials import PER_BODY, inertial_of, parameters_of
from mbeso_ros.models.terms.term import Term

# A load's mass is doubtful beyond this relative standard error.
DOUBTFUL_SHARE = 0.1
# A point mass has this many values: its mass and its centre.
POINT = 4
COMPONENTS = [
    ("payload_mass", "model.payload_mass"),
    *((f"payload_center_{axis}", "model.payload_center") for axis in "xyz"),
    *(
        (f"payload_inertia_{x}", "model.payload_inertia")
        for x in ("xx", "xy", "xz", "yy", "yz", "zz")
    ),
]


def outputs_of_payload(solution: Solution, link: str) -> Outputs:
    """Return the load as a point mass, unless a larger body predicts clearly better."""
    at = solution.problem.unknowns["payload"]
    inertial = inertial_of(solution.values[at])
    errors = inertial_errors(solution, at)
    if not inertial[0] > SIGNIFICANT * errors[0]:
        text = (
            f"The recording shows no load on '{link}': it weighs {inertial[0]:.3g} +/- "
            f"{errors[0]:.2g} kg. Give a configuration that was identified without the load, and "
            "move the robot through poses in which the joints bear it."
        )
        raise IdentificationError(error(Kind.PAYLOAD, text))
    is_point = not _needs_inertia(solution)
    text = "The load has an inertia of its own, which is written as model.payload_inertia."
    if is_point:
        text = "The load is written as a point mass, because a larger body predicts no better."
    findings = [note(Kind.PAYLOAD, text)]
    if errors[0] > DOUBTFUL_SHARE * inertial[0]:
        text = (
            f"The mass is uncertain by {errors[0] / inertial[0]:.0%}. Identify the robot without "
            "its load first, and move it through more poses."
        )
        findings.append(warning(Kind.PAYLOAD, text))
    changes = {
        "model.payload_mass": as_setting(inertial[:1]),
        "model.payload_center": as_setting(inertial[1:POINT]),
        "model.payload_inertia": None
        if is_point
        else as_setting(inertial[POINT:], INERTIAL_DIGITS),
        "model.payload_frame": link,
    }
    values = [
        Value(f"payload on {link}", name, key, float(inertial[i]), float(errors[i]), Status.FITTED)
        for i, (name, key) in enumerate(COMPONENTS[: POINT if is_point else PER_BODY])
    ]
    return Outputs(changes, values, findings)


def inertial_errors(solution: Solution, at: Array) -> Array:
    """Return the standard errors of a body's mass, centre and moments, from its parameters'."""
    parameters = solution.values[at]
    errors = solution.standard_errors[at]
    covariance = solution.covariance[np.ix_(at, at)]
    correlation = covariance / np.sqrt(np.outer(covariance.diagonal(), covariance.diagonal()))
    nudged = [inertial_of(parameters + 1e-6 * each) for each in np.diag(errors)]
    slopes = (np.array(nudged) - inertial_of(parameters)).T / 1e-6
    return np.asarray(np.sqrt(np.abs((slopes @ correlation * slopes).sum(1))))


def _needs_inertia(solution: Solution) -> bool:
    problem = solution.problem
    at = problem.unknowns["payload"]
    validation = problem.linearise(solution.values, problem.unknowns.mask(at), []).validation
    points = solution.by_fold.copy()
    for values in points:
        values[at] = parameters_of(inertial_of(values[at]) * (np.arange(PER_BODY) < POINT))
    bodies, points = (validation.squares_by_fold(each) for each in (solution.by_fold, points))
    fitted = validation.is_fitted
    return Improvement.of(bodies[fitted], points[fitted]).is_clear(Term.least_error_ratio)
