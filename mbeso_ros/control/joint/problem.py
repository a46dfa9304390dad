"""What one joint's torque loop must cope with: its loads, its uncertainty and sensor noise."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import product

import numpy as np

from mbeso_ros.config.config import Config
from mbeso_ros.config.joint_control import Actuators, Gains
from mbeso_ros.config.settings import Settings
from mbeso_ros.control.joint.law import TorqueLaw
from mbeso_ros.control.joint.linear import SPRING_TORQUE, Complex, Joint
from mbeso_ros.core.arrays import Array
from mbeso_ros.identification.provenance import fitted_keys
from mbeso_ros.models.joints import JointModel
from mbeso_ros.models.robots.model import RobotModel
from mbeso_ros.models.terms.term import Place
from mbeso_ros.models.transmissions.curve import DEAD_CENTRE_SLOPE

# Unless the file says otherwise, the lightest load is this share of the link's own inertia.
LIGHTEST_SHARE = 0.5
# The loads that are tried are at most this factor apart...
LOAD_FACTOR = 3.0
# ... up to this many times the motor's inertia. A heavier one differs little from a blocked output.
HEAVY_LOAD = 10.0
# The motor's inertia and the spring's stiffness may be off by this many standard errors...
STANDARD_ERRORS = 2.0
# ... and by at least this share, which also stands for values that were given.
LEAST_ERROR = 0.05
# The delay may be longer by this much [sample times]. A current loop's lag is no pure delay.
DELAY_ERROR = 0.1
# The responses are computed at so many frequencies, evenly spaced in their logarithm...
FREQUENCIES = 400
# ... from this share of the Nyquist frequency up to that.
LOWEST_FREQUENCY = 1e-4


@dataclass(frozen=True)
class LoopProblem:
    """One joint.

    Attributes:
        nominal: Its values, with its own link as the load.
        lightest: The least inertia on the link [kg m^2].
        heaviest: The greatest, which is infinite for a blocked output.
        inertia_error: By what share the motor's inertia may be off.
        stiffness_error: The same for the spring's stiffness.
        torque_noise: The standard deviation of a reading of tau [N m].
        angle_noise: That of q [rad].
        least_ratio: The least motion of the springs' ends per unit of the joints' own. A stiffness
            that the loop can render counts at the joint with the square of this.

    Behind a transmission, the loads are as the spring feels them.
    """

    name: str
    nominal: Joint
    sample_time: float
    lightest: float
    heaviest: float
    inertia_error: float
    stiffness_error: float
    torque_noise: float
    angle_noise: float
    least_ratio: float = 1.0

    @cached_property
    def frequencies(self) -> Array:
        """At which responses are computed [rad/s]."""
        return np.geomspace(LOWEST_FREQUENCY, 1, FREQUENCIES) * math.pi / self.sample_time

    @cached_property
    def z(self) -> Complex:
        """The same, on the unit circle."""
        return np.exp(1j * self.frequencies * self.sample_time)

    def law(self, gains: Gains) -> TorqueLaw:
        """Return this joint's law for each entry of the gains."""
        joint = self.nominal
        ones = np.ones(len(gains.bandwidth))
        actuators = Actuators(
            ones * joint.motor_inertia, ones * joint.motor_damping, ones * joint.stiffness
        )
        return TorqueLaw(actuators, gains, self.sample_time, joint.delay)

    def loaded(self, inertia: float) -> Joint:
        """Return the nominal joint with this inertia on its link [kg m^2]."""
        return replace(self.nominal, link_inertia=inertia)

    def loads(self) -> list[Joint]:
        """Return the nominal joint with each load that is tried, from the lightest on."""
        top = min(self.heaviest, max(HEAVY_LOAD * self.nominal.motor_inertia, self.lightest))
        count = math.ceil(math.log(top / self.lightest) / math.log(LOAD_FACTOR)) + 1
        inertias = {*np.geomspace(self.lightest, top, count).tolist(), self.heaviest}
        return [self.loaded(each) for each in sorted(inertias)]

    def cases(self) -> list[Joint]:
        """Return the joint with each load, at each corner of its uncertainty."""
        found = []
        for joint, inertia, stiffness in product(self.loads(), (-1, 1), (-1, 1)):
            stiffer = (1 + self.stiffness_error) ** stiffness
            corner = replace(
                joint,
                motor_inertia=joint.motor_inertia * (1 + self.inertia_error) ** inertia,
                stiffness=joint.stiffness * stiffer,
                torque_scale=1 / stiffer,
                delay=joint.delay + DELAY_ERROR * self.sample_time,
            )
            found.append(corner)
        return found

    @cached_property
    def case_responses(self) -> list[Complex]:
        """The ``torque_response`` of each of the ``cases``."""
        return [self.torque_response(case) for case in self.cases()]

    def torque_response(self, joint: Joint) -> Complex:
        """Return a joint's response from the effort to the reading of tau, at each frequency."""
        return joint.sampled(self.sample_time).response(self.z)[:, SPRING_TORQUE, 0]

    def mean_square(self, response: Complex) -> Array:
        """Return the variance that a response gives to white noise of unit variance."""
        widths = np.gradient(self.frequencies) * self.sample_time / math.pi
        return np.asarray(np.abs(response) ** 2 @ widths)


