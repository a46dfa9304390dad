"""From the external torques on the joints to the forces and torques on links.

The links' Jacobians stand one below the other in ``J``, of the shape (6 links, torques). Then the
torques are ``tau = J^T w``, and the wrenches ``w`` are its weighted least-squares solution::

    w = (J W J^T)^-1 J W tau        W = diag(1 / deviation^2)

    tau  the estimated torques: the base's six if it floats, and then the links' [N m or N]
    w    a force [N] and a torque [N m] for each link, about its origin
    W    the weight of each torque. Without deviations, all count alike.

The estimates trail the robot, so each column of ``J`` passes the lag filter of its torque. A force
that keeps its direction in the world is then read without error while the robot moves. For that,
``J`` is in axes that do not turn: the root link's or, on a floating base, axes that the gyro keeps
still. Their drift does not spoil the filter, which remembers only one lag of their past. The result
is turned into each link's own axes.

With ``wrench.shrink``, the estimate is shortened in the manner of James and Stein, by the factor
``max(1 - 1 / d^2, 0)``, where ``d^2 = w^T J W J^T w`` is its squared size in standard deviations.
That is their factor for three unknowns, and is used for any number from three on.

What is done in a pose that hides some direction is the ``WrenchProblem``'s. Directions that no
pose shows are resolved by ``models/robots/blind.py``. The covariance is in ``wrench_errors.py``.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from mbeso_ros.alignment.episodes import Episode
from mbeso_ros.config.config import Config
from mbeso_ros.core.arrays import Array
from mbeso_ros.core.stacks import as_rows, inner, product, solve_positive, squeezed
from mbeso_ros.estimation.blocks import picked, repeated
from mbeso_ros.estimation.lag import ORDER, LagFilter
from mbeso_ros.estimation.wrench_errors import Renewals, WrenchErrors
from mbeso_ros.messages.estimates import Estimates
from mbeso_ros.models.robots.kinematics import BASE, turned
from mbeso_ros.models.robots.model import RobotModel

# For the lag filter, an interval is rounded to this share of a sample time.
RESOLUTION_SHARE = 1 / 32
# Naming what a singular pose hides is only a diagnostic. It is done once in this many samples.
NAMING_SAMPLES = 64
# No torque's deviation counts as less than this share of the largest. A wider range of weights
# would leave J W J^T singular to rounding.
SUREST_SHARE = 1e-5
# Without the IMU, each torque may be off by this share of the robot's weight, at its size.
WITHOUT_IMU_SHARE = 0.3


class Wrenches(NamedTuple):
    """The solution for a block. All arrays have the samples along their first axis.

    Attributes:
        in_fixed_axes: The wrenches in the axes of J, shape (samples, kinds, 6 links). The first
            kind is from tau. On a robot with feet, the second is from the fast torques.
        local: The first kind in each link's own axes, shape (samples, 6 links).
        singular: Whether the pose hides a direction that other poses show.
        jacobians: The lag-filtered J.
        present_jacobians: J as it is at the sample.
        rotations: Of each link, from its own axes to those of J.
    """

    in_fixed_axes: Array
    local: Array
    singular: Sequence[bool]
    jacobians: Array
    present_jacobians: Array
    rotations: Array

    def base_rotation(self, row: int) -> Array:
        """Return a floating base's at one sample, from its own axes to those of J."""
        # The base's linear velocity moves every link alike.
        return self.present_jacobians[row, :3, :3]


@dataclass(slots=True)
class WrenchState:
    """What is carried from block to block. Held values are arrays of one row.

    Attributes:
        stages: Of the Jacobians' lag filter.
        attitude: The IMU's, as a quaternion x, y, z, w.
        weights: The diagonal of W.
        renewals: Of the covariance, in the last block that had any.
        condition: Whether the last pose was singular, and whether the IMU was good.
        singular_for: How many samples in a row have been singular.
        singular: Those samples, with the components that were last unseen.
    """

    stages: Array
    attitude: Sequence[float] = (0.0, 0.0, 0.0, 1.0)
    weights: Array | None = None
    renewals: Renewals | None = None
    condition: tuple[bool, bool] = (False, True)
    singular_for: int = 0
    singular: Episode = field(default_factory=Episode)


