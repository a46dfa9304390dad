"""Finding replay's recording among the words of an option that takes several."""

from __future__ import annotations

import os
from argparse import ArgumentParser, Namespace
from pathlib import Path

# The endings of a parameter file's name...
_PARAMETER_SUFFIXES = (".yaml", ".yml")
# ... which this file of a bag has too.
_BAG_METADATA = "metadata.yaml"


def settle_replay(parser: ArgumentParser, arguments: Namespace) -> None:
    """Make one list each of ``config`` and ``reference``, and find the recording.

    Both options take all the words that follow, so in ``--config a.yaml run.csv`` the recording has
    landed among the files. It is then the last word of an option, and none of that option's kind.
    """
    if arguments.recording is None:
        endings = [words for words in arguments.config if _may_be_recording(words[-1])]
        endings += [words for words in arguments.reference if _has_no_reference(words[-1])]
        endings = [words for words in endings if len(words) > 1]
        if len(endings) != 1:
            parser.error("give one RECORDING, as in: mbeso replay run.csv --config robot.yaml")
        arguments.recording = Path(endings[0].pop())

    # Two names of one file are one configuration.
    files: dict[str, Path] = {}
    for words in arguments.config:
        for path in words:
            files.setdefault(os.path.realpath(path), path)
    arguments.config = list(files.values())
    arguments.reference = [word for words in arguments.reference for word in words]


def _may_be_recording(path: Path) -> bool:
    return path.suffix.lower() not in _PARAMETER_SUFFIXES or path.name == _BAG_METADATA


def _has_no_reference(word: str) -> bool:
    """A recording's own name may hold an equals sign, as ``k=600.csv`` does."""
    return "=" not in word or os.path.exists(word)
