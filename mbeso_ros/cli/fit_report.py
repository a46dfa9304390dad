"""What ``mbeso identify`` prints."""

from __future__ import annotations

import numpy as np

from mbeso_ros.cli.contact_report import detection_lines, detection_summary
from mbeso_ros.cli.legs_report import base_lines, base_summary
from mbeso_ros.cli.tables import rounded, table
from mbeso_ros.cli.uncertainty_report import uncertainty_lines, uncertainty_summary
from mbeso_ros.config.config import Config
from mbeso_ros.config.table import PARAMETERS
from mbeso_ros.identification.fitting.values import Status, Value
from mbeso_ros.identification.result import Identification
from mbeso_ros.models.joints import JointModel
from mbeso_ros.models.model import Model
from mbeso_ros.models.transmissions.referring import DRIVE_KEYS


def fit_report(found: Identification) -> str:
    """Return the values, what to expect of the observer, and the notes."""
    config = Config(found.settings)
    order = {name: number for number, name in enumerate(PARAMETERS)}
    unit = config.model.effort_unit
    lines = []
    for owner in dict.fromkeys(each.owner for each in found.values):
        values = [each for each in found.values if each.owner == owner]
        values.sort(key=lambda each: order[each.key])
        rows = [_row(each, config.model) for each in values]
        lines += [
            found.verdict(owner),
            table(["parameter", "value", "standard error", "unit"], rows),
            "",
        ]
    forces = found.validation.trunk[:, :3]
    if np.isfinite(forces).any():
        size = np.sqrt(np.nanmean((forces**2).sum(1)))
        lines.append(
            f"In the recorded motion, a force of {size:.3g} N RMS on the trunk remains unexplained."
        )
    lines.append(f"Input delay (input.delay): {found.settings['input.delay']} sample(s)")
    lines.append(f"Recommended bandwidth: {found.bandwidth.text}")
    if found.false_torque:
        header = ["disturbance", *(f"at {bandwidth:.4g} rad/s" for bandwidth in found.false_torque)]
        torques = found.false_torque.values()
        bodies = config.model.names[config.model.published]
        sizes = [[body, *(each[body] for each in torques)] for body in bodies]
        lines.append("")
        lines.append(
            f"False torque to expect when nothing touches the robot, by cross-validation ({unit} "
            "RMS):"
        )
        lines.append(table(header, sizes))
    lines += base_lines(base_summary(config))
    lines += uncertainty_lines(uncertainty_summary(config), unit)
    lines += detection_lines(detection_summary(config), unit)
    if found.notes:
        lines += ["", *(f"Note: {note}" for note in dict.fromkeys(found.notes))]
    return "\n".join(lines)


def _row(value: Value, model: Model) -> tuple[str, str, str, str]:
    """A rigid joint may slide, and so may a motor behind a transmission. They have two units."""
    assert isinstance(model, JointModel)
    is_own_unit = value.key in DRIVE_KEYS and model.mechanism.transmission.is_given
    may_slide = is_own_unit or not model.mechanism.elastic
    units = " or ".join(PARAMETERS[value.key].units[: 2 if may_slide else 1])
    error = rounded(value.standard_error, 2)
    if value.status in (Status.NOT_DETECTED, Status.UNDETERMINED):
        error = f"{error} ({value.status.value})"
    elif value.status is not Status.FITTED:
        error = value.status.value
    # Adding zero turns -0.0 into 0.0.
    return value.name, f"{value.value + 0.0:.6g}", error, units
