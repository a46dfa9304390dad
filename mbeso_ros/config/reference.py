"""The parameter reference. ``python3 -m mbeso_ros.config.reference`` prints it."""

from mbeso_ros.config.table import PARAMETERS
from mbeso_ros.parameter import Parameter

# The top of the page.
_INTRODUCTION = """# Parameters

`make docs` generates this page. A default stands in brackets. Most numbers may be a list, with one
value per joint or signal. Only keys marked *live* can change while the observer is active. A value
that does not apply to the model is refused, and so is one outside the range that
`ros2 param describe` gives.
"""
# The start of the simulator's copies of the model's keys. One row stands for them all.
_TRUTH = "simulation.model."


def reference() -> str:
    """Return the reference as Markdown."""
    sections: dict[str, list[str]] = {}
    for each in PARAMETERS.values():
        if each.name.startswith(_TRUTH):
            continue
        section = each.name.split(".")[0] if "." in each.name else "General"
        sections.setdefault(section, []).append(_row(each))
    sections["simulation"].append(
        f"- `{_TRUTH}<key>`: The true value of a physical key, where it differs from the model's."
    )
    parts = ("\n".join([f"## {section}", "", *rows, ""]) for section, rows in sections.items())
    return "\n".join([_INTRODUCTION, *parts])


def _row(parameter: Parameter) -> str:
    """Return one parameter's entry in the list."""
    default = ""
    if parameter.default is not None:
        default = f" [`{parameter.default}`]".lower().replace("'", "")
    notes = [
        parameter.description,
        f"One of `{'`, `'.join(parameter.choices)}`." if parameter.choices else "",
        f"Only `{parameter.models[0]}`." if len(parameter.models) == 1 else "",
        "*Live.*" if parameter.live else "",
    ]
    return f"- `{parameter.name}`{default}: {' '.join(filter(None, notes))}"


if __name__ == "__main__":
    print(reference(), end="")
