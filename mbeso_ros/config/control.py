"""What the keys under ``control`` say of the wrench that a controller gets."""

from __future__ import annotations

import numpy as np

from mbeso_ros.config.control_keys import CONTROL
from mbeso_ros.config.settings import Settings
from mbeso_ros.core.arrays import Array
from mbeso_ros.errors import MbesoError, listing
from mbeso_ros.models.model import Model
from mbeso_ros.models.robots.model import RobotModel

# Beyond its dead band, the controller's wrench rises with this slope until it meets the estimate
# [1]. A steeper slope meets it sooner, and raises the loop's gain against a wall by as much.
SLOPE = 1.5
# The warning for a controller whose dead band cannot follow the model's error.
_NO_DEVIATIONS = (
    "There are no deviations, so the controller's dead band is only control.dead_band, and any "
    "larger error of the model moves the robot. Nor is the wrench checked against the physics. "
    "Run `mbeso identify`."
)


class Control:
    """The controller's wrench and its admittance. A pair is for the force, and then the torque.

    Attributes:
        at: Where the wrench stands among those of ``wrench.frames``.
        joints: Those that move its link or, if that is a floating base, all.
        frame: The link in which the controller gets the wrench.
        to_sensor: The 6 by 6 matrix that takes the wrench to that link, or None if none is needed.
        has_torque: Whether a torque is estimated, and not only a force.
        dead_band: The pair below which the wrench is zero [N, N m].
        most: The pair at which it saturates [N, N m].
        rate: The pair that limits its change [N/s, N m/s].
        mass: The admittance's pair [kg, kg m^2].
        damping: The admittance's pair [N s/m, N m s/rad].
        stiffness: The admittance's pair [N/m, N m/rad].
        deviations: How many standard deviations widen the dead band.
    """

    def __init__(self, settings: Settings, model: Model) -> None:
        assert isinstance(model, RobotModel)
        link = settings["control.frame"]
        frames = settings["wrench.frames"] or []
        if link not in frames:
            raise MbesoError(
                f"control.frame is '{link}'. Add it to wrench.frames, which has {listing(frames)}."
            )
        start = 6 * frames.index(link)
        self.at = slice(start, start + 6)
        self.joints = model.linkage.movers(link) or list(range(len(model.joints)))
        self.frame = settings.sensor_frame
        self.to_sensor = None if self.frame == link else _wrench_transform(model, link, self.frame)
        self.has_torque = link not in (settings["wrench.force_only"] or [])
        self.dead_band = settings.pair("control.dead_band")
        self.most = settings.pair("control.max_wrench")
        self.rate = settings.pair("control.max_rate")
        self.mass = settings.pair("admittance.mass")
        self.damping = settings.pair("admittance.damping")
        self.stiffness = settings.pair("admittance.stiffness")
        self.deviations: float = settings["control.deviations"]
        self.warnings = [] if settings.has_deviations else [_NO_DEVIATIONS]


def control_of(settings: Settings, model: Model) -> Control | None:
    """Return the controller's settings, or None if ``control.frame`` is unset."""
    if settings["control.frame"]:
        return Control(settings, model)
    for key in CONTROL:
        if key.name.startswith("control.") and settings[key.name] != key.default:
            raise MbesoError(f"{key.name} needs control.frame. Set that, or remove it.")
    return None


def _wrench_transform(model: RobotModel, link: str, sensor: str) -> Array:
    """Return the matrix that takes a wrench from a link's frame to a sensor's on the same body.

    With the link's rotation R and origin p [m] in the sensor's frame, a force f and a torque t
    become ``R f`` and ``p x R f + R t``.
    """
    linkage = model.linkage
    linkage.urdf.require_link("control.sensor_frame", sensor)
    if not linkage.movers(link) or linkage.movers(sensor) != linkage.movers(link):
        raise MbesoError(
            f"control.sensor_frame: '{sensor}' is not fixed to '{link}' on a moving link. Name one "
            "that is, or put it in wrench.frames and control.frame."
        )
    _, sensor_in_body = linkage.placement(sensor)
    _, link_in_body = linkage.placement(link)
    link_in_sensor = np.linalg.solve(sensor_in_body, link_in_body)
    rotation = link_in_sensor[:3, :3]
    origin = link_in_sensor[:3, 3]
    torque_per_force = np.cross(origin, rotation, axis=0)
    return np.block([[rotation, np.zeros((3, 3))], [torque_per_force, rotation]])
