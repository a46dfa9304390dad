"""Values that let a model be built before anything has been fitted."""

from __future__ import annotations

import numpy as np

from mbeso_ros.config.settings import Settings
from mbeso_ros.core.arrays import Array
from mbeso_ros.errors import MbesoError
from mbeso_ros.models.robots.inertials import PER_BODY, from_pseudo_inertia, inertial_of
from mbeso_ros.models.robots.linkage import Linkage
from mbeso_ros.models.robots.selection import (
    forgotten_inertias,
    has_token_inertias,
    locked_positions,
)
from mbeso_ros.models.robots.urdf import Urdf
from mbeso_ros.models.terms import TERMS
from mbeso_ros.parameter import JOINTS

# A link is guessed to be a bar that is this share of the mean length thick, and at least so many m.
_THICKNESS, _THINNEST = 0.25, 0.01
# In kg per metre of the bar and of the robot's reach. Each link is lighter than the one before.
_DENSITY, _TAPER = 10.0, 0.7


def missing_keys(settings: Settings) -> list[str]:
    """Return the values without which there is no model of these joints."""
    kind, has_urdf = settings["model.type"], bool(settings["model.urdf"])
    keys = [term.keys[0] for term in TERMS if term.is_needed(elastic=kind == "sea")]
    found = [k.name for k in keys if k.applies_to(kind, has_urdf) and settings[k.name] is None]
    return found + ["model.inertials"] * bool(unweighed_joints(settings))


def with_stand_ins(settings: Settings) -> Settings:
    """Return settings from which a model can be built, whatever values are missing."""
    kind = settings.required("model.type")
    if kind not in JOINTS:
        raise MbesoError(f"model.type is '{kind}', but only 'sea' and 'rigid' can be identified.")
    missing = {
        key: _guessed_inertials(settings) if key == "model.inertials" else 1.0
        for key in missing_keys(settings)
    }
    return settings.changed({**missing, "observer.bandwidth": None, "observer.eigenvalue": 0.5})


def unweighed_joints(settings: Settings) -> list[str]:
    """Return the joints of a whole robot whose links have no inertia that can be believed."""
    if not settings["model.urdf"] or settings["model.inertials"] is not None:
        return []
    urdf, joints = _urdf(settings), settings.required("model.joints")
    if not set(joints) <= urdf.joints.keys():
        return []
    return list(joints if has_token_inertias(urdf, joints) else forgotten_inertias(urdf, joints))


def _urdf(settings: Settings) -> Urdf:
    return Urdf(settings.urdf(), settings["model.urdf"])


def _guessed_inertials(settings: Settings) -> list[float]:
    urdf, joints = _urdf(settings), settings["model.joints"]
    locked = locked_positions(
        urdf, joints, dict.fromkeys([*(settings["model.locked_joints"] or []), *urdf.free_roots], 0)
    )
    linkage = Linkage(urdf, joints, locked, np.zeros(3), np.zeros(2 * [len(joints)]))
    marks = [linkage.landmarks(j) for j in range(len(joints))]
    ends = np.array([each[np.linalg.norm(each, axis=1).argmax()] for each in marks])
    lengths, chains = np.linalg.norm(ends, axis=1), list(map(linkage.chain, range(len(joints))))
    thickness = max(_THICKNESS * lengths.mean(), _THINNEST)
    reach = max(lengths[chain].sum() for chain in chains) + thickness
    masses = _DENSITY * reach * (lengths + 2 * thickness) * _TAPER ** np.array([*map(len, chains)])
    found, unknown = linkage.parameters, np.isin(joints, unweighed_joints(settings))
    if found[~unknown, 0].any():
        masses *= found[~unknown, 0].sum() / masses[~unknown].sum()
    for j in np.flatnonzero(unknown):
        found[j] = masses[j] * _bar(ends[j], thickness)
    return [float(each) for body in found.reshape(-1, PER_BODY) for each in inertial_of(body)]


def _bar(end: Array, thickness: float) -> Array:
    """Return the parameters of a unit mass that reaches from the origin to ``end``."""
    spread = np.outer(end, end) / 3 + np.eye(3) * thickness**2 / 4
    return from_pseudo_inertia(np.block([[spread, end[:, None] / 2], [end / 2, 1]]))
