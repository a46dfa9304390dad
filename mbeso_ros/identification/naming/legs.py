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
from mbeso_ros.models.robots.urdf import Urdf
from mbeso_ros.recordings.survey import Contents, Topic

# In order of preference.
_FOOT_WORDS = ("sole", "foot", "toe", "paw", "tip")
_LEG_WORDS = {"leg", "hip", "knee", "ankle", "thigh", "calf", "shank", "shin", "tibia", "femur"}
_LOW_STATE = [f"imu_state.{of}[{i}]" for of in ("gyroscope", "accelerometer") for i in range(3)]
# A leg with fewer joints has a point for a foot.
_FEWEST_FOR_FLAT = 5


def imu_topic(
    contents: Contents, urdf: Urdf | None, joints: Collection[str], choices: Choices
) -> Topic | None:
    """Return the topic of the trunk's IMU, or None if the base is to be fixed."""
    topics = [each for each in contents.topics.values() if each.has_imu]
    is_asked = choices.base == "floating" or any(
        (choices.imu_topic, choices.imu_frame, choices.feet)
    )
    if choices.base == "fixed" or not (is_asked or (topics and urdf and _feet(urdf, joints))):
        return None
    if chosen := choices.imu_topic:
        topics = [each for each in topics if each.name.lstrip("/") == chosen.lstrip("/")]
    if not (urdf and topics):
        found = listing(each.name for each in contents.topics.values() if each.has_imu)
        raise MbesoError(
            f"A floating base needs --urdf, and an IMU. The recording's IMUs are: {found}. In a "
            "CSV file, head its columns imu/angular_velocity/x to imu/linear_acceleration/z."
        )
    trunk = _trunk(urdf, joints)
    topics = [t for t in topics if t.frame in trunk or t.kind != IMU] or topics
    if len(topics) > 1:
        options = (f"\n  --imu-topic {each.name}   ({each.frame or each.kind})" for each in topics)
        raise MbesoError(f"Several topics have an IMU. Choose the trunk's:{''.join(options)}")
    return topics[0]


def add_base(guess: Guess, topic: Topic, urdf: Urdf, choices: Choices) -> None:
    """Add the keys of a floating base to those of the joints."""
    joints = guess.values["model.joints"]
    has_efforts = "input.signals" in guess.values
    feet = list(choices.feet or _feet(urdf, joints))
    trunk = _trunk(urdf, joints)
    named = [link for link in trunk if "imu" in words(link)]
    frame = choices.imu_frame or (topic.frame in trunk and topic.frame)
    if not frame and len(named) > 1:
        raise MbesoError(f"The trunk has several IMUs. Choose with --imu-frame: {listing(named)}.")
    if not (frame or named):
        guess.warnings.append(
            f"No link of the trunk is named after an IMU, so it is taken to sit in '{urdf.root}'. "
            "If it does not, add its link to the URDF, and give --imu-frame."
        )
    # Where the URDF's root is a mere `world`, the trunk lies beyond a free joint.
    root = next((urdf.joints[name].child for name in urdf.free_roots), urdf.root)
    guess.values |= {
        "model.base": "floating",
        "imu.frame": frame or next(iter(named), root),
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


def motor_order(urdf: Urdf) -> list[str]:
    """Return the joints as Unitree numbers its motors.

    A quadruped's legs come front right, front left, rear right, rear left, each from the hip
    outwards, and then any wheels. Other robots' motors come in the order of their URDF.
    """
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
