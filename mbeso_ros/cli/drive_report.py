"""What ``mbeso check`` says of the drives: their transmissions, and a missing effort."""

from __future__ import annotations

import numpy as np

from mbeso_ros.config.config import Config
from mbeso_ros.errors import listing
from mbeso_ros.models.joints import JointModel
from mbeso_ros.models.transmissions.curve import DEAD_CENTRE_SLOPE, SURVEY_POINTS, Curve
from mbeso_ros.models.transmissions.transmission import Transmission

_NO_EFFORT = (
    "The drives report no effort, so only the links' torques are estimated. Nothing checks the "
    "springs or the encoders' zeros, and there is no drift monitor and no joint controller."
)
_REFERRED = (
    "The motors' positions and torques are published on the joint side: each position is divided "
    "by the transmission ratio, and each torque is multiplied by it."
)


def drive_report(config: Config) -> list[str]:
    """Return the lines. There are none for motors that drive their joints directly."""
    model = config.model
    if not isinstance(model, JointModel):
        return []
    lines = [] if config.has_effort else [_NO_EFFORT]
    transmission = model.mechanism.transmission
    if not transmission.is_given:
        return lines
    for motor, joint in enumerate(model.joints):
        lines.append(f"{joint}_motor {_of_motor(transmission, motor, model.joints)}.")
    for number, curve in transmission.curves.items():
        lines.append(f"The linkage of {model.joints[number]} {_of_curve(curve)}.")
    return lines + [_REFERRED] * model.mechanism.elastic


def _of_motor(transmission: Transmission, motor: int, joints: list[str]) -> str:
    ratio = transmission.ratios[motor]
    parts = []
    for joint in np.flatnonzero(transmission.matrix[motor]).tolist():
        curve = transmission.curves.get(joint)
        slopes = ratio * transmission.matrix[motor, joint] * (curve.survey.slope if curve else 1.0)
        sizes = dict.fromkeys(f"{each:.4g}" for each in (np.min(slopes), np.max(slopes)))
        parts.append(f"{' to '.join(sizes)} per rad of {joints[joint]}")
    return f"moves by {listing(parts)}. Its transmission ratio is {ratio:.6g}"


def _of_curve(curve: Curve) -> str:
    text = f"is valid from {curve.knots[0]:.3g} to {curve.knots[-1]:.3g} rad"
    angles = np.linspace(curve.knots[0], curve.knots[-1], SURVEY_POINTS)
    sizes = np.abs(curve.survey.slope)
    if sizes.min() < DEAD_CENTRE_SLOPE:
        text += f", and is at a dead centre near {angles[sizes.argmin()]:.3g} rad"
    return text
