"""The validation replay: the real observer, with the new configuration, on the recordings.

That shows what a fit's residual does not: noise, uneven samples, and friction at rest as the
observer follows it. What the fit gained by having seen the recordings is then added back.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.signal import sosfilt

from mbeso_ros.config.config import Config
from mbeso_ros.core.arrays import Array
from mbeso_ros.estimation.lag import lag_sections
from mbeso_ros.identification.data.filters import REFERENCE_BANDWIDTH, rms
from mbeso_ros.identification.data.reading import Recordings
from mbeso_ros.identification.data.traces import Log
from mbeso_ros.identification.fitting.solution import JointValidation
from mbeso_ros.identification.problem.problem import Stretch
from mbeso_ros.models.joints import JointModel
from mbeso_ros.recordings.reading import Outcome

# The bandwidths that are tried below the configuration's are this factor apart.
BANDWIDTH_STEP = 2**0.5
# A bandwidth is too high if its false torque is this many times the reference's, and the noise's.
TOO_ROUGH = 2.0
# After this many time constants, a thousandth of a push is left in the estimate.
FADING_TIME_CONSTANTS = 11
FIELDS: dict[str, type] = {
    "disturbance": np.float32,
    "measurement": float,
    "input": np.float32,
    "settling": bool,
    "restarted": bool,
}


@dataclass(frozen=True)
class KnownLoad:
    """What is known of the external torques in one recording.

    Attributes:
        blocked: For each joint, whether its output is clamped.
        time: Of the reference's samples, since the recording's first [s].
        reference: The torque on each link by an independent sensor, if there is one.
    """

    blocked: Array
    time: Array
    reference: Array | None


class ValidationReplay:
    """Arrays have a row for each estimate of all recordings.

    A slower observer's estimates are a filter of a faster one's, so one replay serves for all.

    Args:
        config: What is replayed.
        recordings: On which.
        loads: For each of those.
        left_out: The stretches that are no free motion.
        checks: Of the fit, by joint.

    Attributes:
        bandwidths: From the configuration's slowest down to the reference [rad/s].
        outcomes: Of each recording.
    """

    def __init__(
        self,
        config: Config,
        recordings: Recordings,
        loads: Sequence[KnownLoad],
        left_out: Sequence[Stretch],
        checks: Sequence[JointValidation],
    ) -> None:
        self._config = config
        self._checks = checks
        self._pole = max(float(config.design.eigenvalues.max()), 1e-9)
        highest = -math.log(self._pole) / config.sample_time
        count = max(math.ceil(math.log(highest / REFERENCE_BANDWIDTH, BANDWIDTH_STEP) - 0.5), 0)
        slower = (REFERENCE_BANDWIDTH * BANDWIDTH_STEP**k for k in reversed(range(count)))
        self.bandwidths = [highest, *(float(f"{each:.2g}") for each in slower)]

        self.outcomes: list[Outcome] = []
        parts: dict[str, list[Array]] = {name: [] for name in (*FIELDS, "is_left_out")}
        for number, load in enumerate(loads):
            log = Log(config.sample_time, FIELDS)
            self.outcomes.append(recordings.replay(number, config, log))
            time = log.pop("time")
            for name in FIELDS:
                parts[name].append(log.pop(name))
            self._remove_known_load(parts["disturbance"][-1], time, load)
            parts["is_left_out"].append(np.zeros(len(time), dtype=bool))
            for stretch in (each for each in left_out if each.recording == number):
                end = stretch.stop + FADING_TIME_CONSTANTS / highest
                parts["is_left_out"][-1] |= (time >= stretch.start) & (time <= end)
        whole = {
            name: each[0] if len(each) == 1 else np.concatenate(each)
            for name, each in parts.items()
        }
        self.measurements = whole["measurement"]
        self.efforts = whole["input"]
        self.restarted = whole["restarted"]
        self._errors = whole["disturbance"]
        self._is_settling = whole["settling"] | whole["restarted"]
        self._is_left_out = whole["is_left_out"] & ~whole["is_left_out"].all()

    @property
    def is_finite(self) -> bool:
        """Whether every estimate is."""
        return bool(np.isfinite(self._errors).all())

    @property
    def settling_share(self) -> float:
        """The share of the estimates that are still on their way from a guess."""
        return float(self._is_settling.mean())

    def errors(self, number: int) -> Array:
        """Return the false torques at one of the bandwidths, or NaN where they are unknown."""
        found = np.empty(self._errors.shape, dtype=np.float32)
        for body in range(self._errors.shape[1]):
            found[:, body] = self._slowed(number, body)
        found[self._is_settling | self._is_left_out] = np.nan
        return found

    def false_torque(self, number: int) -> Array:
        """Return the RMS to expect on each body in other motion, at one of the bandwidths."""
        optimism = []
        for check in self._checks:
            sections = lag_sections(self.bandwidths[number], check.period)
            held_out = sosfilt(sections, check.held_out, axis=0)[check.usable]
            training = sosfilt(sections, check.training, axis=0)[check.usable]
            excess = np.maximum(rms(held_out) ** 2 - rms(training) ** 2, 0)
            # A link that was always supported is as sure as its motor.
            optimism.append(np.where(check.holds.any(0), excess, excess[-1]))
        return np.asarray(np.sqrt(self._sizes[number] ** 2 + np.ravel(optimism)))

    def held_out_factor(self, number: int) -> Array:
        """Return how many times larger that is than the false torque in the recordings."""
        return np.asarray(self.false_torque(number) / np.maximum(self._sizes[number], 1e-300))

    def highest_quiet(self, max_noise: Array) -> int:
        """Return the number of the highest bandwidth at which fast errors do not rule the rest.

        A motor's current has ripple, and stamps have jitter, that the sensors' noise does not show.
        """
        most = TOO_ROUGH * np.maximum(self._sizes[-1], max_noise)
        return int(np.argmax(np.linalg.norm(self._sizes, axis=1) <= np.linalg.norm(most)))

    @cached_property
    def _sizes(self) -> Array:
        """The RMS false torque, by bandwidth and body."""
        sizes = np.zeros((len(self.bandwidths), self._errors.shape[1]))
        for number, body in np.ndindex(sizes.shape):
            sizes[number, body] = rms(self._slowed(number, body)[~self._is_left_out])
        return sizes

    def _slowed(self, number: int, body: int) -> Array:
        """Each section cancels one of the observer's poles, and puts a slower one in its place."""
        sections = lag_sections(self.bandwidths[number], self._config.sample_time)
        sections[:, :2] = sections[0, 0] / (1 - self._pole) * np.array([1, -self._pole])
        return np.asarray(sosfilt(sections, self._errors[:, body] * ~self._is_left_out))

    def _remove_known_load(self, estimates: Array, time: Array, load: KnownLoad) -> None:
        """Leave only the errors in the estimates.

        A clamp's torque on a link is no error. Without a sensor it is only known from the motor's
        effort, so the link's estimate is as far off as the motor's.
        """
        model = self._config.model
        assert isinstance(model, JointModel)
        links = estimates[:, model.mechanism.links]
        if load.reference is None:
            of_motors = estimates[:, model.mechanism.motors] @ model.mechanism.transmission.matrix
            links[:, load.blocked] = -of_motors[:, load.blocked]
            return
        sections = lag_sections(self.bandwidths[0], self._config.sample_time)
        for joint, torque in enumerate(load.reference.T):
            links[:, joint] -= sosfilt(sections, np.interp(time, load.time, torque))
