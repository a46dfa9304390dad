"""``mbeso check``: what a configuration's observer is, and what it guarantees."""

from __future__ import annotations

import json
import math
from argparse import Namespace
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from mbeso_ros.cli.contact_report import detection_lines, detection_summary
from mbeso_ros.cli.control_report import control_lines, control_summary
from mbeso_ros.cli.drift_report import drift_lines, drift_summary
from mbeso_ros.cli.drive_report import drive_report
from mbeso_ros.cli.figures import check_plot, figure, literal
from mbeso_ros.cli.legs_report import base_lines, base_summary
from mbeso_ros.cli.loop_plot import plot_loops
from mbeso_ros.cli.loop_report import loop_lines, loop_summary
from mbeso_ros.cli.tables import table
from mbeso_ros.cli.uncertainty_report import uncertainty_lines, uncertainty_summary
from mbeso_ros.config.config import Config
from mbeso_ros.config.files import load_settings, with_urdf_option
from mbeso_ros.config.settings import Settings
from mbeso_ros.config.summary import full_summary
from mbeso_ros.core.arrays import Array
from mbeso_ros.core.design import ObserverDesign, design_observer
from mbeso_ros.core.tuning import highest_bandwidth
from mbeso_ros.errors import MbesoError, listing
from mbeso_ros.identification.placeholders import missing_keys, with_placeholders
from mbeso_ros.simulation.simulator import Simulator

_MOST_POINTS = 5000
_COLUMNS = {
    "lag": "lag (s)",
    "settling_time": "2% settling (s)",
    "error_bound": "error bound",
    "overshoot": "overshoot",
    "cross_talk": "cross-talk",
    "noise": "noise",
    "noise_gain": "noise gain",
}


def run(arguments: Namespace) -> None:
    """Print the report."""
    check_plot(arguments.plot, force=arguments.force, keep=[arguments.config])
    sensors = {"measurement.noise": arguments.noise, "measurement.resolution": arguments.resolution}
    settings = with_urdf_option(load_settings(arguments.config, arguments.node), arguments.urdf)
    if settings["observer.first_bandwidth"] and missing_keys(settings):
        _describe_unfitted(settings, arguments)
        return
    config = Config(settings.changed({key: value for key, value in sensors.items() if value}))
    if not config.sensor_noise.any():
        simulated = {key: settings[key.replace("measurement", "simulation")] for key in sensors}
        config = Config(settings.changed(simulated))
    if settings.is_floating and "imu.noise" not in settings.given:
        config = Config(config.settings.changed({"imu.noise": settings["simulation.imu_noise"]}))
    if any(name.startswith("simulation.") for name in settings.given):
        Simulator(config)
    summary = full_summary(config)
    if drives := drive_report(config):
        summary["drives"] = drives
    if detection := detection_summary(config, arguments.step):
        summary["contact"] = detection
    if uncertainty := uncertainty_summary(config):
        summary["uncertainty"] = uncertainty
    if drift := drift_summary(config):
        summary["drift"] = drift
    if base := base_summary(config):
        summary["base"] = base
    if control := control_summary(config, arguments.wall):
        summary["control"] = control
    if config.joint_control:
        summary["joint_control"] = loop_summary(config)
    if arguments.max_noise is not None:
        if summary["noise"] is None:
            raise MbesoError(
                "--max-noise needs the sensors' noise. Give --resolution or --noise, or set "
                "measurement.resolution or measurement.noise."
            )
        summary["recommended_bandwidth"] = highest_bandwidth(
            config.model.plant, arguments.max_noise, partial(_noise, config)
        )
    if arguments.plot and config.joint_control:
        plot_loops(config, arguments.plot, force=arguments.force)
    elif arguments.plot:
        _plot(config, arguments.plot, arguments.force)
    print(json.dumps(summary, indent=2) if arguments.json else _text(summary))


def _describe_unfitted(settings: Settings, arguments: Namespace) -> None:
    """The signals and the lag are all that can be told without the physical values."""
    speed = arguments.max_noise is None and settings["observer.first_bandwidth"]
    missing = missing_keys(settings)
    advice = f"{listing(missing)} must still be fitted. Run `mbeso identify` with this file"
    if not speed or arguments.plot or arguments.step or arguments.wall:
        raise MbesoError(f"{advice}, and check the one that it writes.")
    config = Config(with_placeholders(settings)).with_bandwidth(speed)
    known = {
        "model": config.model.type,
        "sample_time": config.sample_time,
        "inputs": config.input.signals,
        "measurements": config.measurement.signals,
        "disturbances": config.model.disturbance_names,
        "lag": config.design.lag.tolist(),
        "missing": missing,
    }
    text = (
        f"Model: {config.model.type} at {1 / config.sample_time:g} Hz. Measurements: "
        f"{listing(config.measurement.signals, 64)}. Inputs: {listing(config.input.signals, 64)}.\n"
        f"At {speed:g} rad/s the estimates will lag by about {config.design.lag.max():.3g} s.\n"
        f"{advice}. Noise and contacts can be checked after that."
    )
    print(json.dumps(known, indent=2) if arguments.json else text)


