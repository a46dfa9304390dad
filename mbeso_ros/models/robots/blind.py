"""The wrenches that a robot's joints feel in no pose, and the likeliest value for them.

A flat foot takes six components from the ground. A leg of five joints feels only five of them: with
no ankle roll, a sideways force with a matching roll torque loads no joint. The trunk's wrench is
unknown too, so the IMU does not settle it either.

Let w hold the unknown components of the wrenches. The Jacobian J has a row for each of them and a
column for each torque, so the torques are ``J^T w``. With a basis N of the blind directions, every

    w + N c        with J^T N = 0

explains the torques as well as w does. Under a Gaussian prior with the inverse variances L, the
likeliest of them is::

    w - N (N^T L N)^-1 N^T L w

That leaves what the joints do feel as it is. The prior says that a link's wrench is about as large
as its load, that a foot's centre of pressure is near its origin, and that little else pushes the
robot. So a foot in the air gets nothing, and one that stands gets what the IMU finds missing. The
loads come from the wrenches themselves, by iteratively reweighted least squares.
"""

from __future__ import annotations

import numpy as np

from mbeso_ros.core.arrays import Array
from mbeso_ros.core.stacks import solve_positive, squeezed

# A foot's centre of pressure is about this far from its origin [share of the robot's size].
SOLE_SHARE = 0.1
# A link that is no foot is pushed with about this much, unless more is seen [share of the weight].
# Lower values put more of the model's errors down to the feet.
PUSH_SHARE = 0.03
# No foot's load counts as less than this, which keeps L finite [share of the weight].
LEAST_LOAD_SHARE = 0.001
# How often the loads are renewed. The first pass tells the feet apart, and the second lets a large
# push on the trunk stay there.
REWEIGHTINGS = 2
# A singular value of the Jacobian below this is rounding.
ROUNDING = 1e-7


def blind_count(rows: Array) -> int:
    """Return how many directions no pose shows, from J by pose, unknown and torque."""
    return int(rows.shape[1] - np.linalg.matrix_rank(rows, ROUNDING).max())


def likeliest(wrenches: Array, basis: Array, inverse_variances: Array) -> Array:
    """Return ``w - N (N^T L N)^-1 N^T L w``. w and N have the same leading axes.

    Args:
        wrenches: w, shape (..., unknowns, columns).
        basis: N, shape (..., unknowns, blind directions).
        inverse_variances: The diagonal of L, shape (..., unknowns).
    """
    weighted = basis.swapaxes(-1, -2) * inverse_variances[..., None, :]
    return np.asarray(wrenches - basis @ _solved(weighted @ basis, weighted @ wrenches))


def _solved(matrices: Array, right_sides: Array) -> Array:
    """Solve ``A X = B`` along any leading axes. Wild readings give NaN, and no exception."""
    A = matrices.reshape(-1, *matrices.shape[-2:])
    B = right_sides.reshape(-1, *right_sides.shape[-2:])
    return solve_positive(squeezed(A), squeezed(B)).reshape(right_sides.shape)


class BlindDirections:
    """Those of one set of unknown wrenches. Arrays have the samples along their first axis.

    Args:
        count: How many there are.
        solved: The unknown components, six to a link.
        is_foot: For each link.
        trunk: Its place among the links.
        size: The robot's [m].
        unit_weights: For each torque, the weight that makes its square count in (N m)^2.
    """

    def __init__(
        self,
        count: int,
        solved: Array,
        is_foot: Array,
        trunk: int,
        size: float,
        unit_weights: Array,
    ) -> None:
        self.count = count
        self._unit_weights = unit_weights
        link = solved // 6
        is_torque = solved % 6 >= 3
        # Times these lengths, all unknowns count in N m.
        self._levers = np.where(is_torque, 1.0, size)
        # L for a load of 1 N on every link.
        torque_arms = np.where(is_foot[link], SOLE_SHARE * size, size)
        self._per_load = np.where(is_torque, torque_arms, 1.0) ** -2
        self._is_on_limb = link != trunk
        self._per_limb_load = self._per_load * self._is_on_limb
        # The matrix from the unknowns' squares to the squared load of each one's link.
        self._to_squared_loads = self._per_load[:, None] * (link[:, None] == link)
        self._least_shares = np.where(is_foot[link], LEAST_LOAD_SHARE, PUSH_SHARE)
        self._usual_shares = np.where(is_foot[link], 1 / is_foot.sum(), PUSH_SHARE)

    def leverages(self, rows: Array) -> Array:
        """Return the least singular value of the scaled J, but for the blind directions."""
        eigenvalues = np.linalg.eigvalsh(self._gram(rows))
        return np.asarray(np.sqrt(np.abs(eigenvalues[..., self.count])))

    def basis(self, rows: Array) -> Array:
        """Return N, shape (samples, unknowns, count), for the unknowns' rows of J."""
        eigenvectors = np.linalg.eigh(self._gram(rows))[1]
        return np.asarray(eigenvectors[..., : self.count] / self._levers[:, None])

    def filler(self, basis: Array) -> Array:
        """Return what makes ``J W J^T`` invertible, and changes no direction that is seen.

        W is the diagonal matrix of the torques' weights in the caller's least-squares problem.
        """
        dual = basis * self._levers[:, None] ** 2
        return np.asarray(dual @ dual.swapaxes(-1, -2))

    def at_usual_loads(self, gains: Array, basis: Array) -> Array:
        """Return the gains that give the likeliest wrenches, if the feet share the weight."""
        return likeliest(gains, basis, self._per_load / self._usual_shares**2)

    def resolved(self, wrenches: Array, basis: Array, weight: float) -> Array:
        """Return the likeliest wrenches that the joints cannot tell from these.

        Args:
            wrenches: Shape (samples, kinds, unknowns). Each kind is resolved by itself.
            basis: N.
            weight: The robot's [N].
        """
        basis = np.repeat(basis[:, None], wrenches.shape[1], 1)
        least_squared_loads = (self._least_shares * weight) ** 2
        # The first loads are the least that explain each limb's own torques.
        w = likeliest(wrenches[..., None], basis, self._per_limb_load)
        counted = w[..., 0] * self._is_on_limb
        for _ in range(REWEIGHTINGS):
            squared_loads = least_squared_loads + (counted * counted) @ self._to_squared_loads
            w = likeliest(w, basis, self._per_load / squared_loads)
            counted = w[..., 0]
        return np.asarray(counted)

    def covariance(self, basis: Array, weight: float) -> Array:
        """Return that of the blind part of the wrenches, ``N (N^T L N)^-1 N^T``.

        Nothing measures that part, so this takes no credit for the guess of ``resolved``. Here any
        limb may carry the whole weight [N], and the trunk may be pushed with any force.
        """
        information = basis.swapaxes(-1, -2) * (self._per_limb_load / weight**2) @ basis
        return np.asarray(basis @ _solved(information, basis.swapaxes(-1, -2)))

    def _gram(self, rows: Array) -> Array:
        """Return ``J U J^T`` in like units. A pose that is not finite gives a zero matrix.

        U is the diagonal matrix of ``unit_weights``.
        """
        scaled = rows / self._levers[:, None]
        gram = (scaled * self._unit_weights) @ scaled.swapaxes(-1, -2)
        return np.where(np.isfinite(gram), gram, 0.0)
