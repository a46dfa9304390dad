"""Whether a fitted model is plausible, determined, and explains its recordings."""

from __future__ import annotations

import numpy as np

from mbeso_ros.core.arrays import Array
from mbeso_ros.errors import listing
from mbeso_ros.identification.data.filters import rms, smoothed
from mbeso_ros.identification.diagnosis.drive_faults import drive_faults
from mbeso_ros.identification.findings import Finding, Kind, error, note, warning
from mbeso_ros.identification.fitting.band import FIRST_BAND
from mbeso_ros.identification.fitting.regularisation import link_torques, with_urdf_links
from mbeso_ros.identification.fitting.solution import JointValidation, Solution, Validation
from mbeso_ros.identification.fitting.springs import (
    deflection_range,
    has_plausible_slope,
    shapes_the_law,
)
from mbeso_ros.models.robots.inertials import PER_BODY

# A stiffness is undetermined beyond this relative standard error...
UNDETERMINED_GAIN = 0.15
# ... and gets a warning beyond this one.
DOUBTFUL_GAIN = 0.05
# Fitted links that differ from the URDF's by this share of its torque point to another mistake.
DOUBTFUL_LINKS = 0.5
# Links that need less than this share of the URDF's torque have been fitted away.
VANISHED_LINKS = 0.1
# A floating robot weighs within this factor of what its URDF says.
MOST_WEIGHT_FACTOR = 1.6
# Its feet may leave this share of its weight unexplained, half of the time.
MOST_UNEXPLAINED_WEIGHT = 0.15
# A fit may leave this many times the error of the unfitted model, for rounding.
MOST_UNFITTED_RATIO = 1.02
# An effort is poorly explained if this share of its standard deviation is left...
POOR_SHARE = 0.7
# ... and not at all from this share on.
UNEXPLAINED_SHARE = 0.9
# That says nothing of an effort that is nearly constant, so the error must also be this share of
# the effort's RMS...
OF_OWN_EFFORT = 0.25
# ... and, in one joint of several, this share of the largest effort's RMS.
OF_LARGEST_EFFORT = 0.05
# Faults of a drive are looked for where the effort varies by this share of the largest one.
MAJOR_SHARE = 0.1
# Opposite offsets on link and motor are worth correcting from this share of the effort's spread.
LARGE_OFFSET_SHARE = 0.25


CHECK = (
    "Check that the angles are in radians from the URDF's zero and on the joint side of the gear, "
    "that the signals are the right ones, and that nothing touched the robot."
)
CHECK_ALONE = (
    "Check the signals and the values that were given, and that neither a push nor another joint "
    "loaded it."
)


def check_model(solution: Solution, validation: Validation, *, is_guessed: bool) -> list[Finding]:
    """Return the errors that rule a model out, and warnings of what makes it doubtful.

    Args:
        solution: The fit.
        validation: Its residuals.
        is_guessed: Whether the URDF's masses are no guide.
    """
    findings = _check_springs(solution)
    findings += [] if is_guessed else _check_links(solution)
    findings += _check_weight(solution, validation)
    findings += _check_efforts(solution, validation)
    if solution.unfitted_ratio > MOST_UNFITTED_RATIO:
        text = (
            f"The fitted model's error is {solution.unfitted_ratio:.2g} times the unfitted model's "
            "error."
        )
        findings.append(error(Kind.POOR_FIT, f"{text} {CHECK}"))
    return findings + _check_determined(solution) + _check_spring_zeros(solution, validation)


def _check_springs(solution: Solution) -> list[Finding]:
    problem = solution.problem
    at = problem.unknowns["stiffness"]
    if not at.size or problem.residuals.senses_torque:
        return []
    names = np.array(problem.model.joints)
    errors = solution.gain_errors * solution.fitted[at]
    how = "Swing the links briskly, or under gravity, so that each spring is loaded"
    if not problem.config.settings["model.urdf"]:
        how = (
            "Record back-and-forth motion under a chirp of effort that reaches the resonance, so "
            "that the spring is loaded"
        )
    advice = (
        f"Give the data sheet's value with `mbeso init --stiffness`, or as model.stiffness. {how}, "
        "or load the spring against a blocked output."
    )
    if (undetermined := ~(errors < UNDETERMINED_GAIN)).any():
        text = (
            f"The recording does not determine the stiffness of {listing(names[undetermined])}, "
            f"and every torque is read from it. {advice} If a joint has no spring, use model.type "
            "'rigid'."
        )
        return [error(Kind.STIFFNESS, text, names[undetermined])]
    implausible = ~has_plausible_slope(problem, solution.values, deflection_range(problem))
    if implausible.any():
        text = (
            f"The spring curve of {listing(names[implausible])} is not plausible: its quadratic "
            "and cubic terms all but cancel its stiffness, or dwarf it, under the recorded load. "
            "Remove model.stiffness_quadratic and model.stiffness_cubic, or correct them."
        )
        return [error(Kind.IMPLAUSIBLE, text, names[implausible])]
    # Against a clamp the stiffness trades with the hysteresis, and their sum is what was measured.
    if (doubtful := (errors > DOUBTFUL_GAIN) & ~problem.tables.blocked.any(0)).any():
        sizes = (
            f"{n} (+/- {e:.0%})" for n, e in zip(names[doubtful], errors[doubtful], strict=True)
        )
        text = (
            f"The stiffness is uncertain for {listing(sizes)}, and a torque that is read from the "
            f"deflection is off by as much. {advice}"
        )
        return [warning(Kind.STIFFNESS, text, names[doubtful])]
    return []


