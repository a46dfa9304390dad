"""An arm in an admittance loop is pushed with 10 N and let go, while its driver has a fault."""

from itertools import product

import numpy as np
import pytest

from support.admittance import ARMS, PUSH_END, Fault, guided, push  # isort: skip
from mbeso_ros.diagnostics.findings import ERROR, OK
from support.guided import PERIOD

# In the middle of the push [s].
FAULT_AT = 0.6
# The controller must have zero this long after a fault [s].
REACTION = 0.15
# All three joints move under this push.
SLANTED = np.array([-4.0, 7.0, 6.0]) * 10 / np.sqrt(101)
RIGID = ["rigid", "noisy rigid"]


def shoulder(arm):
    """The index of its link's encoder."""
    return 2 if "elastic" in arm else 1


def assert_safe(run, *words, force=10, at=FAULT_AT):
    delay = run.times[run.forces > 0].max() + PERIOD - at
    print(f"Zero after {delay * 1000:.0f} ms, and at most {run.force():.1f} N")
    assert run.force(at - 0.02, at) == pytest.approx(force, rel=0.05)
    assert run.force() <= 2 * force
    assert run.force(at + REACTION) == 0
    for each in words:
        assert each in run.said


@pytest.mark.parametrize("arm", ARMS)
def test_a_sound_arm_gives_way_and_nothing_is_reported(arm):
    run = guided(arm, pushes=push(SLANTED))
    assert run.travel[-1] == pytest.approx(10 * 0.6 / 200, rel=0.03)
    assert run.force(PUSH_END + REACTION) == 0
    assert run.level == OK, run.said


@pytest.mark.parametrize("arm", ARMS)
def test_a_sound_arm_is_guided_at_five_millimetres_a_second(arm):
    settings = ARMS[arm].changed({"admittance.damping": [2000.0, 10.0]})
    run = guided(settings, pushes=push(SLANTED, end=2.3), seconds=2.5)
    assert run.travel[-1] == pytest.approx(0.005 * 2, rel=0.03)
    assert run.forces[(run.times > 0.45) & (run.times < 2.3)].min() > 9
    assert run.level == OK, run.said


