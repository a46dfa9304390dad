"""What must be zero in ordinary standing and walking, though the ground's forces are unknown.

Nothing pushes a motor behind its spring, nor a limb in the air. And once the feet's forces have
been taken from their legs' rows, nothing is left on the trunk.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import minimum_filter1d
from scipy.signal import sosfiltfilt

from mbeso_ros.config.config import Config
from mbeso_ros.core.arrays import Array
from mbeso_ros.errors import MbesoError
from mbeso_ros.identification.regression.balance import noisy_balance
from mbeso_ros.identification.regression.signals import Signals
from mbeso_ros.identification.spectra import low_pass
from mbeso_ros.identification.traces import Traces, delay_reach
from mbeso_ros.models.robots.floating import BASE
from mbeso_ros.models.robots.inertials import PER_BODY
from mbeso_ros.models.robots.model import RobotModel
from mbeso_ros.models.terms.term import Place

# In Hz: the rate at which the equations are taken, and the band in which a foot's load is judged.
_RATE, _LOAD_BAND = 200, 25
# Of a longer recording, the busiest so many samples are taken, for twelve joints.
_MOST_SAMPLES = 6000
# A foot is in the air below this share of an even part of the weight, less so many seconds at each
# end.
_AIRBORNE, _MARGIN = 0.15, 0.02
# A leg that shows a direction with less than this share of its length does not show its foot's
# force.
_STRAIGHT = 0.03
# The trunk's mass and first moments. Its moments of inertia follow its mass.
TRUNK = 4


@dataclass(frozen=True)
class Table:
    """By sample and equation: the trunk's six, each link's, and each motor's behind a spring.

    Attributes:
        errors: That the present values leave.
        slopes: Of those, by each value.
        weights: 1 where an equation holds.
        loads: By foot, the size of its force.
    """

    errors: Array
    slopes: Array
    weights: Array
    loads: Array


class Equations:
    """The values are a ``Layout``'s without its links, and these, by the names in ``places``.

    ``trunk`` adds to its mass and first moments, ``masses`` scales each link, ``bias`` is the
    accelerometer's, and ``imu_delay`` is in samples.
    """

    def __init__(self, config: Config, traces: Traces, noise: Array) -> None:
        model = config.model
        assert isinstance(model, RobotModel) and config.base and traces.imu is not None
        self.model, self.base = model, config.base
        self.reach = delay_reach(config.sample_time, len(traces.valid))
        self.signals = signals = Signals(traces, config.sample_time, self.reach + 1, _RATE)
        if signals.weight.sum() * signals.period < 1:
            raise MbesoError("Less than a second of the recording is clear of gaps. Record more.")
        count, self.balance = len(model.joints), noisy_balance(model, signals, noise)
        self.layout, self._imu = self.balance.layout, list(map(signals.smoothed, traces.imu.T))
        sizes = {"trunk": TRUNK, "masses": count, "bias": 3, "imu_delay": 1}
        self.size = self.layout.size + sum(sizes.values())
        places = np.split(np.arange(self.layout.size, self.size), np.cumsum([*sizes.values()])[:-1])
        self.places = dict(zip(sizes, places, strict=True))
        speeds = np.abs(signals.readings[3, :, :, 0]).sum(1) * signals.weight
        travel, length = (
            np.cumsum(np.r_[0, speeds]),
            min(int(_MOST_SAMPLES * min(12 / count, 1) ** 2), len(speeds)),
        )
        first = int(np.argmax(travel[length:] - travel[:-length]))
        self.at = slice(first, first + length)

    def imu(self, delay: float) -> Array:
        """Return its readings at each sample, if they trail by so many samples."""
        return self.signals.held(self._imu, -delay)

    def table(self, values: Array, free: Array) -> Table:
        """Return the equations at these values, with the slopes by those that are ``free``."""
        layout, mechanism, count = self.layout, self.model.mechanism, len(self.model.joints)
        own, delay = values[: layout.size], float(values[self.places["imu_delay"]][0])
        self.balance.follow(own[layout["stiffness"]])
        q, v, a = self.balance.bodies(own[layout["stiffness"]], self.at)[:3, :, mechanism.links]
        imu, change = self.imu(delay)[self.at], self._rate(delay)
        imu[:, 3:] -= values[self.places["bias"]]
        velocity, acceleration = (
            np.c_[0 * imu[:, :3], imu[:, :3], v],
            np.c_[imu[:, 3:], change[:, :3], a],
        )
        # The external force on each row, and its slopes: the base's rows, the links', the motors'.
        bodies, links = len(self.model.names), BASE + count
        found, columns = np.zeros((len(q), BASE + bodies)), np.flatnonzero(free).tolist()
        slopes = np.zeros((*found.shape, len(columns)))

        def add(places: Array, rows: slice, slope: Array) -> None:
            for i, place in enumerate(places.tolist()):
                if free[place]:
                    slopes[:, rows, columns.index(place)] += slope[..., i]

        regressors = self.base.body.regressors(q, velocity, acceleration).reshape(
            len(q), links, -1, PER_BODY
        )
        by_mass = np.einsum("nrbp,bp->nrb", regressors, self.base.body.parameters)
        by_trunk = regressors[:, :, 0] @ self.trunk_basis
        found[:, :links] = (
            by_mass.sum(2)
            + by_mass[..., 1:] @ values[self.places["masses"]]
            + by_trunk @ values[self.places["trunk"]]
        )
        masses = np.array([self.base.body.mass(pose)[:, :BASE] for pose in q])
        later = np.c_[
            change[:, 3:],
            (self._rate(delay + 0.5) - self._rate(delay - 0.5))[:, :3] / self.model.sample_time,
        ]
        add(self.places["trunk"], slice(links), by_trunk)
        add(self.places["masses"], slice(links), by_mass[..., 1:])
        add(self.places["bias"], slice(links), -masses[..., :3])
        add(
            self.places["imu_delay"],
            slice(links),
            masses @ later[..., None] * self.model.sample_time,
        )
        order = np.r_[np.arange(bodies)[mechanism.links], np.arange(bodies)[mechanism.motors]][
            :bodies
        ]
        effort, drive = self.signals.effort(own[-1])[self.at], mechanism.drive[order]
        found[:, BASE:] -= effort @ drive.T
        sooner = (self.signals.effort(own[-1] - 0.5) - self.signals.effort(own[-1] + 0.5))[self.at]
        add(layout["delay"], slice(BASE, None), (sooner @ drive.T)[..., None])
        self.balance.predicted, named = self.signals.effort(own[-1]), layout.named(own)
        # The terms that take a part off an angle come first, and change it for the others.
        motions = {place: self.balance.raw_motion(place, self.at) for place in Place}
        for term in (
            t for t in layout.terms if own[layout.of(t)].any() or free[layout.of(t)].any()
        ):
            bound, axes, motion = (
                term.bound(named),
                mechanism.axes[term.place][:, order],
                motions[term.place],
            )
            regressor = bound.regressor(motion)
            found[:, BASE:] += (
                sum(w * r for w, r in zip(bound.weights(), regressor, strict=True)) @ axes
            )
            # The layout holds a spring's compliance.
            factor = -(named["stiffness"] ** 2) if term.name == "stiffness" else 1
            for places, slope in zip(layout.of(term), bound.slopes(motion, regressor), strict=True):
                add(places, slice(BASE, None), (slope * factor)[:, None] * axes.T)
        return self._without_ground(q, found, slopes)

    @property
    def trunk_basis(self) -> Array:
        """What each of the trunk's values adds to its parameters: more of the same, and a shift."""
        trunk = self.base.body.trunk
        return np.column_stack([trunk / trunk[0], np.eye(PER_BODY)[:, 1:TRUNK]])

    def _rate(self, delay: float) -> Array:
        change: Array = self.imu(delay + 0.5) - self.imu(delay - 0.5)
        return change[self.at] / self.model.sample_time

    def _without_ground(self, poses: Array, found: Array, slopes: Array) -> Table:
        base, solver, count = self.base, self.base.solver, poses.shape[1]
        weights = np.ones(found.shape) * self.signals.weight[self.at, None]
        if not base.feet:
            # The vehicle's wrench on the base is not known.
            weights[:, :BASE] = 0
            return Table(found, slopes, weights, np.zeros((len(poses), 0)))
        on_feet = np.isin(solver.solved // 6, [solver.frames.index(foot) for foot in base.feet])
        rows = np.array(
            [solver.kinematics.jacobians(pose)[solver.solved[on_feet]] for pose in poses]
        )
        units = np.where(solver.solved[on_feet] % 6 < 3, 1 / base.body.size, 1.0)[:, None]
        joints = rows[..., BASE:] * units
        gram = joints @ joints.swapaxes(1, 2)
        gain = units * np.linalg.solve(gram + 1e-10 * np.eye(gram.shape[1]), joints)
        forces = (gain @ found[:, BASE : BASE + count, None])[..., 0][
            :, solver.solved[on_feet] % 6 < 3
        ]
        to_base = rows[..., :BASE].swapaxes(1, 2) @ gain
        found[:, :BASE] -= (to_base @ found[:, BASE : BASE + count, None])[..., 0]
        slopes[:, :BASE] -= to_base @ slopes[:, BASE : BASE + count]
        weights[:, :BASE] *= np.linalg.eigvalsh(gram)[:, :1] > _STRAIGHT**2
        feet = sorted(base.feet, key=solver.frames.index)
        smooth = sosfiltfilt(low_pass(_LOAD_BAND, self.signals.period), forces, axis=0)
        loads = np.linalg.norm(smooth.reshape(len(poses), -1, 3), axis=2)
        least = _AIRBORNE * np.median(loads.sum(1)) / len(feet)
        margin = 2 * round(_MARGIN / self.signals.period) + 1
        for foot, load in zip(feet, loads.T, strict=True):
            in_air = minimum_filter1d(
                load < max(least, 2 * min(np.quantile(load, 0.1), 2 * least)), margin
            )
            weights[:, BASE + np.array(self.model.linkage.movers(foot))] *= in_air[:, None]
        return Table(found, slopes, weights, loads)
