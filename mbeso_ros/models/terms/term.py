"""What a term of the physics is: a torque that is lost, with its keys and its regressor."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from enum import Enum
from typing import Any, ClassVar

import numpy as np

from mbeso_ros.core.arrays import Array
from mbeso_ros.parameter import JOINTS, Parameter
from mbeso_ros.values import numbers

# The units of a key, for a joint that turns and for one that slides.
TORQUE = ("N m", "N")
DAMPING = ("N m s/rad", "N s/m")
UNSIGNED = "zero or positive"

# By the name of a term that has stop operators: where its sliders stand [rad or m].
Sliders = dict[str, Array]


class Place(Enum):
    """What a term acts on. The shafts with Coulomb friction come first.

    Each has an axis for each joint, or for each geared shaft.
    """

    MOTOR = "motor"
    SHAFT = "geared shaft"
    LINK = "link"
    SPRING = "spring"


def _nothing() -> Array:
    return np.zeros(0)


@dataclass(slots=True)
class Motion:
    """What the axes of one place do. The last index of each array runs over them.

    Attributes:
        direction: The share of Coulomb friction that acts, from -1 to 1. A term that grows with it
            can hold a joint at rest.
        effort: Of each joint's motor.
        link: The angle of each joint's link.
        restarts: In a recording, the rows that nothing leads up to.
        sliders: The state of the stop operators before the first row. Each term moves its own on
            to the last row. Where there is none, the stop starts in the middle.
    """

    angle: Array
    speed: Array
    acceleration: Array
    direction: Array
    effort: Array = field(default_factory=_nothing)
    link: Array = field(default_factory=_nothing)
    restarts: Array = field(default_factory=_nothing)
    sliders: Sliders | None = None


class Term:
    """The torque is the sum of ``weights()`` times ``regressor(motion)``.

    For most terms, the weights are the keys' values, and a fit's slopes are the regressor. A
    ``Motion`` is one instant, or has a row for each instant of a recording.

    Attributes:
        derivative: Set if the regressor is just this derivative of the angle. Such a term stands
            in the plant's matrices, and is integrated exactly.
        on_trial: Whether a fit adds it only where held-out motion shows it.
        least_error_ratio: The factor by which it must then lower the error. Terms are tried in many
            places, so a small gain somewhere would be mere chance.
        from_readings: Whether it is too steep to be computed from an estimate, or has a memory.
        averages_out: Whether it may change too fast for a filter to show it in motion.
        unwinds: Above 0 if it takes a part off ``motion.angle``. The highest goes first.
        is_constant: Whether its torque is the same whatever the joint does.
        holds: Whether it says what Coulomb friction does at rest, and adds none.
        is_encoder_error: Whether it corrects a reading, and so says nothing of the spring's law.
        finding: What a fit says when it keeps the term, with fields for the values.
        keys: Those that a fit solves for, one for each of its coefficients.
        shapes: Those that it must search for.
        options: Those that change its law, and that may be left at zero.
        names: Of ``keys``, under ``model``.
        given: The value of every key of the model, once it is ``bound``.
    """

    derivative: ClassVar[int | None] = None
    on_trial: ClassVar[bool] = False
    least_error_ratio: ClassVar[float] = 1.05
    from_readings: ClassVar[bool] = False
    averages_out: ClassVar[bool] = False
    unwinds: ClassVar[int] = 0
    is_constant: ClassVar[bool] = False
    holds: ClassVar[bool] = False
    is_encoder_error: ClassVar[bool] = False
    finding: ClassVar[str] = ""
    given: Mapping[str, Array]

    def __init__(
        self,
        place: Place,
        *keys: Parameter,
        shapes: Sequence[Parameter] = (),
        options: Sequence[Parameter] = (),
    ) -> None:
        self.place = place
        self.keys = keys
        self.shapes = shapes
        self.options = options
        self.names, self.shape_names = (
            [each.name.removeprefix("model.") for each in some] for some in (keys, shapes)
        )
        self.name = self.names[0]
        self.positive = [bool(each.limit) for each in keys]

    def bound(self, given: Mapping[str, Array]) -> Term:
        """Return the same term with these values of its keys."""
        other = type(self)(self.place, *self.keys, shapes=self.shapes, options=self.options)
        other.given = given
        other.prepare()
        return other

    def prepare(self) -> None:
        """Work out from ``given`` whatever need not be worked out at every sample."""

    def regressor(self, motion: Motion) -> Sequence[Array]:
        """Return the torque that is lost per unit of each weight."""
        assert self.derivative is not None
        return ((motion.angle, motion.speed, motion.acceleration)[self.derivative],)

    def weights(self) -> Sequence[Array]:
        """Return one for each part of the regressor."""
        return self.coefficients(*(self.given[name] for name in self.names))

    def torque_of(self, regressor: Sequence[Array]) -> Array:
        """Return the torque that is lost, from a regressor with a row for each instant."""
        parts = zip(self.weights(), regressor, strict=True)
        return np.asarray(sum(weight * part for weight, part in parts))

    def slopes(self, motion: Motion, regressor: Sequence[Array]) -> Sequence[Array]:
        """Return the torque's slope by each coefficient. ``motion.effort`` is the predicted one."""
        return regressor

    def coefficients(self, *values: Any) -> Sequence[Any]:
        """Return one for each key, from the keys' values."""
        return values

    def values(self, *coefficients: Any) -> Sequence[Any]:
        """Return the inverse of ``coefficients``."""
        return coefficients

    def stiffness(self) -> Array:
        """Return how steeply it can rise with each axis's angle, where a simulator must know."""
        return np.zeros(len(self.given[self.name]))

    def spring_slope(self, deflection: Array) -> Array:
        """Return what one unit of its coefficient adds to a spring's slope at this deflection."""
        return np.zeros(deflection.shape)

    def shapes_to_try(self, angle: Array, error: Array) -> Array:
        """Return values of its one shape for one axis, from that axis's angle and torque error."""
        return _nothing()

    def is_needed(self, elastic: bool) -> bool:
        """Whether there is no model without it."""
        return self.keys[0].default is None and (elastic or self.keys[0].limit == "positive")

    def is_present(self, given: Mapping[str, Any]) -> Any:
        """Return, for each axis, whether these values give it any torque."""
        return np.any(self.coefficients(*(given[name] for name in self.names)), axis=0)

    def is_credible(self, given: Mapping[str, Any]) -> Any:
        """Return, for each axis, whether a trial has found something that a drive could have."""
        return True

    def settle(self, given: dict[str, Any]) -> None:
        """Bring fitted values within what a parameter file may hold."""

    def words(self, given: Mapping[str, float]) -> str:
        """Return the finding for one joint's values."""
        return self.finding.format(**given)


class Trial(Term):
    """A term that only some drives have."""

    on_trial = from_readings = True


class Wave(Term):
    """``size sin(angle - phase)``, whose coefficients are those of the sine and the cosine."""

    def __init__(
        self,
        place: Place,
        *keys: Parameter,
        shapes: Sequence[Parameter] = (),
        options: Sequence[Parameter] = (),
    ) -> None:
        super().__init__(place, *keys, shapes=shapes, options=options)
        self.positive = [False, False]

    def coefficients(self, *values: Any) -> Sequence[Any]:
        size, phase = values
        return size * np.cos(phase), -size * np.sin(phase)

    def values(self, *coefficients: Any) -> Sequence[Any]:
        sine, cosine = coefficients
        return np.hypot(sine, cosine), np.arctan2(-cosine, sine)


def key(name: str, description: str, units: tuple[str, ...], **more: Any) -> Parameter:
    """Return a key with a value per axis. ``units`` are for a joint that turns, and that slides."""
    defaults: dict[str, Any] = {"default": 0.0, "models": JOINTS}
    return Parameter(f"model.{name}", numbers, description, units=units, **(defaults | more))
