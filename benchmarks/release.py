"""This checkout beside the last release, which takes its turns in the same run."""

from functools import partial

import numpy as np

from benchmarks.common import actuator, alternate, compare, released
from benchmarks.contact import EVERY_TERM
from benchmarks.load import drive
from benchmarks.robots import live_config, made_up
from mbeso_ros.config.config import Config


def _cost(kind: str, config: Config, jitter: float) -> tuple[float, float]:
    load = drive(kind, config, 3, jitter)
    return load.cpu, float(np.median(load.latency))


def nodes() -> None:
    """CPU per sample, and the median latency."""
    if not released():
        return
    limbs = [f"link{i}" for i in range(7, 32, 8)]
    with (
        made_up(range(-1, 6)) as arm,
        made_up(i - 1 if i % 8 else -1 for i in range(32)) as large,
    ):
        watched = live_config(arm, "timer", ["link6"]).settings.changed(EVERY_TERM)
        for work, config, jitter in (
            ("one SEA, timer", actuator(), 0.0),
            ("one SEA, `trigger: measurement`", actuator(observer__trigger="measurement"), 0.2),
            ("48 SEAs, Humble's executor", actuator(48, executor="single_threaded"), 0.0),
            ("seven joints with a wrench and contacts", Config(watched), 0.0),
            ("32 joints with four wrenches", live_config(large, "timer", limbs), 0.0),
        ):
            ours, theirs = alternate(
                *(partial(_cost, kind, config, jitter) for kind in ("observer", "released"))
            )
            for i, what in enumerate(["CPU per sample", "Median latency"]):
                compare(f"{what}, {work}, against the release", ours[:, i], theirs[:, i], "µs")
