"""The controller against an actuator with its own equations."""

import copy
import math
from dataclasses import replace

import numpy as np
import pytest

from benchmarks.actuator import blocked, moved
from benchmarks.torque_control import ACTUATORS, best_dob_errors, ours, task_errors
from mbeso_ros import JointController, MbesoError
from support.streams import ROOT
from support.torque_loops import KNEE, SMOOTH, analysis_of, controlled, on_bench, tuned_file

OTHERS = [pytest.param(name, marks=pytest.mark.sweep) for name in list(ACTUATORS)[1:]]


def holding(torque):
    return lambda _time: {"torque": torque}


def test_it_tracks_within_a_tenth_of_a_newton_metre():
    assert task_errors(KNEE, lambda: ours(tuned_file())).max() < 0.07


@pytest.mark.sweep
@pytest.mark.timeout(600)
@pytest.mark.parametrize("name", ACTUATORS)
def test_it_beats_the_best_disturbance_observer(name):
    actuator, settings = ACTUATORS[name], tuned_file(name)
    ratios = task_errors(actuator, lambda: ours(settings)) / best_dob_errors(actuator, settings)
    print(f"{name}: {ratios.round(2)} of the DOB's errors")
    assert ratios.max() < 1 and ratios.prod() ** (1 / 3) < 0.7


def test_known_friction_is_fed_forward():
    without = tuned_file().changed({"joint_control.friction_share": 0.0})
    runs = [controlled(on_bench(moved), 2.0, settings=each) for each in (tuned_file(), without)]
    fed, unfed = (run.after("torques", 1).std() for run in runs)
    assert fed < 0.75 * unfed


def rings(actuator, settings, motion, gain=1.0):
    """Whether the ringing that a small step starts grows to a good part of the drive's limit."""
    bench = on_bench(motion, actuator=actuator)
    size = actuator.max_effort / 200
    run = controlled(
        bench, 2.5, lambda time: {"torque": size * (0.3 < time < 0.35)}, settings, gain=gain
    )
    assert set(run.modes) == {"controlling"}
    return np.abs(run.after("efforts", 2.2)).max() * max(gain, 1) > actuator.max_effort / 4


@pytest.mark.parametrize("load", ["own link", "blocked"])
@pytest.mark.parametrize("name", ["config/sea.yaml", *OTHERS])
def test_the_stated_margins_hold_within_15_percent_on_both_sides(name, load):
    # Friction would hide a ringing that is only just unstable.
    actuator = replace(ACTUATORS[name], friction=0.0, friction_per_load=0.0)
    settings = tuned_file(name).changed({"joint_control.friction_share": 0.0})
    analysis = analysis_of(settings)
    motion = blocked if load == "blocked" else None
    stated = analysis.margins(
        analysis.problem.loaded(math.inf) if motion else analysis.problem.nominal
    )
    for share in (0.85, 1.15):
        assert rings(actuator, settings, motion, gain=share * stated.gain) == (share > 1)
        later = replace(actuator, delay=actuator.delay + share * stated.delay)
        assert rings(later, settings, motion) == (share > 1)
        if stated.lower_gain < math.inf:
            assert rings(actuator, settings, motion, gain=1 / (share * stated.lower_gain)) == (
                share > 1
            )


@pytest.mark.parametrize("factor", [0.5, 1, 4, 20])
@pytest.mark.parametrize("name", ["config/sea.yaml", *OTHERS])
def test_it_is_stable_from_half_to_twenty_times_the_links_inertia(name, factor):
    actuator = ACTUATORS[name]
    bench = on_bench(actuator=actuator, link_inertia=factor * actuator.link_inertia)
    size = actuator.max_effort / 40
    pulses = lambda time: {"torque": size * ((0.2 < time < 0.3) - (0.3 < time < 0.4))}  # noqa: E731
    run = controlled(bench, 1.5, pulses, tuned_file(name))
    assert set(run.modes) == {"controlling"}
    # Friction that is fed forward may leave a small limit cycle at rest.
    assert np.abs(run.after("torques", 1.2)).max() < 0.01 * actuator.max_effort


@pytest.mark.parametrize("wall", [500.0, 5e3, 1e5])
def test_it_presses_on_a_wall(wall):
    run = controlled(on_bench(wall=wall), 2.0, holding(5.0))
    assert run.after("torques", 1.5) == pytest.approx(5, abs=0.1)


