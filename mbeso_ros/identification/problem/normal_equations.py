"""The sums of products that least squares needs. Their size does not grow with a recording.

Near the ``origin`` at which it was linearised, an equation's residual is r = [J r0] z, with
z = [values - origin, 1]. Its sum of squares is z^T P z, for P = [J r0]^T [J r0].

**A model that reads nothing must gain nothing.** A softer spring, or a smaller scale of the effort,
shrinks a residual without explaining it. So each residual is divided by its *gain*,

    g = 1 + a^T (values - origin),

which is the slope of the torque by the sensor's reading, over that slope at the origin. The error
is thereby measured in the unit of the sensor, which no value can change.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from mbeso_ros.core.arrays import Array
from mbeso_ros.identification.data.block_filter import BlockFilter

# The number of cross-validation folds.
FOLDS = 6
# An equation that holds for less than this says nothing about its own error, and is not fitted [s].
SHORTEST_TIME = 0.3


@dataclass
class Products:
    """One equation through one filter.

    Attributes:
        columns: The indices of the unknowns that J has columns for.
        by_fold: P of each fold's samples, in squared torque times seconds.
        seconds: The weighted time that the samples cover.
        gain: a, for those unknowns.
    """

    columns: Array
    by_fold: Array = field(init=False)
    seconds: float = 0.0
    gain: Array = field(init=False)

    def __post_init__(self) -> None:
        size = len(self.columns) + 1
        self.by_fold = np.zeros((FOLDS, size, size))
        self.gain = np.zeros(len(self.columns))

    def add(self, table: Array, weight: Array, folds: Array, period: float) -> None:
        """Take [J r0]^T, weighted and filtered, with each sample's weight and fold."""
        self.seconds += float(weight @ weight) * period
        for fold in np.flatnonzero(np.bincount(folds)).tolist():
            part = table.compress(folds == fold, axis=1).astype(float, copy=False)
            self.by_fold[fold] += part @ part.T * period


