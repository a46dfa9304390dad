"""Whole robots in MuJoCo, which shares no code with the observer. The tests use it too."""

import math
import os
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import mujoco
import numpy as np

_SUBSTEP = 2.5e-4
_SERVO_BANDWIDTH = 12.0
MOMENTS = ("ixx", "ixy", "ixz", "iyy", "iyz", "izz")
TICK = 2 * np.pi / 2**17
BAXTER_JOINTS = [f"left_{name}" for name in ("s0", "s1", "e0", "e1", "w0", "w1", "w2")]
# Elbow up, with the hand above a table.
BAXTER_POSE = np.array([-0.1, -1.0, -1.2, 1.9, 0.7, 1.0, -0.5])

Signal = Callable[[float], Any]


@dataclass
class Motion:
    """A row per sample. ``Y`` has each link's angle, followed by its motor's if it has a spring.

    ``V`` and ``F`` are the velocity and the external torque of the same bodies. ``W`` has, by
    link, the wrench in the link's axes.
    """

    times: np.ndarray
    Y: np.ndarray
    V: np.ndarray
    U: np.ndarray
    F: np.ndarray
    W: dict[str, np.ndarray]

    def quantised(self, tick: float = TICK) -> "Motion":
        return replace(self, Y=tick * np.round(self.Y / tick))


