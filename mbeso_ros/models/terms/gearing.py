"""Shafts that turn with several joints, as the motors of a geared or differential wrist do.

The shafts' angles are ``s = R q``, with the gear ratios R and the joints' positions q [rad]. Each
shaft loses ``J s'' + b s' + c sign(s')``, and the joints lose ``R^T`` times that.

Symbols:
    J: ``geared_inertia`` [kg m^2].
    b: ``geared_damping`` [N m s/rad].
    c: ``geared_friction``, the shaft's Coulomb friction [N m].
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial

import numpy as np

from mbeso_ros.core.arrays import Array
from mbeso_ros.errors import MbesoError
from mbeso_ros.models.model import Values
from mbeso_ros.models.terms.dry_friction import DryFriction
from mbeso_ros.models.terms.inertia import INERTIA, Inertia
from mbeso_ros.models.terms.term import DAMPING, TORQUE, UNSIGNED, Place, key
from mbeso_ros.models.terms.viscous_friction import ViscousFriction
from mbeso_ros.models.transmissions.parsing import parse_sum
from mbeso_ros.parameter import RIGID, Parameter
from mbeso_ros.values import texts

_key = partial(key, limit=UNSIGNED, models=RIGID, urdf=True)
_SHAFTS_TEXT = (
    "The shafts that turn with several joints, as in a geared wrist. Each is given by its angle as "
    "a sum of the joints' angles, such as `wrist_1 + wrist_2`."
)
_INERTIA_TEXT = "The inertia of each shaft of `geared_joints`, in kg m^2."
_DAMPING_TEXT = "The viscous friction of each shaft of `geared_joints`, in N m s/rad."
_FRICTION_TEXT = "The Coulomb friction of each shaft of `geared_joints`, in N m."
PARAMETERS = [Parameter("model.geared_joints", texts, _SHAFTS_TEXT, models=RIGID, urdf=True)]
TERMS = [
    Inertia(Place.SHAFT, _key("geared_inertia", _INERTIA_TEXT, INERTIA)),
    ViscousFriction(Place.SHAFT, _key("geared_damping", _DAMPING_TEXT, DAMPING)),
    DryFriction(Place.SHAFT, _key("geared_friction", _FRICTION_TEXT, TORQUE)),
]


def gear_ratios(values: Values, joints: Sequence[str]) -> Array:
    """Return R of ``s = R q``: a row for each of ``model.geared_joints``, a column per joint."""
    lines = values["model.geared_joints"] or []
    return np.array([_ratios(line, joints) for line in lines]).reshape(len(lines), len(joints))


def _ratios(line: str, joints: Sequence[str]) -> Array:
    """Return one row of R from a sum such as ``a - 0.5 * b``."""
    try:
        # A shaft's zero changes none of its losses.
        ratios, _ = parse_sum(line, joints)
    except MbesoError as error:
        raise MbesoError(f"model.geared_joints holds '{line}'. {error}") from None
    if np.count_nonzero(ratios) < 2:
        raise MbesoError(f"model.geared_joints holds '{line}'. A shaft needs two joints or more.")
    return ratios
