"""The torque that the observer reads from a steady deflection, against the laws in closed form."""

import numpy as np
import pytest

from mbeso_ros import MbesoError, RobotObserver
from support.plants import SEA
from support.streams import SEA_VALUES, dotted

STIFFNESS = SEA["stiffness"]


def steady(link, motor, effort=0.0, **changes):
    """Return the external torques on the link and on the motor."""
    observer = RobotObserver(SEA_VALUES | dotted({"measurement__screening": False, **changes}))
    angles = np.tile([link, motor], (1000, 1))
    return observer.run(np.arange(1000) / 1000, angles, np.full((1000, 1), effort)).disturbance[-1]


@pytest.mark.parametrize("sign", [1, -1])
def test_a_curved_spring_goes_on_straight_beyond_its_range(sign):
    law = {"model__stiffness_quadratic": -500.0, "model__stiffness_cubic": 2000.0}

    def curve(deflection):
        return STIFFNESS * deflection - 500 * deflection**2 + 2000 * deflection**3

    slope = STIFFNESS - 1000 * 0.05 + 6000 * 0.05**2
    inside = steady(0, sign * 0.03, **law, model__stiffness_range=0.05)
    beyond = steady(0, sign * 0.2, **law, model__stiffness_range=0.05)
    unlimited = steady(0, sign * 0.2, **law)
    assert -sign * inside[0] == pytest.approx(curve(0.03))
    assert -sign * beyond[0] == pytest.approx(curve(0.05) + 0.15 * slope)
    assert -sign * unlimited[0] == pytest.approx(curve(0.2))


@pytest.mark.parametrize("link", [0.3, 2.0])
def test_an_encoders_second_harmonic_reads_as_no_torque(link):
    motor = link + 0.004 * np.sin(2 * link - 0.7)
    torques = steady(link, motor, model__ellipticity=0.004, model__ellipticity_phase=0.7)
    assert torques == pytest.approx([0, 0], abs=1e-6)


@pytest.mark.parametrize(("reading", "effort"), [(30, 3.0), (1024 + 30, -3.0), (1024, 0.0)])
def test_a_sign_bit_is_undone_before_the_scale(reading, effort):
    torques = steady(0, 0, reading, input__sign_bit=1024, input__scale=0.1)
    assert torques[1] == pytest.approx(-effort, abs=1e-6)


def test_two_encodings_of_one_effort_are_refused():
    with pytest.raises(MbesoError, match="two encodings"):
        steady(0, 0, input__sign_bit=1024, input__wrap=2048)