def test_it_comes_out_of_saturation_without_winding_up():
    run = controlled(on_bench(blocked), 2.0, lambda time: {"torque": 100.0 if time < 1 else -20.0})
    assert np.abs(run.efforts).max() == 40
    assert run.after("torques", 0.7, 1).min() > 30
    assert run.after("torques", 1.3) == pytest.approx(-20, abs=0.3)
    assert set(run.modes) == {"controlling"}


@pytest.mark.parametrize("factor", [0.5, 1, 20])
def test_it_holds_a_position_with_the_stiffness_that_is_asked_for(factor):
    bench = on_bench(link_inertia=factor * KNEE.link_inertia)

    def reference(time):
        bench.external = 4.0 * (time > 1.2)
        return {"position": 0.3, "stiffness": 80.0, "damping": 4.0}

    run = controlled(bench, 2.4, reference)
    assert run.after("angles", 1.1, 1.2) == pytest.approx(0.3, abs=0.002)
    assert run.after("angles", 2.2) == pytest.approx(0.3 + 4 / 80, abs=0.002)


@pytest.mark.sweep
def test_the_stiffness_that_is_stated_is_the_edge_of_stability():
    analysis, settings = (
        analysis_of(tuned_file()),
        tuned_file().changed({"joint_control.friction_share": 0.0}),
    )
    edge = analysis.most_stiffness(2.0)
    for share in (0.95, 1.5):
        swings = []
        for joint in analysis.problem.loads()[:-1]:
            bench = on_bench(actuator=SMOOTH, link_inertia=joint.link_inertia)
            asked = {"position": 0.01, "stiffness": share * edge, "damping": 2.0}
            run = controlled(bench, 1.5, lambda _time, asked=asked: asked, settings)
            swings.append(np.ptp(run.after("angles", 1.0)))
        assert (max(swings) > 0.03) == (share > 1)


def test_it_starts_under_a_load_without_a_bump():
    bench = on_bench(blocked)
    bench.motor = 10 / KNEE.stiffness
    run = controlled(bench, 0.5, holding(4.0))
    assert run.efforts[0] == pytest.approx(10, abs=0.1)
    assert run.torques.min() > 3.5 and run.torques.max() < 10.2
    assert np.abs(np.diff(run.efforts)).max() < 4


def test_a_motor_that_holds_a_heavy_load_from_the_start_need_not_move():
    controller = JointController(tuned_file())
    for k in range(200):
        (effort,) = controller.step(k * 0.001, [0.0, 30 / KNEE.stiffness], torque=30.0)
    assert controller.mode == "controlling" and effort == pytest.approx(30, abs=2)


def test_a_few_lost_samples_are_bridged():
    def read(time, bench):
        return None if round(time * 1000) % 50 >= 47 else bench.read()

    run = controlled(on_bench(moved), 1.5, holding(5.0), read=read)
    assert set(run.modes) == {"controlling"}
    assert run.after("torques", 0.5).std() < 0.1


def test_when_samples_stop_it_damps_then_gives_zero_and_starts_anew_when_they_return():
    def read(time, bench):
        return None if 0.5 < time < 1.3 else bench.read()

    run = controlled(on_bench(blocked), 2.0, holding(5.0), read=read)
    assert set(run.after("modes", 0.53, 1.0)) == {"damping"}
    assert np.abs(run.after("efforts", 0.53, 1.0)).max() < 1
    assert (
        set(run.after("modes", 1.03, 1.3)) == {"off"} and not run.after("efforts", 1.03, 1.3).any()
    )
    assert run.after("torques", 1.7) == pytest.approx(5, abs=0.1)


def test_after_a_re_homing_it_damps_the_motor_and_waits_to_be_resumed():
    def read(time, bench):
        return np.add(bench.read(), [0.3 * (time > 0.6), 0.0])

    bench = on_bench(actuator=SMOOTH, link_damping=0.1)
    run = controlled(bench, 1.4, holding(0.5), read=read)
    assert set(run.after("modes", 0.62, 1.1)) == {"damping"} and run.modes[-1] == "off"
    assert run.after("efforts", 0.63, 0.65).max() < -5 and abs(bench.motor_speed) < 0.05
    assert "new zero" in run.controller.cause
    # The readings keep their new zero, and the controller its old one.
    run.controller.resume()
    for k in range(1400, 2000):
        bench.step(*run.controller.step(k * 0.001, read(1.0, bench)))
    assert (run.controller.mode, run.controller.cause) == ("controlling", None)
    assert abs(bench.torque) < 0.1


