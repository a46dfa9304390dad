import numpy as np
import pytest
from scipy.signal import cont2discrete

from mbeso_ros import MbesoError, Plant
from support.plants import sea_matrices, sea_plant

GOOD = {"A": [[1, 1], [0, 1]], "B": [0, 1], "C": [1, 0], "E": [0, 1], "sample_time": 0.1}


@pytest.mark.parametrize("method", ["zoh", "euler"])
def test_sampling_agrees_with_scipy(method):
    m, plant = sea_matrices(), sea_plant(0.002, method)
    A, BE, *_ = cont2discrete((m["A"], np.hstack([m["B"], m["E"]]), m["C"], 0), 0.002, method)
    np.testing.assert_allclose(plant.A, A, rtol=1e-9, atol=1e-15)
    np.testing.assert_allclose(np.hstack([plant.B, plant.E]), BE, rtol=1e-9, atol=1e-18)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"A": [[1, 2, 3], [4, 5, 6]]}, r"A has shape \(2, 3\)"),
        ({"A": [[1, 2], [3]]}, "A must hold real numbers"),
        ({"B": [1, 2, 3]}, "B has shape .* 2 rows"),
        ({"C": [[1], [2]]}, "C has shape .* 2 columns"),
        ({"E": [0, np.nan]}, "E holds a NaN"),
        ({"E": [0, 1j]}, "E must hold real"),
        ({"sample_time": 0}, "sample_time .* positive"),
    ],
)
def test_bad_matrices_are_refused_by_name(change, message):
    with pytest.raises(MbesoError, match=message):
        Plant(**{**GOOD, **change})


def test_plant_keeps_its_own_copy():
    A = np.eye(2)
    plant = Plant(**{**GOOD, "A": A})
    A[0, 0] = 5
    assert plant.A[0, 0] == 1
