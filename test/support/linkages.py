"""Joints behind transmissions, simulated from Lagrange's equations without the package."""

from dataclasses import dataclass, replace

import numpy as np

PERIOD = 0.001
SUBSTEPS = 4
TICK = 2 * np.pi / 2**17
PUSH_TIMES = (1.0, 2.5)


@dataclass(frozen=True)
class Rig:
    """Pendulums whose motors stand at ``unit * mixing @ g(q)`` while their springs are relaxed.

    The motors' values are referred to the joints. ``g`` is a crank's sine, or the angle itself.
    """

    mixing: tuple = ((1.0,),)
    unit: float = 1.0
    is_crank: bool = False
    is_elastic: bool = True
    swing: float = 0.7
    stiffness: float = 500.0
    motor_inertia: float = 0.15
    motor_damping: float = 0.6
    friction: float = 1.0
    link_inertia: float = 0.2
    weight: float = 5.0

    @property
    def joints(self):
        return ["knee"] if len(self.mixing) == 1 else ["pitch", "roll"]

    def curve(self, q):
        """Return g, g' and g''."""
        if self.is_crank:
            return np.sin(q), np.cos(q), -np.sin(q)
        return q, np.ones_like(q), np.zeros_like(q)

    def transmission(self, reach=1.4):
        """Return the keys that a user would write."""
        lines = [
            f"{joint}_motor = "
            + " + ".join(
                f"{self.unit * r} * {name}" for r, name in zip(row, self.joints, strict=True)
            )
            for joint, row in zip(self.joints, self.mixing, strict=True)
        ]
        cranks = [f"{j} = crank(radius=1, lower={-reach}, upper={reach})" for j in self.joints]
        return {"model.transmission": lines, "model.transmission_curves": cranks * self.is_crank}

    def signals(self, sensors=None):
        kind = "sea" if self.is_elastic else "rigid"
        keys = {"sample_time": PERIOD, "model.type": kind, "model.joints": self.joints}
        return keys | {"model.sensors": sensors}

    def parameters(self, sensors=None, reach=1.4):
        """Return the true model, in the motors' own units."""
        unit = self.unit
        keys = {
            "model.motor_inertia": self.motor_inertia / unit**2,
            "model.coulomb_friction": self.friction / unit,
            "model.gravity_torque": self.weight,
            "observer.bandwidth": 100.0,
        }
        damping = self.motor_damping / unit**2
        if self.is_elastic:
            keys |= {"model.link_inertia": self.link_inertia, "model.motor_damping": damping}
            keys["model.stiffness"] = self.stiffness / unit**2
        else:
            keys |= {"model.inertia": self.link_inertia, "model.damping": damping}
        return self.signals(sensors) | self.transmission(reach) | keys


GEAR = Rig(unit=50.0)
CRANK = Rig(unit=0.04, is_crank=True)
DIFFERENTIAL = Rig(mixing=((1.0, 1.0), (1.0, -1.0)), unit=3.0, swing=0.45)
RIGID_CRANK = replace(CRANK, is_elastic=False)
RIGID_DIFFERENTIAL = replace(DIFFERENTIAL, is_elastic=False)


class Plant:
    """Semi-implicit Euler steps. Efforts and readings are in the motors' own units."""

    def __init__(self, rig, start=0.0):
        self.rig = rig
        self.mixing = np.array(rig.mixing)
        self.q = np.full(len(self.mixing), start)
        self.speed = 0 * self.q
        self.motor = self.mixing @ rig.curve(self.q)[0]
        self.motor_speed = 0 * self.q

    @property
    def deflection(self):
        return self.motor - self.mixing @ self.rig.curve(self.q)[0]

    @property
    def joint_torque(self):
        """What the springs give the joints."""
        return self.rig.curve(self.q)[1] * (self.rig.stiffness * self.deflection @ self.mixing)

    def read(self, sensors=None):
        rig = self.rig
        readings = {
            "link_position": self.q,
            "motor_position": self.motor * rig.unit,
            "deflection": self.deflection * rig.unit,
            "spring_torque": self.deflection * rig.stiffness / rig.unit,
        }
        sensors = sensors or ["link_position", "motor_position"][: 1 + rig.is_elastic]
        return np.column_stack([readings[each] for each in sensors]).ravel()

    def step(self, effort, push=0.0):
        rig = self.rig
        h = PERIOD / SUBSTEPS
        for _ in range(SUBSTEPS):
            g, slope, curvature = rig.curve(self.q)
            jacobian = self.mixing * slope
            losses = rig.motor_damping * self.motor_speed
            losses = losses + rig.friction * np.tanh(self.motor_speed / 0.01)
            driving = effort * rig.unit - losses
            on_link = push - rig.weight * np.sin(self.q)
            if rig.is_elastic:
                spring = rig.stiffness * (self.motor - self.mixing @ g)
                self.motor_speed = self.motor_speed + h * (driving - spring) / rig.motor_inertia
                self.speed = self.speed + h * (spring @ jacobian + on_link) / rig.link_inertia
                self.motor = self.motor + h * self.motor_speed
                self.q = self.q + h * self.speed
                continue
            mass = rig.link_inertia * np.eye(len(g)) + rig.motor_inertia * jacobian.T @ jacobian
            turning = rig.motor_inertia * self.mixing @ (curvature * self.speed**2)
            net = (driving - turning) @ jacobian + on_link
            self.speed = self.speed + h * np.linalg.solve(mass, net)
            self.q = self.q + h * self.speed
            g, slope, _ = rig.curve(self.q)
            self.motor = self.mixing @ g
            self.motor_speed = self.mixing @ (slope * self.speed)


def record(rig, seconds, push=0.0, chirp=0.0, sensors=None):
    """Swing under a servo. Return the times, the readings and the efforts."""
    plant = Plant(rig)
    paces = 1 + 0.4 * np.arange(len(rig.joints))
    times = np.arange(0, seconds, PERIOD)
    readings = []
    efforts = []
    for t in times:
        wave = 0.75 * np.sin(2.3 * t * paces) + 0.25 * np.sin(5.7 * t / paces)
        target = plant.mixing @ rig.curve(min(2 * t, 1) * rig.swing * wave)[0]
        effort = 60 * (target - plant.motor) - 3 * plant.motor_speed
        effort = (effort + chirp * np.sin(2 * np.pi * (0.5 * t + t * t / paces))) / rig.unit
        readings.append(plant.read(sensors))
        efforts.append(effort)
        plant.step(effort, np.eye(len(paces))[0] * push * (PUSH_TIMES[0] <= t < PUSH_TIMES[1]))
    return times, np.array(readings), np.array(efforts)


def as_columns(rig, times, readings, efforts):
    """Return a recording of two encoders for each joint, with their steps, by its headings."""
    columns = {"time": times}
    for number, joint in enumerate(rig.joints):
        link, motor = readings[:, 2 * number : 2 * number + 2].T
        motor_tick = TICK * rig.unit / 4
        columns[f"{joint}/position"] = np.round(link / TICK) * TICK
        columns[f"{joint}_motor/position"] = np.round(motor / motor_tick) * motor_tick
        columns[f"{joint}_motor/effort"] = efforts[:, number]
    return columns


def push_errors(estimates, push, links):
    """Return each link's error while the push is steady, and before it."""
    time = estimates.time
    errors = estimates.disturbance[:, links].copy()
    is_pushed = (time > PUSH_TIMES[0] + 0.3) & (time < PUSH_TIMES[1])
    errors[is_pushed, 0] -= push
    return errors[is_pushed | ((time > 0.3) & (time < PUSH_TIMES[0]))]
