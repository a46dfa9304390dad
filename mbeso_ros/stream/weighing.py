"""Weighing what a robot holds, from the torques that its recent motion has left unexplained."""

from __future__ import annotations

from collections import deque
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.linalg import solve_triangular

from mbeso_ros.config.config import Config
from mbeso_ros.core.arrays import Array
from mbeso_ros.errors import MbesoError
from mbeso_ros.models.robots.inertials import PER_BODY, parameters_of
from mbeso_ros.models.robots.model import RobotModel
from mbeso_ros.models.terms.payload import Payload, payload_of
from mbeso_ros.stream.records import Result
from mbeso_ros.stream.trailing import ORDER

# In seconds: between the results that are kept, over which they are averaged, and the least span.
_LOOK = 0.04
_BLOCK = 0.2
_SHORTEST = 1.0
_MOST_LOOKS = 1500
# The node answers new samples after each so many poses of the regressor.
_POSES_PER_PART = 64
# In rad or m: the least motion, and the motion after which the model's error is a new one.
_MOVED = 0.1
_NEW_POSE = 0.4
# In m and in kg: how far from its link's origin a load may lie, and how heavy it may be.
_CENTER = 0.15
_ANY_MASS = 1000.0
# The mass must be known to this share of itself, or else of the robot's moving mass.
_SURE = 0.05
_SLIGHT = 0.002
# A longer span is taken while its error is at most this many times the least.
_AS_GOOD = 1.5
# An error beyond this share of the load's torque, and beyond so many deviations, is something else.
_UNEXPLAINED = 0.1
_DEVIATIONS = 3.0


class Load(NamedTuple):
    """A payload that has been weighed.

    Attributes:
        mass: In kg.
        center: In m, in the axes of ``frame``. What the motion did not show of it is zero.
        deviation: Of the mass.
        seconds: Of the motion that it rests on.
    """

    mass: float
    center: list[float]
    frame: str
    deviation: float
    seconds: float

    @property
    def parameters(self) -> dict[str, object]:
        """Those that apply it."""
        values = {"mass": self.mass, "center": self.center, "frame": self.frame, "inertia": 0.0}
        return {f"model.payload_{key}": each for key, each in values.items()}


class _Fit(NamedTuple):
    """``values`` are the mass and its first moments. The sizes are RMS torques."""

    values: Array
    deviation: float
    error: float
    explained: float
    blocks: int


