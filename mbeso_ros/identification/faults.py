"""Faults of a drive or a spring that a fit absorbs, and that show in the error which it leaves."""

from __future__ import annotations

import numpy as np
from scipy.signal import sosfiltfilt

from mbeso_ros.core.arrays import Array
from mbeso_ros.identification.results import Validation
from mbeso_ros.identification.spectra import low_pass

# An error below this share of the effort's deviation biases nothing that matters.
_SMALL = 0.01
# A fault is named if it explains this share of the error's variance.
_EXPLAINED = 0.4
# Limits are tried at these shares of the largest effort.
_LIMITS = np.linspace(0.2, 0.95, 16)
# The link's error may be this share of the effort's deviation before the spring is suspected.
_NOT_A_SPRING = 0.05
_MOST_SAMPLES = 100_000


def fault_warnings(joint: str, check: Validation, *, has_limit: bool) -> list[str]:
    """Return the likeliest reason why this joint's values may be biased, if there is a clear one."""
    usable = np.isfinite(check.predicted)
    start = int(np.argmax(np.abs(check.effort) * usable))
    at = slice(max(start - _MOST_SAMPLES // 2, 0), start + _MOST_SAMPLES // 2)
    sections, usable, effort = low_pass(check.band, check.period), usable[at], check.effort[at]

    def shown(signal: Array) -> Array:
        return np.asarray(sosfiltfilt(sections, signal)[usable])

    error = shown(check.seen[at].sum(1))
    plain = [shown(effort), np.ones(len(error))]
    causes: dict[str, float] = {}
    if error.std() > _SMALL * check.spread:
        limits = [] if has_limit else _LIMITS * np.abs(effort[usable]).max()
        for limit in limits:
            share, size = _explained(error, plain, [shown(effort - effort.clip(-limit, limit))])
            causes[
                f"the drive seems to clip its effort near {limit:.2g}. Set input.limit to the true "
                "limit, or record with less effort"
            ] = share * (size > 0)
        rates = [np.gradient(effort)]
        rates += [np.gradient(rates[0]), np.gradient(np.gradient(rates[0]))]
        causes[
            "the error follows how fast the effort changes. The effort may pass a filter on its "
            "way to the motor or to the log, or the joint may have a further resonance"
        ] = _explained(error, plain, [shown(each) for each in rates])[0]
    print("DBG", joint, error.std()/check.spread, np.round(list(causes.values()),2), shown(check.seen[at, 0]).std()/check.spread)
    found = [max(causes, key=causes.__getitem__)] if max(causes.values(), default=0) > _EXPLAINED else []
    if check.seen.shape[1] == 2 and shown(check.seen[at, 0]).std() > _NOT_A_SPRING * check.spread:
        found.append(
            "the link does not follow a linear spring. Backlash, a spring that stiffens, or "
            "friction on the link would do that"
        )
    return [f"{joint}: {each}. The values may be biased by it." for each in found]


def _explained(error: Array, plain: list[Array], columns: list[Array]) -> tuple[float, float]:
    """Return the share of the error that the columns explain beyond the plain ones, and a size."""

    def fitted(design: Array) -> tuple[float, float]:
        design = design / (np.linalg.norm(design, axis=0) + 1e-300)
        found = np.linalg.lstsq(design, error, rcond=1e-9)[0]
        return float(((error - design @ found) ** 2).sum()), float(found[-1])

    before, (after, size) = fitted(np.column_stack(plain))[0], fitted(np.column_stack(plain + columns))
    return (before - after) / float(error @ error), size
