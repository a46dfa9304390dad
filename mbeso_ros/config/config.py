"""Everything that the parameters describe, checked and ready to use."""

from __future__ import annotations

import re
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from mbeso_ros.config.base import Base
from mbeso_ros.config.contact import ContactRule, contact_rule
from mbeso_ros.config.control import control_of
from mbeso_ros.config.deviation import ErrorModel, error_model
from mbeso_ros.config.files import OBSERVER, load_settings
from mbeso_ros.config.joint_control import joint_control_of
from mbeso_ros.config.paths import (
    FLOAT_ARRAY,
    IMU_SIGNALS,
    JOINT_STATE,
    is_heading,
    is_path,
    message_type,
    signal_path,
)
from mbeso_ros.config.settings import Settings
from mbeso_ros.config.table import PARAMETERS
from mbeso_ros.core.arrays import Array
from mbeso_ros.core.design import ObserverDesign, design_observer
from mbeso_ros.core.plant import Plant
from mbeso_ros.errors import MbesoError, listing, suggestion
from mbeso_ros.models.joints import JointModel
from mbeso_ros.models.kinds import build_model
from mbeso_ros.models.mechanism import NO_EFFORT
from mbeso_ros.models.model import Model, sampled
from mbeso_ros.models.robots.kinematics import BASE
from mbeso_ros.models.robots.model import RobotModel, unit_masses
from mbeso_ros.models.robots.noise import floating_noise
from mbeso_ros.models.robots.wrench import FixedBaseWrenches, WrenchProblem

# The sections that name signals. The messages of the first are samples.
SOURCES = ("measurement", "input", "imu")
FIELDS = ("position", "velocity", "effort")
# No longer gap is bridged, since each lost sample costs time and memory [samples].
_LONGEST_GAP = 100_000
# Without measurement.timeout, the observer restarts after a gap of this long [s]...
_USUAL_TIMEOUT = 0.1
# ... or of this many samples, if that is longer.
_USUAL_TIMEOUT_SAMPLES = 10
# An interval with no lost sample in it may be this long [sample times].
_LONGEST_SINGLE_INTERVAL = 1.5
_TOPIC = re.compile(r"(~?/)?[A-Za-z_]\w*(/[A-Za-z_]\w*)*", re.ASCII)


@dataclass(frozen=True)
class Source:
    """Signals on a topic: ``value = scale * reading + offset``.

    ``whole_array`` marks a Float64MultiArray of which every element is a signal. ``period`` is
    the seconds between samples, if that is known. One that ``is_optional`` may never come.
    """

    key: str
    topic: str
    kind: str
    signals: list[str]
    scale: Array
    offset: Array
    period: float | None = None
    whole_array: bool = False
    is_optional: bool = False

    @property
    def is_array(self) -> bool:
        """Whether the signals are indices into a Float64MultiArray."""
        return self.kind == FLOAT_ARRAY and not any(map(is_path, self.signals))

    @property
    def needs_schema(self) -> bool:
        """Whether the signals are paths, which only the type's definition can resolve."""
        is_plain = self.kind == JOINT_STATE and not any(map(is_path, self.signals))
        return bool(self.signals) and not (is_plain or self.is_array or self.columns)

    @property
    def columns(self) -> list[str]:
        """The signals that are mere headings, which no message can hold."""
        return [each for each in self.signals if is_heading(self.kind, each)]

    def in_units(self, units: Array, zeros: Array | float = 0.0) -> Source:
        """Return the same signals as ``(value - zero) / unit``."""
        return replace(self, scale=self.scale / units, offset=(self.offset - zeros) / units)

    def require_messages(self) -> None:
        """Refuse signals that only a CSV file can supply."""
        if self.columns:
            raise MbesoError(
                f"{self.key}.signals holds '{self.columns[0]}', which can only be a column of a "
                "CSV file. For a topic, write <joint>/<field>, with a field from "
                f"{listing(FIELDS)}."
            )


