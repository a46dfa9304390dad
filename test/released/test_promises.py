"""What a release offered still works, and the files that it wrote still open.

``version_1`` holds what commit 078fcfe shipped and wrote: its parameter files, the output of its
``identify`` and ``replay``, and a list of its public names. ``version_2`` holds the
same for b7fdb9a, with whole robots, fitted terms, wrenches and contacts. ``version_3`` holds it
for d5464cb, and ``test_third_release.py`` replays its files. Never regenerate them.
"""

import inspect
import json
import re
from functools import reduce
from pathlib import Path

import numpy as np
import pytest

import mbeso_ros
from mbeso_ros.cli.main import main
from mbeso_ros.config.config import load_config
from mbeso_ros.config.paths import message_type
from mbeso_ros.config.table import PARAMETERS
from support.bags import open_bag, read_csv, write_config
from support.released import assert_csv_kept
from support.streams import Rig

FILES = Path(__file__).parent / "version_1"
SECOND = FILES.with_name("version_2")
THIRD = FILES.with_name("version_3")
INTERFACES = [json.loads((each / "interface.json").read_text()) for each in (FILES, SECOND, THIRD)]
REPLAY = ("replay", FILES / "recording.csv", "--config", FILES / "identified.yaml", "--output")


def public(name):
    return reduce(getattr, name.split("."), mbeso_ros)


@pytest.mark.parametrize("name", sorted({name for each in INTERFACES for name in each["python"]}))
def test_a_public_name_takes_the_arguments_that_it_took(name):
    found = public(name)
    assert name.split(".")[0] in mbeso_ros.__all__
    for release in INTERFACES:
        arguments = release["python"].get(name)
        if arguments is not None:
            now = list(inspect.signature(found).parameters.values())
            assert [each.name for each in now[: len(arguments)]] == arguments
            assert all(each.default is not each.empty for each in now[len(arguments) :])


def test_an_optional_argument_keeps_its_default():
    for name, defaults in INTERFACES[2]["python_defaults"].items():
        now = inspect.signature(public(name)).parameters
        for argument, default in defaults.items():
            # JSON has stored each tuple as a list.
            assert json.dumps(now[argument].default) == json.dumps(default), (name, argument)


def test_a_live_parameter_stays_live():
    for name in INTERFACES[2]["live_parameters"]["names"]:
        assert PARAMETERS[name].live, name


@pytest.mark.parametrize("release", INTERFACES)
def test_every_parameter_keeps_its_default_and_its_choices(release):
    for name, (default, choices) in release["parameters"].items():
        assert PARAMETERS[name].default == default, name
        for choice in choices:
            assert PARAMETERS[name].read(choice) in (choice, [choice]), name
            assert name != "input.type" or message_type(name, choice)


@pytest.mark.parametrize("command", INTERFACES[-1]["flags"])
def test_a_command_keeps_its_flags(command, capsys):
    with pytest.raises(SystemExit):
        main([command, "--help"])
    offered = capsys.readouterr().out.replace(",", " ").split()
    assert all(set(each["flags"].get(command, ())) <= set(offered) for each in INTERFACES)


def test_diagnostics_keep_their_keys():
    figures = Rig(contact__threshold=1).health(0).report(1).figures
    assert all(set(each["diagnostics"]["keys"]) <= set(figures) for each in INTERFACES)


@pytest.mark.parametrize("path", sorted(FILES.glob("*.yaml")), ids=lambda path: path.name)
def test_a_parameter_file_gives_an_observer(path, mbeso):
    assert json.loads(mbeso("check", path, "--json"))["model"] == load_config(path).model.type


def test_replay_writes_the_same_csv(mbeso):
    mbeso(*REPLAY, "out.csv")
    now, then = Path("out.csv"), FILES / "estimates.csv"
    assert now.read_text().splitlines()[0] == then.read_text().splitlines()[0]
    np.testing.assert_allclose(read_csv(now), read_csv(then), rtol=0, atol=1e-6)


