"""What a configuration's design is and promises, for people and programs."""

from __future__ import annotations

from typing import Any

import numpy as np

from mbeso_ros.config.config import Config
from mbeso_ros.errors import listing
from mbeso_ros.models.robots.model import RobotModel
from mbeso_ros.models.robots.noise import wrench_noise


def short_summary(config: Config) -> str:
    """Return one line about the model and the observer, for a node's log."""
    design = config.design
    signals = config.measurement.signals
    exactness = (
        f"exact, delay {max(design.delay)} sample(s)" if design.delay else "no steady-state error"
    )
    kind = "robot" if isinstance(config.model, RobotModel) else "model"
    names = config.model.disturbance_names[config.model.published]
    line = (
        f"{config.model.type} {kind} at {1 / config.sample_time:g} Hz: {listing(design.kinds)} "
        f"observer for {listing(names, 6)}; {exactness}; lags by "
        f"{design.lag.max() * 1e3:.3g} ms, settles in {design.settling_time().max() * 1e3:.4g} ms."
    )
    if len(design.sensors) < len(signals):
        line += f" It uses only {listing(signals[i] for i in design.sensors)}."
    return line


def full_summary(config: Config) -> dict[str, Any]:
    """Return the design as plain values. Lists run over ``measurements`` or ``disturbances``."""
    design = config.design
    model = config.model
    signals = config.measurement.signals
    known_noise = config.sensor_noise.any()
    noise = model.disturbance_noise(design, config.sensor_noise)
    unit_noise = np.ones(len(signals))
    summary = {
        "model": model.type,
        "sample_time": config.sample_time,
        "states": model.state_count,
        "inputs": config.input.signals,
        "measurements": signals,
        "sensors_used": [signals[i] for i in design.sensors],
        "disturbances": model.disturbance_names,
        "observer": design.kinds,
        "eigenvalues": design.eigenvalues.tolist(),
        "relative_degree": list(design.relative_degree),
        "disturbance_gain": design.disturbance_gain.tolist(),
        "invariant_zeros": [[zero.real, zero.imag] for zero in design.invariant_zeros.tolist()],
        "exact": design.exact,
        "delay": list(design.delay) if design.delay else design.delay,
        "lag": design.lag.tolist(),
        "settling_time": design.settling_time().tolist(),
        "error_bound": design.error_bound(1.0).tolist(),
        "overshoot": design.overshoot.tolist(),
        "undershoot": design.undershoot.tolist(),
        # Adding zero turns -0.0 into 0.0.
        "cross_talk": (design.cross_talk + 0.0).tolist(),
        "noise": noise.tolist() if known_noise else None,
        "noise_gain": model.disturbance_noise(design, unit_noise).tolist(),
        "condition_number": design.condition_number,
        "deviation": design.deviation,
        "warnings": config.warnings,
    }
    if isinstance(model, RobotModel):
        summary["robot"] = {
            "urdf": config.settings["model.urdf"],
            "root": model.linkage.urdf.root,
            "locked": model.locked,
            "poses": len(model.linkage.poses),
        }
    if isinstance(model, RobotModel) and config.wrench:
        deviations = wrench_noise(model, design, config.sensor_noise**2, config.wrench).tolist()
        summary["wrench_noise"] = {
            frame: {"force": force, "torque": torque} if known_noise else None
            for frame, (force, torque) in zip(config.wrench_frames, deviations, strict=True)
        }
    return summary
