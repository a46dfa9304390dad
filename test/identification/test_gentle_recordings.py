"""A poorer recording is refused for what it lacks, or gives a model that knows its errors."""

import numpy as np
import pytest

from mbeso_ros import IdentificationError, RobotObserver
from mbeso_ros.identification.findings import Kind
from support.motion import blank, identified

PERIOD = 0.002
TICK = 2 * np.pi / 2**16
# What a refusal may be about.
MISSING = {Kind.EXCITATION, Kind.STIFFNESS}
PUSH = 5.0


class Joint:
    """A random SEA that swings a weight. Its effort follows from its link's motion."""

    def __init__(self, random):
        self.random = random
        self.stiffness = 10 ** random.uniform(2, 3)
        self.link = random.uniform(0.03, 0.3)
        self.motor = random.uniform(0.1, 0.4)
        self.weight = random.choice([0, random.uniform(2, 10)])
        self.friction = random.uniform(0.1, 1)
        self.damping = random.uniform(0.2, 1)

    def recording(self, seconds, pace):
        """Return both angles and the effort. At a pace of 1 the link is swung up to 10 Hz."""
        time = np.arange(0, seconds, PERIOD)
        slow = pace * time
        link = 0.7 * np.sin(1.3 * slow) + 0.3 * np.sin(3.1 * slow + 1)
        link += 0.05 * np.sin(2.6 * slow**2) / (1 + slow**2 / 10)

        def rate(signal):
            return np.gradient(signal, PERIOD, edge_order=2)

        spring = self.link * rate(rate(link)) + self.weight * np.sin(link)
        motor = link + spring / self.stiffness
        speed = rate(motor)
        effort = self.motor * rate(speed) + self.damping * speed + spring
        effort += self.friction * np.tanh(speed / 0.005)
        held = np.interp(time + PERIOD / 2, time, effort)
        angles = np.round(np.column_stack([link, motor]) / TICK) * TICK
        return angles[5:-5], (held + self.random.normal(0, 0.02, len(time)))[5:-5, None]


def spoilt(joints, how, random):
    seconds = random.uniform(0.6, 5) if how == "short" else 12
    paces = np.full(len(joints), 10 ** random.uniform(-1.5, -0.3) if how == "slow" else 1.0)
    paces[0] *= how != "still"
    parts = [joint.recording(seconds, pace) for joint, pace in zip(joints, paces, strict=True)]
    return (np.hstack(each) for each in zip(*parts, strict=True))


def push_as_read(settings, joint):
    """Return what a push reads as, and its deviation, on the first joint while it hangs at rest."""
    count = len(settings["model.joints"])
    readings = []
    for push in (0, PUSH):
        angles = np.zeros((1500, 2 * count))
        efforts = np.zeros((1500, count))
        angles[:, 1] = -push / joint.stiffness
        efforts[:, 0] = -push
        observer = RobotObserver(settings.changed({"measurement.screening": False}))
        readings.append(observer.run(np.arange(1500) * PERIOD, angles, efforts))
    return readings[1].disturbance[-1, 0] - readings[0].disturbance[-1, 0], readings[1].deviation[
        -1, 0
    ]


def seeds(quick, all_of_them):
    marks = [() if seed < quick else pytest.mark.sweep for seed in range(all_of_them)]
    return [pytest.param(seed, marks=mark) for seed, mark in enumerate(marks)]


@pytest.mark.parametrize("seed", seeds(2, 20))
@pytest.mark.parametrize("how", ["short", "slow", "still"])
def test_the_gain_is_within_three_deviations_or_what_is_missing_is_named(how, seed):
    random = np.random.default_rng(seed)
    names = ["hip", "knee"] if how == "still" else ["knee"]
    joints = {name: Joint(random) for name in names}
    settings = blank(sample_time=PERIOD, model__joints=names)
    try:
        found = identified(settings, *spoilt(list(joints.values()), how, random))
    except IdentificationError as refusal:
        print(f"Refused: {refusal}")
        assert refusal.findings[0].kind in MISSING
        assert "Record" in str(refusal)
        return

    assert found.settings["model.joints"] == ["knee"]
    assert ("hip" in " ".join(found.warnings)) == (how == "still")
    truth = joints["knee"].stiffness
    error = found.standard_errors["model.stiffness"][0]
    read, deviation = push_as_read(found.settings, joints["knee"])
    print(f"Stiffness {found.settings['model.stiffness']:.1f} +/- {error:.2g} for {truth:.1f}")
    assert abs(found.settings["model.stiffness"] - truth) < 3 * error
    assert abs(read - PUSH) < 3 * deviation


@pytest.mark.parametrize("seed", seeds(1, 5))
def test_the_whole_recording_gives_the_stiffness(seed):
    joint = Joint(np.random.default_rng(seed))
    found = identified(blank(sample_time=PERIOD), *joint.recording(12, 1.0))
    assert found.settings["model.stiffness"] == pytest.approx(joint.stiffness, rel=0.03)
