"""Whole robots: false torque beside momentum observers, an hour's drift, and the node's cost."""

import tempfile
import time
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from functools import partial
from itertools import cycle, islice
from pathlib import Path

import numpy as np

from benchmarks.common import actuator, alternate, compare, row, seconds
from benchmarks.load import drive
from benchmarks.momentum import link_torques
from benchmarks.truth import (
    BAXTER_POSE,
    TICK,
    Motion,
    Robot,
    baxter,
    data_folder,
    random_urdf,
    waving,
)
from mbeso_ros import RobotObserver
from mbeso_ros.config.config import Config
from mbeso_ros.config.settings import Settings
from mbeso_ros.messages.estimates import Estimates, joined
from mbeso_ros.pipeline.pipeline import LARGE_BLOCK, Pipeline

_SETTLED = 500


@contextmanager
def made_up(parents: Iterable[int]) -> Iterator[Robot]:
    """An elastic robot whose links hang on these parents."""
    parents = list(parents)
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "robot.urdf"
        path.write_text(random_urdf(parents, seed=2))
        springs = {"motor_inertia": 0.5, "stiffness": 843.0, "link_damping": 0.5}
        yield Robot(path, [f"j{i}" for i in range(len(parents))], springs)


@contextmanager
def arm() -> Iterator[Robot]:
    if data := data_folder():
        yield baxter(data)
        return
    print("MBESO_DATA_DIR is not set, so a made-up arm stands in for Baxter's.")
    with made_up(range(-1, 6)) as robot:
        yield robot


def _stream(config: Config, rows: Iterable[tuple[list, list]], emit: object) -> None:
    stream = Pipeline(config, emit, block_size=LARGE_BLOCK)
    for k, (y, u) in enumerate(rows, 1):
        stamp = round(k * config.sample_time * 1e9)
        stream.take([(stamp, y, None), (stamp, u, None)], stamp, stamp)
    stream.finish()


def estimates_of(config: Config, Y: np.ndarray, U: np.ndarray) -> Estimates:
    blocks: list[Estimates] = []
    _stream(config, zip(Y.tolist(), U.tolist(), strict=True), blocks.append)
    return joined(blocks)


def our_link_torques(config: Config, motion: Motion) -> np.ndarray:
    return estimates_of(config, motion.Y, motion.U).disturbance[:, ::2]


def against_momentum_observers() -> None:
    """False torque in N m RMS on the worst link, and the lag that a step shows."""
    with arm() as robot:
        config, times = Config(Settings(robot.parameters())), np.arange(10_000) / 1000
        free = robot.run(times, waving(BAXTER_POSE, 1.9))
        push = np.eye(free.Y.shape[1])[0]
        step = robot.run(times[:1000], lambda t: BAXTER_POSE, torques=lambda t: push * (t >= 0.2))
    observers = {
        "ours": partial(our_link_torques, config),
        "first-order momentum": lambda motion: link_torques(config, motion.Y, 1),
        "second-order momentum": lambda motion: link_torques(config, motion.Y, 2),
    }
    ours = None
    for name, observe in observers.items():
        exact, coarse = (
            np.sqrt((observe(each)[_SETTLED:] ** 2).mean(0)).max()
            for each in (free, free.quantised())
        )
        ours, lag = ours or coarse, (step.F[:, 0] - observe(step)[:, 0]).sum()
        row(name, f"{lag:.1f} ms", f"{exact:.2g}", f"{coarse:.3g}", f"{coarse / ours:.3g}x")


def an_hour() -> None:
    """One period of a motion, again and again. Its joints are out of phase, so z drifts."""
    turn = np.pi * np.arange(7) / 4

    def target(t: float) -> np.ndarray:
        return BAXTER_POSE + 0.5 * np.sin(np.pi * t + turn)

    with arm() as robot:
        robot.values["link_damping"] = 0.5
        config, motion = (
            Config(Settings(robot.parameters())),
            robot.run(np.arange(30_000) / 1000, target),
        )
    period = list(zip(motion.Y[-2000:].tolist(), motion.U[-2000:].tolist(), strict=True))
    peaks = np.zeros(61)

    def note(estimates: Estimates) -> None:
        minutes = np.array(estimates.stamps) // (60 * 10**9)
        np.maximum.at(peaks, minutes, np.abs(estimates.disturbance).max(1))

    _stream(config, islice(cycle(period), 3_600_000 - 1), note)
    row("peak false torque", f"minute 2: {peaks[1]:.3g} N m", f"minute 60: {peaks[59]:.3g} N m")


