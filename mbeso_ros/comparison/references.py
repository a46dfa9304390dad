"""What an output is compared with, and how that is written: ``OUTPUT=SENSOR`` or ``OUTPUT=LOADS``.

``recordings/reference_sensor.py`` says how a sensor is named. Known loads are a list such as
``0@0:2,-4.9@3:6``. Each is a value, and the seconds since the first sample between which it acts.
"""

from __future__ import annotations

import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

from mbeso_ros.errors import MbesoError, listing, shortened, suggestion
from mbeso_ros.messages.readings import LARGEST
from mbeso_ros.recordings.reference_sensor import NUMBER, factor_and_signal

# Standard gravity, which turns a mass into its weight [m/s^2].
GRAVITY = 9.80665
# The last parts of the names of a vector's columns.
AXES = ("x", "y", "z")
# The last part of the name of a vector's length, which is an output though it is no column.
LENGTH = "length"

_LOAD = re.compile(rf"([-+]?{NUMBER})(kg)?(?:@({NUMBER})?:({NUMBER})?)?")
# This is meant as a load, even if it is misspelt.
_LIKE_A_LOAD = re.compile(rf"[-+]?{NUMBER}(?:kg|g|N\.?m?)?(?:[@,].*)?|[-+]?(?:nan|inf)")

# As ``compare`` takes them: one ``OUTPUT=REFERENCE``, several, or the reference by its output.
Spelt = str | Sequence[str] | Mapping[str, str | float]


@dataclass(frozen=True)
class Load:
    """A value [SI], from ``start`` to ``stop`` [s since the first sample]."""

    value: float
    start: float
    stop: float


@dataclass(frozen=True)
class Reference:
    """An output, and its truth.

    Attributes:
        output: A column of replay's CSV file, a vector of three of those, or that vector's length.
        truth: As the user wrote it. Without ``loads`` it names a sensor.
        loads: In order of time.
    """

    output: str
    truth: str
    loads: tuple[Load, ...] = ()


def parse_references(spelt: Spelt) -> list[Reference]:
    """Read what the user wrote. It needs neither the recording nor the configuration."""
    if isinstance(spelt, Mapping):
        texts = [f"{output}={truth}" for output, truth in spelt.items()]
    else:
        texts = [spelt] if isinstance(spelt, str) else [str(each) for each in spelt]
    references = []
    for text in texts:
        try:
            references.append(_parse(text))
        except MbesoError as error:
            raise MbesoError(f"--reference {shortened(text)}: {error}") from None
    return list(dict.fromkeys(references))


def by_component(reference: Reference, columns: Sequence[str]) -> list[Reference]:
    """Return a reference for each single number that an output stands for.

    A vector is compared with a sensor axis by axis. A known load has no axes, and a weight turns
    in those of a link, so a load is compared with the vector's length.

    Raises:
        MbesoError: If the output is not among these columns of a replay.
    """
    output = reference.output
    if output in columns:
        return [reference]
    vectors = [each.removesuffix("/z") for each in columns if each.endswith("/z")]
    vectors = [each for each in vectors if all(f"{each}/{axis}" in columns for axis in AXES)]
    if output in vectors and not reference.loads:
        truth = reference.truth
        return [Reference(f"{output}/{axis}", f"{truth}/{axis}") for axis in AXES]
    if (vector := output.removesuffix(f"/{LENGTH}")) in vectors:
        if any(load.value < 0 for load in reference.loads):
            raise MbesoError(
                f"--reference {output}: a load is compared with this vector's length, which is "
                f"never negative. Leave out the sign, or name an axis such as {vector}/z."
            )
        return [replace(reference, output=f"{vector}/{LENGTH}")]

    estimates = [each for each in columns if each.startswith(("disturbance/", "wrench/"))]
    hint = suggestion(output, [*columns, *vectors])
    if f"disturbance/{output}" in columns:
        hint = f" Did you mean 'disturbance/{output}'?"
    elif output.startswith("wrench/") and not vectors:
        hint = " Name its link in wrench.frames."
    raise MbesoError(
        f"--reference: there is no output '{shortened(output)}'.{hint} Give a column of replay's "
        f"CSV file, such as {listing(estimates)}."
    )


def _parse(text: str) -> Reference:
    output, _, truth = (each.strip() for each in text.partition("="))
    if not (output and truth):
        raise MbesoError(
            "write OUTPUT=COLUMN, as in disturbance/knee=torque_sensor, or OUTPUT=LOAD@START:STOP, "
            "as in disturbance/knee=-4.9@2:5."
        )
    compact = "".join(truth.split())
    if not _LIKE_A_LOAD.fullmatch(compact):
        factor_and_signal(truth)
        return Reference(output, truth)

    loads = sorted((_load(each, output) for each in compact.split(",")), key=lambda x: x.start)
    if any(later.start < earlier.stop for earlier, later in pairwise(loads)):
        raise MbesoError(
            "two loads act at once. Give each its own span, as in 0@0:2,-4.9@3:6, and write "
            "decimals with a point."
        )
    return Reference(output, compact, tuple(loads))


def _load(text: str, output: str) -> Load:
    match = _LOAD.fullmatch(text)
    if match is None or not abs(float(match[1])) < LARGEST:
        raise MbesoError(
            f"'{shortened(text)}' is no load. Write a number in N or N m without its unit, or a "
            "mass such as 2kg. Follow it by @START:STOP if it acts only between those seconds."
        )
    value = float(match[1])
    start = float(match[3] or 0)
    stop = float(match[4] or math.inf)
    if stop <= start:
        raise MbesoError(f"'{text}' does not stop after it starts. Write LOAD@START:STOP.")
    if match[2]:
        if "force" not in output.split("/")[-2:]:
            raise MbesoError(
                "a mass can only be compared with a wrench's force. For a joint, give the torque "
                "in N m: the weight times its horizontal lever arm, with its sign."
            )
        value *= GRAVITY
    return Load(value, start, stop)
