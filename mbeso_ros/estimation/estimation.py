"""All that is computed from a block of aligned samples, in the order in which it is computed.

=======================  ====================================================
``Estimator``            the state and the external torques
``TotalDisturbance``     their sum with the known torques, and the accelerations
``LinkageErrors``        those torques, beyond the range of a linkage's curve
``Tare``                 the external torques' zero
``BrakeCheck``           whether they are only the brakes' torques
``VarianceModel``        their standard deviations
``Drift``                whether the drives still fit, and their adapted friction
``WrenchEstimator``      the forces and torques on links
``ImuFrameCheck``        whether the IMU agrees with the feet
``FaultChecks``          whether the signals and the physics are sound, for a controller
``Validity``             whether all this may be believed, and why not
``JointContacts``, or    the contact flags
``FeetContacts``
``ControlWrench``        what a controller gets
``PayloadEstimator``     what a payload would be weighed by
=======================  ====================================================

Each of these holds parameters alone, and never changes. What changes is in ``EstimationState``.
So a retune builds a new ``Estimation``, and gives it the same state.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field

from mbeso_ros.alignment.aligned import AlignedSample
from mbeso_ros.alignment.episodes import Episode, Kind
from mbeso_ros.config.config import Config
from mbeso_ros.config.drift import drift_rule
from mbeso_ros.core.arrays import Array
from mbeso_ros.estimation import total_disturbance
from mbeso_ros.estimation.brakes import BrakeCheck, BrakeState
from mbeso_ros.estimation.causes import Cause
from mbeso_ros.estimation.contact.feet import FeetContacts, FeetState
from mbeso_ros.estimation.contact.joints import JointContacts, JointContactState
from mbeso_ros.estimation.control_wrench import ControlWrench
from mbeso_ros.estimation.drift.report import JointDrift
from mbeso_ros.estimation.drift.stage import Drift, DriftState
from mbeso_ros.estimation.estimator import Estimator, EstimatorState
from mbeso_ros.estimation.faults.checks import FaultChecks
from mbeso_ros.estimation.faults.recovery import Evidence
from mbeso_ros.estimation.faults.signals import SignalState
from mbeso_ros.estimation.imu_frame import ImuFrameCheck, ImuFrameState
from mbeso_ros.estimation.linkage_errors import LinkageErrors
from mbeso_ros.estimation.payload import PayloadEstimator, PayloadState
from mbeso_ros.estimation.tare import Tare, TareState
from mbeso_ros.estimation.total_disturbance import TotalDisturbance, TotalDisturbanceState
from mbeso_ros.estimation.validity import VALID, Validity, ValidityState, Verdict
from mbeso_ros.estimation.variance import VarianceModel, VarianceState
from mbeso_ros.estimation.wrenches import WrenchEstimator, WrenchState
from mbeso_ros.messages.estimates import NO_WRENCH, Estimates
from mbeso_ros.models.joints import JointModel
from mbeso_ros.models.robots.model import RobotModel


@dataclass(slots=True)
class EstimationState:
    """The state of each stage. That of a stage which is not configured is None, or is unused.

    Attributes:
        control_wrench: The last one that the controller got.
        verdict: On the last sample.
    """

    estimator: EstimatorState
    variance: VarianceState | None
    wrenches: WrenchState | None
    joint_contacts: JointContactState | None
    feet: FeetState | None
    drift: DriftState | None
    total: TotalDisturbanceState = field(default_factory=TotalDisturbanceState)
    tare: TareState = field(default_factory=TareState)
    brakes: BrakeState = field(default_factory=BrakeState)
    imu_frame: ImuFrameState = field(default_factory=ImuFrameState)
    signals: SignalState = field(default_factory=SignalState)
    validity: ValidityState = field(default_factory=ValidityState)
    payload: PayloadState = field(default_factory=PayloadState)
    control_wrench: Sequence[float] = NO_WRENCH
    verdict: Verdict = VALID

    def episodes(self) -> dict[Kind, Episode]:
        """Return the trouble that the stages have seen, by kind."""
        found = {
            Kind.DIVERGING: self.estimator.divergences.episode,
            Kind.OUTSIDE_TRANSMISSION: self.estimator.outside_transmission,
            Kind.BRAKED: self.brakes.episode,
            **self.validity.recovery.episodes,
        }
        if self.wrenches:
            found[Kind.SINGULAR] = self.wrenches.singular
        if self.feet:
            found[Kind.IMU_TURNED] = self.imu_frame.episode
        if self.variance:
            found |= self.variance.episodes
        return {kind: episode.snapshot() for kind, episode in found.items()}


class Estimation:
    """The stages that one configuration asks for.

    Args:
        config: The parameters.
        before: The one that it replaces. Its observer is shared if the design is the same.
        observes: If not, a robot on a fixed base only gets its readings made continuous.
    """

    def __init__(
        self, config: Config, before: Estimation | None = None, *, observes: bool = True
    ) -> None:
        self.config = config
        model = config.model
        is_robot = isinstance(model, RobotModel)
        self.observes = observes or not is_robot or config.base is not None
        has_same_design = before is not None and before.config.design is config.design
        tracker = before.estimator.tracker if before and has_same_design else None
        self.estimator: Estimator = Estimator(config, tracker, observes=self.observes)

        self.tare = Tare(config)
        self._brakes = None
        if isinstance(model, JointModel) and not config.base and model.heaviest:
            self._brakes = BrakeCheck(model)
        self._linkages = None
        if isinstance(model, JointModel) and model.mechanism.is_curved:
            self._linkages = LinkageErrors(model)
        self._validity = Validity(config)
        self.payload = PayloadEstimator(config) if is_robot else None

        derives = self.observes
        wants_total = any(config.settings[key] for key in total_disturbance.KEYS)
        self._total = TotalDisturbance(config) if derives and wants_total else None
        has_feet = bool(config.base and config.base.feet)
        self._variance = VarianceModel(config) if derives and config.errors else None
        rule = drift_rule(config) if observes else None
        self._drift = Drift(config, rule) if rule else None
        self._wrenches = WrenchEstimator(config) if derives and config.wrench_problem else None
        self._published = 6 * len(config.wrench_frames)
        self._imu_frame = ImuFrameCheck(config) if has_feet else None
        self._feet = FeetContacts(config) if has_feet else None
        self._joint_contacts = JointContacts(config) if derives and config.contact else None
        self._control = ControlWrench(config) if derives and config.control else None
        self._checks = FaultChecks(config) if self._control else None

    def initial_state(self) -> EstimationState:
        """Return the state before the first sample."""
        return EstimationState(
            estimator=self.estimator.initial_state(),
            variance=self._variance.initial_state() if self._variance else None,
            wrenches=self._wrenches.initial_state() if self._wrenches else None,
            joint_contacts=self._joint_contacts.carry_on(None) if self._joint_contacts else None,
            feet=self._feet.initial_state() if self._feet else None,
            drift=self._drift.carry_on(None) if self._drift else None,
        )

    def take_over(self, state: EstimationState, changes: Sequence[str]) -> None:
        """Go on from a state of other live parameters.

        Args:
            state: Of the one that this replaces.
            changes: The names of the parameters that differ.

        Raises:
            MbesoError: The new bandwidth needs an observer of another structure. Nothing changes.
        """
        self.estimator.tracker.take_over(state.estimator.tracker)
        if any(name.startswith("model.") for name in changes):
            # Another mass has another momentum, and that jump is no impulse.
            state.estimator.must_refit = True
            if state.tare.offset is not None:
                # The tare and a new payload may well stand for the same load.
                state.validity.recovery.outdate_tare()
        if any(name.startswith(("model.", "observer.")) for name in changes):
            self._validity.upset(state.validity, Cause.RETUNE)
            state.payload = PayloadState()
            if state.wrenches:
                state.wrenches.weights = None
        if any(name.startswith(("drift.", "observer.")) for name in changes):
            state.drift = self._drift.carry_on(state.drift) if self._drift else None
        if not self._joint_contacts:
            state.joint_contacts = None
            return
        if state.joint_contacts is None:
            self._validity.upset(state.validity, Cause.DETECTION_ON)
        state.joint_contacts = self._joint_contacts.carry_on(state.joint_contacts)

    def set_tare(self, state: EstimationState, offset: Array | Sequence[float] | None) -> None:
        """Take this disturbance as zero from the next sample on. None undoes that."""
        before = state.tare.offset
        state.tare = self.tare.with_offset(offset)
        after = state.tare.offset
        if recovery := self._validity.recovery:
            if after is not None:
                change = after if before is None else after - before
                recovery.judge_tare(state.validity.recovery, change)
            elif before is not None:
                state.validity.recovery.refused_tare = None
                state.validity.recovery.outdate_tare()
        state.payload = PayloadState()
        self._validity.upset(state.validity, Cause.TARE)

    def reset(self, state: EstimationState) -> None:
        """Forget a controller's faults and all drift, since the user asks for a fresh start."""
        state.drift = self._drift.carry_on(None) if self._drift else None
        state.validity.recovery.reset()
        self._validity.upset(state.validity, Cause.RESTART)

    def drift(self, state: EstimationState) -> tuple[JointDrift, ...]:
        """Return how well each joint's model fits, or nothing if that is not watched."""
        return self._drift.report(state.drift) if self._drift and state.drift else ()

    def update(self, state: EstimationState, samples: Sequence[AlignedSample]) -> Estimates:
        """Answer a block of consecutive samples, and move the state on to its end."""
        estimates = self.estimator.update(state.estimator, samples)
        if self._total:
            total, acceleration = self._total.update(state.total, samples, estimates)
            estimates.total_disturbance = total
            estimates.acceleration = acceleration
        if self._linkages:
            self._linkages.correct(estimates)
        untared = estimates.disturbance
        estimates.disturbance = self.tare.subtract(state.tare, untared)
        if self._brakes:
            braked = self._brakes.update(state.brakes, samples, estimates)
        else:
            braked = [False] * len(samples)

        uncertainty = None
        renewed: list[int] = []
        if self._variance and state.variance:
            uncertainty, renewed = self._variance.update(state.variance, estimates, braked)
            estimates.deviation = uncertainty.deviation
        if self._drift and state.drift:
            estimates.disturbance = self._drift.update(
                state.drift, samples, estimates, untared, braked
            )
        if self.tare.is_possible:
            self.tare.remember(state.tare, estimates)

        imu_is_good = [sample.imu_is_good for sample in samples]
        all_wrenches = None
        if self._wrenches and state.wrenches:
            wrenches = self._wrenches.solve(state.wrenches, estimates, renewed)
            all_wrenches = wrenches.local
            estimates.wrench = all_wrenches[:, : self._published]
            estimates.singular = wrenches.singular
            if self._imu_frame:
                imu_is_good = self._imu_frame.update(state.imu_frame, samples, estimates, wrenches)
            if uncertainty:
                errors = self._wrenches.errors(
                    state.wrenches, wrenches, uncertainty.deviation, renewed, imu_is_good
                )
                # The method itself, which is only called by those who want the numbers.
                estimates.wrench_deviation = errors.published_deviations

        evidence = []
        if self._control and self._checks:
            wanted = self._control.beyond_dead_band(estimates)
            is_tared = state.tare.offset is not None
            faults = self._checks.update(
                state.signals, samples, estimates, uncertainty, wrenches, is_tared=is_tared
            )
            evidence = list(map(Evidence, wanted, faults))

        verdicts = self._validity.update(
            state.validity, samples, estimates, all_wrenches, braked, imu_is_good, evidence
        )
        state.verdict = verdicts[-1]
        if self.config.joint_control:
            estimates.joint_control_causes = [each.joint_control for each in verdicts]
        if self._feet and state.feet:
            estimates.contacts = self._feet.update(
                state.feet, estimates, verdicts, wrenches, errors
            )
        elif self._joint_contacts and state.joint_contacts:
            estimates.contacts = self._joint_contacts.update(
                state.joint_contacts, samples, estimates, verdicts, uncertainty, bool(renewed)
            )
        if self._control:
            estimates.control = self._control.update(
                state.control_wrench, wanted, estimates.intervals, verdicts
            )
            state.control_wrench = estimates.control[-1]
        if self.payload:
            self.payload.update(state.payload, estimates, verdicts)
        return estimates
