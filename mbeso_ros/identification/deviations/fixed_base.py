"""The keys under ``deviation`` and ``contact`` of a robot on a fixed base."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from mbeso_ros.config.config import Config
from mbeso_ros.config.contact import OVERLAP
from mbeso_ros.config.deviation import REST, SLOW
from mbeso_ros.config.settings import Settings
from mbeso_ros.core.arrays import Array
from mbeso_ros.identification.deviations.features import RARE, Updates, fitted_range, follow
from mbeso_ros.identification.deviations.replay import ValidationReplay
from mbeso_ros.identification.deviations.variance import ROUNDING, variance_parts
from mbeso_ros.identification.findings import Finding, Kind, warning
from mbeso_ros.identification.fitting.open_questions import OpenQuestions
from mbeso_ros.models.joints import JointModel

# A joint is in brisk motion where its slowness is below this...
BRISK_SLOWNESS = 0.2
# ... and its deviation there is stated by this quantile.
USUAL_QUANTILE = 0.95
# A joint rests where its squared feature of rest is above this.
RESTING_SQUARE = 0.1
# A joint that slid for less than this does not show its error in motion [s].
SHORTEST_SLIDING = 0.5
# A threshold is this many times the highest level of free motion...
MARGIN = 2.0
# ... and at least this many standard deviations...
FEWEST_DEVIATIONS = 4.0
# ... plus this share of the effort's standard deviation, however clean the recording is.
EFFORT_SHARE = 0.01


def error_model(
    settings: Settings,
    replay: ValidationReplay,
    number: int,
    joints: Sequence[OpenQuestions],
    spreads: Array,
) -> tuple[dict[str, Any], list[Finding]]:
    """Return the keys that the settings lack, and a warning if free motion passes the thresholds.

    Args:
        settings: That are to be written.
        replay: Of those on the recordings.
        number: Which of the replay's bandwidths they have.
        joints: What the fit leaves open of each.
        spreads: The standard deviation of each joint's effort.
    """
    config = Config(settings)
    errors = replay.errors(number)
    usable = np.isfinite(errors[:, 0])
    if usable.sum() < 2:
        return {}, []
    factor = replay.held_out_factor(number)
    changes = {} if config.errors else lacking(settings, fitted_range(config, replay, usable))
    following = Config(settings.changed(changes | lacking(settings, {"deviation.floor": 1.0})))
    updates = follow(following, replay, errors)
    if not len(updates.errors):
        return {}, []
    if not config.errors:
        changes |= lacking(settings, variance_parts(following, updates, factor, joints))

    model = Config(settings.changed(changes)).errors
    assert model is not None
    sliding = np.sqrt(np.tensordot(updates.own_squares, model.weights, ((1, 2), (1, 2))))
    is_brisk = updates.squares[:, SLOW] < BRISK_SLOWNESS**2
    is_brisk = np.repeat(is_brisk | ~is_brisk.any(0), sliding.shape[1] // len(joints), axis=1)
    in_motion = np.nanquantile(np.where(is_brisk, sliding, np.nan), USUAL_QUANTILE, axis=0)
    highest = np.quantile(sliding, 1 - RARE, axis=0)
    changes |= lacking(settings, {"deviation.highest": highest, "deviation.in_motion": in_motion})
    if settings["contact.threshold"] is not None:
        return changes, []
    rule, findings = _contact_rule(config, updates, sliding, factor, EFFORT_SHARE * spreads)
    return changes | lacking(settings, rule), findings


def lacking(settings: Settings, found: Mapping[str, Array | float]) -> dict[str, Any]:
    """Return the values that the settings do not give, to three digits."""
    changes = {}
    for key, values in found.items():
        if key not in settings.given:
            digits = [float(f"{each:.3g}") for each in np.ravel(values)]
            changes[key] = digits if np.ndim(values) else digits[0]
    return changes


def _contact_rule(
    config: Config, updates: Updates, sliding: Array, factor: Array, least: Array
) -> tuple[dict[str, Array], list[Finding]]:
    """Return what free motion does not reach: in deviations, and for friction at rest."""
    model = config.model
    assert isinstance(model, JointModel)
    links = model.mechanism.links
    shafts, friction = model.link_friction
    stuck_friction = friction @ np.abs(shafts)
    sliding = sliding[:, links]
    # Only a rigid joint's link feels its motor's friction.
    held = updates.held * (not model.mechanism.elastic)
    loaded = updates.loaded * (not model.mechanism.elastic)
    sizes = np.maximum(updates.highest[:, links] - held, held - updates.lowest[:, links]) - loaded
    beyond_friction = np.maximum(sizes - stuck_friction * updates.stuck, 0) * factor[links]

    deviations = np.zeros(len(least))
    breakaway = np.zeros(len(least))
    for joint, is_resting in enumerate(updates.squares[:, REST].T > RESTING_SQUARE):
        has_slid = (~is_resting).sum() * updates.seconds > SHORTEST_SLIDING
        ratios = (beyond_friction[:, joint] / sliding[:, joint])[~is_resting | (not has_slid)]
        deviations[joint] = max(MARGIN * np.quantile(ratios, 1 - RARE), FEWEST_DEVIATIONS)
        if is_resting.any():
            # What holds a joint at rest may be more than the friction with which it slides.
            counted = (1 - OVERLAP) * deviations[joint] / MARGIN * sliding[is_resting, joint]
            left = (beyond_friction[is_resting, joint] - counted) / updates.stuck[is_resting, joint]
            breakaway[joint] = max(np.quantile(left, 1 - RARE), 0)

    rule = {"contact.threshold": np.maximum(least, 1e-9), "contact.deviations": deviations}
    if breakaway.any():
        rule["contact.friction"] = ROUNDING * friction[: len(least)] + breakaway
    at_rest = (stuck_friction + breakaway) * updates.stuck - OVERLAP * deviations * sliding
    passes = (sizes > least + deviations * sliding + np.maximum(at_rest, 0)).any(1)
    text = (
        f"{passes.mean():.2%} of the recording exceeds the contact thresholds, with torques far "
        "above the rest. `mbeso replay` lists those times. If nothing touched the robot then, "
        "raise contact.deviations."
    )
    return rule, [warning(Kind.THRESHOLDS, text)] if passes.any() else []
