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

import numpy as np
from scipy.signal import sosfilt

from mbeso_ros.core.arrays import Array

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
        for fold in np.unique(folds).tolist():
            part = table[:, folds == fold].astype(float, copy=False)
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

    def errors(self, values: Array) -> Array:
        """Return the RMS residual of each equation."""
        squares = []
        for equation, products in zip(self.equations, self._whole, strict=True):
            z, gain = self._step(equation, values)
            squares.append(z @ products @ z / gain**2)
        return np.asarray(np.sqrt(np.maximum(squares, 0) / (self.seconds + 1e-300)))

    def squares_by_fold(self, fits: Array) -> Array:
        """Return the sum of squares by equation and fold. ``fits`` has values for each fold."""
        found = []
        for equation in self.equations:
            z, gain = self._step(equation, fits)
            found.append((z[:, None] @ equation.by_fold @ z[:, :, None]).ravel() / gain**2)
        return np.maximum(found, 0)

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

        The derivative of r / g is (J - r a^T / g) / g.
        """
        gradient = np.zeros(len(values))
        hessian = np.zeros((len(values), len(values)))
        for equation, products, weight in zip(self.equations, self._whole, weights, strict=True):
            if not weight:
                continue
            if without_fold is not None:
                products = products - equation.by_fold[without_fold]
            z, gain = self._step(equation, values)
            with_residual = products @ z
            own_gradient = with_residual[:-1]
            own_hessian = products[:-1, :-1]
            if equation.gain.any():
                a = equation.gain / gain
                squares = z @ with_residual
                cross = np.outer(own_gradient, a)
                own_hessian = own_hessian - cross - cross.T + squares * np.outer(a, a)
                own_gradient = own_gradient - squares * a
            at = equation.columns
            gradient[at] += weight / gain**2 * own_gradient
            hessian[at[:, None], at] += weight / gain**2 * own_hessian
        return gradient, hessian

    def _step(self, equation: Products, values: Array) -> tuple[Array, Array]:
        """Return z and g for one vector of values, or for each row of several."""
        z = np.ones((*values.shape[:-1], len(equation.columns) + 1))
        z[..., :-1] = (values - self.origin)[..., equation.columns]
        return z, 1 + z[..., :-1] @ equation.gain


class FilteredProducts:
    """Sums the products of all equations through one filter, a segment at a time.

    Args:
        sections: The filter.
        stride: Every so many of its samples are summed.
        period: Between its samples [s].
    """

    def __init__(self, sections: Array, stride: int, period: float) -> None:
        self._sections = sections
        self._stride = stride
        self._period = period
        self._products: dict[int, Products] = {}

    def filtered(self, table: Array) -> Array:
        """Return the samples of a table that are summed."""
        return np.asarray(sosfilt(self._sections, table)[:, :: self._stride])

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
