"""Rotors, and the links that no URDF describes."""

from functools import partial

from mbeso_ros.models.terms.term import UNSIGNED, Place, Term, key
from mbeso_ros.parameter import RIGID, SEA

INERTIA = ("kg m^2", "kg")
_link_key = partial(key, units=INERTIA, default=None, limit="positive", urdf=False)
_ROTOR_TEXT = (
    "The motor's inertia on the joint side of the gear, in kg m^2. With `model.transmission`, it "
    "is on the motor's own side. In a `rigid` model it is optional, and adds to the link's."
)


class Inertia(Term):
    """``torque = J q''``, with the inertia J [kg m^2 or kg] and q'' in rad/s^2 or m/s^2."""

    derivative = 2


TERMS = [
    Inertia(Place.MOTOR, key("motor_inertia", _ROTOR_TEXT, INERTIA, default=None, limit=UNSIGNED)),
    Inertia(
        Place.LINK,
        _link_key(
            "link_inertia", "The link's inertia about the joint's axis, in kg m^2.", models=SEA
        ),
    ),
    Inertia(
        Place.LINK,
        _link_key(
            "inertia",
            "The inertia of a rigid joint in kg m^2, or the mass of a linear axis in kg.",
            models=RIGID,
        ),
    ),
]
