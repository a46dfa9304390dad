"""The nodes that ours is compared with, as a competent user would write them."""

import sys
from typing import Any

import numpy as np

from mbeso_ros import ObserverDesign
from mbeso_ros.config.config import load_config


def textbook_matrices(design: ObserverDesign) -> tuple[np.ndarray, ...]:
    plant = design.plant
    n, q = plant.E.shape
    A = np.block([[plant.A, plant.E], [np.zeros((q, n)), np.eye(q)]])
    return A, np.pad(plant.B, ((0, q), (0, 0))), np.pad(plant.C, ((0, 0), (0, q))), design.gain


def main(kind: str, path: str) -> None:
    """``textbook`` steps on the latest values in a timer. ``relay`` only passes numbers on."""
    import rclpy
    from rclpy.qos import QoSProfile, ReliabilityPolicy
    from sensor_msgs.msg import JointState

    config = load_config(path)
    A, B, C, L = textbook_matrices(config.design)
    rclpy.init()
    node = rclpy.create_node("mbeso_observer")
    outputs = [node.create_publisher(JointState, f"~/{n}", 10) for n in ("disturbance", "state")]
    state, disturbance = (JointState(name=config.model.names) for _ in outputs)
    latest: dict[str, Any] = {"x": np.zeros(len(A)), "u": [0.0]}

    def publish(header: Any, position: Any, velocity: Any, spring: Any, torque: Any) -> None:
        state.header = disturbance.header = header
        state.position, state.velocity, state.effort = position, velocity, spring
        disturbance.effort = torque
        outputs[0].publish(disturbance)
        outputs[1].publish(state)

    def step() -> None:
        if "y" in latest:
            x, y = latest["x"], latest["y"]
            latest["x"] = x = A @ x + B @ latest["u"] + L @ (np.asarray(y.position) - C @ x)
            v = x.tolist()
            spring = 218.75 * (v[2] - v[0])
            publish(y.header, v[0:4:2], v[1:4:2], [spring, -spring], v[4:])

    def subscribe(topic: str, callback: Any) -> None:
        # The same queue as ours, so that the peer does not save time by dropping messages.
        qos = QoSProfile(depth=2000, reliability=ReliabilityPolicy.BEST_EFFORT)
        node.create_subscription(JointState, topic, callback, qos)

    if kind == "relay":
        subscribe(
            "joint_states", lambda m: publish(m.header, m.position, m.position, m.effort, m.effort)
        )
    else:
        subscribe("joint_states", lambda m: latest.update(y=m))
        subscribe("joint_commands", lambda m: latest.update(u=m.effort))
        node.create_timer(config.sample_time, step)
    rclpy.spin(node)


if __name__ == "__main__":
    main(*sys.argv[1:])
