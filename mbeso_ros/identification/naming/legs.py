"""Whether a recording is of a robot that walks, and where its IMU and its feet are."""

from __future__ import annotations

import math
from collections.abc import Collection

import numpy as np
from scipy.spatial.transform import Rotation

from mbeso_ros.config.paths import IMU
from mbeso_ros.core.arrays import Array
from mbeso_ros.errors import MbesoError, listing
from mbeso_ros.identification.naming.choices import Choices, Guess, words
from mbeso_ros.identification.naming.unitree import humanoid_of, motor_slots, torso_link
from mbeso_ros.messages.locating import absence_words
from mbeso_ros.models.robots.tilt import UPRIGHT, angle_between
from mbeso_ros.models.robots.urdf import Urdf
from mbeso_ros.recordings.survey import Contents, Topic

# In order of preference.
_FOOT_WORDS = ("sole", "foot", "toe", "paw", "tip")
_LEG_WORDS = {"leg", "hip", "knee", "ankle", "thigh", "calf", "shank", "shin", "tibia", "femur"}
_LOW_STATE = [f"imu_state.{of}[{i}]" for of in ("gyroscope", "accelerometer") for i in range(3)]
# A leg with fewer joints has a point for a foot.
_FEWEST_FOR_FLAT = 5
# An IMU may be in a link if its mean reading is this near to that link's way up, with the joints at
# zero [rad]. It is half of the right angle by which two mountings usually differ.
_LARGEST_TILT = math.radians(45)


def imu_topic(
    contents: Contents, urdf: Urdf | None, joints: Collection[str], choices: Choices
) -> Topic | None:
    """Return the topic of the robot's IMU, or None if the base is to be fixed."""
    topics = [each for each in contents.topics.values() if each.has_imu]
    is_asked = choices.base == "floating" or any(
        (choices.imu_topic, choices.imu_frame, choices.feet)
    )
    if choices.base == "fixed" or not (is_asked or (topics and urdf and _feet(urdf, joints))):
        return None
    if chosen := choices.imu_topic:
        topics = [each for each in topics if each.name.lstrip("/") == chosen.lstrip("/")]
    if topics and not urdf:
        raise MbesoError("A floating base needs the robot's description. Give it with --urdf.")
    if not (urdf and topics):
        found = listing(each.name for each in contents.topics.values() if each.has_imu)
        raise MbesoError(
            f"A floating base needs --urdf, and an IMU. The recording's IMUs are: {found}. In a "
            "CSV file, head its columns imu/angular_velocity/x to imu/linear_acceleration/z."
        )
    trunk = _trunk(urdf, joints)
    for is_likelier in (
        lambda t: not any(t.absent.values()),
        lambda t: not choices.imu_frame or t.frame == choices.imu_frame,
        lambda t: t.frame in trunk or t.kind != IMU,
    ):
        topics = list(filter(is_likelier, topics)) or topics
    if all(any(each.absent.values()) for each in topics):
        lacks = (f"On {t.name}, {absence_words(filter(t.absent.get, t.absent))}." for t in topics)
        raise MbesoError(
            f"{' '.join(lacks)} A floating base needs both the raw gyro and the raw accelerometer "
            "in one message. Record such a topic or, if the base stands still, give --base fixed."
        )
    if len(topics) > 1:
        options = (f"\n  --imu-topic {each.name}   ({each.frame or each.kind})" for each in topics)
        raise MbesoError(f"Several topics have an IMU. Choose one:{''.join(options)}")
    return topics[0]


def add_base(guess: Guess, topic: Topic, urdf: Urdf, choices: Choices) -> None:
    """Add the keys of a floating base to those of the joints."""
    joints = guess.values["model.joints"]
    has_efforts = "input.signals" in guess.values
    feet = list(choices.feet or _feet(urdf, joints))
    # Where the URDF's root is a mere `world`, the trunk lies beyond a free joint.
    root = next((urdf.joints[name].child for name in urdf.free_roots), urdf.root)
    guess.values |= {
        "model.base": "floating",
        "imu.frame": choices.imu_frame or _imu_link(topic, urdf, joints, root, guess),
        "imu.topic": topic.name,
        "imu.signals": _LOW_STATE if topic.kind != IMU else None,
        "wrench.frames": [*feet * has_efforts, root] if feet else None,
    }
    if has_efforts:
        points = [each for each in feet if len(_movers(urdf, each, joints)) < _FEWEST_FOR_FLAT]
        guess.values |= {"wrench.force_only": points, "contact.feet": feet}
    guess.findings.append(
        f"A floating base, with the IMU on {topic.name} in '{guess.values['imu.frame']}'. Feet: "
        f"{listing(feet)}. --feet, --imu-frame and --base change that."
    )
    if not has_efforts:
        guess.findings.append(f"There is no effort, so '{root}' gets the total external wrench.")


