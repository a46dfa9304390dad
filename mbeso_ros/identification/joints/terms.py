"""Which terms a single joint's model keeps."""

from __future__ import annotations

import numpy as np

from mbeso_ros.identification.joints.equations import Joint, Values
from mbeso_ros.identification.joints.likelihood import Fit
from mbeso_ros.identification.joints.starting import RIGID
from mbeso_ros.identification.results import SIGNIFICANT

# An optional term is kept if it is this many deviations from zero, and this share of the effort.
# Damping and offsets cost little if they are wrong, and need only be significant.
CLEAR, _MATERIAL = 4, 0.002
# Over less than this swing (rad), a pendulum cannot be told from a spring and an offset.
_SWING = 0.3
# A joint turns both ways if it spends at least this share of its motion on each.
_EACH_WAY = 0.03


class Terms:
    """Drops terms a round at a time, since each drop changes the doubt about the others.

    Attributes:
        held: The values that are not fitted, because they were given or dropped.
        sizes: The values that the observer cannot do without, as far as they are fitted.
        notes: What was left out, and why.
    """

    def __init__(self, joint: Joint, given: Values) -> None:
        self._joint, self._given = joint, given
        self.held = {n: 0.0 for term in joint.terms if term.on_trial for n in term.names} | given
        needed = (term.name for term in joint.terms if term.is_needed(joint.is_elastic))
        self.sizes = [name for name in needed if name not in given]
        self._dampings = [term.name for term in joint.terms if term.derivative == 1]
        self._least = _MATERIAL * float(joint.inputs[joint.valid].std()) if joint.valid.any() else 0
        self.notes: list[str] = []

    def drop_unsupported(self, result: Fit) -> bool:
        """Hold the optional values that are negative, doubtful or negligible. Returns if any."""
        dropped = self._friction(result) | self._gravity(result)
        dropped = dropped or self._damping(result) | self._offsets(result)
        self.held.update(dropped)
        return bool(dropped)

    def turns_both_ways(self, result: Fit) -> bool:
        """Whether the motor does."""
        speed, resting = self._joint.motor_speed(result.values.get("stiffness", RIGID))
        moving = ~resting & self._joint.valid
        return bool(moving.any() and _EACH_WAY < np.mean(speed[moving] > 0) < 1 - _EACH_WAY)

    def _friction(self, result: Fit) -> Values:
        name = "coulomb_friction"
        if name not in result.sigma:
            return {}
        if "effort_offset" in result.sigma and not self.turns_both_ways(result):
            self.notes.append(
                "coulomb_friction cannot be told from the offset, because the joint turns only one "
                "way. Record motion in both directions."
            )
            return {name: 0.0}
        is_clear = result.values[name] > max(CLEAR * result.sigma[name], self._least)
        return {} if is_clear else {name: 0.0}

    def _gravity(self, result: Fit) -> Values:
        values, sigma = result.values, result.sigma
        if "gravity_torque" not in sigma:
            return {}
        link = self._joint.link(values.get("stiffness", RIGID))[self._joint.valid]
        size, swing = abs(values["gravity_torque"]), np.ptp(link)
        is_clear = size > CLEAR * sigma["gravity_torque"] and size * min(swing, 1) > self._least
        if "gravity_angle" in sigma and (swing < _SWING or not is_clear):
            # The slope of a load may be plain to see where its curvature is not.
            return {"gravity_angle": float(link.mean())}
        is_negative = values["gravity_torque"] < 0 and "gravity_angle" in self._given
        if not is_clear or is_negative:
            self.notes = [each for each in self.notes if "pendulum" not in each]
            return {"gravity_torque": 0.0, "gravity_angle": self._given.get("gravity_angle", 0.0)}
        note = (
            "a load varies with the position. It is written as a pendulum, which may hold only "
            f"from {link.min():.3g} to {link.max():.3g}. If it is gravity, swing the link further."
        )
        if swing < _SWING and "gravity_angle" not in self._given and note not in self.notes:
            self.notes.append(note)
        return {}

    def _damping(self, result: Fit) -> Values:
        scores = {
            n: result.values[n] / result.sigma[n] for n in self._dampings if n in result.sigma
        }
        weakest = min(scores, key=scores.__getitem__, default=None)
        if weakest is None or scores[weakest] > SIGNIFICANT:
            return {}
        self.notes.append(f"{weakest} is too small to measure in this recording, and is set to 0.")
        return {weakest: 0.0}

    def _offsets(self, result: Fit) -> Values:
        names = [name for name in ("effort_offset", "link_offset") if name in result.sigma]
        least = {name: max(SIGNIFICANT * result.sigma[name], self._least) for name in names}
        return {name: 0.0 for name in names if abs(result.values[name]) < least[name]}