class WrenchEstimator:
    """Solves one ``WrenchProblem``, on a fixed or a floating base."""

    def __init__(self, config: Config) -> None:
        assert isinstance(config.model, RobotModel) and config.wrench_problem
        self._problem = problem = config.wrench_problem
        self._links = config.model.mechanism.links
        self._components = 6 * len(problem.frames)
        self._published = 6 * len(config.wrench_frames)
        self._solves_all = len(problem.solved) == self._components
        self._to_components = np.eye(self._components)[problem.solved]
        self._shrinks = problem.may_shrink and config.settings["wrench.shrink"]
        self._has_feet = bool(config.base and config.base.feet)

        bodies = len(config.model.names)
        lags = config.observer_design.lag
        lags = np.concatenate((lags[bodies:], lags[:bodies][self._links]))
        # The design counts its lag from the start of an interval over which a torque is held.
        lags = np.maximum(lags - config.sample_time / 2, 0)
        resolution = RESOLUTION_SHARE * config.sample_time
        self._lag_filter = LagFilter(np.tile(lags, self._components), resolution)

        self._robot_weight = 0.0
        self._base_deviation = None
        self._mount = config.base.body.mount if config.base else None
        if config.base:
            self._robot_weight = config.base.body.weight
            self._base_deviation = config.base_errors[None]
            moment = WITHOUT_IMU_SHARE * self._robot_weight * config.base.body.size
            self._without_imu = moment / config.base.problem.levers

    def initial_state(self) -> WrenchState:
        """Return the state before the first sample, which is a restart."""
        columns = self._components * len(self._problem.unit_weights)
        return WrenchState(np.zeros((ORDER, columns)))

    def solve(self, state: WrenchState, estimates: Estimates, renewed: Sequence[int]) -> Wrenches:
        """Return the wrenches. ``renewed`` are the rows at which the deviations are new."""
        problem = self._problem
        count = len(estimates.stamps)
        attitudes = () if estimates.imu is None else self._attitudes(state, estimates)
        present, rotations = problem.kinematics.along(estimates.position[:, self._links], attitudes)
        state.stages, stages = self._lag_filter.apply(
            state.stages, present.reshape(count, -1), estimates.filter_intervals
        )
        jacobians = stages[-1].reshape(present.shape)
        weights = self._weights(state, estimates, renewed)

        # The equations above, on matrices for one sample, or on a stack of them for several.
        # J is (unknowns, torques) and tau is (kinds, torques). w is solved for as (unknowns,
        # kinds), and is then transposed.
        J = squeezed(jacobians if self._solves_all else jacobians.take(problem.solved, 1))
        tau = self._torques(estimates)
        JW = J * (problem.unit_weights if weights is None else as_rows(weights))
        projected = inner(JW, tau)
        information = inner(JW, J)
        if blind := problem.blind:
            basis = blind.basis(J.reshape(count, *J.shape[-2:]))
            information = information + squeezed(blind.filler(basis))
        singular = [False] * count
        if hiding := problem.poses_that_hide(J):
            w = self._solve_with_hidden(
                information, projected, hiding, jacobians, weights, tau, singular
            )
        else:
            w = solve_positive(information, projected)
        w = w.swapaxes(-1, -2)
        if blind:
            w = squeezed(blind.resolved(w.reshape(count, *w.shape[-2:]), basis, self._robot_weight))
        if self._shrinks and weights is not None:
            squared_size = product(w, projected)
            w = w - w / np.maximum(squared_size, 1.0)
        if hiding or state.singular_for:
            self._note_singular(state, estimates.stamps, singular, jacobians, rotations)

        if not self._solves_all:
            w = product(w, self._to_components)
        in_fixed_axes = w.reshape(count, -1, self._components)
        # A row vector times a rotation is that vector in the link's axes.
        vectors = squeezed(in_fixed_axes[:, 0].reshape(-1, 2, 3))
        local = product(vectors, squeezed(rotations.reshape(-1, 3, 3))).reshape(count, -1)
        return Wrenches(in_fixed_axes, local, singular, jacobians, present, rotations)

    def errors(
        self,
        state: WrenchState,
        wrenches: Wrenches,
        deviation: Array,
        renewed: Sequence[int],
        imu_is_good: Sequence[bool],
    ) -> WrenchErrors:
        """Return the covariance of a block's wrenches, from the deviation of each body's torque."""
        rows = renewed
        for row, condition in enumerate(zip(wrenches.singular, imu_is_good, strict=True)):
            if condition != state.condition:
                state.condition = condition
                rows = sorted({*rows, row})
        before = state.renewals
        if rows:
            deviations = self._torque_deviations(picked(deviation, rows))
            if not all(imu_is_good):
                is_good = np.array(imu_is_good)[list(rows), None]
                deviations = np.where(is_good, deviations, np.hypot(deviations, self._without_imu))
            jacobians = picked(wrenches.jacobians, rows)
            rotations = picked(wrenches.rotations, rows)
            state.renewals = Renewals(
                self._problem, self._robot_weight, jacobians, rotations, deviations
            )
        # The first sample of all is a renewal.
        assert state.renewals
        before = before or state.renewals
        return WrenchErrors(len(deviation), before, rows, state.renewals, self._published)

    def _solve_with_hidden(
        self,
        information: Array,
        projected: Array,
        hiding: list[int],
        jacobians: Array,
        weights: Array | None,
        tau: Array,
        singular: list[bool],
    ) -> Array:
        """Return the solution for a block with poses that hide a direction. Marks ``singular``."""
        count = len(jacobians)
        unknowns = information.shape[-1]
        information = information.reshape(count, unknowns, unknowns)
        information[hiding] = np.eye(unknowns)
        solution = solve_positive(squeezed(information), projected).reshape(count, unknowns, -1)
        torques = tau.reshape(count, -1, tau.shape[-1])
        for row in hiding:
            row_weights = None if weights is None else weights[row]
            gain, singular[row] = self._problem.hidden_gain(jacobians[row], row_weights)
            solution[row] = gain @ torques[row].T
        return squeezed(solution)

    def _attitudes(self, state: WrenchState, estimates: Estimates) -> list[Sequence[float]]:
        """Return a floating base's attitude at each sample, by integrating the gyro."""
        assert estimates.imu is not None
        attitudes: list[Sequence[float]] = []
        for imu, interval in zip(estimates.imu.tolist(), estimates.intervals, strict=True):
            state.attitude = turned(state.attitude, imu, interval)
            attitudes.append(state.attitude)
        if self._mount is None:
            return attitudes
        return self._mount.base_attitudes(attitudes, estimates.position[:, self._links])

    def _torques(self, estimates: Estimates) -> Array:
        """Return tau as a row for each sample. With feet, the fast torques are a second row."""
        on_links = estimates.disturbance[:, self._links]
        if estimates.base_disturbance is None:
            return as_rows(on_links)
        parts = [estimates.base_disturbance, on_links]
        if self._has_feet:
            assert estimates.fast_torque is not None
            parts.append(estimates.fast_torque)
        torques = BASE + on_links.shape[1]
        return squeezed(np.concatenate(parts, 1).reshape(len(on_links), -1, torques))

    def _torque_deviations(self, deviation: Array) -> Array:
        """Return the standard deviation of each entry of tau, from that of each body's estimate."""
        deviations = deviation[:, self._links]
        if self._base_deviation is not None:
            of_base = repeated(self._base_deviation, len(deviations))
            deviations = np.concatenate((of_base, deviations), 1)
        largest = np.maximum.reduce(deviations, 1, keepdims=True)
        return np.asarray(np.maximum(deviations, SUREST_SHARE * largest))

    def _weights(
        self, state: WrenchState, estimates: Estimates, renewed: Sequence[int]
    ) -> Array | None:
        """Return the diagonal of W for each sample, if there are deviations."""
        if estimates.deviation is None:
            return None
        if state.weights is not None and not renewed:
            return repeated(state.weights, len(estimates.stamps))
        weights = self._problem.weights(self._torque_deviations(estimates.deviation))
        state.weights = weights[-1:]
        return weights

    def _note_singular(
        self,
        state: WrenchState,
        stamps: Sequence[int],
        singular: Sequence[bool],
        jacobians: Array,
        rotations: Array,
    ) -> None:
        for row, is_singular in enumerate(singular):
            if not is_singular:
                state.singular_for = 0
                continue
            if not state.singular_for % NAMING_SAMPLES:
                state.singular.signals = set(self._problem.unseen(jacobians[row], rotations[row]))
            state.singular_for += 1
            state.singular.note(stamps[row])
