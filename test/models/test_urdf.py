"""URDFs as people have them, and what is said about those that cannot be used."""

import re
import sys
from pathlib import Path

import numpy as np
import pytest

from mbeso_ros.config.config import Config, load_config
from mbeso_ros.config.files import load_settings
from mbeso_ros.config.settings import Settings
from mbeso_ros.config.table import PARAMETERS
from mbeso_ros.errors import MbesoError
from support.bags import write_config
from support.streams import ROOT, SEA_VALUES, dotted

pytest.importorskip("pinocchio", reason="a URDF model needs Pinocchio")

ARM = (ROOT / "config/arm.urdf").read_text()
VALUES = {
    "sample_time": 0.001,
    "model.type": "rigid",
    "model.urdf": "arm.urdf",
    "model.joints": ["waist", "shoulder", "elbow"],
    "observer.bandwidth": 80,
}
FINGERS = "".join(
    f'<joint name="{name}" type="prismatic"><parent link="hand"/><child link="{name}_tip"/>{mimic}'
    f'</joint><link name="{name}_tip"><inertial><mass value="1"/><inertia ixx="1e-4" iyy="1e-4" '
    'izz="1e-4" ixy="0" ixz="0" iyz="0"/></inertial></link>'
    for name, mimic in (
        ("thumb", ""),
        ("index", '<mimic joint="thumb" multiplier="2" offset="0.1"/>'),
    )
)
WITH_FINGERS = ARM.replace("</robot>", f"{FINGERS}</robot>")
FOREARM = re.search(r'<link name="forearm">\s*(<inertial>.*?</inertial>)', ARM, re.S)[1]
# Stretched out, the shoulder holds each link's mass at its distance.
SHOULDER_LOAD = 9.81 * (2.5 * 0.2 + 1.5 * 0.575)


@pytest.fixture
def load(tmp_path):
    def loaded(text=ARM, name="arm.urdf", **changes):
        (tmp_path / name).write_bytes(text if isinstance(text, bytes) else text.encode())
        values = {**VALUES, "model.urdf": name, **dotted(changes)}
        return load_config(write_config(tmp_path / "robot.yaml", values))

    return loaded


def shoulder_load(config):
    return config.model.linkage.gravity(np.zeros(3))[1]


@pytest.mark.parametrize(
    "text",
    [
        ARM,
        ("\ufeff" + ARM.replace("\n", "\r\n")),
        ARM.encode("utf-16"),
        ARM.replace("small", "sm\xe4ll").encode("cp1252"),
        "\n  " + ARM,
        ARM.replace("<!-- A", "<!-- ---- A"),
        ARM.replace("</robot>", "<gazebo><sensor:camera/></gazebo></robot>"),
        ARM.replace('<box size="0.4 0.08 0.08"/>', '<mesh filename="package://gone/a.stl"/>'),
        re.sub("<limit .*/>", "", ARM),
        ARM.replace('xyz="0 -1 0"', 'xyz=" 0  -3\t0 "'),
        ARM.replace("</robot>", '<transmission><joint name="elbow"/></transmission></robot>'),
        ARM.replace("<axis", '<dynamics damping="700" friction="9"/><axis'),
        ARM.replace('"forearm"', '"elbow"').replace('"base"', '"universe"'),
    ],
    ids=lambda text: "",
)
def test_a_urdf_is_read_however_it_was_saved(text, load, capfd):
    config = load(text)
    assert shoulder_load(config) == pytest.approx(SHOULDER_LOAD)
    assert not config.warnings and capfd.readouterr() == ("", "")


