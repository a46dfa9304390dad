"""What ``mbeso demo`` can show: the parameters, what is compared, and how it is drawn."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from mbeso_ros.config.files import OBSERVER, read_parameters
from mbeso_ros.examples.catalog import shipped_file

# The spring torque that ``--control`` holds [N m].
HELD_TORQUE = 3.0
# The limit of its drive [N m].
MAX_EFFORT = 40.0
# The RMS effort that sensor noise may cause there [N m].
MAX_NOISE = 0.5
# What it shows.
CONTROL_TITLE = (
    f"An SEA with 1.5 N m of friction holds {HELD_TORQUE:g} N m while its load is shaken"
)
# A timeout that a simulation never reaches [s].
_NEVER = 86_400.0


@dataclass(frozen=True)
class Panel:
    """Estimates and their truth: ``bodies`` by their label, or else the force on ``frame``."""

    title: str
    unit: str
    bodies: dict[str, str]
    frame: str = ""


@dataclass(frozen=True)
class Scene:
    """``angles`` are the measured bodies, by their label. The first panel is also printed."""

    title: str
    parameters: dict[str, Any]
    angles: dict[str, str]
    panels: list[Panel]


def joint_scene() -> Scene:
    """One actuator, which needs no URDF."""
    parameters = {
        "sample_time": 0.001,
        "model.type": "sea",
        "model.joints": ["knee"],
        "model.motor_inertia": 0.225,
        "model.link_inertia": 0.014,
        "model.stiffness": 218.75,
        "model.motor_damping": 1.375,
        "model.link_damping": 0.1,
        "observer.bandwidth": 80.0,
        "simulation.initial_state": [1.2, 0.0, 1.2, 0.0],
        "simulation.resolution": 2 * np.pi / 2**17,
        "simulation.inputs": ["knee_motor = sine(size=5, frequency=2, start=0.25)"],
        "simulation.disturbances": [
            "knee = step(size=1.5, start=0.75, stop=2.75) + sine(size=1, frequency=1, start=2.75)",
            "knee_motor = step(size=-2, start=1.75)",
        ],
    }
    bodies = {"link": "knee", "motor": "knee_motor"}
    title = "A series elastic actuator at 1 kHz, 17-bit encoders, driven by a 5 N m sine"
    return Scene(title, parameters, bodies, [Panel("external torque", "N m", bodies)])


def control_parameters() -> dict[str, Any]:
    """The same actuator, not yet tuned, with friction in its gear and a pendulum on its link."""
    scripts = ("simulation.initial_state", "simulation.inputs")
    actuator = {key: value for key, value in joint_scene().parameters.items() if key not in scripts}
    return actuator | {
        "model.coulomb_friction": 1.5,
        "model.link_inertia": 0.05,
        "model.link_damping": 0.5,
        "model.gravity_torque": 10.0,
        "measurement.resolution": actuator["simulation.resolution"],
        "observer.trigger": "measurement",
        "joint_control.command_topic": "effort_commands",
        "simulation.disturbances": ["knee = sine(size=3, frequency=1)"],
        "simulation.wait_for_subscribers": 2,
        # The plant waits for the answer to each sample, so the result is the same on any computer.
        # Its stamps then fall behind the clock, and no delay may count as a fault.
        "simulation.max_command_age": 1.5 * actuator["sample_time"],
        "joint_control.max_age": _NEVER,
        "joint_control.reference_timeout": _NEVER,
        "joint_control.guard_timeout": _NEVER,
    }


def _shipped(name: str) -> dict[str, Any]:
    """Return a file's parameters, from the source tree or from where the package is installed."""
    return read_parameters(shipped_file(name), OBSERVER)


def legs_scene() -> Scene:
    """The shipped ``quadruped.yaml``."""
    feet = [
        Panel(f"force on the\nfront {side} foot", "N", {}, f"front_{side}_foot")
        for side in ("left", "right")
    ]
    return Scene(
        "An elastic quadruped at 500 Hz, with 17-bit encoders, an IMU and no force sensor",
        _shipped("quadruped.yaml"),
        {f"{side} knee": f"front_{side}_knee" for side in ("left", "right")},
        [Panel("push on the trunk", "N", {}, "trunk"), *feet],
    )


def arm_scene() -> Scene:
    """The shipped ``arm.yaml``."""
    parameters = _shipped("arm.yaml")
    links = {name: name for name in parameters["model.joints"]}
    return Scene(
        "An elastic arm at 1 kHz, with 17-bit encoders and no force sensor",
        parameters,
        links,
        [Panel("force on the hand", "N", {}, "hand"), Panel("external torque", "N m", links)],
    )
