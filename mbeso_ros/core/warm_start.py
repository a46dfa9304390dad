"""Starting an observer on a plant that is already somewhere, and moving.

A fixed gain turns a wrong first guess of position or velocity into a spike of false disturbance.
So the first samples are fitted instead, by recursive least squares for the state and a constant
disturbance, which needs no guess. The observer takes over once that fit is about as quiet as it.
"""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from mbeso_ros.core.arrays import Array
from mbeso_ros.core.design import ObserverDesign
from mbeso_ros.core.parts import Part
from mbeso_ros.core.scaling import power_of_two
from mbeso_ros.core.structure import chain_rows

_TIME_CONSTANTS = 4
# Prior spread in sensor units: it biases the fit by 1e-12 and leaves the square root ten digits.
_IGNORANCE = 1e6
# One reading after a gap must not earn the fit all the trust that many would.
_LONGEST_SPAN = 10


class _Batch:
    """Parts of one shape, stacked so that a sample costs the same few calls for any number."""

    def __init__(self, parts: list[Part], state_count: int) -> None:
        self.where = np.array([np.r_[p.states, state_count + p.disturbances] for p in parts])
        self.sensors = np.array([part.sensors for part in parts])
        distinct = {id(part.solution): part for part in parts}
        prepared = {key: _prepare(part) for key, part in distinct.items()}
        columns = zip(*(prepared[id(part.solution)] for part in parts), strict=True)
        self.A, self.C, self.unit, self.prior, self.at_rest = (np.array(each) for each in columns)


def _prepare(part: Part) -> tuple[Array, ...]:
    solution = part.solution
    sensors = solution.synthesis.plan.sensors
    system = solution.system.with_sensors(sensors)
    F, C = system.augmented()
    A = F + system.shift * np.eye(len(F))
    size = np.r_[solution.units.state, solution.units.disturbance]
    unit = solution.units.output[sensors]
    rows = chain_rows(F, C, np.full(len(C), solution.order))
    weights = power_of_two(np.abs(rows).max(1))
    prior = _IGNORANCE * np.linalg.pinv(rows / weights[:, None]) / weights
    n = len(system.A)
    at_rest = np.linalg.pinv(np.vstack([(A - np.eye(len(A)))[:n], C]))
    return (
        A * np.outer(size, 1 / size),
        C / size,
        unit,
        size[:, None] * prior,
        at_rest * np.outer(size, 1 / np.r_[size[:n], unit]),
    )


class WarmStart:
    """The matrices of the fit, for one design. ``begin`` and ``resume`` each start a fit."""

    def __init__(self, design: ObserverDesign) -> None:
        self._plant = design.plant
        self._n = design.plant.state_count
        shapes: dict[tuple[int, ...], list[Part]] = {}
        for part in design.parts:
            shape = (len(part.states), len(part.sensors), len(part.disturbances))
            shapes.setdefault((*shape, part.solution.order), []).append(part)
        self._batches = [_Batch(parts, self._n) for parts in shapes.values()]
        self._order = max(part.solution.order for part in design.parts)
        slowest = max(part.solution.slowest for part in design.parts)
        self.length = self._order + math.ceil(_TIME_CONSTANTS * slowest / (1 - slowest))
        self._used = np.array(design.sensors)

    def begin(self, y: Array, u: Array, previous: Array) -> WarmFit:
        """Return a fresh fit at measurement ``y``, which must then be passed to ``update``.

        The prior is the ``previous`` disturbance, as far as the static balance still supports it.
        """
        guess = np.zeros(self._n + self._plant.disturbance_count)
        pushed = self._plant.B @ u
        for batch in self._batches:
            states = batch.where[:, batch.where[0] < self._n]
            known = np.hstack([-pushed[states], y[batch.sensors]])
            guess[batch.where] = (batch.at_rest @ known[..., None])[..., 0]
        prior = np.clip(guess[self._n :], previous.clip(max=0), previous.clip(min=0))
        return WarmFit(self, guess, prior)

    def resume(self, guess: Array) -> WarmFit:
        """Return a fresh fit from a guess of ``[x; f]``. A right guess is never left."""
        return WarmFit(self, guess, guess[self._n :])


