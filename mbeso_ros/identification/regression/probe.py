"""A small, quick fit in which gravity's direction and each effort's scale may be free.

``effort = scale * links(gravity, inertials) + drive``, at a few hundred well smoothed instants.
Whatever a drive or a cable could add is fitted freely and taken out first, so that only what no
such term explains counts as evidence.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import block_diag
from scipy.ndimage import gaussian_filter1d

from mbeso_ros.core.arrays import Array
from mbeso_ros.identification.regression.solver import body_curvatures, possible_bodies, solved
from mbeso_ros.identification.regression.sums import REGIONS, regions
from mbeso_ros.identification.regression.survey import Survey
from mbeso_ros.identification.results import MIMICKING
from mbeso_ros.models.robots.inertials import PER_BODY, pseudo_inertia
from mbeso_ros.models.robots.model import RobotModel
from mbeso_ros.models.robots.tilt import across, tilted

# In seconds: the signals' smoothing, and the least time between instants, whose errors then differ.
_SMOOTHING, _SPACING = 0.015, 0.1
# Each instant is the mean of these, in seconds, so that the regressors are smoothed too.
_OFFSETS, _SHARES = np.linspace(-0.06, 0.06, 5), np.array([1, 4, 6, 4, 1]) / 16
_MOST_EQUATIONS, _FEWEST_INSTANTS = 2400, 3 * REGIONS
# The weights of the prior on the links: an error of 15%, and a mere hint.
FIRM, LOOSE = 45.0, 1.0
# A limb may end in a tool that the URDF lacks: of this share of the links' mass, and so many m
# large.
_TOOL_SHARE, _TOOL_SIZE = 0.1, 0.1
# No equation is trusted more than if its error were this share of the largest effort's deviation.
_LEAST_ERROR = 0.001
_MOST_STEPS, _LONGEST_TURN, _SETTLED = 25, 0.5, 1e-4
# An error of so many deviations halves an instant's weight, as in a push.
_FAR_OFF = 3
# Of a drive's terms: dry and viscous friction, the rotor, and an offset.
_USUAL_TERMS = slice(4)


@dataclass(frozen=True)
class Mounting:
    """One explanation of the effort.

    Attributes:
        turns: Whether the direction of ``gravity`` is fitted.
        scaled: For which joints ``scales`` is.
        links: Their inertial parameters, which are believed with the weight ``strength``.
    """

    gravity: Array
    scales: Array
    links: Array
    turns: bool
    scaled: Array
    strength: float


class Probe:
    """The equations of a survey, without the samples that it leaves out.

    Attributes:
        is_usable: Whether there are enough instants to tell anything.
        believed: The links' inertial parameters before the fit.
    """

    def __init__(self, survey: Survey) -> None:
        model, signals, balance = survey.model, survey.signals, survey.balance
        assert isinstance(model, RobotModel)
        count, offsets = balance.joints, np.round(_OFFSETS / signals.period).astype(int)
        rows = np.flatnonzero(signals.weight == 1)
        rows = rows[(rows + offsets[0] >= 0) & (rows + offsets[-1] < len(signals.rows))]
        stride = max(_SPACING / signals.period, len(rows) * count / _MOST_EQUATIONS, 1)
        at = rows[:: int(np.ceil(stride - 1e-6)), None] + offsets
        self.is_usable, self.believed = (
            len(at) >= _FEWEST_INSTANTS,
            model.linkage.parameters.ravel(),
        )
        self._model = model
        if not self.is_usable:
            return

        def smooth(values: Array) -> Array:
            return np.asarray(gaussian_filter1d(values, _SMOOTHING / signals.period, axis=0)[at])

        def mean(values: Array) -> Array:
            return np.asarray(
                np.tensordot(_SHARES, values.reshape(*at.shape, *values.shape[-2:]), (0, 1))
            )

        bodies, effort = balance.bodies(0.0), signals.effort(0)
        links, motors = (
            bodies[:3, :, each] for each in (model.mechanism.links, model.mechanism.motors)
        )
        q, v, a = (smooth(each).reshape(-1, count) for each in links)
        self._motion = mean(model.linkage.regressors(q, v, a, np.zeros(3)))
        self._weight = np.array(
            [mean(model.linkage.regressors(q, 0 * q, 0 * q, g)) for g in np.eye(3)]
        )
        signs = balance.directions[:, :count]
        loaded = signs * np.abs(gaussian_filter1d(effort, _SPACING / signals.period, axis=0))
        columns = [effort, signs, motors[1], motors[2], np.ones(effort.shape), links[0], loaded]
        table = mean(np.stack(list(map(smooth, columns)), -1))
        self._effort, self._drive = table[..., 0], table[..., 1:]
        self._sliding = np.maximum(balance.sliding[at, :count].min(1), 0.2)
        self._regions = regions(q.reshape(*at.shape, count)[:, len(offsets) // 2], np.ones(len(at)))
        self._floor = _LEAST_ERROR * self._effort.std(0).max() + 1e-12
        self._weigh(self._sliding)

    def start(self, gravity: Array) -> Mounting:
        """Return the URDF's links under this gravity, with the scales that suit them best."""
        count = self._effort.shape[1]
        found = Mounting(gravity, np.ones(count), self.believed, True, np.ones(count, bool), FIRM)
        torques = self._torques(found)
        pulls, sizes = (torques * self._left).sum(0), (torques**2).sum(0)
        common = np.abs(pulls).sum() / (sizes.sum() + 1e-300)
        return replace(
            found,
            scales=(pulls + 1e-3 * sizes.max() * common) / (sizes + 1e-3 * sizes.max() + 1e-300),
        )

    def likely_direction(self) -> Array:
        """Return that of gravity or its opposite, by linear least squares on the URDF's links."""
        design = np.stack(
            [each @ self.believed for each in (*self._by_weight, self._by_motion)], -1
        )
        found = np.linalg.lstsq(design.reshape(-1, 4), self._left.ravel(), rcond=1e-6)[0][:3]
        return np.asarray(found / (np.linalg.norm(found) + 1e-300))

    def distrust_outliers(self, best: Mounting) -> None:
        """Weigh the instants down that this explanation misses by far."""
        errors = self._left - best.scales * self._torques(best)
        errors = errors * self._sliding / self._weights
        usual = np.quantile(np.abs(errors), 0.75, axis=0) / 1.15 + self._floor
        self._weigh(self._sliding / (1 + np.square(errors / usual).max(1)[:, None] / _FAR_OFF**2))

    def solve(
        self, start: Mounting, without: int | None = None, steps: int = _MOST_STEPS
    ) -> Mounting:
        """Return the best values of what is free, by Gauss and Newton, on all regions but one."""
        found, kept, size = start, self._regions != without, len(self.believed)
        prior, free = self._prior(start.strength), np.flatnonzero(start.scaled)
        for _ in range(steps):
            regressor = self._by_motion + np.tensordot(found.gravity, self._by_weight, 1)
            torques, axes = regressor @ found.links, across(found.gravity)[: 2 * found.turns]
            errors = self._left - found.scales * torques
            trust = 1 / np.hypot(np.sqrt(np.mean(errors[kept] ** 2, 0)), self._floor)
            turning = np.tensordot(self._by_weight @ found.links, axes, (0, 1))
            slopes = np.concatenate([regressor, turning], 2) * found.scales[:, None]
            by_scale = torques[..., None] * np.eye(len(trust))[:, free]
            slopes = (np.concatenate([slopes, by_scale], 2) * trust[:, None])[kept]
            slopes = slopes.reshape(-1, slopes.shape[2])
            curvature, pull = slopes.T @ slopes, slopes.T @ (errors * trust)[kept].ravel()
            curvature[:size, :size] += prior
            pull[:size] -= prior @ (found.links - self.believed)
            # This only keeps the steps short along what the motion does not show.
            damping = np.r_[np.ones(turning.shape[2]), (np.abs(found.scales[free]) + 1e-9) ** -2]
            curvature[size:, size:] += np.diag(damping)
            links, turn, scales = np.split(solved(curvature, pull), [size, size + turning.shape[2]])
            share = _LONGEST_TURN / max(float(np.linalg.norm(turn)), _LONGEST_TURN)
            gravity, changed = tilted(found.gravity, share * turn), found.scales.copy()
            changed[free] += share * scales
            found = replace(
                found, gravity=gravity, scales=changed, links=found.links + share * links
            )
            if (
                np.abs(np.r_[links @ prior @ links / size, turn, scales / changed[free]]).max()
                < _SETTLED
            ):
                break
        return found

    def cost(self, found: Mounting) -> float:
        """Return minus the log of its likelihood and its prior."""
        errors, off = self._left - found.scales * self._torques(found), found.links - self.believed
        fit = len(errors) * np.log(np.mean(errors**2, 0) + self._floor**2).sum()
        return float(fit + off @ self._prior(found.strength) @ off) / 2

    def folds(self, found: Mounting) -> list[Mounting]:
        """Return the fits without each region."""
        return [self.solve(found, region, steps=3) for region in range(REGIONS)]

    def held_out(self, folds: list[Mounting]) -> Array:
        """Return the squared error of each in its region, by joint and region."""
        errors = (self._left - each.scales * self._torques(each) for each in folds)
        squares = (each[self._regions == r] ** 2 + self._floor**2 for r, each in enumerate(errors))
        return np.array([each.sum(0) for each in squares]).T

    def scale_doubts(self, found: Mounting) -> Array:
        """Return by how much an error that looks like the links' torque could change each scale."""
        torques = self._torques(found)
        errors = np.mean((self._left - found.scales * torques) ** 2, 0) + self._floor**2
        return np.asarray(MIMICKING * np.sqrt(errors / (np.mean(torques**2, 0) + 1e-300)))

    def plain_scales(self, gravity: Array) -> Array:
        """Return each effort's ratio to all that the URDF's links need, beside friction alone.

        Where the joints move in step, little is left once a drive's terms are taken out, and a
        scale that rests on that little can be far off.
        """
        torques = (self._motion + np.tensordot(gravity, self._weight, 1)) @ self.believed
        design = np.concatenate([torques[..., None], self._drive[..., _USUAL_TERMS]], 2)
        pairs = zip(
            (design * self._weights[..., None]).swapaxes(0, 1),
            (self._effort * self._weights).T,
            strict=True,
        )
        return np.array([np.linalg.lstsq(a, b, rcond=1e-9)[0][0] for a, b in pairs])

    def friction_signs(self, found: Mounting) -> Array:
        """Return 1 for a joint whose effort clearly overcomes friction, and -1 if it is driven."""
        regressor = self._motion + np.tensordot(found.gravity, self._weight, 1)
        rest, signs = self._effort - found.scales * (regressor @ found.links), []
        for j, weight in enumerate(self._weights.T):
            design = self._drive[:, j, :-1] * weight[:, None]
            sizes = np.linalg.lstsq(design, rest[:, j] * weight, rcond=1e-9)[0]
            error = np.std(rest[:, j] * weight - design @ sizes) + self._floor
            direction = design[:, 0] - weight * (weight @ design[:, 0]) / (weight @ weight)
            friction = (
                design[:, :2]
                @ sizes[:2]
                @ direction
                / np.sqrt(direction @ direction * len(weight) + 1e-300)
            )
            signs.append(np.sign(friction) * (abs(friction) > error))
        return np.array(signs)

    def _torques(self, found: Mounting) -> Array:
        return np.asarray(
            self._by_motion @ found.links
            + np.tensordot(found.gravity, self._by_weight @ found.links, 1)
        )

    def _weigh(self, weights: Array) -> None:
        """Take out of every signal what the drive's own terms could explain."""
        parts = np.concatenate([self._effort[..., None], self._motion, *self._weight], 2)
        self._weights, parts = weights, parts * weights[..., None]
        for j, weight in enumerate(weights.T):
            design = self._drive[:, j] * weight[:, None]
            design = design / (np.linalg.norm(design, axis=0) + 1e-300)
            parts[:, j] -= design @ (np.linalg.pinv(design, 1e-6) @ parts[:, j])
        self._left, (self._by_motion, *by_weight) = parts[..., 0], np.split(parts[..., 1:], 4, 2)
        self._by_weight = np.array(by_weight)
        self._priors: dict[float, Array] = {}

    def _prior(self, strength: float) -> Array:
        if strength not in self._priors:
            linkage = self._model.linkage
            bodies, padding = possible_bodies(self.believed.reshape(-1, PER_BODY))
            inverses = np.linalg.inv([pseudo_inertia(each) + padding for each in bodies])
            blocks = strength * body_curvatures(inverses)
            tool = _TOOL_SHARE * bodies[:, 0].sum() * np.diag([_TOOL_SIZE**2] * 3 + [1])
            of_tool = np.linalg.inv(body_curvatures(np.linalg.inv(tool)[None])[0])
            inner = {j for each in range(len(bodies)) for j in linkage.chain(each)[:-1]}
            for end in set(range(len(bodies))) - inner:
                blocks[end] = np.linalg.inv(np.linalg.inv(blocks[end]) + of_tool)
            self._priors[strength] = block_diag(*blocks)
        return self._priors[strength]
