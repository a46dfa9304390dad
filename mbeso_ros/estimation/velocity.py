"""The filter that gives a velocity, or a momentum, from its noisy mean over each interval."""

from __future__ import annotations

from functools import lru_cache

import numpy as np

from mbeso_ros.core.arrays import Array

# The rows of what the filter gives at each sample. The first two are its state.
STATE = slice(2)
AT_SAMPLE = 2
AT_MIDPOINT = 3


@lru_cache(maxsize=16)
def velocity_step(interval: float, time_constant: float) -> Array:
    """Return the filter's matrix for ``run_filter``. Its inputs are ``mean`` and ``known``.

    Two first-order filters stand in a row. Each carries its value over the interval ``h`` at the
    known rate of change, and then moves the share ``a = h / (h + T)`` of the way to its input::

        first  <- (1 - a) (first + h known) + a (mean + h known / 2)
        second <- (1 - a) (second + h known) + a first

    Under an unknown acceleration, the second trails the first by as much as the first trails the
    mean. That difference is added back::

        at the midpoint = first + (first - second)
        at the sample   = first + (first - second) (1 + h / (2 T))

    For a momentum, ``mean`` is ``M (q[k] - q[k-1]) / h`` and ``known`` is the known torque. For a
    plain velocity, ``mean`` is ``(q[k] - q[k-1]) / h`` and ``known`` is zero.

    Args:
        interval: h [s].
        time_constant: T [s]. With zero, the filter takes the mean as it is.
    """
    share = interval / (interval + time_constant)
    lead = 1 + interval / (2 * time_constant) if time_constant else 0.0
    # Each signal below is the row that computes it from [first; second; mean; known].
    first, second, mean, known = _SIGNALS
    change = interval * known
    first = (1 - share) * (first + change) + share * (mean + change / 2)
    second = (1 - share) * (second + change) + share * first
    trailing = first - second
    return np.array([first, second, first + lead * trailing, first + trailing])


_SIGNALS = tuple(np.eye(4))
