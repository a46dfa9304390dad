"""What a fit returns, whether of single joints, of a whole robot or of a payload."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
from scipy.signal import sosfiltfilt

from mbeso_ros.core.arrays import Array
from mbeso_ros.identification.spectra import low_pass

# In rad/s. Fits are compared as an observer of this bandwidth shows their errors.
REFERENCE_BANDWIDTH = 30.0
# In rad/s. A step lasts only a few tenths of a second.
WALKING_BANDWIDTH = 200.0
# A wrong model leaves an error that shows, and one that mimics a fitted term and does not. The
# second is taken to have a deviation of this share of the first.
MIMICKING = 0.5
# A fit whose error is above 70% of the effort's deviation leaves more than half of its variance.
LEAST_FIT = 0.3

# A term, a delay or a load counts as present if it is this many standard deviations from zero.
SIGNIFICANT = 2
BRAKED = "the effort is zero though the robot stands under its weight, as with the brakes on"
PUSHED = "the error is far above the rest, as in a push or a collision"
# Gets the share of the work that is done.
Progress = Callable[[float], None]


@dataclass(frozen=True)
class Fitted:
    """Values by their key under ``model``, and the standard deviation of those that were fitted."""

    values: dict[str, float]
    sigma: dict[str, float]


@dataclass(frozen=True)
class Validation:
    """How well one joint's effort is predicted by fits that did not see the samples in question.

    Attributes:
        period: Seconds between samples.
        band: In Hz.
        effort: As it acted.
        spring: The deflection or the torque of its spring, if it has one.
        usable: The samples that the fit could use.
        resting: The samples at which the direction of dry friction is unknown.
        held_out: The samples that those fits did not see.
        unseen: The torque that they leave on each of the joint's bodies, unfiltered, a column each.
        seen: The same for the fit on all samples.
    """

    period: float
    band: float
    effort: Array
    spring: Array | None
    usable: Array
    resting: Array
    held_out: Array
    unseen: Array
    seen: Array

    @cached_property
    def measured(self) -> Array:
        """The effort within the band."""
        return np.asarray(sosfiltfilt(low_pass(self.band, self.period), self.effort))

    @cached_property
    def predicted(self) -> Array:
        """The same by those fits. It is NaN where the recording is of no use."""
        error = sosfiltfilt(low_pass(self.band, self.period), self.unseen.sum(1))
        return np.where(self.usable, self.measured - error, np.nan)

    @property
    def rms_error(self) -> float:
        """Of the prediction, where it was held out."""
        errors = (self.measured - self.predicted)[self.held_out]
        return float((errors @ errors / max(len(errors), 1)) ** 0.5)

    @property
    def spread(self) -> float:
        """The effort's standard deviation."""
        return float(self.measured[self.usable].std())

    @property
    def fit(self) -> float:
        """One less the error's share of that, and no less than zero."""
        return 1 - self.rms_error / max(self.spread, self.rms_error, 1e-300)


@dataclass
class Findings:
    """All that a fit has found.

    Attributes:
        changes: To the settings.
        fits: By joint, or by whatever else the values belong to.
        validations: By joint.
        left_out: The stretches that are no free motion: their first row, their end and the cause.
        far_errors: By joint, the error to expect in poses far from those of the recording.
        notes: What was decided, and why.
        warnings: Why a figure may be wrong.
    """

    changes: dict[str, Any] = field(default_factory=dict)
    fits: dict[str, Fitted] = field(default_factory=dict)
    validations: dict[str, Validation] = field(default_factory=dict)
    left_out: list[tuple[int, int, str]] = field(default_factory=list)
    far_errors: dict[str, float] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)


def as_setting(values: Iterable[float]) -> float | list[float]:
    """Return fitted values as a parameter file holds them."""
    rounded = [float(f"{each:.6g}") + 0.0 for each in values]
    return rounded if len(rounded) > 1 else rounded[0]
