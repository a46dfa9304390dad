"""`mbeso replay --reference` prints the figures that the manual states for real sensors."""

import re

import numpy as np
import pytest

from mbeso_ros.config.files import load_settings
from support.bags import read_arm, write_config
from support.drives import Table, replayed

pytestmark = pytest.mark.sweep

IDENTIFY = ["--config", "signals.yaml", "--output", "new.yaml"]
FORCE = "wrench/tool0/force"


def printed(said, output, configuration=""):
    """Return a row's samples, RMS error, RMS error without lag, and share within two deviations."""
    cells = re.search(rf"(?m)^  {output} +{configuration} +truth\S* +(.*)%$", said)[1].split()
    return int(cells[0]), float(cells[-3]), float(cells[-2]), float(cells[-1]) / 100


def test_the_ur5s_force_against_its_wrist_sensor(data_dir, mbeso):
    pytest.importorskip("pinocchio", reason="a URDF model needs Pinocchio")
    folder = data_dir / "arms/ur5"
    paths = [folder / f"free_{run}.csv" for run in ("wide", "other", "same_path")]
    tool = {"wrench.frames": ["tool0"], "wrench.force_only": ["tool0"], "model.inertia": None}
    values = read_arm(paths[0], None)[3] | tool
    write_config("signals.yaml", values, model__urdf=str(folder / "robot.urdf"))
    mbeso("identify", *paths, *IDENTIFY)
    write_config("plain.yaml", load_settings("new.yaml").given, wrench__shrink=False)

    # The RMS error, that without the lag, and the latter without wrench.shrink [N].
    for run, stated in (("moving", (6.87, 5.74, 7.08)), ("still", (9.97, 9.55, 15.3))):
        options = ["--config", "new.yaml", "plain.yaml", "--reference", f"{FORCE}=truth/force"]
        said = mbeso("replay", folder / f"push_{run}.csv", *options)
        _, error, without_lag, covered = printed(said, FORCE, "new.yaml")
        plain = printed(said, FORCE, "plain.yaml")[2]
        assert (error, without_lag, plain) == pytest.approx(stated, rel=0.02)
        assert covered > 0.96


@pytest.mark.parametrize(
    ("fitted", "options", "stated"),
    [(5, [], (0.83, 0.97)), (9, ["--reference", "truth/j"], (0.69, 1.0))],
)
def test_the_blocked_seas_torque_against_its_sensor(fitted, options, stated, data_dir, mbeso):
    paths = {peak: data_dir / f"sea/blocked/ramp{peak}_0.csv" for peak in (2, 4, 5, 8, 9)}
    mbeso("init", paths[fitted])
    mbeso("identify", paths.pop(fitted), *IDENTIFY, *options)
    rows = []
    for path in paths.values():
        said = mbeso("replay", path, "--config", "new.yaml", "--reference", "disturbance/j=truth/j")
        rows.append(printed(said, "disturbance/j"))
    samples, errors, _, covered = np.transpose(rows)
    pooled = np.sqrt(np.average(errors**2, weights=samples))
    print(f"Fitted on {fitted}: {errors} N m RMS, and {pooled:.3f} together")
    assert (pooled, np.average(covered, weights=samples)) == pytest.approx(stated, abs=0.015)

    # The last ramp once more, from the written estimates and without the comparison's code.
    sensor = Table(path)
    table = replayed(mbeso, path, "new.yaml")
    error = table["disturbance/j"] - np.interp(table["time"], sensor["time"], sensor["truth/j"])
    assert errors[-1] == pytest.approx(np.sqrt(np.mean(error**2)), rel=0.015)
