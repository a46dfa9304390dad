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
from mbeso_ros.identification.raw import TURN, are_counts, unsigned_periods, wrap_period
from mbeso_ros.models.robots.urdf import Joint, Urdf

DEGREE = math.pi / 180
_PER_TURN = {"rad": TURN, "deg": 360.0}
# Readings beyond two turns are unlikely to be radians [rad].
_MANY_RADIANS = 2 * TURN
# Beyond three turns, they are unlikely to be degrees either [deg].
_MANY_DEGREES = 1080.0
# In rad. A joint may pass the stops of its URDF by so much.
_PAST_STOPS = 1.0
# A motor that covers this many times its link's range is measured before the gear.
_GEARED = 3
# A gear's ratio is taken to be a whole number if it comes out within this share of one.
_WHOLE = 0.01
# The counts in one turn that encoders have: a power of two, times a gear's ratio or a round number.
_ODD_FACTORS = (*range(1, 162, 2), *(factor * 5**power for factor in (1, 9) for power in range(8)))
_COUNTS_PER_TURN = sorted({odd << bits for odd in _ODD_FACTORS for bits in range(25)})
# An encoder's step is looked for among at least so many different readings. Fewer agree by chance.
_FEWEST_LEVELS = 100
# They must span so many steps, which fixes the step well enough to tell the counts apart.
_FEWEST_STEPS = 1000
# Readings keep to a step from this coherence on. It allows rounding to a third of the step.
_COHERENT = 0.8


@dataclass(eq=False)
class _Angle:
    """One signal. ``scale`` is None until something says what it is."""

    signal: str
    readings: Array
    joint: Joint | None
    wrap: float
    scale: float | None = None
    offset: float = 0.0

    @property
    def unwrapped(self) -> Array:
        return np.unwrap(self.readings, period=self.wrap) if self.wrap else self.readings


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
    if math.isclose(radians, degrees, rel_tol=_WHOLE):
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


def current_warnings(signals: Sequence[str], fix: str) -> list[str]:
    """Name the unscaled efforts that are currents."""
    names = list(filter(is_current, signals))
    text = (
        f"{listing(names)} is a current, so every torque will be in its unit, and not in N m. Give "
        f"the torque at the joint for one such unit, gear included, with {fix}."
    )
    return [text] if names else []


def add_units(
    guess: Guess,
    readings: Sequence[Sequence[Array]],
    with_units: Collection[str],
    urdf: Urdf | None,
    choices: Choices,
) -> None:
    """Add the keys that take the guessed signals to SI. ``readings`` are by source and signal."""
    joints = guess.values["model.joints"]
    signals = guess.values["measurement.signals"]
    width = len(signals) // len(joints)
    angles = [
        _Angle(name, each, urdf.joints[joints[i // width]] if urdf else None, wrap_period(each))
        for i, (name, each) in enumerate(zip(signals, readings[0], strict=True))
    ]
    for angle, unit in zip(angles, _per_turn(choices.angle_unit, signals), strict=True):
        angle.scale = 1.0 if angle.signal in with_units else unit and TURN / unit
    links = angles[::width]
    _guess_degrees(links, guess)
    for link in (each for each in links if each.scale is None):
        link.scale = _scale_of_link(link, angles)
    efforts = (
        _add_efforts(guess, readings[1], choices)
        if "input.signals" in guess.values
        else readings[1]
    )
    for link, other, effort in zip(links, angles[1::2], efforts, strict=False) if width > 1 else ():
        if guess.values["model.sensors"][1] == "motor_position":
            _scale_motor(link, other, effort, guess)
        other.scale = other.scale or link.scale
    for angle in angles:
        _wrap_if_continuous(angle)
    _describe(angles, guess)
    for key, plain in (("scale", 1), ("offset", 0), ("wrap", 0)):
        if set(values := [getattr(each, key) for each in angles]) != {plain}:
            guess.values[f"measurement.{key}"] = values
    if choices.angle_unit or any(map(_is_doubtful, links)):
        guess.values["measurement.scale"] = [each.scale for each in angles]


def _is_doubtful(angle: _Angle) -> bool:
    return looks_like_degrees(angle.readings, angle.joint)


def _per_turn(given: Sequence[str] | None, signals: Sequence[str]) -> list[float | None]:
    if not given:
        return [None] * len(signals)
    try:
        units: list[float | None] = [_PER_TURN.get(each) or float(each) for each in given]
    except ValueError:
        units = [0.0]
    if len(units) not in (1, len(signals)) or not all(u and math.isfinite(u) for u in units):
        raise MbesoError(
            "--angle-unit takes rad, deg, or the counts in one turn of the joint. Give one for "
            f"all, or one for each of {listing(signals)}."
        )
    return units * (len(signals) // len(units))


def _guess_degrees(links: list[_Angle], guess: Guess) -> None:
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


def _scale_of_link(link: _Angle, angles: list[_Angle]) -> float:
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


def _scale_motor(link: _Angle, motor: _Angle, effort: Array, guess: Guess) -> None:
    """A motor follows its link but for the spring's deflection, which follows the effort."""
    assert link.scale is not None
    angle = link.scale * link.unwrapped
    turned = motor.unwrapped
    is_raw = are_counts(motor.readings)
    is_known = motor.scale is not None
    own = (
        TURN / motor.wrap
        if motor.wrap
        else link.scale
        if is_raw == are_counts(link.readings)
        else 1.0
    )
    motor.scale = motor.scale or own
    is_geared = motor.scale * np.ptp(turned) > _GEARED * np.ptp(angle) > 0
    if not (is_raw or is_geared) or len(turned) != len(angle):
        return
    load = effort if len(effort) == len(angle) else 0 * angle
    design = np.column_stack([turned - turned.mean(), load])
    slope = np.linalg.lstsq(design - design.mean(0), angle - angle.mean(), rcond=None)[0]
    if not is_known or (is_geared and not is_raw and motor.scale == 1):
        ratio = motor.scale / slope[0]
        is_whole = abs(ratio - round(ratio)) < max(_WHOLE * abs(ratio), 0.2 * (abs(ratio) < 1.5))
        ratio = round(ratio) if is_whole and round(ratio) else float(f"{ratio:.4g}")
        motor.scale /= ratio
        if ratio != 1:
            guess.warnings.append(
                f"{motor.signal} covers {ratio:g} times the range of its link, so it seems to be "
                "measured before the gear, and measurement.scale undoes that. The ratio must be "
                "exact. If the gear's is another, correct that scale or give --angle-unit."
            )
    offset = float(np.mean(angle - motor.scale * turned - slope[1] * load))
    motor.offset = round(math.remainder(offset, motor.scale * motor.wrap or math.inf), 6)


def _wrap_if_continuous(angle: _Angle) -> None:
    """The seam that this recording has missed, the next may cross."""
    if angle.wrap or not (angle.joint and angle.joint.kind == "continuous" and len(angle.readings)):
        return
    period = {1.0: TURN, DEGREE: 360.0}.get(angle.scale or 0, 0.0)
    low = angle.readings.min()
    high = angle.readings.max()
    if -period / 2 <= low <= high <= period / 2 or 0 <= low <= high <= period:
        angle.wrap = period


def _describe(angles: list[_Angle], guess: Guess) -> None:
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


def _add_efforts(guess: Guess, efforts: Sequence[Array], choices: Choices) -> list[Array]:
    """Return them with their signs."""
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
        guess.warnings += current_warnings(signals, "--effort-scale")
    return [each - p * (2 * each > p) for each, p in zip(efforts, periods, strict=True)]
