"""Products with matrices that are made of one block for each part of a plant."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from typing import Any, cast

import numpy as np
from scipy import sparse

from mbeso_ros.core.arrays import Array

# Above this many entries a sparse product is quicker, stays linear in the joints and never
# wakes BLAS threads.
_DENSE_ENTRIES = 8000
# Up to this many that are not zero, SciPy spends longer on its checks than NumPy on the product.
_FEW_ENTRIES = 2000

# Row indices, column indices, and the entries that stand there.
Block = tuple[Array, Array, Array]
Product = Callable[[Array], Array]


def block_product(blocks: Iterable[Block], shape: tuple[int, int]) -> Product:
    """Assemble the blocks, and return the function that multiplies by their matrix."""
    pieces = [(np.repeat(r, len(c)), np.tile(c, len(r)), block.ravel()) for r, c, block in blocks]
    rows, columns, values = (np.concatenate(each) for each in zip(*pieces, strict=True))
    if shape[0] * shape[1] <= _DENSE_ENTRIES:
        dense = np.zeros(shape)
        np.add.at(dense, (rows, columns), values)
        return dense.dot
    return _sparse_product(sparse.csr_matrix((values, (rows, columns)), shape=shape))


def _sparse_product(matrix: Any) -> Product:
    matrix.eliminate_zeros()
    if not 0 < matrix.nnz <= _FEW_ENTRIES:
        return cast(Product, matrix.__matmul__)
    entries = matrix.tocoo()
    count = matrix.shape[0]
    rows = entries.row.astype(int)
    columns = entries.col.astype(int)
    values = entries.data

    def product(operand: Array) -> Array:
        if operand.ndim > 1:
            return np.asarray(matrix @ operand)
        return cast(Array, np.bincount(rows, values * operand[columns], count))

    return product
