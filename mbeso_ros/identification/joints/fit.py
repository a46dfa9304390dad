"""Fitting independent joints, and deciding which of the fits are of use."""

from __future__ import annotations

import math
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace

import numpy as np

from mbeso_ros.config.config import Config
from mbeso_ros.config.settings import Settings
from mbeso_ros.errors import MbesoError, listing
from mbeso_ros.identification.delay import Evidence
from mbeso_ros.identification.faults import fault_warnings
from mbeso_ros.identification.joints.coupling import is_coupled
from mbeso_ros.identification.joints.delay import find_delay, first_guess
from mbeso_ros.identification.joints.equations import Joint
from mbeso_ros.identification.joints.further import regression_of
from mbeso_ros.identification.joints.joint_fit import JointFit, Undetermined
from mbeso_ros.identification.joints.likelihood import Fit
from mbeso_ros.identification.joints.starting import RIGID
from mbeso_ros.identification.joints.terms import CLEAR
from mbeso_ros.identification.regression.fit import Regression
from mbeso_ros.identification.results import LEAST_FIT, Findings, Fitted, Progress
from mbeso_ros.identification.sensors import Sensor
from mbeso_ros.identification.subset import with_joints
from mbeso_ros.identification.traces import Traces, delay_reach
from mbeso_ros.models.joints import JointModel
from mbeso_ros.models.terms.pendulum import PENDULUM

# Coupling is looked for where the fit is below this.
_GOOD_FIT = 0.9
# A spring's values must be known to this relative deviation, since the torques are read from it.
_UNKNOWN = 0.3
# The relative deviation beyond which a value gets a warning.
_VAGUE = 0.15
_WHOLE_ROBOT = "Set model.urdf to fit the whole robot, or move one joint at a time."


class JointsFit:
    """Fits what ``given`` leaves out. Joints that give no model are missing from the findings."""

    def __init__(
        self,
        given: Settings,
        config: Config,
        traces: Traces,
        sensors: list[Sensor],
        progress: Progress,
    ) -> None:
        model = config.model
        assert isinstance(model, JointModel)
        self._given, self._names, self._progress = given, model.joints, progress
        mechanism, period, width = model.mechanism, model.sample_time, len(model.mechanism.sensors)
        # A rigid joint's rotor cannot be told from its link.
        terms = [t for t in mechanism.terms if t.name != "motor_inertia" or mechanism.elastic]
        terms = [term for term in terms if not term.from_readings]
        values = {**mechanism.values, "inertia": mechanism.inertia.diagonal()}
        keys = [name for term in terms for name in term.names if f"model.{name}" in given.given]
        reach, self._refusals = delay_reach(period, len(traces.valid)), list[str]()
        fitters, self._links = [], []
        for j, name in enumerate(model.joints):
            at = slice(j * width, (j + 1) * width)
            signals = (traces.measurements[:, at], traces.inputs[:, j], traces.valid, sensors[at])
            joint = Joint(name, mechanism.sensors, terms, period, *signals)
            self._links.append(joint.link(RIGID))
            fixed = {key: float(values[key][j]) for key in keys}
            if fixed.get("gravity_torque") == 0:
                fixed.setdefault("gravity_angle", 0.0)
            with _noting(self._refusals):
                fitters.append(JointFit(joint, fixed, reach))
        self._delays, self._delay = range(-reach, reach + 1), given["input.delay"]
        if fitters and "input.delay" not in given.given:
            self._delay = first_guess(fitters, self._delays)
        self._solved: dict[JointFit, Fit] = {}
        self._further: dict[JointFit, Regression] = {}
        self._left_out: list[tuple[int, int, str]] = []
        for number, fitter in enumerate(fitters, 1):
            with _noting(self._refusals):
                fitter.choose_band(self._delay)
                alone = with_joints(given, config, [self._names.index(fitter.joint.name)])
                self._solve(fitter, alone, reach)
            progress(0.6 * number / len(fitters))
        if not self._solved:
            raise MbesoError("\n".join(self._refusals))

    def _solve(self, fitter: JointFit, alone: Settings, reach: int) -> None:
        result = fitter.solve(self._delay)
        further = regression_of(alone, fitter, result, self._delay)
        if further and (stretches := further.survey.left_out()):
            valid, self._left_out = fitter.joint.valid.copy(), self._left_out + stretches
            for start, stop, _ in stretches:
                valid[start:stop] = False
            fitter = JointFit(replace(fitter.joint, valid=valid), fitter.given, reach)
            fitter.choose_band(self._delay)
            result = fitter.solve(self._delay)
        self._solved[fitter] = result
        if further and further.has_steep_terms:
            self._further[fitter] = further

    def seek_delay(self) -> Evidence:
        """Try whole delays, unless a joint has terms that the spectra lack."""
        if self._further:
            return min(
                (each.seek_delay() for each in self._further.values()), key=lambda e: e.sigma
            )
        evidence, self._solved = find_delay(self._solved, self._delay, self._delays)
        self._delay = round(evidence.delay)
        return evidence

    def conclude(self, delay: int, findings: Findings) -> None:
        """Choose the terms, and decide which joints are of use."""
        for number, (fitter, result) in enumerate(self._solved.items(), 1):
            if fitter in self._further and _adopt(self._further[fitter], fitter, delay, findings):
                continue
            with _noting(self._refusals):
                _conclude(
                    fitter, result if delay == self._delay else fitter.solve(delay), delay, findings
                )
            self._progress(0.7 + 0.3 * number / len(self._solved))
        links, given = np.column_stack(self._links), self._given
        coupled = [
            name
            for name, check in findings.validations.items()
            if check.fit < _GOOD_FIT and is_coupled(links, self._names.index(name), check)
        ]
        findings.left_out = sorted(self._left_out)
        _judge(findings, coupled, self._refusals)
        for name, fitted in findings.fits.items():
            if name not in coupled:
                findings.warnings += fault_warnings(name, findings, given) or _doubts(name, fitted)
        if (
            given["model.type"] == "rigid"
            and given["model.motor_inertia"]
            and not given["model.inertia"]
        ):
            findings.changes["model.motor_inertia"] = None
            findings.notes.append(
                "model.motor_inertia is left out, because the fitted inertia includes it."
            )


