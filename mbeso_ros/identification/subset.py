"""The settings for some of a configuration's independent joints."""

from __future__ import annotations

from typing import Any

import numpy as np

from mbeso_ros.config.config import Config
from mbeso_ros.config.settings import Settings
from mbeso_ros.config.table import PARAMETERS
from mbeso_ros.models.transmissions.keys import CURVES, SUMS
from mbeso_ros.models.transmissions.parsing import parse_sum, sum_text
from mbeso_ros.values import numbers

# The keys that have a line for each of some bodies.
_LINES = ("simulation.inputs", "simulation.disturbances", SUMS, CURVES)


def with_joints(settings: Settings, config: Config, kept: list[int]) -> Settings:
    """Keep these joints' entries of each list. ``config`` has the same joints as ``settings``."""
    count = len(config.model.joints)
    if len(kept) == count:
        return settings
    lists = {
        name: value
        for name, value in settings.given.items()
        if name != "deviation.poses"
        and PARAMETERS[name].kind is numbers
        and isinstance(value, list)
        and not len(value) % count
    }
    lists["model.joints"] = config.model.joints
    for source in (config.measurement, config.input):
        if source.is_array or settings[f"{source.key}.signals"]:
            lists[f"{source.key}.signals"] = source.signals
    changes: dict[str, Any] = {
        name: np.reshape(value, (count, -1))[kept].ravel().tolist() for name, value in lists.items()
    }
    if settings["deviation.poses"]:
        changes["deviation.poses"] = (
            np.reshape(settings["deviation.poses"], (-1, count))[:, kept].ravel().tolist()
        )
    gone = np.delete(np.reshape(config.model.names, (count, -1)), kept, axis=0)
    names = {*gone.ravel(), *(f"{joint}_motor" for joint in gone[:, 0])}
    for name in _LINES:
        changes[name] = [
            line for line in settings[name] or [] if line.split("=")[0].strip() not in names
        ]
    changes[SUMS] = [_sum_of(kept, line, config.model.joints) for line in changes[SUMS]]
    return settings.changed(changes)


def _sum_of(kept: list[int], line: str, joints: list[str]) -> str:
    """Return a motor's line without the other joints, which it may name with a factor of zero."""
    motor, _, formula = line.partition("=")
    factors, constant = parse_sum(formula.strip(), joints)
    return f"{motor.strip()} = {sum_text(factors[kept], constant, [joints[j] for j in kept])}"
