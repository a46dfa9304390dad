"""The constants that turn raw readings and efforts into SI units, for ``templates/signals.c``."""

from __future__ import annotations

import numpy as np

from mbeso_ros.config.config import Config
from mbeso_ros.control.export.syntax import (
    DOUBLE,
    INDENT,
    Filling,
    Precision,
    flags_where,
    index_comment,
    structs,
)
from mbeso_ros.control.export.transmission import has_transmission, turns_by_transmission
from mbeso_ros.models.joints import JointModel
from mbeso_ros.models.mechanism import SPRING_SENSORS


def effort_names(config: Config) -> list[str]:
    """Return the signals of ``efforts[]``. There are none if the drives report no effort."""
    return list(config.input.signals) if config.has_effort else []


def signals_filling(config: Config, precision: Precision) -> Filling:
    """Return the scales, the offsets, the wrapping and the delay."""
    measurement = config.measurement
    efforts = config.input
    names = effort_names(config)
    sensors = [
        {
            "scale": DOUBLE.number(measurement.scale[index]),
            "offset": DOUBLE.number(measurement.offset[index]),
            "wrap": DOUBLE.number(config.wrap[index]),
        }
        for index in range(len(measurement.signals))
    ]
    drives = [
        {
            "scale": precision.number(efforts.scale[index]),
            "offset": precision.number(efforts.offset[index]),
            "wrap": precision.number(config.input_wrap[index]),
            "sign_bit": precision.number(config.input_sign_bit[index]),
            "limit": precision.number(config.input_limit[index]),
        }
        for index in range(len(names))
    ]
    delay = config.input_delay if names else 0
    link_turns = _link_turns(config)
    first_turns = link_turns + _pair_turns(config)
    is_scaled = np.any(measurement.scale != 1) or measurement.offset.any()
    flags = flags_where(
        has_efforts=names,
        scales_readings=is_scaled,
        wraps=config.wrap.any(),
        has_sensor_table=is_scaled or config.wrap.any(),
        has_first_turns=first_turns,
        has_link_turns=link_turns,
        turns_by_statements=first_turns and not turns_by_transmission(config),
        has_unsigned_efforts=config.input_wrap.any() or config.input_sign_bit.any(),
        efforts_come_late=delay < 0,
    )
    texts = {
        "sensor_count": str(len(measurement.signals)),
        "sensor_names": index_comment(measurement.signals),
        "sensors": structs(measurement.signals, sensors),
        "effort_count": str(len(names)),
        "effort_names": index_comment(names),
        "drives": structs(names, drives),
        "first_turns": "\n".join(first_turns),
        "input_delay": str(delay),
        "queue_length": str(delay + 1 if delay >= 0 else -delay),
    }
    return Filling(flags, texts)


def _link_turns(config: Config) -> list[str]:
    """Return the statements that put each link within its curve's range."""
    model = config.model
    middles = model.range_middles(config.wrap) if isinstance(model, JointModel) else {}
    return [_turn(index, DOUBLE.number(middle)) for index, middle in middles.items()]


def _pair_turns(config: Config) -> list[str]:
    """Return those that do the rest of ``JointModel.first_turns``, unless that needs phi(q)."""
    model = config.model
    if not (isinstance(model, JointModel) and model.mechanism.elastic):
        return []
    kinds = model.mechanism.sensors
    on_spring = [number for number, kind in enumerate(kinds) if kind in SPRING_SENSORS]
    if has_transmission(model) and not on_spring:
        return []
    statements = []
    for joint, periods in enumerate(config.wrap.reshape(-1, 2)):
        if on_spring:
            moved = on_spring[0]
            near = "0.0"
        else:
            # Of two encoders, the one with the shorter period moves, or else the second.
            moved = int(periods[1] > 0 and not 0 < periods[0] < periods[1])
            near = f"y[{2 * joint + 1 - moved}]"
        if periods[moved]:
            statements.append(_turn(2 * joint + moved, near))
    return statements


def _turn(index: int, near: str) -> str:
    """Return the statement that puts a reading on the turn that is nearest to a value."""
    return f"{INDENT}y[{index}] = nearest_turn(y[{index}], {near}, sensors[{index}].wrap);"