def loop_problems(config: Config) -> list[LoopProblem]:
    """Return the problem of each joint of an elastic model."""
    model = config.model
    settings = config.settings
    assert isinstance(model, JointModel)
    mechanism = model.mechanism
    count = len(model.joints)

    def each(key: str, default: Array | float) -> Array:
        given = settings[key] is not None
        return settings.each(key, count, "joint") if given else default * np.ones(count)

    actuators = Actuators.of(model)
    least_ratio, most_ratio = _ratio_bounds(model)
    link_inertia = _link_inertias(model) / most_ratio**2
    link_damping = mechanism.damping.diagonal()[mechanism.links] / most_ratio**2
    lightest = each("joint_control.lightest_load", LIGHTEST_SHARE * _link_inertias(model))
    lightest = lightest / most_ratio**2
    heaviest = each("joint_control.heaviest_load", math.inf) / least_ratio**2
    for group in mechanism.transmission.coupled:
        # A motor that drives several joints meets the lightest of them, and the heaviest.
        lightest[group] = lightest[group].min()
        heaviest[group] = heaviest[group].max()
    inertia_error, stiffness_error = (
        np.maximum(STANDARD_ERRORS * standard_errors(settings, key), LEAST_ERROR)
        for key in ("motor_inertia", "stiffness")
    )
    to_links = model.from_sensors[mechanism.links]
    to_torques = actuators.stiffness[:, None] * (mechanism.axes[Place.SPRING] @ model.from_sensors)
    torque_noise = np.sqrt(to_torques**2 @ config.sensor_noise**2)
    angle_noise = np.sqrt(to_links**2 @ config.sensor_noise**2)
    return [
        LoopProblem(
            name=name,
            nominal=Joint(
                motor_inertia=actuators.inertia[j],
                motor_damping=actuators.damping[j],
                stiffness=actuators.stiffness[j],
                link_inertia=link_inertia[j],
                link_damping=link_damping[j],
                delay=settings["joint_control.delay"],
            ),
            sample_time=config.sample_time,
            lightest=lightest[j],
            heaviest=max(heaviest[j], lightest[j]),
            inertia_error=inertia_error[j],
            stiffness_error=stiffness_error[j],
            torque_noise=torque_noise[j],
            angle_noise=angle_noise[j],
            least_ratio=least_ratio[j],
        )
        for j, name in enumerate(model.joints)
    ]


def standard_errors(settings: Settings, name: str) -> Array:
    """Return each joint's for a key under ``model``, as a share. A given value has none."""
    count = len(settings["model.joints"])
    key = f"identification.{name}_error"
    if settings[key] is None or f"model.{name}" not in fitted_keys(settings):
        return np.zeros(count)
    return settings.each(key, count, "joint")


def _ratio_bounds(model: JointModel) -> tuple[Array, Array]:
    """Return the least and the greatest singular value that J can have, for each joint's group.

    Within a dead centre the controller fades out, so the least is that at its edge.
    """
    transmission = model.mechanism.transmission
    slopes = np.ones((len(model.joints), 2))
    for joint, curve in transmission.curves.items():
        sizes = np.abs(curve.survey.slope)
        slopes[joint] = max(sizes.min(), DEAD_CENTRE_SLOPE), sizes.max()
    least = np.ones(len(slopes))
    most = np.ones(len(slopes))
    for group in transmission.coupled:
        matrix = transmission.matrix[np.ix_(group, group)]
        least[group] = np.linalg.norm(matrix * slopes[group, 0], -2)
        most[group] = np.linalg.norm(matrix * slopes[group, 1], 2)
    return least, most


def _link_inertias(model: JointModel) -> Array:
    """Return each link's inertia. In a robot, it is the least that any pose leaves a joint."""
    if not isinstance(model, RobotModel):
        return np.asarray(model.mechanism.inertia.diagonal()[model.mechanism.links])
    # With the other joints free, a joint accelerates by the diagonal of the inverse mass matrix.
    linkage = model.linkage
    mobilities = [np.linalg.inv(linkage.mass(pose)).diagonal() for pose in linkage.poses]
    return np.asarray(1 / np.max(mobilities, axis=0))
