"""The transmissions that a URDF declares for ros2_control, or for ROS 1's ros_control.

Each gives its actuators' positions as ``a = R (q - offset)``, and the joints get ``R^T`` times the
actuators' efforts. With the actuators' reductions n and the joints' reductions m:

    simple:        a  = n (q - offset)
    differential:  a1 = n1 (m1 (q1 - offset1) + m2 (q2 - offset2))
                   a2 = n2 (m1 (q1 - offset1) - m2 (q2 - offset2))
    four-bar:      a1 = n1 m1 (q1 - offset1)
                   a2 = n2 ((q1 - offset1) + m2 (q2 - offset2))

These are ``joint_to_actuator`` of the three classes in ros2_control's ``transmission_interface``.
Its four-bar linkage is a parallelogram, so that R is constant there too.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from xml.etree.ElementTree import Element

import numpy as np

from mbeso_ros.core.arrays import Array
from mbeso_ros.errors import MbesoError, listing
from mbeso_ros.models.robots.urdf import Urdf

_SIMPLE = "transmission_interface/SimpleTransmission"
_DIFFERENTIAL = "transmission_interface/DifferentialTransmission"
_FOUR_BAR = "transmission_interface/FourBarLinkageTransmission"
# The number of joints, and of actuators, that each kind has.
_SIZES = {_SIMPLE: 1, _DIFFERENTIAL: 2, _FOUR_BAR: 2}


@dataclass(frozen=True, eq=False)
class DeclaredTransmission:
    """One ``<transmission>`` tag.

    Attributes:
        joints: The URDF's names.
        actuators: Their names, each going with the joint in the same place. ros2_control lets a
            simple transmission name none, and then this has an empty name.
        ratios: R, with a row for each actuator and a column for each joint.
        offsets: Where the joints stand while the actuators are at zero [rad or m].
        gears: n, the reduction between each actuator and its own output.
        warning: What the user should check in the tag, if anything.
    """

    name: str
    joints: tuple[str, ...]
    actuators: tuple[str, ...]
    ratios: Array
    offsets: Array
    gears: Array
    warning: str = ""

    @property
    def is_coupled(self) -> bool:
        """Whether an actuator moves more than one joint."""
        return len(self.joints) > 1

    @property
    def is_direct(self) -> bool:
        """Whether the actuator's position is simply the joint's."""
        return not self.is_coupled and self.ratios[0, 0] == 1 and self.offsets[0] == 0

    def equation(self, index: int) -> str:
        """Return an actuator's position as an entry of ``model.transmission``."""
        ratios = self.ratios[index]
        terms = [(ratio, f" * {joint}") for ratio, joint in zip(ratios, self.joints, strict=True)]
        terms.append((-ratios @ self.offsets, ""))
        return f"{self.joints[index]}_motor = {_sum(terms)}"

    def geared_shafts(self) -> list[str]:
        """Return the actuators that turn with both joints, as entries of ``model.geared_joints``.

        Each angle is scaled to its first joint's, so that its inertia and friction are at a joint.
        """
        shafts = []
        for ratios in self.ratios:
            if np.count_nonzero(ratios) > 1:
                first, second = self.joints
                factor = ratios[1] / ratios[0]
                sign = "+" if factor > 0 else "-"
                size = "" if abs(factor) == 1 else f"{abs(factor):.12g} * "
                shafts.append(f"{first} {sign} {size}{second}")
        return shafts


def read_transmissions(urdf: Urdf) -> tuple[list[DeclaredTransmission], dict[str, str]]:
    """Return the transmissions, and for each actuator of any other tag why that cannot be used.

    A tag that is wrong or of another kind is no error, since it may not concern the recording.
    Where a joint has tags in both forms, that of ros2_control counts.
    """
    found: list[DeclaredTransmission] = []
    unusable: dict[str, str] = {}
    for tag in urdf.transmission_tags:
        try:
            transmission = _transmission(tag, urdf)
        except MbesoError as error:
            cause = f"The URDF's transmission '{tag.get('name', '')}' {error}"
            unusable |= dict.fromkeys(_names(tag.findall("actuator")), cause)
            continue
        taken = {joint for each in found for joint in each.joints}
        if taken.isdisjoint(transmission.joints):
            found.append(transmission)
    return found, unusable


