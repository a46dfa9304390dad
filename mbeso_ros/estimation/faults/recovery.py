"""When a controller gets its wrench back, after a fault or after an upset that may hide one.

Each such cause stays *open* until it has been absent, and the wrench has been what ``PROOFS`` asks
for, during one settling time. While any is open, the controller gets zero. ``reset`` closes them.

The *wrench* here is the tared estimate beyond its dead band, so it is zero while nothing touches
the robot. A false zero of an encoder reads as a steady push, and cannot be told from a real one. So
after whatever may have moved a zero, the robot must first be seen untouched.

A tare makes any wrench read as zero. One that may have been taken in a push is therefore *refused*:
the controller gets zero, and no cause is closed, until it has been undone. ``reset`` keeps a tare,
and so keeps its refusal too.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from enum import Enum
from typing import NamedTuple

import numpy as np

from mbeso_ros.alignment.aligned import AlignedSample
from mbeso_ros.alignment.episodes import Episode, Kind
from mbeso_ros.config.config import Config
from mbeso_ros.core.arrays import Array
from mbeso_ros.estimation.causes import Cause, Faults
from mbeso_ros.messages.estimates import NO_WRENCH
from mbeso_ros.models.joints import JointModel

# A wrench is unchanged within its dead band plus this share of its size.
UNCHANGED_SHARE = 0.1


class Proof(Enum):
    """What the wrench must be before a cause is closed."""

    NONE = "anything: once the cause has gone, the estimate is right again"
    UNCHANGED = "zero, or about the last one that the controller got: no zero has moved by much"
    UNTOUCHED = "zero"


# For each cause that is held open: its proof, and the kind under which it is reported.
PROOFS = {
    Cause.DRIVER_STUCK: (Proof.NONE, Kind.DRIVER_STUCK),
    Cause.READING_STUCK: (Proof.NONE, Kind.READING_STUCK),
    Cause.EFFORT_STUCK: (Proof.NONE, Kind.EFFORT_STUCK),
    Cause.RESTART: (Proof.UNCHANGED, Kind.CHANGED_UNSEEN),
    Cause.OUTAGE: (Proof.UNCHANGED, Kind.CHANGED_UNSEEN),
    Cause.TARE_OUTDATED: (Proof.UNCHANGED, Kind.TARE_OUTDATED),
    Cause.REHOMING: (Proof.UNTOUCHED, Kind.ZERO_UNCONFIRMED),
    Cause.READING_LEAP: (Proof.UNTOUCHED, Kind.ZERO_UNCONFIRMED),
    Cause.SPRING_MISMATCH: (Proof.UNTOUCHED, Kind.SPRING_MISMATCH),
    # As the pose changes, a wrench on the hand may come to explain the same push.
    Cause.PUSHED_ELSEWHERE: (Proof.UNTOUCHED, Kind.PUSHED_ELSEWHERE),
}
# These faults count only while the wrench is not zero. A sound robot may show them too, by
# repeating its signals at rest or by an error of its model, and they move no zero.
HARMLESS_IF_UNTOUCHED = {
    Cause.DRIVER_STUCK,
    Cause.READING_STUCK,
    Cause.EFFORT_STUCK,
    Cause.PUSHED_ELSEWHERE,
}


class Evidence(NamedTuple):
    """What is known of one sample.

    Attributes:
        wrench: The estimate on ``control.frame``, beyond its dead band.
        faults: Those that the checks have found.
    """

    wrench: Sequence[float]
    faults: Faults


class OpenCause(NamedTuple):
    """The signals or joints that showed a cause, and for how long it has been disproved [s]."""

    signals: Sequence[int]
    clear_for: float = 0.0


@dataclass(slots=True)
class RecoveryState:
    """The causes that are open, and what the next ones are judged by.

    Attributes:
        believed: The last wrench that was valid, or None if none has been since a reset.
        untouched_for: How long the wrench has been zero [s].
        was_untouched: Whether the robot has been seen untouched since a reset.
        refused_tare: While a tare is refused, by how much it differs from the last accepted one.
        episodes: The samples at which each kind of cause has kept the controller at zero.
    """

    open: dict[Cause, OpenCause] = field(default_factory=dict)
    believed: Sequence[float] | None = None
    untouched_for: float = 0.0
    was_untouched: bool = False
    refused_tare: Array | None = None
    episodes: dict[Kind, Episode] = field(
        default_factory=lambda: {kind: Episode() for _, kind in PROOFS.values()}
    )

    def outdate_tare(self) -> None:
        """Note that a tare has been cleared, or that the model has changed under it."""
        self.open[Cause.TARE_OUTDATED] = OpenCause(())

    def reset(self) -> None:
        """Take the user's word that the encoders' zeros are right."""
        self.open = {}
        self.believed = None
        self.was_untouched = False


class Recovery:
    """Opens and closes the causes. ``settling_time`` is that of the controller's wrench [s]."""

    def __init__(self, config: Config, settling_time: float) -> None:
        assert config.control and isinstance(config.model, JointModel)
        self._settling_time = settling_time
        self._dead_band = config.control.dead_band
        self._tare_window: float = config.settings["tare.window"]
        self._links = config.model.mechanism.links
        # An offset on a link that stays inside the controller's dead band [N m or N].
        _, least_torque = config.control.dead_band
        deviation = config.errors.at({})[self._links] if config.errors else 0.0
        self._harmless_offset = least_torque + config.control.deviations * deviation

    def update(
        self,
        state: RecoveryState,
        sample: AlignedSample,
        upsets: Sequence[Cause],
        evidence: Evidence,
        transient: Cause | None,
    ) -> Cause | None:
        """Return why the controller must get zero at this sample, or None if it need not.

        Args:
            state: Is moved on.
            sample: The one that is judged.
            upsets: Those that hold at it.
            evidence: Its wrench and its faults.
            transient: The upset whose transient has not died down yet, if any has not.
        """
        is_touched = any(evidence.wrench)
        state.untouched_for = 0.0 if is_touched else state.untouched_for + sample.interval
        if upsets or evidence.faults or state.open:
            present = self._present(state, sample, upsets, evidence, transient)
            self._open_and_close(state, sample, present, evidence.wrench, transient)

        if transient or state.open:
            return transient or next(iter(state.open))
        if state.refused_tare is not None:
            return Cause.TARE_IN_CONTACT
        state.believed = evidence.wrench
        state.was_untouched |= state.untouched_for >= self._settling_time
        return None

    def judge_tare(self, state: RecoveryState, change: Array) -> None:
        """Accept or refuse a tare that adds ``change`` to the offset.

        A wrench that has been there since the start or a reset is a bias, and may be tared. So may
        one that a change of the tare has uncovered. Any other may be a push, which the tare would
        turn round when it ends, or a fault, which it would hide.
        """
        faults = state.open.keys() - {Cause.TARE_OUTDATED}
        is_bias = not faults and (Cause.TARE_OUTDATED in state.open or not state.was_untouched)
        if is_bias:
            state.refused_tare = None
        elif state.refused_tare is not None:
            left = state.refused_tare + change
            is_undone = (np.abs(left[self._links]) < self._harmless_offset).all()
            state.refused_tare = None if is_undone else left
        elif state.untouched_for < self._tare_window:
            state.refused_tare = change

    def _open_and_close(
        self,
        state: RecoveryState,
        sample: AlignedSample,
        present: Faults,
        wrench: Sequence[float],
        transient: Cause | None,
    ) -> None:
        for cause, signals in present.items():
            state.open[cause] = OpenCause(signals)
        for cause, (signals, clear_for) in list(state.open.items()):
            proof, kind = PROOFS[cause]
            is_proved = state.refused_tare is None and self._is_proved(
                proof, wrench, state.believed
            )
            if cause in present or not is_proved:
                state.open[cause] = OpenCause(signals)
                # An upset that the end of its transient clears up is not worth a report.
                if not transient:
                    state.episodes[kind].note(sample.stamp, signals)
            elif clear_for + sample.interval < self._settling_time:
                state.open[cause] = OpenCause(signals, clear_for + sample.interval)
            else:
                del state.open[cause]

    def _present(
        self,
        state: RecoveryState,
        sample: AlignedSample,
        upsets: Sequence[Cause],
        evidence: Evidence,
        transient: Cause | None,
    ) -> Faults:
        """Return the causes that this sample opens, or keeps from closing."""
        present: Faults = {}
        for cause in upsets:
            if cause is Cause.REHOMING:
                present[cause] = list(sample.jumps or ())
            elif cause in PROOFS and state.believed is not None:
                present[cause] = ()
        for cause, signals in evidence.faults.items():
            is_harmless = cause in HARMLESS_IF_UNTOUCHED and not any(evidence.wrench)
            # A transient fails the checks of the estimate too. But a leap is never seen again.
            is_explained = transient is not None and cause is not Cause.READING_LEAP
            if not (is_harmless or is_explained):
                present[cause] = signals
        return present

    def _is_proved(
        self, proof: Proof, wrench: Sequence[float], believed: Sequence[float] | None
    ) -> bool:
        if proof is Proof.NONE or not any(wrench):
            return True
        if proof is Proof.UNTOUCHED:
            return False
        before = believed or NO_WRENCH
        for part, dead_band in zip((slice(0, 3), slice(3, 6)), self._dead_band, strict=True):
            tolerance = dead_band + UNCHANGED_SHARE * math.hypot(*before[part])
            if not math.dist(wrench[part], before[part]) <= tolerance:
                return False
        return True
