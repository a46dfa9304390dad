"""How a robot is installed, and whether its signals are what the configuration says they are.

A wrong sign, order, scale or zero is partly absorbed by fitted masses, and the model that results
may well pass for a good one. So these causes are all tried before the fit, each as a hypothesis
in the same estimation problem. Signs, orders and encodings are searched for. Gravity's direction,
the efforts' scales and the joints' zeros are further unknowns.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from mbeso_ros.config.config import Config
from mbeso_ros.config.settings import Settings
from mbeso_ros.core.arrays import Array
from mbeso_ros.errors import listing
from mbeso_ros.identification.data.traces import Traces
from mbeso_ros.identification.diagnosis.causes import (
    ceiling_or_signs,
    scale_finding,
    wiring_errors,
    zeros_finding,
)
from mbeso_ros.identification.diagnosis.excerpt import as_rigid, windows
from mbeso_ros.identification.diagnosis.hypothesis import Hypothesis, sign_bit_of, spring_sensor
from mbeso_ros.identification.diagnosis.search import DECISIVE, best_hypothesis, needed_over_effort
from mbeso_ros.identification.diagnosis.spring_signs import (
    check_spring_signs,
    refuse_reversed_on_clamp,
)
from mbeso_ros.identification.diagnosis.trials import FIRM, LOOSE, Bench, Trial
from mbeso_ros.identification.findings import Finding, IdentificationError, Level
from mbeso_ros.identification.placeholders import reading_config, unweighed_joints
from mbeso_ros.identification.problem.equations import blocked_outputs
from mbeso_ros.models.joints import JointModel
from mbeso_ros.models.robots.inertials import inertial_of
from mbeso_ros.models.robots.model import RobotModel
from mbeso_ros.models.robots.tilt import angle_between

# A tilt, a scale or a zero is proven if it divides the product of the held-out errors by this
# factor, even when the links' masses may be anything.
PROOF = 1.5
# It must also be this many standard errors from its usual value.
SURE = 3.0
# No error in a URDF's links passes for a larger tilt than this [rad].
LARGE_TILT = math.radians(20)
# A real drive's errors do pass for a tilt below this [rad]...
SMALL_TILT = math.radians(2)
# ... which must then divide the error of every equation by this factor, on average.
SMALL_TILT_PROOF = 1.4
# A zero is named from this offset on [rad].
LEAST_ZERO = 0.05
# A scale is named from this factor on if it is proven...
LEAST_PROVEN_SCALE = 1.15
# ... and from this one on if wrong masses would explain it as well.
LEAST_DOUBTFUL_SCALE = 1.25
# A URDF's masses are hardly ever off by more than this factor.
GROSS_SCALE = 2.0
# Two estimates of a scale agree within this factor.
AGREEMENT = 1.2
# A joint shows its scale if the standard error is below this share of it.
SHOWN_SHARE = 0.2


@dataclass
class Installation:
    """What the fit must take into account.

    Attributes:
        effort_scale: What each effort must be multiplied by.
        changes: To the settings that are written.
        first_values: Settings that the fit starts from, and refines.
        findings: What was found.
    """

    effort_scale: Array
    changes: dict[str, Any] = field(default_factory=dict)
    first_values: dict[str, Any] = field(default_factory=dict)
    findings: list[Finding] = field(default_factory=list)


def find_installation(
    settings: Settings, recordings: Sequence[Traces], noise: Array
) -> Installation:
    """Refuse signals that are wired wrongly, and return what can be put right."""
    config = reading_config(settings.changed({"input.delay": None}))
    model = config.model
    assert isinstance(model, JointModel)
    installation = Installation(np.ones(len(model.joints)))
    refuse_reversed_on_clamp(config, recordings, "model.stiffness" in settings.given)
    if not config.has_effort:
        # All other hypotheses are judged by the effort.
        _check_springs(config, settings, recordings, noise, installation)
        return installation
    is_guessed = bool(unweighed_joints(settings))
    free = [each for each in recordings if not blocked_outputs(model, each, None).any()]
    has_links = isinstance(model, RobotModel) and bool(free)
    blocks = []
    if has_links and not config.base and "model.gravity_vector" not in settings.given:
        blocks.append("tilt")
    if has_links and not is_guessed:
        blocks.append("effort_scale")

    bench, sign_bit = _bench(config, settings, free if has_links else recordings, noise, has_links)
    if has_links and is_guessed:
        first = bench.screened(Hypothesis.as_configured(model))
        installation.first_values = _scaled_links(model, 1 / needed_over_effort(first))
        bench.config = Config(bench.config.settings.changed(installation.first_values))
    may_rescale = "effort_scale" in blocks
    trial = best_hypothesis(
        bench, blocks, may_have_sign_bit=bool(sign_bit), may_rescale=may_rescale
    )
    if "tilt" in blocks:
        trial = _right_way_up(bench, trial, blocks)
    if errors := wiring_errors(trial.hypothesis, settings, config, sign_bit):
        raise IdentificationError(*errors)
    if not has_links:
        _check_springs(config, settings, recordings, noise, installation)
        return installation

    trial = bench.without_pushes(trial)
    if not is_guessed:
        _check_zeros(trial, settings, config, installation)
    if "tilt" in blocks:
        trial = _with_gravity(bench, trial, blocks, installation)
    if not is_guessed:
        _check_scales(trial, settings, installation)
    # So far the joints were taken to be rigid, which leaves a spring's sensor unchecked.
    _check_springs(config, settings, free, noise, installation)
    return installation


def _check_springs(
    config: Config,
    settings: Settings,
    recordings: Sequence[Traces],
    noise: Array,
    installation: Installation,
) -> None:
    """Check the signs of the springs' sensors, for the robot as it has been found to be mounted."""
    assert isinstance(config.model, JointModel)
    if spring_sensor(config.model) is None:
        return
    mounted = Config(config.settings.changed(installation.changes | installation.first_values))
    scale = installation.effort_scale
    installation.findings += check_spring_signs(mounted, settings, recordings, noise, scale)


