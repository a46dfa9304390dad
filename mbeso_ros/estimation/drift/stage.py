"""The stage of estimation that watches the drives of elastic joints, and adapts their friction.

==================  ============================================================
``regressors``      how a change of a drive shows in its motor's estimate
``observations``    that estimate beside its regressors, in decimated batches
``least_squares``   their normal equations
``monitor``         whether the model still fits
``explanation``     which changes explain it if not
``adaptation``      the friction that follows, and its part of the estimate
``report``          all that as plain values
==================  ============================================================
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from mbeso_ros.alignment.aligned import AlignedSample
from mbeso_ros.alignment.episodes import Episode
from mbeso_ros.config.config import Config
from mbeso_ros.config.drift import DriftRule
from mbeso_ros.core.arrays import Array
from mbeso_ros.estimation.drift.adaptation import Adaptation, AdaptationState
from mbeso_ros.estimation.drift.explanation import explain
from mbeso_ros.estimation.drift.monitor import Evidence, MonitorState, judge
from mbeso_ros.estimation.drift.observations import Observations, ObservationState, Sampler
from mbeso_ros.estimation.drift.regressors import FRICTIONS, STIFFNESS, ZERO, Drives
from mbeso_ros.estimation.drift.report import Change, Explanation, Friction, JointDrift, rounded
from mbeso_ros.messages.estimates import Estimates

# The name of each change, by its place in ``x``.
CHANGE_NAMES = ("coulomb_friction", "viscous_friction", "load_friction", "stiffness", "zero")
# The misfit is reported to this many decimals [deviations].
LEVEL_DECIMALS = 2


@dataclass(slots=True)
class DriftState:
    """The state of each part. That of a feature which is off is None."""

    observations: ObservationState
    monitor: MonitorState | None
    adaptation: AdaptationState | None

    def misfits(self) -> dict[int, Episode]:
        """Return, by joint, when its model did not fit."""
        episodes = self.monitor.episodes if self.monitor else {}
        return {joint: episode.snapshot() for joint, episode in episodes.items()}


class Drift:
    """The monitor and the adaptation of one configuration."""

    def __init__(self, config: Config, rule: DriftRule) -> None:
        self._rule = rule
        self._joints = config.model.joints
        self._drives = Drives(config)
        self._sampler = Sampler(self._drives, config.sample_time, rule.threshold)
        self._adaptation = Adaptation(config, rule, self._drives) if rule.adapts else None
        self._no_change = np.zeros((len(self._joints), FRICTIONS))

    def carry_on(self, before: DriftState | None) -> DriftState:
        """Return the first state or, after a retune, one that keeps what has been learnt.

        No live parameter changes a drive's model. The lag may be another, so the observations
        begin anew.
        """
        joints = len(self._joints)
        state = DriftState(self._sampler.initial_state(), None, None)
        if self._rule.monitors:
            state.monitor = (before and before.monitor) or MonitorState.initial(joints)
        if adaptation := self._adaptation:
            learnt = (before and before.adaptation) or AdaptationState.initial(joints)
            learnt.change = np.clip(learnt.change, adaptation.lowest, adaptation.highest)
            state.adaptation = learnt
        return state

    def update(
        self,
        state: DriftState,
        samples: Sequence[AlignedSample],
        estimates: Estimates,
        untared: Array,
        braked: Sequence[bool],
    ) -> Array:
        """Take a block that has its deviations. Returns its disturbance, with friction adapted."""
        batches = self._sampler.batches(state.observations, samples, estimates, untared, braked)
        if not (self._adaptation and state.adaptation):
            for _, batch in batches:
                self._take(state, batch)
            return estimates.disturbance

        # Friction changes after the row that completes a batch.
        changes = np.empty((len(samples), FRICTIONS, len(self._joints)))
        changes[:] = state.adaptation.change.T
        for row, batch in batches:
            self._take(state, batch)
            changes[row + 1 :] = state.adaptation.change.T
        regressors = self._adaptation.regressors(state.adaptation, estimates)
        disturbance = estimates.disturbance.copy()
        disturbance[:, self._drives.motors] += (changes * regressors).sum(1)
        return disturbance

    def report(self, state: DriftState) -> tuple[JointDrift, ...]:
        """Return what is known of each joint."""
        monitor = state.monitor
        found = []
        for joint, name in enumerate(self._joints):
            friction = self._friction(state.adaptation, joint) if state.adaptation else None
            if not monitor:
                found.append(JointDrift(name, friction=friction))
                continue
            fits = not monitor.is_raised[:, joint].any()
            level = round(float(monitor.misfit[:, joint].max()), LEVEL_DECIMALS)
            evidence = (monitor.worst if fits else monitor.latest).get(joint)
            explanations = self._explanations(joint, evidence) if evidence else None
            found.append(JointDrift(name, fits, level, explanations, friction))
        return tuple(found)

    def _take(self, state: DriftState, batch: Observations) -> None:
        estimate = batch.estimate
        adapted = self._no_change
        if self._adaptation and state.adaptation:
            adapted = state.adaptation.change
            estimate = estimate + (batch.regressors[..., :FRICTIONS] * adapted).sum(-1)
            self._adaptation.learn(state.adaptation, batch, estimate)
        if state.monitor:
            judge(state.monitor, self._rule, batch, estimate, adapted)

    def _explanations(self, joint: int, evidence: Evidence) -> tuple[Explanation, ...]:
        friction = self._drives.friction[joint] + evidence.adapted
        # Sizes are stated against the model, so what had been adapted is added back.
        adapted = np.pad(evidence.adapted, (0, len(CHANGE_NAMES) - FRICTIONS))
        return tuple(
            tuple(self._change(joint, place, size + adapted[place]) for place, size in each.items())
            for each in explain(evidence.sums, evidence.link_variance, friction)
        )

    def _friction(self, state: AdaptationState, joint: int) -> Friction:
        assert self._adaptation
        modelled = self._drives.friction[joint]
        change = state.change[joint]
        coulomb, viscous, per_load = map(rounded, modelled + change)
        places = np.flatnonzero(modelled).tolist()
        is_inside = (self._adaptation.lowest[joint] < change) & (
            change < self._adaptation.highest[joint]
        )
        changes = tuple(self._change(joint, place, change[place]) for place in places)
        return Friction(coulomb, viscous, per_load, changes, not is_inside[places].all())

    def _change(self, joint: int, place: int, x: float) -> Change:
        """Return one entry of ``x`` in the terms of the model."""
        name = CHANGE_NAMES[place]
        if place == ZERO:
            return Change(name, rounded(x), None)
        if place == STIFFNESS:
            return Change(name, rounded(x * self._drives.stiffness[joint]), rounded(x))
        modelled = self._drives.friction[joint, place]
        return Change(name, rounded(x), rounded(x / modelled) if modelled else None)
