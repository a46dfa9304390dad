"""What identification has to say. Programs read the kind, and people the text."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from enum import Enum

from mbeso_ros.errors import MbesoError


class Kind(Enum):
    """What a finding is about."""

    # The recording.
    RECORDING = "recording"
    SAMPLE_TIME = "sample time"
    UNITS = "units"
    IMU = "IMU"
    LEFT_OUT = "left out"
    EXCITATION = "excitation"
    BLOCKED = "blocked output"
    HANGING = "hanging"
    NEVER_LIFTED = "never lifted"
    # The installation.
    SIGN = "sign"
    ORDER = "order"
    SCALE = "scale"
    ZEROS = "zeros"
    ENCODING = "encoding"
    GRAVITY = "gravity"
    COUPLING = "coupling"
    TRANSMISSION = "transmission"
    DRIVE_FAULT = "drive fault"
    # The fit.
    BAND = "band"
    DELAY = "delay"
    TERM = "term"
    INERTIAS = "inertias"
    PAYLOAD = "payload"
    UNDETERMINED = "undetermined"
    STIFFNESS = "stiffness"
    REFITTED = "refitted"
    CONFIGURATION = "configuration"
    THRESHOLDS = "thresholds"
    # The acceptance test.
    IMPLAUSIBLE = "implausible"
    POOR_FIT = "poor fit"
    UNSTABLE = "unstable"
    GAIN = "gain"
    WEIGHT = "weight"


class Level(Enum):
    """A note says what was decided, a warning why a figure may be wrong, an error why none is."""

    NOTE = "note"
    WARNING = "warning"
    ERROR = "error"


@dataclass(frozen=True)
class Finding:
    """One statement, with the joints that it concerns, if it concerns particular ones."""

    kind: Kind
    level: Level
    text: str
    joints: tuple[str, ...] = ()


def note(kind: Kind, text: str, joints: Iterable[str] = ()) -> Finding:
    """Return a finding that says what was decided."""
    return Finding(kind, Level.NOTE, text, tuple(map(str, joints)))


def warning(kind: Kind, text: str, joints: Iterable[str] = ()) -> Finding:
    """Return a finding that says why a figure may be wrong."""
    return Finding(kind, Level.WARNING, text, tuple(map(str, joints)))


def error(kind: Kind, text: str, joints: Iterable[str] = ()) -> Finding:
    """Return a finding that says why there is no model."""
    return Finding(kind, Level.ERROR, text, tuple(map(str, joints)))


class IdentificationError(MbesoError):
    """The recordings give no model that may be used. ``findings`` has the causes."""

    def __init__(self, *findings: Finding) -> None:
        super().__init__(*findings)
        self.findings = findings

    def __str__(self) -> str:
        return " ".join(each.text for each in self.findings)
