"""A first configuration from what a recording holds. Where that leaves a choice, it is listed."""

from __future__ import annotations

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass

from mbeso_ros.config.paths import DYNAMIC_JOINT_STATE, FLOAT_ARRAY, JOINT_STATE
from mbeso_ros.errors import MbesoError, listing, suggestion
from mbeso_ros.identification.naming.choices import (
    LINK_WORDS,
    MOTOR_WORDS,
    SPRING_WORDS,
    STILL,
    Choices,
    Guess,
    natural,
    words,
)
from mbeso_ros.identification.naming.columns import name_columns
from mbeso_ros.identification.naming.legs import add_base, imu_topic
from mbeso_ros.identification.naming.matching import match_joints
from mbeso_ros.models.robots.urdf import FREE, Urdf
from mbeso_ros.recordings.survey import Contents, Topic


@dataclass(frozen=True)
class _Joint:
    """``second`` is the signal of an SEA's other sensor, and ``driven`` the names of its effort."""

    name: str
    driven: tuple[str, ...]
    second: str | None = None
    sensor: str | None = None


def guess_settings(contents: Contents, urdf: Urdf | None, choices: Choices) -> Guess:
    """Return the keys that name a robot's joints and signals."""
    guess = Guess()
    headings = name_columns(contents, choices.columns, guess)
    measured = _measurement_topic(contents, choices.topic)
    recorded = _paired(measured)
    described = _described(recorded, measured, urdf, choices, guess)
    imu = imu_topic(contents, urdf, set(described.values()), choices)
    # A leg that stands still carries the robot all the same.
    chosen = choices.joints or (list(described) if imu else None)
    joints = _observed(recorded, described, contents, measured, urdf, chosen, guess)
    if not choices.joints:
        # ros2_control publishes joints in no fixed order, and a controller lists them base first.
        order = list(urdf.joints) if urdf else sorted(described, key=natural)
        joints.sort(key=lambda each: order.index(described[each.name]))
    is_sea = joints[0].second is not None
    signals = [each for j in joints for each in (f"{j.name}/position", j.second) if each]
    guess.values |= {
        "model.type": "sea" if is_sea else "rigid",
        "model.joints": [described[each.name] for each in joints],
        "model.sensors": ["link_position", joints[0].sensor] if is_sea else None,
        "measurement.topic": measured.name or "joint_states",
        "measurement.type": measured.kind if measured.kind != JOINT_STATE else None,
        "measurement.signals": signals,
    }
    names = (f"{j.name} with {j.second}" if j.second else j.name for j in joints)
    kind = "series elastic" if is_sea else "rigid"
    guess.findings.append(f"{len(joints)} {kind} joint(s){_on(measured)}: {listing(names, 64)}.")
    if choices.input_topic or not imu or any(_efforts(t, joints) for t in contents.topics.values()):
        _add_input(contents, measured, joints, choices.input_topic, guess)
    if imu and urdf:
        add_base(guess, imu, urdf, choices)
    if choices.hand:
        _add_hand(guess, urdf, choices.hand)
    if choices.stiffness:
        _add_stiffness(guess, choices.stiffness)
    if measured.paths:
        guess.warnings.append(
            "The message has no names, so its motors are taken to be "
            f"{listing(measured.joints('position'), 64)}. If that is wrong, use --match."
        )
    headings |= measured.paths
    for key in guess.values.keys() & {"measurement.signals", "input.signals"}:
        guess.values[key] = [headings.get(each, each) for each in guess.values[key]]
    return guess


def _add_stiffness(guess: Guess, stiffness: Sequence[float]) -> None:
    joints = guess.values["model.joints"]
    if len(stiffness) not in (1, len(joints)):
        raise MbesoError(f"--stiffness takes one value, or one for each of {listing(joints)}.")
    if not all(0 < each < math.inf for each in stiffness):
        raise MbesoError("--stiffness takes positive values, in N m/rad.")
    if guess.values["model.type"] == "sea":
        guess.values["model.stiffness"] = list(stiffness) if len(stiffness) > 1 else stiffness[0]
    else:
        guess.warnings.append(
            "--stiffness is not used, because the recording has only one angle for each joint. If "
            "its effort is the spring's torque, as many drivers report it, no stiffness is needed."
        )


def _add_hand(guess: Guess, urdf: Urdf | None, link: str) -> None:
    if urdf is None:
        raise MbesoError("--hand names a link of a URDF. Give that with --urdf.")
    urdf.require_link("--hand", link)
    values = guess.values
    movers = [each for each in urdf.joints_above(link) if each.name in values["model.joints"]]
    for key in ["wrench.frames", *["wrench.force_only"] * (0 < len(movers) < 6)]:
        values[key] = list(dict.fromkeys([*(values.get(key) or []), link]))
    values["control.frame"] = link


