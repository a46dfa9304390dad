"""``mbeso identify`` for a floating base: its fit, and what is printed, drawn and written."""

from __future__ import annotations

from pathlib import Path

import numpy as np

from mbeso_ros.cli.figures import figure
from mbeso_ros.cli.legs_report import base_lines, base_summary
from mbeso_ros.cli.tables import table
from mbeso_ros.config.config import Config
from mbeso_ros.config.settings import SPEEDS, Settings
from mbeso_ros.core.tuning import highest_bandwidth
from mbeso_ros.errors import listing
from mbeso_ros.identification.floating.fit import FloatingFit
from mbeso_ros.identification.identify import FASTEST, reading_config
from mbeso_ros.identification.results import (
    REFERENCE_BANDWIDTH,
    WALKING_BANDWIDTH,
    Findings,
    Progress,
)
from mbeso_ros.identification.sensors import measure_sensor
from mbeso_ros.identification.stand_ins import missing_keys
from mbeso_ros.identification.traces import Traces


class FloatingReport:
    """It has the methods of ``FitReport``.

    Attributes:
        settings: To be written.
        findings: Of the fit.
    """

    def __init__(
        self, given: Settings, traces: Traces, max_noise: float | None, progress: Progress
    ) -> None:
        assert traces.imu is not None
        config, self.findings, self._fit = reading_config(given), Findings(), None
        noise, imu_noise = (
            np.array([measure_sensor(each, traces.valid).noise for each in signals.T])
            for signals in (traces.measurements, traces.imu)
        )
        if config.input.is_optional and not (traces.inputs.any() or missing_keys(given)):
            self.findings.notes.append(
                "Without efforts, the ground's force cannot be told from a mass, so only the "
                "noise is fitted."
            )
        else:
            self._fit = FloatingFit(given, config, traces, noise, progress)
            self._fit.conclude(self.findings)
        found = {"imu.noise": [float(f"{each:.3g}") for each in imu_noise]}
        if "measurement.resolution" not in given.given:
            found["measurement.noise"] = [float(f"{each:.3g}") for each in noise]
        settings = given.changed(self.findings.changes | found | given.given)
        if not given.given.keys() & set(SPEEDS):
            usual = WALKING_BANDWIDTH if given["contact.feet"] else REFERENCE_BANDWIDTH
            speed, model = min(usual, FASTEST / config.sample_time), Config(settings).model
            if max_noise is not None:
                speed = highest_bandwidth(
                    model.plant,
                    max_noise,
                    lambda design: model.disturbance_noise(design, noise),
                    ceiling=FASTEST / config.sample_time,
                )
            settings = settings.changed({"observer.bandwidth": float(f"{speed:.3g}")})
        if self._fit and given["deviation.floor"] is None:
            fitted = Config(settings)
            # The errors that were measured hold the sensors' noise already.
            included = {
                "deviation.noise": [
                    float(f"{1.005 * each:.3g}")
                    for each in fitted.model.disturbance_noise(fitted.design, fitted.scatter)
                ]
            }
            errors = self._fit.deviations(3 / float(fitted.design.lag.max()))
            settings = settings.changed(errors | included | given.given)
        self.settings, self._config = settings, Config(settings)
        self.findings.warnings += self._config.warnings

    @property
    def warnings(self) -> list[str]:
        """Why a figure may be wrong."""
        return self.findings.warnings

    def text(self) -> str:
        """Return the report."""
        lines = []
        for owner, fit in self.findings.fits.items():
            rows = [(n, f"{fit.values[n]:.6g}", f"{each:.2g}") for n, each in fit.sigma.items()]
            lines += [f"{owner}:", table(["", "value", "standard deviation"], rows)] * bool(rows)
        if self._fit and np.isfinite(left := self._fit.left_on_trunk[1]).any():
            size = np.sqrt(np.nanmean((left**2).sum(1)))
            lines.append(
                f"The feet leave a force of {size:.3g} N RMS on the trunk, in the fitted motion."
            )
        lines += [
            f"input.delay: {self.settings['input.delay']} sample(s)",
            *base_lines(base_summary(self._config)),
        ]
        return "\n".join([*lines, *(f"Note: {note}" for note in self.findings.notes)])

    def heading(self, recordings: list[str]) -> list[str]:
        """Return the comments at the top of the file."""
        warnings = (f"Warning: {each}" for each in self.warnings)
        return [f"Identified by mbeso from {listing(recordings)}.", *self.findings.notes, *warnings]

    def remarks(self) -> dict[str, str]:
        """Return the comments on single parameters."""
        return {}

    def plot(self, path: Path, force: bool) -> None:
        """Draw the force that the feet leave on the trunk."""
        with figure(path, 1, force=force) as (axes,):
            if self._fit:
                axes.plot(*self._fit.left_on_trunk, linewidth=0.8, label=["x", "y", "z"])
            axes.set(xlabel="time (s)", ylabel="force left on the trunk (N)")
