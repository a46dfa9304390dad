"""Which of a recording's signals belong to one joint, going by their names and the URDF's tags."""

from __future__ import annotations

import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from mbeso_ros.identification.naming.choices import LINK_WORDS, MOTOR_WORDS, SPRING_WORDS, words
from mbeso_ros.identification.naming.transmission_tags import DeclaredTransmission
from mbeso_ros.recordings.survey import Topic

# The kinds of sensor, as model.sensors names them.
LINK = "link_position"
MOTOR = "motor_position"
DEFLECTION = "deflection"
SPRING_TORQUE = "spring_torque"
# The name of a joint whose signals give it none.
UNNAMED_JOINT = "joint"
# The words by which the names of one joint's link, motor and spring differ.
_MARKERS = MOTOR_WORDS | SPRING_WORDS | LINK_WORDS
# The documented ending of a motor's name.
_MOTOR_SUFFIX = re.compile(r"(?<=[^\W_])_motor$", re.IGNORECASE)


@dataclass(frozen=True)
class Actuator:
    """A recorded motor that the URDF declares: its name in the recording, and its place there."""

    name: str
    transmission: DeclaredTransmission
    index: int

    @property
    def gear(self) -> float:
        """The reduction between it and its own output, where a spring would be."""
        return float(self.transmission.gears[self.index])


@dataclass(frozen=True, eq=False)
class RecordedJoint:
    """The signals of one joint.

    Attributes:
        name: Its link's name in the recording, or what that would be.
        sensors: The signal of each kind of sensor, in the order of ``model.sensors``.
        driven: The names that its effort may bear, the likeliest first.
        actuator: Its motor, if that is recorded under the name that the URDF gives it.
    """

    name: str
    sensors: dict[str, str]
    driven: tuple[str, ...]
    actuator: Actuator | None = None

    @property
    def is_elastic(self) -> bool:
        """Whether it has the two sensors of an SEA."""
        return len(self.sensors) > 1

    @property
    def angle(self) -> str:
        """The signal of its link's encoder, or else of its motor's."""
        return next(iter(self.sensors.values()))


@dataclass
class Clues:
    """What is known beside the names on the measurement's topic.

    Attributes:
        efforts: The names that have an effort other than zero, on any topic that may be used.
        urdf_joints: The URDF's names.
        transmissions: Those that the URDF declares.
        matched: The recording's name for each of the URDF's joints that ``--match`` names.
        rigid: The joints whose second signal has turned out to be computed from their others.
    """

    efforts: Collection[str] = ()
    urdf_joints: Collection[str] = ()
    transmissions: Sequence[DeclaredTransmission] = ()
    matched: Mapping[str, str] = field(default_factory=dict)
    rigid: set[str] = field(default_factory=set)


def pair_signals(topic: Topic, clues: Clues) -> list[RecordedJoint]:
    """Return the joints that have a position on a topic, in the topic's order."""
    declared = _declared_joints(topic, clues)
    signals = {signal for joint in declared for signal in joint.sensors.values()}
    signals |= {f"{name}/position" for joint in declared for name in joint.driven}
    groups: dict[tuple[str, ...], list[str]] = {}
    for name in topic.joints("position"):
        if f"{name}/position" not in signals:
            groups.setdefault(_stem(name), []).append(name)
    joints = declared + [each for group in groups.values() for each in _paired(group, topic, clues)]
    joints = [_with_motor_interface(each, topic) for each in joints]
    order = list(topic.ranges)
    return sorted(joints, key=lambda joint: order.index(joint.angle))


def live_efforts(topic: Topic) -> list[str]:
    """Return the names whose effort is not always zero, as it is where a driver has none."""
    return [name for name in topic.joints("effort") if topic.ranges[f"{name}/effort"] != (0, 0)]


