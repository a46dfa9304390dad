"""Whether a sensor of a spring's deflection or torque counts the other way.

Every torque is read from that sensor, so with the wrong sign every push would read reversed. It
shows because a stiffness and an inertia are positive: the spring must be wound forwards while it
accelerates the link forwards, and while the motor pushes against it.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from mbeso_ros.config.config import Config
from mbeso_ros.config.settings import Settings
from mbeso_ros.core.arrays import Array
from mbeso_ros.identification.data.traces import Traces
from mbeso_ros.identification.diagnosis.causes import spring_sign_finding
from mbeso_ros.identification.diagnosis.excerpt import windows
from mbeso_ros.identification.diagnosis.hypothesis import (
    Hypothesis,
    spring_sensor,
    spring_sign_changes,
)
from mbeso_ros.identification.diagnosis.search import DECISIVE, PROMISING
from mbeso_ros.identification.diagnosis.trials import FIRM, LOOSE, Bench, Trial
from mbeso_ros.identification.findings import Finding, IdentificationError
from mbeso_ros.identification.placeholders import unweighed_joints
from mbeso_ros.identification.problem.equations import blocked_outputs
from mbeso_ros.models.joints import JointModel


def check_spring_signs(
    config: Config,
    settings: Settings,
    recordings: Sequence[Traces],
    noise: Array,
    effort_scale: Array,
) -> list[Finding]:
    """Refuse springs' sensors that fit decisively better if reversed, or warn if they fit better.

    The search among all hypotheses asks for more proof of a recording that visits few states. But
    a sensor has only two signs, and either is as likely beforehand. So here the better fit counts.

    Args:
        config: A robot with such sensors, with placeholders for the values that are not known.
        settings: The user's.
        recordings: Of it.
        noise: The standard deviation of each measurement.
        effort_scale: What each effort must be multiplied by.
    """
    weight = LOOSE if unweighed_joints(settings) else FIRM
    is_known = "model.stiffness" in settings.given
    bench = Bench(config, windows(recordings), [], noise, weight, is_known)
    start = replace(bench.as_configured, effort_scale=effort_scale)
    first = bench.screened(start)
    best = _best_signs(bench, first)
    if best is first:
        return []
    if best.total_improvement(first) > math.log(DECISIVE):
        raise IdentificationError(spring_sign_finding(best.hypothesis, config))
    return [spring_sign_finding(best.hypothesis, config, is_proven=False)]


def _best_signs(bench: Bench, first: Trial) -> Trial:
    """Reverse sensors for as long as that divides the product of the errors by ``PROMISING``."""
    best = first
    for _ in first.hypothesis.order:
        trials = map(bench.screened, spring_sign_changes(best.hypothesis, first.problem.model))
        candidate = max(trials, key=lambda each: each.total_improvement(first))
        if candidate.total_improvement(best) <= math.log(PROMISING):
            break
        best = candidate
    return best


def refuse_reversed_on_clamp(
    config: Config, recordings: Sequence[Traces], known_stiffness: bool
) -> None:
    """Refuse a spring's sensor that reads minus its motor's motion.

    Without a link encoder, a clamped link then seems to move twice as far as its motor. No fit can
    show that, since a free link and a clamped one have no equation in common.
    """
    model = config.model
    assert isinstance(model, JointModel)
    sensor = spring_sensor(model)
    if sensor is None or "link_position" in model.mechanism.sensors:
        return
    stiffness = model.mechanism.values["stiffness"] if known_stiffness else None
    as_configured = Hypothesis.as_configured(model)
    all_reversed = as_configured.with_reversed_sensor(range(len(model.joints)), sensor)
    for traces in recordings:
        is_clamped = blocked_outputs(model, all_reversed.applied_to(traces), stiffness)
        is_reversed = is_clamped & ~blocked_outputs(model, traces, stiffness)
        if is_reversed.any():
            best = as_configured.with_reversed_sensor(np.flatnonzero(is_reversed).tolist(), sensor)
            raise IdentificationError(spring_sign_finding(best, config))
