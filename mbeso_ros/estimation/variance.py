"""How far off each estimate may be: its standard deviation, from what the robot is doing.

The variance of a body's estimate is linear in the squares of the joints' features::

    deviation[body]^2 = sum over features and joints of weight[body, feature, joint] feature^2

``features.py`` defines the features. The weights are the squares of the keys under ``deviation``,
which ``mbeso identify`` fits (``config/deviation.py``), plus the variance of the sensors' noise.
The deviation is computed at each update of the features, and held until the next. It is doubled
while the estimate settles. While brakes hold the robot, the whole estimate is added in quadrature.
``linkage_errors.py`` says what a linkage adds.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from mbeso_ros.alignment.episodes import Episode, Kind
from mbeso_ros.config.config import Config
from mbeso_ros.config.deviation import DISTANCE, FEATURES, LOAD, SPEED
from mbeso_ros.core.arrays import Array
from mbeso_ros.estimation.blocks import due_rows, held, picked, repeated
from mbeso_ros.estimation.features import FeatureModel, FeatureState
from mbeso_ros.estimation.linkage_errors import LinkageErrors
from mbeso_ros.messages.estimates import Estimates
from mbeso_ros.models.joints import JointModel

# The least-squares fit after a start or a gap has about this many times the observer's noise.
SETTLING_FACTOR = 2.0
# The robot has left the fitted motion at this distance from its poses [rad]...
FAR_DISTANCE = 0.5
# ... or at this multiple of its top speed or its top load.
FAR_MULTIPLE = 1.5
# The feature that shows each kind of leaving.
FEATURE_OF = {Kind.NEW_POSE: DISTANCE, Kind.NEW_SPEED: SPEED, Kind.NEW_LOAD: LOAD}


class Uncertainty(NamedTuple):
    """How far off the estimates may be if nothing touches the robot. A row for each sample.

    Attributes:
        deviation: The standard deviation of each body's estimate [N m or N].
        sliding: That of each link's, without friction at rest and without a push's load.
        stuck: The share of each joint's Coulomb friction that may be in its estimate.
        load_friction: The torque that friction from its load adds to that [N m or N].
        presliding: The friction that the observer has counted on meanwhile [N m or N].
    """

    deviation: Array
    sliding: Array
    stuck: Array
    load_friction: Array
    presliding: Array


@dataclass(slots=True)
class VarianceState:
    """What is held between two updates.

    Attributes:
        features: Their state.
        latest: The last update, as one row.
        waited: The time since then [s].
        was_inflated: Whether the last sample's deviation was raised above that update's.
        episodes: When the robot was outside the fitted motion, by what was unfamiliar.
    """

    features: FeatureState
    latest: Uncertainty | None = None
    waited: float = 0.0
    was_inflated: bool = False
    episodes: dict[Kind, Episode] = field(
        default_factory=lambda: {kind: Episode() for kind in FEATURE_OF}
    )


class VarianceModel:
    """The error model of one configuration."""

    def __init__(self, config: Config) -> None:
        errors = config.errors
        assert errors and isinstance(config.model, JointModel)
        self._features = FeatureModel(config)
        self._links = config.model.mechanism.links
        self._is_elastic = config.model.mechanism.elastic
        self._linkages = LinkageErrors(config.model) if config.model.mechanism.is_curved else None
        self._weights = errors.weights.reshape(len(errors.weights), -1).T.copy()
        self._familiar_squares = np.full((FEATURES, len(errors.top_load)), np.inf)
        self._familiar_squares[DISTANCE] = FAR_DISTANCE**2
        self._familiar_squares[SPEED] = FAR_MULTIPLE**2
        self._familiar_squares[LOAD] = (FAR_MULTIPLE * errors.top_load) ** 2

    def initial_state(self) -> VarianceState:
        """Return the state before the first sample, which is a restart."""
        return VarianceState(self._features.initial_state())

    def update(
        self, state: VarianceState, estimates: Estimates, braked: Sequence[bool]
    ) -> tuple[Uncertainty, list[int]]:
        """Return the uncertainty of a block, and the rows at which it is new."""
        count = len(estimates.stamps)
        rows, spans, state.waited = due_rows(
            state.waited, estimates.filter_intervals, self._features.period
        )
        # `before` has one row, `updates` one for each of `rows`, and the result all.
        before = state.latest
        if rows:
            updates = self._at_updates(state, estimates, rows, spans)
            state.latest = updates if count == 1 else Uncertainty(*(x[-1:] for x in updates))
            uncertainty = updates
            if len(rows) < count:
                # The first sample of all is an update, so there is always one to hold.
                pairs = zip(updates, before or state.latest, strict=True)
                uncertainty = Uncertainty(*(held(new, rows, count, old) for new, old in pairs))
        else:
            assert before
            uncertainty = (
                before if count == 1 else Uncertainty(*(repeated(x, count) for x in before))
            )
        if state.was_inflated or any(estimates.settling) or any(braked):
            return self._inflated(state, uncertainty, rows, estimates, braked)
        return uncertainty, rows

    def _at_updates(
        self, state: VarianceState, estimates: Estimates, rows: list[int], spans: list[float]
    ) -> Uncertainty:
        features = self._features.update(
            state.features,
            picked(estimates.measurement, rows),
            picked(estimates.input, rows),
            picked(estimates.disturbance, rows),
            None if estimates.presliding is None else picked(estimates.presliding, rows),
            spans,
        )
        variance = features.squares.reshape(len(rows), -1).dot(self._weights)
        sliding_variance = features.sliding_squares.reshape(len(rows), -1).dot(self._weights)

        if self._linkages:
            readings = picked(estimates.measurement, rows)
            loads = np.sqrt(features.squares[:, LOAD])
            variance = self._linkages.widened(variance, readings, loads)
            sliding_variance = self._linkages.widened(sliding_variance, readings, loads)

        # A push is a load too, but only a spring's law is unsure under it.
        squares = features.squares if self._is_elastic else features.sliding_squares
        is_unfamiliar = squares > self._familiar_squares
        if np.count_nonzero(is_unfamiliar):
            for kind, feature in FEATURE_OF.items():
                for update in np.flatnonzero(is_unfamiliar[:, feature].any(1)):
                    joints = np.flatnonzero(is_unfamiliar[update, feature]).tolist()
                    state.episodes[kind].note(estimates.stamps[rows[update]], joints)
        return Uncertainty(
            np.sqrt(variance),
            np.sqrt(sliding_variance[:, self._links]),
            features.stuck,
            features.load_friction,
            features.presliding,
        )

    def _inflated(
        self,
        state: VarianceState,
        uncertainty: Uncertainty,
        rows: list[int],
        estimates: Estimates,
        braked: Sequence[bool],
    ) -> tuple[Uncertainty, list[int]]:
        """Raise the deviation while the estimate settles, or is only the brakes' torque."""
        is_settling = np.array(estimates.settling)[:, None]
        is_braked = np.array(braked)[:, None]
        deviation = uncertainty.deviation * np.where(is_settling, SETTLING_FACTOR, 1.0)
        deviation = np.where(is_braked, np.hypot(deviation, estimates.disturbance), deviation)

        is_inflated = (is_settling | is_braked)[:, 0]
        follows_inflated = np.r_[state.was_inflated, is_inflated[:-1]]
        state.was_inflated = bool(is_inflated[-1])
        changed = np.flatnonzero(is_inflated | follows_inflated).tolist()
        return uncertainty._replace(deviation=deviation), sorted({*rows, *changed})
