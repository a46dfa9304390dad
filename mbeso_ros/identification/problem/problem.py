"""A robot's equations on its recordings.

Every kind of robot, and every hypothesis about one, is this same problem:

    minimise  prior + sum over equations and samples of (filter(weight r) / (gain sigma))^2 / 2

``residuals`` gives r, ``equations`` and ``feet`` say where it must be zero, ``normal_equations``
explains the gain, and ``robust`` takes the samples out of ``weight`` that are no free motion.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mbeso_ros.config.config import Config
from mbeso_ros.core.arrays import Array
from mbeso_ros.estimation.lag import lag_sections
from mbeso_ros.identification.data.filters import REFERENCE_BANDWIDTH, low_pass, rms, stretches
from mbeso_ros.identification.data.segments import Segment, cut, delay_reach
from mbeso_ros.identification.data.traces import Traces
from mbeso_ros.identification.findings import IdentificationError, Kind, error
from mbeso_ros.identification.problem.corrections import Corrections
from mbeso_ros.identification.problem.coverage import folds_by_pose, neighbourhoods
from mbeso_ros.identification.problem.equations import (
    USUAL_DEFLECTION,
    Balance,
    blocked_outputs,
)
from mbeso_ros.identification.problem.links import Links
from mbeso_ros.identification.problem.motion import BodyMotion, full_speeds
from mbeso_ros.identification.problem.normal_equations import FilteredProducts, NormalEquations
from mbeso_ros.identification.problem.residuals import Residuals
from mbeso_ros.identification.problem.tables import Tables
from mbeso_ros.identification.problem.unknowns import Unknowns
from mbeso_ros.models.joints import JointModel
from mbeso_ros.models.robots.model import RobotModel
from mbeso_ros.models.terms.term import Motion, Place

# The equations are evaluated at this rate or more. Links move far more slowly, so their products
# and sines alias nothing [Hz].
USUAL_RATE = 200.0
# What the reference observer shows is kept at this rate or more [Hz].
VALIDATION_RATE = 25.0
# A band is sampled at this many times its upper frequency, or more.
OVERSAMPLING = 5.0
# A segment has about this many samples, divided by the square of the number of joints...
SEGMENT_SIZE = 200_000
# ... but lasts between these times [s].
SEGMENT_TIMES = (4.0, 30.0)
# A recording must have this much time clear of its ends and its gaps [s]...
SHORTEST_TIME = 0.5
# ... and this many such samples.
FEWEST_SAMPLES = 50
# A joint at rest is never discounted as if the others' error were below this share of its friction.
LEAST_FRICTION_SHARE = 0.02


@dataclass(frozen=True)
class Linearisation:
    """The result of one pass over the recordings.

    Attributes:
        validation: The equations as the reference observer shows them. Fits are compared on these.
        bands: The same in each band that was asked for. Values are fitted on one of those.
        tables: For each equation, the [J r0]^T behind ``validation``, at the problem's
            ``validation_rows``. Samples that are left out as pushes are included. On a long
            recording they take most of the memory, so the problem's next pass empties this list.
        residuals: By sample and equation, unfiltered.
        weights: That each of those has while no push is left out.
        sensitivities: Each equation's torque per unit of its sensor's reading.
    """

    validation: NormalEquations
    bands: list[NormalEquations]
    tables: list[Array]
    residuals: Array
    weights: Array
    sensitivities: Array


@dataclass(frozen=True)
class Stretch:
    """A part of one recording that is no free motion, in seconds since its first sample."""

    recording: int
    start: float
    stop: float
    is_braked: bool


class Problem:
    """Arrays by sample run over all segments, one after the other.

    Args:
        config: The robot, with placeholders for the values that are not known.
        recordings: Of it.
        noise: The standard deviation of each measurement.
        rate: The lowest at which to evaluate the equations [Hz].
        known_stiffness: Whether the configuration's is more than a placeholder.
        payload_link: The link that carries an unknown payload, if there is one.
        gravity: In place of the configuration's.
        effort_scale: A first value for each joint.
        corrections: Of a transmission that has been found, and is to be fitted too.

    Attributes:
        nominal: The values before any fit.
        reach: How far a delay is looked for [s].
        weight: By sample. It is zero in gaps, and in the stretches that are left out.
        folds: The cross-validation fold of each sample.
        validation_rows: The samples at the lower rate of the validation.
        braked: The samples that are left out because brakes held the robot.
        pushed: Those that are left out because something pushed it.
    """

    def __init__(
        self,
        config: Config,
        recordings: Sequence[Traces],
        noise: Array,
        *,
        rate: float = USUAL_RATE,
        known_stiffness: bool,
        payload_link: str | None = None,
        gravity: Array | None = None,
        effort_scale: Array | float = 1.0,
        corrections: Corrections | None = None,
    ) -> None:
        model = config.model
        assert isinstance(model, JointModel)
        self.config = config
        self.model = model
        self.unknowns = Unknowns(
            model, with_payload=payload_link is not None, corrections=len(corrections or ())
        )
        self.reach = delay_reach(recordings)
        self._cut(recordings, rate)
        self._validation: NormalEquations | None = None
        self._latest_tables: list[Array] = []

        links = None
        if isinstance(model, RobotModel):
            gravity = model.linkage.gravity_vector if gravity is None else gravity
            links = Links(model, self.unknowns, gravity, payload_link, len(self.weight))
        speeds = full_speeds(self.segments, model.mechanism, noise)
        self.residuals = Residuals(model, self.unknowns, links, speeds, corrections)
        self.nominal = self._nominal_values(effort_scale, known_stiffness)
        self._motions = [self.residuals.motion(each, self.nominal) for each in self.segments]
        self._motions_computed_at = self.nominal

        stiffness = self.nominal[self.unknowns["stiffness"]] if known_stiffness else None
        blocked = np.array([blocked_outputs(model, each, stiffness) for each in recordings])
        self.tables = Tables(config, self.unknowns, self.residuals, blocked)
        self.tables.find_supports(self.segments, self._motions, self.nominal)
        self.equations = self.tables.equations
        poses = self.gather(lambda motion: motion.angles[:, model.mechanism.motors])
        # Against a clamp the robot has a single pose, so that recording gets folds of its own.
        is_blocked = [np.full(len(each), blocked[each.recording].any()) for each in self.segments]
        self.folds = np.zeros(len(poses), dtype=int)
        for group in (np.concatenate(is_blocked), ~np.concatenate(is_blocked)):
            if self.weight[group].any():
                self.folds[group] = folds_by_pose(poses[group], self.weight[group])

    @cached_property
    def neighbourhoods(self) -> float:
        """How many different states the recordings visit."""
        motors = self.model.mechanism.motors
        poses = self.gather(lambda motion: motion.angles[:, motors])
        speeds = self.gather(lambda motion: motion.smooth_speeds[:, motors])
        return neighbourhoods(poses, speeds, self.weight)

    def gather(self, signal: Callable[[BodyMotion], Array]) -> Array:
        """Return something of the bodies' motion, by sample."""
        return np.concatenate([signal(each) for each in self._motions])

    def effort(self, values: Array) -> Array:
        """Return it as it acted, by sample and joint."""
        return np.concatenate([self.residuals.effort(each, values) for each in self.segments])

    def parts(self, values: Array) -> list[tuple[Segment, BodyMotion, slice]]:
        """Return each segment with the motion of its bodies, and where its samples stand.

        Behind a torque sensor that motion depends on the stiffness, and is renewed if that changes.
        """
        at = self.unknowns["stiffness"]
        if self.residuals.senses_torque and (values[at] != self._motions_computed_at[at]).any():
            self._motions = [self.residuals.motion(each, values) for each in self.segments]
            self._motions_computed_at = values.copy()
        return list(zip(self.segments, self._motions, self._spans, strict=True))

    def leave_out(self, braked: Array, pushed: Array) -> None:
        """Give these samples no weight from the next pass on."""
        self.braked = braked
        self.pushed = pushed
        self._unbraked = self._without(braked)
        self.weight = self._without(braked | pushed)

    def left_out(self) -> list[Stretch]:
        """Return the stretches that have been left out, in their order."""
        found = []
        for segment, span in zip(self.segments, self._spans, strict=True):
            braked = self.braked[span]
            for marks, is_braked in ((braked, True), (self.pushed[span] & ~braked, False)):
                for start, stop in stretches(marks):
                    if segment.weight[start:stop].any():
                        first, last = segment.time[[start, stop - 1]].tolist()
                        found.append(Stretch(segment.recording, first, last, is_braked))
        return sorted(found, key=lambda each: (each.recording, each.start))

    def shaft_friction(self, values: Array) -> Array:
        """Return the Coulomb friction of each motor and each geared shaft."""
        named = self.unknowns.named(values)
        found = []
        for place in (Place.MOTOR, Place.SHAFT):
            rest = np.zeros(len(self.model.mechanism.axes[place]))
            friction = rest.copy()
            for term in self.unknowns.terms:
                if term.place is place and not term.on_trial:
                    bound = term.bound(named)
                    sliding = bound.regressor(Motion(rest, rest, rest, rest + 1))
                    stuck = bound.regressor(Motion(rest, rest, rest, rest))
                    friction += (np.subtract(sliding, stuck) * bound.weights()).sum(0)
            found.append(friction)
        return np.concatenate(found)

    def stuck_friction(self, values: Array, resting: Array | float = 1.0) -> Array:
        """Return the friction that can hold each joint, while its shafts rest by these shares."""
        on_joints = self.model.mechanism.shafts_per_motor
        return np.asarray((resting * self.shaft_friction(values)) @ on_joints)

    def linearise(
        self, values: Array, wanted: Array, bands: Sequence[float], *, with_tables: bool = True
    ) -> Linearisation:
        """Pass over the recordings, with the derivatives by the ``wanted`` unknowns.

        Args:
            values: Where to linearise.
            wanted: A mask of the unknowns.
            bands: The upper frequency of each band in which the equations are to be summed [Hz].
            with_tables: Whether to keep them. Those of the previous pass are dropped either way.
        """
        count = len(self.equations)
        lag = lag_sections(REFERENCE_BANDWIDTH, self.period)
        as_observed = FilteredProducts(lag, self.stride, self.period)
        in_bands = [self._products_in(band) for band in bands]
        tables: list[Array] = []
        self._latest_tables.clear()
        self._latest_tables = tables
        residuals = np.empty((len(self.weight), count), dtype=np.float32)
        weights = np.empty_like(residuals)

        for segment, motion, span in self.parts(values):
            discount = self._friction_discount(motion, values)
            of_equations = self.tables.of(segment, motion, values, wanted)
            for e, (columns, table, holds) in enumerate(of_equations):
                equation = self.equations[e]
                if equation.has_effort:
                    holds = holds * discount[:, equation.axis]
                residuals[span, e] = table[-1]
                weights[span, e] = holds * self._unbraked[span]
                weight = holds * self.weight[span]
                weighted = table * weight
                for band in in_bands if equation.is_fitted else ():
                    band.add(e, columns, weighted, weight, self.folds[span])
                rows = as_observed.add(e, columns, weighted, weight, self.folds[span])
                if with_tables and self.pushed[span].any():
                    rows = as_observed.filtered(table * weights[span, e])
                if with_tables:
                    if len(tables) == e:
                        tables.append(np.empty((len(rows), len(self.validation_rows)), np.float32))
                    first = int(np.searchsorted(self.validation_rows, span.start))
                    tables[e][:, first : first + rows.shape[1]] = rows

        gains, sensitivities = self._gain_gradients(values)
        is_fitted = np.array([each.is_fitted for each in self.equations])
        self._validation = as_observed.equations(values, gains, is_fitted)
        return Linearisation(
            validation=self._validation,
            bands=[each.equations(values, gains, is_fitted) for each in in_bands],
            tables=tables,
            residuals=residuals,
            weights=weights,
            sensitivities=sensitivities,
        )

    def _products_in(self, band: float) -> FilteredProducts:
        stride = self._stride_for(OVERSAMPLING * band)
        return FilteredProducts(low_pass(band, self.period), stride, self.period)

    def _cut(self, recordings: Sequence[Traces], rate: float) -> None:
        seconds = float(np.clip(SEGMENT_SIZE / len(self.model.joints) ** 2 / rate, *SEGMENT_TIMES))
        settings = self.config.settings
        given = max(
            abs(settings["input.delay"]) * self.config.sample_time, abs(settings["imu.delay"])
        )
        self.segments = cut(recordings, rate, max(self.reach, given), seconds)
        clear = sum(each.weight.sum() for each in self.segments)
        self.period = self.segments[0].period if self.segments else 0.0
        if clear < FEWEST_SAMPLES or clear * self.period < SHORTEST_TIME:
            text = (
                f"Only {clear * self.period:.2g} s of the recording are clear of its ends and its "
                "gaps, too little to fit anything. Record several seconds of motion without a "
                "break."
            )
            raise IdentificationError(error(Kind.EXCITATION, text))
        ends = np.cumsum([len(each) for each in self.segments]).tolist()
        self._spans = [slice(a, b) for a, b in zip([0, *ends], ends, strict=False)]
        self.stride = self._stride_for(VALIDATION_RATE)
        self.validation_rows = np.concatenate(
            [np.arange(s.start, s.stop, self.stride) for s in self._spans]
        )
        nothing = np.zeros(ends[-1], dtype=bool)
        self.leave_out(nothing, nothing)

    def _stride_for(self, rate: float) -> int:
        return max(int(1 / (rate * self.period) + 1e-6), 1)

    def _without(self, marks: Array) -> Array:
        parts = []
        for segment, span in zip(self.segments, self._spans, strict=True):
            weight = segment.weight
            parts.append(np.minimum(weight, segment.faded(~marks[span])) if marks.any() else weight)
        return np.concatenate(parts)

    def _nominal_values(self, effort_scale: Array | float, known_stiffness: bool) -> Array:
        """Return the configured values. An unknown spring first takes all of the effort."""
        settings = self.config.settings
        values = self.unknowns.of_model()
        values[self.unknowns["effort_scale"]] = effort_scale
        values[self.unknowns["delay"]] = settings["input.delay"] * self.config.sample_time
        values[self.unknowns["imu_delay"]] = settings["imu.delay"]
        if self.model.mechanism.elastic and not known_stiffness:
            values[self.unknowns["stiffness"]] = 1.0
            motions = (self.residuals.motion(each, values) for each in self.segments)
            readings = np.concatenate([each.deflections for each in motions])
            if self.residuals.senses_torque:
                stiffness = rms(readings, self.weight) / USUAL_DEFLECTION
            else:
                clear = self.weight > 0
                stiffness = self.effort(values)[clear].std(0) / (readings[clear].std(0) + 1e-9)
            values[self.unknowns["stiffness"]] = np.maximum(stiffness, 1e-6)
        return values

    def _friction_discount(self, motion: BodyMotion, values: Array) -> Array:
        """Return, by sample and joint, the weight that is left where friction's sign is unknown.

        Friction at rest is anywhere within its limits +/- F, so its variance is F^2 / 3. With the
        equation's error sigma from the previous pass, the weight is (1 + F^2 / (3 sigma^2))^-1/2.
        """
        joints = len(self.model.joints)
        if self._validation is None:
            return np.ones((len(motion.angles), joints))
        errors = self._validation.errors(values)[:joints]
        errors = np.maximum(errors, LEAST_FRICTION_SHARE * self.stuck_friction(values)) + 1e-12
        unknown = self.stuck_friction(values, 1 - motion.sliding)
        return np.asarray((1 + (unknown / errors) ** 2 / 3) ** -0.5)

    def _gain_gradients(self, values: Array) -> tuple[Array, Array]:
        """Return each equation's a, as ``normal_equations`` defines it, and its sensitivity."""
        unknowns = self.unknowns
        scales = unknowns["effort_scale"]
        slopes = np.zeros((len(self.equations), unknowns.size))
        by_spring = np.zeros((len(self.model.joints), unknowns.size))
        if self.model.mechanism.elastic and not self.residuals.senses_torque:
            deflections = self.gather(lambda motion: motion.deflections)
            named = unknowns.named(values)
            for term in (each for each in unknowns.terms if each.place is Place.SPRING):
                own = term.bound(named).spring_slope(deflections)
                by_spring[np.arange(len(by_spring)), unknowns[term.name]] = np.average(
                    own, 0, self.weight
                )
        for slope, equation in zip(slopes, self.equations, strict=True):
            if equation.has_effort:
                slope[scales[equation.axis]] = 1.0
            elif equation.balance is Balance.LINK:
                slope[:] = by_spring[equation.axis]
            else:
                # The feet's forces are read from all springs, or else from all efforts.
                of_all = by_spring if by_spring.any() else np.eye(unknowns.size)[scales]
                slope[:] = (of_all * np.sign(of_all @ values)[:, None]).mean(0)
        sensitivities = slopes @ values
        sensitivities[sensitivities == 0] = 1.0
        return slopes / sensitivities[:, None], np.abs(sensitivities)
