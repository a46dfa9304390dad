"""What the docs tell a user to type works."""

import re
import runpy
import shlex
from pathlib import Path

import pytest

from mbeso_ros.config.config import Config, load_config
from mbeso_ros.config.files import load_settings
from mbeso_ros.simulation.driver import Driver
from mbeso_ros.simulation.simulator import Simulator
from support.bags import write_bag
from support.streams import EPOCH, ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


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


def test_the_python_example_prints_what_it_says(capsys):
    (code,) = blocks("python.md", "python")
    exec(code, {})
    assert code.endswith(f"# {capsys.readouterr().out}")


def test_the_configuration_examples_fit_together(mbeso):
    Path("robot.yaml").write_text("".join(blocks("configuration.md", "yaml")))
    assert "knee_drive/position" in mbeso("check", "robot.yaml")


def test_the_whole_robot_examples_fit_together(mbeso):
    pytest.importorskip("pinocchio", reason="a URDF model needs Pinocchio")
    Path("robot.yaml").write_text("".join(blocks("robots.md", "yaml")))
    assert "Wrench on hand" in mbeso("check", "robot.yaml", "--urdf", ROOT / "config/arm.urdf")


def guide_commands():
    lines = re.findall("(?m)^mbeso (.*)", "".join(blocks("your-robot.md", "sh")))
    return [shlex.split(line) for line in lines]


def test_the_guide_leads_from_an_arm_s_recording_to_its_springs_and_its_load(mbeso):
    pytest.importorskip("pinocchio", reason="a URDF model needs Pinocchio")
    Path("arm.urdf").write_text((ROOT / "config/arm.urdf").read_text())
    Path("signals.yaml").write_text(blocks("your-robot.md", "yaml")[0])
    arm = load_settings(ROOT / "config/arm.yaml").changed({"simulation.wrenches": None})
    for name, mass in (("motion", 0), ("loaded", 1)):
        config = Config(arm.changed({"model.payload_mass": mass, "model.payload_frame": "hand"}))
        simulator, driver, messages = Simulator(config), Driver(config, shared=False), []
        for stamp in range(EPOCH, EPOCH + 4 * 10**9, 10**6):
            pair = driver.messages(stamp, *simulator.step()[:2])
            messages += zip(("/joint_states", "/joint_commands"), [stamp] * 2, pair, strict=True)
        write_bag(name, messages)
    for command in guide_commands()[:-1]:
        mbeso(*command)
    found = load_settings(Path("my_loaded_robot.yaml"))
    assert found["model.stiffness"][1:] == pytest.approx(arm["model.stiffness"][1:], rel=0.02)
    assert found["model.payload_mass"] == pytest.approx(1, rel=0.03)
    assert Path("estimates.png").exists()


def test_the_guide_leads_from_the_example_recording_to_its_true_values(mbeso):
    example = runpy.run_path(str(ROOT / "examples/simulated_sweep.py"))
    example["main"]("sweep.csv")
    Path("signals.yaml").write_text(blocks("your-robot.md", "yaml")[1])
    mbeso(*guide_commands()[-1])
    found = load_config("my_joint.yaml").settings
    for key in ("link_inertia", "stiffness", "coulomb_friction", "gravity_torque"):
        assert found[f"model.{key}"] == pytest.approx(example["TRUTH"][f"model.{key}"], rel=0.01)
