"""Builds exported C with every warning and sanitizer, and feeds it rows of numbers."""

import ctypes
import os
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest

from mbeso_ros.config.files import load_settings
from mbeso_ros.control.export.sources import c_sources, exportable_config
from support.streams import ROOT

WARNINGS = ["-std=c99", "-pedantic", "-Wall", "-Wextra", "-Werror"]
WARNINGS += ["-Wshadow", "-Wconversion", "-Wdouble-promotion"]
SANITIZERS = ["-fsanitize=address,undefined,float-divide-by-zero", "-fno-sanitize-recover=all"]
# For each child process [s].
DEADLINE = 60

# An elastic joint with every term that a joint without a URDF can have.
EVERY_TERM = {
    "eccentricity": 3e-4,
    "eccentricity_phase": 0.4,
    "ellipticity": 2e-4,
    "ellipticity_phase": -1.1,
    "backlash": 1e-3,
    "backlash_center": 2e-4,
    "coulomb_friction": 1.5,
    "effort_offset": 0.2,
    "link_offset": -0.1,
    "gravity_torque": 0.8,
    "gravity_angle": 0.3,
    "cable_stiffness": 0.01,
    "load_friction": 0.1,
    "effort_friction": 0.05,
    "presliding": 0.5,
    "presliding_short": 0.3,
    "presliding_long": 0.2,
    "presliding_width": 1e-3,
    "hysteresis": 0.1,
    "hysteresis_short": 0.05,
    "hysteresis_long": 0.07,
    "hysteresis_width": 2e-3,
    "load_hysteresis": 4.0,
    "load_hysteresis_width": 1e-3,
    "ripple": 0.15,
    "ripple_phase": 0.7,
    "ripple_order": 100.5,
    "stiffness_quadratic": 300.0,
    "stiffness_cubic": 2e4,
    "stiffness_range": 0.008,
    "damping_asymmetry": 0.2,
}
# About what `mbeso tune` gives config/sea.yaml.
TUNING = {
    "joint_control.bandwidth": 90.0,
    "joint_control.damping_ratio": 0.5,
    "joint_control.observer_bandwidth": 1400.0,
    "joint_control.disturbance_bandwidth": 40.0,
    "joint_control.max_effort": 20.0,
    "joint_control.delay": 0.002,
    "joint_control.damping_time": 0.05,
}


class Workshop:
    """Exports into one test's folder, and builds and runs what is there."""

    def __init__(self, folder):
        self.folder = folder
        self.every_term = {f"model.{key}": value for key, value in EVERY_TERM.items()}
        self.tuning = TUNING
        self.warnings = WARNINGS

    def settings(self, file, changes=None):
        """Return a shipped file's, with the screening off, which the C leaves to its caller."""
        plain = {"measurement.screening": False, "measurement.timing": "regular"}
        return load_settings(ROOT / "config" / file).changed(plain | (changes or {}))

    def export(self, settings, **options):
        for name, text in c_sources(exportable_config(settings), **options).items():
            (self.folder / name).write_text(text)

    def run(self, *command, given=b""):
        return subprocess.run(
            [str(each) for each in command],
            cwd=self.folder,
            input=given,
            capture_output=True,
            timeout=DEADLINE,
            # Nothing allocates, and the search for leaks fails in some containers.
            env={**os.environ, "ASAN_OPTIONS": "detect_leaks=0"},
        )

    def must_run(self, *command, given=b""):
        done = self.run(*command, given=given)
        assert done.returncode == 0, (done.stderr + done.stdout[-500:]).decode(errors="replace")
        return done.stdout

    def compile(self, *arguments):
        if not shutil.which("gcc"):
            pytest.skip("the generated C is built with gcc, which is not installed")
        self.must_run("gcc", *WARNINGS, "-I.", *arguments)

    def build(self, *arguments):
        self.compile(*SANITIZERS, *arguments, "-lm", "-o", "program")
        return self.folder / "program"

    def library(self):
        """Build the C as firmware would, with optimisation, and load it into this process."""
        self.compile("-O2", "-shared", "-fPIC", "mbeso.c", "-lm", "-o", "mbeso.so")
        return ctypes.CDLL(str(self.folder / "mbeso.so"))

    def driver(self, *defines):
        """Build ``driver.c``, and return a function from a mode and input rows to output rows."""
        sources = ["mbeso.c", "mbeso_self_test.c", Path(__file__).with_name("driver.c")]
        program = self.build("-DMBESO_NO_MAIN", *defines, *sources)

        def call(mode, *columns):
            rows = np.column_stack(columns).astype(float)
            found = np.frombuffer(self.must_run(program, mode, given=rows.tobytes()))
            return found.reshape(len(rows), -1)

        return call


@pytest.fixture
def workshop(tmp_path):
    return Workshop(tmp_path)
