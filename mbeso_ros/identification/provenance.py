"""Which of a file's values were fitted, so that identifying again fits those and holds the rest."""

from __future__ import annotations

import re
import zlib
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np

from mbeso_ros.config.settings import Settings
from mbeso_ros.models.terms import TERMS

KEY = "identification.fitted"


def with_record(settings: Settings, fitted: Iterable[str]) -> Settings:
    """Return the settings with a record that these keys were fitted, as they now stand."""
    keys = sorted(key for key in set(fitted) if key in settings.given)
    return settings.changed({KEY: [f"{key}={_checksum(settings[key])}" for key in keys]})


def fitted_keys(settings: Settings) -> list[str]:
    """Return the keys that were fitted, but for those that have been edited and all they need."""
    given = settings.given
    entries = (each.partition("=") for each in settings[KEY] or [])
    checksums = {key: checksum for key, _, checksum in entries if key in given}
    edited = {key for key, checksum in checksums.items() if _checksum(given[key]) != checksum}
    held = set(edited)
    for group in _groups(list(checksums)):
        if edited.intersection(group):
            held.update(group)
    if any(term.holds and term.keys[0].name in held for term in TERMS):
        held.add("model.coulomb_friction")
    return [key for key in checksums if key not in held]


def _groups(keys: list[str]) -> list[list[str]]:
    """Return the sets of keys that only make sense together."""
    of_terms = [[key.name for key in (*t.keys, *t.shapes, *t.options)] for t in TERMS]
    prefixes = ("model.geared_", "model.transmission", "deviation.", "contact.")
    return of_terms + [[key for key in keys if key.startswith(prefix)] for prefix in prefixes]


def with_record_from_comments(settings: Settings, path: Path) -> Settings:
    """Files from before that key name each fitted value in a comment above it. Read those."""
    text = path.read_text("utf-8", errors="replace")
    if KEY in settings.given or not text.startswith("# Identified by mbeso"):
        return settings
    fitted = []
    for comments, name in re.findall(r"((?: *# Fitted for .*\n)+) *(\w+):", text):
        key = f"model.{name}"
        stated = [float(each) for each in re.findall(r": (\S+) \+/-", comments)]
        if key in settings.given and "payload" not in key and np.isin(stated, settings[key]).all():
            fitted.append(key)
    if not fitted:
        return settings
    for term in TERMS:
        if any(each.name in fitted for each in term.keys):
            fitted += [each.name for each in (*term.keys, *term.shapes)]
    fitted += re.findall(r"written as (model\.(?:inertials|geared_joints|gravity_vector))", text)
    fitted += [key for key in settings.given if key.startswith("deviation.")]
    if "times the peaks of held-out free motion" in text:
        fitted += ["contact.threshold", "contact.deviations", "contact.friction"]
    return with_record(settings, fitted)


def _checksum(value: Any) -> str:
    """ROS may store one number as a list, or a float as a whole number. Neither changes this."""
    entries = [
        str(each) if isinstance(each, str) else repr(float(each))
        for each in np.ravel(value).tolist()
    ]
    return f"{zlib.crc32(','.join(entries).encode()):08x}"
