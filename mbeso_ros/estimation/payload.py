"""Weighing what a robot holds, from the torques that its recent motion has left unexplained.

A payload with the inertial parameters ``theta`` needs the torque ``Y(q, q', q'') theta``, where
``Y`` is its inverse-dynamics regressor. The estimate ``f`` reads what the configured payload
``theta_0`` leaves of that, through the observer's lag::

    lagged(Y) theta = lagged(Y) theta_0 - f

This is solved for a point mass by weighted least squares, over the longest span up to now that
one payload explains.
"""

from __future__ import annotations

from collections import deque
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from mbeso_ros.config.config import Config
from mbeso_ros.core.arrays import Array
from mbeso_ros.errors import MbesoError
from mbeso_ros.estimation.blocks import DUE_SHARE
from mbeso_ros.estimation.lag import ORDER, LagFilter
from mbeso_ros.estimation.point_mass import Equations, Load, best_load
from mbeso_ros.estimation.validity import Verdict
from mbeso_ros.messages.estimates import Estimates
from mbeso_ros.models.robots.inertials import parameters_of
from mbeso_ros.models.robots.model import RobotModel
from mbeso_ros.models.terms.payload import Payload, payload_of

# The time between the samples that are kept, which is short enough for an acceleration [s].
SAMPLE_PERIOD = 0.04
# This many of them are averaged into one equation, which takes out most of the noise. Fewer are,
# if the samples are so slow that the window would not hold enough equations.
SAMPLES_PER_EQUATION = 5
# A payload is weighed on no fewer equations than this, which span a second.
FEWEST_EQUATIONS = 5
# The first and the last equation's worth of samples are lost to the differences and to rounding.
SPARE_EQUATIONS = 2
# The shortest ``weighing.window`` that holds those equations [s].
SHORTEST_WINDOW = (FEWEST_EQUATIONS + SPARE_EQUATIONS) * SAMPLES_PER_EQUATION * SAMPLE_PERIOD
# No more samples than this are kept, however long ``weighing.window`` is.
MOST_SAMPLES = 1500
# A lag may be shorter than the sample period, so its filter takes this many steps in each.
SUBSTEPS = 8
# Those steps are rounded to this time [s].
RESOLUTION = 1e-5
# The node answers new samples after each so many poses of the regressor, about every millisecond.
POSES_PER_PART = 64


class _Kept(NamedTuple):
    """One sample: its stamp [ns], and the bodies' positions, disturbances and deviations."""

    stamp: int
    position: Array
    disturbance: Array
    deviation: Array | None


@dataclass(slots=True)
class PayloadState:
    """What a payload would be weighed on.

    Attributes:
        recent: The samples within ``weighing.window``, since the estimate was last upset.
        waited: The time since the newest [s].
        is_full: Whether they fill the window, so that more motion would not add to them.
    """

    recent: deque[_Kept] = field(default_factory=deque)
    waited: float = 0.0
    is_full: bool = False


