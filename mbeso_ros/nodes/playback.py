"""How ``ros2 bag`` and the observer are set up for a live replay.

Every flag used here exists in Humble's rosbag2 and in its successors.
"""

from __future__ import annotations

import math
import sys
from contextlib import suppress
from pathlib import Path
from typing import Any

from mbeso_ros.config.config import Config, resolve_topic
from mbeso_ros.config.files import OBSERVER, load_settings
from mbeso_ros.config.settings import Settings
from mbeso_ros.errors import MbesoError
from mbeso_ros.messages.outputs import OUTPUTS

# The least length of each queue [messages], so that a player may run well ahead of the observer.
_DEPTH = 50_000
# How long the player waits at its end for the last messages to be acknowledged [ms].
_ACKNOWLEDGE_MS = 10_000


class Playback:
    """Only the observer's own topics are played, reliably and with history for a late joiner.

    Attributes:
        qos: The player's profiles, by topic.
        record_qos: The recorder's profiles. Its default keeps ten messages, and loses bursts.
    """

    def __init__(self, *, bag: Path, config: Path, namespace: str, record: Path | None) -> None:
        if not bag.exists():
            raise MbesoError(f"bag: {bag} does not exist.")
        if record is not None and record.exists():
            raise MbesoError(f"record: {record} exists. Choose a new name.")
        self._bag = bag
        self.record = record
        prefix = f"/{namespace.strip('/')}".rstrip("/")
        self._node = f"{prefix}/{OBSERVER}"
        settings = load_settings(config, self._node)
        depth = max(settings["measurement.queue_size"], _DEPTH)
        played = [resolve_topic(topic, self._node) for topic in _read_topics(settings)]
        self.qos = {topic: _lossless_qos(depth) for topic in played}
        outputs = {
            resolve_topic(topic, self._node): kind
            for kind in OUTPUTS
            for topic in kind.topics(settings)
        }
        self._estimates = [topic for topic, kind in outputs.items() if not kind.latched]
        self.record_qos = {topic: _lossless_qos(depth) for topic in outputs}

    def observer_parameters(self) -> dict[str, Any]:
        """Return what the observer needs beyond its file."""
        ends = {f"{topic}.subscription": each for topic, each in self.qos.items()}
        if self.record:
            ends |= {f"{topic}.publisher": self.record_qos[topic] for topic in self._estimates}
        overrides = {
            f"qos_overrides.{end}.{policy}": value
            for end, policies in ends.items()
            for policy, value in policies.items()
        }
        return {"use_sim_time": True, "autostart": True, **overrides}

    def play_command(self, qos_file: Path, rate: str, delay: str) -> list[str]:
        """Return the player's command line. The bag comes first: ``--clock`` would swallow it."""
        if _number("rate", rate) == 0:
            raise MbesoError("rate is 0. Give a speed above 0, such as 1.0.")
        command = ["ros2", "bag", "play", str(self._bag), "--clock", "--rate", rate]
        # The player refuses a delay of zero.
        if _number("delay", delay) > 0:
            command += ["--delay", delay]
        command += ["--wait-for-all-acked", str(_ACKNOWLEDGE_MS)]
        command += ["--qos-profile-overrides-path", str(qos_file), "--disable-keyboard-controls"]
        command += ["--topics", *self.qos]
        return command

    def record_command(self, qos_file: Path) -> list[str]:
        """Return the recorder's command line. Only ``--regex`` is alike in all distributions."""
        names = "|".join(topic.removeprefix(f"{self._node}/") for topic in self.record_qos)
        command = ["ros2", "bag", "record", "--output", str(self.record)]
        command += ["--qos-profile-overrides-path", str(qos_file)]
        command += ["--regex", f"^{self._node}/({names})$"]
        return command

    def drain_command(self) -> list[str]:
        """Return the command line of a process that ends when the observer has caught up."""
        return [sys.executable, "-m", "mbeso_ros.nodes.drain", self._node]


def _read_topics(settings: Settings) -> list[str]:
    """Return the topics that the observer subscribes to."""
    if not settings.description_topic:
        return [source.topic for source in Config(settings).sources if source.signals]
    # The model is not known until the bag plays, but a whole robot has every source.
    topics = [settings["measurement.topic"], settings["input.topic"]]
    if settings.is_floating:
        topics.append(settings["imu.topic"])
    return [*topics, settings.description_topic]


def _lossless_qos(depth: int) -> dict[str, Any]:
    return {
        "reliability": "reliable",
        "durability": "transient_local",
        "history": "keep_last",
        "depth": depth,
    }


def _number(name: str, text: str) -> float:
    with suppress(ValueError):
        if 0 <= float(text) < math.inf:
            return float(text)
    raise MbesoError(f"{name} is '{text}'. Give a number that is not negative.")
