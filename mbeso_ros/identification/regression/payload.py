"""Weighing a load on a robot whose other values are known."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy.optimize import least_squares

from mbeso_ros.config.settings import Settings
from mbeso_ros.core.arrays import Array
from mbeso_ros.errors import MbesoError
from mbeso_ros.identification.regression.disturbed import braked, pushed
from mbeso_ros.identification.regression.selection import deviations, gain, weights_of
from mbeso_ros.identification.regression.sums import REGIONS, Sums
from mbeso_ros.identification.regression.survey import Survey
from mbeso_ros.identification.results import (
    SIGNIFICANT,
    Findings,
    Fitted,
    Progress,
    as_setting,
)
from mbeso_ros.identification.traces import Traces
from mbeso_ros.models.robots.inertials import PER_BODY
from mbeso_ros.models.robots.model import RobotModel
from mbeso_ros.models.terms.payload import Payload
from mbeso_ros.models.terms.term import Term

# In metres. What the motion does not show of the centre is about this near to the link's origin,
# and the load about this large. The search for its size starts from the last.
_REACH, _FIRST_SIZE = 0.3, 0.03
# A load's mass is doubtful beyond this relative deviation.
_DOUBTFUL = 0.1
_PASSES, _REWEIGHTINGS = 4, 3
_POINT = 4
_NAMES = ["payload_mass", *(f"payload_center_{axis}" for axis in "xyz")]
_NAMES += [f"payload_inertia_{axes}" for axes in ("xx", "xy", "xz", "yy", "yz", "zz")]


def _inertial(load: Array) -> Array:
    """A load is a mass, its centre and, unless it is a point, a root of its spread about that."""
    root = np.zeros((3, 3))
    root[np.tril_indices(3)] = load[_POINT:] if len(load) > _POINT else 0.0
    spread = abs(load[0]) * root @ root.T
    return np.asarray(
        np.r_[load[:_POINT], (np.trace(spread) * np.eye(3) - spread)[np.triu_indices(3)]]
    )


@dataclass(frozen=True)
class _Carried:
    """A load on one link, and all values of the robot without it."""

    payload: Payload
    unloaded: Array
    sums: Sums
    load: Array

    @property
    def values(self) -> Array:
        """All values of the robot that carries it."""
        values = self.unloaded.copy()
        values[self.at] += self.payload.parameters(_inertial(self.load))
        return values

    @property
    def at(self) -> Array:
        """Where its body's parameters stand."""
        return np.arange(PER_BODY) + PER_BODY * self.payload.joint

    def solved(self) -> _Carried:
        """Fit, with each equation weighted by the error that is left in it."""
        found = self
        for _ in range(_REWEIGHTINGS):
            found = replace(found, load=found.fit()[0])
        return found

    def on(self, sums: Sums) -> _Carried:
        """Return the fit on other sums."""
        return replace(self, sums=sums).solved()

    def folds(self) -> list[_Carried]:
        """Return the fits without each region."""
        return [replace(self, load=self.fit(region)[0]) for region in range(REGIONS)]

    def fit(self, without: int | None = None) -> tuple[Array, Array]:
        """Return the best load, and the slopes of its weighted errors and then of its prior."""
        curvature, pull = self.sums.normal(weights_of(self.sums, self.values), without)
        pull = (pull - curvature @ (self.unloaded - self.sums.origin))[self.at]
        sizes, axes = np.linalg.eigh(curvature[np.ix_(self.at, self.at)])
        sizes = np.sqrt(np.maximum(sizes, 1e-14 * sizes.max() + 1e-300))

        def errors(load: Array) -> Array:
            misses = sizes * (self.payload.parameters(_inertial(load)) @ axes) - pull @ axes / sizes
            return np.asarray(np.r_[misses, load[1:] / _REACH])

        found = least_squares(errors, self.load, method="lm", ftol=1e-6, max_nfev=400)
        return found.x, np.asarray(found.jac)


def fit_payload(settings: Settings, traces: Traces, noise: Array, progress: Progress) -> Findings:
    """Fit a load in place of the one that the settings give, and hold all else."""
    settings = settings.changed({"model.payload_mass": None, "model.payload_inertia": None})
    survey, findings = Survey(settings, traces, noise, progress, _PASSES), Findings()
    assert isinstance(survey.model, RobotModel)
    payload, layout = Payload(survey.model.linkage, settings), survey.layout
    unloaded, link = layout.vector(survey.model.mechanism.values), payload.link
    unloaded[layout["inertials"]], unloaded[-1] = (
        survey.model.unloaded.ravel(),
        settings["input.delay"],
    )
    wanted = np.arange(layout.size) // PER_BODY == payload.joint
    survey.leave_out(braked(survey), survey.pushed)
    first = survey.sums(unloaded, [survey.first_band], wanted)[1][0]
    point = _Carried(payload, unloaded, first, np.zeros(_POINT)).solved()
    body = replace(
        point, load=np.r_[point.load, _FIRST_SIZE * np.eye(3)[np.tril_indices(3)]]
    ).solved()
    survey.sums(body.values, [], wanted)
    survey.leave_out(survey.braked, pushed(survey, body))
    judge, bands = survey.sums(body.values, survey.bands, wanted)

    def score(fit: _Carried) -> Array:
        return judge.held_out(np.array([each.values for each in fit.folds()]))

    rivals = [body.on(each) for each in bands]
    scores = list(map(score, rivals))
    chosen = int(np.argmax([gain(each, scores[0])[0] for each in scores]))
    point = point.on(bands[chosen])
    found, doubt = gain(scores[chosen], score(point))
    best = rivals[chosen] if found > max(math.log(Term.least_gain), SIGNIFICANT * doubt) else point
    (load, slopes), folds = best.fit(), best.folds()
    covariance = np.linalg.inv(slopes.T @ slopes + 1e-12 * np.eye(len(load)))
    loads = np.array([each.load for each in folds])
    sigma = deviations(best.sums, slopes[:PER_BODY].T @ slopes[:PER_BODY], covariance, loads)
    sigma[_POINT:] = np.sqrt((REGIONS - 1) * np.var(list(map(_inertial, loads)), 0))[
        _POINT : len(load)
    ]
    if not load[0] > SIGNIFICANT * sigma[0]:
        raise MbesoError(
            f"The recording shows no load on '{link}': it weighs {load[0]:.3g} +/- {sigma[0]:.2g} "
            "kg. Give a configuration that was identified without the load, and move the robot "
            "through poses in which the joints bear it."
        )
    if sigma[0] > _DOUBTFUL * load[0]:
        findings.warnings.append(
            f"The mass is uncertain by {sigma[0] / load[0]:.0%}. Identify the robot without its "
            "load first, and move it through more poses."
        )
    inertial = _inertial(load)[: len(load)]
    findings.changes = {
        "model.payload_mass": as_setting(inertial[:1]),
        "model.payload_center": as_setting(inertial[1:_POINT]),
        "model.payload_inertia": [float(f"{each:.8g}") for each in inertial[_POINT:]],
        "model.payload_frame": link,
    }
    findings.notes.append(
        "The load has an inertia of its own, which is written as model.payload_inertia."
        if len(load) > _POINT
        else "The load is written as a point mass, because a larger body predicts no better."
    )
    named = (dict(zip(_NAMES, each.tolist(), strict=False)) for each in (inertial, sigma))
    findings.fits, findings.left_out = {f"payload on {link}": Fitted(*named)}, survey.left_out()
    all_folds = np.array([each.values for each in folds])
    findings.validations = survey.validations(best.values, all_folds, survey.bands[chosen])
    return findings
