"""A retune makes new parameters and keeps the state, and a deep copy shares nothing."""

import copy
from functools import cache

import numpy as np
import pytest

from mbeso_ros import RobotObserver
from mbeso_ros.config import config as config_module
from mbeso_ros.config.config import Config
from mbeso_ros.config.settings import Settings
from mbeso_ros.estimation import estimator
from support.guided import GUIDED, WAVING, simulated
from support.legs import SHIPPED, trot

# Coarse encoders, whose noise grows with the inertia, and thresholds that follow that noise.
NOISY = GUIDED.changed(
    WAVING
    | {"measurement.resolution": 3e-4, "simulation.resolution": 3e-4, "deviation.floor": 0.005}
    | {"contact.threshold": 0.01, "contact.deviations": 5.0}
)
LOAD = {"payload_mass": 8.0, "payload_frame": "hand", "payload_center": [0.2, 0.0, 0.0]}


@cache
def waving(*, loaded):
    load = {f"simulation.model.{key}": each for key, each in LOAD.items()} if loaded else {}
    return simulated(NOISY.changed(load), 2.0)[:3]


def part(rows, start, stop=None):
    return [each[start:stop] for each in rows]


def table(estimate):
    return np.column_stack(list(estimate.columns().values()))


def test_a_new_payload_and_a_reset_give_what_a_new_observer_does():
    observer = RobotObserver(NOISY)
    observer.run(*waving(loaded=False))
    observer.set_payload(8.0, LOAD["payload_center"], "hand")
    observer.reset()
    found = observer.run(*waving(loaded=True))
    fresh = RobotObserver(NOISY.changed({f"model.{key}": each for key, each in LOAD.items()}))
    np.testing.assert_array_equal(table(found), table(fresh.run(*waving(loaded=True))))
    assert found.contact.mean() < 0.01


def test_the_same_payload_again_builds_nothing_and_disturbs_nothing(monkeypatch):
    rows = waving(loaded=True)
    observers = [RobotObserver(NOISY) for _ in range(2)]
    for observer in observers:
        observer.set_payload(8.0, frame="hand")
        observer.run(*part(rows, 0, 500), finish=False)
    monkeypatch.setattr(Config, "__init__", None)
    observers[0].set_payload(8.0, frame="hand")
    again, undisturbed = (table(each.run(*part(rows, 500))) for each in observers)
    np.testing.assert_array_equal(again, undisturbed)


def test_another_payload_designs_no_observer(monkeypatch):
    observer = RobotObserver(NOISY)
    observer.run(*part(waving(loaded=True), 0, 300), finish=False)
    monkeypatch.setattr(config_module, "design_observer", None)
    monkeypatch.setattr(estimator, "Tracker", None)
    observer.set_payload(8.0, LOAD["payload_center"], "hand")
    assert not observer.run(*part(waving(loaded=True), 300)).contact[-400:].any()


def test_an_absurd_payload_leaves_no_trace_once_it_is_corrected():
    rows = waving(loaded=False)
    observer = RobotObserver(NOISY)
    observer.run(*part(rows, 0, 200), finish=False)
    observer.set_payload(1.0, [1e4, 0, 0], "hand")
    observer.run(*part(rows, 200, 300), finish=False)
    observer.set_payload(0.0, [0, 0, 0])
    found = observer.run(*part(rows, 300))
    sound = RobotObserver(NOISY).run(*rows)
    assert np.isfinite(table(found)).all()
    for field in ("wrenches", "wrench_deviations"):
        last, expected = (getattr(each, field)["hand"][-100:] for each in (found, sound))
        np.testing.assert_allclose(last, expected, atol=0.01)


@pytest.mark.parametrize(
    ("change", "is_upset"),
    [
        ({"realtime.deadline": 0.004}, False),
        ({"contact.release_time": 0.2}, False),
        ({"observer.bandwidth": 120.0}, True),
    ],
)
def test_only_a_retune_of_the_estimate_holds_the_feet_still(change, is_upset):
    walk = trot()[1]
    rows = (walk.times, walk.Y, walk.U)
    observer = RobotObserver(SHIPPED)
    observer.run(*part(rows, 0, 700), imu=walk.imu[:700], finish=False)
    twin = copy.deepcopy(observer)
    observer.retune(change)
    found, expected = (each.run(*part(rows, 700), imu=walk.imu[700:]) for each in (observer, twin))
    assert expected.contact_valid.all() and np.diff(expected.feet["hind_left_foot"]).any()
    assert found.contact_valid.all() != is_upset
    if not is_upset:
        np.testing.assert_array_equal(table(found), table(expected))


@pytest.mark.parametrize("robot", ["arm", "quadruped"])
@pytest.mark.parametrize("copied_at", [0, 10, 400])
def test_a_deep_copy_goes_on_alone(robot, copied_at):
    if robot == "arm":
        parameters, rows, imu = NOISY, waving(loaded=False), [()] * 1000
    else:
        walk = trot()[1]
        parameters, rows, imu = Settings(SHIPPED), (walk.times, walk.Y, walk.U), walk.imu

    def steps(observer, start, stop, push=0.0):
        found = [observer.step(rows[0][k], rows[1][k], rows[2][k] + push, imu[k]) for k in
                 range(start, stop)]  # fmt: skip
        return [list(each.columns().values()) for each in found if each]

    original, reference = RobotObserver(parameters), RobotObserver(parameters)
    steps(original, 0, copied_at)
    steps(reference, 0, copied_at)
    twin, other_twin = copy.deepcopy(original), copy.deepcopy(original)
    pushed = steps(other_twin, copied_at, copied_at + 60, push=3.0)
    expected = steps(reference, copied_at, copied_at + 60)
    assert pushed != expected
    assert steps(twin, copied_at, copied_at + 60) == expected
    assert steps(original, copied_at, copied_at + 60) == expected
    assert twin.health().figures == original.health().figures == reference.health().figures
