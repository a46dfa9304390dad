"""Message types, and the paths of signals within them, such as ``drives[hip].link_angle``."""

from __future__ import annotations

import re

from mbeso_ros.errors import MbesoError, suggestion

JOINT_STATE = "sensor_msgs/msg/JointState"
FLOAT_ARRAY = "std_msgs/msg/Float64MultiArray"
IMU = "sensor_msgs/msg/Imu"
IMU_SIGNALS = [
    f"{of}.{axis}" for of in ("angular_velocity", "linear_acceleration") for axis in "xyz"
]
DYNAMIC_JOINT_STATE = "control_msgs/msg/DynamicJointState"
_SHORT_NAMES = {"joint_state": JOINT_STATE, "float64_multi_array": FLOAT_ARRAY}
_TYPE = re.compile(r"([a-z]\w*)/(?:msg/)?([A-Z]\w*)", re.ASCII)
_STEP = r"([A-Za-z]\w*)(?:\[([^\[\]]+)\])?"
_PATH = re.compile(rf"{_STEP}(\.{_STEP})*", re.ASCII)
_INDEX = re.compile(r"\d{1,9}", re.ASCII)

# A field, and the index or the name of its element if it is an array.
Step = tuple[str, "int | str | None"]


def message_type(key: str, given: str) -> str:
    """Return a type as ``<package>/msg/<Name>``."""
    if given in _SHORT_NAMES:
        return _SHORT_NAMES[given]
    if match := _TYPE.fullmatch(given):
        return f"{match[1]}/msg/{match[2]}"
    raise MbesoError(
        f"{key} is '{given}'. Write joint_state, float64_multi_array or <package>/msg/<Name>."
        + suggestion(given, _SHORT_NAMES)
    )


def is_path(signal: str) -> bool:
    """Whether a signal is written as a path."""
    return _PATH.fullmatch(signal) is not None


def is_heading(kind: str, signal: str) -> bool:
    """Whether a signal is in no form but that of a CSV file's heading."""
    return kind == JOINT_STATE and "/" not in signal and not ("[" in signal and is_path(signal))


def signal_path(kind: str, signal: str) -> list[Step] | None:
    """Return the steps to a signal, or None if it is in no form that this type takes.

    A name in quotes is a name even if it is made of digits.
    """
    joint, _, field = signal.rpartition("/")
    if is_path(signal):
        return [(name, _element(text)) for name, text in re.findall(_STEP, signal, re.ASCII)]
    if kind == DYNAMIC_JOINT_STATE and joint and field:
        return [("interface_values", joint), ("values", field)]
    if kind == JOINT_STATE and joint and field:
        return [(field, joint)]
    return [("data", int(signal))] if kind == FLOAT_ARRAY and _INDEX.fullmatch(signal) else None


def _element(text: str) -> int | str | None:
    text = text.strip()
    return int(text) if _INDEX.fullmatch(text) else text.strip("'\"") or None
