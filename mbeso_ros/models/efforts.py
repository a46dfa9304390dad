"""How drivers encode a negative effort in an unsigned number."""

from __future__ import annotations

import math

import numpy as np

from mbeso_ros.core.arrays import Array


def decoded(reading: float, wrap: float, sign_bit: float) -> float:
    """Return the signed value of an unscaled reading.

    Args:
        reading: As the driver reports it.
        wrap: The period of a two's complement reading, or 0.
        sign_bit: What the driver adds to the magnitude of a negative effort, or 0.
    """
    if sign_bit and reading >= sign_bit:
        return sign_bit - reading
    if wrap and math.isfinite(reading):
        return math.remainder(reading, wrap)
    return reading


def encoded(values: Array, wrap: Array, sign_bit: Array) -> Array:
    """Return the readings from which ``decoded`` gives these values.

    A negative value v becomes ``sign_bit + |v|`` if there is a sign bit, and else ``wrap + v``.
    """
    negative = np.where(sign_bit > 0, sign_bit - values, values + wrap)
    return np.where(values < 0, negative, values)
