"""Whether an estimate may be believed, and why not.

Each *cause* upsets the estimate. While it holds, and until the transient that it leaves has died
down, the estimate is not valid for the *uses* that it spoils. ``settling_waits`` is the one table
of those uses and times. They differ for these reasons:

- A controller moves the robot with whatever is left, and so needs a quieter estimate than a flag.
- A controller is only in danger from a gap that outlasts ``control.timeout``. A flag is raised by
  one sample, and so waits after a shorter one too.
- A drive may hold its last command when the commands stop. So the flags go on, with a warning,
  while a controller is not left to find out.
- A tare changes no estimate but by a constant. It spoils only what a payload is weighed by.

A controller also gets zero after a *fault*, which one of the checks in ``faults/`` has found, and
after an upset that may have moved an encoder's zero. Time alone does not end those:
``faults/recovery.py`` says what does.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from mbeso_ros.alignment.aligned import AlignedSample
from mbeso_ros.config.config import Config
from mbeso_ros.core.arrays import Array
from mbeso_ros.estimation.causes import Cause
from mbeso_ros.estimation.faults.recovery import Evidence, Recovery, RecoveryState
from mbeso_ros.estimation.lag import settling_times
from mbeso_ros.messages.estimates import Estimates
from mbeso_ros.models.joints import JointModel

# The share of a transient that may be left when a contact is judged again...
CONTACT_BAND = 0.02
# ... or this share, if the transient may be as large as a motor's whole effort.
WRONG_INPUT_BAND = 1e-4
# The share that may be left when a controller gets its wrench again.
CONTROL_BAND = 1e-3
# A payload is weighed only from this many lags after an upset on. Then 0.6% of it is left.
WEIGHING_LAGS = 3
# Over a gap of more than this share of a lag, too much may have happened to bound the transient.
LONGEST_GAP_SHARE = 0.5
# A gap of at most this many periods, which is one lost sample, is always bounded.
SHORTEST_GAP_PERIODS = 2


class Verdict(NamedTuple):
    """For each use, why the estimate of one sample may not be believed, or None if it may.

    Attributes:
        contact: For the flags of joints, feet and trunk.
        control: For a controller's wrench.
        weighing: For weighing a payload.
        joint_control: For a joint's torque loop, which uses only the readings.
        uncommanded: The joints whose estimate holds their drive's own effort, as that is unknown.
        is_starting: Whether the first fit after a restart is still in charge.
    """

    contact: Cause | None = None
    control: Cause | None = None
    weighing: Cause | None = None
    joint_control: Cause | None = None
    uncommanded: tuple[int, ...] = ()
    is_starting: bool = False


VALID = Verdict()
USES = ("contact", "control", "weighing", "joint_control")


@dataclass(slots=True)
class ValidityState:
    """What still acts on the next sample.

    Attributes:
        waits: By use, the cause whose transient lasts longest, and the time that is left [s].
        is_starting: Whether the fit after the last restart is still in charge.
        stale_for: How long there has been an old reading in every sample [s].
        missing_efforts: The inputs that had not come by the last sample, if it has been examined.
        uncommanded: The joints that this left without a verdict.
        recovery: What keeps a controller at zero beyond the waits.
    """

    waits: dict[str, tuple[Cause, float]] = field(default_factory=dict)
    is_starting: bool = False
    stale_for: float = 0.0
    missing_efforts: tuple[int, ...] = ()
    uncommanded: tuple[int, ...] = ()
    recovery: RecoveryState = field(default_factory=RecoveryState)


class Validity:
    """Finds the causes in each sample, and counts down the waits that follow them.

    Attributes:
        recovery: The rules for a controller's faults, if there is a controller.
    """

    def __init__(self, config: Config) -> None:
        self._model = config.model
        self._curved = None
        if isinstance(config.model, JointModel) and config.model.mechanism.is_curved:
            self._curved = config.model.mechanism
        self._waits = settling_waits(config)
        self._has_feet = bool(config.base and config.base.feet)
        self._timeout = config.settings.control_timeout
        lag = max(float(config.design.lag[config.model.touchable].max()), config.sample_time)
        self._longest_gap = LONGEST_GAP_SHARE * lag
        self.recovery = Recovery(config, control_wait(config)) if config.control else None

    def upset(self, state: ValidityState, cause: Cause) -> None:
        """Start the waits that follow a cause, as of the last sample."""
        for use, wait in self._waits[cause].items():
            if use not in state.waits or wait >= state.waits[use][1]:
                state.waits[use] = (cause, wait)

    def update(
        self,
        state: ValidityState,
        samples: Sequence[AlignedSample],
        estimates: Estimates,
        all_wrenches: Array | None,
        braked: Sequence[bool],
        imu_is_good: Sequence[bool],
        evidence: Sequence[Evidence],
    ) -> list[Verdict]:
        """Return a verdict for each sample.

        ``all_wrenches`` has the unpublished ones too. ``evidence`` is empty without a controller.
        """
        wrenches = None
        if self._waits[Cause.NOT_FINITE] and all_wrenches is not None:
            wrenches = all_wrenches.tolist()
        is_far_out = None
        if self._curved:
            poses = estimates.position[:, self._curved.links]
            is_far_out = self._curved.transmission.is_far_out(poses)
        verdicts = []
        for row, sample in enumerate(samples):
            causes = self._causes_in_timing(state, sample, estimates, row)
            if braked[row]:
                causes.append(Cause.BRAKES)
            if is_far_out is not None and is_far_out[row]:
                causes.append(Cause.BEYOND_RANGE)
            if not imu_is_good[row]:
                causes.append(Cause.IMU)
            if sample.missing_efforts or state.missing_efforts:
                causes += self._causes_in_efforts(state, sample, estimates.restarted[row])
            if sample.efforts_stopped:
                causes.append(Cause.EFFORTS_STOPPED)
            if wrenches and not math.isfinite(sum(wrenches[row])):
                causes.append(Cause.NOT_FINITE)
            verdict = self._count_down(state, causes, sample) if causes or state.waits else VALID
            if self.recovery and evidence:
                cause = self.recovery.update(
                    state.recovery, sample, causes, evidence[row], verdict.control
                )
                if cause is not verdict.control:
                    verdict = verdict._replace(control=cause)
            verdicts.append(verdict)
        return verdicts

    def _causes_in_timing(
        self, state: ValidityState, sample: AlignedSample, estimates: Estimates, row: int
    ) -> list[Cause]:
        causes = []
        if estimates.restarted[row]:
            causes.append(Cause.RESTART)
            state.is_starting = True
        elif state.is_starting:
            state.is_starting = estimates.settling[row]
        if state.is_starting:
            causes.append(Cause.STARTING)
        elif sample.periods > SHORTEST_GAP_PERIODS and sample.interval > self._longest_gap:
            causes.append(Cause.GAP)
        if sample.jumps:
            causes.append(Cause.REHOMING)
        state.stale_for = state.stale_for + sample.interval if estimates.stale[row] else 0.0
        if state.stale_for > self._timeout or sample.interval > self._timeout:
            causes.append(Cause.OUTAGE)
        return causes

    def _causes_in_efforts(
        self, state: ValidityState, sample: AlignedSample, restarted: bool
    ) -> list[Cause]:
        causes = [Cause.NO_EFFORT] if sample.missing_efforts else []
        # No effort has acted yet at a restart, so none is missed there.
        if sample.missing_efforts != state.missing_efforts and not restarted:
            if len(sample.missing_efforts) < len(state.missing_efforts):
                causes.append(Cause.FIRST_MOTOR_EFFORT)
            uncommanded = self._uncommanded(sample.missing_efforts)
            if len(uncommanded) < len(state.uncommanded):
                causes.append(Cause.FIRST_EFFORT)
            state.missing_efforts = sample.missing_efforts
            state.uncommanded = uncommanded
        return causes

    def _uncommanded(self, missing_efforts: tuple[int, ...]) -> tuple[int, ...]:
        """Return the joints that cannot be judged. Feet need the efforts of all."""
        if self._has_feet or not missing_efforts:
            return missing_efforts
        model = self._model
        wrong = model.estimates_absorbing(missing_efforts)
        names = [model.disturbance_names[body] for body in model.touchable]
        return tuple(joint for joint, name in enumerate(names) if name in wrong)

    def _count_down(
        self, state: ValidityState, causes: list[Cause], sample: AlignedSample
    ) -> Verdict:
        waits = {}
        for use, (cause, left) in state.waits.items():
            # Even a short gap leaves a transient, which a joint's threshold might take for a push.
            is_held_up = use == "contact" and sample.periods > 1 and not self._has_feet
            elapsed = 0.0 if is_held_up else sample.interval
            if left > elapsed:
                waits[use] = (cause, left - elapsed)
        state.waits = waits
        for cause in causes:
            self.upset(state, cause)
        contact, control, weighing, joint_control = (
            state.waits[use][0] if use in state.waits else None for use in USES
        )
        return Verdict(
            contact, control, weighing, joint_control, state.uncommanded, state.is_starting
        )


def settling_waits(config: Config) -> dict[Cause, dict[str, float]]:
    """Return, for each cause, the uses that it spoils, and for how long after it has ended [s]."""
    by_use = {
        "contact": _feet_waits(config) if config.settings["contact.feet"] else _joint_waits(config),
        "control": _control_waits(config),
        "weighing": _weighing_waits(config),
        "joint_control": _joint_control_waits(config),
    }
    return {
        cause: {use: waits[cause] for use, waits in by_use.items() if cause in waits}
        for cause in Cause
    }


def _joint_waits(config: Config) -> dict[Cause, float]:
    if not config.settings.detects:
        return {}
    model = config.model
    usual = float(settling_times(config.design, CONTACT_BAND)[model.touchable].max())
    long = float(settling_times(config.design, WRONG_INPUT_BAND)[model.touchable].max())
    waits = {
        Cause.STARTING: 0.0,
        Cause.REHOMING: usual,
        # These act on the estimate only from the next sample on.
        Cause.RETUNE: usual + config.sample_time,
        Cause.DETECTION_ON: usual + config.sample_time,
        Cause.GAP: usual + config.sample_time,
        Cause.IMU: long,
        Cause.FIRST_EFFORT: long,
    }
    # A spring tells an elastic link's torque, whatever its motor does.
    if model.type == "rigid":
        waits[Cause.BRAKES] = long
        if config.input_delay > 0:
            # The commands that act first were sent before the start.
            waits[Cause.RESTART] = long
    return waits


def _feet_waits(config: Config) -> dict[Cause, float]:
    causes = (
        Cause.RESTART,
        Cause.RETUNE,
        Cause.REHOMING,
        Cause.IMU,
        Cause.NO_EFFORT,
        Cause.NOT_FINITE,
    )
    return dict.fromkeys(causes, float(settling_times(config.design, CONTACT_BAND).max()))


def _control_waits(config: Config) -> dict[Cause, float]:
    if not config.control:
        return {}
    causes = [
        Cause.RESTART,
        Cause.RETUNE,
        Cause.REHOMING,
        Cause.OUTAGE,
        Cause.BRAKES,
        Cause.IMU,
        Cause.BEYOND_RANGE,
        Cause.NOT_FINITE,
    ]
    if config.model.type == "rigid" and not config.input.is_optional:
        causes += [Cause.NO_EFFORT, Cause.EFFORTS_STOPPED]
    if config.model.type == "sea":
        # The links' estimates need no effort, but the motors' estimates, which check them, do.
        causes.append(Cause.FIRST_MOTOR_EFFORT)
    return dict.fromkeys(causes, control_wait(config))


def control_wait(config: Config) -> float:
    """Return for how long a controller gets zero after a cause has ended [s]."""
    return float(settling_times(config.design, CONTROL_BAND).max()) + config.sample_time


def _weighing_waits(config: Config) -> dict[Cause, float]:
    causes = (Cause.RESTART, Cause.RETUNE, Cause.TARE, Cause.REHOMING, Cause.BRAKES)
    return dict.fromkeys(causes, WEIGHING_LAGS * float(config.design.lag.max()))


def _joint_control_waits(config: Config) -> dict[Cause, float]:
    """The torque loop has an observer and a timeout of its own. It must only know of a new zero."""
    if not config.joint_control:
        return {}
    return {Cause.REHOMING: 0.0}
