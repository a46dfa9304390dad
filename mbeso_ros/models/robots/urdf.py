"""The links and joints of a URDF, checked.

ROS's own parser prints its complaints and, for a malformed ``<inertial>``, carries on with a link
that weighs nothing. So all that the dynamics need is checked here, and nothing else is passed on.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from xml.etree.ElementTree import Element, TreeBuilder
from xml.parsers import expat

from mbeso_ros.errors import MbesoError, listing, suggestion
from mbeso_ros.models.robots.source import check_size, without_comments

# The types of joint that have one degree of freedom, and so can be observed.
MOVING = ("revolute", "continuous", "prismatic")
# The types that have several. Such a joint must be locked, or stand for a floating base.
FREE = ("floating", "planar")
# The attributes of <inertia>, in the order of ``Link.moments``.
MOMENTS = ("ixx", "ixy", "ixz", "iyy", "iyz", "izz")
Numbers = tuple[float, ...]


@dataclass(frozen=True)
class Link:
    """A link and its ``<inertial>``.

    Attributes:
        has_shape: Whether the link has a ``<visual>`` or a ``<collision>``.
        mass: In kg, or None if the link has no ``<inertial>``.
        xyz: The centre of mass [m].
        rpy: Roll, pitch and yaw of the axes in which the moments are given [rad].
        moments: The ``MOMENTS`` about the centre of mass [kg m^2].
    """

    name: str
    has_shape: bool
    mass: float | None = None
    xyz: Numbers = ()
    rpy: Numbers = ()
    moments: Numbers = ()


@dataclass(frozen=True)
class Joint:
    """A joint between two links.

    Attributes:
        xyz: The joint's origin in its parent link [m].
        rpy: Roll, pitch and yaw of that origin [rad].
        axis: A unit vector.
        limits: The lowest and highest position [rad or m], or a nominal range without end stops.
        leader: The joint that this one mimics, at ``multiplier * leader + offset``, if any.
        has_stops: Whether the URDF limits the position.
        top_speed: In rad/s or m/s. Infinite where the URDF gives none.
        top_effort: In N m or N. Infinite where the URDF gives none.
    """

    name: str
    kind: str
    parent: str
    child: str
    xyz: Numbers
    rpy: Numbers
    axis: Numbers
    limits: Numbers
    leader: str | None
    multiplier: float
    offset: float
    has_stops: bool
    top_speed: float
    top_effort: float


class Urdf:
    """A tree of links.

    Attributes:
        links: By name.
        joints: By name.
        root: The link that is fixed to the world.
        transmission_tags: Those within ``<ros2_control>``, and then those of ROS 1. The dynamics
            do not use them, so they are not checked here.
    """

    def __init__(self, text: str, name: str) -> None:
        check_size(len(text), name)
        try:
            robot = _parse(text)
            self.links = {each.get("name", ""): _link(each) for each in _named(robot, "link")}
            self.joints = {each.get("name", ""): _joint(each) for each in _named(robot, "joint")}
            self._above: dict[str, Joint] = {}
            self.root = self._connect()
            self.transmission_tags = robot.findall("ros2_control/transmission")
            self.transmission_tags += robot.findall("transmission")
        except MbesoError as error:
            raise MbesoError(f"model.urdf: in {name}, {error}") from None

    def joints_above(self, link: str) -> Iterator[Joint]:
        """Yield the joints from a link to the root."""
        for _ in self.joints:
            if link not in self._above:
                return
            yield self._above[link]
            link = self._above[link].parent

    @property
    def independent(self) -> list[str]:
        """The joints that move and mimic none, limb by limb from the root outwards."""
        numbers = {name: i for i, name in enumerate(self.joints)}

        def path(joint: Joint) -> list[int]:
            return [numbers[each.name] for each in self.joints_above(joint.child)][::-1]

        found = (each for each in self.joints.values() if each.kind in MOVING and not each.leader)
        return [each.name for each in sorted(found, key=path)]

    @property
    def free_roots(self) -> list[str]:
        """The floating and planar joints that only stand for a base that moves."""
        return [
            name
            for name, joint in self.joints.items()
            if joint.kind in FREE
            and not any(j.kind in MOVING for j in self.joints_above(joint.child))
        ]

    def require_link(self, key: str, name: str) -> None:
        """Refuse a parameter that names no link."""
        if name not in self.links:
            hint = suggestion(name, self.links)
            if name in self.joints:
                hint = f" That is a joint, whose link is '{self.joints[name].child}'."
            raise MbesoError(
                f"{key}: the URDF has no link '{name}'.{hint} Choose from {listing(self.links)}."
            )

    def _connect(self) -> str:
        """Note each link's parent joint, check that the links form a tree, and return its root."""
        for joint in self.joints.values():
            for link in (joint.parent, joint.child):
                if link not in self.links:
                    raise MbesoError(
                        f"the joint '{joint.name}' names the link '{link}', which is not there. "
                        f"Add it, or correct the name.{suggestion(link, self.links)}"
                    )
            if self._above.setdefault(joint.child, joint) is not joint:
                raise MbesoError(
                    f"the link '{joint.child}' has two parents. A URDF is a tree, so remove "
                    f"'{joint.name}' or '{self._above[joint.child].name}'."
                )
        roots = [link for link in self.links if link not in self._above]
        if len(roots) != 1:
            raise MbesoError(
                f"the links without a parent are {listing(roots)}. Join all links into one tree."
            )
        for joint in self.joints.values():
            topmost = list(self.joints_above(joint.child))[-1]
            if topmost.parent != roots[0]:
                raise MbesoError(f"the joint '{joint.name}' hangs on a loop. Open the loop.")
        return roots[0]


