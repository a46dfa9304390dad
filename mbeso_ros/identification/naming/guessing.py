"""A first configuration from what a recording holds. Where that leaves a choice, it is listed.

The signals are paired by their names, and then read. If the readings contradict the names, as where
a driver computes a joint's position from its actuator's, the signals are paired anew.
"""

from __future__ import annotations

from collections.abc import Callable
from copy import deepcopy
from dataclasses import replace
from typing import Any

from mbeso_ros.config.paths import JOINT_STATE
from mbeso_ros.errors import MbesoError, listing
from mbeso_ros.identification.naming.choices import STILL, Choices, Guess, natural
from mbeso_ros.identification.naming.columns import name_columns
from mbeso_ros.identification.naming.cross_checks import revise
from mbeso_ros.identification.naming.efforts import (
    add_input,
    add_no_input,
    effort_signals,
    effort_topics,
    lacks_effort,
    require_known_torque,
)
from mbeso_ros.identification.naming.legs import add_base, imu_topic
from mbeso_ros.identification.naming.matching import match_joints
from mbeso_ros.identification.naming.pairing import (
    LINK,
    SPRING_TORQUE,
    Clues,
    RecordedJoint,
    live_efforts,
    pair_signals,
)
from mbeso_ros.identification.naming.selection import observed_joints
from mbeso_ros.identification.naming.springs import add_stiffness
from mbeso_ros.identification.naming.topics import measurement_topic, on_topic
from mbeso_ros.identification.naming.transmission_tags import read_transmissions
from mbeso_ros.identification.naming.transmissions import add_transmissions, needs_transmission
from mbeso_ros.identification.naming.units import Readings, add_units
from mbeso_ros.models.mechanism import NO_EFFORT
from mbeso_ros.models.robots.urdf import Urdf
from mbeso_ros.recordings.survey import Contents, Topic

# Reads the signals that some parameters name.
Reader = Callable[[dict[str, Any]], Readings]


def guess_settings(contents: Contents, urdf: Urdf | None, choices: Choices, read: Reader) -> Guess:
    """Return the keys that name a robot's joints and signals, and that take those to SI."""
    so_far = Guess()
    headings = name_columns(contents, choices.columns, so_far)
    measured = measurement_topic(contents, choices.topic)
    headings |= measured.paths
    clues = _clues(contents, measured, urdf, choices, so_far)
    while True:
        guess = deepcopy(so_far)
        joints = _add_signals(guess, contents, measured, urdf, choices, clues)
        efforts = guess.values.get("input.signals") or [None] * len(joints)
        joints = [
            joint if needs_transmission(joint, effort) else replace(joint, actuator=None)
            for joint, effort in zip(joints, efforts, strict=True)
        ]
        for key in guess.values.keys() & {"measurement.signals", "input.signals"}:
            guess.values[key] = [headings.get(each, each) for each in guess.values[key]]
        readings = read(guess.values)
        guess.values["sample_time"] = readings.period
        guess.findings.append(f"Sample rate: {1 / readings.period:.5g} Hz.")
        findings, warnings = revise(
            clues, add_units(guess, joints, efforts, readings, urdf, choices)
        )
        if not (findings or warnings):
            break
        so_far.findings += findings
        so_far.warnings += warnings
    add_transmissions(guess, joints, efforts, clues.transmissions)
    add_stiffness(guess, joints, urdf, choices.stiffness)
    if guess.values.get("input.type") == NO_EFFORT:
        require_known_torque(joints, guess)
    return guess


def _clues(
    contents: Contents, measured: Topic, urdf: Urdf | None, choices: Choices, guess: Guess
) -> Clues:
    topics = effort_topics(contents, choices.input_topic)
    clues = Clues(efforts=[name for topic in topics for name in live_efforts(topic)])
    if urdf:
        clues.urdf_joints = list(urdf.joints)
        clues.transmissions, unusable = read_transmissions(urdf)
        pairs = (each.partition("=") for each in choices.match or ())
        links = measured.joints("position")
        clues.matched = {theirs: ours for ours, _, theirs in pairs if ours in links}
        recorded = [name for name in [*links, *clues.efforts] if name not in urdf.joints]
        causes = dict.fromkeys(unusable[name] for name in recorded if name in unusable)
        guess.warnings += [f"{cause} So it is not used." for cause in causes]
    return clues


