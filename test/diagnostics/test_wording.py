"""Every kind of finding has a level and a text, and the facts appear in the text."""

import pytest

from mbeso_ros.alignment.episodes import Kind
from mbeso_ros.alignment.status import Counts
from mbeso_ros.diagnostics.findings import ERROR, OK, WARN, Finding
from mbeso_ros.diagnostics.health import IRREGULARITY_COUNTERS
from mbeso_ros.diagnostics.kinds import LEVELS, Condition
from mbeso_ros.diagnostics.wording import COUNTER_WORDS, TEMPLATES
from mbeso_ros.estimation.drift.report import Change, Friction, JointDrift

KINDS = [*Kind, *Condition]
LESS_FRICTION = Change("coulomb_friction", -0.6, -0.4)
FACTS = {
    "count": 3,
    "first": 1.0,
    "last": 2.5,
    "signals": ("knee/position",),
    "estimates": ("knee",),
    "topic": "joint_states",
    "reason": "A stage says so.",
    "counters": (("lost", 3), ("restarts", 1)),
    "timeout": 0.1,
    "own_clock": 12.0,
    "other_clock": 99.0,
    "rate": 500.0,
    "sample_time": 0.001,
    "age": 0.25,
    "priority": 80,
    "user": "ada",
    "refused_cpus": (9,),
    "available_cpus": (0, 1),
    "drifts": (
        JointDrift(
            "knee",
            explanations=((LESS_FRICTION,),),
            friction=Friction(0.9, 0.8, 0.0, (LESS_FRICTION,), is_at_limit=False),
        ),
    ),
}


def test_the_tables_have_each_kind_once():
    # The members are strings, so an episode and a condition of one value would share an entry.
    assert len(set(KINDS)) == len(KINDS)
    assert set(TEMPLATES) == set(KINDS)
    assert set(LEVELS) == set(KINDS)


@pytest.mark.parametrize("kind", KINDS)
def test_every_kind_has_a_wording_that_formats(kind):
    finding = Finding(kind, **FACTS)
    assert finding.level in (OK, WARN, ERROR)
    assert finding.text.endswith(".")
    assert "{" not in finding.text
    assert "  " not in finding.text
    assert "('" not in finding.text


def test_every_counter_of_irregular_samples_has_words():
    assert set(COUNTER_WORDS) == set(IRREGULARITY_COUNTERS)
    assert set(IRREGULARITY_COUNTERS) <= set(vars(Counts()))


@pytest.mark.parametrize(
    ("kind", "words"),
    [
        (Kind.SPIKE, "3 sample(s) from 1.000 s to 2.500 s had a reading of knee/position"),
        (Kind.OTHER_CLOCK, "the clock near 12 s, and messages stamped near 99 s"),
        (Condition.IRREGULAR_SAMPLES, "report: 3 lost sample(s), 1 restart(s)."),
        (Condition.RATE_DIFFERS, "at 500 Hz, and sample_time 0.001 s means 1000 Hz"),
        (Condition.RATE_FAR_OFF, "Set sample_time to 0.002,"),
        (Condition.CPUS_REFUSED, "may not run on 9. Choose from 0, 1."),
        (Condition.PRIORITY_REFUSED, "'ada - rtprio 99'"),
        (Condition.ESTIMATES_TOO_OLD, "up to 0.25 s old"),
    ],
)
def test_the_facts_appear_in_the_text(kind, words):
    assert words in Finding(kind, **FACTS).text


def test_times_that_round_alike_are_one_instant():
    assert "jumped at 1.000 s," in Finding(Kind.JUMP, first=1.0, last=1.0002).text


def test_a_long_list_is_cut_in_the_text_and_kept_in_the_finding():
    finding = Finding(Kind.JUMP, signals=tuple("abcdefghij"))
    assert finding.text.startswith("a, b, c, d, e, f, g, h and 2 more jumped")
    assert len(finding.signals) == 10


def test_braces_in_a_reason_are_passed_on():
    assert Finding(Condition.URDF_REFUSED, reason="No link ${arm}.").text == "No link ${arm}."
