"""The joint controller's parameters and references, as far as they need no running node."""

import math

import numpy as np
import pytest

from mbeso_ros.config.config import Config, resolve_topic
from mbeso_ros.config.settings import Settings
from mbeso_ros.diagnostics.kinds import Condition
from mbeso_ros.errors import MbesoError
from mbeso_ros.messages.cdr import Template
from mbeso_ros.nodes.joint_wiring import CommandLayout, check_wiring, needs_guard
from mbeso_ros.nodes.references import References
from support.joint_node import tuned
from support.streams import SEA_VALUES, dotted

OWN = {"input__topic": "/cell/effort_commands", "input__delay": 1}
TWO_JOINTS = SEA_VALUES | {"model.joints": ["hip", "knee"]}


def check(**changes):
    config = Config(Settings(tuned() | dotted(changes)))
    check_wiring(config, lambda topic: resolve_topic(topic, "/cell/mbeso_observer"))
    return config


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"joint_control__bandwidth": None}, "has no torque loop. Run `mbeso tune`"),
        ({"joint_control__stiffness": [1.0, 2.0]}, "joint_control.stiffness"),
        ({"joint_control__command_topic": "my commands"}, "command_topic is 'my commands'"),
        ({"joint_control__command_topic": "/cell/joint_states"}, "same topic as measurement.topic"),
        ({"joint_control__reference_topic": "effort_commands"}, "as joint_control.reference_topic"),
        ({"input__delay": -2}, "would act too late. Set input.topic"),
        (OWN | {"input__delay": -1}, "input.delay is -1. Set it to 1"),
        (OWN | {"input__delay": 0}, "input.delay is 0. Set it to 1"),
        (OWN | {"input__signals": ["knee/velocity"]}, "remove input.signals"),
        (OWN | {"joint_control__command_type": "float64_multi_array"}, "Set input.type to float64"),
    ],
)
def test_wiring_that_cannot_work_is_refused_with_its_fix(changes, words):
    with pytest.raises(MbesoError, match=words):
        check(**changes)


def test_a_command_has_the_names_and_the_zero_of_the_input_signals():
    config = check(**OWN, input__signals=["drive/effort"], input__scale=0.01, input__offset=-20.48)
    layout = CommandLayout(config.settings)
    assert layout.signals == ["drive/effort"]
    assert layout.zero == pytest.approx([2048])
    assert CommandLayout(Settings(TWO_JOINTS)).signals == ["hip_motor/effort", "knee_motor/effort"]


def test_only_a_file_with_a_command_topic_needs_a_guard():
    assert needs_guard(Settings(tuned()))
    assert not needs_guard(Settings(tuned() | {"joint_control.command_topic": None}))


def message(names, position=(), velocity=(), effort=()):
    arrays = (position, velocity, effort)
    return Template(names, [len(each) for each in arrays]).pack(0, *filter(None, arrays))


def test_joints_are_matched_by_name_and_each_has_its_own_age():
    references = References(Settings(TWO_JOINTS))
    references.take(message(["knee", "hip"], position=[2.0, 1.0], effort=[4.0, 3.0]), now=0.0)
    first = references.current(0.05)
    np.testing.assert_equal(first[:3], [[3, 4], [1, 2], [0, 0]])

    references.take(message(["knee"], velocity=[5.0]), now=0.08)
    np.testing.assert_equal(references.current(0.09)[:3], [[3, 0], [1, 0], [0, 5]])
    np.testing.assert_equal(first.torque, [3, 4])
    assert not references.take_findings()

    assert references.current(0.11) is None
    (finding,) = references.take_findings()
    assert (finding.kind, finding.signals) == (Condition.REFERENCE_MISSING, ("hip",))


@pytest.mark.parametrize(
    ("raw", "words"),
    [
        (message(["knee"], effort=[math.nan]), "effort of 'knee' is nan"),
        (message(["knee"], position=[-math.inf]), "position of 'knee' is -inf"),
        (message(["knee"], velocity=[1e300]), "velocity of 'knee' is 1e+300"),
        (message(["knee", "ankle"], effort=[1.0, 1.0]), "unknown joint 'ankle'. Use the names hip"),
        (message(["knee", "hip"], effort=[1.0]), "effort has 1 value(s) for 2 name(s)"),
        (message(["knee"], effort=[1.0, 2.0]), "effort has 2 value(s) for 1 name(s)"),
        (message(["knee", "knee"], effort=[1.0, 2.0]), "names a joint twice"),
        (message([], effort=[1.0]), "names no joint"),
        (message(["knee"]), "has no values"),
        (message(["knee"], effort=[1.0])[:-3], "cannot be decoded"),
    ],
    ids=lambda each: each if isinstance(each, str) else "",
)
def test_a_bad_reference_is_named_and_changes_nothing(raw, words):
    references = References(Settings(TWO_JOINTS))
    references.take(message(["hip", "knee"], effort=[7.0, 8.0]), now=0.0)
    references.take(raw, now=0.08)
    np.testing.assert_equal(references.current(0.09).torque, [7, 8])
    assert references.current(0.11) is None
    refused, missing = references.take_findings()
    assert words in refused.text
    assert missing.signals == ("hip", "knee")


def test_a_stiffness_never_pulls_towards_a_position_that_was_not_given():
    settings = Settings(TWO_JOINTS)
    references = References(settings)
    references.take(message(["hip", "knee"], effort=[0.0, 0.0]), now=0.0)
    assert references.current(0.0) is not None
    references.set_impedance(settings.changed({"joint_control.stiffness": [0.0, 50.0]}))
    assert references.current(0.0) is None
    (finding,) = references.take_findings()
    assert (finding.kind, finding.signals) == (Condition.POSITION_MISSING, ("knee",))
