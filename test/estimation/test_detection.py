"""One push is one event, and nothing else is one."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from mbeso_ros.errors import MbesoError
from mbeso_ros.estimation.lag import remainder
from support.sticky import FRICTION, events, played, sticky_config, sticky_run, valid
from support.streams import Rig, sea_run

SMOOTH = {"model__coulomb_friction": 0.0, "contact__threshold": 0.15}


def smooth_run():
    return (each.copy() for each in sticky_run(3, swing=0.8, friction=0.0))


@pytest.mark.parametrize("integral", [0.0, 300.0])
@pytest.mark.parametrize("size", [5.0, -8.0, 20.0])
def test_the_flag_clears_after_a_push_though_the_joint_sticks(size, integral):
    rig = played(*sticky_run(4, ((0.5, 1.5, size),), integral=integral))
    ((start, stop),) = events(rig)
    assert 0.5 < start < 0.6 and 1.5 < stop < 2.0
    if not integral:
        assert abs(rig.torques[-1, 0]) > 0.5


def test_without_the_allowance_for_friction_the_flag_would_stay_up():
    rig = played(*sticky_run(4, ((0.5, 1.5, 5.0),), integral=0.0), contact__friction=0.0)
    assert events(rig)[-1, 1] == np.inf


@pytest.mark.parametrize("swing", [0.02, 0.1, 0.8])
def test_reversals_raise_nothing(swing):
    assert not len(events(played(*sticky_run(5, swing=swing))))


def test_in_motion_a_push_below_the_friction_is_found_and_is_one_event_through_reversals():
    ((start, stop),) = events(played(*sticky_run(5, ((0.9, 4.0, 0.6 * FRICTION),), swing=0.8)))
    assert 0.9 < start < 1.0 and 4.0 < stop < 4.4


@pytest.mark.parametrize("swing", [0.0, 0.5])
def test_a_steady_load_stays_flagged(swing):
    ((start, stop),) = events(played(*sticky_run(12, ((0.8, 99, 5.0),), swing=swing)))
    assert start < 0.9 and stop == np.inf


def test_two_pushes_are_two_events_and_a_noisy_one_at_the_threshold_is_one():
    pushes = ((0.5, 0.7, 1.0), (1.0, 1.2, -1.0), (1.8, 2.8, 0.15))
    rig = played(*sticky_run(3.2, pushes, swing=0.8, friction=0.0), **SMOOTH)
    assert len(events(rig)) == 3 and rig.status.contact_count == 3


@settings(max_examples=12)
@given(st.floats(0.5, 2.4), st.sampled_from([-1, 1]), st.sampled_from([0.0, 0.1, 0.5]))
def test_the_sure_step_is_found_in_the_stated_time(start, sign, swing):
    config = sticky_config()
    (size,) = config.contact.sure_step
    (within,) = config.contact.sure_time(config.design, config.contact.sure_step)
    rig = played(*sticky_run(start + 0.2, ((start, 9, sign * size),), swing=swing))
    assert start < events(rig)[0, 0] <= start + within


def test_the_best_time_is_that_of_a_perfect_model():
    config = sticky_config(**SMOOTH)
    rig = played(*sticky_run(1, ((0.5, 9, 0.4),), swing=0.8, friction=0.0), **SMOOTH)
    (best,) = config.contact.best_time(config.design, np.array([0.4]))
    assert events(rig)[0, 0] - 0.5 == pytest.approx(best, abs=0.003)
    assert np.isnan(config.contact.sure_time(config.design, np.array([0.29]))).all()


def test_the_friction_allowance_fades_as_the_estimate_does():
    design = sticky_config(observer__bandwidth=10.0).design
    fading = [remainder(k / 1000 / design.lag[0]) for k in range(1500)]
    assert fading == pytest.approx(design.error_kernel(1500)[:, 0, 0], abs=0.01)


def test_a_threshold_that_follows_speed_covers_wrong_damping_and_stays_low_at_rest():
    wrong = {**SMOOTH, "model__damping": 0.7}
    assert len(events(played(*smooth_run(), **wrong)))
    assert not len(events(played(*smooth_run(), **wrong, contact__per_speed=0.5)))
    resting = sticky_run(1.5, ((1.0, 9, 0.3),), friction=0.0)
    assert len(events(played(*resting, **wrong, contact__per_speed=0.5))) == 1


@pytest.mark.parametrize("lost", [1, 3, 8, 20, 40, 90, 400])
def test_a_gap_in_readings_and_commands_raises_nothing(lost):
    Y, U = smooth_run()
    for start in (50, 900, 1950):
        Y[start : start + lost] = U[start : start + lost] = np.nan
    rig = played(Y, U, **SMOOTH)
    assert not len(events(rig)) and valid(rig)[-1]


def test_a_push_is_found_through_heavy_loss():
    Y, U = (each.copy() for each in sticky_run(3, ((2.0, 2.5, 1.0),), swing=0.8, friction=0.0))
    lost = np.random.default_rng(0).random(len(Y)) < 0.2
    lost[0], Y[lost], U[lost] = False, np.nan, np.nan
    rig = played(Y, U, **SMOOTH)
    assert events(rig)[:, 0] == pytest.approx([2.02], abs=0.02) and valid(rig)[200:].all()


@pytest.mark.parametrize("fault", ["spike", "zero", "new zero", "late commands", "reset"])
def test_a_fault_raises_nothing(fault):
    Y, U = smooth_run()
    if fault in ("spike", "zero"):
        Y[1200] = (fault == "spike") * (Y[1200] + 0.3)
    if fault == "new zero":
        Y[1200:] += 0.7
    if fault == "late commands":
        U[:700] = np.nan
    rig = played(
        Y, U, lambda rig, k: (fault, k) == ("reset", 1200) and rig.stream.reset(), **SMOOTH
    )
    assert not len(events(rig)) and valid(rig)[-1] and not valid(rig)[0]
    if fault == "late commands":
        assert not valid(rig)[:700].any()


@pytest.mark.parametrize("load", [0.0, 1.0])
def test_commands_that_act_late_raise_nothing_at_a_start(load):
    Y, U = sticky_run(1.5, ((0, 9, 20 * load),), swing=0.8, friction=0.0)
    rig = played(Y[600:-8], U[608:], **SMOOTH, input__delay=8, model__effort_offset=-20 * load)
    assert not len(events(rig)) and valid(rig)[-1]


@pytest.mark.parametrize("load", [0.0, 1.0])
def test_a_restart_or_another_bandwidth_neither_raises_nor_clears_the_flag(load):
    def change(rig, k):
        if k in (800, 1400):
            rig.stream.retune(sticky_config(**SMOOTH, observer__bandwidth=15 if k == 800 else 90))
        if k == 2000:
            rig.stream.reset()

    rig = played(*sticky_run(3, ((0, 9, load),), swing=0.8, friction=0.0), change, **SMOOTH)
    assert events(rig)[:, 1].tolist() == [np.inf] * bool(load)


def test_the_threshold_changes_while_running_with_no_pause():
    def change(rig, k):
        if k in (500, 1000):
            rig.stream.retune(sticky_config(**{**SMOOTH, "contact__threshold": 1500 / k - 1}))

    run = sticky_run(1.5, ((0, 9, 0.8),), swing=0.8, friction=0.0)
    rig = played(*run, change, **SMOOTH)
    assert events(rig)[:, 0] == pytest.approx([0.07, 1.001], abs=0.005) and valid(rig)[80:].all()


@pytest.mark.parametrize(("torques", "flagged"), [((1.5, 0), (0,)), ((0, 1.5), ())])
def test_only_the_link_of_an_sea_can_be_touched(torques, flagged):
    rig = Rig(contact__threshold=0.5).play(*sea_run(400, torques)[:2])
    assert rig.results[-1].contact[:2] == (flagged, True)


def test_a_threshold_within_the_noise_is_warned_of_and_a_bad_one_refused():
    assert not sticky_config().warnings
    assert "false contacts" in sticky_config(observer__bandwidth=400.0).warnings[0]
    for bad in (0, [1.0, 2.0]):
        with pytest.raises(MbesoError, match=r"contact\.threshold"):
            Rig(contact__threshold=bad)


def test_a_tare_zeroes_a_load_clears_the_flag_and_can_be_undone():
    def tare(rig, k):
        if k == 20:
            with pytest.raises(MbesoError, match="still settling"):
                rig.stream.measure_tare()
        if k in (800, 1100):
            rig.stream.set_tare(rig.stream.measure_tare())
        if k == 1500:
            assert rig.stream.tare == pytest.approx([1.0], abs=0.005)
            rig.stream.set_tare(None)

    rig = played(*sticky_run(2, ((0, 9, 1.0),), swing=0.8, friction=0.0), tare, **SMOOTH)
    assert rig.torques[[700, 900, 1400, 1600], 0] == pytest.approx([1, 0, 0, 1], abs=0.06)
    assert events(rig)[1:, 0] == pytest.approx([1.501]) and rig.stream.tare is None
