"""The recent samples that both screens compare a new one with."""

from __future__ import annotations

from collections import deque
from collections.abc import Mapping
from dataclasses import replace
from itertools import islice

from mbeso_ros.alignment.records import Sample
from mbeso_ros.alignment.screening.sample_hold import LONGEST_REPEAT, STEADY_CHANGES

# The samples that show whether the slowest sensor was moving steadily, with two changes to spare.
LONGEST_HISTORY = (STEADY_CHANGES + 2) * LONGEST_REPEAT


class History:
    """The latest samples that the outlier screen has accepted.

    That screen appends each one just before it passes it on. So to the outlier screen the newest
    entry is the sample before the one that it is judging, and to the repeat screen it is that very
    sample. A screen forgets the past by keeping the present ``count`` as its *mark*.

    Attributes:
        samples: The newest is last.
        count: How many there have ever been.
    """

    def __init__(self) -> None:
        self.samples: deque[Sample] = deque(maxlen=LONGEST_HISTORY + 1)
        self.count = 0

    def append(self, sample: Sample) -> None:
        """Add the newest sample."""
        self.samples.append(sample)
        self.count += 1

    def newest_first(self, mark: int, most: int, skip: int = 0) -> list[Sample]:
        """Return up to ``most`` of the samples since a mark, without the ``skip`` newest."""
        end = min(self.count - mark, skip + most)
        return list(islice(reversed(self.samples), skip, end))

    def shift(self, offsets: Mapping[int, float]) -> None:
        """Move the past readings of some signals, so that they lead up to their new zero.

        The entries are replaced by copies, since later stages may still hold the originals.
        """
        for k, sample in enumerate(list(self.samples)):
            readings = [each + offsets.get(i, 0.0) for i, each in enumerate(sample.readings)]
            self.samples[k] = replace(sample, readings=readings)
