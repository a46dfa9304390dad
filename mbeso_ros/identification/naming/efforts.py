"""Where a recording has its motors' efforts, and what can be done if it has none."""

from __future__ import annotations

import re
from collections.abc import Sequence

from mbeso_ros.config.paths import FLOAT_ARRAY, JOINT_STATE
from mbeso_ros.errors import MbesoError, listing
from mbeso_ros.identification.naming.choices import Guess
from mbeso_ros.identification.naming.pairing import SPRING_TORQUE, RecordedJoint
from mbeso_ros.identification.naming.topics import named_topic, on_topic
from mbeso_ros.models.mechanism import NO_EFFORT
from mbeso_ros.models.robots.selection import forgotten_inertias, has_token_inertias
from mbeso_ros.models.robots.urdf import Urdf
from mbeso_ros.recordings.survey import Contents, Topic

# A topic, and its signal for each joint's effort.
_Offer = tuple[Topic, list[str]]


def effort_topics(contents: Contents, chosen: str | None) -> list[Topic]:
    """Return the topics from which the effort may be taken. ``chosen`` is ``--input-topic``."""
    if chosen == NO_EFFORT:
        return []
    topics = (
        [named_topic(contents, chosen, "--input-topic")] if chosen else contents.topics.values()
    )
    return [each for each in topics if "mbeso_" not in each.name]


def effort_signals(topic: Topic, joints: Sequence[RecordedJoint]) -> list[str] | None:
    """Return a topic's signal for each joint's effort, if it has them all."""
    if topic.kind == FLOAT_ARRAY:
        return list(topic.ranges) if len(topic.ranges) == len(joints) else None
    found = [
        next((s for n in j.driven if (s := f"{n}/effort") in topic.ranges), "") for j in joints
    ]
    return found if all(found) else None


def lacks_effort(contents: Contents, joints: Sequence[RecordedJoint], chosen: str | None) -> bool:
    """Whether nothing in a recording could be the effort of any of these joints.

    An effort that is always zero is none, and neither is an array of positions or velocities.
    """
    if chosen:
        return chosen == NO_EFFORT
    for topic in effort_topics(contents, None):
        if topic.kind != FLOAT_ARRAY:
            signals = [each for joint in joints for each in effort_signals(topic, [joint]) or []]
        elif re.search("position|velocity", topic.name) and not _says_effort(topic):
            signals = []
        else:
            signals = effort_signals(topic, joints) or []
        if _zeros((topic, signals)) != signals:
            return False
    return True


def add_input(
    contents: Contents,
    measured: Topic,
    joints: Sequence[RecordedJoint],
    chosen: str | None,
    guess: Guess,
) -> None:
    """Add the keys of the effort, or refuse if some joint has none."""
    topics = effort_topics(contents, chosen)
    offers = [(topic, signals) for topic in topics if (signals := effort_signals(topic, joints))]
    if not offers:
        raise MbesoError(
            f"No topic or column has an effort for each of {listing(j.driven[0] for j in joints)}. "
            "Record the measured or the commanded torque too, or choose fewer joints with --joints."
            + (" --columns says which column holds it." if contents.others else "")
            + _without_effort(joints)
        )
    # An array may hold positions just as well.
    sure = [o for o in offers if chosen or o[0].kind != FLOAT_ARRAY or _says_effort(o[0])]
    useful = [each for each in sure if _zeros(each) != each[1]]
    best = [each for each in useful if each[0] is measured] or useful or sure
    if len(best) != 1:
        options = [f"\n  --input-topic {t.name}   ({t.kind})" for t, _ in best or offers]
        if joints[0].is_elastic and not useful:
            options.append(f"\n  --input-topic {NO_EFFORT}   (the drives report no effort)")
        raise MbesoError(f"Say which topic holds the joints' effort:{''.join(options)}")
    topic, signals = best[0]
    guess.values |= {
        "input.topic": topic.name or "joint_states",
        "input.type": topic.kind if topic is not measured and topic.kind != JOINT_STATE else None,
        "input.signals": signals,
    }
    guess.findings.append(f"Effort{on_topic(topic)}: {listing(signals, 64)}.")
    if unused := [t.name for t, _ in sure if t is not topic and (t, _) not in useful]:
        guess.findings.append(f"The effort on {listing(unused)} is all zero, so it is not used.")
    if others := [t.name for t, _ in offers if t is not topic and t.name not in unused]:
        guess.findings.append(f"--input-topic would take it from {listing(others)} instead.")
    guess.warnings += _doubts(best[0], joints)


def add_no_input(contents: Contents, guess: Guess) -> None:
    """Say that elastic joints are observed without an effort, and what that loses."""
    guess.values["input.type"] = NO_EFFORT
    guess.warnings.append(
        "The recording has no effort, or one that is always zero, so only the link's torque is "
        "estimated, from the spring. The following are not available: the motor's estimate, drift "
        "detection, friction adaptation, the joint controller, and the controller's check of the "
        "motor's balance. So a spring that softens, or a zero that slips, reads as a push."
        + (" If a column does hold it, say which with --columns." if contents.others else "")
    )


def require_known_torque(joints: Sequence[RecordedJoint], guess: Guess) -> None:
    """Refuse springs without an effort, unless something else says how large their torques are.

    Angles alone look the same if the stiffness, the inertia and the weight are all doubled.
    """
    names = guess.values["model.joints"]
    if "model.stiffness" in guess.values or SPRING_TORQUE in joints[0].sensors:
        return
    raise MbesoError(
        f"The recording has no effort for {listing(names)}, or one that is always zero, so nothing "
        "says how large a spring's torque is. Give the data sheet's stiffness in N m/rad with "
        "--stiffness. Or record the motor's effort too, and name it with --columns or "
        "--input-topic if it is not found."
    )


def has_masses(urdf: Urdf, joints: Sequence[str]) -> bool:
    """Whether the links that these joints move have inertias that can be believed."""
    return not (has_token_inertias(urdf, joints) or forgotten_inertias(urdf, joints))


def _without_effort(joints: Sequence[RecordedJoint]) -> str:
    if joints[0].is_elastic:
        return f" --input-topic {NO_EFFORT} does without any effort."
    return " Only a joint with a spring and two sensors can do without an effort."


def _says_effort(topic: Topic) -> bool:
    return bool(re.search("effort|torque|force", topic.name))


def _zeros(offer: _Offer) -> list[str]:
    topic, signals = offer
    return [signal for signal in signals if topic.ranges[signal] == (0, 0)]


def _doubts(offer: _Offer, joints: Sequence[RecordedJoint]) -> list[str]:
    """Return what the user should check about the efforts that have been chosen."""
    topic, signals = offer
    found = []
    if topic.kind == FLOAT_ARRAY:
        found.append(
            f"The array on {topic.name} has no names, so it is taken to be in the order of the "
            "joints above. If the controller has another, give that with --joints."
        )
    if all_zero := _zeros(offer):
        found.append(
            f"The effort is all zero in {listing(all_zero)}. Unless those joints are not driven, "
            "their drives' own effort will read as an external torque, and they cannot be "
            "identified. Record a topic that has it."
        )
    if joints[0].is_elastic and any(
        s.rpartition("/")[0] == j.name != j.driven[0] for s, j in zip(signals, joints, strict=True)
    ):
        found.append(
            "The effort bears the link's name. Check that it is the motor's effort, and not the "
            "spring's torque."
        )
    return found
