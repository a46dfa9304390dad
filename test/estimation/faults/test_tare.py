"""A tare that would turn a push round is refused for the controller, and others are not."""

import pytest

from support.admittance import ARMS, Fault, guided, push  # isort: skip
from mbeso_ros import RobotObserver
from mbeso_ros.diagnostics.findings import ERROR, OK
from support.guided import PERIOD

REFUSED = "The tare was taken during a contact"
TWO_PUSHES = [f"{push()[2]} + step(size=10, start=1.7)"]
tare, clear_tare, reset = RobotObserver.tare, RobotObserver.clear_tare, RobotObserver.reset


@pytest.mark.parametrize("at", [0.7, 0.98], ids=["in the push", "just after it"])
@pytest.mark.parametrize("arm", ["elastic", "rigid"])
def test_a_tare_in_a_push_leaves_the_controller_at_zero_and_tares_the_rest(arm, at):
    run = guided(arm, calls={at: tare})
    assert run.force(at) == 0
    assert run.raw_forces[-1] > 5
    assert REFUSED in run.reports[-1].message and run.reports[-1].level == ERROR


@pytest.mark.parametrize("then", [{0.88: tare}, {1.2: reset}], ids=["tare again", "reset"])
def test_the_refusal_outlasts(then):
    run = guided("elastic", calls={0.66: tare} | then, seconds=1.8)
    assert run.force(0.66) == 0 and REFUSED in run.reports[-1].message


@pytest.mark.parametrize("cure", [clear_tare, tare])
def test_the_refusal_ends_with_the_false_offset(cure):
    run = guided("elastic", pushes=TWO_PUSHES, calls={0.7: tare, 1.5: cure}, seconds=2.0)
    assert run.force(0.7, 1.7) == 0
    assert run.forces[-1] == pytest.approx(10, rel=0.03)
    assert run.reports[-1].level == OK


def test_a_tare_of_an_untouched_arm_is_accepted():
    run = guided("elastic", pushes=TWO_PUSHES, calls={1.5: tare}, seconds=2.0)
    assert run.forces[-1] == pytest.approx(10, rel=0.03) and run.level == OK


@pytest.mark.parametrize("since", [0.0, 0.4])
def test_a_load_that_has_been_there_since_the_start_or_a_reset_may_be_tared(since):
    stiff = ARMS["elastic"].changed({"admittance.damping": [20000.0, 10.0]})
    pushes = [f"hand/force/z = step(size=-8, start={since}) + step(size=10, start=1.4)"]
    calls = {0.6: reset, 1.1: tare} if since else {1.1: tare}
    run = guided(stiff, pushes=pushes, calls=calls, seconds=1.7)
    assert run.force(1.1 + 5 * PERIOD, 1.4) == 0
    assert run.forces[-1] == pytest.approx(10, rel=0.03) and REFUSED not in run.said


def test_a_second_tare_in_a_lighter_push_is_refused_too():
    pushes = [
        "hand/force/z = step(size=37, start=0.3, stop=0.8) + step(size=3, start=0.3, stop=1.4)"
    ]
    stiff = ARMS["elastic"].changed({"admittance.damping": [2000.0, 10.0]})
    run = guided(stiff, pushes=pushes, calls={0.7: tare, 1.3: tare}, seconds=1.8)
    assert run.force(0.7) == 0 and REFUSED in run.reports[-1].message


def test_a_tare_that_is_cleared_again_has_not_ended_a_fault():
    faults = [Fault("re-homing", 0.7, signal=1, size=0.3), Fault("lost samples", 0.6, 0.2)]
    run = guided("rigid", faults, calls={1.3: tare, 1.7: clear_tare}, seconds=2.2)
    assert run.raw_forces[-1] > 5 and run.force(0.7) == 0


def add_payload(observer):
    observer.set_payload(1.0, frame="hand")


@pytest.mark.parametrize("change", [clear_tare, add_payload])
def test_a_load_that_a_change_of_the_tare_uncovers_moves_nothing_and_may_be_tared(change):
    stiff = ARMS["elastic"].changed({"admittance.damping": [20000.0, 10.0]})
    pushes = ["hand/force/z = -9.81 + step(size=10, start=2.0)"]
    run = guided(stiff, pushes=pushes, calls={0.5: tare, 0.9: change, 1.6: tare}, seconds=2.3)
    assert run.raw_forces[round(1.5 / PERIOD)] > 9 and run.force(0.51, 2.0) == 0
    assert "the tare was cleared or the model changed under it" in run.said
    assert run.forces[-1] == pytest.approx(10, rel=0.05)
