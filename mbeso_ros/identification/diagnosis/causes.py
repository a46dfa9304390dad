"""A hypothesis that fits, in words: the cause, and the keys that cure it."""

from __future__ import annotations

import math
from collections.abc import Iterable

import numpy as np

from mbeso_ros.config.config import Config
from mbeso_ros.config.settings import Settings
from mbeso_ros.core.arrays import Array
from mbeso_ros.errors import listing
from mbeso_ros.identification.diagnosis.hypothesis import Hypothesis, spring_sensor
from mbeso_ros.identification.findings import Finding, Kind, error, warning
from mbeso_ros.models.joints import JointModel
from mbeso_ros.models.robots.tilt import angle_between


def wiring_errors(
    hypothesis: Hypothesis, settings: Settings, config: Config, sign_bit: float
) -> list[Finding]:
    """Return what a hypothesis says of the signals' encoding, order and signs."""
    found = []
    if hypothesis.has_sign_bit:
        text = (
            f"The effort is encoded as a magnitude with a sign bit: a negative one reads as "
            f"{sign_bit:g} plus its size. Set input.sign_bit: {sign_bit:g}."
        )
        found.append(error(Kind.ENCODING, text))
    if hypothesis.reference_sign < 0:
        text = (
            "The reference sensor has the wrong sign. It must give the external torque on the "
            "link, which on a blocked output opposes the motor's effort. Reverse that column."
        )
        found.append(error(Kind.SIGN, text))
    if (hypothesis.order != np.arange(len(hypothesis.order))).any():
        found.append(_order_error(hypothesis, config))
    found += _sign_errors(hypothesis, config)
    if (hypothesis.sensor_signs < 0).any():
        found.append(spring_sign_finding(hypothesis, config))
    return found


def spring_sign_finding(
    hypothesis: Hypothesis, config: Config, *, is_proven: bool = True
) -> Finding:
    """Return what to say of deflections or springs' torques that count the other way."""
    model = config.model
    assert isinstance(model, JointModel)
    is_reversed = hypothesis.sensor_signs < 0
    signals = np.array(config.measurement.signals)[is_reversed.ravel()]
    convention = "A deflection is the motor's angle minus the link's"
    if "spring_torque" in model.mechanism.sensors:
        convention = "A spring's torque is the one that it exerts on the link"
    verb = "has" if is_proven else "may have"
    text = (
        f"The spring's sensor {verb} the wrong sign in {listing(signals)}. {convention}, so it is "
        f"positive while the motor drives the link forwards. {_of_sensors(hypothesis, config)} "
        "would fit."
    )
    joints = np.array(model.joints)[is_reversed.any(1)]
    if is_proven:
        return error(Kind.SIGN, text, joints)
    advice = "If so, every push reads reversed. Check that with a push, or record brisker motion."
    return warning(Kind.SIGN, f"{text} {advice}", joints)


def _of_sensors(hypothesis: Hypothesis, config: Config) -> str:
    """Return the measurements' scale with their signs put right, and their offset if any is set."""
    signs = hypothesis.angle_signs[:, None] * hypothesis.sensor_signs
    keys = []
    for key in ("measurement.scale", "measurement.offset"):
        values = config.per_measurement(key).reshape(len(signs), -1)[hypothesis.order]
        if values.any():
            keys.append(f"{key}: {_listed((values * signs).ravel())}")
    return ", ".join(keys)


def _order_error(hypothesis: Hypothesis, config: Config) -> Finding:
    names = config.model.joints
    moved = [(names[ours], names[theirs]) for theirs, ours in enumerate(hypothesis.order)]
    moved = [(ours, theirs) for ours, theirs in moved if ours != theirs]
    sensors = len(config.measurement.signals) // len(names)
    recorded = [each.rpartition("/")[0] for each in config.measurement.signals[::sensors]]
    by_name = dict(zip(names, recorded, strict=True))
    matches = " ".join(f"{by_name[ours] or ours}={theirs}" for ours, theirs in moved)
    text = (
        "The joints' signals are swapped, or in the wrong order: "
        f"{listing((f'those taken for {ours} are of {theirs}' for ours, theirs in moved), 64)}. "
        f"Run `mbeso init` with --match {matches}, or reorder measurement.signals and "
        "input.signals."
    )
    return error(Kind.ORDER, text, (ours for ours, _ in moved))


