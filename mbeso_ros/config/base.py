"""What the keys say of a floating base: its feet, its wrenches, and how sure they are."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from mbeso_ros.config.settings import Settings
from mbeso_ros.core.arrays import Array
from mbeso_ros.errors import MbesoError
from mbeso_ros.models.model import Model, require_distinct
from mbeso_ros.models.robots.model import RobotModel
from mbeso_ros.models.robots.supports import FloatingBaseWrenches

# Until a fit says better, the model is off by this share of the weight, at the robot's size.
_GUESSED_ERROR = 0.003
# Without a fit there is no fitted motion to leave, so the top speed is out of reach [rad/s].
_ANY_SPEED = 100.0


class Base:
    """Everything that only a floating robot has.

    Args:
        settings: The parameters.
        model: The robot.
        like: The same with another payload, whose ``problem`` is shared.

    Attributes:
        body: Its dynamics.
        feet: The links that get a flag.
        needs_no_effort: Whether only the total wrench is asked for.
    """

    def __init__(self, settings: Settings, model: Model, like: Base | None = None) -> None:
        assert isinstance(model, RobotModel) and model.base
        self._settings = settings
        self.body = model.base
        linkage = model.linkage
        self.feet: list[str] = settings["contact.feet"] or []
        require_distinct("contact.feet", self.feet)
        for foot in self.feet:
            linkage.require_moving("contact.feet", foot)
        frames = settings["wrench.frames"] or []
        for frame in frames:
            linkage.urdf.require_link("wrench.frames", frame)
        self.needs_no_effort = bool(frames) and not (
            settings.detects or any(map(linkage.movers, frames))
        )
        errors = np.ravel(settings["deviation.base"] or self._guessed_errors)
        if errors.size != 2:
            raise MbesoError("deviation.base needs two values: a force and a torque.")
        self.errors: Array = np.repeat(errors, 3)
        if like:
            self.problem = like.problem

    @cached_property
    def problem(self) -> FloatingBaseWrenches:
        """The wrenches on ``wrench.frames``, then on the other feet, and on the trunk."""
        settings = self._settings
        frames, points = (settings[f"wrench.{key}"] or [] for key in ("frames", "force_only"))
        return FloatingBaseWrenches(
            self.body, frames, points, self.feet, settings["wrench.singular_threshold"]
        )

    @property
    def _guessed_errors(self) -> list[float]:
        return [_GUESSED_ERROR * self.body.weight * each for each in (1, self.body.size)]

    def with_guessed_errors(self, settings: Settings) -> Settings:
        """Return the settings with a ``deviation.floor``, if they have none."""
        if settings["deviation.floor"] is not None:
            return settings
        return settings.changed(
            {"deviation.floor": self._guessed_errors[1] / 2, "deviation.top_speed": _ANY_SPEED}
        )
