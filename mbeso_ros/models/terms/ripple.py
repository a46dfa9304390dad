"""A gear's torque ripple."""

from collections.abc import Sequence

import numpy as np

from mbeso_ros.core.arrays import Array
from mbeso_ros.models.terms.term import TORQUE, UNSIGNED, Motion, Place, Trial, Wave, key

_SIZE_TEXT = (
    "The amplitude of the gear's torque ripple, in N m or N. The motor loses this times "
    "sin(`ripple_order` * angle - `ripple_phase`)."
)
_PHASE_TEXT = "The phase of the torque ripple, in rad."
_ORDER_TEXT = "The number of periods of the torque ripple in one turn of the joint."
# The lowest order that is searched [periods per turn]. Slower waves resemble gravity or a cable.
_LOWEST_ORDER = 6
# The highest order that is searched [periods per turn]. It sets the width of the angle's bins.
_HIGHEST_ORDER = 1500
# A ripple must repeat this often over the recorded range [periods], to be told from a trend.
_FEWEST_PERIODS = 3
# Zero padding makes the spectrum this many times finer than the range resolves [1], so that a
# peak's order is precise enough to keep its phase over the whole range.
_PADDING = 32
# The longest FFT [bins], which bounds time and memory.
_MOST_BINS = 2**20
# How many of the spectrum's peaks become candidates [count]. Each costs two trial fits.
_PEAKS = 3


class Ripple(Wave, Trial):
    """A torque that is periodic in the motor's angle: ``torque = a sin(n q - phi)``.

    Symbols:
        q: The motor's angle, on the joint's side of the gear [rad].
        a: ``ripple`` [N m or N].
        n: ``ripple_order`` [periods per turn].
        phi: ``ripple_phase`` [rad].
    """

    # The best of a thousand orders explains some of any error.
    least_error_ratio = 1.2
    averages_out = True
    finding = "the gear has a ripple of {ripple:.2g} N m or N, {ripple_order:.5g} times a turn"

    def regressor(self, motion: Motion) -> Sequence[Array]:
        return (np.sin(self.given["ripple_order"] * motion.angle - self.given["ripple_phase"]),)

    def weights(self) -> Sequence[Array]:
        return (self.given["ripple"],)

    def slopes(self, motion: Motion, regressor: Sequence[Array]) -> Sequence[Array]:
        """Return the derivatives by A and B, where the torque is ``A sin(n q) + B cos(n q)``."""
        angle = self.given["ripple_order"] * motion.angle
        return [np.sin(angle), np.cos(angle)]

    def shapes_to_try(self, angle: Array, error: Array) -> Array:
        """Return the orders at which the error's spectrum peaks, each rounded and as found."""
        span = float(np.ptp(angle)) + 1e-9
        orders, amplitudes = _spectrum(angle, error, span)
        lowest = max(_LOWEST_ORDER, 2 * np.pi * _FEWEST_PERIODS / span)
        amplitudes[(orders < lowest) | (orders > _HIGHEST_ORDER)] = 0
        if not amplitudes.any():
            return np.zeros(0)
        peak_half_width = 2 * np.pi / span
        candidates = []
        for _ in range(_PEAKS):
            order = orders[amplitudes.argmax()]
            amplitudes[np.abs(orders - order) < peak_half_width] = 0
            candidates += [round(order), order]
        return np.array(candidates, dtype=float)


def _spectrum(angle: Array, error: Array, span: float) -> tuple[Array, Array]:
    """Return orders n [periods per turn], and ``|integral of e exp(-i n q) |dq||`` for each.

    Args:
        angle: q at each sample [rad].
        error: The torque's residual e at each sample [N m or N].
        span: The range of q [rad].
    """
    bin_width = max(1 / _HIGHEST_ORDER, 4 * span / _MOST_BINS)
    next_power_of_two = 2 ** int(np.log2(_PADDING * span / bin_width + 2) + 1)
    length = min(next_power_of_two, _MOST_BINS)
    # Weighting by travel makes each angle count alike, however long the joint rests there.
    weighted_error = error * np.abs(np.gradient(angle))
    bins = ((angle - angle.min()) / bin_width).astype(int)
    error_by_angle = np.bincount(bins, weighted_error)
    amplitudes = np.abs(np.fft.rfft(error_by_angle, length))
    orders = 2 * np.pi * np.fft.rfftfreq(length, bin_width)
    return np.asarray(orders), amplitudes


TERMS = [
    Ripple(
        Place.MOTOR,
        key("ripple", _SIZE_TEXT, TORQUE, limit=UNSIGNED),
        key("ripple_phase", _PHASE_TEXT, ("rad",)),
        shapes=[key("ripple_order", _ORDER_TEXT, ("",), limit=UNSIGNED)],
    )
]
