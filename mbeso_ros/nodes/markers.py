"""``markers_node``: the wrenches and the contacts as markers for RViz."""

from __future__ import annotations

import time
from typing import Any

from geometry_msgs.msg import Point, Vector3, WrenchStamped
from rclpy.duration import Duration
from rclpy.node import Node
from sensor_msgs.msg import JointState
from std_msgs.msg import Bool, ColorRGBA
from visualization_msgs.msg import Marker, MarkerArray

from mbeso_ros.config.files import OBSERVER
from mbeso_ros.messages.outputs import JOINTS, VALID, link_topics
from mbeso_ros.nodes import topics
from mbeso_ros.nodes.parameters import declare_settings

# In seconds: between pictures, and how long one stays if no other comes.
_PERIOD = 0.04
_LIFETIME = 0.3
# In m per N and per N m. A robot that walks carries its own weight, and gets a fifth of that.
_PER_FORCE = 0.01
_PER_TORQUE = 0.1
_WALKING = 0.2
# In m.
_SHAFT = 0.012
_BALL = 0.09
_LONGEST = 1.5
_COLOURS = {
    "force": (0.9, 0.5, 0.0),
    "torque": (0.2, 0.5, 0.9),
    "contact": (0.9, 0.1, 0.1),
    "foot": (0.1, 0.7, 0.2),
}


class MarkersNode(Node):
    """Its markers follow their links, so RViz needs no transform at an estimate's own stamp."""

    finished = False

    def __init__(self, **options: Any) -> None:
        super().__init__("mbeso_markers", **options)
        self.settings = settings = declare_settings(self, like_observer=True)
        self._scale = _WALKING if settings["contact.feet"] else 1.0
        self._newest: dict[str, tuple[Any, float]] = {}
        self._wrenches = link_topics("wrench", "wrench.frames", settings)
        feet = link_topics("contact", "contact.feet", settings)
        self._feet = dict(zip(feet, settings["contact.feet"] or [], strict=True))
        kinds = {JOINTS: JointState, VALID: Bool, **dict.fromkeys(feet, Bool)}
        self._sources = {
            topic: self.create_subscription(
                kinds.get(topic, WrenchStamped),
                OBSERVER + topic[1:],
                print,
                topics.LATCHED if topic in kinds else 1,
            )
            for topic in [*kinds, *self._wrenches]
        }
        self._publisher = self.create_publisher(MarkerArray, "~/markers", 1)
        topics.steady_timer(self, _PERIOD, self._draw)

    @property
    def subscriptions(self) -> Any:
        """An executor sees none: the timer takes the newest message of each."""
        return iter(())

    def _draw(self) -> None:
        now = time.monotonic()
        markers = []
        for topic, source in self._sources.items():
            if taken := source.handle.take_message(source.msg_type, False):
                self._newest[topic] = (taken[0], now)
        for each in filter(None, (self._recent(topic, now, _LIFETIME) for topic in self._wrenches)):
            for part, scale in (("force", _PER_FORCE), ("torque", _PER_TORQUE)):
                markers += _arrow(
                    part, each.header.frame_id, getattr(each.wrench, part), scale * self._scale
                )
        if (valid := self._recent(VALID, now, 2.0)) and valid.data:
            touched = self._newest[JOINTS][0].header.frame_id if JOINTS in self._newest else ""
            markers += [_ball("contact", link) for link in touched.split()]
            down = (t for t in self._feet if t in self._newest and self._newest[t][0].data)
            markers += [_ball("foot", self._feet[topic]) for topic in down]
        self._publisher.publish(MarkerArray(markers=[Marker(action=Marker.DELETEALL), *markers]))

    def _recent(self, topic: str, now: float, seconds: float) -> Any:
        message, then = self._newest.get(topic, (None, now))
        return message if now - then < seconds else None


def _marker(meaning: str, link: str, **fields: Any) -> Any:
    red, green, blue = _COLOURS[meaning]
    colour = ColorRGBA(r=red, g=green, b=blue, a=0.8)
    lifetime = Duration(seconds=_LIFETIME).to_msg()
    made = Marker(
        ns=f"{meaning}/{link}", color=colour, lifetime=lifetime, frame_locked=True, **fields
    )
    made.header.frame_id = link
    return made


def _ball(meaning: str, link: str) -> Any:
    return _marker(meaning, link, type=Marker.SPHERE, scale=Vector3(x=_BALL, y=_BALL, z=_BALL))


def _arrow(meaning: str, link: str, vector: Any, scale: float) -> list[Any]:
    """Return none if it would be shorter than its head."""
    size = (vector.x**2 + vector.y**2 + vector.z**2) ** 0.5
    if not size * scale > _SHAFT:
        return []
    scale = min(scale, _LONGEST / size)
    tip = Point(x=scale * vector.x, y=scale * vector.y, z=scale * vector.z)
    widths = Vector3(x=_SHAFT, y=2 * _SHAFT, z=0.0)
    return [_marker(meaning, link, type=Marker.ARROW, points=[Point(), tip], scale=widths)]
