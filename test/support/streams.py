"""Configurations, simulated runs and messages for the pipeline. rosbags or ROS serialises."""

from functools import cache
from importlib.util import find_spec
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

from mbeso_ros.config.config import Config
from mbeso_ros.config.settings import Settings
from mbeso_ros.diagnostics.findings import findings
from mbeso_ros.diagnostics.health import Health
from mbeso_ros.messages.sources import Decoder
from mbeso_ros.pipeline.pipeline import Pipeline
from support.plants import SEA, sea_plant, simulate

ROOT = Path(__file__).resolve().parents[2]
NO_ROSBAGS = "rosbags is not installed; it has no rosdep key for a system package"
EPOCH = 1_800_000_000 * 10**9
T = 10**6
SEA_VALUES = {
    "sample_time": 0.001,
    "model.type": "sea",
    "model.joints": ["knee"],
    **{f"model.{key}": value for key, value in SEA.items()},
    "observer.bandwidth": 80.0,
}


@cache
def typestore():
    typesys = pytest.importorskip("rosbags.typesys", reason=NO_ROSBAGS)
    return typesys.get_typestore(typesys.Stores.ROS2_HUMBLE)


def dotted(changes):
    return {key.replace("__", "."): value for key, value in changes.items()}


def sea_config(**changes):
    return Config(Settings({**SEA_VALUES, **dotted(changes)}))


def sea_run(samples=1500, disturbance=(1.5, -0.5), U=None):
    """The SEA from rest at 1.2 rad under a changing input. Returns Y, U and the disturbance."""
    t = np.arange(samples)[:, None] / 1000
    U = 5 + 5 * np.sin(12 * np.pi * t) if U is None else U
    F = np.tile(disturbance, (samples, 1))
    return simulate(sea_plant(), F, U, [1.2, 0, 1.2, 0])[1], U, np.array(disturbance)


def message(kind, **fields):
    return typestore().types[kind](**fields)


def joint_state(stamp, names, position=(), velocity=(), effort=(), frame="", **options):
    if not (find_spec("rosbags") or options or frame):
        from rclpy.serialization import serialize_message

        from support.robot import joint_state as typed

        fields = {"position": position, "velocity": velocity, "effort": effort}
        return serialize_message(typed(stamp, list(names), **fields))
    time = message("builtin_interfaces/msg/Time", sec=stamp // 10**9, nanosec=stamp % 10**9)
    made = message(
        "sensor_msgs/msg/JointState",
        header=message("std_msgs/msg/Header", stamp=time, frame_id=frame),
        name=list(names),
        position=np.array(position, dtype=float),
        velocity=np.array(velocity, dtype=float),
        effort=np.array(effort, dtype=float),
    )
    return bytes(typestore().serialize_cdr(made, made.__msgtype__, **options))


def float_array(data, labels=()):
    dim = [message("std_msgs/msg/MultiArrayDimension", label=s, size=1, stride=1) for s in labels]
    layout = message("std_msgs/msg/MultiArrayLayout", dim=dim, data_offset=0)
    made = message(
        "std_msgs/msg/Float64MultiArray", layout=layout, data=np.array(data, dtype=float)
    )
    return bytes(typestore().serialize_cdr(made, made.__msgtype__))


def rows_of(estimates):
    """Return each sample of a block by itself, with lists for its arrays."""
    columns = {
        "stamp": estimates.stamps,
        "arrival": estimates.arrivals,
        "contact": estimates.contacts,
        "velocity": estimates.velocity(),
    }
    for name in ("position", "disturbance", "input", "shift", "deviation", "settling", "singular"):
        columns[name] = getattr(estimates, name)
    columns["wrench"] = estimates.wrench
    columns["wrench_deviation"] = estimates.wrench_deviation and estimates.wrench_deviation()
    rows = [SimpleNamespace(block=estimates) for _ in estimates.stamps]
    for name, column in columns.items():
        entries = column.tolist() if isinstance(column, np.ndarray) else column
        for number, row in enumerate(rows):
            setattr(row, name, None if entries is None else entries[number])
    return rows


class Rig:
    """A pipeline, and what it has answered."""

    def __init__(self, config=None, **changes):
        self.stamps, self.values, self.results = [], [], []
        self.stream = Pipeline(config or sea_config(**changes), self._keep)
        self.decoder = Decoder(self.stream.config.sources, str)

    def measurement(self, stamp, arrival, clock, readings, held=None, command=None):
        """A ``command`` comes in the same message."""
        self.stream.take(
            [(stamp, readings, held), command and (stamp, command, None)], arrival, clock
        )

    def input(self, stamp, arrival, readings, held=None):
        self.stream.take([None, (stamp, readings, held)], arrival, arrival)

    def measurement_message(self, raw, arrival, clock, has_input):
        measured, commanded = self.decoder.pickers
        self.stream.take(
            [measured.pick(raw), commanded.pick(raw) if has_input else None], arrival, clock
        )

    def input_message(self, raw, arrival):
        self.stream.take([None, self.decoder.pickers[1].pick(raw)], arrival, arrival)

    def health(self, now):
        return Health(self.stream, now, self.decoder.pickers)

    def _keep(self, estimates):
        for result in rows_of(estimates):
            self.stamps.append(result.stamp)
            state = result.position
            if result.velocity:
                state = np.ravel([result.position, result.velocity], "F")
            self.values.append(np.concatenate([state, result.disturbance]))
            self.results.append(result)

    @property
    def status(self):
        return self.stream.status()

    @property
    def counts(self):
        return self.status.counts

    @property
    def findings(self):
        return {k: each.text for k, each in findings(self.stream.config, self.status).items()}

    def send(self, k, y, u, stamp=None, arrival=None):
        """Measurement, then input, as a driver would for sample k. None sends nothing."""
        stamp = EPOCH + k * T if stamp is None else int(stamp)
        arrival = EPOCH + k * T if arrival is None else int(arrival)
        if y is not None:
            self.measurement(stamp, arrival, arrival, list(y))
        if u is not None:
            self.input(stamp, arrival + 1000, list(u))

    def play(self, Y, U, stamps=None, first=0):
        for k, (y, u) in enumerate(zip(Y, U, strict=True)):
            self.send(first + k, y, u, None if stamps is None else stamps[k])
        return self

    @property
    def torques(self):
        return np.array(self.values)[:, -len(self.stream.config.model.disturbance_names) :]
