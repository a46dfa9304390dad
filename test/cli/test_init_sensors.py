"""`mbeso init` takes every pair of sensors, a drive without an effort, and a motor alone."""

import re
from pathlib import Path

import numpy as np
import pytest

from mbeso_ros.config.files import load_settings
from support.bags import write_bag
from support.drives import Table
from support.recorded_drives import (
    ARM,
    ARM_JOINTS,
    PUSH,
    STIFFNESS,
    arm,
    pendulum,
    save,
    signals,
    waves,
)
from support.streams import EPOCH, float_array, joint_state

LINK, MOTOR, DEFLECTION, TORQUE = "link_position", "motor_position", "deflection", "spring_torque"
SPRING_PAIRS = [(MOTOR, DEFLECTION), (MOTOR, TORQUE), (LINK, DEFLECTION), (LINK, TORQUE)]
PAIRS = [(LINK, MOTOR), *SPRING_PAIRS]
NAMES = {
    LINK: "{}/position",
    MOTOR: "{}_motor/position",
    DEFLECTION: "{}_spring/position",
    TORQUE: "{}/effort",
    "effort": "{}_motor/effort",
}
ROLES = {LINK: "link", MOTOR: "motor", DEFLECTION: "deflection", TORQUE: TORQUE, "effort": "effort"}
COUNTS = 2**17
SHORT = pendulum(2.5)


def columns(run, kinds, joints=("knee",)):
    found = {}
    for kind in kinds:
        found |= signals(NAMES[kind], getattr(run, ROLES[kind]), joints)
    return found


def init(mbeso, found, *options, time=SHORT.time, fails=False):
    said = mbeso("init", save("run.csv", time, found), "--force", *options, fails=fails)
    return said if fails else (load_settings("signals.yaml"), said)


def identify(mbeso, fails=False):
    options = ["--config", "signals.yaml", "--output", "new.yaml", "--force"]
    return mbeso("identify", "run.csv", *options, fails=fails)


def in_si(settings, found):
    """Return the readings as the observer takes them, for a start at which nothing has wrapped."""
    names = settings["measurement.signals"]
    keys = (
        settings.each(f"measurement.{k}", len(names), "signal") for k in ("scale", "offset", "wrap")
    )
    for name, scale, offset, wrap in zip(names, *keys, strict=True):
        values = scale * (np.unwrap(found[name], period=wrap) if wrap else found[name]) + offset
        yield values - (scale * wrap * np.round(values[0] / (scale * wrap)) if wrap else 0)


@pytest.mark.parametrize("pair", PAIRS, ids="+".join)
def test_a_pair_is_found_by_its_names_and_by_the_columns_roles(mbeso, pair):
    named = columns(SHORT, [*pair, "effort"])
    found, _ = init(mbeso, dict(reversed(named.items())))
    assert (found["model.joints"], found["model.sensors"]) == (["knee"], list(pair))
    assert [*found["measurement.signals"], *found["input.signals"]] == list(named)
    assert "measurement.scale" not in found.given

    roles = [
        f"{ROLES[kind]}={heading}" for kind, heading in zip([*pair, "effort"], "abc", strict=True)
    ]
    found, _ = init(mbeso, dict(zip("abc", named.values(), strict=True)), "--columns", *roles)
    assert found["model.sensors"] == list(pair)
    assert [*found["measurement.signals"], *found["input.signals"]] == list("abc")


def write_states(run, kinds, commands):
    """Write a JointState in which all that has no sensor is NaN, and these other messages."""
    found = columns(run, kinds)
    names = ["knee", "knee_motor", "knee_spring"]
    nothing = np.full(len(run.time), np.nan)
    positions, efforts = (
        np.column_stack([found.get(f"{name}/{field}", nothing) for name in names])
        for field in ("position", "effort")
    )
    rows = []
    for k in range(150):
        stamp = EPOCH + 2_000_000 * k
        rows.append(
            ("/joint_states", stamp, joint_state(stamp, names, positions[k], (), efforts[k]))
        )
        rows += [(topic, stamp, message(stamp, k)) for topic, message in commands.items()]
    arrays = [topic for topic in commands if topic.endswith("/commands")]
    write_bag("bag", rows, types=dict.fromkeys(arrays, "std_msgs/msg/Float64MultiArray"))


