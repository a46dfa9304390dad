"""The cells of time and frequency in which a joint moved clearly above its sensors' noise."""

from __future__ import annotations

import copy

import numpy as np

from mbeso_ros.core.arrays import Array
from mbeso_ros.identification.joints.equations import Joint
from mbeso_ros.identification.spectra import Frames, filtered, stencils, taper

_SIGNAL_TO_NOISE = 50
_MOST_CELLS = 12_000
_FEWEST_BINS = 2


class Cells:
    """The joint's terms in those cells, up to ``band`` Hz.

    Attributes:
        terms: Cells by terms, complex.
        frame: Each cell's frame.
        bin: Each cell's frequency.
    """

    def __init__(
        self, joint: Joint, frames: Frames, usable: Array, terms: Array, band: float
    ) -> None:
        self.joint, self.frames = joint, frames
        self._weight = taper(usable, frames.length // 16)
        bins = max(np.count_nonzero(frames.frequencies <= band), _FEWEST_BINS)
        spectra = np.array([frames.transform(self._weight * each)[:, :bins] for each in terms])
        strength = np.max(
            [
                np.abs(spectra[3 * i + order]) ** 2
                / (frames.noise[:bins, order, order].real * noise**2)
                for i, noise in enumerate(joint.noise)
                for order in (1, 2)
            ],
            axis=0,
        )
        strongest = np.sort(strength, axis=None)[-_MOST_CELLS:]
        self.frame, self.bin = np.nonzero(strength >= max(_SIGNAL_TO_NOISE, strongest[0]))
        self.terms = spectra[:, self.frame, self.bin].T

    def of(self, signal: Array) -> Array:
        """Return another signal in the same cells."""
        return self.frames.transform(self._weight * signal)[self.frame, self.bin]

    def noisier(self) -> Cells:
        """Return the same cells with another draw of the sensors' noise added."""
        draws = np.random.default_rng(0).normal(size=(len(self.joint.noise), len(self._weight)))
        other = copy.copy(self)
        other.terms = self.terms.copy()
        for i, draw in enumerate(draws * self.joint.noise[:, None]):
            for order, stencil in enumerate(stencils(self.joint.period)):
                other.terms[:, 3 * i + order] += self.of(filtered(draw, stencil))
        return other

    def delayed(self, delay: int) -> Cells:
        """Return the same cells with the input acting ``delay`` samples late."""
        other = copy.copy(self)
        other.terms = self.terms.copy()
        other.terms[:, self.joint.rows["effort"]] = self.of(self.joint.effort(delay))
        return other

    def unit(self, term: int) -> Cells:
        """Return the same cells with this term one and the others zero."""
        other = copy.copy(self)
        other.terms = np.zeros_like(self.terms)
        other.terms[:, term] = 1
        return other

    def traced_back(self, weights: Array, order: int) -> Array:
        """Turn weights on the cells of a filtered signal into weights on its samples."""
        spectra = np.zeros((self.frame.max() + 1, self.frames.bins), dtype=complex)
        spectra[self.frame, self.bin] = weights
        seen = self.frames.transposed(spectra, len(self._weight))
        seen = self._weight * np.pad(seen, (0, len(self._weight) - len(seen)))
        return np.convolve(seen, stencils(self.joint.period)[order][::-1], "same")

    def power(self, residual: Array) -> Array:
        """Return the mean power of a residual around each cell's frequency."""
        bins = np.arange(self.frames.bins)
        near = np.abs(bins - bins[:, None]) <= 2 + bins[:, None] / 4
        total = near @ np.bincount(self.bin, np.abs(residual) ** 2, len(bins))
        count = near @ np.bincount(self.bin, minlength=len(bins))
        return np.asarray(total / np.maximum(count, 1))[self.bin]

    def regress(self, target: Array, columns: list[Array]) -> tuple[Array, float]:
        """Fit by reweighted least squares. Returns the coefficients, and a cost to compare."""
        design, weight = np.column_stack(columns), 1 / (1.0 + self.bin)
        for _ in range(3):
            weighted = real_parts(design * weight[:, None])
            size = np.linalg.norm(weighted, axis=0) + 1e-300
            found = (
                np.linalg.lstsq(weighted / size, real_parts(target * weight), rcond=1e-9)[0] / size
            )
            power = (
                self.power(target - design @ found) + 1e-24 * np.mean(np.abs(target) ** 2) + 1e-300
            )
            weight = power**-0.5
        return found, float(np.log(power).sum())


def real_parts(values: Array) -> Array:
    """Stack the real parts on the imaginary ones."""
    return np.concatenate([values.real, values.imag])
