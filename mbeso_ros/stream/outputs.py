"""The fields of a result as topics and as columns. A new output is one class in ``OUTPUTS``."""

from __future__ import annotations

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
from mbeso_ros.models.model import Model
from mbeso_ros.models.robots.wrench import component_names
from mbeso_ros.stream.batch import Batch
from mbeso_ros.stream.cdr import BOOL, WRENCH, Template, WrenchTemplate, pack_bool
from mbeso_ros.stream.records import Contact, Result

FLAG, VALID, JOINTS = "~/contact", "~/contact_valid", "~/contact_joints"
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
        self._model, self._said = model, said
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

    field, haste = "state", 1

    def _prepare(self, settings: Settings) -> None:
        model, rest = self._model, [0.0] * self._model.state_count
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
        position, velocity = batch["position"].copy(), batch["velocity"]
        fields = self._model.state_fields(
            list(position.T), list(velocity.T), list(batch["wound"].T)
        )
        if rows := [row for row, result in enumerate(batch.results) if result.shift]:
            position[rows] += [batch.results[row].shift for row in rows]
        return np.array([fields[at][body] for at, body in self._model.state_columns.values()]).T


class Disturbance(Output):
    """A torque on each body."""

    field, haste = "disturbance", 2

    def _prepare(self, settings: Settings) -> None:
        names, self._topic = self._model.disturbance_names, f"~/{self.field}"
        self._pack = Template(names, [0, 0, len(names)]).pack
        self.columns = [f"{self.field}/{name}" for name in names]

    def messages(self, stamp: int, result: Result) -> Messages:
        return ((self._topic, self._pack(stamp, getattr(result, self.field))),)


class Deviation(Disturbance):
    """The standard deviation of each of those."""

    field, haste = "deviation", -1

    @classmethod
    def topics(cls, settings: Settings) -> dict[str, str]:
        return {} if settings["deviation.floor"] is None else super().topics(settings)


class Wrench(Output):
    """Six numbers for each of ``wrench.frames``."""

    field = "wrench"

    @classmethod
    def topics(cls, settings: Settings) -> dict[str, str]:
        topics = {}
        for frame in settings["wrench.frames"] or []:
            # A link's name may hold what a topic's may not.
            topic = f"~/{cls.field}/" + re.sub(r"^(?=\d)|\W", "_", frame, flags=re.ASCII)
            if topic in topics:
                raise MbesoError(f"wrench.frames: two links would share {topic}. Keep one.")
            topics[topic] = WRENCH
        return topics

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

    field, haste = "wrench_deviation", -1

    @classmethod
    def topics(cls, settings: Settings) -> dict[str, str]:
        return {} if settings["deviation.floor"] is None else super().topics(settings)


class Singular(Output):
    """Whether the pose hides a part of the wrenches. It is only published live."""

    field, latched, haste = "singular", True, 1

    @classmethod
    def topics(cls, settings: Settings) -> dict[str, str]:
        return {"~/singular": BOOL} if settings["wrench.frames"] else {}

    def messages(self, stamp: int, result: Result) -> Messages:
        return flag(self._said, "~/singular", result.singular)


class Contacts(Output):
    """Nothing is said about a contact before the first valid verdict."""

    field, latched, haste = "contact", True, 3

    @classmethod
    def topics(cls, settings: Settings) -> dict[str, str]:
        is_on = settings["contact.threshold"] is not None
        return {JOINTS: JOINT_STATE, FLAG: BOOL, VALID: BOOL} if is_on else {}

    def _prepare(self, settings: Settings) -> None:
        self.columns = ["contact_valid", "contact"]

    def messages(self, stamp: int, result: Result) -> Messages:
        said, model, found = self._said, self._model, []
        if result.contact is said.get(self.field):
            return ()
        # Detection that is turned off clears it all.
        said[self.field], contact = result.contact, result.contact or Contact((), valid=False)
        if contact.joints != said.get(JOINTS) and (any(contact) or JOINTS in said):
            said[JOINTS], (names, links) = contact.joints, model.describe(contact.joints)
            torques = [result.disturbance[model.touchable[joint]] for joint in contact.joints]
            template = Template(names, [0, 0, len(names)], " ".join(links))
            found = [(JOINTS, template.pack(stamp, *[torques] * bool(names)))]
            found += flag(said, FLAG, contact.touched)
        return [*found, *flag(said, VALID, contact.valid)]

    def table(self, batch: Batch) -> Array:
        verdicts = (each.contact for each in batch.results)
        return np.array([(each.valid, each.touched) for each in verdicts if each], dtype=int)


OUTPUTS: list[type[Output]] = [
    State,
    Disturbance,
    Deviation,
    Wrench,
    WrenchDeviation,
    Singular,
    Contacts,
]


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
