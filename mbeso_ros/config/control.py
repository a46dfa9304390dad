"""What the keys under ``control`` say of the wrench that a controller gets."""

from __future__ import annotations

import numpy as np

from mbeso_ros.config.control_keys import CONTROL
from mbeso_ros.config.settings import Settings
from mbeso_ros.core.arrays import Array
from mbeso_ros.errors import MbesoError, listing
from mbeso_ros.models.model import Model
from mbeso_ros.models.robots.model import RobotModel

# Beyond its dead band the wrench rises this steeply, until it meets the estimate.
SLOPE = 1.5


class Control:
    """Each pair has a value for the force and one for the torque.

    Attributes:
        at: Where the wrench stands among those of ``wrench.frames``.
        frame: The link in which it is given.
        to_sensor: The matrix that takes it there, or None if it is there already.
        has_torque: Whether the joints show one.
    """

    def __init__(self, settings: Settings, model: Model) -> None:
        assert isinstance(model, RobotModel)
        link = settings["control.frame"]
        frames = settings["wrench.frames"] or []
        if link not in frames:
            raise MbesoError(
                f"control.frame is '{link}'. Add it to wrench.frames, which has {listing(frames)}."
            )
        self.at = slice(6 * frames.index(link), 6 * frames.index(link) + 6)
        self.frame = settings.sensor_frame
        self.to_sensor = None if self.frame == link else _moving(model, link, self.frame)
        self.has_torque = link not in (settings["wrench.force_only"] or [])
        self.dead_band, self.most, self.rate = (
            settings.pair(f"control.{key}") for key in ("dead_band", "max_wrench", "max_rate")
        )
        self.mass, self.damping, self.stiffness = (
            settings.pair(f"admittance.{key}") for key in ("mass", "damping", "stiffness")
        )
        self.deviations: float = settings["control.deviations"]
        self.warnings = [] if settings.has_deviations else [_NO_DEVIATIONS]


_NO_DEVIATIONS = (
    "There are no deviations, so the controller's dead band is only control.dead_band, and any "
    "larger error of the model moves the robot. Run `mbeso identify`."
)


def control_of(settings: Settings, model: Model) -> Control | None:
    """Return None if no controller is served."""
    if settings["control.frame"]:
        return Control(settings, model)
    for key in (each for each in CONTROL if each.name.startswith("control.")):
        if settings[key.name] != key.default:
            raise MbesoError(f"{key.name} needs control.frame. Set that, or remove it.")
    return None


def _moving(model: RobotModel, link: str, sensor: str) -> Array:
    linkage = model.linkage
    linkage.urdf.require_link("control.sensor_frame", sensor)
    if not linkage.movers(link) or linkage.movers(sensor) != linkage.movers(link):
        raise MbesoError(
            f"control.sensor_frame: '{sensor}' is not fixed to '{link}' on a moving link. Name one "
            "that is, or put it in wrench.frames and control.frame."
        )
    pose = np.linalg.solve(linkage.placement(sensor)[1], linkage.placement(link)[1])
    turn = pose[:3, :3]
    return np.block([[turn, 0 * turn], [np.cross(pose[:3, 3], turn, axis=0), turn]])
