"""A carried load. It adds to a body's inertial parameters, and so has that body's regressor."""

from __future__ import annotations

from functools import partial

import numpy as np

from mbeso_ros.core.arrays import Array
from mbeso_ros.errors import MbesoError
from mbeso_ros.models.model import Values, vector
from mbeso_ros.models.robots.inertials import PER_BODY, is_possible, moved, parameters_of
from mbeso_ros.models.robots.linkage import Linkage
from mbeso_ros.models.terms.term import UNSIGNED
from mbeso_ros.parameter import JOINTS, Parameter
from mbeso_ros.values import number, numbers, text

_key = partial(Parameter, models=JOINTS, live=True, urdf=True)
PARAMETERS = [
    _key(
        "model.payload_mass",
        number,
        "The mass of the payload, in kg.",
        0.0,
        UNSIGNED,
        units=("kg",),
    ),
    _key(
        "model.payload_center",
        numbers,
        "The payload's centre of mass (x, y, z) in the link that carries it, in m.",
        [0.0, 0.0, 0.0],
        units=("m",),
    ),
    _key(
        "model.payload_inertia",
        numbers,
        "The payload's inertia (ixx, ixy, ixz, iyy, iyz, izz) about its centre of mass, in the "
        "axes of the link that carries it, in kg m^2.",
        0.0,
        units=("kg m^2",),
    ),
    _key(
        "model.payload_frame",
        text,
        "The link that carries the payload. If unset, it is the link that the last joint of the "
        "chain moves.",
    ),
]


class Payload:
    """A load is an inertial in the axes of ``link``, which ``joint`` moves."""

    def __init__(self, linkage: Linkage, values: Values) -> None:
        joints = range(len(linkage.sliding))
        last = max(joints, key=lambda joint: len(linkage.chain(joint)))
        if values["model.payload_frame"] is None and len(linkage.chain(last)) < len(joints):
            raise MbesoError(
                "model.payload_frame is missing, and this robot has several limbs. Name the link "
                "that carries the payload."
            )
        self.link: str = values["model.payload_frame"] or linkage.child_link(last)
        linkage.require_moving("model.payload_frame", self.link)
        (self.joint, self._pose) = linkage.placement(self.link)
        self._linkage = linkage

    def regressors(self, positions: Array, velocities: Array, accelerations: Array) -> Array:
        """Return, for each row, the matrix from a load's parameters to the joints' torques."""
        found = self._linkage.regressors(positions, velocities, accelerations)
        basis = np.column_stack([moved(each, self._pose) for each in np.eye(PER_BODY)])
        return np.asarray(found[..., PER_BODY * self.joint :][..., :PER_BODY] @ basis)

    def parameters(self, load: Array) -> Array:
        """Return what a load adds to the inertial parameters of its body."""
        return moved(parameters_of(load), self._pose)


def payload_of(values: Values) -> Array:
    """Return the configured load as an inertial."""
    moments = np.ravel(values["model.payload_inertia"])
    if moments.size != 6 and (moments.size > 1 or moments.any()):
        raise MbesoError("model.payload_inertia needs six values: ixx ixy ixz iyy iyz izz.")
    center = vector(values, "model.payload_center")
    load = np.zeros(PER_BODY)
    load[0] = values["model.payload_mass"]
    load[1:4] = center
    load[4:] = moments
    if moments.any() and not is_possible(np.r_[1.0, 0, 0, 0, moments / np.abs(moments).max()]):
        raise MbesoError(
            "model.payload_inertia: no body has these values. No principal moment may be "
            "negative, or exceed the sum of the other two."
        )
    return load


def add_payload(linkage: Linkage, values: Values) -> None:
    """Fix the configured load to its link. A floating trunk takes it itself."""
    load = payload_of(values)
    link = values["model.payload_frame"]
    if link and values["model.base"] == "floating":
        linkage.urdf.require_link("model.payload_frame", link)
        link = link if linkage.movers(link) else None
    elif load[0] or link is not None:
        link = Payload(linkage, values).link
    linkage.add_load(link, load)
