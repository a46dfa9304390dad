"""The parameters of the drift monitor, of friction's adaptation, and of simulated drift."""

from mbeso_ros.parameter import JOINTS, Parameter
from mbeso_ros.values import boolean, number, texts

DRIFT = [
    Parameter(
        "drift.monitor",
        boolean,
        "Warn when the model of an elastic joint no longer fits. It needs `deviation.floor` and "
        "the motors' efforts, and changes no estimate.",
        True,
        models=JOINTS,
        live=True,
    ),
    Parameter(
        "drift.threshold",
        number,
        "The RMS of a motor's estimate, in standard deviations, from which its model no longer "
        "fits.",
        2.0,
        "positive, from 1e-7 to 1e7",
        models=JOINTS,
        live=True,
    ),
    Parameter(
        "drift.window",
        number,
        "Time constant with which the monitor and the adaptation forget, in seconds. A longer one "
        "is steadier and slower.",
        10.0,
        "positive and at most 86400",
        models=JOINTS,
        live=True,
    ),
    Parameter(
        "drift.adapt_friction",
        boolean,
        "Let the friction of each elastic joint's motor follow its estimate. No link's estimate "
        "changes.",
        False,
        models=JOINTS,
        live=True,
    ),
    Parameter(
        "drift.friction_limit",
        number,
        "The adapted friction differs from the model's by at most this share of it.",
        0.5,
        "positive, from 1e-7 to 1e7",
        models=JOINTS,
        live=True,
    ),
    Parameter(
        "drift.friction_rate",
        number,
        "The adapted friction changes by at most this share of the model's in a second of motion.",
        0.01,
        "positive, from 1e-7 to 1e7",
        models=JOINTS,
        live=True,
    ),
    Parameter(
        "simulation.drift",
        texts,
        "Scripts: `<joint>/friction = <term> + ...` and `<joint>/stiffness`, each the change as a "
        "share of the true value, and `<joint>/zero`, by which its motor reads too far, rad or m.",
        models=JOINTS,
    ),
]
