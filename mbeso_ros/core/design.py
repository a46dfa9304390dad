"""``design_observer``, and what a design says about itself."""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from mbeso_ros.core.arrays import Array, frozen, one_each
from mbeso_ros.core.parts import Part, Solution, design_parts
from mbeso_ros.core.plant import Plant
from mbeso_ros.core.response import kernel_chunks, settling_samples
from mbeso_ros.core.synthesis import REASONS
from mbeso_ros.errors import MbesoError, listing

# Slower than this, a transient outlasts ten million samples and rounding competes with the gain.
_SLOWEST = 1 - 1e-6
_ROUNDING = 1e-5
# Overshoot or cross-talk from zeros, per unit step, that earns a warning.
_NOTICEABLE = 0.05


def design_observer(
    plant: Plant, *, bandwidth: ArrayLike | None = None, eigenvalue: ArrayLike | None = None
) -> ObserverDesign:
    """Design the observer that suits the plant's structure, and check it.

    Args:
        plant: The discrete-time plant.
        bandwidth: In rad/s. Puts the eigenvalues at ``exp(-bandwidth * sample_time)``.
        eigenvalue: The discrete eigenvalue itself; 0 is deadbeat. Give this or ``bandwidth``,
            as a scalar or one value per output.

    Raises:
        MbesoError: The plant has no observer, or none that survives double precision.
    """
    if not isinstance(plant, Plant):
        raise MbesoError(f"plant is a {type(plant).__name__}. Build it with Plant(...).")
    if bandwidth is not None and eigenvalue is None:
        speeds = one_each("bandwidth", bandwidth, plant.output_count, "output")
        lowest = (1 - _SLOWEST) / plant.sample_time
        if speeds.min() < lowest * (1 - _ROUNDING):
            raise MbesoError(
                f"bandwidth is {speeds.min():g}. Give a positive value in rad/s, "
                f"at least {lowest:.6g}."
            )
        return ObserverDesign(plant, np.exp(-speeds * plant.sample_time))
    if eigenvalue is not None and bandwidth is None:
        values = one_each("eigenvalue", eigenvalue, plant.output_count, "output")
        if np.abs(values).max() > _SLOWEST:
            raise MbesoError(
                f"eigenvalue {values[np.abs(values).argmax()]:.9g} is unstable or nearly so. "
                f"Give a value from 0 (fastest) to {_SLOWEST}, or a bandwidth in rad/s."
            )
        return ObserverDesign(plant, values)
    raise MbesoError("Give either bandwidth (rad/s) or eigenvalue, and not both.")


