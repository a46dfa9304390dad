"""Fitting one joint: the band, the terms that it has, and the values that are determined."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np
from scipy.signal import sosfilt, sosfiltfilt

from mbeso_ros.core.arrays import Array
from mbeso_ros.errors import MbesoError, listing
from mbeso_ros.identification.joints.cells import Cells
from mbeso_ros.identification.joints.equations import Joint, Values
from mbeso_ros.identification.joints.likelihood import Fit, fit
from mbeso_ros.identification.joints.starting import RIGID, starting_values
from mbeso_ros.identification.joints.terms import CLEAR, Terms
from mbeso_ros.identification.results import REFERENCE_BANDWIDTH, Validation
from mbeso_ros.identification.spectra import Frames, lag_filter, low_pass, taper
from mbeso_ros.identification.traces import eroded
from mbeso_ros.models.terms.term import Term

_FEWEST_CELLS = 30
_MOST_ROUNDS = 6
# In Hz. A narrower band is taken if it leaves at most this share of the held-out error.
_BANDS, _CLEARLY_BETTER = (32.0, 16.0, 8.0, 4.0), 0.9
# The resonance is what tells an SEA's values apart, so its band reaches this many times as far.
_PAST_RESONANCE = 1.5
_SWEEP = "Record several seconds of back-and-forth motion under a chirp of effort"
_HELD_OUT_TENTHS = (2, 6)
# The effort is shown up to twice the frequency below which it has this share of its power.
_DRIVEN = 0.99


class Undetermined(MbesoError):
    """The recording gives no usable model of one joint."""


class JointFit:
    """Fits what is not in ``given``.

    Attributes:
        terms: Which are in the model.
        rough: Cells that serve for any delay up to ``longest_delay``.
        band: In Hz.
    """

    def __init__(self, joint: Joint, given: Values, longest_delay: int) -> None:
        self.joint, self.given, self.band = joint, given, math.inf
        self.terms = Terms(joint, given)
        self._frames = Frames(len(joint.inputs), joint.period)
        self.rough = self._cells({**given, "stiffness": RIGID}, 0, joint.valid, reach=longest_delay)
        if len(self.rough.bin) < _FEWEST_CELLS:
            raise self.undetermined("the joint is at rest, or too nearly so")
        if joint.inputs[joint.valid].std() <= 1e-9 * np.abs(joint.inputs).max():
            cause = "constant" if joint.inputs.any() else "zero (check input.signals)"
            raise self.undetermined(f"the effort is always {cause}")
        self._last_cells = self.rough

    def choose_band(self, delay: int) -> None:
        """Narrow the band while that predicts better, as it does for logs that were filtered."""
        self.terms = Terms(self.joint, self.given)
        start, highest = self._start(delay), self._frames.frequencies[self.rough.bin.max()]
        lowest = 0.0
        if self.joint.is_elastic:
            start = self.refit(start, delay, self.joint.valid).values
            lightness = abs(1 / start["motor_inertia"]) + abs(1 / start["link_inertia"])
            lowest = (
                _PAST_RESONANCE * math.sqrt(abs(start["stiffness"]) * lightness) / (2 * math.pi)
            )
        bands = [math.inf, *(each for each in _BANDS if lowest < each < highest)]
        if len(bands) == 1:
            return
        errors = []
        for self.band in bands:
            try:
                errors.append(self.held_out_error(start, delay))
            except Undetermined:
                errors.append(math.inf)
        least = min(errors) / _CLEARLY_BETTER
        self.band = next(band for band, error in zip(bands, errors, strict=True) if error <= least)

    def solve(self, delay: int) -> Fit:
        """Fit the terms that the joint has."""
        self.terms = Terms(self.joint, self.given)
        return self.settle(self.refit(self._start(delay), delay), delay)

    def settle(self, result: Fit, delay: int) -> Fit:
        """Drop terms and fit again, until all that are left are supported."""
        for _ in range(_MOST_ROUNDS):
            dropped = self.terms.drop_unsupported(result)
            result = self.refit(result.values, delay)
            if not dropped:
                break
        return result

    def refit(self, start: Values, delay: int, seen: Array | None = None) -> Fit:
        """Fit the present terms from these values, on all samples or on those ``seen``.

        A fit on some of the samples only serves to predict the others, and has no deviations.
        """
        start = {**start, **self.terms.held}
        self._last_cells = cells = self._enough_cells(start, delay, seen)
        free = [name for name in start if name not in self.terms.held]
        return fit(cells, start, free, doubts=seen is None)

    def with_delay(self, result: Fit, delay: int) -> Fit:
        """Repeat the last fit with another delay, and the same cells and weights."""
        cells = self._last_cells.delayed(delay)
        return fit(cells, result.values, list(result.sigma), result.excess, doubts=False)

    def with_usable_inertia(self, result: Fit, delay: int) -> Fit:
        """Replace a rigid joint's unknown inertia by the least usable one, if the fit gave less.

        An observer compensates dry friction only from a speed that grows as the inertia shrinks.
        The least inertia balances the friction that is missed against the torque that it adds.
        """
        joint, inertia = self.joint, result.values["inertia"]
        speed = sosfiltfilt(low_pass(_BANDS[-1], joint.period), joint.motor_speed(RIGID)[0])
        usable = eroded(joint.valid, self._frames.length // 4)
        rates = (speed[usable], np.gradient(speed)[usable] / joint.period)
        brisk = float(np.mean(rates[0] ** 2) ** 0.5 * np.mean(rates[1] ** 2))
        least = result.values["coulomb_friction"] * (joint.period / brisk) ** (1 / 3)
        if inertia >= (least := max(least, result.sigma["inertia"])):
            return result
        self.terms.held["inertia"] = least
        self.terms.notes.append(
            "the inertia is too small to measure, so it is set to the least value with which the "
            "observer can compensate friction."
        )
        found = self.settle(self.refit(result.values, delay), delay)
        found.sigma["inertia"], found.lasting["inertia"] = least, abs(inertia)
        return found

    def with_trial(self, result: Fit, term: Term, delay: int) -> Fit:
        """Add a term, if it is clear and predicts better."""
        held, error = dict(self.terms.held), self.held_out_error(result.values, delay)
        self.terms.held = {name: value for name, value in held.items() if name not in term.names}
        rival = self.refit(result.values, delay)
        if (
            abs(rival.values[term.name]) > CLEAR * rival.sigma[term.name]
            and term.is_credible(rival.values)
            and self.held_out_error(rival.values, delay) < _CLEARLY_BETTER * error
        ):
            widest = {key: max(each, result.sigma.get(key, 0)) for key, each in rival.sigma.items()}
            return replace(rival, sigma=widest)
        self.terms.held = held
        return result

    def validate(self, fitted: Values, delay: int) -> Validation:
        """Predict a fifth of the samples from the rest."""
        joint, stiffness = self.joint, fitted.get("stiffness", RIGID)
        usable = self._usable(stiffness, delay, joint.valid)
        tenth = 10 * (np.cumsum(usable) - 1) // usable.sum()
        held_out = np.isin(tenth, _HELD_OUT_TENTHS)
        values = self.refit(fitted, delay, seen=joint.valid & ~held_out).values
        terms, weight = joint.signals(stiffness, delay), taper(usable, self._frames.length // 16)
        # The link comes first among the bodies, and last among the equations.
        unseen, seen = (
            (joint.coefficients(each)[::-1] @ terms * weight).T for each in (values, fitted)
        )
        wound = joint.measurements @ np.diff(joint.angles(stiffness), axis=0)[0]
        shared = (joint.period, self.driven_band, terms[joint.rows["effort"]].copy())
        spring = wound if joint.is_elastic else None
        return Validation(*shared, spring, usable, ~usable, held_out & usable, unseen, seen)

    @property
    def driven_band(self) -> float:
        """In Hz. Above the band that was driven, there is only noise that was differentiated."""
        power = np.abs(self.rough.terms[:, self.joint.rows["effort"]]) ** 2
        power = np.bincount(self.rough.bin, power, 3)[2:]
        top = 2 + np.searchsorted(np.cumsum(power), _DRIVEN * power.sum())
        return float(min(2 * top / (self._frames.length * self.joint.period), self.band))

    def undetermined(self, reason: str, names: list[str] | None = None) -> Undetermined:
        """Return a refusal that says what to record."""
        names = names or self.terms.sizes or ["friction"]
        advice = ", so that the joint accelerates" if self.terms.sizes else ", at several speeds"
        if self.joint.is_elastic and self.terms.sizes:
            advice = " that reaches the spring's resonance, so that the spring is loaded"
        return Undetermined(
            f"{self.joint.name}: the recording does not determine {listing(names)}, because "
            f"{reason}. {_SWEEP}{advice}. Or give what you know in the configuration, input.delay "
            "included."
        )

    def _start(self, delay: int) -> Values:
        start = {**starting_values(self._enough_cells({}, delay)), **self.terms.held}
        if start.get("stiffness", 1) <= 0:
            start["stiffness"] *= -1
        return start

    def held_out_error(self, values: Values, delay: int) -> float:
        """Return the error of a fit from these values, as the reference observer shows it."""
        check = self.validate(values, delay)
        shown = sosfilt(lag_filter(REFERENCE_BANDWIDTH, check.period), check.unseen, axis=0)
        return float(np.linalg.norm(shown[check.held_out]))

    def _enough_cells(self, values: Values, delay: int, seen: Array | None = None) -> Cells:
        cells = self._cells(values, delay, self.joint.valid if seen is None else seen)
        if len(cells.bin) < _FEWEST_CELLS:
            raise self.undetermined("the joint moves for too short a time")
        return cells

    def _usable(self, stiffness: float, delay: int, valid: Array) -> Array:
        usable = eroded(valid, abs(delay) + 1)
        if self.terms.held.get("coulomb_friction") != 0:
            usable &= ~self.joint.motor_speed(stiffness)[1]
        return usable

    def _cells(self, values: Values, delay: int, valid: Array, reach: int | None = None) -> Cells:
        stiffness = values.get("stiffness", RIGID)
        usable = self._usable(stiffness, delay, valid) if reach is None else eroded(valid, reach)
        return Cells(
            self.joint, self._frames, usable, self.joint.signals(stiffness, delay), self.band
        )
