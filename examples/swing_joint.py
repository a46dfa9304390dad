"""Swing an SEA's link to and fro, under the impedance controller in the observer's node.

    ros2 launch mbeso_ros simulation.launch.py config:=examples/joint_control.yaml
    python3 examples/swing_joint.py

The node closes the loop. This program only enables it, and says where the link should be. When the
program ends, or dies, the references stop, and the node lets the joint go.
"""

import math
import signal
import sys

import rclpy
from rclpy.executors import SingleThreadedExecutor
from rclpy.node import Node
from rclpy.signals import SignalHandlerOptions
from sensor_msgs.msg import JointState
from std_srvs.srv import SetBool

# The link swings this far from where it stood [rad].
REACH = 0.5
# The frequency of that swing [rad/s].
FREQUENCY = math.pi
# The longest wait for the observer's service [s].
PATIENCE = 60.0


class Swing(Node):
    """Answers each state with a reference, which starts at rest where the link is."""

    def __init__(self) -> None:
        super().__init__("swing_joint")
        self.start: tuple[float, float] | None = None
        self.references = self.create_publisher(JointState, "joint_references", 1)
        self.switch = self.create_client(SetBool, "mbeso_observer/enable_joint_control")

    def begin(self) -> None:
        self.create_subscription(JointState, "mbeso_observer/state", self.on_state, 1)

    def on_state(self, state: JointState) -> None:
        now = state.header.stamp.sec + state.header.stamp.nanosec / 1e9
        if self.start is None:
            self.start = (now, state.position[0])
        start_time, start_angle = self.start
        phase = FREQUENCY * (now - start_time)
        position = start_angle + REACH / 2 * (1 - math.cos(phase))
        velocity = REACH / 2 * FREQUENCY * math.sin(phase)
        self.references.publish(
            JointState(header=state.header, name=["knee"], position=[position], velocity=[velocity])
        )


def set_enabled(node: Swing, executor: SingleThreadedExecutor, is_enabled: bool) -> None:
    answer = node.switch.call_async(SetBool.Request(data=is_enabled))
    executor.spin_until_future_complete(answer, timeout_sec=PATIENCE)
    if not answer.done():
        sys.exit("The observer does not answer.")
    if not answer.result().success:
        sys.exit(answer.result().message)
    print(answer.result().message, flush=True)


def main() -> None:
    # rclpy's own handler shuts down in the middle of a spin, which can end in a traceback.
    stops: list[int] = []
    rclpy.init(signal_handler_options=SignalHandlerOptions.NO)
    node = Swing()
    executor = SingleThreadedExecutor()
    executor.add_node(node)
    if not node.switch.wait_for_service(PATIENCE):
        sys.exit("No observer was found. Launch it first.")
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda number, _frame: stops.append(number))

    set_enabled(node, executor, True)
    node.begin()
    while not stops:
        executor.spin_once(timeout_sec=0.1)
    if node.switch.service_is_ready():
        set_enabled(node, executor, False)
    executor.shutdown()
    rclpy.shutdown()


if __name__ == "__main__":
    main()
