import shutil
import sqlite3
from contextlib import closing
from importlib import import_module
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from mbeso_ros.config.config import load_config
from mbeso_ros.errors import MbesoError
from mbeso_ros.recordings.reading import open_recording, run_recording
from support.bags import EMPS, joint_messages, read_emps, write_bag, write_config, write_ros1_bag
from support.streams import NO_ROSBAGS, Rig, sea_config, sea_run

Y, U, _ = sea_run(3000)
ROWS = joint_messages(Y, U)
CLEAN = Rig().play(Y, U).torques


def storage_file(bag):
    return next(path for path in Path(bag).iterdir() if path.name != "metadata.yaml")


@pytest.mark.parametrize("storage", ["MCAP", "SQLITE3"])
@pytest.mark.parametrize("compression", ["NONE", "FILE", "MESSAGE"])
def test_every_kind_of_bag_gives_the_streams_result(replay, storage, compression):
    bag = write_bag("bag", ROWS, storage, compression)
    for recording in (bag, storage_file(bag), bag / "metadata.yaml"):
        rows, text = replay(recording)
        assert np.array_equal(rows[:, -2:], CLEAN) and "Warning" not in text


@pytest.mark.parametrize("storage", ["MCAP", "SQLITE3"])
def test_a_split_bag_without_metadata_in_an_oddly_named_folder_is_read_in_order(replay, storage):
    folder = Path("run #2? 50%")
    folder.mkdir()
    for part in range(12):
        file = storage_file(write_bag(f"run_{part}", ROWS[500 * part : 500 * part + 500], storage))
        shutil.move(file, folder / file.name)
    rows, text = replay(folder)
    assert np.array_equal(rows[:, -2:], CLEAN) and "metadata.yaml is missing" in text


@pytest.mark.parametrize("compression", [None, "BZ2", "LZ4"])
@pytest.mark.parametrize("by_topic", [False, True])
def test_a_ros1_bag_gives_the_same(replay, compression, by_topic):
    rows, text = replay(write_ros1_bag("old.bag", sorted(ROWS) if by_topic else ROWS, compression))
    assert np.array_equal(rows[:, -2:], CLEAN) and "Warning" not in text


