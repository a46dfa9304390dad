"""The scale, the offset and the wrap of each signal, from its readings."""

from __future__ import annotations

import math
from collections.abc import Collection, Sequence
from dataclasses import dataclass

import numpy as np

from mbeso_ros.core.arrays import Array
from mbeso_ros.errors import MbesoError, listing
from mbeso_ros.identification.naming.choices import Choices, Guess
from mbeso_ros.identification.naming.columns import is_current
from mbeso_ros.identification.naming.cross_checks import JointReadings, motor_place
from mbeso_ros.identification.naming.pairing import (
    DEFLECTION,
    LINK,
    MOTOR,
    SPRING_TORQUE,
    RecordedJoint,
)
from mbeso_ros.identification.naming.second_sensor import (
    RawSignal,
    scale_declared_motor,
    scale_deflection,
    scale_motor,
    scale_spring_torque,
)
from mbeso_ros.identification.naming.transmissions import has_joints_effort
from mbeso_ros.identification.raw import TURN, are_counts, unsigned_periods, wrap_period
from mbeso_ros.models.robots.urdf import Joint, Urdf

DEGREE = math.pi / 180
# The readings that stand for 2 pi in SI, by the name of their unit.
_PER_TURN = {"rad": TURN, "deg": 360.0, "m": TURN, "mm": 1000 * TURN}
# Readings beyond two turns are unlikely to be radians [rad].
_MANY_RADIANS = 2 * TURN
# Beyond three turns, they are unlikely to be degrees either [deg].
_MANY_DEGREES = 1080.0
# In rad. A joint may pass the stops of its URDF by so much.
_PAST_STOPS = 1.0
# Two steps of an encoder are the same if they agree within this share.
_SAME_STEP = 0.01
# The counts in one turn that encoders have: a power of two, times a gear's ratio or a round number.
_ODD_FACTORS = (*range(1, 162, 2), *(factor * 5**power for factor in (1, 9) for power in range(8)))
_COUNTS_PER_TURN = sorted({odd << bits for odd in _ODD_FACTORS for bits in range(25)})
# An encoder's step is looked for among at least so many different readings. Fewer agree by chance.
_FEWEST_LEVELS = 100
# They must span so many steps, which fixes the step well enough to tell the counts apart.
_FEWEST_STEPS = 1000
# Readings keep to a step from this coherence on. It allows rounding to a third of the step.
_COHERENT = 0.8


@dataclass(frozen=True)
class Readings:
    """All that the guessed signals have read, unscaled.

    Attributes:
        efforts: Empty if there are none.
        with_units: The signals that the recording itself has taken to SI.
        period: Between samples [s].
    """

    measurements: Sequence[Array]
    efforts: Sequence[Array]
    with_units: Collection[str]
    period: float


def looks_like_degrees(readings: Array, joint: Joint | None) -> bool:
    """Whether an angle goes further than it is likely to in radians.

    A shaft without stops may turn any distance, so there the encoder's step has the last word.
    """
    if not len(readings) or (joint and joint.kind == "prismatic"):
        return False
    low = float(readings.min())
    high = float(readings.max())
    if joint and joint.has_stops:
        # With another zero than the URDF's, it would still cover no more than the URDF allows.
        allowed = min(joint.limits[1] - joint.limits[0], _MANY_RADIANS) + _PAST_STOPS
        if high - low > allowed:
            return True
    return max(high - low, -low, high) > _MANY_RADIANS and _unit_by_step(readings) != "rad"


def _unit_by_step(readings: Array) -> str | None:
    """Return "rad" or "deg" if the readings step by a whole fraction of a turn in that unit."""
    readings = readings[np.isfinite(readings)]
    radians, radian_coherence = _encoder_step(readings, TURN)
    degrees, degree_coherence = _encoder_step(readings, _PER_TURN["deg"])
    # The coarser step is the encoder's, and a finer one is that of the digits which were saved.
    if math.isclose(radians, degrees, rel_tol=_SAME_STEP):
        is_radians = radian_coherence > degree_coherence
    else:
        is_radians = radians > degrees
    if is_radians:
        return "rad"
    # Decimal and binary digits divide 360 too, and are there in either unit.
    is_rounding = not degrees or any(
        math.isclose(1 / step, round(1 / step)) and 10**24 % round(1 / step) == 0
        for step in (degrees, degrees / 10)
        if step <= 1
    )
    return None if is_rounding else "deg"


