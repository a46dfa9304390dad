"""Signals by their path in any message type. rosbags does the serialising."""

import sqlite3
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from mbeso_ros.errors import MbesoError
from mbeso_ros.messages.signals import Picker
from mbeso_ros.recordings.definitions import find_schema
from support.bags import read_csv, write_config
from support.streams import EPOCH, NO_ROSBAGS, Rig, T, sea_config, sea_run

typesys = pytest.importorskip("rosbags.typesys", reason=NO_ROSBAGS)

DRIVES, DYNAMIC = "acme_msgs/msg/Drives", "control_msgs/msg/DynamicJointState"
TEXTS = {
    "acme_msgs/msg/Drive": "uint8 OFF=0\nstring name\nbool on\nfloat32 link_angle  # rad\n"
    "int64 counts\nfloat64[3] angles\nstring<=20 note\nint16[<=4] flags\nfloat64 torque\n",
    DRIVES: "uint8 mode\nstd_msgs/Header header\nDrive[] drives\nstring[] joint_names\n"
    "geometry_msgs/Vector3[2] pair\nfloat64[] effort\n",
    "control_msgs/msg/InterfaceValue": "string[] interface_names\nfloat64[] values\n",
    DYNAMIC: "std_msgs/Header header\nstring[] joint_names\nInterfaceValue[] interface_values\n",
}
OWN = {
    "measurement.type": DRIVES,
    "measurement.signals": ["drives[knee].angles[1]", "drives[knee].counts"],
    "measurement.scale": [1.0, 2.0**-50],
    "input.topic": "joint_states",
    "input.signals": ["effort[knee]"],
}
Y, U, _ = sea_run(300)
EXPECTED = Rig().play(Y, U).torques


def store_of(kind):
    store = typesys.get_typestore(kind)
    for name, text in TEXTS.items():
        store.register(typesys.get_types_from_msg(text, name))
    return store


STORE = store_of(typesys.Stores.ROS2_HUMBLE)


def header(stamp):
    time = STORE.types["builtin_interfaces/msg/Time"](*divmod(stamp, 10**9))
    return STORE.types["std_msgs/msg/Header"](time, "base")


def drives(stamp, y, u, names=("hip", "knee"), note="", flags=0, **options):
    each = [
        STORE.types["acme_msgs/msg/Drive"](
            *(name, True, 0.25, round(y[1] * 2**50) * (name == "knee")),
            *(np.array([0, y[0], 0.0]), note, np.arange(flags, dtype="i2"), 0.0),
        )
        for name in names
    ]
    pair = [STORE.types["geometry_msgs/msg/Vector3"](0, k, 0) for k in (1, 2)]
    efforts = np.array([u[0] * (name == "knee") for name in names], dtype=float)
    made = STORE.types[DRIVES](1, header(stamp), each, list(names), pair, efforts)
    return bytes(STORE.serialize_cdr(made, DRIVES, **options))


def dynamic(stamp, y, u):
    value = STORE.types["control_msgs/msg/InterfaceValue"]
    values = [
        value(["position"], np.zeros(1)),
        value(["effort", "motor_position", "position"], np.array([u[0], y[1], y[0]])),
    ]
    return STORE.serialize_cdr(
        STORE.types[DYNAMIC](header(stamp), ["hip", "knee"], values), DYNAMIC
    )


def recorded(kind, make, storage):
    from rosbags import rosbag1, rosbag2

    rows = [(EPOCH + k * T, make(EPOCH + k * T, Y[k], U[k])) for k in range(len(Y))]
    if storage == "ROS1":
        with rosbag1.Writer("in.bag") as writer:
            old = store_of(typesys.Stores.ROS1_NOETIC)
            topic = writer.add_connection("/joint_states", kind, typestore=old)
            for time, raw in rows:
                writer.write(topic, time, STORE.cdr_to_ros1(raw, kind))
        return "in.bag"
    with rosbag2.Writer("bag", version=8, storage_plugin=rosbag2.StoragePlugin[storage]) as writer:
        topic = writer.add_connection("/joint_states", kind, typestore=STORE)
        for row in rows:
            writer.write(topic, *row)
    return "bag"


