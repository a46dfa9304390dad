"""The whole observer, one call a tick."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from mbeso_ros.config.config import Config
from mbeso_ros.config.drift import drift_obstacle
from mbeso_ros.config.files import OBSERVER, load_settings, with_urdf_option
from mbeso_ros.config.settings import Settings
from mbeso_ros.core.arrays import Array
from mbeso_ros.diagnostics.health import Health, Report
from mbeso_ros.errors import MbesoError
from mbeso_ros.estimation.drift.report import JointDrift
from mbeso_ros.estimation.point_mass import Load
from mbeso_ros.messages.estimates import NO_WRENCH, Estimates, joined
from mbeso_ros.messages.readings import TIME_OFFSET
from mbeso_ros.pipeline.checks import Clock, imu_reading, imu_rows, readings, rows
from mbeso_ros.pipeline.estimate import Fields, RobotEstimate
from mbeso_ros.pipeline.pipeline import LARGE_BLOCK, Pipeline

# They measure the way through ROS, which a call does not take.
_OF_THE_NODE = ("latency", "deadline")


class RobotObserver:
    """Estimates a robot's state and external torques in your own loop, without ROS.

    The observer runs the same code as the node and ``mbeso replay``. It copies its arguments, and a
    call that raises ``MbesoError`` leaves it unchanged. It is not safe to call from several threads
    at once. ``copy.deepcopy`` gives an independent observer.

    Args:
        parameters: The values by dotted name, such as ``{"model.type": "sea", ...}``.
    """

    _fields: Fields

    def __init__(self, parameters: Mapping[str, Any] | Settings) -> None:
        settings = (
            parameters
            if isinstance(parameters, Settings)
            else Settings(plain_parameters(parameters))
        )
        if settings["input.delay"] >= 0:
            # No effort can come while a call lasts, so none is waited for.
            settings = settings.changed({"input.max_wait": 0.0})
        self._kept: list[Estimates] | None = None
        self._config = Config(settings)
        self._begin()

    @classmethod
    def from_file(
        cls, path: str | Path, *, node: str = OBSERVER, urdf: str | Path | None = None
    ) -> RobotObserver:
        """Build an observer from a parameter file.

        Args:
            path: The parameter file.
            node: The node whose section is read.
            urdf: A file in place of ``model.urdf``. It is needed if ``model.urdf`` names a topic.
        """
        return cls(file_settings(path, node, urdf))

    @property
    def position_names(self) -> list[str]:
        """The names of the signals in the argument ``positions``, in order."""
        return list(self._config.measurement.signals)

    @property
    def effort_names(self) -> list[str]:
        """The names of the signals in the argument ``efforts``, in order."""
        return list(self._config.input.signals)

    @property
    def state_names(self) -> list[str]:
        """The names of the entries of an estimate's ``state``."""
        return list(self._config.model.state_columns)

    @property
    def disturbance_names(self) -> list[str]:
        """The names of the entries of an estimate's ``disturbance``."""
        model = self._config.model
        return list(model.disturbance_names[model.published])

    @property
    def warnings(self) -> list[str]:
        """The warnings that the node would log about this configuration."""
        return self._config.warnings

    def step(
        self,
        time: float,
        positions: ArrayLike | None,
        efforts: ArrayLike | None = None,
        imu: Any = (),
    ) -> RobotEstimate | None:
        """Take one sample, and return the newest estimate.

        If this sample is lost or held back, the result is the estimate of an earlier sample. The
        result is None before the first estimate, and once the newest estimate is older than
        ``measurement.timeout``. Its ``control_wrench`` is zero once the estimate is older than
        ``control.timeout``.

        Args:
            time: The sample's time, from any origin [s].
            positions: The readings, unscaled. A NaN, or None, makes this a lost sample.
            efforts: The motors' efforts, unscaled. An effort that is NaN keeps its last value.
            imu: A floating base's angular velocity and linear acceleration, or None if the IMU has
                no new reading.
        """
        config = self._config
        clock = self._clock.after(time, config)
        y = readings("positions", positions, config.measurement)
        return self._take(clock, y, self._efforts(efforts), imu_reading(imu, config))

    def update(
        self, time: float, positions: ArrayLike | None, imu: Any = ()
    ) -> RobotEstimate | None:
        """Take the readings and return the estimate: the first half of ``step``.

        Use ``update`` and then ``predict`` if your controller computes its effort from the
        estimate.
        """
        config = self._config
        clock = self._clock.after(time, config)
        return self._take(
            clock,
            readings("positions", positions, config.measurement),
            (),
            imu_reading(imu, config),
        )

    def tick(
        self, time: float, positions: ArrayLike | None, imu: Any
    ) -> tuple[RobotEstimate | None, int, Estimates | None]:
        """``update``, for the package's own controller, which must see every sample.

        Also returns the tick's stamp, and all the samples that it has led to an answer for.
        """
        kept: list[Estimates] = []
        self._kept = kept
        try:
            estimate = self.update(time, positions, imu)
        finally:
            self._kept = None
        return estimate, self._clock.stamp, joined(kept) if kept else None

    def predict(self, efforts: ArrayLike | None = None) -> None:
        """Take the efforts that go with the last ``update``: the second half of ``step``."""
        u = self._efforts(efforts)
        stamp = self._clock.stamp
        if not stamp:
            raise MbesoError("predict() takes the efforts of the last update(). Call that first.")
        self._pipeline.take((None, (stamp, u, None) if u else None, None), stamp, stamp)

    def run(
        self,
        times: ArrayLike,
        positions: ArrayLike,
        efforts: ArrayLike | None = None,
        *,
        imu: Any = (),
        finish: bool = True,
    ) -> RobotEstimate:
        """Step through a whole recording from the present state, and return all its estimates.

        Args:
            times: The time of each sample [s]. A lost sample gets no estimate, so the result has
                its own ``time``.
            positions: The readings, with one row for each sample.
            efforts: The efforts, with one row for each sample.
            imu: The angular velocities and the linear accelerations, each with such rows.
            finish: Whether the recording ends here, so that samples which wait are answered.
        """
        config = self._config
        clock = self._clock
        clocks = []
        if np.ndim(times) != 1:
            raise MbesoError("times must be a flat list or array, with one time for each row.")
        for time in np.asarray(times).tolist():
            clocks.append(clock := clock.after(time, config))
        Y = rows("positions", positions, config.measurement, len(clocks))
        is_left_out = config.input.is_optional and (efforts is None or not np.size(efforts))
        U = (
            [()] * len(clocks)
            if is_left_out
            else rows("efforts", efforts, config.input, len(clocks))
        )
        readings_of_imu = [imu_reading(each, config) for each in imu_rows(imu, len(clocks))]
        kept: list[Estimates] = []
        self._kept = kept
        self._pipeline.block_size = LARGE_BLOCK
        try:
            for row in zip(clocks, Y, U, readings_of_imu, strict=True):
                self._pass_on(*row)
            if finish:
                self._pipeline.finish()
        finally:
            self._pipeline.block_size = 1
            self._pipeline.flush()
            self._kept = None
        return RobotEstimate(joined(kept) if kept else None, self._fields, is_single=False)

    def health(self) -> Report:
        """Report on the samples since the last call, as ``/diagnostics`` would.

        The report has a ``level``, a ``message`` and ``figures``. Level 0 is fine, 1 is a warning
        and 2 is an error.
        """
        report = (self._health or Health(self._pipeline, 0)).report(self._clock.stamp)
        figures = {k: each for k, each in report.figures.items() if not k.startswith(_OF_THE_NODE)}
        return replace(report, figures=figures)

    def drift(self) -> dict[str, JointDrift]:
        """Return, by joint, whether its model still fits, what has changed, and its friction.

        Raises:
            MbesoError: If drift is not monitored, so that silence is never taken for a good fit.
        """
        drifts = self._pipeline.status().drift
        if not drifts:
            reason = drift_obstacle(self._config) or "drift.monitor is false"
            raise MbesoError(f"Drift is not watched, because {reason}.")
        return {each.joint: each for each in drifts}

    def tare(self) -> Array:
        """Take the mean disturbance of the last ``tare.window`` as zero, and return it.

        After a tare during a contact, ``control_wrench`` is zero until the tare is undone.
        """
        if self._newest() is None:
            raise MbesoError("There is no estimate to tare. Step it first, and see health().")
        offset = self._pipeline.measure_tare()
        self._pipeline.set_tare(offset)
        return offset[self._config.model.published]

    def clear_tare(self) -> None:
        """Undo ``tare``."""
        self._pipeline.set_tare(None)

    def set_payload(
        self, mass: float, center: ArrayLike | None = None, frame: str | None = None
    ) -> None:
        """Tell the model which payload the robot carries.

        Args:
            mass: The payload's mass [kg].
            center: Its centre of mass [m]. None keeps the present one.
            frame: The link that carries it. None keeps the present one.
        """
        values = {"mass": mass, "center": center, "frame": frame}
        self.retune({f"model.payload_{k}": each for k, each in values.items() if each is not None})

    def weigh(self) -> Load:
        """Estimate the payload from the last ``weighing.window`` of motion, and apply it.

        The result has the payload's ``mass``, ``center``, ``frame`` and ``deviation``.

        Raises:
            MbesoError: If the motion does not show the payload. Nothing changes then.
        """
        if self._newest() is None:
            raise MbesoError("There is no estimate to weigh by. Step it first, and see health().")
        self.retune((load := self._pipeline.weigh()).parameters)
        return load

    def set_bandwidth(self, bandwidth: ArrayLike) -> None:
        """Change the observer's bandwidth [rad/s], and keep its state."""
        self.retune({"observer.bandwidth": bandwidth})

    def retune(self, parameters: Mapping[str, Any]) -> None:
        """Change live parameters, given by dotted name. If one is refused, none is changed."""
        settings = self._config.settings.retuned(plain_parameters(parameters))
        config = self._config.retuned(settings)
        fields = self._fields if config.design is self._config.design else Fields(config)
        self._pipeline.retune(config)
        self._config = config
        self._fields = fields

    def reset(self) -> None:
        """Forget all readings, faults and drift, so that time starts anew. Tare and tuning stay."""
        before = self._pipeline
        self._begin()
        self._pipeline.succeed(before)

    def _begin(self) -> None:
        config = self._config
        self._pipeline = Pipeline(config, self._keep)
        self._fields = Fields(config)
        self._clock = Clock()
        self._health: Health | None = None
        self._block: Estimates | None = None
        self._estimate: RobotEstimate | None = None
        self._answered = 0
        # A sample waits this long for its effort and its IMU reading, which is no age [s].
        wait = max(-config.input_delay, 0) * config.sample_time + max(
            config.settings["imu.delay"], 0
        )
        self._oldest = (config.timeout + wait) * 1e9
        self._oldest_for_control = (config.settings.control_timeout + wait) * 1e9

    def _efforts(self, efforts: ArrayLike | None) -> tuple[float, ...]:
        if self._config.input.is_optional and (efforts is None or not np.size(efforts)):
            return ()
        if efforts is None and self._config.input.signals:
            raise MbesoError("efforts is missing. Give them or, if they were lost, give NaN.")
        return readings("efforts", efforts, self._config.input)

    def _take(
        self, clock: Clock, y: tuple[float, ...], u: tuple[float, ...], imu: tuple[float, ...]
    ) -> RobotEstimate | None:
        self._pass_on(clock, y, u, imu)
        return self._estimate if self._answered == clock.stamp else self._newest()

    def _pass_on(
        self, clock: Clock, y: Sequence[float], u: Sequence[float], imu: Sequence[float]
    ) -> None:
        self._clock = clock
        stamp = clock.stamp
        if self._health is None:
            self._health = Health(self._pipeline, stamp, time_offset=TIME_OFFSET)
        efforts = (stamp, u, None) if u else None
        base = (stamp, imu, None) if imu else None
        self._pipeline.take(((stamp, y, None), efforts, base), stamp, stamp)

    def _keep(self, estimates: Estimates) -> None:
        self._block = estimates
        self._estimate = RobotEstimate(estimates, self._fields, True)
        self._answered = estimates.stamps[-1]
        if self._kept is not None:
            if estimates.wrench_deviation:
                # Computed now, so that a long run need not keep the Jacobians for it.
                estimates.wrench_deviation = partial(np.asarray, estimates.wrench_deviation())
            self._kept.append(estimates)

    def _newest(self) -> RobotEstimate | None:
        """Return the last estimate, as far as its age allows it."""
        age = abs(self._clock.stamp - self._answered)
        if age > self._oldest:
            return None
        if age > self._oldest_for_control and self._block and self._block.control:
            self._pipeline.drop_control_wrench()
            withdrawn = replace(self._block, control=[NO_WRENCH] * len(self._block))
            return RobotEstimate(withdrawn, self._fields, True)
        return self._estimate


def file_settings(path: str | Path, node: str, urdf: str | Path | None) -> Settings:
    """Return a node's section of a parameter file, with ``urdf`` in place of ``model.urdf``."""
    settings = with_urdf_option(load_settings(path, node), str(urdf) if urdf else None)
    if topic := settings.description_topic:
        raise MbesoError(f"model.urdf is the topic '{topic}'. Pass the URDF's file as urdf=.")
    return settings


def plain_parameters(parameters: Mapping[str, Any]) -> dict[str, Any]:
    """Return the values as a parameter file would give them."""

    def plain(value: Any) -> Any:
        if isinstance(value, (list, tuple)):
            return list(map(plain, value))
        return value.tolist() if isinstance(value, (np.ndarray, np.generic)) else value

    if not isinstance(parameters, Mapping):
        raise MbesoError(
            "Parameters are a dictionary by dotted name. For a file, use RobotObserver.from_file."
        )
    return {str(name): plain(value) for name, value in parameters.items()}
