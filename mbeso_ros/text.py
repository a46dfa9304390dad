"""Telling how a text file was encoded."""

import codecs


def text_encoding(start: bytes) -> str:
    """Return the encoding of a file that begins with these bytes."""
    if start.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return "utf-32"
    if start.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "utf-16"
    for name, high_bytes in (("utf-16-le", start[1:200:2]), ("utf-16-be", start[:200:2])):
        if high_bytes.count(0) > len(high_bytes) / 2:
            return name
    try:
        codecs.getincrementaldecoder("utf-8")().decode(start)
    except UnicodeDecodeError:
        # Numbers read the same in every code page, and a name that differs is reported.
        return "cp1252"
    return "utf-8-sig"
