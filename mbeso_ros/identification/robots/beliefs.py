"""What is believed of a whole robot before its recording is fitted."""

from __future__ import annotations

import numpy as np
from scipy.signal import sosfiltfilt

from mbeso_ros.core.arrays import Array
from mbeso_ros.identification.robots.balance import Balance
from mbeso_ros.identification.robots.solver import Prior, possible_bodies
from mbeso_ros.identification.spectra import low_pass
from mbeso_ros.models.robots.linkage import Linkage

# The deviation of input.delay, in seconds.
_DELAY = 0.02
# A geared rotor outweighs a wrist by far. It is likely to be below this share of the whole arm.
_ROTOR_SHARE = 0.3
# In rad/s or m/s. Slower motion does not make a large viscous friction more likely.
_SLOWEST = 0.1
# A spring that nothing is known of deflects by this many radians under its usual load.
_USUAL_DEFLECTION = 0.01
# Deflection and the URDF's torque are compared below this many Hz, on at most so many samples.
_SLOW_BAND, _MOST_SAMPLES = 3.0, 4096
# They must be this well correlated for their ratio to be a first guess at the stiffness.
_CORRELATED = 0.5


def prior_of(balance: Balance, linkage: Linkage, inertials: Array, sample_time: float) -> Prior:
    """The URDF's links. Any other term may be as large as would explain all of the effort."""
    layout, signals, shafts = balance.layout, balance.signals, np.abs(balance.shafts)
    mean, deviation = np.zeros(layout.size), np.full(layout.size, np.inf)
    bodies, padding = possible_bodies(inertials)
    mean[layout["inertials"]] = bodies.ravel()
    effort = _rms(signals.effort(0), signals.weight)
    effort = np.maximum(effort, 0.01 * effort.max())
    if balance.elastic:
        mean[layout["compliance"]] = _compliances(balance, mean, effort)
        deviation[layout["compliance"]] = 3 * mean[layout["compliance"]]
    speeds = balance.bodies(mean[layout["compliance"]])[1][1] @ balance.shafts.T
    speed = np.maximum(_rms(speeds, signals.weight), _SLOWEST)
    inertia = np.max([linkage.mass(pose).diagonal() for pose in linkage.poses], 0)
    rotor = np.maximum(inertia, _ROTOR_SHARE * inertia.max())
    of_shafts, count = (shafts * effort).max(1), balance.joints
    sizes = {
        "motor_inertia": (shafts * rotor).max(1),
        "damping": of_shafts / speed,
        "coulomb_friction": of_shafts,
        "damping_asymmetry": effort / speed[:count],
        "effort_offset": effort,
        "delay": _DELAY / sample_time,
    }
    if balance.elastic:
        sizes |= {"link_damping": effort / speed[:count], "link_offset": 10 * effort}
        # Two encoders whose zeros differ put any offset on the link, and its opposite on the motor.
        sizes |= dict.fromkeys(("link_offset", "effort_offset"), 1 / mean[layout["compliance"]])
    for name, size in sizes.items():
        deviation[layout[name]] = size
    positive = np.zeros(layout.size, dtype=bool)
    for name in ("motor_inertia", "damping", "coulomb_friction", "link_damping", "compliance"):
        positive[layout[name]] = True
    return Prior(mean, deviation, positive, padding, count)


def _compliances(balance: Balance, values: Array, effort: Array) -> Array:
    """Compare each deflection with the torque that the URDF gives."""
    signals = balance.signals
    if balance.senses_torque:
        return np.asarray(_USUAL_DEFLECTION / effort)
    speeds = np.abs(balance.bodies(np.zeros(0))[0][1]).sum(1) * signals.weight
    length = min(_MOST_SAMPLES, len(speeds))
    travel = np.cumsum(np.r_[0, speeds])
    start = int(np.argmax(travel[length:] - travel[:-length]))
    at = slice(start, start + length)
    weight, sections = signals.weight[at, None], low_pass(_SLOW_BAND, signals.period)
    wound, torque = (
        sosfiltfilt(sections, weight * (each - np.average(each, 0, weight[:, 0] + 1e-300)), 0)
        for each in (balance.spring(at), balance.link_torques(values, at))
    )
    shared, powers = (wound * torque).sum(0), ((wound**2).sum(0), (torque**2).sum(0) + 1e-300)
    clear = shared > _CORRELATED * np.sqrt(powers[0] * powers[1])
    found = shared / powers[1]
    usual = np.median(found[clear]) if clear.any() else _USUAL_DEFLECTION / effort
    return np.where(clear, found, usual)


def _rms(signals: Array, weight: Array) -> Array:
    return np.asarray(np.sqrt(np.average(signals**2, 0, weight)))
