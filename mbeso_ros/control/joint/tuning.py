"""Choosing the gains of each joint's torque loop, within the user's limits.

With the joint's response ``P`` from the effort to the spring's torque, and the law's ``C`` from
that torque to the effort, the sensitivity function is ``S = 1 / (1 - C P)``. The gains minimise::

    cost = integral of e(t)^2, after a unit step of disturbance on the heaviest load

Friction that reverses is such a step. For every load, at every corner of the uncertainty, the loop
must be stable and meet two limits::

    peak of |S|                            <= max_sensitivity
    RMS of C S times the sensors' noise    <= max_noise

The gains are searched on a grid, which is then drawn together about the best point.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, fields
from itertools import product
from typing import Any, NamedTuple

import numpy as np

from mbeso_ros.config.config import Config
from mbeso_ros.config.joint_control import Gains, check_delay, require_efforts
from mbeso_ros.config.settings import Settings
from mbeso_ros.control.joint.linear import controller, is_stable, torque_feedback
from mbeso_ros.control.joint.problem import LoopProblem, loop_problems, standard_errors
from mbeso_ros.core.arrays import Array, one_each
from mbeso_ros.errors import MbesoError, listing
from mbeso_ros.identification.placeholders import missing_keys, reading_config
from mbeso_ros.identification.provenance import fitted_keys
from mbeso_ros.models.joints import JointModel

# Without a limit of its own, the effort's noise may be this share of the drive's limit.
NOISE_SHARE = 0.01
# The loop's delay where the recording does not show it [sample times].
USUAL_DELAY = 1.0
# A motor's inertia with a larger standard error than this share is no basis for a design.
LARGEST_ERROR = 0.25
# The fastest loop that is tried, as a share of one over the delay with half a sample added.
FASTEST_LOOP = 0.7
# The first grid has so many bandwidths, from that down by this factor...
BANDWIDTHS = 12
BANDWIDTH_RANGE = 100.0
# ... with these damping ratios, of which the first is the least that is allowed...
DAMPING_RATIOS = (0.5, 1.0, 2.0)
# ... the observers' bandwidth at these multiples of the loop's...
OBSERVER_FACTORS = (2.0, 4.0, 8.0, 16.0)
# ... and the disturbance's at these.
DISTURBANCE_FACTORS = (0.1, 0.3, 1.0)
# An observer is no faster than this [1/sample time]. It then all but differentiates its readings.
FASTEST_OBSERVER = 2.0
# Each further grid has five values of each gain about the best, these factors apart.
REFINEMENTS = (1.3, 1.15, 1.07, 1.03)
# The gains are written with so many digits.
DIGITS = 4


@dataclass(frozen=True)
class Limits:
    """What the user allows. The first two are one number, or one for each joint.

    Attributes:
        max_effort: The drive's limit [N m, or N for a linear drive]. None: ``input.limit``.
        max_noise: The RMS effort that sensor noise may cause [N m]. None: ``NOISE_SHARE`` of that.
        max_sensitivity: The peak of the sensitivity function.
        load_inertia: The lightest and the heaviest load [kg m^2], if they are to be narrowed.
        delay: From a reading until its answer acts [s]. None: as identified.
    """

    max_effort: float | Sequence[float] | None = None
    max_noise: float | Sequence[float] | None = None
    max_sensitivity: float = 2.0
    load_inertia: Sequence[float] | None = None
    delay: float | None = None


class Scores(NamedTuple):
    """Some candidates, with an entry for each.

    Attributes:
        gains: A row of the fields of ``Gains``.
        sensitivity: The highest peak of any case.
        noise: The highest RMS effort of any case [N m].
        cost: As above [s].
    """

    gains: Array
    sensitivity: Array
    noise: Array
    cost: Array


def tune(settings: Settings, limits: Limits) -> Settings:
    """Return the settings with the keys under ``joint_control``, or refuse."""
    _check_model(settings)
    count = len(settings["model.joints"])
    max_effort = _max_effort(settings, limits, count)
    max_noise = NOISE_SHARE * max_effort
    if limits.max_noise is not None:
        max_noise = _positive("--max-noise", limits.max_noise, count)
    if not 1 < limits.max_sensitivity < np.inf:
        raise MbesoError(
            f"--max-sensitivity is {limits.max_sensitivity:g}, and no feedback loop with a delay "
            "stays at or below 1. Values from 1.4 to 2 are usual."
        )
    settings = settings.changed(_conditions(settings, limits) | {"joint_control.bandwidth": None})
    config = Config(settings)
    if not config.sensor_noise.any():
        raise MbesoError(
            "The sensors' noise limits the gains, and is not known. Set measurement.resolution or "
            "measurement.noise, or run `mbeso identify`."
        )
    # The limits are in the drives' own units.
    max_noise = max_noise / config.model.effort_units
    gains = np.array(
        [
            _best_gains(problem, noise, limits.max_sensitivity)
            for problem, noise in zip(loop_problems(config), max_noise, strict=True)
        ]
    )
    keys = [f"joint_control.{each.name}" for each in fields(Gains)]
    changes = dict(zip(keys, map(_as_setting, gains.T), strict=True))
    tuned = settings.changed(changes | {"joint_control.max_effort": _as_setting(max_effort)})
    return Config(tuned).settings


def known_delay(settings: Settings) -> float | None:
    """Return the delay of a command [s], or None if the file has only that of a measured effort.

    That of an earlier tuning counts too. It may have been given for a slower way to the drive.
    """
    delay: float = settings["input.delay"] * settings["sample_time"]
    # A user who has set input.delay since knows better.
    if settings["identification.delay"] is not None and "input.delay" in fitted_keys(settings):
        delay = settings["identification.delay"]
    delays = []
    if "input.delay" in settings.given and delay > -settings["sample_time"] / 2:
        delays.append(max(delay, 0.0))
    if "joint_control.delay" in settings.given:
        delays.append(settings["joint_control.delay"])
    return max(delays, default=None)


def scores(problem: LoopProblem, gains: Array) -> Scores:
    """Judge candidates in the frequency domain, which does not show whether they are stable."""
    law = problem.law(Gains(*gains.T))
    C = torque_feedback(law).response(problem.z)[..., 0, 0]
    sensitivity = np.zeros(len(gains))
    noise = np.zeros(len(gains))
    for P in problem.case_responses:
        S = 1 / (1 - C * P)
        sensitivity = np.maximum(sensitivity, np.abs(S).max(1))
        noise = np.maximum(noise, problem.torque_noise * np.sqrt(problem.mean_square(C * S)))
    P = problem.torque_response(problem.loaded(problem.heaviest))
    step = 1 / (problem.z - 1)
    cost = problem.sample_time * problem.mean_square(P / (1 - C * P) * step)
    return Scores(gains, sensitivity, noise, cost)


def _best_gains(problem: LoopProblem, max_noise: float, max_sensitivity: float) -> Array:
    found = scores(problem, _first_grid(problem))
    is_allowed = (found.sensitivity <= max_sensitivity) & (found.noise <= max_noise)
    best = _first_stable(problem, found, is_allowed, by=found.cost)
    if best is None:
        raise _refusal(problem, found, max_noise, max_sensitivity)

    steps = np.array(list(product(range(-2, 3), repeat=len(fields(Gains)))))
    for factor in REFINEMENTS:
        found = scores(problem, _admissible(problem, found.gains[best] * factor**steps))
        is_allowed = (found.sensitivity <= max_sensitivity) & (found.noise <= max_noise)
        best = _first_stable(problem, found, is_allowed, by=found.cost)
        # The last best is in the middle of this grid.
        assert best is not None
    return np.asarray(found.gains[best])


def _first_grid(problem: LoopProblem) -> Array:
    fastest = FASTEST_LOOP / (problem.nominal.delay + problem.sample_time / 2)
    bandwidths = np.geomspace(fastest / BANDWIDTH_RANGE, fastest, BANDWIDTHS)
    grid = product(bandwidths, DAMPING_RATIOS, OBSERVER_FACTORS, DISTURBANCE_FACTORS)
    rows = [(w, zeta, observer * w, disturbance * w) for w, zeta, observer, disturbance in grid]
    return _admissible(problem, np.array(rows))


def _admissible(problem: LoopProblem, rows: Array) -> Array:
    """Return the distinct candidates that are left within the bounds on the gains, rounded."""
    bandwidth, damping_ratio, observer, disturbance = rows.T
    damping_ratio = np.maximum(damping_ratio, DAMPING_RATIOS[0])
    observer = np.minimum(np.maximum(observer, bandwidth), FASTEST_OBSERVER / problem.sample_time)
    disturbance = np.minimum(disturbance, observer)
    bounded = np.column_stack((bandwidth, damping_ratio, observer, disturbance))
    return np.unique(_rounded(bounded), axis=0)


def _first_stable(problem: LoopProblem, found: Scores, is_allowed: Array, by: Array) -> int | None:
    """Return the allowed candidate that is lowest ``by`` some figure and stable in every case."""
    plants = [case.sampled(problem.sample_time) for case in problem.cases()]
    for number in sorted(np.flatnonzero(is_allowed).tolist(), key=lambda each: by[each]):
        law = controller(problem.law(Gains(*found.gains[number, :, None]))).pick(0)
        if all(is_stable(plant, law) for plant in plants):
            return int(number)
    return None


def _refusal(
    problem: LoopProblem, found: Scores, max_noise: float, max_sensitivity: float
) -> MbesoError:
    """Return the error for limits that no design meets, with a value of each that helps."""
    cures = []
    is_robust = found.sensitivity <= max_sensitivity
    quietest = _first_stable(problem, found, is_robust, by=found.noise)
    if quietest is not None:
        cures.append(f"raise --max-noise to {_rounded_up(found.noise[quietest]):g}")
    safest = _first_stable(problem, found, found.noise <= max_noise, by=found.sensitivity)
    if safest is not None:
        cures.append(f"raise --max-sensitivity to {_rounded_up(found.sensitivity[safest]):g}")
    advice = " or ".join(cures) or "raise both --max-noise and --max-sensitivity"
    return MbesoError(
        f"No torque loop of {problem.name} has a noise below {max_noise:g} N m and a sensitivity "
        f"below {max_sensitivity:g}. To get one, {advice}. A narrower --load-inertia, a shorter "
        "delay or finer encoders help too."
    )


def _check_model(settings: Settings) -> None:
    if settings["model.type"] != "sea":
        raise MbesoError(
            f"model.type is '{settings['model.type']}'. The loop controls a spring's torque, so it "
            "needs model.type 'sea'."
        )
    if missing_keys(settings):
        raise MbesoError(
            f"{missing_keys(settings)[0]} has not been fitted. Run `mbeso identify` with this "
            "file, and tune the one that it writes."
        )
    model = reading_config(settings).model
    assert isinstance(model, JointModel)
    require_efforts(model)
    is_vague = standard_errors(settings, "motor_inertia") > LARGEST_ERROR
    if is_vague.any():
        joints = np.array(settings["model.joints"])[is_vague]
        raise MbesoError(
            f"The recording did not determine the motor's inertia of {listing(joints)}, and the "
            "loop's gain is in proportion to it. Set model.motor_inertia from the data sheet, as "
            "the rotor's times the square of the gear ratio, or identify from a faster sweep."
        )


def _max_effort(settings: Settings, limits: Limits, count: int) -> Array:
    drive_limit = settings.each("input.limit", count, "joint")
    asked = settings["joint_control.max_effort"] if limits.max_effort is None else limits.max_effort
    if asked is not None:
        wanted = _positive("--max-effort", asked, count)
        return np.where(drive_limit > 0, np.minimum(wanted, drive_limit), wanted)
    if drive_limit.all():
        return drive_limit
    raise MbesoError("The drive's limit is not known. Give it with --max-effort, in N m.")


def _conditions(settings: Settings, limits: Limits) -> dict[str, Any]:
    """Return the keys that say which delay and which loads the loop is for."""
    delay = limits.delay
    if delay is None:
        delay = known_delay(settings)
    if delay is None:
        delay = USUAL_DELAY * settings["sample_time"]
    check_delay(delay, settings["sample_time"])
    lightest, heaviest = limits.load_inertia or (None, None)
    if lightest is None:
        # Those of an earlier tuning stay.
        return {"joint_control.delay": delay}
    if heaviest is None or not 0 < lightest <= heaviest:
        raise MbesoError(
            f"--load-inertia is {lightest:g} {heaviest:g}. Give two positive values in kg m^2, "
            "the lighter first. The second may be inf, for a blocked output."
        )
    return {
        "joint_control.delay": delay,
        "joint_control.lightest_load": lightest,
        "joint_control.heaviest_load": None if heaviest == np.inf else heaviest,
    }


def _positive(name: str, given: float | Sequence[float], count: int) -> Array:
    values = one_each(name, np.squeeze(given), count, "joint")
    if not (values > 0).all():
        raise MbesoError(f"{name} is {values.min():g}. Give a positive value in N m.")
    return values


def _rounded(values: Any) -> Array:
    """Return the values with ``DIGITS`` digits, so that the file holds just what was judged."""
    return np.asarray(np.vectorize(lambda each: float(f"{each:.{DIGITS}g}"))(values))


def _rounded_up(value: float) -> float:
    """Return the next higher value that has three digits."""
    unit = 10 ** (np.floor(np.log10(value)) - 2)
    return float(np.ceil(value / unit) * unit)


def _as_setting(values: Array) -> float | list[float]:
    return float(values[0]) if len(values) == 1 else list(values.tolist())
