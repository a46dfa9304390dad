"""From a parameter file's settings to the text of the C files."""

from __future__ import annotations

import re

from mbeso_ros import __version__
from mbeso_ros.config.config import Config
from mbeso_ros.config.settings import Settings
from mbeso_ros.control.export.controller import controller_filling
from mbeso_ros.control.export.observer import observer_filling
from mbeso_ros.control.export.self_test import self_test_filling
from mbeso_ros.control.export.signals import signals_filling
from mbeso_ros.control.export.syntax import Filling, Precision, commented, flags_where
from mbeso_ros.control.export.template import render
from mbeso_ros.control.export.terms import terms_filling
from mbeso_ros.control.export.transmission import transmission_filling
from mbeso_ros.errors import MbesoError, shortened

# A longer prefix is refused, so that file names and lines stay readable [characters].
LONGEST_PREFIX = 40
# A header of one of these names would hide the C library's.
_STANDARD_HEADERS = re.compile(
    "assert|complex|ctype|errno|features|fenv|float|inttypes|iso646|limits|locale|math|setjmp"
    "|signal|stdarg|stdbool|stddef|stdint|stdio|stdlib|string|tgmath|time|wchar|wctype",
    re.IGNORECASE,
)
_PARTS = (
    signals_filling,
    terms_filling,
    transmission_filling,
    observer_filling,
    controller_filling,
    self_test_filling,
)


def file_names(prefix: str) -> list[str]:
    """Return the names of the header, the source and the self-test."""
    if not re.fullmatch(r"[A-Za-z]\w*", prefix, re.ASCII) or len(prefix) > LONGEST_PREFIX:
        raise MbesoError(
            f"--name is '{shortened(prefix)}', which cannot start a name in C. Give a letter, and "
            f"then letters, digits or underscores, at most {LONGEST_PREFIX} in all."
        )
    if _STANDARD_HEADERS.fullmatch(prefix):
        raise MbesoError(
            f"--name is '{prefix}', so the header would hide the C library's {prefix}.h. Choose "
            "another name."
        )
    return [f"{prefix}.h", f"{prefix}.c", f"{prefix}_self_test.c"]


def exportable_config(settings: Settings) -> Config:
    """Return the configuration, or refuse what the C does not cover."""
    if settings["model.urdf"]:
        raise MbesoError(
            "model.urdf is set, and there is no C for a whole robot's dynamics. Export a file "
            "without it, in which each joint is modelled alone, or run RobotObserver in Python."
        )
    if settings["measurement.timing"] == "stamps":
        raise MbesoError(
            "measurement.timing is 'stamps', but the C takes even samples only. If your loop "
            "runs once in each sample_time, set it to 'regular'."
        )
    if settings["drift.adapt_friction"]:
        raise MbesoError(
            "drift.adapt_friction is set, but the C keeps the model's friction, so its motors' "
            "estimates would differ. Remove it from the file that you export."
        )
    return Config(settings)


def c_sources(
    config: Config, *, prefix: str = "mbeso", float32: bool = False, origin: str = "parameters"
) -> dict[str, str]:
    """Return the text of each file, by its name.

    Args:
        config: From ``exportable_config``.
        prefix: Of the files, and of every public name in them.
        float32: Whether ``mbeso_real`` is ``float``.
        origin: The name of the parameter file, for the first comment.
    """
    names = file_names(prefix)
    precision = Precision(is_single=float32)
    texts = {
        "origin": commented(origin),
        "version": __version__,
        "real": "float" if float32 else "double",
        "f": "f" if float32 else "",
    }
    filling = Filling(flags_where(float32=float32), texts)
    for part in _PARTS:
        filling |= part(config, precision)
    templates = ("header.h", "source.c", "self_test.c")
    return {
        name: render(template, prefix, filling.flags, filling.texts)
        for name, template in zip(names, templates, strict=True)
    }
