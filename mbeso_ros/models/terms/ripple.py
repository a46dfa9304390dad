"""A gear's torque ripple."""

from collections.abc import Sequence

import numpy as np

from mbeso_ros.core.arrays import Array
from mbeso_ros.models.terms.term import TORQUE, UNSIGNED, Motion, Place, Trial, Wave, key

_SIZE = "The motor loses this times sin(`ripple_order` angle - `ripple_phase`), N m or N."
_PHASE = "The phase of the ripple, rad."
_ORDER = "Periods of the ripple in one turn of the joint."
# The orders that are searched. A ripple must also repeat so often over the recorded range.
_LOWEST = 6
_HIGHEST = 1500
_FEWEST_PERIODS = 3
# The spectrum over the angle is this many times finer than the range resolves, if that fits.
_PADDING = 32
_MOST_BINS = 2**20
_PEAKS = 3


class Ripple(Wave, Trial):
    """A sine of a multiple of the motor's angle."""

    # The best of a thousand orders explains some of any error.
    least_error_ratio = 1.2
    averages_out = True
    finding = "the gear has a ripple of {ripple:.2g} N m or N, {ripple_order:.5g} times a turn"

    def regressor(self, motion: Motion) -> Sequence[Array]:
        return (np.sin(self.given["ripple_order"] * motion.angle - self.given["ripple_phase"]),)

    def weights(self) -> Sequence[Array]:
        return (self.given["ripple"],)

    def slopes(self, motion: Motion, regressor: Sequence[Array]) -> Sequence[Array]:
        return [wave(self.given["ripple_order"] * motion.angle) for wave in (np.sin, np.cos)]

    def shapes_to_try(self, angle: Array, error: Array) -> Array:
        """Return the peaks of the error's spectrum over the angle, and those rounded."""
        span = float(np.ptp(angle)) + 1e-9
        step = max(1 / _HIGHEST, 4 * span / _MOST_BINS)
        size = min(2 ** int(np.log2(_PADDING * span / step + 2) + 1), _MOST_BINS)
        # Each angle counts alike. A joint that rests would otherwise pile its error up on one.
        weighed = error * np.abs(np.gradient(angle))
        sizes = np.abs(
            np.fft.rfft(np.bincount(((angle - angle.min()) / step).astype(int), weighed), size)
        )
        orders = 2 * np.pi * np.fft.rfftfreq(size, step)
        found = []
        sizes[(orders < max(_LOWEST, 2 * np.pi * _FEWEST_PERIODS / span)) | (orders > _HIGHEST)] = 0
        for _ in range(_PEAKS if sizes.any() else 0):
            order = orders[sizes.argmax()]
            sizes[np.abs(orders - order) < 2 * np.pi / span] = 0
            found += [round(order), order]
        return np.array(found, dtype=float)


TERMS = [
    Ripple(
        Place.MOTOR,
        key("ripple", _SIZE, TORQUE, limit=UNSIGNED),
        key("ripple_phase", _PHASE, ("rad",)),
        shapes=[key("ripple_order", _ORDER, ("",), limit=UNSIGNED)],
    )
]
