"""Parameter values, checked against the table."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from mbeso_ros.config.table import PARAMETERS
from mbeso_ros.core.arrays import Array, one_each
from mbeso_ros.errors import MbesoError, listing, suggestion

_OWNED_BY_ROS = ("use_sim_time", "start_type_description_service", "qos_overrides")


def belongs_to_ros(name: str) -> bool:
    """Whether every node has this parameter, so that a file may hold it."""
    return name.split(".")[0] in _OWNED_BY_ROS


class Settings:
    """Values by dotted name, with the table's defaults behind them.

    Attributes:
        given: The values that were set, in plain form.
        for_ros: The entries that are ROS's own, such as ``use_sim_time``.
    """

    def __init__(self, values: Mapping[str, Any]) -> None:
        self.given: dict[str, Any] = {}
        self.for_ros = {name: value for name, value in values.items() if belongs_to_ros(name)}
        for name, value in values.items():
            if name not in PARAMETERS and name not in self.for_ros:
                raise _unknown(name)
            if name in PARAMETERS and not _is_unset(value):
                self.given[name] = PARAMETERS[name].read(value)
        kind = self.given.get("model.type")
        for name in self.given:
            models = PARAMETERS[name].models
            if kind and models and kind not in models:
                keys = [each.name for each in PARAMETERS.values() if kind in each.models]
                raise MbesoError(
                    f"{name} does not apply to model.type '{kind}', whose keys are "
                    f"{listing(key[6:] for key in keys if key.startswith('model.'))}. "
                    "Remove it or change the type."
                )

    def __getitem__(self, name: str) -> Any:
        return self.given.get(name, PARAMETERS[name].default)

    def required(self, name: str) -> Any:
        """Return a value that has no default."""
        if self[name] is None:
            parameter = PARAMETERS[name]
            choices = f" Choose from {listing(parameter.choices)}." if parameter.choices else ""
            raise MbesoError(
                f"{name} is missing. Add it to the parameter file. {parameter.description}{choices}"
            )
        return self[name]

    def each(self, name: str, count: int, of: str) -> Array:
        """Return ``count`` values from a scalar or from one value per ``of``."""
        return one_each(name, np.array(self.required(name)), count, of)

    def changed(self, values: Mapping[str, Any]) -> Settings:
        """Return a copy with other values. None unsets one."""
        return Settings({**self.for_ros, **self.given, **values})


def _is_unset(value: Any) -> bool:
    # `ros2 param dump` writes an unset parameter as null, which ROS reads back as text.
    return value is None or (isinstance(value, (str, list)) and value in ("", "null", "~", []))


def _unknown(name: str) -> MbesoError:
    inside = [key[len(name) + 1 :] for key in PARAMETERS if key.startswith(f"{name}.")]
    if inside:
        return MbesoError(f"{name} is a section, not a value. Its keys are {listing(inside)}.")
    same_end = [key for key in PARAMETERS if key.split(".")[-1] == name.split(".")[-1]]
    hint = suggestion(name, same_end) or suggestion(name, [*PARAMETERS, "use_sim_time"])
    if same_end and not hint:
        hint = f" Did you mean '{same_end[0]}'?"
    return MbesoError(f"Unknown parameter '{name}'.{hint or ' See docs/parameters.md.'}")
