"""From a recording and a partial configuration to a complete one."""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from mbeso_ros.config.config import Config
from mbeso_ros.config.settings import Settings
from mbeso_ros.config.table import JOINTS
from mbeso_ros.core.design import ObserverDesign
from mbeso_ros.core.tuning import highest_bandwidth
from mbeso_ros.errors import MbesoError
from mbeso_ros.identification.delay import find_delay
from mbeso_ros.identification.equations import Joint
from mbeso_ros.identification.joint_fit import JointFit, Validation
from mbeso_ros.identification.likelihood import Fit
from mbeso_ros.identification.sensors import measure_sensor
from mbeso_ros.identification.traces import MOST_SAMPLES, Traces
from mbeso_ros.models.joints import JointModel
from mbeso_ros.models.kinds import KINDS

_LONGEST_DELAY = 0.05
# Above this fraction of the sample rate, errors of timing outweigh what speed gains.
_FASTEST = 0.2


@dataclass(frozen=True)
class Identified:
    """The new settings, and how each joint's values came about."""

    settings: Settings
    fits: dict[str, Fit]
    validations: dict[str, Validation]
    bandwidth: float
    max_noise: float
    notes: list[str]


def reading_config(settings: Settings) -> Config:
    """Return a configuration that aligns the signals, with stand-ins for the missing values."""
    kind = settings.required("model.type")
    if kind not in JOINTS:
        raise MbesoError(f"model.type is '{kind}', but only 'sea' and 'rigid' can be identified.")
    if settings["model.urdf"]:
        raise MbesoError(
            "Only independent joints can be identified. Leave model.urdf out, and move one joint "
            "at a time."
        )
    joint_model = KINDS[kind]
    assert issubclass(joint_model, JointModel)
    keys = [f"model.{key}" for key in joint_model.physical_keys]
    stand_ins: dict[str, Any] = {key: 1.0 for key in keys if settings[key] is None}
    stand_ins.update({"observer.bandwidth": None, "observer.eigenvalue": 0.5, "input.delay": 0})
    return Config(settings.changed(stand_ins))


def identify(settings: Settings, traces: Traces, max_noise: float | None = None) -> Identified:
    """Fit every joint. Values that ``settings`` gives are held, ``input.delay`` too.

    Args:
        settings: The user's.
        traces: Read with ``reading_config(settings)``.
        max_noise: What the bandwidth is chosen for. The default is 1% of the effort's deviation.
    """
    model = reading_config(settings).model
    assert isinstance(model, JointModel)
    keys = model.physical_keys
    given = [key for key in keys if f"model.{key}" in settings.given]
    errors = [measure_sensor(each, traces.valid) for each in traces.measurements.T]
    noise = np.array([each.noise for each in errors])
    period, width = model.matrices.sample_time, len(model.sensors)
    longest = int(np.clip(_LONGEST_DELAY / period, 3, min(100, max(len(traces.valid) / 20, 3))))
    fitters = []
    for j, name in enumerate(model.joints):
        at = slice(j * width, (j + 1) * width)
        signals = (traces.measurements[:, at], traces.inputs[:, j], traces.valid, errors[at])
        fixed = {key: float(model.physics[key][j]) for key in given}
        if fixed.get("gravity_torque") == 0:
            fixed.setdefault("gravity_angle", 0.0)
        fitters.append(JointFit(Joint(name, model.sensors, period, *signals), fixed, longest))
    notes = [f"Only the first {MOST_SAMPLES} samples were used."] * traces.cut_short
    if "input.delay" in settings.given:
        delay = settings["input.delay"]
        results = [each.solve(delay) for each in fitters]
    else:
        delay, results = find_delay(fitters, range(-1, longest + 1), notes)
    fits, validations, refusals = {}, {}, []
    for fitter, result in zip(fitters, results, strict=True):
        name = fitter.joint.name
        try:
            fits[name], validations[name] = fitter.conclude(result, delay)
        except MbesoError as error:
            refusals.append(str(error))
        notes += [f"{name}: {note}" for note in fitter.notes]
    if refusals:
        raise MbesoError("\n".join(refusals))

    changes: dict[str, Any] = {"input.delay": delay}
    for key in keys:
        values = [float(f"{fit.values[key]:.6g}") for fit in fits.values()]
        if key not in given and (any(values) or "damping" in key):
            changes[f"model.{key}"] = values if len(values) > 1 else values[0]
    if "model.inertia" in changes and settings["model.motor_inertia"] is not None:
        changes["model.motor_inertia"] = None
        notes.append("model.motor_inertia is left out, because the fitted inertia includes it.")
    if not settings.given.keys() & {"measurement.noise", "measurement.resolution"}:
        changes["measurement.noise"] = [float(f"{each:.3g}") for each in noise]
    settings = settings.changed(changes)
    if max_noise is None:
        max_noise = 0.01 * float(traces.inputs[traces.valid].std(0).min())
    plant, noise_of = (
        Config(settings).model.plant,
        partial(ObserverDesign.noise, sensor_noise=noise),
    )
    bandwidth = highest_bandwidth(plant, max_noise, noise_of, ceiling=_FASTEST / period)
    if settings.given.keys() & {"observer.bandwidth", "observer.eigenvalue"}:
        notes.append("The observer's speed was given, and is kept in place of the recommended one.")
    else:
        settings = settings.changed({"observer.bandwidth": bandwidth})
    notes += Config(settings).design.warnings
    return Identified(settings, fits, validations, bandwidth, max_noise, notes)
