"""What ``RobotObserver`` returns."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from mbeso_ros.config.config import Config
from mbeso_ros.core.arrays import Array
from mbeso_ros.messages.estimates import Contact, Estimates
from mbeso_ros.messages.outputs import stored_outputs
from mbeso_ros.messages.readings import TIME_OFFSET

_NO_VERDICT = Contact((), valid=False)


class Fields:
    """The outputs of one configuration, by their field."""

    def __init__(self, config: Config) -> None:
        self.model = config.model
        self.feet = config.settings["contact.feet"] or []
        self.frames = [
            (name, slice(6 * i, 6 * i + 6)) for i, name in enumerate(config.wrench_frames)
        ]
        self.outputs = {each.field: each for each in stored_outputs(config.model, config.settings)}

    def __deepcopy__(self, memo: dict[int, Any]) -> Fields:
        """They never change, so a copy may share them."""
        return self


class RobotEstimate:
    """The estimates for one sample, or for a whole recording.

    After ``RobotObserver.run``, each property has one row or one entry for each sample. A *body* is
    a joint's link or, in an elastic joint, its motor. Torques are in N m and angles in rad. A
    sliding joint has N and m instead.

    Every array is a new one, which the caller may change. An output that is not configured is
    None, or an empty dictionary.
    """

    __slots__ = ("_estimates", "_fields", "_is_single")

    def __init__(self, estimates: Estimates | None, fields: Fields, is_single: bool) -> None:
        """Stand for a block's last sample if ``is_single``, or else for all. None has no sample."""
        self._estimates = estimates
        self._fields = fields
        self._is_single = is_single

    @property
    def time(self) -> Any:
        """The time of the readings that this estimate belongs to [s]."""
        return self._entries([(stamp - TIME_OFFSET) / 10**9 for stamp in self._list("stamps")])

    @property
    def state(self) -> Array:
        """Each body's position and velocity in turn, and then each spring's torque."""
        return self._table("state")

    @property
    def disturbance(self) -> Array:
        """The external torque on each body, minus the tare [N m]."""
        return self._table("disturbance")

    @property
    def total_disturbance(self) -> Array | None:
        """The external torque on each body, untared, plus friction, gravity and the other terms."""
        return self._if_configured("total_disturbance")

    @property
    def acceleration(self) -> Array | None:
        """The acceleration of each body, in the order of ``disturbance`` [rad/s^2]."""
        return self._if_configured("acceleration")

    @property
    def wrenches(self) -> dict[str, Array]:
        """The force [N] and the torque [N m] on each of ``wrench.frames``, in that link's axes."""
        return self._by_frame("wrench")

    @property
    def deviation(self) -> Array | None:
        """The standard deviation of each entry of ``disturbance``."""
        return self._if_configured("deviation")

    @property
    def wrench_deviations(self) -> dict[str, Array]:
        """The standard deviation of each entry of ``wrenches``."""
        return self._by_frame("wrench_deviation")

    @property
    def control_wrench(self) -> Array | None:
        """The wrench for a controller: behind a dead band and limits, and zero while invalid."""
        return self._if_configured("control")

    @property
    def singular(self) -> Any:
        """Whether the pose is singular, so that the joints do not show a part of the wrenches."""
        return self._entries(self._list("singular", False))

    @property
    def settling(self) -> Any:
        """Whether the estimate is still converging from its initial guess, as after a start."""
        return self._entries(self._list("settling"))

    @property
    def contact(self) -> Any:
        """Whether something touches the robot. Believe it only if ``contact_valid`` is true."""
        if "contact" not in self._fields.outputs:
            return None
        if self._is_single:
            return self._list("contacts")[0].touched
        return self._table("contact")[:, 1] > 0

    @property
    def feet(self) -> dict[str, Any]:
        """Whether each of ``contact.feet`` is on the ground, if ``contact_valid`` is true."""
        flags = self._table("contact").T[2:] > 0 if self._fields.feet else ()
        return dict(zip(self._fields.feet, flags, strict=True))

    @property
    def centers_of_pressure(self) -> dict[str, Array]:
        """Each flat foot's centre of pressure: x and y in its own axes [m], or zeros in the air."""
        if not (output := self._fields.outputs.get("center_of_pressure")):
            return {}
        feet = [each.partition("/")[2].removesuffix("/x") for each in output.columns[::2]]
        return dict(zip(feet, np.split(self._table(output.field), len(feet), -1), strict=True))

    @property
    def contact_valid(self) -> Any:
        """Whether ``contact`` is up to date, and covers every joint."""
        return self._entries([each.valid for each in self._list("contacts", _NO_VERDICT)])

    @property
    def contact_joints(self) -> list[Any]:
        """The names of the joints on which a contact is detected."""
        describe = self._fields.model.describe
        names = [describe(each.joints)[0] for each in self._list("contacts", _NO_VERDICT)]
        return names[0] if self._is_single else names

    def columns(self) -> dict[str, Any]:
        """Return the columns of ``mbeso replay``'s CSV file by heading, as pandas takes them."""
        found = {"time": self.time}
        for field, output in self._fields.outputs.items():
            found.update(zip(output.columns, self._table(field).T, strict=True))
        return found

    def __repr__(self) -> str:
        return f"RobotEstimate(time={self.time!r}, disturbance={self.disturbance!r})"

    def _list(self, field: str, default: Any = None) -> Sequence[Any]:
        """Return a field's entry for each of its samples, or ``default`` if there is none."""
        if self._estimates is None:
            return []
        entries = getattr(self._estimates, field) or [default] * len(self._estimates)
        return entries[-1:] if self._is_single else entries

    def _entries(self, entries: Sequence[Any]) -> Any:
        return entries[0] if self._is_single else np.array(entries)

    def _if_configured(self, field: str) -> Array | None:
        return self._table(field) if field in self._fields.outputs else None

    def _by_frame(self, field: str) -> dict[str, Array]:
        if field not in self._fields.outputs:
            return {}
        table = self._table(field)
        return {name: table[..., columns] for name, columns in self._fields.frames}

    def _table(self, field: str) -> Array:
        output = self._fields.outputs[field]
        if self._estimates is None:
            return np.zeros((0, len(output.columns)))
        table = output.table(self._estimates)
        return np.array(table[-1] if self._is_single else table)
