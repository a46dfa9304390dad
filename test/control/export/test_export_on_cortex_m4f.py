"""The exported C passes its self-test on an emulated Cortex-M4F."""

import shutil
from pathlib import Path

import pytest

from mbeso_ros.config.settings import Settings
from support.linkages import CRANK

PROCESSOR = ["-mcpu=cortex-m4", "-mthumb", "-mfloat-abi=hard", "-mfpu=fpv4-sp-d16"]
LINKING = ["--specs=rdimon.specs", "-Wl,--section-start=.vectors=0"]
BOARD = ["-machine", "mps2-an386", "-nodefaults", "-nic", "none", "-display", "none"]
PACKAGES = "gcc-arm-none-eabi, libnewlib-arm-none-eabi and qemu-system-arm"


@pytest.mark.sweep
@pytest.mark.parametrize("float32", [True, False], ids=["float", "double"])
@pytest.mark.parametrize("file", ["sea.yaml", "nine_state.yaml", "a crank"])
def test_the_self_test_passes_under_qemu(workshop, file, float32):
    compiler = ["arm-none-eabi-gcc", *PROCESSOR]
    if not (shutil.which(compiler[0]) and shutil.which("qemu-system-arm")):
        pytest.skip(f"this needs Debian's {PACKAGES}")
    # Where it finds no such file, gcc prints the bare name.
    if b"/" not in workshop.must_run(*compiler, "-print-file-name=rdimon.specs"):
        pytest.skip(f"newlib is missing, and this needs Debian's {PACKAGES}")

    if file == "a crank":
        limit = {"joint_control.max_effort": 20.0 / CRANK.unit}
        model = CRANK.parameters(["motor_position", "deflection"])
        settings = Settings(model | workshop.tuning | limit)
    else:
        changes = workshop.every_term | workshop.tuning if file == "sea.yaml" else {}
        settings = workshop.settings(file, changes)
    workshop.export(settings, float32=float32)
    # Fused multiply-adds are allowed, as they are by default in a firmware's GNU dialect of C.
    options = [*workshop.warnings, "-O2", "-ffp-contract=fast"]
    sources = ["mbeso.c", "mbeso_self_test.c", Path(__file__).with_name("cortex_m4f.c")]
    workshop.must_run(*compiler, *options, *LINKING, *sources, "-lm", "-o", "firmware.elf")
    said = workshop.must_run("qemu-system-arm", *BOARD, "-semihosting", "-kernel", "firmware.elf")
    print(said.decode())
    assert b"Self-test passed" in said
