"""Searching for what a term is not linear in: the width of a hysteresis, the order of a ripple."""

from __future__ import annotations

import numpy as np

from mbeso_ros.core.arrays import Array
from mbeso_ros.estimation.lag import lag_sections
from mbeso_ros.identification.data.block_filter import BlockFilter
from mbeso_ros.identification.data.filters import REFERENCE_BANDWIDTH
from mbeso_ros.identification.data.segments import Segment
from mbeso_ros.identification.problem.equations import Balance
from mbeso_ros.identification.problem.motion import BodyMotion
from mbeso_ros.identification.problem.problem import Linearisation, Problem
from mbeso_ros.models.terms.term import Motion, Place, Term

# The busiest segments, up to about this many samples, show a shape as well as all of them.
MOST_SAMPLES = 12_000


def own_equations(problem: Problem, place: Place) -> tuple[Array, Array]:
    """Return the equation in which each joint's term at this place shows best, and its sign."""
    joints = np.arange(len(problem.model.joints))
    found = joints.copy()
    signs = np.ones(len(joints))
    if place is Place.MOTOR or not problem.model.mechanism.elastic:
        return found, signs
    for e, equation in enumerate(problem.equations):
        joint = equation.axis
        is_held = problem.tables.is_supported[joint] and place is Place.SPRING
        if equation.balance is Balance.LINK and not is_held:
            found[joint] = e
            signs[joint] = -1 if place is Place.SPRING else 1
    return found, signs


def best_shapes(problem: Problem, linear: Linearisation, term: Term, values: Array) -> Array:
    """Return, for each joint, the shape with which a term explains most of what is left."""
    unknowns = problem.unknowns
    shape = term.shape_names[0]
    equations = own_equations(problem, term.place)[0]
    parts = _busiest(problem, values)
    motions = [_seen_by(problem, term, segment, motion, values) for segment, motion, _ in parts]
    weights = [
        linear.weights[span][:, equations] * ~problem.pushed[span, None] for *_, span in parts
    ]
    angles = np.concatenate([each.angle for each in motions])
    errors = np.concatenate([linear.residuals[span][:, equations] for *_, span in parts])
    errors = errors * np.concatenate(weights)

    # Each row has a candidate for every joint. A joint with fewer repeats its own.
    tries = []
    for joint, present in enumerate(values[unknowns[shape]]):
        own = np.r_[term.shapes_to_try(angles[:, joint], errors[:, joint]), present]
        tries.append(own[own > 0] if own.any() else np.ones(1))
    candidates = np.column_stack([np.resize(each, max(map(len, tries))) for each in tries])

    as_observed = BlockFilter(lag_sections(REFERENCE_BANDWIDTH, problem.period), problem.stride)
    pieces = []
    for motion, weight in zip(motions, weights, strict=True):
        slopes = (
            _slopes_of_all(term, unknowns.named(values), candidates, motion) * weight.T[:, None]
        )
        filtered = as_observed(slopes.reshape(-1, len(weight)))
        pieces.append(filtered.reshape(*slopes.shape[:-1], -1))
    regressors = np.concatenate(pieces, axis=-1)

    samples = np.concatenate([np.arange(s.start, s.stop, problem.stride) for *_, s in parts])
    usable = problem.weight[samples] > 0
    rows = np.searchsorted(problem.validation_rows, samples[usable])
    found = np.zeros(len(equations))
    for joint, e in enumerate(equations):
        added = regressors[:, joint][:, :, usable]
        explained = _explained(problem, linear, term, joint, e, rows, added)
        found[joint] = candidates[int(explained.argmax()), joint]
    return found


