"""How well an output agrees with its reference.

With the estimate ``f``, its standard deviation ``sigma``, the reference ``r``, and ``r_lagged``,
which is ``r`` through the observer's lag::

    rms_error         = RMS(f - r)
    lagged_rms_error  = RMS(f - r_lagged)
    covered           = the share of samples with |f - r_lagged| <= 2 sigma
    f(t)              = gain * r_lagged(t - shift) + offset, by least squares
    lag               = the observer's lag + shift

The errors are those of the output as it is. No fitted gain, offset or shift is taken out of them.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from mbeso_ros.comparison.pairing import Pair
from mbeso_ros.comparison.references import Reference
from mbeso_ros.comparison.regression import (
    LONGEST_SHIFT,
    SHIFT_SIGMAS,
    fit_line,
    fit_shift,
    is_constant,
    shifted,
)
from mbeso_ros.core.arrays import Array

# An error counts as covered within this many standard deviations, as 95% of normal errors are.
COVERING_SIGMAS = 2
# An estimate whose mean is below this multiple of a constant reference has the opposite sign.
OPPOSITE_RATIO = -0.5


@dataclass(frozen=True)
class Agreement:
    """One output of one configuration against one reference, in the output's unit.

    A figure that the recording does not determine is None, and one of the ``notes`` says why. A
    whole vector has only the RMS lengths, and the share covered over its three axes.

    Attributes:
        configuration: Its name, or nothing if it is the only one.
        output: A column of replay's CSV file, a vector of three of those, or that vector's length.
        reference: As it was written.
        samples: How many were compared.
        reference_rms: The RMS of the reference.
        rms_error: The RMS of the estimate less the reference at the same instant.
        lagged_rms_error: The same with the reference through the observer's lag.
        covered: The share of those errors within two deviations, or None without deviations.
        gain: The change of the estimate per change of the reference.
        gain_error: Its standard error.
        offset: The estimate where the reference is zero or, without a gain, the mean error.
        lag: By which the estimate trails the reference [s].
        lag_error: Its standard error [s].
        observer_lag: The lag that the observer is designed to have [s].
        notes: What the figures do not say by themselves.
        pair: The signals that were compared. A whole vector has none.
    """

    configuration: str
    output: str
    reference: str
    samples: int
    reference_rms: float
    rms_error: float
    lagged_rms_error: float
    covered: float | None
    observer_lag: float
    gain: float | None = None
    gain_error: float | None = None
    offset: float | None = None
    lag: float | None = None
    lag_error: float | None = None
    notes: tuple[str, ...] = ()
    pair: Pair | None = field(default=None, repr=False, compare=False)


def errors_of(
    configuration: str, reference: Reference, pairs: Sequence[Pair], observer_lag: float
) -> Agreement:
    """Return the errors of one number, or of the vector that has these axes."""
    at = np.all([each.is_compared for each in pairs], axis=0)
    estimate = np.column_stack([each.estimate[at] for each in pairs])
    truth = np.column_stack([each.reference[at] for each in pairs])
    lagged_error = estimate - np.column_stack([each.lagged[at] for each in pairs])
    covered = None
    if deviations := [each.deviation[at] for each in pairs if each.deviation is not None]:
        is_covered = np.abs(lagged_error) <= COVERING_SIGMAS * np.column_stack(deviations)
        covered = float(is_covered.mean())
    return Agreement(
        configuration=configuration,
        output=reference.output,
        reference=reference.truth,
        samples=int(at.sum()),
        reference_rms=_rms(truth),
        rms_error=_rms(estimate - truth),
        lagged_rms_error=_rms(lagged_error),
        covered=covered,
        observer_lag=observer_lag,
    )


def agreement_of(
    configuration: str, reference: Reference, pair: Pair, observer_lag: float, sample_time: float
) -> Agreement:
    """Return all the figures of one number."""
    at = pair.is_compared
    estimate = np.where(at, pair.estimate, np.nan)
    mean_error = float(np.mean(estimate[at] - pair.lagged[at]))
    found = errors_of(configuration, reference, [pair], observer_lag)
    found = replace(found, offset=mean_error, pair=pair)
    if is_constant(pair.reference[at]):
        return replace(found, notes=_notes_on_constant(reference, pair))

    shift = None if reference.loads else fit_shift(pair.time, pair.lagged, estimate, sample_time)
    aligned = shifted(pair.time, pair.lagged, shift.seconds) if shift else pair.lagged
    line = fit_line(aligned, estimate)
    if line is None or not line.is_determined:
        note = (
            "The estimate follows the reference no more than it could by chance, so there is no "
            f"gain and no lag. The reference varies by {pair.reference[at].std():.3g} RMS, and the "
            f"estimate by {estimate[at].std():.3g}. Apply larger or more loads, or check that this "
            "is the right signal and axis."
        )
        return replace(found, notes=(note,))

    found = replace(found, gain=line.gain, gain_error=line.gain_error, offset=line.offset)
    notes = [_note_on_sign(reference, pair)] if line.gain < 0 else []
    if shift:
        found = replace(found, lag=observer_lag + shift.seconds, lag_error=shift.error)
        if abs(shift.seconds) > SHIFT_SIGMAS * max(shift.error, sample_time):
            notes.append(
                f"The observer's own lag is {1e3 * observer_lag:.3g} ms. The difference may be a "
                "delay in the sensor or in the joints' readings. Under slow loads, hysteresis and "
                "friction look the same."
            )
    elif not reference.loads:
        notes.append(
            "The lag is not determined: the reference changes too slowly for the size of the "
            f"error, or it is more than {LONGEST_SHIFT:g} s out of step. A quick push shows it."
        )
    return replace(found, notes=tuple(notes))


def _notes_on_constant(reference: Reference, pair: Pair) -> tuple[str, ...]:
    at = pair.is_compared
    value = pair.reference[at][0]
    mean = pair.estimate[at].mean()
    note = (
        f"The reference never changes, so there is no gain and no lag. It is {value:.4g}, and the "
        f"estimate's mean is {mean:.4g}"
    )
    note += f", or {mean / value:.3g} times that." if value else "."
    if not reference.loads:
        note += " Check that the sensor was running."
    elif value:
        note += " Add a span with another load, such as 0@START:STOP, to tell gain from offset."
    if value and mean / value < OPPOSITE_RATIO:
        return note, _note_on_sign(reference, pair)
    return (note,)


def _note_on_sign(reference: Reference, pair: Pair) -> str:
    at = pair.is_compared
    turned_error = _rms((pair.estimate[at] + pair.reference[at])[:, None])
    truth = reference.truth
    turned = truth[1:] if truth.startswith("-") else f"-{truth}"
    cure = "Reverse the loads' signs" if reference.loads else f"Write {reference.output}={turned}"
    return (
        "The reference has the opposite sign. The estimate is what the world exerts on the robot, "
        f"and a sensor may read the reaction. {cure}, and the RMS error becomes "
        f"{turned_error:.3g}."
    )


def _rms(vectors: Array) -> float:
    """Return the RMS length of these rows."""
    return float(np.sqrt(np.mean(np.sum(vectors**2, axis=1))))
