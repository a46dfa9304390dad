"""From ``model.urdf`` to the text of a URDF: paths, package addresses and xacro."""

from __future__ import annotations

import os
import re
from collections.abc import Sequence
from importlib import import_module
from pathlib import Path

from mbeso_ros.errors import MbesoError
from mbeso_ros.text import text_encoding

DESCRIPTION_TOPIC = "robot_description"
# The URDFs of humanoids have a few hundred kilobytes. Anything much larger is another file.
MOST_BYTES = 10_000_000
_PACKAGE, _FILE = "package://", "file://"


def is_topic(address: str) -> bool:
    """Whether the URDF comes as a message. The topic may stand in a namespace."""
    return address.rpartition("/")[2] == DESCRIPTION_TOPIC and "://" not in address


def relative_to(address: str, parameter_file: str | Path) -> str:
    """Return an address that means the same from any folder."""
    if is_topic(address) or "://" in address:
        return address
    file, path = Path(parameter_file).absolute(), os.path.expanduser(address)
    # An installed parameter file may be a link to one that has the URDF beside it.
    beside, beside_target = file.parent / path, file.resolve().parent / path
    use_target = not os.path.exists(beside) and os.path.exists(beside_target)
    return str(beside_target if use_target else beside)


def read_urdf(address: str, xacro_arguments: Sequence[str]) -> str:
    """Return the URDF in a file, with its macros expanded."""
    if is_topic(address):
        raise MbesoError(
            f"model.urdf is the topic '{address}', which only a node or a bag can supply. Pass "
            "the URDF's file with --urdf."
        )
    path = _path(address)
    try:
        with path.open("rb") as file:
            data = file.read(MOST_BYTES + 1)
    except OSError as error:
        raise MbesoError(
            f"model.urdf: cannot read {path}: {error.strerror}. Give a path relative to the "
            f"parameter file, a {_PACKAGE} address, or the word {DESCRIPTION_TOPIC}."
        ) from None
    check_size(len(data), str(path))
    text = data.decode(text_encoding(data), errors="replace")
    if path.suffix.lower() == ".xacro" or "<xacro:" in without_comments(text):
        return _expanded(path, xacro_arguments)
    return text


def check_size(size: int, name: str) -> None:
    """Refuse a description of so many bytes, if that is too many."""
    if size > MOST_BYTES:
        raise MbesoError(
            f"model.urdf: {name} is larger than the limit of {MOST_BYTES // 10**6} MB. Check that "
            "it is the URDF and not a mesh, and take embedded data out of it."
        )


def without_comments(text: str) -> str:
    """Keep the line numbers. ROS's parser allows ``--`` in a comment, and XML does not."""
    return re.sub(r"<!--.*?(?:-->|\Z)", lambda each: "\n" * each[0].count("\n"), text, flags=re.S)


def _path(address: str) -> Path:
    if not address.startswith(_PACKAGE):
        return Path(os.path.expanduser(address.removeprefix(_FILE)))
    package, _, rest = address.removeprefix(_PACKAGE).partition("/")
    for prefix in filter(None, os.environ.get("AMENT_PREFIX_PATH", "").split(os.pathsep)):
        if package and os.path.isdir(share := Path(prefix, "share", package)):
            return share / rest.lstrip("/")
    raise MbesoError(
        f"model.urdf: the package '{package}' is not on AMENT_PREFIX_PATH. Source the workspace "
        "that holds it, or give the file's path."
    )


def _expanded(path: Path, arguments: Sequence[str]) -> str:
    if wrong := [each for each in arguments if ":=" not in each]:
        raise MbesoError(f"model.xacro_arguments holds '{wrong[0]}'. Write name:=value.")
    try:
        xacro = import_module("xacro")
    except ImportError:
        raise MbesoError(
            f"model.urdf: {path} needs xacro. Install it with `sudo apt install "
            "ros-$ROS_DISTRO-xacro` or `pip install xacro`."
        ) from None
    try:
        mappings = dict(each.split(":=", 1) for each in arguments)
        return str(xacro.process_file(str(path), mappings=mappings).toxml())
    except Exception as error:
        # A macro may raise anything that Python can.
        reason = " ".join(str(error).split()) or type(error).__name__
        raise MbesoError(
            f"model.urdf: xacro cannot expand {path}: {reason}. Correct the file, source the "
            "packages that it includes, or set model.xacro_arguments."
        ) from None