def _check_links(solution: Solution) -> list[Finding]:
    problem = solution.problem
    if not solution.fitted[problem.unknowns["links"]].any():
        return []
    fitted = link_torques(problem, solution.values)
    described = link_torques(problem, with_urdf_links(problem, solution.values))
    size = np.linalg.norm(described) + 1e-300
    advice = "Check input.scale, and that the angles are in radians from the URDF's zero."
    if np.linalg.norm(fitted) < VANISHED_LINKS * size:
        text = f"The fitted links weigh next to nothing, which is not plausible. {advice}"
        return [error(Kind.IMPLAUSIBLE, text)]
    if (change := np.linalg.norm(fitted - described) / size) > DOUBTFUL_LINKS:
        text = (
            f"The fitted links differ from the URDF's by {change:.0%} of its torque. Unless the "
            f"URDF is that wrong, every estimate will be. {advice}"
        )
        return [warning(Kind.IMPLAUSIBLE, text)]
    return []


def _check_weight(solution: Solution, validation: Validation) -> list[Finding]:
    """On legs, the feet must account for the weight, and that weight must be the robot's."""
    problem = solution.problem
    base = problem.config.base
    forces = validation.trunk[:, :3]
    if base is None or not np.isfinite(forces).any():
        return []
    advice = (
        "Check the signs and the units of the efforts, imu.frame and contact.feet, and that "
        "nothing held the robot."
    )
    # The first of a body's inertial parameters is its mass.
    masses = np.r_[problem.unknowns["trunk"], problem.unknowns["links"]][::PER_BODY]
    ratio = solution.values[masses].sum() / problem.nominal[masses].sum()
    if not 1 / MOST_WEIGHT_FACTOR < ratio < MOST_WEIGHT_FACTOR:
        text = f"The feet carry {ratio:.0%} of the weight that the URDF has. {advice}"
        return [error(Kind.WEIGHT, f"{text} If that is right, give model.trunk_inertial.")]
    known = forces[np.isfinite(forces[:, 0])]
    left = np.linalg.norm(smoothed(known, FIRST_BAND, validation.period), axis=1)
    if (share := float(np.median(left)) / base.body.weight) > MOST_UNEXPLAINED_WEIGHT:
        return [
            error(Kind.WEIGHT, f"The feet leave {share:.0%} of the weight unexplained. {advice}")
        ]
    return []


def _check_efforts(solution: Solution, validation: Validation) -> list[Finding]:
    problem = solution.problem
    if not validation.joints:
        return []
    names = np.array(list(validation.joints))
    checks = list(validation.joints.values())
    errors = np.array([each.rms_error for each in checks])
    spreads = np.array([each.spread for each in checks])
    sizes = np.array([rms(each.measured, problem.weight) for each in checks])
    # A spring whose stiffness is given reads a push whatever the motor does.
    at = problem.unknowns["stiffness"]
    reads_anyway = at.size and (problem.residuals.senses_torque or solution.given[at].all())
    report = warning if reads_anyway else error
    advice = CHECK if problem.config.settings["model.urdf"] else CHECK_ALONE

    error_size, spread, size = (np.linalg.norm(each) for each in (errors, spreads, sizes))
    if error_size > max(POOR_SHARE * spread, OF_OWN_EFFORT * size):
        explained = max(1 - error_size / spread, 0)
        text = (
            f"The model explains only {explained:.0%} of the effort of {listing(names)}. {advice}"
        )
        return [report(Kind.POOR_FIT, text, names)]
    is_material = errors > np.maximum(OF_OWN_EFFORT * sizes, OF_LARGEST_EFFORT * sizes.max())
    if (unexplained := is_material & (errors > UNEXPLAINED_SHARE * spreads)).any():
        text = (
            f"The model explains next to nothing of the effort of {listing(names[unexplained])}. "
            f"{advice} To do without a joint, leave it out of `mbeso init --joints`."
        )
        return [report(Kind.POOR_FIT, text, names[unexplained])]
    findings = []
    is_major = spreads > MAJOR_SHARE * spreads.max()
    if (
        poor := is_major & (errors > np.maximum(POOR_SHARE * spreads, OF_OWN_EFFORT * sizes))
    ).any():
        text = f"The model explains little of the effort of {listing(names[poor])}. {advice}"
        findings.append(warning(Kind.POOR_FIT, text, names[poor]))
    if (idle := spreads <= 1e-9 * sizes.max()).any():
        text = (
            f"The effort of {listing(names[idle])} never changes. Unless that joint has no drive, "
            "check input.signals."
        )
        findings.append(warning(Kind.EXCITATION, text, names[idle]))
    if not problem.config.base:
        for name in names[is_major].tolist():
            findings += _check_drive(solution, name, validation.joints[name])
    return findings


