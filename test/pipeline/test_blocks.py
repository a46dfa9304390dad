"""The results do not depend on how a recording is cut into blocks."""

from dataclasses import fields
from functools import cache

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from mbeso_ros.config.config import Config
from mbeso_ros.config.files import load_settings
from mbeso_ros.estimation.estimator import Estimator
from mbeso_ros.messages.estimates import Estimates, joined
from mbeso_ros.pipeline.pipeline import Pipeline
from support.drives import Table
from support.streams import EPOCH, ROOT

FILES = ROOT / "test/released"
# Between them they have every kind of coordinates, term, wrench and contact rule.
RECORDINGS = {
    "version_2/joint": "version_2/joint",
    "version_2/rigid_tree": "version_2/rigid_tree",
    "version_2/elastic_arm": "version_2/elastic_arm",
    "version_3/joint_identified": "version_3/joint",
    "version_3/joint_drive": "version_3/joint",
    "version_3/joint_rigid": "version_3/joint",
    "version_3/arm_identified": "version_3/arm",
    "version_3/arm_geared": "version_3/arm",
    "version_3/quadruped_identified": "version_3/quadruped",
    "version_3/quadruped_flat_foot": "version_3/quadruped",
}
FAULTS = ["even", "loss", "pause", "spike", "rehome", "slow", "brakes", "garbage", "retune", "tare"]
IMU = [f"imu/{of}/{axis}" for of in ("angular_velocity", "linear_acceleration") for axis in "xyz"]


@cache
def recording(name):
    """Return the configuration, the stamps, and the readings of each source."""
    if "joint" not in name:
        pytest.importorskip("pinocchio", reason="a URDF model needs Pinocchio")
    config = Config(load_settings(FILES / f"{name}.yaml"))
    table = Table(FILES / f"{RECORDINGS[name]}.csv")
    groups = [config.measurement.signals, config.input.signals, *([IMU] if config.imu else [])]
    sources = [np.column_stack([table[signal] for signal in group]) for group in groups]
    return config, EPOCH + np.round(table["time"] * 1e9).astype(np.int64), sources


def played(name, faults, seed, cuts):
    """Return all estimates and the status. A block ends after each row for which ``cuts`` holds."""
    config, stamps, sources = recording(name)
    stamps, (Y, U, *others) = stamps.copy(), (each.copy() for each in sources)
    random, period = np.random.default_rng(seed), round(config.sample_time * 1e9)
    at = dict(zip(FAULTS, random.integers(30, len(stamps) - 10, len(FAULTS)), strict=True))
    if "even" in faults:
        stamps = EPOCH + period * np.round((stamps - EPOCH) / period).astype(np.int64)
    if "loss" in faults:
        Y[random.random(len(Y)) < 0.05] = np.nan
    if "pause" in faults:
        stamps[at["pause"] :] += 10**9
    if "spike" in faults:
        Y[at["spike"], 0] += 1
    if "rehome" in faults:
        Y[at["rehome"] :, -1] += 0.7
    if "slow" in faults:
        Y[at["slow"] :, 0] = np.repeat(Y[at["slow"] :: 3, 0], 3)[: len(Y) - at["slow"]]
    if "brakes" in faults:
        U[at["brakes"] :] = 0
    if "garbage" in faults:
        config = Config(config.settings.changed({"measurement.screening": False}))
        Y[at["garbage"], -1] = 1e13

    blocks = []
    pipeline = Pipeline(config, blocks.append, block_size=10**6)
    for row, stamp in enumerate(stamps.tolist()):
        message = [(stamp, each[row].tolist(), None) for each in (Y, U, *others)]
        pipeline.take(message, stamp, stamp)
        if cuts[row]:
            pipeline.flush()
        if "retune" in faults and row == at["retune"]:
            pipeline.retune(config.with_bandwidth(70.0))
        if "tare" in faults and row == at["tare"] and not config.settings["contact.feet"]:
            pipeline.set_tare(np.full(len(config.model.disturbance_names), 0.1))
    pipeline.finish()
    return joined(blocks), pipeline.status()


def assert_same(first, second, garbage=False):
    for field in fields(Estimates):
        one, other = getattr(first, field.name), getattr(second, field.name)
        if callable(one):
            one, other = one(), other()
        if isinstance(one, np.ndarray) or (field.name == "control" and one):
            size = 1 + np.abs(one).max(initial=0)
            # A wrench's normal equations magnify rounding, and so does a reading of 1e13.
            is_solved = field.name in ("wrench", "wrench_deviation", "control")
            tolerance = (1e-6 if is_solved else 1e-9) * (1000 if garbage else 1) * size
            if garbage and field.name == "deviation":
                # Rounding decides whether such a reading counts as rest. Either value is huge.
                other = np.where(np.minimum(one, other) > 1e12, one, other)
            np.testing.assert_allclose(one, other, rtol=0, atol=tolerance, err_msg=field.name)
        else:
            assert list(one or ()) == list(other or ()), field.name


def check_any_split(name, faults, seed, mean_length):
    count = len(recording(name)[1])
    cuts = np.random.default_rng(seed).random(count) < 1 / mean_length
    one_by_one, status = played(name, faults, seed, np.ones(count, bool))
    in_blocks, status_in_blocks = played(name, faults, seed, cuts)
    assert len(one_by_one) > count / 2
    assert_same(one_by_one, in_blocks, "garbage" in faults)
    assert status == status_in_blocks


CASES = (st.sets(st.sampled_from(FAULTS)), st.integers(0, 10**6), st.sampled_from([2, 7, 40, 1e9]))


@pytest.mark.parametrize("name", RECORDINGS)
@settings(max_examples=6)
@given(*CASES)
def test_any_split_into_blocks_gives_the_same_results(name, faults, seed, mean_length):
    check_any_split(name, faults, seed, mean_length)


@pytest.mark.sweep
@pytest.mark.parametrize("name", RECORDINGS)
@settings(max_examples=80)
@given(*CASES)
def test_many_more_splits(name, faults, seed, mean_length):
    check_any_split(name, faults, seed, mean_length)


@pytest.mark.parametrize("faults", [{"even"}, {"loss", "rehome"}], ids=["even", "uneven"])
@pytest.mark.parametrize("name", RECORDINGS)
def test_ordinary_samples_give_what_the_general_code_does(name, faults, monkeypatch):
    whole = np.zeros(len(recording(name)[1]), bool)
    usual, _ = played(name, faults, 1, whole)
    monkeypatch.setattr(Estimator, "_count_ordinary", lambda *arguments: 0)
    assert_same(usual, played(name, faults, 1, whole)[0])
