"""What a decoded message holds. Times are nanoseconds."""

from __future__ import annotations

from collections.abc import Callable, Sequence

# A stamp (0 if there is none), a source's readings, and the signals they are for (None if all).
Reading = tuple[int, Sequence[float], "Sequence[int] | None"]
# What arrived together: an entry for each of the configuration's sources.
Message = Sequence["Reading | None"]
# Takes a message, its arrival, and the node's clock at that time, as ``Pipeline.take`` does.
Receiver = Callable[["Message | None", int, int], None]

# Added to times that may be zero, so that those are not taken for missing stamps [ns].
TIME_OFFSET = 2**62
# A reading beyond this is corrupt, and would overflow inside the observer [any unit].
LARGEST = 1e100
# An effort below this is memory that a driver never filled in, and counts as zero [any unit].
SMALLEST = 1e-30
