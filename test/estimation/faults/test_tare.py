"""A tare that would turn a push round is refused for the controller, and others are not."""

import pytest

from support.admittance import ARMS, guided, push  # isort: skip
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