class WarmFit:
    """Estimates ``[x; f]`` for the first samples after a start.

    The disturbance it reports moves from a prior value to the fit as the fit earns weight, so a
    right prior is never left and a wrong one is corrected like a step.

    Attributes:
        fit: The least-squares estimate of ``[x; f]``.
    """

    def __init__(self, start: WarmStart, guess: Array, prior: Array) -> None:
        self._plant = start._plant
        self._n = start._n
        self._batches = start._batches
        self._order = start._order
        self._used = start._used
        self._length = start.length
        self.fit = guess
        self._prior = prior
        self._roots = [batch.prior for batch in self._batches]
        # Per sensor: the readings that have been fitted, and the sample times that they span.
        self._readings = np.zeros(self._plant.output_count)
        self._spanned = np.zeros(self._plant.output_count)

    @property
    def done(self) -> bool:
        """Whether the observer should take over."""
        return self._seen() >= self._length

    def update(self, y: Array, spans: Array | None = None) -> Array:
        """Fit one more measurement (Potter's square-root update) and return the estimate.

        Args:
            y: The measurement.
            spans: Per sensor, the sample times since its last reading, or 0 if it has no new one.
        """
        spans = np.ones(len(y)) if spans is None else spans
        self.fit = self.fit.copy()
        roots = []
        for batch, root in zip(self._batches, self._roots, strict=True):
            fit = self.fit[batch.where][..., None]
            measured = y[batch.sensors] / batch.unit
            for sensor in range(measured.shape[1]):
                row = batch.C[:, sensor : sensor + 1]
                seen = row @ root * (spans[batch.sensors[:, sensor], None, None] > 0)
                variance = 1 + (seen**2).sum(2, keepdims=True)
                gain = root @ seen.transpose(0, 2, 1) / variance
                fit = fit + gain * (measured[:, sensor, None, None] - row @ fit)
                root = root - gain * seen / (1 + variance**-0.5)
            self.fit[batch.where] = fit[..., 0]
            roots.append(root)
        self._roots = roots
        # The gap before a sensor's first reading is no part of the fit.
        longest = np.where(self._readings > 0, _LONGEST_SPAN, 1)
        self._readings = self._readings + (spans > 0)
        self._spanned = self._spanned + np.minimum(spans, longest)
        return self.estimate()

    def estimate(self) -> Array:
        """Return the state, and the disturbance weighted by the weight that it has earned."""
        weight = (self._seen() / self._length) ** 3
        disturbance = self._prior + min(weight, 1.0) * (self.fit[self._n :] - self._prior)
        return np.concatenate([self.fit[: self._n], disturbance])

    def predict(self, u: Array) -> None:
        """Advance by one sample under input ``u``."""
        fit = np.empty_like(self.fit)
        for batch in self._batches:
            fit[batch.where] = (batch.A @ self.fit[batch.where][..., None])[..., 0]
        fit[: self._n] += self._plant.B @ u
        self.fit = fit
        self._roots = [b.A @ root for b, root in zip(self._batches, self._roots, strict=True)]

    def move(self, fit: Array, carry: Callable[[Array], Array]) -> None:
        """Advance by an interval of another length.

        Args:
            fit: The prediction of ``[x; f]``.
            carry: Takes errors of ``[x; f]``, one per column, over the interval.
        """
        errors = np.zeros((len(fit), max(root.shape[2] for root in self._roots)))
        for batch, root in zip(self._batches, self._roots, strict=True):
            errors[batch.where, : root.shape[2]] = root
        errors = carry(errors)
        self.fit = fit
        self._roots = [
            errors[batch.where, : root.shape[2]]
            for batch, root in zip(self._batches, self._roots, strict=True)
        ]

    def _seen(self) -> float:
        """Return the sample times that the fit spans, or 0 while it has too few readings."""
        if self._readings[self._used].min() < self._order:
            return 0.0
        return float(self._spanned[self._used].min())
