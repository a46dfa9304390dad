"""The frequency up to which a rigid model reads a push on an SEA, against a simulation."""

import numpy as np
import pytest
from scipy.signal import lsim

from mbeso_ros import RobotObserver
from mbeso_ros.config.config import Config
from mbeso_ros.config.settings import Settings
from mbeso_ros.identification.rigid_limit import VALID_SHARE, link_resonance, rigid_limit_notes

LINK, MOTOR, STIFFNESS = 0.25, 0.2, 600.0
PERIOD = 0.0005
RESONANCE = np.sqrt(STIFFNESS / LINK) / (2 * np.pi)
RIGID = {
    "sample_time": PERIOD,
    "model.type": "rigid",
    "model.joints": ["knee"],
    "model.sensors": ["motor_position"],
    "model.inertia": LINK + MOTOR,
    "observer.bandwidth": 1000.0,
}


@pytest.mark.parametrize(("share", "gain"), [(0.1, 1.01), (VALID_SHARE, 1.1), (0.5, 4 / 3)])
def test_a_push_on_a_held_motor_reads_too_high_by_the_stated_factor(share, gain):
    """The state has the angle and the speed of link and motor. A servo holds the motor."""
    servo = np.array([0, 0, -1e5, -300])
    spring = STIFFNESS * np.array([-1, 0, 1, 0])
    A = np.array([[0, 1, 0, 0], spring / LINK, [0, 0, 0, 1], (servo - spring) / MOTOR])
    plant = (A, [[0], [1 / LINK], [0], [0]], [[0, 0, 1, 0], servo], [[0], [0]])
    # The push fades in, so that the link does not ring.
    time = np.arange(0, 3, PERIOD)
    phase = 2 * np.pi * share * RESONANCE * time
    _, outputs, _ = lsim(plant, np.sin(phase) * np.sin(np.pi / 2 * time.clip(max=1)) ** 2, time)

    read = RobotObserver(RIGID).run(time, outputs[:, :1], outputs[:, 1:]).disturbance[-3000:, 0]
    waves = np.column_stack([np.sin(phase), np.cos(phase)])[-3000:]
    size = np.linalg.norm(np.linalg.lstsq(waves, read, rcond=None)[0])
    assert size == pytest.approx(gain, abs=0.01)


def test_the_lowest_mode_of_the_heaviest_pose_counts():
    masses = np.array([np.eye(2), [[3, 1], [1, 3]]])
    assert link_resonance(100 * np.eye(2), masses) == pytest.approx(np.sqrt(100 / 4) / (2 * np.pi))


def test_the_bound_from_the_total_inertia_is_safe():
    bound = VALID_SHARE * np.sqrt(STIFFNESS / (LINK + MOTOR)) / (2 * np.pi)
    assert bound < VALID_SHARE * RESONANCE
    (note,) = rigid_limit_notes(Config(Settings(RIGID)))
    assert f"at least {bound / np.sqrt(STIFFNESS):.3g} sqrt(k) Hz" in note.text
    known = RIGID | {"identification.spring_stiffness": STIFFNESS}
    assert f"at least {bound:.3g} Hz" in rigid_limit_notes(Config(Settings(known)))[0].text
    assert not rigid_limit_notes(Config(Settings(RIGID | {"model.sensors": None})))
