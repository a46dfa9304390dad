"""Collecting JointState topics at kilohertz rates, for the demo and the benchmarks."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np
import rclpy
from rclpy.signals import SignalHandlerOptions
from sensor_msgs.msg import JointState

from mbeso_ros.config.config import Source
from mbeso_ros.nodes.topics import take_all
from mbeso_ros.stream.signals import Picker

_DEPTH = 4000


class Listener:
    """Reads some signals of a topic whenever it is polled. It needs no executor.

    Attributes:
        values: The readings by stamp.
        arrivals: The wall time of arrival by stamp.
    """

    def __init__(self, node: Any, topic: str, signals: list[str]) -> None:
        ones = np.ones(len(signals))
        self._picker = Picker(Source("listener", topic, False, signals, ones, 0 * ones))
        self.subscription = node.create_subscription(JointState, topic, print, _DEPTH, raw=True)
        self.values: dict[int, Sequence[float]] = {}
        self.arrivals: dict[int, int] = {}

    def poll(self) -> None:
        """Take what has arrived."""
        for arrival, raw in take_all(self.subscription, _DEPTH):
            if reading := self._picker.pick(raw):
                self.values[reading[0]], self.arrivals[reading[0]] = reading[1], arrival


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
