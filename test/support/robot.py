"""The other end of the topics: a real rclpy node that starts our nodes as processes.

It uses ROS's own message classes, so it also checks our serialisation against theirs.
"""

import itertools
import os
import re
import time
from contextlib import ExitStack

import numpy as np
import pytest

from mbeso_ros.nodes.loopback import stay_on_loopback
from mbeso_ros.nodes.processes import node_command, running

pytest.importorskip("rclpy", reason="ROS 2 is not installed here; `make test` brings it")

import rclpy
from diagnostic_msgs.msg import DiagnosticArray
from lifecycle_msgs.srv import ChangeState, GetState
from rcl_interfaces.srv import DescribeParameters, GetParameters, ListParameters, SetParameters
from rclpy.executors import SingleThreadedExecutor
from rclpy.parameter import Parameter
from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy
from rclpy.signals import SignalHandlerOptions
from rosgraph_msgs.msg import Clock
from sensor_msgs.msg import JointState
from std_msgs.msg import Float64MultiArray
from std_srvs.srv import Trigger

from support.bags import NAMES, write_config
from support.streams import EPOCH, SEA_VALUES, T

stay_on_loopback()
DEADLINE = 60
SERVICES = {
    **dict.fromkeys(("reset", "tare", "clear_tare", "weigh"), Trigger),
    "change_state": ChangeState,
    "get_state": GetState,
    "set_parameters": SetParameters,
    "list_parameters": ListParameters,
    "get_parameters": GetParameters,
    "describe_parameters": DescribeParameters,
}
_numbers = itertools.count()


def stamp_of(message):
    return message.header.stamp.sec * 10**9 + message.header.stamp.nanosec


def efforts(messages):
    return np.array([each.effort for each in messages])


def joint_state(stamp, names, **fields):
    fields = {key: [float(each) for each in values] for key, values in fields.items()}
    message = JointState(name=names, **fields)
    message.header.stamp.sec, message.header.stamp.nanosec = divmod(int(stamp), 10**9)
    return message


