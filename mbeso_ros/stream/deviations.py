"""The derive stage for deviations: how far off each estimate may be, from what the robot does.

The model's error reaches an estimate through the observer's lag, so all that explains it passes a
filter of that lag. It changes no faster than the estimate can, and is worked out once per look.
"""

from __future__ import annotations

import copy
import math
from collections.abc import Iterator, Sequence
from functools import lru_cache

import numpy as np

from mbeso_ros.alignment.episodes import Episode
from mbeso_ros.config import deviation as feature
from mbeso_ros.config.config import Config
from mbeso_ros.core.arrays import Array
from mbeso_ros.core.blocks import product_into
from mbeso_ros.models.joints import JointModel
from mbeso_ros.models.robots.model import RobotModel
from mbeso_ros.models.robots.noise import noise_covariances
from mbeso_ros.models.terms.term import Place
from mbeso_ros.stream.contact.motion import LOOK_INTERVAL
from mbeso_ros.stream.records import Doubt, Result
from mbeso_ros.stream.trailing import ORDER, chain_of_filters

# In lags, and at least in seconds. No friction can suddenly enter the estimate behind a spring.
_ELASTIC_LOOK = 0.5
_SHORTEST_ELASTIC_LOOK = 0.008
# A joint is half-way to slow at this share of its top speed.
_SLOW = 0.1
# The robot has left the fitted motion at this distance in rad, or at this share of its top values.
_FAR = 0.5
_BEYOND = 1.5
# A pose is compared with the fitted ones, and the range is checked, at every so many looks.
_POSE_EVERY = 4
# In seconds. Motion that is too fast also accelerates too hard, between the peaks of its speed.
_HASTE_LASTS = 2.0
# A start or a gap about doubles the noise.
_WHILE_SETTLING = 2.0
_SPEED, _LOAD, _SLOWNESS, _STUCK, _HELD = range(5)
_CHECKED = [feature.DISTANCE, feature.SPEED, feature.LOAD]


