"""The observer on aligned samples: a gentle start, wrapping encoders and known torques."""

from __future__ import annotations

import copy
from collections.abc import Sequence

import numpy as np

from mbeso_ros.config.config import Config
from mbeso_ros.core.arrays import Array
from mbeso_ros.core.design import ObserverDesign
from mbeso_ros.core.observer import UncheckedObserver
from mbeso_ros.core.warm_start import WarmStart

# A gap is bridged by prediction alone up to this many samples, or two time constants if longer.
_SHORT_GAP = 5


class Estimator:
    """Alternate ``update`` and ``predict``, beginning with ``update``.

    Attributes:
        values: The latest state, followed by the disturbance.
        measurement: The latest measurement, unwrapped.
        input: The latest input.
    """

    def __init__(self, config: Config) -> None:
        self._config, self._model, plant = config, config.model, config.model.plant
        self._n = plant.state_count
        self._observer = UncheckedObserver(config.design)
        self._adopt(config.design)
        self._wrapping = np.flatnonzero(config.wrap)
        self._wrap = config.wrap
        self._warm: WarmStart | None = None
        self._running = False
        self._missed = 0
        self.values: Array = np.zeros(self._n + plant.disturbance_count)
        self.measurement: Sequence[float] | None = None
        self.input: Sequence[float] = (0.0,) * len(config.input.signals)

    def copy(self) -> Estimator:
        """Return one that goes on independently. Arrays are replaced, never changed in place."""
        other = copy.copy(self)
        other._observer, other._warm = copy.copy(self._observer), copy.copy(self._warm)
        return other

    def retune(self, design: ObserverDesign) -> None:
        """Carry on with other eigenvalues."""
        self._observer = self._observer.retuned(design)
        self._adopt(design)

    def restart(self, u: Sequence[float], *, same_plant: bool) -> None:
        """Start from the next measurement.

        Args:
            u: The input that acts now.
            same_plant: Only a gap lies between, so the last disturbance and turn are a fair guess.
        """
        self._running, self._warm, self.input = False, None, u
        if not same_plant:
            self.values, self.measurement = np.zeros_like(self.values), None

    def update(self, y: Sequence[float] | None) -> None:
        """Take this sample's measurement, or None for a lost one."""
        if y is None:
            self._missed += 1
            if self._running:
                self.values = self._prediction()
            return
        if self._wrapping.size:
            y = self._unwrapped(y)
        if not self._running:
            self._start(np.array(y))
        elif self._missed > self._short_gap:
            # The prediction may have drifted far, and a fixed gain would turn that into a spike.
            self._warm = self._starter.resume(self._prediction())
        self.measurement, self._missed = y, 0
        self.values = self._observer.update(y).values
        if self._warm:
            self.values = self._warm.update(np.array(y))

    def predict(self, u: Sequence[float]) -> None:
        """Advance by one sample under this input."""
        self.input = u
        if not self._running:
            return
        applied = np.concatenate([u, self._known(self.values[: self._n])]) if self._known else u
        self._observer.predict(applied)
        if self._warm:
            self._warm.predict(np.array(applied))
            if self._warm.done:
                self._observer.assume(self._warm.fit[: self._n], self._warm.fit[self._n :])
                self._warm = None

    def follow(self, u: Sequence[float], y: Sequence[float] | None) -> None:
        """``predict``, then ``update``. The usual sample takes a shorter way."""
        if y is None or self._warm or self._missed or not self._running or self._wrapping.size:
            self.predict(u)
            self.update(y)
            return
        self.input, self.measurement = u, y
        if self._known:
            u = [*u, *self._known(self.values[: self._n]).tolist()]
        self.values = self._observer.follow(u, y)

    def innovation(self, y: Sequence[float]) -> Array:
        """Return by how much the coming measurement misses its prediction."""
        if not self._running:
            return np.zeros(len(y))
        measured = self._unwrapped(y) if self._wrapping.size else y
        return np.asarray((measured - self._expected()) * (self._weights > 0))

    def surprise(self, y: Sequence[float]) -> float:
        """Return the innovation as one number, each sensor weighted by its gain."""
        return float(np.abs(self.innovation(y)) @ self._weights)

    def _adopt(self, design: ObserverDesign) -> None:
        config, self._known = self._config, None
        if self._model.has_known_torques:
            noise = design.state_noise(sensor_noise=config.noise, resolution=config.resolution)
            torques = self._model.known_torques(noise)
            self._known = torques and (lambda state: torques(state, config.sample_time))
        self._starter = WarmStart(design)
        self._short_gap = max(_SHORT_GAP, self._starter.length // 2)
        self._weights = np.zeros(design.plant.output_count)
        for part in design.parts:
            self._weights[part.sensors] = np.abs(part.solution.observer.direct).max(0)

    def _prediction(self) -> Array:
        return self._warm.estimate() if self._warm else self._observer.update(None).values

    def _expected(self) -> Array:
        if self._warm:
            return np.asarray(self._model.plant.C @ self._warm.fit[: self._n])
        return self._observer.expected_measurement()

    def _start(self, y: Array) -> None:
        applied, previous = np.array(self.input), self.values[self._n :]
        if self._known:
            resting = self._starter.begin(y, np.pad(applied, (0, len(previous))), previous)
            applied = np.concatenate([applied, self._known(resting.fit[: self._n])])
        self._observer.reset()
        self._warm, self._running = self._starter.begin(y, applied, previous), True

    def _unwrapped(self, y: Sequence[float]) -> Sequence[float]:
        """Choose each encoder's turn: nearest the prediction or, at a start, the last reading."""
        result, at = np.array(y), self._wrapping

        def turn_towards(where: Array, near: Array) -> None:
            period = self._wrap[where]
            result[where] += period * np.round((near - result[where]) / period)

        if self._running:
            turn_towards(at, self._expected()[at])
            return list(result)
        if self.measurement is not None:
            turn_towards(at, np.array(self.measurement)[at])
        return list(self._model.first_turns(result, self._wrap))