class Config:
    """The model, where its signals come from, and the observer's design. It never changes.

    Args:
        settings: The parameters.
        like: A configuration that differs only in its payload. What does not depend on that, such
            as the design, is taken from there, so that a new payload is quick.

    Attributes:
        sensor_noise: Each sensor's standard deviation, with its steps taken as noise.
        joint_control: The torque loop of a file that has been tuned.
        wrench: The wrenches of a robot on a fixed base, if any are asked for.
    """

    def __init__(self, settings: Settings, like: Config | None = None) -> None:
        self.settings = settings
        self.model = build_model(settings)
        self.sample_time: float = settings["sample_time"]
        self.has_effort: bool = settings["input.type"] != NO_EFFORT
        if not (self.has_effort or isinstance(self.model, JointModel)):
            raise MbesoError(
                f"input.type is '{NO_EFFORT}', which is for elastic joints. For a plant without "
                "an input, remove it and model.B."
            )
        # A motor's signals are in its own units, and the model's are referred to the joint.
        units, zeros = self.model.reading_units
        readings = _source(settings, "measurement", self.model.measurement_signals)
        self.measurement = readings.in_units(units, zeros)
        efforts = _source(settings, "input", [f"{n}/effort" for n in self.model.input_names])
        self.input = efforts.in_units(self.model.effort_units)
        self.wrench_frames: list[str] = settings["wrench.frames"] or []
        self.base: Base | None = None
        if settings.is_floating:
            self.base = Base(settings, self.model, like.base if like else None)
        if not self.has_effort or (self.base and self.base.needs_no_effort):
            self.input = replace(self.input, is_optional=True)
        self.imu = _source(settings, "imu", IMU_SIGNALS) if self.base else None
        self.sources = [self.measurement, self.input, *filter(None, [self.imu])]
        self.wrap = self.per_measurement("measurement.wrap") * np.abs(self.measurement.scale)
        self.noise = self.sensor_errors("measurement.noise")
        self.resolution = self.sensor_errors("measurement.resolution")
        self.sensor_noise = np.sqrt(self.noise**2 + self.resolution**2 / 12)
        if not settings.has_deviations and np.any(settings["contact.deviations"]):
            raise MbesoError(
                "contact.deviations is set, but there are no deviations. Set deviation.floor, as "
                "`mbeso identify` does, or remove it."
            )
        self.wrench: FixedBaseWrenches | None = None
        if like:
            self.wrench = like.wrench
            self.design = like.design
            self.observer_design = like.observer_design
        elif not self.base:
            self.wrench = _fixed_base_wrenches(settings, self.model)
        self.control = control_of(settings, self.model)
        self.joint_control = joint_control_of(settings, self.model)
        if settings["control.topic"]:
            checked_topic(settings, "control.topic")
        self.input_delay: int = settings["input.delay"]
        own_limit = settings.each("input.limit", len(self.input.signals), "input signal")
        self.input_limit = own_limit / self.model.effort_units
        self.input_wrap = settings.each("input.wrap", len(self.input.signals), "input signal")
        self.input_sign_bit = settings.each(
            "input.sign_bit", len(self.input.signals), "input signal"
        )
        if (self.input_wrap * self.input_sign_bit).any():
            raise MbesoError(
                "input.wrap and input.sign_bit are two encodings of a negative effort, and both "
                "are set for one signal. Keep the one that the driver uses."
            )
        usual_timeout = max(_USUAL_TIMEOUT, _USUAL_TIMEOUT_SAMPLES * self.sample_time)
        timeout = settings["measurement.timeout"] or usual_timeout
        self.timeout: float = min(timeout, _LONGEST_GAP * self.sample_time)
        if self.timeout < _LONGEST_SINGLE_INTERVAL * self.sample_time:
            raise MbesoError(
                f"measurement.timeout is {self.timeout:g} s, so every sample would restart the "
                f"observer. Give at least {_LONGEST_SINGLE_INTERVAL * self.sample_time:g}."
            )
        if settings["measurement.timing"] == "stamps" and self.model.continuous is None:
            raise MbesoError(
                "measurement.timing is 'stamps', but a discrete model can only be stepped by "
                "sample_time. Give the model as 'continuous', or set the timing to 'regular'."
            )
        for key, each in zip(SOURCES, self.sources, strict=False):
            if each.kind != self.measurement.kind and each.topic == self.measurement.topic:
                raise MbesoError(
                    f"{key}.type is {settings[f'{key}.type']}, but {key}.topic is the "
                    f"measurement's {self.measurement.kind.rpartition('/')[2]} topic. Change one "
                    "of the two."
                )

    def __deepcopy__(self, memo: dict[int, Any]) -> Config:
        """Build it anew, since Pinocchio's work space must not be shared between threads."""
        return Config(self.settings)

    def per_measurement(self, name: str) -> Array:
        """Return a parameter that has one value, or one per measurement."""
        return self.settings.each(name, len(self.measurement.signals), "measurement signal")

    def sensor_errors(self, name: str) -> Array:
        """Return such a parameter that is in the sensors' own units, in the model's."""
        units, _ = self.model.reading_units
        return np.asarray(self.per_measurement(name) / units)

    @cached_property
    def design(self) -> ObserverDesign:
        """The observer that ``observer.bandwidth`` or ``observer.eigenvalue`` asks for."""
        given = [k for k in ("bandwidth", "eigenvalue") if f"observer.{k}" in self.settings.given]
        if not given and (first := self.settings["observer.first_bandwidth"]):
            return self.with_bandwidth(first).design
        if len(given) != 1:
            problem = "are both set. Keep one" if given else "are both missing. Set one"
            raise MbesoError(
                f"observer.bandwidth and observer.eigenvalue {problem}, for instance "
                f"observer.bandwidth: {0.05 / self.sample_time:.2g} (rad/s)."
            )
        name = f"observer.{given[0]}"
        speed = self.model.per_output(np.array(self.settings[name]))
        try:
            return design_observer(self.model.plant, **{given[0]: speed})
        except MbesoError as error:
            prefix = "observer." if str(error).startswith(given[0]) else "model: "
            raise MbesoError(f"{prefix}{error}") from None

    @property
    def observed_bodies(self) -> list[int]:
        """The body of each output of a robot's observer. A floating base's six come last."""
        assert isinstance(self.model, RobotModel)
        bodies = self.model.sensed_bodies
        return [*bodies, *range(len(bodies), len(bodies) + BASE)] if self.base else bodies

    @property
    def observer_plant(self) -> Plant | None:
        """The model's plant in continuous time, with six more unit masses for a floating base."""
        if self.base:
            return unit_masses(self.observed_bodies, self.sample_time)
        return self.model.continuous

    @cached_property
    def observer_design(self) -> ObserverDesign:
        """The design for that plant. The base's eigenvalue is the mean of the joints'."""
        if not self.base:
            return self.design
        plant = self.observer_plant
        assert plant is not None
        eigenvalues = self.design.eigenvalues
        return design_observer(
            sampled(plant, self.sample_time, self.model.discretization),
            eigenvalue=np.r_[eigenvalues, np.full(BASE, eigenvalues.mean())],
        )

    @property
    def wrench_problem(self) -> WrenchProblem | None:
        """The wrenches that are estimated, on either kind of base, if any are."""
        if self.base and (self.wrench_frames or self.base.feet):
            return self.base.problem
        return self.wrench

    @cached_property
    def disturbance_noise(self) -> Array:
        """The standard deviation that the sensors' noise gives each estimate."""
        return self.model.disturbance_noise(self.design, self.sensor_noise)

    @cached_property
    def errors(self) -> ErrorModel | None:
        """How far off the estimates may be, or None if that is not configured."""
        if not (self.settings.has_deviations and isinstance(self.model, JointModel)):
            return None
        settings = self.base.with_guessed_errors(self.settings) if self.base else self.settings
        return error_model(
            settings, self.model, self.design, self.sensor_noise, self.disturbance_noise
        )

    @cached_property
    def base_errors(self) -> Array:
        """The deviation of each of a floating base's rows. It is no less than their noise."""
        assert self.base and isinstance(self.model, RobotModel)
        imu_noise = self.settings.each("imu.noise", len(IMU_SIGNALS), "signal")
        if not (self.sensor_noise.any() or imu_noise.any()):
            return self.base.errors
        covariances = floating_noise(self.model, self.design, self.sensor_noise**2, imu_noise)
        variances = np.median(covariances.diagonal(axis1=1, axis2=2)[:, :BASE], 0)
        return np.asarray(np.maximum(self.base.errors, np.sqrt(variances)))

    @cached_property
    def contact(self) -> ContactRule | None:
        """What counts as a contact, or None if detection is off or the robot has feet."""
        if self.settings["contact.threshold"] is None or self.settings["contact.feet"]:
            return None
        sliding_speeds = self.model.sliding_speeds(self.design, self.sensor_noise)
        noise = self.disturbance_noise
        return contact_rule(self.settings, self.model, sliding_speeds, noise, self.errors)

    @property
    def warnings(self) -> list[str]:
        """What a user should know about the design, the model, the wrenches and contacts."""
        found = [*self.settings.warnings, *self.design.warnings, *self.model.warnings]
        found += self.wrench.warnings if self.wrench else []
        found += self.control.warnings if self.control else []
        found += self.base.problem.warnings if self.base else []
        if self.settings["observer.first_bandwidth"]:
            found.append(
                "This file is as `mbeso init` wrote it. Until `mbeso identify` has fitted them, "
                "friction and the model's errors read as external torques."
            )
        return found + (self.contact.warnings if self.contact else [])

    def retuned(self, settings: Settings) -> Config:
        """Return the configuration for other values of the live parameters.

        One that differs only in its payload shares this one's design, and is quick to make.
        """
        self.settings.require_live(settings)
        changes = self.settings.differences(settings)
        if not changes:
            return self
        is_only_payload = all(name.startswith("model.payload_") for name in changes)
        return Config(settings, self if is_only_payload else None)

    def with_bandwidth(self, bandwidth: float | list[float]) -> Config:
        """Return the same configuration at another speed."""
        return Config(self.settings.retuned({"observer.bandwidth": bandwidth}))


