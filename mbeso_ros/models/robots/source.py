"""From ``model.urdf`` to the text of a URDF: paths, package addresses and xacro."""

from __future__ import annotations

import os
import re
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from importlib import import_module
from pathlib import Path

from mbeso_ros.errors import MbesoError
from mbeso_ros.extras import how_to_install
from mbeso_ros.models.robots.packages import find_package
from mbeso_ros.text import text_encoding

# The topic on which robot_state_publisher sends the URDF.
DESCRIPTION_TOPIC = "robot_description"
# The largest URDF that is read [bytes]. A humanoid's has a few hundred kilobytes, so anything much
# larger is some other file.
MOST_BYTES = 10_000_000
# The start of an address within a ROS package.
_PACKAGE = "package://"
# The start of an address that is a plain path.
_FILE = "file://"
# The spaces or commas before the next ``name:=`` in a line of xacro arguments.
_NEXT_ARGUMENT = re.compile(r"[\s,]+(?=[\w./-]+:=)")
# The Python class that xacro puts into an error's text, which means nothing to a user.
_CLASS = re.compile(r"<class '[\w.]+'>:")


def is_topic(address: str) -> bool:
    """Whether the URDF comes as a message. The topic may stand in a namespace."""
    return address.rpartition("/")[2] == DESCRIPTION_TOPIC and "://" not in address


def relative_to(address: str, parameter_file: str | Path) -> str:
    """Return an address that means the same from any folder."""
    if is_topic(address) or "://" in address:
        return address
    file = Path(parameter_file).absolute()
    path = os.path.expanduser(address)
    # An installed parameter file may be a link to one that has the URDF beside it.
    beside = file.parent / path
    beside_target = file.resolve().parent / path
    use_target = not os.path.exists(beside) and os.path.exists(beside_target)
    return str(beside_target if use_target else beside)


def from_file(address: str, parameter_file: Path) -> str:
    """Return an address as that file should hold it, so that the two can be moved together."""
    if is_topic(address) or "://" in address:
        return address
    path = Path(address).absolute()
    relative = os.path.relpath(path.parent.resolve() / path.name, parameter_file.resolve().parent)
    return f"./{relative}" if relative[0] == "~" else relative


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
    """Return XML with only the line breaks of its comments, so that line numbers still hold.

    ROS's parser allows ``--`` in a comment, and a strict XML parser does not.
    """
    return re.sub(r"<!--.*?(?:-->|\Z)", lambda each: "\n" * each[0].count("\n"), text, flags=re.S)


def _path(address: str) -> Path:
    """Return the file behind a path, a ``file://`` address or a ``package://`` address."""
    if not address.startswith(_PACKAGE):
        return Path(os.path.expanduser(address.removeprefix(_FILE)))
    package, _, rest = address.removeprefix(_PACKAGE).partition("/")
    try:
        return find_package(package) / rest.lstrip("/")
    except MbesoError as error:
        raise MbesoError(f"model.urdf: {error}, or give the file's path.") from None


def xacro_mappings(arguments: Sequence[str]) -> dict[str, str]:
    """Return each argument's value. An entry may hold several, and a value may hold spaces."""
    mappings = {}
    for each in (part for entry in arguments for part in _NEXT_ARGUMENT.split(entry.strip())):
        name, mark, value = each.partition(":=")
        if not mark or len(name.split()) != 1:
            raise MbesoError(f"model.xacro_arguments holds '{each}'. Write name:=value.")
        is_quoted = len(value) > 1 and value[0] == value[-1] and value[0] in "'\""
        mappings[name.strip()] = value[1:-1] if is_quoted else value
    return mappings


def _expanded(path: Path, arguments: Sequence[str]) -> str:
    """Return the URDF that xacro makes of a file."""
    mappings = xacro_mappings(arguments)
    try:
        xacro = import_module("xacro")
    except ImportError:
        raise MbesoError(f"model.urdf: {path} needs xacro. {how_to_install('xacro')}") from None
    try:
        with _finding_packages(path):
            return str(xacro.process_file(str(path), mappings=mappings).toxml())
    except Exception as error:
        # A macro may raise anything that Python can.
        reason = " ".join(_CLASS.sub("", str(error)).split()) or type(error).__name__
        raise MbesoError(
            f"model.urdf: xacro cannot expand {path}: {reason}. Otherwise correct the file, or "
            "give its arguments with model.xacro_arguments or --xacro-arguments."
        ) from None


def unread_arguments(address: str, arguments: Sequence[str]) -> list[str]:
    """Return the arguments that no file mentions. Call this right after ``read_urdf``."""
    files = [_path(address), *getattr(sys.modules.get("xacro"), "all_includes", ())]
    texts = " ".join(Path(each).read_text("utf-8", "replace") for each in files)
    return [
        name
        for name in xacro_mappings(arguments)
        if not re.search(rf"""arg\W+(name\W+)?{re.escape(name)}[\s"')]""", texts)
    ]


@contextmanager
def _finding_packages(near: Path) -> Iterator[None]:
    """Make xacro's ``$(find ...)`` use ``find_package`` while the context lasts.

    xacro's own needs a sourced ROS, and can only be replaced by patching its module.
    """
    module = vars(import_module("xacro.substitution_args"))
    places = [(module, "_eval_find"), (module.get("_eval_dict", {}), "find")]
    saved = [(table, key, table[key]) for table, key in places if key in table]
    for table, key, _ in saved:
        table[key] = lambda package: str(find_package(package, near))
    try:
        yield
    finally:
        for table, key, original in saved:
            table[key] = original
