"""Torque and impedance control of elastic joints, one call a tick."""

from __future__ import annotations

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from mbeso_ros.config.config import Config
from mbeso_ros.config.files import OBSERVER
from mbeso_ros.config.settings import Settings
from mbeso_ros.control.joint.loop import JointLoop, Reference
from mbeso_ros.core.arrays import Array
from mbeso_ros.errors import MbesoError, listing
from mbeso_ros.pipeline.estimate import RobotEstimate
from mbeso_ros.pipeline.observer import RobotObserver, file_settings, plain_parameters


class JointController:
    """Controls the torque or the impedance of elastic joints, as ``mbeso tune`` has designed.

    A call that raises ``MbesoError`` leaves the controller unchanged. It is not safe to call from
    several threads at once.

    Args:
        parameters: The values of a tuned file, by dotted name.

    Attributes:
        observer: Screens the readings, and estimates the external torques. It is stepped with the
            efforts that ``step`` returns, so do not step it yourself.
        estimate: The observer's newest estimate, or None if there is none.
    """

    def __init__(self, parameters: Mapping[str, Any] | Settings) -> None:
        settings = parameters
        if not isinstance(settings, Settings):
            settings = Settings(plain_parameters(settings))
        if settings["joint_control.bandwidth"] is not None:
            # The efforts are now commands, whatever those of the recording were.
            samples = settings["joint_control.delay"] / settings.required("sample_time")
            settings = settings.changed({"input.delay": round(samples)})
        config = Config(settings)
        self._loop = JointLoop(config)
        self._joints = list(config.model.joints)
        self._state = self._loop.initial_state()
        self.observer = RobotObserver(settings)
        self.estimate: RobotEstimate | None = None

    @classmethod
    def from_file(
        cls, path: str | Path, *, node: str = OBSERVER, urdf: str | Path | None = None
    ) -> JointController:
        """Read a file that ``mbeso tune`` has written. The options are ``RobotObserver``'s."""
        return cls(file_settings(path, node, urdf))

    @property
    def joint_names(self) -> list[str]:
        """The joints, in the order of the references and of the efforts."""
        return list(self._joints)

    @property
    def position_names(self) -> list[str]:
        """The names of the signals in the argument ``positions``, in order."""
        return self.observer.position_names

    @property
    def mode(self) -> str:
        """``"controlling"``, ``"damping"``, or ``"off"``, in which the effort is zero."""
        return self._state.mode.value

    @property
    def cause(self) -> str | None:
        """Why the mode is not ``"controlling"``, or None if it is."""
        return self._state.cause.value if self._state.cause else None

    def step(
        self,
        time: float,
        positions: ArrayLike | None,
        *,
        torque: ArrayLike = 0.0,
        position: ArrayLike = 0.0,
        velocity: ArrayLike = 0.0,
        stiffness: ArrayLike = 0.0,
        damping: ArrayLike = 0.0,
        imu: Any = (),
    ) -> Array:
        """Return the effort to send to each joint, in the units of the input signals.

        The desired spring torque is ``torque + stiffness (position - q) + damping (velocity - q')``
        for the link's angle q. Behind a transmission, that is the torque at the joint. Each keyword
        is one number, or one for each joint.

        Args:
            time: The sample's time, from any origin [s]. Call once in each ``sample_time``.
            positions: The readings, unscaled. Give None or NaN while none come.
            torque: The feedforward torque [N m].
            position: The link's desired angle [rad].
            velocity: The link's desired speed [rad/s].
            stiffness: The stiffness of the impedance [N m/rad].
            damping: The damping of the impedance [N m s/rad].
            imu: As for ``RobotObserver.step``, on a floating base.
        """
        reference = Reference(
            self._each("torque", torque),
            self._each("position", position),
            self._each("velocity", velocity),
            self._each("stiffness", stiffness, is_gain=True),
            self._each("damping", damping, is_gain=True),
        )
        self.estimate, stamp, answers = self.observer.tick(time, positions, imu)
        efforts = self._loop.to_signals(self._loop.update(self._state, stamp, answers, reference))
        self.observer.predict(efforts)
        return efforts

    def resume(self) -> None:
        """Control again after a fault, keeping the encoders' zeros and their counted turns."""
        self._state = self._loop.initial_state()

    def reset(self) -> None:
        """Begin as a new controller would. The readings must be right as they are."""
        self.observer.reset()
        self._state = self._loop.initial_state()
        self.estimate = None

    def _each(self, name: str, given: ArrayLike, *, is_gain: bool = False) -> Array:
        """Return a keyword's value for each joint."""
        values = np.empty(len(self._joints))
        try:
            values[:] = given
        except (TypeError, ValueError):
            raise MbesoError(
                f"{name} must be one number, or one for each of the {len(values)} joint(s)."
            ) from None
        if not np.isfinite(values).all():
            raise MbesoError(f"{name} is {listing(values)}. Give finite numbers.")
        if is_gain and values.min() < 0:
            raise MbesoError(
                f"{name} is {values.min():g}, which would be unstable. Give zero or more."
            )
        return values
