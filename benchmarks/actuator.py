"""An SEA by equations of its own, as the truth for torque control.

It has a delay, a current loop that lags, Dahl friction that grows with the load, and encoders with
steps. It shares no code and no friction law with the package.
"""

import math
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass

# A link's angle [rad] and speed [rad/s] at a time [s].
Motion = Callable[[float], tuple[float, float]]
# The integration steps in one sample.
SUBSTEPS = 10


@dataclass(frozen=True)
class Actuator:
    """The values of ``config/sea.yaml``, and a real drive's faults. All are in SI units."""

    sample_time: float = 0.001
    motor_inertia: float = 0.225
    motor_damping: float = 1.375
    stiffness: float = 218.75
    link_inertia: float = 0.014
    link_damping: float = 0.1
    friction: float = 1.5
    friction_per_load: float = 0.1
    presliding: float = 5e-4
    current_lag: float = 5e-4
    delay: float = 0.001
    resolution: float = 2 * math.pi / 2**17
    max_effort: float = 40.0


class Bench:
    """One actuator in motion. Its link is free, unless ``motion`` prescribes it.

    Args:
        actuator: Its values.
        motion: Of the link.
        wall: The stiffness of a wall at the angle 0.05 rad [N m/rad].
    """

    def __init__(self, actuator: Actuator, motion: Motion | None = None, wall: float = 0.0) -> None:
        self.actuator = actuator
        self.time = 0.0
        self.link, self.link_speed = motion(0.0) if motion else (0.0, 0.0)
        self.motor = self.link
        self.motor_speed = self.link_speed
        self.external = 0.0
        self._motion = motion
        self._wall = wall
        self._current = 0.0
        self._bristle = 0.0
        self._on_the_way = deque([0.0] * round(SUBSTEPS * actuator.delay / actuator.sample_time))

    @property
    def torque(self) -> float:
        """The spring's."""
        return self.actuator.stiffness * (self.motor - self.link)

    def read(self) -> list[float]:
        """Return the link's and the motor's angle, as their encoders give them."""
        step = self.actuator.resolution
        return [step * round(self.link / step), step * round(self.motor / step)]

    def step(self, effort: float) -> None:
        """Move on by one sample under this command."""
        a = self.actuator
        h = a.sample_time / SUBSTEPS
        lag_share = 1 - math.exp(-h / a.current_lag)
        for _ in range(SUBSTEPS):
            self._on_the_way.append(max(-a.max_effort, min(effort, a.max_effort)))
            before = self._current
            self._current += lag_share * (self._on_the_way.popleft() - before)
            # The leapfrog method: half a step of motion, the forces, and the other half.
            self._drift(h / 2)
            spring = self.torque
            friction = self._bristle * (a.friction + a.friction_per_load * abs(spring))
            on_motor = (before + self._current) / 2 - spring - friction
            self.motor_speed += (
                h * (on_motor - a.motor_damping * self.motor_speed) / a.motor_inertia
            )
            on_link = spring + self.external - self._wall * max(self.link - 0.05, 0.0)
            self.link_speed += h * (on_link - a.link_damping * self.link_speed) / a.link_inertia
            self._drift(h / 2)

    def _drift(self, h: float) -> None:
        travel = h * self.motor_speed
        towards = math.copysign(1.0, travel)
        fading = math.exp(-abs(travel) / self.actuator.presliding)
        self._bristle = towards + (self._bristle - towards) * fading
        self.motor += travel
        self.link += h * self.link_speed
        self.time += h
        if self._motion:
            self.link, self.link_speed = self._motion(self.time)


def blocked(_time: float) -> tuple[float, float]:
    """A link that is bolted down."""
    return 0.0, 0.0


def moved(time: float) -> tuple[float, float]:
    """A link that is moved by 0.3 rad at 1 Hz."""
    rate = 2 * math.pi
    return 0.3 * math.sin(rate * time), 0.3 * rate * math.cos(rate * time)


def sweep(actuator: Actuator, seconds: float = 12.0) -> dict[str, list[float]]:
    """Return a recording of a free link under a chirp that runs a little past its resonance."""
    a = actuator
    resonance = math.sqrt(a.stiffness / a.link_inertia + a.stiffness / a.motor_inertia)
    bench = Bench(actuator)
    names = ("time", "knee/position", "knee_motor/position", "knee_motor/effort")
    rows = []
    for k in range(round(seconds / a.sample_time)):
        time = k * a.sample_time
        phase = 3 * time + 1.3 * resonance * time**2 / seconds / 2
        effort = a.max_effort * (0.4 * math.sin(phase) + 0.08 * math.sin(2.1 * time))
        rows.append((time, *bench.read(), effort))
        bench.step(effort)
    return {name: list(column) for name, column in zip(names, zip(*rows, strict=True), strict=True)}
