"""What ``--stiffness`` gives: an SEA's springs, or how far a rigid model holds."""

from __future__ import annotations

import math
from collections.abc import Sequence
from importlib.util import find_spec

import numpy as np

from mbeso_ros.core.arrays import Array
from mbeso_ros.errors import MbesoError, listing
from mbeso_ros.identification.naming.choices import Guess
from mbeso_ros.identification.naming.efforts import has_masses
from mbeso_ros.identification.naming.pairing import LINK, RecordedJoint
from mbeso_ros.identification.rigid_limit import STIFFNESS_KEY, link_resonance, rigid_limit
from mbeso_ros.models.robots.linkage import Linkage
from mbeso_ros.models.robots.selection import locked_positions
from mbeso_ros.models.robots.urdf import Urdf


def add_stiffness(
    guess: Guess, joints: Sequence[RecordedJoint], urdf: Urdf | None, given: Sequence[float] | None
) -> None:
    """Add ``model.stiffness`` to an SEA. Of a motor's encoder alone, say how far it serves."""
    names = guess.values["model.joints"]
    if given and len(given) not in (1, len(names)):
        raise MbesoError(f"--stiffness takes one value, or one for each of {listing(names)}.")
    if given and not all(0 < each < math.inf for each in given):
        raise MbesoError("--stiffness takes positive values, in N m/rad.")
    # A spring stands behind its motor's gear n, so the motor feels a stiffness of k / n^2.
    gears = np.array([each.actuator.gear if each.actuator else 1.0 for each in joints])
    at_motors = np.array(given) / gears**2 if given else None
    at_motor_only = [name for name, j in zip(names, joints, strict=True) if LINK not in j.sensors]

    if joints[0].is_elastic:
        if given and (gears**2 == 1).all():
            guess.values["model.stiffness"] = list(given) if len(given) > 1 else given[0]
        elif at_motors is not None:
            guess.values["model.stiffness"] = [float(f"{each:.9g}") for each in at_motors]
            guess.findings.append(
                "--stiffness is taken to be that of a spring behind its actuator's reduction. "
                "model.stiffness is at the motor, so it is divided by the square of that."
            )
    elif at_motor_only:
        resonance = None
        if at_motors is not None and urdf and has_masses(urdf, names) and find_spec("pinocchio"):
            ratios = _ratios(joints, names)
            stiffness = ratios.T @ np.diag(at_motors) @ ratios
            resonance = link_resonance(stiffness, _link_masses(urdf, guess))
        hint = "" if resonance else " --stiffness and a URDF with masses give that as a number."
        if given and urdf is None:
            guess.values[STIFFNESS_KEY] = list(given)
            hint = " `mbeso identify` will give a safe bound from the inertia that it fits."
        guess.warnings.append(rigid_limit(at_motor_only, resonance) + hint)
    elif given:
        guess.warnings.append(
            "--stiffness is not used, because the recording has only one angle for each joint. If "
            "its effort is the spring's torque, as many drivers report it, no stiffness is needed."
        )


def _ratios(joints: Sequence[RecordedJoint], names: list[str]) -> Array:
    """Return the matrix from the joints' velocities to their motors'."""
    ratios = np.eye(len(joints))
    for row, joint in zip(ratios, joints, strict=True):
        if joint.actuator:
            transmission = joint.actuator.transmission
            columns = [names.index(each) for each in transmission.joints]
            row[columns] = transmission.ratios[joint.actuator.index]
    return ratios


def _link_masses(urdf: Urdf, guess: Guess) -> Array:
    """Return the mass matrix of the links alone, in poses throughout their ranges."""
    values = guess.values
    names = values["model.joints"]
    held = zip(values["model.locked_joints"], values["model.locked_positions"], strict=True)
    locked = locked_positions(urdf, names, dict(held))
    no_rotors = np.zeros((len(names), len(names)))
    return Linkage(urdf, names, locked, np.zeros(3), no_rotors).masses
