"""Which of a recording's joints are observed, and where the others are locked."""

from __future__ import annotations

from collections.abc import Sequence

from mbeso_ros.errors import MbesoError, listing
from mbeso_ros.identification.naming.choices import STILL, Guess
from mbeso_ros.identification.naming.efforts import effort_signals
from mbeso_ros.identification.naming.pairing import SPRING_TORQUE, RecordedJoint, joint_range
from mbeso_ros.models.robots.urdf import FREE, Urdf
from mbeso_ros.recordings.survey import Contents, Topic

# Why a joint may be left out...
_NOT_IN_URDF = "is not an independent joint of the URDF"
_AT_REST = "stands still"
_OTHER_SENSORS = "has other sensors than the elastic joints"
_FINGER = "is a gripper's, and is mimicked or has no effort"
# ... and what to do if that leaves none.
_ADVICE = {
    _NOT_IN_URDF: "Choose others with --joints.",
    _AT_REST: "Record the robot in motion, or name the joints with --joints.",
    _FINGER: "Record an arm's joints too.",
}


def observed_joints(
    recorded: list[RecordedJoint],
    described: dict[str, str],
    contents: Contents,
    topic: Topic,
    urdf: Urdf | None,
    chosen: Sequence[str] | None,
    guess: Guess,
) -> list[RecordedJoint]:
    """Leave out the joints that cannot be observed with the others, and say so."""
    joints = recorded

    def keep(kept: list[RecordedJoint], reason: str) -> list[RecordedJoint]:
        if left := [each.name for each in joints if each not in kept]:
            if not kept:
                raise MbesoError(f"Every joint {reason}: {listing(left)}. {_ADVICE[reason]}")
            guess.findings.append(f"Left out, because each {reason}: {listing(left)}.")
        return kept

    by_name = {each.name: each for each in joints}
    by_name = {theirs: by_name[ours] for ours, theirs in described.items()} | by_name
    if unknown := [name for name in chosen or () if name not in by_name]:
        raise MbesoError(f"--joints: there is no '{unknown[0]}'. Choose from {listing(by_name)}.")
    joints = list(dict.fromkeys(by_name[name] for name in chosen)) if chosen else joints
    if urdf:
        joints = keep([each for each in joints if each.name in described], _NOT_IN_URDF)
    if not chosen:
        joints = keep(moving_joints(joints, topic), _AT_REST)
    fingers = _fingers(joints, described, contents, urdf) if urdf else []
    joints = keep([each for each in joints if each not in fingers], _FINGER)
    if elastic := [each for each in joints if each.is_elastic]:
        # A spring's torque is only inferred from names, so joints with two encoders come first.
        sensors = list(min(elastic, key=lambda each: SPRING_TORQUE in each.sensors).sensors)
        joints = keep([each for each in elastic if list(each.sensors) == sensors], _OTHER_SENSORS)
    if urdf:
        others = [each for each in recorded if each not in joints and each.name in described]
        locked = {described[each.name]: joint_range(each, recorded, topic) for each in others}
        _lock(locked, [described[each.name] for each in fingers], urdf, guess)
    return joints


def moving_joints(joints: list[RecordedJoint], topic: Topic) -> list[RecordedJoint]:
    """Return the joints of which an encoder has moved, and those that share a motor with one.

    A spring that is wound against a blocked output counts too. The range of a torque cannot be
    told from its sensor's noise, so that only counts if no encoder has moved at all.
    """

    def has_moved(joint: RecordedJoint) -> bool:
        low, high = joint_range(joint, joints, topic)
        others = [s for kind, s in list(joint.sensors.items())[1:] if kind != SPRING_TORQUE]
        return high - low > STILL or any(topic.span(each) > STILL for each in others)

    def is_loaded(joint: RecordedJoint) -> bool:
        return SPRING_TORQUE in joint.sensors and topic.span(joint.sensors[SPRING_TORQUE]) > 0

    moved = list(filter(has_moved, joints)) or list(filter(is_loaded, joints))
    driven = [each.actuator.transmission for each in moved if each.actuator]
    return [j for j in joints if j in moved or (j.actuator and j.actuator.transmission in driven)]


def _fingers(
    joints: list[RecordedJoint], described: dict[str, str], contents: Contents, urdf: Urdf
) -> list[RecordedJoint]:
    """Return the joints at the end of a limb that others mimic, or that alone have no effort."""
    leaders = {joint.leader for joint in urdf.joints.values()}
    driven = [j for j in joints if any(effort_signals(t, [j]) for t in contents.topics.values())]
    doubted = [j for j in joints if described[j.name] in leaders or (driven and j not in driven)]
    ends = (urdf.joints[described[each.name]].child for each in joints if each not in doubted)
    inner = {joint.name for link in ends for joint in urdf.joints_above(link)}
    return [each for each in doubted if described[each.name] not in inner]


def _lock(
    ranges: dict[str, tuple[float, float]], fingers: list[str], urdf: Urdf, guess: Guess
) -> None:
    """Hold the other recorded joints where they were, and a free one where the URDF has it."""
    moving = [n for n, (low, high) in ranges.items() if high - low > STILL and n not in fingers]
    if moving:
        guess.warnings.append(
            f"{listing(moving)} moved, but will be modelled as locked. That motion will read as an "
            "external torque."
        )
    if free := [name for name, joint in urdf.joints.items() if joint.kind in FREE]:
        guess.findings.append(f"The URDF's free joint {listing(free)} is locked.")
    places = {name: round(sum(each) / 2, 6) for name, each in ranges.items()}
    places |= dict.fromkeys(free, 0.0)
    guess.values["model.locked_joints"] = list(places)
    guess.values["model.locked_positions"] = list(places.values())
