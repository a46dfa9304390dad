"""Which of the URDF's transmissions a recording needs, and the keys that describe them.

A transmission is needed where a signal is an actuator's own. Where all are the joints', the driver
has applied it already.
"""

from __future__ import annotations

from collections.abc import Sequence

from mbeso_ros.errors import MbesoError, listing
from mbeso_ros.identification.naming.choices import Guess
from mbeso_ros.identification.naming.pairing import LINK, MOTOR, RecordedJoint
from mbeso_ros.identification.naming.transmission_tags import DeclaredTransmission


def has_joints_effort(joint: RecordedJoint, effort: str | None) -> bool:
    """Whether the signal that drives a joint is in the joint's coordinate, going by its name."""
    return effort == f"{joint.name}/effort"


def needs_transmission(joint: RecordedJoint, effort: str | None) -> bool:
    """Whether a joint's motor is read, or driven, in the coordinate of a declared actuator."""
    if joint.actuator is None:
        return False
    return MOTOR in joint.sensors or effort == f"{joint.actuator.name}/effort"


def add_transmissions(
    guess: Guess,
    joints: Sequence[RecordedJoint],
    efforts: Sequence[str | None],
    declared: Sequence[DeclaredTransmission],
) -> None:
    """Add ``model.transmission`` and ``model.geared_joints``.

    Args:
        guess: Has the model's joints.
        joints: Their signals. Only those that need a transmission have an actuator.
        efforts: The signal of each one's effort, if there is any.
        declared: The URDF's.
    """
    names = guess.values["model.joints"]
    by_name = dict(zip(names, joints, strict=True))
    for joint, effort in zip(joints, efforts, strict=True):
        _require_whole(joint, effort, by_name)
    actuators = [j.actuator for j in joints if j.actuator and not j.actuator.transmission.is_direct]
    if actuators:
        equations = [each.transmission.equation(each.index) for each in actuators]
        guess.values["model.transmission"] = equations
        guess.findings.append(
            f"The URDF's transmissions pair the joints with {listing(a.name for a in actuators)}. "
            "Each motor's position and effort are its own, before the reduction:"
            + "".join(f"\n  {each}" for each in equations)
        )
    used = [each.transmission for each in actuators]
    for each in dict.fromkeys(used):
        if each.warning:
            guess.warnings.append(f"Check the URDF's transmission '{each.name}'. {each.warning}")
    others = [t for t in declared if t not in used and not t.is_direct]
    _add_applied(guess, [t for t in others if by_name.keys() >= set(t.joints)], by_name)
    if not joints[0].is_elastic and any(MOTOR in each.sensors for each in joints):
        _require_all_at_motors(joints)
        guess.values["model.sensors"] = [MOTOR]


def _require_whole(
    joint: RecordedJoint, effort: str | None, observed: dict[str, RecordedJoint]
) -> None:
    """Refuse a transmission of two joints whose signals are only in part the actuators'."""
    if not (joint.actuator and joint.actuator.transmission.is_coupled):
        return
    transmission = joint.actuator.transmission
    said = f"The URDF's transmission '{transmission.name}' couples {listing(transmission.joints)}"
    if missing := [name for name in transmission.joints if name not in observed]:
        raise MbesoError(
            f"{said}, so neither can be observed alone from its actuator's signals. Give "
            f"'{missing[0]}' the same sensors, and add it to --joints."
        )
    partners = [observed[name] for name in transmission.joints]
    is_alike = all(
        each.actuator and each.sensors.keys() == joint.sensors.keys() for each in partners
    )
    if not is_alike or has_joints_effort(joint, effort):
        raise MbesoError(
            f"{said}, but some of their signals are the joints' and some the actuators'. Record "
            f"the position and the effort of each of {listing(transmission.actuators)}."
        )


def _require_all_at_motors(joints: Sequence[RecordedJoint]) -> None:
    """``model.sensors`` holds for all joints, and only a direct motor's position is its joint's."""
    at_joint = [
        each.name
        for each in joints
        if LINK in each.sensors and each.actuator and not each.actuator.transmission.is_direct
    ]
    if at_joint:
        at_motor = listing(each.name for each in joints if MOTOR in each.sensors)
        raise MbesoError(
            f"{listing(at_joint)} is measured at the joint, and {at_motor} at the motor. Record "
            "every position on the same side of its transmission, or choose with --joints."
        )


def _add_applied(
    guess: Guess, transmissions: list[DeclaredTransmission], joints: dict[str, RecordedJoint]
) -> None:
    """Say which transmissions are not written. Their motors still have inertia and friction."""
    applied = []
    for each in transmissions:
        motors = [joints[n].sensors[MOTOR] for n in each.joints if MOTOR in joints[n].sensors]
        if not motors:
            applied.append(each)
            continue
        guess.findings.append(
            f"The URDF's transmission '{each.name}' is not used, because {listing(motors)} does "
            "not bear the name of its <actuator>. If that is the actuator's own position, give "
            "the <actuator> that name."
        )
    if not applied:
        return
    guess.findings.append(
        "The recording has the joints' own signals, so the driver has applied the URDF's "
        f"transmissions {listing(each.name for each in applied)}, and none is written."
    )
    shafts = [shaft for each in applied for shaft in each.geared_shafts()]
    if shafts and guess.values["model.type"] == "rigid":
        guess.values["model.geared_joints"] = shafts
        guess.findings.append(
            f"Motors turn with {listing(shafts)}. model.geared_joints gives those shafts their "
            "own inertia and friction."
        )