def _encoder_step(readings: Array, turn: float) -> tuple[float, float]:
    """Return the coarsest step turn / N that the readings keep to, and their coherence, or zeros.

    The coherence |mean(exp(2 pi i q / step))| is 1 if all readings q are whole steps apart.
    """
    levels = np.unique(readings)
    if len(levels) < _FEWEST_LEVELS:
        return 0.0, 0.0
    chosen = levels[:: max(len(levels) // _FEWEST_LEVELS, 1)] - levels[0]
    differences = np.r_[np.diff(levels), np.abs(np.diff(readings, 2))]
    for counts in _COUNTS_PER_TURN:
        step = turn / counts
        if chosen[-1] < _FEWEST_STEPS * step:
            continue
        coherence = float(np.abs(np.exp(1j * TURN * chosen / step).mean()))
        # A step that never occurs by itself is an alias of the true one.
        if coherence > _COHERENT and (np.round(differences / step) == 1).any():
            return step, coherence
    return 0.0, 0.0


def unsigned_warning(signals: Sequence[str], periods: Sequence[float]) -> str:
    """Return what to say once ``input.wrap`` has been set to these."""
    pairs = (f"{name} at {each:g}" for name, each in zip(signals, periods, strict=True) if each)
    return (
        f"The effort is unsigned, so that negative readings wrap: {listing(pairs)}. input.wrap is "
        "written, which undoes that."
    )


def current_warnings(signals: Sequence[str], fix: str, *, at_motor: bool = False) -> list[str]:
    """Name the unscaled efforts that are currents. Behind a transmission they are ``at_motor``."""
    names = list(filter(is_current, signals))
    where = "at the joint for one such unit, gear included"
    if at_motor:
        where = "at the motor for one such unit, without the transmission"
    text = (
        f"{listing(names)} is a current, so every torque will be in its unit, and not in N m. Give "
        f"the torque {where}, with {fix}."
    )
    return [text] if names else []


def add_units(
    guess: Guess,
    joints: Sequence[RecordedJoint],
    effort_signals: Sequence[str | None],
    readings: Readings,
    urdf: Urdf | None,
    choices: Choices,
) -> list[JointReadings]:
    """Add the keys that take the guessed signals to SI, and return each joint's readings in SI."""
    sensors = _raw_signals(guess, joints, readings, urdf, choices)
    firsts = [next(iter(each.values())) for each in sensors]
    of_joints = [first for j, first in zip(joints, firsts, strict=True) if not _is_at_actuator(j)]
    _guess_degrees(of_joints, guess)
    angles = [each for own in sensors for kind, each in own.items() if kind != SPRING_TORQUE]
    for first in (each for each in firsts if each.scale is None):
        first.scale = _scale_of_link(first, angles)
    efforts = [np.zeros(0)] * len(joints)
    if "input.signals" in guess.values:
        efforts = _add_efforts(guess, joints, effort_signals, readings.efforts, choices)
    links = {j: own[LINK].values for j, own in zip(joints, sensors, strict=True) if LINK in own}
    for joint, own, first, effort in zip(joints, sensors, firsts, efforts, strict=True):
        place = motor_place(joint, links)
        if DEFLECTION in own:
            scale_deflection(first, own[DEFLECTION], effort)
        elif SPRING_TORQUE in own:
            scale_spring_torque(own[SPRING_TORQUE])
        elif joint.is_elastic and joint.actuator:
            scale_declared_motor(first, own[MOTOR], np.zeros(0) if place is None else place, effort)
        elif joint.is_elastic:
            scale_motor(first, own[MOTOR], effort, firsts, guess)
        _refer_to_motor(joint, own, guess)
    for angle in angles:
        _wrap_if_continuous(angle)
    _describe(angles, guess)
    _warn_without_link(joints, firsts, guess)

    signals = [each for own in sensors for each in own.values()]
    for key, plain in (("scale", 1), ("offset", 0), ("wrap", 0)):
        if set(values := [getattr(each, key) for each in signals]) != {plain}:
            guess.values[f"measurement.{key}"] = values
    # Unless it is given a scale, `identify` refuses what may be degrees.
    if choices.angle_unit or any(map(_is_doubtful, angles)):
        guess.values["measurement.scale"] = [each.scale for each in signals]
    return [
        JointReadings(joint, {kind: each.values for kind, each in own.items()}, effort)
        for joint, own, effort in zip(joints, sensors, efforts, strict=True)
    ]


def _raw_signals(
    guess: Guess,
    joints: Sequence[RecordedJoint],
    readings: Readings,
    urdf: Urdf | None,
    choices: Choices,
) -> list[dict[str, RawSignal]]:
    """Return each joint's signals by their kind, with the scales that are given."""
    names = guess.values["measurement.signals"]
    kinds = [kind for joint in joints for kind in joint.sensors]
    scales = _given_scales(choices.angle_unit, names, kinds)
    remaining = zip(names, readings.measurements, scales, strict=True)
    found = []
    for name, joint in zip(guess.values["model.joints"], joints, strict=True):
        own = {}
        for kind in joint.sensors:
            signal, values, scale = next(remaining)
            described = urdf.joints[name] if urdf else None
            wrap = 0.0 if kind == SPRING_TORQUE else wrap_period(values)
            scale = 1.0 if signal in readings.with_units else scale
            own[kind] = RawSignal(signal, values, described, wrap, scale)
        found.append(own)
    return found


def _given_scales(
    given: Sequence[str] | None, signals: Sequence[str], kinds: Sequence[str]
) -> list[float | None]:
    """Return each signal's scale by ``--angle-unit``. A torque's value is its counts in 1 N m."""
    scales: list[float | None] = [None] * len(signals)
    if not given:
        return scales
    try:
        units = [_PER_TURN.get(each) or float(each) for each in given]
    except ValueError:
        units = [0.0]
    angles = [at for at, kind in enumerate(kinds) if kind != SPRING_TORQUE]
    is_valid = all(each and math.isfinite(each) for each in units)
    if not (is_valid and len(units) in (1, len(angles), len(signals))):
        raise MbesoError(
            "--angle-unit takes rad, deg, m, mm, or the counts in one turn of the joint. Give one "
            f"for all, or one for each of {listing(signals[at] for at in angles)}."
        )
    if len(units) < len(signals):
        for at, unit in zip(angles, units * (len(angles) // len(units)), strict=True):
            scales[at] = TURN / unit
        return scales
    for at, unit in enumerate(units):
        if at in angles:
            scales[at] = TURN / unit
        elif given[at] not in _PER_TURN:
            scales[at] = 1 / unit
    return scales


def _is_at_actuator(joint: RecordedJoint) -> bool:
    """Whether a joint's only position is an actuator's, which may make any number of turns."""
    if LINK in joint.sensors or joint.actuator is None:
        return False
    return not joint.actuator.transmission.is_direct


def _refer_to_motor(joint: RecordedJoint, sensors: dict[str, RawSignal], guess: Guess) -> None:
    """Take a spring's sensor through its actuator's gear n, since the model's spring is before it.

    There the deflection is n times as large, and the torque 1 / n times.
    """
    gear = joint.actuator.gear if joint.actuator else 1.0
    for kind, factor in ((DEFLECTION, gear), (SPRING_TORQUE, 1 / gear)):
        if (sensor := sensors.get(kind)) and gear != 1:
            assert sensor.scale is not None
            sensor.scale *= factor
            sensor.offset *= factor
            guess.findings.append(
                f"{sensor.signal} is taken to be measured behind the reduction of {gear:g}, and "
                "measurement.scale refers it to the motor."
            )


def _warn_without_link(
    joints: Sequence[RecordedJoint], motors: Sequence[RawSignal], guess: Guess
) -> None:
    """Say what cannot be checked of a motor's encoder if there is none on the link."""
    pairs = [(j, motor) for j, motor in zip(joints, motors, strict=True) if LINK not in j.sensors]
    if undeclared := [motor.signal for joint, motor in pairs if not joint.actuator]:
        guess.findings.append(
            f"No link has an encoder, so {listing(undeclared)} and the effort are taken to be at "
            "the joint. If they are before a gear, give --angle-unit and --effort-scale."
        )
    ambiguous = [
        motor.signal
        for joint, motor in pairs
        if motor.wrap
        and abs((motor.scale or 1) * motor.wrap / (joint.actuator.gear if joint.actuator else 1))
        < TURN / 2
    ]
    if ambiguous:
        guess.warnings.append(
            f"{listing(ambiguous)} wraps several times in one turn of its joint, so it does not "
            "say where the link stands, or what gravity torque acts on it. Start every run within "
            "the same turn of the motor, or record a position that counts the turns."
        )


def _is_doubtful(angle: RawSignal) -> bool:
    return looks_like_degrees(angle.readings, angle.joint)


def _guess_degrees(links: list[RawSignal], guess: Guess) -> None:
    """One driver has one unit. So a joint that turns without end proves nothing beside others."""
    turning = [
        each
        for each in links
        if each.scale is None
        and not (each.joint and each.joint.kind == "prismatic")
        and not (are_counts(each.readings) and each.wrap != 360)
    ]
    bounded = [each for each in turning if each.joint and each.joint.has_stops]
    far = [each for each in bounded or turning if _is_doubtful(each)]
    if not far:
        many_turns = [
            each.signal
            for each in bounded or turning
            if len(each.readings) and np.abs(each.readings).max() > _MANY_RADIANS
        ]
        if many_turns:
            guess.findings.append(
                f"{listing(many_turns)} made many turns. Its encoder's step shows radians."
            )
        return
    reach = max(float(np.abs(each.readings).max()) for each in far)
    said = f"{listing(each.signal for each in far)} reached {reach:.4g}, which is many turns"
    units = {_unit_by_step(each.readings) for each in (far if bounded else turning)}
    if "deg" not in units and (reach > _MANY_DEGREES or ("rad" in units and not bounded)):
        guess.warnings.append(
            f"{said}. It is taken as radians. If these are degrees or counts, add --angle-unit."
        )
        return
    for each in turning:
        each.scale = DEGREE
    guess.warnings.append(
        f"{said} in radians. If these are degrees, the measurement.scale that is written is "
        "right. If they are radians, add --angle-unit rad."
    )


def _scale_of_link(link: RawSignal, angles: list[RawSignal]) -> float:
    if not are_counts(link.readings):
        return 1.0
    # Encoders of one make share a resolution, though only some may have crossed their seam.
    periods = [each.wrap for each in (link, *angles) if each.wrap and are_counts(each.readings)]
    fitting = (p for p in periods if np.ptp(link.readings) < p > np.abs(link.readings).max())
    if not (period := next(fitting, 0.0)):
        raise MbesoError(
            f"{link.signal} holds raw encoder counts, from {link.readings.min():g} to "
            f"{link.readings.max():g}. Give the counts in one turn of the joint with --angle-unit, "
            f"for each of {listing(each.signal for each in angles)}. If they are degrees, write "
            "deg."
        )
    link.wrap = period
    return TURN / period


def _wrap_if_continuous(angle: RawSignal) -> None:
    """The seam that this recording has missed, the next may cross."""
    if angle.wrap or not (angle.joint and angle.joint.kind == "continuous" and len(angle.readings)):
        return
    period = {1.0: TURN, DEGREE: 360.0}.get(angle.scale or 0, 0.0)
    low = angle.readings.min()
    high = angle.readings.max()
    if -period / 2 <= low <= high <= period / 2 or 0 <= low <= high <= period:
        angle.wrap = period


def _describe(angles: list[RawSignal], guess: Guess) -> None:
    counted = [each for each in angles if are_counts(each.readings) and each.scale != DEGREE]
    for each in counted:
        guess.findings.append(
            f"{each.signal} holds raw encoder counts"
            + (f" that wrap at {each.wrap:g}" if each.wrap else "")
            + f". Its measurement.scale is {each.scale:.9g}, and its measurement.offset "
            f"{each.offset:g}."
        )
    if any(each.joint for each in counted):
        guess.warnings.append(
            "Angles must count from the URDF's zero. If an encoder reads N counts there, take N "
            "times its scale off the measurement.offset of that joint's signals."
        )
    if wrapping := [each.signal for each in angles if each.wrap and each not in counted]:
        guess.findings.append(f"{listing(wrapping)} may wrap around, so measurement.wrap is set.")


def _add_efforts(
    guess: Guess,
    joints: Sequence[RecordedJoint],
    names: Sequence[str | None],
    efforts: Sequence[Array],
    choices: Choices,
) -> list[Array]:
    """Add the efforts' wrap and scale, and return the readings with their signs."""
    signals = guess.values["input.signals"]
    periods = unsigned_periods(efforts)
    if any(periods):
        guess.values["input.wrap"] = periods
        guess.warnings.append(unsigned_warning(signals, periods))
    if scales := choices.effort_scale:
        if len(scales) not in (1, len(signals)):
            raise MbesoError(
                f"--effort-scale takes one value, or one for each of {listing(signals)}."
            )
        guess.values["input.scale"] = list(scales) * (len(signals) // len(scales))
    else:
        at_motor = any(each.actuator and each.actuator.gear != 1 for each in joints)
        guess.warnings += current_warnings(signals, "--effort-scale", at_motor=at_motor)
    # An effort that the driver has taken to the joint is taken back to its actuator.
    gears = [
        joint.actuator.gear if joint.actuator and has_joints_effort(joint, name) else 1.0
        for joint, name in zip(joints, names, strict=True)
    ]
    if set(gears) != {1.0}:
        given = guess.values.get("input.scale", 1.0)
        guess.values["input.scale"] = (given / np.array(gears)).tolist()
    return [each - p * (2 * each > p) for each, p in zip(efforts, periods, strict=True)]
