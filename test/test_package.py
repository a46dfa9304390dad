"""The package's metadata agrees with its code."""

import ast
import re
import runpy
import sys
from fnmatch import fnmatch
from xml.etree import ElementTree

import pytest

import mbeso_ros
from support.streams import ROOT

MANIFEST = ElementTree.parse(ROOT / "package.xml").getroot()
SOURCES = [*ROOT.glob("mbeso_ros/**/*.py"), *ROOT.glob("launch/*.py")]
# The modules whose rosdep key is not their own name.
KEYS = {name: f"python3-{name}" for name in ("matplotlib", "numpy", "scipy", "tqdm", "yaml")}
# rosdep could only install this one with pip. Without it, bags are read by rosbag2_py.
UNDECLARED = {"rosbags"}


@pytest.fixture
def setup_arguments(monkeypatch):
    setuptools = pytest.importorskip("setuptools", reason="setup.py needs setuptools")
    given = {}
    monkeypatch.setattr(setuptools, "setup", given.update)
    monkeypatch.chdir(ROOT)
    runpy.run_path("setup.py")
    return given


def imported_packages(path):
    for node in ast.walk(ast.parse(path.read_text())):
        if isinstance(node, ast.Import):
            yield from (each.name.partition(".")[0] for each in node.names)
        elif isinstance(node, ast.ImportFrom) and not node.level:
            yield node.module.partition(".")[0]


def test_the_version_is_the_same_everywhere():
    assert MANIFEST.findtext("version") == mbeso_ros.__version__
    assert f'version="{mbeso_ros.__version__}"' in (ROOT / "setup.py").read_text()
    assert f"| {mbeso_ros.__version__} |" in (ROOT / "docs/compatibility.md").read_text()


def test_every_import_is_a_dependency_at_run_time():
    declared = {each.text for each in MANIFEST.findall("exec_depend") if not each.get("condition")}
    imported = {name for path in SOURCES for name in imported_packages(path)}
    foreign = imported - sys.stdlib_module_names - UNDECLARED - {"mbeso_ros"}
    assert {KEYS.get(name, name) for name in foreign} <= declared


def test_every_data_file_is_installed(setup_arguments):
    patterns = [
        f"{package.replace('.', '/')}/{pattern}"
        for package, own in setup_arguments["package_data"].items()
        for pattern in own
    ]
    for path in ROOT.glob("mbeso_ros/**/*.*"):
        if path.suffix not in (".py", ".pyc") and "__pycache__" not in path.parts:
            assert any(fnmatch(str(path.relative_to(ROOT)), each) for each in patterns), path


def test_the_api_page_has_every_export():
    documented = re.findall(r"\.\. auto\w+:: mbeso_ros\.(\w+)", (ROOT / "docs/api.md").read_text())
    assert sorted(documented) == sorted(mbeso_ros.__all__)
