"""Maximum likelihood for a joint whose regressors are noisy.

Sensor noise is on the regressors, where it biases least squares towards zero. Dividing each cell's
residual by the noise that the trial values themselves would give it removes that bias:

    minimise  sum over cells of  r^H (C(values) + excess)^-1 r

C is the covariance that the sensors' noise gives the residuals r, and the excess is the power of
whatever else the model misses.
"""

from __future__ import annotations

import numpy as np
from scipy.optimize import least_squares

from mbeso_ros.core.arrays import Array
from mbeso_ros.identification.spectral.joint import DERIVATIVES, SpectralJoint

# The excess is estimated anew this often.
ROUNDS = 3
# Power counts as excess where it is this many times that of the sensors' noise.
EXCESS_POWER_RATIO = 3.0


class Likelihood:
    """The weighted residuals of one joint, as a function of its free values over their first sizes.

    Args:
        joint: Its spectra.
        values: Of all unknowns, to start from.
        free: Which of them are fitted.
        sizes: The first size of each free value, if that is not its own.
        excess: That of each equation, if it is not to be estimated at ``values``.

    Attributes:
        values: The best so far, of all unknowns.
        sizes: The first size of each free value.
    """

    def __init__(
        self,
        joint: SpectralJoint,
        values: Array,
        free: Array,
        sizes: Array | None = None,
        excess: Array | None = None,
    ) -> None:
        self.joint = joint
        self.values = values.copy()
        self._free = np.flatnonzero(free)
        self.sizes = np.abs(values[self._free]) + 1e-12 if sizes is None else sizes
        self._excess = self._find_excess() if excess is None else excess

    @property
    def best(self) -> Array:
        """The free values over their first sizes."""
        return np.asarray(self.values[self._free] / self.sizes)

    def maximise(self) -> None:
        """Fit the values and the excess in turn."""
        for _ in range(ROUNDS):
            self._excess = self._find_excess()
            found = least_squares(
                self.residual, self.best, x_scale="jac", max_nfev=200, method="lm"
            )
            self.values[self._free] = found.x * self.sizes

    def freeing(self, more: Array, sizes: Array) -> Likelihood:
        """Return the same with further values free, which are zero and may be of these sizes."""
        all_sizes = sizes * more
        all_sizes[self._free] = self.sizes
        free = all_sizes != 0
        return Likelihood(self.joint, self.values, free, all_sizes[free], self._excess)

    def residual(self, scaled: Array, spectra: Array | None = None) -> Array:
        """Return the real parts of the whitened residuals, followed by the imaginary parts."""
        joint = self.joint
        values = self.values.copy()
        values[self._free] = scaled * self.sizes
        coefficients = joint.coefficients(values)
        residuals = (joint.spectra if spectra is None else spectra) @ coefficients.T
        covariance = self._noise_covariance(coefficients)
        power = covariance.diagonal(0, 1, 2).real + self._excess * joint.equation_gains(values) ** 2
        if len(coefficients) > 1:
            # Take out of the link's residual the noise that it shares with the motor's.
            shared = covariance[:, 1, 0] / power[:, 0]
            residuals[:, 1] -= shared * residuals[:, 0]
            own_power = power[:, 1] - np.abs(shared) ** 2 * power[:, 0]
            power[:, 1] = np.maximum(own_power, 1e-9 * power[:, 1])
        # A complex cell holds two real observations, and one at zero frequency holds one.
        whitened = residuals * np.sqrt((1 + (joint.bin > 0))[:, None] / power)
        return np.concatenate([whitened.real, whitened.imag]).ravel()

    def misfit(self) -> float:
        """Return the size of the part of the residual that is not the sensors' noise."""
        joint = self.joint
        noise = self._noise_covariance(joint.coefficients(self.values)).diagonal(0, 1, 2).real
        excess = self._excess * joint.equation_gains(self.values) ** 2
        share = np.tile((excess / (noise + excess)).ravel(), 2)
        return float(np.sqrt(self.residual(self.best) ** 2 @ share))

    def _noise_covariance(self, coefficients: Array) -> Array:
        """Return that of the equations' residuals in each cell, from the sensors' noise."""
        noise = self.joint.noise
        gains = coefficients[:, : DERIVATIVES * len(noise)].reshape(-1, len(noise), DERIVATIVES)
        gains = gains * noise[:, None]
        pairs = np.einsum("esa,gsb->abeg", gains, gains)
        return np.tensordot(self.joint.frames.noise, pairs, 2)[self.joint.bin]

    def _find_excess(self) -> Array:
        """Return each equation's residual power beyond the sensors' noise, per squared gain.

        A model's errors follow the motion, so no frequency is safe from them. All get the worst
        level, which makes the fit of an imperfect model the one with the least error of torque.
        """
        joint = self.joint
        coefficients = joint.coefficients(self.values)
        expected = self._noise_covariance(coefficients).diagonal(0, 1, 2).real
        residuals = joint.spectra @ coefficients.T
        excess = [
            (joint.local_power(seen) - EXCESS_POWER_RATIO * joint.local_power(np.sqrt(noise))).max()
            for seen, noise in zip(residuals.T, expected.T, strict=True)
        ]
        return np.asarray(np.maximum(excess, 0) / joint.equation_gains(self.values) ** 2 + 1e-200)
