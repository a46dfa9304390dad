"""Finding a ROS package's files, with or without ROS."""

from __future__ import annotations

import os
import re
import sys
from collections.abc import Iterator
from contextlib import suppress
from itertools import islice
from pathlib import Path

from mbeso_ros.errors import MbesoError

# How deep packages are looked for in a workspace or a repository [folders].
_DEPTH = 3
# The search below one root ends after this many [folders], so that a large disk cannot stall it.
_MOST_FOLDERS = 5000
# A package's name in its package.xml.
_NAME = re.compile(r"<name>\s*([^<\s]+)\s*</name>")
# The folders that colcon writes, which hold no sources.
_NOT_SOURCES = ("build", "install", "log")


def find_package(name: str, near: Path | None = None) -> Path:
    """Return the folder that ``$(find name)`` stands for.

    Sourced workspaces come first, then ROS_PACKAGE_PATH, and then the sources around ``near``.
    """
    for prefix in [*_folders("AMENT_PREFIX_PATH"), Path(sys.prefix)]:
        share = prefix / "share" / name
        if name and os.path.isdir(share):
            return share
    for root in [*_folders("ROS_PACKAGE_PATH"), *_surroundings(near)]:
        for folder in islice(_below(root, _DEPTH), _MOST_FOLDERS):
            if (_package_name(folder) or folder.name) == name:
                return folder.absolute()
    nor_beside = ", nor beside the file" if near else ""
    raise MbesoError(
        f"the package '{name}' is not on AMENT_PREFIX_PATH{nor_beside}. "
        "Source the workspace that holds it or, without ROS, set ROS_PACKAGE_PATH to a folder "
        "that holds its sources"
    )


def _folders(variable: str) -> list[Path]:
    """Return the folders that an environment variable lists."""
    return [Path(each) for each in os.environ.get(variable, "").split(os.pathsep) if each]


def _surroundings(file: Path | None) -> list[Path]:
    """Return a file's package, the folder that holds that, and the workspace's sources."""
    if file is None:
        return []
    parents = list(file.absolute().parents)
    own = next((each for each in parents if _package_name(each)), None)
    if own is None:
        # A description that was copied without its package.xml.
        return parents[: min(2, len(parents) - 1)]
    return [own, own.parent, *(each for each in own.parents if each.name == "src")]


def _below(folder: Path, depth: int) -> Iterator[Path]:
    """Yield a folder and its subfolders down to this depth, without entering a package."""
    yield folder
    if depth and not _package_name(folder):
        with suppress(OSError):
            for each in sorted(folder.iterdir()):
                if each.is_dir() and each.name[0] != "." and each.name not in _NOT_SOURCES:
                    yield from _below(each, depth - 1)


def _package_name(folder: Path) -> str:
    """Return the name in a folder's package.xml, or "" if the folder is no package."""
    with suppress(OSError):
        if found := _NAME.search((folder / "package.xml").read_text("utf-8", "replace")):
            return found[1]
    return ""
