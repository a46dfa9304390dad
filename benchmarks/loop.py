"""``RobotObserver`` beside the loop that a user would write on Pinocchio."""

from collections import deque
from collections.abc import Callable
from functools import partial
from itertools import starmap

import numpy as np
import pinocchio as pin

from benchmarks.common import alternate, compare, seconds
from benchmarks.identified import COULOMB_FRICTION, VISCOUS_FRICTION, Identified, identified_arm
from mbeso_ros import RobotObserver
from mbeso_ros.estimation.drift.observations import BATCH_TIME

Step = Callable[[float, np.ndarray, np.ndarray], tuple]
Rows = tuple[np.ndarray, np.ndarray, np.ndarray]
# The hand-written observer's gain [1/s], and its contact threshold [N m].
_GAIN = 27.0
_THRESHOLD = 1.0
# So many samples are timed, after so many that let the observer settle.
_TIMED = 6000
_SETTLING = 500


def _ours(arm: Identified) -> Step:
    observer = RobotObserver.from_file(arm.fitted)
    (hand,) = arm.settings["wrench.frames"]

    def step(time: float, y: np.ndarray, u: np.ndarray) -> tuple:
        estimate = observer.step(time, y, u)
        return estimate.disturbance, estimate.wrenches[hand], estimate.contact

    return step


def _textbook(arm: Identified) -> Step:
    """A first-order momentum observer with the same friction, ``lstsq`` and a threshold."""
    settings = arm.settings
    whole = pin.buildModelFromUrdf(settings["model.urdf"])
    others = [i for i, name in enumerate(whole.names) if i and name not in settings["model.joints"]]
    model = pin.buildReducedModel(whole, others, pin.neutral(whole))
    data = model.createData()
    frame = model.getFrameId(settings["wrench.frames"][0])
    is_elastic = settings["model.type"] == "sea"
    stiffness = np.array(settings["model.stiffness"])
    last = None
    expected, residual = np.zeros((2, model.nv))

    def step(time: float, y: np.ndarray, u: np.ndarray) -> tuple:
        nonlocal last, expected, residual
        q = y[::2].copy() if is_elastic else y
        v = (q - (q if last is None else last)) / 0.001
        last = q
        torque = stiffness * (y[1::2] - q) if is_elastic else u - COULOMB_FRICTION * np.sign(v)
        known = torque - VISCOUS_FRICTION * v + pin.computeCoriolisMatrix(model, data, q, v).T @ v
        known -= pin.computeGeneralizedGravity(model, data, q)
        expected = expected + 0.001 * (known + residual)
        residual = _GAIN * (pin.crba(model, data, q) @ v - expected)
        jacobian = pin.computeFrameJacobian(model, data, q, frame)
        wrench = np.linalg.lstsq(jacobian.T, residual, rcond=None)[0]
        return residual, wrench, (np.abs(residual) > _THRESHOLD).any()

    return step


def _stepping(make: Callable[[Identified], Step], arm: Identified, rows: Rows) -> float:
    """Return µs for each sample."""
    step = make(arm)
    each = list(zip(rows[0].tolist(), *rows[1:], strict=True))
    deque(starmap(step, each[:_SETTLING]), maxlen=1)
    return seconds(lambda: deque(starmap(step, each[_SETTLING:]), maxlen=1)) / _TIMED * 1e6


def _running(arm: Identified, rows: Rows) -> float:
    observer = RobotObserver.from_file(arm.fitted)
    observer.run(*(each[:_SETTLING] for each in rows), finish=False)

    def run() -> tuple:
        estimates = observer.run(*(each[_SETTLING:] for each in rows))
        return estimates.disturbance, estimates.wrenches, estimates.contact

    return seconds(run) / _TIMED * 1e6


def against_a_users_loop() -> None:
    """Seven joints with 17-bit encoders, and the file that ``identify`` writes for them."""
    for name in ("elastic", "rigid"):
        arm = identified_arm(elastic=name == "elastic")
        rows = tuple(np.ascontiguousarray(each[: _SETTLING + _TIMED]) for each in arm.rows())
        step, run, textbook = alternate(
            partial(_stepping, _ours, arm, rows),
            partial(_running, arm, rows),
            partial(_stepping, _textbook, arm, rows),
            rounds=9,
        )
        compare(f"`step`, seven {name} joints", step, textbook, "µs")
        compare("`run` on the same", run, textbook, "µs")


def cost_of_watching_drift() -> None:
    """The elastic arm without the drift monitor, with it, and with friction adapting too."""
    arm = identified_arm()
    rows = [each[: _SETTLING + _TIMED] for each in arm.rows()]
    samples = list(zip(rows[0].tolist(), *rows[1:], strict=True))

    def stepping(changes: dict[str, bool]) -> tuple[float, float]:
        """Return the mean time of a step, and that of the steps that complete a batch [µs]."""
        observer = RobotObserver(arm.settings.changed(changes))
        times = np.array([seconds(partial(observer.step, *each)) for each in samples])[_SETTLING:]
        batches = round(_TIMED * arm.settings["sample_time"] / BATCH_TIME)
        return 1e6 * times.mean(), 1e6 * float(np.median(np.sort(times)[-batches:]))

    choices = [{"drift.monitor": False}, {}, {"drift.adapt_friction": True}]
    without, *others = alternate(*(partial(stepping, each) for each in choices), rounds=5)
    for name, times in zip(["the monitor", "adaptation too"], others, strict=True):
        compare(f"`step` with {name}, against without", times[:, 0], without[:, 0], "µs")
        compare("Its slowest steps, as many as there are batches", times[:, 1], without[:, 1], "µs")
