"""The live node with many joints."""

import numpy as np

from benchmarks.common import actuator, row
from benchmarks.load import drive

_JOINTS = (1, 12, 48)
_RATES = (1000, 2000, 3000, 4000, 5000, 6250, 8000, 10_000, 12_500, 16_000, 20_000)


def latency_and_memory() -> None:
    for joints in _JOINTS:
        for trigger in ("timer", "measurement"):
            duration = 60 if joints == 12 else 20
            load = drive("observer", actuator(joints, observer__trigger=trigger), duration)
            latency = [f"{each / 1e3:.2f}" for each in np.percentile(load.latency, [50, 99, 100])]
            memory = f"{load.megabytes[0]:.1f} to {load.megabytes[-1]:.1f}"
            row(joints, trigger, duration, load.lost, *latency, f"{load.cpu / 1e3:.0%}", memory)


def highest_rate() -> None:
    """A rate is held if for 5 s none is lost, the sender keeps up and p99 stays under 20 ms."""
    for joints in _JOINTS:
        held = 0
        for rate in _RATES:
            load = drive("observer", actuator(joints, sample_time=1 / rate), 5)
            if load.lost or load.rate < 0.99 * rate or np.percentile(load.latency, 99) > 20_000:
                break
            held = rate
        row(joints, f"{held} Hz")
