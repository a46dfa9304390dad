"""What the observer and the plant must show together, however they were started."""

import numpy as np

from support.robot import efforts, stamp_of
from support.streams import SEA_VALUES, T

# A step every half second for two minutes, under an input that never stops changing.
SCENARIO = {
    **SEA_VALUES,
    "simulation.initial_state": [1.2, 0.0, 1.2, 0.0],
    "simulation.wait_for_subscribers": 1,
    "simulation.inputs": ["knee_motor = 5 + sine(size=5, frequency=6)"],
    "simulation.disturbances": [
        f"knee = step(size=1.5, start={second + 0.5}, stop={second + 1})" for second in range(120)
    ],
}


def check_estimates_follow_the_truth(robot):
    """Judge two seconds, from when discovery is over and the start has died away."""
    robot.wait(
        lambda: robot.figure("inputs") and robot.estimates and robot.truth and robot.true_states
    )
    first = len(robot.estimates) + 500
    robot.wait(lambda: min(len(robot.estimates), len(robot.states)) > first + 2000)
    estimates = robot.estimates[first : first + 2000]
    stamps = [stamp_of(each) for each in estimates]
    inboxes = (robot.truth, robot.true_states, robot.states)
    robot.wait(lambda: all(stamp_of(each[-1]) >= stamps[-1] for each in inboxes))
    truth, true_states, states = ({stamp_of(m): m for m in inbox} for inbox in inboxes)

    assert set(np.diff(stamps)) == {T}, "one estimate per measurement"
    assert estimates[0].name == ["knee", "knee_motor"]
    wanted = efforts(truth[stamp] for stamp in stamps)
    error = np.abs(efforts(estimates) - wanted)
    settled = [k for k in range(400, 2000) if np.ptp(wanted[k - 400 : k + 1, 0]) == 0]
    assert set(wanted[settled, 0]) == {0, 1.5}
    assert error[settled].max() < 1e-6, "steps settle, and the input makes no false torque"
    assert error[:, 1].max() < 1e-6, "a step on the link makes no false torque on the motor"
    for field in ("position", "velocity", "effort"):
        found, true = (getattr(each[stamps[settled[-1]]], field) for each in (states, true_states))
        np.testing.assert_allclose(found, true, atol=1e-6)
    return error[settled].max()
