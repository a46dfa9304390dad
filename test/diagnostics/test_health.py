from mbeso_ros.diagnostics.findings import ERROR, OK, WARN, Finding
from mbeso_ros.diagnostics.health import Report
from mbeso_ros.diagnostics.kinds import Condition
from support.streams import EPOCH, Rig, T, joint_state, sea_run

Y, U, _ = sea_run(1000)
LATER = EPOCH + 2000 * T


def judge(*messages, **options):
    rig = Rig()
    health = rig.health(EPOCH)
    for raw in messages:
        rig.measurement_message(raw, EPOCH, EPOCH, False)
    return health.report(LATER, **options)


def test_a_silent_topic_is_named():
    report = judge()
    assert report.level == ERROR
    assert "'joint_states'" in report.message and "'joint_commands'" in report.message


def test_a_missing_joint_is_named_with_those_that_arrive():
    message = judge(joint_state(EPOCH, ["knee", "knee_motr", "hip"], [0, 0, 0])).message
    assert "knee_motor/position" in message and "knee, knee_motr, hip" in message
    assert "Did you mean 'knee_motr'" in message


def test_an_empty_field_and_stamps_that_never_match_are_explained():
    assert (
        "position array has 0 values" in judge(joint_state(EPOCH, ["knee", "knee_motor"])).message
    )
    parts = joint_state(EPOCH, ["knee"], [0]), joint_state(9, ["knee_motor"], [0])
    assert "too far apart to be paired" in judge(*parts).message


def test_a_missing_clock_is_named():
    assert "no /clock" in judge(clock_missing=True).message


def test_the_level_follows_the_stream():
    rig = Rig()
    health = rig.health(EPOCH)
    rig.play(Y[:500], U[:500])
    health.note_latency(250_000)
    report = health.report(EPOCH + 500 * T)
    assert report.level == OK and report.figures["measurement_rate_hz"] == 1000
    assert report.figures["latency_max_ms"] == 0.25 and report.figures["innovation"] > 0
    rig.play(Y[503:], U[503:], first=503)
    report = health.report(EPOCH + 1000 * T)
    assert report.level == WARN and "3 lost" in report.message
    assert "have stopped" in health.report(EPOCH + 1400 * T).message


def test_a_report_carries_its_findings_in_the_order_of_its_causes():
    report = judge(clock_missing=True)
    assert [finding.kind for finding in report.findings] == [
        Condition.CLOCK_MISSING,
        Condition.MEASUREMENT_MISSING,
        Condition.INPUT_MISSING,
    ]
    assert report.causes == [(finding.level, finding.text) for finding in report.findings]


def test_silence_at_the_start_is_only_waiting():
    report = Rig().health(EPOCH).report(EPOCH + 500 * T, clock_missing=True)
    assert report.findings == (Finding(Condition.WAITING_FOR_MEASUREMENTS),)


def test_lost_samples_and_missed_deadlines_are_counted_in_their_findings():
    rig = Rig(realtime__deadline=0.001)
    health = rig.health(EPOCH)
    rig.play(Y[:500], U[:500])
    rig.play(Y[503:], U[503:], first=503)
    for latency in (T // 2, 2 * T, 3 * T):
        health.note_latency(latency)
    assert health.report(EPOCH + 1000 * T).findings == (
        Finding(Condition.IRREGULAR_SAMPLES, counters=(("lost", 3),)),
        Finding(Condition.DEADLINE_MISSED, count=2),
    )


def test_an_extended_report_takes_the_worst_level():
    report = Report.from_findings([Finding(Condition.TARED)], {"estimates": 1})
    assert report.level == OK
    assert report.message.startswith("Estimating. A tare")
    extended = report.extended([Finding(Condition.GUARD_MISSING)], {"realtime_priority": 0})
    assert extended.level == ERROR
    assert extended.message.startswith("A tare")
    assert len(extended.findings) == 2
    assert extended.figures == {"estimates": 1, "realtime_priority": 0}
