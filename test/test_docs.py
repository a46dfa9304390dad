"""What the docs tell a user to type works."""

import re
import runpy
import shlex
from pathlib import Path

import pytest

from mbeso_ros.config.config import Config, load_config
from mbeso_ros.config.files import load_settings
from mbeso_ros.config.table import PARAMETERS
from mbeso_ros.simulation.driver import Driver
from mbeso_ros.simulation.simulator import Simulator
from support.bags import write_bag
from support.streams import EPOCH, ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
ON_AN_ARM = re.compile("motion|my_robot|excite|guided_arm")


def blocks(page, language):
    return re.findall(f"```{language}\n(.*?)```", (ROOT / "docs" / page).read_text(), re.DOTALL)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / path if path else page
        assert target.exists(), path
        if anchor:
            headings = re.findall(r"(?m)^#+ (.*)", target.read_text())
            assert anchor in [re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings]


@pytest.mark.parametrize("code", blocks("python.md", "python"), ids=["loop", "identify", "linear"])
def test_a_python_example_prints_what_it_says(code, capsys, monkeypatch):
    monkeypatch.chdir(ROOT)
    exec(code, {})
    assert code.endswith(f"# {capsys.readouterr().out}")


def test_the_configuration_examples_fit_together(mbeso):
    parts = (blocks(page, "yaml") for page in ("configuration.md", "contacts.md", "nodes.md"))
    Path("robot.yaml").write_text("".join(block for each in parts for block in each))
    assert "knee_drive/position" in mbeso("check", "robot.yaml")


def test_the_whole_robot_example_is_accepted(mbeso):
    pytest.importorskip("pinocchio", reason="a URDF model needs Pinocchio")
    assert "Wrench on hand" in mbeso("check", ROOT / "config/arm.yaml")


def test_the_legged_example_is_accepted(mbeso):
    pytest.importorskip("pinocchio", reason="a URDF model needs Pinocchio")
    Path("robot.yaml").write_text("".join(blocks("legs.md", "yaml")))
    said = mbeso("check", "robot.yaml", "--urdf", ROOT / "config/quadruped.urdf")
    assert "Floating base" in said


def commands(page, program):
    text = "".join(blocks(page, "sh")).replace("\\\n", " ")
    lines = (shlex.split(line, comments=True) for line in text.splitlines())
    return [words[1:] for words in lines if words[:1] == [program]]


def run_all(mbeso, wanted):
    """Run these commands of the whole manual, the guide's first and each only once."""
    pages = [
        "identification.md",
        *(
            page.relative_to(ROOT / "docs") if page.parent != ROOT else "../README.md"
            for page in PAGES
        ),
    ]
    for command in dict.fromkeys(tuple(each) for page in pages for each in commands(page, "mbeso")):
        if wanted(" ".join(command)):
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
    # The README's are the guide's, but for its plot.
    readme = [" ".join(each) for each in commands("../README.md", "mbeso")]
    guide = [" ".join(each) for each in commands("identification.md", "mbeso")]
    assert all(any(line.startswith(each) for line in guide) for each in readme)
    run_all(mbeso, lambda line: ON_AN_ARM.search(line) and (line in guide or line not in readme))
    found = load_settings(Path("my_loaded_robot.yaml"))
    assert found["model.stiffness"][1:] == pytest.approx(arm["model.stiffness"][1:], rel=0.02)
    assert found["model.payload_mass"] == pytest.approx(1, rel=0.03)
    assert Path("estimates.png").exists() and Path("compared.png").exists()


def test_the_other_commands_lead_from_the_example_recording_to_its_true_values(mbeso):
    example = runpy.run_path(str(ROOT / "examples/simulated_sweep.py"))
    example["main"]("sweep.csv")
    Path("config").symlink_to(ROOT / "config")
    run_all(mbeso, lambda line: not ON_AN_ARM.search(line))
    found = load_config("my_joint.yaml").settings
    for key in ("link_inertia", "stiffness", "coulomb_friction", "gravity_torque"):
        assert found[f"model.{key}"] == pytest.approx(example["TRUTH"][f"model.{key}"], rel=0.01)
    assert Path("check.png").exists() and Path("studies").is_dir()


def test_the_ros2_commands_name_what_exists():
    arm = load_settings(ROOT / "config/arm.yaml")
    sources = "".join(path.read_text() for path in ROOT.glob("launch/*.py"))
    sources += (ROOT / "mbeso_ros/nodes/launching.py").read_text()
    for words in (each for page in PAGES[1:] for each in commands(page.name, "ros2")):
        if words[0] == "launch":
            assert (ROOT / "launch" / words[2]).exists()
            for name, _, value in (each.partition(":=") for each in words[3:]):
                assert re.search(rf'DeclareLaunchArgument\(\s*"{name}"', sources)
                assert not value.startswith("examples/") or load_settings(ROOT / value).given
        elif words[:2] == ["param", "set"]:
            assert PARAMETERS[words[3]].live and arm.changed({words[3]: words[4]})
