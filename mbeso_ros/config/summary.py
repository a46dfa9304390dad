"""What a configuration's design is and promises, for people and programs."""

from __future__ import annotations

from typing import Any

from mbeso_ros.config.config import Config
from mbeso_ros.errors import listing


def short_summary(config: Config) -> str:
    """One line for a node's log."""
    design, signals = config.design, config.measurement.signals
    exactness = f"exact, delay {max(design.delay)}" if design.delay else "no steady-state error"
    line = (
        f"{config.model.type} model at {1 / config.sample_time:g} Hz: {listing(design.kinds)} "
        f"observer for {listing(config.model.disturbance_names, 6)}; {exactness}; lags by "
        f"{design.lag.max() * 1e3:.3g} ms, settles in {design.settling_time().max() * 1e3:.4g} ms."
    )
    if len(design.sensors) < len(signals):
        line += f" It uses only {listing(signals[i] for i in design.sensors)}."
    return line


def full_summary(config: Config) -> dict[str, Any]:
    """Everything, as plain values. Lists run over ``measurements`` or ``disturbances``."""
    design, model, signals = config.design, config.model, config.measurement.signals
    known_noise = config.noise.any() or config.resolution.any()
    noise = design.noise(sensor_noise=config.noise, resolution=config.resolution)
    return {
        "model": model.type,
        "sample_time": config.sample_time,
        "states": model.matrices.state_count,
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
        "delay": design.delay and list(design.delay),
        "lag": design.lag.tolist(),
        "settling_time": design.settling_time().tolist(),
        "error_bound": design.error_bound(1.0).tolist(),
        "overshoot": design.overshoot.tolist(),
        "undershoot": design.undershoot.tolist(),
        "cross_talk": (design.cross_talk + 0.0).tolist(),
        "noise": noise.tolist() if known_noise else None,
        "noise_gain": design.noise(sensor_noise=1.0).tolist(),
        "condition_number": design.condition_number,
        "deviation": design.deviation,
        "warnings": design.warnings,
    }
