"""Messages as they travel: CDR bytes.

Building a Python message costs more than the observer does. A publisher's layout hardly ever
changes, so it is worked out once, and each later message is one ``struct`` call.
"""

from __future__ import annotations

import struct
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

from mbeso_ros.config.config import FIELDS

WRENCH = "geometry_msgs/msg/WrenchStamped"
POINT = "geometry_msgs/msg/PointStamped"
BOOL = "std_msgs/msg/Bool"
STRING = "std_msgs/msg/String"
_PREAMBLE = 4
_STAMP = struct.Struct("<iI")


@dataclass(frozen=True)
class Layout:
    """Where things stand in one message.

    Attributes:
        order: The byte order, as ``struct`` spells it.
        names: Joint names; none for an array.
        arrays: Offset and length of position, velocity and effort, or of an array's data.
        fixed: The byte ranges that another message must share to have this layout.
    """

    order: str
    names: list[str]
    arrays: list[tuple[int, int]]
    fixed: list[tuple[int, int]]


class Cursor:
    """Walks through a message, and notes the bytes that decide where the rest stands."""

    def __init__(self, raw: bytes) -> None:
        if raw[:2] not in (b"\0\0", b"\0\1"):
            raise ValueError("not plain CDR")
        self.raw = raw
        self.order = "<" if raw[1] else ">"
        self.at = _PREAMBLE
        self.fixed = [(0, 2)]

    def take(self, size: int, alignment: int = 1, *, fixed: bool = True) -> int:
        start = self.at + -(self.at - _PREAMBLE) % alignment
        self.at = start + size
        if self.at > len(self.raw):
            raise ValueError("cut short")
        if fixed:
            joined = self.fixed[-1][1] == start
            self.fixed.append((self.fixed.pop()[0] if joined else start, self.at))
        return start

    def count(self) -> int:
        return int(struct.unpack_from(f"{self.order}I", self.raw, self.take(4, 4))[0])

    def string(self, *, fixed: bool = True) -> str:
        start = self.take(self.count(), fixed=fixed)
        return self.raw[start : self.at].rstrip(b"\0").decode(errors="replace")

    def doubles(self) -> tuple[int, int]:
        count = self.count()
        return self.take(8 * count, 8 if count else 1, fixed=False), count


def find_layout(raw: bytes, *, is_array: bool) -> Layout:
    """Walk through a message. Raises ValueError if it is not one."""
    cursor = Cursor(raw)
    if is_array:
        for _ in range(cursor.count()):
            cursor.string()
            cursor.take(8, 4, fixed=False)
        cursor.count()
        return Layout(cursor.order, [], [cursor.doubles()], cursor.fixed)
    cursor.take(_STAMP.size, fixed=False)
    cursor.string()
    names = [cursor.string() for _ in range(cursor.count())]
    return Layout(cursor.order, names, [cursor.doubles() for _ in FIELDS], cursor.fixed)


def read_string(raw: bytes) -> str:
    """Return the text of a String. Raises ValueError if it is not one."""
    return Cursor(raw).string()


def pack_bool(value: bool) -> bytes:
    """Return a Bool, padded to whole words as middlewares send it."""
    return b"\0\1\0\0" + bytes([value, 0, 0, 0])


def read_stamp(raw: bytes) -> int:
    """Return the stamp of a message that starts with a header, in nanoseconds."""
    cursor = Cursor(raw)
    seconds, nanoseconds = struct.unpack_from(f"{cursor.order}iI", raw, cursor.take(_STAMP.size))
    return int(seconds * 1_000_000_000 + nanoseconds)


def read_wrench(raw: bytes) -> tuple[int, tuple[float, ...]]:
    """Return the stamp of a WrenchStamped, and its force followed by its torque."""
    cursor = Cursor(raw)
    cursor.take(_STAMP.size)
    cursor.string()
    return read_stamp(raw), struct.unpack_from(f"{cursor.order}6d", raw, cursor.take(48, 8))


class Template:
    """A message to send again and again with other numbers."""

    def __init__(
        self, names: Sequence[str] | None, lengths: Sequence[int], frame: str = ""
    ) -> None:
        """Lay out a JointState or, without ``names``, a Float64MultiArray."""
        data = bytearray(b"\0\1\0\0" + bytes(8))

        def append(count: int, body: bytes = b"", alignment: int = 1) -> int:
            data.extend(bytes(-len(data) % 4) + struct.pack("<I", count))
            data.extend(bytes(-(len(data) - _PREAMBLE) % alignment) + body)
            return len(data) - len(body)

        if names is not None:
            append(len(frame.encode()) + 1, frame.encode() + b"\0")
            append(len(names))
            for name in names:
                append(len(name.encode()) + 1, name.encode() + b"\0")
        starts = [append(count, bytes(8 * count), 8 if count else 1) for count in lengths]
        self._data = data
        self._stamped = names is not None
        self._fillers = [
            partial(struct.Struct(f"<{count}d").pack_into, data, start)
            for start, count in zip(starts, lengths, strict=True)
            if count
        ]

    def pack(self, stamp: int, *arrays: Sequence[float]) -> bytes:
        """Return the message, stamped in nanoseconds. Pass the arrays that are not empty."""
        if self._stamped:
            _STAMP.pack_into(self._data, _PREAMBLE, *divmod(stamp, 1_000_000_000))
        for fill, values in zip(self._fillers, arrays, strict=True):
            fill(*values)
        return bytes(self._data)


class WrenchTemplate:
    """A WrenchStamped in one frame, or another message that is a header and so many numbers."""

    def __init__(self, frame: str, count: int = 6) -> None:
        name = frame.encode() + b"\0"
        # After the stamp: the name with its length, and padding up to the first double.
        middle = struct.pack("<I", len(name)) + name + bytes(-(_STAMP.size + 4 + len(name)) % 8)
        self._middle = middle
        self._pack = struct.Struct(f"<4siI{len(middle)}s{count}d").pack

    def pack(self, stamp: int, wrench: Sequence[float]) -> bytes:
        """Return the message, stamped in nanoseconds, with the force and then the torque."""
        return self._pack(b"\0\1\0\0", *divmod(stamp, 1_000_000_000), self._middle, *wrench)