@pytest.mark.parametrize("kind", ["MCAP", "SQLITE3", "ROS1", "ZSTD"])
def test_a_cut_off_file_gives_what_is_there_with_a_warning(replay, kind):
    if kind == "ROS1":
        recording = file = write_ros1_bag("old.bag", ROWS)
    else:
        recording = write_bag("bag", ROWS, *(("MCAP", "FILE") if kind == "ZSTD" else (kind,)))
        file = storage_file(recording)
    whole = file.read_bytes()
    file.write_bytes(whole[: len(whole) * 6 // 10])
    rows, text = replay(recording)
    assert 1000 < len(rows) < 3000 and np.array_equal(rows[:, -2:], CLEAN[: len(rows)])
    assert "cut off" in text and (kind == "ROS1" or "lists 3000 messages" in text)


def test_what_a_crashed_recorder_left_in_its_log_is_read_and_left_alone(replay):
    file = storage_file(write_bag("bag", ROWS[:1000], "SQLITE3"))
    with closing(sqlite3.connect(file)) as database:
        database.execute("PRAGMA journal_mode = WAL")
        database.executemany(
            "INSERT INTO messages (topic_id, timestamp, data) VALUES (?, ?, ?)",
            [(1 + (topic != "/joint_states"), time, raw) for topic, time, raw in ROWS[1000:]],
        )
        database.commit()
        shutil.copytree("bag", "crashed")
    before = {path: path.read_bytes() for path in Path("crashed").iterdir()}
    assert np.array_equal(replay("crashed")[0][:, -2:], CLEAN)
    assert before == {path: path.read_bytes() for path in Path("crashed").iterdir()}


def test_other_topics_do_not_stop_a_replay(replay):
    rows = sorted([*ROWS, ("/camera", ROWS[99][1], b"not a message")], key=lambda row: row[1])
    bag = write_bag("bag", rows, "SQLITE3", types={"/camera": "sensor_msgs/msg/Image"})
    with closing(sqlite3.connect(storage_file(bag))) as database, database:
        database.execute("UPDATE message_definitions SET encoding = 'unknown'")
    assert np.array_equal(replay(bag)[0][:, -2:], CLEAN)


@pytest.mark.parametrize(
    ("changes", "parts"),
    [
        ({"measurement__topic": "joint_state"}, ["Did you mean '/joint_states'", "6000 messages"]),
        ({"input__topic": "/arm/commands"}, ["input.topic", "/joint_commands"]),
        ({"input__type": "float64_multi_array"}, ["no std_msgs/msg/Float64MultiArray"]),
        ({"model__joints": ["hip"]}, ["hip/position", "knee, knee_motor"]),
        ({"input__signals": ["knee_motor/velocity"]}, ["velocity array has 0 values"]),
        ({"sample_time": 0.002}, ["1000 Hz", "500 Hz"]),
    ],
)
def test_a_mismatch_says_what_the_bag_holds_and_writes_nothing(replay, changes, parts):
    message = replay(write_bag("bag", ROWS), fails=True, **changes)
    assert all(part in message for part in parts), message
    assert sorted(path.name for path in Path().iterdir()) == ["bag", "robot.yaml"]


@pytest.mark.parametrize(
    "name", ["junk.mcap", "junk.db3", "junk.bag", "junk.mcap.zstd", "junk.png"]
)
@pytest.mark.parametrize("content", [b"", bytes(range(256)) * 40])
def test_a_file_that_is_no_recording_is_refused(replay, name, content):
    Path(name).write_bytes(content)
    assert name in replay(name, fails=True)


@pytest.mark.sweep
def test_emps_gives_its_friction_alike_from_csv_sqlite3_and_mcap(replay, data_dir):
    position, force, forward, back = read_emps(data_dir)
    wanted = replay(data_dir / "emps/estimation_run.csv", EMPS)[0]
    assert wanted[forward, -1].mean() == pytest.approx(-17.2, abs=1)
    assert wanted[back, -1].mean() == pytest.approx(23.6, abs=1)
    rows = joint_messages(position, force, ["axis"], origin=0)
    for storage in ("SQLITE3", "MCAP"):
        assert np.array_equal(replay(write_bag(storage, rows, storage), EMPS)[0], wanted)


def test_the_bag_with_two_clocks_replays_with_its_commands(data_dir, tmp_path):
    config = write_config(
        tmp_path / "iiwa.yaml",
        EMPS,
        sample_time=0.005,
        model__joints=[f"joint_a{n}" for n in range(1, 8)],
        model__inertia=1.0,
        model__damping=0.0,
        input__topic="/effort_controller/commands",
        input__type="float64_multi_array",
    )
    batches = []
    recording = open_recording(data_dir / "bags/iiwa_two_clocks", "mbeso_observer")
    counts = run_recording(recording, load_config(config), [batches.append]).counts
    assert (counts.estimates, counts.inputs, counts.restarts) == (1117, 749, 0)
    driven = np.abs(batches[0]["input"]).max(1) > 0
    started = (batches[0]["arrivals"][driven.argmax()] - batches[0]["arrivals"][0]) / 1e9
    assert 3 < started < 3.3 and driven[driven.argmax() :].all()


@pytest.mark.parametrize(
    ("name", "count"),
    [
        ("talker_sqlite3", 20),
        ("talker_mcap", 20),
        ("split_mcap", 6074),
        ("split_no_metadata", 3177),
        ("service_events_mcap", 10),
        ("empty", 0),
    ],
)
def test_bags_made_elsewhere_are_counted_in_full_before_they_are_refused(
    replay, data_dir, name, count
):
    assert f"It holds {count} messages" in replay(data_dir / "bags" / name, fails=True)


def test_a_split_recording_named_as_on_lyrical_needs_no_metadata(replay):
    Y, U, _ = sea_run(360)
    rows, folder = joint_messages(Y, U), Path("lyrical")
    folder.mkdir()
    for n in range(12):
        (part,) = write_bag(f"part{n}", rows[60 * n : 60 * n + 60]).glob("*.mcap")
        part.rename(folder / f"{n}_my_run_2026_05_31-23_59_{n + 10}.mcap")
    assert (replay(folder)[0][:, -2:] == Rig().play(Y, U).torques).all()
    (folder / "0_my_run_2026_06_01-08_00_00.mcap").touch()
    assert "mixes recordings" in replay(folder, fails=True)


@pytest.mark.parametrize(
    "damage",
    [
        "UPDATE messages SET timestamp = 'soon' WHERE id > 500",
        "UPDATE messages SET timestamp = timestamp / 1e9 + 0.1234 WHERE id > 500",
        "UPDATE messages SET data = 7 WHERE id > 500",
        "UPDATE messages SET data = printf('%.200c', 'x') WHERE id > 500",
        "UPDATE message_definitions SET encoded_message_definition = x'00'",
        "INSERT INTO topics SELECT 9, '/a', x'2f61', 'cdr', '', '' FROM topics LIMIT 1",
        "INSERT INTO topics SELECT 9, x'2f61', type, '', '', '' FROM topics LIMIT 1",
    ],
)
def test_a_table_with_cells_of_the_wrong_type_gives_what_is_left(replay, damage):
    Y, U, _ = sea_run(300)
    (file,) = write_bag("typed", joint_messages(Y, U), "SQLITE3").glob("*.db3")
    with closing(sqlite3.connect(file)) as database, database:
        database.execute(damage)
    found = replay("typed")[0][:, -2:]
    assert len(found) >= 250 and (found == Rig().play(Y, U).torques[: len(found)]).all()


def test_a_topic_whose_type_is_no_text_is_not_listed(mbeso):
    (file,) = write_bag("typed", ROWS, "SQLITE3").glob("*.db3")
    with closing(sqlite3.connect(file)) as database, database:
        database.execute("UPDATE topics SET type = CAST(type AS BLOB) WHERE name LIKE '%states'")
    assert "b'sensor_msgs" not in mbeso("init", "typed", fails=True)


@pytest.mark.parametrize("compression", ["zstd", "bz2", "lz4"])
def test_unpacking_stops_at_its_limit(monkeypatch, compression):
    pytest.importorskip("rosbags", reason=NO_ROSBAGS)
    from mbeso_ros.recordings import unpacking

    library = (
        unpacking.zstd
        if compression == "zstd"
        else import_module(compression.replace("4", "4.frame"))
    )
    packed = library.compress(bytes(6_000_000)) + library.compress(b"end")
    assert unpacking.unpacked(packed, compression) == bytes(6_000_000) + b"end"
    monkeypatch.setattr(unpacking, "MOST_BYTES", 1000)
    with pytest.raises(ValueError, match="limit"):
        unpacking.unpacked(packed, compression)


@settings(max_examples=40)
@given(st.sampled_from(["MCAP", "SQLITE3", "ROS1"]), st.integers(0, 2**32))
def test_no_damage_to_a_bag_is_an_exception(tmp_path_factory, storage, seed):
    folder, random = tmp_path_factory.mktemp("damaged"), np.random.default_rng(seed)
    rows = joint_messages(*sea_run(20)[:2])
    if storage == "ROS1":
        file = write_ros1_bag(folder / "a.bag", rows)
    else:
        (file,) = write_bag(folder / "a", rows, storage).glob("a*")
    data = np.frombuffer(file.read_bytes(), "u1").copy()
    data[random.choice(np.flatnonzero(data), 8)] = random.integers(0, 256, 8)
    file.write_bytes(data[: random.integers(2 * len(data))].tobytes())
    try:
        assert run_recording(open_recording(file, "n"), sea_config(), []).counts.estimates
    except MbesoError as refusal:
        assert str(refusal)


@pytest.mark.parametrize("seed", range(3))
def test_chunks_that_overlap_in_time_are_merged_as_rosbags_merges_them(tmp_path, seed):
    storage = pytest.importorskip("rosbags.rosbag2.storage_mcap", reason=NO_ROSBAGS)
    from mbeso_ros.recordings.ros2_files import read_ros2_file
    from mbeso_ros.recordings.storage import Scan

    random = np.random.default_rng(seed)
    times = (1000 * np.arange(600) + 1000 * random.integers(0, 300, 600) + np.arange(600)).tolist()
    rows = [(f"/{'abc'[k % 3]}", time, random.bytes(9000)) for k, time in enumerate(times)]
    (path,) = write_bag(tmp_path / "bag", rows).glob("*.mcap")
    (reader := storage.McapReader(path)).open()
    assert len(reader.chunks) > 3
    theirs = [(c.topic, t, raw) for c, t, raw in reader.messages(reader.connections[:2])]
    reader.close()
    scan = Scan({"/a", "/b"})
    assert list(read_ros2_file(path, scan)) == theirs and len(theirs) == 400 and not scan.warnings
