import csv
import os
import tracemalloc
from pathlib import Path

import numpy as np
import pytest

from mbeso_ros.messages.estimates import Estimates
from mbeso_ros.recordings.batch import Batch
from mbeso_ros.recordings.curves import Curves
from mbeso_ros.staging import staged
from support.bags import joint_messages, open_bag, read_csv, write_bag, write_config
from support.streams import EPOCH, Rig, T, sea_config, sea_run

Y, U, _ = sea_run(900)


@pytest.fixture
def run(mbeso):
    write_bag("bag", joint_messages(Y, U))
    write_config("robot.yaml")
    return lambda *rest, **how: mbeso("replay", "bag", "--config", "robot.yaml", *rest, **how)


@pytest.mark.parametrize("storage", ["mcap", "sqlite3"])
def test_the_output_bag_holds_the_nodes_topics(run, storage):
    run("--output", "out", "--storage", storage)
    with open_bag(Path("out")) as reader:
        topics = {each.topic: each for each in reader.connections}
        assert {name: each.msgcount for name, each in topics.items()} == {
            "/mbeso_observer/state": 900,
            "/mbeso_observer/disturbance": 900,
        }
        rows = reader.messages([topics["/mbeso_observer/disturbance"]])
        found = [reader.deserialize(raw, each.msgtype) for each, _, raw in rows]
    assert np.array_equal([each.effort for each in found], Rig().play(Y, U).torques)
    assert found[7].header.stamp.nanosec == 7 * T


def test_the_summary_agrees_with_the_csv_and_bandwidths_are_compared(run):
    text = run("--output", "out.csv", "--bandwidth", 40, 120, "--plot", "plot.svg")
    knee = read_csv("out.csv")[:, -2]
    assert np.array_equal(knee, Rig(observer__bandwidth=40).play(Y, U).torques[:, 0])
    figures = next(line for line in text.splitlines() if "knee 40" in line).split()[-3:]
    wanted = [knee.mean(), np.sqrt(np.mean(knee**2)), np.abs(knee).max()]
    np.testing.assert_allclose(np.array(figures, dtype=float), wanted, rtol=1e-3)
    assert "900 samples at 1000 Hz" in text and "<!-- 120 rad/s -->" in Path("plot.svg").read_text()


def test_nothing_is_replaced_unasked_and_the_input_never(run):
    Path("out.csv").write_text("mine")
    Path("folder").mkdir()
    Path("folder/thesis.tex").write_text("mine")
    os.symlink("bag", "link")
    assert "--force" in run("--output", "out.csv", fails=True)
    assert "more than a bag" in run("--output", "folder", "--force", fails=True)
    for target in ("bag", "link", "bag/out.csv", ".", "robot.yaml"):
        assert "would touch" in run("--output", target, "--force", fails=True)
    assert Path("out.csv").read_text() == Path("folder/thesis.tex").read_text() == "mine"
    for _ in range(2):
        run("--output", "out", "--force")
    assert sorted(path.name for path in Path("out").iterdir()) == ["metadata.yaml", "out.mcap"]


def test_an_interrupted_write_leaves_what_was_there(tmp_path):
    target = tmp_path / "out.csv"
    target.write_text("old")
    with pytest.raises(KeyboardInterrupt), staged(target, force=True) as draft:
        draft.write_text("half")
        raise KeyboardInterrupt
    assert list(tmp_path.iterdir()) == [target] and target.read_text() == "old"


def test_names_stay_text_and_gaps_and_restarts_are_marked(mbeso):
    name = "=1+1;=$\\bad{$"
    kept = [None if 100 <= k < 103 or 400 <= k < 600 else y for k, y in enumerate(Y)]
    write_bag("bag", joint_messages(kept, U, [name, f"{name}_motor"]))
    config = write_config("robot.yaml", model__joints=[name])
    text = mbeso("replay", "bag", "--config", config, "--output", "out.csv", "--plot", "plot.svg")
    header = Path("out.csv").read_text().splitlines()[0]
    assert all(
        cell.startswith(("time", "state/", "disturbance/")) for cell in next(csv.reader([header]))
    )
    assert f'"disturbance/{name}"' in header and "lost 203" in text and "restarts 1" in text
    assert all(f"<!-- {label} -->" in Path("plot.svg").read_text() for label in ("gap", "restart"))


def test_the_plots_data_stays_small_and_keeps_a_single_spike():
    curves, rest, spike = Curves(sea_config()), [0.0, 0.0], [1.0, 1.0]
    tracemalloc.start()
    for first in range(0, 200_000, 2000):
        samples = np.arange(first, first + 2000)
        x = np.where(samples[:, None] == 123_456, spike, rest)
        stamps = (EPOCH + samples * T).tolist()
        timing = (stamps, stamps, [1] * 2000, [0.001] * 2000, [0.001] * 2000)
        flags = [[False] * 2000] * 3
        curves(Batch(Estimates(*timing, *flags, x, x[:, :1], x, x.copy, x)))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    curve = curves["disturbance/knee_motor"]
    assert peak < 4e6 and curve.time[curve.high.argmax()] == pytest.approx(123.456, abs=0.1)
