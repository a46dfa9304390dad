"""How a term's value changes when it is referred from its motor's own units to the joint.

A motor's referred position is its own over the ratio n, and its referred effort is its own times n.
So a value is multiplied by n for each torque in its unit, and for each division by an angle.
"""

from __future__ import annotations

from mbeso_ros.core.arrays import Array
from mbeso_ros.models.terms import TERMS
from mbeso_ros.models.terms.term import Place
from mbeso_ros.parameter import Parameter

# The places whose axes are in the motors' units. The others are the joints'.
DRIVE_SIDE = (Place.MOTOR, Place.SPRING)
# By unit, the power of the ratio.
_POWERS = {
    "": 0,
    "rad": -1,
    "N m": 1,
    "N m/rad": 2,
    "N m s/rad": 2,
    "kg m^2": 2,
    "N m/rad^2": 3,
    "N m/rad^3": 4,
}


def _power(key: Parameter) -> int:
    # A phase is in radians too, but is no position of the motor.
    return 0 if key.name.endswith("_phase") else _POWERS[key.units[0]]


# The keys of the terms on the drive's side, by dotted name.
DRIVE_KEYS = {
    key.name: key
    for term in TERMS
    if term.place in DRIVE_SIDE
    for key in (*term.keys, *term.shapes, *term.options)
}


def referring_factors(name: str, ratios: Array) -> Array | float:
    """Return what a key's own values are multiplied by, to refer them to the joints."""
    if name not in DRIVE_KEYS or (ratios == 1).all():
        return 1.0
    return ratios ** _power(DRIVE_KEYS[name])
