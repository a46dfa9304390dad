"""Where and how fast a robot may move: what its URDF allows, narrowed by the user."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from mbeso_ros.core.arrays import Array
from mbeso_ros.errors import MbesoError, listing
from mbeso_ros.models.robots.urdf import Joint

# This share of a joint's range is kept clear at each stop, for the controller's tracking error.
_MARGIN = 0.03
# This share of the limits of speed and effort is used. The controller needs the rest.
_USED = 0.8
# The default speed is no higher than this [rad/s or m/s].
_FASTEST = 2.0
# The default speed where the URDF gives no limit [rad/s or m/s].
_UNKNOWN_SPEED = 0.5
# By default, a joint may reach its top speed in this time [s].
_TO_TOP_SPEED = 0.25


@dataclass(frozen=True)
class Bounds:
    """A value for each joint. The motion starts and ends at rest in ``pose``."""

    pose: Array
    lower: Array
    upper: Array
    speed: Array
    acceleration: Array
    effort: Array


def bounds_of(joints: Sequence[Joint], given: Mapping[str, Sequence[float] | None]) -> Bounds:
    """Return them. ``given`` has the options of ``mbeso excite``, and none may pass the URDF's."""
    names = np.array([joint.name for joint in joints])

    def option(key: str, default: Array | float) -> Array:
        values = np.array(given[key] or np.atleast_1d(default), dtype=float)
        if len(values) not in (1, len(names)) or (given[key] and not np.isfinite(values).all()):
            raise MbesoError(
                f"--{key.replace('_', '-')} takes one finite number, or one for each of "
                f"{listing(names, 64)}."
            )
        return np.broadcast_to(values, len(names))

    def refuse(wrong: Array, problem: str, limits: Array) -> None:
        if wrong.any():
            rows = zip(names[wrong], np.round(limits[wrong], 4).tolist(), strict=True)
            raise MbesoError(f"{problem}: {listing(f'{name} {each}' for name, each in rows)}.")

    stops = np.array([j.limits if j.has_stops else (-math.inf, math.inf) for j in joints])
    margin = _MARGIN * np.minimum(np.ptp(stops, axis=1), 2 * math.pi)
    lower = option("lower", stops[:, 0] + margin)
    upper = option("upper", stops[:, 1] - margin)
    pose = option("pose", np.clip(0, lower, upper))
    for key, values in {"pose": pose, "lower": lower, "upper": upper}.items():
        outside = (values < stops[:, 0]) | (values > stops[:, 1])
        refuse(outside, f"--{key} must be in rad or m, and within the URDF's limits", stops)
    lower = lower if given["lower"] else np.minimum(lower, pose)
    upper = upper if given["upper"] else np.maximum(upper, pose)
    allowed = np.column_stack([lower, upper])
    refuse((pose < lower) | (pose > upper), "--pose must lie from --lower to --upper", allowed)
    reach = option("range", np.array([1.0 if j.kind == "prismatic" else math.pi for j in joints]))
    lower = np.maximum(lower, pose - reach)
    upper = np.minimum(upper, pose + reach)
    refuse(~(lower < upper), "A joint has no room. Widen it, or leave it out of --joints", allowed)
    top = np.array([joint.top_speed for joint in joints])
    speed = option(
        "max_speed", np.where(np.isfinite(top), np.minimum(_USED * top, _FASTEST), _UNKNOWN_SPEED)
    )
    refuse((speed <= 0) | (speed > top), "--max-speed must be positive, and within the URDF's", top)
    acceleration = option("max_acceleration", speed / _TO_TOP_SPEED)
    refuse(acceleration <= 0, "--max-acceleration must be positive", acceleration)
    effort = _USED * np.array([joint.top_effort for joint in joints])
    return Bounds(pose, lower, upper, speed, acceleration, effort)
