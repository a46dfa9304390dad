"""Running the checkout's launch files with the real ``ros2 launch``."""

import os
import re
import shlex
import shutil
import signal
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

from mbeso_ros.nodes.processes import node_command, running
from support.streams import ROOT

INDEX = "share/ament_index/resource_index/packages"
# The longest wait for a launch to end [s]. Launch kills its nodes ten seconds after asking them.
END_SECONDS = 60


def install_checkout(prefix, monkeypatch):
    """Make the checkout an ament package, so that no build is needed and none can be stale."""
    programs = prefix / "lib/mbeso_ros"
    programs.mkdir(parents=True)
    (prefix / INDEX).mkdir(parents=True)
    (prefix / INDEX / "mbeso_ros").touch()
    (prefix / "share/mbeso_ros").symlink_to(ROOT)
    commands = {name: node_command(name) for name in ("observer", "plant", "guard", "markers")}
    commands["spawner"] = [sys.executable, "-m", "mbeso_ros.nodes.spawner"]
    for name, command in commands.items():
        (programs / f"{name}_node").write_text(f'#!/bin/sh\nexec {shlex.join(command)} "$@"\n')
        (programs / f"{name}_node").chmod(0o755)
    monkeypatch.setenv("AMENT_PREFIX_PATH", str(prefix), prepend=os.pathsep)


def hide_package(package, folder, monkeypatch):
    """Replace each sourced prefix that has a package by one with all its other programs."""
    prefixes = [Path(each) for each in os.environ["AMENT_PREFIX_PATH"].split(os.pathsep)]
    for number, prefix in enumerate(prefixes):
        if (prefix / INDEX / package).exists():
            copy = folder / f"prefix_{number}"
            shutil.copytree(prefix / INDEX, copy / INDEX, ignore=lambda *_: [package])
            (copy / "lib").symlink_to(prefix / "lib")
            prefixes[number] = copy
    monkeypatch.setenv("AMENT_PREFIX_PATH", os.pathsep.join(map(str, prefixes)))


class Launch:
    """A launch file in a process group of its own, which ends with the robot."""

    def __init__(self, robot, name, **arguments):
        number = len(list(robot.folder.glob("launch_*.log")))
        self._log = robot.folder / f"launch_{number}.log"
        arguments = {"namespace": robot.namespace} | arguments
        # A shell's background jobs ignore SIGINT, and launch would inherit that.
        command = ["env", "--default-signal=INT", "ros2", "launch", "--noninteractive"]
        command.append(str(ROOT / f"launch/{name}.launch.py"))
        command += [f"{key}:={value}" for key, value in arguments.items()]
        output = robot.enter_context(self._log.open("w"))
        variables = {"ROS_LOG_DIR": str(robot.folder / "ros_logs"), "PYTHONUNBUFFERED": "1"}
        self.process = robot.enter_context(
            running(command, variables, stdout=output, stderr=output, start_new_session=True)
        )
        robot.callback(self._end)

    @property
    def log(self):
        return self._log.read_text()

    @property
    def nodes(self):
        """The process id of each program that has been started."""
        started = re.findall(r"\[(\w+)-\d+\]: process started with pid \[(\d+)\]", self.log)
        return {name: int(pid) for name, pid in started}

    def stop(self):
        """Press Ctrl-C, which launch passes on to its nodes, and return the exit code."""
        self.process.send_signal(signal.SIGINT)
        return self.exit_code()

    def exit_code(self):
        """Wait for the end, and check that it was orderly and has left no process behind."""
        with suppress(subprocess.TimeoutExpired):
            self.process.wait(END_SECONDS)
        assert self.process.returncode is not None, self.log
        assert not self._signal_group(0), f"a node outlived the launch:\n{self.log}"
        assert "escalating to 'SIGKILL'" not in self.log, self.log
        # Python prints a traceback if it is interrupted while it starts.
        assert self.log.count("Traceback") <= self.log.count("KeyboardInterrupt"), self.log
        return self.process.returncode

    def _signal_group(self, number):
        """Return whether any process was there to get the signal."""
        try:
            os.killpg(self.process.pid, number)
        except ProcessLookupError:
            return False
        return True

    def _end(self):
        if self.process.poll() is None:
            self.process.send_signal(signal.SIGINT)
            with suppress(subprocess.TimeoutExpired):
                self.process.wait(END_SECONDS)
        self._signal_group(signal.SIGKILL)
        # pytest shows this if the test has failed.
        print(self.log, file=sys.stderr)
