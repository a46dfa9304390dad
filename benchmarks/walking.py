"""A robot that walks in MuJoCo, which shares no code with the observer. The tests use it too."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import mujoco
import numpy as np
from scipy.ndimage import maximum_filter1d
from scipy.signal import sosfilt

from benchmarks.truth import TICK, Robot

_SUBSTEP = 2.5e-4
LEGS = ("LF", "RF", "LH", "RH")


@dataclass
class Walk:
    """A row per sample.

    Attributes:
        imu: Its angular velocity and its acceleration, ideal.
        forces: By foot, the mean over the interval before the sample, in the world's axes.
        torques: The same for the torque about its origin.
        down: By foot, whether the ground pushes on it.
        turns: The rotation of each foot, and then of the trunk.
        attitude: The IMU's rotation.
        speed: The IMU's linear velocity, in its own axes.
        slip: By foot, its speed along the ground.
        gravity: In the world's axes, once for all samples.
    """

    times: np.ndarray
    Y: np.ndarray
    U: np.ndarray
    imu: np.ndarray
    forces: np.ndarray
    torques: np.ndarray
    down: np.ndarray
    turns: np.ndarray
    attitude: np.ndarray
    speed: np.ndarray
    slip: np.ndarray
    gravity: np.ndarray

    def sensed(self, seed: int = 0) -> "Walk":
        """With 17-bit encoders, and the noise and the bias of an industrial MEMS IMU."""
        noise = np.random.default_rng(seed).normal(size=self.imu.shape) * np.repeat(
            [0.002, 0.03], 3
        )
        bias = np.array([0.003, -0.002, 0.001, 0.012, -0.01, 0.015])
        return replace(self, Y=TICK * np.round(self.Y / TICK), imu=self.imu + noise + bias)


@dataclass
class Walker(Robot):
    """Its joints are those of each leg in turn. A servo on the motors makes the feet step."""

    feet: Sequence[str] = ()
    trunk: str = "base"
    imu: str = "imu_link"
    pose: Sequence[float] = ()
    gains: tuple[float, float] = (600.0, 20.0)
    lift: float = 0.06
    sole: list[float] = field(default_factory=list)

    def parameters(self, **changes: Any) -> dict[str, Any]:
        floating = {
            "model.base": "floating",
            "imu.frame": self.imu,
            "wrench.frames": [*self.feet, self.trunk],
            "wrench.force_only": [] if self.sole else list(self.feet),
            "contact.feet": list(self.feet),
            "observer.bandwidth": 200.0,
        }
        return super().parameters(**floating | changes)

    def walk(
        self,
        seconds: float,
        *,
        period: float = 0.001,
        start: float = 0.6,
        stride: float = 0.08,
        slope: float = 0.0,
        softness: float = 0.01,
        grip: Sequence[float] = (),
        heavier: float = 1.0,
        pushes: dict[str, Callable[[float], Any]] | None = None,
        target: Callable[[float], np.ndarray] | None = None,
        drive: Callable[[np.ndarray], np.ndarray] | None = None,
    ) -> Walk:
        """Stand, and trot from ``start`` on, unless a ``target`` gives the joints' positions.

        ``slope`` is in rad, ``softness`` is the ground's time constant, and ``grip`` each foot's
        coefficient of friction. ``pushes`` are forces on links' origins, in the world's axes.
        ``drive`` gives what the drives add to their efforts, from their speeds.
        """
        model, bodies = self._compiled(lambda spec: self._add_ground(spec, softness, grip))
        model.opt.gravity = 9.81 * np.array([-np.sin(slope), 0, -np.cos(slope)])
        model.opt.timestep, data = _SUBSTEP, mujoco.MjData(model)
        on_trunk = model.body_weldid == model.body(self.trunk).weldid
        model.body_mass[on_trunk] *= heavier
        model.body_inertia[on_trunk] *= heavier
        mujoco.mj_setConst(model, data)
        places = model.jnt_qposadr[model.dof_jntid[bodies]]
        motors = slice(1, None, 2) if "stiffness" in self.values else slice(None)
        data.qpos[places] = np.repeat(self.pose, len(places) // len(self.pose))
        mujoco.mj_forward(model, data)
        feet = [model.body(name).id for name in self.feet]
        data.qpos[2] -= data.xpos[feet, 2].min() - 0.002
        target = target or self._trot(model, data, bodies[:: motors.step], start, stride)
        geoms, rows = [model.geom(f"{name}_sole").id for name in self.feet], []
        forces, one, steps = np.zeros((len(feet), 6)), np.zeros(6), round(period / _SUBSTEP)
        for time in np.arange(-0.5, seconds - period / 2, period).round(9):
            miss, rate = (
                target(time) - data.qpos[places][motors],
                (target(time + 1e-3) - target(time)) * 1e3,
            )
            u = self.gains[0] * miss + self.gains[1] * (rate - data.qvel[bodies][motors])
            mean, forces = forces, 0 * forces
            for step in range(steps):
                data.qfrc_applied[:] = 0
                data.qfrc_applied[bodies[motors]] = u + (
                    drive(data.qvel[bodies[motors]]) if drive else 0
                )
                for link, push in (pushes or {}).items():
                    body, force = data.body(link), np.array(push(time), dtype=float)
                    mujoco.mj_applyFT(
                        model, data, force, 0 * force, body.xpos, body.id, data.qfrc_applied
                    )
                mujoco.mj_forward(model, data)
                now = np.zeros(forces.shape)
                for number, contact in enumerate(data.contact):
                    mujoco.mj_contactForce(model, data, number, one)
                    foot, force = geoms.index(contact.geom2), one[:3] @ contact.frame.reshape(3, 3)
                    now[foot, :3] += force
                    if self.sole:
                        now[foot, 3:] += np.cross(contact.pos - data.xpos[feet[foot]], force)
                forces += now / steps
                if not step and time >= 0:
                    turns = data.xmat[[*feet, model.body(self.trunk).id]].reshape(-1, 3, 3)
                    sensed, attitude = (
                        data.sensordata.copy(),
                        data.site("imu").xmat.reshape(3, 3).copy(),
                    )
                    slip = np.linalg.norm(sensed[9:].reshape(-1, 3)[:, :2], axis=1)
                    row = (time, data.qpos[places], u, sensed[:6], *np.hsplit(mean, 2))
                    rows.append((*row, now[:, 2] > 0, turns, attitude, sensed[6:9], slip))
                mujoco.mj_step(model, data)
        return Walk(*map(np.array, zip(*rows, strict=True)), model.opt.gravity.copy())

    def _add_ground(self, spec: Any, softness: float, grip: Sequence[float]) -> None:
        spec.worldbody.first_body().add_freejoint()
        spec.worldbody.add_geom(type=mujoco.mjtGeom.mjGEOM_PLANE, size=[9, 9, 1], contype=0)
        spec.body(self.imu).add_site(name="imu")
        kinds = mujoco.mjtSensor
        for kind in (kinds.mjSENS_GYRO, kinds.mjSENS_ACCELEROMETER, kinds.mjSENS_VELOCIMETER):
            spec.add_sensor(type=kind, objtype=mujoco.mjtObj.mjOBJ_SITE, objname="imu")
        for foot, friction in zip(self.feet, grip or [1.0] * len(self.feet), strict=True):
            # A point, so that the force acts at the link's origin.
            shape = spec.body(foot).add_geom(name=f"{foot}_sole", size=[1e-4] * 3, mass=0)
            shape.conaffinity, shape.priority, shape.friction[0] = 0, 1, friction
            shape.solref, shape.solimp[:3] = [softness, 1], [0.1, 0.95, 0.003]
            if self.sole:
                shape.type, shape.size = mujoco.mjtGeom.mjGEOM_BOX, [*self.sole, 1e-4]
            spec.add_sensor(
                type=kinds.mjSENS_FRAMELINVEL, objtype=mujoco.mjtObj.mjOBJ_XBODY, objname=foot
            )

    def _trot(
        self, model: Any, data: Any, links: np.ndarray, start: float, stride: float
    ) -> Callable[[float], np.ndarray]:
        """Diagonal feet swing together, for 40% of each cycle of 0.6 s."""
        mujoco.mj_forward(model, data)
        inverses, jacobian = [], np.zeros((3, model.nv))
        for foot, joints in zip(self.feet, np.split(links, len(self.feet)), strict=True):
            mujoco.mj_jacBody(model, data, jacobian, None, model.body(foot).id)
            inverses.append(np.linalg.pinv(jacobian[:, joints]))

        def target(time: float) -> np.ndarray:
            phases = ((time - start) / 0.6 + np.array([0, 0.5, 0.5, 0])) % 1
            swing, stance = np.minimum(phases / 0.4, 1), np.maximum(phases - 0.4, 0) / 0.6
            ahead = stride * (np.sin(np.pi / 2 * swing) ** 2 - stance - 0.5)
            steps = np.column_stack([ahead, 0 * ahead, self.lift * np.sin(np.pi * swing) ** 2])
            share = np.clip((time - start) / 0.6, 0, 1)
            return self.pose + share * (inverses @ steps[..., None]).ravel()

        return target


def anymal(data: Path, **values: Any) -> Walker:
    """ANYmal C, with springs unless ``stiffness`` is None."""
    drives = {"motor_inertia": 0.2, "stiffness": 1500.0, "motor_damping": 1.0, "link_damping": 0.3}
    if values.get("stiffness", 1) is None:
        drives = {"motor_inertia": 0.1, "damping": 0.5}
    return Walker(
        data / "robots/anymal_c.urdf",
        [f"{leg}_{joint}" for leg in LEGS for joint in ("HAA", "HFE", "KFE")],
        {key: each for key, each in (drives | values).items() if each is not None},
        feet=[f"{leg}_FOOT" for leg in LEGS],
        pose=np.ravel([[0, 0.7 * side, -1.1 * side] for side in (1, 1, -1, -1)]),
    )


def through_lag(signal: np.ndarray, bandwidth: float, period: float) -> np.ndarray:
    """Return means over the interval before each sample as three equal eigenvalues show them."""
    pole = np.exp(-bandwidth * period)
    sections = [[1 - pole, 0, 0, 1, -pole, 0]] * 3
    # A held force has moved its mass by only half as much in its own interval.
    halves = (signal + np.concatenate([signal[:1], signal[:-1]])) / 2
    return sosfilt(sections, halves - signal[0], axis=0) + signal[0]


def flag_scores(flags: np.ndarray, walk: Walk, start: float = 0.2) -> tuple[float, float]:
    """Return the share that is right outside 10 ms of each true change, and the median delay."""
    period, delays = walk.times[1] - walk.times[0], []
    changes = np.diff(walk.down, axis=0, prepend=walk.down[:1])
    near = maximum_filter1d(changes, 2 * round(0.01 / period) + 1, axis=0)
    for row, foot in zip(*np.nonzero(changes), strict=True):
        agreeing = np.flatnonzero(flags[row:, foot] == walk.down[row, foot])
        # A bounce may be over before it is flagged, and a flag may be right already.
        if np.ptp(walk.down[row : row + round(0.02 / period), foot] * 1) == 0 and len(agreeing):
            delays.append(agreeing[0] * period)
    near[walk.times < start] = True
    return float((flags == walk.down)[~near].mean()), float(np.median(delays))
