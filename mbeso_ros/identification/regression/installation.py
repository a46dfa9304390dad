"""How a robot is installed: which way gravity pulls, and how its efforts are scaled."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from mbeso_ros.config.settings import Settings
from mbeso_ros.core.arrays import Array
from mbeso_ros.errors import MbesoError, listing
from mbeso_ros.identification.regression.checks import require_motion
from mbeso_ros.identification.regression.disturbed import braked
from mbeso_ros.identification.regression.probe import FIRM, LOOSE, Mounting, Probe
from mbeso_ros.identification.regression.selection import gain
from mbeso_ros.identification.regression.survey import Survey
from mbeso_ros.identification.results import SIGNIFICANT, Findings, as_setting
from mbeso_ros.identification.stand_ins import unweighed_joints, with_stand_ins
from mbeso_ros.identification.traces import Traces
from mbeso_ros.models.robots.inertials import PER_BODY, inertial_of
from mbeso_ros.models.robots.model import RobotModel
from mbeso_ros.models.robots.tilt import angle_between

# An explanation is clearly better if it divides some joint's held-out error by this much.
_GAIN = 1.25
# In rad. No error in a URDF's links passes for a larger tilt than this.
_SLIGHT = math.radians(20)
# A real drive's errors do pass for a tilt below this, which must then help the whole arm so much.
_LEVEL, _GAIN_IF_LEVEL = math.radians(2), 1.4
# A scale is named from this factor on, if the links could explain it as well, and otherwise from
# the second. Beyond the third, a URDF is hardly ever so wrong.
_DOUBTFUL, _PROVEN, _GROSS = 1.25, 1.15, 2.0
# Two estimates of a scale agree within this factor.
_AGREED = 1.2
# In standard deviations, of which one must be below this share of a scale that is named.
_SURE, _SHOWN = 3, 0.2
_WEIGH = (
    "To tell which, let the robot carry a known weight, and see what `mbeso identify --payload` "
    "makes of it."
)


@dataclass(frozen=True)
class Installation:
    """``settings`` have a first value for everything, and the efforts must be times the factors."""

    settings: Settings
    effort_factors: Array


def find_installation(
    given: Settings, traces: Traces, noise: Array, findings: Findings
) -> Installation:
    """Refuse one that cannot be fitted, and add to the findings what can be put right."""
    settings = with_stand_ins(given)
    survey = Survey(settings, traces, noise, lambda share: None, 1)
    require_motion(survey, traces, noise)
    survey.leave_out(braked(survey), survey.pushed)
    probe, model, factors = Probe(survey), survey.model, np.ones(survey.balance.joints)
    assert isinstance(model, RobotModel)
    if not probe.is_usable:
        return Installation(settings, factors)
    is_guessed, names = bool(unweighed_joints(given)), np.array(model.joints)
    found = _with_gravity(
        probe, model.linkage.gravity_vector, "model.gravity_vector" in given.given, is_guessed
    )
    if not np.array_equal(found.gravity, model.linkage.gravity_vector):
        settings = settings.changed({"model.gravity_vector": found.gravity.tolist()})
    doubts = _doubts(probe, found)
    _require_signs(probe, found, doubts, names, given)
    heavier = _common_scale(found, doubts)
    if not is_guessed:
        factors, is_guessed = _judge_scales(probe, found, doubts, names, given, findings)
    if is_guessed and "model.inertials" not in given.given:
        links = (inertial_of(heavier * each) for each in model.unloaded.reshape(-1, PER_BODY))
        settings = settings.changed({"model.inertials": np.ravel(list(links)).tolist()})
    return Installation(settings, factors)


def _is_better(ours: Array, theirs: Array) -> bool:
    """Whether held-out squares are clearly lower for some joint, and no higher on the whole."""
    joints = (gain(ours[[j]], theirs[[j]]) for j in range(len(ours)))
    is_clear = any(found > max(math.log(_GAIN), SIGNIFICANT * doubt) for found, doubt in joints)
    return is_clear and gain(ours, theirs)[0] > 0


def _beats(probe: Probe, ours: Mounting, theirs: Mounting) -> bool:
    return _is_better(*(probe.held_out(probe.folds(each)) for each in (ours, theirs)))


def _with_gravity(probe: Probe, usual: Array, is_given: bool, is_guessed: bool) -> Mounting:
    """Return the fit with every scale free. Gravity is the usual one unless another is better."""
    strength, size = LOOSE if is_guessed else FIRM, float(np.linalg.norm(usual))
    starts = [usual] if is_given else [usual, size * probe.likely_direction()]
    fits = [
        probe.solve(replace(probe.start(g), turns=not is_given, strength=strength)) for g in starts
    ]
    best = min(fits, key=probe.cost)
    for _ in range(2):
        probe.distrust_outliers(best)
        best = probe.solve(best)
    if is_given:
        return best
    best = _the_right_way_up(probe, best, usual)
    upright = probe.solve(replace(probe.start(usual), turns=False, strength=strength))
    none = replace(
        upright, gravity=0 * usual, scales=np.ones(len(best.scales)), scaled=~best.scaled
    )
    none = probe.solve(replace(none, links=probe.believed))
    if _beats(probe, none, upright) and not _beats(probe, best, none):
        return probe.solve(replace(none, scaled=best.scaled))
    if angle_between(best.gravity, usual) > _SLIGHT:
        has_signs = (np.sign(upright.scales) == np.sign(best.scales))[_doubts(probe, best) < 0.3]
        return best if not has_signs.all() or _beats(probe, best, upright) else upright
    rivals = (probe.solve(replace(each, strength=LOOSE)) for each in (best, upright))
    ours, theirs = (probe.held_out(probe.folds(each)) for each in rivals)
    is_small = angle_between(best.gravity, usual) < _LEVEL
    matters = not is_small or gain(ours, theirs)[0] > math.log(_GAIN_IF_LEVEL)
    return best if matters and _is_better(ours, theirs) else upright


def _the_right_way_up(probe: Probe, best: Mounting, usual: Array) -> Mounting:
    """Upside down, with every effort's sign turned, the weight is the same.

    Only friction and inertia tell the two apart.
    """
    mirror = probe.solve(replace(best, gravity=-best.gravity, scales=-best.scales))
    shown = _doubts(probe, best) < 1 / _SURE
    plain, turned = sorted((best, mirror), key=lambda each: -np.sign(each.scales) @ shown)
    if agreement := (probe.friction_signs(best) * np.sign(plain.scales)) @ shown:
        return plain if agreement > 0 else turned
    if _beats(probe, turned, plain):
        return turned
    if (
        angle_between(plain.gravity, usual) < _SLIGHT
        or not shown.any()
        or _beats(probe, plain, turned)
    ):
        return plain
    angles = (round(math.degrees(angle_between(each.gravity, usual))) for each in (plain, turned))
    raise MbesoError(
        "Two causes explain this recording equally well. Either the base is turned by {} degrees, "
        "as on a ceiling or a wall, or by {} with the sign of every effort reversed. For the "
        "first, set model.gravity_vector to {}. For the second, set input.scale to -1. Brisker "
        "motion, with "
        "reversals, would tell them apart.".format(
            *angles, (np.round(plain.gravity, 2) + 0.0).tolist()
        )
    )


def _doubts(probe: Probe, found: Mounting) -> Array:
    """Return each scale's relative deviation."""
    scales = np.array([each.scales for each in probe.folds(found)])
    scatter = np.sqrt((len(scales) - 1) * scales.var(0))
    return np.asarray(
        np.maximum(scatter, probe.scale_doubts(found)) / (np.abs(found.scales) + 1e-300)
    )