def joint_range(
    joint: RecordedJoint, joints: Sequence[RecordedJoint], topic: Topic
) -> tuple[float, float]:
    """Return bounds of a joint's position. Without a link encoder, it is ``R^-1 a + offset``."""
    if LINK in joint.sensors or joint.actuator is None:
        return topic.ranges[joint.angle]
    transmission = joint.actuator.transmission
    weights = np.linalg.inv(transmission.ratios)[joint.actuator.index]
    bounds = np.full(2, transmission.offsets[joint.actuator.index])
    for other in joints:
        if other.actuator and other.actuator.transmission is transmission:
            of_motor = topic.ranges.get(f"{other.actuator.name}/position", (0.0, 0.0))
            bounds += np.sort(weights[other.actuator.index] * np.array(of_motor))
    return float(bounds[0]), float(bounds[1])


def _declared_joints(topic: Topic, clues: Clues) -> list[RecordedJoint]:
    """Return the joints of each transmission whose actuators are all in the recording.

    The recording may have a prefix before the URDF's names, such as a namespace.
    """
    recorded = [*topic.joints("position"), *clues.efforts]
    springs = _with_words(topic.joints("position") + topic.joints("effort"), SPRING_WORDS)
    joints = []
    for transmission in clues.transmissions:
        if any(not name or name in clues.urdf_joints for name in transmission.actuators):
            continue
        for prefix in _common_prefixes(transmission.actuators, recorded):
            for index, name in enumerate(transmission.joints):
                link = clues.matched.get(name) or _link_name(prefix, name, topic)
                actuator = Actuator(prefix + transmission.actuators[index], transmission, index)
                stems = (_stem(link), _stem(actuator.name))
                spring = next((each for each in springs if _stem(each) in stems), None)
                if joint := _joint(link, actuator.name, spring, topic, clues, actuator):
                    joints.append(joint)
    return joints


def _common_prefixes(endings: Sequence[str], names: Sequence[str]) -> list[str]:
    """Return each prefix with which all these endings are among the names. None at all is best."""
    prefixes = dict.fromkeys(name.removesuffix(endings[0]) for name in names)
    found = [each for each in prefixes if all(each + ending in names for ending in endings)]
    return [""] if "" in found else [each for each in found if each[-1] in "/_"]


def _link_name(prefix: str, described: str, topic: Topic) -> str:
    """Return the recording's name for a URDF's joint, which may differ in case or by ``_joint``."""
    name = prefix + described
    names = topic.joints("position")
    said = [word for word in words(name) if word != "joint"]
    alike = [each for each in names if [word for word in words(each) if word != "joint"] == said]
    return alike[0] if len(alike) == 1 else name


def _paired(group: list[str], topic: Topic, clues: Clues) -> list[RecordedJoint]:
    """Return the joints among some positions whose names are the same but for marker words."""
    motors = _with_words(group, MOTOR_WORDS)
    springs = _with_words(group, SPRING_WORDS)
    links = [each for each in group if each not in motors + springs]
    if len(links) == 1 and len(motors or springs) == 1:
        link = links[0]
        motor = motors[0] if motors else _motor_effort(link, topic, clues)
    elif len(group) == len(links) == 1:
        link = links[0]
        motor = _motor_effort(link, topic, clues)
    elif not links and len(motors) == 1 and len(springs) <= 1 and motors != springs:
        motor = motors[0]
        link = _name_without_link(motor, bool(springs), topic, clues)
    else:
        return [_by_itself(name) for name in group]
    if link == motor:
        return [_by_itself(name) for name in group]
    springs = springs or _with_words(_efforts_like(link, live_efforts(topic), topic), SPRING_WORDS)
    joint = _joint(link, motor, next(iter(springs), None), topic, clues)
    return [joint] if joint else []


