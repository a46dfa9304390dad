"""Each fast path gives what the general code gives, on streams with all kinds of faults."""

from functools import cache

import pytest

from alignment.faulty_streams import FaultyStream, Recorder
from mbeso_ros.alignment.screening.extrapolation import ExtrapolationGate
from mbeso_ros.alignment.screening.repeats import RepeatScreen
from mbeso_ros.alignment.timing.imu import ImuTrack
from mbeso_ros.alignment.timing.inputs import Inputs
from mbeso_ros.alignment.timing.order import Sequencer
from mbeso_ros.alignment.timing.regular import RegularTiming
from mbeso_ros.alignment.timing.waiting import InputWait

SEEDS = range(24)
SEEDS_WITH_IMU = SEEDS[3::4]


@cache
def stream(seed):
    return FaultyStream(seed, samples=400)


def play(seed, prepare=None):
    recorder = Recorder(stream(seed).config)
    if prepare:
        prepare(recorder.aligner)
    return recorder.play(stream(seed).messages).finish()


@cache
def with_fast_paths(seed):
    return play(seed)


def decline(*arguments):
    return None


def every_signal(gate, sample, number):
    return range(len(sample.readings))


# Each fast path's class and method, and what takes its place to leave only the general code.
SWITCHES = {
    "next input": (Inputs, "_append_if_next", decline),
    "next stamp": (Sequencer, "take", Sequencer._take_general),
    "no wait": (InputWait, "_can_skip_queue", decline),
    "next slot": (RegularTiming, "step_if_next", decline),
    "quantisation repeats": (RepeatScreen, "_count_if_quantisation", decline),
    "harmless signals": (ExtrapolationGate, "_signals_to_examine", every_signal),
}


def same_holds(log):
    """The general code lists the hold intervals, and the fast path has a tuple of them."""
    samples, *rest = log
    return [sample._replace(holds=list(sample.holds)) for sample in samples], rest


@pytest.mark.parametrize("name", SWITCHES)
def test_a_fast_path_changes_no_result(name, monkeypatch):
    expected = [same_holds(with_fast_paths(seed)) for seed in SEEDS]
    monkeypatch.setattr(*SWITCHES[name])
    for seed in SEEDS:
        assert same_holds(play(seed)) == expected[seed], seed


def test_the_latest_inputs_are_those_that_a_search_finds():
    def always_search(aligner):
        aligner._inputs._acts_as_sent = False

    for seed in SEEDS:
        assert play(seed, always_search) == with_fast_paths(seed), seed


def test_whole_messages_pass_the_assembler_as_if_they_were_assembled():
    def always_assemble(aligner):
        aligner._assembler._has_seen_parts = True

    def is_whole(seed):
        measured = [message[0] for message, _ in stream(seed).messages if message[0]]
        return all(signals is None for _, _, signals in measured)

    seeds = [seed for seed in SEEDS if is_whole(seed)]
    assert len(seeds) > len(SEEDS) / 2
    for seed in seeds:
        assembled = play(seed, always_assemble)
        assert as_tuples(assembled) == as_tuples(with_fast_paths(seed)), seed


def as_tuples(log):
    samples, *rest = log
    return [sample._replace(readings=tuple(sample.readings)) for sample in samples], rest


def test_the_mean_of_two_imu_readings_is_the_trapezoidal_rule(monkeypatch):
    expected = {seed: with_fast_paths(seed) for seed in SEEDS_WITH_IMU}
    monkeypatch.setattr(ImuTrack, "_mean_if_exact", decline)
    for seed in SEEDS_WITH_IMU:
        samples, *rest = play(seed)
        fast_samples, *fast_rest = expected[seed]
        assert rest == fast_rest
        for sample, fast in zip(samples, fast_samples, strict=True):
            assert sample._replace(imu=()) == fast._replace(imu=())
            assert sample.imu == pytest.approx(fast.imu, rel=1e-12, abs=1e-12)


def test_a_sample_within_the_peaks_has_no_suspect_reading(monkeypatch):
    """The outputs cannot be compared here, since only the general code raises the peaks."""
    is_within_peaks = ExtrapolationGate.is_within_peaks
    suspects = []

    def checked(gate, sample):
        if not is_within_peaks(gate, sample):
            return False
        before, last = gate.past(2)
        interval = sample.time - last.time
        # After a gap, the quick test also lets a reading pass that has moved just one period on.
        if abs(interval - (last.time - before.time)) < interval / 10:
            number = 2 * last.number - before.number
            residuals = [gate.residual(i, sample, number, learn=False) for i in gate._signals]
            suspects.append(any(abs(size) > tolerance for size, tolerance in residuals))
        return True

    monkeypatch.setattr(ExtrapolationGate, "is_within_peaks", checked)
    for seed in SEEDS:
        play(seed)
    assert len(suspects) > 1000
    assert not any(suspects)
