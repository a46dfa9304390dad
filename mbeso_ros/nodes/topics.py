"""Publishers and subscriptions for serialised messages, with the package's QoS."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from inspect import signature
from typing import Any

from rclpy.clock import Clock, ClockType
from rclpy.qos import DurabilityPolicy, QoSPolicyKind, QoSProfile, ReliabilityPolicy
from rclpy.qos_overriding_options import QoSOverridingOptions

from mbeso_ros.errors import MbesoError
from mbeso_ros.messages.schema import installed_class

# A message's ``source_timestamp`` and ``received_timestamp``, in nanoseconds. Either may be 0.
Info = Mapping[str, int]
# The info for a message that an executor has passed without any.
_NO_INFO = {"source_timestamp": 0, "received_timestamp": 0}
# The attribute of a subscription's callback that asks for the info.
TAKES_INFO = "takes_info"
# The QoS policies that a user may change, by the parameters under qos_overrides.
_POLICIES = ("HISTORY", "DEPTH", "RELIABILITY", "DURABILITY")
# The profile of a topic whose last message is kept for subscribers that join later.
LATCHED = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)


def publisher(node: Any, kind: str, topic: str, depth: int) -> Any:
    """A reliable publisher, which both reliable and best-effort subscribers connect to."""
    return _create(node.create_publisher, installed_class(kind), topic, qos_profile=depth)


def latched_publisher(node: Any, kind: str, topic: str) -> Any:
    """A publisher whose last message a late subscriber gets, if it asks for that."""
    return node.create_publisher(installed_class(kind), topic, LATCHED)


def subscription(
    node: Any, kind: str, topic: str, depth: int, callback: Callable[[bytes, Info], None]
) -> Any:
    """A best-effort subscription, which connects to reliable and best-effort publishers.

    ``callback`` gets the serialised message and the middleware's times for it.
    """

    def with_info(*given: Any) -> None:
        if len(given) == 2:
            raw, info = given
        elif isinstance(given[0], bytes):
            # Humble's executor passes no info.
            raw = given[0]
            info = _NO_INFO
        else:
            # Some versions of EventsExecutor pass the message and its info as one tuple.
            raw, info = given[0]
        callback(raw, info)

    # rclpy passes the info only to a callback that cannot be called without it.
    vars(with_info)["__signature__"] = signature(lambda raw, info: None)
    setattr(with_info, TAKES_INFO, True)
    return _create(
        node.create_subscription,
        installed_class(kind),
        topic,
        callback=with_info,
        qos_profile=QoSProfile(depth=depth, reliability=ReliabilityPolicy.BEST_EFFORT),
        raw=True,
    )


def take_with_info(source: Any, most: int) -> list[tuple[bytes, Info]]:
    """Take up to ``most`` messages from a raw subscription's queue, as an executor would."""
    taken: list[tuple[bytes, Info]] = []
    take = source.handle.take_message
    kind = source.msg_type
    while len(taken) < most and (message := take(kind, True)) is not None:
        taken.append(message)
    return taken


def steady_timer(node: Any, period: float, callback: Callable[[], None]) -> Any:
    """A timer that keeps its pace when simulated time is slow, coarse or missing."""

    def tick() -> None:
        callback()

    # Newer executors look up the callback's signature at every tick. That is slow unless stored.
    vars(tick)["__signature__"] = signature(tick)
    return node.create_timer(period, tick, clock=Clock(clock_type=ClockType.STEADY_TIME))


def _create(create: Any, kind: Any, topic: str, **options: Any) -> Any:
    overridable = QoSOverridingOptions([getattr(QoSPolicyKind, name) for name in _POLICIES])
    try:
        return create(kind, topic, qos_overriding_options=overridable, **options)
    except Exception as error:
        # rclpy reports a bad override or topic with half a dozen unrelated exception types.
        raise MbesoError(
            f"Cannot use the topic '{topic}': {error}. Check its name and its qos_overrides."
        ) from None