@pytest.mark.parametrize("pair", PAIRS, ids="+".join)
def test_a_pair_is_found_in_a_bag_whose_effort_has_a_topic_of_its_own(mbeso, pair):
    def command(stamp, k):
        return joint_state(stamp, ["knee_motor"], effort=SHORT.effort[k])

    write_states(SHORT, pair, {"/cmd": command})
    mbeso("init", "bag")
    found = load_settings("signals.yaml")
    assert (found["model.joints"], found["model.sensors"]) == (["knee"], list(pair))
    assert (found["input.topic"], found["input.signals"]) == ("/cmd", ["knee_motor/effort"])


def test_a_link_s_effort_alone_or_one_that_is_computed_from_the_motor_s_is_no_spring(mbeso):
    rigid = columns(SHORT, [LINK, TORQUE])
    for more in ({}, {"knee_motor/effort": rigid["knee/effort"] / 50}):
        found, said = init(mbeso, rigid | more)
        assert (found["model.type"], found["input.signals"]) == ("rigid", ["knee/effort"])
        assert ("computes one of knee's two efforts" in said) == bool(more)


def test_a_spring_s_sensors_alone_are_refused(mbeso):
    named = dict(zip("abc", columns(SHORT, [DEFLECTION, TORQUE, "effort"]).values(), strict=True))
    options = ["--columns", "deflection=a", "spring_torque=b", "effort=c"]
    assert "Add the column of its link or of its motor" in init(mbeso, named, *options, fails=True)


@pytest.mark.parametrize("zero", [0, 70_000])
@pytest.mark.parametrize("first", ["mot_enc", "out_enc"])
def test_a_deflection_s_counts_are_scaled_and_zeroed(mbeso, first, zero):
    angle = (SHORT.motor if first == "mot_enc" else SHORT.link)[:, 0]
    per_radian = COUNTS / (2 * np.pi)
    log = {
        first: np.round(angle * per_radian) % COUNTS,
        "defl": np.round(SHORT.deflection[:, 0] * per_radian + zero) % COUNTS,
        "torque": SHORT.effort[:, 0],
    }
    read_angle, deflection = in_si(init(mbeso, log)[0], log)
    assert read_angle == pytest.approx(angle, abs=1e-4)
    assert deflection == pytest.approx(SHORT.deflection[:, 0], abs=1e-3)
    assert np.ptp(deflection - SHORT.deflection[:, 0]) < 1e-4


def test_a_spring_s_torque_does_not_take_the_unit_of_the_angles(mbeso):
    torque = SHORT.spring_torque[:, 0]
    log = {
        "motor_angle": np.degrees(SHORT.motor[:, 0]),
        "spring_torque": torque,
        "current": SHORT.effort[:, 0],
    }
    for options in ([], ["--angle-unit", "deg"], ["--angle-unit", "deg", "deg"]):
        found, _ = init(mbeso, log, *options)
        assert found["measurement.scale"] == pytest.approx([np.pi / 180, 1])

    log["spring_torque"] = np.round(100 * torque) % 2**16
    assert "the counts in 1 N m" in init(mbeso, log, fails=True)
    _, read = in_si(init(mbeso, log, "--angle-unit", "deg", 100)[0], log)
    assert read == pytest.approx(torque, abs=0.01)


