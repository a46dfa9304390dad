"""The curves of the usual linkages, from their geometry. Lengths are in m, and angles in rad.

Each function gives the position of the linkage's input, for the joint's angles q. Its keywords are
what a line of ``model.transmission_curves`` takes. A linkage that cannot be assembled gives NaN.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from mbeso_ros.core.arrays import Array


def crank(
    q: Array, *, radius: float, rod: float = 0.0, offset: float = 0.0, angle: float = 0.0
) -> Array:
    """A slider, such as a ball screw's nut, that turns a crank through a rod::

        position = r sin(a) - sqrt(rod^2 - (r cos(a) - offset)^2)        a = q + angle

    Args:
        q: The joint's angles.
        radius: r, from the joint's axis to the crank's pin.
        rod: From that pin to the slider. 0 stands for a slotted yoke, or for a very long rod.
        offset: From the joint's axis to the line that the slider moves on.
        angle: Of the crank at q = 0. It is zero where the crank stands square to that line.
    """
    along = radius * np.sin(q + angle)
    across = radius * np.cos(q + angle) - offset
    return np.asarray(along - np.sqrt(rod**2 - across**2) if rod else along)


def lever(q: Array, *, arm: float, base: float, angle: float) -> Array:
    """A linear actuator that is pinned to the link before the joint, and to the link after it.

    Its length follows from the law of cosines::

        position = sqrt(arm^2 + base^2 - 2 arm base cos(q + angle))

    Args:
        q: The joint's angles.
        arm: From the joint's axis to the pin on the moving link.
        base: From that axis to the other pin.
        angle: Between those two lines at q = 0.
    """
    return np.asarray(np.sqrt(arm**2 + base**2 - 2 * arm * base * np.cos(q + angle)))


def four_bar(
    q: Array,
    *,
    ground: float,
    crank: float,
    coupler: float,
    rocker: float,
    angle: float,
    crossed: float = 0.0,
) -> Array:
    """The angle of a motor's crank, which turns the joint's rocker through a coupler.

    The motor's axis is at the origin, and the joint's at (ground, 0). Angles count
    anticlockwise from that line. The rocker's pin is at the distance d and the bearing b::

        position = b + acos((d^2 + crank^2 - coupler^2) / (2 d crank))

    Args:
        q: The joint's angles.
        ground: From the motor's axis to the joint's.
        crank: From the motor's axis to its pin.
        coupler: From pin to pin.
        rocker: From the joint's axis to its pin.
        angle: Of the rocker at q = 0.
        crossed: 1 if the crank's pin lies clockwise of the line from the motor's axis to the
            rocker's pin, which turns the plus above into a minus.
    """
    x = ground + rocker * np.cos(q + angle)
    y = rocker * np.sin(q + angle)
    distance = np.hypot(x, y)
    bearing = np.unwrap(np.arctan2(y, x))
    opening = np.arccos((distance**2 + crank**2 - coupler**2) / (2 * distance * crank))
    return np.asarray(bearing - opening if crossed else bearing + opening)


LINKAGES: dict[str, Callable[..., Array]] = {"crank": crank, "lever": lever, "four_bar": four_bar}
