"""Moving messages from the subscriptions through a pipeline to the publishers.

An executor charges more for a callback than a sample costs. So while the timer runs, the
subscriptions are hidden from the executor: their bounded DDS queues hold the samples, and the
timer takes them out itself, just after each is due. When nothing comes, the timer stops and they
are shown again.

With contacts or a controller, the timer only slows down, so that it notices when estimates cease.
"""

from __future__ import annotations

import time
from collections import deque
from operator import itemgetter
from typing import Any

from mbeso_ros.alignment.timing.arrivals import PROBE_PERIODS
from mbeso_ros.alignment.timing.phase import PhaseLock
from mbeso_ros.config.config import Config
from mbeso_ros.diagnostics.findings import Finding
from mbeso_ros.diagnostics.health import Health
from mbeso_ros.diagnostics.kinds import Condition
from mbeso_ros.messages.estimates import NO_WRENCH, Estimates
from mbeso_ros.messages.readings import Message
from mbeso_ros.messages.schema import installed_schema
from mbeso_ros.messages.sources import Decoder
from mbeso_ros.nodes import topics
from mbeso_ros.nodes.inbox import Inbox, Taken
from mbeso_ros.nodes.joint_outlet import JointOutlet
from mbeso_ros.nodes.joint_wiring import COMMAND_TOPIC, observes_own_commands
from mbeso_ros.nodes.outlet import ControlOutlet
from mbeso_ros.nodes.publishers import Publishers
from mbeso_ros.pipeline.pipeline import Pipeline

# After this long without a sample, the timer stops [ns].
_IDLE = 500_000_000
# With `trigger: measurement`, a message this old shows a backlog, which the timer clears cheaper
# [ns].
_BACKLOG = 10_000_000
# Where a message's time of sending stands in for its arrival, it can be taken this much later [ns].
_TRANSIT = 150_000
# A node that is behind answers up to this many samples as one block. More would save little, and
# would keep the first of them waiting.
_LARGEST_BLOCK = 32


