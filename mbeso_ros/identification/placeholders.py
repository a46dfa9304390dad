"""Values that let a model be built before anything has been fitted."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from mbeso_ros.config.config import Config, Source
from mbeso_ros.config.control_keys import CONTROL
from mbeso_ros.config.settings import Settings
from mbeso_ros.core.arrays import Array
from mbeso_ros.errors import MbesoError
from mbeso_ros.models.mechanism import NO_EFFORT
from mbeso_ros.models.robots.inertials import from_pseudo_inertia, inertial_of
from mbeso_ros.models.robots.linkage import Linkage
from mbeso_ros.models.robots.selection import (
    forgotten_inertias,
    has_token_inertias,
    locked_positions,
)
from mbeso_ros.models.robots.urdf import Urdf
from mbeso_ros.models.terms import TERMS
from mbeso_ros.models.terms.term import Place
from mbeso_ros.parameter import JOINTS

# A link without an inertia is guessed to be a bar, this share of the links' mean length thick...
THICKNESS_SHARE = 0.25
# ... and at least this thick [m].
THINNEST = 0.01
# Its mass is this much per metre of the bar, and per metre of the robot's reach [kg/m^2].
DENSITY = 10.0
# Each link is this much lighter than the one before it.
TAPER = 0.7
# Any sample time will do while a configuration only serves to name its signals [s].
ANY_SAMPLE_TIME = 0.001
# These changes turn off the controller's wrench.
NO_CONTROL = dict.fromkeys(each.name for each in CONTROL)
# These turn off all that is derived from the estimates.
ESTIMATES_ONLY = NO_CONTROL | {
    "wrench.frames": None,
    "wrench.force_only": None,
    "contact.threshold": None,
    "contact.deviations": None,
    "deviation.floor": None,
    "drift.adapt_friction": None,
}


def missing_keys(settings: Settings) -> list[str]:
    """Return the values without which there is no model of these joints."""
    kind = settings["model.type"]
    has_urdf = bool(settings["model.urdf"])
    terms = [term for term in TERMS if term.is_needed(elastic=kind == "sea")]
    if settings["input.type"] == NO_EFFORT:
        terms = [term for term in terms if term.place is not Place.MOTOR]
    keys = [term.keys[0] for term in terms]
    found = [k.name for k in keys if k.applies_to(kind, has_urdf) and settings[k.name] is None]
    return found + ["model.inertials"] * bool(unweighed_joints(settings))


def with_placeholders(settings: Settings) -> Settings:
    """Return settings from which a model can be built, whatever values are missing."""
    kind = settings.required("model.type")
    if kind not in JOINTS:
        raise MbesoError(f"model.type is '{kind}', but only 'sea' and 'rigid' can be identified.")
    missing = {
        key: _guessed_inertials(settings) if key == "model.inertials" else 1.0
        for key in missing_keys(settings)
    }
    return settings.changed({**missing, "observer.bandwidth": None, "observer.eigenvalue": 0.5})


def reading_config(settings: Settings) -> Config:
    """Return a configuration that aligns the signals, and leaves their delays to the fit."""
    changes = {"imu.delay": None} if settings.is_floating else ESTIMATES_ONLY
    return Config(with_placeholders(settings).changed({"input.delay": 0, **changes}))


def named_sources(settings: Settings) -> list[Source]:
    """Return the sources of settings that may lack any value, even ``sample_time``."""
    timeless = settings.changed({"sample_time": ANY_SAMPLE_TIME, "measurement.timeout": None})
    sources = reading_config(timeless).sources
    return [replace(each, period=settings["sample_time"]) for each in sources]


def unweighed_joints(settings: Settings) -> list[str]:
    """Return the joints of a whole robot whose links have no inertia that can be believed."""
    if not settings["model.urdf"] or settings["model.inertials"] is not None:
        return []
    urdf = _urdf(settings)
    joints = settings.required("model.joints")
    if not set(joints) <= urdf.joints.keys():
        return []
    return list(joints if has_token_inertias(urdf, joints) else forgotten_inertias(urdf, joints))


def require_wrench_frames(settings: Settings) -> None:
    """Refuse a misspelt frame now. No configuration has the wrenches until the fit is done."""
    if settings["model.urdf"] and settings["wrench.frames"]:
        urdf = _urdf(settings)
        for frame in settings["wrench.frames"]:
            urdf.require_link("wrench.frames", frame)


def _urdf(settings: Settings) -> Urdf:
    return Urdf(settings.urdf(), settings["model.urdf"])


def _guessed_inertials(settings: Settings) -> list[float]:
    """Take each link that lacks an inertia for a bar from its joint to its furthest frame."""
    urdf = _urdf(settings)
    joints = settings["model.joints"]
    held = [*(settings["model.locked_joints"] or []), *urdf.free_roots]
    locked = locked_positions(urdf, joints, dict.fromkeys(held, 0))
    linkage = Linkage(urdf, joints, locked, np.zeros(3), np.zeros((len(joints), len(joints))))
    landmarks = [linkage.landmarks(joint) for joint in range(len(joints))]
    ends = np.array([each[np.linalg.norm(each, axis=1).argmax()] for each in landmarks])
    lengths = np.linalg.norm(ends, axis=1)
    chains = [linkage.chain(joint) for joint in range(len(joints))]
    thickness = max(THICKNESS_SHARE * lengths.mean(), THINNEST)
    reach = max(lengths[chain].sum() for chain in chains) + thickness
    depths = np.array([len(chain) for chain in chains])
    masses = DENSITY * reach * (lengths + 2 * thickness) * TAPER**depths
    bodies = linkage.parameters
    is_unknown = np.isin(joints, unweighed_joints(settings))
    if bodies[~is_unknown, 0].any():
        masses *= bodies[~is_unknown, 0].sum() / masses[~is_unknown].sum()
    for joint in np.flatnonzero(is_unknown):
        bodies[joint] = masses[joint] * _bar(ends[joint], thickness)
    return [float(each) for body in bodies for each in inertial_of(body)]


def _bar(end: Array, thickness: float) -> Array:
    """Return the parameters of a unit mass that reaches from the origin to ``end``."""
    spread = np.outer(end, end) / 3 + np.eye(3) * thickness**2 / 4
    return from_pseudo_inertia(np.block([[spread, end[:, None] / 2], [end / 2, 1]]))
