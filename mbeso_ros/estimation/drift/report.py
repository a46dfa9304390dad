"""What the monitor and the adaptation have found, as plain values."""

from __future__ import annotations

from dataclasses import dataclass

# Sizes are given to this many significant digits, which is more than they are known to.
DIGITS = 3


@dataclass(frozen=True)
class Change:
    """By how much one property of a drive differs from the model.

    Attributes:
        name: ``coulomb_friction``, ``viscous_friction``, ``load_friction``, ``stiffness`` or
            ``zero``.
        size: The true value less the model's, in N m, N m s/rad, 1 and N m/rad. For the zero, it
            is the torque that the spring reads too much [N m].
        share: That size as a share of the model's value, or None if the model's is zero.
    """

    name: str
    size: float
    share: float | None


# A set of changes that together explain a motor's estimate.
Explanation = tuple[Change, ...]


@dataclass(frozen=True)
class Friction:
    """The adapted friction of one motor.

    Attributes:
        coulomb: Its Coulomb friction [N m].
        viscous: Its viscous friction [N m s/rad].
        per_load: Its Coulomb friction per unit of load [1].
        changes: Those of the three that the model has, each against the model's value.
        is_at_limit: Whether ``drift.friction_limit`` holds one of them back.
    """

    coulomb: float
    viscous: float
    per_load: float
    changes: tuple[Change, ...]
    is_at_limit: bool


@dataclass(frozen=True)
class JointDrift:
    """How well the model of one joint fits.

    Attributes:
        joint: Its name.
        fits: False while the monitor says that it does not.
        level: The figure that ``drift.threshold`` applies to, or None without the monitor.
        explanations: Of a misfit, the best first. There are several if the motion cannot tell them
            apart, and none if nothing explains it. Once the model fits again, they are those of
            the worst moment. It is None if the model has fitted ever since the start or a reset.
        friction: The adapted friction, or None without adaptation.
    """

    joint: str
    fits: bool = True
    level: float | None = None
    explanations: tuple[Explanation, ...] | None = None
    friction: Friction | None = None


def rounded(value: float) -> float:
    """Return a size as it is reported."""
    return float(f"{value:.{DIGITS}g}")
