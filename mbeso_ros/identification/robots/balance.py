"""A whole robot's equations of motion, linearised in the values that are to be fitted.

Each joint has a *total* equation, in which the effort carries the motor and the link together. It
needs no spring, so play or noise in the deflection cannot spoil it. An elastic joint also has a
*link* equation, in which the spring carries the link.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from mbeso_ros.core.arrays import Array
from mbeso_ros.identification.robots.signals import Signals
from mbeso_ros.models.robots.inertials import PER_BODY
from mbeso_ros.models.robots.model import RobotModel

# The regressors of one stretch of samples hold about this many numbers.
_STRETCH = 2_000_000
# The share of friction in a sample is its mean over this many instants.
_INSTANTS = 8
# In rad or m. A compliance is nudged until the spring's largest torque deflects it by so much more.
_NUDGE = 1e-6


class Layout:
    """Where each value stands in the vector that is fitted. Joints are in the linkage's order.

    ``compliance`` is one over the stiffness, and ``delay`` is ``input.delay``. The values of motors
    are followed by those of geared shafts.
    """

    def __init__(self, joints: int, shafts: int, *, elastic: bool) -> None:
        sizes = {"inertials": PER_BODY * joints}
        sizes |= dict.fromkeys(("motor_inertia", "damping", "coulomb_friction"), shafts)
        sizes |= dict.fromkeys(("damping_asymmetry", "effort_offset"), joints)
        sizes |= dict.fromkeys(("link_damping", "link_offset", "compliance"), joints * elastic)
        sizes["delay"] = 1
        self.size = sum(sizes.values())
        places = np.split(np.arange(self.size), np.cumsum(list(sizes.values()))[:-1])
        self._places = dict(zip(sizes, places, strict=True))

    def __getitem__(self, name: str) -> Array:
        return self._places[name]


@dataclass(frozen=True)
class Stretch:
    """Consecutive samples of all equations.

    Attributes:
        tables: Per equation, a row for each sample. The last column is the measured torque less the
            predicted one. The others are the prediction's slopes by the values of ``columns``.
        resting: Per equation and sample, the dry friction whose direction is unknown.
    """

    at: slice
    tables: list[Array]
    resting: Array


class Balance:
    """The total equations, followed by the link equations.

    Args:
        model: The robot. Its payload is known, and no part of the fitted inertials.
        signals: Its motion.
        shafts: A row for each motor and each geared shaft, which gives its angle from the joints'.
        full_speed: For each of those, the speed from which all of its dry friction acts.
        load: The inertial parameters of the payload, a row for each body.

    Attributes:
        columns: For each equation, the values that it depends on.
    """

    def __init__(
        self, model: RobotModel, signals: Signals, shafts: Array, full_speed: Array, load: Array
    ) -> None:
        self._linkage, self._sensors = model.linkage, model.sensors
        self.signals, self.shafts, self._load = signals, shafts, load.ravel()
        self.full_speed = full_speed
        self.joints = count = shafts.shape[1]
        self.elastic = len(model.sensors) == 2
        self.layout = at = Layout(count, len(shafts), elastic=self.elastic)
        self.senses_torque = "spring_torque" in model.sensors
        movers = [self._linkage.chain(j) for j in range(count)]
        bodies, totals, links = at["inertials"].reshape(count, -1), [], []
        for j in range(count):
            carried = bodies[[j in each for each in movers]].ravel()
            own = [at["damping_asymmetry"][[j]], at["effort_offset"][[j]], at["delay"]]
            own += [
                at[k][shafts[:, j] != 0] for k in ("motor_inertia", "damping", "coulomb_friction")
            ]
            if self.elastic:
                springs = [i for i in range(count) if movers[i][0] == movers[j][0]]
                springs = springs if self.senses_torque else [j]
                of_link = [
                    at["link_damping"][[j]],
                    at["link_offset"][[j]],
                    at["compliance"][springs],
                ]
                carried = np.concatenate([carried, *of_link])
                links.append(carried)
            totals.append(np.concatenate([carried, *own]))
        self.columns = totals + links

    def bodies(self, compliance: Array, at: slice = slice(None)) -> tuple[Array, Array]:
        """Return the angles of the links and of the motors, each as ``Signals.readings`` are."""
        sensed = dict(
            zip(self._sensors, np.moveaxis(self.signals.readings[:, at], 3, 0), strict=True)
        )
        link, motor = sensed.get("link_position"), sensed.get("motor_position")
        wound = compliance * sensed["spring_torque"] if self.senses_torque else 0.0
        wound = sensed.get("deflection", wound)
        if link is None:
            assert motor is not None
            return motor - wound, motor
        return link, link + wound if motor is None else motor

    def spring(self, at: slice = slice(None)) -> Array:
        """Return each spring's torque if that is sensed, and otherwise its deflection."""
        if self.senses_torque:
            return self.signals.readings[0, at, :, self._sensors.index("spring_torque")]
        link, motor = self.bodies(np.zeros(0), at)
        return np.asarray(motor[0] - link[0])

    def link_torques(self, values: Array, at: slice) -> Array:
        """Return the torque that the links need."""
        return self._links(values, at)[1]

    def stretches(self, values: Array) -> Iterator[Stretch]:
        """Yield all samples, linearised at these values."""
        layout, delay = self.layout, float(values[self.layout["delay"]][0])
        effort = self.signals.effort(delay)
        earlier = self.signals.effort(delay + 0.5) - self.signals.effort(delay - 0.5)
        length = max(_STRETCH // (self.joints * layout.size), 64)
        for start in range(0, len(effort), length):
            at = slice(start, start + length)
            link, needed = self._links(values, at)
            motor, resting = self._motor_slopes(values, at)
            left = effort[at] - needed - motor @ values
            if self.senses_torque:
                self._add_compliance(values, at, link, motor)
            total = link + motor
            total[:, :, layout["delay"][0]] = -earlier[at]
            slopes, lefts = [*total.swapaxes(0, 1)], [*left.T]
            if self.elastic:
                spring, compliance = self.spring(at), values[layout["compliance"]]
                if not self.senses_torque:
                    # It predicts the deflection, so that a softer spring shrinks no error.
                    link[:, np.arange(self.joints), layout["compliance"]] = needed / compliance
                    spring = spring / compliance
                slopes, lefts = [*slopes, *link.swapaxes(0, 1)], [*lefts, *(spring - needed).T]
                resting = np.hstack([resting, 0 * resting])
            rows = zip(slopes, self.columns, lefts, strict=True)
            yield Stretch(at, [np.column_stack([s[:, c], r]) for s, c, r in rows], resting.T)

    def _links(self, values: Array, at: slice) -> tuple[Array, Array]:
        """Return the slopes of the torque that the links need, and that torque."""
        layout, each = self.layout, np.arange(self.joints)
        link = self.bodies(values[layout["compliance"]], at)[0]
        regressors = self._linkage.regressors(*link[:3])
        slopes = np.zeros((link.shape[1], self.joints, layout.size))
        slopes[:, :, : regressors.shape[2]] = regressors
        if self.elastic:
            slopes[:, each, layout["link_damping"]] = link[1]
            slopes[:, each, layout["link_offset"]] = 1
        return slopes, slopes @ values + regressors @ self._load

    def _motor_slopes(self, values: Array, at: slice) -> tuple[Array, Array]:
        layout, each = self.layout, np.arange(self.joints)
        motor = self.bodies(values[layout["compliance"]], at)[1]
        speed, acceleration, steadied = motor[1:] @ self.shafts.T
        spread = (np.arange(_INSTANTS) + 0.5) / _INSTANTS - 0.5
        instants = steadied + np.multiply.outer(spread, acceleration * self.signals.period)
        share = np.clip(2 * np.abs(instants) / self.full_speed - 1, 0, 1)
        direction = np.copysign(share, instants).mean(0)
        slopes = np.zeros((len(speed), self.joints, layout.size))
        terms = {"motor_inertia": acceleration, "damping": speed, "coulomb_friction": direction}
        for name, term in terms.items():
            slopes[:, :, layout[name]] = term[:, None] * self.shafts.T
        slopes[:, each, layout["damping_asymmetry"]] = np.abs(motor[1])
        slopes[:, each, layout["effort_offset"]] = 1
        resting = (1 - share.mean(0)) * values[layout["coulomb_friction"]] @ np.abs(self.shafts)
        return slopes, resting

    def _add_compliance(self, values: Array, at: slice, link: Array, motor: Array) -> None:
        """With a torque sensor, the compliance moves the body that has no encoder."""
        springs, torque = self.layout["compliance"], self.spring(at)
        if "link_position" in self._sensors:
            rates = self.signals.readings[1:3, at, :, self._sensors.index("spring_torque")]
            gains = values[[self.layout["damping"], self.layout["motor_inertia"]]]
            motor[:, np.arange(self.joints), springs] = (rates * gains[:, None]).sum(0)
            return
        needed = self.link_torques(values, at)
        for spring, largest in zip(springs, np.abs(torque).max(0), strict=True):
            nudged, nudge = values.copy(), _NUDGE / (largest + 1e-9)
            nudged[spring] += nudge
            link[:, :, spring] = (self.link_torques(nudged, at) - needed) / nudge
