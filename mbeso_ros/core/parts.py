"""Independent parts of a plant, each with an observer of its own.

This keeps the cost of many joints linear in their number.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from mbeso_ros.core.arrays import Array, groups
from mbeso_ros.core.plant import Plant
from mbeso_ros.core.realisation import Realisation
from mbeso_ros.core.refusal import unobservable
from mbeso_ros.core.response import Response, measure_response
from mbeso_ros.core.scaling import System, Units, normalise
from mbeso_ros.core.structure import Structure, find_structure
from mbeso_ros.core.synthesis import TOLERANCES, Synthesis, synthesise
from mbeso_ros.errors import MbesoError, listing

MAX_COUPLED_STATES = 256


@dataclass(frozen=True)
class Solution:
    """The observer of one part. Parts with the same numbers share it."""

    system: System
    units: Units
    structure: Structure
    synthesis: Synthesis
    slowest: float

    @cached_property
    def observer(self) -> Realisation:
        """The realisation with inputs and outputs in the user's units."""
        scaled = self.synthesis.observer
        units = self.units
        y = units.output[self.synthesis.plan.sensors]
        estimate = np.concatenate([units.state, units.disturbance])[:, None]
        return replace(
            scaled,
            from_y=scaled.from_y / y,
            readout=scaled.readout * estimate,
            direct=scaled.direct * estimate / y,
            expected=scaled.expected * y[:, None],
            from_state=scaled.from_state / units.state,
            from_disturbance=scaled.from_disturbance / units.disturbance,
        )

    @cached_property
    def response(self) -> Response:
        """What the real error system does."""
        return measure_response(self.observer, self.horizon)

    @property
    def order(self) -> int:
        """Length of the longest chain: the samples it takes to see the whole state."""
        return int(self.synthesis.plan.chains.lengths.max())

    @property
    def horizon(self) -> int:
        """Samples after which every transient has died down to rounding."""
        return int((40 + 3 * self.order) / (1 - self.slowest))


@dataclass(frozen=True)
class Part:
    """Where a part's states, sensors and disturbances stand in the whole plant."""

    states: Array
    outputs: Array
    disturbances: Array
    solution: Solution

    @property
    def sensors(self) -> Array:
        """The outputs that its observer uses."""
        return self.outputs[self.solution.synthesis.plan.sensors]


def design_parts(plant: Plant, eigenvalues: Array) -> list[Part]:
    """Split the plant where no entry of A, C or E links it, and design for each part."""
    n = plant.state_count
    p = plant.output_count
    q = plant.disturbance_count
    links = np.zeros((n + p + q, n + p + q), dtype=bool)
    links[:n] = np.hstack([plant.A != 0, plant.C.T != 0, plant.E != 0])
    layout = [
        (group[group < n], group[(group >= n) & (group < n + p)] - n, group[group >= n + p] - n - p)
        for group in groups(links)
    ]
    for states, outputs, disturbances in layout:
        _check_counts(states, outputs, disturbances)
    solved: dict[tuple[bytes, ...], Solution] = {}
    parts = []
    for states, outputs, disturbances in layout:
        if not states.size:
            continue
        numbers = (
            plant.A[np.ix_(states, states)],
            plant.C[np.ix_(outputs, states)],
            plant.E[np.ix_(states, disturbances)],
            eigenvalues[outputs],
        )
        key = tuple(array.tobytes() for array in numbers)
        if key not in solved:
            solved[key] = _solve(*numbers, states)
        parts.append(Part(states, outputs, disturbances, solved[key]))
    return parts


def _check_counts(states: Array, outputs: Array, disturbances: Array) -> None:
    if disturbances.size and not states.size:
        raise MbesoError(
            f"Column {disturbances[0] + 1} of E is zero, so that disturbance acts on nothing. "
            "Remove the column."
        )
    if states.size and not outputs.size:
        raise unobservable(states)
    if len(disturbances) > len(outputs):
        raise MbesoError(
            f"More disturbances than sensors: {len(disturbances)} (columns "
            f"{listing(disturbances + 1)} of E) act where {len(outputs)} measure, so they cannot "
            "be told apart. Add sensors to C, or lump disturbances into fewer columns of E."
        )
    if len(states) > MAX_COUPLED_STATES:
        raise MbesoError(
            f"The plant couples {len(states)} states and the limit is {MAX_COUPLED_STATES}. "
            "Reduce the model, or split it into independent parts, which have no common limit."
        )


def _solve(A: Array, C: Array, E: Array, eigenvalues: Array, states: Array) -> Solution:
    # Overflow on the way is not an event of its own: such a design fails its check.
    with np.errstate(all="ignore"):
        try:
            system, units = normalise(A, C, E)
            synthesis = synthesise(system, eigenvalues, states)
        except np.linalg.LinAlgError:
            raise MbesoError(
                "The design is ill-conditioned: the plant's numbers overflow. Check their units."
            ) from None
        structure = find_structure(system, TOLERANCES[0])
    slowest = float(np.abs(eigenvalues[synthesis.plan.sensors]).max())
    return Solution(system, units, structure, synthesis, slowest)
