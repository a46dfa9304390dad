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
from mbeso_ros.cli.tables import rounded, table, value_range
from mbeso_ros.cli.terminal import say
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
# The matrix V0 is printed for at most so many disturbances. A wider one would not fit a terminal.
_MOST_GAIN_COLUMNS = 8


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
    if arguments.json:
        print(json.dumps(summary, indent=2))
    else:
        say(_text(summary, config))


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
        f"{listing(config.measurement.signals, 64)}. Inputs: "
        f"{listing(config.input.signals, 64)}.\nAt {speed:g} rad/s the estimates will lag by "
        f"about {rounded(1e3 * config.design.lag.max())} ms.\n{advice}. Noise and contacts "
        "can be checked after that."
    )
    if arguments.json:
        print(json.dumps(known, indent=2))
    else:
        say(text)


def _noise(config: Config, design: ObserverDesign) -> Array:
    """Return the estimates' noise or, if the sensors' is not known, its gain."""
    noise = config.sensor_noise if config.sensor_noise.any() else np.ones(len(config.noise))
    return config.model.disturbance_noise(design, noise)


def _text(summary: dict[str, Any], config: Config) -> str:
    """Return the report: first what a user gets from the observer, and last how it is designed."""
    unit = config.model.effort_unit
    published = config.model.published
    lines = [
        *_headline(summary, unit, published),
        "",
        *_model_lines(summary),
        "",
        *_estimate_lines(summary, unit, published),
        *detection_lines(summary.get("contact"), unit),
        *uncertainty_lines(summary.get("uncertainty"), unit),
        *base_lines(summary.get("base")),
        *control_lines(summary.get("control")),
        *loop_lines(summary.get("joint_control")),
        *drift_lines(summary.get("drift")),
        "",
        *_design_lines(summary),
    ]
    if summary["warnings"]:
        lines += ["", *(f"Warning: {warning}" for warning in dict.fromkeys(summary["warnings"]))]
    return "\n".join(lines)


def _headline(summary: dict[str, Any], unit: str, published: slice) -> list[str]:
    """Return the lag, the noise and the minimum detectable torque, each over all joints."""
    noise = "unknown. Give --resolution or --noise, or run `mbeso identify`."
    if summary["noise"] is not None:
        noise = f"{value_range(summary['noise'][published])} {unit} (standard deviation)"
    lines = [
        f"Lag: {value_range([1e3 * lag for lag in summary['lag'][published]])} ms",
        f"Noise: {noise}",
    ]
    if contact := summary.get("contact"):
        lines.append(
            f"Minimum detectable torque: {value_range(contact['sure_step'])} {unit}, "
            f"detected within {rounded(1e3 * max(contact['sure_step_time']))} ms"
        )
    elif "base" not in summary:
        lines.append(
            "Minimum detectable torque: contact detection is off (contact.threshold is not set)."
        )
    if "recommended_bandwidth" in summary:
        bandwidth = summary["recommended_bandwidth"]
        lines.append(f"Highest bandwidth within --max-noise: {bandwidth:g} rad/s")
    return lines


def _model_lines(summary: dict[str, Any]) -> list[str]:
    lines = [
        f"Model: {summary['model']}, {summary['states']} states at "
        f"{1 / summary['sample_time']:g} Hz. Inputs: {listing(summary['inputs'])}.",
        *summary.get("drives", []),
    ]
    if robot := summary.get("robot"):
        held = "floating" if "base" in summary else "fixed"
        locked = listing((f"{name} at {at:g}" for name, at in robot["locked"].items()), 32)
        lines.append(
            f"Robot: {robot['urdf']}, with the root link '{robot['root']}' {held}. "
            f"Locked joints: {locked}."
        )
    return lines


