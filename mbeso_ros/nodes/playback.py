"""How ``ros2 bag`` and the observer are set up for a live replay.

Every flag used here exists in Humble's rosbag2 and in its successors.
"""

from __future__ import annotations

from pathlib import Path
from typing import Any

from mbeso_ros.config.config import Config, resolve_topic
from mbeso_ros.config.files import OBSERVER, load_settings
from mbeso_ros.errors import MbesoError


class Playback:
    """Only the observer's own topics are played, reliably and with history for a late joiner."""

    def __init__(self, *, bag: Path, config: Path, namespace: str, record: Path | None) -> None:
        if not bag.exists():
            raise MbesoError(f"bag: {bag} does not exist.")
        if record is not None and record.exists():
            raise MbesoError(f"record: {record} exists. Choose a new name.")
        self._bag, self.record = bag, record
        prefix = f"/{namespace.strip('/')}".rstrip("/")
        self._node = f"{prefix}/{OBSERVER}"
        settings = load_settings(config, self._node)
        if description := settings.description_topic:
            # The model is not known until the bag plays, but a whole robot has both sources.
            topics = [settings["measurement.topic"], settings["input.topic"], description]
        else:
            loaded = Config(settings)
            topics = [each.topic for each in (loaded.measurement, loaded.input) if each.signals]
        self._outputs = "state|disturbance" + "|singular|wrench/.*" * bool(
            settings["wrench.frames"]
        )
        depth = settings["measurement.queue_size"]
        self.qos = {
            resolve_topic(topic, self._node): {
                "reliability": "reliable",
                "durability": "transient_local",
                "history": "keep_last",
                "depth": depth,
            }
            for topic in topics
        }

    def observer_parameters(self) -> dict[str, Any]:
        """Return what the observer needs beyond its file."""
        overrides = {
            f"qos_overrides.{topic}.subscription.{policy}": value
            for topic, policies in self.qos.items()
            for policy, value in policies.items()
        }
        return {"use_sim_time": True, "autostart": True, **overrides}

    def play_command(self, qos_file: Path, rate: str, delay: str) -> list[str]:
        """Return the player's command line. The bag comes first: ``--clock`` would swallow it."""
        return [
            *("ros2", "bag", "play", str(self._bag), "--clock"),
            *("--rate", rate, "--delay", delay, "--wait-for-all-acked", "2000"),
            *("--qos-profile-overrides-path", str(qos_file), "--disable-keyboard-controls"),
            *("--topics", *self.qos),
        ]

    def record_command(self) -> list[str]:
        """Return the recorder's. A list of topics is spelt differently by distribution."""
        pattern = f"^{self._node}/({self._outputs})$"
        return ["ros2", "bag", "record", "--output", str(self.record), "--regex", pattern]
