"""An SEA that swings a weight while it drifts, written without any of the package's physics."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

SAMPLE_TIME = 0.004
SUBSTEPS = 8
ENCODER_STEP = 2 * math.pi / 2**17
MOTOR_INERTIA = 0.2
LINK_INERTIA = 0.25
STIFFNESS = 600.0
COULOMB = 1.5
VISCOUS = 0.8
LINK_DAMPING = 0.5
WEIGHT = 6.0
COLUMNS = "time,knee/position,knee_motor/position,knee_motor/effort"

# The true model, with deviations such as `mbeso identify` finds for it.
PARAMETERS = {
    "sample_time": SAMPLE_TIME,
    "model.type": "sea",
    "model.joints": ["knee"],
    "model.motor_inertia": MOTOR_INERTIA,
    "model.link_inertia": LINK_INERTIA,
    "model.stiffness": STIFFNESS,
    "model.motor_damping": VISCOUS,
    "model.link_damping": LINK_DAMPING,
    "model.coulomb_friction": COULOMB,
    "model.gravity_torque": WEIGHT,
    "observer.bandwidth": 60.0,
    "deviation.floor": 0.03,
    "deviation.at_rest": [0.0, COULOMB / 2],
    "deviation.top_speed": 3.0,
}

OfTime = Callable[[float], float]


def constant(value: float) -> OfTime:
    return lambda t: value


ZERO = constant(0)
ONE = constant(1)


def swing(t: float) -> float:
    return min(t, 1) * (0.6 * math.sin(2.2 * t) + 0.15 * math.sin(4.7 * t))


def pushes(t: float) -> float:
    """For 3 s in every 7, of sizes and signs that vary [N m]."""
    number, phase = divmod(t, 7)
    return (-5, 3, -8, 6, 2)[int(number) % 5] * (3 <= phase < 6)


@dataclass(frozen=True)
class Drive:
    """Friction and stiffness are multiples of the model's. The zero is the motor's [rad]."""

    coulomb: OfTime = ONE
    viscous: OfTime = ONE
    stiffness: OfTime = ONE
    zero: OfTime = ZERO
    push: OfTime = pushes
    target: OfTime = swing
    feedforward: OfTime = ZERO
    weight: float = WEIGHT

    def record(self, seconds: float) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Return the times, the two encoders' readings and the efforts of a PD loop."""
        h = SAMPLE_TIME / SUBSTEPS
        link = link_speed = motor = motor_speed = 0.0
        rows = []
        for sample in range(round(seconds / SAMPLE_TIME)):
            t = sample * SAMPLE_TIME
            effort = 60 * (self.target(t) - motor) - 3 * motor_speed + self.feedforward(t)
            rows.append((t, link, motor + self.zero(t), effort))
            stiffness = STIFFNESS * self.stiffness(t)
            viscous = VISCOUS * self.viscous(t)
            braking = h * COULOMB * self.coulomb(t) / MOTOR_INERTIA
            push = self.push(t)
            for _ in range(SUBSTEPS):
                # Leapfrog steps. Coulomb friction stops the motor, and then holds it.
                link += h / 2 * link_speed
                motor += h / 2 * motor_speed
                spring = stiffness * (motor - link)
                free = motor_speed + h * (effort - spring - viscous * motor_speed) / MOTOR_INERTIA
                motor_speed = math.copysign(max(abs(free) - braking, 0.0), free)
                load = self.weight * math.sin(link) + LINK_DAMPING * link_speed
                link_speed += h * (spring + push - load) / LINK_INERTIA
                link += h / 2 * link_speed
                motor += h / 2 * motor_speed
        table = np.array(rows)
        return table[:, 0], ENCODER_STEP * np.round(table[:, 1:3] / ENCODER_STEP), table[:, 3:]


def save(path, recording):
    np.savetxt(path, np.column_stack(recording), "%.9g", ",", header=COLUMNS, comments="")
    return path
