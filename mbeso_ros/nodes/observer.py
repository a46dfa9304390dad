"""``observer_node``: lifecycle, parameters and services around a feed."""

from __future__ import annotations

import time
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

from rcl_interfaces.msg import SetParametersResult
from rclpy.lifecycle import LifecycleNode, TransitionCallbackReturn
from rclpy.parameter import Parameter
from std_srvs.srv import SetBool, Trigger

from mbeso_ros.config.config import Config
from mbeso_ros.config.files import OBSERVER
from mbeso_ros.config.settings import SPEEDS, Settings
from mbeso_ros.config.summary import short_summary
from mbeso_ros.config.table import PARAMETERS
from mbeso_ros.diagnostics.findings import Finding
from mbeso_ros.diagnostics.health import Figures, Report
from mbeso_ros.diagnostics.kinds import Condition
from mbeso_ros.errors import MbesoError, listing
from mbeso_ros.nodes import ACTIVE, topics
from mbeso_ros.nodes.controller import leave_shared_memory
from mbeso_ros.nodes.description import Description
from mbeso_ros.nodes.diagnostics import Diagnostics
from mbeso_ros.nodes.feed import Feed
from mbeso_ros.nodes.joint_wiring import COMMAND_TOPIC, IMPEDANCE, check_wiring
from mbeso_ros.nodes.parameters import declare_settings, plain
from mbeso_ros.nodes.publishers import Publishers
from mbeso_ros.nodes.realtime import RealTime

# The period of /diagnostics and of the validity heartbeat [s].
# A shorter one shows faults sooner, and takes more time from the samples.
_REPORT_SECONDS = 0.5