class Features:
    """What is known of each joint, at each look.

    Attributes:
        interval: Seconds from one look to the next.
        squares: Of the features, by feature and joint. The first has the load that the robot's own
            motion needs, and the second the measured one where that is larger.
        stuck: The share of each joint's dry friction that may be in its estimate.
        loaded: The torque that friction from the load adds to that.
        held: The middle of that range.
    """

    def __init__(self, config: Config) -> None:
        model = config.model
        errors = config.errors
        assert isinstance(model, JointModel) and errors
        mechanism = model.mechanism
        self._errors = errors
        self._joints = len(model.joints)
        lags = np.maximum(config.design.lag, config.sample_time)
        self._lag = float(lags.max())
        self._links = mechanism.links
        self._elastic = mechanism.elastic
        self.interval = LOOK_INTERVAL * float(lags.min())
        if mechanism.elastic:
            self.interval = max(_ELASTIC_LOOK * float(lags.min()), _SHORTEST_ELASTIC_LOOK)
        springs = mechanism.axes[Place.SPRING] * mechanism.stiffness.diagonal()
        rows = np.vstack([mechanism.axes[Place.LINK], springs, mechanism.shafts])
        self._measure = product_into(rows @ model.from_sensors)
        self._now = np.zeros(len(rows))
        self._pose, self._spring, self._shafts = np.split(
            self._now, [self._joints, 2 * self._joints]
        )
        shares = np.abs(mechanism.shafts @ mechanism.drive).T * (model.losses.friction() + 1e-12)
        self._of_shafts = shares / shares.sum(1)[:, None]
        self._slow = errors.slow**2
        self._before, self._speed = np.zeros((2, len(mechanism.shafts)))
        # What is filtered, and what each filter has made of it.
        self._bank = np.zeros((1 + ORDER, _HELD + 1, self._joints))
        self._filter = lru_cache(maxsize=64)(self._make_filter)
        self.squares = np.zeros((2, feature.FEATURES, self._joints))
        self.squares[:, feature.ONE] = 1
        self._top = np.array([np.ones(self._joints), errors.top_load, errors.top_load])
        self._looks = -1
        self._has_loads = bool(errors.per_load.any())
        self.stuck, self.loaded, self.held, self._distance, self._haste = np.zeros(
            (5, self._joints)
        )

    def carry_on_from(self, other: Features) -> None:
        """Take over from one that followed the same robot."""
        self._bank[:] = other._bank
        self._before[:] = other._before
        self._speed = other._speed
        self._looks = other._looks
        self._distance = other._distance
        self._haste = other._haste

    def look(
        self,
        y: Sequence[float] | Array,
        u: Sequence[float] | Array,
        f: Sequence[float] | Array,
        held: Array | None,
        seconds: float,
    ) -> None:
        """Take the readings, the input and the estimate so long after the last. 0: at a start."""
        bank = self._bank
        (own, measured) = self.squares
        joints = self._joints
        new = bank[0]
        trailing = bank[ORDER]
        starts = not seconds or self._looks < 0
        self._measure(np.array(y), self._now)
        speed = 0 * self._speed if starts else (self._shafts - self._before) / seconds
        self._of_shafts.dot(speed * self._speed <= self._slow, new[_STUCK])
        self._before[:] = self._shafts
        self._speed = speed
        share = np.divide(speed[:joints], self._errors.top_speed, new[_SPEED])
        np.divide(_SLOW**2, _SLOW**2 + share * share, new[_SLOWNESS])
        new[_LOAD] = self._spring if self._elastic else u
        if held is not None:
            np.multiply(held[:joints], new[_STUCK], new[_HELD])
        if starts:
            bank[1:] = new
        else:
            flat = bank.reshape(1 + ORDER, -1)
            flat[1:] = self._filter(round(seconds / self.interval * 8)).dot(flat)
        self.stuck = np.maximum.reduce(bank[1:, _STUCK])
        self.held = trailing[_HELD]
        sizes = np.abs((share, trailing[_SPEED], trailing[_LOAD] + f[self._links], trailing[_LOAD]))
        sizes[1::2] = np.maximum(sizes[::2], sizes[1::2])
        own[feature.SLOW] = trailing[_SLOWNESS]
        (own[feature.SPEED], own[feature.LOAD]) = sizes[1:3]
        np.subtract(share, trailing[_SPEED], own[feature.CHANGE])
        own[feature.OVERSPEED], own[feature.OVERLOAD], beyond = np.maximum(sizes[1:] - self._top, 0)
        self._looks += 1
        if not self._looks % _POSE_EVERY:
            fading = (not starts) * math.exp(-_POSE_EVERY * seconds / _HASTE_LASTS)
            self._haste = np.maximum(fading * self._haste, np.abs(trailing[_SPEED]) - 1)
        np.maximum(own[feature.OVERSPEED], self._haste, out=own[feature.OVERSPEED])
        if (starts or not self._looks % _POSE_EVERY) and self._errors.poses.size:
            self._distance = distances(self._pose, self._errors.poses, self._errors.limbs).min(0)
            self._distance = np.maximum(self._distance - self._errors.reach, 0)
        own[feature.DISTANCE] = self._distance
        measured[:] = own
        measured[feature.LOAD] = sizes[3]
        measured[feature.OVERLOAD] = beyond
        # A reversal is over before much of its friction has come through.
        rest = np.multiply(trailing[_STUCK], trailing[_STUCK], measured[feature.REST])
        if self._has_loads:
            friction = self._errors.per_load * sizes[3]
            self.loaded = friction * self.stuck
            measured[feature.LOADED_REST] = friction * rest
        self.squares *= self.squares

    def _make_filter(self, eighths: int) -> Array:
        """Return the step of a chain of first-order filters that lags as the observer does."""
        seconds = max(eighths, 1) / 8 * self.interval
        return chain_of_filters(np.array([seconds / (seconds + self._lag / ORDER)]))[..., 0].copy()


