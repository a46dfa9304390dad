"""Collecting topics at kilohertz rates, for the demo and the benchmarks."""

from __future__ import annotations

import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np
import rclpy
from geometry_msgs.msg import WrenchStamped
from rclpy.qos import DurabilityPolicy, QoSProfile
from rclpy.signals import SignalHandlerOptions
from sensor_msgs.msg import JointState

from mbeso_ros.config.config import Source
from mbeso_ros.config.paths import JOINT_STATE
from mbeso_ros.messages.cdr import Cursor, find_layout, read_stamp, read_wrench
from mbeso_ros.messages.signals import Picker
from mbeso_ros.nodes.topics import LATCHED, take_with_info

# The length of each queue [messages]. It holds 4 s at 1 kHz, so polls may be far apart.
_DEPTH = 4000
# The size of a header's stamp in a serialised message [bytes]: seconds and nanoseconds.
_STAMP_BYTES = 8


class Listener:
    """Reads some signals of a JointState topic at each ``poll``, without an executor.

    Attributes:
        values: The readings by stamp.
        arrivals: The wall time of arrival by stamp or, if the middleware gives none, of sending.
    """

    def __init__(self, node: Any, topic: str, signals: list[str]) -> None:
        scale = np.ones(len(signals))
        offset = np.zeros(len(signals))
        self._picker = Picker(Source("listener", topic, JOINT_STATE, signals, scale, offset))
        self._subscribe(node, JointState, topic)

    def poll(self) -> None:
        """Take what has arrived."""
        start = time.time_ns()
        for raw, info in take_with_info(self.subscription, _DEPTH):
            reading = self._read(raw)
            if reading is None:
                continue
            stamp, values = reading
            self.values[stamp] = values
            # Some middlewares give 0, or the time of the take, as the time of arrival.
            if 0 < info["received_timestamp"] < start:
                self.arrivals[stamp] = info["received_timestamp"]
            else:
                self.arrivals[stamp] = info["source_timestamp"]

    def _subscribe(
        self, node: Any, kind: Any, topic: str, durability: Any = DurabilityPolicy.VOLATILE
    ) -> None:
        qos = QoSProfile(depth=_DEPTH, durability=durability)
        # Messages are taken by hand, so the callback is never called.
        self.subscription = node.create_subscription(kind, topic, print, qos, raw=True)
        self.values: dict[int, Sequence[float]] = {}
        self.arrivals: dict[int, int] = {}

    def _read(self, raw: bytes) -> tuple[int, Sequence[float]] | None:
        reading = self._picker.pick(raw)
        if reading is None:
            return None
        stamp, values, _ = reading
        return stamp, values


class WrenchListener(Listener):
    """Reads the force and the torque of a WrenchStamped."""

    def __init__(self, node: Any, topic: str) -> None:
        self._subscribe(node, WrenchStamped, topic)

    def _read(self, raw: bytes) -> tuple[int, Sequence[float]]:
        return read_wrench(raw)


class ContactListener(Listener):
    """Reads how many joints are flagged, from each stamp at which that changes."""

    def __init__(self, node: Any, topic: str) -> None:
        self._subscribe(node, JointState, topic, LATCHED.durability)

    def touched(self, stamp: int) -> bool:
        """Return whether a contact was flagged at a stamp."""
        last = max((each for each in self.values if each <= stamp), default=None)
        return last is not None and self.values[last][0] > 0

    def _read(self, raw: bytes) -> tuple[int, Sequence[float]]:
        cursor = Cursor(raw)
        cursor.take(_STAMP_BYTES)
        flagged = len(find_layout(raw, is_array=False).names)
        # A touch on a floating trunk names no joint, only its link as the header's frame.
        if flagged == 0 and cursor.string():
            flagged = 1
        return read_stamp(raw), [flagged]


@contextmanager
def listening_node(name: str) -> Iterator[Any]:
    """A node in a context of its own, which leaves signals to Python."""
    context = rclpy.Context()
    rclpy.init(args=[], context=context, signal_handler_options=SignalHandlerOptions.NO)
    node = rclpy.create_node(name, context=context)
    try:
        yield node
    finally:
        node.destroy_node()
        context.try_shutdown()