class ObserverNode(LifecycleNode):
    """Estimates while active. A parameter changed while inactive applies at the next activation.

    Attributes:
        finished: Tells ``run_node`` to stop. The observer runs until it gets a signal.
        executor_turn: Set by ``WaitLoop`` while the executor must see only the services.
    """

    finished = False
    executor_turn = False

    def __init__(self, **options: Any) -> None:
        self._feed: Feed | None = None
        super().__init__(OBSERVER, **options)
        self.settings = declare_settings(self)
        leave_shared_memory(self, self.settings)
        self.realtime = RealTime(self.settings)
        self._config: Config | None = None
        self._failure: MbesoError | None = None
        # Setting observer.bandwidth unsets observer.eigenvalue, and the reverse. These are the
        # names that have been unset so, and that ROS still shows with their old values.
        self._superseded: list[str] = []
        self._starting = True
        self._description: Description | None = None
        self._outputs = Publishers(self)
        self._outputs.open(self.settings)
        self._diagnostics = Diagnostics(self)
        actions = {"reset": _reset, "tare": _tare, "clear_tare": _clear_tare, "weigh": self._weigh}
        for name, action in actions.items():
            self.create_service(Trigger, f"~/{name}", partial(self._on_trigger, action))
        self.create_service(SetBool, "~/enable_joint_control", self._on_enable)
        for service in self.services:
            if service.srv_name.endswith("/change_state"):
                service.callback = partial(_change_state, service.callback)
        self.add_on_set_parameters_callback(self._on_parameters)
        if self.settings["autostart"]:
            for transition in (self.trigger_configure, self.trigger_activate):
                if transition() != TransitionCallbackReturn.SUCCESS:
                    raise self._failure or MbesoError("The node failed to activate.")
        self._starting = False
        topics.steady_timer(self, _REPORT_SECONDS, self._report)

    @property
    def subscriptions(self) -> Iterator[Any]:
        """What executors wait on: all but the subscriptions that the feed reads itself."""
        if self.executor_turn:
            return iter(())
        hidden = self._feed.hidden if self._feed else []
        return (each for each in super().subscriptions if each not in hidden)

    def on_configure(self, state: Any) -> Any:
        """Check the parameters and design the observer."""
        return self._attempt(self._configure)

    def on_activate(self, state: Any) -> Any:
        """Subscribe, and start from the first measurement."""
        return self._attempt(self._activate)

    def on_deactivate(self, state: Any) -> Any:
        """Stop estimating."""
        description = self._description
        self._description = None
        if description:
            description.destroy()
        self._stop_feed()
        return TransitionCallbackReturn.SUCCESS

    def on_shutdown(self, state: Any) -> Any:
        """Stop estimating for good."""
        return self.on_deactivate(state)

    def close(self) -> None:
        """Withdraw the estimate, as the process ends."""
        self._stop_feed()

    def _attempt(self, action: Callable[[], object]) -> Any:
        """Run a transition and keep its error, which rclpy would swallow with its message."""
        try:
            action()
        except MbesoError as error:
            self._failure = error
            if not self._starting:
                self.get_logger().error(str(error))
            return TransitionCallbackReturn.FAILURE
        self._failure = None
        return TransitionCallbackReturn.SUCCESS

    def _configure(self) -> None:
        self.settings = self.settings.with_urdf(None)
        if not self.settings.description_topic:
            self._current_config()

    def _current_config(self) -> Config:
        """Return the model and the design for the settings, built anew if those have changed."""
        if self._config is None or self._config.settings is not self.settings:
            config = Config(self.settings)
            if self.settings[COMMAND_TOPIC]:
                check_wiring(config, self.resolve_topic_name)
            self._log_design(config)
            self._config = config
        return self._config

    def _activate(self) -> None:
        if self.settings.description_topic:
            self._description = Description(self, self.settings, self._on_description)
            self.get_logger().info(self._description.waiting)
        else:
            self._start_feed()

    def _on_description(self, text: str) -> None:
        """Start afresh. Estimates from a URDF that has been replaced would be wrong."""
        self._stop_feed()
        self.settings = self.settings.with_urdf(text)
        self._attempt(self._start_feed)

    def _stop_feed(self) -> None:
        feed = self._feed
        self._feed = None
        if feed:
            feed.destroy()

    def _start_feed(self) -> None:
        config = self._current_config()
        self._feed = Feed(self, config, self._outputs)
        if self.executor is not None:
            self.executor.wake()
        self.get_logger().info(f"{ACTIVE} {' and '.join(self._feed.topics)}.")

    def _log_design(self, config: Config) -> None:
        self.get_logger().info(short_summary(config))
        for warning in config.warnings:
            self.get_logger().warning(warning)

    def _on_trigger(self, action: Callable[[Feed], str], _request: Any, response: Any) -> Any:
        try:
            if self._feed is None:
                if self._description:
                    raise MbesoError(self._description.waiting)
                raise MbesoError("The node is not active.")
            response.message = action(self._feed)
            response.success = True
        except MbesoError as error:
            response.message = str(error)
            response.success = False
        return response

    def _on_enable(self, request: Any, response: Any) -> Any:
        return self._on_trigger(_enable if request.data else _disable, request, response)

    def _weigh(self, feed: Feed) -> str:
        feed.catch_up()
        if not feed.estimating:
            raise MbesoError(f"There is no estimate to weigh by. {feed.health.why_no_estimate()}")
        load = feed.pipeline.weigh(feed.take_waiting)
        values = [Parameter(name, value=value) for name, value in load.parameters.items()]
        answer = self.set_parameters_atomically(values)
        if not answer.successful:
            raise MbesoError(answer.reason)
        center = ", ".join(f"{each:.3f}" for each in load.center)
        return (
            f"The payload is now {load.mass:.3f} +- {load.deviation:.2g} kg at [{center}] m in "
            f"'{load.frame}', by the last {load.seconds:.1f} s."
        )

    def _on_parameters(self, parameters: list[Any]) -> Any:
        changes = {each.name: plain(each) for each in parameters if each.name in PARAMETERS}
        try:
            self._change(changes)
        except MbesoError as error:
            self.get_logger().warning(f"Parameter change rejected: {error}")
            return SetParametersResult(successful=False, reason=str(error))
        return SetParametersResult(successful=True)

    def _change(self, changes: dict[str, Any]) -> None:
        settings = self.settings.retuned(changes)
        changed = settings.differences(self.settings)
        if not changed:
            return
        if self._feed or self._description:
            self.settings.require_live(settings)
        if self._feed:
            self._retune(self._feed, settings)
        self.settings = settings
        self._superseded += [name for name in SPEEDS if name in changed and name not in changes]

    def _retune(self, feed: Feed, settings: Settings) -> None:
        """Give a running feed other live parameters, or refuse them and change nothing."""
        before = feed.pipeline.config
        for key in IMPEDANCE if feed.joints else ():
            settings.each(key, len(before.model.joints), "joint")
        # The pipeline does not read the impedance, and to build it anew would stall the drive.
        unchanged = {key: before.settings.given.get(key) for key in IMPEDANCE}
        config = before.retuned(settings.changed(unchanged))
        feed.retune(config)
        if feed.joints:
            feed.joints.references.set_impedance(settings)
        if config.design is not before.design:
            self._log_design(config)
        # A retuned config may keep an earlier payload's design, so a new start builds anew.
        self._config = None

    def _clear_superseded(self) -> None:
        """Unset ROS's copies. A parameter cannot be set from within another's callback."""
        while self._superseded:
            name = self._superseded.pop()
            if self.settings[name] is None:
                self.set_parameters([Parameter(name, value="")])

    def _why_idle(self) -> Finding:
        """Return why there is no feed."""
        if self._failure:
            kind = Condition.URDF_REFUSED if self._description else Condition.TRANSITION_FAILED
            return Finding(kind, reason=str(self._failure))
        if self._description:
            return self._description.finding
        return Finding(Condition.NOT_ACTIVE)

    def _report(self) -> None:
        self._clear_superseded()
        self._outputs.heartbeat()
        if self._feed is None:
            self._diagnostics.publish(Report.from_findings([self._why_idle()], {}), "")
            return
        self._feed.catch_up()
        clock = self.get_clock()
        clock_missing = clock.ros_time_is_active and clock.now().nanoseconds == 0
        report = self._feed.health.report(time.monotonic_ns(), clock_missing=clock_missing)
        report = report.extended(self.realtime.findings(), self.realtime.figures())
        figures: Figures = {"joint_control": self._feed.joints.mode} if self._feed.joints else {}
        report = report.extended(self._feed.take_findings(), figures)
        self._diagnostics.publish(report, ", ".join(self._feed.pipeline.config.model.joints))
        self._diagnostics.log(report)


