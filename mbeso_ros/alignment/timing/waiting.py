"""Holding a sample back until the input of the interval before it has come."""

from __future__ import annotations

from mbeso_ros.alignment.records import Deliver, Fault, Sample
from mbeso_ros.alignment.timing.inputs import Inputs
from mbeso_ros.alignment.timing.synchronizer import Synchronizer
from mbeso_ros.config.config import Config


class InputWait(Synchronizer):
    """The stage in which samples wait for their input. Times are nanoseconds."""

    def __init__(self, config: Config, inputs: Inputs, deliver: Deliver) -> None:
        self._inputs = inputs
        period = config.sample_time * 1e9
        # A sample needs the inputs that are stamped up to this long before it.
        self._lead = int((0.5 + config.input_delay) * period)
        # An effort that is reported late comes with the sample so many after the one that needs it.
        self._report_lag = max(-1 - config.input_delay, 0) if config.input.signals else 0
        max_wait = int(config.settings["input.max_wait"] * 1e9)
        if self._report_lag:
            max_wait += int(self._report_lag * period + config.timeout * 1e9)
        capacity = max(config.settings["measurement.queue_size"], self._report_lag + 1)
        super().__init__(deliver, max_wait, capacity)

    def take(self, sample: Sample) -> None:
        """Pass a sample on, or queue it. A rejected sample may take its effort back with it."""
        if sample.fault and sample.command and _discredits_command(sample):
            self._inputs.retract(sample.command)
        sample.inputs_until = sample.arrival
        if self._can_skip_queue(sample):
            self._deliver(sample)
        else:
            super().take(sample)

    def _can_skip_queue(self, sample: Sample) -> bool:
        """Fast path: whether nothing waits, and the sample's input is there."""
        if self.waiting or self._report_lag:
            return False
        return not self._inputs.is_due(sample.time - self._lead)

    def _lacks_data(self, sample: Sample, followers: int) -> bool:
        if followers < self._report_lag:
            return True
        return sample.stamped and self._inputs.is_due(sample.time - self._lead)

    def _give_up(self) -> None:
        self._inputs.give_up()

    def _pop(self) -> Sample:
        reporter = self.waiting[min(self._report_lag, len(self.waiting) - 1)]
        sample = self.waiting.popleft()
        sample.inputs_until = reporter.arrival
        return sample


def _discredits_command(sample: Sample) -> bool:
    """Whether a dropped sample's effort is a second publisher's, or was zeroed with the sample."""
    return sample.foreign or (sample.fault is Fault.REJECTED and not any(sample.command or ()))
