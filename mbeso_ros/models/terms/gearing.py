"""Shafts that turn with several joints, as the motors of a geared or differential wrist do."""

from __future__ import annotations

import math
import re
from collections.abc import Sequence
from functools import partial

import numpy as np

from mbeso_ros.core.arrays import Array
from mbeso_ros.errors import MbesoError, listing, suggestion
from mbeso_ros.models.model import Values
from mbeso_ros.models.terms.dry_friction import DryFriction
from mbeso_ros.models.terms.inertia import INERTIA, Inertia
from mbeso_ros.models.terms.term import DAMPING, TORQUE, UNSIGNED, Place, key
from mbeso_ros.models.terms.viscous_friction import ViscousFriction
from mbeso_ros.parameter import RIGID, Parameter
from mbeso_ros.values import texts

_key = partial(key, limit=UNSIGNED, models=RIGID, urdf=True)
_SHAFTS = "For each shaft that turns with several joints, its angle: `wrist_1 + wrist_2`."
_OF = "{} of each geared shaft, {}."
PARAMETERS = [Parameter("model.geared_joints", texts, _SHAFTS, models=RIGID, urdf=True)]
TERMS = [
    law(Place.SHAFT, _key(f"geared_{name}", _OF.format(words, units[0]), units))
    for law, name, words, units in (
        (Inertia, "inertia", "Inertia", INERTIA),
        (ViscousFriction, "damping", "Viscous friction", DAMPING),
        (DryFriction, "friction", "Dry friction", TORQUE),
    )
]


def gear_ratios(values: Values, joints: Sequence[str]) -> Array:
    """Return a row for each of ``model.geared_joints``, which gives its angle from the joints'."""
    lines = values["model.geared_joints"] or []
    return np.array([_ratios(line, joints) for line in lines]).reshape(len(lines), len(joints))


def _ratios(line: str, joints: Sequence[str]) -> Array:
    ratios = np.zeros(len(joints))
    parts = ["+", *re.split(r"\s+([+-])\s+", line)]
    for sign, term in zip(parts[::2], parts[1::2], strict=True):
        factor, _, name = (each.strip() for each in term.rpartition("*"))
        try:
            ratio = float(sign + (factor or "1"))
        except ValueError:
            ratio = math.nan
        if name not in joints or not math.isfinite(ratio):
            raise MbesoError(
                f"model.geared_joints holds '{line}'. Write a sum such as 'a + b' or "
                f"'a - 0.5 * b', with spaces, of {listing(joints)}.{suggestion(name, joints)}"
            )
        ratios[joints.index(name)] += ratio
    if np.count_nonzero(ratios) < 2:
        raise MbesoError(f"model.geared_joints holds '{line}'. A shaft needs two joints or more.")
    return ratios
