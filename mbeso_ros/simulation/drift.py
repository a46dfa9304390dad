"""Friction, springs and zeros that change while the simulation runs.

``simulation.drift`` scripts three values for each joint::

    true dry friction    = (1 + friction) * that of the true model
    true spring's torque = (1 + stiffness) * that of the true model
    readings             = those of a motor that stands further by ``zero`` [rad or m]

Dry friction is the motor's Coulomb friction, with its presliding and its growth under load.
"""

from __future__ import annotations

import numpy as np

from mbeso_ros.core.arrays import Array
from mbeso_ros.errors import MbesoError
from mbeso_ros.models.joints import JointModel
from mbeso_ros.models.losses import Losses, Lost, Passage
from mbeso_ros.models.terms.dry_friction import direction
from mbeso_ros.models.terms.term import Sliders
from mbeso_ros.simulation.scripts import Script

KEY = "simulation.drift"

_NO_RESTARTS = np.zeros(0)


class DriftingLosses(Losses):
    """A model's losses at one instant, with what has drifted added to them.

    Attributes:
        friction_change: Of each joint, as a share.
        stiffness_change: The same.
    """

    def __init__(self, model: JointModel) -> None:
        super().__init__(model.mechanism)
        self._model = model
        # A plant then asks for the Coulomb limits anew at each sample.
        self.from_readings = True
        self.friction_change = np.zeros(len(model.joints))
        self.stiffness_change = np.zeros(len(model.joints))

    def __bool__(self) -> bool:
        return True

    def coulomb_limits(self, speed: Array, effort: Array) -> tuple[Array, Array]:
        least, most = super().coulomb_limits(speed, effort)
        # The motors' shafts come first.
        scale = np.ones(len(most))
        scale[: len(self.friction_change)] += self.friction_change
        return scale * least, scale * most

    def at(
        self,
        angle: Array,
        speed: Array,
        effort: Array,
        sliders: Sliders,
        full_speed: Array | None = None,
        restarts: Array = _NO_RESTARTS,
        passage: Passage | None = None,
    ) -> Lost:
        lost = super().at(angle, speed, effort, sliders, full_speed, restarts, passage)
        mechanism = self._model.mechanism
        # A rigid joint feels its motor through the slope of its linkage.
        slope = mechanism.bent(angle).slope if mechanism.is_curved else 1.0
        friction = np.zeros(len(effort)) if lost.presliding is None else lost.presliding
        if full_speed is not None:
            joints = len(effort)
            least, most = super().coulomb_limits(slope * speed, effort)
            sign = direction((slope * speed).dot(mechanism.drive), full_speed[:joints])
            friction = friction + np.abs(sign) * np.where(sign > 0, most[:joints], least[:joints])
        torque = lost.torque + slope * mechanism.drive.dot(self.friction_change * friction)
        if self.stiffness_change.any():
            torque = torque + self._spring_change(angle, speed, lost.spring_excess)
        return lost._replace(torque=torque)

    def _spring_change(self, angle: Array, speed: Array, spring_excess: Array | None) -> Array:
        """Return what each body loses to the change of the springs."""
        model = self._model
        mechanism = model.mechanism
        tau = mechanism.values["stiffness"] * mechanism.deflections(angle)
        if spring_excess is not None:
            tau = tau + spring_excess
        # The change acts on the bodies as any torque beyond the linear spring's does.
        *_, linear = model.state_fields(angle, speed)
        *_, changed = model.state_fields(angle, speed, self.stiffness_change * tau)
        return np.asarray(linear - changed)


class ScriptedDrift:
    """Makes a true model follow the scripts. It must be built before that model's dynamics."""

    def __init__(self, lines: list[str], model: JointModel) -> None:
        mechanism = model.mechanism
        self._motors = np.eye(len(model.names))[:, mechanism.motors]
        self._kinds = ["friction", "zero", *(["stiffness"] if mechanism.elastic else [])]
        self._names = [f"{joint}/{kind}" for kind in self._kinds for joint in model.joints]
        self._script = Script(KEY, lines, self._names)
        scripted = {line.partition("=")[0].strip() for line in lines}
        has_friction = model.losses.friction()[: len(model.joints)] + model.losses.per_load() > 0
        for joint, is_present in zip(model.joints, has_friction, strict=True):
            if f"{joint}/friction" in scripted and not is_present:
                raise MbesoError(
                    f"{KEY} changes the dry friction of '{joint}' by a share, but it has none. "
                    "Set model.coulomb_friction or simulation.model.coulomb_friction."
                )
        self._losses = DriftingLosses(model)
        model.losses = self._losses

    def move_to(self, time: float) -> Array:
        """Set the friction and the springs of this time [s]. Returns each body's false offset."""
        values = dict(
            zip(self._kinds, self._script(time).reshape(len(self._kinds), -1), strict=True)
        )
        for kind in ("friction", "stiffness"):
            if kind in values and values[kind].min() < -1:
                raise MbesoError(
                    f"{KEY} makes a {kind} negative after {time:g} s. Keep its change at -1 or "
                    "above: a second ramp of the opposite slope ends a ramp."
                )
        self._losses.friction_change = values["friction"]
        if "stiffness" in values:
            self._losses.stiffness_change = values["stiffness"]
        return np.asarray(self._motors.dot(values["zero"]))
