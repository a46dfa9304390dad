"""The parameter reference. ``python3 -m mbeso_ros.config.reference`` prints it."""

import json

from mbeso_ros.config.table import PARAMETERS
from mbeso_ros.models import terms
from mbeso_ros.parameter import MATRIX, Parameter

# The top of the page.
_INTRODUCTION = """# Parameters

This page lists every parameter. Read it to look one up. [Configuration](configuration.md) explains
how a parameter file is laid out. You will write few of these values yourself, because `mbeso init`,
`mbeso identify` and `mbeso tune` find most of them.

- Most numbers may be given as one value, or as a list with one value per joint or signal.
- Where two units are given, as in "N m or N", the first is for a revolute joint and the second for
  a prismatic joint.
- Only the parameters that are marked **live** can be changed while the observer is active.
- A value outside its range is refused, and so is a parameter that does not apply to the model.

`make docs` generates this page from the descriptions that `ros2 param describe` shows.
"""
# What each section of the parameter file is for.
_SECTIONS = {
    "General": "These parameters stand at the top level of the file.",
    "realtime": "These parameters set how the operating system schedules the observer node.",
    "model": "These parameters describe the plant.",
    "observer": "These parameters set the trade between the estimates' lag and their noise.",
    "wrench": "These parameters choose the wrenches that a [whole robot](robots.md) estimates.",
    "deviation": (
        "These parameters model the [standard deviation](uncertainty.md) of each estimate. "
        "`mbeso identify` fits them, and the *identified motion* is the motion in its recordings."
    ),
    "drift": "These parameters set up [drift monitoring and friction adaptation](drift.md).",
    "contact": "These parameters set up [contact detection](contacts.md).",
    "tare": "A tare takes the present estimates as zero.",
    "measurement": "These parameters say where the sensors' readings are, and how to read them.",
    "input": "These parameters say where the motors' efforts are, and how to read them.",
    "imu": "These parameters describe the IMU of a [robot with a floating base](legs.md).",
    "control": "These parameters shape the wrench for a [force controller](control.md).",
    "admittance": "These parameters describe the [admittance controller](control.md).",
    "weighing": "Weighing estimates a payload while the observer runs.",
    "joint_control": (
        "These parameters set up the [torque and impedance controller](joint-control.md) of an "
        "elastic joint, and [its topics in ROS](joint-control-ros.md). `mbeso tune` designs the "
        "loop."
    ),
    "outputs": "These parameters turn on further outputs of the [node](nodes.md).",
    "identification": "These parameters pass information between the `mbeso` commands.",
    "simulation": "These parameters describe a simulated plant and what happens to it.",
}
# The start of the simulator's copies of the model's keys. One entry stands for them all.
_TRUTH = "simulation.model."
_TRUTH_ENTRY = (
    f"- `{_TRUTH}<key>`: The value of the physical parameter `model.<key>` in the simulated plant, "
    "if it differs from the model. Use it to simulate an error in the model."
)


def reference() -> str:
    """Return the reference as Markdown."""
    sections: dict[str, dict[str, list[str]]] = {}
    for each in PARAMETERS.values():
        if each.name.startswith(_TRUTH):
            continue
        section = each.name.split(".")[0] if "." in each.name else "General"
        topics = sections.setdefault(section, {})
        topics.setdefault(_topic(each), []).append(_entry(each))
    sections["simulation"][""].append(_TRUTH_ENTRY)

    lines = [_INTRODUCTION]
    for section, topics in sections.items():
        lines += [f"## {section}", "", _SECTIONS[section], ""]
        for topic, entries in topics.items():
            lines += [f"### {topic}", ""] if topic else []
            lines += [*entries, ""]
    return "\n".join(lines)


def _topic(parameter: Parameter) -> str:
    """Return the heading of a parameter within its section. Only ``model`` has such headings."""
    if not parameter.name.startswith("model."):
        return ""
    if parameter.models == MATRIX:
        return "State-space models"
    if parameter.urdf:
        return "Whole robots"
    if parameter in terms.PARAMETERS:
        return "Inertias, springs and friction"
    return "Structure and options"


def _entry(parameter: Parameter) -> str:
    """Return one parameter's entry in the list."""
    notes = [parameter.description]
    if parameter.choices:
        notes.append(f"Choices: `{'`, `'.join(parameter.choices)}`.")
    if parameter.default is not None:
        default = json.dumps(parameter.default).replace('"', "")
        notes.append(f"Default: `{default}`.")
    if parameter.limit:
        notes.append(f"Range: {parameter.limit}.")
    if len(parameter.models) == 1:
        notes.append(f"Only for `{parameter.models[0]}` models.")
    if parameter.urdf is not None:
        notes.append(f"Only {'with' if parameter.urdf else 'without'} `model.urdf`.")
    if parameter.live:
        notes.append("**Live.**")
    return f"- `{parameter.name}`: {' '.join(notes)}"


if __name__ == "__main__":
    print(reference(), end="")
