"""A deep copy of an aligner carries on by itself, from wherever the original was."""

import copy
import gc
import types
from functools import partial

import pytest

from alignment.faulty_streams import FaultyStream, Recorder
from mbeso_ros.config.config import Config


@pytest.mark.parametrize("seed", range(16))
def test_a_copy_and_its_original_do_not_affect_each_other(seed):
    stream = FaultyStream(seed, samples=400)
    split = [2, 150, 301][seed % 3]
    first = stream.messages[:split]
    rest = stream.messages[split:]
    with_losses = rest[::3]

    original = Recorder(stream.config).play(first)
    duplicate = copy.deepcopy(original)
    duplicate.play(with_losses)
    original.play(rest)

    assert original.finish() == Recorder(stream.config).play(first).play(rest).finish()
    assert duplicate.finish() == Recorder(stream.config).play(first).play(with_losses).finish()


@pytest.mark.parametrize("seed", [0, 3])
def test_an_aligner_keeps_no_config_and_nothing_that_a_copy_would_share(seed):
    stream = FaultyStream(seed, samples=200)
    pending = [Recorder(stream.config).play(stream.messages).aligner]
    seen = set()
    while pending:
        item = pending.pop()
        if id(item) in seen or isinstance(item, (type, types.FunctionType)):
            continue
        seen.add(id(item))
        assert not isinstance(item, (Config, types.BuiltinMethodType, partial)), item
        pending.extend(gc.get_referents(item))
    assert len(seen) > 100