@pytest.mark.parametrize(
    "pair", [SPRING_PAIRS[0], *(pytest.param(p, marks=pytest.mark.sweep) for p in SPRING_PAIRS[1:])]
)
def test_a_reversed_spring_is_named_and_the_cure_reads_a_push(mbeso, pair):
    def recorded(run):
        found = columns(run, [*pair, "effort"])
        found[NAMES[pair[1]].format("knee")] = -getattr(run, pair[1])[:, 0]
        return found

    run = pendulum()
    init(mbeso, recorded(run), time=run.time)
    said = identify(mbeso, fails=True)
    assert f"wrong sign in {NAMES[pair[1]].format('knee')}" in said
    cure = re.search(r"measurement\.(scale: \[.*?\])", said)[1]
    text = Path("signals.yaml").read_text()
    Path("signals.yaml").write_text(text.replace("measurement:\n", f"measurement:\n      {cure}\n"))
    identify(mbeso)
    run = pendulum(4, pushed=True)
    save("push.csv", run.time, recorded(run))
    mbeso("replay", "push.csv", "--config", "new.yaml", "--output", "out.csv")
    out = Table("out.csv")
    assert out["disturbance/knee"][run.is_pushed(out["time"])] == pytest.approx(PUSH, abs=0.15)


@pytest.mark.sweep
@pytest.mark.parametrize("pair", SPRING_PAIRS, ids="+".join)
def test_a_reversed_effort_is_not_blamed_on_the_spring(mbeso, pair):
    run = pendulum()
    init(mbeso, columns(run, pair) | signals(NAMES["effort"], -run.effort), time=run.time)
    said = identify(mbeso, fails=True)
    assert "input.scale: -1.0 would fit" in said and "wrong sign in" not in said


@pytest.mark.sweep
@pytest.mark.parametrize("has_effort", [True, False])
@pytest.mark.parametrize("pair", SPRING_PAIRS, ids="+".join)
def test_one_reversed_spring_of_an_arm_is_named(mbeso, pair, has_effort):
    run = arm()
    Path("arm.urdf").write_text(ARM)
    found = columns(run, [pair[0], *["effort"] * has_effort], ARM_JOINTS)
    pattern = "{}_spring/" + ("position" if pair[1] == DEFLECTION else "effort")
    found |= signals(pattern, getattr(run, pair[1]) * [1, 1, -1], ARM_JOINTS)
    init(mbeso, found, "--urdf", "arm.urdf", "--stiffness", STIFFNESS, time=run.time)
    assert f"wrong sign in {pattern.format('elbow')}. " in identify(mbeso, fails=True)


def test_a_reversed_deflection_is_named_on_a_blocked_output(mbeso):
    time, swing = waves(3, 1)
    motor = 0.02 * swing
    found = signals(NAMES[MOTOR], motor) | signals(NAMES[DEFLECTION], -motor)
    init(mbeso, found | signals(NAMES["effort"], STIFFNESS * motor), time=time)
    assert "measurement.scale: [1.0, -1.0] would fit" in identify(mbeso, fails=True)


@pytest.mark.parametrize("effort", [None, 0.0, np.nan])
def test_springs_without_an_effort_need_their_stiffness(mbeso, effort):
    found = columns(SHORT, [LINK, MOTOR]) | {"temperature": 20 + SHORT.time}
    if effort is not None:
        found["knee_motor/effort"] = np.full(len(SHORT.time), effort)
    assert "with --stiffness" in init(mbeso, found, fails=True)
    settings, said = init(mbeso, found, "--stiffness", 600)
    assert {k: v for k, v in settings.given.items() if "input" in k} == {"input.type": "none"}
    assert "only the link's torque" in said and "drift detection" in said


def test_a_measured_torque_does_instead_but_no_urdf_and_a_rigid_joint_is_refused(mbeso):
    assert init(mbeso, columns(SHORT, [MOTOR, TORQUE]))[0]["input.type"] == "none"
    for kind in (LINK, MOTOR):
        said = init(mbeso, columns(SHORT, [kind]), "--stiffness", 600, fails=True)
        assert "Only a joint with a spring and two sensors can do without" in said
    run = arm(0.5)
    Path("arm.urdf").write_text(ARM)
    found = columns(run, [LINK, MOTOR], ARM_JOINTS)
    said = init(mbeso, found, "--urdf", "arm.urdf", time=run.time, fails=True)
    assert "with --stiffness" in said
    settings, _ = init(mbeso, found, "--urdf", "arm.urdf", "--stiffness", 600, time=run.time)
    assert settings["input.type"] == "none"


