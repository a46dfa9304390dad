"""The inverse dynamics of a URDF's links, which is linear in their inertial parameters p:

    M(q) q'' + C(q, q') q' + g(q) = Y(q, q', q'') p

Y is the regressor. A fixed base has a row for each joint. A floating base has six more, for the
force and the torque on its trunk, and takes its motion from the IMU. Its accelerometer reads
gravity along with the acceleration, so it needs no attitude. If the IMU lies beyond some joints,
their motion is taken out of its readings.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from mbeso_ros.core.arrays import Array
from mbeso_ros.identification.data.segments import Segment
from mbeso_ros.identification.problem.motion import BodyMotion
from mbeso_ros.identification.problem.unknowns import Unknowns
from mbeso_ros.models.robots.imu_mount import Inertial
from mbeso_ros.models.robots.inertials import PER_BODY, moved
from mbeso_ros.models.robots.kinematics import BASE
from mbeso_ros.models.robots.model import RobotModel
from mbeso_ros.models.robots.tilt import tilted

# Y is kept from one pass to the next if it takes no more memory than this [bytes]. That is enough
# for two minutes of a seven-joint arm. A longer recording computes it anew in each pass.
MOST_KEPT_BYTES = 64e6

# q, q' and q'' by sample.
State = tuple[Array, Array, Array]
# The parts of Y that are not zero, by row and body. Each is by inertial parameter and sample.
Blocks = dict[tuple[int, int], Array]


class Links:
    """The rows are the trunk's, if it floats, and then the joints'.

    Args:
        model: The robot. A payload that it is configured with is known, and is not fitted.
        unknowns: Its vector.
        gravity: From which the ``tilt`` counts, in the root link's axes [m/s^2].
        payload_link: The link that carries the unknown payload, if there is one.
        samples: The number in all segments.
    """

    def __init__(
        self,
        model: RobotModel,
        unknowns: Unknowns,
        gravity: Array,
        payload_link: str | None,
        samples: int,
    ) -> None:
        self._model = model
        self._unknowns = unknowns
        self._gravity = gravity
        self._indices = np.r_[unknowns["trunk"], unknowns["links"]].reshape(-1, PER_BODY)
        loaded = model.base.parameters if model.base else model.linkage.parameters
        self._known_load = loaded - unknowns.of_model()[self._indices]

        # A body's parameters act on the joints that carry it, and on a floating trunk.
        joints = range(len(model.joints))
        self._rows_of_body = [model.linkage.chain(joint) for joint in joints]
        if model.base:
            trunk = list(range(BASE))
            limbs = ([BASE + joint for joint in chain] for chain in self._rows_of_body)
            self._rows_of_body = [trunk, *(trunk + each for each in limbs)]

        entries = PER_BODY * sum(map(len, self._rows_of_body))
        self._keeps_regressor = samples * entries * np.dtype(float).itemsize <= MOST_KEPT_BYTES
        self._kept: dict[Segment, tuple[list[Array], Blocks]] = {}

        self._carrier = 0
        self._to_carrier = np.zeros((PER_BODY, 0))
        if payload_link:
            self._carrier, pose = model.linkage.placement(payload_link)
            self._to_carrier = np.column_stack([moved(each, pose) for each in np.eye(PER_BODY)])

    def gravity(self, values: Array) -> Array:
        """Return it in the root link's axes [m/s^2]."""
        return tilted(self._gravity, values[self._unknowns["tilt"]])

    def pose(self, motion: BodyMotion, values: Array) -> Array:
        """Return q by sample."""
        angles = motion.angles[:, self._model.mechanism.links]
        return np.asarray(angles + values[self._unknowns["zeros"]])

    def torques(self, segment: Segment, motion: BodyMotion, values: Array) -> Array:
        """Return Y p, by sample and row."""
        parameters = values[self._indices] + self._known_load
        parameters[self._carrier] += self._to_carrier @ values[self._unknowns["payload"]]
        state = self.state(segment, motion, values)
        if kept := self._kept_regressor(segment, state, values):
            torques = np.zeros(state[-1].shape)
            for (row, body), signals in kept.items():
                torques[:, row] += parameters[body] @ signals
            return torques
        if self._model.base:
            return self._model.base.inverse_dynamics(parameters, *state)
        return self._model.linkage.inverse_dynamics(parameters, self.gravity(values), *state)

    def regressor(
        self, segment: Segment, motion: BodyMotion, values: Array, wanted: Array
    ) -> Iterator[tuple[int, int, Array]]:
        """Yield the row, the unknown and the signal of each wanted entry of Y that is not zero."""
        payload = self._unknowns["payload"]
        if not (wanted[self._indices].any() or wanted[payload].any()):
            return
        state = self.state(segment, motion, values)
        blocks = self._kept_regressor(segment, state, values)
        if blocks is None:
            blocks = self._computed_regressor(state, values)
            if self._keeps_regressor:
                self._kept[segment] = ([self.gravity(values), *state], blocks)
        for (row, body), signals in blocks.items():
            pairs = list(zip(self._indices[body].tolist(), signals, strict=True))
            if body == self._carrier:
                pairs += zip(payload.tolist(), self._to_carrier.T @ signals, strict=True)
            yield from ((row, index, signal) for index, signal in pairs if wanted[index])

    def state(self, segment: Segment, motion: BodyMotion, values: Array) -> State:
        """Return q, q' and q'' by sample. A floating base comes first in the last two."""
        links = self._model.mechanism.links
        speeds = motion.speeds[:, links]
        accelerations = motion.accelerations[:, links]
        poses = self.pose(motion, values)
        if not self._model.base:
            return poses, speeds, accelerations
        delay = float(values[self._unknowns["imu_delay"]][0])
        period = segment.traces.period
        turning, specific_force = np.hsplit(segment.imu(delay), 2)
        change = segment.imu(delay + period / 2) - segment.imu(delay - period / 2)
        linear = specific_force - values[self._unknowns["accelerometer_bias"]]
        base = Inertial(turning, change[:, :3] / period, linear)
        if mount := self._model.base.mount:
            base = mount.base_motion(base, poses, speeds, accelerations)
        # No force depends on a steady linear velocity, so that is taken as zero.
        return (
            poses,
            np.hstack([0 * turning, base.angular_velocity, speeds]),
            np.hstack([base.specific_force, base.angular_acceleration, accelerations]),
        )

    def _computed_regressor(self, state: State, values: Array) -> Blocks:
        if self._model.base:
            table = self._model.base.regressors(*state)
        else:
            table = self._model.linkage.regressors(*state, self.gravity(values))
        table = table.reshape(len(table), table.shape[1], -1, PER_BODY)
        return {
            (row, body): np.ascontiguousarray(table[:, row, body].T)
            for body, rows in enumerate(self._rows_of_body)
            for row in rows
        }

    def _kept_regressor(self, segment: Segment, state: State, values: Array) -> Blocks | None:
        """Return the segment's latest Y, if that was computed for this gravity and this motion."""
        if segment not in self._kept:
            return None
        arguments, blocks = self._kept[segment]
        is_same = all(map(np.array_equal, arguments, [self.gravity(values), *state]))
        return blocks if is_same else None
