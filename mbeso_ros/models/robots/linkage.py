"""The rigid-body dynamics of the observed joints, by Pinocchio."""

from __future__ import annotations

import copy
import math
from collections.abc import Callable, Mapping, Sequence
from functools import cached_property, partial
from importlib import import_module
from typing import Any

import numpy as np

from mbeso_ros.core.arrays import Array
from mbeso_ros.errors import MbesoError
from mbeso_ros.extras import how_to_install
from mbeso_ros.models.robots.inertials import PER_BODY, central_moments, inertial_of
from mbeso_ros.models.robots.urdf import MOMENTS, MOVING, Joint, Numbers, Urdf

# What depends on the pose, such as noise, is judged in this many poses.
_POSES = 64
# Below this share of the largest eigenvalue of M, a motion counts as having no inertia.
_MASSLESS = 1e-12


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
        # Pinocchio sorts branches by name. These keep the user's order wherever a tree can.
        names = [*joints, *(name for name in urdf.joints if name not in joints)]
        aliases = {name: f"joint{i:07d}" for i, name in enumerate(names)}
        self._links = {name: f"link{i}" for i, name in enumerate(urdf.links)}
        self._text = _plain_urdf(urdf, self._links, aliases)
        self._locked = {aliases[name]: position for name, position in locked.items()}
        self._model = model = self._built()
        self._ids = [model.getJointId(aliases[name]) for name in joints]
        # Where each joint stands among Pinocchio's, and the other way round.
        self._at = np.array(self._ids) - 1
        self._order = np.argsort(self._ids)
        self._joints = [urdf.joints[name] for name in joints]
        self.sliding = np.array([joint.kind == "prismatic" for joint in self._joints])
        model.gravity = pin.Motion(gravity_vector, np.zeros(3))
        model.armature = rotors.diagonal()[self._order]
        self._data = model.createData()
        self._shared = rotors - np.diag(rotors.diagonal())
        # The body that carries a load, and its inertia without that.
        self._bare: tuple[int, Any] | None = None
        self._chains: dict[str, list[int]] = {}
        self._bind()

    def copy(self) -> Linkage:
        """Return one whose inertias can be changed. What has been worked out of these is kept."""
        other = copy.copy(self)
        other._model = self._model.copy()
        other._bind()
        return other

    def _bind(self) -> None:
        pin = self._pin
        self.mass, self.inverse_mass = self._call(pin.crba), self._call(pin.computeMinverse)
        self.coriolis = self._call(pin.computeCoriolisMatrix)
        self.gravity = self._call(pin.computeGeneralizedGravity)
        self.acceleration = self._call(pin.aba)
        if (shared := self._shared).any():
            # Pinocchio's rotors can only add to the diagonal.
            own = self.mass
            bias = self._call(pin.nonLinearEffects)
            self.mass = lambda q: own(q) + shared
            self.inverse_mass = lambda q: np.linalg.inv(self.mass(q))
            self.acceleration = lambda q, v, torque: np.linalg.solve(
                self.mass(q), torque - bias(q, v)
            )

    def _built(self, *root: Any) -> Any:
        model = self._pin.buildModelFromXML(self._text, *root)
        held = list(map(model.getJointId, self._locked))
        pose = self._pin.neutral(model)
        pose[[model.joints[each].idx_q for each in held]] = list(self._locked.values())
        return self._pin.buildReducedModel(model, held, pose) if held else model

    def on_free_joint(self) -> tuple[Any, dict[str, int], Array]:
        """Return Pinocchio's model with a free root, each link's frame, and each joint's place."""
        model = self._built(self._pin.JointModelFreeFlyer())
        self.copy_inertias(model)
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
        # Some URDFs give a joint without stops a range of 1e16.
        rest = np.clip(0, low, high)
        most = np.where(self.sliding, 10.0, math.pi)
        low = np.maximum(low, rest - most)
        high = np.minimum(high, rest + most)
        shares = np.random.default_rng(0).random((_POSES - 1, len(low)))[:, self._at]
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

    def set_load(self, link: str | None, load: Array) -> None:
        """Fix an inertial to a link, in place of any earlier load."""
        inertias = self._model.inertias
        if self._bare:
            inertias[self._bare[0]] = self._bare[1]
            self._bare = None
        if link and load[0]:
            frame = self._model.frames[self._frame(link)]
            at = frame.parentJoint
            body = self._pin.Inertia(load[0], load[1:4], central_moments(load))
            self._bare = (at, inertias[at].copy())
            inertias[at] = inertias[at] + frame.placement.act(body)

    def copy_inertias(self, free_model: Any) -> None:
        """Give the bodies of a model from ``on_free_joint`` these inertias."""
        for each in self._ids:
            free_model.inertias[each + 1] = self._model.inertias[each]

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
    def massless_joint(self) -> Joint | None:
        """A joint that some torque would accelerate without limit, if there is one."""
        for pose in self.poses:
            values, vectors = np.linalg.eigh(self.mass(pose))
            if not values[0] > _MASSLESS * values[-1]:
                return self._joints[int(np.abs(vectors[:, 0]).argmax())]
        return None

    @cached_property
    def inertia_shares(self) -> Array:
        """The least inertia that each joint meets while the others are free, over the largest."""
        if self.massless_joint:
            return np.zeros(len(self._ids))
        largest = max(self.mass(pose).diagonal().max() for pose in self.poses)
        lightness = np.max([self.inverse_mass(pose).diagonal() for pose in self.poses], 0)
        return np.asarray(1 / (lightness * largest))

    def jacobian(self, link: str) -> Callable[[Array], tuple[Array, Array]]:
        """Return what gives, for a pose, a link's Jacobian in the root's axes and its rotation."""
        pin = self._pin
        arguments = (self._model, self._data)
        frame = self._frame(link)
        jacobian = partial(pin.computeFrameJacobian, *arguments)
        placement = partial(pin.updateFramePlacement, *arguments)
        axes = pin.LOCAL_WORLD_ALIGNED
        if len(self._ids) == 1 or self._ids != sorted(self._ids):
            # Pinocchio returns a matrix of one column as a vector.
            return lambda q: (
                jacobian(q[self._order], frame, axes).reshape(6, -1)[:, self._at],
                placement(frame).rotation,
            )
        return lambda q: (jacobian(q, frame, axes), placement(frame).rotation)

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
