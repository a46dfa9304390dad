"""The observer's subscriptions, and when their messages arrived."""

from __future__ import annotations

import time
from collections.abc import Callable
from typing import Any

from mbeso_ros.alignment.timing.arrivals import ArrivalClock
from mbeso_ros.config.config import Config
from mbeso_ros.nodes import topics

# Pairs of a wall time of arrival [ns] and a serialised message.
Taken = list[tuple[int, bytes]]


class Inbox:
    """Subscribes to the topics, and gives each message its time of arrival.

    Some middlewares give 0 as that time, or the time of the take. So their times are used only
    once one has been earlier than its take. Until then, an ``ArrivalClock`` estimates them.

    Args:
        node: To subscribe with.
        config: The rate and the depth of the queues.
        kinds: The type of each topic.
        deliver: Gets the topic's number and the message, whenever an executor has taken one.

    Attributes:
        subscriptions: One for each topic.
        knows_arrivals: Whether the middleware has shown that it records times of arrival.
    """

    def __init__(
        self,
        node: Any,
        config: Config,
        kinds: dict[str, str],
        deliver: Callable[[int, Taken], None],
    ) -> None:
        self._node = node
        self._deliver = deliver
        self._depth: int = config.settings["measurement.queue_size"]
        self._clock = ArrivalClock(config.sample_time, time.time_ns(), len(kinds))
        self.knows_arrivals = False
        self.subscriptions = [
            topics.subscription(node, kind, topic, self._depth, self._callback(which))
            for which, (topic, kind) in enumerate(kinds.items())
        ]

    def destroy(self) -> None:
        """Unsubscribe."""
        for each in self.subscriptions:
            self._node.destroy_subscription(each)

    def take(self, which: int) -> Taken:
        """Take what waits in one queue, as an executor would."""
        if self.knows_arrivals:
            return self._timed(which, topics.take_with_info(self.subscriptions[which], self._depth))
        start = time.time_ns()
        messages = topics.take_with_info(self.subscriptions[which], self._depth)
        if any(0 < info["received_timestamp"] < start for _, info in messages):
            self.knows_arrivals = True
        emptied_at = start if len(messages) < self._depth else None
        return self._timed(which, messages, emptied_at)

    def _callback(self, which: int) -> Callable[[bytes, topics.Info], None]:
        def on_message(raw: bytes, info: topics.Info) -> None:
            if self.knows_arrivals:
                arrival = info["received_timestamp"] or time.time_ns()
                self._deliver(which, [(arrival, raw)])
            else:
                self._deliver(which, self._timed(which, [(raw, info)]))

        return on_message

    def _timed(
        self, which: int, messages: list[tuple[bytes, topics.Info]], emptied_at: int | None = None
    ) -> Taken:
        """Add the times of arrival. ``emptied_at`` is when a take began that left nothing [ns]."""
        if self.knows_arrivals:
            return [(info["received_timestamp"], raw) for raw, info in messages]
        sent = [info["source_timestamp"] for _, info in messages]
        arrivals = self._clock.arrivals(which, sent, emptied_at, time.time_ns())
        return [(arrival, raw) for arrival, (raw, _) in zip(arrivals, messages, strict=True)]
