"""Decompression with a limit, since a few bytes can unpack to gigabytes."""

from __future__ import annotations

import bz2
import sys
from importlib import import_module

zstd = import_module("compression.zstd" if sys.version_info >= (3, 14) else "backports.zstd")
MOST_BYTES = 256_000_000
_PIECE = 1 << 22


def unpacked(data: bytes, compression: str) -> bytes:
    """Return as much as can be unpacked. Raises ValueError if it is damaged or beyond the limit."""
    if compression in ("", "none"):
        return data
    makers = {
        "zstd": zstd.ZstdDecompressor,
        "bz2": bz2.BZ2Decompressor,
        "lz4": import_module("lz4.frame").LZ4FrameDecompressor,
    }
    parts = []
    size = 0
    try:
        # The data may be several frames, and comes a piece at a time so as to stop at the limit.
        while data and size <= MOST_BYTES:
            frame = makers[compression]()
            parts.append(frame.decompress(data, _PIECE))
            while not (frame.eof or frame.needs_input) and size <= MOST_BYTES:
                size += len(parts[-1])
                parts.append(frame.decompress(b"", _PIECE))
            size = size + len(parts[-1])
            data = frame.unused_data if frame.eof else b""
    except (KeyError, OSError, RuntimeError, EOFError, zstd.ZstdError) as error:
        raise ValueError(error) from None
    if size > MOST_BYTES:
        raise ValueError("beyond the limit")
    return b"".join(parts)
