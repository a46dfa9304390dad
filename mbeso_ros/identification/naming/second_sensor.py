"""The scale and the zero of an SEA's second sensor, from how it follows the first."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from mbeso_ros.core.arrays import Array
from mbeso_ros.errors import MbesoError
from mbeso_ros.identification.naming.choices import Guess
from mbeso_ros.identification.raw import TURN, are_counts, unsigned_periods
from mbeso_ros.models.robots.urdf import Joint

# A motor that covers this many times its link's range is measured before the gear.
_GEARED = 3
# A link that covers less than this may be on a clamp that yields, and shows no gear [rad].
_CLAMP_YIELD = 0.02
# A motor whose readings cover less than this share of its link's is in another unit, such as m.
_OTHER_UNIT_SHARE = 0.1
# A gear's ratio is taken to be a whole number if it comes out within this share of one.
_WHOLE = 0.01
# A ratio below this is that of a motor without a gear...
_UNGEARED = 1.5
# ... and is rounded from this far away, since the spring's deflection biases it.
_UNGEARED_TOLERANCE = 0.2
# A motor has no plain gear if a curve or other links explain this share of its standard deviation.
# That is more than a gear's and an encoder's errors come to.
_NOT_A_GEAR_SHARE = 0.02


@dataclass(eq=False)
class RawSignal:
    """One sensor's readings, and what takes them to SI: ``scale * reading + offset``.

    Attributes:
        joint: The URDF's joint whose position this is, if there is one.
        wrap: The period of the readings, or 0.
        scale: None until something says what it is.
    """

    signal: str
    readings: Array
    joint: Joint | None
    wrap: float
    scale: float | None = None
    offset: float = 0.0

    @property
    def unwrapped(self) -> Array:
        """The readings without their jumps at the seam."""
        return np.unwrap(self.readings, period=self.wrap) if self.wrap else self.readings

    @property
    def values(self) -> Array:
        """The readings in SI."""
        assert self.scale is not None
        return self.scale * self.unwrapped + self.offset

    def set_offset(self, offset: float) -> None:
        """Set the offset, less any whole periods."""
        assert self.scale is not None
        self.offset = round(math.remainder(offset, self.scale * self.wrap or math.inf), 6)


def scale_motor(
    link: RawSignal, motor: RawSignal, effort: Array, links: Sequence[RawSignal], guess: Guess
) -> None:
    """Undo a plain gear. A lever or a differential is left as it is, for ``identify`` to find.

    A motor follows its link but for the spring's deflection, which follows the effort.
    """
    angle = link.values
    turned = motor.unwrapped
    is_raw = are_counts(motor.readings)
    is_known = motor.scale is not None
    has_no_unit = is_raw and not (is_known or motor.wrap or are_counts(link.readings))
    motor.scale = motor.scale or _own_unit(link, motor)
    is_geared = motor.scale * np.ptp(turned) > _GEARED * np.ptp(angle) > 0
    if not (is_raw or is_geared) or len(turned) != len(angle):
        return
    is_sliding = link.joint is not None and link.joint.kind == "prismatic"
    if np.ptp(angle) < _CLAMP_YIELD and not is_sliding:
        if has_no_unit:
            raise _counts_error(motor)
        if is_raw:
            motor.set_offset(-_without_load(motor.values - angle, effort))
        return
    load = effort if len(effort) == len(angle) else 0 * angle
    others = [e.values for e in links if e is not link and len(e.readings) == len(angle)]
    if not _is_plain_gear(turned, angle, load, others):
        if has_no_unit:
            raise _counts_error(motor)
        guess.findings.append(
            f"{motor.signal} is not proportional to its link's angle, as is usual behind a lever "
            "or a differential. It keeps its own unit, and `mbeso identify` will find the "
            "transmission. The effort must be the force or the torque along that signal, in N if "
            "it is in m."
        )
        return
    design = np.column_stack([turned, load])
    slope = np.linalg.lstsq(design - design.mean(0), angle - angle.mean(), rcond=None)[0]
    if not slope[0]:
        return
    if not is_known or (is_geared and not is_raw and motor.scale == 1):
        ratio = _rounded_ratio(motor.scale / slope[0])
        motor.scale /= ratio
        if ratio != 1:
            guess.warnings.append(
                f"{motor.signal} covers {ratio:g} times the range of its link, so it seems to be "
                "measured before the gear, and measurement.scale undoes that. The ratio must be "
                "exact. If the gear's ratio is different, correct that scale or give --angle-unit. "
                "The effort has to be at the joint too: if it is the motor's own torque, multiply "
                "it by that ratio with --effort-scale."
            )
    motor.set_offset(float(np.mean(angle - motor.scale * turned - slope[1] * load)))


def scale_declared_motor(link: RawSignal, motor: RawSignal, place: Array, effort: Array) -> None:
    """Keep a motor in its own unit. ``place`` is where its transmission puts it, by its links."""
    is_raw = are_counts(motor.readings)
    if is_raw and not (motor.scale or motor.wrap or are_counts(link.readings)):
        raise _counts_error(motor)
    motor.scale = motor.scale or _own_unit(link, motor)
    if is_raw and len(place) == len(motor.readings):
        motor.set_offset(-_without_load(motor.values - place, effort))


def scale_deflection(angle: RawSignal, deflection: RawSignal, effort: Array) -> None:
    """A deflection has the unit of its joint's other encoder, unless only one holds counts."""
    is_raw = are_counts(deflection.readings)
    is_alike = is_raw == are_counts(angle.readings)
    if is_raw and not (deflection.scale or deflection.wrap or is_alike):
        raise _counts_error(deflection)
    if deflection.scale is None and deflection.wrap:
        deflection.scale = TURN / deflection.wrap
    deflection.scale = deflection.scale or (angle.scale if is_alike else 1.0)
    if not (is_raw and len(deflection.readings)):
        return
    # An absolute encoder has a zero of its own. One that the driver has zeroed is left alone.
    values = deflection.values
    deflection.set_offset(-_without_load(values, effort))
    if abs(deflection.offset) < np.ptp(values) / 2:
        deflection.offset = 0.0


