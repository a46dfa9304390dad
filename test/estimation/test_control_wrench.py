"""The wrench for a controller, without ROS."""

import json
from xml.etree import ElementTree

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from support.guided import GUIDED, PERIOD, growth_on_a_wall, simulated, slide  # isort: skip
from mbeso_ros import MbesoError, RobotObserver
from mbeso_ros.config.config import Config
from mbeso_ros.control import ros2_control
from mbeso_ros.control.freshness import Freshness
from support.bags import write_config
from support.motion import write_csv
from support.streams import ROOT

MS = 10**6


def felt(folder, forces, **changes):
    """The slide stands still, and its drive holds these forces."""
    observer = RobotObserver(slide(folder, **{"control.dead_band": [1.0, 0.1], **changes}))
    times = np.arange(len(forces)) * PERIOD
    found = observer.run(times, 0 * times[:, None], -np.array(forces, dtype=float)[:, None])
    return found.wrenches["hand"][:, 0], found.control_wrench[:, 0]


@pytest.mark.parametrize(("floor", "band"), [(None, 1.0), (0.5, 2.5)])
def test_the_dead_band_follows_the_deviation_has_no_step_and_leaves_a_push_whole(
    tmp_path, floor, band
):
    raw, given = felt(
        tmp_path, np.linspace(0, 10, 3000), deviation__floor=floor, wrench__shrink=False
    )
    assert not given[raw < 0.99 * band].any() and (given[raw > 1.01 * band] > 0).all()
    assert 0 <= np.diff(given).min() <= np.diff(given).max() < 1.51 * 10 / 2999
    np.testing.assert_allclose(given[raw > 3.01 * band], raw[raw > 3.01 * band])


@settings(max_examples=15, derandomize=True, deadline=None)
@given(st.lists(st.floats(-500, 500), min_size=2, max_size=6))
def test_no_force_gets_past_the_limits_of_size_and_rate(tmp_path_factory, levels):
    limits = {"control.max_wrench": [30.0, 1.0], "control.max_rate": [400.0, 1.0]}
    found = felt(tmp_path_factory.mktemp("slide"), np.repeat(levels, 120), **limits)[1]
    assert np.abs(found).max() <= 30 + 1e-9 and np.abs(np.diff(found)).max() <= 400 * PERIOD + 1e-9


@pytest.mark.parametrize("event", ["gap", "payload", "bandwidth", "no effort"])
def test_it_is_zero_while_the_estimate_is_in_doubt_and_then_comes_back(tmp_path, event):
    observer, found = RobotObserver(slide(tmp_path)), []
    for k in range(1000):
        if k == 400 and event in ("payload", "bandwidth"):
            observer.retune(
                {"model.payload_mass": 1} if event == "payload" else {"observer.bandwidth": 90}
            )
        effort = np.nan if event == "no effort" and 300 < k < 450 else -10.0
        found.append(observer.step(k * PERIOD + (k >= 400 and event == "gap"), [0.0], [effort]))
    forces = np.array([each.control_wrench[0] for each in found if each])
    assert not forces[:40].any() and not forces[410:440].any()
    assert forces[[290, -1]] == pytest.approx(10, rel=1e-3)


def test_it_is_given_as_a_sensor_elsewhere_on_the_link_would_read_it(tmp_path):
    mount = '<link name="sensor"/><joint name="mount" type="fixed"><parent link="hand"/>'
    mount += '<child link="sensor"/><origin xyz="0 0 0.1" rpy="0 0 1.5707963268"/></joint></robot>'
    values = slide(tmp_path, control__sensor_frame="sensor")
    (urdf := tmp_path / "slide.urdf").write_text(urdf.read_text().replace("</robot>", mount))
    observer = RobotObserver(values)
    last = [observer.step(k * PERIOD, [0.0], [-10.0]) for k in range(300)][-1]
    # The force acts 0.1 m below the sensor, whose y axis is the hand's -x.
    np.testing.assert_allclose(last.control_wrench, [0, -10, 0, -1, 0, 0], atol=1e-6)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"control.frame": "forearm"}, "Add it to wrench.frames"),
        ({"control.sensor_frame": "turret"}, "not fixed to 'hand'"),
        ({"control.dead_band": 1.0}, "two values"),
        ({"control.topic": "no good"}, "control.topic"),
        ({"control.frame": None, "control.topic": "wrench"}, "needs control.frame"),
    ],
)
def test_a_bad_configuration_is_refused(changes, words):
    with pytest.raises(MbesoError, match=words):
        Config(GUIDED.changed(changes))