class Feed:
    """Everything that exists only while the observer is active.

    Attributes:
        topics: Those that it reads. The first has the samples.
        hidden: The subscriptions that the executor must not see.
        outlet: Serves a controller, if that is configured.
        joints: Runs the joint controller, if that is configured.
    """

    def __init__(self, node: Any, config: Config, publishers: Publishers) -> None:
        self._node = node
        self._publishers = publishers
        self._clock = node.get_clock()
        self._config = config
        self._timeout = int(config.timeout * 1e9)
        self._answered = 0
        self._control_timeout = int(config.settings.control_timeout * 1e9)
        publishers.open(config.settings, config.model)
        self._decoder = decoder = Decoder(config.sources, node.resolve_topic_name)
        for picker in decoder.pickers:
            if picker.source.needs_schema:
                picker.define(installed_schema(picker.source.kind))
        # A wrench that is too old is replaced by zero, which the next one's rate limit must know.
        # A drive needs the answer to each sample.
        commands = bool(config.settings[COMMAND_TOPIC])
        block_size = 1 if config.control or commands else _LARGEST_BLOCK
        self.pipeline = Pipeline(config, self._publish, block_size=block_size)
        self.topics = list(decoder.topics)
        # The node's own commands reach its pipeline directly, with their stamps and without delay.
        self._own_commands: deque[Message] = deque()
        self._is_own_input = observes_own_commands(config, node.resolve_topic_name)
        if self._is_own_input:
            self.topics.remove(node.resolve_topic_name(config.input.topic))
        self.health = Health(self.pipeline, time.monotonic_ns(), decoder.pickers)
        self._on_timer = config.settings["observer.trigger"] == "timer"
        # ROS resolves and remaps a name itself, and must not do that twice.
        sources = [decoder.topics[topic][0].source for topic in self.topics]
        kinds = {each.topic: each.kind for each in sources}
        self._inbox = Inbox(node, config, kinds, self._on_message)
        self._timer = topics.steady_timer(node, config.sample_time, self._tick)
        self._probe: Any = None
        self._phase: PhaseLock | None = None
        # The arrival of the newest sample since the last tick, and the sampling instants so far.
        self._newest: int | None = None
        self._slots = 0
        self._heard = 0
        self._polling = False
        self._destroyed = False
        self.hidden: list[Any] = []
        self.outlet = ControlOutlet(node, config.settings) if config.control else None
        on_command = self._on_own_command if self._is_own_input else None
        self.joints = JointOutlet(node, config, on_command) if commands else None
        self._set_polling(self._polling)

    @property
    def estimating(self) -> bool:
        """Whether there has been an estimate within ``measurement.timeout``."""
        return abs(time.time_ns() - self._answered) <= self._timeout

    def retune(self, config: Config) -> None:
        """Carry on with other values of the live parameters."""
        self.pipeline.retune(config)
        before = self._config
        self._config = config
        if config.design is not before.design:
            if self.joints:
                self.joints.retune(config)
            self._publishers.open(config.settings, config.model)
            self._set_polling(self._polling)

    def destroy(self) -> None:
        """Remove the timer and the subscriptions. An executor may still deliver their events."""
        self._destroyed = True
        self._phase = None
        if self.joints:
            self.joints.destroy()
        self._publishers.withdraw()
        if self.outlet:
            self._publishers.send(*self.outlet.withdraw())
            self.outlet.destroy()
        for timer in filter(None, (self._timer, self._probe)):
            self._node.destroy_timer(timer)
        self._inbox.destroy()

    def catch_up(self) -> None:
        """Take the inputs that came while no measurement did."""
        if not self._polling:
            self.take_waiting()
        self._set_probing()

    def take_findings(self) -> list[Finding]:
        """Return what has kept a controller or a drive from being served since the last call."""
        found = self.outlet.take_findings() if self.outlet else []
        if self.joints:
            found += self.joints.take_findings()
            is_unreported = self._decoder.pickers[1].problem() and not self._is_own_input
            if is_unreported and self.joints.mode == "controlling":
                found.append(Finding(Condition.COMMAND_NOT_ECHOED, topic=self._config.input.topic))
        return found

    def _on_own_command(self, stamp: int, raw: bytes) -> None:
        """Queue a command as an input. The pipeline cannot take it while it answers a sample."""
        reading = self._decoder.pickers[1].pick(raw)
        assert reading
        # An array has no stamp of its own.
        self._own_commands.append((None, (stamp, reading[1], None), None))

    def _feed_own_commands(self) -> None:
        while self._own_commands:
            now = time.time_ns()
            self.pipeline.take(self._own_commands.popleft(), now, now)

    def _on_message(self, which: int, taken: Taken) -> None:
        if self._destroyed:
            return
        if which:
            # The executor delivered it before its subscription was hidden.
            ((then, raw),) = taken
            self.pipeline.take(self._decoder.decode(self.topics[which], raw), then, then)
            self.pipeline.flush()
            return
        self._feed(taken)
        self._heard = time.time_ns()
        busy = self._on_timer or self._heard - taken[0][0] > _BACKLOG or self.pipeline.needs_poll
        if busy and not self._polling:
            self._set_polling(True)

    def _tick(self) -> None:
        now = time.time_ns()
        phase = self._phase
        self.take_waiting()
        if phase is None or phase is not self._phase:
            return
        arrival = self._newest
        self._newest = None
        transit = 0 if self._inbox.knows_arrivals else _TRANSIT
        if due := phase.after_tick(now, arrival, self._slots, transit):
            # A reset counts from now by the period of the moment, and a later change leaves that.
            self._timer.timer_period_ns = min(max(due - time.time_ns(), 1), 2 * phase.period)
            self._timer.reset()
            self._timer.timer_period_ns = phase.period

    def take_waiting(self) -> None:
        """Answer the samples that have come. Long work in a callback calls this now and then."""
        if self._destroyed:
            return
        # Read the time first: all that had arrived by then is taken below.
        now = time.time_ns()
        taken = self._inbox.take(0)
        self._feed(taken)
        if taken:
            self._heard = now
            self._newest = taken[-1][0]
        if self.pipeline.needs_poll:
            self.pipeline.poll(now)
        if now - self._answered > self._timeout:
            self._publishers.withdraw()
        if self.outlet and self.outlet.is_live and now - self._answered > self._control_timeout:
            self._publishers.send(*self.outlet.withdraw())
            self.pipeline.drop_control_wrench()
        busy = 0 <= now - self._heard < _IDLE if self._on_timer else len(taken) > 2
        if self.joints:
            self.joints.poll()
            self._feed_own_commands()
            busy = busy or self.joints.is_coasting
        if self._polling != (busy or self.pipeline.needs_poll):
            self._set_polling(not self._polling)

    def _feed(self, samples: Taken) -> None:
        """Pass on these, and what the other topics have, in the order in which they arrived."""
        pipeline = self.pipeline
        decode = self._decoder.decode
        names = self.topics
        # The other topics' messages, with the first to have arrived at the end.
        others: list[tuple[int, bytes, str]] = []
        for which in range(1, len(names)):
            others += [(*each, names[which]) for each in reversed(self._inbox.take(which))]
        others.sort(key=itemgetter(0), reverse=True)
        simulated = samples and pipeline.needs_clock and self._clock.ros_time_is_active
        clock = self._clock.now().nanoseconds if simulated else None
        for arrival, raw in samples:
            while others and others[-1][0] <= arrival:
                then, other, topic = others.pop()
                pipeline.take(decode(topic, other), then, then)
            pipeline.take(decode(names[0], raw), arrival, arrival if clock is None else clock)
            if self._own_commands:
                self._feed_own_commands()
        for then, other, topic in reversed(others):
            pipeline.take(decode(topic, other), then, then)
        pipeline.flush()

    def _set_probing(self) -> None:
        """Take at odd times too while inputs are placed by arrivals that must be worked out."""
        wanted = (
            len(self.topics) > 1
            and self.pipeline.status().by_arrival
            and not self._inbox.knows_arrivals
            and time.time_ns() - self._heard < _IDLE
        )
        if wanted and not self._probe:
            period = PROBE_PERIODS * self._config.sample_time
            self._probe = topics.steady_timer(self._node, period, self.take_waiting)
        elif self._probe and not wanted:
            self._node.destroy_timer(self._probe)
            self._probe = None

    def _set_polling(self, polling: bool) -> None:
        self._polling = polling
        self._phase = None
        if polling and self._on_timer:
            self._phase = PhaseLock(self._config.sample_time, time.time_ns(), time.process_time_ns)
        self.hidden = self._inbox.subscriptions[0 if polling else 1 :]
        if self.outlet:
            self.hidden.append(self.outlet.heartbeat.subscription)
        if self.joints:
            self.hidden += self.joints.subscriptions
        if polling or self._config.settings.detects or self.outlet or self.joints:
            patience = min(self._timeout, self._control_timeout) if self.outlet else self._timeout
            idle_period = patience / 2
            if self.joints:
                idle_period = min(idle_period, self.joints.poll_period * 1e9)
            period = self._config.sample_time * 1e9 if polling else idle_period
            self._timer.timer_period_ns = int(period)
            self._timer.reset()
        else:
            self._timer.cancel()
        if self._node.executor is not None:
            self._node.executor.wake()

    def _publish(self, estimates: Estimates) -> None:
        if self.joints:
            self.joints.answer(estimates)
        control = estimates.control
        if self.outlet and control and not self.outlet.admits(estimates.stamps[0], control[0]):
            estimates.control = [NO_WRENCH]
            self.pipeline.drop_control_wrench()
        for row, arrival in enumerate(estimates.arrivals):
            self._publishers.publish(estimates, row)
            self._answered = time.time_ns()
            self._slots += estimates.periods[row]
            self.health.note_latency(self._answered - arrival)
