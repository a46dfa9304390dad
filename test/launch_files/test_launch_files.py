"""Runs ``launched.py`` in a process, since launch_testing's plugin fails under a newer pytest."""

import os
import signal
import subprocess
import sys
from contextlib import suppress

import pytest

from mbeso_ros.nodes.loopback import stay_on_loopback
from mbeso_ros.nodes.processes import running
from support.launches import install_checkout
from support.streams import ROOT

REASON = "launch_testing and launch_ros come with a ROS 2 installation, not with the wheels"


def test_the_launch_files_give_right_estimates_and_clean_exits(tmp_path, monkeypatch):
    for module in ("launch_testing", "launch_ros"):
        pytest.importorskip(module, reason=REASON)
    stay_on_loopback()
    install_checkout(tmp_path, monkeypatch)
    tests = ROOT / "test/launch_files/launched.py"
    command = [sys.executable, "-m", "launch_testing.launch_test", str(tests)]
    options = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT, "text": True}
    with running(command, cwd=tmp_path, start_new_session=True, **options) as process:
        try:
            printed = process.communicate(timeout=160)[0]
        finally:
            # A launch that hangs would leave its nodes behind.
            with suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGKILL)
    assert process.returncode == 0, printed
    assert printed.count("\nRan 1 test") == 4, printed
