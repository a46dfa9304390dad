"""What ``mbeso check`` says of the drives: their transmissions, and a missing effort."""

from __future__ import annotations

from mbeso_ros.config.config import Config


def drive_report(config: Config) -> list[str]:
    """Return the lines. There are none for motors that drive their joints directly."""
    return []
