"""A robot whose links come from a URDF, with rigid or series elastic joints."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property, lru_cache

import numpy as np

from mbeso_ros.core.arrays import Array
from mbeso_ros.core.design import ObserverDesign
from mbeso_ros.core.plant import Plant
from mbeso_ros.errors import MbesoError
from mbeso_ros.models.dynamics import CoupledDynamics
from mbeso_ros.models.joints import JointModel
from mbeso_ros.models.model import Dynamics, Values, require_distinct, vector
from mbeso_ros.models.robots.floating import FloatingBody
from mbeso_ros.models.robots.inertials import PER_BODY, is_possible
from mbeso_ros.models.robots.linkage import Linkage, import_pinocchio
from mbeso_ros.models.robots.noise import noise_variances
from mbeso_ros.models.robots.selection import locked_positions, weight_warnings
from mbeso_ros.models.robots.urdf import Urdf
from mbeso_ros.models.terms.payload import add_payload
from mbeso_ros.models.terms.term import Place


class RobotModel(JointModel):
    """The observer's plant is a unit mass for each body, in momentum coordinates.

    Attributes:
        linkage: The links, with all the inertia that turns with them.
        unloaded: The inertial parameters of the links without the payload.
        base: The same links on a free joint, if the base floats.
        locked: The position of each joint that is not observed.
    """

    def __init__(self, values: Values) -> None:
        import_pinocchio()
        super().__init__(values)
        urdf = _parsed_urdf(values.urdf(), values["model.urdf"])
        links = self.mechanism.links
        held = values["model.locked_joints"] or []
        require_distinct("model.locked_joints", held)
        positions = values.each("model.locked_positions", len(held), "locked joint")
        given = dict(zip(held, positions.tolist(), strict=True))
        if is_floating := values["model.base"] == "floating":
            given = dict.fromkeys(urdf.free_roots, 0.0) | given
        self.locked = locked = locked_positions(urdf, self.joints, given)
        if values["model.inertials"] is None:
            self.warnings = weight_warnings(urdf, self.joints)
        gravity = vector(values, "model.gravity_vector")
        rotors = self.mechanism.inertia
        self.linkage = linkage = Linkage(urdf, self.joints, locked, gravity, rotors[links, links])
        _replace_inertials(linkage, values, self.joints)
        self.unloaded = linkage.parameters
        add_payload(linkage, values)
        self.base = FloatingBody(linkage, values, rotors[links, links]) if is_floating else None
        # Joints are coupled if they hang on the same joint at the base.
        limbs = np.array([linkage.chain(joint)[0] for joint in range(len(self.joints))])
        self.parts = np.repeat(self._joined(limbs), len(self.mechanism.sensors))
        if joint := linkage.massless_joint:
            self.warnings.append(
                f"The link '{joint.child}' has no inertia for '{joint.name}' to move, so all the "
                "torque that accelerates it shows as a disturbance. Give its <inertial> the "
                "moments of a real body or, for a rigid joint, set model.motor_inertia."
            )

    @cached_property
    def continuous(self) -> Plant:
        return unit_masses(self.sensed_bodies, self.sample_time)

    @property
    def sensed_bodies(self) -> list[int]:
        """For each measurement, the body whose bandwidth it sets.

        A sensor on the spring goes with the body that has none of its own.
        """
        sensors = self.mechanism.sensors
        link_first = sensors[0] == "link_position" or sensors[-1] == "motor_position"
        bodies = np.arange(len(self.names))
        order: list[int] = (
            bodies if link_first else bodies.reshape(-1, 2)[:, ::-1].ravel()
        ).tolist()
        return order

    @property
    def poses(self) -> Array:
        return self.linkage.poses

    def link_accelerations(self, pose: Array, velocity: Array, torque: Array) -> Array:
        return self.linkage.acceleration(pose, velocity, torque)

    def mass(self, pose: Array) -> Array:
        mass = self.mechanism.inertia.copy()
        links = self.mechanism.links
        mass[links, links] = self.linkage.mass(pose)
        return mass

    def disturbance_noise(self, design: ObserverDesign, noise: Array) -> Array:
        """Noise grows with the inertia, so this is the worst over the poses that were tried."""
        return np.asarray(np.sqrt(noise_variances(self, design, noise**2).max(0)))

    def dynamics(self) -> Dynamics:
        if joint := self.linkage.massless_joint:
            raise MbesoError(
                f"The link '{joint.child}' has no inertia for '{joint.name}' to move, so it cannot "
                "be simulated. Give its <inertial> the moments of a real body."
            )
        return CoupledDynamics(self)

    def sliding_speeds(self, design: ObserverDesign, noise: Array) -> Array:
        shafts = self.link_friction[0] @ self.mechanism.axes[Place.LINK]
        return self.full_speeds(shafts, noise)

    @cached_property
    def heaviest(self) -> float:
        weights = [self.linkage.gravity(pose) for pose in self.linkage.poses]
        return float(np.linalg.norm(weights, axis=1).max())

    def weight(self, position: Array) -> Array:
        return self.linkage.gravity(position[self.mechanism.links])

    def describe(self, joints: Sequence[int]) -> tuple[list[str], list[str]]:
        inner = {each for joint in joints for each in self.linkage.chain(joint)[:-1]}
        links = [self.linkage.child_link(joint) for joint in joints if joint not in inner]
        return super().describe(joints)[0], links


def unit_masses(sensed: Sequence[int], sample_time: float) -> Plant:
    """Return the plant ``z'' = u + f`` for each body. Output ``i`` is ``z[sensed[i]]``."""
    identity = np.eye(len(sensed))
    push = np.kron(identity, [[0], [1]])
    A = np.kron(identity, [[0, 1], [0, 0]])
    C = np.kron(identity[list(sensed)], [1, 0])
    return Plant(A=A, B=push, C=C, E=push, sample_time=sample_time)


@lru_cache(maxsize=4)
def _parsed_urdf(text: str, address: str) -> Urdf:
    """Parse each text once, so that a retune is quick."""
    return Urdf(text, address)


def _replace_inertials(linkage: Linkage, values: Values, joints: list[str]) -> None:
    if values["model.inertials"] is None:
        return
    given = np.array(values["model.inertials"])
    if given.size != PER_BODY * len(joints):
        raise MbesoError(
            f"model.inertials has {given.size} value(s). Give {PER_BODY} for each of the "
            f"{len(joints)} model.joints, or remove it to use the URDF's."
        )
    for j, inertial in enumerate(given.reshape(-1, PER_BODY)):
        if not is_possible(inertial):
            raise MbesoError(
                f"model.inertials: no body has the values given for '{joints[j]}'. The mass must "
                "not be negative, and no principal moment may exceed the sum of the other two."
            )
        linkage.set_inertial(j, inertial)