def _joint(
    link: str,
    motor: str,
    spring: str | None,
    topic: Topic,
    clues: Clues,
    actuator: Actuator | None = None,
) -> RecordedJoint | None:
    """Return a joint with the best two sensors that these names have, or None without an angle."""
    offers = {LINK: f"{link}/position", MOTOR: f"{motor}/position"}
    if spring:
        offers[DEFLECTION] = f"{spring}/position"
    sensors = {kind: signal for kind, signal in offers.items() if signal in topic.ranges}
    if not sensors.keys() & {LINK, MOTOR}:
        return None
    # The link's effort is a spring's torque only beside a motor's signal. By itself, it drives a
    # rigid joint. Behind a differential, it is the torque of no single spring.
    has_motor = MOTOR in sensors or motor in clues.efforts
    is_coupled = actuator is not None and actuator.transmission.is_coupled
    measured = live_efforts(topic)
    if spring in measured:
        sensors[SPRING_TORQUE] = f"{spring}/effort"
    elif link in measured and has_motor and not is_coupled:
        sensors[SPRING_TORQUE] = f"{link}/effort"
    sensors = dict(list(sensors.items())[: 1 if link in clues.rigid else 2])

    driven: tuple[str, ...] = (motor, link)
    if LINK not in sensors or sensors.get(SPRING_TORQUE) == f"{link}/effort":
        driven = (motor,)
    elif len(sensors) == 1 and (link in clues.efforts or motor not in clues.efforts):
        driven = (link, motor)
    return RecordedJoint(link, sensors, driven, actuator)


def _by_itself(name: str) -> RecordedJoint:
    return RecordedJoint(name, {LINK: f"{name}/position"}, (name,))


def _with_motor_interface(joint: RecordedJoint, topic: Topic) -> RecordedJoint:
    """A DynamicJointState may have the motor's angle as a further interface of its joint."""
    for signal in topic.ranges:
        name, _, interface = signal.rpartition("/")
        said = set(words(interface)) if name == joint.name else set()
        if LINK in joint.sensors and said & MOTOR_WORDS and said & {"position", "angle"}:
            sensors = {LINK: joint.angle, MOTOR: signal}
            return replace(joint, sensors=sensors, driven=(name,), actuator=None)
    return joint


def _motor_effort(link: str, topic: Topic, clues: Clues) -> str:
    """Return the name of a link's motor that has no encoder, but may have an effort."""
    found = _with_words(_efforts_like(link, clues.efforts, topic), MOTOR_WORDS)
    return found[0] if len(found) == 1 else f"{link}_motor"


def _name_without_link(motor: str, has_deflection: bool, topic: Topic, clues: Clues) -> str:
    """Return the name of a joint that has a motor's encoder, and none on its link.

    A motor's name is the joint's own if the URDF has such a joint, or if nothing but an
    undocumented word such as ``drive`` suggests otherwise.
    """
    ending = set(words(motor)[-2:])
    if not has_deflection and any(ending <= set(words(each)) for each in clues.urdf_joints):
        return motor
    efforts = _efforts_like(motor, live_efforts(topic), topic)
    links = [each for each in efforts if not _with_words([each], MOTOR_WORDS | SPRING_WORDS)]
    if len(links) == 1:
        return links[0]
    if _MOTOR_SUFFIX.search(motor):
        return _MOTOR_SUFFIX.sub("", motor)
    if not (has_deflection or _with_words(efforts, SPRING_WORDS)):
        return motor
    stem = _stem(motor)
    return "_".join(stem if stem and not stem[0].isdigit() else (UNNAMED_JOINT, *stem))


def _efforts_like(name: str, efforts: Collection[str], topic: Topic) -> list[str]:
    """Return those of some efforts' names that have this one's stem, and no position."""
    alike = dict.fromkeys(each for each in efforts if _stem(each) == _stem(name))
    return [each for each in alike if f"{each}/position" not in topic.ranges]


def _with_words(names: Sequence[str], markers: set[str]) -> list[str]:
    return [name for name in names if markers & set(words(name))]


def _stem(name: str) -> tuple[str, ...]:
    return tuple(word for word in words(name) if word not in _MARKERS)
