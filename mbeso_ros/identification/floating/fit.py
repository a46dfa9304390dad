"""The trunk, the IMU and the drives of a floating robot, from ordinary standing and walking."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from scipy.ndimage import maximum_filter1d
from scipy.optimize import lsq_linear
from scipy.signal import sosfilt, sosfiltfilt
from scipy.special import ndtri

from mbeso_ros.config.config import Config
from mbeso_ros.config.settings import Settings
from mbeso_ros.core.arrays import Array
from mbeso_ros.errors import MbesoError, listing
from mbeso_ros.identification.delay import Evidence, choose_delay
from mbeso_ros.identification.floating.equations import Equations
from mbeso_ros.identification.regression.solver import solved
from mbeso_ros.identification.results import (
    MIMICKING,
    SIGNIFICANT,
    Findings,
    Fitted,
    Progress,
    as_setting,
)
from mbeso_ros.identification.spectra import lag_filter, low_pass
from mbeso_ros.identification.traces import Traces
from mbeso_ros.models.robots.floating import BASE, GRAVITY
from mbeso_ros.models.robots.inertials import inertial_of, is_possible, moved, parameters_of
from mbeso_ros.models.terms.term import Motion, Place

# In Hz. The first passes have the lower band, in which a delay is still nearly linear.
_BANDS, _PASSES = (4.0, 12.0), 6
# Errors are smooth, so there is one independent error per this many seconds.
_CORRELATION_TIME = 0.1
# The prior's deviations: the trunk's mass as a share, its centre as a share of the robot's size, a
# link's mass as a share, the accelerometer's bias in m/s^2, and a delay in seconds.
_TRUNK_MASS, _TRUNK_CENTRE, _LINK_MASS, _BIAS, _DELAY = 0.5, 0.2, 0.15, 0.3, 0.02
# In m/s^2: how far gravity is from 9.81 on this planet.
_OF_GRAVITY = 0.02
# No equation is trusted more than if its error were this share of the weight, at the robot's size.
_LEAST_ERROR = 1e-4
# An error of so many deviations halves a sample's weight, as in a push.
_FAR_OFF = 3
# In rad/s or m/s, and in seconds. A robot whose joints are all so slow for so long stands still.
_STILL, _STANDING = 0.02, 0.3
# Beyond this share of the weight left on the trunk, or this share of a stiffness, there is no
# model.
_USELESS, _UNKNOWN = 0.25, 0.3
# A link's mass must be off by so many deviations. Of a dozen, one would be two off by chance.
_LINK_DEVIATIONS = 3
# Motion of another kind gives larger errors.
_UNSEEN = 1.5
# A gait repeats itself and its errors, so a recording counts as if so many of them were one.
_LASTING = 20


class FloatingFit:
    """Gauss and Newton's method, in which each pass decides anew which feet are in the air.

    Args:
        given: The user's settings. What they give is held.
        config: With stand-ins for the rest.
        traces: The recording.
        noise: The standard deviation of each measurement.
        progress: Gets the share that is done.
    """

    def __init__(
        self, given: Settings, config: Config, traces: Traces, noise: Array, progress: Progress
    ) -> None:
        self._given, self._config, self._traces = given, config, traces
        self._equations = equations = Equations(config, traces, noise)
        self._layout, self._places, self._body = (
            equations.layout,
            equations.places,
            equations.base.body,
        )
        self._believe()
        self._find_springs()
        for number in range(_PASSES):
            self._table = equations.table(self._values, self._free)
            self._solve(_BANDS[number >= _PASSES // 2], is_robust=number > 1)
            progress((number + 1) / (_PASSES + 1))

    def conclude(self, findings: Findings) -> None:
        """Settle the delays, drop the values that cannot be told from zero, and write the rest."""
        layout, places, values, period = (
            self._layout,
            self._places,
            self._values,
            self._config.sample_time,
        )
        if self._free[at := layout.size - 1]:
            evidence = Evidence(values[at], self._sigma[at], lambda delay: math.inf)
            values[at] = findings.changes["input.delay"] = choose_delay(
                evidence, self._equations.reach, findings
            )
        doubtful = self._optional & self._free & (np.abs(values) < SIGNIFICANT * self._sigma)
        # The links' masses are corrected together, or not at all.
        masses = places["masses"][self._free[places["masses"]]]
        doubtful[masses] = (np.abs(values[masses]) < _LINK_DEVIATIONS * self._sigma[masses]).all()
        values[doubtful], self._free[doubtful], self._free[at] = 0.0, False, False
        self._table = self._equations.table(values, self._free)
        self._solve(_BANDS[-1], is_robust=True)
        own, sigma, model = values[: layout.size], self._sigma, self._equations.model
        findings.fits = layout.fits(own, sigma[: layout.size], {})
        for term in (each for each in layout.terms if each.place is not Place.SHAFT):
            if self._free[layout.of(term)].any():
                findings.changes[f"model.{term.name}"] = as_setting(layout.named(own)[term.name])
        self._require_model(findings)
        if self._free[places["masses"]].any():
            links = model.unloaded * (1 + values[places["masses"], None])
            findings.changes["model.inertials"] = _digits(np.ravel(list(map(inertial_of, links))))
        if self._free[places["trunk"]].any():
            self._add_trunk(findings)
        self._add_imu(findings, period)

    def deviations(self, bandwidth: float) -> dict[str, Any]:
        """Return the keys under ``deviation``, from the errors as an observer would show them."""
        signals, mechanism, table = (
            self._equations.signals,
            self._equations.model.mechanism,
            self._table,
        )
        weights = (table.weights > 0.5) * 1.0
        sections = lag_filter(min(bandwidth, 1 / signals.period), signals.period)
        # A foot that grazes the ground counts as in the air, and a push is no error either.
        sizes = _UNSEEN * _usual(sosfilt(sections, table.errors * weights, 0), weights > 0, 0.5)
        count = len(mechanism.drive.T)
        links = sizes[BASE : BASE + count]
        links[weights[:, BASE : BASE + count].sum(0) * signals.period < _STANDING] = 0
        # A leg that never left the ground shows its errors only on the trunk.
        fallback = max(
            links.max(), sizes[3:BASE].max() / 2, _LEAST_ERROR * self._body.weight * self._body.size
        )
        floor = np.zeros(len(mechanism.drive))
        floor[mechanism.motors] = np.maximum(sizes[-count:], 1e-9)
        floor[mechanism.links] = np.where(links > 0, links, fallback)
        speeds = np.abs(signals.readings[3, signals.weight > 0, :, 0]).max(0)
        found = {
            "deviation.floor": floor,
            "deviation.top_speed": np.maximum(speeds, 0.1 * speeds.max() + _STILL),
        }
        if sizes[:BASE].all():
            found["deviation.base"] = sizes[:BASE].reshape(2, 3).max(1)
        return {key: [float(f"{each:.3g}") for each in some] for key, some in found.items()}

    @property
    def left_on_trunk(self) -> tuple[Array, Array]:
        """The times, and the force that the feet do not explain, or NaN where that is not known."""
        table, period = self._table, self._equations.signals.period
        force = sosfiltfilt(
            low_pass(_BANDS[-1], period), table.errors[:, :3] * table.weights[:, :3], 0
        )
        return np.arange(len(force)) * period, np.where(table.weights[:, :3] > 0.5, force, np.nan)

    def _believe(self) -> None:
        """Set the first values, which are free, and the prior."""
        layout, places, given, body = self._layout, self._places, self._given, self._body
        size, model = self._equations.size, self._equations.model
        self._values, held = np.zeros(size), np.ones(size, dtype=bool)
        own, self._spread = self._values[: layout.size], np.ones(size)
        own[layout["stiffness"]] = 1.0
        is_given = layout.read(given, own)
        self._positive, self._optional = np.zeros((2, size), dtype=bool)
        torque, one = body.weight * body.size, np.ones(len(model.joints))
        for term in (t for t in layout.terms if not t.on_trial and t.place is not Place.SHAFT):
            at = layout[term.name]
            held[at], self._positive[at] = is_given[at], term.positive[0]
            self._optional[at] = not term.is_needed(model.mechanism.elastic)
            self._spread[at] = torque / np.abs(
                term.regressor(Motion(one, 10 * one, 100 * one, one))[0]
            )
        has_feet = bool(self._equations.base.feet)
        for at, key, spread, is_shown in (
            (layout["delay"], "input.delay", _DELAY / model.sample_time, True),
            (places["imu_delay"], "imu.delay", _DELAY / model.sample_time, True),
            (places["bias"], "imu.offset", _BIAS, True),
            (places["masses"], "model.inertials", _LINK_MASS, True),
            (
                places["trunk"],
                "model.trunk_inertial",
                body.trunk[0] * np.r_[_TRUNK_MASS, [_TRUNK_CENTRE * body.size] * 3],
                has_feet,
            ),
        ):
            held[at], self._spread[at] = key in given.given or not is_shown, spread
        # A leg's first link hardly moves on the trunk, so a fit would trade their masses.
        for hip in {model.linkage.movers(foot)[0] for foot in self._equations.base.feet}:
            held[places["masses"][hip]] = True
        self._optional[np.r_[places["masses"], places["imu_delay"]]] = True
        self._values[places["imu_delay"]] = given["imu.delay"] / model.sample_time
        self._free, self._mean, self._sigma = ~held, self._values.copy(), np.zeros(size)

    def _find_springs(self) -> None:
        """A first stiffness is the ratio of the effort to the deflection, in slow changes."""
        at, equations = self._layout["stiffness"], self._equations
        if not self._free[at].any():
            return
        if equations.balance.senses_torque:
            raise MbesoError(
                "A floating robot whose springs' torque is measured needs model.stiffness. Give it."
            )
        signals = equations.signals
        wound, effort = (
            sosfiltfilt(low_pass(_BANDS[0], signals.period), each, 0)[signals.weight > 0]
            for each in (equations.balance.spring(), signals.effort(0))
        )
        ratios = np.abs(wound.std(0) / (effort.std(0) + 1e-300)) + 1e-12
        self._values[at] = self._mean[at] = self._spread[at] = ratios

    def _solve(self, band: float, *, is_robust: bool) -> None:
        table, free, period = (
            self._table,
            np.flatnonzero(self._free),
            self._equations.signals.period,
        )
        sections, stride = low_pass(band, period), max(int(1 / (4 * band * period)), 1)
        errors = sosfiltfilt(sections, table.errors * table.weights, 0)[::stride]
        slopes = sosfiltfilt(sections, table.slopes * table.weights[..., None], 0)[::stride]
        sizes = np.r_[self._equations.base.solver.row_sizes, np.ones(errors.shape[1])][
            : errors.shape[1]
        ]
        least, shown = (
            _LEAST_ERROR * self._body.weight * self._body.size / sizes,
            table.weights[::stride] > 0.5,
        )
        values, spread, step = self._values[free], self._spread[free], np.zeros(len(free))
        for _ in range(3):
            left = errors + slopes @ step
            scale = np.hypot(_usual(left, shown, 0.75), least)
            trust = (
                math.sqrt(stride * period / _CORRELATION_TIME)
                / scale
                / (1 + is_robust * (left / (_FAR_OFF * scale)) ** 2)
            )
            rows, (known, miss) = (
                (slopes * trust[..., None]).reshape(-1, len(free)),
                self._by_gravity(),
            )
            curvature = rows.T @ rows + np.outer(known[free], known[free])
            pull = (
                known[free] * miss
                - rows.T @ (errors * trust).ravel()
                - (values - self._mean[free]) / spread**2
            )
            whole = curvature + np.diag(spread**-2.0)
            units = whole.diagonal() ** -0.5
            root = np.linalg.cholesky(whole * np.outer(units, units) + 1e-13 * np.eye(len(free)))
            # What must be positive may fall to a tenth in one pass, and what is optional to zero.
            lowest = np.where(
                self._positive[free], -values * np.where(self._optional[free], 1, 0.9), -np.inf
            )
            step = (
                units
                * lsq_linear(
                    root.T, np.linalg.solve(root, units * pull), (lowest / units, np.inf), "bvls"
                ).x
            )
        covariance = solved(whole, np.eye(len(free)))
        lasting = MIMICKING**2 * (covariance @ curvature * covariance).sum(1) * _LASTING
        self._sigma[:] = 0
        self._sigma[free] = np.sqrt(np.maximum(covariance.diagonal(), lasting))
        self._values[free] += step
        delays = np.r_[self._layout["delay"], self._places["imu_delay"]]
        self._values[delays] = np.where(
            self._free[delays],
            np.clip(self._values[delays], -self._equations.reach, self._equations.reach),
            self._values[delays],
        )
        self._table = replace(table, errors=table.errors + table.slopes @ step)

    def _by_gravity(self) -> tuple[Array, float]:
        """Return an equation more: on average, the accelerometer reads gravity."""
        signals, row = self._equations.signals, np.zeros(self._equations.size)
        acceleration = self._equations.imu(0)[:, 3:] - self._values[self._places["bias"]]
        slow = sosfiltfilt(low_pass(1.0, signals.period), acceleration, 0)[signals.weight > 0]
        sizes = np.linalg.norm(slow, axis=1)
        doubt = math.hypot(_OF_GRAVITY, float(sizes.std()) / math.sqrt(len(sizes) * signals.period))
        row[self._places["bias"]] = (slow / sizes[:, None]).mean(0) / doubt
        return row, (float(sizes.mean()) - GRAVITY) / doubt

    def _require_model(self, findings: Findings) -> None:
        left = self.left_on_trunk[1]
        if (
            np.isfinite(left).any()
            and (share := np.nanmedian(np.linalg.norm(left, axis=1)) / self._body.weight) > _USELESS
        ):
            raise MbesoError(
                f"The feet leave {share:.0%} of the weight unexplained. Check the signs and the "
                "units of the efforts, imu.frame and contact.feet, and that nothing held the robot."
            )
        if self._equations.base.feet and not np.isfinite(left).any():
            self._free[self._places["trunk"]] = False
            findings.warnings.append(
                "A leg was straight throughout, so the trunk is not fitted. Record it with bent "
                "knees."
            )
        for key in (
            ("stiffness", "motor_inertia") if self._equations.model.mechanism.elastic else ()
        ):
            vague = [
                name
                for name, fit in findings.fits.items()
                if fit.sigma.get(key, 0) > _UNKNOWN * fit.values[key]
            ]
            if vague and key == "stiffness":
                raise MbesoError(
                    f"The recording does not determine the stiffness of {listing(vague)}. Let the "
                    "robot walk, so that each spring is loaded and unloaded, or give "
                    "model.stiffness."
                )
            if vague:
                findings.warnings.append(
                    f"The motor's inertia is uncertain for {listing(vague)}. Record faster steps "
                    "too."
                )

    def _add_trunk(self, findings: Findings) -> None:
        at, body = self._places["trunk"], self._body
        mass, *shift = self._values[at].tolist()
        # More of the same body, whose centre then moves. Unlike a sum of parameters, that can
        # exist.
        found = inertial_of(body.trunk * (1 + mass / body.trunk[0]))
        found[1:4] += np.array(shift) / found[0]
        before, found = (
            inertial_of(moved(each, body.imu)) for each in (body.trunk, parameters_of(found))
        )
        if not is_possible(found):
            found[4:] = np.abs(found[[4, 7, 9]]).mean() * np.array([1, 0, 0, 1, 0, 1])
        findings.changes["model.trunk_inertial"] = _digits(found)
        names = ["mass", *(f"center_{axis}" for axis in "xyz")]
        sigma = self._sigma[at] / np.r_[1, [found[0]] * 3]
        findings.fits["trunk"] = _named(names, found[:4], sigma)
        findings.notes.append(
            f"The trunk's mass is {found[0]:.4g} kg, where the URDF has {before[0]:.4g}."
        )

    def _add_imu(self, findings: Findings, period: float) -> None:
        at, signals = self._places["imu_delay"][0], self._equations.signals
        if "imu.delay" not in self._given.given:
            findings.changes["imu.delay"] = round(float(self._values[at]) * period, 5)
        names, values, sigma = ["delay"], [self._values[at] * period], [self._sigma[at] * period]
        if "imu.offset" not in self._given.given:
            speeds = np.abs(signals.readings[3, :, :, 0]).max(1)
            width = max(round(_STANDING / signals.period), 1)
            still = (maximum_filter1d(speeds, width) < _STILL) & (signals.weight > 0)
            # A vehicle may turn while its arm rests.
            rates = self._equations.imu(0)[still & bool(self._equations.base.feet), :3]
            gyro = np.median(rates, 0) if len(rates) else np.zeros(3)
            if not len(rates):
                findings.notes.append(
                    "The robot never stood still on its feet, so the gyro's bias is not fitted."
                )
            biases = np.r_[gyro, self._values[self._places["bias"]]]
            findings.changes["imu.offset"] = [float(f"{-each:.4g}") + 0.0 for each in biases]
            names += [f"{of}_bias_{axis}" for of in ("gyro", "accelerometer") for axis in "xyz"]
            scatter = (
                rates.std(0) * (len(rates) * signals.period / _CORRELATION_TIME) ** -0.5
                if len(rates)
                else gyro
            )
            values, sigma = (
                [*values, *biases],
                [*sigma, *scatter, *self._sigma[self._places["bias"]]],
            )
        findings.fits["IMU"] = _named(names, values, sigma)


def _usual(errors: Array, shown: Array, share: float) -> Array:
    """Return each column's standard deviation, going by this share of its smallest errors."""
    pairs = zip(np.abs(errors).T, shown.T, strict=True)
    sizes = np.array([np.quantile(each[at], share) if at.any() else 0.0 for each, at in pairs])
    return np.asarray(sizes / ndtri((1 + share) / 2))


def _named(
    names: list[str], values: Sequence[float] | Array, sigma: Sequence[float] | Array
) -> Fitted:
    doubts = {name: float(each) for name, each in zip(names, sigma, strict=True) if each}
    return Fitted(dict(zip(names, map(float, values), strict=True)), doubts)


def _digits(values: Array) -> list[float]:
    return [float(f"{each:.8g}") for each in values]
