"""The bandwidth that is written."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from mbeso_ros.config.config import Config
from mbeso_ros.config.settings import SPEEDS, Settings
from mbeso_ros.core.arrays import Array
from mbeso_ros.core.design import ObserverDesign
from mbeso_ros.core.tuning import highest_bandwidth
from mbeso_ros.identification.data.filters import REFERENCE_BANDWIDTH

# Above this many radians a sample, errors of timing outweigh what a higher bandwidth gains.
HIGHEST_PER_SAMPLE = 0.2
# An estimate that is slower than this is of no use in a loop, however quiet it is. It is the least
# that is written, unless the user limits the noise [rad/s].
LOWEST_BANDWIDTH = 10.0
# A step lasts only a few tenths of a second, so a robot that walks gets this bandwidth [rad/s].
WALKING_BANDWIDTH = 200.0
# By default, the noise of an estimate may be this share of the effort's standard deviation.
NOISE_SHARE = 0.01
# A wrist's effort may be next to none, so no joint of a whole robot is held to less than this share
# of the largest standard deviation.
LEAST_SPREAD_SHARE = 0.3


@dataclass(frozen=True)
class Recommendation:
    """A bandwidth, and why.

    Attributes:
        by_noise: The highest at which the sensors' noise stays below ``max_noise`` [rad/s].
        max_noise: For each body, or None if the bandwidth is just the usual one.
        is_given: Whether the settings keep the user's own in its place.
        lowered_to: A lower one, if other fast errors would rule the estimate [rad/s].
    """

    by_noise: float
    max_noise: Array | None
    is_given: bool
    lowered_to: float | None = None

    @property
    def text(self) -> str:
        """The same for people."""
        if self.lowered_to:
            return (
                f"{self.lowered_to:g} rad/s. Sensor noise would allow {self.by_noise:g} rad/s, but "
                "other high-frequency errors would then dominate the estimate."
            )
        text = f"{self.by_noise:g} rad/s"
        if self.max_noise is not None:
            limits = dict.fromkeys(f"{f(self.max_noise):.2g}" for f in (np.min, np.max))
            text += (
                f", which keeps the noise of each estimate below {' to '.join(limits)} (N m or N)"
            )
        return f"{text}." + " The bandwidth in the parameter file is kept." * self.is_given


def usual_bandwidth(sample_time: float, *, has_feet: bool) -> float:
    """Return the one to take while nothing is known of the noise [rad/s]."""
    usual = WALKING_BANDWIDTH if has_feet else REFERENCE_BANDWIDTH
    return float(f"{min(usual, HIGHEST_PER_SAMPLE / sample_time):.3g}")


def recommend(
    settings: Settings, noise: Array, spreads: Array, max_noise: float | None
) -> Recommendation:
    """Return the highest bandwidth whose estimates are quiet enough.

    Args:
        settings: With the fitted model.
        noise: The standard deviation of each measurement.
        spreads: The standard deviation of each joint's effort.
        max_noise: The user's limit for that of the estimates, if there is one.
    """
    is_given = bool(settings.given.keys() & set(SPEEDS))
    period = settings["sample_time"]
    if settings.is_floating and max_noise is None:
        usual = usual_bandwidth(period, has_feet=bool(settings["contact.feet"]))
        return Recommendation(usual, None, is_given)
    model = Config(settings).model
    if settings["model.urdf"]:
        spreads = np.maximum(spreads, LEAST_SPREAD_SHARE * spreads.max())
    limits = NOISE_SHARE * spreads if max_noise is None else np.full(len(spreads), max_noise)
    limits = np.repeat(limits, len(model.names) // len(spreads))

    def noise_of(design: ObserverDesign) -> Array:
        return model.disturbance_noise(design, noise)

    ceiling = HIGHEST_PER_SAMPLE / period
    bandwidth = highest_bandwidth(model.plant, limits, noise_of, ceiling=ceiling)
    lowest = float(f"{min(LOWEST_BANDWIDTH, ceiling):.3g}")
    if max_noise is None and bandwidth < lowest:
        return Recommendation(lowest, None, is_given)
    return Recommendation(bandwidth, limits, is_given)
