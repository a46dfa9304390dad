"""Whether the observer that is to be written runs on the recordings, and reads a push."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.signal import sosfilt

from mbeso_ros.config.config import Config
from mbeso_ros.config.settings import Settings
from mbeso_ros.core.arrays import Array
from mbeso_ros.errors import listing
from mbeso_ros.estimation.lag import ORDER, lag_sections
from mbeso_ros.identification.data.filters import samples_in
from mbeso_ros.identification.data.segments import Segment
from mbeso_ros.identification.data.traces import Traces
from mbeso_ros.identification.deviations.replay import ValidationReplay
from mbeso_ros.identification.findings import Finding, Kind, error
from mbeso_ros.identification.placeholders import ESTIMATES_ONLY
from mbeso_ros.identification.problem.residuals import Residuals
from mbeso_ros.identification.problem.unknowns import Unknowns
from mbeso_ros.models.joints import JointModel
from mbeso_ros.pipeline.observer import RobotObserver

# The observer may be settling for this share of a recording that is short or full of gaps.
MOST_SETTLING_SHARE = 0.95
# A known push must be read within this share of its size.
PUSH_TOLERANCE = 0.1
# It is this share of each joint's RMS effort...
PUSH_SHARE = 0.5
# ... and no less than this share of the largest push.
LEAST_PUSH_SHARE = 0.1
# It is added to a stretch of this many of the observer's lags...
PUSH_LAGS = 12
# ... and of at least this many samples.
FEWEST_SAMPLES = 150
# It rises between these shares of the stretch, and is read from the last on.
PUSH_TIMING = (0.1, 0.3, 0.7)
# The traces are in SI units and screened already, so these keys must not act on them again.
KEYS_OF_READINGS = ("scale", "offset", "wrap", "sign_bit", "limit", "timing", "timeout")


def check_replay(replay: ValidationReplay) -> list[Finding]:
    """Return the errors of an observer that diverges, or whose IMU contradicts its feet."""
    kinds = {kind: each for outcome in replay.outcomes for kind, each in outcome.findings.items()}
    if "imu_turned" in kinds:
        return [error(Kind.IMU, kinds["imu_turned"].text)]
    if "diverging" in kinds or not replay.is_finite or replay.settling_share > MOST_SETTLING_SHARE:
        text = (
            "With the fitted model the observer diverges on the recording, or never settles. "
            "A spring that is far stiffer than the sample rate can follow does that. Check "
            "model.stiffness and the inertias, record at a higher rate, or use model.type 'rigid'."
        )
        return [error(Kind.UNSTABLE, text)]
    return []


def stretch_for_push(recordings: Sequence[Traces], seconds: float) -> Traces:
    """Return a copy of about so long a part of the recordings, with as few gaps as can be had."""
    traces = max(recordings, key=lambda each: each.valid.sum())
    length = min(max(samples_in(seconds, traces.period), FEWEST_SAMPLES), len(traces.valid))
    valid_before = np.cumsum(np.r_[0, traces.valid])
    counts = valid_before[length:] - valid_before[:-length]
    starts = np.flatnonzero(counts == counts.max())
    start = int(starts[len(starts) // 2])
    part = traces.rows(start, start + length)
    imu = None if part.imu is None else part.imu.copy()
    return Traces(
        part.period, part.time, part.measurements.copy(), part.efforts.copy(), part.valid, imu
    )


def check_push(settings: Settings, traces: Traces, efforts: Array) -> list[Finding]:
    """Add a push on every link to a recording, and return an error if it is misread.

    The links move as before. So a push f takes f off each effort, and unwinds each spring by f
    over its stiffness. The observer must read f, but for what the terms add that have been given,
    or that an independent signal has shown: a spring's curve, and friction under load.

    Args:
        settings: That are to be written.
        traces: A part of a recording.
        efforts: The RMS of each joint's effort, which sizes the push.
    """
    sections = ("measurement", "input", "imu")
    changes = {f"{section}.{key}": None for section in sections for key in KEYS_OF_READINGS}
    changes = {key: None for key in changes if key in settings.given} | ESTIMATES_ONLY
    settings = settings.changed(changes | {"contact.feet": None, "measurement.screening": False})
    config = Config(settings)
    model = config.model
    assert isinstance(model, JointModel)
    traces = stretch_for_push([traces], PUSH_LAGS * float(config.design.lag.max()))
    push = PUSH_SHARE * np.maximum(efforts, LEAST_PUSH_SHARE * efforts.max())
    pushed = _with_push(model, traces, push)

    start = int(PUSH_TIMING[2] * len(traces.valid))
    is_read = traces.valid & (np.arange(len(traces.valid)) >= start)
    read, expected = (
        reading(config, pushed, is_read) - reading(config, traces, is_read)
        for reading in (_mean_estimate, _mean_residual)
    )
    is_misread = ~(np.abs(read - expected) <= PUSH_TOLERANCE * push)
    if not is_misread.any():
        return []
    names = np.array(model.joints)[is_misread]
    sizes = zip(names, expected[is_misread], read[is_misread], strict=True)
    text = (
        "The fitted model misreads a known push that is added to the recording: "
        f"{listing(f'{true:.3g} on {name} as {found:.3g}' for name, true, found in sizes)}. Check "
        "the values that were given, and sample_time. Record at a higher rate if a spring is stiff."
    )
    return [error(Kind.GAIN, text, names)]


def _with_push(model: JointModel, traces: Traces, push: Array) -> Traces:
    shares = np.linspace(0, 1, len(traces.valid))
    rise = np.clip((shares - PUSH_TIMING[0]) / (PUSH_TIMING[1] - PUSH_TIMING[0]), 0, 1)
    torques = np.outer(np.sin(np.pi / 2 * rise) ** 2, push)
    measurements = traces.measurements
    mechanism = model.mechanism
    pose = model.body_positions(measurements)[:, mechanism.links]
    torques = mechanism.transmission.to_motors(pose, torques)
    if mechanism.elastic:
        motors = -torques / mechanism.values["stiffness"]
        measurements = measurements + motors @ model.sensing[:, mechanism.motors].T
    return replace(traces, measurements=measurements, efforts=traces.efforts - torques)


def _mean_estimate(config: Config, traces: Traces, is_read: Array) -> Array:
    """Return the observer's mean disturbance on each link."""
    time = np.arange(len(traces.valid)) * traces.period
    # A recording's row has the effort that is about to act, and the traces' the one that just did.
    efforts = np.vstack([traces.efforts[1:], traces.efforts[-1:]])
    imu = () if traces.imu is None else np.hsplit(traces.imu, 2)
    # The traces are referred to the joints, and the observer takes the motors' own units.
    readings = (traces.measurements - config.measurement.offset) / config.measurement.scale
    efforts = efforts / config.input.scale
    estimates = RobotObserver(config.settings).run(time, readings, efforts, imu=imu)
    rows = np.round(estimates.time / traces.period).astype(int)
    of_links = estimates.disturbance[
        :, config.model.touchable if config.has_effort else slice(None)
    ]
    return np.asarray(of_links[is_read[rows]].mean(0))


def _mean_residual(config: Config, traces: Traces, is_read: Array) -> Array:
    """Return the same by the equations of motion, with the links' own torques left out."""
    model = config.model
    assert isinstance(model, JointModel)
    unknowns = Unknowns(model)
    residuals = Residuals(
        model, unknowns, None, model.full_speeds(model.mechanism.shafts, config.sensor_noise)
    )
    segment = Segment(traces, 0, 1 / traces.period, 0.0, slice(None))
    values = unknowns.of_model()
    torques = residuals.at(segment, residuals.motion(segment, values), values)
    bandwidth = ORDER / float(config.design.lag.max())
    lagging = sosfilt(lag_sections(bandwidth, traces.period), torques, axis=0)
    return np.asarray(lagging[is_read][:, model.touchable].mean(0))
