"""From the motors' kinematics to the keys of a transmission, and to what is reported of it."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from mbeso_ros.config.settings import Settings
from mbeso_ros.core.arrays import Array
from mbeso_ros.errors import MbesoError, listing
from mbeso_ros.identification.data.traces import Traces
from mbeso_ros.identification.findings import (
    Finding,
    IdentificationError,
    Kind,
    error,
    note,
    warning,
)
from mbeso_ros.identification.fitting.kinematics import (
    LEAST_IMPROVEMENT,
    MotorFit,
    MotorRegression,
)
from mbeso_ros.identification.fitting.values import Outputs, as_setting
from mbeso_ros.identification.placeholders import reading_config
from mbeso_ros.identification.problem.harmonics import Harmonics
from mbeso_ros.models.joints import JointModel
from mbeso_ros.models.transmissions.keys import CURVES, SUMS
from mbeso_ros.models.transmissions.parsing import sum_text, table_text
from mbeso_ros.models.transmissions.referring import referring_factors

# A table has this many points. Over 2 rad of a crank, its spline then errs by 2e-6 of the radius.
TABLE_POINTS = 25


@dataclass
class Transmissions:
    """What the encoders show, for the main fit to start from.

    Attributes:
        changes: The keys that describe it.
        shapes: By joint's name, the curve in those keys, straight or not.
        findings: What is reported of it.
    """

    changes: dict[str, list[str]] = field(default_factory=dict)
    shapes: dict[str, Harmonics] = field(default_factory=dict)
    findings: list[Finding] = field(default_factory=list)


def find_transmissions(settings: Settings, recordings: Sequence[Traces]) -> Transmissions:
    """Return the transmissions that the encoders show, unless the settings have any.

    Motors that all follow some joint at 1:1 have none. If they count the other way than their
    links, that is refused. If they follow another joint, that is left to the diagnosis of the
    wiring.
    """
    model = reading_config(settings).model
    assert isinstance(model, JointModel)
    mechanism = model.mechanism
    nothing = Transmissions()
    has_two_encoders = set(mechanism.sensors) == {"link_position", "motor_position"}
    if mechanism.transmission.is_given or not has_two_encoders:
        return nothing

    links = slice(mechanism.sensors.index("link_position"), None, 2)
    motors = slice(mechanism.sensors.index("motor_position"), None, 2)
    is_known = "model.stiffness" in settings.given and mechanism.has_effort
    regressions = [
        MotorRegression(recordings, links, motors, motor, stiffness if is_known else None)
        for motor, stiffness in enumerate(mechanism.values["stiffness"].tolist())
    ]
    if not mechanism.has_effort:
        _require_direct(model, regressions)
        return nothing
    if opposed := [motor for motor, each in enumerate(regressions) if each.is_opposed]:
        raise IdentificationError(_opposed_encoders(settings, model, recordings, opposed))
    fits = {motor: fit for motor, each in enumerate(regressions) if (fit := each.best())}
    fits = {motor: fit for motor, fit in fits.items() if not fit.is_one_to_one}
    if not fits:
        return nothing

    found = _described(model.joints, regressions, fits)
    names = [model.joints[motor] for motor in fits]
    text = (
        f"The effort of {listing(names)} is taken to be on the motor's side of the transmission: "
        "in N if the motor's position is in m. If the driver reports it at the joint, every "
        "torque is off by the ratio. Check that with a known weight and `mbeso replay --reference`."
    )
    found.findings.append(warning(Kind.TRANSMISSION, text, names))
    try:
        reading_config(settings.changed(found.changes))
    except MbesoError:
        text = (
            f"The motors of {listing(names)} do not follow their links at 1:1, and the recording "
            "does not show how they do. Move each joint out of step with the others, check "
            f"measurement.signals, or give {SUMS}."
        )
        raise IdentificationError(error(Kind.TRANSMISSION, text)) from None
    return found


def _opposed_encoders(
    settings: Settings, model: JointModel, recordings: Sequence[Traces], joints: Sequence[int]
) -> Finding:
    """Return the refusal of joints whose two encoders count in opposite directions.

    A motor does work against friction, so its encoder is the one to keep if it counts the way
    that the effort pushes, on average.
    """
    sensors = model.mechanism.sensors
    signs = np.ones((len(model.joints), len(sensors)))
    for joint in joints:
        column = len(sensors) * joint + sensors.index("motor_position")
        work = 0.0
        for each in recordings:
            is_whole = each.valid[1:] & each.valid[:-1]
            steps = np.diff(each.measurements[:, column])[is_whole]
            work += float(steps @ each.efforts[1:, joint][is_whole])
        signs[joint, sensors.index("link_position" if work > 0 else "motor_position")] = -1
    config = reading_config(settings)
    cures = [
        f"{key}: {(values * signs.ravel() + 0.0).tolist()}"
        for key in ("measurement.scale", "measurement.offset")
        if (values := config.per_measurement(key)).any()
    ]
    names = [model.joints[joint] for joint in joints]
    text = (
        f"The link's and the motor's encoder of {listing(names)} count in opposite directions, so "
        f"one has the wrong sign. {', '.join(cures)} would fit. If a gear reverses the motion, "
        f"give {SUMS} instead."
    )
    return error(Kind.SIGN, text, names)


def _require_direct(model: JointModel, regressions: Sequence[MotorRegression]) -> None:
    """Without an effort, a transmission cannot be told from the spring's deflection."""
    names = [name for name, each in zip(model.joints, regressions, strict=True) if each.is_remote]
    if names:
        text = (
            f"The motors of {listing(names)} are far from following their links at 1:1. Without "
            "an effort, a transmission cannot be told from the spring's deflection. Give "
            f"{SUMS} or {CURVES}, or check the signs and the units of the two encoders."
        )
        raise IdentificationError(error(Kind.TRANSMISSION, text, names))


