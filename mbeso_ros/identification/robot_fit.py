"""Fitting a configuration's joints: as one problem if they are coupled, or else each as its own."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace

import numpy as np

from mbeso_ros.config.config import Config
from mbeso_ros.config.settings import Settings
from mbeso_ros.config.table import PARAMETERS
from mbeso_ros.core.arrays import Array
from mbeso_ros.errors import listing
from mbeso_ros.identification.acceptance.model import check_model
from mbeso_ros.identification.data.excitation_check import check_excitation, require_signals
from mbeso_ros.identification.data.sensors import Sensor
from mbeso_ros.identification.data.traces import Traces
from mbeso_ros.identification.diagnosis.drive_faults import is_coupled
from mbeso_ros.identification.diagnosis.installation import Installation, find_installation
from mbeso_ros.identification.findings import (
    Finding,
    IdentificationError,
    Kind,
    Level,
    warning,
)
from mbeso_ros.identification.fitting.band import WIDEST_SHARE, driven_band
from mbeso_ros.identification.fitting.delay import choose_delay, mean_delay
from mbeso_ros.identification.fitting.model_fit import ModelFit
from mbeso_ros.identification.fitting.open_questions import (
    OpenQuestions,
    open_questions,
    with_usable_inertias,
)
from mbeso_ros.identification.fitting.payload import outputs_of_payload
from mbeso_ros.identification.fitting.shafts import possible_shafts
from mbeso_ros.identification.fitting.solution import Solution, Validation, validate
from mbeso_ros.identification.fitting.trunk import outputs_of_base
from mbeso_ros.identification.fitting.values import (
    Outputs,
    Value,
    as_setting,
    mounting_note,
    outputs_of_links,
    outputs_of_terms,
)
from mbeso_ros.identification.placeholders import (
    ESTIMATES_ONLY,
    reading_config,
    with_placeholders,
)
from mbeso_ros.identification.problem.corrections import Corrections
from mbeso_ros.identification.problem.harmonics import Harmonics
from mbeso_ros.identification.problem.problem import USUAL_RATE, Problem, Stretch
from mbeso_ros.identification.spectral.refinement import refined
from mbeso_ros.identification.subset import with_joints
from mbeso_ros.identification.transmissions import in_own_units
from mbeso_ros.models.joints import JointModel
from mbeso_ros.models.robots.model import RobotModel
from mbeso_ros.models.terms import KEYS, TERMS
from mbeso_ros.models.terms.payload import Payload
from mbeso_ros.models.terms.term import Place
from mbeso_ros.models.transmissions.keys import CURVES, SUMS
from mbeso_ros.recordings.storage import Progress

# The standard error of a value that is not known at all, as a share of that value.
UNKNOWN = 1.0
# A single joint's coupling to the others is looked for where its fit is below this.
GOOD_FIT = 0.9
# A drive's fault that no term models multiplies the standard errors by this.
FAULT_FACTOR = 2.0
# Nothing shows these while the drives report no effort, so they count as given.
KEYS_OF_MOTORS = {
    "input.delay",
    *(key.name for term in TERMS if term.place is Place.MOTOR for key in term.keys),
}


@dataclass(frozen=True)
class RobotFit:
    """The joints that have a model. Arrays and lists run over those.

    Attributes:
        joints: Their numbers in the configuration.
        outputs: For the parameter file and the report.
        validation: The residuals.
        open_questions: What widens their deviations.
        blocked: By recording and joint, whether its output is clamped.
        left_out: The stretches that are no free motion.
        effort_scale: What the recordings' efforts have been multiplied by.
    """

    joints: list[int]
    outputs: Outputs
    validation: Validation
    open_questions: list[OpenQuestions]
    blocked: Array
    left_out: list[Stretch]
    effort_scale: Array


class _Group:
    """The joints of one estimation problem, fitted up to their delay."""

    def __init__(
        self,
        settings: Settings,
        recordings: Sequence[Traces],
        sensors: Sequence[Sensor],
        payload_only: bool,
        shapes: Mapping[str, Harmonics],
    ) -> None:
        self.settings = settings
        self.sensors = sensors
        noise = np.array([each.noise for each in sensors])
        model = reading_config(settings).model
        assert isinstance(model, JointModel)
        require_signals(model, recordings, noise)
        self.payload_link = None
        self.installation = Installation(np.ones(len(model.joints)))
        given = set(settings.given)
        if payload_only:
            assert isinstance(model, RobotModel)
            self.payload_link = Payload(model.linkage, settings).link
            given = {key for key in PARAMETERS if key.startswith(("model.", "input."))}
        else:
            self.installation = find_installation(settings, recordings, noise)
        if (scale := self.installation.effort_scale != 1).any():
            scale = self.installation.effort_scale
            recordings = [replace(each, efforts=each.efforts * scale) for each in recordings]
        self.recordings = recordings

        first = self.installation.changes | self.installation.first_values
        self.is_guessed = "model.inertials" in first
        may_be_geared = settings["model.type"] == "rigid" and not settings.is_floating
        if isinstance(model, RobotModel) and may_be_geared and "model.geared_joints" not in given:
            first["model.geared_joints"] = possible_shafts(model)
        derived = {} if settings.is_floating else ESTIMATES_ONLY
        config = Config(with_placeholders(settings.changed(first)).changed(derived))
        is_single_spring = model.mechanism.elastic and not isinstance(model, RobotModel)
        band = None
        if is_single_spring:
            band = max(
                driven_band([each.of_joint(joint) for each in recordings], own_noise)
                for joint, own_noise in enumerate(noise.reshape(len(model.joints), -1))
            )
        if not model.mechanism.has_effort:
            given |= KEYS_OF_MOTORS
        problem = Problem(
            config,
            recordings,
            noise,
            rate=max(USUAL_RATE, 2 * (band or 0) / WIDEST_SHARE),
            known_stiffness="model.stiffness" in given,
            payload_link=self.payload_link,
            corrections=Corrections(model, shapes) or None,
        )
        self.fit = ModelFit(
            problem,
            given,
            links_are_guessed=self.is_guessed,
            fits_tilt="model.gravity_vector" in self.installation.first_values,
            band=band,
        )

    def conclude(self, delay: int) -> tuple[Solution, Validation, list[Finding]]:
        """Return the solution, its residuals, and what the acceptance test says of them."""
        solution = self.fit.conclude(delay)
        mechanism = solution.problem.model.mechanism
        is_direct = mechanism.transmission.is_direct and not solution.problem.residuals.corrections
        is_plain = mechanism.has_effort and is_direct
        if is_plain and not self.settings["model.urdf"]:
            solution = refined(solution, self.recordings, self.sensors)
        solution = with_usable_inertias(solution)
        validation = validate(solution)
        findings = check_model(solution, validation, is_guessed=self.is_guessed)
        if any(each.kind is Kind.DRIVE_FAULT for each in findings):
            names = {name for f in findings if f.kind is Kind.DRIVE_FAULT for name in f.joints}
            solution = solution.with_wider_errors(names, FAULT_FACTOR)
        return solution, validation, findings

    def outputs(self, solution: Solution) -> Outputs:
        """Return what this group adds to the parameter file and to the report."""
        installation = self.installation
        model = solution.problem.model
        outputs = Outputs(dict(installation.changes), [], installation.findings + solution.findings)
        if self.payload_link:
            outputs += outputs_of_payload(solution, self.payload_link)
            return outputs
        if isinstance(model, RobotModel) and "model.gravity_vector" in installation.changes:
            outputs.findings.append(mounting_note(model, model.linkage.gravity_vector))
        outputs += outputs_of_terms(solution)
        outputs += outputs_of_links(solution)
        if corrections := solution.problem.residuals.corrections:
            sizes = solution.values[solution.problem.unknowns["corrections"]]
            outputs.changes |= corrections.corrected_keys(sizes)
        if self.settings.is_floating:
            outputs += outputs_of_base(solution)
        return outputs


def fit_robot(
    settings: Settings,
    recordings: Sequence[Traces],
    sensors: Sequence[Sensor],
    progress: Progress,
    *,
    payload_only: bool,
    shapes: Mapping[str, Harmonics],
) -> RobotFit:
    """Fit what the settings leave out. A single joint that gives no model is dropped.

    Args:
        settings: The user's.
        recordings: Of all joints.
        sensors: Of each measurement.
        progress: Gets the steps that are done, and their number.
        payload_only: Whether to fit a payload, and nothing else.
        shapes: By joint, the curves of a transmission that has been found, and is to be corrected.
    """
    config = reading_config(settings)
    model = config.model
    assert isinstance(model, JointModel)
    numbers = list(range(len(model.joints)))
    are_coupled = settings["model.urdf"] or len(model.mechanism.transmission.coupled) < len(numbers)
    members = [numbers] if are_coupled else [[joint] for joint in numbers]
    width = len(model.mechanism.sensors)
    refusals: list[Finding] = []
    groups: dict[int, _Group] = {}
    for number, joints in enumerate(members):
        progress(number, 2 * len(members))
        own = recordings if len(members) == 1 else [each.of_joint(joints[0]) for each in recordings]
        own_sensors = sensors[joints[0] * width : (joints[-1] + 1) * width]
        with _noting(refusals):
            groups[number] = _Group(
                with_joints(settings, config, joints), own, own_sensors, payload_only, shapes
            )

    outputs = Outputs({}, [], [])
    delay = settings["input.delay"]
    estimates = [estimate for each in groups.values() if (estimate := each.fit.delay())]
    if estimates:
        delay, outputs.findings = choose_delay(estimates)
        outputs.changes["input.delay"] = delay
        if model.mechanism.elastic:
            samples, _ = mean_delay(estimates)
            outputs.changes["identification.delay"] = as_setting([samples * config.sample_time], 3)

    accepted: dict[int, tuple[Solution, Validation]] = {}
    coupled = []
    for number, group in groups.items():
        progress(len(members) + number, 2 * len(members))
        solution, validation, findings = group.conclude(delay)
        if len(members) > 1 and _follows_others(model, recordings, number, solution, validation):
            coupled.append(model.joints[number])
            findings = [each for each in findings if each.kind is not Kind.DRIVE_FAULT]
        if errors := [each for each in findings if each.level is Level.ERROR]:
            refusals += errors
        else:
            accepted[number] = (solution, validation)
            outputs.findings += findings
    if coupled:
        text = (
            f"The joints move together, and their coupling spoils the fit of {listing(coupled)}. "
            "Set model.urdf to fit the whole robot, or move one joint at a time."
        )
        outputs.findings.append(warning(Kind.COUPLING, text, coupled))
    blocked = [solution.problem.tables.blocked for solution, _ in accepted.values()]
    is_calibration = any(each.all() for each in blocked)
    lacking = [] if is_calibration else check_excitation(model, recordings)
    if not accepted:
        causes = [each for each in outputs.findings if each.kind is Kind.COUPLING]
        about_motion = {Kind.EXCITATION, Kind.STIFFNESS, Kind.POOR_FIT, Kind.IMPLAUSIBLE}
        causes += lacking if any(each.kind in about_motion for each in refusals) else []
        raise IdentificationError(*refusals, *causes)
    outputs.findings += lacking
    for each in refusals:
        text = (
            f"{each.text} The file lacks {listing(each.joints) if each.joints else 'that joint'}."
        )
        outputs.findings.append(warning(each.kind, text, each.joints))

    parts = [groups[number].outputs(solution) for number, (solution, _) in accepted.items()]
    outputs += _merged(parts, settings)
    if model.mechanism.elastic:
        names = [model.joints[joint] for number in accepted for joint in members[number]]
        outputs.changes |= _relative_errors(outputs.values, names)
    kept = [joint for number in accepted for joint in members[number]]
    if not model.mechanism.has_effort:
        outputs.values = [each for each in outputs.values if each.key not in KEYS_OF_MOTORS]
        outputs.changes = {k: v for k, v in outputs.changes.items() if k not in KEYS_OF_MOTORS}
    solutions = [solution for solution, _ in accepted.values()]
    validations = [validation for _, validation in accepted.values()]
    checks = {name: check for each in validations for name, check in each.joints.items()}
    return RobotFit(
        joints=kept,
        outputs=in_own_units(outputs, model, kept),
        validation=replace(validations[0], joints=checks),
        open_questions=[joint for each in solutions for joint in open_questions(each)],
        blocked=np.hstack(blocked),
        left_out=[stretch for each in solutions for stretch in each.problem.left_out()],
        effort_scale=np.concatenate([groups[each].installation.effort_scale for each in accepted]),
    )


@contextmanager
def _noting(refusals: list[Finding]) -> Iterator[None]:
    try:
        yield
    except IdentificationError as refusal:
        refusals += refusal.findings


def _follows_others(
    model: JointModel,
    recordings: Sequence[Traces],
    joint: int,
    solution: Solution,
    validation: Validation,
) -> bool:
    check = validation.joints.get(model.joints[joint])
    if check is None or check.fit > GOOD_FIT:
        return False
    parts = []
    for segment in solution.problem.segments:
        traces = recordings[segment.recording]
        rows = np.searchsorted(traces.time, segment.time).clip(max=len(traces.time) - 1)
        parts.append(traces.measurements[rows] @ model.joint_positions.T)
    return is_coupled(check, np.concatenate(parts), joint)


def _merged(parts: Sequence[Outputs], settings: Settings) -> Outputs:
    """Join the groups' values of each key. A term that no joint has is not written."""
    merged = Outputs(
        {}, [v for p in parts for v in p.values], [f for p in parts for f in p.findings]
    )
    linear = {term.name for term in TERMS if term.derivative is not None}
    for key in dict.fromkeys(key for part in parts for key in part.changes):
        name = key.removeprefix("model.")
        if key in (SUMS, CURVES):
            merged.changes[key] = [line for part in parts for line in part.changes.get(key, [])]
            continue
        if name not in KEYS:
            merged.changes[key] = next(p.changes[key] for p in parts if key in p.changes)
            continue
        values = np.concatenate([part.changes.get(key, np.zeros(1)) for part in parts])
        is_reported = any(each.key == key for each in merged.values)
        if key not in settings.given and (values.any() or (name in linear and is_reported)):
            merged.changes[key] = as_setting(values)
    return merged


def _relative_errors(values: Sequence[Value], joints: list[str]) -> dict[str, float | list[float]]:
    """Return the keys that tell the tuning of a torque loop how sure its two values are."""
    found = {}
    for name in ("motor_inertia", "stiffness"):
        fitted = [each for each in values if each.key == f"model.{name}" and each.value > 0]
        shares = {each.owner: min(each.standard_error / each.value, UNKNOWN) for each in fitted}
        if any(shares.values()):
            in_order = [shares.get(joint, 0.0) for joint in joints]
            found[f"identification.{name}_error"] = as_setting(in_order, 2)
    return found
