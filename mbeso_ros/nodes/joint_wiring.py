"""What the parameters say of the joint controller's commands. It needs no rclpy."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace

from mbeso_ros.config.config import Config, Source, checked_topic
from mbeso_ros.config.paths import FLOAT_ARRAY, message_type
from mbeso_ros.config.settings import Settings
from mbeso_ros.core.arrays import Array
from mbeso_ros.errors import MbesoError
from mbeso_ros.messages.cdr import Template
from mbeso_ros.messages.signals import Picker
from mbeso_ros.models.efforts import encoded

COMMAND_TOPIC = "joint_control.command_topic"
COMMAND_TYPE = "joint_control.command_type"
REFERENCE_TOPIC = "joint_control.reference_topic"
# The live parameters that only the joint controller reads.
IMPEDANCE = ("joint_control.stiffness", "joint_control.damping")
# A timeout is at least this long [sample times], so that one or two samples may be lost.
_SHORTEST_TIMEOUT = 3


def needs_guard(settings: Settings) -> bool:
    """Whether the observer serves a topic on which it sends only zeros without a guard."""
    return bool(settings["control.topic"] or settings[COMMAND_TOPIC])


def timeout_of(settings: Settings, key: str) -> float:
    """Return a parameter that is a time, lengthened to a few sample times if it is shorter [s]."""
    return float(max(settings[key], _SHORTEST_TIMEOUT * settings.required("sample_time")))


class CommandLayout:
    """The message on the command topic. The guard has no model, so this needs none.

    Attributes:
        kind: Its type.
        signals: What it holds for each joint, written as ``input.signals`` would be.
        zero: The values that stand for no effort, in the input signals' units and encoding.
    """

    def __init__(self, settings: Settings) -> None:
        joints = settings.required("model.joints")
        count = len(joints)
        self.kind = message_type(COMMAND_TYPE, settings[COMMAND_TYPE])
        if self.kind == FLOAT_ARRAY:
            self.signals = [str(index) for index in range(count)]
            self._template = Template(None, [count])
        else:
            # The driver knows a motor by the name under which it reports that motor's effort.
            reported = settings["input.signals"] or []
            self.signals = [each for each in reported if each.endswith("/effort")]
            if len(self.signals) != count:
                self.signals = [f"{joint}_motor/effort" for joint in joints]
            names = [each.removesuffix("/effort") for each in self.signals]
            self._template = Template(names, [0, 0, count])

        def each(key: str) -> Array:
            return settings.each(f"input.{key}", count, "input signal")

        unscaled = (0.0 - each("offset")) / each("scale")
        self.zero: list[float] = encoded(unscaled, each("wrap"), each("sign_bit")).tolist()

    def pack(self, stamp: int, values: Sequence[float]) -> bytes:
        """Return the message with one value for each joint, stamped in nanoseconds."""
        return self._template.pack(stamp, values)

    def source(self, config: Config) -> Source:
        """Return how a driver reads that message."""
        is_array = self.kind == FLOAT_ARRAY
        return replace(config.input, kind=self.kind, signals=self.signals, whole_array=is_array)


def observes_own_commands(config: Config, resolve: Callable[[str], str]) -> bool:
    """Whether the commands are also the observer's input. ``resolve`` makes a topic absolute."""
    topic = config.settings[COMMAND_TOPIC]
    return bool(topic) and resolve(topic) == resolve(config.input.topic)


def check_wiring(config: Config, resolve: Callable[[str], str]) -> None:
    """Refuse a command topic with which the joint controller cannot work."""
    settings = config.settings
    if config.joint_control is None:
        raise MbesoError(
            f"{COMMAND_TOPIC} is set, but this file has no torque loop. Run `mbeso tune` on it, "
            "or remove that topic."
        )
    for key in IMPEDANCE:
        settings.each(key, len(config.model.joints), "joint")
    owners: dict[str, str] = {}
    for key in ("measurement.topic", "control.topic", REFERENCE_TOPIC, COMMAND_TOPIC):
        if settings[key]:
            owner = owners.setdefault(resolve(checked_topic(settings, key)), key)
            if owner != key:
                raise MbesoError(f"{key} is the same topic as {owner}. Give each its own.")
    if observes_own_commands(config, resolve):
        _check_own_input(config, config.joint_control.delay)
    elif config.input_delay < -1:
        raise MbesoError(
            f"input.delay is {config.input_delay}, so each estimate waits for later samples, and "
            f"the torque loop would act too late. Set input.topic to {COMMAND_TOPIC}, so that the "
            "observer takes its own commands as its input."
        )


def _check_own_input(config: Config, delay: float) -> None:
    """Refuse keys under ``input`` that do not describe the commands. ``delay`` is in seconds."""
    layout = CommandLayout(config.settings)
    numbers = [float(index) for index in range(len(layout.signals))]
    reading = Picker(config.input).pick(layout.pack(0, numbers))
    if config.input.kind != layout.kind or not reading or list(reading[1]) != numbers:
        raise MbesoError(
            f"input.topic is {COMMAND_TOPIC}, but the input is not read as the commands are "
            f"written. Set input.type to {config.settings[COMMAND_TYPE]}, and remove input.signals."
        )
    samples = delay / config.sample_time
    if config.input_delay < 0 or abs(config.input_delay - samples) >= 1 - 1e-6:
        raise MbesoError(
            f"input.topic is {COMMAND_TOPIC}, whose efforts act after joint_control.delay, but "
            f"input.delay is {config.input_delay}. Set it to {round(samples)}."
        )
