"""What the user has decided, and what has been guessed."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

from mbeso_ros.errors import MbesoError

MOTOR_WORDS = {"motor", "mot", "rotor", "drive", "actuator"}
SPRING_WORDS = {"spring", "deflection"}
LINK_WORDS = {"link", "joint", "output"}
_WORDS = re.compile(r"[A-Z]?[a-z]+|[A-Z]+(?![a-z])|\d+|[^\W\d_]+")
# In rad or m. A joint that covers less than this has stood still.
STILL = 1e-3


@dataclass
class Guess:
    """Parameters by dotted name, what was found, and what the user should check."""

    values: dict[str, Any] = field(default_factory=dict)
    findings: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)


@dataclass(frozen=True)
class Choices:
    """The options of ``mbeso init``, by their names."""

    topic: str | None = None
    input_topic: str | None = None
    joints: Sequence[str] | None = None
    match: Sequence[str] | None = None
    columns: Sequence[str] | None = None
    angle_unit: Sequence[str] | None = None
    effort_scale: Sequence[float] | None = None
    base: str | None = None
    imu_topic: str | None = None
    imu_frame: str | None = None
    feet: Sequence[str] | None = None
    hand: str | None = None
    stiffness: Sequence[float] | None = None


def words(name: str) -> list[str]:
    """Return the words and numbers of a name, in lower case."""
    return [each.lower() for each in _WORDS.findall(name)]


def natural(name: str) -> list[str]:
    """Sorts by the numbers in names, and keeps the order of those that have none."""
    return [each.zfill(20) for each in re.findall(r"\d+", name)]


def assignments(option: str, given: Sequence[str], form: str) -> dict[str, str]:
    """Return the two sides of each ``left=right``."""
    found: dict[str, str] = {}
    for each in given:
        left, _, right = (part.strip() for part in each.partition("="))
        if not (left and right) or left in found or right in found.values():
            raise MbesoError(f"{option} holds '{each}'. Write {form}, and each name only once.")
        found[left] = right
    return found
