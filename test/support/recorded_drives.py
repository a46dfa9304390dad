"""Recordings of drives from their equations: the links' motion is given, and the rest follows."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pytest

from support.streams import ROOT

PERIOD = 0.002
STIFFNESS = 600.0
PUSH = -5.0
ARM_JOINTS = ["waist", "shoulder", "elbow"]
ARM = (ROOT / "config/arm.urdf").read_text()


@dataclass
class Run:
    """Arrays have a column for each joint. The motors are at their springs, with no gear."""

    time: np.ndarray
    link: np.ndarray
    motor: np.ndarray
    spring_torque: np.ndarray
    effort: np.ndarray

    @property
    def deflection(self):
        return self.spring_torque / STIFFNESS

    def is_pushed(self, time):
        return (time > self.time[-1] - 1.5) & (time < self.time[-1] - 0.1)


def rate(signals):
    return np.gradient(signals, PERIOD, axis=0)


def waves(seconds, joints):
    """Return the time, and a slow swing with a chirp on top for each joint."""
    time = np.arange(0, seconds, PERIOD)
    t = time[:, None] * (1 + 0.37 * np.arange(joints))
    chirp = np.sin(2 * np.pi * (1 + 0.4 * t) * t) / (1 + 0.8 * t) ** 2
    return time, 0.5 * np.sin(2.2 * t) + 0.15 * np.sin(5.8 * t) + 0.1 * chirp


def driven(time, link, on_links, mixing, stiffness=STIFFNESS):
    """Return the run in which springs at ``mixing @ link`` give the links these torques."""
    spring_torque = on_links @ np.linalg.inv(mixing)
    motor = link @ mixing.T + spring_torque / stiffness
    speed = rate(motor)
    effort = 0.2 * rate(speed) + 0.8 * speed + 1.5 * np.tanh(speed / 0.01) + spring_torque
    # An effort acts from its sample until the next.
    effort = (effort + np.roll(effort, -1, axis=0)) / 2
    return Run(*(each[5:-5] for each in (time, link, motor, spring_torque, effort)))


def _push(time, joints):
    """It rises smoothly on the first joint, and has settled 1.5 s before the end."""
    return PUSH * np.outer(1 + np.tanh((time - time[-1] + 2.2) / 0.1), np.eye(joints)[0]) / 2


def pendulum(seconds=8.0, pushed=False):
    time, link = waves(seconds, 1)
    needed = 0.25 * rate(rate(link)) + 0.05 * rate(link) + 6 * np.sin(link)
    return driven(time, link, needed - pushed * _push(time, 1), np.eye(1))


def arm(seconds=8.0, pushed=False, mixing=None, stiffness=STIFFNESS):
    """The arm of config/arm.urdf, with Pinocchio's own parser and inverse dynamics."""
    pin = pytest.importorskip("pinocchio", reason="a URDF model needs Pinocchio")
    model = pin.buildModelFromXML(ARM)
    data = model.createData()
    time, link = waves(seconds, 3)
    link = link + np.array([0, 0.7, -1.2])
    poses = np.column_stack([np.cos(link[:, 0]), np.sin(link[:, 0]), link[:, 1:]])
    states = zip(poses, rate(link), rate(rate(link)), strict=True)
    needed = np.array([pin.rnea(model, data, *state).copy() for state in states])
    mixing = np.eye(3) if mixing is None else mixing
    return driven(time, link, needed - pushed * _push(time, 3), mixing, stiffness)


def signals(pattern, values, joints=("knee",)):
    """Return the columns of one kind of signal, by their headings."""
    return {pattern.format(name): column for name, column in zip(joints, values.T, strict=True)}


def save(path, time, columns, digits=9):
    rows = np.column_stack([time, *columns.values()])
    header = ",".join(["time", *columns])
    np.savetxt(path, rows, f"%.{digits}g", ",", header=header, comments="")
    return Path(path)
