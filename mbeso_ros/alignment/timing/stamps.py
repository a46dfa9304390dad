"""Timing by stamps: each sample was taken at its stamp. Times are nanoseconds."""

from __future__ import annotations

from mbeso_ros.alignment.records import Sample, Step
from mbeso_ros.alignment.timing.inputs import Inputs

# An input stamped within this share of the interval from a sample counts from that sample. The
# two come from one cycle of a driver, which stamps one after the other.
_SAME_CYCLE_SHARE = 0.1


def step_by_stamps(
    inputs: Inputs, input_delay: int, last: Sample, sample: Sample, period: float
) -> Step:
    """Return the real interval between two samples, split wherever its input changed.

    Args:
        inputs: Gives the hold intervals.
        input_delay: ``input.delay`` [periods].
        last: The sample at which the interval begins.
        sample: The one at which it ends.
        period: The usual time between samples.
    """
    interval = sample.time - last.time
    if inputs.unplaced:
        before = (last.time, last.inputs_until)
        now = (sample.time, sample.inputs_until)
        inputs.place_arrivals(before, now, max(round(interval / period), 1))
    # With a negative delay, an input reports the interval that ends at its stamp. That accounts
    # for one period of the delay.
    reported_after = input_delay < 0
    shift = input_delay + 1 if reported_after else input_delay
    begin = last.time - round(shift * period)
    margin = int(_SAME_CYCLE_SHARE * min(interval, period))
    holds = inputs.over(begin, begin + interval, margin, reported_after=reported_after)
    return Step(sample, holds, is_even=False, periods=1)
