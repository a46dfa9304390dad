"""`mbeso init` reads a URDF's transmissions, and spoils none that it is not told of."""

from pathlib import Path

import numpy as np
import pytest

from mbeso_ros.config.files import load_settings
from mbeso_ros.models.transmissions.parsing import parse_sum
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
)

ACTUATORS = ["a0", "a1", "a2"]
# The waist has a simple transmission, and the shoulder and the elbow share one.
GEARS = np.array([-30.0, 50.0, 40.0])
REDUCTIONS = (2.0, -1.5)
OFFSETS = np.array([0.1, 0.3, -0.2])
MIXING = {
    "Differential": np.array([[1, 0, 0], [0, 2, -1.5], [0, 2, 1.5]]),
    "FourBarLinkage": np.array([[1, 0, 0], [0, 2, 0], [0, 1, -1.5]]),
}


def actuator_to_joint(kind, positions, efforts):
    """What ros2_control's drivers compute. The package itself has only the other direction."""
    a = positions / GEARS
    e = efforts * GEARS
    m1, m2 = REDUCTIONS
    if kind == "Differential":
        q = [a[0], (a[1] + a[2]) / (2 * m1), (a[1] - a[2]) / (2 * m2)]
        return q + OFFSETS, np.array([e[0], m1 * (e[1] + e[2]), m2 * (e[1] - e[2])])
    q = [a[0], a[1] / m1, (a[2] - a[1] / m1) / m2]
    return q + OFFSETS, np.array([e[0], m1 * e[1] + e[2], m2 * e[2]])


def ros2_tags(kind):
    def part(tag, name, role, reduction, offset=0):
        return (
            f'<{tag} name="{name}" role="{tag}{role}"><offset>{offset}</offset>'
            f"<mechanical_reduction> {reduction} </mechanical_reduction></{tag}>"
        )

    simple = part("joint", "waist", 1, GEARS[0], OFFSETS[0]) + '<actuator name="a0" role="a"/>'
    shared = "".join(
        part("actuator", ACTUATORS[i], i, GEARS[i])
        + part("joint", ARM_JOINTS[i], i, REDUCTIONS[i - 1], OFFSETS[i])
        for i in (1, 2)
    )
    tags = (
        f'<transmission name="{name}"><plugin>transmission_interface/{name}Transmission</plugin>'
        f"{parts}</transmission>"
        for name, parts in (("Simple", simple), (kind, shared))
    )
    return f'<ros2_control name="arm" type="system">{"".join(tags)}</ros2_control>'


def ros1_tags(kind):
    """The roles decide here, so the second joint comes first."""

    def part(tag, name, role, reduction, offset=0):
        return (
            f'<{tag} name="{name}"><role>{tag}{role}</role><offset>{offset}</offset>'
            f"<mechanicalReduction>{reduction}</mechanicalReduction></{tag}>"
        )

    def pair(i, reduction):
        joint = part("joint", ARM_JOINTS[i], i, reduction, OFFSETS[i])
        return joint + part("actuator", ACTUATORS[i], i, GEARS[i])

    shared = pair(2, REDUCTIONS[1]) + pair(1, REDUCTIONS[0])
    return "".join(
        f'<transmission name="{name}"><type>transmission_interface/{name}Transmission</type>'
        f"{parts}</transmission>"
        for name, parts in (("Simple", pair(0, 1)), (kind, shared))
    )


def recorded(kind="Differential", seconds=0.8, pushed=False, rigid=False):
    """Return a run, and its columns by side and field."""
    run = arm(seconds, pushed, MIXING[kind], np.inf if rigid else STIFFNESS)
    positions = GEARS * (run.motor - MIXING[kind] @ OFFSETS)
    return run, {
        "joint position": signals("{}/position", run.link, ARM_JOINTS),
        "joint effort": signals("{}/effort", run.effort @ MIXING[kind], ARM_JOINTS),
        "actuator position": signals("{}/position", positions, ACTUATORS),
        "actuator effort": signals("{}/effort", run.effort / GEARS, ACTUATORS),
    }


def some(groups, names):
    return {heading: column for name in names for heading, column in groups[name].items()}


def init(mbeso, run, columns, *options, tags=None, digits=9, fails=False):
    if tags:
        Path("arm.urdf").write_text(ARM.replace("</robot>", f"{tags}</robot>"))
        options += ("--urdf", "arm.urdf")
    path = save("run.csv", run.time, columns, digits)
    said = mbeso("init", path, "--force", *options, fails=fails)
    return said if fails else (load_settings("signals.yaml"), said)


AT_ACTUATOR = ["actuator position", "actuator effort"]
AT_JOINT = ["joint position", "joint effort"]
ELASTIC = ["joint position", *AT_ACTUATOR]
DIFFERENTIAL = ros2_tags("Differential")


