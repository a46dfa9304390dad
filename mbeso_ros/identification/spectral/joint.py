"""One joint's equations of motion, as linear combinations of a few signals' spectra."""

from __future__ import annotations

import numpy as np
from scipy.signal import savgol_filter

from mbeso_ros.core.arrays import Array
from mbeso_ros.identification.data.filters import eroded, fade, filtered, stencils
from mbeso_ros.identification.data.traces import Traces
from mbeso_ros.identification.problem.unknowns import Unknowns
from mbeso_ros.identification.spectral.frames import Frames
from mbeso_ros.models.mechanism import Mechanism, sensor_rows
from mbeso_ros.models.terms.term import Motion

# A cell is used if a sensor shows this many times the power of its noise in it.
SIGNAL_TO_NOISE = 50.0
# Only this many of the strongest cells are used.
MOST_CELLS = 12_000
# A motor rests if it is slower than its noise for this many samples. Its friction is unknown then.
RESTING_SAMPLES = 6
# Each sensor gives this many signals: its position, its velocity and its acceleration.
DERIVATIVES = 3


class SpectralJoint:
    """The signals are each sensor's three, then the effort, then the regressors of the other terms.

    Args:
        mechanism: Of one joint.
        unknowns: Its vector.
        traces: Its recording.
        noise: The standard deviation of each sensor.
        values: From the fit in the time domain. Nonlinear terms that they lack stay absent.

    Attributes:
        spectra: By cell and signal.
        frame: The frame of each cell.
        bin: Its frequency.
    """

    def __init__(
        self, mechanism: Mechanism, unknowns: Unknowns, traces: Traces, noise: Array, values: Array
    ) -> None:
        self._mechanism = mechanism
        self._unknowns = unknowns
        self.traces = traces
        self.noise = noise
        self.frames = Frames(len(traces.valid), traces.period)
        self._terms = [
            term
            for term in unknowns.terms
            if values[unknowns.of(term)].any()
            or (term.derivative is not None and unknowns[term.name].size)
        ]
        delay = round(float(values[unknowns["delay"]][0]) / traces.period)
        signals, is_resting = self._signals(values, delay)
        usable = eroded(traces.valid, abs(delay) + 1)
        if values[unknowns["coulomb_friction"]].any():
            usable &= ~is_resting
        self._weight = fade(usable, self.frames.length // 16)

        spectra = np.array([self.frames.transform(self._weight * each) for each in signals])
        ratios = [
            np.abs(spectra[DERIVATIVES * sensor + order]) ** 2
            / (self.frames.noise[:, order, order].real * deviation**2)
            for sensor, deviation in enumerate(noise)
            for order in (1, 2)
        ]
        strength = np.max(ratios, axis=0)
        weakest = max(SIGNAL_TO_NOISE, np.sort(strength, axis=None)[-MOST_CELLS:][0])
        self.frame, self.bin = np.nonzero(strength >= weakest)
        self.spectra = spectra[:, self.frame, self.bin].T

    def coefficients(self, values: Array) -> Array:
        """Return the matrix from the signals to each body's residual, the motor's first."""
        mechanism = self._mechanism
        from_sensors = self._from_sensors(values)
        effort = DERIVATIVES * len(self.noise)
        found = np.zeros((len(self.noise), self.spectra.shape[1]))
        found[-1, effort] = -1
        column = effort + 1
        for term in self._terms:
            axis = mechanism.axes[term.place][0]
            sizes = values[self._unknowns.of(term)[:, 0]]
            if term.derivative is None:
                found[:, column : column + len(sizes)] += np.outer(axis, sizes)
                column += len(sizes)
            else:
                of_sensors = slice(term.derivative, effort, DERIVATIVES)
                found[:, of_sensors] += sizes[0] * np.outer(axis, axis @ from_sensors)
        return found[::-1]

    def equation_gains(self, values: Array) -> Array:
        """Return what each residual grows with. No effort fixes the size of the link's equation."""
        gains = np.ones(len(self.noise))
        if self._mechanism.elastic and "spring_torque" not in self._mechanism.sensors:
            gains[1] = values[self._unknowns["stiffness"]][0]
        return gains

    def with_more_noise(self) -> Array:
        """Return the spectra with another draw of the sensors' noise added."""
        draws = np.random.default_rng(0).normal(size=(len(self.noise), len(self._weight)))
        spectra = self.spectra.copy()
        for sensor, draw in enumerate(draws * self.noise[:, None]):
            for order, stencil in enumerate(stencils(self.traces.period)):
                added = self.frames.transform(self._weight * filtered(draw, stencil))
                spectra[:, DERIVATIVES * sensor + order] += added[self.frame, self.bin]
        return spectra

    def traced_back(self, weights: Array, order: int) -> Array:
        """Turn weights on the cells of a sensor's derivative into weights on its samples."""
        spectra = np.zeros((self.frame.max() + 1, self.frames.bins), dtype=complex)
        spectra[self.frame, self.bin] = weights
        of_samples = self._weight * self.frames.adjoint(spectra, len(self._weight))
        return np.convolve(of_samples, stencils(self.traces.period)[order][::-1], "same")

    def local_power(self, residual: Array) -> Array:
        """Return the mean power of a residual around each cell's frequency."""
        bins = np.arange(self.frames.bins)
        is_near = np.abs(bins - bins[:, None]) <= 2 + bins[:, None] / 4
        total = is_near @ np.bincount(self.bin, np.abs(residual) ** 2, len(bins))
        count = is_near @ np.bincount(self.bin, minlength=len(bins))
        return np.asarray(total / np.maximum(count, 1))[self.bin]

    def _from_sensors(self, values: Array) -> Array:
        stiffness = values[self._unknowns["stiffness"]] if self._mechanism.elastic else np.ones(1)
        return np.asarray(np.linalg.inv(sensor_rows(self._mechanism.sensors, stiffness)[0]))

    def _signals(self, values: Array, delay: int) -> tuple[list[Array], Array]:
        """Return them, and the samples at which the motor rests."""
        traces = self.traces
        filters = stencils(traces.period)
        from_sensors = self._from_sensors(values)
        angles = traces.measurements @ from_sensors.T
        speeds = savgol_filter(angles, 7, 3, deriv=1, delta=traces.period, axis=0)
        motor_speed = speeds[:, -1]
        speed_noise = float(np.linalg.norm(from_sensors[-1] * self.noise)) / traces.period
        is_slow = np.abs(motor_speed) < max(1.5 * speed_noise, 0.005 * motor_speed.std())
        window = np.ones(RESTING_SAMPLES)
        is_resting = np.convolve(
            np.convolve(is_slow, window, "same") == len(window), window, "same"
        )
        # The mean of sign(v) over a sample, for a velocity that changes linearly.
        direction = np.clip(motor_speed / (0.5 * np.abs(np.gradient(motor_speed)) + 1e-300), -1, 1)

        signals = [filtered(reading, each) for reading in traces.measurements.T for each in filters]
        rows = np.arange(len(angles)) - delay
        signals.append(traces.efforts[:, 0].take([rows, rows + 1], mode="clip").mean(0))
        named = self._unknowns.named(values)
        for term in (each for each in self._terms if each.derivative is None):
            axis = self._mechanism.axes[term.place][0]
            motion = Motion(angles @ axis, speeds @ axis, 0 * direction, direction)
            signals += [filtered(each, filters[0]) for each in term.bound(named).regressor(motion)]
        return signals, is_resting > 0
