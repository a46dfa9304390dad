"""Fitting the variance of each estimate, ``sum of (part * feature)^2``, to its false torque.

The recordings give the parts that they can show. The others follow from what the fit leaves open.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from scipy.ndimage import uniform_filter1d
from scipy.optimize import nnls

from mbeso_ros.config.config import Config
from mbeso_ros.config.deviation import OF_FRICTION, PARTS, part_weights
from mbeso_ros.core.arrays import Array
from mbeso_ros.identification.data.filters import rms, samples_in
from mbeso_ros.identification.deviations.features import Updates
from mbeso_ros.identification.fitting.open_questions import OpenQuestions
from mbeso_ros.models.joints import JointModel

# Motion of another kind gives this many times the errors of the held-out parts of this one.
OTHER_MOTION_FACTOR = 1.2
# A recording cannot show that no error remains anywhere. The floor is fitted as at least this share
# of the error's RMS...
LEAST_FLOOR_SHARE = 0.3
# ... and written as at least this share of the error in sliding.
SLIDING_SHARE = 0.7
# Beyond the fitted load, a spring's torque is in doubt by this share of the excess...
SPRING_OVERLOAD_SHARE = 0.15
# ... or by this share, if it has shown a curve or a loop, which may go on in any way...
NONLINEAR_OVERLOAD_SHARE = 0.3
# ... and a rigid joint's friction, or a measured torque, by this share.
RIGID_OVERLOAD_SHARE = 0.05
# From one day or temperature to the next, dry friction changes by up to this share...
DRIFT_SHARE = 1 / 6
# ... which counts for at most this many times the lasting part of the error. So a drive that
# follows the model but for noise is spared.
MOST_DRIFT = 4.0
# A sensor's zero drifts too, which one recording cannot show. That counts as this share of the
# largest load on its limb, but as no more than the largest lasting error there.
ZERO_DRIFT_SHARE = 0.005
# An error is lasting if it is still there in a mean over this time [s].
LASTING_TIME = 0.4
# A gear's friction grows less than in proportion to the speed, by up to this share.
VISCOUS_SHARE = 0.5
# The noise is written this much too high, so that its rounding adds none.
ROUNDING = 1.005
# The weighted least-squares problem is solved this often.
REWEIGHTINGS = 8
# The parts that the fitted motion itself shows.
SHOWN_PARTS = [key for key in PARTS if key not in ("per_overload", "per_distance", "per_overspeed")]


def variance_parts(
    config: Config, updates: Updates, held_out_factor: Array, joints: Sequence[OpenQuestions]
) -> dict[str, Array]:
    """Return the keys under ``deviation`` that have a value for each body.

    Args:
        config: With the range of the fitted motion.
        updates: Along the validation replay.
        held_out_factor: For each body, how much larger its errors are in held-out motion.
        joints: What the fit leaves open of each.
    """
    model = config.model
    assert isinstance(model, JointModel)
    mechanism = model.mechanism
    top_speeds = config.settings.each("deviation.top_speed", len(joints), "joint")
    top_loads = config.settings.each("deviation.top_load", len(joints), "joint")
    limbs = model.parts[mechanism.links]
    weights = np.array([part_weights(key, (limbs[:, None] == limbs) * 1.0) for key in SHOWN_PARTS])
    frictions = np.abs(mechanism.shafts[:, mechanism.motors]).T @ model.losses.friction()
    reads_deflection = mechanism.elastic and "spring_torque" not in mechanism.sensors
    is_sliding_part = np.array(SHOWN_PARTS) != "at_rest"
    width = len(mechanism.sensors)

    lasting = rms(
        uniform_filter1d(updates.errors, samples_in(LASTING_TIME, updates.seconds), axis=0)
    )

    found = {key: np.zeros(len(model.names)) for key in PARTS}
    for body, errors in enumerate(updates.errors.T):
        joint, place = divmod(body, width)
        is_motor = place == width - 1
        open_ = joints[joint]
        friction = frictions[joint] * is_motor
        design = np.tensordot(updates.squares, weights[:, joint], ((1, 2), (1, 2)))
        sizes = (
            OTHER_MOTION_FACTOR * held_out_factor[body] * _most_likely(design, errors**2 + 1e-24)
        )
        sliding = np.sqrt(np.mean(design[:, is_sliding_part] @ sizes[is_sliding_part] ** 2))
        most_drift = MOST_DRIFT * sliding * lasting[body] ** 2 / (np.mean(errors**2) + 1e-300)
        viscous = VISCOUS_SHARE * mechanism.damping[body, body]
        viscous = max(viscous, open_.damping_error[place]) * top_speeds[joint]
        unknown = min(open_.faster_error[place], top_loads[joint])

        overload = RIGID_OVERLOAD_SHARE
        if reads_deflection:
            overload = NONLINEAR_OVERLOAD_SHARE if open_.is_nonlinear else SPRING_OVERLOAD_SHARE
        drift = min(DRIFT_SHARE * friction, most_drift)
        on_limb = limbs == limbs[joint]
        zero_drift = ZERO_DRIFT_SHARE * top_loads[on_limb].max()
        zero_drift = min(zero_drift, lasting[mechanism.links][on_limb].max())

        least = {
            "floor": max(drift, zero_drift, SLIDING_SHARE * sliding, open_.hysteresis),
            "at_rest": OF_FRICTION * friction,
            "per_load": open_.gain_error,
            "per_overload": overload,
            # A radian away, the error of sliding has doubled, unless the links add more.
            "per_distance": max(sliding, open_.far_error / 2),
            "per_overspeed": max(sliding / 3, min(viscous, most_drift), unknown),
        }
        shown = dict(zip(SHOWN_PARTS, sizes, strict=True))
        for key, values in found.items():
            values[body] = max(shown.get(key, 0.0), least.get(key, 0.0))
    found["noise"] = ROUNDING * model.disturbance_noise(config.design, config.sensor_noise)
    return {f"deviation.{key}": each for key, each in found.items()}


def _most_likely(design: Array, squares: Array) -> Array:
    """Return the parts p >= 0 under which ``design p^2`` is the likeliest variance of the errors.

    A squared normal error has a standard deviation in proportion to its variance, so this is least
    squares with the inverse of that variance for a weight.
    """
    least = LEAST_FLOOR_SHARE**2 * min(squares.mean(), 4 * np.quantile(squares, 0.75))
    weights = np.zeros(design.shape[1])
    variance = np.full(len(squares), squares.mean())
    for step in range(REWEIGHTINGS):
        rows = design / variance[:, None]
        scale = np.linalg.norm(rows, axis=0) + 1e-300
        # QR gives the same problem in as many rows as there are parts.
        table = np.column_stack([rows / scale, (squares - least) / variance])
        table = np.asarray(np.linalg.qr(table, "r"))
        new = nnls(table[:, :-1], table[:, -1], maxiter=1000)[0] / scale
        weights = (weights + new) / 2 if step else new
        variance = design @ weights + least
    weights[0] += least
    return np.asarray(np.sqrt(weights))
