"""Residual analysis: faults that no term models, and that show in the error which a fit leaves.

Each cause is a set of signals. It is named if a regression of the error on them explains much.
"""

from __future__ import annotations

import numpy as np

from mbeso_ros.core.arrays import Array
from mbeso_ros.identification.data.filters import eroded, smoothed
from mbeso_ros.identification.fitting.solution import JointValidation

# An error below this share of the effort's standard deviation biases nothing that matters.
SMALL_SHARE = 0.005
# A cause is named if it explains this share of the error's variance.
EXPLAINED_SHARE = 0.4
# The limits that are tried, as shares of the largest effort.
LIMIT_SHARES = np.linspace(0.2, 0.95, 16)
# Dry friction gives a flat prediction too, so a limit must be this many times as large.
PAST_FRICTION = 1.5
# A filter shows as this many derivatives of the effort.
DERIVATIVES = 3
# A spring may bend at these quantiles of its deflection.
KNEE_QUANTILES = np.linspace(0.05, 0.95, 10)
# This near to a reversal, the error is that of dry friction [samples].
NEAR_REST = 3
# Over fewer cycles of the band's highest frequency, a few signals explain anything.
FEWEST_CYCLES = 20
# Only this many samples around the largest effort are looked at.
MOST_SAMPLES = 30_000
# Coupling comes from gross motion, in the band up to this frequency [Hz].
COUPLING_BAND = 4.0
# Only this many of a joint's neighbours in the list are tried, because enough signals fit anything.
NEIGHBOURS = 3
# A joint that swings by less than this is at rest [rad].
SMALLEST_SWING = 0.01


def drive_faults(
    check: JointValidation, sample_time: float, flat: float | None, has_spring_law: bool
) -> list[str]:
    """Return the faults that a joint clearly has, in words.

    Args:
        check: Its residuals.
        sample_time: Of the recording [s].
        flat: The size of its friction and its offset, or None if its effort's limit is known.
        has_spring_law: Whether its spring has been given more than a stiffness.
    """
    errors = _Errors(check)
    of_drive = {
        "the error follows how fast the effort changes. The effort may pass a filter on its way to "
        "the motor or to the log, or the joint may have a further resonance": errors.from_filter(
            sample_time
        )
    }
    for limit in LIMIT_SHARES * errors.largest_effort:
        if flat is not None and limit > PAST_FRICTION * flat:
            cause = (
                f"the drive seems to clip its effort near {limit:.2g}. Set input.limit to the true "
                "limit, or record with less effort"
            )
            of_drive[cause] = errors.from_clipping(limit)
    causes = dict([max(of_drive.items(), key=lambda cause: cause[1])])
    if not has_spring_law:
        causes["the spring is not linear. It may have backlash, or stiffen"] = errors.from_spring()
    return [cause for cause, share in causes.items() if share > EXPLAINED_SHARE]


def is_coupled(check: JointValidation, angles: Array, joint: int) -> bool:
    """Whether a joint's error follows the pose and the acceleration of the others.

    Args:
        check: Its residuals.
        angles: Of all joints' links, at the samples of those.
        joint: Its number.
    """
    usable = np.flatnonzero(check.usable)
    at = usable[:: len(usable) // MOST_SAMPLES + 1]
    swings = np.ptp(angles[at], axis=0)
    others = [each for each in np.flatnonzero(swings > SMALLEST_SWING) if each != joint]
    own = angles[at, joint]
    columns = [np.ones(len(at))]
    for other in sorted(others, key=lambda each: abs(each - joint))[:NEIGHBOURS]:
        slow = smoothed(angles[:, other], COUPLING_BAND, check.period)
        acceleration = np.gradient(np.gradient(slow))[at]
        angle = angles[at, other]
        for combined in (angle, angle + own, angle - own):
            columns += [np.sin(combined), np.cos(combined)]
        columns += [acceleration, acceleration * np.cos(angle), acceleration * np.cos(own)]
    error = smoothed(check.training.sum(1), COUPLING_BAND, check.period)[at]
    left = _least_squares(error, np.column_stack(columns))[0]
    return bool(left < (1 - EXPLAINED_SHARE) * error.var() * len(at))


class _Errors:
    """What a fit leaves, around the largest effort. Each method returns the share of one cause."""

    def __init__(self, check: JointValidation) -> None:
        middle = int(np.argmax(np.abs(check.effort) * check.usable))
        at = slice(max(middle - MOST_SAMPLES // 2, 0), middle + MOST_SAMPLES // 2)
        self._check = check
        self._usable = check.usable[at]
        self._is_sliding = eroded(~check.resting[at], NEAR_REST)
        self._effort = check.effort[at]
        # The effort that was measured, less the one that is predicted.
        self._excess = -check.training[at].sum(1)
        self._slow_excess = self._in_band([self._excess])[:, 0]
        self._slow_link_error = self._in_band([check.training[at, 0]])[:, 0]
        self._deflection = None if check.deflection is None else check.deflection[at]
        self.largest_effort = abs(float(check.effort[middle]))

    def from_clipping(self, limit: float) -> float:
        clipped = self._effort - self._effort.clip(-limit, limit)
        share, size = self._explained(self._slow_excess, [self._effort], [clipped])
        return share * (size > 0)

    def from_filter(self, sample_time: float) -> float:
        """Noise follows the rates of the measured effort or of the predicted one, but not both.

        A shift by less than a sample is no filter. It only says when in its interval the effort
        is read.
        """
        shares = []
        for effort in (self._effort, self._effort - self._excess):
            rates = [np.gradient(effort)]
            for _ in range(DERIVATIVES - 1):
                rates.append(np.gradient(rates[-1]))
            shift = self._explained(self._slow_excess, [effort], rates[:1])[1] * self._check.period
            harmless = 1 if abs(shift) < sample_time else 0
            plain = [effort, *rates[:harmless]]
            shares.append(self._explained(self._slow_excess, plain, rates[harmless:])[0])
        return min(shares)

    def from_spring(self) -> float:
        if self._deflection is None:
            return 0.0
        knees = np.quantile(self._deflection[self._usable], KNEE_QUANTILES)
        bends = [np.abs(self._deflection - knee) for knee in knees]
        return self._explained(self._slow_link_error, [self._deflection], bends)[0]

    def _explained(
        self, error: Array, plain: list[Array], signals: list[Array]
    ) -> tuple[float, float]:
        """Return the share that the signals explain beyond the plain ones, and the last's size.

        The error has passed ``_in_band`` already.
        """
        check = self._check
        is_material = error.std() > SMALL_SHARE * check.spread
        if not (is_material and len(error) * check.band * check.period > FEWEST_CYCLES):
            return 0.0, 0.0
        table = self._in_band([np.ones(len(self._effort)), *plain, *signals])
        without = _least_squares(error, table[:, : 1 + len(plain)])[0]
        left, sizes = _least_squares(error, table)
        return (without - left) / float(error @ error), float(sizes[-1])

    def _in_band(self, signals: list[Array]) -> Array:
        """Return the fitted band of each signal while the joint slides, as a column."""
        table = np.column_stack(signals) * self._is_sliding[:, None]
        return np.asarray(smoothed(table, self._check.band, self._check.period)[self._usable])


def _least_squares(target: Array, design: Array) -> tuple[float, Array]:
    """Return the sum of squares that is left, and the coefficients."""
    norms = np.linalg.norm(design, axis=0) + 1e-300
    sizes = np.linalg.lstsq(design / norms, target, rcond=1e-8)[0] / norms
    return float(((target - design @ sizes) ** 2).sum()), sizes
