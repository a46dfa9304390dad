"""The simulator has each steep term, as the observer has. Other tests hold that against MuJoCo."""

import numpy as np
import pytest

from mbeso_ros.models.terms import TERMS
from support.motion import SWING, record
from support.streams import Rig, sea_config

FRICTION = {"coulomb_friction": 0.5}
VALUES = {
    "backlash": {"backlash": 0.004},
    "eccentricity": {"eccentricity": 0.003, "eccentricity_phase": 1.0},
    "ellipticity": {"ellipticity": 0.003, "ellipticity_phase": 1.0},
    "stiffness_quadratic": {"stiffness_quadratic": 5e4},
    "stiffness_cubic": {"stiffness_cubic": 3e7},
    "hysteresis": {"hysteresis": 0.4, "hysteresis_width": 0.001},
    "load_hysteresis": {"load_hysteresis": 40.0, "load_hysteresis_width": 0.001},
    "cable_stiffness": {"cable_stiffness": 1.0},
    "ripple": {"ripple": 0.5, "ripple_order": 10.0},
    "load_friction": {"load_friction": 0.3},
    "effort_friction": {"effort_friction": 0.3},
    "presliding": {**FRICTION, "presliding": 0.5, "presliding_width": 0.05},
}


def test_every_steep_term_of_a_single_joint_is_here():
    assert set(VALUES) == {t.name for t in TERMS if t.from_readings and not t.keys[0].urdf}


@pytest.mark.parametrize("name", VALUES)
def test_a_term_shows_as_a_torque_only_to_an_observer_that_lacks_it(name):
    keys = {f"model__{key}": value for key, value in VALUES[name].items()}
    Y, U = record(2000, simulation__inputs=SWING, **keys)
    knowing, lacking = (
        np.sqrt(np.mean(Rig(sea_config(**each)).play(Y, U).torques[300:] ** 2))
        for each in (keys, {**keys, f"model__{name}": 0.0})
    )
    assert lacking > 0.01 and knowing < 0.2 * lacking
