"""Whether one foot is on the ground, from its load along the way up.

There are two estimates of the load [N]. The observer's is quiet, and trails by its lag. The fast
one has almost no lag, and much noise. The ground cannot pull, so a negative load is pure error,
and shows how large the errors of each are.

A foot comes down when its fast load passes the touchdown threshold, and either that is beyond its
noise or the observer's load has risen too. It lifts off when its load falls below the lift-off
threshold. There the fast load counts only if it differs from the other by more than its noise.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

# A flag stays as it is for at least this long, which no step is shorter than [s].
DWELL_TIME = 0.02
# The fast load is beyond its noise at this many standard deviations. Lower values detect a
# touchdown sooner, and chatter more.
FAST_SIGMAS = 3.5
# The time constant of the running mean square of the fast load's error [s].
FAST_NOISE_TIME_CONSTANT = 0.03
# The same for the observer's load, which has several swings' errors to average [s].
ERROR_TIME_CONSTANT = 0.3
# A foot leaves the ground more gently than it lands, so for that the fast load is low-pass filtered
# with this time constant [s].
LIFT_OFF_TIME_CONSTANT = 0.002


@dataclass(slots=True)
class Foot:
    """The flag of one foot, and what it has seen of its loads.

    Attributes:
        is_down: The flag.
        age: The time since it changed [s].
        error_variance: The mean square of the observer's load while that is negative [N^2].
        fast_variance: The same for the fast load [N^2].
        offset: The observer's lowest load of late [N].
        filtered_fast: The fast load, low-pass filtered [N].
        trough: The observer's lowest load since the foot was down [N].
        touchdown: The load to pass while it is up [N].
        lift_off: The load to stay above while it is down [N].
    """

    is_down: bool = False
    age: float = math.inf
    error_variance: float = 0.0
    fast_variance: float = 0.0
    offset: float = 0.0
    filtered_fast: float = 0.0
    trough: float = 0.0
    touchdown: float = math.inf
    lift_off: float = math.inf

    def take(self, load: float, fast: float, interval: float) -> bool:
        """Take the next loads, and return whether the flag has changed."""
        self.age += interval
        share = interval / (interval + LIFT_OFF_TIME_CONSTANT)
        self.filtered_fast += share * (fast - self.filtered_fast)
        if load < 0:
            share = interval / (interval + ERROR_TIME_CONSTANT)
            self.error_variance += share * (load * load - self.error_variance)
        if fast < 0:
            share = interval / (interval + FAST_NOISE_TIME_CONSTANT)
            self.fast_variance += share * (fast * fast - self.fast_variance)
        if load < self.offset:
            self.offset = load

        noise = FAST_SIGMAS * self.fast_variance**0.5
        if self.is_down:
            self.trough = load
            is_down = (self.filtered_fast if abs(fast - load) > noise else load) > self.lift_off
        else:
            # The observer's load trails, so after a lift-off it only counts once it rises again.
            self.trough = min(self.trough, load)
            hysteresis = self.touchdown - self.lift_off
            has_risen = load > self.touchdown and load - self.trough > hysteresis
            is_down = fast > self.touchdown and (has_risen or abs(fast) > noise)
        if is_down == self.is_down or self.age < DWELL_TIME:
            return False
        self.is_down = is_down
        self.age = 0.0
        return True
