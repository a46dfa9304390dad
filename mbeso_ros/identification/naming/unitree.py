"""Which joint of a Unitree humanoid each element of ``LowState.motor_state`` belongs to.

The message has no names, and the slots are neither in the URDF's order nor without gaps. They are
those of the ``JointIndex`` enumerations in unitree_sdk2's examples. The joints' names are those of
Unitree's URDFs, less the ending ``_joint``.
"""

from __future__ import annotations

from dataclasses import dataclass

from mbeso_ros.identification.naming.choices import words
from mbeso_ros.models.robots.urdf import MOVING, Urdf

# A joint's slot on the left side, and on the right.
Sides = tuple[int, int]


@dataclass(frozen=True)
class Humanoid:
    """One model. Each limb's joints are listed from the pelvis outwards.

    Attributes:
        legs: The slots of each joint, by its name after ``left_`` or ``right_``.
        waist: The slot of each joint, by its name.
        arms: As ``legs``. A joint whose name differs between URDFs is listed under each.
        imu_is_on_torso: Whether the IMU in the message lies beyond the waist, or in the pelvis.
    """

    legs: dict[str, Sides]
    waist: dict[str, int]
    arms: dict[str, Sides]
    imu_is_on_torso: bool

    @property
    def slots(self) -> dict[str, int]:
        """The slot of each joint, by its whole name. Each comes after those that carry it."""
        return _both_sides(self.legs) | self.waist | _both_sides(self.arms)


H1 = Humanoid(
    legs={
        "hip_yaw": (7, 8),
        "hip_roll": (3, 0),
        "hip_pitch": (4, 1),
        "knee": (5, 2),
        "ankle": (10, 11),
    },
    waist={"torso": 6},
    arms={
        "shoulder_pitch": (16, 12),
        "shoulder_roll": (17, 13),
        "shoulder_yaw": (18, 14),
        "elbow": (19, 15),
    },
    imu_is_on_torso=True,
)
H1_2 = Humanoid(
    legs={
        "hip_yaw": (0, 6),
        "hip_pitch": (1, 7),
        "hip_roll": (2, 8),
        "knee": (3, 9),
        "ankle_pitch": (4, 10),
        "ankle_roll": (5, 11),
    },
    waist={"torso": 12},
    arms={
        "shoulder_pitch": (13, 20),
        "shoulder_roll": (14, 21),
        "shoulder_yaw": (15, 22),
        "elbow": (16, 23),
        "elbow_pitch": (16, 23),
        "wrist_roll": (17, 24),
        "elbow_roll": (17, 24),
        "wrist_pitch": (18, 25),
        "wrist_yaw": (19, 26),
    },
    imu_is_on_torso=True,
)
# With 29 joints. One with 23, or with a locked waist, leaves the slots of the others unused.
G1 = Humanoid(
    legs={
        "hip_pitch": (0, 6),
        "hip_roll": (1, 7),
        "hip_yaw": (2, 8),
        "knee": (3, 9),
        "ankle_pitch": (4, 10),
        "ankle_roll": (5, 11),
    },
    waist={"waist_yaw": 12, "waist_roll": 13, "waist_pitch": 14},
    arms={
        "shoulder_pitch": (15, 22),
        "shoulder_roll": (16, 23),
        "shoulder_yaw": (17, 24),
        "elbow": (18, 25),
        "wrist_roll": (19, 26),
        "wrist_pitch": (20, 27),
        "wrist_yaw": (21, 28),
    },
    imu_is_on_torso=False,
)


def humanoid_of(urdf: Urdf) -> Humanoid | None:
    """Return the model whose legs a URDF has, if its other joints are in that model's order too."""
    return next((each for each in (H1, H1_2, G1) if _fits(each, urdf)), None)


def motor_slots(humanoid: Humanoid, urdf: Urdf) -> list[str]:
    """Return the URDF's joint in each slot, and an empty name for a slot that it has none for."""
    slots = humanoid.slots
    found = [""] * (max(slots.values()) + 1)
    for name, joint in _joints(humanoid, urdf).items():
        found[slots[name]] = joint
    return found


def torso_link(humanoid: Humanoid, urdf: Urdf) -> str | None:
    """Return the link that the waist's last joint moves, if the URDF has a waist."""
    waist = [joint for name, joint in _joints(humanoid, urdf).items() if name in humanoid.waist]
    return urdf.joints[waist[-1]].child if waist else None


def _both_sides(limb: dict[str, Sides]) -> dict[str, int]:
    sides = enumerate(("left", "right"))
    return {f"{side}_{name}": slots[i] for i, side in sides for name, slots in limb.items()}


def _joints(humanoid: Humanoid, urdf: Urdf) -> dict[str, str]:
    """Return the URDF's name for each of the model's joints that it has. It may have a prefix."""
    plain = {each: "_".join(["", *words(each)]).removesuffix("_joint") for each in urdf.independent}
    found = {}
    for name in humanoid.slots:
        matches = [joint for joint, text in plain.items() if text.endswith(f"_{name}")]
        if len(matches) == 1:
            found[name] = matches[0]
    return found


def _fits(humanoid: Humanoid, urdf: Urdf) -> bool:
    """Other models use the same names with other slots, but join their links in another order."""
    joints = _joints(humanoid, urdf)
    if not _both_sides(humanoid.legs).keys() <= joints.keys():
        return False
    earlier: set[str] = set()
    for joint in joints.values():
        above = urdf.joints_above(urdf.joints[joint].parent)
        if not {each.name for each in above if each.kind in MOVING} <= earlier:
            return False
        earlier.add(joint)
    return True
