"""From a recording and a partial configuration to a complete one."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from mbeso_ros.config.config import Config, Source
from mbeso_ros.config.control_keys import CONTROL
from mbeso_ros.config.settings import SPEEDS, Settings
from mbeso_ros.core.arrays import Array
from mbeso_ros.core.design import ObserverDesign
from mbeso_ros.core.tuning import highest_bandwidth
from mbeso_ros.errors import MbesoError
from mbeso_ros.identification.delay import choose_delay
from mbeso_ros.identification.faults import zero_warnings
from mbeso_ros.identification.joints.fit import JointsFit
from mbeso_ros.identification.regression.fit import Regression
from mbeso_ros.identification.regression.installation import find_installation
from mbeso_ros.identification.regression.payload import fit_payload
from mbeso_ros.identification.results import Findings, Progress, as_setting
from mbeso_ros.identification.sensors import Sensor, measure_sensor
from mbeso_ros.identification.shortcomings import shortcomings
from mbeso_ros.identification.stand_ins import with_stand_ins
from mbeso_ros.identification.subset import with_joints
from mbeso_ros.identification.traces import Traces, delay_reach
from mbeso_ros.models.joints import JointModel
from mbeso_ros.models.terms.term import Place

# Above this fraction of the sample rate, errors of timing outweigh what speed gains.
FASTEST = 0.2
# By default the noise may be this share of the effort's deviation. In a whole robot, no joint is
# held to less than this share of the largest deviation, since a wrist's effort may be next to none.
_NOISE_SHARE, _LEAST_SHARE = 0.01, 0.3
# A stand-in, while a configuration is only needed for the names of its signals.
_ANY_SAMPLE_TIME = 0.001
_NO_CONTROL = dict.fromkeys(each.name for each in CONTROL)
# These changes turn off all that is derived from the estimates.
ESTIMATES_ONLY = _NO_CONTROL | dict.fromkeys(
    (
        "wrench.frames",
        "wrench.force_only",
        "contact.threshold",
        "contact.deviations",
        "deviation.floor",
    )
)
# What the false torque of the old load gave, and that of a new one gives anew.
_RENEWED = (
    "deviation.",
    "contact.threshold",
    "contact.deviations",
    "contact.per_speed",
    "contact.friction",
)


@dataclass(frozen=True)
class Identified:
    """The new settings, and how they came about.

    Attributes:
        bandwidth: The highest at which the noise stays below ``max_noise``, which is per body.
        speed_was_given: Whether the settings keep the user's speed in place of that.
    """

    settings: Settings
    findings: Findings
    bandwidth: float
    max_noise: Array
    speed_was_given: bool


def reading_config(settings: Settings) -> Config:
    """Return a configuration that aligns the signals, and leaves the input's delay to the fit."""
    changes = {
        "input.delay": 0,
        **({"imu.delay": None} if settings.is_floating else ESTIMATES_ONLY),
    }
    return Config(with_stand_ins(settings).changed(changes))


def named_sources(settings: Settings) -> list[Source]:
    """Return the sources of settings that may lack any value, even ``sample_time``."""
    stand_ins = {"sample_time": _ANY_SAMPLE_TIME, "measurement.timeout": None}
    sources = reading_config(settings.changed(stand_ins)).sources
    return [replace(each, period=settings["sample_time"]) for each in sources]


def _fit(
    settings: Settings,
    traces: Traces,
    sensors: list[Sensor],
    progress: Progress,
    findings: Findings,
) -> Traces:
    """Fill in the findings, and return the traces with the effort as it is to be scaled."""
    fit: Regression | JointsFit
    if settings["model.urdf"]:
        noise = np.array([each.noise for each in sensors])
        installation = find_installation(settings, traces, noise, findings)
        traces = replace(traces, inputs=traces.inputs * installation.effort_factors)
        fit = Regression(settings, installation.settings, traces, noise, progress)
    else:
        fit = JointsFit(settings, reading_config(settings), traces, sensors, progress)
    delay = settings["input.delay"]
    if "input.delay" not in settings.given:
        reach = delay_reach(settings["sample_time"], len(traces.valid))
        delay = choose_delay(fit.seek_delay(), reach, findings)
    findings.changes["input.delay"] = delay
    fit.conclude(delay, findings)
    return traces


def identify(
    settings: Settings,
    traces: Traces,
    max_noise: float | None = None,
    *,
    payload: bool = False,
    progress: Progress = lambda share: None,
) -> Identified:
    """Fit what ``settings`` leave out. What they give is held, ``input.delay`` too.

    Args:
        settings: The user's.
        traces: Read with ``reading_config(settings)``.
        max_noise: What the bandwidth is chosen for. The default is 1% of the effort's deviation.
        payload: Whether to fit a load, and nothing else.
        progress: Gets the share that is done.
    """
    config = reading_config(settings)
    model, is_robot = config.model, bool(settings["model.urdf"])
    assert isinstance(model, JointModel)
    sensors = [measure_sensor(each, traces.valid) for each in traces.measurements.T]
    noise = np.array([each.noise for each in sensors])
    if payload:
        findings = fit_payload(settings, traces, noise, progress)
        findings.changes |= {name: None for name in settings.given if name.startswith(_RENEWED)}
        findings.notes.append(
            "The deviations and the contact thresholds are those of this recording."
        )
    else:
        findings = Findings()
        try:
            traces = _fit(settings, traces, sensors, progress, findings)
        except MbesoError as error:
            raise MbesoError(" ".join([str(error), *shortcomings(model, traces)])) from None
        findings.notes += shortcomings(model, traces)
    kept = [model.joints.index(name) for name in findings.validations]
    findings.warnings += [] if payload else zero_warnings(findings)
    noise = noise.reshape(len(model.joints), -1)[kept].ravel()
    changes: dict[str, Any] = dict(findings.changes)
    for term in () if payload else model.mechanism.terms:
        geared = term.place is Place.SHAFT
        owners = [fit for owner, fit in findings.fits.items() if (owner in model.joints) != geared]
        for name in (
            each for each in term.names + term.shape_names if f"model.{each}" not in settings.given
        ):
            values = [
                fit.values.get(name, 0.0) for fit in owners if any(name in f.values for f in owners)
            ]
            if values and (any(values) or term.derivative is not None):
                changes[f"model.{name}"] = as_setting(values)
    if not settings.given.keys() & {"measurement.noise", "measurement.resolution"}:
        changes["measurement.noise"] = [float(f"{each:.3g}") for each in noise]
    settings = with_joints(settings, config, kept).changed(changes)
    spreads = traces.inputs[traces.valid].std(0)[kept]
    spreads = np.maximum(spreads, _LEAST_SHARE * spreads.max()) if is_robot else spreads
    limits = np.broadcast_to(_NOISE_SHARE * spreads if max_noise is None else max_noise, len(kept))
    limits, fitted = np.repeat(limits, len(model.mechanism.sensors)), Config(settings).model

    def noise_of(design: ObserverDesign) -> Array:
        return fitted.disturbance_noise(design, noise)

    speed_was_given = bool(settings.given.keys() & set(SPEEDS))
    bandwidth = highest_bandwidth(
        fitted.plant, limits, noise_of, ceiling=FASTEST / config.sample_time
    )
    if not speed_was_given:
        settings = settings.changed({"observer.bandwidth": bandwidth})
    # A controller's warning that there are no deviations would come just before they are fitted.
    findings.warnings += Config(settings.changed(_NO_CONTROL)).warnings
    return Identified(settings, findings, bandwidth, limits, speed_was_given)
