"""Latency on a busy machine, and with the timer locked to the arrivals."""

import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import partial

import numpy as np

from benchmarks.common import actuator, alternate, compare, row
from benchmarks.load import Load, drive
from benchmarks.robots import live_config, made_up
from mbeso_ros.config.config import Config
from mbeso_ros.nodes.processes import running

_PRIORITY = {"realtime.priority": 50}


@contextmanager
def _three_busy_processes(seconds: float) -> Iterator[None]:
    spin = f"import time\nend = time.monotonic() + {seconds}\nwhile time.monotonic() < end: pass"
    with ExitStack() as stack:
        for _ in range(3):
            stack.enter_context(running([sys.executable, "-c", spin]))
        yield


def _beside_busy(config: Config, seconds: float) -> Load:
    """The sender stands for a robot's driver, and has real-time priority in every case."""
    return drive("observer", config, seconds, during=partial(_three_busy_processes, seconds + 60))


def on_a_busy_machine() -> None:
    def p99(**changes: object) -> float:
        return float(np.percentile(_beside_busy(actuator(**changes), 5).latency, 99))

    raised, ordinary = alternate(partial(p99, **_PRIORITY), p99)
    compare("p99 latency at 1 kHz, with priority against without", raised, ordinary, "µs")


def timer_against_trigger() -> None:
    def median(trigger: str) -> float:
        config = actuator(sample_time=0.002, observer__trigger=trigger)
        return float(np.median(drive("observer", config, 4).latency))

    timer, trigger = alternate(partial(median, "timer"), partial(median, "measurement"))
    compare("Median latency, timer, 500 Hz, against `trigger: measurement`", timer, trigger, "µs")


def five_busy_minutes() -> None:
    """Lost samples, the median, p99, p99.9 and worst latency in ms, CPU, and memory in MB."""
    with made_up(range(-1, 6)) as robot:
        settings = live_config(robot, "timer", ["link6"]).settings
        load = _beside_busy(Config(settings.changed(_PRIORITY)), 300)
    latency = [f"{each / 1e3:.2f}" for each in np.percentile(load.latency, [50, 99, 99.9, 100])]
    row(load.lost, *latency, f"{load.cpu / 1e3:.0%}", *(f"{each:.1f}" for each in load.megabytes))