def _parse(text: str) -> Element:
    """Return the ``<robot>`` element of a URDF's text."""

    def refuse_entity(*_: object) -> None:
        raise MbesoError("the XML declares entities, which ROS does not expand. Use xacro.")

    # Without namespaces, because Gazebo's tags often have a prefix that nothing declares.
    builder = TreeBuilder()
    parser = expat.ParserCreate()
    parser.StartElementHandler = builder.start
    parser.EndElementHandler = builder.end
    parser.CharacterDataHandler = builder.data
    parser.EntityDeclHandler = refuse_entity
    text = without_comments(text).rstrip("\0")
    content = text.lstrip("\ufeff \t\r\n")
    try:
        parser.Parse(content, True)
    except expat.ExpatError as error:
        stripped_lines = text.count("\n") - content.count("\n")
        line = error.lineno + stripped_lines
        raise MbesoError(
            f"the XML is broken at line {line}: {expat.ErrorString(error.code)}. Correct it, and "
            "check that the file is whole."
        ) from None
    robot = builder.close()
    if robot.tag != "robot":
        raise MbesoError(f"the outermost tag is <{robot.tag}>. Give a URDF, which has <robot>.")
    if any(each.tag.startswith("xacro:") for each in robot.iter()):
        raise MbesoError("there are xacro macros. Run xacro on it before it is published.")
    return robot


def _named(robot: Element, tag: str) -> list[Element]:
    """Return the links or the joints, each of which must have a name of its own."""
    seen: set[str] = set()
    for each in robot.findall(tag):
        name = each.get("name", "")
        if not name or name in seen:
            problem = f"two {tag}s are called '{name}'" if name else f"a {tag} has no name"
            raise MbesoError(f"{problem}. Give each {tag} a name of its own.")
        seen.add(name)
    return robot.findall(tag)


def _numbers(owner: Element, path: str, key: str, default: Numbers | None = None) -> Numbers:
    """Return an attribute of a tag within a link or a joint. Without a default it is one number."""
    element = owner.find(path)
    text = None if element is None else element.get(key)
    if text is None and default is not None:
        return default
    count = len(default) if default else 1
    try:
        values = tuple(float(word) for word in (text or "").split())
    except ValueError:
        values = ()
    if len(values) != count or not all(map(math.isfinite, values)):
        found = f"no {path} {key}" if text is None else f"{path} {key}={text!r}"
        raise MbesoError(
            f"the {owner.tag} '{owner.get('name')}' has {found}. Give {count} finite number(s), "
            "with a decimal point, and spaces between them."
        )
    return values


def _origin(owner: Element, path: str) -> tuple[Numbers, Numbers]:
    """Return the xyz [m] and the rpy [rad] of an ``<origin>``. Both default to zero."""
    element = owner.find(path)
    if element is not None and "quat_xyzw" in element.attrib:
        raise MbesoError(f"the origin of '{owner.get('name')}' is a quaternion. Give it as rpy.")
    return _numbers(owner, path, "xyz", (0, 0, 0)), _numbers(owner, path, "rpy", (0, 0, 0))


def _link(element: Element) -> Link:
    name = element.get("name", "")
    has_shape = any(each.tag in ("visual", "collision") for each in element)
    if element.find("inertial") is None:
        return Link(name, has_shape)
    (mass,) = _numbers(element, "inertial/mass", "value")
    moments = tuple(_numbers(element, "inertial/inertia", key)[0] for key in MOMENTS)
    return Link(name, has_shape, mass, *_origin(element, "inertial/origin"), moments)


def _joint(element: Element) -> Joint:
    def attribute(tag: str, key: str) -> str | None:
        child = element.find(tag)
        return None if child is None else child.get(key, "")

    def top(key: str) -> float:
        """Return a limit of speed or effort. One that is not a positive number is no limit."""
        with suppress(ValueError):
            value = float(attribute("limit", key) or 0)
            if value > 0:
                return value
        return math.inf

    name = element.get("name", "")
    kind = element.get("type", "")
    kinds = (*MOVING, "fixed", *FREE)
    if kind not in kinds:
        raise MbesoError(f"the joint '{name}' has the type '{kind}'. Choose from {listing(kinds)}.")
    axis = _numbers(element, "axis", "xyz", (1, 0, 0)) if kind in MOVING else (1, 0, 0)
    if not any(axis):
        raise MbesoError(f"the joint '{name}' has a zero axis. Give the direction of its motion.")
    limits = tuple(_numbers(element, "limit", key, (0,))[0] for key in ("lower", "upper"))
    has_stops = kind != "continuous" and limits[0] < limits[1]
    if not has_stops:
        limits = (-1.0, 1.0) if kind == "prismatic" else (-math.pi, math.pi)
    xyz, rpy = _origin(element, "origin")
    return Joint(
        name=name,
        kind=kind,
        parent=attribute("parent", "link") or "",
        child=attribute("child", "link") or "",
        xyz=xyz,
        rpy=rpy,
        axis=tuple(each / math.hypot(*axis) for each in axis),
        limits=limits,
        leader=attribute("mimic", "joint") if kind in MOVING else None,
        multiplier=_numbers(element, "mimic", "multiplier", (1,))[0],
        offset=_numbers(element, "mimic", "offset", (0,))[0],
        has_stops=has_stops,
        top_speed=top("velocity"),
        top_effort=top("effort"),
    )
