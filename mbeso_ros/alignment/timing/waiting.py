"""Holding a sample back until the input of the interval before it has come."""

from __future__ import annotations

from collections import deque
from collections.abc import Iterable, Iterator

from mbeso_ros.alignment.records import Fault, Sample
from mbeso_ros.alignment.timing.inputs import Inputs
from mbeso_ros.config.config import Config


class InputWait:
    """A queue whose first sample leaves when its input is there, or is no longer worth waiting for.

    Attributes:
        samples: Those that wait.
        now: The arrival of the latest message. The stream keeps it up to date.
    """

    def __init__(self, config: Config, inputs: Inputs) -> None:
        self._inputs = inputs
        period = config.sample_time * 1e9
        self._lead = int((0.5 + config.input_delay) * period)
        # Effort that is reported late comes with the sample so many after this one.
        self._later = max(-1 - config.input_delay, 0) if config.input.signals else 0
        self._max_wait = int(config.settings["input.max_wait"] * 1e9)
        if self._later:
            self._max_wait += int(self._later * period + config.timeout * 1e9)
        self._capacity: int = max(config.settings["measurement.queue_size"], self._later + 1)
        self.samples: deque[Sample] = deque()
        self.now = 0

    def take(self, sample: Sample) -> Iterable[Sample]:
        """Return the samples that can go on."""
        if sample.fault and sample.command and _discredits_command(sample):
            self._inputs.retract(sample.command)
        sample.inputs_until = sample.arrival
        if sample.in_sequence and (self.samples or self._later or self._is_due(sample)):
            self.samples.append(sample)
            return self.release(self.now)
        return (sample,)

    def release(self, now: int | None) -> Iterator[Sample]:
        """Yield the samples that need wait no longer. None for ``now``: nothing follows."""
        samples = self.samples
        while samples:
            if self._is_due(sample := samples[0]) or len(samples) <= self._later:
                patient = now is not None and now - sample.arrival < self._max_wait
                if patient and len(samples) < self._capacity:
                    return
                self._inputs.give_up()
            sample.inputs_until = samples[min(self._later, len(samples) - 1)].arrival
            yield samples.popleft()

    def _is_due(self, sample: Sample) -> bool:
        return sample.stamped and self._inputs.is_due(sample.time - self._lead)


def _discredits_command(sample: Sample) -> bool:
    """Whether the effort in a dropped sample's message is a stranger's, or was zeroed with it."""
    return sample.foreign or (sample.fault is Fault.REJECTED and not any(sample.command or ()))
