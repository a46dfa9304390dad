"""A field of a sensor_msgs/Imu whose covariance starts with -1 is named, and is no reading."""

import math
from dataclasses import replace

import numpy as np
import pytest

from support.legs import IMU, bag_rows, trot, write_walk  # isort: skip
from benchmarks.legs import parameters
from mbeso_ros.config.config import Config
from mbeso_ros.config.files import load_settings
from mbeso_ros.config.paths import IMU_FIELDS
from mbeso_ros.config.settings import Settings
from mbeso_ros.messages.signals import Picker
from mbeso_ros.recordings.definitions import find_schema
from support.bags import write_bag, write_config
from support.streams import EPOCH, Rig, typestore

TOPIC = "/imu/data"
TYPES = {TOPIC: IMU, "/gyro": IMU}


def marked(raw, field, value=-1.0):
    """Return the message with that first element of a covariance, and its readings as they were."""
    message = typestore().deserialize_cdr(raw, IMU)
    covariance = np.r_[value, np.zeros(8)]
    return bytes(
        typestore().serialize_cdr(replace(message, **{f"{field}_covariance": covariance}), IMU)
    )


def rows_with(field, is_marked=lambda number: True):
    rows = bag_rows(*trot("rigid"))[:800]
    return [
        (topic, time, marked(raw, field) if topic == TOPIC and is_marked(number) else raw)
        for number, (topic, time, raw) in enumerate(rows)
    ]


def settings():
    return parameters(*trot("rigid"), imu__topic="imu/data")


@pytest.mark.parametrize("field", IMU_FIELDS)
def test_each_command_refuses_a_field_that_is_always_absent(mbeso, field):
    bag = write_bag("bag", rows_with(field), types=TYPES)
    write_config("robot.yaml", settings())
    urdf = trot("rigid")[0].urdf
    for command in (
        ("init", bag, "--urdf", urdf, "--output", "a.yaml"),
        ("replay", bag, "--config", "robot.yaml", "--output", "a.csv"),
        ("identify", bag, "--config", "robot.yaml", "--output", "a.yaml"),
    ):
        said = mbeso(*command, fails=True)
        assert f"{field} is marked absent" in said and said.count("marked absent") == 1


def test_init_takes_the_imu_that_has_both_fields(mbeso):
    whole = rows_with("orientation")
    gyro = [("/gyro", *row[1:]) for row in rows_with("linear_acceleration") if row[0] == TOPIC]
    bag = write_bag("bag", sorted(whole + gyro, key=lambda row: row[1]), types=TYPES)
    mbeso("init", bag, "--urdf", trot("rigid")[0].urdf, "--output", "a.yaml")
    assert load_settings("a.yaml")["imu.topic"] == TOPIC


def test_init_reads_the_mark_in_a_table(mbeso):
    robot, walk = trot("rigid")
    with open(write_walk("a.csv", robot, walk)) as file:
        header, *rows = file.read().splitlines()
    lines = [f"{header},imu/angular_velocity_covariance[0]", *(f"{row},-1" for row in rows)]
    with open("b.csv", "w") as file:
        file.write("\n".join(lines) + "\n")
    said = mbeso("init", "b.csv", "--urdf", robot.urdf, "--output", "a.yaml", fails=True)
    assert "angular_velocity is marked absent" in said


def test_a_field_that_is_absent_for_a_while_is_named_and_makes_contacts_invalid(mbeso):
    rows = rows_with("angular_velocity", lambda number: number >= 600)
    bag = write_bag("bag", rows, types=TYPES)
    write_config("robot.yaml", settings())
    said = mbeso("replay", bag, "--config", "robot.yaml", "--output", "out.csv")
    assert "In 100 of 400 message(s)" in said and "angular_velocity is marked absent" in said
    valid = np.genfromtxt("out.csv", delimiter=",", names=True)["contact_valid"]
    assert valid[200:300].all() and not valid[330:].any()


def test_the_picker_gives_no_reading_for_an_absent_field_and_names_it_until_it_is_back():
    picker = Picker(Config(Settings(settings())).imu)
    picker.define(find_schema(IMU, "", ()))
    raw = next(row[2] for row in rows_with("orientation") if row[0] == TOPIC)
    sound = picker.pick(raw)[1]
    assert picker.pick(marked(raw, "linear_acceleration", 0.01))[1] == sound
    assert not picker.problem()
    values = picker.pick(marked(raw, "linear_acceleration"))[1]
    assert values[:3] == sound[:3] and all(map(math.isnan, values[3:]))
    assert "linear_acceleration is marked absent" in picker.problem()
    for _ in range(100):
        picker.pick(raw)
    assert not picker.problem()


def test_the_nodes_diagnostics_name_it():
    rig = Rig(Config(Settings(settings())))
    health = rig.health(EPOCH)
    rig.decoder.pickers[2].define(find_schema(IMU, "", ()))
    for topic, time, raw in rows_with("linear_acceleration"):
        rig.stream.take(rig.decoder.decode(topic.lstrip("/"), raw), time, time)
    report = health.report(EPOCH + 10**10)
    assert report.level == 2 and "linear_acceleration is marked absent" in report.message
