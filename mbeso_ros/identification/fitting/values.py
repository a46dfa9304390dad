"""From a solution's vector to the keys of a parameter file, and to the rows of a report."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from enum import Enum
from typing import Any

import numpy as np

from mbeso_ros.core.arrays import Array
from mbeso_ros.errors import listing
from mbeso_ros.identification.findings import Finding, Kind, note
from mbeso_ros.identification.fitting.solution import Solution
from mbeso_ros.identification.fitting.springs import deflection_range
from mbeso_ros.models.robots.inertials import PER_BODY, inertial_of
from mbeso_ros.models.robots.model import RobotModel
from mbeso_ros.models.robots.tilt import UPRIGHT, mounting_words
from mbeso_ros.models.terms.term import Place, Term, Wave

# Enough digits that rounding cannot make a thin body impossible.
INERTIAL_DIGITS = 8
# With less gravity than this along a joint's axis, that axis is level [m/s^2].
LEVEL_GRAVITY = 1.0


class Status(Enum):
    """How a value came about."""

    FITTED = "fitted"
    SEARCHED = "searched for"
    GIVEN = "held fixed"
    NOT_DETECTED = "not detected"
    UNDETERMINED = "undetermined"


@dataclass(frozen=True)
class Value:
    """One number of the model.

    Attributes:
        owner: The joint, the geared shaft, the payload, the trunk or the IMU that it belongs to.
        name: The key's last part, or that of one of its components.
        key: The parameter that it is, or is a component of.
        standard_error: Zero if it was given or searched for.
    """

    owner: str
    name: str
    key: str
    value: float
    standard_error: float
    status: Status


@dataclass
class Outputs:
    """What a solution adds to the parameter file and to the report."""

    changes: dict[str, Any]
    values: list[Value]
    findings: list[Finding]

    def __iadd__(self, other: Outputs) -> Outputs:
        self.changes |= other.changes
        self.values += other.values
        self.findings += other.findings
        return self


def as_setting(values: Iterable[float], digits: int = 6) -> float | list[float]:
    """Return fitted values as a parameter file holds them."""
    rounded = [float(f"{each:.{digits}g}") + 0.0 for each in values]
    return rounded if len(rounded) > 1 else rounded[0]


def outputs_of_terms(solution: Solution) -> Outputs:
    """Return the terms' keys, each with an array that has a value for each joint or shaft."""
    problem = solution.problem
    unknowns = problem.unknowns
    named = unknowns.named(solution.values)
    lines = problem.config.settings["model.geared_joints"] or []
    shafts = np.flatnonzero(solution.values[unknowns.of_shafts()].any(1) | solution.declares_shafts)
    outputs = Outputs({}, [], [])
    for term in unknowns.terms:
        is_geared = term.place is Place.SHAFT
        axes = shafts if is_geared else np.arange(len(problem.model.joints))
        owners = [(lines if is_geared else problem.model.joints)[axis] for axis in axes]
        is_present = term.is_present(named)[axes]
        for name in term.names + term.shape_names:
            named[name] = named[name] * (term.is_present(named) if name in term.shape_names else 1)
            outputs.changes[f"model.{name}"] = named[name][axes]
        if term.options and solution.fitted[unknowns[term.name]].any():
            outputs.changes[term.options[0].name] = deflection_range(problem)
        for axis, owner, present in zip(axes, owners, is_present, strict=True):
            outputs.values += _values_of(solution, term, named, int(axis), owner, present)
            if present and term.on_trial and not solution.given[unknowns[term.name][axis]]:
                words = term.words(
                    {name: each[axis] for name, each in named.items() if len(each) > axis}
                )
                outputs.findings.append(note(Kind.TERM, f"{owner}: {words}.", [owner]))
    outputs.findings = list(dict.fromkeys(outputs.findings))
    if len(shafts) and not solution.declares_shafts:
        outputs.changes["model.geared_joints"] = [lines[each] for each in shafts]
        text = (
            f"Some inertia and friction turn with {listing(lines[each] for each in shafts)}, as in "
            "a geared wrist. That is written as model.geared_joints."
        )
        outputs.findings.append(note(Kind.TERM, text))
    return outputs


def _values_of(
    solution: Solution, term: Term, named: dict[str, Array], axis: int, owner: str, is_present: bool
) -> list[Value]:
    """A term that was only tried is not worth a row, nor is the phase of one that is absent."""
    unknowns = solution.problem.unknowns
    at = unknowns.of(term)[:, axis]
    errors = solution.standard_errors[at]
    if isinstance(term, Wave):
        size = float(np.sqrt(np.mean(errors**2)))
        errors = np.array([size, min(size / max(named[term.name][axis], 1e-300), np.pi)])
    names = term.names + term.shape_names if is_present else term.names[: int(not term.on_trial)]
    found = []
    for number, name in enumerate(names):
        index = unknowns[name][axis]
        error = float(errors[number]) if name in term.names else 0.0
        if solution.given[index]:
            status = Status.GIVEN
        elif name in term.shape_names:
            status = Status.SEARCHED
        elif solution.fitted[at].any():
            status = Status.FITTED
        elif error:
            status = Status.UNDETERMINED if solution.undetermined[index] else Status.NOT_DETECTED
        else:
            continue
        found.append(Value(owner, name, f"model.{name}", float(named[name][axis]), error, status))
    return found


def outputs_of_links(solution: Solution) -> Outputs:
    """Return the links' inertias and gravity, where they have been fitted."""
    problem = solution.problem
    unknowns = problem.unknowns
    outputs = Outputs({}, [], [])
    if solution.fitted[unknowns["links"]].any():
        bodies = solution.values[unknowns["links"]].reshape(-1, PER_BODY)
        inertials = np.ravel([inertial_of(each) for each in bodies])
        outputs.changes["model.inertials"] = as_setting(inertials, INERTIAL_DIGITS)
    if solution.fitted[unknowns["tilt"]].any():
        assert problem.residuals.links is not None and isinstance(problem.model, RobotModel)
        gravity = np.round(problem.residuals.links.gravity(solution.values), 4) + 0.0
        outputs.changes["model.gravity_vector"] = gravity.tolist()
        outputs.findings.append(mounting_note(problem.model, gravity))
    return outputs


def mounting_note(model: RobotModel, gravity: Array) -> Finding:
    """Say how the base is mounted."""
    linkage = model.linkage
    text = f"{mounting_words(gravity)}. That is written as model.gravity_vector."
    first = linkage.chain(0)[0]
    axis = linkage.jacobian(linkage.child_link(first))(linkage.poses[0])[0][3:, first]
    if axis.any() and gravity.any() and abs(axis @ UPRIGHT) + abs(axis @ gravity) < LEVEL_GRAVITY:
        text += (
            " An error in the zero of the first joint would look the same, and gives the same "
            "torques. A level on the base tells which it is."
        )
    return note(Kind.GRAVITY, text)
