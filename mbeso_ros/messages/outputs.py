"""The estimates as topics and as columns. A new output is one class in ``OUTPUTS``."""

from __future__ import annotations

import math
import re
from collections.abc import Sequence
from typing import Any, ClassVar

import numpy as np

from mbeso_ros.config.config import FIELDS
from mbeso_ros.config.paths import JOINT_STATE
from mbeso_ros.config.settings import Settings
from mbeso_ros.core.arrays import Array
from mbeso_ros.errors import MbesoError
from mbeso_ros.messages.cdr import BOOL, POINT, WRENCH, Template, WrenchTemplate, pack_bool
from mbeso_ros.messages.estimates import Contact, Estimates
from mbeso_ros.models.model import Model
from mbeso_ros.models.robots.model import RobotModel
from mbeso_ros.models.robots.wrench import component_names

FLAG = "~/contact"
VALID = "~/contact_valid"
JOINTS = "~/contact_joints"
CONTROL = "~/control_wrench"
# Topics, each with a serialised message.
Messages = Sequence[tuple[str, bytes]]
# What the latched topics last said. It outlives the outputs of one configuration.
Said = dict[str, Any]


class Output:
    """One field.

    Attributes:
        latched: Whether it is a flag, which is published only when it changes.
        priority: The outputs with the highest are published first.
        columns: The headings of ``table``.
    """

    field: ClassVar[str]
    latched: ClassVar[bool] = False
    priority: ClassVar[int] = 0

    def __init__(self, model: Model, settings: Settings, said: Said) -> None:
        self._model = model
        self._said = said
        self.columns: list[str] = []
        self._prepare(settings)

    @classmethod
    def topics(cls, settings: Settings) -> dict[str, str]:
        """Return the type of each topic. There are none unless it is configured."""
        return {f"~/{cls.field}": JOINT_STATE}

    def messages(self, stamp: int, estimates: Estimates, row: int) -> Messages:
        """Return what is published for one row of a block."""
        raise NotImplementedError

    def table(self, estimates: Estimates) -> Array:
        """Return a row for each sample. The caller must not change it."""
        return np.asarray(getattr(estimates, self.field))

    def _prepare(self, settings: Settings) -> None:
        """Set the columns, and lay out the messages."""


class State(Output):
    """Positions, velocities and the torques of springs."""

    field = "state"
    priority = 1

    def _prepare(self, settings: Settings) -> None:
        model = self._model
        rest = np.zeros(model.state_count)
        fields = model.state_fields(rest[model.positions], rest[model.velocities])
        self._pack = Template(model.names, [*map(len, fields), 0, 0][: len(FIELDS)]).pack
        self.columns = [f"state/{name}" for name in model.state_columns]
        self._order = [field * len(model.names) + at for field, at in model.state_columns.values()]
        # The last block, and its fields. All its rows are asked for in turn.
        self._block: Estimates | None = None
        self._block_fields: list[Array] = []

    def messages(self, stamp: int, estimates: Estimates, row: int) -> Messages:
        if estimates is not self._block:
            self._block = estimates
            self._block_fields = self._fields(estimates)
        return (("~/state", self._pack(stamp, *[x[row].tolist() for x in self._block_fields])),)

    def table(self, estimates: Estimates) -> Array:
        return np.concatenate(self._fields(estimates), 1).take(self._order, 1)

    def _fields(self, estimates: Estimates) -> list[Array]:
        position = estimates.position
        fields = self._model.state_fields(position, estimates.velocity(), estimates.spring_excess)
        if estimates.shift is not None:
            # A new zero moves the positions, and loads no spring.
            fields[0] = position + estimates.shift
        return fields


class Disturbance(Output):
    """A torque on each body. Drives that report no effort have only their links'."""

    field = "disturbance"
    priority = 2

    def _prepare(self, settings: Settings) -> None:
        self._published = self._model.published
        names = self._model.disturbance_names[self._published]
        self._topic = f"~/{self.field}"
        self._pack = Template(names, [0, 0, len(names)]).pack
        self.columns = [f"{self.field}/{name}" for name in names]

    def messages(self, stamp: int, estimates: Estimates, row: int) -> Messages:
        values = getattr(estimates, self.field)[row].tolist()
        return ((self._topic, self._pack(stamp, values[self._published])),)

    def table(self, estimates: Estimates) -> Array:
        return super().table(estimates)[:, self._published]


class Deviation(Disturbance):
    """The standard deviation of each of those."""

    field = "deviation"
    priority = -1

    @classmethod
    def topics(cls, settings: Settings) -> dict[str, str]:
        return super().topics(settings) if settings.has_deviations else {}


