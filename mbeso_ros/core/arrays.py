"""Turning what callers pass into checked arrays."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from mbeso_ros.errors import MbesoError

Array = NDArray[Any]


def real_array(name: str, value: ArrayLike, *, copy: bool = True) -> Array:
    """Return ``value`` as finite floats, or refuse it by ``name``."""
    try:
        if np.iscomplexobj(value):
            raise TypeError("complex")
        array = np.array(value, dtype=float) if copy else np.asarray(value, dtype=float)
    except (TypeError, ValueError):
        raise MbesoError(f"{name} must hold real numbers, in rows of equal length.") from None
    if not np.isfinite(array).all():
        where = f" at index {np.argwhere(~np.isfinite(array))[0].tolist()}" if array.ndim else ""
        raise MbesoError(f"{name} holds a NaN or an infinity{where}. Give finite numbers.")
    return array


def one_each(name: str, value: ArrayLike, count: int, of: str) -> Array:
    """Return ``count`` values from a scalar or from one value per ``of``."""
    array = real_array(name, value)
    if array.ndim > 1 or array.size not in (1, count):
        raise MbesoError(
            f"{name} has {array.size} values. Give one value, or one per {of} ({count})."
        )
    return np.broadcast_to(array, (count,)).copy()


def stacked(rows: list[Array]) -> Array:
    """Return arrays of one shape along a new first axis. A single one is not copied."""
    return rows[0][None] if len(rows) == 1 else np.array(rows)


def frozen(array: Array) -> Array:
    """Make ``array`` read-only: designs are computed from it once."""
    array.flags.writeable = False
    return array


def groups(links: Array) -> list[Array]:
    """Return the index sets that the non-zero entries of a square matrix connect."""
    linked = (links != 0) | (links != 0).T
    unseen = np.ones(len(links), dtype=bool)
    found = []
    for seed in range(len(links)):
        members = [seed] if unseen[seed] else []
        unseen[seed] = False
        for member in members:
            neighbours = np.flatnonzero(linked[member] & unseen)
            unseen[neighbours] = False
            members.extend(neighbours.tolist())
        if members:
            found.append(np.sort(members))
    return found
