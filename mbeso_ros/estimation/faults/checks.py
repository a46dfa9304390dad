"""The checks that a controller's configuration allows, run on a block of samples.

Only the joints that move ``control.frame`` are checked. A fault of another limb, or of a gripper,
does not falsify its wrench.
"""

from __future__ import annotations

from collections.abc import Sequence

from mbeso_ros.alignment.aligned import AlignedSample
from mbeso_ros.config.config import Config
from mbeso_ros.core.arrays import Array
from mbeso_ros.estimation.causes import Cause, Faults
from mbeso_ros.estimation.faults.residual import ResidualCheck, spare_joints
from mbeso_ros.estimation.faults.signals import SignalCheck, SignalState
from mbeso_ros.estimation.faults.springs import SpringCheck
from mbeso_ros.estimation.variance import Uncertainty
from mbeso_ros.estimation.wrenches import Wrenches
from mbeso_ros.messages.estimates import Estimates

# A drive that holds its joint against more than this has an effort to report [N m or N].
LEAST_HELD_TORQUE = 1.0


class FaultChecks:
    """Finds the faults of each sample.

    Attributes:
        names: The checks that are made, as ``control.skipped_checks`` would name them.
    """

    def __init__(self, config: Config) -> None:
        assert config.control
        joints = config.control.joints
        is_possible = {
            "signals": True,
            "springs": config.errors and config.model.type == "sea" and config.has_effort,
            "contact_link": config.errors and config.wrench and spare_joints(config, joints),
        }
        skipped = config.settings["control.skipped_checks"] or []
        self.names = [name for name in is_possible if is_possible[name] and name not in skipped]
        self._joints = joints
        self._needs_efforts = config.model.type == "rigid" and not config.input.is_optional
        self._signals = SignalCheck(config, joints)
        self._springs = SpringCheck(config, joints) if "springs" in self.names else None
        self._residual = ResidualCheck(config, joints) if "contact_link" in self.names else None

    def update(
        self,
        state: SignalState,
        samples: Sequence[AlignedSample],
        estimates: Estimates,
        uncertainty: Uncertainty | None,
        wrenches: Wrenches,
        *,
        is_tared: bool,
    ) -> list[Faults]:
        """Return the faults of each sample of a block."""
        disturbance = estimates.disturbance
        mismatches = None
        if self._springs and uncertainty:
            mismatches = self._springs.mismatches(estimates, uncertainty, is_tared=is_tared)
        is_elsewhere = None
        if self._residual and uncertainty:
            is_elsewhere = self._residual.is_unexplained(
                disturbance, uncertainty.deviation, wrenches
            )

        found = []
        for row, sample in enumerate(samples):
            # The signals are always followed, since the springs' check asks which efforts exist.
            faults = self._signals.update(state, sample)
            if "signals" not in self.names:
                faults = {}
            elif self._needs_efforts and (dead := self._dead_efforts(state, disturbance[row])):
                faults[Cause.EFFORT_STUCK] = dead
            if mismatches and mismatches[row]:
                joints = [j for j in mismatches[row] if self._signals.has_effort(state, j)]
                if joints:
                    faults[Cause.SPRING_MISMATCH] = joints
            if is_elsewhere and is_elsewhere[row]:
                faults[Cause.PUSHED_ELSEWHERE] = self._joints
            found.append(faults)
        return found

    def _dead_efforts(self, state: SignalState, torques: Array) -> list[int]:
        """Return the rigid joints that have never had an effort, though they need one."""
        return [
            joint
            for joint in self._joints
            if not self._signals.has_effort(state, joint)
            and abs(torques[joint]) > LEAST_HELD_TORQUE
        ]
