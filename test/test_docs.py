"""What the docs tell a user to type works.

The ``console`` blocks and the Python of the tutorials have tests of their own.
"""

import re
import runpy
import shlex
from pathlib import Path

import pytest
import yaml

from mbeso_ros.cli.arguments import parser
from mbeso_ros.config.config import Config, load_config
from mbeso_ros.config.files import load_settings
from mbeso_ros.config.table import PARAMETERS
from mbeso_ros.simulation.driver import Driver
from mbeso_ros.simulation.simulator import Simulator
from support.bags import write_bag
from support.streams import EPOCH, ROOT

DOCS = ROOT / "docs"
LINKS = runpy.run_path(str(DOCS / "check_links.py"))
PAGES = LINKS["PAGES"]
# The other pages' commands use the files that this page's commands write.
GUIDE = DOCS / "identification.md"
REFERENCE = [GUIDE, *(page for page in sorted(DOCS.glob("*.md")) if page != GUIDE)]
ON_AN_ARM = re.compile("motion|my_robot|excite|guided_arm")
# These commands need a recording that is not simulated here, or live nodes, or they exit at once.
# They are only parsed.
NOT_RUN = re.compile(r"blocked\.csv|push|^demo|--version|--help")
# These pages' Python is not a whole program.
FRAGMENTS = ("development.md", "joint-control.md")


def name_of(page):
    return str(page.relative_to(ROOT))


def blocks(page, language):
    return re.findall(f"```{language}\n(.*?)```", (DOCS / page).read_text(), re.DOTALL)


def commands(page, program):
    text = "".join(blocks(page, "sh")).replace("\\\n", " ")
    lines = (shlex.split(line, comments=True) for line in text.splitlines())
    return [words[1:] for words in lines if words[:1] == [program]]


def examples(language, is_wanted):
    return [
        pytest.param(code, id=f"{page.name}-{number}")
        for page in REFERENCE
        for number, code in enumerate(blocks(page, language))
        if is_wanted(page, code)
    ]


@pytest.mark.parametrize("page", PAGES, ids=name_of)
def test_links_lead_somewhere(page):
    assert LINKS["broken_links"](page) == []


def test_a_broken_link_is_noticed(tmp_path):
    page = tmp_path / "page.md"
    page.write_text(
        "# The `top`\n"
        "[good](#the-top) [`gone`](gone.md) [moved](page.md#comment) `[code](not_a_link)`\n"
        "```sh\n# comment\n```\n"
    )
    assert LINKS["broken_links"](page) == [
        "gone.md: there is no such file",
        "page.md#comment: there is no such heading",
    ]


def test_the_index_lists_every_page():
    index = (DOCS / "index.md").read_text()
    for page in set(DOCS.rglob("*.md")) - {DOCS / "index.md"}:
        name = str(page.relative_to(DOCS).with_suffix(""))
        assert f"]({name}.md)" in index, name
        assert name in index.splitlines(), name


@pytest.mark.parametrize("code", examples("python", lambda page, _: page.name not in FRAGMENTS))
def test_a_python_example_prints_what_it_says(code, capsys, monkeypatch):
    monkeypatch.chdir(ROOT)
    exec(code, {})
    assert code.endswith(f"# {capsys.readouterr().out}")


@pytest.mark.parametrize("code", examples("yaml", lambda _, code: code.startswith("/**:")))
def test_a_whole_parameter_file_is_accepted(code, mbeso):
    if "urdf:" in code:
        pytest.importorskip("pinocchio", reason="a URDF model needs Pinocchio")
    for urdf in ROOT.glob("config/*.urdf"):
        Path(urdf.name).symlink_to(urdf)
    Path("robot.yaml").write_text(code)
    mbeso("check", "robot.yaml")


@pytest.mark.parametrize("code", examples("yaml", lambda _, code: code.startswith("    ")))
def test_a_part_of_a_parameter_file_names_what_exists(code):
    for section, values in yaml.safe_load(code).items():
        for key in values if section != "qos_overrides" else ():
            assert any(f"{name}.".startswith(f"{section}.{key}.") for name in PARAMETERS), key