class TotalDisturbance(Disturbance):
    """The external torque on each body, plus friction, gravity and the other known terms."""

    field = "total_disturbance"

    @classmethod
    def topics(cls, settings: Settings) -> dict[str, str]:
        return super().topics(settings) if settings["outputs.total_disturbance"] else {}


class Acceleration(Disturbance):
    """That of each body. A JointState has no field for it, so it stands in ``effort``."""

    field = "acceleration"
    priority = 1

    @classmethod
    def topics(cls, settings: Settings) -> dict[str, str]:
        return super().topics(settings) if settings["outputs.acceleration"] else {}


class Wrench(Output):
    """Six numbers for each of ``wrench.frames``."""

    field = "wrench"

    @classmethod
    def topics(cls, settings: Settings) -> dict[str, str]:
        return dict.fromkeys(link_topics(cls.field, "wrench.frames", settings), WRENCH)

    def _prepare(self, settings: Settings) -> None:
        frames = settings["wrench.frames"]
        self._frames = [
            (topic, WrenchTemplate(frames[i]).pack, slice(6 * i, 6 * i + 6))
            for i, topic in enumerate(self.topics(settings))
        ]
        self.columns = [f"{self.field}/{name}" for name in component_names(frames)]

    def messages(self, stamp: int, estimates: Estimates, row: int) -> Messages:
        values = self.table(estimates)[row].tolist()
        return [(topic, pack(stamp, values[at])) for topic, pack, at in self._frames]


class WrenchDeviation(Wrench):
    """The standard deviation of each of those."""

    field = "wrench_deviation"
    priority = -1

    @classmethod
    def topics(cls, settings: Settings) -> dict[str, str]:
        return super().topics(settings) if settings.has_deviations else {}

    def table(self, estimates: Estimates) -> Array:
        assert estimates.wrench_deviation is not None
        return estimates.wrench_deviation()


class ControlWrench(Output):
    """The wrench that a controller can act on."""

    field = "control"
    priority = 2

    @classmethod
    def topics(cls, settings: Settings) -> dict[str, str]:
        return {CONTROL: WRENCH} if settings["control.frame"] else {}

    def _prepare(self, settings: Settings) -> None:
        self._pack = WrenchTemplate(settings.sensor_frame).pack
        self.columns = component_names(["control_wrench"])

    def messages(self, stamp: int, estimates: Estimates, row: int) -> Messages:
        assert estimates.control is not None
        return ((CONTROL, self._pack(stamp, estimates.control[row])),)


class Singular(Output):
    """Whether the pose hides a part of the wrenches. It is only published live."""

    field = "singular"
    latched = True
    priority = 1

    @classmethod
    def topics(cls, settings: Settings) -> dict[str, str]:
        return {"~/singular": BOOL} if settings["wrench.frames"] else {}

    def messages(self, stamp: int, estimates: Estimates, row: int) -> Messages:
        assert estimates.singular is not None
        return flag(self._said, "~/singular", estimates.singular[row])


class Contacts(Output):
    """Nothing is said about a contact before the first valid verdict."""

    field = "contact"
    latched = True
    priority = 3

    @classmethod
    def topics(cls, settings: Settings) -> dict[str, str]:
        feet = dict.fromkeys(link_topics(cls.field, "contact.feet", settings), BOOL)
        return {JOINTS: JOINT_STATE, FLAG: BOOL, VALID: BOOL, **feet} if settings.detects else {}

    def _prepare(self, settings: Settings) -> None:
        feet = settings["contact.feet"] or []
        self._feet = link_topics(self.field, "contact.feet", settings)
        self._trunk = [self._model.linkage.urdf.root] if isinstance(self._model, RobotModel) else []
        self.columns = ["contact_valid", "contact", *(f"contact/{foot}" for foot in feet)]

    def messages(self, stamp: int, estimates: Estimates, row: int) -> Messages:
        said = self._said
        latest = estimates.contacts[row] if estimates.contacts else None
        if latest is said.get(self.field):
            return ()
        said[self.field] = latest
        # Detection that is turned off clears it all.
        contact = latest or Contact((), valid=False)
        found: list[tuple[str, bytes]] = []
        if contact.valid or contact.touched or JOINTS in said:
            touch = (contact.joints, contact.on_trunk)
            if touch != said.get(JOINTS):
                said[JOINTS] = touch
                found.append((JOINTS, self._joints(stamp, contact, estimates.disturbance[row])))
            found += flag(said, FLAG, contact.touched)
            for topic, is_down in zip(self._feet, contact.feet, strict=False):
                found += flag(said, topic, is_down)
        return [*found, *flag(said, VALID, contact.valid)]

    def table(self, estimates: Estimates) -> Array:
        contacts = estimates.contacts or ()
        return np.array([(each.valid, each.touched, *each.feet) for each in contacts], dtype=int)

    def _joints(self, stamp: int, contact: Contact, disturbance: Array) -> bytes:
        """Return a JointState with the flagged joints' torques, and the links as its frame."""
        names, links = self._model.describe(contact.joints)
        if contact.on_trunk:
            links += self._trunk
        template = Template(names, [0, 0, len(names)], " ".join(links))
        if not names:
            return template.pack(stamp)
        return template.pack(stamp, [disturbance[self._model.touchable[j]] for j in contact.joints])


