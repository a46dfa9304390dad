"""The change of coordinates that turns a whole robot into one unit mass for each body.

With ``z' = M(q) q'``, the equations of motion become ``z'' = known + f``, where
``known = torque + C^T q' - g``. Both ``z`` and ``known`` come from positions alone, by the midpoint
rule over each interval.

This runs at every sample with cold caches, where each NumPy call costs more than its arithmetic. So
what is linear is done by a few products, into arrays that are made once.
"""

from __future__ import annotations

import copy
from collections.abc import Callable, Sequence
from functools import partial
from operator import truediv
from struct import Struct

import numpy as np

from mbeso_ros.core.arrays import Array
from mbeso_ros.core.blocks import product_into
from mbeso_ros.models.losses import Losses
from mbeso_ros.models.robots.model import RobotModel

# A joint counts as light below this share of the largest inertia. A rigid joint's effort is full
# of friction, while the torque of a spring is measured, and tells of ringing that a filter misses.
_LIGHTEST_RIGID = 5e-3
_LIGHTEST_ELASTIC = 1e-5
# In sample times. Over less than this, dq / seconds tells more of the stamps than of the speed.
_SHORTEST = 1 / 16
# The rows of the memory. Those up to the step, dq, come from the readings; `_mixer` makes the rest.
_DRIVEN, _DRAG, _CORIOLIS, _GRAVITY, _LOST, _MOVED, _STEP, _Z = range(8)
# The momentum and the speed are each smoothed once and twice, in the four rows before these.
_KNOWN, _MOMENTUM, _SPEED, _ROWS = range(12, 16)


