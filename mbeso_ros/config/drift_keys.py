"""The parameters of the drift monitor, of friction's adaptation, and of simulated drift."""

from mbeso_ros.parameter import JOINTS, Parameter
from mbeso_ros.values import boolean, number, texts

DRIFT = [
    Parameter(
        "drift.monitor",
        boolean,
        "Whether to warn when the model of an elastic joint no longer fits. The monitor needs "
        "`deviation.floor` and the motors' efforts. It changes no estimate.",
        True,
        models=JOINTS,
        live=True,
    ),
    Parameter(
        "drift.threshold",
        number,
        "The drift monitor warns when the RMS of a motor's disturbance estimate exceeds this many "
        "standard deviations.",
        2.0,
        "positive, from 1e-7 to 1e7",
        models=JOINTS,
        live=True,
    ),
    Parameter(
        "drift.window",
        number,
        "The time constant with which the drift monitor and the friction adaptation forget old "
        "data, in s. A longer one is steadier and slower.",
        10.0,
        "positive and at most 86400",
        models=JOINTS,
        live=True,
    ),
    Parameter(
        "drift.adapt_friction",
        boolean,
        "Whether the friction of each elastic joint's motor is adapted online, from the motor's "
        "disturbance estimate. The links' estimates do not change.",
        False,
        models=JOINTS,
        live=True,
    ),
    Parameter(
        "drift.friction_limit",
        number,
        "The largest difference between the adapted friction and the model's, as a fraction of the "
        "model's friction.",
        0.5,
        "positive, from 1e-7 to 1e7",
        models=JOINTS,
        live=True,
    ),
    Parameter(
        "drift.friction_rate",
        number,
        "The largest change of the adapted friction in one second of motion, as a fraction of the "
        "model's friction.",
        0.01,
        "positive, from 1e-7 to 1e7",
        models=JOINTS,
        live=True,
    ),
    Parameter(
        "simulation.drift",
        texts,
        "The simulated drift of the drives, as scripts. `<joint>/friction = <term> + ...` and "
        "`<joint>/stiffness` give a change as a fraction of the true value. `<joint>/zero` gives "
        "the amount by which the motor's encoder reads too high, in rad or m.",
        models=JOINTS,
    ),
]
