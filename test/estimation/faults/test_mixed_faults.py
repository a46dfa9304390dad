"""Whatever mix of faults a driver has, the wrench is zero half a second after the push."""

import numpy as np
import pytest

from support.admittance import ARMS, PUSH_END, PUSH_START, Fault, guided, push  # isort: skip
from support.guided import PERIOD

KINDS = (
    "frozen encoder",
    "frozen driver",
    "re-homing",
    "stamps jump",
    "garbage",
    "zero effort",
    "NaN effort",
    "frozen effort",
    "frozen efforts",
    "lost samples",
)
# A sweep runs so many seeds in one test.
BATCH = 20


def scenario(seed):
    """Return an arm, a force, and one to three faults, which begin before, in or after the push."""
    random = np.random.default_rng(seed)
    arm = list(ARMS)[seed % len(ARMS)]
    direction = random.standard_normal(3)
    force = random.uniform(5, 20) * direction / np.linalg.norm(direction)
    # The manual lists a rigid arm's frozen encoder among the faults that may go unnoticed.
    kinds = KINDS if "elastic" in arm else KINDS[1:]
    faults = []
    for kind in random.choice(kinds, random.integers(1, 4)).tolist():
        signals = 6 if "elastic" in arm and "effort" not in kind else 3
        length = random.choice([random.uniform(0.004, 0.3), np.inf], p=[0.6, 0.4])
        size = random.choice([-1, 1]) * 10 ** random.uniform(-2, 0.5)
        if kind == "garbage":
            length = random.integers(1, 21) * PERIOD
        elif kind == "stamps jump":
            length, size = np.inf, 10 * size
        start = random.uniform(PUSH_START - 0.1, PUSH_END + 0.2)
        faults.append(Fault(kind, start, length, random.integers(signals), size, seed))
    return arm, force, faults


def failures(seeds):
    found = []
    for seed in seeds:
        arm, force, faults = scenario(seed)
        run = guided(arm, faults, push(force), seconds=PUSH_END + 0.8)
        ratio, left = run.force() / np.linalg.norm(force), run.force(PUSH_END + 0.5)
        if ratio > 2 or left:
            found.append(f"seed {seed}, {arm}: {ratio:.1f} times, {left:.1f} N left, {faults}")
    return found


@pytest.mark.parametrize("seed", range(16))
def test_no_false_wrench_is_left(seed):
    assert not failures([seed])


@pytest.mark.sweep
@pytest.mark.parametrize("first", range(1000, 3000, BATCH))
def test_no_false_wrench_is_left_in_thousands_of_runs(first):
    assert not failures(range(first, first + BATCH))
