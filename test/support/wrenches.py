"""Listening to the wrench that a live observer sends to a controller."""

import numpy as np

from support.guided import GUIDED

# Only a node that keeps up passes on a wrench. At this rate it does so on a busy computer too.
SLOW = {"sample_time": 0.008, "observer.bandwidth": 40.0}
PUSHED = SLOW | {"simulation.wrenches": ["hand/force/z = 10"]}
WIRED = GUIDED.given | SLOW | {"control.topic": "wrench_reference"}


def force(message):
    if hasattr(message, "data"):
        return np.array(message.data[:3])
    return np.array([message.wrench.force.x, message.wrench.force.y, message.wrench.force.z])


def size(messages):
    return np.linalg.norm(force(messages[-1])) if messages else np.nan


def wrenches(robot, topic="wrench_reference"):
    from geometry_msgs.msg import WrenchStamped

    return robot.inbox(topic, WrenchStamped)
