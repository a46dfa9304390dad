"""Rotors, and the links that no URDF describes."""

from functools import partial

from mbeso_ros.models.terms.term import UNSIGNED, Place, Term, key
from mbeso_ros.parameter import RIGID, SEA

INERTIA = ("kg m^2", "kg")
_of_link = partial(key, units=INERTIA, default=None, limit="positive", urdf=False)
_ROTOR = (
    "Motor inertia seen from the joint side of the gear, kg m^2. Optional for `rigid`, where it "
    "adds to the link's."
)


class Inertia(Term):
    """A torque in proportion to the acceleration."""

    derivative = 2


TERMS = [
    Inertia(Place.MOTOR, key("motor_inertia", _ROTOR, INERTIA, default=None, limit=UNSIGNED)),
    Inertia(Place.LINK, _of_link("link_inertia", "Link inertia, kg m^2.", models=SEA)),
    Inertia(Place.LINK, _of_link("inertia", "Inertia in kg m^2, or mass in kg.", models=RIGID)),
]
