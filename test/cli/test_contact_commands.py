"""Contacts in `mbeso check`, `replay` and `identify`, and on whole robots."""

import json
import re
from pathlib import Path

import numpy as np
import pytest

from mbeso_ros.config.files import load_settings
from support.bags import open_bag, read_csv, write_config
from support.sticky import VALUES, events, sticky_run, valid


@pytest.fixture
def pushed(mbeso):
    """A recording with a steady load of 0.3 and two pushes, and the start of a command for it."""
    Y, U = sticky_run(4, ((0, 9, 0.3), (0.8, 1.2, 6.0), (2.7, 3.2, -7.0)), swing=0.8)
    rows, header = (
        np.column_stack([100 + np.arange(len(Y)) / 1000, Y, U]),
        "time,knee/position,knee/effort",
    )
    np.savetxt("in.csv", rows, "%.17g", ",", header=header, comments="")
    return ["replay", "in.csv", "--config", write_config("knee.yaml", VALUES)]


def test_replay_lists_shades_and_writes_the_contacts(mbeso, pushed):
    said = mbeso(*pushed, "--output", "out.csv", "--plot", "plot.svg")
    listed = np.array(re.findall(r"(?m)^  ([\d.]+) +([\d.]+) +(\S+) +knee$", said), dtype=float)
    assert listed[:, 0] == pytest.approx([0.81, 2.73], abs=0.03)
    assert listed[:, 2] == pytest.approx([6.3, -6.7], abs=2.1)
    assert Path("out.csv").read_text().partition("\n")[0].endswith(",contact_valid,contact")
    assert read_csv("out.csv")[:, -1].sum() == pytest.approx(1000 * listed[:, 1].sum(), abs=2)
    assert "<!-- contact -->" in Path("plot.svg").read_text()


def test_a_result_bag_has_the_flag_on_change(mbeso, pushed):
    mbeso(*pushed, "--output", "out")
    with open_bag(Path("out")) as bag:
        found = {}
        for topic, _, raw in bag.messages([c for c in bag.connections if "contact" in c.topic]):
            found.setdefault(topic.topic.split("/")[-1], []).append(
                bag.deserialize(raw, topic.msgtype)
            )
    assert [each.data for each in found["contact"]] == [False, True, False, True, False]
    assert [each.data for each in found["contact_valid"]] == [False, True]
    assert [each.name for each in found["contact_joints"][:2]] == [[], ["knee"]]


def test_replay_tares_over_a_span(mbeso, pushed):
    mbeso(*pushed, "--output", "plain.csv")
    assert "Taken as zero" in mbeso(*pushed, "--output", "tared.csv", "--tare", 1.9, 2.3)
    assert read_csv("plain.csv")[:, 3] - read_csv("tared.csv")[:, 3] == pytest.approx(0.3, abs=0.01)
    for span, cause in (((9, 10), "ends at 3.999 s"), ((0, 0.01), "no settled"), ((2, 1), "later")):
        assert cause in mbeso(*pushed, "--output", "no.csv", "--tare", *span, fails=True)
    assert not Path("no.csv").exists()


def test_check_states_what_is_detected_and_how_soon(mbeso):
    path = write_config("knee.yaml", VALUES, contact__per_speed=0.25, contact__top_speed=2.0)
    stated = json.loads(mbeso("check", path, "--json", "--step", 12))["contact"]
    assert stated["highest_threshold"] == [3.0] and stated["sure_step"] == pytest.approx([6 / 0.9])
    # Three poles at 60 rad/s reach 90% at 5.32 time constants, and half at 2.67.
    assert stated["sure_step_time"] == pytest.approx([5.32 / 60], abs=0.002)
    assert stated["step_sure_time"] == pytest.approx([2.67 / 60], abs=0.002)
    said = mbeso("check", path, "--step", 1)
    assert "not guaranteed" in said and "not a certified safety function" in said
    plain = write_config("plain.yaml", VALUES, contact__threshold=None)
    assert "contact" not in mbeso("check", plain, "--json")
    assert "needs contact.threshold" in mbeso("check", plain, "--step", 1, fails=True)


@pytest.mark.parametrize("given", [None, 0.7])
def test_identify_writes_thresholds_unless_they_are_given(mbeso, data_dir, given):
    values = {"model.type": "rigid", "model.joints": ["axis"], "contact.threshold": given}
    lines = (data_dir / "emps/estimation_run.csv").read_text().splitlines()[1:]
    for name, part in (("seen.csv", lines[:8000]), ("unseen.csv", lines[8000:])):
        Path(name).write_text("\n".join(["time,axis/position,axis/effort", *part]))
    mbeso(
        "identify", "seen.csv", "--config", write_config("in.yaml", values), "--output", "new.yaml"
    )
    threshold = load_settings(Path("new.yaml"))["contact.threshold"]
    if given:
        assert threshold == given
    else:
        assert "0 contact(s)" in mbeso(
            "replay", "unseen.csv", "--config", "new.yaml", "--output", "out.csv"
        )
        assert threshold[0] < 20


@pytest.mark.parametrize("kind", ["rigid", "sea"])
def test_a_whole_robot_names_the_joints_and_the_furthest_link(kind):
    from support.arms import KINDS, chain, play, seconds, waved

    robot = chain(**KINDS[kind])
    push = {"link1": lambda t: np.array([0, 0, 0, 3, 2, 4]) * (1.0 <= t < 1.2)}
    motion = waved(robot, seconds(1.6), pushes=push).quantised()
    kept = np.ones(len(motion.times), dtype=bool)
    kept[200:204] = kept[400:430] = False
    rig = play(robot, motion, kept, contact__threshold=0.15)
    ((start, stop),) = events(rig)
    assert 1.0 < start < 1.03 and 1.2 < stop < 1.45 and valid(rig)[500:].all()
    joints = rig.results[1100].contact.joints
    assert rig.stream.config.model.describe(joints) == (["j0", "j1"], ["link1"])


def test_each_limb_has_its_own_furthest_link():
    from support.arms import Robot, config_of, random_urdf, urdf_file

    robot = Robot(urdf_file(random_urdf([-1, 0, 0, 2])), ["j3", "j1", "j0", "j2"])
    assert config_of(robot).model.describe([0, 1, 2])[1] == ["link3", "link1"]