def _bench(
    config: Config, settings: Settings, recordings: Sequence[Traces], noise: Array, has_links: bool
) -> tuple[Bench, float]:
    """Return it, and the bit that could be the efforts' sign."""
    model = config.model
    assert isinstance(model, JointModel)
    parts = windows(recordings)
    source = config.input
    if has_links:
        sensors = model.mechanism.sensors
        angle = sensors.index("link_position" if "link_position" in sensors else "motor_position")
        columns = slice(angle, None, len(sensors))
        parts = [replace(each, measurements=each.measurements[:, columns]) for each in parts]
        noise = noise[columns]
        config = Config(as_rigid(config.settings, sensors[angle]))
    readings = [(each.efforts - source.offset) / source.scale for each in parts]
    usable = [each[part.valid] for each, part in zip(readings, parts, strict=True)]
    sign_bit = sign_bit_of(np.concatenate(usable))
    decoded = []
    for part, raw in zip(parts, readings, strict=True) if sign_bit else ():
        signed = np.where(raw >= sign_bit, sign_bit - raw, raw)
        decoded.append(replace(part, efforts=signed * source.scale + source.offset))
    weight = LOOSE if unweighed_joints(settings) else FIRM
    return Bench(
        config, parts, decoded, noise, weight, "model.stiffness" in settings.given
    ), sign_bit


def _scaled_links(model: JointModel, factor: float) -> dict[str, Any]:
    assert isinstance(model, RobotModel)
    inertials = [inertial_of(factor * body) for body in model.unloaded]
    return {"model.inertials": np.ravel(inertials).tolist()}


def _right_way_up(bench: Bench, trial: Trial, blocks: Sequence[str]) -> Trial:
    """Upside down, with every effort's sign reversed, a robot's weight is the same.

    Only friction and inertia tell the two apart.
    """
    hypothesis = trial.hypothesis
    upright = bench.as_configured.gravity
    is_turned = angle_between(trial.gravity, upright) > LARGE_TILT
    if not (trial.gravity.any() and (is_turned or (hypothesis.effort_scale < 0).any())):
        return trial
    opposite = replace(hypothesis, gravity=-trial.gravity, effort_scale=-hypothesis.effort_scale)
    mirror = bench.fitted(bench.screened(opposite), blocks)
    if trial.is_better(mirror, PROOF):
        return trial
    if mirror.is_better(trial, PROOF):
        return mirror
    plain, reversed_ = sorted((trial, mirror), key=lambda t: (t.hypothesis.effort_scale < 0).sum())
    if angle_between(plain.gravity, upright) < LARGE_TILT:
        return plain
    raise IdentificationError(ceiling_or_signs(plain.gravity, reversed_.gravity, upright))


def _with_gravity(
    bench: Bench, trial: Trial, blocks: Sequence[str], installation: Installation
) -> Trial:
    """Keep the direction that was fitted if it is clearly better than the usual one."""
    usual = bench.as_configured.gravity
    if not trial.gravity.any():
        installation.changes["model.gravity_vector"] = [0.0, 0.0, 0.0]
        return trial
    others = [each for each in blocks if each != "tilt"]
    upright = bench.fitted(bench.screened(replace(trial.hypothesis, gravity=usual)), others)
    angle = angle_between(trial.gravity, usual)
    error = np.linalg.norm(trial.standard_errors[trial.problem.unknowns["tilt"]])
    if angle < SURE * error:
        is_tilted = False
    elif angle > LARGE_TILT:
        is_tilted = trial.is_better(upright, PROOF)
    else:
        proof = SMALL_TILT_PROOF ** len(trial.errors) if angle < SMALL_TILT else PROOF
        is_tilted = trial.with_link_weight(LOOSE).is_better(upright.with_link_weight(LOOSE), proof)
    if not is_tilted:
        return upright
    installation.first_values["model.gravity_vector"] = trial.gravity.tolist()
    return trial