def load_config(path: str | Path, node: str = OBSERVER) -> Config:
    """Read a parameter file as the node of this name would."""
    return Config(load_settings(path, node))


def resolve_topic(topic: str, node: str) -> str:
    """Return the absolute name that a topic has for a node."""
    node = "/" + node.lstrip("/")
    if topic.startswith("~"):
        return node + topic[1:]
    return topic if topic.startswith("/") else f"{node.rpartition('/')[0]}/{topic}"


def checked_topic(settings: Settings, name: str) -> str:
    """Return a topic parameter that ROS will accept."""
    topic: str = settings[name]
    if not _TOPIC.fullmatch(topic):
        raise MbesoError(
            f"{name} is '{topic}'. A topic is made of letters, digits and underscores between "
            "single slashes, and no part starts with a digit."
        )
    return topic


def _fixed_base_wrenches(settings: Settings, model: Model) -> FixedBaseWrenches | None:
    frames = settings["wrench.frames"] or []
    force_only = settings["wrench.force_only"] or []
    if not (isinstance(model, RobotModel) and (frames or force_only)):
        return None
    return FixedBaseWrenches(
        model.linkage, frames, force_only, settings["wrench.singular_threshold"]
    )


def _source(settings: Settings, key: str, defaults: list[str]) -> Source:
    count = len(defaults)
    name = f"{key}.signals"
    usual_type = PARAMETERS[f"{key}.type"].default
    given_type = settings[f"{key}.type"]
    if key == "input" and given_type == NO_EFFORT:
        given_type = usual_type
    kind = message_type(f"{key}.type", given_type)
    topic = settings[f"{key}.topic"]
    if given_type == usual_type and topic == settings["measurement.topic"]:
        kind = message_type("measurement.type", settings["measurement.type"])
    is_array = kind == FLOAT_ARRAY
    signals = settings[name] or ([str(i) for i in range(count)] if is_array else defaults)
    if len(signals) != count:
        raise MbesoError(
            f"{name} has {len(signals)} entries, but the model has {count}. Give one for each of: "
            f"{listing(defaults)}."
        )
    for signal in signals:
        joint, _, field = signal.rpartition("/")
        if is_array and not signal_path(kind, signal):
            raise MbesoError(f"{name} holds '{signal}'. For an array, give indices from 0.")
        is_column = is_heading(kind, signal)
        if kind == JOINT_STATE and not ((joint and field in FIELDS) or "[" in signal or is_column):
            raise MbesoError(
                f"{name} holds '{signal}'. Write <joint>/<field>, with a field from "
                f"{listing(FIELDS)}.{suggestion(field, FIELDS)}"
            )
        if not (is_column or signal_path(kind, signal)):
            raise MbesoError(
                f"{name} {'holds' if settings[name] else 'is missing, and its default is'} "
                f"'{signal}'. For {kind}, give a path such as drives[1].link_angle or "
                "drives[hip].link_angle."
            )
        if key == "measurement" and signals.count(signal) > 1:
            raise MbesoError(f"{name} holds '{signal}' twice. Name a sensor for each output.")
    return Source(
        key=key,
        topic=checked_topic(settings, f"{key}.topic"),
        kind=kind,
        signals=signals,
        scale=settings.each(f"{key}.scale", count, "signal"),
        offset=settings.each(f"{key}.offset", count, "signal"),
        period=settings["sample_time"],
        whole_array=is_array and not settings[name],
    )
