"""What the keys under ``joint_control`` say of each joint's torque loop."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from mbeso_ros.config.settings import Settings
from mbeso_ros.core.arrays import Array
from mbeso_ros.errors import MbesoError
from mbeso_ros.models.joints import JointModel
from mbeso_ros.models.model import Model

# The timeout is at least this long [sample times], so that one or two samples may be lost.
SHORTEST_TIMEOUT = 3
# The controller predicts over its delay sample by sample, and no further than this [samples].
LONGEST_DELAY = 20


@dataclass(frozen=True)
class Actuators:
    """The motor and the spring of each joint.

    Attributes:
        inertia: The motor's, on the joint's side of the gear [kg m^2].
        damping: Its viscous friction [N m s/rad].
        stiffness: The spring's [N m/rad].
    """

    inertia: Array
    damping: Array
    stiffness: Array

    @classmethod
    def of(cls, model: JointModel) -> Actuators:
        """Return those of an elastic model. A geared shaft counts with its share of each motor."""
        mechanism = model.mechanism
        motors = mechanism.motors
        return cls(
            inertia=mechanism.inertia.diagonal()[motors],
            damping=mechanism.damping.diagonal()[motors],
            stiffness=mechanism.values["stiffness"],
        )


@dataclass(frozen=True)
class Gains:
    """The four numbers that tune each loop.

    Attributes:
        bandwidth: Its natural frequency on a blocked output [rad/s].
        damping_ratio: Its damping ratio there.
        observer_bandwidth: At which its observers follow a signal and its rate [rad/s].
        disturbance_bandwidth: At which they follow its disturbance or its acceleration [rad/s].
    """

    bandwidth: Array
    damping_ratio: Array
    observer_bandwidth: Array
    disturbance_bandwidth: Array


@dataclass(frozen=True)
class JointControl:
    """The torque loops of a tuned file. Each array has an entry for each joint.

    Attributes:
        max_effort: The drive's limit [N m].
        delay: From a reading until the effort that answers it acts [s].
        friction_share: Of the motor's known losses, which is fed forward.
        timeout: After which a controller without readings only damps [s].
        damping_time: For which it damps, before its effort is zero [s].
    """

    actuators: Actuators
    gains: Gains
    max_effort: Array
    delay: float
    friction_share: float
    timeout: float
    damping_time: float


def check_delay(delay: float, sample_time: float) -> None:
    """Refuse a delay that the controller cannot predict over."""
    if delay > LONGEST_DELAY * sample_time:
        raise MbesoError(
            f"The loop's delay is {delay:g} s, which is more than {LONGEST_DELAY} samples. Give "
            "joint_control.delay, or --delay, in seconds."
        )


def require_efforts(model: JointModel) -> None:
    """Refuse drives that have no effort to command."""
    if not model.mechanism.has_effort:
        raise MbesoError(
            "input.type is 'none', and a torque loop needs drives that take an effort, and a model "
            "of their motors. Record the effort too, and begin again with `mbeso init`."
        )


def joint_control_of(settings: Settings, model: Model) -> JointControl | None:
    """Return the torque loops, or None if the file has not been tuned."""
    if settings["joint_control.bandwidth"] is None:
        return None
    assert isinstance(model, JointModel)

    def each(key: str) -> Array:
        return settings.each(key, len(model.joints), "joint")

    sample_time = settings["sample_time"]
    delay = settings["joint_control.delay"]
    check_delay(delay, sample_time)
    require_efforts(model)
    # Both limits are in the drives' own units.
    drive_limit = each("input.limit") / model.effort_units
    max_effort = each("joint_control.max_effort") / model.effort_units
    return JointControl(
        actuators=Actuators.of(model),
        gains=Gains(
            each("joint_control.bandwidth"),
            each("joint_control.damping_ratio"),
            each("joint_control.observer_bandwidth"),
            each("joint_control.disturbance_bandwidth"),
        ),
        max_effort=np.where(drive_limit > 0, np.minimum(max_effort, drive_limit), max_effort),
        delay=delay,
        friction_share=settings["joint_control.friction_share"],
        timeout=max(settings["joint_control.timeout"], SHORTEST_TIMEOUT * sample_time),
        damping_time=settings["joint_control.damping_time"],
    )