def _log(scales: Array) -> Array:
    return np.asarray(np.log(np.abs(scales) + 1e-300))


def _common_scale(found: Mounting, doubts: Array) -> float:
    weights = (doubts**2 + 1e-4) ** -1.0
    return float(np.exp(np.average(_log(found.scales), weights=weights)))


def _require_signs(
    probe: Probe, found: Mounting, doubts: Array, names: Array, given: Settings
) -> None:
    by_friction, is_shown = probe.friction_signs(found), doubts < 1 / _SURE
    opposed = (found.scales < 0) & (probe.plain_scales(found.gravity) < 0) & (by_friction <= 0)
    flipped = np.where(is_shown, opposed, by_friction < 0)
    if flipped.any():
        scales = given.each("input.scale", len(names), "joint") * np.where(flipped, -1, 1)
        raise MbesoError(
            f"The effort of {listing(names[flipped])} has the wrong sign: it opposes the motion "
            f"that it should cause. input.scale: {as_setting(scales)} would fit. If it is the "
            "angle that runs against the URDF's axis, which RViz would show, turn "
            "measurement.scale instead."
        )


def _judge_scales(
    probe: Probe, found: Mounting, doubts: Array, names: Array, given: Settings, findings: Findings
) -> tuple[Array, bool]:
    """Return what the efforts must be multiplied by, and whether the URDF's masses are no guide."""
    ones, plain, sizes = (
        np.ones(len(names)),
        _log(probe.plain_scales(found.gravity)),
        _log(found.scales),
    )
    least = np.minimum(np.abs(sizes), np.abs(plain)) * (sizes * plain > 0)
    is_off = (found.scales > 0) & (least > math.log(_PROVEN))
    named = is_off & (np.abs(sizes) > _SURE * doubts) & (doubts < _SHOWN)
    if not named.any():
        return ones, False
    # A joint that shows little of its links is not held to 1 while the others are far from it.
    is_far = bool((least[doubts < _SHOWN] > math.log(_GROSS)).all())
    free = is_off | is_far
    found = probe.solve(replace(found, scaled=free, scales=np.where(free, found.scales, 1)))
    loose = probe.solve(replace(found, strength=LOOSE))
    agreed = np.abs(_log(found.scales) - plain) < math.log(_AGREED)
    alike = replace(loose, scaled=np.zeros_like(named), scales=_common_scale(found, doubts) * ones)
    is_proven = agreed[named].all() and _beats(probe, loose, probe.solve(alike))
    found = replace(found, scales=np.where(is_proven & agreed, found.scales, np.exp(plain)))
    named &= is_proven | (np.abs(_log(found.scales)) > math.log(_DOUBTFUL))
    if not named.any():
        return ones, False
    is_gross, common = is_far and not is_proven, _common_scale(found, doubts + 1e3 * ~named)
    factors = 1 / np.where(named, found.scales, common if is_far else 1.0)
    scales = [
        float(f"{each:.3g}") for each in given.each("input.scale", len(names), "joint") * factors
    ]
    sizes_named = listing(
        f"{n} is {s:.3g}" for n, s in zip(names[named], found.scales[named], strict=True)
    )
    said = f"The effort of {sizes_named} times what the URDF's masses need."
    if is_proven and "input.scale" not in given.given:
        findings.changes["input.scale"] = scales
        if "input.offset" in given.given:
            findings.changes["input.offset"] = as_setting(
                given.each("input.offset", len(names), "joint") * scales
            )
        findings.warnings.append(
            f"{said} No other masses explain that, so input.scale is written as {scales}. It is "
            "only as right as the URDF's masses are. Check the drives' torque constants and gears."
        )
        return np.array(scales), False
    if is_proven:
        raise MbesoError(f"{said} No other masses explain that. input.scale: {scales} would fit.")
    causes = f"Either its scale is wrong, and input.scale: {scales} would fit, or the masses are."
    if is_gross and "input.scale" not in given.given:
        raise MbesoError(
            f"{said} {causes} Weigh the robot, or look up the unit of its effort. If that is N m, "
            "set input.scale to 1, and the masses will be fitted."
        )
    findings.warnings.append(
        f"{said} {causes} This file takes the effort as it is, so in the first case every push "
        f"reads wrong by as much. {_WEIGH}"
    )
    return ones, is_gross
