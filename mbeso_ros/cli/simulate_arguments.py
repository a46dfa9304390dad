"""The options of ``mbeso simulate``."""

from __future__ import annotations

from argparse import ArgumentParser
from pathlib import Path


def add_simulate(parser: ArgumentParser) -> None:
    """Add every option of ``mbeso simulate`` except ``--force``, which all commands share."""
    parser.add_argument(
        "source",
        metavar="EXAMPLE_OR_CONFIG",
        help="the name of an example (sea, sea-pushed, arm, arm-pushed, quadruped or "
        "quadruped-pushed), or a parameter file with a simulation section",
    )
    parser.add_argument(
        "--duration", type=float, default=10.0, help="seconds to simulate (default: 10)"
    )
    parser.add_argument(
        "--output",
        type=Path,
        default=Path("recording.csv"),
        help="the CSV file to write; an example's URDF goes beside it (default: recording.csv)",
    )
