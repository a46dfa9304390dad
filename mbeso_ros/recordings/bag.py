"""A bag of any kind as a source for the pipeline."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from importlib.util import find_spec
from itertools import chain
from pathlib import Path

import yaml

from mbeso_ros.config.config import Source, resolve_topic
from mbeso_ros.errors import MbesoError, listing, suggestion
from mbeso_ros.messages.cdr import STRING, read_string
from mbeso_ros.messages.readings import Receiver
from mbeso_ros.messages.schema import Schema
from mbeso_ros.messages.signals import Picker
from mbeso_ros.messages.sources import Decoder
from mbeso_ros.recordings.definitions import find_schema
from mbeso_ros.recordings.rosbag2_files import read_with_rosbag2
from mbeso_ros.recordings.storage import Message, Progress, Scan

_SUFFIXES = (".mcap", ".db3", ".mcap.zstd", ".db3.zstd")
# A part of a split recording is <name>_<n> or, since Lyrical, <n>_<name>_<date>-<time>.
_PART = re.compile(r"(\d+)_(.*)_\d{4}(?:_\d\d){2}-\d\d(?:_\d\d){2}|(.*?)(?:_\d+)?", re.DOTALL)


class Bag:
    """A rosbag2 folder, one of its files, or a ROS 1 bag.

    The storage files are the truth. ``metadata.yaml`` only says what they ought to hold.
    """

    time_offset = 0

    def __init__(self, path: Path, node: str, definitions: Sequence[Path] = ()) -> None:
        self._path = path
        self._node = node
        self._definitions = definitions
        self.warnings: list[str] = []
        self.with_units: set[str] = set()
        self._claimed: dict[str, int] = {}
        self._files = self._folder_files() if path.is_dir() else [path]

    def feed(self, sources: Sequence[Source], take: Receiver, progress: Progress) -> None:
        """Pass on the configured topics, and refuse a bag that lacks one or a signal in it."""
        decoder = Decoder(sources, lambda topic: resolve_topic(topic, self._node))
        scan = Scan(set(decoder.topics))
        counts = dict.fromkeys(decoder.topics, 0)
        total = sum(self._claimed.get(topic, 0) for topic in counts) or None
        for done, (topic, time, raw) in enumerate(self.messages(scan), 1):
            if not counts[topic]:
                for picker in decoder.topics[topic]:
                    self._define(picker, topic, scan)
            counts[topic] += 1
            take(decoder.decode(topic, raw), time, time)
            if not done % 8192:
                progress(done, total)
        for topic, pickers in decoder.topics.items():
            for source in (each.source for each in pickers):
                if (
                    scan.types.get(topic) != source.kind
                    if counts[topic]
                    else not source.is_optional
                ):
                    raise self._refusal(source, topic)
        for picker in decoder.pickers:
            if not picker.source.is_optional and (problem := picker.never_read()):
                raise MbesoError(problem)
            if absences := picker.absences():
                self.warnings.append(absences)
        self.warnings += scan.warnings + self._differences(counts)

    def urdf(self, topic: str) -> str:
        """Return the first robot description on a topic."""
        topic = resolve_topic(topic, self._node)
        first = None
        scan = Scan({topic})
        for _, _, raw in self.messages(scan):
            try:
                text = read_string(raw) if scan.types[topic] == STRING else first
            except ValueError:
                continue
            if first is not None and text != first:
                self.warnings.append(f"The URDF on {topic} changes. The first one is used.")
                break
            first = text
        if first is None:
            others = [name for name, kind in scan.types.items() if kind == STRING and name != topic]
            raise MbesoError(
                f"{self._path} has no URDF on {topic}.{suggestion(topic, others)} Record that "
                "topic too, or pass the URDF's file with --urdf."
            )
        return first

    def messages(self, scan: Scan) -> Iterator[Message]:
        """Return the messages that a scan wants."""
        return chain.from_iterable(_reader(path)(path, scan) for path in self._files)

    def schema(self, kind: str, topic: str, scan: Scan) -> Schema:
        """Return that of a topic which a scan has met."""
        return find_schema(kind, scan.definitions.get(topic, ""), self._definitions)

    def _define(self, picker: Picker, topic: str, scan: Scan) -> None:
        if (source := picker.source).needs_schema:
            if scan.types[topic] != source.kind:
                raise self._refusal(source, topic)
            picker.define(self.schema(source.kind, topic, scan))

    def _refusal(self, source: Source, topic: str) -> MbesoError:
        scan = Scan(None, converted=())
        kind = source.kind
        counts = Counter(name for name, _, _ in self.messages(scan))
        held = [f"  {name}  {scan.types[name]}  {counts[name]}" for name in sorted(scan.types)]
        alike = [name for name, found in scan.types.items() if found == kind and name != topic]
        keys = f"{source.key}.topic and {source.key}.type"
        return MbesoError(
            "\n".join(
                [
                    f"{self._path} has no {kind} on {topic}. Check {keys}."
                    + suggestion(topic, alike),
                    f"It holds {sum(counts.values())} messages on {len(held)} topic(s):",
                    *held,
                    *scan.warnings,
                    *self._differences({topic: counts[topic] for topic in self._claimed}),
                ]
            )
        )

    def _differences(self, counts: dict[str, int]) -> list[str]:
        return [
            f"metadata.yaml lists {self._claimed[topic]} messages on {topic}; {count} were read."
            for topic, count in counts.items()
            if self._claimed.get(topic, count) != count
        ]

    def _folder_files(self) -> list[Path]:
        names = {each.name for each in self._path.iterdir() if each.name.endswith(_SUFFIXES)}
        # Beside the file that it was made from, a compressed one may be unfinished.
        names -= {f"{name}.zstd" for name in names}
        if not names:
            raise MbesoError(
                f"{self._path} is no bag: it holds no .mcap or .db3 file, only "
                f"{listing(sorted(each.name for each in self._path.iterdir()), 8)}."
            )
        listed = self._read_metadata()
        if missing := listed - {name.removesuffix(".zstd") for name in names}:
            self.warnings.append(f"{listing(sorted(missing))} of metadata.yaml cannot be found.")

        def natural(name: str) -> list[str]:
            return [part.zfill(20) if part.isdigit() else part for part in re.split(r"(\d+)", name)]

        numbers = [each[1] for each in map(_part, names) if each[1]]
        if len(set(numbers)) < len(numbers) or len({_recording_of(name) for name in names}) > 1:
            ours = {name for name in names if name.removesuffix(".zstd") in listed}
            if not ours:
                raise MbesoError(
                    f"{self._path} mixes recordings ({listing(sorted(names), 8)}). Name one."
                )
            if names - ours:
                self.warnings.append(
                    f"{listing(sorted(names - ours))}: not in metadata.yaml, so left out."
                )
            names = ours
        return [self._path / name for name in sorted(names, key=natural)]

    def _read_metadata(self) -> set[str]:
        """Note the claimed counts, and return the files that are listed."""
        try:
            info = yaml.safe_load((self._path / "metadata.yaml").read_bytes())
            info = info["rosbag2_bagfile_information"]
            for entry in info["topics_with_message_count"]:
                topic = "/" + entry["topic_metadata"]["name"].lstrip("/")
                self._claimed[topic] = self._claimed.get(topic, 0) + entry["message_count"]
            return {Path(name).name.removesuffix(".zstd") for name in info["relative_file_paths"]}
        except (OSError, yaml.YAMLError, KeyError, TypeError, AttributeError):
            self.warnings.append(
                "metadata.yaml is missing or unreadable, so the recording may be incomplete."
            )
            return set()


def _part(name: str) -> re.Match[str]:
    match = _PART.fullmatch(name.removesuffix(".zstd").rpartition(".")[0])
    assert match is not None
    return match


def _recording_of(name: str) -> str:
    return _part(name)[2] or _part(name)[3]


def _reader(path: Path) -> Callable[[Path, Scan], Iterator[Message]]:
    if find_spec("rosbags") is None:
        return read_with_rosbag2
    from mbeso_ros.recordings.ros1_file import read_ros1_file
    from mbeso_ros.recordings.ros2_files import read_ros2_file

    return read_ros1_file if path.suffix == ".bag" else read_ros2_file
