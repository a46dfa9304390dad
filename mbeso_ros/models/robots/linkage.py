"""The rigid-body dynamics of the observed joints, by Pinocchio."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from functools import cached_property, lru_cache, partial
from importlib import import_module
from typing import Any

import numpy as np

from mbeso_ros.core.arrays import Array, stacked
from mbeso_ros.errors import MbesoError
from mbeso_ros.extras import how_to_install
from mbeso_ros.models.robots.inertials import PER_BODY, central_moments, inertial_of
from mbeso_ros.models.robots.kinematics import Kinematics
from mbeso_ros.models.robots.urdf import MOMENTS, MOVING, Joint, Numbers, Urdf

# What depends on the pose, such as noise, is judged in this many poses.
POSE_COUNT = 64
# A sliding joint without stops is tried over this range [m]. Some URDFs give it 1e16.
LONGEST_SLIDE = 10.0
# Below this share of the largest eigenvalue of M, a motion counts as having no inertia.
MASSLESS_SHARE = 1e-12


def import_pinocchio() -> Any:
    """Return the module, or say how to install it."""
    try:
        pinocchio = import_module("pinocchio")
        if hasattr(pinocchio.Model, "armature"):
            return pinocchio
        problem = f"found version {pinocchio.__version__}"
    except (ImportError, AttributeError) as error:
        problem = str(error)
    raise MbesoError(
        f"model.urdf needs Pinocchio 3 or newer ({problem}). {how_to_install('pinocchio')}"
    )


class Linkage:
    """``M(q) q'' + C(q, q') q' + g(q) = torque``, with the joints in the order that is given.

    Args:
        urdf: The robot.
        joints: Those that move.
        locked: The position of each other one.
        gravity_vector: In the root link's axes.
        rotors: A constant matrix that is added to M.

    Attributes:
        sliding: Which joints are prismatic.
        mass: ``M(q)``.
        inverse_mass: Its inverse.
        coriolis: ``C(q, v)``, with ``M' = C + C^T``.
        gravity: ``g(q)``.
        acceleration: ``q''(q, v, torque)``.
    """

    def __init__(
        self,
        urdf: Urdf,
        joints: Sequence[str],
        locked: Mapping[str, float],
        gravity_vector: Array,
        rotors: Array,
    ) -> None:
        self._pin = pin = import_pinocchio()
        self.urdf = urdf
        self.gravity_vector = gravity_vector
        self._description = (urdf, tuple(joints), tuple(locked.items()))
        self._links, aliases = _aliases(urdf, tuple(joints))
        self._model = model = _pinocchio_model(*self._description, is_floating=False).copy()
        self._ids = [model.getJointId(aliases[name]) for name in joints]
        # Where each joint stands among Pinocchio's, and the other way round.
        self._at = np.array(self._ids) - 1
        self._order = np.argsort(self._ids)
        self._joints = [urdf.joints[name] for name in joints]
        self.sliding = np.array([joint.kind == "prismatic" for joint in self._joints])
        model.gravity = pin.Motion(gravity_vector, np.zeros(3))
        model.armature = rotors.diagonal()[self._order]
        self._data = model.createData()
        self._chains: dict[str, list[int]] = {}
        self.mass = self._call(pin.crba)
        self.inverse_mass = self._call(pin.computeMinverse)
        self.coriolis = self._call(pin.computeCoriolisMatrix)
        self.gravity = self._call(pin.computeGeneralizedGravity)
        self.acceleration = self._call(pin.aba)
        coupling = rotors - np.diag(rotors.diagonal())
        if coupling.any():
            # Pinocchio's rotors can only add to the diagonal.
            uncoupled_mass = self.mass
            bias = self._call(pin.nonLinearEffects)
            self.mass = lambda q: uncoupled_mass(q) + coupling
            self.inverse_mass = lambda q: np.linalg.inv(self.mass(q))
            self.acceleration = lambda q, v, torque: np.linalg.solve(
                self.mass(q), torque - bias(q, v)
            )

    def momentum_terms(self, poses: Array, velocities: Array) -> tuple[Array, Array, Array]:
        """Return ``M v``, ``C^T v`` and ``g``. All arrays have a row for each sample."""
        momenta = []
        coriolis = []
        gravity = []
        for row in range(len(poses)):
            pose = poses[row]
            velocity = velocities[row]
            momenta.append(self.mass(pose).dot(velocity))
            coriolis.append(velocity.dot(self.coriolis(pose, velocity)))
            gravity.append(self.gravity(pose))
        return stacked(momenta), stacked(coriolis), stacked(gravity)

    def velocities(self, poses: Array, momenta: Array) -> Array:
        """Return ``M^-1 p`` for each row of poses and of momenta ``p``."""
        rows = range(len(poses))
        return stacked([self.inverse_mass(poses[row]).dot(momenta[row]) for row in rows])

    def kinematics(self, links: Sequence[str]) -> Kinematics:
        """Return what gives these links' Jacobians, in the root's axes."""
        frames = [self._frame(link) for link in links]
        return Kinematics(self._pin, self._model, frames, self._at, is_floating=False)

    def on_free_joint(self) -> tuple[Any, dict[str, int], Array]:
        """Return Pinocchio's model with a free root, each link's frame, and each joint's place."""
        model = _pinocchio_model(*self._description, is_floating=True).copy()
        for each in self._ids:
            model.inertias[each + 1] = self._model.inertias[each]
        frames = {link: int(model.getFrameId(alias)) for link, alias in self._links.items()}
        return model, frames, self._at

    def _call(self, function: Any) -> Callable[..., Array]:
        """Return one of Pinocchio's functions, for vectors and square matrices in our order."""
        bound = partial(function, self._model, self._data)
        order = self._order
        at = self._at

        def reordered(*vectors: Array) -> Array:
            found: Array = bound(*(each[order] for each in vectors))[at]
            return found if found.ndim == 1 else found[:, at]

        return bound if self._ids == sorted(self._ids) else reordered

    @cached_property
    def poses(self) -> Array:
        """The pose nearest to zero, and others spread over the joints' ranges; always the same."""
        low, high = np.array([joint.limits for joint in self._joints]).T
        rest = np.clip(0, low, high)
        most = np.where(self.sliding, LONGEST_SLIDE, math.pi)
        low = np.maximum(low, rest - most)
        high = np.minimum(high, rest + most)
        shares = np.random.default_rng(0).random((POSE_COUNT - 1, len(low)))[:, self._at]
        return np.vstack([rest, low + (high - low) * shares])

    def movers(self, link: str) -> list[int]:
        """Return the joints that move a link, from the root outwards."""
        if link not in self._chains:
            above = self._model.supports[self._model.frames[self._frame(link)].parentJoint]
            self._chains[link] = [self._ids.index(each) for each in above if each]
        return self._chains[link].copy()

    def chain(self, joint: int) -> list[int]:
        """Return the joints from the root out to this one."""
        return self.movers(self.child_link(joint))

    def child_link(self, joint: int) -> str:
        """Return the link that a joint moves directly."""
        return self._joints[joint].child

    def parent_link(self, joint: int) -> str:
        """Return the link on which a joint hangs."""
        return self._joints[joint].parent

    def require_moving(self, key: str, link: str) -> None:
        """Refuse a parameter that names no link, or one that no observed joint moves."""
        self.urdf.require_link(key, link)
        if not self.movers(link):
            raise MbesoError(
                f"{key}: none of model.joints moves the link '{link}'. Name a link beyond them."
            )

    @property
    def parameters(self) -> Array:
        """The inertial parameters of the body that each joint moves, a row each."""
        return np.array([self._model.inertias[each].toDynamicParameters() for each in self._ids])

    def set_inertial(self, joint: int, inertial: Array) -> None:
        """Replace the inertia of the body that a joint moves."""
        self._model.inertias[self._ids[joint]] = self._pin.Inertia(
            inertial[0], inertial[1:4], central_moments(inertial)
        )

    def placement(self, link: str) -> tuple[int, Array]:
        """Return the joint whose body a link is part of, and the link's 4 by 4 pose there."""
        frame = self._model.frames[self._frame(link)]
        return self._ids.index(frame.parentJoint), frame.placement.homogeneous.copy()

    def add_load(self, link: str | None, load: Array) -> None:
        """Fix an inertial to a link."""
        if link and load[0]:
            frame = self._model.frames[self._frame(link)]
            body = self._pin.Inertia(load[0], load[1:4], central_moments(load))
            inertias = self._model.inertias
            inertias[frame.parentJoint] = inertias[frame.parentJoint] + frame.placement.act(body)

    def landmarks(self, joint: int) -> Array:
        """Return where the links and the next joints of a joint's body lie in it, a row each."""
        model = self._model
        at = self._ids[joint]
        places = [each.placement for each in model.frames if each.parentJoint == at]
        places += [model.jointPlacements[each] for each in self._ids if model.parents[each] == at]
        return np.array([each.translation for each in places])

    def inverse_dynamics(
        self,
        parameters: Array,
        gravity_vector: Array,
        positions: Array,
        velocities: Array,
        accelerations: Array,
    ) -> Array:
        """Return ``M q'' + C q' + g`` for each row, without rotors.

        Args:
            parameters: The inertial parameters of each joint's body, in place of its own.
            gravity_vector: In place of its own.
            positions: q, with a row for each instant.
            velocities: q', the same.
            accelerations: q'', the same.
        """
        model = self._model.copy()
        model.gravity = self._pin.Motion(gravity_vector, np.zeros(3))
        model.armature = np.zeros(len(self._ids))
        for number, body in zip(self._ids, parameters, strict=True):
            model.inertias[number] = inertia_of(self._pin, body)
        motion = [each[:, self._order] for each in (positions, velocities, accelerations)]
        return recursive_newton_euler(self._pin, model, *motion)[:, self._at]

    def regressors(
        self,
        positions: Array,
        velocities: Array,
        accelerations: Array,
        gravity_vector: Array | None = None,
    ) -> Array:
        """Return, for each row, the matrix that takes all ``parameters`` to the links' torques."""
        model = self._model
        if gravity_vector is not None:
            model = model.copy()
            model.gravity = self._pin.Motion(gravity_vector, np.zeros(3))
        regressor = partial(self._pin.computeJointTorqueRegressor, model, self._data)
        rows = (
            np.ascontiguousarray(each[:, self._order])
            for each in (positions, velocities, accelerations)
        )
        found: Array = np.empty((len(positions), len(self._ids), PER_BODY * len(self._ids)))
        for number, each in enumerate(zip(*rows, strict=True)):
            found[number] = regressor(*each)
        found = found.reshape(len(positions), len(self._ids), len(self._ids), PER_BODY)
        if self._ids != sorted(self._ids):
            found = found[:, self._at][:, :, self._at]
        return found.reshape(*found.shape[:2], -1)

    @cached_property
    def masses(self) -> Array:
        """M in each of ``poses``. Ask only once the inertias are final."""
        return np.array([self.mass(pose) for pose in self.poses])

    @cached_property
    def massless_joint(self) -> Joint | None:
        """A joint that some torque would accelerate without limit, if there is one."""
        eigenvalues = np.linalg.eigvalsh(self.masses)
        has_inertia = eigenvalues[:, 0] > MASSLESS_SHARE * eigenvalues[:, -1]
        if has_inertia.all():
            return None
        motion = np.linalg.eigh(self.masses[has_inertia.argmin()])[1][:, 0]
        return self._joints[int(np.abs(motion).argmax())]

    @cached_property
    def inertia_shares(self) -> Array:
        """The least inertia that each joint meets while the others are free, over the largest."""
        if self.massless_joint:
            return np.zeros(len(self._ids))
        largest = self.masses.diagonal(axis1=1, axis2=2).max()
        mobility = np.linalg.inv(self.masses).diagonal(axis1=1, axis2=2).max(0)
        return np.asarray(1 / (mobility * largest))

    def jacobian(self, link: str) -> Callable[[Array], tuple[Array, Array]]:
        """Return what gives, for a pose, a link's Jacobian in the root's axes and its rotation."""
        kinematics = self.kinematics([link])
        return lambda pose: (kinematics.jacobians(pose), kinematics.rotations()[0])

    def _frame(self, link: str) -> int:
        return int(self._model.getFrameId(self._links[link]))


def inertia_of(pin: Any, parameters: Array) -> Any:
    """Return Pinocchio's object for a body's inertial parameters. The body may have no mass."""
    inertial = inertial_of(parameters)
    return pin.Inertia(inertial[0], inertial[1:4], central_moments(inertial))


def recursive_newton_euler(pin: Any, model: Any, *motion: Array) -> Array:
    """Return a model's torques for each row of its positions, velocities and accelerations."""
    data = model.createData()
    torques = np.empty(motion[-1].shape)
    rows = zip(*map(np.ascontiguousarray, motion), strict=True)
    for number, row in enumerate(rows):
        torques[number] = pin.rnea(model, data, *row)
    return torques


@lru_cache(maxsize=8)
def _aliases(urdf: Urdf, joints: tuple[str, ...]) -> tuple[dict[str, str], dict[str, str]]:
    """Return the names that Pinocchio knows the links and the joints by.

    Pinocchio sorts branches by name. These keep the user's order wherever a tree can.
    """
    ordered = [*joints, *(name for name in urdf.joints if name not in joints)]
    link_names = {name: f"link{i}" for i, name in enumerate(urdf.links)}
    return link_names, {name: f"joint{i:07d}" for i, name in enumerate(ordered)}


@lru_cache(maxsize=8)
def _pinocchio_model(
    urdf: Urdf, joints: tuple[str, ...], locked: tuple[tuple[str, float], ...], *, is_floating: bool
) -> Any:
    """Return a model that must be copied before it is changed. A new payload need not parse it."""
    pin = import_pinocchio()
    link_names, joint_names = _aliases(urdf, joints)
    root = [pin.JointModelFreeFlyer()] if is_floating else []
    model = pin.buildModelFromXML(_plain_urdf(urdf, link_names, joint_names), *root)
    held = [model.getJointId(joint_names[name]) for name, _ in locked]
    pose = pin.neutral(model)
    pose[[model.joints[each].idx_q for each in held]] = [position for _, position in locked]
    return pin.buildReducedModel(model, held, pose) if held else model


def _plain_urdf(urdf: Urdf, links: Mapping[str, str], joints: Mapping[str, str]) -> str:
    """Write out only what the dynamics need. A continuous joint is revolute, so it has an angle."""

    def words(numbers: Numbers) -> str:
        return " ".join(map(repr, numbers))

    def origin(xyz: Numbers, rpy: Numbers) -> str:
        return f'<origin xyz="{words(xyz)}" rpy="{words(rpy)}"/>'

    parts = []
    for name, link in urdf.links.items():
        inertial = ""
        if link.mass is not None:
            moments = (f'{key}="{each!r}"' for key, each in zip(MOMENTS, link.moments, strict=True))
            inertial = (
                f'<inertial>{origin(link.xyz, link.rpy)}<mass value="{link.mass!r}"/>'
                f"<inertia {' '.join(moments)}/></inertial>"
            )
        parts.append(f'<link name="{links[name]}">{inertial}</link>')
    for name, joint in urdf.joints.items():
        kind = joint.kind.replace("continuous", "revolute") if joint.kind in MOVING else "fixed"
        parts.append(
            f'<joint name="{joints[name]}" type="{kind}">{origin(joint.xyz, joint.rpy)}'
            f'<parent link="{links[joint.parent]}"/><child link="{links[joint.child]}"/>'
            f'<axis xyz="{words(joint.axis)}"/><limit effort="1" velocity="1"/></joint>'
        )
    return f'<robot name="robot">{"".join(parts)}</robot>'
