"""Up to which frequency a rigid model holds for an SEA that has only its motor's encoder.

With the spring's stiffness k, the link's inertia J, its angle q and the motor's angle theta,

    J q'' = k (theta - q) + d

for an external torque d. The rigid model puts theta in the place of q, and so it estimates
``d + J (theta'' - q'')``. At the frequency f, with ``r = (f / f_link)^2``, that comes to

    estimate = d / (1 - r) - J theta'' r / (1 - r),    f_link = sqrt(k / J) / (2 pi)

So a push reads too high by the share ``r / (1 - r)``, and the same share of the torque that
accelerates the link reads as a false one. ``f_link`` is the link's resonance while the motor is
held. The observer's own lag comes on top.
"""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np
from scipy.linalg import eigvalsh

from mbeso_ros.config.config import Config
from mbeso_ros.core.arrays import Array
from mbeso_ros.errors import listing
from mbeso_ros.identification.findings import Finding, Kind, note
from mbeso_ros.models.independent import IndependentJoints

# The parameter in which `mbeso init` passes the stiffness on to `mbeso identify`.
STIFFNESS_KEY = "identification.spring_stiffness"
# The model is said to hold up to this relative error of a torque...
TOLERATED_ERROR = 0.1
# ... which is reached at this share of the link's resonance, where r / (1 - r) equals it.
VALID_SHARE = math.sqrt(TOLERATED_ERROR / (1 + TOLERATED_ERROR))


def link_resonance(stiffness: Array, masses: Array) -> float:
    """Return the lowest resonance of links on their springs while the motors are held [Hz].

    It is the least root of ``det(K - (2 pi f)^2 M) = 0`` over all poses. An inertia that is too
    large, such as a link's together with its motor's, gives a frequency that is safely too low.

    Args:
        stiffness: K, as the links feel it [N m/rad], shape (joints, joints).
        masses: The links' M in each pose [kg m^2], shape (poses, joints, joints).
    """
    largest = max(float(eigvalsh(mass, stiffness)[-1]) for mass in masses)
    return 1 / (2 * math.pi * math.sqrt(largest)) if largest > 0 else math.inf


def rigid_limit(joints: Sequence[str], resonance: float | None) -> str:
    """Return in words how far the rigid model holds, for the links' resonance if known [Hz]."""
    said = (
        f"Only the motor of {listing(joints)} has an encoder, so the model is rigid. If there is a "
        f"spring, the rigid model holds within {TOLERATED_ERROR:.0%} up to"
    )
    if resonance is None:
        return (
            f"{said} {VALID_SHARE:.1f} f_link, where f_link = sqrt(k / J_link) / (2 pi) is the "
            "link's resonance on its spring. A torque at the frequency f reads "
            "1 / (1 - (f / f_link)^2) times its size."
        )
    return (
        f"{said} {VALID_SHARE * resonance:.3g} Hz, in every pose. The links' lowest resonance on "
        f"their springs is at {resonance:.3g} Hz."
    )


def rigid_limit_notes(config: Config) -> list[Finding]:
    """Return a safe bound for each fitted joint that has no URDF, and only its motor's encoder.

    The fitted inertia is the link's and the motor's together, so the link alone resonates higher.
    """
    model = config.model
    if not isinstance(model, IndependentJoints) or model.mechanism.sensors != ["motor_position"]:
        return []
    is_known = STIFFNESS_KEY in config.settings.given
    stiffness = np.ones(len(model.joints))
    if is_known:
        stiffness = config.settings.each(STIFFNESS_KEY, len(model.joints), "joint")
    inertias = model.mechanism.inertia.diagonal()
    notes = []
    for joint, k, inertia in zip(model.joints, stiffness, inertias, strict=True):
        hertz = VALID_SHARE * link_resonance(np.array([[k]]), np.array([[[inertia]]]))
        bound = "Hz" if is_known else "sqrt(k) Hz, for a stiffness k in N m/rad at the joint"
        text = (
            f"Only the motor of {joint} has an encoder. If there is a spring, the rigid model "
            f"holds within {TOLERATED_ERROR:.0%} up to at least {hertz:.3g} {bound}."
        )
        notes.append(note(Kind.BAND, text, [joint]))
    return notes
