"""Contacts: how soon a push is found beside a momentum observer."""

from collections.abc import Callable

import numpy as np

from benchmarks.common import row
from benchmarks.momentum import link_torques
from benchmarks.robots import arm, estimates_of, our_link_torques
from benchmarks.truth import BAXTER_POSE, Motion, Robot, waving
from mbeso_ros.config.config import Config
from mbeso_ros.config.settings import Settings

_FREE_SECONDS, _PUSHES, _FORCE = 600, 20, 5.0
# Both observers' bandwidths are tried on the start of the free motion, and the best is run on all.
_BANDWIDTHS, _TUNING_SAMPLES = (5, 10, 20, 30, 45, 65, 90, 130, 180), 30_000
# A threshold is this many times the peak false torque.
_MARGIN = 1.2
_SETTLED, _WATCHED = 1000, 500
EVERY_TERM = {"contact.threshold": 5.0, "contact.per_speed": 0.1, "contact.friction": 0.1}

Observe = Callable[[Config, Motion], np.ndarray]


def _momentum(config: Config, motion: Motion) -> np.ndarray:
    return link_torques(config, motion.Y, 1)


def _pushes(robot: Robot, hand: str) -> list[Motion]:
    """At random times of the free motion, in random directions."""
    random, motions = np.random.default_rng(0), []
    for start in random.uniform(5, _FREE_SECONDS, _PUSHES):
        times, direction = start + np.arange(_SETTLED + _WATCHED) / 1000, random.normal(size=3)
        wrench = np.r_[_FORCE * direction / np.linalg.norm(direction), 0, 0, 0]
        pushes = {hand: lambda t, at=times[_SETTLED], wrench=wrench: wrench * (t >= at)}
        motions.append(robot.run(times, waving(BAXTER_POSE, 1.9), pushes=pushes).quantised())
    return motions


def _milliseconds(flags: np.ndarray) -> float:
    return float(np.argmax(flags[_SETTLED:])) if flags[_SETTLED:].any() else np.inf


def _tuned(
    observe: Observe, config: Config, free: Motion, pushes: list[Motion]
) -> tuple[np.ndarray, list[float]]:
    """Return thresholds that the free motion does not pass, and the time to find each push."""
    limits = _MARGIN * np.abs(observe(config, free)[_SETTLED:]).max(0)
    return limits, [_milliseconds((np.abs(observe(config, p)) > limits).any(1)) for p in pushes]


def detection_time() -> None:
    """The bandwidth, the median and the worst time in ms, and the false contacts."""
    with arm() as robot:
        base = Config(Settings(robot.parameters()))
        hand = "left_hand_link" if "left_s0" in robot.joints else "link6"
        free = robot.run(np.arange(_FREE_SECONDS * 1000) / 1000, waving(BAXTER_POSE, 1.9))
        free, pushes = free.quantised(), _pushes(robot, hand)
    start = Motion(*(each[:_TUNING_SAMPLES] for each in list(vars(free).values())[:-1]), {})
    for name, observe in (("first-order momentum", _momentum), ("ours", our_link_torques)):
        configs = [base.with_bandwidth(each) for each in _BANDWIDTHS]
        config = min(configs, key=lambda each: np.mean(_tuned(observe, each, start, pushes)[1]))
        limits, times = _tuned(observe, config, free, pushes)
        false = 0
        if observe is our_link_torques:
            config = Config(config.settings.changed({"contact.threshold": limits.tolist()}))
            false = _flags(config, free).sum()
            times = [_milliseconds(_flags(config, each)) for each in pushes]
        lag = f"lag {config.design.lag[0] * 1e3:.1f} ms"
        row(name, lag, f"{np.median(times):g} ms", f"{max(times):g} ms", f"{false} false")


def _flags(config: Config, motion: Motion) -> np.ndarray:
    return np.array([each.touched for each in estimates_of(config, motion.Y, motion.U).contacts])