def _add_signals(
    guess: Guess,
    contents: Contents,
    measured: Topic,
    urdf: Urdf | None,
    choices: Choices,
    clues: Clues,
) -> list[RecordedJoint]:
    """Add the keys that the names decide, and return the joints that are observed."""
    recorded = pair_signals(measured, clues)
    choices = _by_joint_names(choices, recorded)
    described = _described(recorded, measured, urdf, choices, guess)
    imu = imu_topic(contents, urdf, set(described.values()), choices)
    # A leg that stands still carries the robot all the same.
    chosen = choices.joints or (list(described) if imu else None)
    joints = observed_joints(recorded, described, contents, measured, urdf, chosen, guess)
    if not choices.joints:
        # ros2_control publishes joints in no fixed order, and a controller lists them base first.
        order = list(urdf.joints) if urdf else sorted(described, key=natural)
        joints.sort(key=lambda each: order.index(described[each.name]))
    is_sea = joints[0].is_elastic
    guess.values |= {
        "model.type": "sea" if is_sea else "rigid",
        "model.joints": [described[each.name] for each in joints],
        "model.sensors": list(joints[0].sensors) if is_sea else None,
        "measurement.topic": measured.name or "joint_states",
        "measurement.type": measured.kind if measured.kind != JOINT_STATE else None,
        "measurement.signals": [signal for each in joints for signal in each.sensors.values()],
    }
    kind = "series elastic" if is_sea else "rigid"
    names = listing(map(_with_sensors, joints), 64)
    guess.findings.append(f"{len(joints)} {kind} joint(s){on_topic(measured)}: {names}.")
    if torques := [each.sensors[SPRING_TORQUE] for each in joints if SPRING_TORQUE in each.sensors]:
        guess.findings.append(f"{listing(torques)} is taken to be the spring's measured torque.")

    if imu and urdf:
        topics = effort_topics(contents, choices.input_topic)
        if (choices.input_topic and topics) or any(effort_signals(t, joints) for t in topics):
            add_input(contents, measured, joints, choices.input_topic, guess)
        add_base(guess, imu, urdf, choices)
    elif is_sea and lacks_effort(contents, joints, choices.input_topic):
        add_no_input(contents, guess)
    else:
        add_input(contents, measured, joints, choices.input_topic, guess)
    if choices.hand:
        _add_hand(guess, urdf, choices.hand)
    if measured.paths:
        guess.warnings.append(
            "The message has no names, so its motors are taken to be "
            f"{listing(measured.joints('position'), 64)}. If that is wrong, use --match, as in "
            "--match slot0=JOINT."
        )
    return joints


def _with_sensors(joint: RecordedJoint) -> str:
    """Name a joint with those of its signals that its name does not imply."""
    signals = [signal for kind, signal in joint.sensors.items() if kind != LINK]
    return f"{joint.name} with {' and '.join(signals)}" if signals else joint.name


def _by_joint_names(choices: Choices, joints: list[RecordedJoint]) -> Choices:
    """An option may call a joint that has no link encoder by its motor's name."""
    names = {each.driven[0]: each.name for each in joints if LINK not in each.sensors}
    pairs = (each.partition("=") for each in choices.match or ())
    return replace(
        choices,
        joints=[names.get(each, each) for each in choices.joints or ()],
        match=[names.get(ours, ours) + equals + theirs for ours, equals, theirs in pairs],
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
    joints: list[RecordedJoint], topic: Topic, urdf: Urdf | None, choices: Choices, guess: Guess
) -> dict[str, str]:
    """Return the model's name for each recorded joint that has one."""
    names = [each.name for each in joints]
    if urdf is None:
        if choices.match:
            raise MbesoError("--match names the joints of a URDF. Give that with --urdf.")
        return dict(zip(names, names, strict=True))
    chosen = [each for each in names if each in (choices.joints or ())]
    moving = chosen or [each.name for each in joints if topic.span(each.angle) > STILL]
    match = match_joints(names, moving, urdf.independent, choices.match, topic.slots)
    if renamed := [f"{ours} is {theirs}" for ours, theirs in match.items() if ours != theirs]:
        guess.findings.append(f"In the URDF, {listing(renamed, 64)}. --match changes that.")
    return match
