"""Timing by stamps: each sample was taken at its stamp. Times are nanoseconds."""

from __future__ import annotations

from mbeso_ros.alignment.records import Sample, Step
from mbeso_ros.alignment.timing.inputs import Inputs
from mbeso_ros.config.config import Config

# In periods: a longer interval may hold a loss, and a shorter one makes up for an earlier delay.
LONG = 1.5
_SHORT = 0.75
# An input stamped within this share of the interval from a sample counts from that sample. The
# two come from one cycle of a driver, which stamps one after the other.
_SAME_CYCLE = 0.1


class LossCount:
    """Counts the periods that long intervals leave out and short ones do not make up for.

    Attributes:
        unsettled: Whether a gap may yet be made up for. If not, only long intervals need adding.
    """

    def __init__(self) -> None:
        self._settled = 0
        self._excess = 0.0
        self.unsettled = False

    @property
    def lost(self) -> int:
        """The total, including a gap that may yet be made up for."""
        return self._settled + int(max(self._excess, 0.0) + 1 - _SHORT)

    def add(self, periods: float, skipped: int) -> int:
        """Note an interval with ``skipped`` unusable samples in it. Returns the newly lost."""
        periods -= skipped
        if periods <= LONG and not self.unsettled:
            return 0
        before = self.lost
        if periods < _SHORT:
            self._excess += periods - 1
        else:
            self._settled = before
            self._excess = periods - 1 if periods > LONG else 0.0
        self.unsettled = self._excess > 0
        return self.lost - before


def step_by_stamps(
    config: Config, inputs: Inputs, last: Sample, sample: Sample, period: float
) -> Step:
    """Return the real interval between two samples, split wherever its input changed."""
    interval = sample.time - last.time
    delay = config.input_delay
    if inputs.unplaced:
        before = (last.time, last.inputs_until)
        now = (sample.time, sample.inputs_until)
        inputs.place_arrivals(before, now, max(round(interval / period), 1))
    # With a negative delay, an input reports the interval that ends at its stamp.
    begin = last.time - round((delay + (delay < 0)) * period)
    margin = int(_SAME_CYCLE * min(interval, period))
    legs = inputs.over(begin, begin + interval, margin, reported_after=delay < 0)
    return Step(sample, legs, False, 1)
