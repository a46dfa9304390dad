"""The actuator that is measured, and how results are compared and shown."""

import atexit
import os
import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from functools import cache, partial
from pathlib import Path
from typing import Any

import numpy as np

from mbeso_ros.config.config import Config
from mbeso_ros.config.files import load_settings
from mbeso_ros.config.writing import parameter_file
from mbeso_ros.nodes.processes import running

# How often the contenders take turns. Fewer rounds give a quicker run, and a less certain median.
ROUNDS = int(os.environ.get("MBESO_BENCH_ROUNDS", "5"))
ROOT, RELEASE = Path(__file__).parents[1], "d5464cb"


def actuator(joints: int = 1, **changes: Any) -> Config:
    """The shipped SEA, driven by a sine. Joints differ, so that no design is shared."""
    names = [f"j{i}" for i in range(joints)]
    values = {
        "model.joints": names,
        "model.stiffness": [218.75 + i for i in range(joints)],
        "measurement.signals": None,
        "input.signals": None,
        "simulation.initial_state": None,
        "simulation.inputs": [f"{name}_motor = sine(size=5, frequency=2)" for name in names],
        "simulation.disturbances": ["j0 = 1.5", "j0_motor = -1.5"],
        **{key.replace("__", "."): value for key, value in changes.items()},
    }
    return Config(load_settings(ROOT / "config/sea.yaml").changed(values))


def saved(config: Config, folder: str) -> str:
    path = Path(folder) / "robot.yaml"
    path.write_text(parameter_file(config.settings, [], {}))
    return str(path)


def seconds(work: Callable[[], object]) -> float:
    start = time.perf_counter()
    work()
    return time.perf_counter() - start


def alternate(*contenders: Callable[[], Any], rounds: int = ROUNDS) -> np.ndarray:
    """Return each contender's results, a row each. They take turns, so drift hits all alike."""
    return np.array([[each() for each in contenders] for _ in range(rounds)]).swapaxes(0, 1)


def row(*cells: object) -> None:
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def compare(
    work: str, ours: np.ndarray, peer: np.ndarray, unit: str, *, faster: bool = False
) -> None:
    """Print both medians, and the ratio's median and range over the rounds."""
    ratio = peer / ours if faster else ours / peer
    spread = f"{np.median(ratio):.3g}x{' faster' * faster} ({ratio.min():.3g} to {ratio.max():.3g})"
    row(work, f"{np.median(ours):.3g} {unit}", f"{np.median(peer):.4g} {unit}", spread)


@cache
def released() -> Path | None:
    """Return a folder with the last release's package, which Python takes when it starts there."""
    folder = tempfile.mkdtemp(prefix="mbeso_release_")
    atexit.register(shutil.rmtree, folder)
    archive = ["git", "-C", str(ROOT), "archive", "--output", f"{folder}/a.tar", RELEASE]
    if not shutil.which("git") or subprocess.run(archive, timeout=60).returncode:
        print(f"Nothing is compared with the release: git does not have {RELEASE} here.")
        return None
    subprocess.run(["tar", "-xf", "a.tar", "mbeso_ros"], cwd=folder, timeout=60, check=True)
    return Path(folder)


def command_cost(arguments: list[str], folder: Path | None = None) -> tuple[float, float]:
    """Run ``mbeso`` in a process of its own, and return its seconds and its peak megabytes."""
    # The tests share this module, and do not need the package.
    import psutil

    start, peak = time.monotonic(), 0
    command = [sys.executable, "-m", "mbeso_ros.cli", *arguments]
    with running(command, stdout=subprocess.DEVNULL, cwd=folder) as child:
        process = psutil.Process(child.pid)
        while child.poll() is None and time.monotonic() < start + 1800:
            peak = max(peak, process.memory_info().rss)
            time.sleep(0.02)
    assert child.returncode == 0
    return time.monotonic() - start, peak / 1e6


def command_row(work: str, arguments: list[str]) -> None:
    length, megabytes = command_cost(arguments)
    row(work, f"{length:.0f} s", f"{megabytes:.0f} MB")


def command_against_release(work: str, arguments: list[str], rounds: int = ROUNDS) -> None:
    if folder := released():
        runs = (partial(command_cost, arguments, each) for each in (None, folder))
        ours, theirs = alternate(*runs, rounds=rounds)
        for i, unit in enumerate(["s", "MB"]):
            compare(f"{work}, against the release", ours[:, i], theirs[:, i], unit)