@pytest.mark.parametrize("topic", ["/forward_position_controller/commands", "/drive/commands"])
def test_an_array_of_commands_is_no_effort_if_its_name_or_the_user_says_so(mbeso, topic):
    write_states(SHORT, [LINK, MOTOR], {topic: lambda _, k: float_array(SHORT.motor[k])})
    options = ["--stiffness", 600]
    if "position" not in topic:
        assert "--input-topic none" in mbeso("init", "bag", *options, fails=True)
        options += ["--input-topic", "none"]
    mbeso("init", "bag", *options)
    assert load_settings("signals.yaml")["input.type"] == "none"


def test_a_motor_alone_gives_a_rigid_joint_and_its_limit(mbeso):
    for options in ([], ["--joints", "knee_motor"]):
        found, said = init(mbeso, columns(SHORT, [MOTOR, "effort"]), *options)
        assert (found["model.type"], found["model.joints"]) == ("rigid", ["knee"])
        assert "within 10% up to 0.3 f_link" in said
    run = pendulum(5)
    init(mbeso, columns(run, [MOTOR, "effort"]), "--stiffness", STIFFNESS, time=run.time)
    bound = float(re.search(r"up to at least (\S+) Hz", identify(mbeso))[1])
    assert bound == pytest.approx(np.sqrt(STIFFNESS / 0.45 / 11) / (2 * np.pi), rel=0.05)


def test_a_urdf_and_a_stiffness_give_the_rigid_model_s_limit_as_a_number(mbeso):
    run = arm(0.5)
    found = {"elbow_motor/position": run.motor[:, 2], "elbow_motor/effort": run.effort[:, 2]}
    Path("arm.urdf").write_text(ARM)
    _, said = init(mbeso, found, "--urdf", "arm.urdf", "--stiffness", 600, time=run.time)
    forearm = 0.016 + 1.5 * 0.175**2
    resonance = np.sqrt(600 / forearm) / (2 * np.pi)
    assert f"up to {resonance / np.sqrt(11):.3g} Hz" in said and f"at {resonance:.3g} Hz" in said

    # A joint that the URDF itself calls a motor keeps that name.
    Path("arm.urdf").write_text(ARM.replace('"elbow"', '"elbow_motor"'))
    settings, _ = init(mbeso, found, "--urdf", "arm.urdf", time=run.time)
    assert settings["model.joints"] == ["elbow_motor"]


@pytest.mark.sweep
@pytest.mark.parametrize("signs", [(1, 1, 1), (-1, -1, -1), (1, 1, -1)])
def test_reversed_deflections_are_named_in_a_real_arm_s_gentle_motion(mbeso, data_dir, signs):
    pytest.importorskip("pinocchio", reason="a URDF model needs Pinocchio")
    real = Table(data_dir / "sea/hebi/arm_free.csv")
    found = {name: real[name] for name in real.names if "_motor/" in name}
    reversed_signals = []
    for joint, sign in zip(["base", "shoulder", "elbow"], signs, strict=True):
        signal = f"{joint}_spring/position"
        found[signal] = sign * (real[f"{joint}_motor/position"] - real[f"{joint}/position"])
        reversed_signals += [signal] * (sign < 0)
    options = ["--urdf", data_dir / "sea/hebi/robot.urdf", "--stiffness", 60, 60, 70]
    init(mbeso, found, *options, time=real["time"] - real["time"][0])
    said = identify(mbeso, fails=bool(reversed_signals))
    named = re.findall(r"the wrong sign in (.*?)\. ", said)
    assert named == [", ".join(reversed_signals)] * bool(reversed_signals)