@contextmanager
def _noting(refusals: list[str]) -> Iterator[None]:
    try:
        yield
    except Undetermined as error:
        refusals.append(str(error))


def _conclude(fitter: JointFit, result: Fit, delay: int, findings: Findings) -> None:
    """Add one joint to the findings, or refuse it."""
    joint, terms = fitter.joint, fitter.terms
    values, sigma, first = result.values, result.sigma, next(iter(terms.sizes), "")
    if first.endswith("inertia") and values[first] < -CLEAR * math.hypot(
        sigma[first], result.lasting[first]
    ):
        raise Undetermined(
            f"{joint.name}: {first} comes out negative. Positive effort must push the position "
            "up: check the signs of input.scale and measurement.scale."
        )
    unknown = [name for name in terms.sizes if not sigma[name] < _UNKNOWN * values[name]]
    if unknown and (joint.is_elastic or not terms.turns_both_ways(result)):
        cause = (
            "the joint never reverses"
            if not terms.turns_both_ways(result)
            else ("the spring and the two inertias act alike in this motion")
        )
        raise fitter.undetermined(cause, unknown)
    if (
        first == "inertia"
        and math.hypot(sigma[first], result.lasting[first]) > _UNKNOWN * values[first]
    ):
        result = fitter.with_usable_inertia(result, delay)
    else:
        for term in (t for t in joint.terms if t.on_trial and t.name not in fitter.given):
            result = fitter.with_trial(result, term, delay)
    check = fitter.validate(result.values, delay)
    values = dict(result.values)
    if PENDULUM.name in result.sigma:
        # The same pendulum, with a torque that is not negative and an angle within a turn.
        upright = PENDULUM.values(*PENDULUM.coefficients(*(values[n] for n in PENDULUM.names)))
        values.update(zip(PENDULUM.names, map(float, upright), strict=True))
    sigma = {name: math.hypot(each, result.lasting[name]) for name, each in result.sigma.items()}
    findings.fits[joint.name], findings.validations[joint.name] = Fitted(values, sigma), check
    findings.notes += [f"{joint.name}: {note}" for note in terms.notes]
    if math.isfinite(fitter.band):
        findings.notes.append(f"{joint.name}: the band up to {fitter.band:g} Hz predicts best.")


def _adopt(further: Regression, fitter: JointFit, delay: int, findings: Findings) -> bool:
    """Add a joint as the time domain has fitted it, if that is a good fit of determined values."""
    own, name = Findings(), fitter.joint.name
    further.conclude(delay, own)
    fitted, check = own.fits[name], own.validations[name]
    sizes = (key for key in fitter.terms.sizes if key in fitted.sigma)
    if check.fit < _GOOD_FIT or any(fitted.sigma[k] > _UNKNOWN * fitted.values[k] for k in sizes):
        return False
    if not fitter.joint.is_elastic:
        del fitted.values["motor_inertia"]
    findings.fits[name], findings.validations[name] = fitted, check
    findings.notes += own.notes
    return True


def _doubts(name: str, fitted: Fitted) -> list[str]:
    sizes = [key for key in fitted.sigma if key.endswith(("inertia", "stiffness"))]
    vague = [key for key in sizes if fitted.sigma[key] > _VAGUE * fitted.values[key]]
    warning = (
        f"{name}: the recording leaves {listing(vague)} uncertain. The model predicts motion like "
        "this, and may fail on faster motion. Record that too."
    )
    return [warning] if vague else []


def _judge(findings: Findings, coupled: list[str], refusals: list[str]) -> None:
    """Refuse if no joint is of use. Otherwise say which are not."""
    fits = {name: check.fit for name, check in findings.validations.items()}
    problems = [
        f"{name}: the model explains only {fit:.0%} of the effort. Check the signals and the "
        "values that were given, and that neither a push nor another joint loaded it."
        for name, fit in fits.items()
        if not fit > LEAST_FIT and name not in coupled
    ]
    if coupled:
        problems.append(
            f"The joints move together, and their coupling spoils the fit of {listing(coupled)}. "
            + _WHOLE_ROBOT
        )
    if not any(fit > LEAST_FIT for fit in fits.values()):
        raise MbesoError("\n".join([*refusals, *problems]))
    useless = [name for name, fit in fits.items() if not fit > LEAST_FIT]
    for name in useless:
        del findings.fits[name], findings.validations[name]
    findings.warnings += [*problems, *(f"{each} It is left out of the file." for each in refusals)]
    if useless:
        findings.warnings.append(
            f"That model would be wrong, so the file lacks {listing(useless)}."
        )
