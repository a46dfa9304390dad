"""The readings of an independent sensor in a recording, for ``identify`` and ``replay``.

A sensor is named as ``[-][FACTOR*]SIGNAL``. The signal is one of these:

- a column of a CSV file;
- a signal on the measurement's topic, as ``measurement.signals`` would name it;
- a topic followed by the fields of its message, such as ``/ft_sensor/wrench/force/z``. That is
  also the heading which PlotJuggler gives its column.
"""

from __future__ import annotations

import re
from array import array
from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from mbeso_ros.config.config import Source
from mbeso_ros.config.paths import DYNAMIC_JOINT_STATE, JOINT_STATE, is_heading, signal_path
from mbeso_ros.core.arrays import Array
from mbeso_ros.errors import MbesoError, listing, shortened
from mbeso_ros.messages.readings import LARGEST, Message
from mbeso_ros.recordings.bag import Bag
from mbeso_ros.recordings.csv_files.source import REFERENCE, CsvFile
from mbeso_ros.recordings.reading import Recording
from mbeso_ros.recordings.storage import Progress, Scan

# The pattern of a number without a sign.
NUMBER = r"(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?"
# A sensor's usual interval is this percentile of its intervals, which is not the short one between
# the readings of a burst.
USUAL_PERCENTILE = 90
# An interval is a gap if it is longer than this many usual ones, so that a lost reading is none...
GAP_INTERVALS = 3
# ... and also longer than this, which is the jitter of a driver that stamps on arrival [s].
SHORTEST_GAP = 0.02
# Times that differ by less than this differ only by rounding [s].
SAME_TIME = 1e-6

_SCALED = re.compile(rf"\s*(-?)\s*(?:({NUMBER})\s*\*)?\s*(.*?)\s*", re.DOTALL)


@dataclass(frozen=True)
class SensorReadings:
    """One signal's finite readings, in the order of their arrival.

    Attributes:
        stamps: When each was taken or, if it has no stamp, when it arrived [ns].
        arrivals: When each was recorded [ns].
        values: In SI units where the recording names a unit, and times the factor.
        has_stamps: Whether all have their own. A CSV file's time counts as one.
    """

    stamps: Array
    arrivals: Array
    values: Array
    has_stamps: bool


def factor_and_signal(name: str) -> tuple[float, str]:
    """Return the two parts of ``[-][FACTOR*]SIGNAL``."""
    match = _SCALED.fullmatch(name)
    assert match is not None
    sign, size, signal = match.groups()
    factor = float(sign + (size or "1"))
    if not signal or not 0 < abs(factor) < LARGEST:
        raise MbesoError(
            f"'{shortened(name)}' names no sensor. Write COLUMN, -COLUMN, or FACTOR*COLUMN with a "
            "finite factor that is not zero."
        )
    return factor, signal


def read_sensors(
    recording: Recording,
    measurement: Source,
    names: Sequence[str],
    progress: Progress = lambda done, total: None,
) -> list[SensorReadings]:
    """Return the readings of each of these sensors."""
    sources = _sources(recording, measurement, names)
    found: dict[int, SensorReadings] = {}
    # A topic at a time, since in a CSV file the first source decides whether stamps are read.
    for topic in dict.fromkeys(each.topic for each in sources):
        numbers = [number for number, each in enumerate(sources) if each.topic == topic]
        readings = _read(recording, [sources[number] for number in numbers], progress)
        found.update(zip(numbers, readings, strict=True))
    for number, name in enumerate(names):
        if (count := len(found[number].values)) < 2:
            raise MbesoError(
                f"the recording has {count} value(s) of {shortened(name)}. Name a sensor that was "
                "recorded along with the joints."
            )
    return [found[number] for number in range(len(names))]


def resampled(reading_times: Array, values: Array, times: Array) -> tuple[Array, Array]:
    """Interpolate readings linearly.

    Args:
        reading_times: In any order [s]. Of readings that share a time, the first counts.
        values: The readings.
        times: At which they are wanted [s].

    Returns:
        The value at each time, and whether that is known. It is not known before the first
        reading, after the last, or in a gap.
    """
    reading_times, order = np.unique(reading_times, return_index=True)
    interpolated = np.interp(times, reading_times, values[order])
    if len(reading_times) < 2:
        return interpolated, np.zeros(len(times), dtype=bool)

    intervals = np.diff(reading_times)
    longest = max(GAP_INTERVALS * usual_interval(reading_times), SHORTEST_GAP)
    gaps = np.flatnonzero(intervals > longest)
    starts = reading_times[np.r_[0, gaps + 1]] - SAME_TIME
    stops = reading_times[np.r_[gaps, -1]] + SAME_TIME
    stretch = np.searchsorted(starts, times, side="right") - 1
    return interpolated, (stretch >= 0) & (times <= stops[stretch])


