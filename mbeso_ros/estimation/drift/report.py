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


@dataclass(frozen=True)
class Misfit:
    """The time in which a joint's model did not fit, and what that looked like.

    Attributes:
        count: How often it was judged so.
        first: The stamp of the first time [ns].
        last: The stamp of the latest [ns].
        explanations: Each is a set of changes that explains the motor's estimate, the best first.
            There are several if the motion cannot tell them apart, and none if nothing explains
            it. They are those of the present or, once the model fits again, of the worst moment.
    """

    count: int
    first: int
    last: int
    explanations: tuple[tuple[Change, ...], ...]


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
        level: The recent RMS of its motor's estimate [deviations], or None without the monitor.
        misfit: What was found, if the model has not fitted at some time since the start or a reset.
        friction: The adapted friction, or None without adaptation.
    """

    joint: str
    fits: bool = True
    level: float | None = None
    misfit: Misfit | None = None
    friction: Friction | None = None


def rounded(value: float) -> float:
    """Return a size as it is reported."""
    return float(f"{value:.{DIGITS}g}")
