"""What counts as a contact, and what is therefore sure to be detected."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from mbeso_ros.config.deviation import SPEED_MARGIN, ErrorModel
from mbeso_ros.config.settings import Settings
from mbeso_ros.core.arrays import Array
from mbeso_ros.core.design import ObserverDesign
from mbeso_ros.errors import listing
from mbeso_ros.models.model import Model

# The sure step, or minimum detectable torque, is the one
# that is detected when its estimate has risen to this share of it.
_RISEN = 0.9
# White noise passes this many standard deviations about once in ten minutes, or less often.
_NOISE_DEVIATIONS = 5
# A settling time cannot be computed for a narrower band than this share of the step.
_SMALLEST_BAND = 1e-9
# Much of a sliding joint's error is that of its friction. So when all of that friction is added to
# a threshold, this share of the deviations' part, less the noise's, is in it already.
OVERLAP = 0.6


@dataclass(frozen=True)
class ContactRule:
    """A joint is touched when ``|f| > threshold + per_speed speed + deviations sigma``.

    While it may be stuck, its friction is added.
    A joint counts as moving at the largest share of ``top_speed`` that any in its group has.

    Arrays run over the joints or, in a matrix model, over the disturbances.

    Attributes:
        bodies: The place of each among the model's disturbances.
        shafts: For each shaft with Coulomb friction, a row that gives its angle from the joints'.
        friction: Of each of those shafts.
        slow: The speed below which each of them may be stuck.
        coupled: The groups of joints whose motions cause errors in each other's estimates.
        noise_peak: What the sensors' noise reaches in each estimate, or 0 if that is not known.
        lowest: Each threshold in slow and steady motion.
        sigma: The largest standard deviation in the fitted motion, but for friction at rest.
        in_motion: The one that a joint seldom passes while it moves briskly.
        loaded: What friction from the load can add at rest.
    """

    names: list[str]
    bodies: list[int]
    threshold: Array
    per_speed: Array
    top_speed: Array
    shafts: Array
    friction: Array
    slow: Array
    coupled: list[list[int]]
    noise_peak: Array
    release_time: float
    deviations: Array
    lowest: Array
    sigma: Array
    in_motion: Array
    loaded: Array

    @property
    def stuck(self) -> Array:
        """What Coulomb friction adds to each threshold at rest."""
        return np.asarray(self.friction @ np.abs(self.shafts))

    @property
    def sliding(self) -> Array:
        """Each threshold at its highest while the joint slides."""
        return np.asarray(
            self.threshold + self.per_speed * self.top_speed + self.deviations * self.sigma
        )

    @property
    def sliding_step(self) -> Array:
        """The step that a joint finds in brisk motion, against an error of two deviations."""
        if not self.deviations.any():
            return np.asarray(2 * self.sliding / _RISEN)
        return np.asarray(
            (self.sliding + (self.deviations + 2) * self.in_motion - self.deviations * self.sigma)
            / _RISEN
        )

    @property
    def highest(self) -> Array:
        """Each threshold just after a reversal from ``top_speed``."""
        counted = OVERLAP * np.maximum(self.deviations * self.sigma - self.noise_peak, 0)
        return np.asarray(self.sliding + np.maximum(self.stuck + self.loaded - counted, 0))

    @property
    def sure_step(self) -> Array:
        """The step that is detected even if the error of free motion is against it.

        Free motion raises no contact, so that error is below the threshold.
        """
        return np.asarray(2 * self.highest / _RISEN)

    def sure_time(self, design: ObserverDesign, step: Array) -> Array:
        """Return the seconds within which each step is sure to be detected, or NaN."""
        return self._crossing(design, 2 * self.highest / step)

    def best_time(self, design: ObserverDesign, step: Array) -> Array:
        """Return the same for a perfect model, in slow and steady motion."""
        return self._crossing(design, self.lowest / step)

    @property
    def after_gap(self) -> Array:
        """What is added while the state is fitted anew, which about doubles the noise."""
        known = self.noise_peak > 0
        return np.where(known, np.minimum(self.noise_peak, self.lowest), self.lowest)

    @property
    def warnings(self) -> list[str]:
        """The thresholds that the noise of the estimates will pass."""
        least = self.noise_peak
        low = np.flatnonzero((self.threshold < least) & (self.deviations == 0))
        if not low.size:
            return []
        needs = listing((f"{least[i]:.2g} for {self.names[i]}" for i in low), 8)
        return [
            "Sensor noise alone will raise false contacts at this bandwidth. Lower "
            f"observer.bandwidth, or give contact.threshold at least {needs}."
        ]

    def _crossing(self, design: ObserverDesign, shares: Array) -> Array:
        bands = np.round(1 - shares, 12).tolist()
        times = {
            band: design.settling_time(min(band, 1 - _SMALLEST_BAND))
            for band in set(bands)
            if band >= _SMALLEST_BAND
        }
        pairs = zip(bands, self.bodies, strict=True)
        found = np.array([times[band][body] if band in times else np.nan for band, body in pairs])
        # A step may begin just after a sample.
        return np.asarray(found + design.plant.sample_time)


def contact_rule(
    settings: Settings,
    model: Model,
    sliding_speeds: Array,
    noise: Array,
    errors: ErrorModel | None,
) -> ContactRule:
    """Return the rule that the keys under ``contact`` describe.

    Args:
        settings: Those keys.
        model: The plant.
        sliding_speeds: From which each shaft's Coulomb friction is compensated in full.
        noise: The standard deviation that the sensors give each estimate.
        errors: The error model, if there is one.
    """
    names = model.joints or model.disturbance_names

    def each(key: str) -> Array:
        return settings.each(key, len(names), "joint" if model.joints else "disturbance")

    shafts, friction = model.link_friction
    if settings["contact.friction"] is not None:
        friction = np.r_[each("contact.friction"), friction[len(names) :]]
    counts = each("contact.deviations")
    floor, sigma, in_motion, loaded = np.zeros((4, len(names)))
    if errors and counts.any():
        floor = errors.at({})[model.touchable]
        sigma = errors.highest[model.touchable]
        in_motion = errors.in_motion[model.touchable]
        if model.type == "rigid":
            loaded = errors.per_load * np.nan_to_num(errors.top_load, posinf=0)
    return ContactRule(
        names=names,
        bodies=model.touchable,
        threshold=each("contact.threshold"),
        per_speed=each("contact.per_speed"),
        top_speed=each("contact.top_speed"),
        shafts=shafts[friction > 0],
        friction=friction[friction > 0],
        slow=SPEED_MARGIN * sliding_speeds[friction > 0],
        coupled=model.coupled_joints,
        noise_peak=_NOISE_DEVIATIONS * noise[model.touchable],
        release_time=settings["contact.release_time"],
        deviations=counts,
        lowest=each("contact.threshold") + counts * floor,
        sigma=sigma,
        in_motion=in_motion,
        loaded=loaded,
    )
