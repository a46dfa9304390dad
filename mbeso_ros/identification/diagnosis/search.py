"""The greedy search among hypotheses of sign, order, encoding, unit and mounting."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace

import numpy as np

from mbeso_ros.identification.diagnosis.hypothesis import (
    Hypothesis,
    gravity_changes,
    limbs_of,
    order_changes,
    sign_changes,
    spring_sign_changes,
)
from mbeso_ros.identification.diagnosis.rough_fit import RoughFit, has_rough_fit
from mbeso_ros.identification.diagnosis.trials import Bench, Trial
from mbeso_ros.models.robots.model import RobotModel

# A hypothesis is adopted if it divides the product of the equations' held-out errors by this.
DECISIVE = 2.5
# It gets a full fit if a first one divides their product by this...
PROMISING = 1.3
# ... and if it is among so many of the best.
MOST_FINALISTS = 3
# A hypothesis gets no first fit if a rough one multiplies the product of the errors by this.
CLEARLY_WORSE = 1.5
# At most this many changes are made, one after the other.
MOST_CHANGES = 12
# An effort that is this many times what the links need, or as much less, may be in another unit.
OTHER_UNIT = 3.0


def best_hypothesis(
    bench: Bench, blocks: Sequence[str], *, may_have_sign_bit: bool, may_rescale: bool
) -> Trial:
    """Change one thing at a time, for as long as that explains the recording decisively better.

    Args:
        bench: Fits a hypothesis.
        blocks: The further unknowns that are fitted under each one.
        may_have_sign_bit: Whether the efforts could be encoded so.
        may_rescale: Whether the links' masses say anything about the unit of the effort.
    """
    first = bench.screened(bench.as_configured)
    current = bench.fitted(first, blocks)
    for _ in range(MOST_CHANGES):
        changes = _changes(first, "tilt" in blocks, may_have_sign_bit, may_rescale)
        if has_rough_fit(first):
            changes = _not_ruled_out(changes, first)
        winner = None
        for trial in _finalists(bench, changes, first):
            full = bench.fitted(trial, blocks)
            # Of two causes that explain as much, the likelier one has come first, and stays.
            is_ahead = winner is None or full.is_better(winner, DECISIVE**2)
            if is_ahead and full.is_better(current, DECISIVE):
                winner = full
        if winner is None:
            break
        current = winner
        first = bench.screened(replace(winner.hypothesis, gravity=winner.gravity))
    return current


def _not_ruled_out(hypotheses: Iterable[Hypothesis], first: Trial) -> Iterator[Hypothesis]:
    """Yield all but those that a rough fit shows to be clearly worse than a trial's own."""
    rough = RoughFit(first)
    limit = rough.log_error(first.hypothesis) + math.log(CLEARLY_WORSE)
    for hypothesis in hypotheses:
        # A sign bit changes the efforts in a way that the rough fit does not know.
        is_decoded_anew = hypothesis.has_sign_bit != first.hypothesis.has_sign_bit
        if is_decoded_anew or not rough.log_error(hypothesis) > limit:
            yield hypothesis


def _finalists(bench: Bench, hypotheses: Iterable[Hypothesis], first: Trial) -> list[Trial]:
    """Return the first fits of the few most promising hypotheses, in their order."""
    found: list[Trial] = []
    for hypothesis in hypotheses:
        trial = bench.screened(hypothesis)
        if trial.total_improvement(first) > math.log(PROMISING):
            found.append(trial)
        if len(found) > MOST_FINALISTS:
            del found[int(np.argmin([each.total_improvement(first) for each in found]))]
    return found


def _changes(
    trial: Trial, may_turn: bool, may_have_sign_bit: bool, may_rescale: bool
) -> Iterator[Hypothesis]:
    """Yield the hypotheses that differ from a trial's by one cause, the likelier ones first."""
    current = trial.hypothesis
    problem = trial.problem
    model = problem.model
    limbs = limbs_of(model) if not problem.tables.blocked.any() else []
    if may_have_sign_bit and not current.has_sign_bit:
        yield replace(current, has_sign_bit=True)
    if any(each.reference is not None for each in problem.segments):
        yield replace(current, reference_sign=-current.reference_sign)
    if may_turn:
        assert isinstance(model, RobotModel)
        yield from gravity_changes(current, float(np.linalg.norm(model.linkage.gravity_vector)))
    if may_rescale and abs(math.log(ratio := needed_over_effort(trial))) > math.log(OTHER_UNIT):
        yield replace(current, effort_scale=ratio * current.effort_scale)
    yield from sign_changes(current, limbs)
    yield from spring_sign_changes(current, model)
    yield from order_changes(current, limbs)


def needed_over_effort(trial: Trial) -> float:
    """Return the size of the torque that the URDF's links need, over that of the effort."""
    problem = trial.problem
    base = problem.config.base
    if base and problem.tables.feet:
        return base.body.weight / problem.tables.load_on_feet
    needed = np.linalg.norm(trial.link_torques) + 1e-150
    effort = np.linalg.norm(trial.efforts) + 1e-150
    return float(needed / effort)
