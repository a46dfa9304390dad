"""The parameters that describe transmissions."""

from mbeso_ros.parameter import JOINTS, Parameter
from mbeso_ros.values import texts

SUMS = "model.transmission"
CURVES = "model.transmission_curves"

TRANSMISSION = [
    Parameter(
        SUMS,
        texts,
        "One line for each motor that does not drive its joint directly. The line gives the "
        "motor's position while its spring is relaxed, as in `pitch_motor = 2 * pitch + roll`. "
        "The signals and the parameters of that motor and its spring are in the motor's own units.",
        models=JOINTS,
    ),
    Parameter(
        CURVES,
        texts,
        "One line for each joint that is driven through a linkage: `knee = crank(...)`, "
        "`lever(...)`, `four_bar(...)` or `table(...)`. That curve replaces the joint's angle in "
        "`model.transmission`.",
        models=JOINTS,
    ),
]