def _change_state(callback: Callable[[Any, Any], Any], request: Any, response: Any) -> Any:
    """On Humble and Jazzy, a transition that the state does not allow would end the process."""
    try:
        return callback(request, response)
    except RuntimeError:
        response.success = False
        return response


def _reset(feed: Feed) -> str:
    feed.pipeline.reset()
    if feed.outlet:
        feed.outlet.reset()
    if feed.joints:
        feed.joints.reset()
        return "Restarting. The joint controller is disabled."
    return "Restarting."


def _enable(feed: Feed) -> str:
    if not feed.joints:
        raise MbesoError(
            f"No joint controller is configured. Set {COMMAND_TOPIC} in a file that `mbeso tune` "
            "has written."
        )
    feed.joints.enable()
    return "Enabled. It acts while it has a guard, readings and references: see /diagnostics."


def _disable(feed: Feed) -> str:
    if not feed.joints:
        return "No joint controller is configured."
    feed.joints.disable()
    return "Disabled. The command is zero."


def _tare(feed: Feed) -> str:
    feed.catch_up()
    if not feed.estimating:
        raise MbesoError(f"There is no estimate to tare. {feed.health.why_no_estimate()}")
    offset = feed.pipeline.measure_tare()
    feed.pipeline.set_tare(offset)
    model = feed.pipeline.config.model
    pairs = list(zip(model.disturbance_names, offset, strict=True))[model.published]
    message = f"Now taken as zero: {listing(f'{name} {size:.4g}' for name, size in pairs)}."
    if feed.pipeline.status().is_tare_refused:
        return f"{message} {Finding(Condition.TARE_REFUSED).text}"
    return message


def _clear_tare(feed: Feed) -> str:
    had_one = feed.pipeline.tare is not None
    feed.pipeline.set_tare(None)
    return "The tare is undone." if had_one else "There was no tare."