@pytest.mark.parametrize("tags", [ros2_tags, ros1_tags])
@pytest.mark.parametrize("kind", MIXING)
def test_the_written_transmission_is_the_inverse_of_what_a_driver_computes(mbeso, kind, tags):
    run, groups = recorded(kind)
    found, said = init(mbeso, run, some(groups, ELASTIC), "--stiffness", 600, tags=tags(kind))
    assert found["model.sensors"] == ["link_position", "motor_position"]
    assert found["measurement.signals"][1::2] == list(groups["actuator position"])
    assert np.all(np.equal(found["measurement.scale"], 1)) and "Warning" not in said
    assert found["model.stiffness"] == pytest.approx(600 / GEARS**2)

    lines = dict(each.split(" = ") for each in found["model.transmission"])
    sums = [parse_sum(lines[f"{joint}_motor"], ARM_JOINTS) for joint in ARM_JOINTS]
    matrix, zeros = map(np.array, zip(*sums, strict=True))
    positions, efforts = np.random.default_rng(0).normal(size=(2, 3))
    angles, torques = actuator_to_joint(kind, positions, efforts)
    assert matrix @ angles + zeros == pytest.approx(positions)
    assert matrix.T @ efforts == pytest.approx(torques)


@pytest.mark.parametrize(
    ("names", "sensors", "first_signals"),
    [
        (AT_ACTUATOR, ["motor_position"], ("a0/position", "a0/effort")),
        (["joint position", "actuator effort"], None, ("waist/position", "a0/effort")),
        (ELASTIC, None, ("waist/position", "a0/effort")),
        (AT_JOINT, None, ("waist/position", "waist/effort")),
        (AT_JOINT + AT_ACTUATOR, None, ("waist/position", "waist/effort")),
    ],
)
def test_a_rigid_arm_has_a_transmission_only_for_an_actuator_s_signals(
    mbeso, names, sensors, first_signals
):
    run, groups = recorded(rigid=True)
    found, said = init(mbeso, run, some(groups, names), tags=DIFFERENTIAL, digits=6)
    assert (found["model.type"], found["model.joints"]) == ("rigid", ARM_JOINTS)
    assert found.given.get("model.sensors") == sensors
    assert (found["measurement.signals"][0], found["input.signals"][0]) == first_signals
    assert np.all(np.equal(found["measurement.scale"], 1))
    if "joint effort" in names:
        assert found["model.transmission"] is None and "the driver has applied" in said
        assert found["model.geared_joints"] == [
            "shoulder - 0.75 * elbow",
            "shoulder + 0.75 * elbow",
        ]
    else:
        assert len(found["model.transmission"]) == 3 and found["model.geared_joints"] is None


def test_a_position_that_is_computed_a_sample_late_is_no_deflection(mbeso):
    run, groups = recorded(rigid=True)
    late = {name: np.r_[x[0], x[:-1]] for name, x in groups["joint position"].items()}
    found, said = init(mbeso, run, late | some(groups, AT_ACTUATOR), tags=DIFFERENTIAL)
    assert found["model.type"] == "rigid" and "no spring between them" in said


def test_a_prefix_before_all_names_is_seen_through(mbeso):
    run, groups = recorded()
    columns = {f"left_{name}": each for name, each in some(groups, ELASTIC).items()}
    found, _ = init(mbeso, run, columns, tags=DIFFERENTIAL)
    assert found["model.joints"] == ARM_JOINTS and len(found["model.transmission"]) == 3
    assert found["input.signals"] == [f"left_{name}/effort" for name in ACTUATORS]


def test_an_actuator_at_rest_locks_its_joint_where_that_stood(mbeso):
    run, groups = recorded(rigid=True)
    columns = some(groups, AT_ACTUATOR) | {"a0/position": np.full(len(run.time), -15.0)}
    found, _ = init(mbeso, run, columns, tags=DIFFERENTIAL)
    assert found["model.locked_joints"] == ["waist"]
    assert found["model.locked_positions"] == pytest.approx([0.6])


def test_signals_at_the_joint_are_referred_to_a_simple_transmission_s_motor(mbeso):
    run, groups = recorded()
    options = ["--joints", "waist"]
    columns = some(groups, [*AT_JOINT, "actuator position"])
    found, _ = init(mbeso, run, columns, *options, tags=DIFFERENTIAL)
    assert found["input.scale"] == pytest.approx([1 / GEARS[0]])
    assert "Record the position and the effort of each of a1, a2" in init(
        mbeso, run, columns, tags=DIFFERENTIAL, fails=True
    )
    for spring, values, scale in (
        ("waist_spring/position", run.deflection, GEARS[0]),
        ("waist/effort", run.spring_torque, 1 / GEARS[0]),
    ):
        columns = some(groups, AT_ACTUATOR) | {spring: values[:, 0]}
        found, _ = init(mbeso, run, columns, *options, tags=DIFFERENTIAL)
        assert found["measurement.signals"] == ["a0/position", spring]
        assert found["measurement.scale"] == pytest.approx([1, scale])


