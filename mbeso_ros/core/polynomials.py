"""Matrices as polynomials in the length of an interval, over a narrow span of lengths.

Coefficients are stacked along the first axis, lowest power first, in a variable that runs from -1
to 1 over the span.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from mbeso_ros.core.arrays import Array
from mbeso_ros.core.blocks import Block, block_product

# Chebyshev's points. Seven make an exponential exact to 1e-11 over a quarter of a radian.
_NODES = np.cos(np.pi * (np.arange(7) + 0.5) / 7)
_TO_COEFFICIENTS = np.linalg.inv(np.vander(_NODES, increasing=True))


class Span(NamedTuple):
    """A range of lengths, in seconds."""

    middle: float
    half_width: float


def interpolate(matrices: Callable[[Array], Array], span: Span) -> Array:
    """Return the coefficients for a function that gives a matrix for each length."""
    return np.tensordot(_TO_COEFFICIENTS, matrices(span.middle + _NODES * span.half_width), 1)


def multiply(left: Array, right: Array) -> Array:
    """Return the coefficients of the product of two such matrices."""
    product = np.zeros((len(left) + len(right) - 1, left.shape[1], right.shape[2]))
    for power, coefficient in enumerate(left):
        product[power : power + len(right)] += coefficient @ right
    return product


class BlockPolynomial:
    """A whole plant's matrix, from blocks whose entries are coefficients of one degree."""

    def __init__(self, span: Span, blocks: list[Block], shape: tuple[int, int]) -> None:
        self._middle, self._half_width = span
        self._terms = terms = len(blocks[0][2])
        levels = shape[0] * np.arange(terms)[:, None]
        stacked = [((levels + rows).ravel(), columns, each) for rows, columns, each in blocks]
        self._product = block_product(stacked, (terms * shape[0], shape[1]))
        self._exponents = np.arange(terms, dtype=float)

    def times(self, seconds: float, operand: Array) -> Array:
        """Return the matrix for this length times ``operand``, flattened."""
        powers = ((seconds - self._middle) / self._half_width) ** self._exponents
        result: Array = powers.dot(self._product(operand).reshape(self._terms, -1))
        return result
