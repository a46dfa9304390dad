"""What a recording lacks for a good fit."""

from __future__ import annotations

import numpy as np
from scipy.ndimage import uniform_filter1d

from mbeso_ros.core.arrays import Array
from mbeso_ros.errors import listing
from mbeso_ros.identification.traces import Traces, eroded
from mbeso_ros.models.joints import JointModel
from mbeso_ros.models.robots.model import RobotModel

# In seconds: what speeds are averaged over, and the least motion that makes a fit.
_SMOOTHING, _SHORTEST = 0.05, 2.0
# In rad, rad/s and rad/s^2. A tenth of each holds for a joint that slides.
_NARROW, _SLOW, _GENTLE = 0.3, 0.1, 0.3
# A joint moves from this share of its top speed on. It has one speed if its quartiles are this
# near.
_MOVING, _ONE_SPEED = 0.05, 0.9
_IN_STEP = 0.995
_ADVICE = "`mbeso excite` writes a motion that has all that a fit needs."


def shortcomings(model: JointModel, traces: Traces) -> list[str]:
    """Return a sentence on what the motion of a whole robot lacks, if it lacks anything."""
    width = max(round(_SMOOTHING / model.sample_time), 1)
    usable, period = eroded(traces.valid, 2 * width + 2), model.sample_time
    if not (isinstance(model, RobotModel) and usable.any()):
        return []
    angles, names = traces.measurements @ model.joint_positions.T, np.array(model.joints)
    speeds = _rate(angles, width, period)
    brisk = np.abs(_rate(speeds, width, period)[usable]).max(0)
    angles, speeds, size = angles[usable], speeds[usable], np.where(model.linkage.sliding, 0.1, 1)
    top = np.abs(speeds).max(0) + 1e-300
    moving = np.abs(speeds) >= _MOVING * top * (top > 1e-300)
    lower, upper = np.nanquantile(np.where(moving, np.abs(speeds), np.nan), [0.25, 0.75], axis=0)
    along = speeds / (np.linalg.norm(speeds, axis=0) + 1e-300)
    lacks = {
        "a wide range of angle": np.ptp(angles, axis=0) < _NARROW * size,
        "fast motion": top < _SLOW * size,
        "brisk acceleration": brisk < _GENTLE * size,
        "reversals": np.minimum(speeds.max(0), -speeds.min(0)) < _MOVING * top,
        "a slow and a fast speed": lower > _ONE_SPEED * upper,
        "motion out of step with the other joints": (np.abs(along.T @ along) > _IN_STEP).sum(1) > 1,
    }
    found = [f"{what} for {listing(names[at])}" for what, at in lacks.items() if at.any()]
    if (seconds := moving.any(1).sum() * period) < _SHORTEST:
        found.append(f"length, with only {seconds:.2g} s of motion")
    return [f"The recording lacks {'; '.join(found)}. {_ADVICE}"] if found else []


def _rate(signals: Array, width: int, period: float) -> Array:
    smooth = uniform_filter1d(signals, width, axis=0, mode="nearest")
    return np.asarray(np.gradient(smooth, period, axis=0))
