"""What the keys under ``drift`` ask for, and whether the model allows it."""

from __future__ import annotations

from dataclasses import dataclass

from mbeso_ros.config.config import Config
from mbeso_ros.errors import MbesoError
from mbeso_ros.models.joints import JointModel


@dataclass(frozen=True)
class DriftRule:
    """The values of those keys, of which at least one feature is on.

    Attributes:
        monitors: Whether a model that no longer fits is reported.
        adapts: Whether the motors' friction follows.
        threshold: The RMS of a motor's estimate that is a misfit [standard deviations].
        window: The time constant of forgetting [s].
        friction_limit: The largest change of friction, as a share of the model's.
        friction_rate: Its fastest change, as a share of the model's [1/s].
    """

    monitors: bool
    adapts: bool
    threshold: float
    window: float
    friction_limit: float
    friction_rate: float


def drift_rule(config: Config) -> DriftRule | None:
    """Return the rule, or None if both features are off. Adaptation that cannot work is refused."""
    settings = config.settings
    monitors: bool = settings["drift.monitor"]
    adapts: bool = settings["drift.adapt_friction"]
    obstacle = drift_obstacle(config)
    if adapts and (reason := obstacle or _lack_of_friction(config)):
        raise MbesoError(f"drift.adapt_friction cannot be used, because {reason}. Remove it.")
    if obstacle or not (monitors or adapts):
        return None
    return DriftRule(
        monitors=monitors,
        adapts=adapts,
        threshold=settings["drift.threshold"],
        window=settings["drift.window"],
        friction_limit=settings["drift.friction_limit"],
        friction_rate=settings["drift.friction_rate"],
    )


def drift_obstacle(config: Config) -> str | None:
    """Return why a change of the drives cannot be told from a push, or None if it can."""
    if config.model.type != "sea":
        return "only an elastic joint has a motor's estimate, which tells drift from a push"
    if not config.has_effort:
        return "without an effort there is no motor's estimate, which tells drift from a push"
    # A floating base guesses its deviations, but says nothing of its motors with that.
    if config.settings["deviation.floor"] is None:
        return "the file has no standard deviations until `mbeso identify` has written them"
    return None


def _lack_of_friction(config: Config) -> str | None:
    """Return why there is nothing to adapt, if the bounds would hold all friction at zero."""
    model = config.model
    assert isinstance(model, JointModel)
    viscous = model.mechanism.values["motor_damping"]
    if viscous.any() or model.losses.friction().any() or model.losses.per_load().any():
        return None
    return "friction adapts by a share of the model's, and no motor has any in the model"
