"""A recursive filter of which only every so many outputs are wanted, as matrix products.

Over a block of samples u, a linear filter with the state x is again a linear system (lifting):

    x[k + 1] = x[k] A + u[k] B
    y[k]     = x[k] C + u[k] D

Here k counts blocks, and x, u and y are rows. C and D have columns for the wanted outputs only. The
result is that of ``sosfilt(sections, signals)[:, ::stride]``, in a fraction of the time.
"""

from __future__ import annotations

import math

import numpy as np
from scipy.signal import sosfilt

from mbeso_ros.core.arrays import Array

# The length of a block [outputs]. A longer one needs more products for each sample, and a shorter
# one more steps of the recursion.
BLOCK_OUTPUTS = 16
# A block has fewer outputs if it would be longer than this, which bounds the matrices [samples].
LONGEST_BLOCK = 128


class BlockFilter:
    """Filters from rest, and decimates.

    Args:
        sections: The filter, as second-order sections.
        stride: The first output is kept, and from there on every so many.
    """

    def __init__(self, sections: Array, stride: int) -> None:
        self.stride = stride
        self._sections = sections
        self._length = stride * min(BLOCK_OUTPUTS, math.ceil(LONGEST_BLOCK / stride))
        # The matrices' rows are the responses to a unit of each state, and of each input.
        order = 2 * len(sections)
        units = np.eye(order + self._length)
        states = units[:, :order].reshape(len(units), len(sections), 2).swapaxes(0, 1)
        outputs, final_states = sosfilt(sections, units[:, order:], zi=states)
        final_states = final_states.swapaxes(0, 1).reshape(len(units), order)
        self._A, self._B = np.vsplit(final_states, [order])
        self._C, self._D = np.vsplit(outputs[:, ::stride].copy(), [order])

    def __call__(self, signals: Array) -> Array:
        """Return the wanted outputs of each row. Time runs along the second axis."""
        if self.stride == 1:
            return np.asarray(sosfilt(self._sections, signals))
        rows, samples = signals.shape
        count = samples // self._length
        blocks = signals[:, : count * self._length].reshape(rows, count, self._length)
        rest = signals[:, count * self._length :]

        states = np.zeros((rows, count + 1, len(self._A)))
        states[:, 1:] = blocks @ self._B
        # Each round doubles the number of earlier blocks that a state has taken in (a prefix sum).
        transition = self._A
        for doubling in range(count.bit_length()):
            distance = 2**doubling
            states[:, distance:] += states[:, :-distance] @ transition
            transition = transition @ transition

        outputs = states @ self._C
        outputs[:, :-1] += blocks @ self._D
        outputs[:, -1] += rest @ self._D[: rest.shape[1]]
        return np.asarray(outputs.reshape(rows, -1)[:, : math.ceil(samples / self.stride)])
