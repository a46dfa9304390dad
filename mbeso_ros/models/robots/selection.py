"""Which joints of a URDF move, where the others stand, and whether its inertias are plausible."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

from mbeso_ros.errors import MbesoError, listing, suggestion
from mbeso_ros.models.robots.urdf import FREE, MOVING, Joint, Link, Urdf

# Links no heavier than this are taken for placeholders [kg]. Real ones weigh more than a few grams.
_PLACEHOLDER_MASS = 0.005
# The advice that ends each message about a URDF's inertias.
_OR_FIT = "Or let `mbeso identify` fit the links from their kinematics alone."


def locked_positions(
    urdf: Urdf, observed: Sequence[str], given: Mapping[str, float]
) -> dict[str, float]:
    """Check the observed joints, and return the position of each other one that could move."""
    movable = [name for name, joint in urdf.joints.items() if joint.kind in MOVING]
    for key, names in (("model.joints", observed), ("model.locked_joints", given)):
        for name in names:
            if name not in urdf.joints or urdf.joints[name].kind == "fixed":
                problem = "is fixed in" if name in urdf.joints else "is no joint of"
                raise MbesoError(
                    f"{key}: '{name}' {problem} the URDF.{suggestion(name, movable)} Choose from "
                    f"{listing(movable)}."
                )
    if both := [name for name in observed if name in given]:
        raise MbesoError(f"'{both[0]}' is in model.joints and model.locked_joints. Keep one.")
    for name, joint in urdf.joints.items():
        if joint.kind in FREE and given.get(name) != 0:
            raise MbesoError(
                f"model.urdf: the joint '{name}' is {joint.kind}. For a fixed base, or a joint "
                "that is held still, list it in model.locked_joints, at 0. For a base that moves, "
                "set model.base to floating."
            )
        if name in observed and joint.leader is not None:
            raise MbesoError(
                f"model.joints: '{name}' mimics '{joint.leader}', and mimic joints cannot be "
                "observed. Leave it out or, if it has a drive of its own, remove its <mimic> tag."
            )
    locked = [name for name in movable if name not in observed]
    return {name: _position(urdf, urdf.joints[name], observed, given) for name in locked}


def _position(
    urdf: Urdf, joint: Joint, observed: Sequence[str], given: Mapping[str, float]
) -> float:
    """Return a locked joint's position [rad or m], following a chain of mimic joints.

    Each mimic joint stands at ``multiplier * leader + offset``. The chain ends at a joint that is
    given or that has no leader, and can be no longer than the URDF has joints.
    """
    scale = 1.0
    offset = 0.0
    for _ in urdf.joints:
        if joint.name in given or joint.leader is None:
            return scale * given.get(joint.name, 0.0) + offset
        if joint.leader in observed:
            raise MbesoError(
                f"model.joints: the joint '{joint.name}' mimics '{joint.leader}', which is not "
                f"modelled. Leave '{joint.leader}' out or, if what '{joint.name}' moves is light, "
                "list that in model.locked_joints."
            )
        if joint.leader not in urdf.joints:
            break
        offset = offset + scale * joint.offset
        scale = scale * joint.multiplier
        joint = urdf.joints[joint.leader]
    raise MbesoError(
        f"model.urdf: the joint '{joint.name}' mimics '{joint.leader}', which is missing or "
        "mimics it in turn. Correct its <mimic> tag."
    )


def weight_warnings(urdf: Urdf, observed: Sequence[str]) -> list[str]:
    """Refuse a moving link whose inertia was forgotten, and name those where it may have been."""
    if forgotten := forgotten_inertias(urdf, observed):
        raise MbesoError(f"model.urdf: {next(iter(forgotten.values()))} {_OR_FIT}")
    weightless = []
    for links in _carried(urdf, observed).values():
        for link in links:
            if _has_negative_inertia(link):
                raise MbesoError(
                    f"model.urdf: the link '{link.name}' has a negative mass or moment of inertia. "
                    "Correct its <inertial>."
                )
            if link.has_shape and (link.mass is None or not any(each.mass for each in links)):
                weightless.append(link.name)
    warnings = []
    if weightless:
        warnings.append(
            f"The URDF gives a shape but no mass to the moving link(s) {listing(weightless, 8)}. "
            "Whatever they weigh shows as a disturbance, unless another link includes it."
        )
    if has_token_inertias(urdf, observed):
        warnings.append(
            "The URDF's inertials look like placeholders, so every estimate may be wrong. Correct "
            f"them. {_OR_FIT}"
        )
    return warnings


def _has_negative_inertia(link: Link) -> bool:
    if link.mass is None:
        return False
    ixx, _, _, iyy, _, izz = link.moments
    return min(link.mass, ixx, iyy, izz) < 0


def forgotten_inertias(urdf: Urdf, observed: Sequence[str]) -> dict[str, str]:
    """Return, for each joint whose link lacks an inertia, what to say about that.

    A link without a shape is often a mere frame, with the body's mass in a link fixed to it.
    """
    heavy = (link for link in urdf.links.values() if link.mass or any(link.moments))
    loaded = {joint.name for link in heavy for joint in urdf.joints_above(link.name)}
    found = {}
    for name, links in _carried(urdf, observed).items():
        own = urdf.links[urdf.joints[name].child]
        if own.mass is None and (own.has_shape or not any(each.mass for each in links)):
            found[name] = (
                f"the link '{own.name}', which '{name}' moves, has no inertia. Give it an "
                "<inertial>, with a mass of 0 if it really weighs nothing."
            )
        elif name not in loaded:
            found[name] = (
                f"the link '{own.name}' has no inertia, nor has anything else that '{name}' "
                "moves. Give its <inertial> a mass and moments."
            )
    return found


def has_token_inertias(urdf: Urdf, observed: Sequence[str]) -> bool:
    """Whether the inertias are placeholders: next to no mass, or one sphere for every link."""
    links = [link for body in _carried(urdf, observed).values() for link in body if link.mass]
    if not links:
        return False
    if all((link.mass or 0) <= _PLACEHOLDER_MASS for link in links):
        return True
    child_names = {urdf.joints[name].child for name in observed}
    children = [link for link in links if link.name in child_names]
    child_inertias = {(link.mass, link.moments) for link in children}
    are_one_sphere = len(child_inertias) == 1 and _is_sphere(children[0])
    # Mere frames may each have a placeholder, with the true mass in the links fixed to them.
    other_inertias = {(link.mass or 0, link.moments) for link in links} - child_inertias
    other_mass = sum(mass for mass, _ in other_inertias)
    are_frames = other_mass > sum(link.mass or 0 for link in children)
    return are_one_sphere and len(observed) > 2 and not are_frames


def _is_sphere(link: Link) -> bool:
    """Whether a link's inertia tensor is a positive multiple of the identity."""
    ixx, ixy, ixz, iyy, iyz, izz = link.moments
    return ixx == iyy == izz > 0 and ixy == ixz == iyz == 0


def _carried(urdf: Urdf, observed: Sequence[str]) -> dict[str, list[Link]]:
    """Return the links that make up the body of each joint."""
    carried: dict[str, list[Link]] = {name: [] for name in observed}
    for link in urdf.links.values():
        movers = (joint.name for joint in urdf.joints_above(link.name) if joint.name in carried)
        if mover := next(movers, None):
            carried[mover].append(link)
    return carried