@dataclass
class Robot:
    """``values`` are our own keys under ``model``. With a stiffness, the joints are elastic."""

    urdf: Path
    joints: Sequence[str]
    values: dict[str, Any] = field(default_factory=dict)

    def parameters(self, **changes: Any) -> dict[str, Any]:
        return {
            "sample_time": 0.001,
            "model.type": "sea" if "stiffness" in self.values else "rigid",
            "model.urdf": str(self.urdf),
            "model.joints": list(self.joints),
            **{f"model.{key}": value for key, value in self.values.items()},
            "observer.bandwidth": 80.0,
            "input.topic": "joint_states",
            **{key.replace("__", "."): value for key, value in changes.items()},
        }

    def run(
        self,
        times: np.ndarray,
        target: Signal,
        *,
        torques: Signal | None = None,
        pushes: Mapping[str, Signal] | None = None,
        drive: Callable[[np.ndarray, np.ndarray], np.ndarray] | None = None,
    ) -> Motion:
        """Follow a target under a servo, from rest or, if it starts in motion, from its speed.

        Args:
            times: Of the samples. Input and disturbance are held from each to the next.
            target: The links' positions.
            torques: The disturbance on each body.
            pushes: By link: force and torque at its origin, in the world's axes.
            drive: What the drives add to each body, from the bodies' angles and the effort.
        """
        model, bodies = self._compiled()
        data, pushes, elastic = mujoco.MjData(model), pushes or {}, "stiffness" in self.values
        links, motors = (bodies[::2], bodies[1::2]) if elastic else (bodies, bodies)
        compliance = 1 / self._each("stiffness") if elastic else 0.0
        still = mujoco.MjData(model)

        def weight(pose: np.ndarray) -> np.ndarray:
            still.qpos[links] = pose
            mujoco.mj_forward(model, still)
            return still.qfrc_bias[links].copy()

        def speed(t: float) -> np.ndarray:
            return (np.asarray(target(t + 1e-4)) - target(t - 1e-4)) / 2e-4

        data.qpos[links], data.qvel[links] = target(times[0]), speed(times[0])
        data.qpos[motors] = data.qpos[links] + compliance * weight(data.qpos[links])
        data.qvel[motors] = data.qvel[links]
        rows, wrenches = [], {link: [] for link in pushes}
        for t, interval in zip(times, np.diff(times, append=times[-1] + _SUBSTEP), strict=True):
            pose = np.asarray(target(t))
            held = weight(pose if elastic else data.qpos[links])
            miss, slip = pose + compliance * held - data.qpos[motors], speed(t) - data.qvel[motors]
            wanted = np.zeros(model.nv)
            wanted[motors] = _SERVO_BANDWIDTH * (_SERVO_BANDWIDTH * miss + 2 * slip)
            servo = np.zeros(model.nv)
            mujoco.mj_mulM(model, still, servo, wanted)
            u = held + servo[motors] * (3 if elastic else 1)
            f = np.zeros(model.nv)
            f[bodies] = torques(t) if torques else 0.0
            steps = math.ceil(interval / _SUBSTEP - 1e-6)
            model.opt.timestep = interval / steps
            for step in range(steps):
                data.qfrc_applied[:] = f
                if pushes:
                    mujoco.mj_forward(model, data)
                for link, push in pushes.items():
                    body, wrench = data.body(link), np.reshape(push(t), (2, 3)).astype(float)
                    mujoco.mj_applyFT(model, data, *wrench, body.xpos, body.id, data.qfrc_applied)
                    if not step:
                        wrenches[link].append((wrench @ body.xmat.reshape(3, 3)).ravel())
                if not step:
                    rows.append(
                        (data.qpos[bodies], data.qvel[bodies], u, data.qfrc_applied[bodies])
                    )
                data.qfrc_applied[motors] += u
                if drive:
                    data.qfrc_applied[bodies] += drive(data.qpos[bodies], u)
                mujoco.mj_step(model, data)
        columns = map(np.array, zip(*rows, strict=True))
        return Motion(times, *columns, {link: np.array(each) for link, each in wrenches.items()})

    def _each(self, key: str) -> np.ndarray:
        return np.broadcast_to(np.array(self.values.get(key, 0.0), dtype=float), len(self.joints))

    def _compiled(self, set_free: Callable[[Any], None] | None = None) -> tuple[Any, np.ndarray]:
        """Return MuJoCo's model, and the index of each of our bodies in it."""
        spec, names = mujoco.MjSpec.from_string(self._bare_urdf(is_free=bool(set_free))), []
        if set_free:
            set_free(spec)
        spec.option.integrator = mujoco.mjtIntegrator.mjINT_RK4
        spec.option.gravity = self.values.get("gravity_vector", [0, 0, -9.81])
        if mass := self.values.get("payload_mass"):
            load = spec.body(self.values["payload_frame"]).add_body(mass=mass, inertia=[1e-12] * 3)
            load.pos, load.ipos = self.values.get("payload_center", [0, 0, 0]), [0, 0, 0]
            load.explicitinertial = True
        for j, name in enumerate(self.joints):
            names.append(name)
            if "stiffness" in self.values:
                names.append(f"{name}_motor")
                rotor = spec.worldbody.add_body(mass=1, inertia=[1e-9] * 3, ipos=[0, 0, 0])
                rotor.explicitinertial = True
                rotor.add_joint(name=names[-1])
                spring = spec.add_tendon(springlength=[0, 0])
                spring.wrap_joint(name, 1)
                spring.wrap_joint(names[-1], -1)
            spec.joint(names[-1]).frictionloss = self._each("coulomb_friction")[j]
        model = spec.compile()
        bodies = np.array([model.joint(name).dofadr[0] for name in names])
        motors = bodies[1::2] if "stiffness" in self.values else bodies
        model.dof_armature[motors] = self._each("motor_inertia")
        model.dof_damping[motors] = self._each("motor_damping") + self._each("damping")
        if "stiffness" in self.values:
            model.tendon_stiffness[:] = self._each("stiffness")
            model.dof_damping[bodies[::2]] = self._each("link_damping")
        model.jnt_limited[:] = 0
        # Dry friction is a soft constraint in MuJoCo. This makes it stiff.
        model.dof_solref[:], model.dof_solimp[:, :2] = [2 * _SUBSTEP, 1], 0.9999
        mujoco.mj_setConst(model, mujoco.MjData(model))
        return model, bodies

    def _bare_urdf(self, *, is_free: bool) -> str:
        """Take out the meshes and the placeholders, and weld the joints that are not observed."""
        robot = ElementTree.parse(self.urdf).getroot()
        for owner in list(robot):
            if owner.tag not in ("link", "joint"):
                robot.remove(owner)
            for part in list(owner):
                if part.tag in ("visual", "collision", "dynamics", "mimic"):
                    owner.remove(part)
            if owner.tag == "joint" and owner.get("name") not in self.joints:
                owner.set("type", "fixed")
        # MuJoCo refuses an impossible inertia even on a link that is welded to the world.
        still = {link.get("name"): link for link in robot.findall("link")}
        for _ in robot.findall("joint"):
            for joint in robot.findall("joint"):
                if joint.get("type") != "fixed" or joint.find("parent").get("link") not in still:
                    still.pop(joint.find("child").get("link"), None)
        for link in () if is_free else still.values():
            link[:] = []
        for inertia in robot.iter("inertia") if is_free else ():
            xx, xy, xz, yy, yz, zz = (float(inertia.get(key)) for key in MOMENTS)
            if np.linalg.eigvalsh([[xx, xy, xz], [xy, yy, yz], [xz, yz, zz]])[0] <= 0:
                inertia.attrib |= {"ixy": "0", "ixz": "0", "iyz": "0"}
        options = '<mujoco><compiler fusestatic="false" balanceinertia="true"/></mujoco>'
        robot.append(ElementTree.fromstring(options))
        return ElementTree.tostring(robot, encoding="unicode")


