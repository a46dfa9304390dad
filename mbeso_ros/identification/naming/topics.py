"""Which of a recording's topics has the joints' positions."""

from __future__ import annotations

import re

from mbeso_ros.config.paths import DYNAMIC_JOINT_STATE
from mbeso_ros.errors import MbesoError, listing, suggestion
from mbeso_ros.identification.naming.choices import STILL
from mbeso_ros.identification.naming.pairing import Clues, pair_signals
from mbeso_ros.recordings.survey import Contents, Topic


def on_topic(topic: Topic) -> str:
    """Return the words that say where a signal is. A plain CSV file needs none."""
    return f" on {topic.name}" if topic.name else ""


def named_topic(contents: Contents, name: str, option: str) -> Topic:
    """Return the topic that an option names."""
    name = "/" + name.lstrip("/")
    if name not in contents.topics:
        raise MbesoError(
            f"{option}: the recording has no topic {name}.{suggestion(name, contents.topics)} "
            f"Choose from {listing(contents.topics)}."
        )
    return contents.topics[name]


def measurement_topic(contents: Contents, chosen: str | None) -> Topic:
    """Return the likeliest topic with positions, or list the choices."""
    topics = [named_topic(contents, chosen, "--topic")] if chosen else contents.topics.values()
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
        lambda t: any(each.is_elastic for each in pair_signals(t, Clues())),
        lambda t: t.kind != DYNAMIC_JOINT_STATE,
    ):
        found = list(filter(is_likelier, found)) or found
    if len(found) > 1:
        options = (f"\n  --topic {t.name}   ({listing(t.joints('position'), 8)})" for t in found)
        raise MbesoError(f"Several topics have joint positions. Choose one:{''.join(options)}")
    return found[0]
