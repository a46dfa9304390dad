"""Passes over a recording."""

from __future__ import annotations

import os
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import numpy as np
from scipy.signal import sosfilt

from mbeso_ros.config.config import Config
from mbeso_ros.config.settings import Settings
from mbeso_ros.core.arrays import Array
from mbeso_ros.errors import MbesoError
from mbeso_ros.identification.regression.balance import noisy_balance
from mbeso_ros.identification.regression.signals import Signals
from mbeso_ros.identification.regression.sums import REGIONS, Sums, regions
from mbeso_ros.identification.results import (
    BRAKED,
    PUSHED,
    REFERENCE_BANDWIDTH,
    Progress,
    Validation,
)
from mbeso_ros.identification.spectra import lag_filter, low_pass
from mbeso_ros.identification.traces import Traces, delay_reach
from mbeso_ros.models.joints import JointModel
from mbeso_ros.models.terms.term import Place

# In Hz: the bands that may be fitted, and the one that is until they have been compared.
_BANDS, _FIRST_BAND = (1.0, 2.0, 4.0, 8.0, 16.0, 32.0), 4.0
# In Hz. Links move far more slowly, so their products and sines alias nothing at this rate.
_LOWEST_RATE = 200
# In Hz. What the reference observer sees is kept at this rate.
_KEPT_RATE = 25
# A band may reach this share of the sample rate.
_WIDEST = 0.2
_FEWEST_SECONDS, _FEWEST_SAMPLES = 0.5, 50
# A joint at rest is never discounted as if the others' error were below this share of its friction.
_LEAST_ERROR = 0.02
_MOST_THREADS = 4


