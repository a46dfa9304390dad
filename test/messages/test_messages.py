"""Messages as real drivers fill them."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from mbeso_ros.config.paths import FLOAT_ARRAY, JOINT_STATE
from mbeso_ros.messages.cdr import Template
from mbeso_ros.messages.estimates import Estimates
from mbeso_ros.messages.outputs import stored_outputs
from mbeso_ros.messages.signals import Picker
from support.streams import EPOCH, Rig, T, float_array, joint_state, sea_config, sea_run, typestore

Y, U, F = sea_run(600)
CLEAN = Rig().play(Y, U).torques
NAMES = ["knee", "knee_motor"]
names = st.lists(st.text("abé/_", min_size=1, max_size=9), max_size=5, unique=True)


def play(measurements, command=None, shared=False, **changes):
    rig = Rig(**changes)
    for k, (y, u) in enumerate(zip(Y, U, strict=True)):
        now = EPOCH + k * T
        for raw in measurements(k, now, y):
            rig.measurement_message(raw, now, now, shared)
        if not shared:
            raw = command(u) if command else joint_state(now, NAMES[1:], effort=u)
            rig.input_message(raw, now + 1000)
    return rig


def plain(k, now, y):
    return [joint_state(now, NAMES, y)]


@given(names, st.randoms(use_true_random=False), st.text("ab", max_size=9), st.booleans())
def test_joints_are_found_by_name_in_any_layout(others, random, frame, little_endian):
    picker = Picker(sea_config().measurement)
    for _ in range(3):
        order = random.sample(others + NAMES, len(others) + 2)
        values = [random.random() for _ in order]
        raw = joint_state(EPOCH + 7, order, values, frame=frame, little_endian=little_endian)
        assert picker.pick(raw) == (EPOCH + 7, tuple(values[order.index(n)] for n in NAMES), None)


@given(st.binary(max_size=40), st.integers(0, 80))
def test_a_corrupt_message_never_raises(noise, at):
    good, picker = joint_state(EPOCH, NAMES, [1, 2]), Picker(sea_config().measurement)
    picker.pick(good)
    reading = picker.pick(good[:at] + noise + good[at + 2 * len(noise) :])
    assert reading is None or len(reading[1]) in (1, 2)


@given(names, st.lists(st.booleans(), min_size=3, max_size=3))
def test_what_we_send_is_what_another_serialiser_reads(joints, filled):
    arrays = [[10.0 * i + j for j in range(len(joints) * each)] for i, each in enumerate(filled)]
    raw = Template(joints, list(map(len, arrays))).pack(EPOCH + 5, *filter(None, arrays))
    read = typestore().deserialize_cdr(raw, JOINT_STATE)
    assert (read.name, read.header.stamp.sec, read.header.stamp.nanosec) == (joints, 18 * 10**8, 5)
    assert [each.tolist() for each in (read.position, read.velocity, read.effort)] == arrays
    raw = Template(None, [3]).pack(0, [1, 2, 3])
    assert typestore().deserialize_cdr(raw, FLOAT_ARRAY).data.tolist() == [1, 2, 3]


def test_state_and_disturbance_messages_carry_the_estimate():
    config = sea_config()
    result = Estimates.of_truth(0, *np.array([[1.0, 1.01], [2, 4], [5, 6]]))
    raw = [
        o.messages(EPOCH, result, 0)[0][1] for o in stored_outputs(config.model, config.settings)
    ]
    state, disturbance = (typestore().deserialize_cdr(each, JOINT_STATE) for each in raw)
    assert state.name == disturbance.name == NAMES
    assert [*state.position, *state.velocity, *disturbance.effort] == [1, 1.01, 2, 4, 5, 6]
    np.testing.assert_allclose(state.effort, [2.1875, -2.1875])


def test_other_publishers_separate_messages_and_unused_nans_change_nothing():
    def split(k, now, y):
        parts = [
            joint_state(now, ["knee"], y[:1], [np.nan]),
            joint_state(now + 123, ["gripper"], [np.nan]),
            joint_state(now, ["wrist", "knee_motor"], [np.nan, y[1]], effort=[1]),
        ]
        return parts if k % 2 else parts[::-1]

    rig = play(split)
    assert np.array_equal(rig.torques, CLEAN) and rig.counts.invalid == 0


@pytest.mark.parametrize("bad", [[np.nan, 1], [1, np.inf], [1.0], [], [1e300, 1]])
def test_a_bad_reading_is_a_lost_sample_and_never_enters_the_state(bad):
    rig = play(lambda k, now, y: [joint_state(now, NAMES, bad if k in (0, 300, 301) else y)])
    assert (rig.counts.invalid, rig.counts.estimates, rig.counts.restarts) == (3, 597, 0)
    assert np.abs(rig.torques[100:] - F).max() < 1e-6


def test_bad_readings_for_longer_than_the_timeout_restart_the_observer():
    rig = play(lambda k, now, y: [joint_state(now, NAMES, [] if 200 <= k < 400 else y)])
    assert rig.counts.restarts == 1 and np.all(np.abs(rig.torques) <= np.abs(F) + 1e-6)


@pytest.mark.parametrize("stamped", [1, 0])
def test_the_input_may_travel_in_the_measurement_with_or_without_stamps(stamped):
    rig = play(
        lambda k, now, y: [joint_state(now * stamped, NAMES, y, effort=[0, *U[k]])], shared=True
    )
    assert np.array_equal(rig.torques, CLEAN)


@pytest.mark.parametrize(
    ("command", "signals"),
    [(float_array, None), (lambda u: float_array([9, 9, *u], ["joints"]), [2])],
)
def test_an_array_is_read_whole_or_by_index(command, signals):
    rig = play(plain, command, input__type="float64_multi_array", input__signals=signals)
    assert np.array_equal(rig.torques, CLEAN)


def test_an_array_of_another_length_is_not_guessed_at():
    rig = play(plain, lambda u: float_array([9, *u]), input__type="float64_multi_array")
    assert rig.counts.inputs == 0 and "2 elements, for 1 input" in rig.decoder.pickers[1].problem()


def test_scale_offset_and_wrap_undo_gears_currents_and_encoder_turns():
    def encoders(k, now, y):
        raw = np.array([y[0] - 0.3, -y[1] * 100 + 2])
        return [] if 400 <= k < 420 else [joint_state(now, NAMES, raw % (2 * np.pi))]

    rig = play(
        encoders,
        lambda u: float_array(u / 4),
        measurement__scale=[1, -0.01],
        measurement__offset=[0.3, 0.02],
        measurement__wrap=2 * np.pi,
        input__type="float64_multi_array",
        input__scale=4,
    )
    np.testing.assert_allclose(rig.torques, np.delete(CLEAN, range(400, 420), 0), atol=1e-6)
