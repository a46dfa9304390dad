"""What ``mbeso identify`` prints, draws, and remarks in the file that it writes."""

from __future__ import annotations

from pathlib import Path

import numpy as np

from mbeso_ros.cli.contact_report import detection_lines, detection_summary
from mbeso_ros.cli.figures import figure, literal
from mbeso_ros.cli.tables import table
from mbeso_ros.cli.uncertainty_report import uncertainty_lines, uncertainty_summary
from mbeso_ros.config.config import Config
from mbeso_ros.config.settings import Settings
from mbeso_ros.config.table import PARAMETERS
from mbeso_ros.errors import listing
from mbeso_ros.identification.deviation import MARGIN, find_error_model
from mbeso_ros.identification.identify import Identified
from mbeso_ros.identification.rehearsal import Rehearsal
from mbeso_ros.identification.results import Fitted
from mbeso_ros.models.terms import TERMS

_MOST_PANELS_IN_A_COLUMN = 8
_MOST_POINTS = 50_000


class FitReport:
    """The outcome of a fit and its rehearsal.

    Args:
        found: The fit.
        given: The settings that it started from.
        rehearsal: Of the settings that it found.
        speed: The number of the rehearsal's bandwidth that is to be written.

    Attributes:
        settings: To be written.
    """

    def __init__(
        self, found: Identified, given: Settings, rehearsal: Rehearsal, speed: int
    ) -> None:
        self._findings, self._given, self.settings = found.findings, given, found.settings
        self._model = Config(found.settings).model
        speeds = dict.fromkeys((speed, len(rehearsal.bandwidths) - 1))
        self._false_torques = {
            f"{rehearsal.bandwidths[each]:.4g} rad/s": rehearsal.false_torque(each)
            for each in speeds
        }
        noise = " to ".join(dict.fromkeys(f"{f(found.max_noise):.2g}" for f in (np.min, np.max)))
        self._advice = f"{found.bandwidth:g} rad/s, for noise below {noise} in each estimate."
        if speed:
            self.settings = found.settings.changed(
                {"observer.bandwidth": rehearsal.bandwidths[speed]}
            )
            self._advice = (
                f"{rehearsal.bandwidths[speed]:g} rad/s. The sensors' noise would allow "
                f"{found.bandwidth:g}, but other fast errors would then rule the estimate."
            )
        elif found.speed_was_given:
            self._advice += " The speed that was given is kept."
        self._has_new_rule = self.settings["contact.threshold"] is None
        errors = find_error_model(Config(self.settings), rehearsal, speed, self._findings)
        self.settings = self.settings.changed(errors)

    @property
    def warnings(self) -> list[str]:
        """Why a figure may be wrong."""
        return self._findings.warnings

    def text(self) -> str:
        """Return the report."""
        header, lines = ["", "value", "standard deviation", "unit"], []
        config = Config(self.settings)
        for name, fitted in self._findings.fits.items():
            lines += [self._verdict(name), table(header, self._rows(fitted))]
        lines += [
            f"input.delay: {self.settings['input.delay']} sample(s)",
            f"Recommended bandwidth: {self._advice}",
            *self._expected(),
            *uncertainty_lines(uncertainty_summary(config)),
            *detection_lines(detection_summary(config)),
            *(f"Note: {note}" for note in self._findings.notes),
        ]
        return "\n".join(lines)

    def heading(self, recordings: list[str]) -> list[str]:
        """Return the comments at the top of the file."""
        findings, (speed, torques) = self._findings, next(iter(self._false_torques.items()))
        sizes = zip(self._model.names, torques, strict=True)
        return [
            f"Identified by mbeso from {listing(recordings)}.",
            *map(self._verdict, findings.validations),
            f"False torque to expect at {speed}, RMS: "
            + ", ".join(f"{body} {size:.3g}" for body, size in sizes),
            *findings.notes,
            *(f"Warning: {each}" for each in findings.warnings),
        ]

    def remarks(self) -> dict[str, str]:
        """Return the comments on single parameters."""
        remarks = {"observer.bandwidth": f"Recommended: {self._advice}"}
        if self._has_new_rule:
            remarks["contact.deviations"] = (
                f"At least {MARGIN:g} times the peaks of held-out free motion."
            )
        for owner, fitted in self._findings.fits.items():
            for name, sigma in fitted.sigma.items():
                key = _key(name)
                line = f"Fitted for {owner}: {fitted.values[name]:.6g} +/- {sigma:.2g}\n"
                remarks[key] = remarks.get(key, "") + line
        return remarks

    def plot(self, path: Path, force: bool) -> None:
        """Draw each joint's measured and predicted effort."""
        checks = self._findings.validations
        columns = -(-len(checks) // _MOST_PANELS_IN_A_COLUMN)
        with figure(path, -(-len(checks) // columns), columns, force=force) as axes:
            for each, (joint, check) in zip(axes, checks.items(), strict=False):
                at = np.arange(0, len(check.measured), len(check.measured) // _MOST_POINTS + 1)
                time, predicted = at * check.period, check.predicted[at]
                each.plot(time, check.measured[at], "k", linewidth=1.2, label="measured")
                each.plot(time, predicted, "C1", linewidth=0.7, label="predicted")
                if not check.held_out[at][np.isfinite(predicted)].all():
                    along = {"transform": each.get_xaxis_transform(), "alpha": 0.15}
                    each.fill_between(time, 0, 1, check.held_out[at], label="held out", **along)
                title = f"{literal(joint)}: fit {check.fit:.1%}, up to {check.band:.3g} Hz"
                each.set(ylabel=f"effort ({self._model.effort_unit})", title=title)
            for each in axes[-columns:]:
                each.set_xlabel("time (s), with long gaps left out")

    def _expected(self) -> list[str]:
        rows = zip(
            self._model.names,
            *(each.tolist() for each in self._false_torques.values()),
            strict=True,
        )
        unit = self._model.effort_unit
        return [
            f"False torque to expect in held-out motion of this kind, {unit} RMS:",
            table(["", *(f"at {speed}" for speed in self._false_torques)], rows),
        ]

    def _verdict(self, name: str) -> str:
        if (check := self._findings.validations.get(name)) is None:
            return f"{name}:"
        fit = f"fit {check.fit:.1%} (RMS error {check.rms_error:.3g})"
        return f"{name}: {fit} on data that was held out."

    def _rows(self, fitted: Fitted) -> list[tuple[str, str, str, str]]:
        rows = []
        # A term that was only tried is not worth a row, nor is the angle of one that is absent.
        quiet = {
            name for term in TERMS for name in (term.names + term.shape_names)[not term.on_trial :]
        }
        for name in sorted(fitted.values, key=lambda name: list(PARAMETERS).index(_key(name))):
            units = " or ".join(PARAMETERS[_key(name)].units[: 1 + (self._model.type == "rigid")])
            value = f"{fitted.values[name]:.6g}"
            if name in fitted.sigma:
                rows.append((name, value, f"{fitted.sigma[name]:.2g}", units))
            elif f"model.{name}" in self._given.given:
                rows.append((name, value, "held fixed", units))
            elif fitted.values[name]:
                searched = any(name in term.shape_names for term in TERMS)
                rows.append((name, value, "searched for" if searched else "assumed", units))
            elif name not in quiet:
                rows.append((name, "0", "not detected", units))
        return rows


def _key(name: str) -> str:
    """Return the parameter that a fitted value is, or is a component of."""
    return f"model.{name}" if f"model.{name}" in PARAMETERS else f"model.{name.rpartition('_')[0]}"
