"""Hold an SEA's link at zero, cancelling the estimated torque on it.

    ros2 launch mbeso_ros simulation.launch.py config:=examples/closed_loop.yaml
    python3 examples/cancel_link_torque.py

Add ``--ros-args -p compensate:=false`` to see the error that the PD controller alone leaves.
"""

import signal

import rclpy
from rclpy.executors import SingleThreadedExecutor
from rclpy.node import Node
from rclpy.signals import SignalHandlerOptions
from sensor_msgs.msg import JointState

PROPORTIONAL, DERIVATIVE = 20.0, 2.0
SPRING = 218.75


class Controller(Node):
    """PD control of the motor's angle, which is stable whatever the spring does."""

    def __init__(self) -> None:
        super().__init__("cancel_link_torque")
        self.compensate = self.declare_parameter("compensate", True).value
        self.torques: tuple[float, float] | None = None
        self.commands = self.create_publisher(JointState, "controller_commands", 1)
        self.create_subscription(JointState, "mbeso_observer/disturbance", self.on_disturbance, 1)
        self.create_subscription(JointState, "mbeso_observer/state", self.on_state, 1)

    def on_disturbance(self, message: JointState) -> None:
        self.torques = tuple(message.effort) if self.compensate else (0.0, 0.0)

    def on_state(self, message: JointState) -> None:
        # Discovery may connect one topic seconds after the other.
        if self.torques is None:
            return
        on_link, on_motor = self.torques
        # The load winds the spring, so the motor must stand that far behind the link's target.
        target = -on_link / SPRING
        feedback = PROPORTIONAL * (target - message.position[1]) - DERIVATIVE * message.velocity[1]
        effort = feedback - on_link - on_motor
        self.commands.publish(
            JointState(header=message.header, name=["knee_motor"], effort=[effort])
        )


def main() -> None:
    # rclpy's own handler shuts down in the middle of a spin, which can end in a traceback.
    stops: list[int] = []
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda number, _frame: stops.append(number))
    rclpy.init(signal_handler_options=SignalHandlerOptions.NO)
    executor = SingleThreadedExecutor()
    executor.add_node(Controller())
    while not stops:
        executor.spin_once(timeout_sec=0.1)
    executor.shutdown()
    rclpy.shutdown()


if __name__ == "__main__":
    main()