def _check_zeros(
    trial: Trial, settings: Settings, config: Config, installation: Installation
) -> None:
    """Refuse angles that do not count from the URDF's zero."""
    at = trial.problem.unknowns["zeros"]
    if not trial.shows_links.any():
        return
    shifted = trial.freeing(at)
    least = np.maximum(LEAST_ZERO, SURE * shifted.standard_errors[at])
    named = np.abs(shifted["zeros"]) > least
    if not named.any():
        return
    shifted = shifted.holding(at[~named], 0.0)
    if shifted.with_link_weight(LOOSE).is_better(trial.with_link_weight(LOOSE), DECISIVE):
        raise IdentificationError(zeros_finding(shifted["zeros"], config, is_proven=True))
    if shifted.is_better(trial, DECISIVE):
        installation.findings.append(zeros_finding(shifted["zeros"], config, is_proven=False))


@dataclass(frozen=True)
class _Scales:
    """What each effort would have to be multiplied by.

    Attributes:
        factors: The best.
        is_off: Whether each is clearly other than 1, if the recording shows it at all.
        is_sure: Whether it is also that by several standard errors.
        common: Their weighted mean.
        is_gross: Whether all that show are further off than masses ever are.
    """

    factors: Array
    is_off: Array
    is_sure: Array
    common: float
    is_gross: bool


def _estimate_scales(trial: Trial) -> _Scales | None:
    """Return None if no joint shows its scale.

    Fitted links give the ratios between the joints' scales. They cannot give the level that all
    share, so that is taken from a fit with the URDF's links as they are. On legs, the trunk's mass
    gives a second opinion. Light legs in a short swing may show little, and a trunk may carry a
    load, so the efforts are blamed only as far as both agree.
    """
    at = trial.problem.unknowns["effort_scale"]
    relative_errors = trial.standard_errors[at] / np.abs(trial["effort_scale"])
    is_shown = trial.fit.free[at] & (relative_errors < SHOWN_SHARE)
    if not is_shown.any():
        return None
    links = trial.problem.unknowns["links"]
    trunk = trial.problem.unknowns["trunk"]
    held = [links, np.r_[links, trunk]] if trial.fit.free[trunk].any() else [links]
    opinions = [trial.holding(each, trial.fit.prior.mean[each])["effort_scale"] for each in held]
    of_urdf = min(opinions, key=lambda scales: abs(np.median(np.log(scales[is_shown]))))
    level = np.median((of_urdf / trial["effort_scale"])[is_shown])
    factors = trial["effort_scale"] * np.where(trial.fit.free[at], level, 1.0)

    log_factors = np.log(factors)
    agrees = np.abs(np.log(of_urdf) - log_factors) < math.log(AGREEMENT)
    is_off = agrees & (np.abs(log_factors) > math.log(LEAST_PROVEN_SCALE))
    weights = is_shown / (relative_errors**2 + 1e-4)
    return _Scales(
        factors=factors,
        is_off=is_off,
        is_sure=is_off & is_shown & (np.abs(log_factors) > SURE * relative_errors),
        common=math.exp(np.average(log_factors, weights=weights)),
        is_gross=bool((np.abs(log_factors[is_shown]) > math.log(GROSS_SCALE)).all()),
    )


def _prove_scales(trial: Trial, scales: _Scales) -> tuple[Array, bool]:
    """Return the factors with the sound joints held at 1, and whether no masses explain them."""
    at = trial.problem.unknowns["effort_scale"]
    factors = scales.factors
    # A joint that shows little of its links is not held to 1 while all others are far from it.
    is_sound = trial.fit.free[at] & ~scales.is_off & (not scales.is_gross)
    if is_sound.any():
        trial = trial.holding(at[is_sound], 1.0)
        factors = trial["effort_scale"]
    loose = trial.with_link_weight(LOOSE)
    rivals = (loose.holding(at, each) for each in (scales.common, 1.0))
    return factors, all(loose.is_better(rival, PROOF) for rival in rivals)


def _check_scales(trial: Trial, settings: Settings, installation: Installation) -> None:
    """Name the efforts that are not what the links need, and correct them if that is proven."""
    scales = _estimate_scales(trial)
    if scales is None or not scales.is_sure.any():
        return
    factors, is_proven = _prove_scales(trial, scales)
    is_large = np.abs(np.log(factors)) > math.log(LEAST_DOUBTFUL_SCALE)
    named = scales.is_sure & (is_proven | is_large)
    if not named.any():
        return

    factors = np.where(named, factors, scales.common if scales.is_gross else 1.0)
    joints = trial.problem.model.joints
    given = settings.each("input.scale", len(joints), "joint")
    cure = [float(f"{each:.3g}") for each in given * factors]
    finding = scale_finding(
        listing(f"{joints[j]} is {1 / factors[j]:.3g}" for j in np.flatnonzero(named)),
        cure,
        np.array(joints)[named],
        is_proven=is_proven,
        is_gross=scales.is_gross,
        is_fixed=bool(settings.given.keys() & {"input.scale", "input.offset"}),
    )
    if finding.level is Level.ERROR:
        raise IdentificationError(finding)
    installation.findings.append(finding)
    if is_proven:
        installation.changes["input.scale"] = cure
        installation.effort_scale = np.array(cure)
    elif scales.is_gross and "model.inertials" not in settings.given:
        installation.first_values |= _scaled_links(trial.problem.model, 1 / scales.common)