def _described(
    joints: list[_Joint], topic: Topic, urdf: Urdf | None, choices: Choices, guess: Guess
) -> dict[str, str]:
    """Return the model's name for each recorded joint that has one."""
    names = [each.name for each in joints]
    if urdf is None:
        if choices.match:
            raise MbesoError("--match names the joints of a URDF. Give that with --urdf.")
        return dict(zip(names, names, strict=True))
    chosen = [each for each in names if each in (choices.joints or ())]
    moving = chosen or [name for name in names if topic.span(f"{name}/position") > STILL]
    match = match_joints(names, moving, urdf.independent, choices.match)
    if renamed := [f"{ours} is {theirs}" for ours, theirs in match.items() if ours != theirs]:
        guess.findings.append(f"In the URDF, {listing(renamed, 64)}. --match changes that.")
    return match


def _on(topic: Topic) -> str:
    return f" on {topic.name}" if topic.name else ""


def _named(contents: Contents, name: str, option: str) -> Topic:
    name = "/" + name.lstrip("/")
    if name not in contents.topics:
        raise MbesoError(
            f"{option}: the recording has no topic {name}.{suggestion(name, contents.topics)} "
            f"Choose from {listing(contents.topics)}."
        )
    return contents.topics[name]


def _measurement_topic(contents: Contents, chosen: str | None) -> Topic:
    topics = [_named(contents, chosen, "--topic")] if chosen else contents.topics.values()
    found = [each for each in topics if each.joints("position")]
    if not found:
        held = [
            f"{t.name} ({t.kind})" if t.name else listing(t.ranges)
            for t in contents.topics.values()
        ]
        raise MbesoError(
            f"The recording has no joint positions. It holds {listing([*held, *contents.others])}. "
            "Say what a CSV file's columns hold with --columns. For another message type, write "
            "measurement.type and measurement.signals by hand."
        )
    # Commands have positions too, and ros2_control publishes the same joints in two forms.
    for is_likelier in (
        lambda t: not re.search("command|cmd|target|desired|mbeso_", t.name),
        lambda t: any(t.span(f"{each}/position") > STILL for each in t.joints("position")),
        lambda t: any(each.second for each in _paired(t)),
        lambda t: t.kind != DYNAMIC_JOINT_STATE,
    ):
        found = list(filter(is_likelier, found)) or found
    if len(found) > 1:
        options = (f"\n  --topic {t.name}   ({listing(t.joints('position'), 8)})" for t in found)
        raise MbesoError(f"Several topics have joint positions. Choose one:{''.join(options)}")
    return found[0]


def _paired(topic: Topic) -> list[_Joint]:
    """Match each motor or spring to the link whose name is the same but for those words."""
    names = topic.joints("position")
    joints = {}
    partners = set()
    markers = MOTOR_WORDS | SPRING_WORDS | LINK_WORDS
    by_stem: dict[tuple[str, ...], list[str]] = {}
    for name in names:
        by_stem.setdefault(tuple(w for w in words(name) if w not in markers), []).append(name)
    for group in by_stem.values():
        motors, springs = (
            [n for n in group if w & set(words(n))] for w in (MOTOR_WORDS, SPRING_WORDS)
        )
        links = [each for each in group if each not in motors + springs]
        if len(links) == 1 and len(motors or springs) == 1:
            other, sensor = (motors[0], "motor_position") if motors else (springs[0], "deflection")
            driven = (*motors, links[0]) if motors else (f"{links[0]}_motor", links[0])
            joints[links[0]] = _Joint(links[0], driven, f"{other}/position", sensor)
            partners.update(motors + springs)
    for signal in topic.ranges:
        name, _, interface = signal.rpartition("/")
        said = set(words(interface))
        if name in names and said & MOTOR_WORDS and said & {"position", "angle"}:
            joints[name] = _Joint(name, (name,), signal, "motor_position")
    return [joints.get(name, _Joint(name, (name,))) for name in names if name not in partners]


def _observed(
    joints: list[_Joint],
    described: dict[str, str],
    contents: Contents,
    topic: Topic,
    urdf: Urdf | None,
    chosen: Sequence[str] | None,
    guess: Guess,
) -> list[_Joint]:
    """Leave out the joints that cannot be observed with the others, and say so."""
    everything = joints

    def keep(kept: list[_Joint], reason: str) -> list[_Joint]:
        if left := [each.name for each in joints if each not in kept]:
            if not kept:
                raise MbesoError(f"Every joint {reason}: {listing(left)}. {_ADVICE[reason]}")
            guess.findings.append(f"Left out, because each {reason}: {listing(left)}.")
        return kept

    by_name = {each.name: each for each in joints}
    by_name = {theirs: by_name[ours] for ours, theirs in described.items()} | by_name
    if unknown := [name for name in chosen or () if name not in by_name]:
        raise MbesoError(f"--joints: there is no '{unknown[0]}'. Choose from {listing(by_name)}.")
    joints = [by_name[name] for name in dict.fromkeys(chosen)] if chosen else joints
    if urdf:
        joints = keep([each for each in joints if each.name in described], _NOT_IN_URDF)
    if not chosen:
        joints = keep([each for each in joints if _has_moved(each, topic)], _AT_REST)
    fingers = _fingers(joints, described, contents, urdf) if urdf else []
    joints = keep([each for each in joints if each not in fingers], _FINGER)
    sensor = next((each.sensor for each in joints if each.sensor), None)
    joints = keep([each for each in joints if each.sensor == sensor], _OTHER_SENSORS)
    if urdf:
        spans = {j: topic.ranges[f"{j.name}/position"] for j in everything if j not in joints}
        locked = {described[j.name]: spans[j] for j in spans if j.name in described}
        _lock(locked, [described[each.name] for each in fingers], urdf, guess)
    return joints


