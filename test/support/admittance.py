"""The shipped arm in a closed admittance loop, behind a driver that can be given faults."""

from dataclasses import dataclass, field
from functools import cache
from typing import NamedTuple

import numpy as np

from mbeso_ros import RobotObserver
from mbeso_ros.config.config import Config
from mbeso_ros.simulation.simulator import Simulator
from support.guided import GUIDED, PERIOD

START = np.array([0.2, 0.9, -1.6])
# The push lasts from the first of these to the second [s].
PUSH_START = 0.3
PUSH_END = 0.9
_WITHOUT_SPRINGS = {
    "model.type": "rigid",
    "model.stiffness": None,
    "model.motor_damping": None,
    "model.link_damping": None,
    "model.damping": 1.0,
}
# Gears with friction that the model has only roughly, and encoders with noise.
_REAL = {
    "model.coulomb_friction": 0.6,
    "simulation.model.coulomb_friction": 0.7,
    "simulation.noise": 2e-5,
    "measurement.noise": 2e-5,
    "deviation.floor": 0.06,
}
ARMS = {
    "elastic": GUIDED,
    "rigid": GUIDED.changed(_WITHOUT_SPRINGS),
    "geared elastic": GUIDED.changed(_REAL),
    "noisy rigid": GUIDED.changed(_WITHOUT_SPRINGS | {"simulation.noise": 2e-5}),
}


class Message(NamedTuple):
    """What the driver sends: its stamp [s], the readings and the efforts."""

    stamp: float
    y: np.ndarray | None
    u: np.ndarray


@dataclass
class Fault:
    """Changes the messages from ``start`` on, for ``length`` seconds.

    ``signal`` is the index of a reading or of an effort, where the fault concerns one.
    """

    kind: str
    start: float
    length: float = np.inf
    signal: int = 0
    size: float = 0.0
    seed: int = 0
    _last_sound: Message | None = field(default=None, repr=False)

    def __call__(self, time, message):
        if time < self.start - PERIOD / 2:
            self._last_sound = message
            return message
        if time >= self.start + self.length - PERIOD / 2 or message.y is None:
            return message
        stamp, y, u = message.stamp, message.y.copy(), message.u.copy()
        has_sound_one = self._last_sound and self._last_sound.y is not None
        before = self._last_sound if has_sound_one else message
        self._last_sound = before
        if self.kind == "frozen encoder":
            y[self.signal] = before.y[self.signal]
        elif self.kind == "frozen driver":
            y, u = before.y, before.u
        elif self.kind == "re-homing":
            y[self.signal] += self.size
        elif self.kind == "stamps jump":
            stamp += self.size
        elif self.kind == "garbage":
            random = np.random.default_rng([self.seed, round(time / PERIOD)])
            y += self.size * random.standard_normal(len(y))
        elif self.kind == "zero effort":
            u[self.signal] = 0.0
        elif self.kind == "NaN effort":
            u[self.signal] = np.nan
        elif self.kind == "frozen effort":
            u[self.signal] = before.u[self.signal]
        elif self.kind == "frozen efforts":
            u = before.u
        else:
            assert self.kind == "lost samples", self.kind
            y, u = None, np.nan * u
        return Message(stamp, y, u)


class Run(NamedTuple):
    """For each sample: its time, the controller's force, and how far the hand has been sent."""

    times: np.ndarray
    forces: np.ndarray
    travel: np.ndarray
    raw_forces: np.ndarray
    reports: list
    observer: RobotObserver

    def force(self, start=0.0, end=np.inf):
        """The largest between two times."""
        return self.forces[(self.times >= start) & (self.times <= end)].max()

    @property
    def said(self):
        return " ".join(each.message for each in self.reports)

    @property
    def level(self):
        return max(each.level for each in self.reports)


@cache
def _config(settings):
    return Config(settings)


def push(force=(0, 0, 10), start=PUSH_START, end=PUSH_END, link="hand"):
    return [
        f"{link}/force/{axis} = step(size={size}, start={start}, stop={end})"
        for axis, size in zip("xyz", force, strict=True)
    ]


def guided(arm, faults=(), pushes=None, seconds=1.6, calls=None, start=START):
    """Run the loop. ``calls`` maps a time to what is then done with the observer."""
    settings = ARMS[arm] if isinstance(arm, str) else arm
    observer, config = RobotObserver(settings), _config(settings)
    scripted = settings.changed(
        {"simulation.wrenches": push() if pushes is None else pushes or None}
    )
    plant = Simulator(Config(scripted))
    frame, mass, damping = config.control.frame, config.control.mass[0], config.control.damping[0]
    jacobian = config.model.linkage.jacobian(frame)
    due = {round(time / PERIOD): call for time, call in (calls or {}).items()}
    pose, speed, place = np.array(start), np.zeros(3), np.zeros(3)
    rows, reports = [], []
    for k in range(round(seconds / PERIOD)):
        plant.follow(pose)
        instant = plant.step()
        message = Message(100 + k * PERIOD, instant.y, instant.u)
        for fault in faults:
            message = fault(k * PERIOD, message)
        if k in due:
            due[k](observer)
        estimate = observer.step(*message)
        force = estimate.control_wrench[:3] if estimate else np.zeros(3)
        raw = estimate.wrenches[frame][:3] if estimate else np.full(3, np.nan)

        # mass * acceleration + damping * speed = force
        matrix, rotation = jacobian(pose)
        speed += (1 - np.exp(-PERIOD * damping / mass)) * (rotation @ force / damping - speed)
        place = place + PERIOD * speed
        pose = pose + PERIOD * np.linalg.lstsq(matrix[:3], speed, rcond=None)[0]
        rows.append((k * PERIOD, np.linalg.norm(force), np.linalg.norm(place), np.linalg.norm(raw)))
        if k % 125 == 124:
            reports.append(observer.health())
    return Run(*np.transpose(rows), [*reports, observer.health()], observer)
