"""Fitting a point mass to torques, and refusing one that they do not show."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.linalg import solve_triangular

from mbeso_ros.core.arrays import Array
from mbeso_ros.errors import MbesoError

# The unknowns are the mass and its three first moments. The six second moments follow from them.
UNKNOWNS = 4
# This many spans are tried, from the shortest to the longest in a geometric series.
SPAN_COUNT = 12
# Some joint must move this far within a span, or a load cannot be told from a push [rad or m].
LEAST_MOTION = 0.1
# After this much travel, the model's error counts as a new, independent one [rad or m].
NEW_POSE_TRAVEL = 0.4
# The prior standard deviation of the centre, from its link's origin [m].
CENTER_DEVIATION = 0.15
# The centre is taken to be within this many of those when the second moments are computed.
CENTER_SIGMAS = 3
# The prior standard deviation of the mass, which says nothing [kg].
MASS_DEVIATION = 1000.0
# The prior of the first moments is that of at least this mass [kg].
LIGHTEST_MASS = 1e-3
# The weights and the second moments are refined in this many passes.
PASSES = 3
# No joint counts as surer than this share of the worst joint's error.
LEAST_ERROR_SHARE = 0.3
# A longer span is taken while its error is at most this many times the least...
AS_GOOD_FACTOR = 1.5
# ... which counts as no less than this share of the load's torque.
EXACT_SHARE = 0.002
# The mass must be known to this share of itself...
SURE_SHARE = 0.05
# ... or else to this share of the robot's moving mass, below which a load is none.
SLIGHT_SHARE = 0.002
# A mass within this many standard deviations of zero is none...
ZERO_SIGMAS = 2
# ... if that standard deviation is at most this many times a slight mass.
SLIGHT_MULTIPLE = 5
# An error beyond this share of the load's torque is something else than a load...
UNEXPLAINED_SHARE = 0.1
# ... if it is also beyond this many of the estimate's standard deviations.
UNEXPLAINED_SIGMAS = 3.0


class Load(NamedTuple):
    """A payload that has been weighed.

    Attributes:
        mass: In kg.
        center: In m, in the axes of ``frame``. What the motion did not show of it is zero.
        deviation: Of the mass.
        seconds: Of the motion that it rests on.
    """

    mass: float
    center: list[float]
    frame: str
    deviation: float
    seconds: float

    @property
    def parameters(self) -> dict[str, object]:
        """Those that apply it."""
        values = {"mass": self.mass, "center": self.center, "frame": self.frame, "inertia": 0.0}
        return {f"model.payload_{key}": each for key, each in values.items()}


class Equations(NamedTuple):
    """``regressors theta = torques``, newest first.

    Attributes:
        regressors: By equation, joint and inertial parameter.
        torques: That the payload needs, by equation and joint [N m or N].
        deviations: The standard deviations of those, or zero if they are not known.
        poses: The joints' positions [rad or m].
        seconds: The time that one equation stands for.
    """

    regressors: Array
    torques: Array
    deviations: Array
    poses: Array
    seconds: float


class _Fit(NamedTuple):
    """The solution over one span.

    Attributes:
        values: The mass [kg] and its first moments [kg m].
        deviation: Of the mass [kg].
        error: The RMS torque that is left [N m or N].
        explained: The RMS torque of the load [N m or N].
        equations: How many there are.
    """

    values: Array
    deviation: float
    error: float
    explained: float
    equations: int


def best_load(
    equations: Equations,
    fewest: int,
    link: str,
    moving_mass: float,
    meanwhile: Callable[[], object],
) -> Load:
    """Return the load of the longest span that is explained about as well as any, or refuse."""
    poses = equations.poses
    counts = np.unique(np.geomspace(fewest, len(poses), SPAN_COUNT).round().astype(int)).tolist()
    counts = [count for count in counts if np.ptp(poses[:count], axis=0).max() > LEAST_MOTION]
    if not counts:
        raise MbesoError(
            "The robot has stayed in one pose, where a load cannot be told from a push or from "
            "friction. Move it through a few poses."
        )
    fits = []
    for count in counts:
        meanwhile()
        fits.append(_fit(equations, count))
    least_error = min(fit.error for fit in fits) + EXACT_SHARE * fits[0].explained
    best = [fit for fit in fits if fit.error <= AS_GOOD_FACTOR * least_error][-1]
    allowed_error = UNEXPLAINED_SIGMAS * _rms(equations.deviations[: best.equations])
    return _checked(best, allowed_error, link, moving_mass, best.equations * equations.seconds)


def _fit(equations: Equations, count: int) -> _Fit:
    """Regularised least squares, in which the second moments follow from the pass before."""
    of_unknowns = equations.regressors[:count, :, :UNKNOWNS]
    of_moments = equations.regressors[:count, :, UNKNOWNS:]
    torques = equations.torques[:count]
    deviations = equations.deviations[:count]
    travel = np.abs(np.diff(equations.poses[:count], axis=0)).max(1).sum()
    independent_share = min(1 + travel / NEW_POSE_TRAVEL, count) / count

    errors_size = _rms(torques) + 1e-9 + deviations
    mass = MASS_DEVIATION
    moments = np.zeros(of_moments.shape[2])
    for _ in range(PASSES):
        weights = independent_share**0.5 / errors_size
        remaining = torques - of_moments @ moments
        # Each row is [regressor, torque]. The QR factor of all rows holds the solution.
        data = (np.dstack([of_unknowns, remaining]) * weights[..., None]).reshape(-1, UNKNOWNS + 1)
        prior_deviations = np.array([MASS_DEVIATION, *[mass * CENTER_DEVIATION] * 3])
        prior = np.eye(UNKNOWNS, UNKNOWNS + 1) / prior_deviations[:, None]
        root = np.asarray(np.linalg.qr(np.vstack([data, prior]), "r"))[:UNKNOWNS]
        inverse = solve_triangular(root[:, :UNKNOWNS], np.eye(UNKNOWNS), check_finite=False)
        values = inverse @ root[:, UNKNOWNS]

        errors = remaining - of_unknowns @ values
        mass = max(abs(values[0]), LIGHTEST_MASS)
        moments = _second_moments(mass, values[1:] / mass)
        by_joint = np.sqrt((errors**2).mean(0))
        shown = np.hypot(by_joint, LEAST_ERROR_SHARE * by_joint.max()) + 1e-9
        errors_size = np.maximum(deviations, shown)
    deviation = float(np.linalg.norm(inverse[0]))
    return _Fit(values, deviation, _rms(errors), _rms(torques - errors), count)


def _second_moments(mass: float, center: Array) -> Array:
    """Return xx, xy, yy, xz, yz and zz of a point mass, about its link's origin [kg m^2]."""
    furthest = CENTER_SIGMAS * CENTER_DEVIATION
    x, y, z = np.clip(center, -furthest, furthest).tolist()
    moments = np.array([y * y + z * z, -x * y, x * x + z * z, -x * z, -y * z, x * x + y * y])
    return np.asarray(mass * moments)