def _imu_link(topic: Topic, urdf: Urdf, joints: Collection[str], root: str, guess: Guess) -> str:
    """Return the link in whose axes the IMU reads, and warn if the recording leaves that open.

    A message's header decides. Otherwise it is a link that is named after an IMU: one whose axes
    agree with gravity before one whose axes do not, and then one of the trunk before others.
    """
    if topic.frame in urdf.links:
        return topic.frame
    named = [link for link in urdf.links if "imu" in words(link)]
    body = root
    if topic.kind != IMU and (humanoid := humanoid_of(urdf)):
        # It is known which body carries the IMU of this message.
        body = (humanoid.imu_is_on_torso and torso_link(humanoid, urdf)) or root
        movers = _movers(urdf, body, urdf.independent)
        named = [link for link in named if _movers(urdf, link, urdf.independent) == movers]
        if len(named) == 1:
            return named[0]
    if not named:
        guess.warnings.append(
            f"No link of the trunk is named after an IMU, so it is taken to sit in '{body}'. "
            "If it does not, add its link to the URDF, and give --imu-frame."
        )
        return body

    upright = [link for link in named if _agrees_with_gravity(urdf, link, topic.up)] or named
    on_trunk = [link for link in upright if not _movers(urdf, link, joints)]
    link, *rivals = on_trunk or upright
    if rivals:
        raise MbesoError(
            f"The URDF has several IMUs. Choose with --imu-frame: {listing([link, *rivals])}."
        )
    if not on_trunk or len(upright) > 1:
        others = [each for each in named if each != link]
        guess.warnings.append(
            f"The recording does not name its IMU's link, so that is taken to be '{link}'. If it "
            f"is another link{f', such as {listing(others)}' if others else ''}, give --imu-frame."
        )
    return link


def _agrees_with_gravity(urdf: Urdf, link: str, measured_up: Array) -> bool:
    """Whether an accelerometer in a link would read about that, on the upright robot."""
    in_root_axes = measured_up
    for joint in urdf.joints_above(link):
        in_root_axes = Rotation.from_euler("xyz", joint.rpy).apply(in_root_axes)
    return not measured_up.any() or angle_between(in_root_axes, -UPRIGHT) < _LARGEST_TILT


def motor_order(urdf: Urdf) -> list[str]:
    """Return the joints as Unitree numbers its motors, with "" for a slot that is not used.

    A quadruped's legs come front right, front left, rear right, rear left, each from the hip
    outwards, and then any wheels. ``unitree.py`` has the humanoids. Other robots' motors come in
    the order of their URDF.
    """
    if humanoid := humanoid_of(urdf):
        return motor_slots(humanoid, urdf)
    joints = urdf.independent
    legs = [_movers(urdf, foot, joints)[::-1] for foot in _feet(urdf, joints)]
    if len(legs) != 4:
        return joints

    def place(leg: list[str]) -> Array:
        found = np.zeros(3)
        for joint in urdf.joints_above(urdf.joints[leg[0]].child):
            found = Rotation.from_euler("xyz", joint.rpy).apply(found) + joint.xyz
        return found

    middle = np.mean(list(map(place, legs)), 0)
    legs.sort(key=lambda leg: tuple((place(leg) - middle)[:2] * [-1, 1] > 0))
    parts = [leg[:3] for leg in legs] + [leg[3:] for leg in legs]
    return list(dict.fromkeys(joint for part in [*parts, joints] for joint in part))


def _movers(urdf: Urdf, link: str, joints: Collection[str]) -> list[str]:
    return [each.name for each in urdf.joints_above(link) if each.name in joints]


def _trunk(urdf: Urdf, joints: Collection[str]) -> list[str]:
    return [link for link in urdf.links if not _movers(urdf, link, joints)]


def _feet(urdf: Urdf, joints: Collection[str]) -> list[str]:
    """Return a link at the end of each leg."""
    chains = {link: _movers(urdf, link, joints) for link in urdf.links}
    inner = {joint for chain in chains.values() for joint in chain[1:]}
    feet = []

    def rank(link: str) -> tuple[int, int, float]:
        said = words(link)
        above = list(urdf.joints_above(link))
        kind = next((i for i, each in enumerate(_FOOT_WORDS) if each in said), len(_FOOT_WORDS))
        reach = sum(math.hypot(*each.xyz) for each in above)
        return kind, len(said) * (kind < len(_FOOT_WORDS)), -reach

    ends = [joint for joint in urdf.joints if joint in joints and joint not in inner]
    for end in ends:
        foot = min((link for link, chain in chains.items() if chain[:1] == [end]), key=rank)
        said = {word for name in (foot, *chains[foot]) for word in words(name)}
        if said & {*_FOOT_WORDS[:-1], *_LEG_WORDS}:
            feet.append(foot)
    return feet
