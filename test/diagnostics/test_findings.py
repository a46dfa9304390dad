"""The kinds and facts that a pipeline's status gives, without their words."""

from dataclasses import FrozenInstanceError, replace

import pytest

from mbeso_ros.alignment.episodes import Episode, Kind
from mbeso_ros.diagnostics.findings import OK, WARN, Finding, findings
from mbeso_ros.diagnostics.kinds import Condition
from support.streams import Rig

SECOND = 10**9


def found(episodes=None, time_offset=0, **changes):
    """Return the findings of a series elastic actuator whose status has these entries."""
    rig = Rig()
    status = replace(rig.status, episodes=episodes or {}, **changes)
    return findings(rig.stream.config, status, time_offset)


def test_a_new_pipeline_has_no_findings():
    rig = Rig()
    assert findings(rig.stream.config, rig.status) == {}


def test_an_episode_gives_its_count_times_signals_and_estimates():
    episode = Episode(3, 11 * SECOND, 12 * SECOND, {0})
    spike = Finding(
        Kind.SPIKE,
        count=3,
        first=1.0,
        last=2.0,
        signals=("knee/position",),
        estimates=("knee", "knee_motor"),
        topic="joint_states",
    )
    assert found({Kind.SPIKE: episode}, time_offset=10 * SECOND) == {"spike": spike}


@pytest.mark.parametrize(
    ("kind", "fewest"), [(Kind.SPIKE, 1), (Kind.SECOND_PUBLISHER, 2), (Kind.STALE, 20)]
)
def test_too_few_occurrences_are_no_finding(kind, fewest):
    assert kind not in found({kind: Episode(fewest - 1, signals={0})})
    assert kind in found({kind: Episode(fewest, signals={0})})


def test_an_episode_of_commands_needs_an_input_and_names_its_topic():
    assert not found({Kind.ZERO_COMMAND: Episode(5)})
    finding = found({Kind.ZERO_COMMAND: Episode(5, signals={0})})["zero_command"]
    assert finding.topic == "joint_commands"


@pytest.mark.parametrize("moved", [False, True])
def test_a_jump_lasts_while_the_zero_has_moved(moved):
    jump = found({Kind.JUMP: Episode(1, signals={0})}, zero_has_moved=moved)["jump"]
    assert jump.lasting == moved


def test_two_clocks_are_given_in_seconds():
    clocks = (15 * SECOND, 70 * SECOND)
    finding = found({Kind.OTHER_CLOCK: Episode(2)}, 10 * SECOND, clocks=clocks)["other_clock"]
    assert (finding.own_clock, finding.other_clock) == (5.0, 60.0)


@pytest.mark.parametrize(
    ("is_far", "kind", "level"),
    [(False, Condition.RATE_DIFFERS, OK), (True, Condition.RATE_FAR_OFF, WARN)],
)
def test_another_rate_is_a_warning_only_if_it_is_far_off(is_far, kind, level):
    finding = found(rate=500.0, rate_is_far=is_far)["rate"]
    assert finding == Finding(kind, lasting=True, rate=500.0, sample_time=0.001)
    assert finding.level == level


def test_a_finding_cannot_be_changed():
    with pytest.raises(FrozenInstanceError):
        Finding(Kind.SPIKE).count = 2