def _rms(values: Array) -> float:
    return float(np.sqrt((values**2).mean()))


def _checked(
    fit: _Fit, allowed_error: float, link: str, moving_mass: float, seconds: float
) -> Load:
    mass = float(fit.values[0])
    slight = SLIGHT_SHARE * moving_mass
    is_near_zero = abs(mass) < max(slight, ZERO_SIGMAS * fit.deviation)
    if is_near_zero and fit.deviation < SLIGHT_MULTIPLE * slight:
        return Load(0.0, [0.0] * 3, link, fit.deviation, seconds)
    if fit.error > max(UNEXPLAINED_SHARE * fit.explained, allowed_error):
        raise MbesoError(
            f"No load on '{link}' explains the torques, which stay {fit.error:.2g} N m off. Let "
            "nothing else touch the robot, and move on for a few seconds."
        )
    if fit.deviation > max(SURE_SHARE * abs(mass), slight):
        raise MbesoError(
            f"The motion shows the mass only as {mass:.2g} +- {fit.deviation:.2g} kg. Move the "
            "load for longer, through poses in which its weight turns the joints differently."
        )
    if mass < 0:
        raise MbesoError(
            f"The robot is {-mass:.2g} kg lighter than its model without a payload. Clear any "
            "tare, or identify it again with the tool that it has now."
        )
    return Load(mass, (fit.values[1:] / mass).tolist(), link, fit.deviation, seconds)