def _estimate_lines(summary: dict[str, Any], unit: str, published: slice) -> list[str]:
    columns = {
        "disturbance": summary["disturbances"],
        "lag (ms)": [1e3 * each for each in summary["lag"]],
        "2% settling time (ms)": [1e3 * each for each in summary["settling_time"]],
    }
    key = ["- The lag is the time by which an estimate trails a slowly changing disturbance."]
    if summary["noise"] is not None:
        columns[f"noise ({unit})"] = summary["noise"]
        key.append("- The noise is the standard deviation that sensor noise alone causes.")
    if robot := summary.get("robot"):
        key += [
            "- The lag and the step response are the same in every pose.",
            f"- Noise depends on the pose. This report gives the worst of {robot['poses']} poses.",
        ]
    for frame, noise in summary.get("wrench_noise", {}).items():
        sizes = noise and f"{noise['force']:.3g} N and {noise['torque']:.3g} N m in the median pose"
        key.append(f"Wrench on {frame}: noise {sizes or 'unknown without that of the sensors'}.")
    rows = list(zip(*columns.values(), strict=True))[published]
    return ["Estimates:", table(list(columns), rows), *key]


def _design_lines(summary: dict[str, Any]) -> list[str]:
    """Return what matters to someone who checks the observer against its equations."""
    zeros = [
        f"{complex(*zero):.5g}" if zero[1] else f"{zero[0]:.5g}"
        for zero in summary["invariant_zeros"]
    ]
    exactness = "The estimate has no steady-state error, but it is not exact after a fixed delay."
    if summary["exact"]:
        exactness = (
            "The observer is exact: with eigenvalue 0, it reconstructs any disturbance after the "
            "delay below."
        )
    measurements = summary["measurements"]
    used = ["yes" if name in summary["sensors_used"] else "no" for name in measurements]
    sensors = zip(
        measurements, used, summary["relative_degree"], summary["eigenvalues"], strict=True
    )
    lines = [
        "Details of the design:",
        *(f"Observer: {kind}, because {reason}." for kind, reason in summary["observer"].items()),
        f"Invariant zeros: {listing(dict.fromkeys(zeros), 8)}.",
        exactness,
        f"Conditioning: the condition number is {summary['condition_number']:.3g}, and rounding "
        f"changes the designed response by {summary['deviation']:.1e}.",
        "",
        table(["measurement", "used", "relative degree", "discrete eigenvalue"], sensors),
        "",
        *_response_lines(summary),
    ]
    if len(summary["disturbances"]) <= _MOST_GAIN_COLUMNS:
        gains = zip(measurements, summary["disturbance_gain"], strict=True)
        lines += [
            "",
            "V0, the first response of each measurement to one unit of each disturbance:",
            table(["measurement", *summary["disturbances"]], ([name, *row] for name, row in gains)),
        ]
    return lines


def _response_lines(summary: dict[str, Any]) -> list[str]:
    columns = {"disturbance": summary["disturbances"]}
    if summary["delay"]:
        columns["delay (samples)"] = summary["delay"]
    columns |= {
        "error bound (samples)": summary["error_bound"],
        "overshoot": summary["overshoot"],
        "cross-talk": summary["cross_talk"],
        "noise gain": summary["noise_gain"],
    }
    return [
        table(list(columns), zip(*columns.values(), strict=True)),
        "- Without noise, the error is at most the error bound times the disturbance's largest "
        "change per sample.",
        "- Overshoot and cross-talk from other disturbances are fractions of a step.",
        "- The noise gain is the estimate's standard deviation per unit of sensor noise.",
    ]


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
            bottom.annotate(f"{rounded(speed)} rad/s", (lag[0], noise.max()), fontsize="small")
        bottom.loglog(design.lag, _noise(config, design), "ko", label="this design")
        top.set(title="Step response", xlabel="time (s)", ylabel="estimate / size of the step")
        unit = config.model.effort_unit if known else "per unit of sensor noise"
        bottom.set(title="Noise against lag, as the bandwidth varies", xlabel="lag (s)")
        bottom.margins(0.12)
        bottom.set_ylabel(f"standard deviation\n({unit})")
