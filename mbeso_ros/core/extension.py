"""Dynamic extension: delay and mix the sensors until V0 is invertible.

A delay adds one state and one to a relative degree, and a mix changes no state, so neither adds
a zero. A plant without zeros therefore ends up satisfying the paper's Assumption 1.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from mbeso_ros.core.arrays import Array
from mbeso_ros.core.scaling import System
from mbeso_ros.core.structure import Structure, dependent_row, find_structure


@dataclass(frozen=True)
class SensorFilter:
    """A register ``w(k+1) = update [y; w]`` and the outputs ``readout [y; w]``."""

    update: Array
    readout: Array

    @classmethod
    def direct(cls, sensors: int) -> SensorFilter:
        """The filter that passes every sensor through."""
        return cls(np.zeros((0, sensors)), np.eye(sensors))

    @property
    def is_direct(self) -> bool:
        """Whether the outputs are the sensors themselves."""
        return np.array_equal(self.readout, np.eye(len(self.readout)))

    def delayed(self, samples: Array) -> SensorFilter:
        """Delay each output by its own number of samples."""
        added = int(samples.sum())
        used = len(self.update)
        update = np.pad(self.update, ((0, added), (0, added)))
        readout = np.pad(self.readout, ((0, 0), (0, added)))
        for slot, output in enumerate(np.repeat(np.arange(len(samples)), samples), start=used):
            update[slot] = readout[output]
            readout[output] = 0.0
            readout[output, len(readout) + slot] = 1.0
        return SensorFilter(update, readout)

    def mixed(self, output: int, weights: Array) -> SensorFilter:
        """Subtract a weighted sum of the other outputs from one."""
        readout = self.readout.copy()
        readout[output] -= weights @ self.readout
        return SensorFilter(self.update, readout)

    def apply(self, system: System) -> System:
        """Return the system followed by this filter."""
        p = len(system.C)
        w = len(self.update)
        sources = np.abs(self.readout[:, :p])
        held = np.abs(self.readout[:, p:])
        for _ in range(w):
            sources = sources + held @ np.abs(self.update[:, :p])
            held = held @ np.abs(self.update[:, p:])
        return replace(
            system,
            A=np.block(
                [
                    [system.A, np.zeros((len(system.A), w))],
                    [self.update[:, :p] @ system.C, self.update[:, p:]],
                ]
            ),
            C=np.hstack([self.readout[:, :p] @ system.C, self.readout[:, p:]]),
            E=np.pad(system.E, ((0, w), (0, 0))),
            response=sources @ system.response,
            residue=sources @ system.residue,
        )


def extend(system: System, tolerance: float) -> tuple[SensorFilter, Structure] | None:
    """Return a filter after which V0 is invertible, or None if the sensors cannot give one."""
    sensor_filter = SensorFilter.direct(len(system.C))
    for _ in range(len(system.A) + 1):
        structure = find_structure(sensor_filter.apply(system), tolerance)
        if not structure.degrees.all():
            return None
        dependent = dependent_row(structure, tolerance)
        if dependent is None:
            return sensor_filter, structure
        row, weights = dependent
        lead = np.where(weights != 0, structure.degrees[row] - structure.degrees, 0)
        sensor_filter = sensor_filter.delayed(lead).mixed(row, weights)
    return None
