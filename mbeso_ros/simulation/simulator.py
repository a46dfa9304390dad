"""The simulated robot: true dynamics, scripts and imperfect sensors."""

from __future__ import annotations

from collections import deque
from typing import NamedTuple

import numpy as np

from mbeso_ros.config.config import Config
from mbeso_ros.config.table import PARAMETERS
from mbeso_ros.core.arrays import Array
from mbeso_ros.errors import MbesoError
from mbeso_ros.models.joints import JointModel
from mbeso_ros.models.kinds import build_model
from mbeso_ros.models.model import Model
from mbeso_ros.models.robots.model import RobotModel
from mbeso_ros.simulation.drift import ScriptedDrift
from mbeso_ros.simulation.floating import FloatingPlant
from mbeso_ros.simulation.pushes import Pushes
from mbeso_ros.simulation.scripts import Script
from mbeso_ros.simulation.servo import Servo

# A real drive's effort is never the same for long, and a controller gets zero from one whose effort
# is. So for a controller, the reported effort flickers by this much [N m or N].
_FLICKER = 1e-12


class Instant(NamedTuple):
    """One sample. ``u`` is what a driver would report: it acts ``input.delay`` samples later."""

    y: Array
    u: Array
    state: Array
    disturbance: Array


class Simulator:
    """The plant that ``simulation.*`` describes, one sample per ``step``.

    Attributes:
        wrenches: The true wrench on each of ``wrench.frames``, at the last sample.
        imu: What a floating base's read then.
    """

    def __init__(self, config: Config) -> None:
        settings = config.settings
        self.model = _true_model(config)
        self._period = config.sample_time
        self._drift = None
        if settings["simulation.drift"] and isinstance(self.model, JointModel):
            self._drift = ScriptedDrift(settings["simulation.drift"], self.model)
        self._floating = None
        self.imu = np.zeros(0)
        if isinstance(self.model, RobotModel) and self.model.base:
            self._floating = FloatingPlant(config, self.model)
            self._imu_errors = [
                settings.each(f"simulation.imu_{key}", 6, "signal") for key in ("bias", "noise")
            ]
        else:
            self._advance = self.model.dynamics()
        self._inputs, self._disturbances = (
            Script(name, settings[name], names)
            for name, names in (
                ("simulation.inputs", self.model.input_names),
                ("simulation.disturbances", self.model.disturbance_names),
            )
        )
        self._noise = config.sensor_errors("simulation.noise")
        self._resolution = config.sensor_errors("simulation.resolution")
        self._coarse = np.flatnonzero(self._resolution)
        self._random = np.random.default_rng(settings["simulation.seed"])
        self._flicker = _FLICKER if config.control else 0.0
        self._delay = config.input_delay
        limit = config.input_limit
        self._limit = np.where(limit > 0, limit, np.inf) if limit.any() else None
        states = self.model.state_count
        self._state = settings.each("simulation.initial_state", states, "state")
        self._servo, self._pushes = _whole_robot_parts(config, self.model)
        earlier = np.zeros(len(self.model.input_names))
        if self._servo and not self._state.any():
            self._state = self._servo.rest_state()
            earlier = self._servo.effort(0.0, self._state)
        self._pipeline = deque([earlier] * abs(self._delay))
        self.wrenches: list[float] = []
        self.samples = 0

    def follow(self, pose: Array) -> None:
        """Make the servo go to these positions of the joints, in place of its scripts'."""
        assert self._servo
        self._servo.pose = pose

    def step(self, command: Array | None = None) -> Instant:
        """Measure, then move on under the scripted input plus ``command``."""
        time = self.samples * self._period
        state = self._state
        positions = state[self.model.positions]
        if self._drift:
            positions = positions + self._drift.move_to(time)
        y = self.model.readings_at(positions)
        if not np.abs(state).max() < 1e100:
            raise MbesoError(
                f"The simulated plant diverged after {time:g} s. It, or the loop around it, is "
                "unstable: check the model and the controller."
            )
        if self._noise.any():
            y += self._noise * self._random.standard_normal(len(y))
        if self._coarse.size:
            tick = self._resolution[self._coarse]
            y[self._coarse] = tick * np.round(y[self._coarse] / tick)
        u = self._inputs(time)
        f = self._disturbances(time)
        u = u if command is None else u + command
        if self._servo:
            u = u + self._servo.effort(time, state)
        if self._pushes:
            pushed, self.wrenches = self._pushes.at(time, state)
            f = f + pushed
        self._pipeline.append(u)
        older = self._pipeline.popleft()
        reported, applied = (older, u) if self._delay < 0 else (u, older)
        if self._flicker and self.samples % 2:
            reported = reported + self._flicker
        if self._limit is not None:
            applied = np.clip(applied, -self._limit, self._limit)
        if floating := self._floating:
            self._state = floating.advance(time, state, applied, f)
            (bias, noise) = self._imu_errors
            self.imu = floating.imu + bias + noise * self._random.standard_normal(len(noise))
            self.wrenches = floating.wrenches
            f = f + floating.torques
        else:
            self._state = self._advance(state, applied, f)
        self.samples += 1
        return Instant(y, reported, state, f)


def _whole_robot_parts(config: Config, model: Model) -> tuple[Servo | None, Pushes | None]:
    targets, pushes = (config.settings[f"simulation.{key}"] for key in ("targets", "wrenches"))
    if isinstance(model, RobotModel):
        frames = config.wrench_frames
        servo = None
        if targets or config.settings["simulation.target_topic"]:
            servo = Servo(model, targets or [], stands=bool(config.settings["contact.feet"]))
        is_pushed = (pushes or frames) and not model.base
        return servo, Pushes(model, pushes or [], frames) if is_pushed else None
    if targets or pushes:
        key = "simulation.targets" if targets else "simulation.wrenches"
        raise MbesoError(f"{key} needs the whole robot. Set model.urdf, or remove it.")
    return None, None


def _true_model(config: Config) -> Model:
    truth = {
        name.removeprefix("simulation."): value
        for name, value in config.settings.given.items()
        if name.startswith("simulation.model.")
    }
    if "model.urdf" in truth:
        replaced = [name for name, each in PARAMETERS.items() if each.urdf is False]
        truth = {**dict.fromkeys(replaced), **truth}
    try:
        model = build_model(config.settings.changed(truth))
    except MbesoError as error:
        raise MbesoError(str(error).replace("model.", "simulation.model.", 1)) from None
    if (model.measurement_signals, model.input_names) != (
        config.model.measurement_signals,
        config.model.input_names,
    ):
        raise MbesoError("simulation.model must have as many inputs and outputs as model.")
    return model
