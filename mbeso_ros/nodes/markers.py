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

# The time between pictures [s]. 25 a second look smooth.
_PERIOD = 0.04
# How long a marker stays if no other comes [s], so that a dead observer's arrows vanish.
_LIFETIME = 0.3
# How long a message of validity counts [s]. The observer repeats it twice a second.
_VALID_SECONDS = 2.0
# The length of a force's arrow [m/N]. A push by hand is then some tenths of a metre.
_LENGTH_PER_FORCE = 0.01
# The length of a torque's arrow [m/(N m)]. A force and its torque at a lever of 0.1 m look alike.
_LENGTH_PER_TORQUE = 0.1
# The factor on both lengths for a robot with feet, whose forces include its own weight.
_LEGGED_SCALE = 0.2
# The diameter of an arrow's shaft [m]. The head is twice as wide, and no shorter arrow is drawn.
_SHAFT_DIAMETER = 0.012
# The diameter of the ball that marks a contact [m]. It must stand out from the link.
_BALL_DIAMETER = 0.09
# The greatest length of an arrow [m], so that an impact does not fill the view.
_LONGEST_ARROW = 1.5
# The red, green and blue of each kind of marker, from 0 to 1.
_COLOURS = {
    "force": (0.9, 0.5, 0.0),
    "torque": (0.2, 0.5, 0.9),
    "contact": (0.9, 0.1, 0.1),
    "foot": (0.1, 0.7, 0.2),
}


class MarkersNode(Node):
    """The markers follow their links, so RViz needs no transform at an estimate's own stamp."""

    finished = False

    def __init__(self, **options: Any) -> None:
        super().__init__("mbeso_markers", **options)
        settings = declare_settings(self, like_observer=True)
        self.settings = settings
        self._scale = _LEGGED_SCALE if settings["contact.feet"] else 1.0
        # By topic: the newest message, and when that was taken [s].
        self._newest: dict[str, Any] = {}
        self._taken_at: dict[str, float] = {}
        self._wrench_topics = link_topics("wrench", "wrench.frames", settings)
        foot_topics = link_topics("contact", "contact.feet", settings)
        self._foot_links = dict(zip(foot_topics, settings["contact.feet"] or [], strict=True))
        self._sources: dict[str, Any] = {}
        self._subscribe(JOINTS, JointState, topics.LATCHED)
        for topic in [VALID, *foot_topics]:
            self._subscribe(topic, Bool, topics.LATCHED)
        for topic in self._wrench_topics:
            self._subscribe(topic, WrenchStamped, 1)
        self._publisher = self.create_publisher(MarkerArray, "~/markers", 1)
        topics.steady_timer(self, _PERIOD, self._draw)

    @property
    def subscriptions(self) -> Any:
        """An executor sees no subscriptions: the timer takes the newest message of each."""
        return iter(())

    def _subscribe(self, topic: str, kind: Any, qos: Any) -> None:
        """Subscribe to one of the observer's private topics. The callback is never called."""
        name = OBSERVER + topic.removeprefix("~")
        self._sources[topic] = self.create_subscription(kind, name, print, qos)

    def _draw(self) -> None:
        now = time.monotonic()
        for topic, source in self._sources.items():
            if taken := source.handle.take_message(source.msg_type, False):
                self._newest[topic] = taken[0]
                self._taken_at[topic] = now
        markers = [Marker(action=Marker.DELETEALL), *self._arrows(now), *self._balls(now)]
        self._publisher.publish(MarkerArray(markers=markers))

    def _arrows(self, now: float) -> list[Any]:
        """Return the arrows of the force and the torque on each link."""
        arrows = []
        for topic in self._wrench_topics:
            if message := self._recent(topic, now, _LIFETIME):
                link = message.header.frame_id
                wrench = message.wrench
                arrows += _arrow("force", link, wrench.force, _LENGTH_PER_FORCE * self._scale)
                arrows += _arrow("torque", link, wrench.torque, _LENGTH_PER_TORQUE * self._scale)
        return arrows

    def _balls(self, now: float) -> list[Any]:
        """Return a ball for each touched link, and for each foot on the ground."""
        valid = self._recent(VALID, now, _VALID_SECONDS)
        if valid is None or not valid.data:
            return []
        balls = []
        if JOINTS in self._newest:
            touched_links = self._newest[JOINTS].header.frame_id.split()
            balls += [_ball("contact", link) for link in touched_links]
        for topic, link in self._foot_links.items():
            if topic in self._newest and self._newest[topic].data:
                balls.append(_ball("foot", link))
        return balls

    def _recent(self, topic: str, now: float, seconds: float) -> Any:
        """Return a topic's newest message, or None if there is none from the last ``seconds``."""
        if topic in self._newest and now - self._taken_at[topic] < seconds:
            return self._newest[topic]
        return None


def _marker(meaning: str, link: str, **fields: Any) -> Any:
    red, green, blue = _COLOURS[meaning]
    colour = ColorRGBA(r=red, g=green, b=blue, a=0.8)
    lifetime = Duration(seconds=_LIFETIME).to_msg()
    marker = Marker(
        ns=f"{meaning}/{link}", color=colour, lifetime=lifetime, frame_locked=True, **fields
    )
    marker.header.frame_id = link
    return marker


def _ball(meaning: str, link: str) -> Any:
    size = Vector3(x=_BALL_DIAMETER, y=_BALL_DIAMETER, z=_BALL_DIAMETER)
    return _marker(meaning, link, type=Marker.SPHERE, scale=size)


def _arrow(meaning: str, link: str, vector: Any, length_per_unit: float) -> list[Any]:
    """Return one arrow or, if the arrow would be too short to see, none."""
    magnitude = (vector.x**2 + vector.y**2 + vector.z**2) ** 0.5
    # This is false for a NaN too.
    is_visible = magnitude * length_per_unit > _SHAFT_DIAMETER
    if not is_visible:
        return []
    scale = min(length_per_unit, _LONGEST_ARROW / magnitude)
    tip = Point(x=scale * vector.x, y=scale * vector.y, z=scale * vector.z)
    widths = Vector3(x=_SHAFT_DIAMETER, y=2 * _SHAFT_DIAMETER, z=0.0)
    return [_marker(meaning, link, type=Marker.ARROW, points=[Point(), tip], scale=widths)]