def test_half_a_differential_is_refused(mbeso):
    run, groups = recorded()
    options = ["--joints", "waist", "elbow"]
    said = init(mbeso, run, some(groups, ELASTIC), *options, tags=DIFFERENTIAL, fails=True)
    assert "couples shoulder, elbow" in said and "add it to --joints" in said


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        (" -30.0 ", " 30 ", "does not follow the URDF's transmission 'Simple'"),
        (" -30.0 ", " 0 ", "has a reduction of zero"),
        (" -30.0 ", " 1,5 ", "'1,5', which is no finite number"),
        ("/SimpleTransmission", "/Harmonic", "only these are known"),
        ('joint name="waist" role', 'joint name="wrist" role', "not an independent joint"),
    ],
)
def test_a_tag_that_is_wrong_is_named_and_not_used(mbeso, old, new, cause):
    run, groups = recorded()
    found, said = init(mbeso, run, some(groups, ELASTIC), tags=DIFFERENTIAL.replace(old, new))
    assert cause in said and found["model.joints"] == ["shoulder", "elbow"]


def test_roles_out_of_order_are_warned_of(mbeso):
    run, groups = recorded()
    tags = DIFFERENTIAL.replace('"shoulder" role="joint1"', '"shoulder" role="joint2"')
    assert "ignores the roles" in init(mbeso, run, some(groups, ELASTIC), tags=tags)[1]


@pytest.mark.sweep
@pytest.mark.parametrize(
    ("kind", "names", "rigid"),
    [
        ("Differential", ELASTIC, False),
        ("FourBarLinkage", ELASTIC, False),
        ("Differential", AT_ACTUATOR, True),
        ("Differential", ELASTIC, True),
        ("Differential", AT_JOINT, True),
    ],
)
def test_a_push_is_read_through_the_urdf_s_transmissions(mbeso, kind, names, rigid):
    run, groups = recorded(kind, 8, rigid=rigid)
    init(mbeso, run, some(groups, names), tags=ros2_tags(kind))
    mbeso("identify", "run.csv", "--config", "signals.yaml", "--output", "new.yaml")
    run, groups = recorded(kind, 4, pushed=True, rigid=rigid)
    save("push.csv", run.time, some(groups, names))
    mbeso("replay", "push.csv", "--config", "new.yaml", "--output", "out.csv")
    out = Table("out.csv")
    read = [out[f"disturbance/{joint}"][run.is_pushed(out["time"])] for joint in ARM_JOINTS]
    # A rigid joint's estimate has spikes where friction reverses.
    errors = np.abs(np.array(read).T - [PUSH, 0, 0])
    assert np.quantile(errors, 0.5 if rigid else 1, axis=0).max() < 0.15


@pytest.mark.parametrize(
    ("radius", "link_unit"), [(0.04, 1), (0.004, 1), (0.04, 180 / np.pi), (50, 1)]
)
def test_a_lever_s_motor_keeps_its_own_unit(mbeso, radius, link_unit):
    run = pendulum(4)
    link = 1.5 * run.link
    columns = signals("{}/position", link_unit * link)
    columns |= signals("{}_motor/position", radius * (np.sin(link) + run.deflection))
    found, _ = init(mbeso, run, columns | signals("{}_motor/effort", run.effort / radius))
    assert found.each("measurement.scale", 2, "signal") == pytest.approx([1 / link_unit, 1])


@pytest.mark.parametrize("gear", [1, 50])
def test_a_differential_s_motors_are_not_scaled_but_plain_gears_are(mbeso, gear):
    run = arm(3)
    # One link swings far less than the other, so its motor looks geared.
    link = run.link * [1, 1, 0.1]
    columns = signals("{}/position", link, ARM_JOINTS)
    columns |= signals("{}_motor/effort", run.effort, ARM_JOINTS)
    for mixing, scale in ((np.eye(3), 1 / gear), (np.array([[1, 0, 0], [0, 1, 1], [0, 1, -1]]), 1)):
        motors = gear * (link @ mixing.T + run.deflection / 10)
        found, said = init(mbeso, run, columns | signals("{}_motor/position", motors, ARM_JOINTS))
        assert found.each("measurement.scale", 6, "signal")[3::2] == pytest.approx([scale] * 2)
        assert ("has to be at the joint too" in said) == (gear > 1)


def test_a_clamp_that_yields_is_no_gear(mbeso):
    run = pendulum(3)
    motor = 0.1 * run.link
    columns = signals("{}/position", motor / 20 + 1e-4 * np.sign(motor))
    columns |= signals("{}_motor/position", motor) | signals("{}_motor/effort", STIFFNESS * motor)
    assert "measurement.scale" not in init(mbeso, run, columns)[0].given