def test_the_configuration_examples_fit_together(mbeso):
    pages = ("configuration.md", "contacts.md", "nodes.md")
    Path("robot.yaml").write_text("".join(code for page in pages for code in blocks(page, "yaml")))
    assert "knee_drive/position" in mbeso("check", "robot.yaml")


def test_the_whole_robot_example_is_accepted(mbeso):
    pytest.importorskip("pinocchio", reason="a URDF model needs Pinocchio")
    assert "Wrench on hand" in mbeso("check", ROOT / "config/arm.yaml")


def test_the_legged_example_is_accepted(mbeso):
    pytest.importorskip("pinocchio", reason="a URDF model needs Pinocchio")
    Path("robot.yaml").write_text("".join(blocks("legs.md", "yaml")))
    said = mbeso("check", "robot.yaml", "--urdf", ROOT / "config/quadruped.urdf")
    assert "Floating base" in said


@pytest.mark.parametrize("page", PAGES, ids=name_of)
def test_every_command_is_understood(page):
    for command in commands(page, "mbeso"):
        try:
            parser().parse_args(command)
        except SystemExit as ending:
            assert ending.code == 0, command


def run_all(mbeso, *, on_an_arm):
    """Run the reference pages' commands for an arm, or all their others, each only once."""
    found = (tuple(each) for page in REFERENCE for each in commands(page, "mbeso"))
    for command in dict.fromkeys(found):
        line = " ".join(command)
        if bool(ON_AN_ARM.search(line)) == on_an_arm and not NOT_RUN.search(line):
            mbeso(*command)


@pytest.mark.sweep
def test_the_commands_lead_from_an_arm_s_recording_to_its_springs_and_its_load(mbeso):
    pytest.importorskip("pinocchio", reason="a URDF model needs Pinocchio")
    Path("config").symlink_to(ROOT / "config")
    Path("arm.urdf").write_text((ROOT / "config/arm.urdf").read_text())
    arm = load_settings(ROOT / "config/arm.yaml").changed({"simulation.wrenches": None})
    for name, mass in (("motion", 0), ("loaded", 1)):
        config = Config(arm.changed({"model.payload_mass": mass, "model.payload_frame": "hand"}))
        simulator, driver, messages = Simulator(config), Driver(config, shared=False), []
        for stamp in range(EPOCH, EPOCH + 4 * 10**9, 10**6):
            pair = driver.messages(stamp, *simulator.step()[:2])
            messages += zip(("/joint_states", "/joint_commands"), [stamp] * 2, pair, strict=True)
        write_bag(name, messages)
    run_all(mbeso, on_an_arm=True)
    found = load_settings(Path("my_loaded_robot.yaml"))
    assert found["model.stiffness"][1:] == pytest.approx(arm["model.stiffness"][1:], rel=0.02)
    assert found["model.payload_mass"] == pytest.approx(1, rel=0.03)
    assert Path("estimates.png").exists() and Path("compared.png").exists()


def test_the_other_commands_lead_from_the_example_recording_to_its_true_values(mbeso):
    example = runpy.run_path(str(ROOT / "examples/simulated_sweep.py"))
    example["main"]("sweep.csv")
    Path("config").symlink_to(ROOT / "config")
    run_all(mbeso, on_an_arm=False)
    found = load_config("my_joint.yaml").settings
    for key in ("link_inertia", "stiffness", "coulomb_friction", "gravity_torque"):
        assert found[f"model.{key}"] == pytest.approx(example["TRUTH"][f"model.{key}"], rel=0.01)
    assert Path("check.png").exists() and Path("studies").is_dir()


def test_the_ros2_commands_name_what_exists():
    arm = load_settings(ROOT / "config/arm.yaml")
    sources = "".join(path.read_text() for path in ROOT.glob("launch/*.py"))
    sources += (ROOT / "mbeso_ros/nodes/launching.py").read_text()
    for words in (each for page in PAGES for each in commands(page, "ros2")):
        if words[0] == "launch":
            assert (ROOT / "launch" / words[2]).exists()
            for name, _, value in (each.partition(":=") for each in words[3:]):
                assert re.search(rf'DeclareLaunchArgument\(\s*"{name}"', sources)
                assert not value.startswith("examples/") or load_settings(ROOT / value).given
        elif words[:2] == ["param", "set"]:
            assert PARAMETERS[words[3]].live and arm.changed({words[3]: words[4]})
