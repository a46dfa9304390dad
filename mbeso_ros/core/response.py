"""Step and noise responses of an observer's real error system."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from mbeso_ros.core.arrays import Array
from mbeso_ros.core.realisation import Realisation

# So many samples of a response are always followed one by one.
_EXACT_SAMPLES = 20_000
# Over the samples that are then skipped at a time, no mode changes by more than this share.
_CHANGE_PER_STRIDE = 2e-3
_ROUNDING = 1e-16


@dataclass(frozen=True)
class Response:
    """Sums and extremes of the error kernel ``h``. Rows are estimates.

    Attributes:
        absolute_sum: Sum of ``|h|``, per disturbance that changes.
        lag: Sum of the diagonal of ``h``: samples by which a ramp is trailed.
        highest: Largest ``h``, per disturbance that steps.
        lowest: Smallest ``h``, likewise.
        noise_power: Variance of the state, then the disturbance, per unit variance of each sensor.
    """

    absolute_sum: Array
    lag: Array
    highest: Array
    lowest: Array
    noise_power: Array


def _free_motion(transition: Array, readout: Array, start: Array, samples: int) -> Iterator[Array]:
    """Yield ``readout transition^k start`` for ``k < samples``, a stack of them at a time."""
    stride = int(np.clip(2**20 // start.size if start.size else 1, 1, samples**0.5 + 1))
    states = [start]
    for _ in range(stride - 1):
        states.append(transition @ states[-1])
    stack = np.array(states)
    # Repeated squaring would lose digits on a matrix as far from normal as an observer's.
    leap = transition
    for _ in range(stride - 1):
        leap = transition @ leap
    for done in range(0, samples, stride):
        yield (readout @ stack)[: samples - done]
        stack = leap @ stack


def kernel_chunks(observer: Realisation, samples: int) -> Iterator[Array]:
    """Yield the error ``f - estimate`` after a unit step of each disturbance."""
    readout = observer.readout[observer.from_state.shape[1] :]
    return _free_motion(observer.transition, readout, observer.from_disturbance, samples)


def _sparse_motion(
    observer: Realisation, readout: Array, start: Array, horizon: int
) -> Iterator[tuple[Array, int]]:
    """Yield the free motion, with the samples that each of its entries stands for.

    A slow observer's horizon is millions of samples. Once all else has died down, its motion is so
    smooth that samples can be skipped.
    """
    transition = observer.transition
    stride = 1
    if horizon > 2 * _EXACT_SAMPLES:
        modes = np.linalg.eigvals(transition)
        lasting = modes[np.abs(modes) > _ROUNDING ** (1 / _EXACT_SAMPLES)]
        stride = int(_CHANGE_PER_STRIDE / np.abs(1 - lasting).max(initial=1 / horizon))
    if stride < 2:
        yield from ((chunk, 1) for chunk in _free_motion(transition, readout, start, horizon))
        return
    yield from ((chunk, 1) for chunk in _free_motion(transition, readout, start, _EXACT_SAMPLES))
    # Each later entry is the middle one of an odd number of samples.
    stride = stride | 1
    leap = transition
    for _ in range(_EXACT_SAMPLES + stride // 2):
        start = transition @ start
    for _ in range(stride - 1):
        leap = transition @ leap
    count = (horizon - _EXACT_SAMPLES) // stride + 1
    yield from ((chunk, stride) for chunk in _free_motion(leap, readout, start, count))


def _sparse_kernel(observer: Realisation, horizon: int) -> Iterator[tuple[Array, int]]:
    readout = observer.readout[observer.from_state.shape[1] :]
    return _sparse_motion(observer, readout, observer.from_disturbance, horizon)


def measure_response(observer: Realisation, horizon: int) -> Response:
    """Follow the error system for ``horizon`` samples."""
    q = observer.from_disturbance.shape[1]
    absolute, signed, highest, lowest = np.zeros((4, q, q))
    for chunk, stride in _sparse_kernel(observer, horizon):
        absolute += stride * np.abs(chunk).sum(0)
        signed += stride * chunk.sum(0)
        highest = np.maximum(highest, chunk.max(0))
        lowest = np.minimum(lowest, chunk.min(0))
    power = observer.direct**2
    for chunk, stride in _sparse_motion(observer, observer.readout, observer.from_y, horizon):
        power += stride * (chunk**2).sum(0)
    return Response(absolute, np.diag(signed), highest, lowest, power)


def settling_samples(observer: Realisation, horizon: int, band: float) -> Array:
    """Samples after a step from which each disturbance's own error stays within ``band``."""
    settled = np.zeros(observer.from_disturbance.shape[1], dtype=int)
    done = 0
    for chunk, stride in _sparse_kernel(observer, horizon):
        outside = np.abs(np.diagonal(chunk, axis1=1, axis2=2)) > band
        after = done + stride * np.arange(1, len(chunk) + 1)[:, None] + stride // 2
        settled = np.maximum(settled, (outside * after).max(0))
        done += stride * len(chunk)
    return settled