class CenterOfPressure(Output):
    """Where the ground's force passes through the plane z = 0 of each flat foot.

    It is the foot's origin while the foot is off the ground.
    """

    field = "center_of_pressure"

    @classmethod
    def topics(cls, settings: Settings) -> dict[str, str]:
        pairs = zip(
            link_topics(cls.field, "contact.feet", settings),
            settings["contact.feet"] or [],
            strict=True,
        )
        flat = set(settings["wrench.frames"] or []) - set(settings["wrench.force_only"] or [])
        return {topic: POINT for topic, foot in pairs if foot in flat}

    def _prepare(self, settings: Settings) -> None:
        topics = link_topics(self.field, "contact.feet", settings)
        feet = settings["contact.feet"]
        self._feet = [
            (topic, WrenchTemplate(foot, 3).pack, i, 6 * settings["wrench.frames"].index(foot))
            for i, (topic, foot) in enumerate(zip(topics, feet, strict=True))
            if topic in self.topics(settings)
        ]
        self.columns = [
            f"{self.field}/{feet[i]}/{axis}" for _, _, i, _ in self._feet for axis in "xy"
        ]

    def messages(self, stamp: int, estimates: Estimates, row: int) -> Messages:
        return [
            (topic, pack(stamp, (*_center(estimates, row, foot, first), 0.0)))
            for topic, pack, foot, first in self._feet
        ]

    def table(self, estimates: Estimates) -> Array:
        centers = [
            [_center(estimates, row, foot, first) for _, _, foot, first in self._feet]
            for row in range(len(estimates))
        ]
        return np.reshape(centers, (len(centers), -1))


def _center(estimates: Estimates, row: int, foot: int, first: int) -> tuple[float, float]:
    """Return ``(-torque_y, torque_x) / force_z`` [m] for the wrench that begins at ``first``."""
    assert estimates.wrench is not None and estimates.wrench_deviation is not None
    load, about_x, about_y = estimates.wrench[row, first + 2 : first + 5].tolist()
    is_down = estimates.contacts and estimates.contacts[row].feet[foot]
    # The flag is quicker than the wrench, which must have a load to divide by.
    least_load = max(estimates.wrench_deviation()[row, first + 2], math.hypot(about_x, about_y))
    if is_down and abs(load) > least_load:
        return -about_y / load, about_x / load
    return 0.0, 0.0


OUTPUTS: list[type[Output]] = [
    State,
    Disturbance,
    Deviation,
    Wrench,
    WrenchDeviation,
    ControlWrench,
    Singular,
    Contacts,
    CenterOfPressure,
    TotalDisturbance,
    Acceleration,
]


def link_topics(field: str, key: str, settings: Settings) -> list[str]:
    """Return a topic for each link that a parameter names."""
    # A link's name may hold what a topic's may not.
    topics = [
        f"~/{field}/" + re.sub(r"^(?=\d)|\W", "_", each, flags=re.ASCII)
        for each in settings[key] or []
    ]
    if twice := [each for each in topics if topics.count(each) > 1]:
        raise MbesoError(f"{key}: two links would share {twice[0]}. Keep one.")
    return topics


def flag(said: Said, topic: str, value: bool) -> Messages:
    """Return the message that a latched topic needs to say this, if it does not yet."""
    if said.get(topic) is value:
        return ()
    said[topic] = value
    return ((topic, pack_bool(value)),)


def stored_outputs(model: Model, settings: Settings) -> list[Output]:
    """Return the outputs that a table or a bag of results holds."""
    said: Said = {}
    made = (kind(model, settings, said) for kind in OUTPUTS if kind.topics(settings))
    return [each for each in made if each.columns]
