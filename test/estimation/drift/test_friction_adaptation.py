"""The motor's friction follows the drive, within bounds, and no link's estimate notices."""

import copy
from functools import cache

import numpy as np
import pytest

from mbeso_ros import MbesoError, RobotObserver
from mbeso_ros.config.files import load_settings
from mbeso_ros.diagnostics.kinds import OK, WARN
from support.bags import write_config
from support.drifting import COULOMB, PARAMETERS, VISCOUS, Drive, constant, pushes, save

# Faster than by default, so that a short recording shows it.
ADAPTING = PARAMETERS | {
    "drift.adapt_friction": True,
    "drift.friction_rate": 0.2,
    "drift.window": 3.0,
}
WARM = Drive(coulomb=constant(0.6), viscous=constant(0.8))
LINK, MOTOR = range(2)


@cache
def recorded(drive, seconds=16):
    return drive.record(seconds)


def adapted(drive, seconds=16, **changes):
    observer = RobotObserver(ADAPTING | {k.replace("__", "."): v for k, v in changes.items()})
    return observer, observer.run(*recorded(drive, seconds))


def test_friction_follows_and_only_the_motors_estimate_changes():
    observer, estimates = adapted(WARM, outputs__total_disturbance=True, contact__threshold=0.5)
    friction = observer.drift()["knee"].friction
    assert friction.coulomb == pytest.approx(0.6 * COULOMB, rel=0.03)
    assert friction.viscous == pytest.approx(0.8 * VISCOUS, rel=0.03)
    is_late = estimates.time > 12
    errors = np.abs(estimates.disturbance[is_late, MOTOR])
    assert (errors < 2 * estimates.deviation[is_late, MOTOR]).mean() > 0.97

    report = observer.health()
    assert report.figures["coulomb_friction/knee"] == friction.coulomb
    assert observer.drift()["knee"].fits
    assert report.findings[-1].level == OK
    assert "The friction of knee has drifted" in report.findings[-1].text

    others = {"outputs.total_disturbance": True, "contact.threshold": 0.5}
    plain = RobotObserver(PARAMETERS | others).run(*recorded(WARM, 16)).columns()
    differing = [name for name, each in estimates.columns().items() if (each != plain[name]).any()]
    assert differing == ["disturbance/knee_motor"]


def test_friction_stops_at_its_limit_and_the_rest_is_a_misfit():
    observer, _ = adapted(WARM, drift__friction_limit=0.2)
    drift = observer.drift()["knee"]
    assert drift.friction.coulomb == pytest.approx(0.8 * COULOMB)
    assert drift.friction.is_at_limit
    assert drift.explanations[0][0].share == pytest.approx(-0.4, abs=0.03)
    assert observer.health().level == WARN


def test_friction_changes_no_faster_than_its_rate():
    observer, _ = adapted(WARM, drift__friction_rate=0.01)
    assert 0.84 <= observer.drift()["knee"].friction.coulomb / COULOMB < 0.92


@pytest.mark.parametrize(
    "drive",
    [
        Drive(push=lambda t: -10 * np.sign(np.cos(2.2 * t))),
        Drive(stiffness=constant(0.9)),
        Drive(zero=constant(0.001)),
        Drive(zero=constant(0.001), target=lambda t: t + 0.2 * np.sin(2 * t)),
    ],
    ids=["a load that acts like friction", "a softer spring", "a zero", "a zero, one way only"],
)
def test_nothing_else_is_taken_for_friction(drive):
    observer, _ = adapted(drive, 8)
    friction = observer.drift()["knee"].friction
    assert friction.coulomb == pytest.approx(COULOMB, rel=0.03)
    assert friction.viscous == pytest.approx(VISCOUS, rel=0.03)


def test_the_results_do_not_depend_on_where_blocks_are_cut():
    times, readings, efforts = (each[:1200].copy() for each in recorded(WARM, 16))
    readings[500:550] = np.nan
    whole = RobotObserver(ADAPTING)
    expected = whole.run(times, readings, efforts)
    single = RobotObserver(ADAPTING)
    found = {}
    for number, row in enumerate(zip(times, readings, efforts, strict=True)):
        if number == 700:
            single = copy.deepcopy(single)
        if estimate := single.step(*row):
            found[estimate.time] = estimate.disturbance
    assert list(found) == list(expected.time)
    np.testing.assert_allclose(list(found.values()), expected.disturbance, atol=1e-9)
    assert single.drift() == whole.drift()
    assert whole.drift()["knee"].friction.coulomb < 0.9 * COULOMB


