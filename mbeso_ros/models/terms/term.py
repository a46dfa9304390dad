"""What a term of the physics is: a torque that is lost, linear in its coefficients."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from enum import Enum
from typing import Any, ClassVar

from mbeso_ros.core.arrays import Array
from mbeso_ros.parameter import JOINTS, Parameter
from mbeso_ros.values import numbers

TORQUE, DAMPING = ("N m", "N"), ("N m s/rad", "N s/m")
UNSIGNED = "zero or positive"


class Place(Enum):
    """What a term acts on. Each has an axis for each joint, or for each geared shaft."""

    MOTOR = "motor"
    SHAFT = "geared shaft"
    LINK = "link"
    SPRING = "spring"


@dataclass(slots=True)
class Motion:
    """What the axes of one place do. The last index of each array runs over them.

    Attributes:
        direction: The share of dry friction that acts, from -1 to 1. A term that grows with it can
            hold a joint at rest.
    """

    angle: Array
    speed: Array
    acceleration: Array
    direction: Array


class Term:
    """The torque is the sum of ``coefficients(values)`` times ``regressor(motion)``.

    Attributes:
        derivative: Set if the regressor is just this derivative of the angle. Such a term stands
            in the plant's matrices, and is integrated exactly.
        on_trial: Whether a fit adds it only where held-out motion shows it.
        names: Of its keys, under ``model``.
    """

    derivative: ClassVar[int | None] = None
    on_trial: ClassVar[bool] = False

    def __init__(self, place: Place, *keys: Parameter) -> None:
        self.place, self.keys = place, keys
        self.names = [each.name.removeprefix("model.") for each in keys]
        self.name = self.names[0]

    def regressor(self, motion: Motion) -> Sequence[Array]:
        """Return the torque that is lost per unit of each coefficient."""
        assert self.derivative is not None
        return ((motion.angle, motion.speed, motion.acceleration)[self.derivative],)

    def coefficients(self, *values: Any) -> Sequence[Any]:
        """Return one for each key, from the keys' values."""
        return values

    def values(self, *coefficients: Any) -> Sequence[Any]:
        """Return the inverse of ``coefficients``."""
        return coefficients

    def is_needed(self, elastic: bool) -> bool:
        """Whether there is no model without it."""
        return self.keys[0].default is None and (elastic or self.keys[0].limit == "positive")

    def is_credible(self, values: dict[str, Any]) -> Any:
        """Return, for each axis, whether a trial has found something that a drive could have."""
        return True


def key(name: str, description: str, units: tuple[str, ...], **more: Any) -> Parameter:
    """Return a key with a value per axis. ``units`` are for a joint that turns, and that slides."""
    defaults: dict[str, Any] = {"default": 0.0, "models": JOINTS}
    return Parameter(f"model.{name}", numbers, description, units=units, **(defaults | more))
