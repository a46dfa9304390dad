"""A command that runs out of room, or is told to stop, leaves nothing behind."""

import signal
import subprocess
import sys

import pytest

from mbeso_ros.nodes.processes import running
from mbeso_ros.stopping import unwinding_on_termination
from support.bags import joint_messages, write_bag, write_config
from support.streams import sea_run

Y, U, _ = sea_run(3000)
# Runs the command with a limit on the size of its files, which stands in for a full disk.
WITH_LIMIT = """
import resource, sys
from mbeso_ros.cli.main import main
resource.setrlimit(resource.RLIMIT_FSIZE, (int(sys.argv[1]),) * 2)
sys.exit(main(sys.argv[2:]))
"""
# Runs the command, which sends itself a signal once it has written its first estimates.
WITH_SIGNAL = """
import signal, sys
from mbeso_ros.cli.main import main
from mbeso_ros.recordings.batch import Batch
def send_in_the_writer(frame, event, _):
    if event == "return" and frame.f_code.co_name == "write":
        if isinstance(frame.f_locals.get("batch"), Batch):
            sys.setprofile(None)
            signal.raise_signal(number)
number = signal.Signals[sys.argv[1]]
signal.signal(number, signal.Handlers[sys.argv[2]])
sys.setprofile(send_in_the_writer)
sys.exit(main(sys.argv[3:]))
"""


def replay(folder, program, *options, storage="MCAP", compression="NONE"):
    """Return the exit status, the error output and the new files of a replay in a child process."""
    write_bag(folder / "bag", joint_messages(Y, U), storage, compression)
    write_config(folder / "robot.yaml")
    (folder / "tmp").mkdir()
    before = set(folder.rglob("*"))
    command = [sys.executable, "-c", *program, "replay", "bag", "--config", "robot.yaml", *options]
    variables = {"TMPDIR": str(folder / "tmp")}
    with running(command, variables, cwd=folder, stderr=subprocess.PIPE, text=True) as child:
        errors = child.communicate(timeout=120)[1]
    return child.returncode, errors, [each.name for each in set(folder.rglob("*")) - before]


@pytest.mark.parametrize(
    ("output", "storage", "limit"),
    [
        ("out", "sqlite3", 1000),
        ("out", "sqlite3", 100_000),
        ("out", "mcap", 100_000),
        ("out.csv", "mcap", 100_000),
    ],
)
def test_a_full_disk_is_named(tmp_path, output, storage, limit):
    options = ["--output", output, "--storage", storage]
    status, errors, left = replay(tmp_path, [WITH_LIMIT, str(limit)], *options)
    assert (status, left) == (1, [])
    assert errors.count("\n") == 1
    assert f" {output}: " in errors
    assert "Make room" in errors


def test_a_full_temporary_folder_is_not_blamed_on_the_output(tmp_path):
    program = [WITH_LIMIT, "100000"]
    status, errors, left = replay(tmp_path, program, "--output", "out.csv", compression="FILE")
    assert (status, left) == (1, [])
    assert f"{tmp_path / 'tmp'}: " in errors
    assert "TMPDIR" in errors


@pytest.mark.parametrize("name", ["SIGHUP", "SIGTERM"])
def test_a_signal_leaves_no_draft_and_no_unpacked_copy(tmp_path, name):
    program = [WITH_SIGNAL, name, "SIG_DFL"]
    assert replay(tmp_path, program, "--output", "out", compression="FILE") == (130, "", [])


def test_under_nohup_a_closed_terminal_stops_nothing(tmp_path):
    program = [WITH_SIGNAL, "SIGHUP", "SIG_IGN"]
    assert replay(tmp_path, program, "--output", "out.csv") == (0, "", ["out.csv"])


def test_a_second_signal_does_not_interrupt_the_cleaning_up():
    before = signal.getsignal(signal.SIGTERM)
    steps = []
    with pytest.raises(KeyboardInterrupt), unwinding_on_termination():
        try:
            signal.raise_signal(signal.SIGTERM)
        finally:
            signal.raise_signal(signal.SIGTERM)
            steps.append("cleaned up")
    assert steps == ["cleaned up"]
    assert signal.getsignal(signal.SIGTERM) is before
