"""A linear recursion over many samples, as a few large matrix products."""

from __future__ import annotations

import numpy as np

from mbeso_ros.core.arrays import Array

_BLOCK = 16
# Blocks per product: the operands stay in the processor's cache.
_BATCH = 4096


def simulate(
    A: Array, B: Array, C: Array, D: Array, state: Array, inputs: Array
) -> tuple[Array, Array]:
    """Return ``C s + D w`` for each row ``w`` of ``inputs``, and the last ``s+ = A s + B w``."""
    (outputs, n) = C.shape
    m = B.shape[1]
    result = np.empty((len(inputs), outputs))
    blocks = len(inputs) // _BLOCK if len(inputs) >= 8 * _BLOCK else 0
    if blocks:
        # Stepping the identity gives the map from [s; w_0; w_1; ...] to a block's outputs and end.
        end = np.eye(n, n + _BLOCK * m)
        rows = []
        for k in range(_BLOCK):
            at = slice(n + k * m, n + (k + 1) * m)
            rows.append(C @ end)
            rows[-1][:, at] += D
            end = A @ end
            end[:, at] += B
        to_outputs = np.vstack(rows).T
        stacked = inputs[: blocks * _BLOCK].reshape(blocks, -1)
        # The states at the starts of the blocks obey a recursion of the same form.
        starts, state = simulate(
            end[:, :n], np.eye(n), np.eye(n), np.zeros((n, n)), state, stacked @ end[:, n:].T
        )
        target = result[: blocks * _BLOCK].reshape(blocks, -1)
        for first in range(0, blocks, _BATCH):
            batch = slice(first, first + _BATCH)
            np.matmul(np.hstack([starts[batch], stacked[batch]]), to_outputs, out=target[batch])
    for k in range(blocks * _BLOCK, len(inputs)):
        result[k] = C @ state + D @ inputs[k]
        state = A @ state + B @ inputs[k]
    return result, state
