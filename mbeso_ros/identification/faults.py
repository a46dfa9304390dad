"""Faults of a drive or a spring that a fit absorbs, and that show in the error which it leaves."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from scipy.signal import sosfiltfilt

from mbeso_ros.config.settings import Settings
from mbeso_ros.core.arrays import Array
from mbeso_ros.errors import listing
from mbeso_ros.identification.results import MIMICKING, Findings, Fitted, Validation
from mbeso_ros.identification.spectra import low_pass
from mbeso_ros.identification.traces import eroded
from mbeso_ros.models.terms import TERMS
from mbeso_ros.models.terms.term import Place

# An error below this share of the effort's deviation biases nothing that matters.
_SMALL = 0.005
# A fault is named if it explains this share of the error's variance.
_EXPLAINED = 0.4
# Limits are tried at these shares of the largest effort, from so many times the dry friction on.
_LIMITS, _PAST_FRICTION = np.linspace(0.2, 0.95, 16), 1.5
# Opposite offsets on link and motor are worth correcting from this share of the effort's deviation.
_OFFSETS, _LARGE_OFFSET = ("link_offset", "effort_offset"), 0.25
_DERIVATIVES = 3
# A spring may bend at these quantiles of its deflection.
_KNEES = np.linspace(0.05, 0.95, 10)
# In samples. So near to a reversal, the error is that of dry friction.
_NEAR_REST = 3
# Over fewer cycles of the band's highest frequency, a few signals explain anything.
_FEWEST_CYCLES = 20
_MOST_SAMPLES = 100_000


def fault_warnings(joint: str, findings: Findings, given: Settings) -> list[str]:
    """Return warnings of the faults that a joint clearly has, and widen its deviations if any."""
    fitted, errors = findings.fits[joint], _Errors(findings.validations[joint])
    of_drive = {
        "the error follows how fast the effort changes. The effort may pass a filter on its way to "
        "the motor or to the log, or the joint may have a further resonance": errors.from_filter(
            given["sample_time"]
        )
    }
    # Dry friction alone gives a flat prediction too.
    flat = fitted.values["coulomb_friction"] + abs(fitted.values["effort_offset"])
    for limit in [] if np.all(given["input.limit"]) else _LIMITS * errors.largest_effort:
        if limit > _PAST_FRICTION * flat:
            of_drive[
                f"the drive seems to clip its effort near {limit:.2g}. Set input.limit to the true "
                "limit, or record with less effort"
            ] = errors.from_clipping(limit)
    causes = dict([max(of_drive.items(), key=lambda cause: cause[1])])
    laws = (term for term in TERMS if term.place is Place.SPRING and term.on_trial)
    if not any(fitted.values.get(name) for term in laws for name in term.names):
        causes["the spring is not linear. It may have backlash, or stiffen"] = errors.from_spring()
    if found := [cause for cause, share in causes.items() if share > _EXPLAINED]:
        wider = {name: sigma / MIMICKING for name, sigma in fitted.sigma.items()}
        findings.fits[joint] = Fitted(fitted.values, wider)
    return [f"{joint}: {cause}. This biases the values." for cause in found]


def zero_warnings(findings: Findings) -> list[str]:
    """Name the springs whose sensors read far from zero without a load."""
    names = []
    for name, check in findings.validations.items():
        link, motor = (findings.fits[name].values.get(key, 0) for key in _OFFSETS)
        if abs(link) > max(_LARGE_OFFSET * check.spread, abs(link + motor) / _LARGE_OFFSET):
            names.append(name)
    warning = (
        f"The spring of {listing(names)} seems loaded when it is not, so its sensors' zeros "
        "differ. The offsets make up for that in the estimate, but not in the published spring "
        "torque. Correct measurement.offset, and identify again."
    )
    return [warning] if names else []


class _Errors:
    """What a fit leaves, around the largest effort. Each method returns the share of a cause."""

    def __init__(self, check: Validation) -> None:
        usable = check.usable
        middle = int(np.argmax(np.abs(check.effort) * usable))
        at = slice(max(middle - _MOST_SAMPLES // 2, 0), middle + _MOST_SAMPLES // 2)
        self._sections, self._usable = low_pass(check.band, check.period), usable[at]
        self._period = check.period
        self._fewest = _FEWEST_CYCLES / (check.band * check.period)
        self._known = eroded(~check.resting[at], _NEAR_REST)
        self._effort, self._link = check.effort[at], check.seen[at, 0]
        self._total = check.seen[at].sum(1)
        self._spring = None if check.spring is None else check.spring[at]
        self._least, self.largest_effort = _SMALL * check.spread, abs(float(check.effort[middle]))

    def from_clipping(self, limit: float) -> float:
        share, size = self._explained(
            self._total, [self._effort], [self._effort - self._effort.clip(-limit, limit)]
        )
        return share * (size > 0)

    def from_filter(self, sample_time: float) -> float:
        """Noise follows the rates of the measured effort or of the predicted one, but not both.

        A shift by less than a sample is no filter. It only says when in its interval the effort
        is read.
        """
        shares = []
        for effort in (self._effort, self._effort - self._total):
            first, *others = _rates(effort)
            shift = self._explained(self._total, [effort], [first])[1] * self._period
            plain, tried = ([first], others) if abs(shift) < sample_time else ([], [first, *others])
            shares.append(self._explained(self._total, [effort, *plain], tried)[0])
        return min(shares)

    def from_spring(self) -> float:
        if self._spring is None:
            return 0.0
        knees = np.quantile(self._spring[self._usable], _KNEES)
        return self._explained(self._link, [self._spring], [abs(self._spring - k) for k in knees])[
            0
        ]

    def _explained(
        self, error: Array, plain: list[Array], signals: list[Array]
    ) -> tuple[float, float]:
        """Return the share that the signals explain beyond the plain ones, and the last's size."""
        rows = np.array([error, np.ones(len(error)), *plain, *signals])
        shown = sosfiltfilt(self._sections, rows * self._known)
        error, design = shown[0, self._usable], shown[1:, self._usable].T
        if not (error.std() > self._least and len(error) > self._fewest):
            return 0.0, 0.0
        norms = np.linalg.norm(design, axis=0) + 1e-300
        design, left = design / norms, []
        for columns in (design[:, : 1 + len(plain)], design):
            sizes = np.linalg.lstsq(columns, error, rcond=1e-9)[0]
            left.append(float(((error - columns @ sizes) ** 2).sum()))
        return (left[0] - left[1]) / float(error @ error), float(sizes[-1] / norms[-1])


def _rates(signal: Array) -> Iterator[Array]:
    for _ in range(_DERIVATIVES):
        signal = np.gradient(signal)
        yield signal