def unfiltered_coefficients(problem: Problem, linear: Linearisation, term: Term) -> Array:
    """Return a term's coefficients by joint, from the errors as they are, over the way travelled.

    Through a filter, a fast wave is all but gone wherever a joint slides. There it could take any
    size that happens to explain the few angles at which the joint has stopped.
    """
    origin = linear.validation.origin
    bound = term.bound(problem.unknowns.named(origin))
    equations, signs = own_equations(problem, term.place)
    with_error = np.zeros(problem.unknowns.of(term).shape)
    with_itself = np.full(with_error.shape, 1e-300)
    for segment, bodies, span in problem.parts(origin):
        motion = _seen_by(problem, term, segment, bodies, origin)
        slopes = np.array(bound.slopes(motion, bound.regressor(motion)))
        weights = linear.weights[span][:, equations] * ~problem.pushed[span, None]
        weighted = slopes * np.abs(motion.speed) * weights**2
        with_error += (weighted * signs * linear.residuals[span][:, equations]).sum(1)
        with_itself += (weighted * slopes).sum(1)
    return np.asarray(origin[problem.unknowns.of(term)] - with_error / with_itself)


def _slopes_of_all(term: Term, named: dict[str, Array], candidates: Array, motion: Motion) -> Array:
    """Return a term's regressors, by candidate, joint, coefficient and sample.

    Each candidate gets joints of its own, so that a term with a memory follows all at once.
    """
    count, joints = candidates.shape
    given = {name: np.tile(values, count) for name, values in named.items()}
    bound = term.bound(given | {term.shape_names[0]: candidates.ravel()})
    repeated = Motion(
        angle=np.tile(motion.angle, count),
        speed=np.tile(motion.speed, count),
        acceleration=np.tile(motion.acceleration, count),
        direction=np.tile(motion.direction, count),
        effort=np.tile(motion.effort, count),
        link=np.tile(motion.link, count),
    )
    slopes = np.array(bound.slopes(repeated, bound.regressor(repeated)))
    return slopes.reshape(len(slopes), -1, count, joints).transpose(2, 3, 0, 1)


def _explained(
    problem: Problem,
    linear: Linearisation,
    term: Term,
    joint: int,
    equation: int,
    rows: Array,
    added: Array,
) -> Array:
    """Return the sum of squares that each candidate's regressors explain beyond all others.

    ``added`` is by candidate, coefficient and sample.
    """
    columns = linear.validation.equations[equation].columns
    table = linear.tables[equation][:, rows].astype(float)
    is_own = np.isin(columns, problem.unknowns.of(term)[:, joint])
    without_term = table[-1] - linear.validation.origin[columns[is_own]] @ table[:-1][is_own]
    others = table[:-1][~is_own]
    others = others / (np.linalg.norm(others, axis=1, keepdims=True) + 1e-300)
    signals = np.vstack([without_term, added.reshape(-1, len(rows))])
    gram = others @ others.T + 1e-6 * np.eye(len(others))
    signals -= np.linalg.solve(gram, others @ signals.T).T @ others
    regressors = signals[1:].reshape(added.shape)
    with_error = regressors @ signals[0]
    inverses = np.linalg.pinv(regressors @ regressors.swapaxes(1, 2), 1e-9, hermitian=True)
    return np.asarray(np.einsum("ca,cab,cb->c", with_error, inverses, with_error))


def _busiest(problem: Problem, values: Array) -> list[tuple[Segment, BodyMotion, slice]]:
    parts = problem.parts(values)
    parts.sort(key=lambda part: -np.abs(part[1].smooth_speeds).sum(1) @ problem.weight[part[2]])
    earlier_samples = np.cumsum([0, *(len(segment) for segment, _, _ in parts)])
    return parts[: int(np.searchsorted(earlier_samples, MOST_SAMPLES))]


def _seen_by(
    problem: Problem, term: Term, segment: Segment, bodies: BodyMotion, values: Array
) -> Motion:
    """Return what a term sees, after the terms that take a part off its angle."""
    motion = bodies.at(term.place, problem.residuals.effort(segment, values))
    named = problem.unknowns.named(values)
    for other in problem.unknowns.terms:
        if other.unwinds and other.place is term.place:
            other.bound(named).regressor(motion)
    return motion
