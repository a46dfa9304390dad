"""``plant_node``: the simulator, in step with the node's clock."""

from __future__ import annotations

import time
from typing import Any

import numpy as np
from rclpy.node import Node

from mbeso_ros.config.config import Config, Source, checked_topic
from mbeso_ros.config.files import PLANT
from mbeso_ros.config.paths import JOINT_STATE
from mbeso_ros.config.settings import Settings
from mbeso_ros.errors import MbesoError
from mbeso_ros.messages.estimates import Estimates
from mbeso_ros.messages.outputs import Disturbance, State, Wrench
from mbeso_ros.messages.signals import Picker
from mbeso_ros.models.efforts import decoded
from mbeso_ros.nodes import topics
from mbeso_ros.nodes.description import Description
from mbeso_ros.nodes.joint_wiring import COMMAND_TOPIC, CommandLayout, observes_own_commands
from mbeso_ros.nodes.parameters import declare_settings
from mbeso_ros.nodes.publishers import Publishers
from mbeso_ros.simulation.driver import Driver
from mbeso_ros.simulation.simulator import Simulator

# A subscriber learns of a publisher a little after the publisher has counted it.
_SETTLE_SECONDS = 0.5
# A plant that is behind sends at most this many samples at once, so that commands still get in.
_MOST_PER_TICK = 100
# A controller that has been silent for this many seconds has gone, and is not waited for.
_CONTROLLER_GONE = 2.0