def test_a_retune_keeps_the_friction_within_its_new_bounds_and_a_reset_forgets_it():
    observer, _ = adapted(WARM, 8)
    before = observer.drift()["knee"].friction
    observer.set_bandwidth(40.0)
    assert observer.drift()["knee"].friction == before
    observer.retune({"drift.friction_limit": 0.1})
    assert observer.drift()["knee"].friction.coulomb == pytest.approx(0.9 * COULOMB)
    observer.reset()
    assert observer.drift()["knee"].friction.coulomb == COULOMB
    observer.retune({"drift.adapt_friction": False})
    assert observer.drift()["knee"].friction is None


def test_a_tare_does_not_take_the_adapted_friction_a_second_time():
    observer, _ = adapted(WARM)
    assert observer.tare()[MOTOR] == pytest.approx(0, abs=0.05)


RIGID = {
    "sample_time": 0.004,
    "model.type": "rigid",
    "model.joints": ["knee"],
    "model.inertia": 0.5,
    "observer.bandwidth": 60.0,
    "deviation.floor": 0.1,
}


@pytest.mark.parametrize(
    ("parameters", "reason"),
    [
        (RIGID, "only an elastic joint"),
        (PARAMETERS | {"deviation.floor": None}, "no standard deviations"),
        (PARAMETERS | {"input.type": "none"}, "without an effort"),
        (PARAMETERS | {"model.coulomb_friction": 0.0, "model.motor_damping": 0.0}, "no motor has"),
    ],
)
def test_adaptation_that_cannot_work_is_refused(parameters, reason, mbeso):
    with pytest.raises(MbesoError, match=reason):
        RobotObserver(parameters | {"drift.adapt_friction": True})
    given = {name: value for name, value in parameters.items() if value is not None}
    write_config("knee.yaml", given, drift__adapt_friction=True)
    assert reason in mbeso("check", "knee.yaml", fails=True)


def test_check_states_the_bounds_and_export_refuses(mbeso):
    write_config("knee.yaml", PARAMETERS, drift__adapt_friction=True)
    assert "within 50% of the model's friction, at up to 1% a second" in mbeso("check", "knee.yaml")
    assert "the C keeps the model's" in mbeso("export", "knee.yaml", "--output", "c", fails=True)


@pytest.mark.sweep
def test_half_an_hour_in_which_friction_falls_by_40_percent_under_repeated_pushes(mbeso):
    def chirp(t):
        return 5 * np.sin(2 * np.pi * (0.5 * t + 0.4 * t * t))

    save("fit.csv", Drive(push=constant(0), feedforward=chirp).record(20))
    mbeso("init", "fit.csv")
    mbeso("identify", "fit.csv", "--config", "signals.yaml", "--output", "knee.yaml")
    settings = load_settings("knee.yaml")

    def warming(t):
        """Fastest at first, with a time constant of 10 minutes."""
        return 1 - 0.4 * np.expm1(-t / 600).item() / np.expm1(-3).item()

    recording = Drive(coulomb=warming, viscous=warming).record(1800)
    watching = RobotObserver(settings)
    adapting = RobotObserver(settings.changed({"drift.adapt_friction": True}))
    plain = watching.run(*recording)
    followed = adapting.run(*recording)

    # The drift is named.
    (finding,) = [each for each in watching.health().findings if each.drifts]
    (changes,) = finding.drifts[0].explanations
    print(finding.text)
    assert {each.name: each.share for each in changes} == pytest.approx(
        {"coulomb_friction": -0.4, "viscous_friction": -0.4}, abs=0.03
    )
    drift = adapting.drift()["knee"]
    print(drift.friction)
    assert drift.explanations is None
    assert "The friction of knee has drifted" in adapting.health().message
    assert drift.friction.coulomb == pytest.approx(0.6 * COULOMB, rel=0.03)

    # No push is absorbed.
    np.testing.assert_array_equal(followed.disturbance[:, LINK], plain.disturbance[:, LINK])
    time = followed.time
    rows = np.flatnonzero((time % 7 > 3.5) & (time % 7 < 5.9))
    errors = followed.disturbance[rows, LINK] - [pushes(t) for t in time[rows]]
    by_push = np.unique(time[rows] // 7, return_inverse=True)[1]
    mean_errors = np.bincount(by_push, errors) / np.bincount(by_push)
    print(f"{len(mean_errors)} pushes, read within {np.abs(mean_errors).max():.3f} N m")
    assert np.abs(mean_errors).max() < 0.1

    # The motor's estimate stays within two deviations, as a normal error does 95% of the time.
    minutes = (time // 60).astype(int)
    shares = {}
    for name, each in (("plain", plain), ("adapted", followed)):
        is_within = np.abs(each.disturbance[:, MOTOR]) < 2 * each.deviation[:, MOTOR]
        shares[name] = np.bincount(minutes, is_within) / np.bincount(minutes)
        print(
            f"{name}: {is_within.mean():.1%} within, {shares[name].min():.1%} in the worst minute"
        )
    assert shares["adapted"].min() > 0.95
    assert shares["plain"][-1] < 0.5
