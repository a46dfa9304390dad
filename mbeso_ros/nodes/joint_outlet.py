"""Running the joint controller on each estimate, and sending its efforts while that is safe.

===================================================  ==========================================
while                                                the drive gets
===================================================  ==========================================
it is disabled                                       zero
no guard hears it, or a second observer is there     zero
the estimate is older than ``max_age``               zero, since even damping needs a new speed
a reference or the readings are missing, or a fault  what ``JointLoop`` falls back to
all is well                                          the control law's effort
===================================================  ==========================================
"""

from __future__ import annotations

import time
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from mbeso_ros.config.config import Config
from mbeso_ros.config.paths import JOINT_STATE
from mbeso_ros.control.freshness import Freshness
from mbeso_ros.control.joint.loop import LATCHING, JointLoop, Mode, Reference
from mbeso_ros.core.arrays import Array
from mbeso_ros.diagnostics.findings import Finding
from mbeso_ros.diagnostics.kinds import Condition
from mbeso_ros.estimation.causes import Cause
from mbeso_ros.messages.estimates import Estimates
from mbeso_ros.models.joints import JointModel
from mbeso_ros.nodes import topics
from mbeso_ros.nodes.controller import CommandTopic
from mbeso_ros.nodes.guard_link import GuardLink
from mbeso_ros.nodes.joint_wiring import REFERENCE_TOPIC, timeout_of
from mbeso_ros.nodes.references import References

# The references' queue has room for so many messages for each joint, which may each have a sender.
_REFERENCES_PER_JOINT = 4
# The findings of a ``GuardLink`` that have other words for a drive than for a wrench's controller.
_FOR_A_DRIVE: dict[object, Condition] = {
    Condition.GUARD_MISSING: Condition.COMMAND_UNGUARDED,
    Condition.WAITING_FOR_CONTROLLER: Condition.WAITING_FOR_DRIVER,
    Condition.CONTROLLER_MISSING: Condition.COMMAND_UNREAD,
}


