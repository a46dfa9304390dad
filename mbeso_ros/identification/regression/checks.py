"""What makes the fit of a whole robot useless or doubtful, and why."""

from __future__ import annotations

import numpy as np

from mbeso_ros.config.settings import Settings
from mbeso_ros.core.arrays import Array
from mbeso_ros.errors import MbesoError, listing
from mbeso_ros.identification.faults import fault_warnings
from mbeso_ros.identification.regression.survey import Survey
from mbeso_ros.identification.results import LEAST_FIT, Findings
from mbeso_ros.identification.traces import Traces
from mbeso_ros.models.robots.model import RobotModel
from mbeso_ros.stream.records import SMALLEST

# A joint has moved if its range is this many times its sensor's noise, and so many rad or m.
_MOVED, _LEAST_RANGE = 30, 1e-3
# A stiffness is doubtful beyond the first relative deviation, and unknown beyond the second.
_DOUBTFUL, _UNKNOWN = 0.1, 0.5
# Below this correlation with what the links need, an effort has the wrong sign.
_OPPOSED = -0.5
# A joint whose effort varies by less than this share of the largest one has little to predict.
_MINOR = 0.1
# Fitted links that differ from the URDF's by this share of its torque point to another mistake.
_IMPLAUSIBLE = 0.5
# A fit below the first share is none, unless its error is below the second of the largest effort.
_NO_FIT, _HARMLESS = 0.1, 0.02
_MOST_SAMPLES = 2000
_FLIPPED = (
    "The effort of {} opposes the motion that it should cause. Check the signs of input.scale and "
    "measurement.scale against the URDF's axes."
)
_CHECK = (
    "Check that the angles are in radians from the URDF's zero and on the joint side of the gear, "
    "that the signals are in the right order, and that nothing touched the robot."
)
_IDLE = "The effort of {} never changes. Unless that joint has no drive, check input.signals."
_LOAD_THE_SPRING = "Swing the links briskly, or under gravity, so that each spring is loaded."


def require_motion(survey: Survey, traces: Traces, noise: Array) -> None:
    """Refuse a recording in which nothing happens."""
    if not (np.ptp(traces.inputs[traces.valid], axis=0) > SMALLEST).any():
        cause = "constant" if (np.abs(traces.inputs) > SMALLEST).any() else "zero"
        raise MbesoError(f"The effort is always {cause}, on every joint. Check input.signals.")
    ranges = np.ptp(traces.measurements[traces.valid], axis=0)
    angles = np.resize(
        [each != "spring_torque" for each in survey.model.mechanism.sensors], len(ranges)
    )
    if not (ranges > np.maximum(_MOVED * noise, _LEAST_RANGE))[angles].any():
        raise MbesoError(
            "The robot is at rest, or too nearly so. Record every joint moving back and forth "
            "over much of its range, at several speeds."
        )


