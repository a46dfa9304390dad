"""What a recording lacks for a good fit."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from scipy.ndimage import uniform_filter1d

from mbeso_ros.core.arrays import Array
from mbeso_ros.errors import listing
from mbeso_ros.identification.data.filters import eroded, samples_in
from mbeso_ros.identification.data.traces import Traces
from mbeso_ros.identification.findings import Finding, IdentificationError, Kind, error, note
from mbeso_ros.messages.readings import SMALLEST
from mbeso_ros.models.joints import JointModel
from mbeso_ros.models.robots.model import RobotModel

# Speeds and accelerations are averaged over this time [s].
SMOOTHING_TIME = 0.05
# About this many samples of that time are looked at.
SAMPLES_PER_AVERAGE = 10
# Less motion than this is too little [s].
SHORTEST_MOTION = 2.0
# A smaller range of angle is narrow [rad].
NARROW_RANGE = 0.3
# A lower top speed is slow [rad/s].
SLOW_SPEED = 0.1
# A lower top acceleration is gentle [rad/s^2].
GENTLE_ACCELERATION = 0.3
# For a joint that slides, those three limits are this many metres per radian.
METRES_PER_RADIAN = 0.1
# A joint moves from this share of its top speed on.
MOVING_SHARE = 0.05
# It has only one speed if its lower quartile is above this share of its upper one.
ONE_SPEED_SHARE = 0.9
# Two joints move in step if their speeds are this well correlated.
IN_STEP_CORRELATION = 0.995
# An angle has changed if its range is this many times its noise...
MOVED_DEVIATIONS = 30
# ... and this large [rad]. A stiff spring on a blocked output is wound by little more.
SMALLEST_RANGE = 2e-4


def require_signals(model: JointModel, recordings: Sequence[Traces], noise: Array) -> None:
    """Refuse recordings in which nothing happens."""
    lowest = np.min([each.efforts[each.valid].min(0) for each in recordings], axis=0)
    highest = np.max([each.efforts[each.valid].max(0) for each in recordings], axis=0)
    size = np.maximum(np.abs(lowest), np.abs(highest))
    names = listing(model.joints)
    if not (highest - lowest > 1e-9 * size + SMALLEST).any():
        cause = "constant" if (size > SMALLEST).any() else "zero"
        text = f"The effort is always {cause}, on {names}. Check input.signals."
        raise IdentificationError(error(Kind.EXCITATION, text, model.joints))
    ranges = np.max([np.ptp(each.measurements[each.valid], axis=0) for each in recordings], axis=0)
    is_angle = np.array(model.sensor_units) != "N m"
    has_moved = ranges > np.maximum(MOVED_DEVIATIONS * noise, SMALLEST_RANGE)
    if not has_moved[is_angle].any():
        text = (
            f"The recording determines nothing of {names}, because it is at rest, or too nearly "
            "so. Record every joint moving back and forth over much of its range, at several "
            "speeds."
        )
        raise IdentificationError(error(Kind.EXCITATION, text, model.joints))


def check_excitation(model: JointModel, recordings: Sequence[Traces]) -> list[Finding]:
    """Say what the motion of an arm lacks, if it lacks anything."""
    if not isinstance(model, RobotModel) or model.base:
        return []
    stride = max(samples_in(SMOOTHING_TIME, recordings[0].period) // SAMPLES_PER_AVERAGE, 1)
    period = stride * recordings[0].period
    width = samples_in(SMOOTHING_TIME, period)
    parts = []
    for traces in recordings:
        angles = model.body_positions(traces.measurements[::stride])[:, model.mechanism.links]
        speeds = _rate(angles, width, period)
        accelerations = _rate(speeds, width, period)
        rows = eroded(traces.valid, stride * (2 * width + 2))[::stride]
        parts.append(np.array([angles[rows], speeds[rows], accelerations[rows]]))
    angles, speeds, accelerations = np.concatenate(parts, axis=1)
    if not len(angles):
        return []

    unit = np.where(model.linkage.sliding, METRES_PER_RADIAN, 1)
    top_speed = np.abs(speeds).max(0)
    is_moving = np.abs(speeds) >= MOVING_SHARE * top_speed
    lower, upper = np.nanquantile(np.where(is_moving, np.abs(speeds), np.nan), [0.25, 0.75], axis=0)
    directions = speeds / (np.linalg.norm(speeds, axis=0) + 1e-300)
    in_step = np.abs(directions.T @ directions) > IN_STEP_CORRELATION
    lacks = {
        "a wide range of angle": np.ptp(angles, axis=0) < NARROW_RANGE * unit,
        "fast motion": top_speed < SLOW_SPEED * unit,
        "brisk acceleration": np.abs(accelerations).max(0) < GENTLE_ACCELERATION * unit,
        "reversals": np.minimum(speeds.max(0), -speeds.min(0)) <= MOVING_SHARE * top_speed,
        "a slow and a fast speed": lower > ONE_SPEED_SHARE * upper,
        "motion out of step with the other joints": in_step.sum(1) > 1,
    }
    names = np.array(model.joints)
    found = [f"{what} for {listing(names[at])}" for what, at in lacks.items() if at.any()]
    seconds = is_moving.any(1).sum() * period
    if seconds < SHORTEST_MOTION:
        found.append(f"length, with only {seconds:.2g} s of motion")
    if not found:
        return []
    text = (
        f"The recording lacks {'; '.join(found)}. `mbeso excite` writes a motion that has all that "
        "a fit needs."
    )
    return [note(Kind.EXCITATION, text, names[np.any(list(lacks.values()), axis=0)])]


def _rate(signals: Array, width: int, period: float) -> Array:
    smooth = uniform_filter1d(signals, width, axis=0, mode="nearest")
    return np.asarray(np.gradient(smooth, period, axis=0))
