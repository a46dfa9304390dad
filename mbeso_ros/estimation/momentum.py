"""Momentum coordinates, which turn a whole robot into one unit mass for each body.

The robot's equation of motion is::

    M(q) q'' + C(q, q') q' + g(q) + K q + D q' + lost = B u + f

    q     the bodies' positions: the links, and the motors behind any springs [rad or m]
    M     the mass matrix, with the rotors
    C     the Coriolis matrix, with M' = C + C^T
    g     gravity's torque
    K, D  the springs' stiffness and the viscous friction
    lost  the nonlinear terms: Coulomb friction, backlash and the like
    B u   the motors' efforts
    f     the external torque, which is to be estimated [N m or N]

Let ``p = M q'`` be the momentum, and ``z`` its integral. Then ``z'' = known + f``, with::

    known = B u - K q - D q' - lost + C^T q' - g

That is a unit mass with the position ``z``, whatever the pose. Both ``z`` and ``known`` come from
the positions alone, by the midpoint rule over each interval ``h``::

    q = (q[k] + q[k-1]) / 2        q' = (q[k] - q[k-1]) / h        z[k] = z[k-1] + h M(q) q'

The velocity is not taken from the observer. Until a change of torque is estimated, it would seem to
accelerate the link, and for a light wrist that would mean radians per second. So the velocity is
``M^-1 p``, with ``p`` from the faster filter in ``velocity.py``. That of the lightest joints comes
from their positions alone. So does the sign of friction, which therefore feeds no estimate back.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np

from mbeso_ros.config.config import Config
from mbeso_ros.core.arrays import Array
from mbeso_ros.estimation.blocks import run_filter, unit_blocks, unit_signals
from mbeso_ros.estimation.coordinates import Coordinates, Signals, Transformed
from mbeso_ros.estimation.velocity import (
    FRICTION_SPEED,
    MEAN_SPEED,
    MIDPOINT,
    SPEED,
    at_rest,
    filtered,
    passage_of,
    speed_step,
)
from mbeso_ros.models.robots.model import RobotModel
from mbeso_ros.models.terms.term import Place, Sliders

# A rigid joint is light below this share of the largest inertia. Its effort is full of friction,
# which would swamp its momentum.
LIGHT_RIGID_SHARE = 5e-3
# The same behind a spring, whose torque is measured and tells of ringing that a filter misses.
LIGHT_ELASTIC_SHARE = 1e-5
# Over less than this share of a sample time, a difference tells more of the stamps than of a speed.
SHORTEST_INTERVAL_SHARE = 1 / 16
# The acceleration is extrapolated over at most this many times the interval that it was seen over.
# Further ahead, it is mostly noise.
LONGEST_EXTRAPOLATION = 2

# The rows of ``momentum_step``. Those before MOMENTUM are its state.
Z, FIRST_STAGE, SECOND_STAGE, MOMENTUM = range(4)

# Its three states and its two inputs.
_MOMENTUM_SIGNALS = unit_signals(5)


@lru_cache(maxsize=16)
def momentum_step(h: float, time_constant: float) -> Array:
    """Return the matrix for ``run_filter`` whose inputs are ``M q'`` and the known torque."""
    z, first, second, mean_momentum, known = _MOMENTUM_SIGNALS
    z = z + h * mean_momentum
    first, second, _, momentum = filtered(first, second, mean_momentum, h * known, h, time_constant)
    return np.array([z, first, second, momentum])


class Motion(NamedTuple):
    """The bodies at each sample of a block: q, the filtered p, and the filtered q'."""

    position: Array
    momentum: Array
    speed: Array

    def row(self, index: int) -> Motion:
        """Return one sample, as a block."""
        return Motion(*(each[[index]] for each in self))


class MomentumState(NamedTuple):
    """What is remembered after a block.

    Attributes:
        speed_filter: The state of ``speed_step``.
        momentum_filter: That of ``momentum_step``.
        sliders: What presliding and hysteresis remember (``models/terms/memory.py``).
        motion: Of the block.
        earlier_motion: Of the block before, for the acceleration.
        interval: Before the last sample, or zero before a start [s].
        momentum_and_known: ``M q'`` and the known torque over each interval, side by side.
        is_unfiltered: Whether the block's one interval was taken without the filter.
        mean_speed: Over the last interval, as one row.
    """

    speed_filter: Array
    momentum_filter: Array
    sliders: Sliders
    motion: Motion
    earlier_motion: Motion
    interval: float
    momentum_and_known: Array
    is_unfiltered: bool
    mean_speed: Array | None = None


