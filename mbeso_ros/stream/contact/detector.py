"""From estimates to the contact flag."""

from __future__ import annotations

import copy
from collections.abc import Collection, Sequence
from operator import add, mul

from mbeso_ros.config.config import Config
from mbeso_ros.config.contact import OVERLAP
from mbeso_ros.messages.estimates import Contact
from mbeso_ros.stream.contact.gaps import GapMemory
from mbeso_ros.stream.contact.motion import LOOK_INTERVAL, MotionMemory
from mbeso_ros.stream.records import Doubt, Result

# A joint whose torque is surely below this share of its threshold is released in this share of
# the release time.
_SURELY_FREE = 0.5
_QUICK_RELEASE = 0.25
# In lags. Over a longer gap too much may have happened to bound the transient that follows.
_LONGEST_GAP = 0.5
# What is left of a transient when judging resumes, after a wrong input and after other events.
_AFTER_WRONG_INPUT = 1e-4
_AFTER_EVENT = 0.02
# Below the constant part of the thresholds, the rest is not needed. It is then worked out for so
# many looks at once, since one alone meets cold caches and costs nearly as much.
_LOOKS_AT_ONCE = 16
# The live parameters that leave the estimate as it is.
_OF_NO_EFFECT = ("contact.", "realtime.")


class Detector:
    """Fills in ``contact``.

    A joint is flagged at the first sample above its threshold. While the estimate settles after a
    start, no flag is raised or cleared, and ``valid`` is false.

    Args:
        config: The observer.
        never_sent: The inputs for which no command has come. Its owner keeps it up to date.

    Attributes:
        contact: The present verdict. It is a new object only when it changes.
        count: How often the flag has been raised.
        uncommanded: The joints that are not judged, because their effort is not known yet.
    """

    _gaps: GapMemory
    _motion: MotionMemory | None
    # By joint: its body, the constant part of its threshold, and its deviations.
    _counts: list[tuple[int, float, float]]
    _doubt: Doubt | None
    # By joint: its body, and the middle and half the width of the range that is no contact.
    _limits: list[tuple[int, float, float]]

    def __init__(self, config: Config, never_sent: Collection[int]) -> None:
        self.contact = Contact((), valid=False)
        self.count = 0
        # How many inputs had not been sent at the last look. It is -1 to force the first look.
        self._never_sent = never_sent
        self._unsent = -1
        self.uncommanded: list[int] = []
        # By flagged joint: the seconds for which it has been below its threshold, and surely free.
        self._flagged: dict[int, tuple[float, float]] = {}
        self._paused = self._since_look = 0.0
        self._input: Sequence[float] = ()
        self._starting = False
        self._looks: list[tuple[Result, float]] = []
        self._adopt(config)

    def retuned(self, config: Config) -> Detector:
        """Return one that carries on with other thresholds, or after any change of the observer."""
        self._catch_up()
        other = copy.copy(self)
        changes = config.settings.differences(self._config.settings)
        other._adopt(config)
        if all(name.startswith(_OF_NO_EFFECT) for name in changes):
            other._gaps = self._gaps
        else:
            other.pause()
        if self._motion and other._motion:
            other._motion.speeds = self._motion.speeds
        other._set_limits()
        return other

    def pause(self) -> None:
        """Judge nothing until the estimate has settled."""
        self._paused = max(self._paused, self._settling)

    def take(self, result: Result) -> None:
        """Judge one result."""
        if result.rehomed:
            self.pause()
        if result.base and not result.base.is_good:
            self._paused = self._settling_after_wrong_input
        if result.braked and self._gaps.has_driven_joints:
            self._paused = self._settling_after_wrong_input
        if self._counts and (doubt := result.doubt) and doubt is not self._doubt:
            pairs = zip(self._counts, doubt.sliding, strict=True)
            self._floors = [(at, base + count * sigma) for (at, base, count), sigma in pairs]
            self._doubt = doubt
            self._is_current = False
        if self._motion:
            self._since_look += result.seconds
            if self._since_look >= self._look_interval or result.restarted:
                self._looks.append((result, self._since_look))
                self._since_look = 0.0
                if len(self._looks) >= _LOOKS_AT_ONCE:
                    self._catch_up()
        unusual = result.periods > 1 or result.settling or self._paused or self._unsent
        if unusual or self._gaps.active or self._flagged or not self.contact.valid:
            self._take_unusual(result)
        else:
            torque = result.disturbance
            for at, floor in self._floors:
                if abs(torque[at]) > floor:
                    self._catch_up()
                    if any(abs(torque[at] - middle) > limit for at, middle, limit in self._limits):
                        self._take_unusual(result)
                    break
        result.contact = self.contact
        self._input = result.input

    def _adopt(self, config: Config) -> None:
        model = config.model
        design = config.design
        assert config.contact is not None
        self._config = config
        self._rule = (rule := config.contact)
        lag = max(float(design.lag[rule.bodies].max()), config.sample_time)
        self._look_interval = LOOK_INTERVAL * lag
        self._longest_gap = _LONGEST_GAP * lag
        self._settling = float(design.settling_time(_AFTER_EVENT)[rule.bodies].max())
        self._settling_after_wrong_input = float(
            design.settling_time(_AFTER_WRONG_INPUT)[rule.bodies].max()
        )
        self._floors = list(zip(rule.bodies, rule.threshold.tolist(), strict=True))
        self._per_speed: list[float] = rule.per_speed.tolist()
        self._after_gap: list[float] = rule.after_gap.tolist()
        self._motion = None
        # The rule by deviations is told by each result which joints may be stuck.
        self._counts = []
        self._doubt = None
        if rule.deviations.any():
            self._counts = [
                (*each, k) for each, k in zip(self._floors, rule.deviations.tolist(), strict=True)
            ]
        self._stuck: list[float] = rule.stuck.tolist()
        self._uncounted: list[float] = (rule.threshold + rule.noise_peak).tolist()
        self._is_rigid = model.type == "rigid"
        if rule.per_speed.any() or (rule.friction.any() and not self._counts):
            self._motion = MotionMemory(rule, model.joint_positions, lag)
        self._gaps = GapMemory(config, rule.bodies, lag)
        self._set_limits()

    def _catch_up(self) -> None:
        """Bring the limits up to date."""
        if self._looks and self._motion:
            for result, seconds in self._looks:
                if result.restarted:
                    self._motion.restart()
                self._motion.look(result.measurement, max(seconds, self._look_interval))
            self._looks.clear()
            self._is_current = False
        if not self._is_current:
            self._set_limits()

    def _set_limits(self) -> None:
        zeros = [0.0] * len(self._rule.bodies)
        speeds = self._motion.speeds if self._motion else zeros
        self._friction = self._motion.friction if self._motion else zeros
        middles = zeros
        if doubt := self._doubt:
            self._friction = list(map(mul, self._stuck, doubt.stuck))
        if doubt and self._is_rigid:
            # The true friction lies about zero, so the estimate lies about what is held.
            middles = [
                max(-most, min(each, most))
                for each, most in zip(doubt.held, self._friction, strict=True)
            ]
            self._friction = list(map(add, self._friction, doubt.loaded))
        added = self._friction
        if doubt:
            parts = zip(added, self._floors, self._uncounted, strict=True)
            added = [max(f - OVERLAP * max(floor - own, 0), 0) for f, (_, floor), own in parts]
        terms = zip(self._floors, self._per_speed, speeds, added, middles, strict=True)
        self._limits = [
            (at, middle, base + per_speed * speed + friction)
            for (at, base), per_speed, speed, friction, middle in terms
        ]
        self._is_current = True

    def _take_unusual(self, result: Result) -> None:
        self._catch_up()
        if self._unsent != len(self._never_sent) and not result.restarted:
            self._note_commands()
        if result.restarted and self._config.input_delay > 0 and self._gaps.has_driven_joints:
            # The commands that act first were sent before the start.
            self._paused = self._settling_after_wrong_input
        self._starting = result.restarted or (self._starting and result.settling)
        after_gap = result.periods > 1 and not self._starting
        if after_gap and result.periods > 2 and result.seconds > self._longest_gap:
            self.pause()
        if after_gap or self._gaps.active:
            self._gaps.take(result, self._input or result.input)
        valid = not (self._starting or self._paused)
        if valid:
            self._judge(result)
        elif not after_gap:
            self._paused = max(self._paused - result.seconds, 0.0)
        contact = Contact(tuple(sorted(self._flagged)), valid and not self.uncommanded)
        if contact != self.contact:
            self.count += contact.touched and not self.contact.touched
            self.contact = contact

    def _note_commands(self) -> None:
        """Until its first command, the drive's own effort is in a joint's estimate."""
        config = self._config
        bodies = self._rule.bodies
        self._unsent = len(self._never_sent)
        names = config.model.disturbance_names
        wrong = config.model.estimates_absorbing(self._never_sent) if self._unsent else []
        uncommanded = [i for i, body in enumerate(bodies) if names[body] in wrong]
        if len(uncommanded) < len(self.uncommanded):
            self._paused = self._settling_after_wrong_input
        self.uncommanded = uncommanded

    def _judge(self, result: Result) -> None:
        flagged = self._flagged
        torque = result.disturbance
        release = self._rule.release_time
        for joint, (at, middle, limit) in enumerate(self._limits):
            size = abs(torque[at] - middle)
            if size > limit:
                doubt = self._gaps.sizes[joint] + self._after_gap[joint] * result.settling
                if joint in flagged or (size > limit + doubt and joint not in self.uncommanded):
                    flagged[joint] = (0.0, 0.0)
            elif joint in flagged:
                friction = self._friction[joint]
                (below, free) = flagged[joint]
                is_free = size + friction < _SURELY_FREE * (limit - friction)
                below = below + result.seconds
                free = free + result.seconds if is_free else 0.0
                flagged[joint] = (below, free)
                if below >= release or free >= _QUICK_RELEASE * release:
                    del flagged[joint]
