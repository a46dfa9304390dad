"""Joints sampled at any times, integrated without the code under test, and their drivers."""

from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np
from scipy.linalg import block_diag, expm

from mbeso_ros.config.config import Config
from mbeso_ros.config.settings import Settings
from support.streams import EPOCH, Rig, dotted

SEA_KEYS = ("motor_inertia", "link_inertia", "stiffness", "motor_damping", "link_damping")
PLANTS = {
    "sea": ("sea", [(0.31, 0.042, 410.0, 0.9, 0.07)]),
    "stiff sea": ("sea", [(0.5, 0.08, 6000.0, 1.5, 0.2)]),
    "two seas": ("sea", [(0.225, 0.014, 218.75, 1.375, 0.1), (0.6, 0.3, 900.0, 2.0, 0.1)]),
    "rigid": ("rigid", [(0.4, 1.2)]),
}
PUSH, PUSHED_AT = 1.5, 0.6


def settings_of(plant):
    kind, joints = PLANTS[plant]
    keys = SEA_KEYS if kind == "sea" else ("inertia", "damping")
    return {
        "model.type": kind,
        "model.joints": ["knee", "hip"][: len(joints)],
        **{
            f"model.{key}": list(each)
            for key, each in zip(keys, zip(*joints, strict=True), strict=True)
        },
    }


@lru_cache
def generator(plant):
    """Return the matrix of d[x; u; f]/dt, with positions and velocities in turn, and the inputs."""
    kind, joints = PLANTS[plant]
    blocks = []
    for values in joints:
        if kind == "sea":
            jm, jl, k, bm, bl = values
            mass, damping, spring = [jl, jm], [bl, bm], k * np.array([[1, -1], [-1, 1]])
        else:
            mass, damping, spring = values[:1], values[1:], np.zeros((1, 1))
        blocks.append((np.diag(mass), np.diag(damping), spring, np.eye(len(mass))[:, -1:]))
    M, D, K, B = (block_diag(*each) for each in zip(*blocks, strict=True))
    bodies, inputs = B.shape
    F = np.zeros((3 * bodies + inputs,) * 2)
    position, speed = slice(0, 2 * bodies, 2), slice(1, 2 * bodies, 2)
    F[position, speed] = np.eye(bodies)
    F[speed, position], F[speed, speed] = np.linalg.solve(M, -K), np.linalg.solve(M, -D)
    F[speed, 2 * bodies :] = np.linalg.solve(M, np.hstack([B, np.eye(bodies)]))
    return F, inputs


@lru_cache(maxsize=256)
def transition(plant, nanoseconds):
    return expm(generator(plant)[0] * nanoseconds / 1e9)


@dataclass
class Run:
    """A row per message. ``times`` is when it was sampled, in s; ``F`` the true disturbance."""

    plant: str
    period: float
    times: np.ndarray
    stamps: np.ndarray
    Y: np.ndarray
    U: np.ndarray
    F: np.ndarray

    def rows(self, chosen):
        fields = {
            key: getattr(self, key)[chosen].copy() for key in ("times", "stamps", "Y", "U", "F")
        }
        return replace(self, **fields)

    def config(self, **changes):
        values = {
            "sample_time": self.period,
            "observer.bandwidth": 80.0,
            "input.topic": "joint_states",
        }
        return Config(Settings({**settings_of(self.plant), **values, **dotted(changes)}))

    def play(self, each=lambda rig, k: None, **changes):
        """Send the rows as a driver does that reports position and effort in one message."""
        rig = Rig(self.config(**changes))
        arrivals = nanoseconds(self.times)
        for k, row in enumerate(zip(self.stamps.tolist(), arrivals.tolist(), strict=True)):
            u = self.U[k].tolist()
            rig.measurement(*row, row[1], self.Y[k].tolist(), None, u)
            each(rig, k)
        rig.stream.finish()
        return rig

    def false_torque(self, rig, settle=0.2):
        """The peak error, from ``settle`` seconds after the start and after the push."""
        t = (np.array([each.arrival for each in rig.results]) - EPOCH) / 1e9
        truth = self.F[np.minimum(np.searchsorted(self.times, t - 1e-8), len(self.F) - 1)]
        settled = (t >= settle) & ~((t >= PUSHED_AT - 0.01) & (t < PUSHED_AT + settle + 0.01))
        return np.abs(rig.torques - truth)[settled].max()

    def quantised(self, tick, noise=0.0):
        noisy = self.Y + noise * np.random.default_rng(0).normal(size=self.Y.shape)
        return replace(self, Y=tick * np.round(noisy / tick))

    def held(self, every, signals=slice(None)):
        """The same run from sensors that are read at every so many messages."""
        Y = self.Y.copy()
        Y[:, signals] = self.Y[np.arange(len(Y)) // every * every][:, signals]
        return replace(self, Y=Y)

    def with_stranger(self, every, offset, values=0.0):
        """Add a second publisher's message ``offset`` periods from every so many of ours."""
        at = np.arange(every // 2, len(self.Y) - 1, every)
        both = self.rows(np.r_[np.arange(len(self.Y)), at])
        extra = slice(len(self.Y), None)
        both.times[extra] += offset * self.period
        both.stamps[extra] += round(offset * self.period * 1e9) if abs(offset) > 0.01 else 0
        both.Y[extra], both.U[extra] = values, 0.0
        return both.rows(np.argsort(both.times, kind="stable"))


def nanoseconds(times):
    return EPOCH + np.round(np.asarray(times) * 1e9).astype(np.int64)


def effort(t, joint):
    return 4 * np.cos(2 * np.pi * (1.5 - 0.4 * joint) * t) + np.sin(2 * np.pi * 5 * t)


def push(t):
    return PUSH * (t >= PUSHED_AT)


def sampled(plant, period, intervals=(1,), *, seconds=1.5, force=push, drive=effort, limit=np.inf):
    """Run a plant from rest. ``intervals`` are in periods, and repeat. ``force`` is on body 0."""
    count = int(seconds / period / np.mean(intervals))
    stamps = nanoseconds(np.r_[0, np.cumsum(np.resize(intervals, count - 1))] * period)
    times, (F, inputs) = (stamps - EPOCH) / 1e9, generator(plant)
    bodies = (len(F) - inputs) // 3
    U = np.column_stack([drive(times, joint) + 0 * times for joint in range(inputs)])
    forces = np.outer(force(times), np.eye(bodies)[0])
    x, Y = np.tile([1.2, 0.0], bodies), []
    for u, f, interval in zip(
        U.clip(-limit, limit), forces, np.diff(stamps, append=stamps[-1]), strict=True
    ):
        Y.append(x[::2])
        x = (transition(plant, int(interval)) @ np.r_[x, u, f])[: 2 * bodies]
    return Run(plant, period, times, stamps, np.array(Y), U, forces)


def jittered(share, seed=0, count=3000):
    """Intervals between instants that are each up to ``share`` of a period off their slot."""
    return 1 + np.diff(np.random.default_rng(seed).uniform(-share, share, count))


def stamped_on_arrival(run, share, seed=0):
    delays = np.random.default_rng(seed).uniform(-share, share, len(run.Y)) * run.period
    return replace(run, stamps=nanoseconds(run.times + delays))
