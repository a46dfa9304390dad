"""A tuned joint whose controller runs in a live observer."""

from functools import cache

from mbeso_ros.config.settings import Settings
from mbeso_ros.control.joint.tuning import Limits, tune
from support.streams import SEA_VALUES

PERIOD = 0.002
# A timeout that no test reaches [s].
NEVER = 86_400.0
# The plant waits for each command, so no delay counts as a fault.
WIRING = {
    "joint_control.command_topic": "effort_commands",
    "joint_control.max_age": NEVER,
    "joint_control.reference_timeout": NEVER,
    "joint_control.guard_timeout": 2.0,
    "simulation.max_command_age": 1.5 * PERIOD,
    "simulation.wait_for_subscribers": 1,
}


@cache
def tuned():
    """Return the parameters of the joint, its loop and its nodes."""
    joint = SEA_VALUES | {
        "sample_time": PERIOD,
        "model.link_inertia": 0.05,
        "model.link_damping": 0.5,
        "measurement.resolution": 4.8e-5,
        "observer.trigger": "measurement",
    }
    return tune(Settings(joint), Limits(max_effort=40.0)).given | WIRING
