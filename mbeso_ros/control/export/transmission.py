"""The constants of the transmissions, for ``templates/transmission*``.

``models/transmissions/transmission.py`` explains ``phi(q) = R g(q)``. A plain gear or ball screw
needs no C at all, since ``Config`` has folded its ratio into the signals' scales.
"""

from __future__ import annotations

import numpy as np

from mbeso_ros.config.config import Config
from mbeso_ros.control.export.syntax import (
    DOUBLE,
    INDENT,
    Filling,
    Precision,
    commented,
    flags_where,
    structs,
    weighted_sum,
)
from mbeso_ros.control.export.terms import damping_key
from mbeso_ros.core.arrays import Array
from mbeso_ros.models.joints import JointModel
from mbeso_ros.models.mechanism import SPRING_SENSORS
from mbeso_ros.models.model import Model
from mbeso_ros.models.transmissions.curve import DEAD_CENTRE_SLOPE
from mbeso_ros.models.transmissions.transmission import RANGE_TOLERANCE

# The start and the coefficients of the one piece of g(q) = q.
_STRAIGHT_PIECE = np.array([[0.0, 0.0, 1.0, 0.0, 0.0]])


def has_transmission(model: Model) -> bool:
    """Whether some motor, once it is referred, does not drive just its own joint at 1:1."""
    return isinstance(model, JointModel) and not model.mechanism.transmission.is_direct


def turns_by_transmission(config: Config) -> bool:
    """Whether a motor's first turn follows from phi(q), as in ``JointModel.first_turns``."""
    model = config.model
    if not (isinstance(model, JointModel) and has_transmission(model)):
        return False
    sensors = model.mechanism.sensors
    if set(sensors) != {"link_position", "motor_position"}:
        return False
    return bool(config.wrap[sensors.index("motor_position") :: 2].any())


def transmission_filling(config: Config, precision: Precision) -> Filling:
    """Return the matrices and the curves, or only the header's notes for plain gears."""
    model = config.model
    if not (isinstance(model, JointModel) and model.mechanism.transmission.is_given):
        return Filling()
    notes = Filling({"names_transmission"}, _header_texts(model))
    if not has_transmission(model):
        return notes

    mechanism = model.mechanism
    transmission = mechanism.transmission
    sensors = mechanism.sensors
    motor_sensor = sensors.index("motor_position") if "motor_position" in sensors else 0
    chooses_turns = turns_by_transmission(config)
    needs_code = mechanism.elastic or model.losses
    flags = flags_where(
        transmission=True,
        has_transmission_code=needs_code,
        has_joint_code=needs_code,
        transmission_losses=model.losses,
        curved=mechanism.is_curved,
        amends_estimate=mechanism.elastic or mechanism.is_curved,
        senses_through_curves=mechanism.senses_through_curves,
        inverts_curves=mechanism.is_curved and "link_position" not in sensors,
        turns_by_transmission=chooses_turns,
        has_first_turns=chooses_turns,
        reads_link_angles=chooses_turns or mechanism.senses_through_curves,
    )
    texts = {
        "matrix_lines": _product(transmission.matrix, "at_joints", "at_motors"),
        "transpose_lines": _product(transmission.matrix.T, "at_motors", "at_joints"),
        "inverse_lines": _product(transmission.inverse, "at_motors", "at_joints"),
        "inverse_transpose_lines": _product(transmission.inverse.T, "at_joints", "at_motors"),
        "link_angle_lines": _product(model.joint_positions, "y", "angles"),
        "motor_sensor": str(motor_sensor),
        "rotor_inertia": DOUBLE.array(mechanism.values["motor_inertia"]),
        "rotor_damping": DOUBLE.array(mechanism.values[damping_key(model)]),
        "range_tolerance": DOUBLE.number(RANGE_TOLERANCE),
        "dead_centre_slope": precision.number(DEAD_CENTRE_SLOPE),
    }
    if mechanism.elastic:
        texts["spring_stiffness"] = DOUBLE.array(mechanism.values["stiffness"])
    if mechanism.is_curved:
        texts |= _curve_texts(model)
    if mechanism.senses_through_curves:
        texts |= _bent_reading_texts(model)
    return notes | Filling(flags, texts)


def _header_texts(model: JointModel) -> dict[str, str]:
    """Return the lines of the header's comment on each motor's units and each curve's range."""
    transmission = model.mechanism.transmission
    names = [commented(joint) for joint in model.joints]
    motors = zip(names, transmission.ratios, transmission.zeros + 0.0, strict=True)
    units = [f" *   {name}_motor: ratio {n:.12g}, zero {zero:.12g}" for name, n, zero in motors]
    ranges = [
        f" *   {names[joint]}: from {curve.knots[0]:.6g} to {curve.knots[-1]:.6g}"
        for joint, curve in sorted(transmission.curves.items())
    ]
    return {"motor_units": "\n".join(units), "curve_ranges": "\n".join(ranges)}


def _product(matrix: Array, factor: str, result: str) -> str:
    """Return the statements for ``result = matrix factor``, which leave the zeros out."""
    return "\n".join(
        f"{INDENT}{result}[{row}] = {weighted_sum(weights, factor)};"
        for row, weights in enumerate(matrix)
    )


def _curve_texts(model: JointModel) -> dict[str, str]:
    """Return one table of all curves' pieces, and where each joint's stand in it."""
    lines = []
    places = []
    first = 0
    for joint, name in enumerate(model.joints):
        curve = model.mechanism.transmission.curves.get(joint)
        pieces = np.column_stack([curve.starts, curve.pieces]) if curve else _STRAIGHT_PIECE
        lines.append(f"{INDENT}/* {commented(name)} */")
        for start, *coefficients in pieces:
            listed = ", ".join(map(DOUBLE.number, coefficients))
            lines.append(f"{INDENT}{{{DOUBLE.number(start)},\n{INDENT} {{{listed}}}}},")
        places.append({"first": str(first), "last": str(first + len(pieces) - 1)})
        first += len(pieces)
    return {"pieces": "\n".join(lines), "curves": structs(model.joints, places)}


def _bent_reading_texts(model: JointModel) -> dict[str, str]:
    """Return which of a joint's sensors sees phi, and minus its reading per radian of phi."""
    mechanism = model.mechanism
    ones = np.ones(len(model.joints))
    if not mechanism.elastic:
        return {"bent_sensor": "0", "reading_per_bend": DOUBLE.array(-ones)}
    (kind,) = SPRING_SENSORS.intersection(mechanism.sensors)
    per_bend = mechanism.values["stiffness"] if kind == "spring_torque" else ones
    return {
        "bent_sensor": str(mechanism.sensors.index(kind)),
        "reading_per_bend": DOUBLE.array(per_bend),
    }