@pytest.mark.parametrize(
    ("arm", "signal"), [*product(["elastic"], range(6)), *product(["geared elastic"], range(4))]
)
def test_one_encoder_freezes(arm, signal):
    run = guided(arm, [Fault("frozen encoder", FAULT_AT, signal=signal)], push(SLANTED))
    assert_safe(run, "frozen", ["waist", "shoulder", "elbow"][signal // 2])
    assert run.level == ERROR


@pytest.mark.parametrize("signal", [4, 5])
def test_friction_hides_the_frozen_encoder_of_a_joint_that_hardly_moves_while_it_is_harmless(
    signal,
):
    run = guided(
        "geared elastic", [Fault("frozen encoder", FAULT_AT, signal=signal)], push(SLANTED)
    )
    assert run.force() < 11 and run.force(PUSH_END + REACTION) == 0
    assert "motor of elbow disagrees with its spring" in run.said


@pytest.mark.parametrize("signal", [2, 3])
def test_an_encoder_that_froze_at_rest_is_found_when_the_push_begins(signal):
    run = guided("elastic", [Fault("frozen encoder", 0.2, signal=signal)])
    assert run.force() < 10 and run.force(0.3 + REACTION) == 0
    assert "motor of shoulder disagrees with its spring" in run.said


def test_an_encoder_that_freezes_in_slow_motion_overstates_the_push_by_little():
    settings = ARMS["geared elastic"].changed({"admittance.damping": [2000.0, 10.0]})
    fault = Fault("frozen encoder", FAULT_AT, signal=3)
    run = guided(settings, [fault], push(end=2.5), seconds=2.5)
    assert run.force() < 20 and run.force(2.0) == 0


@pytest.mark.parametrize("arm", RIGID)
def test_a_rigid_arms_encoder_that_stops_dead_is_found(arm):
    run = guided(arm, [Fault("frozen encoder", FAULT_AT, signal=1)])
    assert_safe(run, "The encoder of shoulder/position seems frozen")


@pytest.mark.parametrize("force", [5, 10])
@pytest.mark.parametrize("arm", ARMS)
def test_the_driver_freezes_and_keeps_sending_new_stamps(arm, force):
    run = guided(arm, [Fault("frozen driver", FAULT_AT)], push((0, 0, force)))
    assert_safe(run, "The driver seems frozen", force=force)
    assert run.reports[-2].level == ERROR
    assert run.raw_forces[-1] == pytest.approx(force, rel=0.1)


def test_a_reset_does_not_make_a_frozen_driver_believed():
    calls = {1.0: lambda observer: observer.reset()}
    run = guided("elastic", [Fault("frozen driver", FAULT_AT)], calls=calls)
    assert_safe(run)
    assert "The driver seems frozen" in run.reports[-2].message


@pytest.mark.parametrize(("start", "length"), [(0.6, 0.06), (0.6, 0.2), (0.8, 0.2)])
@pytest.mark.parametrize("arm", ARMS)
def test_the_driver_freezes_for_a_while(arm, start, length):
    run = guided(arm, [Fault("frozen driver", start, length)])
    assert_safe(run, "frozen", at=start)


def test_after_a_false_re_homing_the_wrench_stays_zero_until_a_reset():
    # The push ends unseen, so the spring's release is taken for a new zero.
    pushes = [f"{push()[2]} + step(size=10, start=1.5)"]
    calls = {1.9: lambda observer: observer.reset()}
    run = guided("geared elastic", [Fault("frozen driver", 0.8, 0.2)], pushes, 2.4, calls)
    assert run.raw_forces[round(1.4 / PERIOD)] > 5
    assert run.force(0.8 + REACTION, 1.9) == 0
    assert "is not confirmed" in run.said and "~/reset" in run.said
    assert run.forces[-1] == pytest.approx(10, rel=0.05)


@pytest.mark.parametrize("arm", ARMS)
def test_a_true_re_homing_is_confirmed_once_the_robot_is_let_go(arm):
    pushes = [f"{push()[2]} + step(size=10, start=1.3)"]
    run = guided(arm, [Fault("re-homing", FAULT_AT, signal=shoulder(arm), size=0.3)], pushes)
    assert run.force(FAULT_AT + 0.03, 1.3) == 0
    assert run.forces[-1] == pytest.approx(10, rel=0.05)


@pytest.mark.parametrize("arm", ARMS)
def test_a_re_homing_is_followed_by_a_backward_jump_of_the_stamps(arm):
    faults = [
        Fault("re-homing", FAULT_AT, signal=shoulder(arm), size=0.3),
        Fault("stamps jump", 1.3, size=-5.0),
    ]
    run = guided(arm, faults, seconds=2.0)
    assert run.raw_forces[-1] > 5
    assert_safe(run, "is not confirmed", "an encoder's zero may have moved")


@pytest.mark.parametrize("size", [0.003, 1.0])
@pytest.mark.parametrize("arm", ARMS)
def test_nine_samples_are_garbage(arm, size):
    run = guided(arm, [Fault("garbage", FAULT_AT, 9 * PERIOD, size=size)])
    assert_safe(run, "It jumped")


@pytest.mark.parametrize("kind", ["zero effort", "NaN effort", "frozen effort", "frozen efforts"])
@pytest.mark.parametrize("arm", RIGID)
def test_a_rigid_arms_efforts_stop(arm, kind):
    run = guided(arm, [Fault(kind, FAULT_AT, signal=1)])
    assert_safe(run, "shoulder", "/effort", "has stopped")
    assert run.level == ERROR


@pytest.mark.parametrize("kind", ["zero effort", "NaN effort"])
def test_an_elastic_arms_effort_stops(kind):
    assert_safe(guided("elastic", [Fault(kind, FAULT_AT, signal=1)]), "shoulder_motor/effort")


def test_an_elastic_arms_frozen_effort_falsifies_nothing_and_is_found_when_it_is_wrong():
    run = guided("elastic", [Fault("frozen effort", FAULT_AT, signal=1)])
    assert run.force() < 10.2 and run.force(PUSH_END + REACTION) == 0
    assert "motor of shoulder disagrees with its spring" in run.said


def test_one_drive_freezes_with_both_its_encoders_while_the_others_go_on():
    faults = [Fault("frozen encoder", FAULT_AT, signal=signal) for signal in (4, 5)]
    faults.append(Fault("frozen effort", FAULT_AT, signal=2))
    assert_safe(guided("elastic", faults, push(SLANTED)), "elbow_motor/effort has stopped")


@pytest.mark.parametrize("kind", ["zero effort", "NaN effort"])
def test_an_effort_that_stops_at_rest_never_moves_the_arm(kind):
    assert guided("rigid", [Fault(kind, 0.2, signal=1)]).force() == 0


@pytest.mark.parametrize("kind", ["zero effort", "frozen effort"])
def test_a_reset_does_not_make_a_stopped_effort_believed(kind):
    calls = {1.1: lambda observer: observer.reset()}
    assert_safe(guided("rigid", [Fault(kind, FAULT_AT, signal=1)], calls=calls))


def test_an_effort_that_is_zero_from_the_start_never_moves_the_arm():
    run = guided("noisy rigid", [Fault("zero effort", 0.0, signal=1)])
    assert run.force() == 0 and "shoulder/effort has stopped" in run.said


def test_the_steps_of_a_coarse_encoder_are_no_leaps():
    coarse = {"simulation.resolution": 0.003, "measurement.resolution": None}
    run = guided(ARMS["rigid"].changed(coarse | {"control.dead_band": [3.0, 0.3]}))
    assert run.travel[-1] > 0.02 and "is not confirmed" not in run.said


def test_the_wrench_returns_in_the_same_push_when_the_effort_does():
    run = guided("rigid", [Fault("zero effort", 0.5, 0.1, signal=1)], push(end=2), seconds=1.0)
    assert run.force(0.52, 0.72) == 0
    assert run.forces[-1] == pytest.approx(10, rel=0.03)


@pytest.mark.parametrize("silence", [np.inf, 0.5], ids=["never", "late"])
def test_an_elastic_arm_is_guided_before_its_drives_report_an_effort(silence):
    faults = [Fault("NaN effort", 0.0, silence, joint) for joint in range(3)]
    run = guided("elastic", faults)
    assert run.forces[[round(0.48 / PERIOD), round(0.88 / PERIOD)]] == pytest.approx(10, rel=0.05)
    assert "disagrees" not in run.said


@pytest.mark.parametrize("arm", ["elastic", "rigid"])
def test_samples_stop_in_python(arm):
    run = guided(arm, [Fault("lost samples", FAULT_AT)])
    assert_safe(run, "none can be used")
    # The estimate itself is given until measurement.timeout.
    assert run.force(FAULT_AT + 0.05) == 0
    assert run.raw_forces[round((FAULT_AT + 0.09) / PERIOD)] == pytest.approx(10, rel=0.05)


def test_a_push_that_is_the_same_after_a_gap_is_believed_again():
    run = guided("rigid", [Fault("lost samples", 0.5, 0.2)], push(end=2), seconds=1.2)
    assert run.force(0.56, 0.8) == 0
    assert run.forces[-1] == pytest.approx(10, rel=0.03)


def test_a_re_homing_that_a_gap_hides_is_not_believed():
    faults = [Fault("re-homing", 0.7, signal=1, size=0.3), Fault("lost samples", FAULT_AT, 0.2)]
    assert_safe(guided("rigid", faults), "an encoder's zero may have moved")


def test_a_check_that_is_skipped_is_not_made():
    settings = ARMS["elastic"].changed({"control.skipped_checks": ["signals"]})
    run = guided(settings, [Fault("frozen driver", FAULT_AT)], push((0, 0, 5)))
    assert run.forces[-1] == pytest.approx(5, rel=0.1)