class NormalEquations:
    """All equations through one filter.

    Attributes:
        origin: The values at which they were linearised.
        equations: The products of each.
        is_fitted: Whether each counts in a fit.
        seconds: The weighted time that each covers.
    """

    def __init__(self, origin: Array, equations: Sequence[Products], is_fitted: Array) -> None:
        self.origin = origin.copy()
        self.equations = equations
        self.seconds = np.array([each.seconds for each in equations])
        self.is_fitted = is_fitted & (self.seconds > SHORTEST_TIME)
        self._whole = [each.by_fold.sum(0) for each in equations]
        # Each equation's a, for all unknowns.
        self._gain_slopes = np.zeros((len(equations), len(origin)))
        for slope, equation in zip(self._gain_slopes, equations, strict=True):
            slope[equation.columns] = equation.gain

    def gains(self, values: Array) -> Array:
        """Return each equation's g, for one vector of values or for each row of several."""
        return np.asarray(1 + (values - self.origin) @ self._gain_slopes.T)

    def errors(self, values: Array) -> Array:
        """Return the RMS residual of each equation."""
        pairs = zip(self._steps(values), self._whole, strict=True)
        squares = np.array([z @ products @ z for z, products in pairs]) / self.gains(values) ** 2
        return np.asarray(np.sqrt(np.maximum(squares, 0) / (self.seconds + 1e-300)))

    def squares_by_fold(self, fits: Array) -> Array:
        """Return the sum of squares by equation and fold. ``fits`` has values for each fold."""
        found = []
        for z, equation in zip(self._steps(fits), self.equations, strict=True):
            found.append((z[:, None] @ equation.by_fold @ z[:, :, None]).ravel())
        return np.asarray(np.maximum(found, 0) / self.gains(fits).T ** 2)

    def column_sizes(self) -> Array:
        """Return the largest RMS derivative of any equation by each unknown."""
        sizes = np.zeros(len(self.origin))
        for equation, products in zip(self.equations, self._whole, strict=True):
            own = np.sqrt(products.diagonal()[:-1] / (equation.seconds + 1e-300))
            sizes[equation.columns] = np.maximum(sizes[equation.columns], own)
        return sizes

    def gauss_newton(
        self, values: Array, weights: Array, without_fold: int | None = None
    ) -> tuple[Array, Array]:
        """Return the gradient and the Gauss-Newton Hessian of sum(weight (r / g)^2) / 2.

        The derivative of r / g is (J - r b^T) / g, with b = a / g. So with c = weight / g^2,

            gradient = sum c (J^T r - r^T r b)
            Hessian  = sum c (J^T J - m b^T - b m^T),   where  m = J^T r - r^T r b / 2
        """
        size = len(values)
        gains = self.gains(values)
        c = weights / gains**2
        b = self._gain_slopes / gains[:, None]
        # J^T r and r^T r of each equation, and the weighted sum of J^T J.
        with_residual = np.zeros(b.shape)
        squares = np.zeros((len(b), 1))
        entries = np.zeros(size * size)
        for e, z in enumerate(self._steps(values)):
            if not weights[e]:
                continue
            equation = self.equations[e]
            products = self._whole[e]
            if without_fold is not None:
                products = products - equation.by_fold[without_fold]
            times_z = products @ z
            with_residual[e, equation.columns] = times_z[:-1]
            squares[e] = z @ times_z
            entries[self._hessian_entries[e]] += (c[e] * products[:-1, :-1]).ravel()

        gradient = c @ (with_residual - squares * b)
        hessian = entries.reshape(size, size)
        # Only a few unknowns change a gain.
        of_gain = np.flatnonzero(b.any(0))
        m = with_residual - squares * b / 2
        cross = (c * m.T) @ b[:, of_gain]
        hessian[:, of_gain] -= cross
        hessian[of_gain] -= cross.T
        return gradient, hessian

    @cached_property
    def _hessian_entries(self) -> list[Array]:
        """Where each equation's J^T J stands in the flattened Hessian."""
        size = len(self.origin)
        return [(size * each.columns[:, None] + each.columns).ravel() for each in self.equations]

    @cached_property
    def _entries_of_z(self) -> list[Array]:
        """Where each equation's z stands in that of all unknowns."""
        return [np.append(each.columns, len(self.origin)) for each in self.equations]

    def _steps(self, values: Array) -> list[Array]:
        """Return each equation's z, for one vector of values or for each row of several."""
        z = np.ones((*values.shape[:-1], len(self.origin) + 1))
        z[..., :-1] = values - self.origin
        return [z.take(at, axis=-1) for at in self._entries_of_z]


class FilteredProducts:
    """Sums the products of all equations through one filter, a segment at a time.

    Args:
        sections: The filter.
        stride: Every so many of its samples are summed.
        period: Between its samples [s].
    """

    def __init__(self, sections: Array, stride: int, period: float) -> None:
        self._filter = BlockFilter(sections, stride)
        self._stride = stride
        self._period = period
        self._products: dict[int, Products] = {}

    def filtered(self, table: Array) -> Array:
        """Return the samples of a table that are summed."""
        return self._filter(table)

    def add(self, number: int, columns: Array, table: Array, weight: Array, folds: Array) -> Array:
        """Take a segment of one equation's weighted [J r0]^T, and return it filtered."""
        if number not in self._products:
            self._products[number] = Products(columns)
        rows = self.filtered(table)
        stride = self._stride
        self._products[number].add(rows, weight[::stride], folds[::stride], stride * self._period)
        return rows

    def equations(self, origin: Array, gains: Array, is_fitted: Array) -> NormalEquations:
        """Return the sums. ``gains`` has each equation's a, for all unknowns."""
        found = []
        for number, gain in enumerate(gains):
            products = self._products.get(number) or Products(np.zeros(0, dtype=int))
            products.gain = gain[products.columns]
            found.append(products)
        return NormalEquations(origin, found, is_fitted)