def distances(pose: Array, poses: Array, limbs: Array) -> Array:
    """Return how far each joint's limb is from each of ``poses``. A whole turn is no distance."""
    return np.asarray(np.sqrt((2 - 2 * np.cos(poses - pose)).dot(limbs)))


class Deviations:
    """Fills in ``deviation`` and ``doubt``. Each is a new object only when it changes.

    Attributes:
        episodes: When the robot was outside the fitted motion, by what was unfamiliar.
    """

    _weights: Array
    _noise: Array

    def __init__(self, config: Config) -> None:
        self.episodes = {f"new_{kind}": Episode() for kind in ("pose", "speed", "load")}
        self._waited = math.inf
        self._looks = 0
        self._deviation: list[float] = []
        self._doubt: Doubt | None = None
        self._renewal: Iterator[bool] | None = None
        self._adopt(config)

    def retuned(self, config: Config) -> Deviations:
        """Return one that carries on from here with another lag. This one is unchanged."""
        other = copy.copy(self)
        other._adopt(config)
        other._features.carry_on_from(self._features)
        return other

    def take(self, result: Result) -> None:
        """Add the deviations to a result."""
        self._waited += result.seconds
        if self._renewal and not next(self._renewal, False):
            self._renewal = None
        if self._waited >= self._interval or result.restarted:
            self._look(result)
        result.deviation = self._deviation
        result.doubt = self._doubt
        if result.settling:
            result.deviation = [_WHILE_SETTLING * each for each in result.deviation]
        if result.braked:
            result.deviation = list(map(math.hypot, result.deviation, result.disturbance))

    def carry(self, config: Config) -> None:
        """Go on with another payload. Its noise is worked out over the next samples."""
        self._renewal = self._renew_noise(config) if config.scatter.any() else None

    def _renew_noise(self, config: Config) -> Iterator[bool]:
        model = config.model
        settings = config.settings
        assert isinstance(model, RobotModel)
        most = np.zeros(len(model.names))
        for covariance in noise_covariances(model, config.design, config.scatter**2):
            most = np.maximum(most, covariance.diagonal())
            yield True
        added = np.maximum(most - settings.each("deviation.noise", len(most), "body") ** 2, 0)
        bodies = np.arange(len(most))
        self._weights = self._weights.copy()
        rows = feature.ONE * len(model.joints) + bodies * len(model.joints) // len(bodies)
        self._weights[rows, bodies] += added - self._noise
        self._noise = added

    def _adopt(self, config: Config) -> None:
        assert config.errors and isinstance(config.model, JointModel)
        self._features = Features(config)
        weights = config.errors.weights
        self._noise = config.errors.noise
        self._renewal = None
        self._interval = 0.999 * self._features.interval
        self._links = config.model.mechanism.links
        self._weights = weights.reshape(len(weights), -1).T.copy()
        self._squares = self._features.squares.reshape(2, -1)
        # A push is a load too, but only a spring's law is in doubt under it.
        self._measured = int(config.model.mechanism.elastic)
        top_load = config.errors.top_load
        self._limits = np.square(
            [
                _FAR + 0 * config.errors.top_speed,
                _BEYOND + 0 * config.errors.top_speed,
                _BEYOND * top_load,
            ]
        )

    def _look(self, result: Result) -> None:
        features = self._features
        seconds = 0.0 if result.restarted or self._waited == math.inf else self._waited
        held = result.held() if result.held else None
        self._waited = 0.0
        features.look(result.measurement, result.input, result.disturbance, held, seconds)
        sliding, self._deviation = np.sqrt(self._squares.dot(self._weights)).tolist()
        friction = (each.tolist() for each in (features.stuck, features.loaded, features.held))
        self._doubt = Doubt(sliding[self._links], *friction)
        self._looks = self._looks + 1
        if not self._looks % _POSE_EVERY:
            unfamiliar = features.squares[self._measured, _CHECKED] > self._limits
            for episode, joints in (
                zip(self.episodes.values(), unfamiliar, strict=True) if unfamiliar.any() else ()
            ):
                if joints.any():
                    episode.note(result.stamp, np.flatnonzero(joints).tolist())