class JointOutlet:
    """The joint controller of an active observer. It starts disabled.

    Args:
        node: The observer.
        config: One that ``check_wiring`` has accepted.
        on_command: Gets the stamp and the message of each command, once a sample has come.

    Attributes:
        references: With the stiffness and the damping.
        subscriptions: Those that it reads itself, and that an executor need not see.
        poll_period: The longest time between two calls of ``poll`` [s].
    """

    def __init__(
        self, node: Any, config: Config, on_command: Callable[[int, bytes], None] | None
    ) -> None:
        settings = config.settings
        assert isinstance(config.model, JointModel)
        self._node = node
        self._clock = node.get_clock()
        self._is_simulated = self._clock.ros_time_is_active
        self._on_command = on_command
        self._links = config.model.mechanism.links
        self._max_age = timeout_of(settings, "joint_control.max_age")
        self._loop = JointLoop(config)
        self.references = References(settings)

        self._depth = _REFERENCES_PER_JOINT * len(config.model.joints)
        self._inbox = topics.subscription(
            node, JOINT_STATE, settings[REFERENCE_TOPIC], self._depth, self._on_reference
        )
        self._topic = CommandTopic(node, settings)
        guard_timeout = timeout_of(settings, "joint_control.guard_timeout")
        self._link = GuardLink(node, self._topic.name, guard_timeout, self._topic.publisher)
        self.subscriptions = [self._inbox, self._link.heartbeat.subscription]
        self.poll_period = min(self._max_age / 2, self._link.period)

        # The last sample's stamp [ns], and when it was answered [s]. The stamp is None before one.
        self._sample_stamp: int | None = None
        self._answered_at = 0.0
        # The stamp of the last command [ns].
        self._stamp = 0
        # What re-homed encoders add to the links' published positions [rad].
        self._shift: Array | None = None
        # Since the last report: the age of the oldest estimate [ns], and the loop's causes.
        self._worst_age = 0
        self._causes: dict[Cause, None] = {}
        self._was_unguarded = False
        self._is_enabled = False
        self._has_overflowed = False
        self._is_coasting = False
        self._state = self._loop.initial_state()
        self._freshness = Freshness(self._max_age)

    @property
    def mode(self) -> str:
        """``disabled``, or else what the loop is doing."""
        return self._state.mode.value if self._is_enabled else "disabled"

    @property
    def is_coasting(self) -> bool:
        """Whether it acts though no samples come, so that ``poll`` is due in each sample time."""
        return self._is_coasting and self._state.mode is not Mode.OFF

    def enable(self) -> None:
        """Follow the references from the next sample on, and forget a latched fault."""
        if self._state.cause in LATCHING:
            self._state = self._loop.initial_state()
        self._causes.clear()
        self._has_overflowed = False
        self._is_enabled = True

    def disable(self) -> None:
        """Command zero, at once and from now on."""
        self._is_enabled = False
        self._state.mode = Mode.OFF
        self._send(self._stamp, self._topic.zero)

    def reset(self) -> None:
        """Disable it, and forget its state and the offset between the stamps' clock and ours."""
        self.disable()
        self._state = self._loop.initial_state()
        self._freshness = Freshness(self._max_age)

    def retune(self, config: Config) -> None:
        """Carry on with another model or observer. The loop's own gains cannot change."""
        self._loop = JointLoop(config)

    def answer(self, estimates: Estimates) -> None:
        """Send the command for a block of one sample."""
        stamp = estimates.stamps[-1]
        is_fresh = self._freshness.is_fresh(stamp, self._clock_time())
        self._sample_stamp = stamp
        self._answered_at = self._steady_time()
        self._is_coasting = False
        self._shift = None if estimates.shift is None else estimates.shift[-1, self._links]
        self._take_messages()
        if not is_fresh:
            self._worst_age = max(self._worst_age, self._freshness.age)
            # This process may have hung, and then the references have waited as long.
            self.references.forget()
        self._tick(stamp, estimates, is_fresh=is_fresh)

    def poll(self) -> None:
        """Keep the heartbeat going, and step the controller if the samples have stopped."""
        self._link.beat_if_due()
        silence = self._steady_time() - self._answered_at
        if self._sample_stamp is None:
            self._take_messages()
            self._stamp = self._clock_time()
            self._topic.send_zero(self._stamp)
        elif silence > self._max_age:
            self._is_coasting = True
            self._take_messages()
            self._tick(self._sample_stamp + round(silence * 1e9), None, is_fresh=True)

    def destroy(self) -> None:
        """Leave the drive with zero, and remove the publishers and the subscriptions."""
        self._is_enabled = False
        self._topic.stop(self._stamp)
        self._node.destroy_publisher(self._topic.publisher)
        self._node.destroy_subscription(self._inbox)
        self._link.heartbeat.destroy()

    def take_findings(self) -> list[Finding]:
        """Return each reason for which it has not controlled, at some time since the last call."""
        topic = self._topic.name
        found = [
            replace(each, kind=_FOR_A_DRIVE.get(each.kind, each.kind))
            for each in self._link.findings()
        ]
        if self._was_unguarded and not found:
            found.append(Finding(Condition.GUARD_INTERRUPTED, topic=topic))
        if self._has_overflowed:
            found.append(Finding(Condition.EFFORT_NOT_FINITE))
        if not self._is_enabled:
            found.append(Finding(Condition.JOINT_CONTROL_DISABLED, topic=topic))
        if self._worst_age > self._max_age * 1e9:
            found.append(Finding(Condition.TOO_OLD_TO_COMMAND, age=self._worst_age / 1e9))
        found += self.references.take_findings()
        for cause in self._causes:
            if cause is Cause.OUTAGE:
                found.append(Finding(Condition.READINGS_MISSING))
            elif cause is Cause.BEYOND_RANGE:
                found.append(Finding(Condition.JOINT_BEYOND_RANGE))
            elif cause is not Cause.NO_REFERENCE:
                found.append(Finding(Condition.JOINT_FAULT, reason=cause.value))
        self._worst_age = 0
        self._was_unguarded = False
        self._causes.clear()
        return found

    def _tick(self, stamp: int, estimates: Estimates | None, *, is_fresh: bool) -> None:
        """Step the loop and send its effort. A loop that may not act still follows the readings."""
        state = self._state
        is_covered = self._link.is_guarded and self._link.is_alone
        reference = None
        if self._is_enabled and is_covered and is_fresh:
            reference = self._reference()
        else:
            self._was_unguarded |= state.mode is not Mode.OFF and not is_covered
            # Without a reference it stays off, and so knows that its effort is zero.
            state.mode = Mode.OFF
        efforts = self._loop.update(state, stamp, estimates, reference)
        if not np.isfinite(efforts).all():
            self._has_overflowed = True
            self.reset()
            return
        self._send(stamp, self._loop.to_signals(efforts).tolist())
        # A fault is named while it is disabled too, since enabling would clear it unseen.
        if state.cause and (self._is_enabled or state.cause in LATCHING):
            self._causes[state.cause] = None

    def _reference(self) -> Reference | None:
        """Return the reference, with its positions from the zero that the loop measures from."""
        reference = self.references.current(self._steady_time())
        if reference is None or self._shift is None:
            return reference
        return reference._replace(position=reference.position - self._shift)

    def _send(self, stamp: int, values: Sequence[float]) -> None:
        self._stamp = stamp
        raw = self._topic.send(stamp, values)
        if self._on_command and self._sample_stamp is not None:
            self._on_command(stamp, raw)

    def _take_messages(self) -> None:
        self._link.beat_if_due()
        for raw, info in topics.take_with_info(self._inbox, self._depth):
            self._on_reference(raw, info)

    def _on_reference(self, raw: bytes, _info: topics.Info) -> None:
        self.references.take(raw, self._steady_time())

    def _clock_time(self) -> int:
        """Return the node's time, which stamps are compared with [ns]."""
        return int(self._clock.now().nanoseconds) if self._is_simulated else time.time_ns()

    def _steady_time(self) -> float:
        """Return the time by which silences are measured [s]. It stands while a simulation does."""
        return self._clock_time() / 1e9 if self._is_simulated else time.monotonic()
