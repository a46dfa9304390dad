"""The features of the motion that the error of an estimate grows with.

The model's error reaches an estimate through the observer's lag, so whatever explains that error
passes the lag filter first, with the slowest joint's lag. A tilde marks a filtered signal below.
For each joint::

    v        its motor's speed, as a share of deviation.top_speed
    load     its spring's torque or, on a rigid joint, its effort [N m or N]
    f        the estimate of the external torque on its link, as its motor feels it [N m or N]
    stuck    the share of its Coulomb friction that is on shafts too slow to have a sure sign

    one          1, for the floor of the deviation
    slowness     (s^2 / (s^2 + v^2))~, with s = SLOW_SPEED
    speed        max(|v|, |v~|)
    change       v - v~, which stands for the acceleration
    own load     |load~ + f|, which the robot's own motion needs
    whole load   max(own load, |load~|), which a push may raise
    overload     max(own or whole load - deviation.top_load, 0)
    overspeed    max(speed - 1, 0), or the fading peak of |v~| - 1 if that is larger
    distance     from the nearest of deviation.poses, beyond deviation.reach [rad]
    rest         (stuck~)^2, since a reversal is over before much of its friction has come through
    loaded rest  rest, times the friction that the whole load causes [N m or N]
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from mbeso_ros.config.config import Config
from mbeso_ros.core.arrays import Array
from mbeso_ros.estimation.blocks import delayed
from mbeso_ros.estimation.lag import ORDER, UPDATE_SHARE, LagFilter
from mbeso_ros.models.joints import JointModel

# No friction can suddenly enter the estimate behind a spring, so there the features are updated
# only once in this share of a lag...
ELASTIC_UPDATE_SHARE = 0.5
# ... and no more often than this [s].
SHORTEST_ELASTIC_PERIOD = 0.008
# For the lag filter, the time between two updates is rounded to this share of the least.
RESOLUTION_SHARE = 1 / 8
# A joint is half-way to slow at this share of its top speed.
SLOW_SPEED = 0.1
# The time constant with which an overspeed fades [s]. Motion that is too fast also accelerates too
# hard, between the peaks of its speed.
OVERSPEED_TIME_CONSTANT = 2.0
# The signals that pass the lag filter: v, load, slowness, stuck and presliding.
FILTERED_SIGNALS = 5


class Features(NamedTuple):
    """A row for each update.

    Attributes:
        squares: The squared features, by update, feature and joint, under the whole load. The
            features are in the order that ``config/deviation.py`` numbers them in.
        sliding_squares: The same under the robot's own load, and without friction at rest.
        stuck: The share of each joint's Coulomb friction that may be in its estimate, from 0 to 1.
        load_friction: The torque that friction from its load adds to that [N m or N].
        presliding: The friction that the observer has counted on while the joint may have been
            stuck. The estimate is off by that, plus or minus the two above [N m or N].
    """

    squares: Array
    sliding_squares: Array
    stuck: Array
    load_friction: Array
    presliding: Array


@dataclass(slots=True)
class FeatureState:
    """The shafts' last motion and the joints' overspeed, each as one row; and the lag filter."""

    shaft_angles: Array
    shaft_speeds: Array
    overspeed: Array
    stages: Array


class FeatureModel:
    """Computes the features. They change no faster than an estimate, and so are decimated.

    Attributes:
        period: The least time between two updates [s].
    """

    def __init__(self, config: Config) -> None:
        model = config.model
        assert isinstance(model, JointModel) and config.errors
        mechanism = model.mechanism
        self._errors = config.errors
        self._slow_squares = config.errors.slow**2
        self._joints = len(model.joints)
        self._links = mechanism.links

        lags = np.maximum(config.design.lag, config.sample_time)
        self.period = UPDATE_SHARE * float(lags.min())
        if mechanism.elastic:
            self.period = max(ELASTIC_UPDATE_SHARE * float(lags.min()), SHORTEST_ELASTIC_PERIOD)
        self._lag_filter = LagFilter(float(lags.max()), RESOLUTION_SHARE * self.period)

        self._model = model
        self._to_shafts = mechanism.shafts.T.copy()
        # Whether the motors' friction reaches the estimates through a transmission.
        self._drives_rigidly = not (mechanism.elastic or mechanism.transmission.is_direct)
        # By shaft and joint: the shaft's share of the friction that the joint feels.
        ratios = np.abs(mechanism.shafts[:, mechanism.motors])
        friction = ratios * (model.losses.friction()[:, None] + 1e-12)
        self._friction_shares = friction / friction.sum(0)

    def initial_state(self) -> FeatureState:
        """Return the state before the first update, which is a restart."""
        return FeatureState(
            shaft_angles=np.zeros((1, self._to_shafts.shape[1])),
            shaft_speeds=np.zeros((1, self._to_shafts.shape[1])),
            overspeed=np.zeros((1, self._joints)),
            stages=np.zeros((ORDER, FILTERED_SIGNALS * self._joints)),
        )

    def update(
        self,
        state: FeatureState,
        readings: Array,
        efforts: Array,
        disturbance: Array,
        presliding: Array | None,
        spans: Sequence[float],
    ) -> Features:
        """Return the features at some updates.

        Args:
            state: Is moved on to the last of them.
            readings: A row for each update.
            efforts: The same.
            disturbance: The same.
            presliding: The friction that each motor holds, if any does.
            spans: The time since the update before [s]. At a restart it is infinite.
        """
        errors = self._errors
        joints = self._joints
        zeros = np.zeros((len(spans), joints))
        mechanism = self._model.mechanism
        positions = self._model.body_positions(readings)
        pose = positions[:, self._links]

        shaft_angles = positions.dot(self._to_shafts)
        shaft_steps = shaft_angles - delayed(shaft_angles, state.shaft_angles)
        shaft_speeds = shaft_steps / np.array(spans)[:, None]
        # By the geometric mean of two updates' speeds, so that a reversal counts as slow too.
        is_slow = shaft_speeds * delayed(shaft_speeds, state.shaft_speeds) <= self._slow_squares
        state.shaft_angles = shaft_angles[-1:]
        state.shaft_speeds = shaft_speeds[-1:]
        # The motors' shafts come first.
        v = shaft_speeds[:, :joints] / errors.top_speed
        load = efforts
        if mechanism.elastic:
            load = mechanism.values["stiffness"] * mechanism.deflections(positions)
        slowness = SLOW_SPEED**2 / (SLOW_SPEED**2 + v * v)
        stuck = is_slow.dot(self._friction_shares)
        stuck_presliding = zeros
        if presliding is not None:
            stuck_presliding = self._on_bodies(pose, presliding) * stuck

        signals = np.concatenate((v, load, slowness, stuck, stuck_presliding), 1)
        state.stages, stages = self._lag_filter.apply(state.stages, signals, spans)
        # By signal, stage, update and joint.
        by_signal = stages.reshape(ORDER, len(spans), -1, joints).transpose(2, 0, 1, 3)
        lagged_v, lagged_load, lagged_slowness, lagged_stuck, lagged_presliding = by_signal[:, -1]
        _, _, _, stuck_stages, _ = by_signal
        # Friction enters the estimate at once, and leaves it only through the last stage.
        may_be_stuck = np.maximum.reduce(stuck_stages)

        lagged_speed = np.abs(lagged_v)
        speed = np.maximum(np.abs(v), lagged_speed)
        change = v - lagged_v
        overspeed = np.maximum(speed - 1, self._fading_peak(state, lagged_speed - 1, spans))
        push = disturbance[:, self._links]
        if not mechanism.transmission.is_direct:
            push = mechanism.transmission.to_motors(pose, push)
        own_load = np.abs(lagged_load + push)
        whole_load = np.maximum(own_load, np.abs(lagged_load))
        distance = self._distance(pose) if errors.poses.size else zeros
        rest = lagged_stuck * lagged_stuck
        load_friction = errors.per_load * whole_load
        if self._drives_rigidly:
            load_friction = load_friction.dot(np.abs(mechanism.transmission.matrix))
            may_be_stuck = may_be_stuck * np.abs(mechanism.transmission.shape(pose).slope)

        def squares(load: Array, rest: Array, loaded_rest: Array) -> Array:
            overload = np.maximum(load - errors.top_load, 0.0)
            of_motion = (zeros + 1.0, lagged_slowness, speed, change)
            side_by_side = np.concatenate(
                (*of_motion, load, overload, distance, overspeed, rest, loaded_rest), 1
            )
            return np.asarray(side_by_side * side_by_side).reshape(len(spans), -1, joints)

        return Features(
            squares=squares(whole_load, rest, load_friction * rest),
            sliding_squares=squares(own_load, zeros, zeros),
            stuck=may_be_stuck,
            load_friction=load_friction * may_be_stuck,
            presliding=lagged_presliding,
        )

    def _on_bodies(self, pose: Array, friction: Array) -> Array:
        """Return the motors' friction as the bodies that they drive feel it."""
        transmission = self._model.mechanism.transmission
        return transmission.to_joints(pose, friction) if self._drives_rigidly else friction

    def _fading_peak(self, state: FeatureState, excess: Array, spans: Sequence[float]) -> Array:
        """Return ``peak[k] = max(peak[k-1] exp(-span / OVERSPEED_TIME_CONSTANT), excess[k])``."""
        peaks = []
        for row, span in enumerate(spans):
            faded = state.overspeed * math.exp(-span / OVERSPEED_TIME_CONSTANT)
            state.overspeed = np.maximum(faded, excess[row : row + 1])
            peaks.append(state.overspeed)
        return np.concatenate(peaks)

    def _distance(self, pose: Array) -> Array:
        errors = self._errors
        squares = squared_distances(pose[:, None], errors.poses, errors.limbs)
        nearest = np.sqrt(np.minimum.reduce(squares, 1))
        return np.asarray(np.maximum(nearest - errors.reach, 0.0))


def squared_distances(pose: Array, others: Array, limbs: Array) -> Array:
    """Return the squared distance of each joint's limb from other poses [rad^2].

    Each joint counts by the chord ``2 sin(difference / 2)``, so that a whole turn is no distance.

    Args:
        pose: The joints' angles, along the last axis.
        others: The same, broadcast against ``pose``.
        limbs: For each joint, a column that is 1 for the joints of its limb.
    """
    half_chords = np.sin(0.5 * (others - pose))
    return np.asarray(4 * (half_chords * half_chords) @ limbs)
