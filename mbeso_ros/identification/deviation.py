"""The model of the error, and the contact rule on it, from the false torque of free motion."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.ndimage import uniform_filter1d
from scipy.optimize import nnls

from mbeso_ros.config import deviation as feature
from mbeso_ros.config.config import Config
from mbeso_ros.config.contact import OVERLAP
from mbeso_ros.config.deviation import OF_FRICTION, PARTS, part_weights
from mbeso_ros.core.arrays import Array
from mbeso_ros.identification.rehearsal import Rehearsal
from mbeso_ros.identification.results import Findings
from mbeso_ros.models.joints import JointModel
from mbeso_ros.models.losses import Losses
from mbeso_ros.models.terms.term import Place
from mbeso_ros.stream.deviations import Features, distances

# Motion of another kind gives larger errors than parts of this one that were held out.
_UNSEEN = 1.2
# A recording cannot show that no error remains anywhere. The floor is fitted as at least the first
# share of the error's RMS, and written as at least the second share of that in sliding.
_LEAST_FLOOR, _OF_SLIDING = 0.3, 0.7
# A joint is in motion where its slowness is below this, and that motion is stated by this quantile.
_IN_MOTION, _USUAL = 0.2, 0.95
# Beyond the fitted load, a spring's torque is in doubt by the first share of the excess, and a
# rigid joint's friction by the second.
_OF_OVERLOAD = (0.15, 0.05)
# From one day or temperature to the next, dry friction changes by up to this share, which no single
# recording shows. It counts for at most so many times the part of the error that lasts so many
# seconds. So a drive that follows the model but for noise is spared.
_DRIFT, _MOST_DRIFT, _LASTING = 1 / 6, 4, 0.4
# A gear's friction grows less than in proportion to the speed, by up to this share.
_OF_VISCOUS = 0.5
# In seconds. A joint that slid for less than this does not show its error in motion.
_SLID = 0.5
# The fitted motion is stored as at most so many poses, or as fewer that come this near to all.
_MOST_POSES, _NEAR = 32, 0.1
# A joint that barely moved counts as having had this share of the fastest joint's speed.
_LEAST_TOP_SPEED, _SLOWEST = 0.1, 0.02
# A threshold is this many times the level that the recording exceeds for this share of its time,
# and at least so many deviations.
MARGIN, _RARE, _FEWEST_DEVIATIONS = 2.0, 0.003, 4.0
# To that is added this share of the effort's deviation, however clean the recording.
_LEAST = 0.01
# A stiffness that is less sure than this has had its warning, and must not blind the joint.
_MOST_GAIN = 0.2
_DAMPERS = (("link_damping",), ("motor_damping", "damping"))
_MOST_LOOKS, _REWEIGHTINGS = 20_000, 8
_FITTED = [key for key in PARTS if key not in ("per_overload", "per_distance", "per_overspeed")]
_SLIDING = [number for number, key in enumerate(_FITTED) if key != "at_rest"]


@dataclass(frozen=True)
class _Looks:
    """A row for each look. ``lowest`` and ``highest`` are the errors' bounds until the next."""

    seconds: float
    errors: Array
    lowest: Array
    highest: Array
    squares: Array
    stuck: Array
    loaded: Array
    held: Array


