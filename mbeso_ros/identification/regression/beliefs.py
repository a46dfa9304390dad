"""What is believed of a robot before its recording is fitted."""

from __future__ import annotations

import numpy as np
from scipy.signal import sosfiltfilt

from mbeso_ros.core.arrays import Array
from mbeso_ros.identification.regression.balance import Balance
from mbeso_ros.identification.regression.solver import Prior, possible_bodies
from mbeso_ros.identification.spectra import low_pass
from mbeso_ros.models.joints import JointModel
from mbeso_ros.models.robots.model import RobotModel
from mbeso_ros.models.terms.term import Motion, Place

# The deviations of input.delay, in seconds, and of a tilt that is roughly known, in rad.
_DELAY, _TILT = 0.02, 0.05
# A geared rotor outweighs a wrist by far. It is likely to be below this share of the whole arm.
_ROTOR_SHARE = 0.3
_OF_FIRST_VALUES = 10
# In rad/s or m/s. Slower motion does not make a large viscous friction more likely.
_SLOWEST = 0.1
# A spring that nothing is known of deflects by this many radians under its usual load.
_USUAL_DEFLECTION = 0.01
# Deflection and the URDF's torque are compared below this many Hz, on at most so many samples.
_SLOW_BAND, _MOST_SAMPLES = 3.0, 4096
# They must be this well correlated for their ratio to be a first guess at the stiffness.
_CORRELATED = 0.5


def prior_of(balance: Balance, model: JointModel) -> Prior:
    """The URDF's links. Any other term may be as large as would explain all of the effort."""
    layout, signals, springs = balance.layout, balance.signals, balance.layout["stiffness"]
    mean, deviation = np.zeros(layout.size), np.full(layout.size, np.inf)
    deviation[-1], padding, bodies = _DELAY / model.sample_time, np.eye(4), 0
    effort = _rms(signals.effort(0), signals.weight)
    effort = np.maximum(effort, 0.01 * effort.max())
    if isinstance(model, RobotModel):
        links, padding = possible_bodies(model.unloaded)
        mean[layout["inertials"]], bodies = links.ravel(), len(links)
        deviation[layout["tilt"]] = _TILT
        inertia = np.max([model.linkage.mass(pose).diagonal() for pose in model.linkage.poses], 0)
        rotor = np.maximum(inertia, _ROTOR_SHARE * inertia.max())
        if balance.elastic:
            mean[springs] = _compliances(balance, model, mean, effort)
    else:
        # The model of a single joint comes with first values.
        rotor = _OF_FIRST_VALUES * model.mechanism.inertia.diagonal().reshape(
            balance.joints, -1
        ).sum(1)
        mean[springs] = layout.vector(model.mechanism.values)[springs]
    speeds = balance.bodies(mean[springs])[1]
    positive = np.zeros(layout.size, dtype=bool)
    for term in layout.terms:
        geared, mechanism = term.place is Place.SHAFT, model.mechanism
        axes = mechanism.axes[term.place if geared else Place.MOTOR]
        torque, mass = ((np.abs(axes @ mechanism.drive) * each).max(1) for each in (effort, rotor))
        speed, one = np.maximum(_rms(speeds @ axes.T, signals.weight), _SLOWEST), np.ones(len(axes))
        # The prior of a term on trial is set when it is tried.
        usual = (
            [one] * len(term.keys)
            if term.on_trial
            else term.regressor(Motion(one, speed, torque / mass, one))
        )
        for at, is_positive, size in zip(layout.of(term), term.positive, usual, strict=True):
            deviation[at], positive[at] = torque / np.abs(size), is_positive
    if balance.elastic:
        deviation[springs] = 3 * mean[springs]
        # Two encoders whose zeros differ put any offset on the link, and its opposite on the motor.
        deviation[layout["link_offset"]] = deviation[layout["effort_offset"]] = 1 / mean[springs]
    return Prior(mean, deviation, positive, padding, bodies)


def _compliances(balance: Balance, model: RobotModel, values: Array, effort: Array) -> Array:
    """Compare each deflection with the torque that the URDF gives."""
    signals = balance.signals
    if balance.senses_torque:
        return np.asarray(_USUAL_DEFLECTION / effort)
    speeds = np.abs(balance.bodies(0.0)[1, :, model.mechanism.links]).sum(1) * signals.weight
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
