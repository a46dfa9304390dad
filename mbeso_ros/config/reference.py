"""The parameter reference. ``python3 -m mbeso_ros.config.reference`` prints it."""

from itertools import groupby

from mbeso_ros.config.table import PARAMETERS
from mbeso_ros.parameter import Parameter
from mbeso_ros.values import KIND_NAMES

_INTRODUCTION = """# Parameters

Generated from `mbeso_ros/config/table.py` by `make docs`. [Configuration](configuration.md)
explains how they work together. A "number or list" is one value for all, or one per joint or
signal. Only those marked *live* can change while the observer is active.
"""


def reference() -> str:
    """Return the reference as Markdown."""
    lines = [_INTRODUCTION]
    for section, parameters in groupby(PARAMETERS.values(), _section):
        lines += [f"## {section}", "", "| name | type | default | meaning |", "| --- " * 4 + "|"]
        lines += [*map(_row, parameters), ""]
    return "\n".join(lines)


def _section(parameter: Parameter) -> str:
    return parameter.name.split(".")[0] if "." in parameter.name else "General"


def _row(parameter: Parameter) -> str:
    notes = [
        parameter.description,
        f"One of `{'`, `'.join(parameter.choices)}`." if parameter.choices else "",
        f"{parameter.limit.capitalize()}." if parameter.limit else "",
        f"For `{'`, `'.join(parameter.models)}`." if parameter.models else "",
        {True: "Needs a URDF.", False: "Not with a URDF.", None: ""}[parameter.urdf],
        "*Live.*" if parameter.live else "",
    ]
    default = "" if parameter.default is None else f"`{parameter.default}`".lower().replace("'", "")
    meaning = " ".join(filter(None, notes))
    return f"| `{parameter.name}` | {KIND_NAMES[parameter.kind]} | {default} | {meaning} |"


if __name__ == "__main__":
    print(reference(), end="")
