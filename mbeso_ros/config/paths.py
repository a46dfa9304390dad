"""Message types, and the paths of signals within them, such as ``drives[hip].link_angle``."""

from __future__ import annotations

import re

from mbeso_ros.errors import MbesoError, suggestion

# The type whose signals may be written ``<joint>/<field>``.
JOINT_STATE = "sensor_msgs/msg/JointState"
# The type whose signals may be written as plain indices.
FLOAT_ARRAY = "std_msgs/msg/Float64MultiArray"
# The default type of a floating base's IMU.
IMU = "sensor_msgs/msg/Imu"
# The fields of that type that are read: one in rad/s, and one in m/s^2.
IMU_FIELDS = ("angular_velocity", "linear_acceleration")
# The paths of their six signals.
IMU_SIGNALS = [f"{field}.{axis}" for field in IMU_FIELDS for axis in "xyz"]
# A driver that does not measure such a field sets the first element of its covariance to this.
ABSENT = -1.0
# The type of ros2_control, whose signals may be written ``<joint>/<interface>``.
DYNAMIC_JOINT_STATE = "control_msgs/msg/DynamicJointState"
# What a parameter file may write in place of a full type.
_SHORT_NAMES = {"joint_state": JOINT_STATE, "float64_multi_array": FLOAT_ARRAY}
# ``<package>/msg/<Name>``, in which ``msg/`` may be left out.
_TYPE = re.compile(r"([a-z]\w*)/(?:msg/)?([A-Z]\w*)", re.ASCII)
# One step of a path: ``field`` or ``field[element]``.
_STEP = r"([A-Za-z]\w*)(?:\[([^\[\]]+)\])?"
# A whole path: steps that are joined by dots.
_PATH = re.compile(rf"{_STEP}(\.{_STEP})*", re.ASCII)
# An index into an array. Nine digits are more than any message needs.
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
    is_indexed_path = "[" in signal and is_path(signal)
    return kind == JOINT_STATE and "/" not in signal and not is_indexed_path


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
    if kind == FLOAT_ARRAY and _INDEX.fullmatch(signal):
        return [("data", int(signal))]
    return None


def _element(text: str) -> int | str | None:
    """Return what stands in a step's brackets: an index, a name, or None for nothing."""
    text = text.strip()
    if _INDEX.fullmatch(text):
        return int(text)
    return text.strip("'\"") or None
