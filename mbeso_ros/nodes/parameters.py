"""Between a node's ROS parameters and the table."""

from __future__ import annotations

import array
import os
import sys
from contextlib import suppress
from itertools import pairwise
from typing import Any

import yaml
from rcl_interfaces.msg import ParameterDescriptor
from rclpy.parameter import Parameter

from mbeso_ros.config.files import (
    OBSERVER,
    URDF_KEYS,
    misspelt_sections,
    read_parameters,
    read_sections,
)
from mbeso_ros.config.settings import SPEEDS, Settings, is_unset
from mbeso_ros.config.table import PARAMETERS
from mbeso_ros.errors import MbesoError
from mbeso_ros.models.robots.source import relative_to

_READ_ONCE = (
    "config_file",
    "autostart",
    "executor",
    "realtime.priority",
    "realtime.cpus",
    "realtime.lock_memory",
)
_IN_EVERY_DUMP = {"autostart", "executor", "sample_time", "model.type", "input.max_wait"}


def plain(parameter: Any) -> Any:
    """Return a ROS parameter's value as plain Python."""
    value = parameter.value
    return list(value) if isinstance(value, (array.array, tuple)) else value


def declare_settings(node: Any, *, like_observer: bool = False) -> Settings:
    """Gather a node's parameters, check them, and declare them with their descriptions.

    With ``like_observer``, the file's section for the observer of the same namespace counts too.
    """
    # rclpy has no public view of the overrides, and a misspelt one must not go unnoticed.
    overrides = node._parameter_overrides
    given = {name: plain(parameter) for name, parameter in overrides.items()}
    namespace = node.get_namespace().rstrip("/")
    names = [f"{namespace}/{name}" for name in [OBSERVER] * like_observer + [node.get_name()]]
    # A dump of the parameters names the file that they came from, which may be gone.
    is_dump = given.keys() >= _IN_EVERY_DUMP and not os.path.exists(str(given.get("config_file")))
    files = [] if is_dump or is_unset(given.get("config_file")) else [given["config_file"]]
    if not files and "model.type" not in given:
        files = _params_files()
    values: dict[str, Any] = {}
    for path in files:
        values.update(read_parameters(str(path), *names))
    if given.keys() & SPEEDS:
        values = {name: value for name, value in values.items() if name not in SPEEDS}
    located = {name: _located(name, given[name]) for name in URDF_KEYS if name in given}
    warnings = []
    for path in dict.fromkeys([*files, *_params_files()]):
        with suppress(MbesoError):
            warnings += misspelt_sections(read_sections(path), path, names[-1])
    settings = Settings({**values, **given, **located}, warnings=warnings)

    for name in settings.for_ros.keys() - given.keys():
        value = values[name]
        with suppress(yaml.YAMLError):
            value = yaml.safe_load(str(value))
        overrides[name] = Parameter(name, value=value)
        if name == "use_sim_time":
            if not isinstance(value, bool):
                raise MbesoError(f"use_sim_time is {value!r}. Write true or false.")
            node.set_parameters([overrides[name]])
    for name, each in PARAMETERS.items():
        # Dynamic typing lets 80 stand for 80.0, and a scalar for a list.
        descriptor = ParameterDescriptor(
            description=each.description,
            additional_constraints=each.limit or ", ".join(each.choices),
            dynamic_typing=True,
            read_only=name in _READ_ONCE,
        )
        value = settings[name]
        nested = isinstance(value, list) and isinstance(value[0], list)
        node.declare_parameter(name, str(value) if nested else value, descriptor, True)
    return settings


def explain_arguments(error: Exception) -> MbesoError:
    """Say what to do when ROS itself rejects the command line or a parameter file."""
    reason = " ".join(str(error).split()).split(", at ")[0]
    files = _params_files()
    if not files:
        return MbesoError(f"ROS rejected the command line: {reason}")
    return MbesoError(
        f"ROS could not start with this parameter file: {reason}. Its parser wants UTF-8, one type "
        "per list ([0.0, 0.5], not [0, 0.5]), no empty values and no nested lists (write a matrix "
        f'as "0 1; -2 -3"). Or pass the file as "-p config_file:={files[-1]}", as the launch files '
        "do: that takes all of these."
    )


def _located(name: str, address: Any) -> Any:
    """Find a URDF that ROS has read the address of, beside the parameter file that names it.

    ``launch`` passes values in a temporary file, so a path that is not there is left as it is.
    """
    for path in reversed(_params_files()):
        with suppress(MbesoError):
            named = any(each.get(name) == address for each in read_sections(path).values())
            if named and os.path.exists(found := relative_to(address, path)):
                return found
    return address


def _params_files() -> list[str]:
    return [path for flag, path in pairwise(sys.argv) if flag == "--params-file"]
