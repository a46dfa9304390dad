"""A small version of the problem, on which many hypotheses can be tried quickly."""

from __future__ import annotations

import itertools
import math
from collections.abc import Sequence

import numpy as np

from mbeso_ros.config.settings import Settings
from mbeso_ros.core.arrays import Array
from mbeso_ros.identification.data.filters import eroded, samples_in
from mbeso_ros.identification.data.segments import Decimator
from mbeso_ros.identification.data.traces import Traces

# The excerpt is sampled at this rate or more. Gross motion has nothing faster [Hz].
RATE = 50.0
# It has about this many samples, divided by the number of joints...
SIZE = 5000
# ... in windows of this length, spread over the way that the robot travelled [s].
WINDOW_TIME = 4.0
# The keys that say what the robot's links are and what supports them.
KEYS_OF_LINKS = (
    "sample_time",
    "model.joints",
    "model.urdf",
    "model.xacro_arguments",
    "model.locked_",
    "model.inertials",
    "model.trunk_inertial",
    "model.gravity_vector",
    "model.payload_",
    "model.base",
    "model.friction_velocity",
    "model.transmission",
    "imu.frame",
    "imu.delay",
    "input.delay",
    "wrench.",
    "contact.feet",
)


def windows(recordings: Sequence[Traces]) -> list[Traces]:
    """Return the recordings whole if they are short, and otherwise windows of them."""
    period = recordings[0].period
    joints = recordings[0].efforts.shape[1]
    count = max(math.ceil(SIZE / joints / RATE / WINDOW_TIME), 2)
    length = samples_in(WINDOW_TIME, period)
    if sum(len(each.valid) for each in recordings) <= 1.25 * count * length:
        return list(recordings)
    candidates = []
    for traces in recordings:
        parts = max(len(traces.valid) // length, 1)
        edges = np.linspace(0, len(traces.valid), parts + 1).astype(int).tolist()
        candidates += [traces.rows(start, stop) for start, stop in itertools.pairwise(edges)]
    travel = np.cumsum([np.ptp(each.measurements, axis=0).sum() for each in candidates])
    chosen = np.searchsorted(travel, (np.arange(count) + 0.5) / count * travel[-1])
    return [candidates[each] for each in np.unique(chosen)]


def decimated(traces: Traces) -> Traces:
    """Return a recording at the excerpt's rate."""
    decimate = Decimator(traces.period, RATE)
    step = decimate.step
    rows = np.arange(0, len(traces.valid), step)

    def interval_means(means: Array) -> Array:
        """A mean over the longer interval is the filtered signal in the middle of it."""
        smooth = decimate.smooth(means)
        middles = rows - (step - 1) / 2
        return np.column_stack([np.interp(middles, np.arange(len(means)), x) for x in smooth.T])

    return Traces(
        period=step * traces.period,
        time=traces.time[rows],
        measurements=decimate(traces.measurements),
        efforts=interval_means(traces.efforts),
        valid=eroded(traces.valid, decimate.reach // 2)[rows],
        imu=None if traces.imu is None else interval_means(traces.imu),
        reference=None if traces.reference is None else decimate(traces.reference),
    )


def as_rigid(settings: Settings, sensor: str) -> Settings:
    """Return the same robot with rigid joints that have this sensor, and no value of its drives.

    In gross motion a spring hardly matters, and without it there are half as many equations.
    """
    dropped = {key: None for key in settings.given if not key.startswith(KEYS_OF_LINKS)}
    rigid = {"model.type": "rigid", "model.sensors": [sensor], "observer.eigenvalue": 0.5}
    return settings.changed(dropped | rigid)
