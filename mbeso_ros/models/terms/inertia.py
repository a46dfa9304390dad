"""Rotors, and the links that no URDF describes."""

from functools import partial

from mbeso_ros.models.terms.term import UNSIGNED, Place, Term, key
from mbeso_ros.parameter import RIGID, SEA

INERTIA = ("kg m^2", "kg")
_link_key = partial(key, units=INERTIA, default=None, limit="positive", urdf=False)
_ROTOR_TEXT = (
    "Motor inertia seen from the joint side of the gear, kg m^2, or the motor's own if it has a "
    "`model.transmission`. Optional for `rigid`, where it adds to the link's."
)


class Inertia(Term):
    """``torque = J q''``, with the inertia J [kg m^2 or kg] and q'' in rad/s^2 or m/s^2."""

    derivative = 2


TERMS = [
    Inertia(Place.MOTOR, key("motor_inertia", _ROTOR_TEXT, INERTIA, default=None, limit=UNSIGNED)),
    Inertia(Place.LINK, _link_key("link_inertia", "Link inertia, kg m^2.", models=SEA)),
    Inertia(Place.LINK, _link_key("inertia", "Inertia in kg m^2, or mass in kg.", models=RIGID)),
]
