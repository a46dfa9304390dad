"""The motion that a robot was fitted on, and the features that its deviations follow."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from mbeso_ros.config.config import Config
from mbeso_ros.config.deviation import OVERSPEED
from mbeso_ros.core.arrays import Array
from mbeso_ros.estimation.blocks import DUE_SHARE
from mbeso_ros.estimation.features import FeatureModel, squared_distances
from mbeso_ros.identification.deviations.replay import ValidationReplay
from mbeso_ros.models.joints import JointModel
from mbeso_ros.models.terms.term import Sliders

# The fitted motion is stored as at most this many poses...
MOST_POSES = 32
# ... or as fewer, if those come this near to all of it [rad].
NEAR = 0.1
# A joint that barely moved counts as having had this share of the fastest joint's speed...
LEAST_SPEED_SHARE = 0.1
# ... and at least this speed [rad/s].
SLOWEST = 0.02
# The same share, for its load.
LEAST_LOAD_SHARE = 0.01
# A level that is passed for only this share of the time counts as the highest.
RARE = 0.003
# The deviations are fitted on at most this many updates.
MOST_UPDATES = 20_000
# The features are computed for this many updates at a time, which bounds the memory.
UPDATES_PER_BLOCK = 1024


@dataclass(frozen=True)
class Updates:
    """A row for each of the decimated updates at which the pipeline renews its deviations.

    Attributes:
        seconds: From one to the next.
        errors: The false torque on each body.
        lowest: Its least value until the next update.
        highest: Its greatest.
        own_squares: The squared features, by feature and joint, under the robot's own load.
        squares: The same under the measured load.
        stuck: The share of each joint's dry friction that may be in its estimate.
        loaded: The torque that friction from the load adds to that.
        held: The presliding friction, which is the middle of that range.
    """

    seconds: float
    errors: Array
    lowest: Array
    highest: Array
    own_squares: Array
    squares: Array
    stuck: Array
    loaded: Array
    held: Array


def fitted_range(config: Config, replay: ValidationReplay, usable: Array) -> dict[str, Array]:
    """Return the keys for the poses, the speeds and the loads that the recordings have."""
    model = config.model
    assert isinstance(model, JointModel)
    mechanism = model.mechanism
    stride = max(round(config.design.lag.min() / config.sample_time / 4), 1)
    angles = model.body_positions(replay.measurements[::stride])
    is_whole = np.logical_and.reduceat(usable, np.arange(0, len(usable), stride))
    steps = np.diff(angles @ mechanism.drive, axis=0)[is_whole[1:] & is_whole[:-1]]
    speeds = np.abs(steps).max(0, initial=0) / (stride * config.sample_time)
    loads = replay.efforts[::stride]
    if mechanism.elastic:
        loads = mechanism.values["stiffness"] * mechanism.deflections(angles)
    loads = np.abs(loads[usable[::stride]])
    poses = angles[usable[::stride], mechanism.links]
    chosen, reach = _covering(poses[:: len(poses) // MOST_UPDATES + 1])
    top_load = np.quantile(loads, 1 - RARE, axis=0)
    return {
        "deviation.top_speed": np.maximum(speeds, max(LEAST_SPEED_SHARE * speeds.max(), SLOWEST)),
        "deviation.top_load": np.maximum(top_load, LEAST_LOAD_SHARE * loads.max() + 1e-9),
        "deviation.poses": np.round(np.remainder(chosen.ravel() + np.pi, 2 * np.pi) - np.pi, 2),
        "deviation.reach": np.array(max(reach, NEAR)),
    }


def _covering(poses: Array) -> tuple[Array, float]:
    """Return a few of the poses, each the furthest from those before, and how near they come."""
    all_joints = np.ones((poses.shape[1], 1))
    chosen = [poses[0]]
    squares = squared_distances(poses[0], poses, all_joints)[:, 0]
    while squares.max() >= NEAR**2 and len(chosen) < MOST_POSES:
        chosen.append(poses[squares.argmax()])
        squares = np.minimum(squares, squared_distances(chosen[-1], poses, all_joints)[:, 0])
    return np.array(chosen), float(np.sqrt(squares.max()))


def follow(config: Config, replay: ValidationReplay, errors: Array) -> Updates:
    """Work out the features along the recordings, as the pipeline would."""
    model = config.model
    assert isinstance(model, JointModel)
    feature_model = FeatureModel(config)
    stride = int(np.ceil(DUE_SHARE * feature_model.period / config.sample_time))
    starts = np.arange(0, len(errors), stride)
    restarts = np.logical_or.reduceat(replay.restarted, starts)
    restarts[1:] |= restarts[:-1].copy()
    spans = np.where(restarts, np.inf, stride * config.sample_time)
    every = len(starts) // MOST_UPDATES + 1

    state = feature_model.initial_state()
    sliders: Sliders = {}
    parts = []
    for first in range(0, len(starts), UPDATES_PER_BLOCK):
        block = slice(first, first + UPDATES_PER_BLOCK)
        readings = replay.measurements[starts[block]]
        efforts = replay.efforts[starts[block]].astype(float)
        zeros = np.zeros(readings.shape)
        presliding = None
        if model.losses.has_presliding:
            angles = model.body_positions(readings)
            lost = model.losses.at(angles, zeros, efforts, sliders, restarts=restarts[block])
            presliding = lost.presliding
        features = feature_model.update(
            state, readings, efforts, zeros, presliding, spans[block].tolist()
        )
        parts.append([each[-first % every :: every].astype(np.float32) for each in features])
    squares, own_squares, stuck, loaded, held = map(np.concatenate, zip(*parts, strict=True))
    # An overspeed can only be left over from a stretch that is no free motion.
    squares[:, OVERSPEED] = 0
    own_squares[:, OVERSPEED] = 0
    lowest = np.minimum.reduceat(errors, starts)[::every]
    usable = np.isfinite(lowest[:, 0])
    return Updates(
        seconds=every * stride * config.sample_time,
        errors=errors[starts[::every]][usable].astype(float),
        lowest=lowest[usable],
        highest=np.maximum.reduceat(errors, starts)[::every][usable],
        own_squares=own_squares[usable],
        squares=squares[usable],
        stuck=stuck[usable],
        loaded=loaded[usable],
        held=held[usable],
    )
