"""The family of curves in which a linkage is looked for.

A linkage repeats itself with each turn of its joint, and a gear adds a constant ratio. So::

    g(q) = c0 + c1 q + a1 sin(q) + b1 cos(q) + a2 sin(2 q) + b2 cos(2 q) + ...

A few of these terms follow a real linkage closely, and beyond the recorded range they go on far
more plausibly than a polynomial does.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from mbeso_ros.core.arrays import Array

# The highest harmonic. It follows a four-bar linkage over 2 rad to about a ten-thousandth.
HIGHEST_HARMONIC = 4
_HARMONICS = np.arange(1, HIGHEST_HARMONIC + 1)
# The terms, by their numbers in ``basis``, of each candidate, the simplest first: a constant
# ratio, a crank, both together, and then one more harmonic each.
CANDIDATES = [[0], [1, 2], *(list(range(2 * highest + 1)) for highest in _HARMONICS)]


def basis(angles: Array) -> Array:
    """Return the columns q, sin(q), cos(q), sin(2 q), cos(2 q) and so on."""
    phases = np.outer(angles, _HARMONICS)
    waves = np.stack([np.sin(phases), np.cos(phases)], axis=2)
    return np.column_stack([angles, waves.reshape(len(angles), -1)])


@dataclass(frozen=True)
class Harmonics:
    """One such curve.

    Attributes:
        coefficients: Of each column of ``basis``.
        recorded: The lowest and the highest angle that it was fitted on [rad].
        constant: c0.
    """

    coefficients: Array
    recorded: tuple[float, float]
    constant: float = 0.0

    @property
    def is_straight(self) -> bool:
        """Whether it is a constant ratio."""
        return not self.coefficients[1:].any()

    def at(self, angles: Array) -> Array:
        """Return g(q)."""
        return np.asarray(basis(angles) @ self.coefficients + self.constant)

    def slopes(self, points: int = 21) -> Array:
        """Return g'(q), at evenly spaced angles of the recorded range."""
        phases = np.outer(np.linspace(*self.recorded, points), _HARMONICS)
        of_sines = np.cos(phases) @ (_HARMONICS * self.coefficients[1::2])
        of_cosines = np.sin(phases) @ (_HARMONICS * self.coefficients[2::2])
        return np.asarray(self.coefficients[0] + of_sines - of_cosines)

    def as_angle(self) -> Harmonics:
        """Return the same shape with a steepest slope of 1, and with g(q) = q in mid-range."""
        slopes = self.slopes()
        coefficients = self.coefficients / slopes[np.argmax(np.abs(slopes))]
        middle = np.array([np.mean(self.recorded)])
        constant = float((middle - basis(middle) @ coefficients)[0])
        return replace(self, coefficients=coefficients, constant=constant)