def _described(
    joints: list[str], regressions: Sequence[MotorRegression], fits: Mapping[int, MotorFit]
) -> Transmissions:
    """Give each joint one curve, and each motor a sum of those."""
    sources = _clearest(fits)
    shapes = {joint: fit.curves[joint].as_angle() for joint, fit in sources.items()}
    curved = [joint for joint, shape in shapes.items() if not shape.is_straight]
    # A curve stands for its joint's angle in every motor's sum, also in that of a direct one.
    members = {joint: [joint] for joint in curved}
    members |= {motor: list(fit.curves) for motor, fit in fits.items()}
    sums = []
    found = Transmissions(shapes={joints[joint]: shape for joint, shape in shapes.items()})
    for motor in sorted(members):
        own = {joint: shapes[joint] for joint in members[motor]}
        factors = np.zeros(len(joints))
        factors[list(own)], zero, misfit = regressions[motor].factors_of(own)
        sums.append(f"{joints[motor]}_motor = {sum_text(factors, zero, joints)}")
        text = _report(joints, motor, own, factors)
        found.findings.append(note(Kind.TRANSMISSION, text, [joints[motor]]))
        if motor in fits and misfit > LEAST_IMPROVEMENT * fits[motor].error:
            text = (
                f"The motors that share a joint with {joints[motor]}_motor follow it along curves "
                "of different shapes, but a joint has only one. Its position is off by "
                f"{misfit:.2g} RMS for that, which reads as a torque. Record a narrower range."
            )
            found.findings.append(warning(Kind.TRANSMISSION, text, [joints[motor]]))
    found.changes[SUMS] = sums
    for joint in curved:
        angles = np.linspace(*sources[joint].sure_ranges[joint], TABLE_POINTS).round(4)
        line = f"{joints[joint]} = {table_text(angles, shapes[joint].at(angles))}"
        found.changes.setdefault(CURVES, []).append(line)
    return found


def _clearest(fits: Mapping[int, MotorFit]) -> dict[int, MotorFit]:
    """Return, for each joint, the motor that shows its curve best."""
    found = {}
    for joint in sorted({joint for fit in fits.values() for joint in fit.curves}):
        showing = [fit for fit in fits.values() if joint in fit.curves]
        clarities = [np.abs(fit.curves[joint].slopes()).mean() / fit.error for fit in showing]
        found[joint] = showing[np.argmax(clarities)]
    return found


def _report(joints: list[str], motor: int, shapes: Mapping[int, Harmonics], factors: Array) -> str:
    parts = []
    for joint, shape in shapes.items():
        lower, upper = shape.recorded
        slopes = factors[joint] * shape.slopes()
        if shape.is_straight:
            parts.append(f"{slopes[0]:.4g} per rad of {joints[joint]}")
        else:
            parts.append(
                f"{slopes.min():.4g} to {slopes.max():.4g} per rad of {joints[joint]}, along a "
                f"curve that was recorded from {lower:.2f} to {upper:.2f} rad"
            )
    return (
        f"There is a transmission: {joints[motor]}_motor moves by {', and by '.join(parts)}. That "
        f"is written as {SUMS}, and the values of that motor and its spring are in its own units."
    )


def in_own_units(outputs: Outputs, model: JointModel, joints: Sequence[int]) -> Outputs:
    """Return a fit's values in the motors' own units, as a parameter file holds them.

    Args:
        outputs: With the terms' values referred to the joints.
        model: That was fitted.
        joints: The numbers of those of its joints that the outputs have.
    """
    ratios = model.mechanism.transmission.ratios
    if (ratios == 1).all():
        return outputs
    changes = dict(outputs.changes)
    for key, value in changes.items():
        if isinstance(factors := referring_factors(key, ratios[joints]), np.ndarray):
            changes[key] = as_setting(np.ravel(value) / factors)
    values = []
    for each in outputs.values:
        if isinstance(factors := referring_factors(each.key, ratios), np.ndarray):
            factor = float(factors[model.joints.index(each.owner)])
            each = replace(
                each, value=each.value / factor, standard_error=each.standard_error / factor
            )
        values.append(each)
    return Outputs(changes, values, outputs.findings)
