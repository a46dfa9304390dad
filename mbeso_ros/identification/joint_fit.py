"""Fitting one joint: the terms it has, the values that are determined, and how well it fits."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy.signal import butter, sosfiltfilt

from mbeso_ros.core.arrays import Array
from mbeso_ros.errors import MbesoError, listing
from mbeso_ros.identification.cells import Cells
from mbeso_ros.identification.equations import EFFORT, Joint, Values
from mbeso_ros.identification.likelihood import Fit, fit
from mbeso_ros.identification.spectra import Frames, taper
from mbeso_ros.identification.starting import RIGID, starting_values

_FEWEST_CELLS = 30
# An optional term is kept if it is this many deviations from zero, and this share of the effort.
_SIGNIFICANT, _MATERIAL = 4, 0.002
# The relative deviation beyond which a value counts as undetermined.
_VAGUE = 0.15
# Over less than this swing (rad), a pendulum cannot be told from a spring or an offset.
_SWING = 0.3
_LEAST_FIT = 0.5
_SWEEP = "Record several seconds of back-and-forth motion under a chirp of effort"
_ADVICE = {
    "inertia": f"{_SWEEP}, so that the joint accelerates.",
    "damping": f"{_SWEEP}, at several speeds.",
    "stiffness": f"{_SWEEP} that reaches the spring's resonance, so that the spring is loaded.",
}


@dataclass(frozen=True)
class Validation:
    """Effort against its prediction by a fit that did not see the ``held_out`` samples."""

    measured: Array
    predicted: Array
    held_out: Array
    fit: float
    rms_error: float


class JointFit:
    """Fits what is not in ``fixed``.

    Attributes:
        notes: What was left out of the model, and why.
    """

    def __init__(self, joint: Joint, fixed: Values, longest_delay: int) -> None:
        self.joint, self._given = joint, fixed
        self.notes: list[str] = []
        self._frames = Frames(len(joint.inputs), joint.period)
        self._effort = float(joint.inputs[joint.valid].std()) if joint.valid.any() else 0.0
        kind = ["motor_inertia", "link_inertia", "stiffness"] if joint.is_elastic else ["inertia"]
        self._sizes = [name for name in kind if name not in fixed]
        self._dampings = ["motor_damping", "link_damping"] if joint.is_elastic else ["damping"]
        self.rough = self._cells({**fixed, "stiffness": RIGID}, 0, joint.valid, reach=longest_delay)
        if len(self.rough.bin) < _FEWEST_CELLS:
            raise self._undetermined("the joint is at rest, or too nearly so")
        if self._effort <= 1e-9 * np.abs(joint.inputs).max():
            cause = "constant" if joint.inputs.any() else "zero (check input.signals)"
            raise self._undetermined(f"the effort is always {cause}")
        self._held, self._last_cells = dict(fixed), self.rough

    def solve(self, delay: int) -> Fit:
        """Fit everything, drop the terms that the joint does not have, and fit again."""
        joint, self._held, self.notes = self.joint, dict(self._given), []
        start = {
            **starting_values(self._cells({"stiffness": RIGID}, delay, joint.valid)),
            **self._held,
        }
        if start.get("stiffness", 1) <= 0:
            start["stiffness"] *= -1
        result = self.refit(start, delay)
        for _ in range(4):
            dropped = self._unsupported(result)
            self._held.update(dropped)
            result = self.refit(result.values, delay)
            if not dropped:
                break
        return result

    def refit(self, start: Values, delay: int, seen: Array | None = None) -> Fit:
        """Fit the present terms from these values, on all samples or on those ``seen``."""
        start = {**start, **self._held}
        cells = self._cells(start, delay, self.joint.valid if seen is None else seen)
        if len(cells.bin) < _FEWEST_CELLS:
            raise self._undetermined("the joint moves for too short a time")
        self._last_cells = cells
        return fit(cells, start, [name for name in start if name not in self._held])

    def with_delay(self, result: Fit, delay: int) -> Fit:
        """Repeat the last fit with another delay, and the same cells and weights."""
        cells = self._last_cells.delayed(delay)
        return fit(cells, result.values, list(result.sigma), result.excess)

    def conclude(self, result: Fit, delay: int) -> tuple[Fit, Validation]:
        """Refuse values that the recording does not determine, and validate the rest."""
        values, sigma = dict(result.values), dict(result.sigma)
        wrong = [name for name in self._sizes if values[name] < -_SIGNIFICANT * sigma[name]]
        if wrong and wrong[0] in ("inertia", "motor_inertia"):
            raise MbesoError(
                f"{self.joint.name}: {wrong[0]} comes out negative. Positive effort must push the "
                "position up: check the signs of input.scale and measurement.scale."
            )
        vague = [name for name in self._sizes if not sigma[name] < _VAGUE * values[name]]
        vague += [name for name in self._dampings if self._is_vague(name, result)]
        if vague:
            raise self._undetermined("it holds too little of the right motion", vague)
        validation = self._validate(result, delay)
        if not validation.fit > _LEAST_FIT:
            raise self._undetermined(
                f"the model explains only {max(validation.fit, 0):.0%} of the effort (check the "
                "signals, the fixed values, and that nothing pushed the joint)"
            )
        if "gravity_torque" in sigma:
            self._settle_gravity(values, sigma)
        return replace(result, values=values, sigma=sigma), validation

    def _cells(self, values: Values, delay: int, usable: Array, reach: int | None = None) -> Cells:
        joint, stiffness = self.joint, values.get("stiffness", RIGID)
        usable = _eroded(usable, abs(delay) + 1 if reach is None else reach)
        if reach is None and self._held.get("coulomb_friction") != 0:
            usable &= ~joint.motor_speed(stiffness)[1]
        return Cells(joint, self._frames, usable, joint.terms(stiffness, delay))

    def _unsupported(self, result: Fit) -> Values:
        """Return zeros for the optional values that are negative, doubtful or negligible."""
        values, sigma, dropped = result.values, result.sigma, {}
        speed, resting = self.joint.motor_speed(values.get("stiffness", RIGID))
        forward = np.mean(speed[~resting] > 0) if not resting.all() else 0.0
        friction, least = "coulomb_friction", _MATERIAL * self._effort
        if friction in sigma and not 0.03 < forward < 0.97:
            self.notes.append(
                "coulomb_friction cannot be told from the offset, because the joint turns only one "
                "way. Record motion in both directions."
            )
            dropped[friction] = 0.0
        elif friction in sigma and values[friction] < max(_SIGNIFICANT * sigma[friction], least):
            dropped[friction] = 0.0
        if "gravity_torque" in sigma:
            size, swing = abs(values["gravity_torque"]), np.ptp(self._link(values))
            if size < _SIGNIFICANT * sigma["gravity_torque"] or size * min(swing, 1) < least:
                dropped.update(
                    gravity_torque=0.0, gravity_angle=self._given.get("gravity_angle", 0)
                )
        for name in self._dampings if not dropped else []:
            if name in sigma and values[name] < 0 and not self._is_vague(name, result):
                self.notes.append(f"{name} is too small to measure, and is set to 0.")
                dropped[name] = 0.0
        return dropped

    def _is_vague(self, name: str, result: Fit) -> bool:
        """A damping may be unknown or negative, so long as its torque is negligible."""
        if name not in result.sigma:
            return False
        value, sigma = result.values[name], result.sigma[name]
        speed = self.joint.motor_speed(result.values.get("stiffness", RIGID))[0]
        torque = max(sigma, -value) * float(np.sqrt(np.mean(speed[self.joint.valid] ** 2)))
        return not (sigma < _VAGUE * value or torque < 0.02 * self._effort)

    def _settle_gravity(self, values: Values, sigma: Values) -> None:
        if "gravity_angle" in sigma:
            turned = values["gravity_angle"] + math.pi * (values["gravity_torque"] < 0)
            values["gravity_angle"] = math.remainder(turned, 2 * math.pi)
            values["gravity_torque"] = abs(values["gravity_torque"])
        small = "gravity_angle" in sigma and np.ptp(self._link(values)) < _SWING
        if small or not sigma["gravity_torque"] < _VAGUE * values["gravity_torque"]:
            offset = "link_offset" if self.joint.is_elastic else "offset"
            angle = self._link(values) - values["gravity_angle"]
            load = values[offset] + values["gravity_torque"] * np.sin(angle)
            self.notes.append(
                f"the {offset} averages {load.mean():.3g} and varies with position by "
                f"{np.ptp(load):.2g}. The motion does not show that to be a pendulum, so it is "
                f"left out. If it is gravity, swing the link by {_SWING} rad or more."
            )
            values.update(gravity_torque=0.0, gravity_angle=self._given.get("gravity_angle", 0))
            for name in ("gravity_torque", "gravity_angle", offset):
                sigma.pop(name, None)

    def _link(self, values: Values) -> Array:
        joint = self.joint
        link = joint.angles(values.get("stiffness", RIGID))[0]
        return np.asarray(joint.measurements[joint.valid] @ link)

    def _validate(self, result: Fit, delay: int) -> Validation:
        joint, stiffness = self.joint, result.values.get("stiffness", RIGID)
        usable = _eroded(joint.valid, abs(delay) + 1)
        if result.values["coulomb_friction"]:
            usable &= ~joint.motor_speed(stiffness)[1]
        tenth = 10 * (np.cumsum(usable) - 1) // usable.sum()
        held_out = (tenth == 2) | (tenth == 6)
        values = self.refit(result.values, delay, seen=joint.valid & ~held_out).values
        terms = joint.terms(stiffness, delay)
        error = joint.coefficients(values).sum(0) @ terms * taper(usable, 4)
        # Above the band that was driven there is only sensor noise, twice differentiated.
        power = np.bincount(self.rough.bin, np.abs(self.rough.terms[:, EFFORT]) ** 2)[2:]
        top = 2 + np.searchsorted(np.cumsum(power), 0.99 * power.sum())
        low_pass = butter(4, min(2 * top / self._frames.length, 0.8), output="sos")
        measured, error = sosfiltfilt(low_pass, terms[EFFORT]), sosfiltfilt(low_pass, error)
        rms = float(np.sqrt(np.mean(error[held_out & usable] ** 2)))
        predicted = np.where(usable, measured - error, np.nan)
        return Validation(measured, predicted, held_out, 1 - rms / measured[usable].std(), rms)

    def _undetermined(self, reason: str, names: list[str] | None = None) -> MbesoError:
        names = names or self._sizes or ["friction"]
        advice = "stiffness" if self.joint.is_elastic and self._sizes else names[0].split("_")[-1]
        return MbesoError(
            f"{self.joint.name}: the recording does not determine {listing(names)}, because "
            f"{reason}. {_ADVICE.get(advice, _ADVICE['damping'])} Or give what you know in the "
            "configuration, input.delay included."
        )


def _eroded(usable: Array, reach: int) -> Array:
    """Also rule out the samples whose shifted input would come from a gap."""
    return np.asarray(
        np.convolve(np.pad(~usable, reach, constant_values=True), np.ones(2 * reach + 1), "valid")
        == 0
    )
