"""Which feet are on the ground, and whether anything else touches a robot that walks.

A foot's load is its force along the way up, which is the mean direction of the accelerometer's
reading. ``foot.py`` turns that load into a flag, with the thresholds of ``config/feet.py``.

The robot is touched if, for ``TOUCH_TIME``, a component of the wrench on its trunk, or the torque
on a joint that carries no foot, is beyond::

    its least size + TOUCH_DEVIATIONS * its standard deviation

The trunk's components are along the axes of ``wrenches.py``, which do not turn with it. They are
tested every ``UPDATE_PERIOD``. While ``Validity`` names a cause, no flag is raised or cleared.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from mbeso_ros.config.config import Config
from mbeso_ros.config.feet import LEAST_TOUCH, OFFSET, TOUCH_DEVIATIONS, foot_thresholds
from mbeso_ros.core.arrays import Array
from mbeso_ros.estimation.contact.foot import Foot
from mbeso_ros.estimation.validity import Verdict
from mbeso_ros.estimation.wrench_errors import WrenchErrors
from mbeso_ros.estimation.wrenches import Wrenches
from mbeso_ros.messages.estimates import Contact, Estimates
from mbeso_ros.models.robots.model import RobotModel

# The way up, the thresholds and the touches change slowly, and are updated at this period [s].
UPDATE_PERIOD = 0.016
# The way up is the accelerometer's mean over about a stride [s].
UP_TIME_CONSTANT = 0.5
# A touch counts once it has lasted longer than the error of a footfall does [s].
TOUCH_TIME = 0.03
# While a foot has little load, its offset is forgotten by this share of the weight [1/s].
OFFSET_FORGETTING = 0.01


@dataclass(slots=True)
class FeetState:
    """The flags, and what they remember.

    Attributes:
        feet: One for each of ``contact.feet``.
        contact: The last sample's flags. It is a new object only when they change.
        count: How often a touch has begun.
        specific_force: The accelerometer's mean, in the axes of the wrenches [m/s^2].
        to_loads: The matrix from the wrenches to each foot's force in that direction.
        age: The time over which that mean has been taken [s].
        waited: The time since the last update [s].
        touched_for: How long something has been beyond its threshold [s].
        free_for: How long nothing has [s].
    """

    feet: list[Foot]
    contact: Contact
    count: int = 0
    specific_force: Array = field(default_factory=lambda: np.zeros(3))
    to_loads: Array = field(default_factory=lambda: np.zeros((0, 0)))
    age: float = 0.0
    waited: float = 0.0
    touched_for: float = 0.0
    free_for: float = 0.0


class FeetContacts:
    """Applies one configuration's rule for feet."""

    def __init__(self, config: Config) -> None:
        assert config.base and isinstance(config.model, RobotModel)
        base = config.base
        model = config.model
        settings = config.settings
        self._weight = base.body.weight
        self._mount = base.body.mount
        self._links = model.mechanism.links
        self._feet = np.array([base.problem.frames.index(foot) for foot in base.feet])
        # By component of the wrenches, foot and axis: 1 where that is the foot's force.
        components = np.eye(6 * len(base.problem.frames))
        self._forces_of_feet = components[:, 6 * self._feet[:, None] + np.arange(3)].copy()
        self._trunk = base.problem.trunk
        least_force = LEAST_TOUCH * self._weight
        least_torque = least_force * base.body.size
        self._least_on_trunk = np.array([[least_force], [least_torque]])
        self._release_time: float = settings["contact.release_time"]

        thresholds = np.full(len(model.joints), least_torque / 2)
        if settings["contact.threshold"] is not None:
            thresholds = settings.each("contact.threshold", len(thresholds), "joint")
        legs = {joint for foot in base.feet for joint in model.linkage.movers(foot)}
        # For each joint that carries no foot: its number, its link's, and its least torque.
        self._arms = [
            (joint, body, float(thresholds[joint]))
            for joint, body in enumerate(model.touchable)
            if joint not in legs
        ]

    def initial_state(self) -> FeetState:
        """Return the state before the first sample."""
        feet = [Foot() for _ in self._feet]
        return FeetState(feet, Contact((), valid=False, feet=(False,) * len(feet)))

    def update(
        self,
        state: FeetState,
        estimates: Estimates,
        verdicts: Sequence[Verdict],
        wrenches: Wrenches,
        errors: WrenchErrors,
    ) -> list[Contact]:
        """Return each sample's flags."""
        contacts = []
        for row, interval in enumerate(estimates.intervals):
            before = state.contact
            joints, _, feet, on_trunk = before
            is_valid = verdicts[row].contact is None
            state.waited += interval
            if state.waited >= UPDATE_PERIOD or not state.age:
                span = state.waited + 1e-9
                state.waited = 0.0
                in_base_axes = self._accelerometer(estimates, row)
                specific_force = wrenches.base_rotation(row).dot(in_base_axes)
                covariances = errors.covariances(row)
                self._update_thresholds(state, specific_force, covariances, span)
                if is_valid:
                    self._forget_offsets(state, span)
                    touch = self._touch(estimates, row, wrenches.in_fixed_axes[row, 0], covariances)
                    joints, on_trunk = self._debounced(state, *touch, span)
            if is_valid:
                loads, fast_loads = wrenches.in_fixed_axes[row].dot(state.to_loads).tolist()
                for number, foot in enumerate(state.feet):
                    if foot.take(loads[number], fast_loads[number], interval):
                        feet = tuple(each.is_down for each in state.feet)
            if (joints, is_valid, feet, on_trunk) != before:
                state.contact = Contact(joints, is_valid, feet, on_trunk)
                if state.contact.touched and not before.touched:
                    state.count += 1
            contacts.append(state.contact)
        return contacts

    def _accelerometer(self, estimates: Estimates, row: int) -> Array:
        """Return its reading at one sample, in the base's axes [m/s^2]."""
        assert estimates.imu is not None
        reading: Array = estimates.imu[row, 3:]
        if self._mount is None:
            return reading
        pose = estimates.position[row : row + 1, self._links]
        return np.asarray(self._mount.rotations(pose)[0].dot(reading))

    def _update_thresholds(
        self, state: FeetState, specific_force: Array, covariances: Array, span: float
    ) -> None:
        state.age += span
        share = min(span / min(state.age, UP_TIME_CONSTANT), 1)
        state.specific_force = state.specific_force + share * (
            specific_force - state.specific_force
        )
        up = state.specific_force / (math.hypot(*state.specific_force) + 1e-300)
        state.to_loads = self._forces_of_feet.dot(up)

        load_variances = covariances[self._feet, 0].dot(up).dot(up).tolist()
        for foot, variance in zip(state.feet, load_variances, strict=True):
            modelled = math.sqrt(abs(variance))
            shown = math.sqrt(foot.error_variance)
            foot.touchdown, foot.lift_off = foot_thresholds(
                self._weight, len(state.feet), modelled, shown, foot.offset
            )

    def _forget_offsets(self, state: FeetState, span: float) -> None:
        """Raise each unloaded foot's offset, which ``Foot.take`` lowers to its load again."""
        small_load = OFFSET * self._weight / len(state.feet)
        for foot in state.feet:
            if foot.filtered_fast < small_load:
                foot.offset += OFFSET_FORGETTING * self._weight * span

    def _touch(
        self, estimates: Estimates, row: int, wrenches: Array, covariances: Array
    ) -> tuple[tuple[int, ...], bool]:
        """Return the joints that are beyond their thresholds, and whether the trunk is."""
        assert estimates.deviation is not None
        deviations = np.sqrt(covariances[self._trunk].diagonal(axis1=1, axis2=2))
        limits = self._least_on_trunk + TOUCH_DEVIATIONS * deviations
        on_trunk = bool(np.count_nonzero(np.abs(wrenches.reshape(-1, 2, 3)[self._trunk]) > limits))
        torques = estimates.disturbance[row]
        deviation = estimates.deviation[row]
        joints = tuple(
            joint
            for joint, body, least in self._arms
            if abs(torques[body]) > least + TOUCH_DEVIATIONS * deviation[body]
        )
        return joints, on_trunk

    def _debounced(
        self, state: FeetState, joints: tuple[int, ...], on_trunk: bool, span: float
    ) -> tuple[tuple[int, ...], bool]:
        """Return what counts as touched. A touch gathers all that is flagged until it ends."""
        before = state.contact
        is_beyond = on_trunk or bool(joints)
        state.touched_for = state.touched_for + span if is_beyond else 0.0
        state.free_for = 0.0 if is_beyond else state.free_for + span
        if state.touched_for >= TOUCH_TIME:
            return tuple(sorted({*joints, *before.joints})), on_trunk or before.on_trunk
        if state.free_for >= self._release_time:
            return (), False
        return before.joints, before.on_trunk
