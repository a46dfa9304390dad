"""What makes the fit of a whole robot useless or doubtful, and why."""

from __future__ import annotations

import numpy as np

from mbeso_ros.config.settings import Settings
from mbeso_ros.core.arrays import Array
from mbeso_ros.errors import MbesoError, listing
from mbeso_ros.identification.faults import fault_warnings
from mbeso_ros.identification.results import LEAST_FIT, Findings
from mbeso_ros.identification.robots.survey import Survey
from mbeso_ros.identification.traces import Traces

# A joint has moved if its range is this many deviations of its sensor's noise, and so many rad or m.
_MOVED, _LEAST_RANGE = 30, 1e-3
# A stiffness is doubtful beyond the first relative deviation, and unknown beyond the second.
_DOUBTFUL, _UNKNOWN = 0.1, 0.5
# Below this correlation with what the links need, an effort has the wrong sign.
_OPPOSED = -0.5
# A joint whose effort varies by less than this share of the largest one has little to predict.
_MINOR = 0.1
# Fitted links that differ from the URDF's by this share of its torque point to another mistake.
_IMPLAUSIBLE = 0.5
_MOST_SAMPLES = 2000
_LOAD_THE_SPRING = "Swing the links briskly, or under gravity, so that each spring is loaded."


def require_motion(survey: Survey, traces: Traces, noise: Array) -> None:
    """Refuse a recording in which nothing happens."""
    if not np.ptp(traces.inputs[traces.valid], axis=0).any():
        cause = "constant" if traces.inputs.any() else "zero"
        raise MbesoError(f"The effort is always {cause}, on every joint. Check input.signals.")
    ranges = np.ptp(traces.measurements[traces.valid], axis=0)
    angles = np.resize([each != "spring_torque" for each in survey.model.sensors], len(ranges))
    if not (ranges > np.maximum(_MOVED * noise, _LEAST_RANGE))[angles].any():
        raise MbesoError(
            "The robot is at rest, or too nearly so. Record every joint moving back and forth "
            "over much of its range, at several speeds."
        )


def check_fit(given: Settings, survey: Survey, values: Array, findings: Findings) -> None:
    """Refuse a useless fit, and add warnings to a doubtful one."""
    balance, layout, names = survey.balance, survey.layout, survey.model.joints
    rows = np.flatnonzero(survey.signals.weight)
    at = slice(rows[0], rows[-1], len(rows) // _MOST_SAMPLES + 1)
    usable, own = survey.signals.weight[at] > 0, values.copy()
    own[layout["inertials"]] = survey.inertials.ravel()
    own[layout["link_damping"]] = own[layout["link_offset"]] = 0
    fitted = own.copy()
    fitted[layout["inertials"]] = values[layout["inertials"]]
    speeds = balance.bodies(values[layout["compliance"]], at)[0][1]
    signals = (
        *(balance.link_torques(x, at) for x in (own, fitted)),
        survey.signals.effort(0)[at],
        speeds,
    )
    urdf, links, effort, speed = (
        each[usable][:, np.argsort(survey.model.linkage.order)] for each in signals
    )

    checks = [findings.validations[name] for name in names]
    errors, spreads = np.array([(each.rms_error, each.spread) for each in checks]).T
    poor = (errors > (1 - LEAST_FIT) * spreads) & (spreads > _MINOR * spreads.max())
    # An effort that is turned round either opposes what the links need, or would brake them.
    along = _correlation(effort, urdf)
    opposed = (along < _OPPOSED) & (urdf.std(0) > -_OPPOSED * spreads)
    opposed |= poor & (np.minimum(along, _correlation(effort, speed)) < _OPPOSED)
    if flipped := [names[j] for j in np.flatnonzero(opposed)]:
        cause = (
            f"The effort of {listing(flipped)} opposes the motion that it should cause. Check the "
            "signs of input.scale and measurement.scale against the URDF's axes."
        )
    else:
        cause = (
            "Check that the angles are in radians from the URDF's zero, that input.signals are "
            "the joints' torques, and that nothing touched the robot."
        )
    explained = 1 - np.linalg.norm(errors) / np.linalg.norm(spreads)
    if not explained > LEAST_FIT:
        raise MbesoError(f"The model explains only {max(explained, 0):.0%} of the effort. {cause}")
    if poor.any():
        listed = listing(names[j] for j in np.flatnonzero(poor))
        findings.warnings.append(f"The model explains little of the effort of {listed}. {cause}")
    elif flipped:
        findings.warnings.append(cause)
    if (change := np.linalg.norm(links - urdf) / np.linalg.norm(urdf)) > _IMPLAUSIBLE:
        findings.warnings.append(
            f"The fitted links differ from the URDF's by {change:.0%} of its torque. If the URDF is "
            "not that wrong, then every estimate will be: check input.scale, the joints' zeros, "
            "and model.gravity_vector, which is zero if the effort leaves gravity out."
        )
    still = [
        name
        for name, each in zip(names, np.abs(speed).max(0), strict=True)
        if each < balance.full_speed.min()
    ]
    if still:
        findings.warnings.append(
            f"{listing(still)} did not move, so friction and rotor are unknown there, and the "
            "stated false torque does not hold once it moves. Record that too."
        )
    _check_springs(findings)
    for name, check in zip(names, checks, strict=True):
        if check.spread > _MINOR * spreads.max():
            findings.warnings += fault_warnings(name, findings, given)


def _check_springs(findings: Findings) -> None:
    doubts = {
        name: fit.sigma["stiffness"] / fit.values["stiffness"]
        for name, fit in findings.fits.items()
        if "stiffness" in fit.sigma
    }
    if doubts and min(doubts.values()) > _UNKNOWN:
        raise MbesoError(
            f"The recording does not determine any stiffness. {_LOAD_THE_SPRING} Or give "
            "model.stiffness or, if the joints have no springs, use model.type 'rigid'."
        )
    if vague := [f"{name} (+/- {each:.0%})" for name, each in doubts.items() if each > _DOUBTFUL]:
        findings.warnings.append(
            f"The stiffness is uncertain for {listing(vague)}, and a torque that is read from the "
            f"deflection is off by as much. {_LOAD_THE_SPRING} Or give model.stiffness."
        )


def _correlation(first: Array, second: Array) -> Array:
    first, second = first - first.mean(0), second - second.mean(0)
    sizes = np.linalg.norm(first, axis=0) * np.linalg.norm(second, axis=0)
    return np.asarray((first * second).sum(0) / (sizes + 1e-300))