class ObserverDesign:
    """A checked observer and its guarantees, in the user's coordinates and units.

    Attributes:
        plant: The plant that the observer was designed for.
        eigenvalues: The observer's discrete eigenvalue for each output.
        relative_degree: Per output, samples before a disturbance shows in it; 0 if none does.
        disturbance_gain: The matrix V0 of the disturbances' first effect, outputs by disturbances.
        invariant_zeros: Zeros from the disturbances to the sensors in use.
        sensors: Indices of the outputs in use.
        exact: Whether eigenvalue 0 would reconstruct any disturbance exactly.
        delay: Samples by which that reconstruction trails, per disturbance; None if not exact.
        kinds: The constructions in use, with the reason for each.
        condition_number: The largest among the equilibrated observability matrices that were
            inverted.
        deviation: By how much the rounded matrices miss their promised response.
    """

    def __init__(self, plant: Plant, eigenvalues: Array) -> None:
        self.plant = plant
        self.eigenvalues = frozen(eigenvalues)
        self.parts: list[Part] = design_parts(plant, eigenvalues)
        degrees = np.zeros(plant.output_count, dtype=int)
        V0 = np.zeros((plant.output_count, plant.disturbance_count))
        for part in self.parts:
            structure = part.solution.structure
            units = part.solution.units
            degrees[part.outputs] = structure.degrees
            scale = np.outer(units.output, 1 / units.disturbance)
            V0[np.ix_(part.outputs, part.disturbances)] = structure.V0 * scale
        results = [part.solution.synthesis for part in self.parts]
        self.relative_degree: tuple[int, ...] = tuple(degrees.tolist())
        self.disturbance_gain = frozen(V0)
        zeros = np.concatenate([result.plan.zeros for result in results])
        self.invariant_zeros = frozen(zeros if zeros.imag.any() else zeros.real)
        self.sensors = tuple(sorted(int(i) for part in self.parts for i in part.sensors))
        self.exact = all(result.delay is not None for result in results)
        self.delay: tuple[int, ...] | None = None
        if self.exact:
            delay = self._per_disturbance(lambda solution: np.asarray(solution.synthesis.delay))
            self.delay = tuple(delay.astype(int).tolist())
        self.kinds = {result.plan.kind: REASONS[result.plan.kind] for result in results}
        self.condition_number = max(result.plan.chains.condition for result in results)
        self.deviation = max(result.deviation for result in results)

    @cached_property
    def gain(self) -> Array:
        """L, for the state ``[x; f]``, with a zero column for each sensor that is not used.

        Where sensors are delayed, the delays are further states, whose rows follow those of
        ``f``, and the columns stand for the delayed and mixed sensors.
        """
        n = self.plant.state_count
        q = self.plant.disturbance_count
        delays = [len(part.solution.synthesis.plan.sensor_filter.update) for part in self.parts]
        gain = np.zeros((n + q + sum(delays), self.plant.output_count))
        for part, count, end in zip(self.parts, delays, n + q + np.cumsum(delays), strict=True):
            units = part.solution.units
            result = part.solution.synthesis
            rows = np.concatenate([part.states, np.arange(end - count, end), n + part.disturbances])
            sizes = np.concatenate([units.state, np.ones(count), units.disturbance])
            scale = np.outer(sizes, 1 / units.output[result.plan.sensors])
            gain[np.ix_(rows, part.sensors)] = result.gain * scale
        return frozen(gain)

    def error_kernel(self, samples: int) -> Array:
        """Return ``h``, with ``f(k) - estimate(k) = sum_j h[j] (f(k-j) - f(k-j-1))``.

        This is the kernel of Theorems 3 and 4 one sample earlier, taken from the real error
        system. ``I - h[j]`` is the step response.

        Args:
            samples: Its length. The shape is (samples, disturbances, disturbances).
        """
        if not isinstance(samples, (int, np.integer)) or samples < 1:
            raise MbesoError(f"samples is {samples!r}. Give a positive whole number.")
        q = self.plant.disturbance_count
        kernel = np.zeros((samples, q, q))
        for part in self.parts:
            chunks = list(kernel_chunks(part.solution.observer, samples))
            kernel[:, part.disturbances[:, None], part.disturbances] = np.concatenate(chunks)
        return kernel

    def error_bound(self, max_change: ArrayLike) -> Array:
        """Return the worst error per disturbance, once the start is forgotten and without noise.

        Args:
            max_change: Each disturbance's largest change per sample, or one value for all.
        """
        change = _sizes("max_change", max_change, self.plant.disturbance_count, "disturbance")
        bound = np.zeros_like(change)
        for part in self.parts:
            bound[part.disturbances] = (
                part.solution.response.absolute_sum @ change[part.disturbances]
            )
        return bound

    def settling_time(self, band: float = 0.02) -> Array:
        """Return the seconds that each estimate takes to settle after its disturbance steps.

        Args:
            band: The error that counts as settled, as a fraction of the step.
        """
        if not 1e-9 <= band < 1:
            raise MbesoError(f"band is {band}. Give a fraction of the step, from 1e-9 to below 1.")
        samples = self._per_disturbance(
            lambda solution: settling_samples(solution.observer, solution.horizon, band)
        )
        return samples * self.plant.sample_time

    def noise(self, *, sensor_noise: ArrayLike = 0.0, resolution: ArrayLike = 0.0) -> Array:
        """Return the standard deviation of each disturbance estimate.

        Args:
            sensor_noise: Standard deviation of white noise, per output or one value for all.
            resolution: Step of each encoder, taken as white noise of ``resolution / sqrt(12)``.
        """
        return self._noise(sensor_noise, resolution)[self.plant.state_count :]

    def state_noise(self, *, sensor_noise: ArrayLike = 0.0, resolution: ArrayLike = 0.0) -> Array:
        """Return the standard deviation of each state estimate.

        Args:
            sensor_noise: As for ``noise``.
            resolution: As for ``noise``.
        """
        return self._noise(sensor_noise, resolution)[: self.plant.state_count]

    @property
    def lag(self) -> Array:
        """Seconds by which each estimate trails a ramp."""
        return self._per_disturbance(lambda each: each.response.lag) * self.plant.sample_time

    @property
    def overshoot(self) -> Array:
        """How far each estimate passes its step, as a fraction of the step."""
        return self._per_disturbance(lambda each: 0.0 - np.diag(each.response.lowest))

    @property
    def undershoot(self) -> Array:
        """How far each estimate goes the wrong way after its step, as a fraction of the step."""
        return self._per_disturbance(lambda each: np.maximum(np.diag(each.response.highest) - 1, 0))

    @property
    def cross_talk(self) -> Array:
        """The largest false estimate of each disturbance after a unit step of another."""

        def peak(solution: Solution) -> Array:
            peaks = np.maximum(solution.response.highest, -solution.response.lowest)
            return np.asarray((peaks - np.diag(np.diag(peaks))).max(1, initial=0.0))

        return self._per_disturbance(peak)

    @property
    def warnings(self) -> list[str]:
        """What a user should know before trusting transients. Harmless zeros give nothing."""
        inexact = self._per_disturbance(lambda each: np.array(each.synthesis.delay is None)) > 0
        effects = {
            "overshoot": self.overshoot,
            "undershoot": self.undershoot,
            "cross-talk": self.cross_talk,
        }
        return [
            f"Invariant zeros ({listing((f'{z:.4g}' for z in self.invariant_zeros), 8)}) cause "
            f"{name} of up to {values[inexact].max():.0%} of a step. Lower the bandwidth, or "
            "measure nearer to where the disturbance acts."
            for name, values in effects.items()
            if values[inexact].max(initial=0.0) > _NOTICEABLE
        ]

    def _noise(self, sensor_noise: ArrayLike, resolution: ArrayLike) -> Array:
        n = self.plant.state_count
        p = self.plant.output_count
        variance = _sizes("sensor_noise", sensor_noise, p, "output") ** 2
        variance += _sizes("resolution", resolution, p, "output") ** 2 / 12
        result = np.zeros(n + self.plant.disturbance_count)
        for part in self.parts:
            power = part.solution.response.noise_power @ variance[part.sensors]
            result[np.concatenate([part.states, n + part.disturbances])] = np.sqrt(power)
        return result

    def _per_disturbance(self, value: Callable[[Solution], Array]) -> Array:
        result = np.zeros(self.plant.disturbance_count)
        for part in self.parts:
            result[part.disturbances] = value(part.solution)
        return result


def _sizes(name: str, value: ArrayLike, count: int, of: str) -> Array:
    sizes = one_each(name, value, count, of)
    if sizes.min() < 0:
        raise MbesoError(f"{name} is a size and cannot be negative, but holds {sizes.min():g}.")
    return sizes
