"""``RobotObserver.step`` beside the loop that a user would write on Pinocchio."""

from collections import deque
from collections.abc import Callable
from functools import partial
from itertools import starmap

import numpy as np
import pinocchio as pin

from benchmarks.common import alternate, compare, seconds
from benchmarks.contact import EVERY_TERM
from benchmarks.robots import made_up
from benchmarks.truth import Motion, Robot, waving
from mbeso_ros import RobotObserver

Step = Callable[[float, np.ndarray, np.ndarray], tuple]
_DAMPING, _FRICTION, _GAIN, _THRESHOLD = 0.5, 0.3, 27.0, 1.0


def _ours(robot: Robot) -> Step:
    observer = RobotObserver(robot.parameters(wrench__frames=["link6"], **EVERY_TERM))

    def step(time: float, y: np.ndarray, u: np.ndarray) -> tuple:
        estimate = observer.step(time, y, u)
        return estimate.disturbance, estimate.wrenches["link6"], estimate.contact

    return step


def _textbook(robot: Robot) -> Step:
    """A first-order momentum observer with the same friction, ``lstsq`` and a threshold."""
    model, stiffness = pin.buildModelFromUrdf(str(robot.urdf)), robot.values.get("stiffness")
    data, frame, last = model.createData(), model.getFrameId("link6"), None
    expected, residual = np.zeros((2, model.nv))

    def step(time: float, y: np.ndarray, u: np.ndarray) -> tuple:
        nonlocal last, expected, residual
        q = y[::2].copy() if stiffness else y
        v, last = (q - (q if last is None else last)) / 0.001, q
        torque = stiffness * (y[1::2] - q) if stiffness else u - _FRICTION * np.sign(v)
        known = torque - _DAMPING * v + pin.computeCoriolisMatrix(model, data, q, v).T @ v
        known -= pin.computeGeneralizedGravity(model, data, q)
        expected = expected + 0.001 * (known + residual)
        residual = _GAIN * (pin.crba(model, data, q) @ v - expected)
        jacobian = pin.computeFrameJacobian(model, data, q, frame)
        wrench = np.linalg.lstsq(jacobian.T, residual, rcond=None)[0]
        return residual, wrench, (np.abs(residual) > _THRESHOLD).any()

    return step


def _microseconds(make: Callable[[Robot], Step], robot: Robot, motion: Motion) -> float:
    step, rows = make(robot), list(zip(motion.times.tolist(), motion.Y, motion.U, strict=True))
    for row in rows[:500]:
        step(*row)
    return seconds(lambda: deque(starmap(step, rows[500:]), maxlen=1)) / len(rows[500:]) * 1e6


def against_a_users_loop() -> None:
    """Seven joints with a wrench and contacts, and 17-bit encoders."""
    with made_up(range(-1, 6)) as elastic:
        rigid = Robot(
            elastic.urdf, elastic.joints, {"damping": _DAMPING, "coulomb_friction": _FRICTION}
        )
        for name, robot in (("rigid", rigid), ("elastic", elastic)):
            motion = robot.run(np.arange(6000) / 1000, waving(np.full(7, 0.6), 1.0)).quantised()
            runs = (partial(_microseconds, make, robot, motion) for make in (_ours, _textbook))
            compare(f"A step of seven {name} joints", *alternate(*runs, rounds=9), "µs")
