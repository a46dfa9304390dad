"""One coupled observer as a plain linear system.

Its state is ``[x; w; f; w'; d]``: the estimated plant state, sensor register and disturbance, the
register as measured, and the delay lines that synchronise a GMB-ESO's channels.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from mbeso_ros.core.arrays import Array
from mbeso_ros.core.extension import SensorFilter
from mbeso_ros.core.scaling import System


@dataclass(frozen=True)
class Realisation:
    """``s(k+1) = transition s + from_y y + from_state B u``; estimate ``readout s + direct y``.

    Attributes:
        expected: Gives the measurement that the state predicts.
        from_state: Places a plant state in ``s``.
        from_disturbance: Places a disturbance that has long been constant in ``s``.
        keep_register: Keeps of ``s`` the measured register only, and copies it to its estimate.
    """

    transition: Array
    from_y: Array
    readout: Array
    direct: Array
    expected: Array
    from_state: Array
    from_disturbance: Array
    keep_register: Array


def realise(
    system: System,
    sensor_filter: SensorFilter,
    gains: tuple[Array, Array],
    channels: Array,
    waits: Array,
) -> Realisation:
    """Assemble the observer. Channel ``channels[i] f`` is delayed by ``waits[i]`` samples."""
    (n, q) = system.E.shape
    p = len(system.C)
    w = len(sensor_filter.update)
    extended = sensor_filter.apply(system)
    size = n + 2 * w + q + int(waits.sum())
    # Each signal below is the matrix that computes it from [s; y].
    state, f, register, lines, y = np.split(
        np.eye(size + p), np.cumsum([n + w, q, w, int(waits.sum())])
    )
    sensed = np.vstack([y, register])
    innovation = sensor_filter.readout @ sensed - extended.C @ state
    gain, correction = gains
    next_state = extended.A @ state + extended.E @ f + gain[: n + w] @ innovation
    next_f = f + gain[n + w :] @ innovation

    owners = np.repeat(np.arange(len(waits)), waits)
    aligned = channels @ next_f
    next_lines = np.zeros_like(lines)
    for slot, channel in enumerate(owners):
        next_lines[slot] = aligned[channel]
        aligned[channel] = lines[slot]
    disturbance = np.linalg.solve(channels, aligned) if waits.any() else next_f

    step = np.vstack([next_state, next_f, sensor_filter.update @ sensed, next_lines])
    estimate = np.vstack([state[:n] + correction[:n] @ innovation, disturbance])
    return Realisation(
        transition=step[:, :size],
        from_y=step[:, size:],
        readout=estimate[:, :size],
        direct=estimate[:, size:],
        expected=(system.C @ state[:n])[:, :size],
        from_state=state[:n].T[:size],
        from_disturbance=(f.T + lines.T @ channels[owners])[:size],
        keep_register=((register + state[n:]).T @ register)[:size, :size],
    )