def _has_moved(joint: _Joint, topic: Topic) -> bool:
    """A spring that is wound against a blocked output counts too."""
    signals = filter(None, [f"{joint.name}/position", joint.second])
    return any(topic.span(each) > STILL for each in signals)


def _fingers(
    joints: list[_Joint], described: dict[str, str], contents: Contents, urdf: Urdf
) -> list[_Joint]:
    """Return the joints at the end of a limb that others mimic, or that alone have no effort."""
    leaders = {joint.leader for joint in urdf.joints.values()}
    driven = [j for j in joints if any(_efforts(t, [j]) for t in contents.topics.values())]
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
            f"{listing(moving)} moved, but will be modelled as locked. That reads as a torque."
        )
    if free := [name for name, joint in urdf.joints.items() if joint.kind in FREE]:
        guess.findings.append(f"The URDF's free joint {listing(free)} is locked.")
    places = {name: round(sum(each) / 2, 6) for name, each in ranges.items()}
    places |= dict.fromkeys(free, 0.0)
    guess.values["model.locked_joints"] = list(places)
    guess.values["model.locked_positions"] = list(places.values())


_NOT_IN_URDF = "is no independent joint of the URDF"
_AT_REST = "stands still"
_OTHER_SENSORS = "has other sensors than the elastic joints"
_FINGER = "is a gripper's, and is mimicked or has no effort"
_ADVICE = {
    _NOT_IN_URDF: "Choose others with --joints.",
    _AT_REST: "Record the robot in motion, or name the joints with --joints.",
    _FINGER: "Record an arm's joints too.",
}


def _efforts(topic: Topic, joints: list[_Joint]) -> list[str] | None:
    """Return a topic's signal for each joint's effort, if it has them all."""
    if topic.kind == FLOAT_ARRAY:
        return list(topic.ranges) if len(topic.ranges) == len(joints) else None
    found = [
        next((s for n in j.driven if (s := f"{n}/effort") in topic.ranges), "") for j in joints
    ]
    return found if all(found) else None


def _add_input(
    contents: Contents, measured: Topic, joints: list[_Joint], chosen: str | None, guess: Guess
) -> None:
    topics = [_named(contents, chosen, "--input-topic")] if chosen else contents.topics.values()
    offers = [
        (t, signals) for t in topics if "mbeso_" not in t.name and (signals := _efforts(t, joints))
    ]
    if not offers:
        raise MbesoError(
            f"No topic or column has an effort for each of {listing(j.driven[0] for j in joints)}. "
            "Record the measured or the commanded torque too, or choose fewer joints with --joints."
            + (" --columns says which column holds it." if contents.others else "")
        )

    def zeros(offer: tuple[Topic, list[str]]) -> list[str]:
        return [signal for signal in offer[1] if offer[0].ranges[signal] == (0, 0)]

    # An array may hold positions just as well.
    sure = [
        o
        for o in offers
        if chosen or o[0].kind != FLOAT_ARRAY or re.search("effort|torque|force", o[0].name)
    ]
    useful = [each for each in sure if zeros(each) != each[1]]
    best = [each for each in useful if each[0] is measured] or useful or sure
    if len(best) != 1:
        options = (f"\n  --input-topic {t.name}   ({t.kind})" for t, _ in best or offers)
        raise MbesoError(f"Say which topic holds the joints' effort:{''.join(options)}")
    topic, signals = best[0]
    guess.values |= {
        "input.topic": topic.name or "joint_states",
        "input.type": topic.kind if topic is not measured and topic.kind != JOINT_STATE else None,
        "input.signals": signals,
    }
    guess.findings.append(f"Effort{_on(topic)}: {listing(signals, 64)}.")
    if unused := [t.name for t, _ in sure if t is not topic and (t, _) not in useful]:
        guess.findings.append(f"The effort on {listing(unused)} is all zero, so it is not used.")
    if others := [t.name for t, _ in offers if t is not topic and t.name not in unused]:
        guess.findings.append(f"--input-topic would take it from {listing(others)} instead.")
    if topic.kind == FLOAT_ARRAY:
        guess.warnings.append(
            f"The array on {topic.name} has no names, so it is taken to be in the order of the "
            "joints above. If the controller has another, give that with --joints."
        )
    if all_zero := zeros(best[0]):
        guess.warnings.append(
            f"The effort is all zero in {listing(all_zero)}. Unless those joints are not driven, "
            "their drives' own effort will read as an external torque, and they cannot be "
            "identified. Record a topic that has it."
        )
    if joints[0].second and any(
        s.rpartition("/")[0] == j.name != j.driven[0] for s, j in zip(signals, joints, strict=True)
    ):
        guess.warnings.append(
            "The effort bears the link's name. It must be the motor's, and not the spring's."
        )
