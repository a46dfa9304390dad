"""The exported C of one elastic joint: its size, and what a step costs."""

import os
import shutil
import subprocess
import tempfile
from pathlib import Path

import numpy as np

from benchmarks.common import ROOT, ROUNDS, actuator, row
from mbeso_ros.config.config import Config
from mbeso_ros.control.export.sources import c_sources

# For each child process [s].
DEADLINE = 120
PROGRAM = str(Path(__file__).with_suffix(".c"))
ARM_GCC = ["arm-none-eabi-gcc", "-mcpu=cortex-m4", "-mthumb", "-mfloat-abi=hard"]
ARM_GCC += ["-mfpu=fpv4-sp-d16", "-std=c99", "-O2", "-I."]
START_UP = [str(ROOT / "test/control/export/cortex_m4f.c"), "--specs=rdimon.specs"]
START_UP += ["-Wl,--section-start=.vectors=0"]
QEMU = ["qemu-system-arm", "-machine", "mps2-an386", "-nodefaults", "-nic", "none"]
QEMU += ["-display", "none", "-semihosting", "-icount", "shift=0", "-kernel"]

# A geared joint with friction of every kind, gravity, and an imperfect spring and encoder.
TERMS = {
    "model.coulomb_friction": 1.5,
    "model.load_friction": 0.1,
    "model.presliding": 1.0,
    "model.presliding_width": 1e-3,
    "model.gravity_torque": 0.8,
    "model.ripple": 0.15,
    "model.ripple_order": 100,
    "model.eccentricity": 3e-4,
    "model.backlash": 1e-3,
    "model.hysteresis": 0.1,
    "model.hysteresis_width": 2e-3,
    "model.stiffness_cubic": 2e4,
}
# A crank whose range lies about the 600 rad at which ``export.c`` moves the link and the motor.
CRANK = {
    "model.transmission": ["j0_motor = j0 + 599.1585"],
    "model.transmission_curves": ["j0 = crank(radius=1, angle=-600, lower=599, upper=601)"],
}
TUNING = {
    "joint_control.bandwidth": 90.0,
    "joint_control.damping_ratio": 0.5,
    "joint_control.observer_bandwidth": 1400.0,
    "joint_control.disturbance_bandwidth": 40.0,
    "joint_control.max_effort": 20.0,
    "joint_control.delay": 0.002,
}
# Of a tuned file, the controller's step is reported. Its code includes the observer's.
CASES = {
    "observer, linear": {},
    "observer, nine terms": TERMS,
    "observer, nine terms and a crank": TERMS | CRANK,
    "controller, linear": TUNING,
    "controller, nine terms": TERMS | TUNING,
    "controller, nine terms and a crank": TERMS | CRANK | TUNING,
}


def size_and_time() -> None:
    if not shutil.which("gcc"):
        print("Nothing is measured: gcc is not installed.")
        return
    has_arm = all(map(shutil.which, (ARM_GCC[0], QEMU[0])))
    print(f"Load average: {os.getloadavg()[0]:.1f} on {os.cpu_count()} cores.")
    on_arm = ["M4F code", "with libraries", "M4F instructions"] * has_arm
    row("step", "precision", "time (range)", "struct", "code", *on_arm)
    for name, changes in CASES.items():
        config = Config(actuator().settings.changed(changes))
        for float32 in (False, True):
            with tempfile.TemporaryDirectory(prefix="mbeso_export_") as folder:
                for file, text in c_sources(config, float32=float32).items():
                    Path(folder, file).write_text(text)
                cells = on_this_machine(folder) + (on_a_cortex_m4f(folder) if has_arm else [])
            row(name, "single" if float32 else "double", *cells)


def on_this_machine(folder: str) -> list[str]:
    output(folder, "gcc", "-std=c99", "-O2", "-c", "mbeso.c")
    output(folder, "gcc", "-std=c99", "-O2", "-I.", PROGRAM, "mbeso.o", "-lm", "-o", "timed")
    runs = np.array([output(folder, "./timed").split()[-2:] for _ in range(ROUNDS)], dtype=float)
    nanoseconds, struct_bytes = runs.T
    return [
        f"{np.median(nanoseconds):.0f} ns ({nanoseconds.min():.0f} to {nanoseconds.max():.0f})",
        f"{struct_bytes[0]:.0f} B",
        code_size(folder, "size", "mbeso.o"),
    ]


def on_a_cortex_m4f(folder: str) -> list[str]:
    output(folder, *ARM_GCC, "-c", "mbeso.c")
    # With all that it takes from libm and libgcc, and no start-up code.
    alone = ["-nostartfiles", "-Wl,--entry=mbeso_observer_reset"]
    output(folder, *ARM_GCC, *alone, "mbeso.o", "-lm", "-o", "alone.elf")
    output(folder, *ARM_GCC, *START_UP, PROGRAM, "mbeso.o", "-lm", "-o", "timed.elf")
    instructions = float(output(folder, *QEMU, "timed.elf").split()[-2])
    sizes = [code_size(folder, "arm-none-eabi-size", each) for each in ("mbeso.o", "alone.elf")]
    return [*sizes, f"{instructions:.0f}"]


def code_size(folder: str, tool: str, file: str) -> str:
    """Return the size of a file's code and constants."""
    first_row = output(folder, tool, file).splitlines()[1]
    return f"{int(first_row.split()[0]) / 1000:.1f} kB"


def output(folder: str, *command: str) -> str:
    done = subprocess.run(
        command, cwd=folder, capture_output=True, input="", text=True, timeout=DEADLINE
    )
    assert done.returncode == 0, done.stderr
    return done.stdout