class Robot(ExitStack):
    """Everything lives in a namespace of its own, and ends with the block."""

    def __init__(self, folder, namespace=None):
        super().__init__()
        self.folder = folder
        self.namespace = namespace or f"/test_{os.getpid()}_{next(_numbers)}"
        context = rclpy.Context()
        rclpy.init(args=[], context=context, signal_handler_options=SignalHandlerOptions.NO)
        self.callback(context.try_shutdown)
        self.node = rclpy.create_node("robot", namespace=self.namespace, context=context)
        self.callback(self.node.destroy_node)
        self._executor = SingleThreadedExecutor(context=context)
        self._executor.add_node(self.node)
        self.callback(self._executor.shutdown)
        self._inboxes, self._logs, self.publishers = [], [], {}
        self._clients = {
            name: self.node.create_client(kind, f"mbeso_observer/{name}")
            for name, kind in SERVICES.items()
        }
        self.estimates = self.inbox("mbeso_observer/disturbance")
        self.states = self.inbox("mbeso_observer/state")
        self.truth = self.inbox("mbeso_plant/disturbance")
        self.true_states = self.inbox("mbeso_plant/state")
        # Made last: once a report arrives, the observer knows of all the above.
        self._reports = self.inbox("/diagnostics", DiagnosticArray)

    def inbox(self, topic, kind=JointState, *, latched=False):
        messages = []
        durability = DurabilityPolicy.TRANSIENT_LOCAL if latched else DurabilityPolicy.VOLATILE
        qos = QoSProfile(depth=4000, durability=durability)
        self._inboxes.append(
            (self.node.create_subscription(kind, topic, messages.append, qos), messages)
        )
        return messages

    def ignore(self, *inboxes):
        for each in [each for each in self._inboxes if any(each[1] is x for x in inboxes)]:
            self._inboxes = [other for other in self._inboxes if other is not each]
            self.node.destroy_subscription(each[0])

    def start(self, name, *arguments, values=SEA_VALUES, **changes):
        config = write_config(self.folder / f"{name}.yaml", values, **changes)
        return self.run(self.command(name, "--params-file", str(config), *arguments))

    def command(self, name, *arguments):
        return node_command(name, "-r", f"__ns:={self.namespace}", *arguments)

    def run(self, command):
        self._logs.append(self.folder / f"{len(self._logs)}.log")
        log = self.enter_context(self._logs[-1].open("w"))
        return self.enter_context(running(command, stdout=log, stderr=log))

    @property
    def log(self):
        return "".join(path.read_text() for path in self._logs)

    @property
    def status(self):
        """The observer's latest report, or None."""
        name = f"{self.namespace[1:]}/mbeso_observer"
        ours = (each.status[0] for each in reversed(self._reports) if each.status[0].name == name)
        return next(ours, None)

    @property
    def figures(self):
        return {each.key: each.value for each in self.status.values} if self.status else {}

    def figure(self, key):
        return float(self.figures.get(key, 0))

    def poll(self):
        # The stock executor would take longer over each message than its sender did.
        for subscription, messages in self._inboxes:
            for _ in range(4000):
                taken = subscription.handle.take_message(subscription.msg_type, False)
                if taken is None:
                    break
                messages.append(taken[0])

    def wait(self, condition, meanwhile=lambda: None):
        deadline = time.monotonic() + DEADLINE
        while not (result := condition()):
            assert time.monotonic() < deadline, f"gave up waiting:\n{self.log}\n{self.status}"
            meanwhile()
            self._executor.spin_once(timeout_sec=0.02)
            self.poll()
        return result

    def wait_for_log(self, pattern):
        return self.wait(lambda: re.search(pattern, self.log))

    def connect(self, *, array=False, shared=False, reliable=True):
        """Create the publishers, and send strangers' messages until the observer has seen some."""
        policy = ReliabilityPolicy.RELIABLE if reliable else ReliabilityPolicy.BEST_EFFORT
        qos = QoSProfile(depth=4000, reliability=policy)
        kinds = {
            "joint_states": JointState,
            "joint_commands": Float64MultiArray if array else JointState,
        }
        for topic in list(kinds)[: 2 - shared]:
            self.publishers[topic] = self.node.create_publisher(kinds[topic], topic, qos)

        def greet():
            for publisher in self.publishers.values():
                publisher.publish(publisher.msg_type())

        self.wait(
            lambda: self.figure("measurement_messages") and self.figure("input_messages"), greet
        )

    def start_clock(self):
        publisher = self.node.create_publisher(Clock, f"{self.namespace}/clock", 10)

        def tick(time):
            message = Clock()
            message.clock.sec, message.clock.nanosec = divmod(time, 10**9)
            publisher.publish(message)

        return tick

    def send(self, rows, *, period=0.001, burst=1):
        """Publish lists of (topic, message), one list per ``period``, ``burst`` at a time."""
        start = time.monotonic()
        for k, row in enumerate(rows):
            if not k % burst:
                self.poll()
                time.sleep(max(start + k * period - time.monotonic(), 0))
            for topic, message in row:
                self.publishers[topic].publish(message)

    def play(self, Y, U, *, names=NAMES, first=0, **pace):
        """Publish a run, and wait for the answer to its last sample."""
        stamps = [EPOCH + k * T for k in range(first, first + len(Y))]
        rows = [
            [
                ("joint_states", joint_state(stamp, names, position=y)),
                ("joint_commands", joint_state(stamp, names[-1:], effort=u)),
            ]
            for stamp, y, u in zip(stamps, Y, U, strict=True)
        ]
        before = len(self.estimates)
        self.send(rows, **pace)
        self.wait(lambda: self.estimates[before:] and stamp_of(self.estimates[-1]) == stamps[-1])

    def call(self, service, **fields):
        client = self._clients[service]
        self.wait(lambda: self.status and client.service_is_ready())
        future = client.call_async(SERVICES[service].Request(**fields))
        self.wait(future.done)
        return future.result()

    def set(self, name, value):
        parameter = Parameter(name, value=value).to_parameter_msg()
        return self.call("set_parameters", parameters=[parameter]).results[0]

    def transition(self, label):
        transition = ChangeState.Request().transition
        transition.label = label
        return self.call("change_state", transition=transition).success
