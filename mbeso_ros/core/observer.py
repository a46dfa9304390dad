"""The running observer."""

from __future__ import annotations

from math import isfinite
from typing import Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from mbeso_ros.core.arrays import Array, real_array, stacked
from mbeso_ros.core.blocks import block_product
from mbeso_ros.core.design import ObserverDesign
from mbeso_ros.core.recursion import simulate
from mbeso_ros.errors import MbesoError

_Kind = TypeVar("_Kind", bound="Observer")


class Estimate:
    """The estimated state and disturbance. After ``Observer.run``, each has a row per sample."""

    __slots__ = ("_values", "_where")

    def __init__(self, values: Array, where: tuple[Any, Any, Any]) -> None:
        self._values = values
        self._where = where

    @property
    def state(self) -> Array:
        """The estimate of ``x(k)``."""
        return np.asarray(self._values[self._where[0]])

    @property
    def disturbance(self) -> Array:
        """The estimate of ``f``, from measurements up to ``y(k)``."""
        return np.asarray(self._values[self._where[1]])

    @property
    def values(self) -> Array:
        """The state followed by the disturbance."""
        return np.asarray(self._values[self._where[2]])

    def __repr__(self) -> str:
        return f"Estimate(state={self.state!r}, disturbance={self.disturbance!r})"


