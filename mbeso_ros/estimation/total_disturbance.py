"""The total disturbance and the accelerations, for a control law that the user writes.

The equation of motion is split into a linear part, which such a law is designed for, and the rest::

    M(q) q'' + D q' + K q = B u + d        d = f - lost - C(q, q') q' - g(q)

    q     the bodies' positions: the links, and the motors behind any springs [rad or m]
    M     the inertias or, with a URDF, the mass matrix
    D, K  the linear viscous friction, and the springs' linear stiffness
    B u   the motors' efforts over the interval that has just ended
    d     the total disturbance [N m or N]
    f     the estimate of the external torque, before any tare
    lost  the nonlinear terms: Coulomb friction, a single joint's weight, backlash, a linkage's bend
    C, g  the Coriolis matrix and gravity's torque of a URDF's links

Only ``f`` trails the truth by the observer's lag. The known torques are those of this sample or,
where they are computed from the readings, of the middle of the interval before it.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import pairwise

import numpy as np

from mbeso_ros.alignment.aligned import AlignedSample, Start
from mbeso_ros.config.config import Config
from mbeso_ros.core.arrays import Array
from mbeso_ros.errors import MbesoError
from mbeso_ros.estimation.blocks import run_filter
from mbeso_ros.estimation.momentum import SHORTEST_INTERVAL_SHARE
from mbeso_ros.estimation.velocity import FRICTION_SPEED, MIDPOINT, at_rest, speed_step
from mbeso_ros.messages.estimates import Estimates
from mbeso_ros.models.joints import JointModel
from mbeso_ros.models.robots.model import RobotModel
from mbeso_ros.models.terms.term import Sliders

# The parameters that ask for this stage.
KEYS = ("outputs.total_disturbance", "outputs.acceleration")


@dataclass(slots=True)
class TotalDisturbanceState:
    """What is remembered for the terms that are computed from the readings.

    Attributes:
        speed_filter: The state of ``speed_step``, or None before the first sample.
        sliders: What presliding and hysteresis remember (``models/terms/memory.py``).
    """

    speed_filter: Array | None = None
    sliders: Sliders = field(default_factory=dict)


class TotalDisturbance:
    """Adds the known torques to the estimate, and solves the equation of motion for ``q''``."""

    def __init__(self, config: Config) -> None:
        model = config.model
        assert isinstance(model, JointModel)
        _require_possible(config)
        self._model = model
        self._robot = model if isinstance(model, RobotModel) else None
        self._accelerates: bool = config.settings["outputs.acceleration"]
        self._shortest = SHORTEST_INTERVAL_SHARE * config.sample_time
        # The terms are computed from what the observer computes them from, and friction is whole
        # from the same speed on. The part of it that the estimate holds is then not added twice.
        self._from_readings = bool(self._robot) or model.losses.from_readings
        if self._from_readings:
            self._full_speed = model.full_speeds(model.mechanism.shafts, config.sensor_noise)
        else:
            self._full_speed = model.sliding_speeds(config.design, config.sensor_noise)

    def update(
        self, state: TotalDisturbanceState, samples: Sequence[AlignedSample], estimates: Estimates
    ) -> tuple[Array, Array | None]:
        """Return ``d`` and, if that is asked for, ``q''``. The estimates must not be tared yet."""
        mechanism = self._model.mechanism
        q = estimates.position
        v = estimates.velocity()
        u = estimates.input
        total = estimates.disturbance
        if self._model.losses and self._from_readings:
            total = total - self._lost_by_readings(state, samples, estimates)
        elif self._model.losses:
            total = total - self._model.losses.at(q, v, u, {}, self._full_speed).torque
        if self._robot:
            total = total - _coriolis_and_gravity(self._robot, q, v)
        if not self._accelerates:
            return total, None

        net = u @ mechanism.drive.T + total - v @ mechanism.damping - q @ mechanism.stiffness
        if not self._robot and mechanism.transmission.is_direct:
            return total, net / mechanism.inertia.diagonal()
        masses = np.array([self._model.mass(pose) for pose in q[:, mechanism.links]])
        if mechanism.is_curved:
            masses += [mechanism.varying_inertia(position) for position in q]
        return total, np.linalg.solve(masses, net[..., None])[..., 0]

    def _lost_by_readings(
        self, state: TotalDisturbanceState, samples: Sequence[AlignedSample], estimates: Estimates
    ) -> Array:
        """Return ``lost`` at the middle of each interval. A restart begins at rest."""
        model = self._model
        measured = model.body_positions(estimates.measurement)
        # An old reading would look like a joint that stands still.
        position = np.where(np.array(estimates.stale)[:, None], estimates.position, measured)
        restarts = [row for row, restarted in enumerate(estimates.restarted) if restarted]
        parts = []
        for first, end in pairwise(sorted({0, *restarts, len(estimates)})):
            if state.speed_filter is None or estimates.restarted[first]:
                state.speed_filter = at_rest(position[first : first + 1])
                # After a mere gap, friction keeps its memory.
                if samples[first].start is not Start.AFTER_GAP:
                    state.sliders = {}
            steps = [
                speed_step(max(interval, self._shortest), model.smoothing, "midpoint")
                for interval in estimates.intervals[first:end]
            ]
            state.speed_filter, motion = run_filter(steps, state.speed_filter, position[first:end])
            # A curve's loss cancels a large part of K q, and so must be taken at the same q.
            is_curved = model.mechanism.is_curved
            lost = model.losses.at(
                estimates.position[first:end] if is_curved else motion[MIDPOINT],
                motion[FRICTION_SPEED],
                estimates.input[first:end],
                state.sliders,
                self._full_speed,
            )
            parts.append(lost.torque)
        return np.concatenate(parts)


def _coriolis_and_gravity(robot: RobotModel, q: Array, v: Array) -> Array:
    """Return ``C q' + g`` on all bodies, with a row for each sample. A motor's entry is zero."""
    links = robot.mechanism.links
    linkage = robot.linkage
    torque = np.zeros(q.shape)
    for row, (pose, velocity) in enumerate(zip(q[:, links], v[:, links], strict=True)):
        torque[row, links] = linkage.coriolis(pose, velocity).dot(velocity) + linkage.gravity(pose)
    return torque


def _require_possible(config: Config) -> None:
    """Refuse a robot for which the equation above does not hold, or has no solution."""
    model = config.model
    if config.base:
        key = next(key for key in KEYS if config.settings[key])
        raise MbesoError(
            f"{key} needs a fixed base, because a floating one's motion also accelerates the "
            "joints. Remove it, or set model.base: fixed."
        )
    if isinstance(model, RobotModel) and config.settings["outputs.acceleration"]:
        joint = model.linkage.massless_joint
        if joint:
            raise MbesoError(
                f"outputs.acceleration needs an inertia for '{joint.name}' to move, and the link "
                f"'{joint.child}' has none. Give its <inertial> the moments of a real body."
            )