class PlantNode(Node):
    """Publishes sample k stamped ``start + k * sample_time``. After a stall it catches up."""

    def __init__(self, **options: Any) -> None:
        super().__init__(PLANT, **options)
        self.settings = declare_settings(self, like_observer=True)
        self.finished = self._begun = False
        if not self.settings.description_topic:
            self._begin(self.settings)
            return
        self._description = Description(self, self.settings, self._on_description)
        self.get_logger().info(self._description.waiting)
        # The spin loop counts on some timer to wake it.
        topics.steady_timer(self, _SETTLE_SECONDS, lambda: None)

    def _on_description(self, text: str) -> None:
        if self._begun:
            self.get_logger().warning("The URDF has changed. Restart this node to simulate it.")
            return
        try:
            self._begin(self.settings.with_urdf(text))
        except MbesoError as error:
            self.get_logger().error(str(error))

    def _begin(self, settings: Settings) -> None:
        config = self._config = Config(settings)
        self._simulator = Simulator(self._less_own_delay(config))
        self._truth = Publishers(self, [State, Disturbance, Wrench])
        self._truth.open(settings, self._simulator.model)
        depth = settings["measurement.queue_size"]
        kind = config.input.kind
        self._measurement = topics.publisher(
            self, config.measurement.kind, config.measurement.topic, depth
        )
        input_topic = self.resolve_topic_name(config.input.topic)
        shared = input_topic == self._measurement.topic_name
        self._driver = Driver(config, shared=shared)
        self._command = np.zeros(len(config.input.signals))
        source = self._subscribe_to_commands(config)
        if settings["simulation.target_topic"]:
            self._subscribe_to_targets(checked_topic(settings, "simulation.target_topic"))
        self._most_age = int(settings["simulation.max_command_age"] * 1e9)
        # The stamp of the last command, and when it came.
        self._commanded = (0, 0.0)
        self._last_stamp = 0
        self._input = None
        if config.input.signals and not shared and source != input_topic:
            self._input = topics.publisher(self, kind, input_topic, depth)
        self._imu = config.imu and topics.publisher(self, config.imu.kind, config.imu.topic, depth)
        self._last = round(settings["simulation.duration"] / config.sample_time)
        self._matched: float | None = None
        self._origin: tuple[int, int] | None = None
        self._warned = False
        self._born = time.monotonic()
        self._begun = True
        topics.steady_timer(self, config.sample_time, self._tick)

    def _less_own_delay(self, config: Config) -> Config:
        """Count the sample that a command waits for this node's next tick as part of its delay."""
        if config.input_delay < 1 or not observes_own_commands(config, self.resolve_topic_name):
            return config
        return Config(config.settings.changed({"input.delay": config.input_delay - 1}))

    def _subscribe_to_commands(self, config: Config) -> str | None:
        """Follow a user's controller, or else the joint controller. Returns the topic, if any."""
        settings = config.settings
        key = "simulation.command_topic" if settings["simulation.command_topic"] else COMMAND_TOPIC
        if not (settings[key] and config.input.signals):
            return None
        topic = str(self.resolve_topic_name(checked_topic(settings, key)))
        source = config.input
        if settings[key] == settings[COMMAND_TOPIC]:
            source = CommandLayout(settings).source(config)
        self._commands = Picker(source)
        topics.subscription(self, source.kind, topic, 100, self._on_command)
        return topic

    def _subscribe_to_targets(self, topic: str) -> None:
        joints = self._config.model.joints
        ones = np.ones(len(joints))
        signals = [f"{name}/position" for name in joints]
        picker = Picker(Source("simulation", topic, JOINT_STATE, signals, ones, 0 * ones))

        def on_target(raw: bytes, _info: topics.Info) -> None:
            reading = picker.pick(raw)
            # ros2_control sends NaN until a controller is active.
            if reading and reading[2] is None and np.isfinite(reading[1]).all():
                self._simulator.follow(np.array(reading[1]))

        topics.subscription(self, JOINT_STATE, topic, 1, on_target)

    def _on_command(self, raw: bytes, _info: topics.Info) -> None:
        reading = self._commands.pick(raw)
        source = self._config.input
        if reading is not None:
            # A command without a stamp is taken to answer the last sample.
            self._commanded = (reading[0] or self._last_stamp, time.monotonic())
            held = slice(None) if reading[2] is None else list(reading[2])
            wrap = self._config.input_wrap[held]
            sign_bit = self._config.input_sign_bit[held]
            sent = np.array(list(map(decoded, reading[1], wrap, sign_bit)))
            values = source.scale[held] * sent + source.offset[held]
            self._command[held] = np.where(np.isfinite(values), values, self._command[held])

    def _now(self) -> int:
        clock = self.get_clock()
        return int(clock.now().nanoseconds) if clock.ros_time_is_active else time.monotonic_ns()

    def _tick(self) -> None:
        now = self._now()
        simulator = self._simulator
        period = self._config.sample_time * 1e9
        if self._origin is None or now < self._origin[0]:
            if not self._ready(now):
                return
            done = round(simulator.samples * period)
            self._origin = (now - done, self.get_clock().now().nanoseconds - done)
        due = min(int((now - self._origin[0]) / period) + 1, self._last or 2**63)
        for _ in range(min(due - simulator.samples, _MOST_PER_TICK)):
            stamp = self._origin[1] + round(simulator.samples * period)
            if self._awaits_command(stamp):
                # The time spent waiting is not made up for.
                self._origin = (now - round(simulator.samples * period), self._origin[1])
                break
            self._last_stamp = stamp
            y, u, state, disturbance = simulator.step(self._command)
            measurement, command = self._driver.messages(stamp, y, u)
            if self._imu:
                self._imu.publish(self._driver.imu_message(stamp, simulator.imu))
            self._measurement.publish(measurement)
            if self._input is not None:
                self._input.publish(command)
            position = state[simulator.model.positions]
            velocity = state[simulator.model.velocities]
            truth = Estimates.of_truth(stamp, position, velocity, disturbance)
            truth.wrench = np.array([simulator.wrenches])
            self._truth.publish(truth, 0)
        # Stay a little after the last sample, so that it is delivered.
        self.finished = (
            bool(self._last)
            and simulator.samples >= self._last
            and (now - self._origin[0] > self._last * period + _SETTLE_SECONDS * 1e9)
        )

    def _awaits_command(self, stamp: int) -> bool:
        commanded, heard = self._commanded
        is_old = commanded > 0 and stamp - commanded > self._most_age > 0
        return is_old and time.monotonic() - heard < _CONTROLLER_GONE

    def _ready(self, now: int) -> bool:
        wanted = self.settings["simulation.wait_for_subscribers"]
        heard = self._measurement.get_subscription_count() >= wanted and all(
            each.get_subscription_count() >= min(wanted, 1)
            for each in (self._input, self._imu)
            if each
        )
        if not (now and heard):
            if not self._warned and time.monotonic() - self._born > 3:
                self._warned = True
                awaited = "subscribers" if now else "/clock, since use_sim_time is on"
                self.get_logger().warning(f"Waiting for {awaited}.")
            return False
        self._matched = self._matched or time.monotonic()
        return not wanted or time.monotonic() - self._matched > _SETTLE_SECONDS
