"""Commands that are missing, or always zero, while the joint that they drive moves."""

from __future__ import annotations

import math
from collections.abc import Sequence

from mbeso_ros.alignment.episodes import Episode
from mbeso_ros.alignment.records import Sample
from mbeso_ros.alignment.timing.inputs import Inputs
from mbeso_ros.config.config import Config

# Samples from one look to the next.
LOOK_EVERY = 16
# A joint has moved when it is this far (rad or m) from where it was: more than an encoder flickers.
_MOVED = 0.005


class CommandWatch:
    """Looks at every ``LOOK_EVERY``-th sample. Its episodes hold inputs, not measurements.

    Attributes:
        missing: Motion before an input's first command.
        zero: Motion under commands that have all been zero.
        stopped: Motion after a steady stream of commands has ended.
        are_absent: Whether that stream has ended, or has held only zeros while the joints moved.
    """

    def __init__(self, config: Config, inputs: Inputs) -> None:
        model = config.model
        self._inputs = inputs
        self._is_optional = config.input.is_optional
        self._timeout = int(config.timeout * 1e9)
        self._sensors = [model.sensors_moved_by(i) for i in range(len(config.input.signals))]
        self._thresholds = [_MOVED * (scale or 1.0) for scale in model.sensor_scales]
        self._wrap = config.wrap.tolist()
        self._first: Sample | None = None
        self._last_commanded: Sample | None = None
        self.missing = Episode()
        self.zero = Episode()
        self.stopped = Episode()
        self.are_absent = False

    def look(self, sample: Sample) -> None:
        """Check one sample."""
        inputs = self._inputs
        first = self._first or sample
        self._first = first
        if self._is_optional and inputs.never_sent:
            return
        if inputs.always_zero or self.zero.count:
            moved = self._moved(sorted(inputs.always_zero), first, sample)
            for episode, found in (
                (self.missing, [i for i in moved if i in inputs.never_sent]),
                (self.zero, [i for i in moved if i not in inputs.never_sent]),
            ):
                if found:
                    _note(episode, first, sample, found)
            # Zeros that were followed by other values were real commands.
            self.zero.signals &= inputs.always_zero
        is_silent = inputs.silent_for(sample.time) > self._timeout
        self.are_absent = is_silent or len(self.zero.signals) == len(self._sensors)
        if self._last_commanded is None or not is_silent:
            self._last_commanded = sample
        elif found := self._moved(range(len(self._sensors)), self._last_commanded, sample):
            _note(self.stopped, self._last_commanded, sample, found)

    def _moved(self, inputs: Sequence[int], then: Sample, now: Sample) -> list[int]:
        old = then.readings
        new = now.readings
        return [
            i
            for i in inputs
            if any(
                self._distance(k, old[k], new[k]) > self._thresholds[k] for k in self._sensors[i]
            )
        ]

    def _distance(self, sensor: int, old: float, new: float) -> float:
        """Return how far a reading has moved, the short way round if it wraps."""
        wrap = self._wrap[sensor]
        return abs(math.remainder(new - old, wrap) if wrap else new - old)


def _note(episode: Episode, since: Sample, now: Sample, inputs: list[int]) -> None:
    if not episode.count:
        episode.note(since.time)
    episode.note(now.time, inputs)
