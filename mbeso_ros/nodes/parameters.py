"""Reading a node's ROS parameters into ``Settings``, and declaring them from the table."""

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

# The parameters that act only as the process starts, and so are declared read-only.
_READ_ONCE = (
    "config_file",
    "autostart",
    "executor",
    "realtime.priority",
    "realtime.cpus",
    "realtime.lock_memory",
)
# A dump of a node's parameters has all of these, and a hand-written file hardly ever has.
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
    given = {name: plain(parameter) for name, parameter in node._parameter_overrides.items()}
    namespace = node.get_namespace().rstrip("/")
    own_section = f"{namespace}/{node.get_name()}"
    sections = [f"{namespace}/{OBSERVER}", own_section] if like_observer else [own_section]

    files = _files_to_read(given)
    from_files: dict[str, Any] = {}
    for path in files:
        from_files.update(read_parameters(str(path), *sections))
    # A bandwidth or an eigenvalue that ROS was given replaces either of them in the files.
    if given.keys() & SPEEDS:
        from_files = {name: value for name, value in from_files.items() if name not in SPEEDS}
    located = {name: _located(name, given[name]) for name in URDF_KEYS if name in given}
    warnings = _section_warnings([*files, *_params_files()], own_section)
    settings = Settings({**from_files, **given, **located}, warnings=warnings)

    for name in settings.for_ros.keys() - given.keys():
        _pass_to_ros(node, name, from_files[name])
    _declare_table(node, settings)
    return settings


def _files_to_read(given: dict[str, Any]) -> list[Any]:
    """Return the parameter files that the node must read itself."""
    config_file = given.get("config_file")
    # A dump of the parameters names the file that they came from, which may be gone.
    is_dump = given.keys() >= _IN_EVERY_DUMP and not os.path.exists(str(config_file))
    if not is_dump and not is_unset(config_file):
        return [config_file]
    if "model.type" not in given:
        return _params_files()
    return []


def _section_warnings(files: list[Any], section: str) -> list[str]:
    """Return a warning for each section of the files that seems to misspell this one."""
    warnings = []
    for path in dict.fromkeys(files):
        with suppress(MbesoError):
            warnings += misspelt_sections(read_sections(path), path, section)
    return warnings


def _pass_to_ros(node: Any, name: str, value: Any) -> None:
    """Give rclpy one of its own parameters, from a file that the node has read itself."""
    with suppress(yaml.YAMLError):
        value = yaml.safe_load(str(value))
    parameter = Parameter(name, value=value)
    node._parameter_overrides[name] = parameter
    # rclpy has declared this one already, so the override alone would come too late.
    if name == "use_sim_time":
        if not isinstance(value, bool):
            raise MbesoError(f"use_sim_time is {value!r}. Write true or false.")
        node.set_parameters([parameter])


def _declare_table(node: Any, settings: Settings) -> None:
    """Declare every parameter of the table, with its value and its description."""
    for name, entry in PARAMETERS.items():
        # Dynamic typing lets 80 stand for 80.0, and a scalar for a list.
        descriptor = ParameterDescriptor(
            description=entry.description,
            additional_constraints=entry.limit or ", ".join(entry.choices),
            dynamic_typing=True,
            read_only=name in _READ_ONCE,
        )
        value = settings[name]
        # ROS has no nested lists, so a matrix is declared as text.
        is_matrix = isinstance(value, list) and isinstance(value[0], list)
        declared = str(value) if is_matrix else value
        node.declare_parameter(name, declared, descriptor, ignore_override=True)


def explain_arguments(error: Exception) -> MbesoError:
    """Say what to do when ROS itself rejects the command line or a parameter file."""
    one_line = " ".join(str(error).split())
    # The rest is a position in rcl's source code.
    reason, _, _ = one_line.partition(", at ")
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
            is_named = any(each.get(name) == address for each in read_sections(path).values())
            if is_named:
                found = relative_to(address, path)
                if os.path.exists(found):
                    return found
    return address


def _params_files() -> list[str]:
    return [path for flag, path in pairwise(sys.argv) if flag == "--params-file"]
