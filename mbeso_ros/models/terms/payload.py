"""A carried load. It adds to a body's inertial parameters, and so has that body's regressor."""

from __future__ import annotations

from functools import partial

import numpy as np

from mbeso_ros.core.arrays import Array
from mbeso_ros.errors import MbesoError
from mbeso_ros.models.model import Values, vector
from mbeso_ros.models.robots.inertials import point_mass
from mbeso_ros.models.robots.linkage import Linkage
from mbeso_ros.models.terms.term import UNSIGNED
from mbeso_ros.parameter import JOINTS, Parameter
from mbeso_ros.values import number, numbers, text

_key = partial(Parameter, models=JOINTS, live=True, urdf=True)
PARAMETERS = [
    _key("model.payload_mass", number, "A carried point mass, kg.", 0.0, UNSIGNED, units=("kg",)),
    _key(
        "model.payload_center",
        numbers,
        "Position of the payload in its link, m.",
        [0.0, 0.0, 0.0],
        units=("m",),
    ),
    _key(
        "model.payload_frame",
        text,
        "The link that carries the payload. Unset: the one that a chain's last joint moves.",
    ),
]


class Payload:
    """A load is a mass, followed by its centre in the axes of ``link``, which ``joint`` moves."""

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
        self.joint, self._pose = linkage.placement(self.link)

    def parameters(self, load: Array) -> Array:
        """Return what a load adds to the inertial parameters of its body."""
        return point_mass(load[0], self._pose[:3] @ np.r_[load[1:], 1])


def add_payload(linkage: Linkage, values: Values) -> None:
    """Fix the configured load to its link."""
    load = np.r_[values["model.payload_mass"], vector(values, "model.payload_center")]
    if load[0] or values["model.payload_frame"] is not None:
        payload = Payload(linkage, values)
        if load[0]:
            linkage.add_parameters(payload.joint, payload.parameters(load))