@pytest.mark.parametrize("signal", [0, 1])
@pytest.mark.parametrize("screening", [True, False])
def test_a_jump_of_a_reading_never_reaches_the_effort(signal, screening):
    def read(time, bench):
        return bench.read() + 0.05 * np.eye(2)[signal] * (time > 0.8)

    asked = {"position": 0.1, "stiffness": 80.0, "damping": 4.0}
    settings = tuned_file().changed({"measurement.screening": screening})
    run = controlled(on_bench(), 1.2, lambda _time: asked, settings, read)
    assert "controlling" not in run.after("modes", 0.84)
    assert np.ptp(run.after("angles", 0.8)) < 0.01


def test_a_blow_on_the_link_is_no_fault():
    bench = on_bench()

    def reference(time):
        bench.external = 40.0 * (0.3 < time < 0.304)
        return {"stiffness": 80.0, "damping": 4.0}

    run = controlled(bench, 1.0, reference)
    assert set(run.modes) == {"controlling"} and abs(bench.link) < 0.002


def test_after_a_long_gap_the_turn_of_an_encoder_that_wraps_is_not_guessed():
    # The motor's encoder turns a hundred times for each turn of the joint.
    turn = 2 * math.pi
    geared = tuned_file().changed(
        {"measurement.scale": [1.0, 0.01], "measurement.wrap": [0.0, turn]}
    )

    def read(time, bench):
        link, motor = bench.read()
        return None if 0.6 < time < 0.8 else [link, math.remainder(100 * motor, turn)]

    run = controlled(on_bench(blocked), 1.4, holding(10.0), geared, read)
    assert run.after("torques", 0.5, 0.6) == pytest.approx(10, abs=0.1)
    assert "controlling" not in run.after("modes", 0.63) and "turn" in run.controller.cause


@pytest.mark.parametrize("frozen", [[1], [0, 1]], ids=["motor", "both"])
@pytest.mark.parametrize("motion", [blocked, moved])
def test_a_frozen_encoder_ends_the_control_before_the_effort_has_run_away(motion, frozen):
    last = [0.0, 0.0]

    def read(time, bench):
        last[:] = [
            old if i in frozen and time > 0.6 else new
            for i, (old, new) in enumerate(zip(last, bench.read(), strict=True))
        ]
        return list(last)

    def reference(time):
        return {"torque": 5 * math.sin(4 * math.pi * time)}

    run = controlled(on_bench(motion), 1.5, reference, read=read)
    stopped = run.times[run.modes == "controlling"].max() - 0.6
    print(
        f"Stopped after {stopped:.3f} s, with efforts of up to {np.abs(run.efforts).max():.1f} N m"
    )
    assert stopped < 0.15 and run.modes[-1] == "off"


def test_efforts_are_in_the_units_of_the_input_signal():
    scaled = tuned_file().changed({"input.scale": -4.0, "input.offset": 1.0})
    plain, other = (JointController(each).step(0.0, [0.0, 0.02]) for each in (tuned_file(), scaled))
    assert other == pytest.approx((plain - 1) / -4)


def test_a_copy_goes_on_alone():
    controller = controlled(on_bench(moved), 0.2).controller
    twin = copy.deepcopy(controller)
    assert controller.step(0.2, [0.285, 0.2851]) == twin.step(0.2, [0.285, 0.2851])


@pytest.mark.parametrize(
    ("keywords", "words"),
    [
        ({"torque": np.nan}, "torque is nan"),
        ({"position": [1.0, 2.0]}, "one for each of the 1 joint"),
        ({"damping": -1.0}, "unstable"),
        ({"stiffness": "high"}, "must be one number"),
    ],
)
def test_a_bad_reference_is_refused_and_changes_nothing(keywords, words):
    controller = JointController(tuned_file())
    with pytest.raises(MbesoError, match=words):
        controller.step(0.0, [0.0, 0.0], **keywords)
    assert controller.mode == "off" and controller.estimate is None


def test_a_file_that_is_not_tuned_is_refused():
    with pytest.raises(MbesoError, match="mbeso tune"):
        JointController.from_file(ROOT / "config/sea.yaml")