@pytest.mark.parametrize(
    ("text", "changes", "message"),
    [
        (ARM, {"model.joints": ["elbo"]}, "'elbo' is no joint of the URDF. Did you mean 'elbow'"),
        (ARM, {"model.joints": ["wrist"]}, "'wrist' is fixed in the URDF"),
        (ARM, {"model.joints": ["elbow", "elbow"]}, "'elbow' twice"),
        (ARM, {"model.locked_joints": ["elbow"]}, "in model.joints and model.locked_joints"),
        (ARM, {"model.inertia": 2.0}, "model.inertia is replaced by model.urdf"),
        (ARM, {"model.gravity_vector": [0, -9.81]}, "Give three"),
        (ARM, {"model.gravity_vector": -9.81}, "Give three"),
        (ARM, {"model.payload_frame": "base"}, "none of model.joints moves the link 'base'"),
        (ARM, {"model.urdf": "gone.urdf"}, "cannot read .*gone.urdf: No such file"),
        (ARM, {"model.urdf": "package://gone/arm.urdf"}, "'gone' is not on AMENT_PREFIX_PATH"),
        (ARM, {"model.urdf": "robot_description"}, "only a node or a bag .* --urdf"),
        (ARM, {"wrench.frames": ["wrist"]}, "That is a joint, whose link is 'hand'"),
        (ARM, {"wrench.force_only": ["hand"]}, "Choose from wrench.frames"),
        (ARM.replace(FOREARM, ""), {}, "the link 'forearm', which 'elbow' moves, has no inertia"),
        (re.sub(r'(value|i..)="[\d.]+"', r'\1="0"', ARM), {}, "'turret' has no inertia, nor"),
        (ARM.replace('"1.5"', '"-1.5"'), {}, "'forearm' has a negative mass"),
        (ARM.replace('"1.5"', '"1,5"'), {}, "'forearm' has inertial/mass value='1,5'"),
        (ARM.replace('"1.5"', '"nan"'), {}, "finite number"),
        (ARM.replace('izz="0.016"', ""), {}, "'forearm' has no inertial/inertia izz"),
        (ARM.replace('"fixed"', '"floating"'), {}, "'wrist' is floating. .* fixed base"),
        (ARM.replace('"fixed"', '"ball"'), {}, "the type 'ball'"),
        (ARM.replace('"0 0 1"', '"0 0 0"'), {}, "'waist' has a zero axis"),
        (ARM.replace('<link name="hand"/>', ""), {}, "the link 'hand', which is not there"),
        (ARM.replace('"hand"/>\n</', '"hand"/><link name="x"/></'), {}, "parent are base, x"),
        (ARM.replace('parent link="base"', 'parent link="hand"'), {}, "hangs on a loop"),
        (ARM.replace('child link="hand"', 'child link="turret"'), {}, "'turret' has two parents"),
        (ARM.replace('"wrist"', '"elbow"'), {}, "two joints are called 'elbow'"),
        (ARM[:700], {}, "the XML is broken at line 2[0-9]"),
        ("", {}, "the XML is broken"),
        ("<sdf/>", {}, "the outermost tag is <sdf>"),
        ('<!DOCTYPE r [<!ENTITY a "b">]><robot/>', {}, "declares entities"),
        (ARM + " " * 10**7, {}, "larger than the limit of 10 MB"),
        (WITH_FINGERS, {"model.joints": ["index"]}, "'index' mimics 'thumb'"),
        (WITH_FINGERS, {"model.joints": ["thumb"]}, "'index' mimics 'thumb'"),
        (WITH_FINGERS.replace('joint="thumb"', 'joint="index"'), {}, "mimics it in turn"),
        (
            WITH_FINGERS.replace("<mimic", "<no"),
            {"model.joints": ["thumb", "index"], "model.payload_mass": 1},
            "model.payload_frame is missing",
        ),
    ],
    ids=lambda value: "",
)
def test_a_fault_gets_one_message_with_its_cause(text, changes, message, load, capfd):
    with pytest.raises(MbesoError, match=message) as raised:
        load(text, **changes)
    assert "\n" not in str(raised.value) and capfd.readouterr() == ("", "")


def test_a_locked_mimic_joint_follows_its_leader(load):
    config = load(WITH_FINGERS, model__locked_joints="thumb", model__locked_positions=0.05)
    assert config.model.locked == pytest.approx({"thumb": 0.05, "index": 0.2})
    assert shoulder_load(config) == pytest.approx(SHOULDER_LOAD + 9.81 * (0.8 + 0.95))


def test_a_floating_joint_can_be_held_still(load):
    config = load(ARM.replace('"fixed"', '"floating"'), model__locked_joints="wrist")
    assert shoulder_load(config) == pytest.approx(SHOULDER_LOAD)


def test_a_payload_hangs_on_the_last_link_unless_another_is_named(load):
    options = {"model.payload_mass": 2, "model.payload_center": [0.1, 0, 0]}
    for frame, distance in ((None, 0.5), ("hand", 0.85)):
        found = shoulder_load(load(**options, model__payload_frame=frame))
        assert found == pytest.approx(SHOULDER_LOAD + 2 * 9.81 * distance)


