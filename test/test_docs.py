"""What the docs tell a user to type works."""

import re
import runpy
import shlex
from pathlib import Path

import pytest

from mbeso_ros.config.config import load_config
from support.streams import ROOT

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


def test_the_guide_leads_from_the_example_recording_to_its_true_values(mbeso):
    example = runpy.run_path(str(ROOT / "examples/simulated_sweep.py"))
    example["main"]("sweep.csv")
    Path("signals.yaml").write_text(blocks("your-robot.md", "yaml")[0])
    for line in re.findall("(?m)^mbeso (.*)", "".join(blocks("your-robot.md", "sh"))):
        mbeso(*shlex.split(line.replace("sweep", "sweep.csv")))
    found = load_config("my_robot.yaml").settings
    for key in ("link_inertia", "stiffness", "coulomb_friction", "gravity_torque"):
        assert found[f"model.{key}"] == pytest.approx(example["TRUTH"][f"model.{key}"], rel=0.01)
    assert Path("estimates.png").exists()