class Momentum:
    """Follows one robot from sample to sample.

    Until a change of torque is estimated, it seems to accelerate the link, and for a light wrist
    that would mean radians per second. So the velocity has a faster filter than the disturbance,
    and that of the lightest joints comes from their positions alone. So does the sign of friction,
    which therefore feeds no estimate back.

    Args:
        model: The robot.
        noise: The standard deviation of each measurement.

    Attributes:
        position: At the last readings. It need not have the size of ``velocity``.
        velocity: Gives that of the same time. It needs the inverse of M, and many never ask.
    """

    def __init__(self, model: RobotModel, noise: Array) -> None:
        mechanism = model.mechanism
        self._linkage = model.linkage
        self._smoothing = model.smoothing
        self._full_speed = model.full_speeds(mechanism.shafts, noise)
        # In these rows the links come first, so that Pinocchio's part of each is one piece.
        count, joints = mechanism.drive.shape
        order = np.argsort(np.arange(count) % (count // joints), kind="stable")
        self.losses = Losses(mechanism, order)
        at = np.argsort(order)
        self._loses = bool(self.losses)
        # Friction under load is large, so it must turn round with the speed of this very interval.
        self._looks_ahead = bool(model.losses.per_load().any())
        linear = np.vstack([each[order] for each in _linear_terms(model)])
        self._linear = product_into(linear)
        self._given = np.zeros(linear.shape[1])
        self._give = partial(Struct(f"{linear.shape[1]}d").pack_into, self._given.data, 0)
        size = len(model.from_sensors)
        self._memory = memory = np.zeros(2 * size + _ROWS * count)
        self._linear_part = memory[: len(linear)]
        self._midpoint = memory[size : 2 * size]
        rows = memory[2 * size :].reshape(-1, count)
        places = np.arange(2 * size, len(memory))
        self._lost = rows[_LOST]
        self._step = rows[_STEP]
        self._speed = rows[_SPEED]
        self._before = rows[:_KNOWN]
        self._after = rows[_Z:]
        self._of_links = [
            self._midpoint[:joints],
            *rows[_CORIOLIS:_LOST, :joints],
            *rows[_MOVED:_Z, :joints],
        ]
        self._links = mechanism.links
        self._inertia = mechanism.inertia.diagonal().tolist()
        self._inertia[self._links] = [1.0] * joints
        lightest = _LIGHTEST_ELASTIC if mechanism.elastic else _LIGHTEST_RIGID
        self._light = order[np.flatnonzero(self._linkage.inertia_shares < lightest)].tolist()
        # By body: the position, z, the known torque, the momentum and the speed.
        places = places.reshape(rows.shape)[[_Z, _KNOWN, _MOMENTUM, _SPEED]][:, at]
        self._wanted = np.r_[at, places[0, model.sensed_bodies], places[1:].ravel()]
        self._fields = [
            slice(size),
            *(slice(i, i + count) for i in range(size, len(self._wanted), count)),
        ]
        self._shortest = _SHORTEST * model.sample_time
        self._unsettled = False
        self._seconds = 0.0
        self._mixer = np.zeros(0)
        self._y: Sequence[float] = ()
        self.position: list[float] = []
        self.velocity: Callable[[], list[float]] = list

    def carry_on_from(self, other: Momentum) -> None:
        """Take over from one that followed the same robot."""
        self._y = other._y
        self._memory[:] = other._memory
        self._unsettled = other._unsettled
        self.position = other.position
        self.velocity = other.velocity
        self.losses.carry_on_from(other.losses)

    def carrying(self, model: RobotModel) -> Momentum:
        """Return one that goes on in this one's place, for the robot with another payload."""
        other = copy.copy(self)
        other._linkage = model.linkage
        return other

    def start(self, y: Sequence[float], u: Sequence[float]) -> tuple[list[float], list[float]]:
        """Begin at rest, with ``z`` at zero. Returns what ``advance`` does."""
        self._y = y
        self._memory[:] = 0.0
        found = self.advance(y, u, self._shortest, afresh=True)
        self.velocity = ([0.0] * len(self._step)).copy
        return found

    def advance(
        self, y: Sequence[float], u: Sequence[float], seconds: float, *, afresh: bool = False
    ) -> tuple[list[float], list[float]]:
        """Return ``z`` at the next readings, and the known torques since the last ones.

        Args:
            y: The readings.
            u: The mean input over the interval.
            seconds: Its length.
            afresh: Whether this interval is no guide to the velocity. Then its mean velocity is
                taken without smoothing, and so is the next one's.
        """
        if afresh or self._unsettled:
            too_short = seconds < self._shortest
            self._unsettled = afresh or too_short
            afresh = not too_short
        self._give(*self._y, *y, *u)
        self._y = y
        self._linear(self._given, self._linear_part)
        self._move_links(seconds)
        if afresh or seconds != self._seconds:
            self._mixer = _mixer(seconds, 0.0 if afresh else self._smoothing, self._shortest)
            self._seconds = 0.0 if afresh else seconds
        if self._loses:
            speed = self._step / seconds if afresh else self._speed
            if self.losses.from_readings:
                self.losses.effort[:] = self._given[-len(u) :]
                if self._looks_ahead and not afresh:
                    speed = (speed + self._mixer[-1].dot(self._before)) / 2
            self.losses(self._midpoint, speed, self._full_speed, self._lost)
        self._after[:] = self._mixer.dot(self._before)
        found = self._memory.take(self._wanted)
        (position, z, known, _, _) = self._fields
        numbers = found[: known.stop].tolist()
        self.position = numbers[position]
        self.velocity = partial(self._velocity, found)
        return numbers[z], numbers[known]

    def _move_links(self, seconds: float) -> None:
        """Fill in the links' rows, from the midpoint and the step."""
        linkage = self._linkage
        (midpoint, coriolis, gravity, moved, step) = self._of_links
        linkage.mass(midpoint).dot(step, moved)
        step.dot(linkage.coriolis(midpoint, step), coriolis)
        gravity[:] = linkage.gravity(midpoint)

    def _velocity(self, found: Array) -> list[float]:
        links = self._links
        (position, _, _, momentum, speed) = self._fields
        momenta = found[momentum]
        velocity = list(map(truediv, momenta.tolist(), self._inertia))
        if not self._linkage.massless_joint:
            inverse = self._linkage.inverse_mass(found[position][links])
            velocity[links] = inverse.dot(momenta[links]).tolist()
        for body in self._light:
            velocity[body] = found.item(speed.start + body)
        return velocity


def _linear_terms(model: RobotModel) -> list[Array]:
    """Return the matrices from the last readings, the new ones and the input to the first rows."""
    mechanism = model.mechanism
    sensed = model.from_sensors
    blank = np.zeros(sensed.shape)
    drive = mechanism.drive
    old = np.hstack([sensed, blank, 0 * drive])
    new = np.hstack([blank, sensed, 0 * drive])
    midpoint = (old + new) / 2
    step = new - old
    torque = np.hstack([blank, blank, drive]) - mechanism.stiffness @ midpoint
    unknown = np.zeros(step.shape)
    moved = mechanism.inertia @ step
    return [new, midpoint, torque, -mechanism.damping @ step, *[unknown] * 3, moved, step]


def _mixer(seconds: float, smoothing: float, shortest: float) -> Array:
    """Return what makes the rows from ``_Z`` on of the rows before ``_KNOWN``.

    Each filter carries its momentum over the interval under the known torque, and then moves a
    share of the way to the one before it. The first one follows ``M dq / seconds``. Their
    difference is what an unknown torque has made them trail by, and is added back.
    """
    share = seconds / (seconds + smoothing)
    kept = 1 - share
    ahead = 1 + seconds / (2 * smoothing) if smoothing else 0.0
    once = (share / seconds, seconds * (1 - share / 2), kept, 0.0)
    twice = (share * once[0], seconds * kept + share * once[1], share * kept, kept)
    both = [a + ahead * (a - b) for a, b in zip(once, twice, strict=True)]
    # known = driven + drag / seconds + C(q, dq)^T dq / seconds^2 - gravity - lost
    known = (1, 1 / seconds, 1 / seconds / max(seconds, shortest), -1, -1)

    def momentum(moved: float, by_known: float, first: float, second: float) -> list[float]:
        return [*(by_known * each for each in known), moved, 0, 0, first, second, 0, 0]

    def speed(step: float, _by_known: float, first: float, second: float) -> list[float]:
        return [0, 0, 0, 0, 0, 0, step, 0, 0, 0, first, second]

    z = [0, 0, 0, 0, 0, 1, 0, 1, 0, 0, 0, 0]
    smoothed = [momentum(*once), momentum(*twice)]
    smoothed += [speed(*once), speed(*twice)]
    return np.array([z, *smoothed, momentum(0, 1, 0, 0), momentum(*both), speed(*both)], float)
