"""Passes over a whole robot's recording."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from mbeso_ros.config.config import Config
from mbeso_ros.config.settings import Settings
from mbeso_ros.core.arrays import Array
from mbeso_ros.errors import MbesoError
from mbeso_ros.identification.results import REFERENCE_BANDWIDTH, Progress, Validation
from mbeso_ros.identification.robots.balance import Balance
from mbeso_ros.identification.robots.signals import Signals
from mbeso_ros.identification.robots.sums import REGIONS, Sums, regions
from mbeso_ros.identification.spectra import lag_filter, low_pass
from mbeso_ros.identification.traces import Traces, delay_reach
from mbeso_ros.models.robots.model import NOISE_DEVIATIONS, RobotModel

# In Hz: the bands that may be fitted, and the one that is until they have been compared.
_BANDS, FIRST_BAND = (1.0, 2.0, 4.0, 8.0, 16.0, 32.0), 4.0
# A band may reach this share of the sample rate.
_WIDEST = 0.2
_FEWEST_SECONDS, _FEWEST_SAMPLES = 0.5, 50
# A joint at rest is never discounted as if the others' error were below this share of its friction.
_LEAST_ERROR = 0.02


class Survey:
    """A robot's equations on one recording.

    Args:
        settings: With a value for everything that the model needs.
        traces: The recording.
        noise: The standard deviation of each measurement.
        progress: Gets the share of ``passes`` that is done.
        passes: How many are to be expected.

    Attributes:
        bands: Those that the sample rate allows.
        judge: The sums of the last pass, as the reference observer sees them.
    """

    def __init__(
        self, settings: Settings, traces: Traces, noise: Array, progress: Progress, passes: int
    ) -> None:
        model = Config(settings).model
        assert isinstance(model, RobotModel)
        self.model, self.sample_time, mechanism = model, model.sample_time, model.mechanism
        self.reach = delay_reach(self.sample_time, len(traces.valid))
        reach = max(self.reach, abs(settings["input.delay"])) + 1
        self.signals = signals = Signals(traces, self.sample_time, reach)
        if signals.weight.sum() < max(_FEWEST_SECONDS / signals.period, _FEWEST_SAMPLES):
            raise MbesoError(
                f"Only {signals.weight.sum() * signals.period:.2g} s of the recording are clear of "
                "its ends and its gaps, too little to fit anything. Record several seconds of "
                "motion without a break."
            )
        count, full_speed = len(model.joints), mechanism.friction_velocity
        of_angles = noise.reshape(count, -1) * [
            each != "spring_torque" for each in mechanism.sensors
        ]
        speed_noise = signals.steady_speeds(
            np.linalg.norm(of_angles, axis=1), full_speed[:count] / NOISE_DEVIATIONS
        )
        least = NOISE_DEVIATIONS * np.abs(mechanism.shafts @ mechanism.drive) @ speed_noise
        self.balance = Balance(model, signals, np.maximum(full_speed, least))
        self.layout = self.balance.layout
        self.bands = [each for each in _BANDS if each * signals.period <= _WIDEST] or [_BANDS[0]]
        self._regions = regions(self.balance.bodies(0.0)[0, :, mechanism.links], signals.weight)
        self._progress, self._passes, self._done = progress, passes, 0
        self.judge: Sums | None = None

    def sums(self, values: Array, bands: Sequence[float]) -> tuple[Sums, list[Sums]]:
        """Return the sums as the reference observer sees them, and those in each band."""
        period, errors = self.signals.period, None
        if self.judge:
            friction = self.balance.grip(values) @ np.abs(self.balance.shafts)
            errors = self.judge.errors(values)
            errors[: len(friction)] = np.maximum(errors[: len(friction)], _LEAST_ERROR * friction)
        filters = [lag_filter(REFERENCE_BANDWIDTH, period), *(low_pass(f, period) for f in bands)]
        everything = [Sums(self.balance, values, each) for each in filters]
        for stretch in self.balance.stretches(values):
            members = [np.flatnonzero(self._regions[stretch.at] == each) for each in range(REGIONS)]
            for equation, table in enumerate(stretch.tables):
                weight, resting = self.signals.weight[stretch.at], stretch.resting[equation]
                if errors is not None:
                    # Friction at rest is anywhere within its limits, so a third of their square.
                    weight = weight / np.sqrt(1 + (resting / (errors[equation] + 1e-12)) ** 2 / 3)
                weighted = table * weight[:, None]
                for sums in everything:
                    sums.add(equation, weighted, weight, members)
            self._show(min(stretch.at.stop / len(self._regions), 1))
        self.judge, *found = everything
        self._done += 1
        return self.judge, found

    def validations(self, values: Array, folds: Array, band: float) -> dict[str, Validation]:
        """Predict each region by the fit without it, which is that row of ``folds``."""
        balance, signals, count = self.balance, self.signals, self.balance.joints
        seen, unseen = np.zeros((2, len(signals.rows), len(balance.columns)))
        resting = np.zeros(seen.T.shape, dtype=bool)
        for stretch in balance.stretches(values):
            resting[:, stretch.at] = stretch.resting > 0
            moved = (folds - values)[self._regions[stretch.at]]
            for i, (table, columns) in enumerate(zip(stretch.tables, balance.columns, strict=True)):
                seen[stretch.at, i] = table[:, -1]
                unseen[stretch.at, i] = table[:, -1] - (table[:, :-1] * moved[:, columns]).sum(1)
            self._show(min(stretch.at.stop / len(seen), 1))
        seen, unseen = seen * signals.weight[:, None], unseen * signals.weight[:, None]
        band, usable = max(band, FIRST_BAND), signals.weight == 1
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