def live_config(robot: Robot, trigger: str, frames: list[str] | None) -> Config:
    targets = [f"{name} = 0.6 + sine(size=0.2, frequency=1)" for name in robot.joints]
    changes = {"input.topic": None, "observer.trigger": trigger, "simulation.targets": targets}
    return Config(Settings(robot.parameters(**changes, wrench__frames=frames)))


def _cpu(config: Config) -> float:
    return drive("observer", config, 4).cpu


def live_cost() -> None:
    """Seven elastic joints with a wrench, against seven that are modelled alone."""
    with made_up(range(-1, 6)) as robot:
        for trigger in ("timer", "measurement"):
            alone, whole, bare = alternate(
                partial(_cpu, actuator(7, observer__trigger=trigger)),
                partial(_cpu, live_config(robot, trigger, ["link6"])),
                partial(_cpu, live_config(robot, trigger, None)),
            )
            compare(f"CPU per sample, {trigger}, with a wrench", whole, alone, "µs")
            compare("The same without a wrench", bare, alone, "µs")


def live_cost_of_real_drives() -> None:
    """The arm with a wrench and contacts, and the same with deviations and real springs."""
    plain = {"contact.threshold": 1.0, "model.coulomb_friction": 0.5}
    deviations = {
        "contact.deviations": 4.0,
        "deviation.floor": 0.1,
        "deviation.poses": np.random.default_rng(0).uniform(-1, 1, 32 * 7).tolist(),
    }
    terms = {
        "model.stiffness_cubic": 2e4,
        "model.backlash": 0.002,
        "model.hysteresis": 0.2,
        "model.hysteresis_width": 0.002,
    }
    with made_up(range(-1, 6)) as robot:
        settings = live_config(robot, "timer", ["link6"]).settings
        before, sure, real = alternate(
            *(
                partial(_cpu, Config(settings.changed(plain | more)))
                for more in ({}, deviations, deviations | terms)
            )
        )
    compare("CPU per sample with deviations, against without", sure, before, "µs")
    compare("With stiffening, backlash and hysteresis too", real, before, "µs")


def live_for_a_minute() -> None:
    """An arm, and four limbs of eight joints each, with a wrench on the end of each."""
    for count, limb in ((7, 7), (32, 8)):
        with made_up(i - 1 if i % limb else -1 for i in range(count)) as robot:
            frames = [f"link{i}" for i in range(limb - 1, count, limb)]
            load = drive("observer", live_config(robot, "timer", frames), 60)
        latency = [f"{each / 1e3:.2f}" for each in np.percentile(load.latency, [50, 99, 100])]
        memory = f"{load.megabytes[0]:.1f} to {load.megabytes[-1]:.1f}"
        row(count, len(frames), load.lost, *latency, f"{load.cpu / 1e3:.0%}", memory)


def a_new_payload() -> None:
    """The median and the longest time of a change, and of weighing, with contacts and a wrench."""
    derived = {"contact.threshold": 1.0, "deviation.floor": 0.1, "measurement.resolution": TICK}
    with arm() as robot:
        motion = robot.run(np.arange(11_000) / 1000, waving(BAXTER_POSE)).quantised()
        hand = Config(Settings(robot.parameters())).model.linkage.child_link(6)
        observer = RobotObserver(robot.parameters(wrench__frames=[hand], **derived))
    observer.run(motion.times, motion.Y, motion.U)
    # The node answers samples at each of these breaks.
    breaks = [time.perf_counter()]
    observer._pipeline.weigh(lambda: breaks.append(time.perf_counter()))
    parts = np.diff([*breaks, time.perf_counter()]) * 1e3
    row("weighing 10 s", f"{parts.sum():.1f} ms", f"in parts of up to {parts.max():.2f} ms")
    observer.reset()
    changes = []
    for rows in np.split(np.arange(len(motion.times)), 50):
        observer.run(motion.times[rows], motion.Y[rows], motion.U[rows], finish=False)
        changes.append(seconds(partial(observer.set_payload, len(changes) % 2 + 0.5)) * 1e3)
    row("a new payload", f"{np.median(changes):.2f} ms", f"{max(changes):.2f} ms")
