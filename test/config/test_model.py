import numpy as np
import pytest

from mbeso_ros import MbesoError
from support.plants import sea_plant
from support.streams import sea_config


def test_each_joint_is_the_textbook_sea_with_its_own_values():
    config = sea_config(model__joints=["arm/1", "knee"], model__stiffness=[100, 218.75])
    for name in "ACE":
        matrix = getattr(config.model.plant, name)
        rows, columns = matrix.shape
        np.testing.assert_allclose(matrix[rows // 2 :, columns // 2 :], getattr(sea_plant(), name))
    assert config.measurement.signals[:2] == ["arm/1/position", "arm/1_motor/position"]
    assert config.input.signals == ["arm/1_motor/effort", "knee_motor/effort"]


def test_a_bandwidth_per_joint_applies_to_both_its_sensors():
    design = sea_config(model__joints=["a", "b"], observer__bandwidth=[10, 20]).design
    np.testing.assert_allclose(design.eigenvalues, np.exp([-0.01, -0.01, -0.02, -0.02]))


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"model__link_inertia": 0}, "model.link_inertia is 0. Give a value that is positive"),
        ({"model__stiffness": None}, "model.stiffness is missing"),
        ({"model__stiffness": [1, 2]}, r"model.stiffness has 2 values.*one per joint \(1\)"),
        ({"model__joints": ["a", "a_motor"]}, "'a_motor' twice"),
        ({"model__sensors": ["deflection", "spring_torque"]}, "unobservable. Pair one"),
        ({"model__sensors": ["link_position"]}, "two different sensors"),
        ({"input__signals": ["a/effort", "b/effort"]}, "input.signals has 2 entries"),
        ({"input__delay": -1001}, "input.delay is -1001"),
        ({"input__limit": [1.0, 2.0]}, "input.limit has 2 values"),
        ({"observer__bandwidth": None}, "both missing"),
    ],
)
def test_a_bad_model_is_refused_by_parameter(changes, message):
    with pytest.raises(MbesoError, match=message):
        _ = sea_config(**changes).design