def check_fit(
    given: Settings, survey: Survey, values: Array, findings: Findings, is_guessed: bool
) -> None:
    """Refuse a useless fit, and add warnings to a doubtful one. Guessed links prove nothing."""
    names, (urdf, fitted, effort, speed) = np.array(survey.model.joints), _torques(survey, values)
    checks = [findings.validations[name] for name in names]
    errors, spreads = np.array([(each.rms_error, each.spread) for each in checks]).T
    major = spreads > _MINOR * spreads.max()
    poor = major & (errors > (1 - LEAST_FIT) * spreads)
    # An effort that is turned round opposes what the links need, or would brake the joint.
    along, driving = (_correlation(effort, x) for x in (urdf, speed))
    flipped = poor & (np.minimum(along * (not is_guessed), driving) < _OPPOSED)
    if flipped.any():
        raise MbesoError(_FLIPPED.format(listing(names[flipped])))
    explained = 1 - np.linalg.norm(errors) / np.linalg.norm(spreads)
    if not explained > LEAST_FIT:
        raise MbesoError(f"The model explains only {max(explained, 0):.0%} of the effort. {_CHECK}")

    full_speed = survey.balance.full_speed[: len(names)]
    one_way = (speed.max(0) < full_speed) | (speed.min(0) > -full_speed)
    # A small effort may be mere noise, but then its error is small too.
    useless = (errors > (1 - _NO_FIT) * spreads) & (errors > _HARMLESS * spreads.max())
    is_idle = np.ptp(effort, axis=0) <= 1e-9 * np.abs(effort).max(0) + SMALLEST
    useless &= ~one_way & (~is_idle | (errors > _MINOR * spreads.max()))
    if useless.any():
        raise MbesoError(
            f"The model explains next to nothing of the effort of {listing(names[useless])}. "
            f"{_CHECK} To do without a joint, leave it out of `mbeso init --joints`."
        )
    doubts = {
        _FLIPPED: (along < _OPPOSED) & (urdf.std(0) > -_OPPOSED * spreads) & (not is_guessed),
        "The model explains little of the effort of {}. " + _CHECK: poor,
        _IDLE: is_idle,
        "{} did not turn both ways, so its friction is unknown, and the stated false torque does "
        "not hold once it does. Record that too.": one_way,
    }
    findings.warnings += [
        text.format(listing(names[at])) for text, at in doubts.items() if at.any()
    ]
    change = np.linalg.norm(fitted - urdf) / (np.linalg.norm(urdf) + 1e-300)
    if change > _IMPLAUSIBLE and not is_guessed:
        findings.warnings.append(
            f"The fitted links differ from the URDF's by {change:.0%} of its torque. Unless the "
            "URDF is that wrong, every estimate will be. Check input.scale, and that the angles "
            "are in radians from the URDF's zero."
        )
    _check_springs(findings, senses_torque=survey.balance.senses_torque)
    for name in names[major].tolist():
        findings.warnings += fault_warnings(name, findings, given)


def _torques(survey: Survey, values: Array) -> list[Array]:
    """Return what the links need by the URDF and by the fit, the effort and the speed, by joint."""
    assert isinstance(survey.model, RobotModel)
    balance, layout, signals = survey.balance, survey.layout, survey.signals
    at = slice(None, None, len(signals.rows) // _MOST_SAMPLES + 1)
    urdf, links = values.copy(), survey.model.mechanism.links
    urdf[layout["inertials"]] = survey.model.unloaded.ravel()
    found = [balance.link_torques(each, at) for each in (urdf, values)]
    found += [
        signals.effort(0)[at],
        balance.bodies(values[layout["stiffness"]], at)[3, :, links],
    ]
    return [each[signals.weight[at] > 0] for each in found]


def _check_springs(findings: Findings, *, senses_torque: bool) -> None:
    doubts = {
        name: fit.sigma["stiffness"] / fit.values["stiffness"]
        for name, fit in findings.fits.items()
        if "stiffness" in fit.sigma
    }
    if doubts and min(doubts.values()) > _UNKNOWN and not senses_torque:
        raise MbesoError(
            f"The recording does not determine any stiffness. {_LOAD_THE_SPRING} Or give "
            "model.stiffness or, if the joints have no springs, use model.type 'rigid'."
        )
    effect = f"a torque that is read from the deflection is off by as much. {_LOAD_THE_SPRING}"
    if senses_torque:
        effect = (
            "so is the angle of the body without an encoder. That matters only in fast motion. "
            "Record a chirp that reaches the resonance."
        )
    if vague := [f"{name} (+/- {each:.0%})" for name, each in doubts.items() if each > _DOUBTFUL]:
        findings.warnings.append(
            f"The stiffness is uncertain for {listing(vague)}, and {effect} Or give "
            "model.stiffness."
        )


def _correlation(first: Array, second: Array) -> Array:
    first, second = first - first.mean(0), second - second.mean(0)
    sizes = np.linalg.norm(first, axis=0) * np.linalg.norm(second, axis=0)
    return np.asarray((first * second).sum(0) / (sizes + 1e-300))
