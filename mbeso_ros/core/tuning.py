"""Choosing a bandwidth from the noise that can be tolerated."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from mbeso_ros.core.arrays import Array, one_each
from mbeso_ros.core.design import ObserverDesign, design_observer
from mbeso_ros.core.plant import Plant
from mbeso_ros.errors import MbesoError


def highest_bandwidth(
    plant: Plant,
    max_noise: ArrayLike,
    noise_of: Callable[[ObserverDesign], Array],
    *,
    ceiling: float | None = None,
) -> float:
    """Return the highest bandwidth (rad/s, three digits) whose estimates are quiet enough.

    Args:
        plant: The discrete-time plant.
        max_noise: Largest standard deviation, per disturbance or one value for all.
        noise_of: Gives a design's standard deviation, per disturbance.
        ceiling: The highest bandwidth to consider. The default is the Nyquist frequency.
    """
    limit = one_each("max_noise", max_noise, plant.disturbance_count, "disturbance")
    if limit.min() <= 0:
        raise MbesoError("max_noise must be positive: it is a standard deviation.")

    def is_quiet(bandwidth: float) -> bool:
        return bool(np.all(noise_of(design_observer(plant, bandwidth=bandwidth)) <= limit))

    high = low = ceiling or math.pi / plant.sample_time
    while not is_quiet(low):
        if low * plant.sample_time < 1e-4:
            raise MbesoError(
                f"No bandwidth down to {low:.2g} rad/s meets that noise. Allow more, or use a "
                "finer sensor."
            )
        high = low
        low = low / 2
    while high > 1.001 * low:
        middle = math.sqrt(low * high)
        low, high = (middle, high) if is_quiet(middle) else (low, middle)
    digit = 10.0 ** (math.floor(math.log10(low)) - 2)
    return float(f"{math.floor(low / digit + 1e-9) * digit:.3g}")
