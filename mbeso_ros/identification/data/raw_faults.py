"""Faults of units and wraps that would make a whole fit wrong."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from mbeso_ros.config.settings import Settings
from mbeso_ros.core.arrays import Array
from mbeso_ros.errors import MbesoError, listing
from mbeso_ros.identification.naming.units import (
    DEGREE,
    current_warnings,
    looks_like_degrees,
    unsigned_warning,
)
from mbeso_ros.identification.placeholders import reading_config
from mbeso_ros.identification.raw import TURN, are_counts, unsigned_periods, wrap_period
from mbeso_ros.models.robots.model import RobotModel
from mbeso_ros.models.robots.urdf import Joint
from mbeso_ros.recordings.cache import CachedRecording


def with_raw_faults(
    settings: Settings, cached_recordings: Sequence[CachedRecording]
) -> tuple[Settings, list[str]]:
    """Refuse angles that are not in radians, and undo wraps. Returns warnings of what was done."""
    config = reading_config(settings)
    warnings = []
    signals = config.measurement.signals
    model = config.model
    angles, efforts = (
        list(zip(*(t.readings(i) for t in cached_recordings), strict=True)) for i in range(2)
    )
    turning = [i for i, unit in enumerate(model.sensor_units) if "rad" in unit]
    wraps = [max(map(wrap_period, each)) * (i in turning) for i, each in enumerate(angles)]
    if "measurement.scale" not in settings.given:
        joints: list[Joint | None] = [None] * len(model.joints)
        if isinstance(model, RobotModel):
            joints = [model.linkage.urdf.joints[name] for name in model.joints]
        unknown = {
            signals[i]: (
                np.concatenate(angles[i]),
                joints[i * len(joints) // len(signals)],
                wraps[i],
            )
            for i in turning
            if signals[i] not in cached_recordings[0].with_units
        }
        _require_radians(unknown)
    if any(wraps) and "measurement.wrap" not in settings.given:
        settings = settings.changed({"measurement.wrap": wraps})
        names = listing(name for name, each in zip(signals, wraps, strict=True) if each)
        warnings.append(f"{names} wraps around. measurement.wrap is written, which undoes that.")
    if not settings.given.keys() & {"input.wrap", "input.sign_bit"}:
        periods = unsigned_periods([np.concatenate(each) for each in efforts])
        if any(periods):
            settings = settings.changed({"input.wrap": periods})
            warnings.append(unsigned_warning(config.input.signals, periods))
    if (
        "input.scale" not in settings.given
        and not set(config.input.signals) <= cached_recordings[0].with_units
    ):
        at_motor = "model.transmission" in settings.given
        warnings += current_warnings(config.input.signals, "input.scale", at_motor=at_motor)
    return settings, warnings


def _require_radians(angles: dict[str, tuple[Array, Joint | None, float]]) -> None:
    for signal, (readings, _, wrap) in angles.items():
        if are_counts(readings):
            fix = f"measurement.wrap to {wrap:g} and its scale to {TURN / wrap:.9g}" if wrap else ""
            raise MbesoError(
                f"{signal} holds raw encoder counts{' that wrap' * bool(wrap)}. Set its "
                f"{fix or 'measurement.scale to 2 pi over the counts in a turn'}, and its offset "
                "to minus the scale times the count at zero. `mbeso init` writes these keys."
            )
    # A joint that turns without end proves nothing beside joints that have stops.
    bounded = {name: each for name, each in angles.items() if each[1] and each[1].has_stops}
    far = [name for name, each in (bounded or angles).items() if looks_like_degrees(*each[:2])]
    if far:
        reach = max(float(np.abs(angles[name][0]).max()) for name in far)
        raise MbesoError(
            f"{listing(far)} reached {reach:.4g}, which is many turns in radians. If these are "
            f"degrees, set measurement.scale to {DEGREE:.9g}, or put [deg] in a CSV file's "
            "headings. If the joint did turn so far, set measurement.scale to 1."
        )
