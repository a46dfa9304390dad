"""The constants of the linear observer, for ``templates/linear.c`` and ``observer.c``."""

from __future__ import annotations

import math

import numpy as np

from mbeso_ros.config.config import Config
from mbeso_ros.control.export.relative import RelativePart, relative_parts
from mbeso_ros.control.export.syntax import (
    INDENT,
    Filling,
    Precision,
    braces,
    commented,
    flags_where,
    index_comment,
    structs,
    weighted_sum,
)
from mbeso_ros.control.export.transmission import has_transmission
from mbeso_ros.core.arrays import Array
from mbeso_ros.models.joints import POSITIONS, JointModel
from mbeso_ros.models.model import Model
from mbeso_ros.models.terms.term import Place

# The observer reports that it is settling until a step's error has fallen to this share.
SETTLED_SHARE = 1e-3


def observer_filling(config: Config, precision: Precision) -> Filling:
    """Return the sizes and the matrices."""
    model = config.model
    disturbance_names = model.disturbance_names[model.published]
    published = np.arange(len(model.disturbance_names))[model.published]
    # The losses follow the efforts. ``transmission_losses.c`` passes them as their change.
    losses = np.arange(len(config.input.signals), config.design.plant.input_count)
    by_change = losses if has_transmission(model) else losses[:0]
    parts = relative_parts(config.design, _published_states(model), published, by_change)
    if not model.joints:
        # A joint's own coordinates are well conditioned, and keep its speed apart from its torques.
        parts = [part.triangular() for part in parts]
    output_names = [*model.state_columns, *(f"{n} disturbance" for n in disturbance_names)]
    settling_time = config.design.settling_time(SETTLED_SHARE).max()

    # C has no empty arrays, and all parts share one struct, so the smaller ones are padded.
    order = max(len(part.decay) for part in parts)
    sensors = max(len(part.sensors) for part in parts)
    inputs = max(1, *(len(part.inputs) for part in parts))
    outputs = max(len(part.outputs) for part in parts)

    def members(part: RelativePart) -> dict[str, str]:
        def matrix(values: Array, *shape: int) -> str:
            return precision.array(_padded(values, shape))

        return {
            "output_count": str(len(part.outputs)),
            "sensor_count": str(len(part.sensors)),
            "sensor": braces(_padded(part.sensors, (sensors,))),
            "input": braces(_padded(part.inputs, (inputs,))),
            "output": braces(_padded(part.outputs, (outputs,))),
            "decay": matrix(part.decay, order, order),
            "from_input": matrix(part.from_input, order, inputs),
            "from_change": matrix(part.from_change, order, sensors),
            "readout": matrix(part.readout, outputs, order),
            "expected": matrix(part.expected, sensors, order),
            "at_start": matrix(part.at_start, order, outputs),
        }

    steady_gain = _steady_gain(model, parts, len(output_names))
    steady_lines = [
        f"{INDENT}steady[{row}] = {weighted_sum(steady_gain[row], 'y')}; /* {commented(name)} */"
        for row, name in enumerate(output_names)
    ]
    part_names = [output_names[part.outputs[0]].removesuffix("/position") for part in parts]
    is_bent = isinstance(model, JointModel) and model.mechanism.senses_through_curves
    texts = {
        "sample_time": precision.number(config.sample_time),
        "state_count": str(len(model.state_columns)),
        "state_names": index_comment(list(model.state_columns)),
        "disturbance_count": str(len(disturbance_names)),
        "disturbance_names": index_comment(disturbance_names),
        "input_count": str(max(config.design.plant.input_count, 1)),
        "part_count": str(len(parts)),
        "order": str(order),
        "sensors_per_part": str(sensors),
        "inputs_per_part": str(inputs),
        "outputs_per_part": str(outputs),
        "parts": structs(part_names, [members(part) for part in parts]),
        "steady_lines": "\n".join(steady_lines),
        "settling_samples": str(math.ceil(settling_time / config.sample_time) + order),
        "unwrap": "unwrap_bent" if is_bent else "unwrap",
        "longest_gap": str(longest_gap(config)),
    }
    return Filling(flags_where(joints=model.joints), texts)


def longest_gap(config: Config) -> int:
    """Return how many samples in a row may be lost within ``measurement.timeout``."""
    return max(round(config.timeout / config.sample_time) - 1, 0)


def _published_states(model: Model) -> Array:
    """Return the matrix from the plant's state to that of ``RobotObserver``.

    The latter ends with the linear torque of each spring, ``k (motor - link)``. Behind a
    transmission, ``amend_estimate`` replaces that by the torque at the joint.
    """
    identity = np.eye(model.state_count)
    if not (isinstance(model, JointModel) and model.mechanism.elastic):
        return identity
    mechanism = model.mechanism
    deflections = mechanism.axes[Place.SPRING] @ identity[POSITIONS]
    return np.vstack([identity, mechanism.values["stiffness"][:, None] * deflections])


def _steady_gain(model: Model, parts: list[RelativePart], output_count: int) -> Array:
    """Return G of ``relative.py`` for the whole plant.

    For joints it is known without rounding: the bodies stand where they are read, and the
    disturbances hold the springs, ``f = stiffness q``.
    """
    if isinstance(model, JointModel):
        state = np.zeros((model.state_count, len(model.sensing)))
        state[POSITIONS] = model.from_sensors
        disturbance = model.mechanism.stiffness @ model.from_sensors
        return np.vstack([_published_states(model) @ state, disturbance[model.published]])
    gain = np.zeros((output_count, len(model.sensing)))
    for part in parts:
        gain[np.ix_(part.outputs, part.sensors)] = part.steady_gain
    return gain


def _padded(values: Array, shape: tuple[int, ...]) -> Array:
    """Return the values, followed by zeros along each axis up to this shape."""
    widths = [(0, wanted - size) for wanted, size in zip(shape, values.shape, strict=True)]
    return np.pad(values, widths)
