"""What ``identify`` returns."""

from __future__ import annotations

import os
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from mbeso_ros.config.settings import Settings
from mbeso_ros.config.writing import parameter_file
from mbeso_ros.errors import listing
from mbeso_ros.identification.bandwidth import Recommendation
from mbeso_ros.identification.deviations.fixed_base import MARGIN
from mbeso_ros.identification.findings import Finding, Level
from mbeso_ros.identification.fitting.solution import Validation
from mbeso_ros.identification.fitting.values import Status, Value
from mbeso_ros.identification.provenance import fitted_keys
from mbeso_ros.staging import staged


@dataclass(frozen=True)
class Identification:
    """A model that has passed the acceptance test, and how it came about.

    Attributes:
        settings: The complete configuration. ``RobotObserver`` takes it.
        values: Each number of the model, with its standard error and how it was found.
        findings: What was decided, and why a figure may be wrong.
        false_torque: By bandwidth in rad/s and then by body, the RMS estimate to expect while
            nothing touches the robot. It is empty for a floating base.
        bandwidth: The one that is recommended.
        validation: The residuals.
        recordings: Their names.
    """

    settings: Settings
    values: list[Value]
    findings: list[Finding]
    false_torque: dict[float, dict[str, float]]
    bandwidth: Recommendation
    validation: Validation
    recordings: list[str]

    @property
    def parameters(self) -> dict[str, Any]:
        """The configuration by dotted name, as a parameter file holds it."""
        return dict(self.settings.given)

    @property
    def standard_errors(self) -> dict[str, list[float]]:
        """By dotted name, that of each value which was not given, in the order of ``values``."""
        keys = dict.fromkeys(each.key for each in self.values if each.standard_error)
        return {key: [v.standard_error for v in self.values if v.key == key] for key in keys}

    @property
    def notes(self) -> list[str]:
        """The texts of the findings that say what was decided."""
        return [each.text for each in self.findings if each.level is Level.NOTE]

    @property
    def warnings(self) -> list[str]:
        """The texts of the findings that say why a figure may be wrong, each only once."""
        texts = dict.fromkeys(each.text for each in self.findings if each.level is Level.WARNING)
        # A warning about the configuration comes again from each recording, after its name.
        repeats = tuple(f": {text}" for text in texts)
        return [text for text in texts if not text.endswith(repeats)]

    @property
    def _torque_unit(self) -> str:
        """A rigid joint may be prismatic."""
        return "N m" if self.settings["model.type"] == "sea" else "N m or N"

    def verdict(self, owner: str) -> str:
        """Return one line on how well a joint's effort is predicted."""
        if (check := self.validation.joints.get(owner)) is None:
            return f"{owner}:"
        unit = self._torque_unit
        figures = f"fit {check.fit:.1%} (1 - NRMSE), RMS error {check.rms_error:.3g} {unit}"
        return f"{owner}: {figures}, for the effort in cross-validation."

    def save(self, path: str | os.PathLike[str], *, force: bool = False) -> None:
        """Write the parameter file. With ``force``, it may replace one that exists."""
        with staged(Path(path), force=force) as draft:
            draft.write_text(self.file_text(Path(path)), "utf-8")

    def file_text(self, path: Path) -> str:
        """Return the parameter file for this path, with the findings as comments."""
        heading = [f"Identified by mbeso from {listing(self.recordings)}."]
        heading += map(self.verdict, self.validation.joints)
        for bandwidth, sizes in list(self.false_torque.items())[:1]:
            torques = ", ".join(f"{body} {size:.3g}" for body, size in sizes.items())
            heading.append(
                f"False torque to expect at {bandwidth:.4g} rad/s ({self._torque_unit} RMS): "
                f"{torques}"
            )
        heading += [*self.notes, *(f"Warning: {each}" for each in self.warnings)]

        remarks = {"observer.bandwidth": f"Recommended: {self.bandwidth.text}"}
        if "contact.deviations" in fitted_keys(self.settings):
            remarks["contact.deviations"] = (
                f"At least {MARGIN:g} times the peaks of held-out free motion."
            )
        for each in (each for each in self.values if each.status is Status.FITTED):
            owner = each.owner if each.key.endswith(each.name) else f"{each.owner}, {each.name}"
            line = f"Fitted for {owner}: {each.value:.6g} +/- {each.standard_error:.2g}\n"
            remarks[each.key] = remarks.get(each.key, "") + line
        return parameter_file(self.settings, heading, remarks, path)