class PayloadEstimator:
    """Keeps some of the valid estimates, and weighs by them when it is asked to."""

    def __init__(self, config: Config) -> None:
        self._config = config
        self._window: float = config.settings["weighing.window"]
        # A sample stands for the period before it, and is kept while half of that is in the window.
        self._oldest_age = max(self._window - SAMPLE_PERIOD / 2, 0.0) * 1e9

    def update(
        self, state: PayloadState, estimates: Estimates, verdicts: Sequence[Verdict]
    ) -> None:
        """Remember a block."""
        for row, interval in enumerate(estimates.intervals):
            state.waited += interval
            if verdicts[row].weighing is not None:
                state.recent.clear()
                state.is_full = False
                state.waited = 0.0
            elif state.waited >= DUE_SHARE * SAMPLE_PERIOD:
                state.waited = 0.0
                deviation = None if estimates.deviation is None else estimates.deviation[row].copy()
                position = estimates.position[row].copy()
                disturbance = estimates.disturbance[row].copy()
                state.recent.append(_Kept(estimates.stamps[row], position, disturbance, deviation))
                self._drop_old(state)

    def weigh(self, state: PayloadState, meanwhile: Callable[[], object]) -> Load:
        """Return the point mass that explains the longest span up to now, or refuse.

        ``meanwhile`` is called between the parts of that work, and may pass on further samples.
        """
        model = self._config.model
        assert isinstance(model, RobotModel)
        if model.base:
            raise MbesoError("Only a robot on a fixed base can weigh its load. Set the payload.")
        payload = Payload(model.linkage, self._config.settings)
        # The window may have been shortened since the last sample.
        self._drop_old(state)
        group = self._samples_per_equation(state)
        equations = self._equations(list(state.recent), group, model, payload, meanwhile)
        moving_mass = float(model.unloaded[:, 0].sum())
        return best_load(equations, FEWEST_EQUATIONS, payload.link, moving_mass, meanwhile)

    def _drop_old(self, state: PayloadState) -> None:
        recent = state.recent
        while recent and recent[-1].stamp - recent[0].stamp > self._oldest_age:
            recent.popleft()
            state.is_full = True
        if len(recent) > MOST_SAMPLES:
            recent.popleft()

    def _samples_per_equation(self, state: PayloadState) -> int:
        """Return how many samples are averaged into one equation, or refuse too few."""
        most = len(state.recent) // (FEWEST_EQUATIONS + SPARE_EQUATIONS)
        if most >= SAMPLES_PER_EQUATION:
            return SAMPLES_PER_EQUATION
        is_too_short = self._window < SHORTEST_WINDOW - SAMPLE_PERIOD / 2
        if is_too_short or (state.is_full and most == 0):
            raise MbesoError(
                f"weighing.window is {self._window:g} s, which holds too few samples to weigh by. "
                "Set it to several seconds."
            )
        if not state.is_full:
            raise MbesoError(
                "There has been too little motion since the last start, tare or change of the "
                "payload. Move the load for a few seconds."
            )
        return most

    def _equations(
        self,
        kept: list[_Kept],
        group: int,
        model: RobotModel,
        payload: Payload,
        meanwhile: Callable[[], object],
    ) -> Equations:
        config = self._config
        links = model.mechanism.links
        poses = np.array([each.position[links] for each in kept])
        intervals = np.diff([(each.stamp - kept[0].stamp) / 1e9 for each in kept])[:, None]
        # Central differences, at all samples but the first and the last.
        mean_speeds = np.diff(poses, axis=0) / intervals
        speeds = (mean_speeds[1:] + mean_speeds[:-1]) / 2
        accelerations = 2 * np.diff(mean_speeds, axis=0) / (intervals[1:] + intervals[:-1])
        poses = poses[1:-1]
        kept = kept[1:-1]

        parts = []
        for first in range(0, len(poses), POSES_PER_PART):
            meanwhile()
            part = slice(first, first + POSES_PER_PART)
            parts.append(payload.regressors(poses[part], speeds[part], accelerations[part]))
        lags = config.design.lag[links]
        regressors = _lagged(np.concatenate(parts), lags, intervals[1:-1, 0].tolist(), meanwhile)

        disturbances = np.array([each.disturbance[links] for each in kept])
        torques = regressors @ parameters_of(payload_of(config.settings)) - disturbances
        deviations = np.zeros(poses.shape)
        if config.errors:
            deviations = np.array([each.deviation for each in kept])[:, links]
        return Equations(
            regressors=_averaged(regressors, group),
            torques=_averaged(torques, group),
            deviations=_averaged(deviations, group),
            poses=_averaged(poses, group),
            seconds=group * float(intervals.mean()),
        )


def _lagged(
    regressors: Array, lags: Array, intervals: list[float], meanwhile: Callable[[], object]
) -> Array:
    """Return the regressors as the estimates would show them, each joint's with its own lag."""
    flat = regressors.reshape(len(regressors), -1)
    lag_filter = LagFilter(np.repeat(lags, regressors.shape[2]), RESOLUTION)
    shares = np.arange(1, SUBSTEPS + 1)[:, None] / SUBSTEPS
    stages = np.repeat(flat[:1], ORDER, axis=0)
    rows = [flat[0]]
    for row, interval in enumerate(intervals):
        if not row % POSES_PER_PART:
            meanwhile()
        straight_line = flat[row] + shares * (flat[row + 1] - flat[row])
        stages, _ = lag_filter.apply(stages, straight_line, [interval / SUBSTEPS] * SUBSTEPS)
        rows.append(stages[-1])
    return np.reshape(rows, regressors.shape)


def _averaged(rows: Array, group: int) -> Array:
    """Return the means of ``group`` rows each, newest first."""
    count = len(rows) // group
    newest = rows[::-1][: count * group]
    return np.asarray(newest.reshape(count, group, *rows.shape[1:]).mean(1))
