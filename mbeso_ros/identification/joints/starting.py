"""First values and a first delay, from linear regressions that need no guess."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np

from mbeso_ros.core.arrays import Array
from mbeso_ros.identification.joints.cells import Cells
from mbeso_ros.identification.joints.equations import Values
from mbeso_ros.models.terms.pendulum import PENDULUM

# Until the stiffness is known, a torque sensor says nothing about angles.
RIGID = 1e30


def delay_costs(cells: Cells, delays: Iterable[int]) -> Array:
    """Return how badly the torque balance fits with each delay."""
    return np.array([_motor(cells, cells.of(cells.joint.effort(each)))[1] for each in delays])


def starting_values(cells: Cells) -> Values:
    """Return a value for every parameter."""
    joint, found = cells.joint, _motor(cells, *_rows(cells, "effort"))[0]
    values = {name: 0.0 for term in joint.terms for name in term.names}
    values |= {"coulomb_friction": found[2], "effort_offset": found[3]}
    if not joint.is_elastic:
        return {**values, "inertia": found[0], "damping": found[1], **_pendulum(*found[4:])}
    link, _, spring = _bodies(cells)
    columns = [link[2], link[1], *_rows(cells, "link_offset", *PENDULUM.names)]
    if "spring_torque" not in joint.sensors:
        stiffness = found[4]
        pulled = cells.regress(spring[0], columns)[0] * stiffness
    else:
        # The body without an encoder accelerates by the torque's second derivative over k more.
        pulled = cells.regress(spring[0], [*columns, spring[2]])[0]
        on_link = "link_position" in joint.sensors
        inertia, share = (found[0], found[4]) if on_link else (pulled[0], -pulled[5])
        stiffness = inertia / share if share else RIGID
    return {
        **values,
        "motor_inertia": found[0],
        "motor_damping": found[1],
        "stiffness": stiffness or 1.0,
        "link_inertia": pulled[0],
        "link_damping": pulled[1],
        "link_offset": pulled[2],
        **_pendulum(*pulled[3:5]),
    }


def _motor(cells: Cells, effort: Array) -> tuple[Array, float]:
    _, motor, spring = _bodies(cells)
    columns = [motor[2], motor[1], *_rows(cells, "coulomb_friction", "effort_offset")]
    if not cells.joint.is_elastic:
        return cells.regress(effort, [*columns, *_rows(cells, *PENDULUM.names)])
    if "spring_torque" not in cells.joint.sensors:
        return cells.regress(effort, [*columns, spring[0]])
    unmeasured = [spring[2]] if "link_position" in cells.joint.sensors else []
    return cells.regress(effort - spring[0], [*columns, *unmeasured])


def _bodies(cells: Cells) -> tuple[Array, Array, Array]:
    """Return the three filtered signals of the link, the motor, and the spring as it is sensed."""
    sensors = cells.joint.sensors
    signals = cells.terms.T[: 3 * len(sensors)].reshape(len(sensors), 3, -1)
    link, motor = np.tensordot(cells.joint.angles(RIGID), signals, 1)
    if "spring_torque" in sensors:
        return link, motor, signals[sensors.index("spring_torque")]
    return link, motor, motor - link


def _rows(cells: Cells, *names: str) -> list[Array]:
    return [cells.terms[:, cells.joint.rows[name]] for name in names]


def _pendulum(*coefficients: float) -> Values:
    return dict(zip(PENDULUM.names, map(float, PENDULUM.values(*coefficients)), strict=True))