def _transmission(tag: Element, urdf: Urdf) -> DeclaredTransmission:
    """Read a tag as the loaders of ros2_control do or, if it has a ``<type>``, those of ROS 1."""
    is_ros1 = tag.find("plugin") is None
    kind = tag.findtext("type" if is_ros1 else "plugin", "").strip()
    if kind not in _SIZES:
        raise MbesoError(f"is of the kind '{kind}', and only these are known: {listing(_SIZES)}.")
    joints = tag.findall("joint")
    actuators = tag.findall("actuator") or [Element("actuator")]
    if not len(joints) == len(actuators) == _SIZES[kind]:
        raise MbesoError(f"needs {_SIZES[kind]} <joint> and as many <actuator> tags.")
    if unknown := [name for name in _names(joints) if name not in urdf.independent]:
        raise MbesoError(f"names '{unknown[0]}', which is no independent joint of the URDF.")
    if len(set(_names(joints))) < len(joints) or len(set(_names(actuators))) < len(actuators):
        raise MbesoError("names a joint or an actuator twice.")

    warning = ""
    if is_ros1:
        joints.sort(key=lambda each: each.findtext("role", "").strip())
        actuators.sort(key=lambda each: each.findtext("role", "").strip())
    elif "joint2" in joints[0].get("role", "") or "actuator2" in actuators[0].get("role", ""):
        warning = (
            "Its roles are not in the order of its tags. ros2_control goes by that order and "
            "ignores the roles, and so does this file."
        )
    reduction = "mechanicalReduction" if is_ros1 else "mechanical_reduction"
    of_joints = _numbers(joints, reduction, 1.0)
    gears = _numbers(actuators, reduction, 1.0)
    if kind == _SIMPLE and not is_ros1:
        if gears[0] not in (1, of_joints[0]):
            warning = (
                "ros2_control takes a simple transmission's reduction from the <joint> and "
                "ignores that of the <actuator>, and so does this file."
            )
        gears = of_joints
    ratios = gears[:, None] * _mixing(kind, of_joints)
    if not (gears.all() and np.linalg.det(ratios)):
        raise MbesoError("has a reduction of zero.")
    return DeclaredTransmission(
        name=tag.get("name", ""),
        joints=_names(joints),
        actuators=_names(actuators),
        ratios=ratios,
        offsets=_numbers(joints, "offset", 0.0),
        gears=gears,
        warning=warning,
    )


def _mixing(kind: str, reductions: Array) -> Array:
    """Return R without the actuators' reductions, from those of the joints."""
    if kind == _SIMPLE:
        return np.ones((1, 1))
    first, second = reductions
    if kind == _DIFFERENTIAL:
        return np.array([[first, second], [first, -second]])
    return np.array([[first, 0.0], [1.0, second]])


def _names(tags: list[Element]) -> tuple[str, ...]:
    return tuple(each.get("name", "") for each in tags)


def _numbers(owners: list[Element], tag: str, default: float) -> Array:
    """Return the number that each joint or actuator has in a tag of this name."""
    values = []
    for owner in owners:
        text = owner.findtext(tag, "").strip()
        try:
            value = float(text or default)
        except ValueError:
            value = math.nan
        if not math.isfinite(value):
            raise MbesoError(f"has the <{tag}> '{text}', which is no finite number.")
        values.append(value)
    return np.array(values)


def _sum(terms: list[tuple[float, str]]) -> str:
    """Return a sum such as ``-2 * a + 3 * b - 1`` from each term's factor and what follows it."""
    present = [(factor, rest) for factor, rest in terms if factor]
    first, rest = present[0]
    text = f"{first:.12g}{rest}"
    for factor, rest in present[1:]:
        text += f" {'+' if factor > 0 else '-'} {abs(factor):.12g}{rest}"
    return text