class Momentum(Coordinates):
    """The coordinates of a robot on a fixed base."""

    def __init__(self, config: Config) -> None:
        assert isinstance(config.model, RobotModel)
        self._model = model = config.model
        mechanism = model.mechanism
        self._bodies = len(model.names)
        self._links = mechanism.links
        # The speed from which each shaft's Coulomb friction has a sure sign.
        self._full_speed = model.full_speeds(mechanism.shafts, config.sensor_noise)
        self._shortest = SHORTEST_INTERVAL_SHARE * config.sample_time
        # Friction under load is large, so it must turn round with the speed of this very interval.
        self._friction_at = "average" if model.losses.per_load().any() else "start"
        # The observer's inputs are in the order of the bodies, and its outputs in that of the
        # sensors, each of which has its own bandwidth.
        self._outputs = np.array(config.observed_bodies)
        self._is_in_order = bool((np.diff(self._outputs) > 0).all())

        # Samples are rows, so each matrix multiplies from the right, and is stored transposed.
        # This one, of the shape (bodies, coordinates), leaves room for a floating base's six.
        self._of_bodies = np.eye(self._bodies, len(self._outputs))
        self.drive = mechanism.drive.T @ self._of_bodies
        self._to_links = mechanism.axes[Place.LINK].T.copy()
        # The links' inertias, with any rotors that turn with them, are in the linkage.
        self._motor_inertia = mechanism.inertia.copy()
        self._motor_inertia[self._links] = 0
        self._from_links = self._link_coordinates()
        self._equation_of_motion = self._as_one_matrix()

    def _as_one_matrix(self) -> Array:
        """Return the matrix from the terms of the equation, side by side, to ``[M q', known]``."""
        mechanism = self._model.mechanism
        bodies = self._bodies
        links = len(self._from_links)
        u, q, v, lost, link_momentum, coriolis, gravity = unit_blocks(
            len(self.drive), bodies, bodies, bodies, links, links, links
        )
        momentum = v @ self._motor_inertia @ self._of_bodies + link_momentum @ self._from_links
        on_bodies = u @ mechanism.drive.T - q @ mechanism.stiffness - v @ mechanism.damping - lost
        known = on_bodies @ self._of_bodies + (coriolis - gravity) @ self._from_links
        return np.hstack([momentum, known])

    def start(self, signals: Signals, before_gap: Transformed | None) -> Transformed:
        position = self._model.body_positions(signals.readings)
        zeros = np.zeros(position.shape)
        resting = Motion(position, zeros, zeros)
        state = MomentumState(
            speed_filter=at_rest(position),
            momentum_filter=np.zeros((MOMENTUM, len(self._outputs))),
            sliders=before_gap.state.sliders if before_gap else {},
            motion=resting,
            earlier_motion=resting,
            interval=0.0,
            momentum_and_known=zeros,
            is_unfiltered=True,
        )
        signals = signals._replace(intervals=[self._shortest])
        first = self.advance(Transformed(zeros, zeros, state), signals, afresh=True)
        return first._replace(state=first.state._replace(motion=resting, earlier_motion=resting))

    def advance(self, last: Transformed, signals: Signals, *, afresh: bool = False) -> Transformed:
        state: MomentumState = last.state
        readings, u, intervals, _ = signals
        model = self._model
        # A start, a long gap or a new payload (`afresh`) leaves the filters with nothing to go on.
        # They then take the means of that interval and of the next as they are. An interval that
        # is too short is never taken so, and the next one is taken in its place.
        is_too_short = min(intervals) < self._shortest
        is_unsettled = afresh or (last.is_unsettled and is_too_short)
        is_unfiltered = (afresh or last.is_unsettled) and not is_too_short
        time_constant = 0.0 if is_unfiltered else model.smoothing
        friction_at = "midpoint" if is_unfiltered else self._friction_at

        position = model.body_positions(readings)
        # Nothing has moved at a start. Over one second, that speed is zero without any rounding.
        speed_intervals = intervals if state.interval else [1.0]
        steps = [speed_step(h, time_constant, friction_at) for h in speed_intervals]
        speed_filter, speeds = run_filter(steps, state.speed_filter, position)
        q = speeds[MIDPOINT]
        v = speeds[MEAN_SPEED]

        link_momentum, coriolis, gravity = self._link_terms(q, v, signals)
        if is_too_short:
            # Over a very short interval, the square of a noisy speed would be a false impulse.
            coriolis = coriolis * np.minimum(np.divide(intervals, self._shortest), 1)[:, None]
        sliders = dict(state.sliders)
        passage = None
        if model.mechanism.is_curved:
            last_speed = None if is_unfiltered or is_too_short else state.mean_speed
            passage = passage_of(v, last_speed, speed_intervals)
        lost = model.losses.at(
            q, speeds[FRICTION_SPEED], u, sliders, self._full_speed, passage=passage
        )
        terms = np.concatenate((u, q, v, lost.torque, link_momentum, coriolis, gravity), 1)
        momentum_and_known = terms.dot(self._equation_of_motion)

        steps = [momentum_step(h, time_constant) for h in intervals]
        momentum_filter, momenta = run_filter(steps, state.momentum_filter, momentum_and_known)
        motion = Motion(position, momenta[MOMENTUM], speeds[SPEED])
        earlier_motion = motion if afresh else state.motion
        state = MomentumState(
            speed_filter,
            momentum_filter,
            sliders,
            motion,
            earlier_motion,
            intervals[-1],
            momentum_and_known,
            is_unfiltered,
            v[-1:],
        )
        z = momenta[Z] if self._is_in_order else momenta[Z].take(self._outputs, 1)
        known = momentum_and_known[:, len(self._outputs) :]
        return Transformed(z, known, state, is_unsettled, lost.spring_excess, lost.presliding)

    def motion(self, block: Transformed, states: Array) -> tuple[Array, Callable[[], Array]]:
        motion: Motion = block.state.motion
        return motion.position, lambda: self.velocity(motion)

    def last_sample(self, block: Transformed) -> Transformed:
        state: MomentumState = block.state
        if len(block.outputs) > 1:
            state = state._replace(motion=state.motion.row(-1), earlier_motion=state.motion.row(-2))
        return super().last_sample(block)._replace(state=state)

    def velocity(self, motion: Motion) -> Array:
        """Return ``q' = M^-1 p`` or, for the lightest joints, the filtered speed."""
        linkage = self._model.linkage
        velocity: Array = motion.momentum.dot(self._inverse_motor_inertia)
        # With a massless joint M has no inverse, and every joint counts as light.
        if linkage.massless_joint is None:
            poses = motion.position.dot(self._to_links)
            link_velocities = linkage.velocities(poses, motion.momentum.dot(self._to_links))
            velocity += link_velocities.dot(self._from_links)
        if self._light_joints:
            velocity[:, self._light_joints] = motion.speed[:, self._light_joints]
        return velocity

    def reading_rates(self, last: Transformed, ahead: float = 0.0) -> Array:
        """Return the readings' mean rate of change over so many seconds after the last sample.

        It is that of the last velocity and the last acceleration, as one row.
        """
        state: MomentumState = self.last_sample(last).state
        velocity = self.velocity(state.motion)
        if ahead:
            earlier = state.earlier_motion.row(-1)
            reach = min(ahead / state.interval, LONGEST_EXTRAPOLATION)
            velocity = velocity + (velocity - self.velocity(earlier)) * reach / 2
        model = self._model
        if not model.mechanism.senses_through_curves:
            return np.asarray(velocity.dot(model.sensing.T))
        position = state.motion.position
        later = position + self._shortest * velocity
        return np.asarray((model.readings_at(later) - model.readings_at(position)) / self._shortest)

    def _link_coordinates(self) -> Array:
        """Return the matrix from a row of ``_link_terms`` to the observer's coordinates."""
        return self._of_bodies[self._links]

    def _link_terms(self, q: Array, v: Array, signals: Signals) -> tuple[Array, Array, Array]:
        """Return ``M q'``, ``C^T q'`` and ``g`` of the links, from the motion of all bodies."""
        return self._model.linkage.momentum_terms(q.dot(self._to_links), v.dot(self._to_links))

    @cached_property
    def _inverse_motor_inertia(self) -> Array:
        """That of the motors behind springs, with zeros for the links."""
        inertias = self._motor_inertia.diagonal()
        return np.diag(1 / np.where(inertias > 0, inertias, np.inf))

    @cached_property
    def _light_joints(self) -> list[int]:
        """The bodies whose velocity comes from their positions alone."""
        model = self._model
        lightest = LIGHT_ELASTIC_SHARE if model.mechanism.elastic else LIGHT_RIGID_SHARE
        links = range(self._bodies)[self._links]
        shares = zip(links, model.linkage.inertia_shares, strict=True)
        return [body for body, share in shares if share < lightest]
