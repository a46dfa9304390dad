"""``mbeso export``: its files, its refusals, and the self-test that it writes."""

import errno
import re
import shlex
import shutil
from pathlib import Path

import pytest

from mbeso_ros.config.writing import parameter_file
from mbeso_ros.control.export import terms
from support.streams import ROOT

SEA = ROOT / "config/sea.yaml"
FILES = ["mbeso.c", "mbeso.h", "mbeso_self_test.c"]
needs_gcc = pytest.mark.skipif(not shutil.which("gcc"), reason="gcc is not installed")


def saved(settings):
    Path("joint.yaml").write_text(parameter_file(settings, [], {}))
    return "joint.yaml"


def listed(folder="c"):
    return sorted(each.name for each in Path(folder).iterdir())


@needs_gcc
def test_the_command_that_it_prints_passes_and_a_wrong_constant_fails(mbeso, workshop):
    said = mbeso("export", SEA, "--output", "my c")
    assert listed("my c") == FILES
    build, run = map(shlex.split, said.partition("To check it: ")[2].split("&&"))
    workshop.must_run("gcc", *build[1:])
    assert b"Self-test passed" in workshop.must_run(*run)

    source = Path("my c/mbeso.c")
    source.write_text(source.read_text().replace("218.75 *", "218.76 *"))
    workshop.must_run("gcc", *build[1:])
    done = workshop.run(*run)
    assert done.returncode == 1
    assert b"FAILED" in done.stdout


@needs_gcc
def test_two_names_link_into_one_program_that_needs_only_math(mbeso, workshop):
    tuned = workshop.settings("sea.yaml", workshop.every_term | workshop.tuning)
    mbeso("export", saved(tuned), "--name", "knee", "--float32")
    mbeso("export", ROOT / "config/rigid.yaml", "--name", "Axis2")
    assert "mbeso_" not in Path("c/knee.h").read_text().lower()
    assert "knee_controller_step" in Path("c/knee.h").read_text()
    assert "controller" not in Path("c/Axis2.h").read_text()
    Path("main.c").write_text(
        '#include "knee.h"\n#include "Axis2.h"\n'
        "int main(void) { return knee_self_test() > 1 || Axis2_self_test() > 1; }\n"
    )
    options = [
        *workshop.warnings,
        "-O2",
        "-fno-stack-protector",
        "-DKNEE_NO_MAIN",
        "-DAXIS2_NO_MAIN",
    ]
    workshop.must_run("gcc", *options, "-c", *Path("c").glob("*.c"))
    workshop.must_run("gcc", "-Ic", "main.c", *Path().glob("*.o"), "-lm", "-o", "both")
    workshop.must_run("./both")

    assert re.findall("#include (.*)", Path("c/knee.c").read_text()) == ['"knee.h"', "<math.h>"]
    needed = set(workshop.must_run("nm", "-uj", "knee.o").decode().split())
    # A compiler may call the last three for any loop or assignment.
    assert needed <= {"sinf", "rint", "memset", "memcpy", "memmove"}


def test_nothing_is_replaced_without_force_and_other_files_stay(mbeso):
    Path("c").mkdir()
    Path("c/main.c").write_text("mine")
    Path("c/mbeso.c").write_text("mine too")
    assert "--force" in mbeso("export", SEA, fails=True)
    assert listed() == ["main.c", "mbeso.c"]
    assert Path("c/mbeso.c").read_text() == "mine too"
    mbeso("export", SEA, "--force")
    assert listed() == ["main.c", *FILES]
    assert Path("c/main.c").read_text() == "mine"
    assert "mbeso_observer_update" in Path("c/mbeso.c").read_text()


@pytest.mark.parametrize("exists", [False, True])
def test_a_full_disk_leaves_nothing_half_written(mbeso, monkeypatch, exists):
    if exists:
        Path("c").mkdir()
        Path("c/mbeso.h").write_text("old")
    write_text = Path.write_text

    def fill_up(path, *arguments, **options):
        if path.name == "mbeso_self_test.c":
            raise OSError(errno.ENOSPC, "No space left on device")
        return write_text(path, *arguments, **options)

    monkeypatch.setattr(Path, "write_text", fill_up)
    assert "Make room" in mbeso("export", SEA, "--force", fails=True)
    assert [each.read_text() for each in Path().rglob("*.[ch]")] == ["old"] * exists
    assert listed(".") == ["c"] * exists


def test_a_place_that_is_taken_is_refused(mbeso):
    Path("file").write_text("mine")
    assert "not a folder" in mbeso("export", SEA, "--output", "file", "--force", fails=True)
    Path("c/mbeso.h").mkdir(parents=True)
    assert "is a folder" in mbeso("export", SEA, "--force", fails=True)
    assert listed() == ["mbeso.h"]


@pytest.mark.parametrize("name", ["", "2nd", "my-joint", "../up", "_x", "math", "x" * 41])
def test_a_name_that_c_cannot_take_is_refused(mbeso, name):
    assert "--name" in mbeso("export", SEA, "--name", name, fails=True)
    assert listed(".") == []


def test_what_has_no_c_is_refused_by_name(mbeso, workshop, monkeypatch):
    def refusal(changes, *options):
        return mbeso("export", saved(workshop.settings("sea.yaml", changes)), *options, fails=True)

    assert "model.urdf" in mbeso("export", ROOT / "config/arm.yaml", fails=True)
    assert "measurement.timing" in refusal({"measurement.timing": "stamps"})
    assert "observer.bandwidth" in refusal({"observer.bandwidth": 0.02})
    assert "--float32" in refusal({"input.scale": 1e39}, "--float32")
    sections = terms.flags_of("terms.c")
    monkeypatch.setattr(terms, "flags_of", lambda file: sections - {"backlash"})
    assert "no C for model.backlash" in refusal({"model.backlash": 1e-3})
    assert listed(".") == ["joint.yaml"]


def test_a_joint_s_name_cannot_end_a_comment(workshop):
    changes = {
        "model.joints": ["kné*/e??/@real@\\"],
        "measurement.signals": None,
        "input.signals": None,
    }
    workshop.export(workshop.settings("sea.yaml", changes | workshop.tuning))
    workshop.build("-fsyntax-only", "mbeso.c", "mbeso_self_test.c")
    assert "[0] kn__/e__/_real__/position" in (workshop.folder / "mbeso.h").read_text()


@needs_gcc
def test_the_manual_s_examples_compile(workshop):
    workshop.export(workshop.settings("sea.yaml", workshop.tuning), float32=True)
    examples = re.findall("```c\n(.*?)```", (ROOT / "docs/export.md").read_text(), re.DOTALL)
    assert len(examples) == 2
    for example in examples:
        (workshop.folder / "example.c").write_text(example)
        workshop.build("-fsyntax-only", "example.c")
