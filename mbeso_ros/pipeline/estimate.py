"""What ``RobotObserver`` returns."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from mbeso_ros.config.config import Config
from mbeso_ros.core.arrays import Array
from mbeso_ros.messages.outputs import stored_outputs
from mbeso_ros.messages.readings import TIME_OFFSET
from mbeso_ros.stream.batch import Batch
from mbeso_ros.stream.records import Result


class Fields:
    """The outputs of one configuration, by their field."""

    def __init__(self, config: Config) -> None:
        self.model = config.model
        self.feet = config.settings["contact.feet"] or []
        self.frames = [
            (name, slice(6 * i, 6 * i + 6)) for i, name in enumerate(config.wrench_frames)
        ]
        self.outputs = {each.field: each for each in stored_outputs(config.model, config.settings)}


class RobotEstimate:
    """The estimate for one sample or, from ``run``, a row or an entry for each.

    Every array that it gives is a new one. What is not configured is None, or an empty dictionary.
    """

    __slots__ = ("_fields", "_results")

    def __init__(self, results: Result | Sequence[Result], fields: Fields) -> None:
        self._results = results
        self._fields = fields

    @property
    def time(self) -> Any:
        """Of the readings that it answers, in seconds."""
        return self._each(lambda result: (result.stamp - TIME_OFFSET) / 10**9)

    @property
    def state(self) -> Array:
        """Each body's position and velocity in turn, and then each spring's torque."""
        return self._table("state")

    @property
    def disturbance(self) -> Array:
        """The external torque on each body, less the tare."""
        return self._numbers("disturbance")

    @property
    def wrenches(self) -> dict[str, Array]:
        """The force and the torque on each of ``wrench.frames``, in its own axes."""
        return self._by_frame("wrench")

    @property
    def deviation(self) -> Array | None:
        """The standard deviation of each entry of ``disturbance``."""
        return self._numbers("deviation") if "deviation" in self._fields.outputs else None

    @property
    def wrench_deviations(self) -> dict[str, Array]:
        """The same for ``wrenches``."""
        return self._by_frame("wrench_deviation")

    @property
    def control_wrench(self) -> Array | None:
        """The wrench for a controller: behind a dead band and limits, and zero while in doubt."""
        return self._numbers("control") if "control" in self._fields.outputs else None

    @property
    def singular(self) -> Any:
        """Whether the pose hides a part of the wrenches."""
        return self._each(lambda result: result.singular)

    @property
    def settling(self) -> Any:
        """Whether it is still on its way from a guess, as after a start."""
        return self._each(lambda result: result.settling)

    @property
    def contact(self) -> Any:
        """Whether something touches the robot. Believe it only if ``contact_valid`` is true."""
        results = self._results
        if isinstance(results, Result):
            return results.contact and results.contact.touched
        return self._table("contact")[:, 1] > 0 if "contact" in self._fields.outputs else None

    @property
    def feet(self) -> dict[str, Any]:
        """Whether each of ``contact.feet`` is on the ground, if ``contact_valid`` is true."""
        flags = self._table("contact").T[2:] > 0 if self._fields.feet else ()
        return dict(zip(self._fields.feet, flags, strict=True))

    @property
    def centers_of_pressure(self) -> dict[str, Array]:
        """For each flat foot, x and y in its own axes. They are zero while it is up."""
        if not (output := self._fields.outputs.get("center_of_pressure")):
            return {}
        feet = [each.partition("/")[2].removesuffix("/x") for each in output.columns[::2]]
        return dict(zip(feet, np.split(self._table(output.field), len(feet), -1), strict=True))

    @property
    def contact_valid(self) -> Any:
        """Whether ``contact`` is a present verdict on every joint."""
        return self._each(lambda result: bool(result.contact and result.contact.valid))

    @property
    def contact_joints(self) -> list[Any]:
        """The names of the joints that are flagged."""

        def names(result: Result) -> list[str]:
            return self._fields.model.describe(result.contact.joints if result.contact else ())[0]

        results = self._results
        return names(results) if isinstance(results, Result) else list(map(names, results))

    def columns(self) -> dict[str, Any]:
        """Return all that ``mbeso replay`` would write, by its headings. pandas takes this."""
        found = {"time": self.time}
        for field, output in self._fields.outputs.items():
            found.update(zip(output.columns, self._table(field).T, strict=True))
        return found

    def __repr__(self) -> str:
        return f"RobotEstimate(time={self.time!r}, disturbance={self.disturbance!r})"

    def _each(self, value: Callable[[Result], Any]) -> Any:
        results = self._results
        return value(results) if isinstance(results, Result) else np.array([*map(value, results)])

    def _numbers(self, field: str) -> Array:
        if isinstance(self._results, Result):
            return np.array(getattr(self._results, field))
        return self._table(field)

    def _by_frame(self, field: str) -> dict[str, Array]:
        results = self._results
        frames = self._fields.frames
        if field not in self._fields.outputs:
            return {}
        if isinstance(results, Result):
            values = getattr(results, field)
            if len(frames) == 1:
                return {frames[0][0]: np.array(values)}
            return {name: np.array(values[at]) for name, at in frames}
        return {name: self._table(field)[:, at] for name, at in frames}

    def _table(self, field: str) -> Array:
        output = self._fields.outputs[field]
        results = self._results
        if isinstance(results, Result):
            return np.asarray(output.table(Batch([results]))[0])
        return output.table(Batch(results)) if results else np.zeros((0, len(output.columns)))
