"""Choosing and building the observer for one coupled plant."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import combinations, islice

import numpy as np

from mbeso_ros.core.arrays import Array, groups
from mbeso_ros.core.extension import SensorFilter, extend
from mbeso_ros.core.gain import Chains, observability_indices
from mbeso_ros.core.realisation import Realisation, realise
from mbeso_ros.core.refusal import explain
from mbeso_ros.core.scaling import System
from mbeso_ros.core.structure import Structure, dependent_row, find_structure, invariant_zeros
from mbeso_ros.core.verification import deviation, pure_delay

# Rank decisions are tried from loose to strict; the check of the finished design settles them.
TOLERANCES = (1e-9, 1e-12)
MAX_DEVIATION = 1e-7
# With zeros only the eigenvalues are promised, and the guarantees come from the real error system.
_MAX_INEXACT_DEVIATION = 1e-5
_MAX_SENSOR_SETS = 60

REASONS = {
    "mb-eso": "each disturbance reaches one sensor first (V0 is diagonal) and there are no zeros",
    "gmb-eso": "V0 couples the disturbances, so its channels are synchronised and then inverted",
    "delayed-outputs": "a sensor depends on another's future, so the faster ones are delayed",
    "dynamic-extension": "V0 is singular, so sensors are delayed and mixed until it is not",
    "companion-form": "the plant has invariant zeros, so the gain uses its observability indices",
    "all-sensors": "no choice of one sensor per disturbance observes the whole state",
}


@dataclass(frozen=True)
class Plan:
    """A way to observe a plant, before eigenvalues are chosen.

    ``structure`` is that of the filtered sensors, and None where the plant has zeros.
    """

    kind: str
    sensors: list[int]
    sensor_filter: SensorFilter
    chains: Chains
    structure: Structure | None
    zeros: Array


@dataclass(frozen=True)
class Synthesis:
    """A checked observer, in scaled units. ``delay`` is None when it is not exact."""

    plan: Plan
    gain: Array
    observer: Realisation
    delay: Array | None
    deviation: float


def synthesise(system: System, eigenvalues: Array, states: Array) -> Synthesis:
    """Return the best observer that passes its check, or raise the reason there is none."""
    closest = np.inf
    for plan in _plans(system):
        try:
            result = _build(system, plan, eigenvalues[plan.sensors])
        except np.linalg.LinAlgError:
            continue
        if result.deviation > (MAX_DEVIATION if plan.structure else _MAX_INEXACT_DEVIATION):
            closest = min(closest, result.deviation)
            continue
        if result.delay is None and system.E.size and np.all(np.abs(plan.zeros) < 0.05):
            # Zeros at the origin only shorten the delay. The deadbeat response tells.
            deadbeat = _build(system, plan, np.zeros(len(plan.sensors)))
            return replace(result, delay=pure_delay(deadbeat.observer))
        return result
    raise explain(system, states, closest)


def _plans(system: System) -> Iterator[Plan]:
    """Yield plans from best to worst: exact and quick first, then with zeros far from 1."""
    p, q = system.response.shape
    for tolerance in TOLERANCES:
        plans = []
        for sensors in _sensor_sets(system, tolerance) if q else []:
            try:
                plans.extend(_square_plans(system, sensors, tolerance))
            except np.linalg.LinAlgError:
                continue
        yield from sorted(plans, key=_rank)
        lengths = observability_indices(system, tolerance) if p > q else None
        if lengths is not None:
            yield _tall_plan(system, lengths, tolerance)


def _rank(plan: Plan) -> tuple[bool, float]:
    if plan.structure:
        return False, float(plan.structure.degrees.max() + plan.structure.degrees.mean() / 1000)
    return True, -float(np.abs(plan.zeros - 1).min(initial=np.inf))


def _sensor_sets(system: System, tolerance: float) -> list[list[int]]:
    """List choices of one sensor per disturbance: all of them, when they are few."""
    p, q = system.response.shape
    sets = [list(chosen) for chosen in islice(combinations(range(p), q), _MAX_SENSOR_SETS)]
    if len(sets) < _MAX_SENSOR_SETS:
        return sets
    # The sensors that disturbances reach last leave the fewest zeros.
    structure = find_structure(system, tolerance)
    slowest: list[int] = []
    for sensor in np.argsort(-structure.degrees, kind="stable").tolist():
        trial = [*slowest, sensor]
        if not dependent_row(Structure(np.zeros(len(trial)), structure.V0[trial]), tolerance):
            slowest = trial
    return [sorted(slowest), *sets[:8]] if len(slowest) == q else sets


def _square_plans(system: System, sensors: list[int], tolerance: float) -> list[Plan]:
    square = system.with_sensors(sensors)
    found = extend(square, tolerance)
    if found is None:
        return []
    sensor_filter, structure = found
    extended = sensor_filter.apply(square)
    zeros = invariant_zeros(extended, structure)
    if structure.degrees.sum() != len(extended.A):
        lengths = observability_indices(square, tolerance)
        if lengths is None or not zeros.size:
            return []
        direct = SensorFilter.direct(len(sensors))
        return [Plan("companion-form", sensors, direct, Chains(square, lengths), None, zeros)]

    kind = "mb-eso" if np.count_nonzero(structure.V0) == len(sensors) else "gmb-eso"
    if not sensor_filter.is_direct:
        kind = "dynamic-extension"
    plans = []
    chains = Chains(extended, structure.degrees + 1)
    if chains.is_companion_form(tolerance):
        plans.append(Plan(kind, sensors, sensor_filter, chains, structure, zeros))
    lead = structure.degrees.max() - structure.degrees
    if lead.max() > 1:
        # With equal relative degrees the paper's construction always holds.
        kind = "delayed-outputs" if sensor_filter.is_direct else kind
        sensor_filter = sensor_filter.delayed(lead)
        structure = Structure(structure.degrees + lead, structure.V0)
        chains = Chains(sensor_filter.apply(square), structure.degrees + 1)
        plans.append(Plan(kind, sensors, sensor_filter, chains, structure, zeros))
    return plans


def _tall_plan(system: System, lengths: Array, tolerance: float) -> Plan:
    """Plan with more sensors than disturbances. Its zeros are those that all sensors share."""
    sensors = np.flatnonzero(lengths).tolist()
    tall = system.with_sensors(sensors)
    (n, q) = tall.E.shape
    p = len(sensors)
    mix = np.random.default_rng(0).normal(size=(q, p))
    square = replace(
        tall,
        C=mix @ tall.C,
        response=np.abs(mix) @ tall.response,
        residue=np.abs(mix) @ tall.residue,
    )
    found = extend(square, tolerance) if q else None
    zeros = []
    for zero in invariant_zeros(found[0].apply(square), found[1]) if found else []:
        pencil = np.block([[tall.A - zero * np.eye(n), tall.E], [tall.C, np.zeros((p, q))]])
        if np.linalg.cond(pencil) > 1e9:
            zeros.append(zero)
    chains = Chains(tall, lengths[sensors])
    shared = np.array(zeros, dtype=complex)
    return Plan("all-sensors", sensors, SensorFilter.direct(p), chains, None, shared)


def _build(system: System, plan: Plan, eigenvalues: Array) -> Synthesis:
    q = system.E.shape[1]
    channels = np.eye(q)
    waits = np.zeros(q, dtype=int)
    delay = None if q else waits
    if plan.structure:
        channels = plan.structure.V0
        degrees = plan.structure.degrees
        reach = np.abs(channels)
        for coupled in groups(reach @ reach.T):
            waits[coupled] = degrees[coupled].max() - degrees[coupled]
        delay = (degrees + waits)[reach.argmax(0)]
    gains = plan.chains.gains(eigenvalues)
    observer = realise(
        system.with_sensors(plan.sensors), plan.sensor_filter, gains, channels, waits
    )
    promise = (channels, waits) if plan.structure else None
    missed = deviation(observer, plan.chains.lengths, eigenvalues, promise)
    return Synthesis(plan, gains[0], observer, delay, missed)
