"""Printing text so that it fits the terminal."""

from __future__ import annotations

import shutil
import sys
import textwrap
from collections.abc import Iterable
from typing import TextIO

# Prose is wrapped at this width even in a wider terminal, since longer lines are hard to follow
# [characters].
WIDEST_TEXT = 100


def say(*lines: str, file: TextIO | None = None) -> None:
    """Print lines, and wrap them between words if they go to a terminal.

    In a file or a pipe each message stays on one line, so that ``grep`` finds all of it.
    """
    stream = file or sys.stdout
    text = "\n".join(lines)
    if stream.isatty():
        text = wrapped(text, min(shutil.get_terminal_size().columns, WIDEST_TEXT))
    print(text, file=stream, flush=True)


def warn(warnings: Iterable[str]) -> None:
    """Print each distinct warning once, on the standard error."""
    for warning in dict.fromkeys(warnings):
        say(f"Warning: {warning}", file=sys.stderr)


def wrapped(text: str, width: int) -> str:
    """Return the text with its prose wrapped. Indented lines are tables or commands, and stay."""
    lines = []
    for line in text.split("\n"):
        if line.startswith(" "):
            lines.append(line)
            continue
        is_item = line.startswith(("- ", "Note: ", "Warning: "))
        filled = textwrap.fill(
            line,
            width,
            subsequent_indent="  " if is_item else "",
            break_long_words=False,
            break_on_hyphens=False,
        )
        lines.append(filled)
    return "\n".join(lines)
