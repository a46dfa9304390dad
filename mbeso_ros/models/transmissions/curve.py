"""A smooth function of one joint's angle."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy.interpolate import CubicSpline

from mbeso_ros.core.arrays import Array

# A linkage is at a dead centre where its slope is below this share of its RMS slope. Dividing by
# the slope there would multiply every error by more than five.
DEAD_CENTRE_SLOPE = 0.2
# A curve's range is surveyed at this many angles.
SURVEY_POINTS = 513
# Newton's method starts from that survey, and so has converged after this many steps.
NEWTON_STEPS = 2


class Shape(NamedTuple):
    """A curve's value g(q), its slope g'(q) and its curvature g''(q)."""

    value: Array
    slope: Array
    curvature: Array


class Curve:
    """A cubic spline g(q) through some points, which goes on along its tangents beyond them.

    Attributes:
        knots: The points' angles q, in rising order [rad or m].
        starts: For each piece, the angle from which its polynomial counts. The first piece and
            the last are the tangents.
        pieces: For each piece, the coefficients of 1, d, d^2 and d^3, where d = q - start.
    """

    def __init__(self, angles: Array, values: Array) -> None:
        spline = CubicSpline(angles, values)
        first_tangent = np.array([values[0], spline(angles[0], 1), 0.0, 0.0])
        last_tangent = np.array([values[-1], spline(angles[-1], 1), 0.0, 0.0])
        self.knots = angles
        self.starts = np.concatenate([angles[:1], angles])
        self.pieces: Array = np.vstack([first_tangent, spline.c[::-1].T, last_tangent])
        self._surveyed_angles = np.linspace(angles[0], angles[-1], SURVEY_POINTS)
        self.survey = self.at(self._surveyed_angles)

    def at(self, angle: Array) -> Shape:
        """Return the curve at one angle, or at each of several."""
        piece = self.knots.searchsorted(angle)
        d = angle - self.starts[piece]
        c0, c1, c2, c3 = self.pieces[piece].T
        return Shape(
            value=c0 + d * (c1 + d * (c2 + d * c3)),
            slope=c1 + d * (2 * c2 + d * 3 * c3),
            curvature=2 * c2 + d * 6 * c3,
        )

    def inverse(self, value: Array) -> Array:
        """Return the angle at which a rising curve has this value."""
        angle = np.interp(value, self.survey.value, self._surveyed_angles)
        for _ in range(NEWTON_STEPS):
            shape = self.at(angle)
            angle = angle + (value - shape.value) / shape.slope
        return np.asarray(angle)

    def normalised(self) -> tuple[Curve, float, float]:
        """Return the curve h, the ratio r and the offset c for which ``g(q) = r h(q) + c``.

        The slope of h has an RMS of 1 and is mostly positive, and h(q) = q in the middle of the
        range. So h is an angle, and differs from q only by how much the linkage bends.
        """
        rms_slope = float(np.sqrt(np.mean(self.survey.slope**2)))
        ratio = float(np.copysign(rms_slope, self.survey.slope.mean()))
        middle = SURVEY_POINTS // 2
        offset = float(self.survey.value[middle] - ratio * self._surveyed_angles[middle])
        values = self.at(self.knots).value
        return Curve(self.knots, (values - offset) / ratio), ratio, offset

    def invertible_part(self) -> Curve | None:
        """Return this normalised curve, trimmed of any dead centres at the ends of its range.

        The trimmed curve keeps its scale, and is not normalised again. Its tangents take the place
        of the dead centres, so that its inverse has a bounded slope. Returns None if there is a
        dead centre within the range, since a value then has several angles.
        """
        is_steep = self.survey.slope >= DEAD_CENTRE_SLOPE
        if is_steep.all():
            return self
        steep = np.flatnonzero(is_steep)
        turns_back = self.survey.slope.min() < -DEAD_CENTRE_SLOPE
        if turns_back or not is_steep[steep[0] : steep[-1]].all():
            return None
        lower, upper = self._surveyed_angles[steep[[0, -1]]]
        angles = np.linspace(lower, upper, len(self.knots))
        return Curve(angles, self.at(angles).value)
