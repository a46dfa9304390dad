"""What may be wrong with the signals, as changes to a recording that would put it right."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from mbeso_ros.core.arrays import Array
from mbeso_ros.identification.data.traces import Traces
from mbeso_ros.models.joints import JointModel
from mbeso_ros.models.mechanism import SPRING_SENSORS
from mbeso_ros.models.robots.model import RobotModel

# All orders of this many limbs of one kind are tried. Of more, any two are exchanged.
MOST_PERMUTED_LIMBS = 4


@dataclass(frozen=True)
class Hypothesis:
    """Arrays run over the model's joints.

    Attributes:
        order: The recorded joint that each one really is.
        angle_signs: What its angles must be multiplied by.
        effort_scale: The same for its effort.
        sensor_signs: By joint and sensor, what each reading must be multiplied by besides.
        gravity: In the root link's axes [m/s^2].
        has_sign_bit: Whether the efforts are magnitudes with a sign bit.
        reference_sign: What a reference sensor's torque must be multiplied by.
    """

    order: Array
    angle_signs: Array
    effort_scale: Array
    sensor_signs: Array
    gravity: Array
    has_sign_bit: bool = False
    reference_sign: float = 1.0

    @classmethod
    def as_configured(cls, model: JointModel) -> Hypothesis:
        """Return the hypothesis that nothing is wrong."""
        joints = len(model.joints)
        gravity = model.linkage.gravity_vector if isinstance(model, RobotModel) else np.zeros(3)
        sensor_signs = np.ones((joints, len(model.mechanism.sensors)))
        return cls(np.arange(joints), np.ones(joints), np.ones(joints), sensor_signs, gravity)

    def applied_to(self, traces: Traces) -> Traces:
        """Return a recording in the right order, and with its angles' signs put right."""
        by_joint = traces.measurements.reshape(len(traces.valid), len(self.order), -1)
        angles = by_joint[:, self.order] * self.angle_signs[:, None] * self.sensor_signs
        reference = traces.reference
        return replace(
            traces,
            measurements=angles.reshape(traces.measurements.shape),
            efforts=traces.efforts[:, self.order],
            reference=None if reference is None else self.reference_sign * reference,
        )

    def flipped(self, joints: Sequence[int], *, angles: bool, efforts: bool) -> Hypothesis:
        """Return the same with the signs of these joints' signals reversed."""
        signs = np.where(np.isin(np.arange(len(self.order)), joints), -1.0, 1.0)
        return replace(
            self,
            angle_signs=self.angle_signs * signs if angles else self.angle_signs,
            effort_scale=self.effort_scale * signs if efforts else self.effort_scale,
        )

    def with_reversed_sensor(self, joints: Sequence[int], sensor: int) -> Hypothesis:
        """Return the same with the sign of one of these joints' sensors reversed."""
        signs = self.sensor_signs.copy()
        signs[list(joints), sensor] *= -1
        return replace(self, sensor_signs=signs)

    def permuted(self, joints: Sequence[int], sources: Sequence[int]) -> Hypothesis:
        """Return the same with each of these joints given the signals that its source has."""
        taken = np.arange(len(self.order))
        taken[list(joints)] = sources
        return replace(
            self,
            order=self.order[taken],
            angle_signs=self.angle_signs[taken],
            effort_scale=self.effort_scale[taken],
            sensor_signs=self.sensor_signs[taken],
        )


def sign_changes(current: Hypothesis, limbs: list[list[int]]) -> Iterator[Hypothesis]:
    """Yield reversed efforts, reversed angles, and motors that count the other way in both."""
    joints = list(range(len(current.order)))
    yield current.flipped(joints, angles=False, efforts=True)
    if len(joints) > 1:
        for joint in joints:
            yield current.flipped([joint], angles=False, efforts=True)
    for group in _built_alike(limbs):
        for start, stop in itertools.combinations(range(len(group[0]) + 1), 2):
            run = [joint for limb in group for joint in limb[start:stop]]
            yield current.flipped(run, angles=True, efforts=True)
    for limb in limbs:
        for joint in limb:
            yield current.flipped([joint], angles=True, efforts=False)


def spring_sensor(model: JointModel) -> int | None:
    """Return which of a joint's sensors reads its spring's deflection or torque, if any does."""
    sensors = model.mechanism.sensors
    return next((at for at, name in enumerate(sensors) if name in SPRING_SENSORS), None)


def spring_sign_changes(current: Hypothesis, model: JointModel) -> Iterator[Hypothesis]:
    """Yield each spring's sensor reversed, and then all of them."""
    sensor = spring_sensor(model)
    if sensor is None:
        return
    joints = range(len(current.order))
    for joint in joints:
        yield current.with_reversed_sensor([joint], sensor)
    if len(joints) > 1:
        yield current.with_reversed_sensor(joints, sensor)


def _built_alike(limbs: list[list[int]]) -> Iterator[Sequence[list[int]]]:
    """Yield each limb, and then each pair of equal length, which may be wired the same wrong way.

    A mirrored leg swings much as a true one does. It shows on the trunk, and there only once
    the other leg of its side has been put right too.
    """
    for limb in limbs:
        yield [limb]
    if len(limbs) <= MOST_PERMUTED_LIMBS:
        for first, second in itertools.combinations(limbs, 2):
            if len(first) == len(second):
                yield [first, second]


def order_changes(current: Hypothesis, limbs: list[list[int]]) -> Iterator[Hypothesis]:
    """Yield two joints of a limb exchanged, and limbs of equal length in another order."""
    for limb in limbs:
        for first, second in itertools.combinations(limb, 2):
            yield current.permuted([first, second], [second, first])
    for length in sorted({len(limb) for limb in limbs}):
        alike = [limb for limb in limbs if len(limb) == length]
        groups = [alike] if len(alike) <= MOST_PERMUTED_LIMBS else itertools.combinations(alike, 2)
        for group in groups:
            joints = [joint for limb in group for joint in limb]
            for other in itertools.islice(itertools.permutations(group), 1, None):
                yield current.permuted(joints, [joint for limb in other for joint in limb])


def gravity_changes(current: Hypothesis, size: float) -> Iterator[Hypothesis]:
    """Yield gravity along each axis of the base, and none. A fit refines the direction."""
    for gravity in (*(size * np.eye(3)), *(-size * np.eye(3)), np.zeros(3)):
        if not np.allclose(gravity, current.gravity):
            yield replace(current, gravity=gravity)


def limbs_of(model: JointModel) -> list[list[int]]:
    """Return the unbranched chains of a URDF's joints, each from the root outwards."""
    if not isinstance(model, RobotModel):
        return []
    chains = [model.linkage.chain(joint) for joint in range(len(model.joints))]
    parents = [chain[-2] if len(chain) > 1 else None for chain in chains]
    limbs: list[list[int]] = []
    for joint in sorted(range(len(chains)), key=lambda each: len(chains[each])):
        parent = parents[joint]
        if parent is not None and parents.count(parent) == 1:
            next(limb for limb in limbs if limb[-1] == parent).append(joint)
        else:
            limbs.append([joint])
    return limbs


def sign_bit_of(readings: Array) -> float:
    """Return the only bit that could be the sign of these unscaled efforts, or 0 if none could."""
    if readings.min() < -1e-6 or readings.max() < 2:
        return 0.0
    return float(2 ** math.floor(math.log2(readings.max())))