@pytest.mark.parametrize("storage", ["mcap", "sqlite3"])
def test_replay_writes_the_same_bag(storage, mbeso):
    def contents(path):
        with open_bag(path) as reader:
            read = [
                (each.topic, time, reader.deserialize(raw, each.msgtype))
                for each, time, raw in reader.messages()
            ]
        read.sort(key=lambda row: row[:2])
        labels = [(topic, time, repr(m.header), m.name) for topic, time, m in read]
        return labels, np.concatenate([np.r_[m.position, m.velocity, m.effort] for *_, m in read])

    mbeso(*REPLAY, "out", "--storage", storage)
    now, then = contents(Path("out")), contents(FILES / f"estimates_{storage}")
    assert now[0] == then[0]
    np.testing.assert_allclose(now[1], then[1], rtol=0, atol=1e-6)


@pytest.mark.parametrize("name", ["estimates.csv", "estimates_mcap", "estimates_sqlite3"])
def test_stored_results_open_whole_as_a_recording(name, mbeso):
    topic, prefix = "/mbeso_observer/state", "state/" * name.endswith(".csv")
    write_config(
        "again.yaml",
        measurement__topic=topic,
        measurement__signals=[f"{prefix}knee/position", f"{prefix}knee_motor/position"],
        input__topic=topic,
        input__signals=[f"{prefix}knee/effort"],
    )
    mbeso("replay", FILES / name, "--config", "again.yaml", "--output", "out.csv")
    np.testing.assert_array_equal(
        read_csv("out.csv")[:, 0], read_csv(FILES / "estimates.csv")[:, 0]
    )


def replay_second(mbeso, name, *output):
    if name != "joint":
        pytest.importorskip("pinocchio", reason="a URDF model needs Pinocchio")
    mbeso(
        "replay", SECOND / f"{name}.csv", "--config", SECOND / f"{name}.yaml", "--output", *output
    )


@pytest.mark.parametrize("name", ["joint", "rigid_tree", "elastic_arm"])
def test_a_file_of_the_second_release_gives_its_estimates_and_contacts(name, mbeso):
    replay_second(mbeso, name, "out.csv")
    now, then = Path("out.csv"), SECOND / f"{name}_estimates.csv"
    assert_csv_kept(now, then)
    assert read_csv(now)[:, -1].any()


@pytest.mark.parametrize("storage", ["mcap", "sqlite3"])
def test_a_bag_of_the_second_release_is_written_alike_and_opens_whole(storage, mbeso):
    def contents(path):
        with open_bag(path) as reader:
            read = [
                (c.topic, t, reader.deserialize(raw, c.msgtype)) for c, t, raw in reader.messages()
            ]
        text = repr(sorted(read, key=lambda row: row[:2]))
        number = r"-?\d+\.\d*(?:e[-+]\d+)?"
        return re.sub(rf"{number}|\s", "", text), list(map(float, re.findall(number, text)))

    replay_second(mbeso, "elastic_arm", "out", "--storage", storage)
    stored = SECOND / f"estimates_{storage}"
    now, then = contents(Path("out")), contents(stored)
    # Compared apart from the assertion, since pytest takes minutes to show how such texts differ.
    is_same = now[0] == then[0]
    assert is_same and "contact_joints" in now[0]
    np.testing.assert_allclose(now[1], then[1], rtol=0, atol=1e-6)
    topic = "/mbeso_observer/state"
    signals = {"measurement__topic": topic, "input__topic": topic, "sample_time": 0.002}
    write_config("again.yaml", model__joints=["elbow"], **signals)
    mbeso("replay", stored, "--config", "again.yaml", "--output", "out.csv")
    times = read_csv(SECOND / "elastic_arm_estimates.csv")[:, 0]
    np.testing.assert_array_equal(read_csv("out.csv")[:, 0], times)
