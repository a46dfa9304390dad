"""The parameters that describe transmissions."""

from mbeso_ros.parameter import JOINTS, Parameter
from mbeso_ros.values import texts

SUMS = "model.transmission"
CURVES = "model.transmission_curves"

TRANSMISSION = [
    Parameter(
        SUMS,
        texts,
        "For each motor that does not drive its joint directly, its position while its spring is "
        "relaxed: `pitch_motor = 2 * pitch + roll`. That motor's signals and values, and its "
        "spring's, are then in its own units.",
        models=JOINTS,
    ),
    Parameter(
        CURVES,
        texts,
        "For each joint behind a linkage, the curve that stands for its angle in "
        "`model.transmission`: `knee = crank(...)`, `lever(...)`, `four_bar(...)` or `table(...)`.",
        models=JOINTS,
    ),
]
