"""The joint controller's references: reading their messages, and judging their age."""

from __future__ import annotations

import struct
from collections.abc import Sequence

import numpy as np

from mbeso_ros.config.config import FIELDS
from mbeso_ros.config.settings import Settings
from mbeso_ros.control.joint.loop import Reference
from mbeso_ros.diagnostics.findings import Finding
from mbeso_ros.diagnostics.kinds import Condition
from mbeso_ros.errors import MbesoError, listing, shortened
from mbeso_ros.messages.cdr import find_layout
from mbeso_ros.nodes.joint_wiring import IMPEDANCE, REFERENCE_TOPIC

# A value beyond this is corrupt, and could overflow in the control law [rad, rad/s or N m].
LARGEST_VALUE = 1e9


class References:
    """The latest reference of each joint. A message may name any of them, in any order.

    An empty array stands for zeros. But a joint with a stiffness needs a position, since a missing
    one would pull it to zero. Times are in seconds, on any one clock.
    """

    def __init__(self, settings: Settings) -> None:
        self._joints: list[str] = settings["model.joints"]
        self._places = {name: place for place, name in enumerate(self._joints)}
        self._topic: str = settings[REFERENCE_TOPIC]
        self._timeout: float = settings["joint_control.reference_timeout"]
        count = len(self._joints)
        # A row for each of FIELDS. It is replaced and never changed, since the law may keep it.
        self._values = np.zeros((len(FIELDS), count))
        self._has_position = np.zeros(count, dtype=bool)
        self._received_at = np.full(count, -np.inf)
        # What has gone wrong since the last report.
        self._refusals = 0
        self._last_refusal = ""
        self._was_old = np.zeros(count, dtype=bool)
        self._was_aimless = np.zeros(count, dtype=bool)
        self.set_impedance(settings)

    def set_impedance(self, settings: Settings) -> None:
        """Take the stiffness and the damping, or refuse them and change nothing."""
        count = len(self._joints)
        self._stiffness, self._damping = [settings.each(key, count, "joint") for key in IMPEDANCE]

    def take(self, raw: bytes, now: float) -> None:
        """Take a serialised JointState. One with any fault is only counted."""
        try:
            places, arrays = self._read(raw)
        except MbesoError as error:
            self._refusals += 1
            self._last_refusal = str(error)
            return
        self._values = self._values.copy()
        for row, array in zip(self._values, arrays, strict=True):
            row[places] = array or 0.0
        self._has_position[places] = bool(arrays[0])
        self._received_at[places] = now

    def forget(self) -> None:
        """Wait for a new reference of every joint."""
        self._received_at[:] = -np.inf

    def current(self, now: float) -> Reference | None:
        """Return the reference of all joints, or None if some joint has none to follow."""
        # A simulation's clock may also go back.
        is_old = np.abs(now - self._received_at) > self._timeout
        is_aimless = (self._stiffness > 0) & ~(self._has_position | is_old)
        if (is_old | is_aimless).any():
            self._was_old |= is_old
            self._was_aimless |= is_aimless
            return None
        position, velocity, torque = self._values
        return Reference(torque, position, velocity, self._stiffness, self._damping)

    def take_findings(self) -> list[Finding]:
        """Return which messages were refused since the last call, and why ``current`` gave None."""
        found = []
        if self._refusals:
            kind = Condition.REFERENCE_REFUSED
            found.append(
                Finding(kind, topic=self._topic, count=self._refusals, reason=self._last_refusal)
            )
        for kind, flags in (
            (Condition.REFERENCE_MISSING, self._was_old),
            (Condition.POSITION_MISSING, self._was_aimless),
        ):
            if joints := tuple(self._joints[place] for place in np.flatnonzero(flags)):
                found.append(
                    Finding(kind, topic=self._topic, signals=joints, timeout=self._timeout)
                )
            flags[:] = False
        self._refusals = 0
        return found

    def _read(self, raw: bytes) -> tuple[list[int], list[Sequence[float]]]:
        """Return the joints that a message names, and its arrays. Raises what is wrong with it."""
        try:
            layout = find_layout(raw, is_array=False)
        except ValueError:
            raise MbesoError("It cannot be decoded. Send a sensor_msgs/JointState.") from None
        names = layout.names
        if not names:
            raise MbesoError(f"It names no joint. Use the names {listing(self._joints)}.")
        for name in names:
            if name not in self._places:
                raise MbesoError(
                    f"It names the unknown joint '{shortened(name)}'. Use the names "
                    f"{listing(self._joints)}."
                )
        if len(set(names)) < len(names):
            raise MbesoError("It names a joint twice. Name each once.")

        arrays: list[Sequence[float]] = []
        for field, (start, count) in zip(FIELDS, layout.arrays, strict=True):
            if count not in (0, len(names)):
                raise MbesoError(
                    f"Its {field} has {count} value(s) for {len(names)} name(s). Give one for "
                    "each, or none."
                )
            array = struct.unpack_from(f"{layout.order}{count}d", raw, start)
            for name, value in zip(names, array, strict=False):
                if not abs(value) <= LARGEST_VALUE:
                    raise MbesoError(
                        f"Its {field} of '{name}' is {value:g}. Send finite numbers, in SI units."
                    )
            arrays.append(array)
        if not any(arrays):
            raise MbesoError("It has no values. For zero torque, send an effort of 0.")
        return [self._places[name] for name in names], arrays