def find_error_model(
    config: Config, rehearsal: Rehearsal, number: int, findings: Findings
) -> dict[str, Any]:
    """Return the keys under ``deviation`` and ``contact`` that the configuration lacks.

    Args:
        config: What is to be written.
        rehearsal: Its replay of the recording.
        number: Which of the rehearsal's bandwidths it has.
        findings: Of the fit. A warning is added if the recording itself passes the thresholds.
    """
    settings, errors = config.settings, rehearsal.settled(number)
    if np.isfinite(errors[:, 0]).sum() < 2:
        return {}

    def lacking(found: dict[str, Any]) -> dict[str, Any]:
        return {key: _rounded(each) for key, each in found.items() if key not in settings.given}

    usable, factor = np.isfinite(errors[:, 0]), rehearsal.held_out_factor(number)
    changes = {} if config.errors else lacking(_fitted_range(config, rehearsal, usable))
    followed = Config(settings.changed(changes | lacking({"deviation.floor": 1.0})))
    looks = _looks(followed, rehearsal, errors)
    if not len(looks.errors):
        return {}
    if not config.errors:
        changes |= lacking(_parts(followed, looks, _UNSEEN * factor, findings))
    model = Config(settings.changed(changes)).errors
    assert model is not None
    sliding = np.sqrt(np.tensordot(looks.squares[:, 0], model.weights, ((1, 2), (1, 2))))
    moving = looks.squares[:, 1, feature.SLOW] < _IN_MOTION**2
    moving = np.repeat(moving | ~moving.any(0), sliding.shape[1] // moving.shape[1], axis=1)
    found = {
        "deviation.highest": np.quantile(sliding, 1 - _RARE, axis=0),
        "deviation.in_motion": np.nanquantile(np.where(moving, sliding, np.nan), _USUAL, axis=0),
    }
    if settings["contact.threshold"] is None:
        found |= _contact_rule(config, looks, sliding, factor, findings)
    return changes | lacking(found)


def _rounded(values: Array | float) -> float | list[float]:
    digits = [float(f"{each:.3g}") for each in np.ravel(values)]
    return digits if np.ndim(values) else digits[0]


def _fitted_range(config: Config, rehearsal: Rehearsal, usable: Array) -> dict[str, Any]:
    """Return the poses, the speeds and the loads that the recording has."""
    model = config.model
    assert isinstance(model, JointModel)
    mechanism, angles = model.mechanism, rehearsal["measurement"] @ model.from_sensors.T
    stride = max(round(config.design.lag.min() / config.sample_time / 4), 1)
    steps = np.diff(angles[::stride, mechanism.motors], axis=0) / (stride * config.sample_time)
    whole = np.logical_and.reduceat(usable, np.arange(0, len(usable), stride))
    speeds = np.abs(steps[whole[1:] & whole[:-1]]).max(0, initial=0)
    springs = angles @ (mechanism.axes[Place.SPRING] * mechanism.stiffness.diagonal()).T
    loads = np.abs((springs if mechanism.elastic else rehearsal["input"])[usable])
    poses = angles[usable][:: usable.sum() // _MOST_LOOKS + 1, mechanism.links]
    everything, chosen, nearest = (
        np.ones((len(model.joints), 1)),
        [poses[0]],
        np.full(len(poses), np.inf),
    )
    for _ in range(_MOST_POSES):
        nearest = np.minimum(nearest, distances(chosen[-1], poses, everything)[:, 0])
        if nearest.max() < _NEAR or len(chosen) == _MOST_POSES:
            break
        chosen.append(poses[nearest.argmax()])
    return {
        "deviation.top_speed": np.maximum(speeds, max(_LEAST_TOP_SPEED * speeds.max(), _SLOWEST)),
        "deviation.top_load": np.maximum(
            np.quantile(loads, 1 - _RARE, axis=0), _LEAST * loads.max() + 1e-9
        ),
        "deviation.poses": np.round(np.remainder(np.ravel(chosen) + np.pi, 2 * np.pi) - np.pi, 2),
        "deviation.reach": max(float(nearest.max()), _NEAR),
    }


def _looks(config: Config, rehearsal: Rehearsal, errors: Array) -> _Looks:
    """Follow the recording as the stream would."""
    model, features = config.model, Features(config)
    assert isinstance(model, JointModel)
    stride = int(np.ceil(0.999 * features.interval / config.sample_time))
    starts, losses, rows = np.arange(0, len(errors), stride), Losses(model.mechanism), []
    restarts, readings = (
        np.logical_or.reduceat(rehearsal["restarted"], starts),
        rehearsal["measurement"][starts],
    )
    restarts[1:] |= restarts[:-1].copy()
    remembers, rest = (
        any(t.holds and t.is_present(model.mechanism.values).any() for t in model.mechanism.terms),
        np.zeros(len(model.names)),
    )
    every = len(starts) // _MOST_LOOKS + 1
    for number, (y, u, starting) in enumerate(
        zip(readings, rehearsal["input"][starts], restarts.tolist(), strict=True)
    ):
        if remembers:
            losses.carry_on_from(None if starting else losses)
            losses(model.from_sensors @ y, rest, None, rest.copy())
        seconds = 0.0 if starting else stride * config.sample_time
        features.look(y, u, rest, losses.held() if remembers else None, seconds)
        if not number % every:
            rows.append(
                (features.squares.copy(), features.stuck, features.loaded, features.held.copy())
            )
    bounds = (each.reduceat(errors, starts)[::every] for each in (np.minimum, np.maximum))
    columns = [errors[starts][::every], *bounds, *map(np.array, zip(*rows, strict=True))]
    usable = np.isfinite(columns[1][:, 0])
    # That can only be left over from a stretch that is no free motion.
    columns[3][:, :, feature.OVERSPEED] = 0
    return _Looks(every * stride * config.sample_time, *(each[usable] for each in columns))


def _parts(config: Config, looks: _Looks, factor: Array, findings: Findings) -> dict[str, Array]:
    """Return the size of each part that makes the errors most likely, times ``factor``."""
    model = config.model
    assert isinstance(model, JointModel)
    mechanism, parts = model.mechanism, model.parts[model.mechanism.links]
    top_speed = config.settings.each("deviation.top_speed", len(model.joints), "joint")
    limbs, width = (parts[:, None] == parts) * 1.0, len(mechanism.sensors)
    weights = np.array([part_weights(key, limbs) for key in _FITTED])
    found, friction = (
        {key: np.zeros(len(model.names)) for key in PARTS},
        np.abs(mechanism.shafts @ mechanism.drive).T @ model.losses.friction(),
    )
    for body, errors in enumerate(looks.errors.T):
        joint, is_motor = body // width, body % width == width - 1
        design = np.tensordot(looks.squares[:, 1], weights[:, joint], ((1, 2), (1, 2)))
        sizes = factor[body] * _likeliest(design, errors**2 + 1e-24)
        for key, size in zip(_FITTED, sizes, strict=True):
            found[key][body] = size
        if is_motor:
            found["at_rest"][body] = max(found["at_rest"][body], OF_FRICTION * friction[joint])
        fitted, name = findings.fits.get(model.joints[joint]), model.joints[joint]
        if fitted and "stiffness" in fitted.sigma and "spring_torque" not in mechanism.sensors:
            gain = fitted.sigma["stiffness"] / fitted.values["stiffness"]
            found["per_load"][body] = max(found["per_load"][body], min(gain, _MOST_GAIN))
        # A radian away, the error of sliding has doubled, unless the links add more.
        sliding = np.sqrt(np.mean(design[:, _SLIDING] @ sizes[_SLIDING] ** 2))
        lasting = uniform_filter1d(errors, max(round(_LASTING / looks.seconds), 1))
        most = _MOST_DRIFT * sliding * np.mean(lasting**2) / (np.mean(errors**2) + 1e-300)
        drift = is_motor * min(_DRIFT * friction[joint], most)
        found["floor"][body] = max(found["floor"][body], drift, _OF_SLIDING * sliding)
        found["per_distance"][body] = max(sliding, findings.far_errors.get(name, 0.0) / 2)
        doubts = [
            each
            for key, each in (fitted.sigma if fitted else {}).items()
            if key in _DAMPERS[is_motor]
        ]
        viscous = max([_OF_VISCOUS * mechanism.damping[body, body], *doubts]) * top_speed[joint]
        found["per_overspeed"][body] = max(sliding / 3, min(viscous, most))
        found["per_overload"][body] = _OF_OVERLOAD[
            not mechanism.elastic or "spring_torque" in mechanism.sensors
        ]
    found["noise"] = 1.005 * model.disturbance_noise(config.design, config.scatter)
    return {f"deviation.{key}": each for key, each in found.items()}


def _likeliest(design: Array, squares: Array) -> Array:
    """Return the roots of the weights, none negative, for which ``design`` is the variance."""
    least = _LEAST_FLOOR**2 * min(squares.mean(), 4 * np.quantile(squares, 0.75))
    weights, variance = np.zeros(design.shape[1]), np.full(len(squares), squares.mean())
    for step in range(_REWEIGHTINGS):
        rows = design / variance[:, None]
        scale = np.linalg.norm(rows, axis=0) + 1e-300
        # The same problem in as many rows as there are weights.
        both = np.column_stack([rows / scale, (squares - least) / variance])
        both = np.asarray(np.linalg.qr(both, "r"))
        new = nnls(both[:, :-1], both[:, -1], maxiter=1000)[0] / scale
        weights = (weights + new) / 2 if step else new
        variance = design @ weights + least
    weights[0] += least
    return np.asarray(np.sqrt(weights))


def _contact_rule(
    config: Config, looks: _Looks, sliding: Array, factor: Array, findings: Findings
) -> dict[str, Array]:
    """Return what free motion does not reach: in deviations, and for friction at rest."""
    model = config.model
    assert isinstance(model, JointModel)
    links, (shafts, friction) = model.mechanism.links, model.link_friction
    least = _LEAST * np.array([each.spread for each in findings.validations.values()])
    sliding, stuck, is_rigid = (
        sliding[:, links],
        friction @ np.abs(shafts),
        not model.mechanism.elastic,
    )
    held, loaded = is_rigid * looks.held, is_rigid * looks.loaded
    sizes = np.maximum(looks.highest[:, links] - held, held - looks.lowest[:, links]) - loaded
    beyond = np.maximum(sizes - stuck * looks.stuck, 0) * factor[links]
    deviations, more = np.full((2, len(least)), _FEWEST_DEVIATIONS)
    for joint, is_resting in enumerate(looks.squares[:, 1, feature.REST].T > 0.1):
        moving = ~is_resting if (~is_resting).sum() * looks.seconds > _SLID else slice(None)
        level = np.quantile((beyond / sliding)[moving, joint], 1 - _RARE)
        deviations[joint] = max(MARGIN * level, _FEWEST_DEVIATIONS)
        # What holds a joint at rest may be more than the friction with which it slides.
        left = (beyond[:, joint] - (1 - OVERLAP) * deviations[joint] / MARGIN * sliding[:, joint])[
            is_resting
        ]
        more[joint] = (
            max(np.quantile(left / looks.stuck[is_resting, joint], 1 - _RARE), 0)
            if left.size
            else 0
        )
    resting = (stuck + more) * looks.stuck - OVERLAP * deviations * sliding
    passed = (sizes > least + deviations * sliding + np.maximum(resting, 0)).any(1)
    if passed.any():
        findings.warnings.append(
            f"{passed.mean():.2%} of the recording passes the contact thresholds, far above the "
            "rest. `mbeso replay` lists when. If nothing touched the robot then, raise "
            "contact.deviations."
        )
    found = {"contact.threshold": np.maximum(least, 1e-9), "contact.deviations": deviations}
    return found | (
        {"contact.friction": 1.005 * friction[: len(more)] + more} if more.any() else {}
    )