@pytest.mark.parametrize("storage", ["MCAP", "SQLITE3", "ROS1"])
def test_a_nested_type_gives_the_estimates_of_a_joint_state(replay, storage):
    def changing(stamp, y, u):
        k = (stamp - EPOCH) // T
        return drives(stamp, y, u, ("hip", "knee")[:: (-1) ** (k // 7)], "x" * (k % 5), k % 3)

    rows, _ = replay(recorded(DRIVES, changing, storage), **OWN)
    assert rows[:, -2:] == pytest.approx(EXPECTED, abs=1e-8)


def test_a_dynamic_joint_state_gives_them_too(replay):
    bag = recorded(DYNAMIC, dynamic, "MCAP")
    keys = {
        "measurement.type": DYNAMIC,
        "input.topic": "joint_states",
        "input.signals": ["knee/effort"],
    }
    rows, _ = replay(bag, **keys, measurement__signals=["knee/position", "knee/motor_position"])
    assert (rows[:, -2:] == EXPECTED).all()
    said = replay(bag, **keys, measurement__signals=["knee/position", "knee/motor"], fails=True)
    assert "effort, motor_position, position" in said


def test_a_cut_off_bag_keeps_its_definitions(replay):
    (file,) = Path(recorded(DRIVES, drives, "MCAP")).glob("*.mcap")
    file.write_bytes(file.read_bytes()[:40_000])
    rows, said = replay("bag", **OWN)
    assert "cut off" in said and rows[:, -2:] == pytest.approx(EXPECTED[: len(rows)], abs=1e-8)


def test_a_bag_without_definitions_takes_msg_files(mbeso):
    (file,) = Path(recorded(DRIVES, drives, "SQLITE3")).glob("*.db3")
    with closing(sqlite3.connect(file)) as database, database:
        database.execute("DELETE FROM message_definitions")
    command = ["replay", "bag", "--config", write_config("a.yaml", **OWN), "--output", "out.csv"]
    assert "with --msg" in mbeso(*command, fails=True)
    for name, text in TEXTS.items():
        Path("src", name).parent.mkdir(parents=True, exist_ok=True)
        Path("src", f"{name}.msg").write_text(text, "utf-8-sig", newline="\r\n")
    mbeso(*command, "--msg", "src")
    assert read_csv("out.csv")[:, -2:] == pytest.approx(EXPECTED, abs=1e-8)


def picker(*signals):
    config = sea_config(**{**OWN, "measurement.signals": list(signals)})
    made = Picker(config.measurement)
    made.define(find_schema(DRIVES, STORE.generate_msgdef(DRIVES, ros_version=2)[0], []))
    return made


@given(st.text(max_size=6), st.integers(0, 4), st.booleans(), st.integers(0, 2**31 * 10**9 - 1))
def test_values_are_found_behind_any_padding_in_either_byte_order(note, flags, little, stamp):
    raw = drives(stamp, [1.5, 2.0], [3.0], note=note, flags=flags, little_endian=little)
    assert picker("drives[1].link_angle", "pair[1].y").pick(raw) == (stamp, (0.25, 2.0), None)
    assert picker("drives[hip].on", "effort[1]").pick(raw)[1] == (1.0, 3.0)


@pytest.mark.parametrize(
    ("path", "cause"),
    [
        ("drives[0].link_angel", "Did you mean 'link_angle'"),
        ("drives.torque", "'drives' is an array"),
        ("mode[0]", "'mode' is no array"),
        ("pair[2].x", "has 2 elements"),
        ("drives[0].note", "no number"),
    ],
)
def test_a_wrong_path_gets_those_that_exist(path, cause):
    with pytest.raises(MbesoError, match=cause) as refusal:
        picker("mode", path)
    assert "drives[i].link_angle, drives[i].counts, drives[i].angles[i]" in str(refusal.value)


def test_a_missing_name_is_another_drive_s_message_and_a_short_array_a_bad_one():
    raw = drives(EPOCH, [1.5, 2.0], [3.0])
    named = picker("mode", "drives[nee].torque")
    assert named.pick(raw)[1:] == ((1.0,), [0]) and "Did you mean 'knee'" in named.problem()
    assert np.isnan(picker("mode", "drives[2].torque").pick(raw)[1][1])


@given(st.data())
def test_a_damaged_message_is_never_an_exception(data):
    raw, made = bytearray(drives(EPOCH, [1.5, 2.0], [3.0])), picker(*OWN["measurement.signals"])
    for at, byte in data.draw(
        st.lists(st.tuples(st.integers(0, len(raw) - 1), st.integers(0, 255)))
    ):
        raw[at] = byte
    reading = made.pick(bytes(raw[: data.draw(st.integers(0, 2 * len(raw)))]))
    assert reading is None or len(reading[1]) == len(reading[2] or "ab")
