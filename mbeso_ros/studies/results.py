"""What a study returns, and the runs that all of them make."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from mbeso_ros.core.arrays import Array
from mbeso_ros.core.design import design_observer
from mbeso_ros.core.observer import Observer
from mbeso_ros.core.plant import Plant
from mbeso_ros.errors import listing


@dataclass(frozen=True)
class Finding:
    """A claim, what was measured (``text``, with ``values`` for its braces) and the verdict."""

    claim: str
    text: str
    values: list[ArrayLike]
    holds: bool

    @property
    def measured(self) -> str:
        """The text with its numbers. What is only rounding error differs between machines."""
        return self.text.format(
            *(
                listing("< 1e-9" if abs(v) < 1e-9 else f"{v:.5g}" for v in np.ravel(each))
                for each in self.values
            )
        )


@dataclass(frozen=True)
class Panel:
    """One plot: curves over ``time``, by label."""

    title: str
    time: Array
    curves: dict[str, Array]


@dataclass
class Study:
    """One of the six."""

    title: str
    time_unit: str = "sample"
    findings: list[Finding] = field(default_factory=list)
    panels: list[Panel] = field(default_factory=list)

    def find(self, claim: str, holds: object, text: str, *values: ArrayLike) -> None:
        """Add a finding."""
        self.findings.append(Finding(claim, text, list(values), bool(holds)))

    def draw(self, title: str, truth: Array, found: dict[str, Array], period: float = 1) -> None:
        """Add a panel per disturbance. ``title`` has braces for its number."""
        for i in range(truth.shape[1]):
            curves = {label: each[:, i] for label, each in {**found, "truth": truth}.items()}
            self.panels.append(Panel(title.format(i + 1), np.arange(len(truth)) * period, curves))


def steps(samples: int, at: list[int], sizes: list[float]) -> Array:
    """Return one step per column."""
    return np.asarray((np.arange(samples)[:, None] >= at) * np.array(sizes))


def respond(plant: Plant, F: Array, U: Array | None = None, start: ArrayLike = 0.0) -> Array:
    """Return the plant's outputs."""
    pushes = F @ plant.E.T + (0 if U is None else U @ plant.B.T)
    states = np.zeros_like(pushes) + start
    for k in range(len(F) - 1):
        states[k + 1] = plant.A @ states[k] + pushes[k]
    return np.asarray(states @ plant.C.T)


def mbeso(plant: Plant, Y: Array, U: Array | None = None, *, eigenvalue: float) -> Array:
    """Return our estimates in the paper's indexing, which is one sample later than ours."""
    found = Observer(design_observer(plant, eigenvalue=eigenvalue)).run(Y, U).disturbance
    return np.vstack([np.zeros_like(found[:1]), found[:-1]])