class Survey:
    """A robot's equations on one recording.

    Args:
        settings: With a value for everything that the model needs.
        traces: The recording.
        noise: The standard deviation of each measurement.
        progress: Gets the share of ``passes`` that is done.
        passes: How many are to be expected.
        band: The one to fit, in Hz, if that is not to be chosen.

    Attributes:
        bands: Those that the sample rate allows.
        judge: The sums of the last pass, as the reference observer sees them.
        rows: For each equation, every ``stride``-th row behind those sums, left out or not.
        raw_errors: Of that pass, unfiltered, by sample and equation.
        weights: That it gave them.
        discount: The part of those that is for friction at rest.
        braked: The samples that are left out for that.
        pushed: The same.
    """

    def __init__(
        self,
        settings: Settings,
        traces: Traces,
        noise: Array,
        progress: Progress,
        passes: int,
        band: float | None = None,
    ) -> None:
        model = Config(settings).model
        assert isinstance(model, JointModel)
        self.model, self.sample_time, mechanism = model, model.sample_time, model.mechanism
        self.reach = delay_reach(self.sample_time, len(traces.valid))
        reach = max(self.reach, abs(settings["input.delay"])) + 1
        self.signals = signals = Signals(
            traces, self.sample_time, reach, max(_LOWEST_RATE, 2 * (band or 0) / _WIDEST)
        )
        if signals.weight.sum() < max(_FEWEST_SECONDS / signals.period, _FEWEST_SAMPLES):
            raise MbesoError(
                f"Only {signals.weight.sum() * signals.period:.2g} s of the recording are clear of "
                "its ends and its gaps, too little to fit anything. Record several seconds of "
                "motion without a break."
            )
        self.balance = noisy_balance(model, signals, noise)
        self.layout = self.balance.layout
        self.bands = [each for each in _BANDS if each * signals.period <= _WIDEST] or [_BANDS[0]]
        self.bands, self.first_band = ([band], band) if band else (self.bands, _FIRST_BAND)
        self.stride, self.rows = max(int(1 / (_KEPT_RATE * signals.period)), 1), list[Array]()
        self.braked, self.pushed = np.zeros((2, len(signals.rows)), dtype=bool)
        self.raw_errors = self.weights = self.discount = np.zeros(0)
        self._regions = regions(self.balance.bodies(0.0)[0, :, mechanism.links], signals.weight)
        self._progress, self._passes, self._done = progress, passes, 0
        self.judge: Sums | None = None

    def leave_out(self, braked: Array, pushed: Array) -> None:
        """Give these samples no weight from the next pass on."""
        self.braked, self.pushed, signals = braked, pushed, self.signals
        signals.weight = (
            signals.faded(~(braked | pushed)) if (braked | pushed).any() else signals.clear
        )
        signals.weight = np.minimum(signals.weight, signals.clear)

    def left_out(self) -> list[tuple[int, int, str]]:
        """Return those stretches, in rows of the traces."""
        found = []
        for cause, marks in ((BRAKED, self.braked), (PUSHED, self.pushed & ~self.braked)):
            edges = np.flatnonzero(np.diff(np.pad(marks, 1))) * self.signals.step
            found += [(start, stop, cause) for start, stop in edges.reshape(-1, 2).tolist()]
        return sorted(found)

    def spreads(self) -> Array:
        """Return the deviation of the effort that each equation is about."""
        spreads = self.signals.effort(0)[self.signals.weight > 0].std(0)
        return np.resize(spreads, len(self.balance.shares[Place.LINK]))

    def sums(self, values: Array, bands: Sequence[float], wanted: Array) -> tuple[Sums, list[Sums]]:
        """Return the sums as the reference observer sees them, and those in each band."""
        balance, signals, period = self.balance, self.signals, self.signals.period
        columns, discount = balance.columns(wanted), np.ones((len(signals.rows), 1))
        if self.judge:
            errors, grip = self.judge.errors(values)[: balance.joints], balance.grip(values)
            errors = np.maximum(errors, _LEAST_ERROR * balance.friction(values)) + 1e-12
            resting = (1 - balance.sliding) * grip @ np.abs(balance.shafts)
            # Friction at rest is anywhere within its limits, so a third of their square.
            discount = np.ones((len(signals.rows), len(columns)))
            discount[:, : balance.joints] = (1 + (resting / errors) ** 2 / 3) ** -0.5
        self.discount = discount * np.ones(len(columns))
        self.weights = signals.weight[:, None] * self.discount
        # The rows that are kept show the pushes too, and so may need a filter of their own.
        shown = (signals.clear * ~self.braked)[:, None] * self.discount
        filters = [lag_filter(REFERENCE_BANDWIDTH, period), *(low_pass(f, period) for f in bands)]
        everything, apart = [Sums(columns, values, period) for _ in filters], self.pushed.any()
        states: list[list[Array]] = [
            [np.zeros((len(f), 2, len(c) + 1)) for f in (*filters, filters[0])] for c in columns
        ]
        kept, self.raw_errors = [list[Array]() for _ in columns], np.empty(shown.shape)

        def add(at: slice, members: list[Array], e: int, table: Array) -> None:
            weight, state, self.raw_errors[at, e] = self.weights[at, e], states[e], table[:, -1]
            weighted = table * weight[:, None]
            for number in reversed(range(len(filters))):
                rows, state[number] = sosfilt(filters[number], weighted, axis=0, zi=state[number])
                everything[number].add(e, rows, weight, members)
            if apart:
                weighted = table * shown[at, e, None]
                rows, state[-1] = sosfilt(filters[0], weighted, axis=0, zi=state[-1])
            kept[e].append(rows[-at.start % self.stride :: self.stride].astype(np.float32))

        # The equations share nothing, and their filters and products release Python's lock.
        with ThreadPoolExecutor(min(os.cpu_count() or 1, _MOST_THREADS)) as threads:
            for at, tables in balance.stretches(values, columns):
                members = [np.flatnonzero(self._regions[at] == each) for each in range(REGIONS)]
                list(threads.map(partial(add, at, members), range(len(tables)), tables))
                self._show(min(at.stop / len(self._regions), 1))
        self.rows, (self.judge, *found) = [np.concatenate(each) for each in kept], everything
        self._done += 1
        return self.judge, found

    def errors(self, values: Array) -> Array:
        """Return the error that these values leave in ``rows``, by row and equation."""
        assert self.judge is not None
        pairs = zip(self.rows, self.judge.columns, strict=True)
        return np.column_stack(
            [r @ np.append((self.judge.origin - values)[c], 1) for r, c in pairs]
        )

    def judged(self, kept: Array) -> Sums:
        """Return the sums of some of ``rows``."""
        assert self.judge is not None
        sums = Sums(self.judge.columns, self.judge.origin, self.signals.period * self.stride)
        members = [
            np.flatnonzero(kept & (self._regions[:: self.stride] == r)) for r in range(REGIONS)
        ]
        for equation, rows in enumerate(self.rows):
            sums.add(equation, rows, kept.astype(float), members)
        return sums

    def validations(self, values: Array, folds: Array, band: float) -> dict[str, Validation]:
        """Predict each region by the fit without it, which is that row of ``folds``."""
        balance, signals, count = self.balance, self.signals, self.balance.joints
        columns = balance.columns((folds != values).any(0))
        seen, unseen = np.zeros((2, len(signals.rows), len(columns)))
        resting = (
            (1 - balance.sliding > 1e-9) * balance.grip(values) @ np.abs(balance.shafts)
        ).T > 0
        for at, tables in balance.stretches(values, columns):
            moved = (folds - values)[self._regions[at]]
            for i, (table, own) in enumerate(zip(tables, columns, strict=True)):
                seen[at, i] = table[:, -1]
                unseen[at, i] = table[:, -1] - (table[:, :-1] * moved[:, own]).sum(1)
            self._show(min(at.stop / len(seen), 1))
        seen, unseen = seen * signals.weight[:, None], unseen * signals.weight[:, None]
        band, usable = max(band, _FIRST_BAND), signals.weight == 1
        effort, found = signals.effort(float(values[self.layout["delay"]][0])), {}
        springs = balance.spring()
        for j, name in enumerate(self.model.joints):
            # From the total and the link's equation to the link and the motor.
            bodies = np.array([[0, 1], [1, -1]]) if balance.elastic else np.eye(1)
            left = (each[:, j::count] @ bodies for each in (unseen, seen))
            spring = springs[:, j] if balance.elastic else None
            found[name] = Validation(
                signals.period, band, effort[:, j], spring, usable, resting[j], usable, *left
            )
        return found

    def _show(self, share: float) -> None:
        self._progress(min((self._done + share) / self._passes, 1))
