"""Settings as a commented parameter file that ROS's own parser accepts too."""

from __future__ import annotations

import json
import re
import textwrap
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from mbeso_ros.config.files import URDF_KEYS
from mbeso_ros.config.settings import Settings
from mbeso_ros.config.table import PARAMETERS
from mbeso_ros.models.robots.inertials import PER_BODY
from mbeso_ros.models.robots.source import from_file

# A description is wrapped to fit lines of this width [characters].
LINE_WIDTH = 100


def parameter_file(
    settings: Settings, heading: list[str], remarks: Mapping[str, str], path: Path | None = None
) -> str:
    """Return the text of a parameter file.

    Args:
        settings: The values. Each is written below its description.
        heading: The lines of the comment at the top.
        remarks: By parameter, a further comment to follow its description.
        path: Where the file will be, if known. A URDF's path is then written relative to it.
    """
    if path:
        named = settings.given.keys() & URDF_KEYS
        settings = settings.changed({key: from_file(settings[key], path) for key in named})
    lines = [*map(_heading_comment, heading), "/**:", "  ros__parameters:"]
    lines += [f"    {name}: {value}" for name, value in settings.for_ros.items()]
    section = ""
    for name, parameter in PARAMETERS.items():
        if name not in settings.given or name == "config_file":
            continue
        own_section, key = name.split(".", 1) if "." in name else ("", name)
        if own_section != section:
            section = own_section
            lines.append(f"    {section}:")
        indent = " " * (6 if section else 4)
        width = LINE_WIDTH - len(f"{indent}# ")
        comments = textwrap.wrap(parameter.description, width, break_on_hyphens=False)
        comments += remarks.get(name, "").splitlines()
        lines += [f"{indent}# {comment}" for comment in comments]
        text = _text(settings[name])
        if name.endswith("model.inertials"):
            text = _rows(settings[name], PER_BODY, indent)
        if name == "deviation.poses" and isinstance(settings[name], list):
            text = _rows(settings[name], len(settings["model.joints"]), indent)
        lines.append(f"{indent}{key}: {text}")
    return "\n".join(lines) + "\n"


def _heading_comment(statement: str) -> str:
    """Return a statement as a comment. A long one gets a line for each sentence.

    No sentence is broken, because ``identification/provenance.py`` searches them for phrases.
    """
    comment = f"# {' '.join(statement.split())}"
    if len(comment) <= LINE_WIDTH:
        return comment
    return re.sub(r"\. (?=[A-Z`])", ".\n#   ", comment)


def _rows(values: list[float], width: int, indent: str) -> str:
    """Return a flat YAML list, broken into lines of ``width`` values."""
    rows = (_text(values[start : start + width])[1:-1] for start in range(0, len(values), width))
    return f"[\n{indent}  " + f",\n{indent}  ".join(rows) + "]"


def _text(value: Any) -> str:
    """Return a value as YAML on one line."""
    if isinstance(value, list):
        return f"[{', '.join(map(_text, value))}]"
    text = json.dumps(value, ensure_ascii=False)
    if isinstance(value, float) and "." not in text:
        # YAML 1.1 takes 1e-05 for a string.
        return text.replace("e", ".0e")
    return text