def test_weight_that_may_have_been_forgotten_is_warned_of(load):
    shaped = ARM.replace('<link name="hand"/>', '<link name="hand"><visual/></link>')
    assert "no mass to the moving link(s) hand" in load(shaped).warnings[0]
    point = re.sub(r'(i..)="[\d.]+"', r'\1="0"', ARM)
    upright = point.replace('xyz="0 0 1"', 'xyz="1 0 0"').replace('"0 0 0.', '"0 0 0e')
    assert "'turret' has no inertia for 'waist'" in load(upright).warnings[0]


@pytest.mark.parametrize("name", ["arm.urdf.xacro", "arm.urdf"])
def test_xacro_is_expanded_with_its_arguments(name, load, tmp_path):
    pytest.importorskip("xacro", reason="a xacro file needs xacro")
    opening = '<robot name="arm" xmlns:xacro="http://www.ros.org/wiki/xacro">'
    (tmp_path / "more.xacro").write_text(f'{opening}<xacro:arg name="mass" default="1"/></robot>')
    text = ARM.replace('<robot name="arm">', f'{opening}<xacro:include filename="more.xacro"/>')
    text = text.replace('"1.5"', '"${$(arg mass) / 2}"')
    config = load(text, name, model__xacro_arguments=["mass:=3"])
    assert shoulder_load(config) == pytest.approx(SHOULDER_LOAD)
    with pytest.raises(MbesoError, match=r"xacro cannot expand .*'length' is not defined"):
        load(text.replace('"2.5"', '"${length}"'), name)


def test_an_address_means_the_same_from_any_folder(tmp_path, monkeypatch):
    share = tmp_path / "install/share/my_robot"
    share.mkdir(parents=True)
    (share / "arm.urdf").write_text(ARM)
    monkeypatch.setenv("AMENT_PREFIX_PATH", f"/nowhere:{tmp_path / 'install'}")
    monkeypatch.setenv("HOME", str(share))
    monkeypatch.chdir(tmp_path)
    Path("linked.yaml").symlink_to(share / "robot.yaml")
    addresses = ["arm.urdf", "../my_robot/arm.urdf", "~/arm.urdf", "package://my_robot/arm.urdf"]
    for address in [*addresses, f"file://{share}/arm.urdf"]:
        write_config(share / "robot.yaml", VALUES, model__urdf=address)
        for file in ("install/share/my_robot/robot.yaml", "linked.yaml"):
            assert shoulder_load(load_config(file)) == pytest.approx(SHOULDER_LOAD)


def test_a_change_of_bandwidth_does_not_read_the_file_again(load, tmp_path):
    config = load()
    (tmp_path / "arm.urdf").unlink()
    assert shoulder_load(config.with_bandwidth(30)) == pytest.approx(SHOULDER_LOAD)


@pytest.mark.parametrize(
    ("module", "name", "advice"),
    [("pinocchio", "arm.urdf", "pip install pin"), ("xacro", "arm.xacro", "pip install xacro")],
)
def test_a_missing_library_says_how_to_install_it(module, name, advice, load, monkeypatch):
    monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(MbesoError, match=advice):
        load(name=name)
    assert Config(Settings(SEA_VALUES)).design.lag == pytest.approx([0.0375] * 2, rel=0.1)


def test_keys_of_a_whole_robot_need_a_urdf_unless_they_are_defaults(load):
    with pytest.raises(MbesoError, match=r"wrench\.frames needs the whole robot"):
        Settings({**SEA_VALUES, "wrench.frames": ["hand"]})
    of_sea = [each for each in PARAMETERS.values() if "sea" in (each.models or ["sea"])]
    dumped = {each.name: each.default for each in of_sea if each.urdf is not None}
    assert Config(Settings({**dumped, **SEA_VALUES})).design.lag == pytest.approx(
        [0.0375] * 2, rel=0.1
    )
    assert shoulder_load(load(**dumped)) == pytest.approx(SHOULDER_LOAD)


def test_a_rotor_adds_to_a_rigid_joint_without_a_urdf():
    settings = load_settings(ROOT / "config/rigid.yaml")
    model = Config(settings.changed({"model.inertia": 2, "model.motor_inertia": 0.5})).model
    assert model.matrices.B[1, 0] == 1 / 2.5