def _check_drive(solution: Solution, name: str, check: JointValidation) -> list[Finding]:
    problem = solution.problem
    unknowns = problem.unknowns
    joint = problem.model.joints.index(name)
    named = unknowns.named(solution.values)
    flat = named["coulomb_friction"][joint] + abs(named["effort_offset"][joint])
    is_limited = problem.config.input_limit[joint] > 0
    laws = (term for term in unknowns.terms if shapes_the_law(term) and term.on_trial)
    has_law = any(term.is_present(named)[joint] for term in laws)
    causes = drive_faults(check, problem.config.sample_time, None if is_limited else flat, has_law)
    return [
        warning(Kind.DRIVE_FAULT, f"{name}: {x}. This biases the values.", [name]) for x in causes
    ]


def _check_determined(solution: Solution) -> list[Finding]:
    """Report what stays at its prior, and the joints whose friction was only seen one way."""
    problem = solution.problem
    unknowns = problem.unknowns
    names = np.array(problem.model.joints)
    findings = []
    is_clamped = problem.tables.blocked.all(0)
    if is_clamped.any():
        text = (
            f"The link of {listing(names[is_clamped])} never moved, so its inertia and its weight "
            "are unknown, and will read as an external torque once it does. Identify from this "
            "recording together with one of free motion."
        )
        findings.append(warning(Kind.UNDETERMINED, text, names[is_clamped]))
    parts = [
        f"{term.name} of {listing(names[is_open])}"
        for term in unknowns.terms
        if len(unknowns[term.name]) == len(names)
        and (is_open := solution.undetermined[unknowns[term.name]] & ~is_clamped).any()
    ]
    if parts:
        text = (
            f"The recording does not determine {'; '.join(parts)}. These keep their prior values, "
            "or get the smallest inertia that the observer can work with. The standard deviations "
            "grow in motion that depends on them."
        )
        findings.append(note(Kind.UNDETERMINED, text))
    if problem.tables.is_supported.any() or problem.tables.blocked.any():
        return findings
    directions: Array = problem.gather(lambda motion: motion.directions)[problem.weight > 0]
    one_way = ((directions.max(0) < 1) | (directions.min(0) > -1))[: len(names)]
    one_way &= ~solution.given[unknowns["coulomb_friction"]]
    if one_way.any():
        text = (
            f"{listing(names[one_way])} did not turn both ways, so its friction is unknown, and "
            "the stated false torque does not hold once it does. Record that too."
        )
        findings.append(warning(Kind.EXCITATION, text, names[one_way]))
    return findings


def _check_spring_zeros(solution: Solution, validation: Validation) -> list[Finding]:
    """Name the springs whose sensors read far from zero without a load."""
    problem = solution.problem
    if not solution.fitted[problem.unknowns["link_offset"]].any():
        return []
    named = problem.unknowns.named(solution.values)
    names = []
    for name, check in validation.joints.items():
        joint = problem.model.joints.index(name)
        link = named["link_offset"][joint]
        both = link + named["effort_offset"][joint]
        if abs(link) > max(LARGE_OFFSET_SHARE * check.spread, abs(both) / LARGE_OFFSET_SHARE):
            names.append(name)
    text = (
        f"The spring of {listing(names)} seems loaded when it is not, so its sensors' zeros "
        "differ. The offsets make up for that in the estimate, but not in the published spring "
        "torque. Correct measurement.offset, and identify again."
    )
    return [warning(Kind.ZEROS, text, names)] if names else []
