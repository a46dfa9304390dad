"""A drive that no longer fits its model is named, with the cause and its size. A push is not."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from mbeso_ros import MbesoError, RobotObserver
from mbeso_ros.diagnostics.kinds import OK, WARN, Condition
from mbeso_ros.estimation.drift.least_squares import NormalEquations, solve
from support.bags import write_config
from support.drifting import PARAMETERS, STIFFNESS, Drive, constant, save, swing

WARM = Drive(coulomb=constant(0.6), stiffness=constant(0.9))
RESTING = Drive(target=constant(0.0), push=constant(0.0))


@cache
def recorded(drive, seconds=8):
    return drive.record(seconds)


def observed(recording, **changes):
    observer = RobotObserver(PARAMETERS | {k.replace("__", "."): v for k, v in changes.items()})
    observer.run(*recording)
    return observer


def explanations(observer):
    found = observer.drift()["knee"].explanations
    return [{change.name: change.size for change in each} for each in found]


@pytest.mark.parametrize(
    ("drive", "expected"),
    [
        (Drive(coulomb=constant(0.85)), {"coulomb_friction": -0.225}),
        (Drive(coulomb=constant(1.5)), {"coulomb_friction": 0.75}),
        (Drive(viscous=constant(0.6)), {"viscous_friction": -0.32}),
        (Drive(stiffness=constant(0.97)), {"stiffness": -18}),
        (Drive(stiffness=constant(1.2)), {"stiffness": 120}),
        (Drive(zero=constant(-0.0005)), {"zero": -0.3}),
        (WARM, {"coulomb_friction": -0.6, "stiffness": -60}),
        (
            replace(WARM, zero=constant(0.001)),
            {"coulomb_friction": -0.6, "stiffness": -60, "zero": 0.54},
        ),
    ],
    ids=lambda each: " ".join(each) if isinstance(each, dict) else "",
)
def test_each_change_is_named_with_its_size(drive, expected):
    observer = observed(recorded(drive))
    assert not observer.drift()["knee"].fits
    assert explanations(observer) == [pytest.approx(expected, rel=0.1)]


def test_the_manuals_correction_of_a_moved_zero_restores_the_fit():
    recording = recorded(Drive(zero=constant(-0.0005)))
    shift = explanations(observed(recording))[0]["zero"] / STIFFNESS
    for offsets in ([0.0, -shift], [shift, 0.0]):
        assert observed(recording, measurement__offset=offsets).drift()["knee"].explanations is None


def test_a_reversed_effort_is_not_taken_for_friction_that_should_adapt():
    times, readings, efforts = recorded(Drive(push=constant(0.0)))
    message = observed((times, readings, -efforts)).health().message
    assert "check the order of the signals, their signs" in message
    assert "adapt" not in message


def test_a_spring_that_falsifies_the_link_is_named_within_a_motors_wide_deviation():
    wide = {"deviation__floor": [0.02, 0.5]}
    observer = observed(recorded(Drive(stiffness=constant(0.97)), 12), **wide)
    assert explanations(observer) == [pytest.approx({"stiffness": -18}, rel=0.1)]

    # Neither friction nor the effort's bias reaches the link, so the motor's deviation decides.
    times, readings, efforts = recorded(Drive(coulomb=constant(0.8), push=constant(0)), 12)
    assert observed((times, readings, efforts + 0.3), **wide).drift()["knee"].explanations is None


def test_heavy_pushes_on_a_sound_drive_are_no_drift():
    observer = observed(recorded(Drive(push=lambda t: 20 * np.sin(3 * t) - 10 * (t > 3))))
    report = observer.health()
    assert (report.level, report.message) == (OK, "Estimating.")
    assert 0 < report.figures["misfit/knee"] < 1


def test_the_monitor_changes_no_estimate():
    on, off = (
        RobotObserver(PARAMETERS | {"drift.monitor": each}).run(*recorded(WARM)).columns()
        for each in (True, False)
    )
    np.testing.assert_equal(on, off)


def test_the_diagnostics_keep_warning_and_name_the_cause_and_the_cure():
    observer = observed(recorded(WARM))
    for report in (observer.health(), observer.health()):
        assert report.level == WARN
        assert "no longer fits knee" in report.message
        assert "Coulomb friction is 40% lower" in report.message
        assert "the spring is 10% softer" in report.message
        assert "mbeso identify" in report.message
        assert report.findings[0].drifts == (observer.drift()["knee"],)


def test_replay_warns_and_check_states_the_monitor(mbeso):
    write_config("knee.yaml", PARAMETERS)
    said = mbeso("replay", save("warm.csv", recorded(WARM)), "--config", "knee.yaml")
    assert "no longer fits knee" in said
    said = mbeso("check", "knee.yaml")
    assert "Drift monitor: on" in said
    assert "Friction adaptation: off" in said


def test_a_constant_load_cannot_tell_the_spring_from_a_zero():
    drive = Drive(
        stiffness=constant(0.95),
        push=lambda t: -20 * min(t, 1),
        target=lambda t: 0.3 * np.sin(t),
        weight=0.0,
    )
    observer = observed(recorded(drive), model__gravity_torque=0.0, observer__bandwidth=30.0)
    found = explanations(observer)
    assert pytest.approx({"stiffness": -30}, rel=0.1) in found
    assert pytest.approx({"zero": 1.05}, rel=0.1) in found
    assert "cannot tell whether" in observer.health().message


def test_motion_in_one_direction_cannot_tell_friction_from_a_zero():
    drive = Drive(coulomb=constant(0.6), target=lambda t: t + 0.2 * np.sin(2 * t))
    found = explanations(observed(recorded(drive)))
    assert pytest.approx({"coulomb_friction": -0.6}, rel=0.1) in found
    assert pytest.approx({"zero": 0.6}, rel=0.1) in found


def test_a_zero_that_moves_without_a_load_is_not_a_spring_that_is_gone():
    observer = observed(recorded(replace(RESTING, zero=constant(4 / STIFFNESS))))
    assert explanations(observer) == [pytest.approx({"zero": 4}, rel=0.05)]


def test_friction_that_holds_a_motor_at_rest_is_no_drift():
    # It holds a third more than the model's, and the file's deviations do not allow for it.
    drive = replace(RESTING, coulomb=constant(1.4), feedforward=constant(2.0))
    observer = RobotObserver(PARAMETERS | {"deviation.at_rest": 0.0})
    assert observer.run(*recorded(drive)).disturbance[-1, 1] == pytest.approx(-2, abs=0.05)
    assert observer.drift()["knee"].explanations is None


def test_a_rest_does_not_end_the_warning():
    drive = Drive(coulomb=constant(0.6), target=lambda t: swing(min(t, 3)), push=constant(0))
    observer = observed(recorded(drive, 12), drift__window=2.0)
    assert not observer.drift()["knee"].fits
    assert explanations(observer) == [pytest.approx({"coulomb_friction": -0.6}, rel=0.1)]


def test_a_change_after_sound_motion_has_its_full_size_and_is_remembered_once_it_is_over():
    drive = Drive(stiffness=lambda t: 0.9 if 5 < t < 9 else 1.0)
    recording = recorded(drive, 18)
    observer = observed([each[:-100] for each in recording], drift__window=2.0)
    assert observer.drift()["knee"].fits
    assert explanations(observer) == [pytest.approx({"stiffness": -60}, rel=0.1)]
    (finding,) = observer.health().findings
    assert finding.kind == Condition.PAST_MISFIT
    assert 5 < finding.first < 6.5
    observer.run(*(each[-100:] for each in recording))
    assert observer.health().level == OK


def test_a_brief_gross_error_is_no_drift():
    times, readings, efforts = recorded(Drive())
    wrong = efforts + 100 * ((times > 4) & (times < 4.3))[:, None]
    assert observed((times, readings, wrong)).drift()["knee"].explanations is None


def test_an_error_that_no_change_explains_is_named_as_such():
    times, readings, efforts = recorded(Drive())
    observer = observed((times, readings, efforts + np.sin(20 * times)[:, None]))
    assert explanations(observer) == []
    assert "no friction, spring or zero explains it" in observer.health().message


def test_a_missing_effort_is_no_drift():
    times, readings, efforts = recorded(Drive())
    missing = np.where(times[:, None] < 5, np.nan, efforts)
    assert observed((times, readings, missing)).drift()["knee"].explanations is None


@pytest.mark.parametrize("drive", [Drive(), WARM], ids=["sound", "warm"])
@pytest.mark.parametrize("fault", ["losses", "pauses", "slow sensor", "re-homing"])
def test_faults_of_the_stream_neither_cause_nor_hide_a_misfit(fault, drive):
    times, readings, efforts = (each.copy() for each in recorded(drive))
    if fault == "losses":
        readings[np.random.default_rng(0).random(len(times)) < 0.1] = np.nan
    elif fault == "pauses":
        readings[times % 2 > 1.7] = np.nan
    elif fault == "slow sensor":
        readings[:, 0] = np.repeat(readings[::2, 0], 2)
    else:
        readings[times > 2, 1] += 0.7
    observer = observed((times, readings, efforts))
    if drive is WARM:
        expected = {"coulomb_friction": -0.6, "stiffness": -60}
        assert explanations(observer) == [pytest.approx(expected, rel=0.15)]
    else:
        assert observer.drift()["knee"].explanations is None


def test_a_tare_and_a_retune_keep_the_finding_and_a_reset_forgets_it():
    times, readings, efforts = recorded(Drive(zero=constant(0.001)), 12)
    observer = RobotObserver(PARAMETERS)
    observer.run(times[:1500], readings[:1500], efforts[:1500])
    observer.tare()
    observer.set_bandwidth(40.0)
    assert not observer.drift()["knee"].fits
    observer.run(times[1500:], readings[1500:], efforts[1500:])
    assert explanations(observer) == [pytest.approx({"zero": 0.6}, rel=0.05)]
    observer.reset()
    assert observer.drift()["knee"].explanations is None


@pytest.mark.parametrize(
    ("changes", "reason"),
    [
        ({"drift.monitor": False}, "drift.monitor is false"),
        ({"deviation.floor": None}, "no standard deviations"),
        ({"input.type": "none"}, "without an effort"),
    ],
)
def test_a_drive_that_is_not_watched_is_not_said_to_fit(changes, reason):
    with pytest.raises(MbesoError, match=reason):
        RobotObserver(PARAMETERS | changes).drift()


def test_the_normal_equations_give_weighted_least_squares_with_forgetting():
    random = np.random.default_rng(0)
    regressors = random.normal(size=(3, 20, 1, 5)) * [1, 10, 100, 0.1, 1]
    estimates = random.normal(size=(3, 20, 1))
    deviations = random.uniform(0.5, 2, (3, 20, 1))
    sums = NormalEquations.empty(1)
    for batch in zip(regressors, estimates, deviations, strict=True):
        sums = sums.added(*batch, np.full((20, 1), 0.05), window=2.0)

    # Each batch spans one second.
    ages = np.repeat([2, 1, 0], 20)
    weights = np.exp(-ages / 2.0) ** 0.5 / deviations.ravel()
    is_free = np.array([True, False, True, True, True])
    rows = regressors.reshape(-1, 5)[:, is_free] * weights[:, None]
    expected = np.linalg.lstsq(rows, -estimates.ravel() * weights, rcond=None)[0]
    found = solve(sums.hessian, sums.gradient, is_free)[0]
    assert found[is_free] == pytest.approx(expected, rel=1e-6)
    assert found[1] == 0
