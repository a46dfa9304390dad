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
from functools import cached_property
from typing import NamedTuple

import numpy as np

from mbeso_ros.config.config import Config
from mbeso_ros.core.arrays import Array
from mbeso_ros.estimation.blocks import accumulated, delayed, run_filter
from mbeso_ros.estimation.coordinates import Coordinates, Signals, Transformed
from mbeso_ros.estimation.velocity import AT_SAMPLE, STATE, velocity_step
from mbeso_ros.models.robots.model import RobotModel
from mbeso_ros.models.terms.term import Sliders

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
        z: At its last sample, as one row.
        speed_filter: The state of the velocity filter that gives q'.
        momentum_filter: The same for p.
        sliders: The stop operators' state.
        motion: Of the block.
        earlier_motion: Of the block before, for the acceleration.
        interval: Before the last sample [s].
        mean_momentum: ``M q'`` over each interval of the block, unfiltered.
        is_unfiltered: Whether the block's one interval was taken without the filter.
    """

    z: Array
    speed_filter: Array
    momentum_filter: Array
    sliders: Sliders
    motion: Motion
    earlier_motion: Motion
    interval: float
    mean_momentum: Array
    is_unfiltered: bool


class Momentum(Coordinates):
    """The coordinates of a robot on a fixed base."""

    def __init__(self, config: Config) -> None:
        assert isinstance(config.model, RobotModel)
        self._model = model = config.model
        mechanism = model.mechanism
        self._bodies = len(model.names)
        self._links = mechanism.links
        self._to_positions = model.from_sensors.T.copy()
        self._inertia = mechanism.inertia.diagonal().copy()
        self._full_speed = model.full_speeds(mechanism.shafts, config.sensor_noise)
        self._shortest = SHORTEST_INTERVAL_SHARE * config.sample_time
        # Friction under load is large, so it must turn round with the speed of this very interval.
        self._has_load_friction = bool(model.losses.per_load().any())
        self.drive = mechanism.drive.T.copy()
        # One product gives the linear part of the known torque from [u, q, q'].
        self._linear_torque = np.vstack([self.drive, -mechanism.stiffness, -mechanism.damping])
        self._outputs = np.array(config.observed_bodies)

    def start(self, signals: Signals, before_gap: Transformed | None) -> Transformed:
        position = signals.readings.dot(self._to_positions)
        at_rest = Motion(position, np.zeros(position.shape), np.zeros(position.shape))
        z = np.zeros((1, len(self._outputs)))
        state = MomentumState(
            z=z,
            speed_filter=np.zeros((2, self._bodies)),
            momentum_filter=np.zeros((2, self._bodies)),
            sliders=before_gap.state.sliders if before_gap else {},
            motion=at_rest,
            earlier_motion=at_rest,
            interval=self._shortest,
            mean_momentum=z,
            is_unfiltered=True,
        )
        signals = signals._replace(intervals=[self._shortest])
        first = self.advance(Transformed(z, z, state), signals, afresh=True)
        return first._replace(state=first.state._replace(motion=at_rest, earlier_motion=at_rest))

    def advance(self, last: Transformed, signals: Signals, *, afresh: bool = False) -> Transformed:
        state: MomentumState = last.state
        model = self._model
        # An interval that is no guide to the velocity is taken unfiltered, and so is the next.
        is_too_short = min(signals.intervals) < self._shortest
        is_unsettled = afresh or (last.is_unsettled and is_too_short)
        is_unfiltered = (afresh or last.is_unsettled) and not is_too_short

        h = np.array(signals.intervals)[:, None]
        position = signals.readings.dot(self._to_positions)
        before = delayed(position, state.motion.position[-1:])
        midpoint = 0.5 * (position + before)
        mean_speed = (position - before) / h

        time_constant = 0.0 if is_unfiltered else model.smoothing
        steps = [velocity_step(interval, time_constant) for interval in signals.intervals]
        speed_steps = [step[:, :-1] for step in steps]
        speeds = run_filter(speed_steps, state.speed_filter, mean_speed[:, None])
        speed = speeds[:, AT_SAMPLE]

        known = np.concatenate((signals.efforts, midpoint, mean_speed), 1).dot(self._linear_torque)
        sliders = state.sliders
        spring_excess = presliding = None
        if model.losses:
            sliders = dict(sliders)
            friction_speed = mean_speed if is_unfiltered else self._friction_speed(state, speed)
            lost, spring_excess, presliding = model.losses.at(
                midpoint, friction_speed, signals.efforts, sliders, self._full_speed
            )
            known -= lost
        # Over a very short interval, the square of a noisy speed would be a false impulse.
        coriolis_share = np.minimum(h / self._shortest, 1) if is_too_short else None
        mean_momentum, known = self._add_links(known, midpoint, mean_speed, signals, coriolis_share)

        z = accumulated(h * mean_momentum, state.z)
        momentum, momentum_filter = self._filter_momentum(state, steps, mean_momentum, known)

        motion = Motion(position, momentum, speed)
        state = MomentumState(
            z[-1:],
            speeds[-1, STATE],
            momentum_filter,
            sliders,
            motion,
            motion if afresh else state.motion,
            signals.intervals[-1],
            mean_momentum,
            is_unfiltered,
        )
        outputs = z.take(self._outputs, 1)
        return Transformed(outputs, known, state, is_unsettled, spring_excess, presliding)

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
        links = self._links
        velocity: Array = motion.momentum / self._motor_inertia
        if not linkage.massless_joint:
            poses = np.ascontiguousarray(motion.position[:, links])
            velocity[:, links] = linkage.velocities(poses, motion.momentum[:, links])
        np.copyto(velocity, motion.speed, where=self._is_light)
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
        return np.asarray(velocity.dot(self._model.sensing.T))

    def _filter_momentum(
        self, state: MomentumState, steps: list[Array], mean_momentum: Array, known: Array
    ) -> tuple[Array, Array]:
        """Return p at each sample, and the filter's next state."""
        inputs = np.array((mean_momentum, known)).swapaxes(0, 1)
        momenta = run_filter(steps, state.momentum_filter, inputs)
        return momenta[:, AT_SAMPLE], momenta[-1, STATE]

    def _friction_speed(self, state: MomentumState, speed: Array) -> Array:
        """Return the filtered speed at the start of each interval, or else at its middle."""
        at_start = delayed(speed, state.motion.speed[-1:])
        return 0.5 * (at_start + speed) if self._has_load_friction else at_start

    def _add_links(
        self,
        known: Array,
        midpoint: Array,
        speed: Array,
        signals: Signals,
        coriolis_share: Array | None,
    ) -> tuple[Array, Array]:
        """Return the momentum ``M q'``, and the known torque with ``C^T q' - g`` added."""
        links = self._links
        link_momentum, coriolis, gravity = self._model.linkage.momentum_terms(
            midpoint[:, links].copy(), speed[:, links].copy()
        )
        if coriolis_share is not None:
            coriolis *= coriolis_share
        momentum = speed * self._inertia
        momentum[:, links] = link_momentum
        known[:, links] += coriolis - gravity
        return momentum, known

    @cached_property
    def _motor_inertia(self) -> Array:
        """The inertia of each motor behind a spring, and 1 in the place of each link."""
        inertia = self._inertia.copy()
        inertia[self._links] = 1.0
        return inertia

    @cached_property
    def _is_light(self) -> Array:
        model = self._model
        lightest = LIGHT_ELASTIC_SHARE if model.mechanism.elastic else LIGHT_RIGID_SHARE
        is_light = np.zeros(self._bodies, dtype=bool)
        is_light[self._links] = model.linkage.inertia_shares < lightest
        return is_light
