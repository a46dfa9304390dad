"""The force on the foot of a leg whose knee and ankle MuJoCo builds as closed chains."""

import numpy as np
import pytest

from mbeso_ros import RobotObserver, identify
from support import closed_leg
from support.closed_leg import GEOMETRY, JOINTS, PERIOD, STIFFNESS

pytest.importorskip("mujoco", reason="MuJoCo is the independent truth")
pytest.importorskip("pinocchio", reason="a URDF model needs Pinocchio")

FORCE = (12.0, -8.0, 35.0)
DATA_SHEET = {
    "model.stiffness": STIFFNESS,
    "model.motor_inertia": 0.12,
    "model.motor_damping": 0.5,
    "model.coulomb_friction": 0.6,
    "model.link_damping": 0.05,
    "observer.bandwidth": 150.0,
}


@pytest.fixture
def signals(tmp_path):
    (tmp_path / "leg.urdf").write_text(closed_leg.urdf())
    return {
        "sample_time": PERIOD,
        "model.type": "sea",
        "model.joints": JOINTS,
        "model.urdf": str(tmp_path / "leg.urdf"),
        "wrench.frames": ["toe"],
        "wrench.force_only": ["toe"],
    }


def force_errors(parameters):
    """Return the error's length in the push, as a share of the push."""
    columns, truth = closed_leg.record(4.0, FORCE)
    observer = RobotObserver(parameters)
    readings = np.column_stack([columns[name] for name in observer.position_names])
    efforts = np.column_stack([columns[name] for name in observer.effort_names])
    estimates = observer.run(columns["time"], readings, efforts)
    errors = np.linalg.norm(estimates.wrenches["toe"][:, :3] - truth, axis=1) / np.linalg.norm(
        FORCE
    )
    errors = errors[estimates.time > 2.6]
    print(f"Off by {np.sqrt(np.mean(errors**2)):.2%} RMS, and {errors.max():.2%} at most")
    return errors


def test_with_its_geometry_given_the_foots_force_is_within_2_percent(signals):
    assert force_errors(signals | DATA_SHEET | GEOMETRY).max() < 0.02


@pytest.mark.sweep
@pytest.mark.parametrize("given", [{}, GEOMETRY], ids=["found", "given"])
def test_after_identify_the_foots_force_is_within_2_percent(signals, given):
    columns, _ = closed_leg.record(16.0, chirp=4.0)
    found = identify(columns, signals | given)
    print(*found.notes, *found.warnings, sep="\n")
    motors = [line.split()[0] for line in found.parameters["model.transmission"]]
    assert not [name for name in motors if name.startswith("hip")]
    np.testing.assert_allclose(found.parameters["model.stiffness"], STIFFNESS, rtol=0.02)
    errors = force_errors(found.settings)
    print(f"{np.sqrt(np.mean(errors**2)):.2%} RMS, {errors.max():.2%} at most")
    assert errors.max() < 0.02
