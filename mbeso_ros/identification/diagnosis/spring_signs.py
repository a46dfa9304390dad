"""Whether a sensor of a spring's deflection or torque counts the other way.

Every torque is read from that sensor, so with the wrong sign every push would read reversed. It
shows because a stiffness and an inertia are positive: the spring must be wound forwards while it
accelerates the link forwards, and while the motor pushes against it.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from mbeso_ros.config.config import Config
from mbeso_ros.config.settings import Settings
from mbeso_ros.core.arrays import Array
from mbeso_ros.identification.data.traces import Traces
from mbeso_ros.identification.diagnosis.causes import spring_sign_error
from mbeso_ros.identification.diagnosis.excerpt import windows
from mbeso_ros.identification.diagnosis.hypothesis import Hypothesis, spring_sensor
from mbeso_ros.identification.diagnosis.search import best_spring_signs
from mbeso_ros.identification.diagnosis.trials import FIRM, LOOSE, Bench
from mbeso_ros.identification.findings import IdentificationError
from mbeso_ros.identification.placeholders import unweighed_joints
from mbeso_ros.identification.problem.equations import blocked_outputs
from mbeso_ros.models.joints import JointModel


def refuse_reversed_springs(
    config: Config,
    settings: Settings,
    recordings: Sequence[Traces],
    noise: Array,
    effort_scale: Array,
) -> None:
    """Refuse the springs' sensors that explain the recordings decisively better if reversed.

    Args:
        config: The robot as it is mounted, with placeholders for the values that are not known.
        settings: The user's.
        recordings: Of it.
        noise: The standard deviation of each measurement.
        effort_scale: What each effort must be multiplied by.
    """
    assert isinstance(config.model, JointModel)
    if spring_sensor(config.model) is None:
        return
    weight = LOOSE if unweighed_joints(settings) else FIRM
    is_known = "model.stiffness" in settings.given
    bench = Bench(config, windows(recordings), [], noise, weight, is_known)
    start = replace(bench.as_configured, effort_scale=effort_scale)
    best = best_spring_signs(bench, start).hypothesis
    if (best.sensor_signs < 0).any():
        raise IdentificationError(spring_sign_error(best, config))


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
            raise IdentificationError(spring_sign_error(best, config))