def _noise(config: Config, design: ObserverDesign) -> Array:
    """Return the estimates' noise or, if the sensors' is not known, its gain."""
    noise = config.sensor_noise if config.sensor_noise.any() else np.ones(len(config.noise))
    return config.model.disturbance_noise(design, noise)


def _robot_lines(s: dict[str, Any]) -> list[str]:
    if "robot" not in s:
        return []
    robot = s["robot"]
    held = "floating" if "base" in s else "fixed"
    locked = listing((f"{name} at {at:g}" for name, at in robot["locked"].items()), 32)
    lines = [
        f"Robot: {robot['urdf']}, with '{robot['root']}' {held}. Locked joints: {locked}.",
        "The observer runs on one unit mass per body, so lag and step response hold in every pose.",
        f"Noise depends on the pose. The table has the worst of {robot['poses']}.",
    ]
    for frame, noise in s.get("wrench_noise", {}).items():
        sizes = noise and f"{noise['force']:.3g} N and {noise['torque']:.3g} N m in the median pose"
        lines.append(f"Wrench on {frame}: noise {sizes or 'unknown without that of the sensors'}.")
    return lines


def _text(s: dict[str, Any]) -> str:
    zeros = [
        f"{complex(*zero):.5g}" if zero[1] else f"{zero[0]:.5g}" for zero in s["invariant_zeros"]
    ]
    used = ["yes" if name in s["sensors_used"] else "no" for name in s["measurements"]]
    sensors = zip(s["measurements"], used, s["relative_degree"], s["eigenvalues"], strict=True)
    columns = {title: s[key] for key, title in _COLUMNS.items() if s[key] is not None}
    if s["delay"]:
        columns = {"delay (samples)": s["delay"], **columns}
    lines = [
        f"Model: {s['model']}, {s['states']} states at {1 / s['sample_time']:g} Hz. "
        f"Inputs: {listing(s['inputs'])}.",
        *s.get("drives", []),
        table(["measurement", "used", "relative degree", "eigenvalue"], sensors),
    ]
    if len(s["disturbances"]) <= 8:
        rows = zip(s["measurements"], s["disturbance_gain"], strict=True)
        lines += ["", table(["V0", *s["disturbances"]], ([name, *row] for name, row in rows))]
    lines += [
        "",
        *(f"Observer: {kind}, because {reason}." for kind, reason in s["observer"].items()),
        f"Invariant zeros: {listing(dict.fromkeys(zeros), 8)}.",
        "Exact: yes. With eigenvalue 0 it reconstructs any disturbance after the delay below."
        if s["exact"]
        else "Exact: no, so there is no fixed delay. It has no steady-state error.",
        f"Conditioning: condition number {s['condition_number']:.3g}; the design meets its "
        f"promised response to {s['deviation']:.1e}.",
        "",
        table(["disturbance", *columns], zip(s["disturbances"], *columns.values(), strict=True)),
        "",
        "The error bound is per unit of change per sample; overshoot and cross-talk are per unit",
        "step. Noise is the estimate's standard deviation; its gain is per unit of sensor noise.",
        *_robot_lines(s),
        *uncertainty_lines(s.get("uncertainty")),
        *base_lines(s.get("base")),
        *detection_lines(s.get("contact")),
        *control_lines(s.get("control")),
        *loop_lines(s.get("joint_control")),
        *drift_lines(s.get("drift")),
        *(f"Warning: {warning}" for warning in s["warnings"]),
    ]
    if "recommended_bandwidth" in s:
        lines.append(f"Highest bandwidth within --max-noise: {s['recommended_bandwidth']:g} rad/s.")
    return "\n".join(lines)


def _plot(config: Config, path: Path, force: bool) -> None:
    design = config.design
    period = config.sample_time
    names = [literal(name) for name in config.model.disturbance_names]
    samples = int(
        np.clip(1.5 * design.settling_time().max() / period + 5, 5, 2e7 / len(names) ** 2)
    )
    steps = 1 - np.diagonal(design.error_kernel(samples), axis1=1, axis2=2)
    shown = np.arange(0, samples, samples // _MOST_POINTS + 1)
    known = config.sensor_noise.any()
    centre = -math.log(max(abs(design.eigenvalues).max(), 0.5)) / period
    trade = {}
    for speed in np.geomspace(centre / 8, min(8 * centre, math.pi / period), 16):
        with suppress(MbesoError):
            trade[speed] = design_observer(design.plant, bandwidth=speed)
    with figure(path, 2, force=force, sharex=False) as (top, bottom):
        lags = np.array([each.lag for each in trade.values()]).reshape(-1, len(names))
        noises = np.array([_noise(config, each) for each in trade.values()]).reshape(lags.shape)
        for i, name in enumerate(names):
            top.step(shown * period, steps[shown, i], where="post", label=name)
            bottom.loglog(lags[:, i], noises[:, i], label=name)
        for speed, lag, noise in list(zip(trade, lags, noises, strict=True))[::3]:
            bottom.annotate(f"{speed:.3g} rad/s", (lag[0], noise.max()), fontsize="small")
        bottom.loglog(design.lag, _noise(config, design), "ko", label="this design")
        top.set(xlabel="time (s)", ylabel="estimate of a unit step")
        bottom.set(xlabel="lag (s)", ylabel="noise" if known else "noise per unit of sensor noise")