def scale_spring_torque(torque: RawSignal) -> None:
    """A torque is in N m, unless it holds the counts of a converter, which may be unsigned."""
    if torque.scale is None and are_counts(torque.readings):
        raise MbesoError(
            f"{torque.signal} holds whole numbers from {torque.readings.min():g} to "
            f"{torque.readings.max():g}, which seem to be raw counts. Give --angle-unit a value "
            "for each signal, and for this one the counts in 1 N m."
        )
    torque.scale = torque.scale or 1.0
    (torque.wrap,) = unsigned_periods([torque.readings])


def _own_unit(link: RawSignal, motor: RawSignal) -> float:
    """Return the likeliest size of a motor's unit, gear aside. One driver has one unit of angle."""
    assert link.scale is not None
    if motor.wrap:
        return TURN / motor.wrap
    is_raw = are_counts(motor.readings)
    is_tiny = np.ptp(motor.readings) < _OTHER_UNIT_SHARE * np.ptp(link.unwrapped)
    is_alike = is_raw == are_counts(link.readings) and (is_raw or not is_tiny)
    return link.scale if is_alike else 1.0


def _is_plain_gear(motor: Array, link: Array, load: Array, other_links: list[Array]) -> bool:
    """Whether a straight line in its link's angle and its load explains a motor's position.

    It does not if the square and the cube of that angle, and the other links' angles, explain a
    material share of the motion, and more than they leave.
    """
    centred = link - link.mean()
    by_line = residual(motor, [link, load]).var()
    by_curve = residual(motor, [link, load, centred**2, centred**3, *other_links]).var()
    return bool(by_line - by_curve <= max(_NOT_A_GEAR_SHARE**2 * motor.var(), by_curve))


def residual(target: Array, signals: Sequence[Array]) -> Array:
    """Return what a least-squares fit of a constant and these signals leaves of a target."""
    design = np.column_stack(signals)
    design = design - design.mean(0)
    centred = target - target.mean()
    return np.asarray(centred - design @ np.linalg.lstsq(design, centred, rcond=None)[0])


def _without_load(deflection: Array, effort: Array) -> float:
    """Return what a deflection reads at no effort, or its mean if that cannot be told."""
    if len(effort) != len(deflection) or not np.ptp(effort):
        return float(deflection.mean())
    return float(np.polyfit(effort, deflection, 1)[1])


def _rounded_ratio(ratio: float) -> float:
    whole = round(ratio)
    tolerance = _UNGEARED_TOLERANCE if abs(ratio) < _UNGEARED else _WHOLE * abs(ratio)
    return whole if whole and abs(ratio - whole) < tolerance else float(f"{ratio:.4g}")


def _counts_error(sensor: RawSignal) -> MbesoError:
    return MbesoError(
        f"{sensor.signal} holds raw encoder counts, from {sensor.readings.min():g} to "
        f"{sensor.readings.max():g}. Give --angle-unit a value for each signal, and for this one "
        "the counts in one turn. For a travel, give 2 pi times the counts in one metre."
    )
