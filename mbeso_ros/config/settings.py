"""Parameter values, checked against the table."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from mbeso_ros.config.table import PARAMETERS
from mbeso_ros.core.arrays import Array, one_each
from mbeso_ros.errors import MbesoError, listing, shortened, suggestion
from mbeso_ros.models.robots.source import is_topic, read_urdf

# The two ways to give the observer's bandwidth. A configuration uses one of them.
SPEEDS = ("observer.bandwidth", "observer.eigenvalue")
# The starts of the names of parameters that need a floating base.
_OF_FLOATING = (
    "imu.",
    "contact.feet",
    "model.trunk_inertial",
    "deviation.base",
    "simulation.base",
    "simulation.imu_",
)
# The parameters and sections that ROS gives every node.
_OWNED_BY_ROS = ("use_sim_time", "start_type_description_service", "qos_overrides")
# The text of a URDF, by its address and xacro's arguments.
Urdfs = dict[tuple[str, ...], str]


def belongs_to_ros(name: str) -> bool:
    """Whether every node has this parameter, so that a file may hold it."""
    return name.split(".")[0] in _OWNED_BY_ROS


class Settings:
    """Values by dotted name, with the table's defaults behind them.

    Attributes:
        given: The values that were set, in plain form.
        for_ros: The entries that are ROS's own, such as ``use_sim_time``.

    Args:
        values: By dotted name.
        urdfs: The URDFs that are already known. Copies share them, so that a change of bandwidth
            neither waits for xacro nor picks up an edit.
        warnings: About the file that the values are from.
        known: Values that have been read already. ``values`` override them.
    """

    def __init__(
        self,
        values: Mapping[str, Any],
        urdfs: Urdfs | None = None,
        warnings: Sequence[str] = (),
        known: Mapping[str, Any] | None = None,
    ) -> None:
        self.warnings = list(warnings)
        self._urdfs: Urdfs = {} if urdfs is None else urdfs
        self.given: dict[str, Any] = dict(known or {})
        self.for_ros = {name: value for name, value in values.items() if belongs_to_ros(name)}
        for name, value in values.items():
            if name not in PARAMETERS and name not in self.for_ros:
                raise _unknown(name)
            if name in PARAMETERS and not is_unset(value):
                self.given[name] = PARAMETERS[name].read(value)
            else:
                self.given.pop(name, None)
        self._check_against_model()

    def __getitem__(self, name: str) -> Any:
        return self.given.get(name, PARAMETERS[name].default)

    def required(self, name: str) -> Any:
        """Return a value that has no default."""
        if self[name] is None:
            parameter = PARAMETERS[name]
            choices = f" Choose from {listing(parameter.choices)}." if parameter.choices else ""
            raise MbesoError(
                f"{name} is missing. Add it to the parameter file. {parameter.description}{choices}"
            )
        return self[name]

    def each(self, name: str, count: int, of: str) -> Array:
        """Return ``count`` values from a scalar or from one value per ``of``."""
        return one_each(name, np.array(self.required(name)), count, of)

    def changed(self, values: Mapping[str, Any]) -> Settings:
        """Return a copy with other values. None unsets one."""
        return Settings({**self.for_ros, **values}, self._urdfs, self.warnings, self.given)

    def differences(self, other: Settings) -> list[str]:
        """Return the names of the parameters whose values differ in the other settings."""
        ours = self.given
        theirs = other.given
        renewed = (name for name in {**ours, **theirs} if ours.get(name) is not theirs.get(name))
        return [name for name in renewed if self[name] != other[name]]

    def require_live(self, other: Settings) -> None:
        """Refuse settings that a running observer cannot change to."""
        if locked := [name for name in self.differences(other) if not PARAMETERS[name].live]:
            raise MbesoError(
                f"{locked[0]} cannot change while the observer is active. Deactivate it first, or "
                "make a new one."
            )

    def retuned(self, values: Mapping[str, Any]) -> Settings:
        """Return ``changed``, but a new bandwidth or eigenvalue supersedes the other of the two."""
        other = self.changed(values)
        newly_set = [
            name for name in other.differences(self) if name in SPEEDS and name in other.given
        ]
        if len(newly_set) != 1:
            return other
        return other.changed({name: None for name in SPEEDS if name not in newly_set})

    @property
    def is_floating(self) -> bool:
        """Whether the base may move."""
        return bool(self["model.base"] == "floating")

    @property
    def has_deviations(self) -> bool:
        """Whether estimates come with standard deviations. A floating base always has them."""
        return self.is_floating or self["deviation.floor"] is not None

    @property
    def detects(self) -> bool:
        """Whether contact detection is on."""
        return bool(self["contact.feet"]) or self["contact.threshold"] is not None

    @property
    def control_timeout(self) -> float:
        """The seconds after which a controller must not act on an estimate."""
        return float(max(self["control.timeout"], 3 * self.required("sample_time")))

    @property
    def sensor_frame(self) -> str:
        """The link in which a controller gets its wrench."""
        return str(self["control.sensor_frame"] or self.required("control.frame"))

    def pair(self, name: str) -> list[float]:
        """Return a parameter that has a value for forces and one for torques."""
        if np.size(self[name]) != 2:
            raise MbesoError(f"{name} needs two values: one for forces, and one for torques.")
        return list(self[name])

    @property
    def description_topic(self) -> str | None:
        """The topic that the URDF comes from, or None if it comes from a file."""
        address: str | None = self["model.urdf"]
        return address if address and is_topic(address) else None

    def with_urdf(self, text: str | None) -> Settings:
        """Return a copy in which ``model.urdf`` stands for this text or, if None, is read anew."""
        urdfs = {} if text is None else {self._urdf_key(): text}
        return Settings({**self.for_ros, **self.given}, urdfs, self.warnings)

    def urdf(self) -> str:
        """Return the text that ``model.urdf`` stands for."""
        key = self._urdf_key()
        if key not in self._urdfs:
            self._urdfs[key] = read_urdf(key[0], key[1:])
        return self._urdfs[key]

    def _urdf_key(self) -> tuple[str, ...]:
        return (self["model.urdf"], *(self["model.xacro_arguments"] or ()))

    def _is_default(self, name: str) -> bool:
        """Whether a value is the default, or a list of nothing else.

        A default is accepted where it does not apply, as ``ros2 param dump`` writes them all.
        """
        value = self[name]
        default = PARAMETERS[name].default
        return value == default or (isinstance(value, list) and value.count(default) == len(value))

    def _check_against_model(self) -> None:
        """Refuse values that this kind of model does not use, unless they are the defaults."""
        kind = self.given.get("model.type")
        for name in list(self.given):
            models = PARAMETERS[name].models
            if kind and models and kind not in models:
                if not self._is_default(name):
                    raise _of_another_model(name, kind)
                del self.given[name]
                continue
            self._check_against_urdf(name)
            if name.startswith(_OF_FLOATING) and not (self.is_floating or self._is_default(name)):
                raise MbesoError(
                    f"{name} needs a moving base. Set model.base: floating, or remove it."
                )

    def _check_against_urdf(self, name: str) -> None:
        """Refuse a value that needs a URDF where there is none, or that a URDF replaces."""
        has_urdf = "model.urdf" in self.given
        if PARAMETERS[name].urdf in (None, has_urdf) or self._is_default(name):
            return
        if has_urdf:
            raise MbesoError(f"{name} is replaced by model.urdf. Remove one of the two.")
        raise MbesoError(f"{name} needs the whole robot. Set model.urdf, or remove it.")


def is_unset(value: Any) -> bool:
    """Whether a value stands for no value.

    ``ros2 param dump`` writes an unset parameter as null, which ROS reads back as text.
    """
    return value is None or (isinstance(value, (str, list)) and value in ("", "null", "~", []))


def _of_another_model(name: str, kind: str) -> MbesoError:
    """Return the error for a parameter that this type of model does not have."""
    names = [each.name for each in PARAMETERS.values() if kind in each.models]
    keys = [each.removeprefix("model.") for each in names if each.startswith("model.")]
    return MbesoError(
        f"{name} does not apply to model.type '{kind}', whose keys are {listing(keys)}. "
        "Remove it or change the type."
    )


def _unknown(name: str) -> MbesoError:
    """Return the error for a name that is not in the table, with the likeliest correction."""
    inside = [key[len(name) + 1 :] for key in PARAMETERS if key.startswith(f"{name}.")]
    if inside:
        return MbesoError(f"{name} is a section, not a value. Its keys are {listing(inside)}.")
    same_end = [key for key in PARAMETERS if key.split(".")[-1] == name.split(".")[-1]]
    hint = suggestion(name, same_end) or suggestion(name, [*PARAMETERS, "use_sim_time"])
    if same_end and not hint:
        hint = f" Did you mean '{same_end[0]}'?"
    return MbesoError(f"Unknown parameter '{shortened(name)}'.{hint or ' See docs/parameters.md.'}")
