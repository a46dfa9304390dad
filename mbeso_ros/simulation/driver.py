"""The messages that a robot's driver would send for the configured signals."""

from __future__ import annotations

import numpy as np

from mbeso_ros.config.config import FIELDS, Config, Source
from mbeso_ros.config.paths import IMU, IMU_SIGNALS
from mbeso_ros.core.arrays import Array
from mbeso_ros.errors import MbesoError
from mbeso_ros.messages.cdr import Template, WrenchTemplate
from mbeso_ros.models.efforts import encoded

_UNKNOWN = [0.0] * 9
_NO_ORIENTATION = [0.0, 0.0, 0.0, 1.0, -1.0, *_UNKNOWN[1:]]


class _Message:
    """Holds the given signals. A field that only some joints have is zero for the others."""

    def __init__(self, signals: list[str], *, is_array: bool) -> None:
        if is_array:
            names = None
            places = [(0, int(signal)) for signal in signals]
        else:
            split = [signal.rpartition("/") for signal in signals]
            names = list(dict.fromkeys(joint for joint, _, _ in split))
            places = [(FIELDS.index(field), names.index(joint)) for joint, _, field in split]
        used = sorted({field for field, _ in places})
        length = max(at for _, at in places) + 1
        self._template = Template(names, [length * (i in used) for i in range(3 if names else 1)])
        self._arrays = np.zeros((len(used), length))
        self._at = [used.index(field) * length + at for field, at in places]

    def pack(self, stamp: int, readings: Array) -> bytes:
        self._arrays.put(self._at, readings)
        return self._template.pack(stamp, *self._arrays.tolist())


class Driver:
    """Undoes scale and offset, wraps the encoders, and serialises."""

    def __init__(self, config: Config, *, shared: bool) -> None:
        """With ``shared``, the input travels in the measurement message."""
        for source in config.sources:
            source.require_messages()
            if source.needs_schema and (source.kind, source.signals) != (IMU, IMU_SIGNALS):
                raise MbesoError(
                    f"The simulated plant cannot publish paths into {source.kind}. Remove "
                    f"{source.key}.type and {source.key}.signals from its parameters."
                )
        self._config = config
        self._shared = shared
        measured = config.measurement.signals
        commanded = config.input.signals
        self._measurement = _Message(
            measured + commanded * shared, is_array=config.measurement.is_array
        )
        self._input = None
        if commanded and not shared:
            self._input = _Message(commanded, is_array=config.input.is_array)
        self._imu = WrenchTemplate(config.settings["imu.frame"] or "", 37)
        self._wrapping = np.flatnonzero(config.wrap)
        self._period = config.per_measurement("measurement.wrap")[self._wrapping]

    def imu_message(self, stamp: int, reading: Array) -> bytes:
        """Return a sensor_msgs/Imu that has no orientation, and whose covariances are unknown."""
        assert self._config.imu
        values = _raw(self._config.imu, reading).tolist()
        late = stamp + round(self._config.settings["imu.delay"] * 1e9)
        return self._imu.pack(
            late, [*_NO_ORIENTATION, *values[:3], *_UNKNOWN, *values[3:], *_UNKNOWN]
        )

    def messages(self, stamp: int, y: Array, u: Array) -> tuple[bytes, bytes | None]:
        """Return the measurement message, and the input's if it has its own."""
        measured = _raw(self._config.measurement, y)
        commanded = _raw(self._config.input, u)
        if self._wrapping.size:
            measured[self._wrapping] -= self._period * np.round(
                measured[self._wrapping] / self._period
            )
        commanded = encoded(commanded, self._config.input_wrap, self._config.input_sign_bit)
        if self._shared:
            measured = np.concatenate([measured, commanded])
        command = self._input.pack(stamp, commanded) if self._input else None
        return self._measurement.pack(stamp, measured), command


def _raw(source: Source, values: Array) -> Array:
    return np.asarray((values - source.offset) / source.scale)
