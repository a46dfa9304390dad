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

# The type of a header, a force and a torque.
WRENCH = "geometry_msgs/msg/WrenchStamped"
# The type of a header and a position.
POINT = "geometry_msgs/msg/PointStamped"
# The type of one flag.
BOOL = "std_msgs/msg/Bool"
# The type of one text, such as a URDF.
STRING = "std_msgs/msg/String"
# The length of the encapsulation header that starts every message [bytes]. CDR counts alignment
# from its end.
_PREAMBLE = 4
# The encapsulation header of what we send: plain CDR, little-endian, with no options.
_LITTLE_ENDIAN = b"\0\1\0\0"
# A header's stamp: signed seconds, and unsigned nanoseconds.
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
    """Walks through a message, and notes the bytes that decide where the rest stands.

    Attributes:
        order: The byte order, as ``struct`` spells it.
        at: The offset of the next byte.
        fixed: The byte ranges that another message must share to have this layout.
    """

    def __init__(self, raw: bytes) -> None:
        if raw[:2] not in (b"\0\0", b"\0\1"):
            raise ValueError("not plain CDR")
        self.raw = raw
        self.order = "<" if raw[1] else ">"
        self.at = _PREAMBLE
        self.fixed = [(0, 2)]

    def take(self, size: int, alignment: int = 1, *, fixed: bool = True) -> int:
        """Step over padding and then ``size`` bytes, and return the offset of those bytes.

        They are ``fixed`` if the layout depends on them, as on a length or a joint's name.
        """
        padding = -(self.at - _PREAMBLE) % alignment
        start = self.at + padding
        self.at = start + size
        if self.at > len(self.raw):
            raise ValueError("cut short")
        if fixed:
            last_start, last_end = self.fixed[-1]
            if last_end == start:
                self.fixed[-1] = (last_start, self.at)
            else:
                self.fixed.append((start, self.at))
        return start

    def count(self) -> int:
        """Read an unsigned 32-bit number, such as the length of an array or a string."""
        return int(struct.unpack_from(f"{self.order}I", self.raw, self.take(4, 4))[0])

    def string(self, *, fixed: bool = True) -> str:
        """Read a string, without its closing zero."""
        start = self.take(self.count(), fixed=fixed)
        return self.raw[start : self.at].rstrip(b"\0").decode(errors="replace")

    def doubles(self) -> tuple[int, int]:
        """Step over an array of float64, and return its offset and its length."""
        count = self.count()
        return self.take(8 * count, 8 if count else 1, fixed=False), count


def find_layout(raw: bytes, *, is_array: bool) -> Layout:
    """Return the layout of a Float64MultiArray or else a JointState, or raise ValueError."""
    cursor = Cursor(raw)
    if is_array:
        dimensions = cursor.count()
        for _ in range(dimensions):
            cursor.string()  # label
            cursor.take(8, 4, fixed=False)  # size and stride
        cursor.count()  # data_offset
        return Layout(cursor.order, [], [cursor.doubles()], cursor.fixed)
    cursor.take(_STAMP.size, fixed=False)
    cursor.string()  # frame_id
    names = [cursor.string() for _ in range(cursor.count())]
    return Layout(cursor.order, names, [cursor.doubles() for _ in FIELDS], cursor.fixed)


def read_string(raw: bytes) -> str:
    """Return the text of a String. Raises ValueError if it is not one."""
    return Cursor(raw).string()


def pack_bool(value: bool) -> bytes:
    """Return a Bool, padded to whole words as middlewares send it."""
    return _LITTLE_ENDIAN + bytes([value, 0, 0, 0])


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
        # Eight zeros: a JointState's stamp, or an array's count of dimensions and its data_offset.
        data = bytearray(_LITTLE_ENDIAN + bytes(8))

        def append(count: int, body: bytes = b"", alignment: int = 1) -> int:
            """Append a length and a body, each after its padding. Return the body's offset."""
            data.extend(bytes(-len(data) % 4))
            data.extend(struct.pack("<I", count))
            data.extend(bytes(-(len(data) - _PREAMBLE) % alignment))
            start = len(data)
            data.extend(body)
            return start

        def append_string(text: str) -> None:
            body = text.encode() + b"\0"
            append(len(body), body)

        if names is not None:
            append_string(frame)
            append(len(names))
            for name in names:
                append_string(name)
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
        frame_id = struct.pack("<I", len(name)) + name
        padding = bytes(-(_STAMP.size + len(frame_id)) % 8)
        self._middle = frame_id + padding
        self._pack = struct.Struct(f"<4siI{len(self._middle)}s{count}d").pack

    def pack(self, stamp: int, wrench: Sequence[float]) -> bytes:
        """Return the message, stamped in nanoseconds, with the force and then the torque."""
        seconds, nanoseconds = divmod(stamp, 1_000_000_000)
        return self._pack(_LITTLE_ENDIAN, seconds, nanoseconds, self._middle, *wrench)
