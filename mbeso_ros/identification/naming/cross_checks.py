"""What the readings say against the names: a signal that is no sensor, or a tag that is wrong."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from mbeso_ros.core.arrays import Array
from mbeso_ros.errors import listing
from mbeso_ros.identification.data.sensors import measure_sensor
from mbeso_ros.identification.naming.pairing import (
    LINK,
    MOTOR,
    SPRING_TORQUE,
    Clues,
    RecordedJoint,
)
from mbeso_ros.identification.naming.second_sensor import residual

# Digits that were not saved leave less than this share of a signal's largest reading.
_ROUNDING_SHARE = 1e-5
# A deflection is more than this many times its own noise.
_NOISE_DEVIATIONS = 3.0
# A torque that is a multiple of the effort within this share of its standard deviation is computed
# from it. A real motor's friction and inertia take far more.
_COMPUTED_TORQUE_SHARE = 1e-3
# A transmission is wrong if it leaves this share of the motion that it gives its motor, beyond a
# deflection that follows the effort...
_WRONG_SHARE = 0.5
# ... while its links move by more than a clamp yields: this standard deviation [rad or m].
_LEAST_MOTION = 0.02
# Fewer readings prove nothing.
_FEWEST_READINGS = 20


@dataclass(frozen=True)
class JointReadings:
    """A joint's readings in SI, by kind of sensor, and its effort, which may be empty."""

    joint: RecordedJoint
    sensors: dict[str, Array]
    effort: Array


def revise(clues: Clues, readings: Sequence[JointReadings]) -> tuple[list[str], list[str]]:
    """Change the clues that the readings contradict, and return findings and warnings of that."""
    computed = [each.joint for each in readings if _has_computed_torque(each)]
    links = {each.joint: each.sensors[LINK] for each in readings if LINK in each.sensors}
    warnings = []
    for each in readings:
        place = motor_place(each.joint, links)
        motor = each.sensors.get(MOTOR)
        if place is None or motor is None or not len(motor) == len(place) > _FEWEST_READINGS:
            continue
        assert each.joint.actuator
        transmission = each.joint.actuator.transmission
        if _has_no_deflection(motor, place):
            computed.append(each.joint)
        elif transmission in clues.transmissions and _is_contradicted(each, place):
            clues.transmissions = [t for t in clues.transmissions if t is not transmission]
            warnings.append(
                f"{each.joint.sensors[MOTOR]} does not follow the URDF's transmission "
                f"'{transmission.name}', which gives "
                f"{transmission.equation(each.joint.actuator.index)}. So that transmission is not "
                "used. Check its reductions and their signs."
            )
    clues.rigid |= {each.name for each in computed}
    pairs = (
        f"{each.name}'s two {'efforts' if SPRING_TORQUE in each.sensors else 'positions'}"
        for each in computed
    )
    finding = (
        f"The driver computes one of {listing(pairs)} from the other, so there is no spring "
        "between them."
    )
    return [finding] if computed else [], warnings


def motor_place(joint: RecordedJoint, links: Mapping[RecordedJoint, Array]) -> Array | None:
    """Return ``R (q - offset)`` for a joint's actuator, if all the links' positions q are known."""
    if joint.actuator is None:
        return None
    transmission = joint.actuator.transmission
    found = {
        each.actuator.index: positions
        for each, positions in links.items()
        if each.actuator and each.actuator.transmission is transmission
    }
    if len(found) < len(transmission.joints) or len(set(map(len, found.values()))) > 1:
        return None
    positions = np.column_stack([found[index] for index in sorted(found)])
    return np.asarray(
        (positions - transmission.offsets) @ transmission.ratios[joint.actuator.index]
    )


def _has_no_deflection(motor: Array, place: Array) -> bool:
    """Whether two positions differ by rounding alone, or by the motion of a delay."""
    deflection = residual(motor - place, [np.gradient(place), np.diff(place, prepend=place[0])])
    noise = measure_sensor(deflection, np.ones(len(deflection), dtype=bool)).noise
    rounding = _ROUNDING_SHARE * np.abs(motor).max()
    return bool(deflection.std() <= max(_NOISE_DEVIATIONS * noise, rounding))


def _is_contradicted(readings: JointReadings, place: Array) -> bool:
    has_effort = len(readings.effort) == len(place)
    left = residual(readings.sensors[MOTOR] - place, [readings.effort if has_effort else 0 * place])
    has_moved = readings.sensors[LINK].std() > _LEAST_MOTION
    return bool(has_moved and left.std() > _WRONG_SHARE * place.std())


def _has_computed_torque(readings: JointReadings) -> bool:
    torque = readings.sensors.get(SPRING_TORQUE)
    if torque is None or not len(torque) == len(readings.effort) > _FEWEST_READINGS:
        return False
    return bool(residual(torque, [readings.effort]).std() < _COMPUTED_TORQUE_SHARE * torque.std())
