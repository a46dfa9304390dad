"""Shafts that turn with several joints, as the motors of a geared or differential wrist do."""

from __future__ import annotations

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from mbeso_ros.core.arrays import Array
from mbeso_ros.errors import MbesoError, listing, suggestion
from mbeso_ros.models.model import Values


@dataclass(frozen=True)
class Gearing:
    """``ratios`` has a row for each shaft, which gives its angle from those of ``model.joints``."""

    ratios: Array
    inertia: Array
    damping: Array
    friction: Array


def read_gearing(values: Values, joints: Sequence[str]) -> Gearing:
    """Return the shafts of ``model.geared_joints``."""
    lines = values["model.geared_joints"] or []
    keys = [f"model.geared_{name}" for name in ("inertia", "damping", "friction")]
    for key in keys:
        if np.any(values[key]) and not lines:
            raise MbesoError(f"{key} is set, but model.geared_joints names no shaft. Add that.")
    ratios = np.array([_ratios(line, joints) for line in lines]).reshape(len(lines), len(joints))
    return Gearing(ratios, *(values.each(key, len(lines), "geared shaft") for key in keys))


def _ratios(line: str, joints: Sequence[str]) -> Array:
    ratios, parts = np.zeros(len(joints)), ["+", *re.split(r"\s+([+-])\s+", line)]
    for sign, term in zip(parts[::2], parts[1::2], strict=True):
        factor, _, name = (each.strip() for each in term.rpartition("*"))
        try:
            ratio = float(sign + (factor or "1"))
        except ValueError:
            ratio = math.nan
        if name not in joints or not math.isfinite(ratio):
            raise MbesoError(
                f"model.geared_joints holds '{line}'. Write a sum such as 'a + b' or "
                f"'a - 0.5 * b', with spaces, of {listing(joints)}.{suggestion(name, joints)}"
            )
        ratios[joints.index(name)] += ratio
    if np.count_nonzero(ratios) < 2:
        raise MbesoError(f"model.geared_joints holds '{line}'. A shaft needs two joints or more.")
    return ratios