class Observer:
    """The linear extended state observer, run one sample at a time or over a whole record.

    The state and the disturbance start at zero. A call that raises ``MbesoError`` leaves the
    observer unchanged.

    Args:
        design: The result of ``design_observer``.
    """

    def __init__(self, design: ObserverDesign) -> None:
        if not isinstance(design, ObserverDesign):
            raise MbesoError("Observer takes the result of design_observer(plant, ...).")
        self.design = design
        plant = design.plant
        n = plant.state_count
        q = plant.disturbance_count
        self._p = plant.output_count
        self._m = plant.input_count
        ends = np.cumsum([len(part.solution.observer.transition) for part in design.parts])
        self._slots = np.split(np.arange(ends[-1]), ends[:-1])
        # One product maps [s; y; u] to [next s; room for y and u; x; f; y + u summed], so a step
        # copies nothing, and the sum exposes a NaN.
        size = int(ends[-1])
        width = size + self._p + self._m
        self._s = slice(size)
        self._y = slice(size, size + self._p)
        self._u = slice(size + self._p, width)
        self._operand = slice(width)
        self._where = (slice(width, width + n), slice(width + n, -1), slice(width, -1))
        sensed = np.arange(size, width)
        fused = [(np.array([width + n + q]), sensed, np.ones((1, len(sensed))))]
        expected = []
        driven = []
        late = fused.copy()
        for part, slots in zip(design.parts, self._slots, strict=True):
            observer = part.solution.observer
            rows = width + np.concatenate([part.states, n + part.disturbances])
            inputs, from_u = self._input_path(part.states, observer.from_state)
            shared = [
                (slots, slots, observer.transition),
                (slots, size + part.sensors, observer.from_y),
                (rows, slots, observer.readout),
                (rows, size + part.sensors, observer.direct),
            ]
            u = size + self._p + inputs
            fused += [*shared, (slots, u, from_u)]
            late += [
                *shared,
                (slots, u, observer.transition @ from_u),
                (rows, u, observer.readout @ from_u),
            ]
            expected.append((part.sensors, slots, observer.expected))
            driven.append((slots, inputs, from_u))
        self._length = width + n + q + 1
        self._advance = block_product(fused, (self._length, width))
        self._follow = block_product(late, (self._length, width))
        self._expected = block_product(expected, (self._p, size))
        self._driven = block_product(driven, (size, self._m))
        self._no_input = np.zeros(self._m)
        self.reset()

    def reset(self) -> None:
        """Forget everything: state and disturbance are zero again."""
        self._work: Array = np.zeros(self._length)
        self._updated: Array | None = None

    def step(self, y: ArrayLike | None, u: ArrayLike | None = None) -> Estimate:
        """Return the estimate for this sample and advance: ``update``, then ``predict``.

        Args:
            y: This sample's measurement, or None if it was lost.
            u: The input applied from now until the next sample, if the plant has one.
        """
        work = self._work
        try:
            if len(y) != self._p or len(u) != self._m:  # type: ignore[arg-type]
                raise ValueError
            work[self._y] = y
            work[self._u] = u
        except (TypeError, ValueError):
            work[self._y] = self._measurement(y)
            work[self._u] = self._input(u)
        result = self._advance(work[self._operand])
        if not isfinite(result[-1]):
            raise self._not_finite(y, u)
        self._work = result
        self._updated = None
        return Estimate(result, self._where)

    def update(self, y: ArrayLike | None) -> Estimate:
        """Return the estimate for this sample. A second call replaces the measurement.

        Args:
            y: The measurement, or None if it was lost: the prediction then stands in.
        """
        before = self._work
        estimate = self.step(y, self._no_input)
        self._updated = self._work
        self._work = before
        return estimate

    def predict(self, u: ArrayLike | None = None) -> None:
        """Advance by one sample. Without an ``update`` since the last, that sample was lost.

        Args:
            u: The input applied from now until the next sample, if the plant has one.
        """
        if self._updated is None:
            self.step(None, u)
            return
        work = self._updated.copy()
        try:
            if len(u) != self._m or not isfinite(sum(u)):  # type: ignore[arg-type]
                raise ValueError
            work[self._u] = u
        except (TypeError, ValueError):
            work[self._u] = self._input(u)
        work[self._s] += self._driven(work[self._u])
        self._work = work
        self._updated = None

    def run(self, Y: ArrayLike, U: ArrayLike | None = None) -> Estimate:
        """Step through a record, carrying on from the present state. Returns a row per sample.

        Args:
            Y: Measurements, one row per sample. In a list, a row that is None was lost.
            U: Inputs, one row per sample, if the plant has any.
        """
        lost = [k for k, row in enumerate(Y) if row is None] if isinstance(Y, list) else []
        if isinstance(Y, list) and lost:
            Y = [np.zeros(self._p) if row is None else np.ravel(row) for row in Y]
        measured = _rows("Y", Y, self._p)
        applied = _rows("U", np.zeros((len(measured), 0)) if U is None else U, self._m)
        if len(applied) != len(measured):
            raise MbesoError(f"Y has {len(measured)} rows and U {len(applied)}. They must match.")
        pieces = []
        start = 0
        for k in lost:
            pieces.append(self._run(measured[start:k], applied[start:k]))
            estimate = self.step(None, applied[k])
            pieces.append(estimate.values[None])
            start = k + 1
        values = self._run(measured[start:], applied[start:])
        n = self.design.plant.state_count
        return Estimate(
            np.vstack([*pieces, values]) if pieces else values,
            (np.s_[:, :n], np.s_[:, n:], np.s_[:]),
        )

    def assume(self, state: ArrayLike, disturbance: ArrayLike) -> None:
        """Take these as the prediction for the coming sample.

        Args:
            state: The plant's state.
            disturbance: The disturbance, taken to have been constant.
        """
        x = _vector("state", state, self.design.plant.state_count)
        f = _vector("disturbance", disturbance, self.design.plant.disturbance_count)
        work = self._work.copy()
        for part, slots in zip(self.design.parts, self._slots, strict=True):
            observer = part.solution.observer
            work[slots] = (
                observer.keep_register @ work[slots]
                + observer.from_state @ x[part.states]
                + observer.from_disturbance @ f[part.disturbances]
            )
        self._work = work
        self._updated = None

    def retuned(self: _Kind, design: ObserverDesign) -> _Kind:
        """Return an observer that carries on from here with other eigenvalues.

        Args:
            design: Another design for the same plant.
        """
        old = self.design.plant
        new = design.plant
        if not all(np.array_equal(getattr(old, name), getattr(new, name)) for name in "ABCE"):
            raise MbesoError("The new design is for another plant. Start a new Observer for it.")
        if _layout(design) != _layout(self.design):
            raise MbesoError("That bandwidth needs an observer of another structure. Restart it.")
        other = type(self)(design)
        other._work = self._work.copy()
        other._updated = self._updated
        return other

    def expected_measurement(self) -> Array:
        """Return the prediction of the coming measurement; 0 for a sensor that is not used."""
        return self._expected(self._work[self._s])

    def _run(self, measured: Array, applied: Array) -> Array:
        n = self.design.plant.state_count
        parts = self.design.parts
        values = np.empty((len(measured), n + self.design.plant.disturbance_count))
        work = self._work.copy()
        for part, slots in zip(parts, self._slots, strict=True):
            observer = part.solution.observer
            inputs, from_u = self._input_path(part.states, observer.from_state)
            sources = [measured[:, i] for i in part.sensors] + [applied[:, i] for i in inputs]
            result, work[slots] = simulate(
                observer.transition,
                np.hstack([observer.from_y, from_u]),
                observer.readout,
                np.pad(observer.direct, ((0, 0), (0, len(inputs)))),
                work[slots],
                np.stack(sources, axis=1),
            )
            if len(parts) == 1:
                values = result
            else:
                values[:, np.concatenate([part.states, n + part.disturbances])] = result
        self._work = work
        self._updated = None
        return values

    def _input_path(self, states: Array, from_state: Array) -> tuple[Array, Array]:
        B = self.design.plant.B[states]
        inputs = np.flatnonzero(B.any(0))
        return inputs, from_state @ B[:, inputs]

    def _measurement(self, y: ArrayLike | None) -> Array:
        return self.expected_measurement() if y is None else _vector("y", y, self._p)

    def _input(self, u: ArrayLike | None) -> Array:
        if u is None and self._m:
            raise MbesoError(f"u is missing, but the plant has {self._m} input(s). Pass them.")
        return np.zeros(0) if u is None else _vector("u", u, self._m)

    def _not_finite(self, y: ArrayLike | None, u: ArrayLike | None) -> MbesoError:
        self._input(u)
        return MbesoError(f"y is not finite ({y!r}). Pass None for a lost sample.")


