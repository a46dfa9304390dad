"""Weighing a load on a robot whose other values are known."""

from __future__ import annotations

import numpy as np
from scipy.optimize import least_squares

from mbeso_ros.config.settings import Settings
from mbeso_ros.core.arrays import Array
from mbeso_ros.errors import MbesoError
from mbeso_ros.identification.results import (
    SIGNIFICANT,
    Findings,
    Fitted,
    Progress,
    as_setting,
)
from mbeso_ros.identification.robots.selection import deviations, gain, weights_of
from mbeso_ros.identification.robots.sums import REGIONS, Sums
from mbeso_ros.identification.robots.survey import FIRST_BAND, Survey
from mbeso_ros.identification.traces import Traces
from mbeso_ros.models.robots.inertials import PER_BODY
from mbeso_ros.models.terms.payload import Payload

# In metres. What the motion does not show of the centre is about this near to the link's origin.
_REACH = 0.3
# A load's mass is doubtful beyond this relative deviation.
_DOUBTFUL = 0.1
_PASSES, _REWEIGHTINGS = 3, 3
_NAMES = ("payload_mass", "payload_center_x", "payload_center_y", "payload_center_z")


class _Load:
    """A point mass on one link. Its four values are the mass and the centre in the link's axes."""

    def __init__(self, payload: Payload, unloaded: Array) -> None:
        self._parameters = payload.parameters
        self._at, self._unloaded = np.arange(PER_BODY) + PER_BODY * payload.joint, unloaded

    def values(self, load: Array) -> Array:
        """Return all values of the robot that carries it."""
        values = self._unloaded.copy()
        values[self._at] += self._parameters(load)
        return values

    def fit(self, sums: Sums, start: Array, without: int | None = None) -> tuple[Array, Array]:
        """Return the best load, and the slopes of its weighted errors and then of its prior."""
        curvature, pull = sums.normal(weights_of(sums, self.values(start)), without)
        pull = (pull - curvature @ (self._unloaded - sums.origin))[self._at]
        sizes, axes = np.linalg.eigh(curvature[np.ix_(self._at, self._at)])
        sizes = np.sqrt(np.maximum(sizes, 1e-14 * sizes.max() + 1e-300))

        def errors(load: Array) -> Array:
            misses = sizes * (self._parameters(load) @ axes) - pull @ axes / sizes
            return np.asarray(np.r_[misses, load[1:] / _REACH])

        found = least_squares(errors, start, x_scale=1.0, max_nfev=200)
        return found.x, np.asarray(found.jac)


def fit_payload(settings: Settings, traces: Traces, noise: Array, progress: Progress) -> Findings:
    """Fit a point mass in place of the one that the settings give, and hold all else."""
    settings = settings.changed({"model.payload_mass": None})
    survey, findings = Survey(settings, traces, noise, progress, _PASSES), Findings()
    payload, unloaded = Payload(survey.model.linkage, settings), np.zeros(survey.layout.size)
    unloaded[survey.layout["inertials"]] = survey.model.unloaded.ravel()
    survey.layout.read(settings, unloaded)
    link, carried, load = payload.link, _Load(payload, unloaded), np.zeros(4)
    first = survey.sums(unloaded, [FIRST_BAND])[1][0]
    for _ in range(_REWEIGHTINGS):
        load = carried.fit(first, load)[0]

    judge, bands = survey.sums(carried.values(load), survey.bands)
    rivals = [np.array([carried.fit(sums, load, r)[0] for r in range(REGIONS)]) for sums in bands]
    scores = [
        np.column_stack([judge.squares(carried.values(each))[:, r] for r, each in enumerate(folds)])
        for folds in rivals
    ]
    chosen = int(np.argmax([gain(each, scores[0])[0] for each in scores]))
    sums, folds = bands[chosen], rivals[chosen]
    load, slopes = carried.fit(sums, load)
    covariance = np.linalg.inv(slopes.T @ slopes + 1e-12 * np.eye(4))
    sigma = deviations(sums, slopes[:PER_BODY].T @ slopes[:PER_BODY], covariance, folds)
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
    findings.changes = {
        "model.payload_mass": as_setting(load[:1]),
        "model.payload_center": as_setting(load[1:]),
        "model.payload_frame": link,
    }
    named = (dict(zip(_NAMES, each.tolist(), strict=True)) for each in (load, sigma))
    findings.fits = {f"payload on {link}": Fitted(*named)}
    all_folds = np.array([carried.values(each) for each in folds])
    findings.validations = survey.validations(carried.values(load), all_folds, survey.bands[chosen])
    return findings
