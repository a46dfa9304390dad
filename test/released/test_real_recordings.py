"""The last release fits real robots and replays them. Its files give the same results today."""

import subprocess
import sys
from pathlib import Path

import pytest

from benchmarks.common import released
from support.released import assert_csv_kept

pytest.importorskip("pinocchio", reason="a URDF model needs Pinocchio")

# The folder, the recording that is fitted, the one that is replayed, and further options of init.
ROBOTS = {
    "ur5": ("arms/ur5", "free_wide.csv", "push_moving.csv", ["--hand", "tool0"]),
    "a1": ("legs/a1", "y_wiggle.csv", "y_wiggle2.csv", []),
    "hebi": ("sea/hebi", "arm_free.csv", "arm_hit.csv", []),
}


@pytest.mark.sweep
@pytest.mark.parametrize("robot", ROBOTS)
def test_a_file_that_the_release_fitted_gives_the_same_results(robot, data_dir, mbeso):
    release = released()
    if release is None:
        pytest.skip("this checkout's git history lacks the release")

    def then(*arguments):
        command = [sys.executable, "-m", "mbeso_ros.cli", *map(str, arguments)]
        subprocess.run(command, cwd=release, check=True, timeout=150, capture_output=True)

    name, fitted, replayed, options = ROBOTS[robot]
    folder = data_dir / name
    signals, config, stored = (Path.cwd() / x for x in ("signals.yaml", "new.yaml", "then.csv"))
    then("init", folder / fitted, "--urdf", folder / "robot.urdf", "--output", signals, *options)
    then("identify", folder / fitted, "--config", signals, "--output", config)
    then("replay", folder / replayed, "--config", config, "--output", stored)
    mbeso("replay", folder / replayed, "--config", config, "--output", "now.csv")
    assert_csv_kept(Path("now.csv"), stored)