def usual_interval(reading_times: Array) -> float:
    """Return the time from one reading to the next, outside of gaps [s]."""
    intervals = np.diff(np.sort(reading_times))
    return float(np.percentile(intervals, USUAL_PERCENTILE))


def _read(
    recording: Recording, sources: Sequence[Source], progress: Progress
) -> list[SensorReadings]:
    kept = [(array("q"), array("q"), array("d")) for _ in sources]
    unstamped = set[int]()
    offset = recording.time_offset

    def keep(message: Message | None, arrival: int, clock: int) -> None:
        for number, reading in enumerate(message or ()):
            # A NaN fails this comparison too.
            if reading and abs(reading[1][0]) < LARGEST:
                stamps, arrivals, values = kept[number]
                if not reading[0]:
                    unstamped.add(number)
                stamps.append((reading[0] or clock) - offset)
                arrivals.append(arrival - offset)
                values.append(reading[1][0])

    try:
        recording.feed(sources, keep, progress)
    except MbesoError as error:
        # The readers name the parameter that holds a signal, and here an option holds it.
        raise MbesoError(str(error).replace(f"{REFERENCE}.signals", "--reference")) from None

    found = []
    for number, (stamps, arrivals, values) in enumerate(kept):
        scaled = sources[number].scale[0] * np.array(values)
        has_stamps = number not in unstamped
        found.append(SensorReadings(np.array(stamps), np.array(arrivals), scaled, has_stamps))
    return found


def _sources(recording: Recording, measurement: Source, names: Sequence[str]) -> list[Source]:
    """Return a source for each sensor, since each may have its own rate and its own gaps."""
    types = _topic_types(recording) if isinstance(recording, Bag) else None
    sources = []
    for name in names:
        factor, signal = factor_and_signal(name)
        topic = measurement.topic
        kind = measurement.kind
        if types is not None and (signal.startswith("/") or not _can_hold(kind, signal)):
            topic, kind, signal = _on_a_topic(signal, types)
        elif isinstance(recording, CsvFile) and signal.startswith("/"):
            topic = recording.topic_of(signal)
        source = replace(
            measurement,
            key=REFERENCE,
            topic=topic,
            kind=kind,
            signals=[signal],
            scale=np.array([factor]),
            offset=np.zeros(1),
            whole_array=False,
        )
        sources.append(source)
    return sources


def _topic_types(bag: Bag) -> dict[str, str]:
    # A scan that wants no topic still notes the type of each.
    scan = Scan(set())
    deque(bag.messages(scan), maxlen=0)
    return scan.types


def _can_hold(kind: str, signal: str) -> bool:
    """Whether a signal is in a form that a message of this type takes."""
    return signal_path(kind, signal) is not None and not is_heading(kind, signal)


def _on_a_topic(name: str, types: dict[str, str]) -> tuple[str, str, str]:
    """Split ``/topic/field/field`` into the topic, its type and the signal in its messages."""
    path = "/" + name.lstrip("/")
    topics = [each for each in types if re.match(rf"{re.escape(each)}(?:[/.:]|$)", path)]
    if not topics:
        held = listing(f"{topic} ({kind})" for topic, kind in sorted(types.items()))
        raise MbesoError(
            f"'{shortened(name)}' starts with no topic of the bag. Write the topic and then the "
            f"fields, as in /ft_sensor/wrench/force/z. The bag has: {held}."
        )
    topic = max(topics, key=len)
    kind = types[topic]
    # The messages of std_msgs have this one field, so the topic alone names it.
    signal = path[len(topic) + 1 :] or "data"
    is_by_joint = kind in (JOINT_STATE, DYNAMIC_JOINT_STATE) and "[" not in signal
    if not is_by_joint:
        signal = signal.replace("/", ".")
    if not _can_hold(kind, signal):
        form = "<joint>/<field>" if is_by_joint else "fields such as wrench/force/z or data[2]"
        raise MbesoError(
            f"'{shortened(name)}' names no number in a {kind}. After {topic}/, write {form}."
        )
    return topic, kind, signal
