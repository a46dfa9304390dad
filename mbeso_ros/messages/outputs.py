"""The fields of a result as topics and as columns. A new output is one class in ``OUTPUTS``."""

from __future__ import annotations

import math
import re
from collections.abc import Sequence
from operator import add
from typing import Any, ClassVar

import numpy as np

from mbeso_ros.config.config import FIELDS
from mbeso_ros.config.paths import JOINT_STATE
from mbeso_ros.config.settings import Settings
from mbeso_ros.core.arrays import Array
from mbeso_ros.errors import MbesoError
from mbeso_ros.messages.cdr import BOOL, POINT, WRENCH, Template, WrenchTemplate, pack_bool
from mbeso_ros.messages.estimates import Contact
from mbeso_ros.models.model import Model
from mbeso_ros.models.robots.model import RobotModel
from mbeso_ros.models.robots.wrench import component_names
from mbeso_ros.stream.batch import Batch
from mbeso_ros.stream.records import Result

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
        haste: The outputs with the most are published first.
        columns: The headings of ``table``.
    """

    field: ClassVar[str]
    latched: ClassVar[bool] = False
    haste: ClassVar[int] = 0

    def __init__(self, model: Model, settings: Settings, said: Said) -> None:
        self._model = model
        self._said = said
        self.columns: list[str] = []
        self._prepare(settings)

    @classmethod
    def topics(cls, settings: Settings) -> dict[str, str]:
        """Return the type of each topic. There are none unless it is configured."""
        return {f"~/{cls.field}": JOINT_STATE}

    def messages(self, stamp: int, result: Result) -> Messages:
        """Return what is published for a result."""
        raise NotImplementedError

    def table(self, batch: Batch) -> Array:
        """Return a row for each result."""
        return batch[self.field]

    def _prepare(self, settings: Settings) -> None:
        """Set the columns, and lay out the messages."""


class State(Output):
    """Positions, velocities and the torques of springs."""

    field = "state"
    haste = 1

    def _prepare(self, settings: Settings) -> None:
        model = self._model
        rest = [0.0] * self._model.state_count
        fields = model.state_fields(rest[model.positions], rest[model.velocities])
        self._pack = Template(model.names, [*map(len, fields), 0, 0][: len(FIELDS)]).pack
        self.columns = [f"state/{name}" for name in model.state_columns]

    def messages(self, stamp: int, result: Result) -> Messages:
        fields = self._model.state_fields(result.position, result.velocity, result.wound)
        if result.shift:
            # A new zero moves the positions, and loads no spring.
            fields[0] = list(map(add, result.position, result.shift))
        return (("~/state", self._pack(stamp, *fields)),)

    def table(self, batch: Batch) -> Array:
        position = batch["position"].copy()
        velocity = batch["velocity"]
        fields = self._model.state_fields(
            list(position.T), list(velocity.T), list(batch["wound"].T)
        )
        if rows := [row for row, result in enumerate(batch.results) if result.shift]:
            position[rows] += [batch.results[row].shift for row in rows]
        return np.array([fields[at][body] for at, body in self._model.state_columns.values()]).T


class Disturbance(Output):
    """A torque on each body."""

    field = "disturbance"
    haste = 2

    def _prepare(self, settings: Settings) -> None:
        names = self._model.disturbance_names
        self._topic = f"~/{self.field}"
        self._pack = Template(names, [0, 0, len(names)]).pack
        self.columns = [f"{self.field}/{name}" for name in names]

    def messages(self, stamp: int, result: Result) -> Messages:
        return ((self._topic, self._pack(stamp, getattr(result, self.field))),)


class Deviation(Disturbance):
    """The standard deviation of each of those."""

    field = "deviation"
    haste = -1

    @classmethod
    def topics(cls, settings: Settings) -> dict[str, str]:
        return super().topics(settings) if settings.has_deviations else {}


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

    def messages(self, stamp: int, result: Result) -> Messages:
        values = getattr(result, self.field)
        return [(topic, pack(stamp, values[at])) for topic, pack, at in self._frames]


class WrenchDeviation(Wrench):
    """The standard deviation of each of those."""

    field = "wrench_deviation"
    haste = -1

    @classmethod
    def topics(cls, settings: Settings) -> dict[str, str]:
        return super().topics(settings) if settings.has_deviations else {}


class ControlWrench(Output):
    """The wrench that a controller can act on."""

    field = "control"
    haste = 2

    @classmethod
    def topics(cls, settings: Settings) -> dict[str, str]:
        return {CONTROL: WRENCH} if settings["control.frame"] else {}

    def _prepare(self, settings: Settings) -> None:
        self._pack = WrenchTemplate(settings.sensor_frame).pack
        self.columns = component_names(["control_wrench"])

    def messages(self, stamp: int, result: Result) -> Messages:
        return ((CONTROL, self._pack(stamp, result.control)),)


class Singular(Output):
    """Whether the pose hides a part of the wrenches. It is only published live."""

    field = "singular"
    latched = True
    haste = 1

    @classmethod
    def topics(cls, settings: Settings) -> dict[str, str]:
        return {"~/singular": BOOL} if settings["wrench.frames"] else {}

    def messages(self, stamp: int, result: Result) -> Messages:
        return flag(self._said, "~/singular", result.singular)


class Contacts(Output):
    """Nothing is said about a contact before the first valid verdict."""

    field = "contact"
    latched = True
    haste = 3

    @classmethod
    def topics(cls, settings: Settings) -> dict[str, str]:
        feet = dict.fromkeys(link_topics(cls.field, "contact.feet", settings), BOOL)
        return {JOINTS: JOINT_STATE, FLAG: BOOL, VALID: BOOL, **feet} if settings.detects else {}

    def _prepare(self, settings: Settings) -> None:
        feet = settings["contact.feet"] or []
        self._feet = link_topics(self.field, "contact.feet", settings)
        self._trunk = [self._model.linkage.urdf.root] if isinstance(self._model, RobotModel) else []
        self.columns = ["contact_valid", "contact", *(f"contact/{foot}" for foot in feet)]

    def messages(self, stamp: int, result: Result) -> Messages:
        said = self._said
        model = self._model
        found = []
        if result.contact is said.get(self.field):
            return ()
        # Detection that is turned off clears it all.
        contact = result.contact or Contact((), valid=False)
        said[self.field] = result.contact
        is_said = contact.valid or contact.touched or JOINTS in said
        if (touch := (contact.joints, contact.on_trunk)) != said.get(JOINTS) and is_said:
            (names, links) = model.describe(contact.joints)
            said[JOINTS] = touch
            links += self._trunk * contact.on_trunk
            torques = [result.disturbance[model.touchable[joint]] for joint in contact.joints]
            template = Template(names, [0, 0, len(names)], " ".join(links))
            found = [(JOINTS, template.pack(stamp, *[torques] * bool(names)))]
        for topic, value in zip(
            [FLAG, *self._feet], [contact.touched, *contact.feet], strict=False
        ):
            found += flag(said, topic, value) if is_said else ()
        return [*found, *flag(said, VALID, contact.valid)]

    def table(self, batch: Batch) -> Array:
        verdicts = (each.contact for each in batch.results)
        return np.array(
            [(each.valid, each.touched, *each.feet) for each in verdicts if each], dtype=int
        )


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

    def messages(self, stamp: int, result: Result) -> Messages:
        return [(t, pack(stamp, (*_center(result, i, at), 0.0))) for t, pack, i, at in self._feet]

    def table(self, batch: Batch) -> Array:
        centers = [[_center(each, i, at) for _, _, i, at in self._feet] for each in batch.results]
        return np.reshape(centers, (len(centers), -1))


def _center(result: Result, foot: int, at: int) -> tuple[float, float]:
    load, about_x, about_y = result.wrench[at + 2 : at + 5]
    is_down = result.contact and result.contact.feet[foot]
    # The flag is quicker than the wrench, which must have a load to divide by.
    if is_down and abs(load) > max(result.wrench_deviation[at + 2], math.hypot(about_x, about_y)):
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
