"""Commands that are missing, or always zero, while the joint that they drive moves."""

from __future__ import annotations

from collections.abc import Sequence

from mbeso_ros.config.config import Config
from mbeso_ros.stream.records import Episode, Result
from mbeso_ros.stream.timing.inputs import Inputs

# Results from one look to the next.
LOOK_EVERY = 16
# A joint has moved when it is this far (rad or m) from where it was: more than an encoder flickers.
_MOVED = 0.005


class CommandWatch:
    """Looks at every ``LOOK_EVERY``-th result. Its episodes hold inputs, not measurements.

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
        self._first: Result | None = None
        self._last_commanded: Result | None = None
        self.missing = Episode()
        self.zero = Episode()
        self.stopped = Episode()
        self.are_absent = False

    def look(self, result: Result) -> None:
        """Check one result."""
        inputs = self._inputs
        first = self._first or result
        self._first = first
        if self._is_optional and inputs.never_sent:
            return
        if inputs.always_zero or self.zero.count:
            moved = self._moved(sorted(inputs.always_zero), first, result)
            for episode, found in (
                (self.missing, [i for i in moved if i in inputs.never_sent]),
                (self.zero, [i for i in moved if i not in inputs.never_sent]),
            ):
                if found:
                    _note(episode, first, result, found)
            # Zeros that were followed by other values were real commands.
            self.zero.signals &= inputs.always_zero
        is_silent = inputs.silent_for(result.stamp) > self._timeout
        self.are_absent = is_silent or len(self.zero.signals) == len(self._sensors)
        if self._last_commanded is None or not is_silent:
            self._last_commanded = result
        elif found := self._moved(range(len(self._sensors)), self._last_commanded, result):
            _note(self.stopped, self._last_commanded, result, found)

    def _moved(self, inputs: Sequence[int], then: Result, now: Result) -> list[int]:
        old = then.measurement
        new = now.measurement
        return [
            i
            for i in inputs
            if any(abs(new[k] - old[k]) > self._thresholds[k] for k in self._sensors[i])
        ]


def _note(episode: Episode, since: Result, now: Result, inputs: list[int]) -> None:
    if not episode.count:
        episode.note(since.stamp)
    episode.note(now.stamp, inputs)
