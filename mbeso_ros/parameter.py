"""What a parameter is. The terms of the physics declare theirs, and ``config/table`` the rest."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

from mbeso_ros.errors import MbesoError, listing, shortened, suggestion
from mbeso_ros.values import Kind

# The ``model.type`` of series elastic joints. Tuples of types fill ``Parameter.models``.
SEA = ("sea",)
# The ``model.type`` of joints without a spring.
RIGID = ("rigid",)
# The types whose plant is given as A, B, C and E.
MATRIX = ("discrete", "continuous")
# The types that are made of joints.
JOINTS = SEA + RIGID
# The test of each ``Parameter.limit``, by the words that a refusal uses for it.
_LIMITS = {
    "positive": lambda value: value > 0,
    "zero or positive": lambda value: value >= 0,
    "non-zero": lambda value: value != 0,
    "above 0 and below 1": lambda value: 0 < value < 1,
    "from -1000 to 1000": lambda value: -1000 <= value <= 1000,
    "positive, from 1e-7 to 1e7": lambda value: 1e-7 <= value <= 1e7,
    "from 1 to 1000000": lambda value: 1 <= value <= 1_000_000,
    "positive and at most 86400": lambda value: 0 < value <= 86_400,
    "from -0.1 to 0.1": lambda value: -0.1 <= value <= 0.1,
    "from 0 to 0.9": lambda value: 0 <= value <= 0.9,
    "from 0 to 99": lambda value: 0 <= value <= 99,
    "from 0 to 8191": lambda value: 0 <= value <= 8191,
    "from 0 to 1e9": lambda value: 0 <= value <= 1e9,
}


@dataclass(frozen=True)
class Parameter:
    """One parameter.

    Attributes:
        name: Dotted, as in ``model.stiffness``.
        kind: The function of ``values`` that reads a value.
        description: What the reference and ``ros2 param describe`` say.
        default: None if the parameter has none.
        limit: The range of each number, as a key of ``_LIMITS``, or "" for any number.
        choices: The only values that are allowed, if there is such a list.
        models: The model types that have the parameter. Empty for all types.
        live: Whether the value can change at run time.
        urdf: True if the parameter needs ``model.urdf``, and False if a URDF replaces it.
        most_entries: The longest list that is allowed, if that is limited.
        units: For a revolute joint and for a prismatic one, if the value can be fitted.
    """

    name: str
    kind: Kind
    description: str
    default: Any = None
    limit: str = ""
    choices: tuple[str, ...] = ()
    models: tuple[str, ...] = ()
    live: bool = False
    urdf: bool | None = None
    most_entries: int | None = None
    units: tuple[str, ...] = ()

    def applies_to(self, kind: str, has_urdf: bool) -> bool:
        """Whether a model of this type, with or without a URDF, has this parameter."""
        return kind in self.models and self.urdf in (None, has_urdf)

    def read(self, given: Any) -> Any:
        """Return the value in its plain form, or refuse it by name."""
        try:
            value = self.kind(given)
        except MbesoError as error:
            raise MbesoError(f"{self.name}: {error}") from None
        if self.most_entries and len(value) > self.most_entries:
            raise MbesoError(
                f"{self.name} has {len(value)} entries, and the limit is {self.most_entries}. "
                "Share them out among several observers."
            )
        items = value if isinstance(value, list) else [value]
        for item in items:
            if self.limit and not _LIMITS[self.limit](item):
                raise MbesoError(f"{self.name} is {item:g}. Give a value that is {self.limit}.")
            if self.choices and item not in self.choices:
                raise MbesoError(
                    f"{self.name} is '{shortened(item)}'. Choose from {listing(self.choices)}."
                    + suggestion(item, self.choices)
                )
        return value
