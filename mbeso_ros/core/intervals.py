"""Predicting and correcting ``[x; f]`` over intervals of any length, at the cost of a lookup.

Interval lengths fall into a fixed set of bins. The first interval in a bin fits polynomials to the
exact matrices there, so memory is bounded whatever the stamps are.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence

import numpy as np
from numpy.polynomial.polynomial import polyval

from mbeso_ros.core.arrays import Array
from mbeso_ros.core.blocks import block_product
from mbeso_ros.core.design import ObserverDesign
from mbeso_ros.core.interval_gain import IntervalGain
from mbeso_ros.core.parts import Part
from mbeso_ros.core.plant import Plant
from mbeso_ros.core.polynomials import BlockPolynomial, Span, interpolate, multiply

# In sample times. Two readings that are closer than this count as one.
SHORTEST_INTERVAL = 1 / 64
_LONGEST_INTERVAL = 128
# With these bins, a prediction over at most this many radians of any resonance is exact to 1e-11.
# Longer predictions are made in pieces.
_BINS_PER_OCTAVE = 4
_LONGEST_PHASE = 1.5
# Where in a bin the interpolated gain must shrink the error.
_CHECKS = np.linspace(-1, 1, 9)
_LOWEST_BIN = round(_BINS_PER_OCTAVE * math.log2(SHORTEST_INTERVAL))


class Intervals:
    """The exact model and a sound gain for each interval. It holds no estimate itself.

    Args:
        continuous: The plant of ``design``, in continuous time.
        design: Its even observer.
    """

    def __init__(self, continuous: Plant, design: ObserverDesign) -> None:
        self._plant = continuous
        self._parts = design.parts
        self._n = continuous.state_count
        self._p = continuous.output_count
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
            [(part.sensors, part.states, self._sensor_rows(part)) for part in self._parts],
            (self._p, self._size),
        )
        self.sample_time = continuous.sample_time
        self._part_of = np.full(self._p, -1)
        for number, part in enumerate(design.parts):
            self._part_of[part.sensors] = number
        self._gain_fits: dict[int, dict[int, Array] | None] = {}
        self._motions: dict[int, BlockPolynomial] = {}
        self._corrections: dict[int, BlockPolynomial] = {}
        self._steps: dict[int, BlockPolynomial | None] = {}
        # One lost sample is common enough that it must not hold up the stream.
        self._motion(self.sample_time)
        self._correction(self._bin(2 * self.sample_time))
        self.whole_step(self.sample_time)

    @property
    def extends_even_observer(self) -> bool:
        """Whether an interval of ``sample_time`` is a step of the design's ZOH observer."""
        return all(each.extends_even_observer for each in self._gains.values())

    def predict(self, values: Array, u: Array, seconds: float) -> Array:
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
        correction = self._correction(self._bin(seconds)) if seconds <= self._longest else None
        if correction is None:
            return None
        return correction.times(seconds, np.concatenate((innovation, residual)))

    def whole_step(self, seconds: float) -> BlockPolynomial | None:
        """Return ``predict`` and ``correct`` as one matrix, for the intervals that allow it.

        It takes ``[x; f; residual; y; u]`` to the same one sample later, with zeros for y and u.
        """
        if not SHORTEST_INTERVAL * self.sample_time <= seconds <= self._piece:
            return None
        number = round(_BINS_PER_OCTAVE * math.log2(seconds / self.sample_time))
        if number not in self._steps:
            self._steps[number] = self._fit_step(number)
        return self._steps[number]

    def unaffected_by(self, sensors: Sequence[int]) -> Array:
        """Return, per sensor, whether its part of the plant uses none of these."""
        affected = np.zeros(len(self._parts) + 1, dtype=bool)
        affected[self._part_of[list(sensors)]] = True
        affected[-1] = False
        return np.asarray(~affected[self._part_of])

    def _gain_of(self, part: Part, design: ObserverDesign) -> IntervalGain:
        given = self._plant
        plan = part.solution.synthesis.plan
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

    def _span(self, number: int) -> Span:
        """Return a bin's range. The one below the lowest starts at zero."""
        low, high = (2 ** ((number + side) / _BINS_PER_OCTAVE) for side in (-0.5, 0.5))
        if number < _LOWEST_BIN:
            low = 0.0
            high = SHORTEST_INTERVAL
        return Span(self.sample_time * (low + high) / 2, self.sample_time * (high - low) / 2)

    def _motion(self, seconds: float) -> BlockPolynomial:
        number = self._bin(seconds)
        if number not in self._motions:
            blocks = [
                (self._where(part), np.r_[self._where(part), self._size + inputs], motion)
                for part, inputs, motion in self._fit_motions(number)
            ]
            shape = (self._size, self._size + self._plant.input_count)
            self._motions[number] = BlockPolynomial(self._span(number), blocks, shape)
        return self._motions[number]

    def _fit_motions(self, number: int) -> Iterator[tuple[Part, Array, Array]]:
        """Yield each part, its inputs, and the matrix that predicts its ``[x; f]`` from both."""
        span = self._span(number)
        fits = {key: interpolate(each.motions, span) for key, each in self._gains.items()}
        for part in self._parts:
            fit = fits[id(part.solution)]
            B = self._plant.B[part.states]
            size = fit.shape[1]
            inputs = np.flatnonzero(B.any(0))
            yield part, inputs, np.dstack([fit[..., :size], fit[..., size:] @ B[:, inputs]])

    def _sound_gains(self, number: int) -> dict[int, Array] | None:
        """Return the gain of each distinct part, if all shrink the error throughout the bin."""
        if number not in self._gain_fits:
            span = self._span(number)
            fits = {key: interpolate(each.gains, span) for key, each in self._gains.items()}
            seconds = span.middle + _CHECKS * span.half_width
            sound = all(
                self._gains[key].contraction(seconds, np.moveaxis(polyval(_CHECKS, fit), 2, 0)) < 1
                for key, fit in fits.items()
            )
            self._gain_fits[number] = fits if sound else None
        return self._gain_fits[number]

    def _correction(self, number: int) -> BlockPolynomial | None:
        if number not in self._corrections and (gains := self._sound_gains(number)):
            blocks = []
            for part in self._parts:
                rows = np.r_[self._where(part), self._size + part.sensors]
                columns = np.r_[part.sensors, self._p + part.sensors]
                blocks.append((rows, columns, self._with_residual(part, gains)))
            shape = (self._size + self._p, 2 * self._p)
            self._corrections[number] = BlockPolynomial(self._span(number), blocks, shape)
        return self._corrections.get(number)

    def _fit_step(self, number: int) -> BlockPolynomial | None:
        gains = self._sound_gains(number)
        span = self._span(number)
        if gains is None or span.middle + span.half_width > self._piece:
            return None
        size = self._size
        p = self._p
        blocks = []
        for part, inputs, motion in self._fit_motions(number):
            where = self._where(part)
            sensors = part.sensors
            correction = self._with_residual(part, gains)
            expected = self._sensor_rows(part) @ motion[:, : len(part.states)]
            from_state = -multiply(correction[..., : len(sensors)], expected)
            from_state[: len(motion), : len(where)] += motion
            padding = ((0, len(from_state) - len(correction)), (0, 0), (0, 0))
            rows = np.r_[where, size + sensors]
            blocks.append((rows, np.r_[where, size + 2 * p + inputs], from_state))
            blocks.append((rows, size + np.r_[p + sensors, sensors], np.pad(correction, padding)))
        width = size + 2 * p + self._plant.input_count
        return BlockPolynomial(span, blocks, (width, width))

    def _with_residual(self, part: Part, gains: dict[int, Array]) -> Array:
        """Return a part's gain, with rows below it that give the residual which it leaves."""
        gain = gains[id(part.solution)]
        left = -self._sensor_rows(part) @ gain[:, : len(part.states)]
        left[0] += np.eye(*left.shape[1:])
        return np.hstack([gain, left])

    def _sensor_rows(self, part: Part) -> Array:
        return np.asarray(self._plant.C[np.ix_(part.sensors, part.states)])

    def _where(self, part: Part) -> Array:
        return np.concatenate([part.states, self._n + part.disturbances])
