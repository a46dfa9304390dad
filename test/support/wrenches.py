"""Listening to the wrench that a live observer sends to a controller."""

import numpy as np

from support.guided import GUIDED

PUSHED = {"simulation.wrenches": ["hand/force/z = 10"]}
WIRED = GUIDED.given | {"control.topic": "wrench_reference"}


def force(message):
    if hasattr(message, "data"):
        return np.array(message.data[:3])
    return np.array([message.wrench.force.x, message.wrench.force.y, message.wrench.force.z])


def size(messages):
    return np.linalg.norm(force(messages[-1])) if messages else np.nan


def wrenches(robot, topic="wrench_reference"):
    from geometry_msgs.msg import WrenchStamped

    return robot.inbox(topic, WrenchStamped)
