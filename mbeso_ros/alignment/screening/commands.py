"""Commands that are missing, or always zero, while the joint that they drive moves."""

from __future__ import annotations

import math
from collections.abc import Sequence

from mbeso_ros.alignment.episodes import Episode
from mbeso_ros.alignment.records import Sample
from mbeso_ros.alignment.timing.inputs import Inputs
from mbeso_ros.config.config import Config
from mbeso_ros.messages.readings import LARGEST

# The watch is updated once in so many samples, since what it finds changes slowly.
UPDATE_EVERY = 16
# A joint has moved when it is this far from where it was: more than an encoder flickers [rad or m].
_LEAST_MOTION = 0.005


class CommandWatch:
    """Compares the motion with the commands. Its episodes hold inputs, not measurements.

    Attributes:
        missing: Motion before an input's first command.
        zero: Motion under commands that have all been zero.
        stopped: Motion after a steady stream of commands has ended.
        are_absent: Whether that stream has ended, or has held only zeros while the joints moved.
        invalid: The inputs whose latest reading was no usable number.
    """

    def __init__(self, config: Config, inputs: Inputs) -> None:
        model = config.model
        self._inputs = inputs
        self._is_optional = config.input.is_optional
        self._timeout = int(config.timeout * 1e9)
        # By input, the sensors that it moves.
        self._sensors = [model.sensors_moved_by(i) for i in range(len(config.input.signals))]
        self._thresholds = [_LEAST_MOTION * (scale or 1.0) for scale in model.sensor_scales]
        self._wrap = config.wrap.tolist()
        self._first: Sample | None = None
        self._last_commanded: Sample | None = None
        self.missing = Episode()
        self.zero = Episode()
        self.stopped = Episode()
        self.are_absent = False
        self.invalid: tuple[int, ...] = ()

    def note_invalid(self, readings: Sequence[float], signals: Sequence[int] | None) -> None:
        """Update ``invalid`` by a message with the readings of some ``signals``, or of all."""
        sent = dict(zip(signals or range(len(readings)), readings, strict=True))
        unusable = {i for i, reading in sent.items() if not abs(reading) < LARGEST}
        self.invalid = tuple(sorted(set(self.invalid) - sent.keys() | unusable))

    def update(self, sample: Sample) -> None:
        """Check one sample. Call it every ``UPDATE_EVERY`` samples."""
        inputs = self._inputs
        if self._first is None:
            self._first = sample
        if self._is_optional and inputs.never_sent:
            return
        if inputs.always_zero or self.zero.count:
            self._check_zeros(self._first, sample)
        is_silent = inputs.silent_for(sample.time) > self._timeout
        are_all_zero = len(inputs.always_zero) == len(self._sensors)
        self.are_absent = is_silent or (are_all_zero and bool(self.zero.signals))
        if self._last_commanded is None or not is_silent:
            self._last_commanded = sample
        else:
            moved = self._moved(range(len(self._sensors)), self._last_commanded, sample)
            _note(self.stopped, self._last_commanded, sample, moved)

    def _check_zeros(self, first: Sample, sample: Sample) -> None:
        inputs = self._inputs
        moved = self._moved(sorted(inputs.always_zero), first, sample)
        _note(self.missing, first, sample, [i for i in moved if i in inputs.never_sent])
        _note(self.zero, first, sample, [i for i in moved if i not in inputs.never_sent])
        # Zeros that were followed by other values were real commands.
        self.zero.signals &= inputs.always_zero

    def _moved(self, inputs: Sequence[int], then: Sample, now: Sample) -> list[int]:
        """Return those of some inputs whose joints have moved between two samples."""
        return [i for i in inputs if any(self._has_moved(k, then, now) for k in self._sensors[i])]

    def _has_moved(self, sensor: int, then: Sample, now: Sample) -> bool:
        travel = now.readings[sensor] - then.readings[sensor]
        if self._wrap[sensor]:
            travel = math.remainder(travel, self._wrap[sensor])
        return bool(abs(travel) > self._thresholds[sensor])


def _note(episode: Episode, since: Sample, now: Sample, inputs: list[int]) -> None:
    """Add some inputs, if there are any, to an episode that began at ``since``."""
    if not inputs:
        return
    if not episode.count:
        episode.note(since.time)
    episode.note(now.time, inputs)