def test_init_names_the_hand_and_replay_writes_its_wrench(mbeso, tmp_path):
    push = {"simulation.wrenches": ["hand/force/z = step(size=10, start=0.5)"]}
    times, Y, U, _ = simulated(GUIDED.changed(push), 1.0)
    config = Config(GUIDED)
    write_csv("a.csv", config.measurement.signals + config.input.signals, np.hstack([Y, U]), times)
    mbeso("replay", "a.csv", "--config", ROOT / "config/guided_arm.yaml", "--output", "out.csv")
    found = np.genfromtxt("out.csv", delimiter=",", names=True, deletechars="")
    sizes = np.linalg.norm([found[f"control_wrench/force/{axis}"] for axis in "xyz"], axis=0)
    assert not sizes[:250].any() and sizes[-50:] == pytest.approx(10, rel=0.02)
    mbeso("replay", "a.csv", "--config", ROOT / "config/guided_arm.yaml", "--output", "bag")
    joints = ["--joints", *config.model.joints]
    mbeso("init", "a.csv", "--urdf", ROOT / "config/arm.urdf", "--hand", "hand", *joints)
    assert 'frame: "hand"' in (tmp_path / "signals.yaml").read_text()


def test_a_backlog_is_old_on_any_clock_and_a_drifting_clock_is_not():
    freshness, start = Freshness(0.05), 10**15
    assert all(freshness.is_fresh(k * MS, start + int(k * MS * 1.0005)) for k in range(200_000))
    # The process stands for 0.5 s, and then works ten times as fast as the samples came.
    start += 200_600 * MS
    later = [freshness.is_fresh((200_000 + k) * MS, start + k * MS // 10) for k in range(550)]
    assert not any(later[:490]) and all(later[510:])


def test_a_backlog_whose_beginning_is_lost_is_old_too():
    freshness = Freshness(0.05)
    assert freshness.is_fresh(0, 0)
    found = [freshness.is_fresh((3000 + k) * MS, 5000 * MS + k * MS // 10) for k in range(2000)]
    assert not any(found[60:])


@pytest.mark.parametrize(("mass", "wall"), [(1.0, 3000.0), (20.0, 20000.0)])
def test_the_least_damping_that_check_states_is_the_edge_of_stability(mbeso, tmp_path, mass, wall):
    values = slide(tmp_path, admittance__mass=[mass, 1.0])
    write_config("a.yaml", values)
    stated = json.loads(mbeso("check", "a.yaml", "--wall", wall, "--json"))["control"]
    least = next(each for each in stated["admittances"] if each["mass"] == mass)["least_damping"]
    for factor in (0.96, 1.04):
        observer = RobotObserver(values)

        def estimate(k, x, effort, observer=observer):
            return observer.step(k * PERIOD, [x], [effort]).control_wrench[0]

        assert (growth_on_a_wall(estimate, mass, factor * least, wall) > 1) == (factor < 1)
    write_config("a.yaml", values, admittance__damping=[0.99 * least, 1.0])
    assert "NOT STABLE" in mbeso("check", "a.yaml", "--wall", wall)
    assert "it is stable" in mbeso("check", "a.yaml", "--wall", 0.95 * wall)


@pytest.mark.parametrize("stiffness", [0.0, 300.0])
def test_the_stock_controller_gets_the_damping_in_its_own_terms(stiffness):
    config = Config(GUIDED.changed({"admittance.stiffness": [stiffness, 0.0]}))
    found = ros2_control.controller_parameters(config, "kilted")["admittance_controller"]
    mass, spring, ratio = (
        found["admittance"][key][0] for key in ("mass", "stiffness", "damping_ratio")
    )
    assert (mass, 2 * ratio * np.sqrt(mass * spring)) == pytest.approx((5, 200))
    assert spring == pytest.approx(stiffness, abs=1e-3) and found["joints"] == config.model.joints


def test_the_shipped_sensor_has_the_interfaces_that_humble_forwards_to():
    forward = next(iter(ros2_control.controller_parameters(Config(GUIDED), "humble").values()))
    for text in (
        (ROOT / "config/sensor.xacro").read_text(),
        ros2_control.simulated_description(Config(GUIDED)),
    ):
        sensor = ElementTree.fromstring(text).find("ros2_control/sensor")
        assert sensor.get("name") == forward["joint"]
        assert [each.get("name") for each in sensor] == forward["interface_names"]


def test_the_plotjuggler_layout_names_what_the_example_publishes():
    from mbeso_ros.messages.outputs import OUTPUTS

    topics = [f"/mbeso_observer{t[1:]}/" for kind in OUTPUTS for t in kind.topics(GUIDED)]
    curves = [
        each.get("name")
        for each in ElementTree.parse(ROOT / "config/plotjuggler.xml").iter("curve")
    ]
    assert curves and all(each.startswith(tuple(topics)) for each in curves)