def baxter(data: Path, **values: Any) -> Robot:
    """Baxter's left arm, with its springs."""
    springs = {"motor_inertia": 0.5, "stiffness": [843.0] * 4 + [250.0] * 3}
    return Robot(data / "robots/baxter.urdf", BAXTER_JOINTS, {**springs, **values})


def data_folder() -> Path | None:
    """Where the public robots and recordings are, if anywhere."""
    return Path(os.environ["MBESO_DATA_DIR"]) if os.environ.get("MBESO_DATA_DIR") else None


def waving(pose: np.ndarray, speed: float = 2.0, *, from_rest: bool = True) -> Signal:
    """A sine on each joint, each at a frequency of its own, up to this speed."""
    rates = np.linspace(2.2, 4.6, len(pose))

    def target(t: float) -> np.ndarray:
        share = math.sin(math.pi / 2 * min(max(t / 2, 0), 1)) ** 2 if from_rest else 1.0
        return pose + share * speed / rates * np.sin(rates * t)

    return target


def random_urdf(parents: Sequence[int], kinds: Sequence[str] = ("revolute",), seed: int = 0) -> str:
    """A tree in which ``j<i>`` carries ``link<i>`` on the link ``parents[i]``; -1 is the base."""
    random, parts = np.random.default_rng(seed), ['<link name="link-1"/>']

    def words(values: np.ndarray) -> str:
        return " ".join(f"{each:.6f}" for each in values)

    def origin(size: float) -> str:
        xyz, rpy = random.uniform(-size, size, 3), random.uniform(-2, 2, 3)
        return f'<origin xyz="{words(xyz)}" rpy="{words(rpy)}"/>'

    for i, parent in enumerate(parents):
        mass = random.uniform(0.5, 2)
        xx, yy, zz = mass * random.uniform(0.01, 0.02, 3)
        parts.append(
            f'<link name="link{i}"><inertial>{origin(0.1)}<mass value="{mass}"/>'
            f'<inertia ixx="{xx}" iyy="{yy}" izz="{zz}" ixy="0" ixz="0" iyz="0"/>'
            f'</inertial></link><joint name="j{i}" type="{kinds[i % len(kinds)]}">{origin(0.2)}'
            f'<parent link="link{parent}"/><child link="link{i}"/>'
            f'<axis xyz="{words(random.normal(size=3))}"/>'
            '<limit lower="-2" upper="2" effort="100" velocity="10"/></joint>'
        )
    return '<robot name="random">\n' + "\n".join(parts) + "\n</robot>\n"
