"""The robot that ``--urdf`` and ``--xacro-arguments`` name."""

from __future__ import annotations

from argparse import Namespace

from mbeso_ros.errors import MbesoError, listing
from mbeso_ros.models.robots.source import read_urdf, unread_arguments, xacro_mappings


def xacro_arguments(arguments: Namespace) -> list[str]:
    """Return them as ``model.xacro_arguments`` holds them, one to an entry."""
    if arguments.xacro_arguments and not arguments.urdf:
        raise MbesoError("--xacro-arguments needs the xacro file. Give it with --urdf.")
    return [f"{name}:={each}" for name, each in xacro_mappings(arguments.xacro_arguments).items()]


def described_robot(address: str, macros: list[str]) -> str:
    """Return the URDF's text. xacro would ignore a misspelt argument, and give another robot."""
    text = read_urdf(address, macros)
    if macros and (unread := unread_arguments(address, macros)):
        raise MbesoError(
            f"--xacro-arguments: {address} has no argument {listing(unread)}. Correct the name, or "
            "leave it out."
        )
    return text
