"""The way from messages to estimates, shared by the node, replay and ``RobotObserver``.

    messages --Aligner--> aligned samples, one at a time --Estimation--> estimates, in blocks

The results do not depend on the size of the blocks. A block of one has the least delay, and a
large one costs the least for each sample.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from copy import deepcopy
from dataclasses import replace
from typing import Any

from mbeso_ros.alignment.aligned import AlignedSample
from mbeso_ros.alignment.aligner import Aligner
from mbeso_ros.config.config import Config
from mbeso_ros.core.arrays import Array
from mbeso_ros.diagnostics.status import Status
from mbeso_ros.errors import MbesoError
from mbeso_ros.estimation.estimation import Estimation
from mbeso_ros.estimation.point_mass import Load
from mbeso_ros.messages.estimates import NO_WRENCH, Estimates
from mbeso_ros.messages.readings import Message

# For a whole recording. The calls for a block then cost little, and its arrays stay in the cache.
LARGE_BLOCK = 1024


class Pipeline:
    """Give it messages in order of arrival; it calls ``emit`` with each block of estimates.

    Times are nanoseconds. ``arrival`` is on a clock that keeps running (wall time, or a bag's).

    Args:
        config: The model and its signals.
        emit: Gets each block.
        block_size: A block is answered as soon as it has this many samples, or at ``flush``.
        observes: If not, only the readings and the inputs of the estimates are of use.
        rate_changes: Whether the rate is known to change, so that its start proves no mistake.
    """

    def __init__(
        self,
        config: Config,
        emit: Callable[[Estimates], None],
        *,
        block_size: int = 1,
        observes: bool = True,
        rate_changes: bool = False,
    ) -> None:
        self.config = config
        self.block_size = block_size
        self._emit = emit
        self._estimation = Estimation(config, observes=observes)
        self._state = self._estimation.initial_state()
        self._block: list[AlignedSample] = []
        self._aligner = Aligner(config, self._collect, rate_changes=rate_changes)

    def __deepcopy__(self, memo: dict[int, Any]) -> Pipeline:
        """Copy the state, and build the parameters anew, so that no work space is shared."""
        config = deepcopy(self.config, memo)
        other = Pipeline(config, self._emit, observes=self._estimation.observes)
        memo[id(self)] = other
        memo[id(self._estimation)] = other._estimation
        vars(other).update(deepcopy(vars(self), memo))
        return other

    @property
    def needs_clock(self) -> bool:
        """Whether the ``clock`` of the next measurement may be used."""
        return self._aligner.needs_clock

    @property
    def needs_poll(self) -> bool:
        """Whether a sample waits for something that may never come."""
        return self._aligner.needs_poll

    @property
    def tare(self) -> Array | None:
        """The offset that is taken off each disturbance, if there is one."""
        return self._state.tare.offset

    def take(self, message: Message | None, arrival: int, clock: int) -> None:
        """Take a copy of what has arrived. ``clock`` is the node's time, for want of a stamp.

        A ``message`` of None stands for a sample that has no time at all, and is only counted.
        """
        self._aligner.take(message, arrival, clock)

    def flush(self) -> None:
        """Answer the samples that have been aligned, however few."""
        samples = self._block
        if samples:
            self._block = []
            self._emit(self._estimation.update(self._state, samples))

    def poll(self, now: int) -> None:
        """Answer the samples that have waited long enough. Call it when nothing arrives."""
        self._aligner.poll(now)
        self.flush()

    def finish(self) -> None:
        """Answer all that is left: nothing more will come."""
        self._aligner.finish()
        self.flush()

    def reset(self) -> None:
        """Start afresh at the next sample."""
        self.flush()
        self._aligner.reset()
        self._estimation.reset(self._state)

    def retune(self, config: Config) -> None:
        """Carry on with other values of the live parameters, or refuse them and change nothing."""
        self.config.settings.require_live(config.settings)
        changes = config.settings.differences(self.config.settings)
        if not changes:
            return
        self.flush()
        estimation = Estimation(config, self._estimation)
        estimation.take_over(self._state, changes)
        self._estimation = estimation
        self.config = config

    def measure_tare(self) -> Array:
        """Return the offset that would zero the recent disturbance, or refuse."""
        self.flush()
        return self._estimation.tare.measure(self._state.tare)

    def set_tare(self, offset: Array | Sequence[float] | None) -> None:
        """Take this disturbance as zero from the next sample on. None undoes that."""
        self.flush()
        self._estimation.set_tare(self._state, offset)

    def succeed(self, other: Pipeline) -> None:
        """Take over what outlasts a reset: the tare, its refusal, and which signals are stuck."""
        self.set_tare(other.tare)
        self._state.validity.recovery.refused_tare = other._state.validity.recovery.refused_tare
        self._state.signals = other._state.signals

    def weigh(self, meanwhile: Callable[[], object] = list) -> Load:
        """Return the payload that the recent motion shows, or refuse. It is not applied.

        ``meanwhile`` is called between the parts of that work, and may pass on further samples.
        """
        if not self._estimation.payload:
            raise MbesoError("Weighing needs the whole robot. Set model.urdf.")
        if self._aligner.missing_efforts and self.config.model.type == "rigid":
            raise MbesoError("A joint's effort has not come, so nothing can be weighed.")
        self.flush()
        return self._estimation.payload.weigh(self._state.payload, meanwhile)

    def drop_control_wrench(self) -> None:
        """Note that the controller got zero in place of the last wrench."""
        self._state.control_wrench = NO_WRENCH

    def take_innovation(self) -> float:
        """Return the largest innovation that has been computed since the last call."""
        largest = self._state.estimator.innovation
        self._state.estimator.innovation = 0.0
        return largest

    def status(self) -> Status:
        """Gather what alignment and estimation know."""
        aligned = self._aligner.status()
        state = self._state
        episodes = state.episodes()
        # Without feet, alignment itself checks the IMU's frame.
        episodes = aligned.episodes | episodes
        restarts = aligned.counts.restarts + state.estimator.restarts
        counts = replace(aligned.counts, restarts=restarts)
        flags = state.feet or state.joint_contacts
        return Status(
            **vars(replace(aligned, counts=counts, episodes=episodes)),
            zero_has_moved=state.estimator.zeros is not None,
            tare=None if self.tare is None else tuple(self.tare.tolist()),
            is_tare_refused=state.validity.recovery.refused_tare is not None,
            contact=flags.contact if flags else None,
            contact_count=flags.count if flags else 0,
            uncommanded=state.verdict.uncommanded if flags else (),
            drift=self._estimation.drift(state),
            misfits=state.drift.misfits() if state.drift else {},
        )

    def _collect(self, sample: AlignedSample) -> None:
        self._block.append(sample)
        if len(self._block) >= self.block_size:
            self.flush()
