"""Finding the transmissions of elastic joints from their two sets of encoders.

A motor stands at the spring's link end plus the spring's deflection, and the motor's own equation
gives the spring's force. So, in each motor's own units::

    theta = sum over j of g_j(q_j)  +  (u - Jm theta'' - b theta' - friction) / k

    theta   the motor's position        u   its effort
    q_j     the joints' angles          g_j the curves of ``problem/harmonics.py``
    k       the spring's stiffness      Jm, b   the motor's inertia and viscous friction

This is linear in the curves' coefficients and in 1 / k, Jm / k and so on, and needs no model
of the links. Stepwise selection on cross-validated errors adds the joints and chooses their terms.
The direct drive, ``g(q) = q``, is kept unless it is clearly worse, and by more than an encoder's
own error. Only the kinematics are kept. The main fit corrects them (``problem/corrections.py``),
and finds all other values anew.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from mbeso_ros.core.arrays import Array
from mbeso_ros.identification.data.filters import eroded, rms, samples_in, smoothed
from mbeso_ros.identification.data.traces import Traces
from mbeso_ros.identification.problem.harmonics import CANDIDATES, Harmonics, basis
from mbeso_ros.identification.problem.normal_equations import FOLDS

# All signals are fitted in the band up to this frequency, which holds a usual resonance [Hz].
BAND = 15.0
# The band is no wider than this share of the sample rate.
WIDEST_SHARE = 0.1
# The filter has settled this many of the band's periods away from a gap.
SETTLING_PERIODS = 3
# A band is sampled at this many times its upper frequency...
OVERSAMPLING = 4
# ... unless that gives more rows than this.
MOST_ROWS = 6000
# With fewer rows than this, nothing is looked for.
FEWEST_ROWS = 100
# Friction takes its direction from the speed in this many times that band...
DIRECTION_BANDS = 4
# ... and is taken to act in full from this share of the motor's RMS speed on.
SLIDING_SHARE = 0.01
# A joint shows its transmission only if it travels this far [rad]. A clamp yields by less.
LEAST_TRAVEL = 0.1
# A further joint is first tried with a constant ratio...
STRAIGHT = CANDIDATES[0]
# ... and with that and the first harmonic.
FIRST_CURVE = CANDIDATES[2]
# The simplest curve is taken whose error is within this factor of the best one's...
SIMPLER_TOLERANCE = 1.1
# ... and a constant ratio within this one, since a real gear's friction easily passes for a curve.
STRAIGHT_TOLERANCE = 1.5
# A transmission, and each further joint in it, must divide the cross-validated error by this.
LEAST_IMPROVEMENT = 2.0
# A slope that is this near to 1 or to 0 may be an encoder's error. The eccentricity terms are
# for those: a magnetic encoder that is 0.3 degrees off twice a turn has a slope of 1 +/- 0.01.
ENCODER_SLOPE = 0.04
# A direct drive that leaves less than this share of the link's motion has no such slope.
DIRECT_SHARE = 0.002
# In free motion, even a soft spring is wound by less than this share of its link's travel.
MOST_DEFLECTION_SHARE = 0.5
# Two encoders count in opposite directions if their sum varies by less than this share of the
# link's travel. That leaves room for the spring's deflection.
OPPOSED_SHARE = 0.2
# A curve is believed beyond its recorded range while its standard error is below this many times
# the error that the fit leaves within that range...
SURE_FACTOR = 3.0
# ... but for no more than this share of the range, on each side.
LARGEST_MARGIN = 0.5
# That is looked at in this many steps.
MARGIN_STEPS = 26

# By joint, the numbers of its curve's terms.
Terms = dict[int, list[int]]


@dataclass(frozen=True)
class MotorFit:
    """One motor's kinematics, in its own units.

    Attributes:
        curves: g_j, for each joint that moves it.
        sure_ranges: For each of those, the lowest and the highest angle at which it is believed.
        error: The RMS of the position that is left unexplained, by cross-validation, in the
            motor's own unit.
    """

    curves: dict[int, Harmonics]
    sure_ranges: dict[int, tuple[float, float]]
    error: float

    @property
    def is_one_to_one(self) -> bool:
        """Whether it follows a single joint at 1:1, either way round."""
        slopes = [np.abs(curve.slopes()) for curve in self.curves.values()]
        driven = [each for each in slopes if each.max() > ENCODER_SLOPE]
        return len(driven) == 1 and bool(np.abs(driven[0] - 1).max() < ENCODER_SLOPE)


class MotorRegression:
    """The regression above, for one motor.

    Args:
        recordings: Whose measurements have a link's and a motor's encoder for each joint.
        links: The columns of the links' encoders.
        motors: Those of the motors' encoders.
        motor: The number of the motor.
        stiffness: Of its spring, if that is given.

    Attributes:
        angles: q, by row and joint.
    """

    def __init__(
        self,
        recordings: Sequence[Traces],
        links: slice,
        motors: slice,
        motor: int,
        stiffness: float | None,
    ) -> None:
        period = recordings[0].period
        self._motor = motor
        self._band = min(BAND, WIDEST_SHARE / period)
        samples = sum(len(each.valid) for each in recordings)
        stride = max(samples_in(1 / (OVERSAMPLING * self._band), period), samples // MOST_ROWS)
        margin = samples_in(SETTLING_PERIODS / self._band, period)
        self._period = period
        self._rows = [np.flatnonzero(eroded(each.valid, margin))[::stride] for each in recordings]
        self._raw_angles = [each.measurements[:, links] for each in recordings]
        self._bases: dict[int, Array] = {}
        self.angles = self._in_band(self._raw_angles)

        positions = [each.measurements[:, motors][:, motor] for each in recordings]
        efforts = [each.efforts[:, motor] for each in recordings]
        self._target = self._in_band(positions)
        self._drive = self._in_band(list(map(self._drive_terms, positions, efforts)))
        if stiffness is not None:
            self._target = self._target - self._drive[:, 0] / stiffness
            self._drive = self._drive[:, 1:]
        self._folds = np.arange(len(self._target)) * FOLDS // max(len(self._target), 1)

    @property
    def is_remote(self) -> bool:
        """Whether the motor strays further from its link than a spring would let it."""
        angle = self.angles[:, self._motor]
        if len(angle) < FEWEST_ROWS or np.ptp(angle) < LEAST_TRAVEL:
            return False
        return bool(np.ptp(self._target - angle) > MOST_DEFLECTION_SHARE * np.ptp(angle))

    @property
    def is_opposed(self) -> bool:
        """Whether the motor follows its link at about 1:1, but the other way round."""
        angle = self.angles[:, self._motor]
        if len(angle) < FEWEST_ROWS or np.ptp(angle) < LEAST_TRAVEL:
            return False
        return bool(np.ptp(self._target + angle) < OPPOSED_SHARE * np.ptp(angle))

    def best(self) -> MotorFit | None:
        """Return the kinematics, or None if the direct drive stands."""
        if len(self._target) < FEWEST_ROWS:
            return None
        moving = np.flatnonzero(np.ptp(self.angles, axis=0) > LEAST_TRAVEL).tolist()
        if self._motor not in moving:
            return None
        direct = self._cross_validated(self._drive, self._target - self.angles[:, self._motor])
        if direct < DIRECT_SHARE * self.angles[:, self._motor].std():
            return None
        terms = self._with_best_terms({}, self._motor)
        while others := [joint for joint in moving if joint not in terms]:
            # While a joint is missing, the others' curves may have bent to make up for it.
            tried = [
                before | {joint: first}
                for before in (terms, dict.fromkeys(terms, STRAIGHT))
                for first in (STRAIGHT, FIRST_CURVE)
                for joint in others
            ]
            wider = min(tried, key=self._error)
            if LEAST_IMPROVEMENT * self._error(wider) > self._error(terms):
                break
            terms = wider
        # A joint's curve can only be judged once the other joints are in, so each is chosen again.
        for joint in list(terms) if len(terms) > 1 else ():
            terms = self._with_best_terms(terms, joint)
        is_clear = LEAST_IMPROVEMENT * self._error(terms) < direct
        return self._fit(terms) if is_clear and self._follows_joints(terms) else None

    def factors_of(self, curves: Mapping[int, Harmonics]) -> tuple[Array, float, float]:
        """Fit the motor as a sum of given curves. Return their factors, its zero and the error."""
        columns = [
            self._basis(j) @ curve.coefficients + curve.constant for j, curve in curves.items()
        ]
        design = np.column_stack([*columns, self._drive])
        values = _least_squares(design, self._target)
        return values[: len(curves)], float(values[-1]), self._cross_validated(design, self._target)

    def _drive_terms(self, position: Array, effort: Array) -> Array:
        """Return the regressors of the deflection. The effort is the first, and 1 the last."""
        speed = np.gradient(position, self._period)
        smooth_speed = smoothed(speed, DIRECTION_BANDS * self._band, self._period)
        full_speed = SLIDING_SHARE * smooth_speed.std() + 1e-300
        direction = np.clip(smooth_speed / full_speed, -1, 1)
        smooth_effort = smoothed(effort, self._band, self._period)
        # A short delay of the effort is a sum of its derivatives.
        effort_rate = np.gradient(effort, self._period)
        return np.column_stack(
            [
                effort,
                effort_rate,
                np.gradient(effort_rate, self._period),
                np.gradient(speed, self._period),
                speed,
                direction,
                direction * np.abs(smooth_effort),
                np.ones(len(position)),
            ]
        )

    def _in_band(self, signals: Sequence[Array]) -> Array:
        """Filter each recording's signals, and join the rows that are fitted."""
        filtered = (smoothed(each, self._band, self._period) for each in signals)
        return np.concatenate([x[rows] for x, rows in zip(filtered, self._rows, strict=True)])

    def _basis(self, joint: int) -> Array:
        if joint not in self._bases:
            self._bases[joint] = self._in_band([basis(each[:, joint]) for each in self._raw_angles])
        return self._bases[joint]

    def _design(self, terms: Terms) -> Array:
        """Return the terms of these joints' curves, followed by the drive's regressors."""
        of_joints = (self._basis(joint)[:, numbers] for joint, numbers in terms.items())
        return np.column_stack([*of_joints, self._drive])

    def _error(self, terms: Terms) -> float:
        return self._cross_validated(self._design(terms), self._target)

    def _follows_joints(self, terms: Terms) -> bool:
        """Whether the fit moves the motor with the joints, and winds its spring far less.

        At a single frequency, theta'' is proportional to theta. The "deflection" can then explain
        the motor's whole motion, with any ratio.
        """
        values = _least_squares(self._design(terms), self._target)
        deflection = self._drive @ values[-self._drive.shape[1] :]
        return bool(np.ptp(deflection) < MOST_DEFLECTION_SHARE * np.ptp(self._target - deflection))

    def _with_best_terms(self, terms: Terms, joint: int) -> Terms:
        errors = np.array([self._error(terms | {joint: each}) for each in CANDIDATES])
        is_good = errors <= SIMPLER_TOLERANCE * errors.min()
        is_good[0] = errors[0] <= STRAIGHT_TOLERANCE * errors.min()
        return terms | {joint: CANDIDATES[np.argmax(is_good)]}

    def _by_fold(self, design: Array, target: Array) -> Array:
        """Return the values that are fitted without each fold, a row each."""
        kept = (self._folds != fold for fold in range(FOLDS))
        return np.array([_least_squares(design[rows], target[rows]) for rows in kept])

    def _cross_validated(self, design: Array, target: Array) -> float:
        """Return the RMS error on each fold, by the fit on the others."""
        predicted = (design * self._by_fold(design, target)[self._folds]).sum(1)
        return float(rms(predicted - target))

    def _fit(self, terms: Terms) -> MotorFit:
        design = self._design(terms)
        values = _least_squares(design, self._target)
        by_fold = self._by_fold(design, self._target)
        error = self._cross_validated(design, self._target)
        curves = {}
        sure_ranges = {}
        column = 0
        for joint, numbers in terms.items():
            own = slice(column, column + len(numbers))
            column = own.stop
            coefficients = np.zeros(self._basis(joint).shape[1])
            coefficients[numbers] = values[own]
            recorded = (float(self.angles[:, joint].min()), float(self.angles[:, joint].max()))
            curves[joint] = Harmonics(coefficients, recorded)
            sure_ranges[joint] = _sure_range(recorded, numbers, by_fold[:, own], error)
        return MotorFit(curves, sure_ranges, error)


def _sure_range(
    recorded: tuple[float, float], numbers: list[int], by_fold: Array, error: float
) -> tuple[float, float]:
    """Widen a range while the jackknife's standard error of the curve's change stays small."""
    lower, upper = recorded
    margins = np.linspace(0, LARGEST_MARGIN * (upper - lower), MARGIN_STEPS)
    ends = []
    for angles in (lower - margins, upper + margins):
        by_angle = basis(angles)[:, numbers] @ by_fold.T
        standard_errors = np.sqrt((FOLDS - 1) * (by_angle - by_angle[0]).var(1))
        is_sure = np.logical_and.accumulate(standard_errors <= SURE_FACTOR * error)
        ends.append(float(angles[is_sure][-1]))
    return ends[0], ends[1]


def _least_squares(design: Array, target: Array) -> Array:
    sizes = np.linalg.norm(design, axis=0) + 1e-300
    return np.asarray(np.linalg.lstsq(design / sizes, target, rcond=None)[0] / sizes)