def _sign_errors(hypothesis: Hypothesis, config: Config) -> list[Finding]:
    """The scales are listed for the model's joints, once the signals are in their right order."""
    names = np.array(config.model.joints)
    angles = hypothesis.angle_signs < 0
    efforts = hypothesis.effort_scale < 0
    of_angles = _of_sensors(hypothesis, config)
    scales = config.settings.each("input.scale", len(names), "joint")
    signs = np.sign(hypothesis.effort_scale)
    of_efforts = f"input.scale: {_listed(scales[hypothesis.order] * signs)}"
    if not angles.any():
        text = (
            f"The effort of {listing(names[efforts])} has the wrong sign: it opposes the motion "
            f"that it should cause. {of_efforts} would fit."
        )
        if config.settings["model.urdf"]:
            text += (
                " If it is the angle that runs against the URDF's axis, which RViz would show, "
                "reverse measurement.scale instead."
            )
        if isinstance(config.model, JointModel) and spring_sensor(config.model) is not None:
            text += (
                " Against a blocked output, a reversed sensor of the spring looks the same. Check "
                "that it reads positive while the motor drives the link forwards."
            )
        return [error(Kind.SIGN, text, names[efforts])] if efforts.any() else []
    causes = {
        "count the other way than the URDF's axes, in both angle and effort": angles & efforts,
        "have angles of the wrong sign": angles & ~efforts,
        "have efforts of the wrong sign": efforts & ~angles,
    }
    said = "; ".join(f"{listing(names[at])} {cause}" for cause, at in causes.items() if at.any())
    cure = f"{of_angles} and {of_efforts}" if efforts.any() else of_angles
    text = f"Some signs are reversed: {said}. {cure} would fit."
    return [error(Kind.SIGN, text, names[angles | efforts])]


def ceiling_or_signs(gravity: Array, gravity_if_reversed: Array, upright: Array) -> Finding:
    """Return the refusal for two hypotheses that fit equally well."""
    tilt, other_tilt = (
        round(math.degrees(angle_between(each, upright))) for each in (gravity, gravity_if_reversed)
    )
    text = (
        f"Two causes explain this recording equally well. Either the base is turned by {tilt} "
        f"degrees, as on a ceiling or a wall, or by {other_tilt} with the sign of every effort "
        f"reversed. For the first, set model.gravity_vector to {_listed(np.round(gravity, 2))}. "
        "For the second, set input.scale to -1. Brisker motion, with reversals, would tell them "
        "apart."
    )
    return error(Kind.GRAVITY, text)


def zeros_finding(zeros: Array, config: Config, *, is_proven: bool) -> Finding:
    """Return what to say of angles to which these offsets must be added [rad]."""
    names = np.array(config.model.joints)
    named = zeros != 0
    sizes = listing(f"{n} by {-z:.2g}" for n, z in zip(names[named], zeros[named], strict=True))
    # An offset moves a joint's link and its motor alike, and no reading of its spring.
    model = config.model
    assert isinstance(model, JointModel)
    mechanism = model.mechanism
    bodies = np.zeros(len(model.names))
    bodies[mechanism.motors] = mechanism.transmission.matrix @ zeros
    bodies[mechanism.links] = zeros
    units, _ = model.reading_units
    offsets = config.per_measurement("measurement.offset") + units * (model.sensing @ bodies)
    cure = f"measurement.offset: {_listed(np.round(offsets, 3))} would fit."
    said = f"The zeros of some angles differ from the URDF's: {sizes} rad."
    if is_proven:
        return error(Kind.ZEROS, f"{said} No other masses explain that. {cure}", names[named])
    text = (
        f"{said} Or else the URDF's masses are wrong, as this file takes them to be. In the first "
        f"case every wrench is wrong, and {cure} Compare the robot's pose with RViz."
    )
    return warning(Kind.ZEROS, text, names[named])


def scale_finding(
    sizes: str,
    scales: list[float],
    joints: Iterable[str],
    *,
    is_proven: bool,
    is_gross: bool,
    is_fixed: bool,
) -> Finding:
    """Return what to say of efforts that are not what the links need.

    Args:
        sizes: Each joint with its factor, in words.
        scales: The ``input.scale`` that would fit.
        joints: Those in question.
        is_proven: Whether no other masses would explain it.
        is_gross: Whether every joint is off by more than masses usually are.
        is_fixed: Whether the user has set the efforts' scale or offset.
    """
    said = f"The effort of {sizes} times what the URDF's masses need."
    if is_proven and is_fixed:
        text = f"{said} No other masses explain that. input.scale: {scales} would fit."
        return error(Kind.SCALE, text, joints)
    if is_proven:
        text = (
            f"{said} No other masses explain that, so input.scale is written as {scales}. That "
            "scale is only as accurate as the URDF's masses. Check the drives' torque constants "
            "and gears."
        )
        return warning(Kind.SCALE, text, joints)
    causes = f"Either its scale is wrong, and input.scale: {scales} would fit, or the masses are."
    if is_gross and not is_fixed:
        text = (
            f"{said} {causes} Weigh the robot, or look up the unit of its effort. If that is N m, "
            "set input.scale to 1, and the masses will be fitted."
        )
        return error(Kind.SCALE, text, joints)
    text = (
        f"{said} {causes} This file takes the effort as it is, so in the first case every push "
        "reads wrong by as much. To tell which, let the robot carry a known weight, and compare "
        "that weight with the result of `mbeso identify --payload`."
    )
    return warning(Kind.SCALE, text, joints)


def _listed(values: Array) -> float | list[float]:
    rounded = [float(f"{each:.9g}") + 0.0 for each in values]
    return rounded if len(rounded) > 1 else rounded[0]
