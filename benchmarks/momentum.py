"""Momentum observers, as a careful engineer would write them for the same robot.

Both get the model that we get, the spring's measured torque, and the velocity between two samples.
All terms are taken at the middle of that interval, where the differenced velocity belongs.
"""

import numpy as np

from mbeso_ros.config.config import Config


def link_torques(config: Config, Y: np.ndarray, order: int) -> np.ndarray:
    """Return the external torque on each link, at the lag of ``config``.

    The first-order observer is De Luca's, ``r = K (p - integral of (known + r))``. The
    second-order one has a further state, with two equal poles.
    """
    mechanism, period = config.model.mechanism, config.sample_time
    linkage, links = config.model.linkage, mechanism.links
    q = Y @ config.model.from_sensors.T
    middle, v = (q[1:] + q[:-1]) / 2, np.diff(q, axis=0) / period
    known = -(middle @ mechanism.stiffness + v @ mechanism.damping)[:, links]
    momentum = np.empty_like(known)
    for k, (pose, speed) in enumerate(zip(middle[:, links], v[:, links], strict=True)):
        momentum[k] = linkage.mass(pose) @ speed
        known[k] += linkage.coriolis(pose, speed).T @ speed - linkage.gravity(pose)
    # Differencing twice lags by one and a half samples. Each pole takes a share of the rest.
    lag = (config.design.lag[0] / period - 1.5) / order
    pole = lag / (1 + lag)
    estimates = np.zeros((len(Y), known.shape[1]))
    expected, r = momentum[0], estimates[0]
    for k in range(1, len(known)):
        expected = expected + period * ((known[k - 1] + known[k]) / 2 + r)
        miss = momentum[k] - expected
        # The first order trusts the measured momentum, and the second filters it.
        expected = expected + (1 if order == 1 else 1 - pole**2) * miss
        estimates[k + 1] = r = r + (1 - pole) ** order / period * miss
    return estimates
