"""Carrying a signal from one block of samples to the next.

A block is an array with a row for each sample. What a stage remembers of the block before is its
last row, as an array of one row. So a result never depends on where the blocks are cut.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from mbeso_ros.core.arrays import Array

# An update is due this little early, so that rounding cannot put it off by a whole sample.
DUE_SHARE = 0.999


def delayed(values: Array, last: Array) -> Array:
    """Return ``values[k-1]`` in row k, where ``last`` is the row before the block."""
    return last if len(values) == 1 else np.concatenate((last, values[:-1]))


def due_rows(
    waited: float, intervals: Sequence[float], period: float
) -> tuple[list[int], list[float], float]:
    """Choose the samples of a decimated update: one in each ``period``, and each restart.

    Args:
        waited: The time since the last update, before the block [s].
        intervals: Before each sample [s]. A restart's is infinite.
        period: The least time between two updates [s].

    Returns:
        The rows, the time since the update before each, and ``waited`` after the block.
    """
    rows = []
    spans = []
    for row, interval in enumerate(intervals):
        waited += interval
        if waited >= DUE_SHARE * period:
            rows.append(row)
            spans.append(waited)
            waited = 0.0
    return rows, spans, waited


def picked(values: Array, rows: Sequence[int]) -> Array:
    """Return some rows of a block. They are distinct and in order."""
    return values if len(rows) == len(values) else values[list(rows)]


def held(updates: Array, rows: Sequence[int], count: int, last: Array) -> Array:
    """Return a zero-order hold of ``count`` rows.

    It takes each of ``updates`` at its entry of ``rows``, and has ``last`` before the first.
    """
    if len(rows) == count:
        return updates
    lengths = np.diff([0, *rows, count])
    return np.repeat(np.concatenate((last, updates)), lengths, axis=0)


def repeated(last: Array, count: int) -> Array:
    """Return the same hold for a block without an update."""
    return last if count == 1 else np.repeat(last, count, axis=0)


def run_filter(steps: Sequence[Array], state: Array, inputs: Array) -> tuple[Array, Array]:
    """Pass each column through the same linear filter, whose matrix may vary with the sample.

    At each sample, ``[state; outputs] = step [state; inputs]``.

    Args:
        steps: A matrix for each sample.
        state: Shape (states, columns).
        inputs: Side by side, shape (samples, inputs * columns).

    Returns:
        The next state, and all rows of ``[state; outputs]``, shape (rows, samples, columns).
    """
    order, columns = state.shape
    if len(steps) == 1:
        stepped = steps[0].dot(np.concatenate((state, inputs.reshape(-1, columns))))
        return stepped[:order], stepped[:, None]
    inputs = inputs.reshape(len(steps), -1, columns)
    # Each step writes its state to where the next one reads it, just before that one's inputs.
    operands = np.empty((len(steps) + 1, order + inputs.shape[1], columns))
    operands[0, :order] = state
    operands[:-1, order:] = inputs
    matrices = np.array(steps)
    for step, operand, next_state in zip(
        matrices[:, :order], operands, operands[1:, :order], strict=False
    ):
        step.dot(operand, next_state)
    return operands[-1, :order], (matrices @ operands[:-1]).swapaxes(0, 1)


def unit_signals(count: int) -> tuple[Array, ...]:
    """Return the rows of an identity matrix, for writing a filter's equations in.

    Each stands for one of the filter's states or inputs. A linear equation in them then gives the
    row of the filter's matrix that computes its result.
    """
    return tuple(np.eye(count))


def unit_blocks(*widths: int) -> list[Array]:
    """Return the same for signals of these widths that stand side by side in a row.

    A linear equation in them gives the matrix that computes its result from that row.
    """
    return np.split(np.eye(sum(widths)), np.cumsum(widths)[:-1], axis=1)
