"""Holding a sample back until the input of the interval before it has come."""

from __future__ import annotations

from collections import deque

from mbeso_ros.config.config import Config
from mbeso_ros.stream.records import Sample
from mbeso_ros.stream.timing.inputs import Inputs


class InputWait:
    """A queue whose first sample leaves when its input is there, or is no longer worth waiting for.

    Attributes:
        samples: Those that wait.
    """

    def __init__(self, config: Config, inputs: Inputs) -> None:
        self._inputs, period = inputs, config.sample_time * 1e9
        self._lead = int((0.5 + config.input_delay) * period)
        # Effort that is reported late comes with the sample so many after this one.
        self._later = max(-1 - config.input_delay, 0) if config.input.signals else 0
        self._max_wait = int(config.settings["input.max_wait"] * 1e9)
        if self._later:
            self._max_wait += int(self._later * period + config.timeout * 1e9)
        self._capacity: int = max(config.settings["measurement.queue_size"], self._later + 1)
        self.samples: deque[Sample] = deque()

    def lets_pass(self, sample: Sample) -> bool:
        """Return whether a sample can go on at once, and otherwise keep it."""
        sample.inputs_until = sample.arrival
        due = sample.stamped and self._inputs.is_due(sample.time - self._lead)
        if due or self.samples or self._later:
            self.samples.append(sample)
            return False
        return True

    def next_ready(self, now: int | None) -> Sample | None:
        """Return the first sample if it need wait no longer. None for ``now``: nothing follows."""
        samples = self.samples
        if not samples:
            return None
        sample = samples[0]
        due = sample.stamped and self._inputs.is_due(sample.time - self._lead)
        if due or len(samples) <= self._later:
            patient = now is not None and now - sample.arrival < self._max_wait
            if patient and len(samples) < self._capacity:
                return None
            self._inputs.give_up()
        sample.inputs_until = samples[min(self._later, len(samples) - 1)].arrival
        return samples.popleft()
