"""Simulated recordings to identify."""

import numpy as np

from mbeso_ros import identify
from mbeso_ros.config.settings import Settings
from mbeso_ros.identification.placeholders import reading_config
from mbeso_ros.simulation.simulator import Simulator
from support.streams import dotted, sea_config

TICK = 2 * np.pi / 2**17
CHIRP = "knee_motor = chirp(size=5, low=0.5, high=40, duration=10)"
SWING = "knee_motor = sine(size=3, frequency=0.6) + chirp(size=3, low=1, high=30, duration=10)"


def blank(**changes):
    values = {"sample_time": 0.001, "model.type": "sea", "model.joints": ["knee"]}
    return Settings({**values, **dotted(changes)})


def record(samples=10_000, control=None, **changes):
    """Return the simulator's measurements and reported inputs."""
    simulator = Simulator(sea_config(**{"simulation__inputs": CHIRP, **changes}))
    rows = [simulator.step()]
    for _ in range(samples - 1):
        rows.append(simulator.step(control(rows) if control else None))
    return np.array([row.y for row in rows]), np.array([row.u for row in rows])


def quantised(Y, seed=0, tick=TICK):
    """Encoders whose steps fall at random places."""
    shift = np.random.default_rng(seed).uniform(0, 1, Y.shape[1]) * tick
    return np.round((Y + shift) / tick) * tick - shift


def identified(settings, measurements, efforts, **options):
    """Return what `identify` makes of arrays that are in the order of the settings' signals."""
    config = reading_config(settings)
    columns = {"time": np.arange(len(measurements)) * settings["sample_time"]}
    columns |= dict(zip(config.measurement.signals, measurements.T, strict=True))
    columns |= dict(zip(config.input.signals, efforts.T, strict=True))
    return identify(columns, settings, **options)


def write_csv(path, columns, rows, times=None):
    times = np.arange(len(rows)) / 1000 if times is None else times
    header = ",".join(["time", *columns])
    np.savetxt(path, np.column_stack([times, rows]), "%.17g", ",", header=header, comments="")
    return path