class Scales:
    """Keeps some of the results since the model last changed."""

    def __init__(self, config: Config) -> None:
        length = min(round(config.settings["weighing.window"] / _LOOK), _MOST_LOOKS)
        self._recent: deque[Result] = deque(maxlen=length)
        self._waited = 0.0
        self.clear(config)

    def clear(self, config: Config) -> None:
        """Forget them, and keep none until the estimate has settled."""
        self._recent.clear()
        self._config = config
        self._waited = -ORDER * float(config.design.lag.max())

    def take(self, result: Result) -> None:
        """Look at one result."""
        self._waited += result.seconds
        if result.restarted or result.rehomed or result.braked:
            self.clear(self._config)
        elif self._waited >= 0.999 * _LOOK:
            self._waited = 0.0
            self._recent.append(result)

    def weigh(self, meanwhile: Callable[[], object]) -> Load:
        """Return the point mass that explains the longest span up to now, or refuse."""
        model = self._config.model
        assert isinstance(model, RobotModel)
        if model.base:
            raise MbesoError("Only a robot on a fixed base can weigh its load. Set the payload.")
        payload = Payload(model.linkage, self._config.settings)
        fewest = round(_SHORTEST / _BLOCK)
        if len(self._recent) * _LOOK < _SHORTEST + 2 * _BLOCK:
            raise MbesoError(
                "There has been too little motion since the last start, tare or change of the "
                "payload. Move the load for a few seconds."
            )
        rows, torques, deviations, poses = self._blocks(model, payload, meanwhile)
        travel = np.cumsum(np.abs(np.diff(poses, axis=0, prepend=poses[:1])).max(1))
        spans = np.unique(np.geomspace(fewest, len(rows), 12).round().astype(int)).tolist()
        spans = [n for n in spans if np.ptp(poses[:n], axis=0).max() > _MOVED]
        if not spans:
            raise MbesoError(
                "The robot has stayed in one pose, where a load cannot be told from a push or from "
                "friction. Move it through a few poses."
            )
        fits = []
        for n in spans:
            meanwhile()
            fits.append(_fit(rows[:n], torques[:n], deviations[:n], travel[n - 1]))
        least = min(each.error for each in fits) + 0.002 * fits[0].explained
        best = [each for each in fits if each.error <= _AS_GOOD * least][-1]
        allowed = _DEVIATIONS * float(np.sqrt((deviations[: best.blocks] ** 2).mean()))
        return _checked(best, allowed, payload.link, float(model.unloaded[:, 0].sum()))

    def _blocks(
        self, model: RobotModel, payload: Payload, meanwhile: Callable[[], object]
    ) -> tuple[Array, Array, Array, Array]:
        """Return means, newest first: the regressor, the load's torque, its deviation, the pose."""
        links = model.mechanism.links
        recent = self._recent
        config = self._config
        times = np.array([(each.stamp - recent[0].stamp) / 1e9 for each in recent])
        q, f = np.array([(each.position, each.disturbance) for each in recent]).swapaxes(0, 1)
        sigma = np.array([each.deviation or 0 * q[0] for each in recent])
        q = q[:, links]
        steps = np.diff(times)[:, None]
        speeds = np.diff(q, axis=0) / steps
        changes = 2 * np.diff(speeds, axis=0) / (steps[1:] + steps[:-1])
        motion = np.array([q[1:-1], (speeds[1:] + speeds[:-1]) / 2, changes])
        parts = []
        for first in range(0, len(changes), _POSES_PER_PART):
            meanwhile()
            parts.append(payload.regressors(*motion[:, first : first + _POSES_PER_PART]))
        regressors = np.concatenate(parts)
        lags = config.design.lag[links]
        times = times[1:-1]
        for joint, lag in enumerate(lags.tolist()):
            meanwhile()
            regressors[:, joint] = _trailing(times, lag) @ regressors[:, joint]
        torques = regressors @ parameters_of(payload_of(config.settings)) - f[1:-1, links]
        size = round(_BLOCK / _LOOK)
        rows, torques, sigma, q = (
            each[::-1][: len(times) // size * size].reshape(-1, size, *each.shape[1:]).mean(1)
            for each in (regressors, torques, sigma[1:-1, links], q[1:-1])
        )
        return rows, torques, sigma, q


def _trailing(times: Array, lag: float) -> Array:
    """Return the matrix that makes a signal at these times lag as an estimate does."""
    weights = np.zeros((len(times), len(times)))
    every = np.arange(len(times))
    # Two delays with the mean and the variance of three equal poles.
    for delay in lag * (1 + np.array([-1, 1]) / ORDER**0.5):
        place = np.interp(times - delay, times, every)
        before = place.astype(int)
        weights[every, before] += (1 - place + before) / 2
        weights[every, np.minimum(before + 1, every[-1])] += (place - before) / 2
    return weights


def _fit(rows: Array, torques: Array, deviations: Array, travel: float) -> _Fit:
    """Least squares, in which the moments of a point mass follow from the pass before."""
    count = min(1 + travel / _NEW_POSE, len(rows))
    moments = np.zeros(PER_BODY - 4)
    scale = np.sqrt((torques**2).mean()) + 1e-9 + deviations
    mass = _ANY_MASS
    for _ in range(3):
        weights = (count / len(rows)) ** 0.5 / scale
        known = torques - rows[..., 4:] @ moments
        system = (np.dstack([rows[..., :4], known]) * weights[..., None]).reshape(-1, 5)
        prior = np.eye(4, 5) / np.array([_ANY_MASS, *[mass * _CENTER] * 3, 1.0])
        root = np.asarray(np.linalg.qr(np.vstack([system, prior]), "r"))
        inverse = solve_triangular(root[:4, :4], np.eye(4), check_finite=False)
        values = inverse @ root[:4, 4]
        errors = known - rows[..., :4] @ values
        mass = max(abs(values[0]), 1e-3)
        x, y, z = np.clip(values[1:] / mass, -3 * _CENTER, 3 * _CENTER).tolist()
        moments = mass * np.array(
            [y * y + z * z, -x * y, x * x + z * z, -x * z, -y * z, x * x + y * y]
        )
        sizes = np.sqrt((errors**2).mean(0))
        scale = np.maximum(deviations, np.hypot(sizes, 0.3 * sizes.max()) + 1e-9)
    error, explained = (float(np.sqrt((each**2).mean())) for each in (errors, torques - errors))
    return _Fit(values, float(np.linalg.norm(inverse[0])), error, explained, len(rows))


def _checked(fit: _Fit, allowed: float, link: str, own_mass: float) -> Load:
    mass = float(fit.values[0])
    slight = _SLIGHT * own_mass
    is_nothing = abs(mass) < max(slight, 2 * fit.deviation) and fit.deviation < 5 * slight
    if not is_nothing and fit.error > max(_UNEXPLAINED * fit.explained, allowed):
        raise MbesoError(
            f"No load on '{link}' explains the torques, which stay {fit.error:.2g} N m off. Let "
            "nothing else touch the robot, and move on for a few seconds."
        )
    if not is_nothing and fit.deviation > max(_SURE * abs(mass), slight):
        raise MbesoError(
            f"The motion shows the mass only as {mass:.2g} +- {fit.deviation:.2g} kg. Move the "
            "load for longer, through poses in which its weight turns the joints differently."
        )
    if mass < 0 and not is_nothing:
        raise MbesoError(
            f"The robot is {-mass:.2g} kg lighter than its model without a payload. Clear any "
            "tare, or identify it again with the tool that it has now."
        )
    center = [0.0] * 3 if is_nothing else (fit.values[1:] / mass).tolist()
    return Load(0.0 if is_nothing else mass, center, link, fit.deviation, fit.blocks * _BLOCK)