class UncheckedObserver(Observer):
    """For the pipeline, which checks its own samples and keeps the order of calls."""

    def follow(self, inputs: Array, measurements: Array) -> Array:
        """Return ``update(y).values`` after ``predict(u)`` for each row, without checks.

        Each row takes one product. An ``update`` or a ``follow`` must come before the call, and a
        ``predict`` or a ``follow`` after it.

        Args:
            inputs: u since the sample before, with a row for each sample. Finite.
            measurements: y, the same.
        """
        work = self._updated
        if work is None:
            raise MbesoError("follow() carries on from update(). Call that first.")
        rows = []
        for row in range(len(measurements)):
            work[self._y] = measurements[row]
            work[self._u] = inputs[row]
            work = self._follow(work[self._operand])
            rows.append(work[self._where[2]])
        self._updated = work
        return stacked(rows)


def _layout(design: ObserverDesign) -> list[tuple[str, list[int], int]]:
    return [
        (each.plan.kind, each.plan.sensors, len(each.observer.transition))
        for each in (part.solution.synthesis for part in design.parts)
    ]


def _vector(name: str, value: ArrayLike, count: int) -> Array:
    array = real_array(name, value, copy=False)
    if array.size != count:
        raise MbesoError(f"{name} has {array.size} values, but the plant needs {count}.")
    return array.ravel()


def _rows(name: str, value: ArrayLike, count: int) -> Array:
    array = real_array(name, value, copy=False)
    if array.ndim == 1 and (count == 1 or not array.size):
        array = array.reshape(len(array), count)
    if array.ndim != 2 or array.shape[1] != count:
        raise MbesoError(
            f"{name} has shape {array.shape}. It needs one row per sample and {count} column(s)."
        )
    return array
