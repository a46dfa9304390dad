"""Predicting and correcting ``[x; f]`` over intervals of any length, at the cost of a lookup.

Interval lengths fall into a fixed set of bins. The first interval in a bin fits polynomials to the
exact matrices there, so memory is bounded whatever the stamps are.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence

import numpy as np

from mbeso_ros.core.arrays import Array
from mbeso_ros.core.blocks import Block, Product, block_product
from mbeso_ros.core.design import ObserverDesign
from mbeso_ros.core.interval_gain import IntervalGain
from mbeso_ros.core.parts import Part
from mbeso_ros.core.plant import Plant

# In sample times. Two readings that are closer than this count as one.
SHORTEST_INTERVAL = 1 / 64
_LONGEST_INTERVAL = 128
# With these bins and nodes, a prediction over at most this many radians of any resonance is exact
# to 1e-11. Longer predictions are made in pieces.
_BINS_PER_OCTAVE = 4
_NODES = np.cos(np.pi * (np.arange(7) + 0.5) / 7)
_LONGEST_PHASE = 1.5
_TO_COEFFICIENTS = np.linalg.inv(np.vander(_NODES, increasing=True))
# Where in a bin the interpolated gain must shrink the error.
_CHECKS = np.linspace(-1, 1, 9)
_LOWEST_BIN = round(_BINS_PER_OCTAVE * math.log2(SHORTEST_INTERVAL))


class _Polynomial:
    """A matrix as a polynomial in the length of the interval, within one bin."""

    def __init__(self, span: tuple[float, float], blocks: list[Block], shape: tuple[int, int]):
        self._middle, self._half_width = span
        levels = shape[0] * np.arange(len(_NODES))[:, None]
        stacked = [((levels + rows).ravel(), columns, each) for rows, columns, each in blocks]
        self._product: Product = block_product(stacked, (len(_NODES) * shape[0], shape[1]))

    def times(self, seconds: float, operand: Array) -> Array:
        t = (seconds - self._middle) / self._half_width
        square = t * t
        cube = t * square
        powers = (1.0, t, square, cube, square * square, square * cube, cube * cube)
        result: Array = np.dot(powers, self._product(operand).reshape(len(powers), -1))
        return result


class Intervals:
    """The exact model and a sound gain for each interval. It holds no estimate itself.

    Args:
        continuous: The plant of ``design``, in continuous time.
        design: Its even observer.
    """

    def __init__(self, continuous: Plant, design: ObserverDesign) -> None:
        self._plant, self._parts = continuous, design.parts
        self._n, self._p = continuous.state_count, continuous.output_count
        self._size = self._n + continuous.disturbance_count
        distinct = {id(part.solution): part for part in design.parts}
        self._gains = {key: self._gain_of(part, design) for key, part in distinct.items()}
        resonance = max(
            np.linalg.eigvals(continuous.A[np.ix_(part.states, part.states)]).imag.max()
            for part in distinct.values()
        )
        self._longest = _LONGEST_INTERVAL * continuous.sample_time
        self._piece = min(_LONGEST_PHASE / resonance, self._longest) if resonance else self._longest
        self.output = block_product(
            [(p.sensors, p.states, continuous.C[np.ix_(p.sensors, p.states)]) for p in self._parts],
            (self._p, self._size),
        )
        self.sample_time = continuous.sample_time
        self._part_of = np.full(self._p, -1)
        for number, part in enumerate(design.parts):
            self._part_of[part.sensors] = number
        self._motions: dict[int, _Polynomial] = {}
        self._corrections: dict[int, _Polynomial | None] = {}
        # One lost sample is common enough that it must not hold up the stream.
        self._motion(self.sample_time)
        for number in (self._bin(self.sample_time), self._bin(2 * self.sample_time)):
            self._corrections[number] = self._fit_correction(number)

    @property
    def extends_even_observer(self) -> bool:
        """Whether an interval of ``sample_time`` is a step of the design's ZOH observer."""
        return all(each.extends_even_observer for each in self._gains.values())

    def predict(self, values: Array, u: Sequence[float], seconds: float) -> Array:
        """Return ``[x; f]`` after so many seconds under a held input."""
        pieces = 1 if seconds <= self._piece else math.ceil(seconds / self._piece)
        motion = self._motion(seconds / pieces)
        for _ in range(pieces):
            values = motion.times(seconds / pieces, np.concatenate((values, u)))
        return values

    def carry(self, errors: Array, seconds: float) -> Array:
        """Return what becomes of errors in ``[x; f]``, one per column, in so many seconds."""
        pieces = max(math.ceil(seconds / self._piece), 1)
        motion = self._motion(seconds / pieces)
        no_input = np.zeros((self._plant.input_count, errors.shape[1]))
        for _ in range(pieces):
            operand = np.concatenate((errors, no_input))
            errors = motion.times(seconds / pieces, operand).reshape(errors.shape)
        return errors

    def correct(self, innovation: Array, residual: Array, seconds: float) -> Array | None:
        """Return the change in ``[x; f]``, then the new residual. None: no gain is sound.

        Args:
            innovation: The measurement less its prediction.
            residual: The previous measurement less its corrected estimate.
            seconds: Since that measurement. At least ``SHORTEST_INTERVAL`` sample times.
        """
        if seconds > self._longest:
            return None
        number = self._bin(seconds)
        if number not in self._corrections:
            self._corrections[number] = self._fit_correction(number)
        correction = self._corrections[number]
        if correction is None:
            return None
        return correction.times(seconds, np.concatenate((innovation, residual)))

    def unaffected_by(self, sensors: Sequence[int]) -> Array:
        """Return, per sensor, whether its part of the plant uses none of these."""
        affected = np.zeros(len(self._parts) + 1, dtype=bool)
        affected[self._part_of[list(sensors)]] = True
        affected[-1] = False
        return np.asarray(~affected[self._part_of])

    def _gain_of(self, part: Part, design: ObserverDesign) -> IntervalGain:
        given, plan = self._plant, part.solution.synthesis.plan
        return IntervalGain(
            A=given.A[np.ix_(part.states, part.states)],
            C=given.C[np.ix_(part.sensors, part.states)],
            E=given.E[np.ix_(part.states, part.disturbances)],
            sample_time=given.sample_time,
            eigenvalues=design.eigenvalues[part.sensors],
            lengths=plan.chains.lengths if plan.sensor_filter.is_direct else None,
        )

    def _bin(self, seconds: float) -> int:
        relative = seconds / self._plant.sample_time
        if relative < SHORTEST_INTERVAL:
            return _LOWEST_BIN - 1
        return round(_BINS_PER_OCTAVE * math.log2(relative))

    def _span(self, number: int) -> tuple[float, float]:
        """Return a bin's middle and half its width. The one below the lowest starts at zero."""
        low, high = (2 ** ((number + side) / _BINS_PER_OCTAVE) for side in (-0.5, 0.5))
        if number < _LOWEST_BIN:
            low, high = 0.0, SHORTEST_INTERVAL
        period = self._plant.sample_time
        return period * (low + high) / 2, period * (high - low) / 2

    def _motion(self, seconds: float) -> _Polynomial:
        number = self._bin(seconds)
        if number not in self._motions:
            span, blocks = self._span(number), []
            fits = {key: _fit(each.motions, span) for key, each in self._gains.items()}
            for part in self._parts:
                where, fit = self._where(part), fits[id(part.solution)]
                B = self._plant.B[part.states]
                inputs = np.flatnonzero(B.any(0))
                blocks.append((where, where, fit[..., : len(where)]))
                blocks.append((where, self._size + inputs, fit[..., len(where) :] @ B[:, inputs]))
            shape = (self._size, self._size + self._plant.input_count)
            self._motions[number] = _Polynomial(span, blocks, shape)
        return self._motions[number]

    def _fit_correction(self, number: int) -> _Polynomial | None:
        span, blocks = self._span(number), []
        fits = {key: _fit(each.gains, span) for key, each in self._gains.items()}
        seconds, powers = span[0] + _CHECKS * span[1], np.vander(_CHECKS, len(_NODES), True)
        for key, fit in fits.items():
            if not self._gains[key].contraction(seconds, np.tensordot(powers, fit, 1)) < 1:
                return None
        for part in self._parts:
            fit, sensors = fits[id(part.solution)], part.sensors
            left = -self._plant.C[np.ix_(sensors, part.states)] @ fit[:, : len(part.states)]
            left[0] += np.eye(len(sensors), 2 * len(sensors))
            operands = np.r_[sensors, self._p + sensors]
            blocks += [(self._where(part), operands, fit), (self._size + sensors, operands, left)]
        return _Polynomial(span, blocks, (self._size + self._p, 2 * self._p))

    def _where(self, part: Part) -> Array:
        return np.concatenate([part.states, self._n + part.disturbances])


def _fit(matrices: Callable[[Array], Array], span: tuple[float, float]) -> Array:
    """Return the coefficients, lowest power first, that interpolate a matrix over a bin."""
    return np.tensordot(_TO_COEFFICIENTS, matrices(span[0] + _NODES * span[1]), 1)
