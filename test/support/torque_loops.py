"""Tuned SEAs, and runs of their controller against the actuator of the benchmarks."""

from dataclasses import replace
from functools import cache
from typing import NamedTuple

import numpy as np

from benchmarks.actuator import Actuator, Bench
from benchmarks.torque_control import ACTUATORS, tuned
from mbeso_ros import JointController
from mbeso_ros.config.config import Config
from mbeso_ros.control.joint.analysis import loop_analyses

KNEE = Actuator()
# Without friction, the actuator is linear but for its encoders and its limit.
SMOOTH = replace(KNEE, friction=0.0, friction_per_load=0.0)


@cache
def tuned_file(name="config/sea.yaml"):
    """The settings that a sweep of one of the benchmark's actuators leads to."""
    return tuned(ACTUATORS[name])


def analysis_of(settings):
    (analysis,) = loop_analyses(Config(settings))
    return analysis


class Run(NamedTuple):
    times: np.ndarray
    torques: np.ndarray
    angles: np.ndarray
    efforts: np.ndarray
    modes: np.ndarray
    controller: JointController

    def after(self, field, start, end=np.inf):
        return getattr(self, field)[(self.times >= start) & (self.times < end)]


def controlled(bench, seconds, reference=dict, settings=None, read=None, gain=1.0):
    """``reference`` gives the keywords at a time, and ``read`` may spoil the readings."""
    controller = JointController(settings or tuned_file())
    period, rows, modes = bench.actuator.sample_time, [], []
    for k in range(round(seconds / period)):
        time = k * period
        readings = read(time, bench) if read else bench.read()
        (effort,) = controller.step(
            time, readings, **({} if reference is dict else reference(time))
        )
        rows.append((time, bench.torque, bench.link, effort))
        modes.append(controller.mode)
        bench.step(gain * effort)
    return Run(*np.transpose(rows), np.array(modes), controller)


def on_bench(motion=None, wall=0.0, actuator=KNEE, **changes):
    return Bench(replace(actuator, **changes), motion, wall)
