"""An argument parser in which no option silently replaces its own earlier value."""

from __future__ import annotations

import os
import sys
from argparse import Action, ArgumentError, ArgumentParser, Namespace
from collections.abc import Callable
from pathlib import Path
from typing import Any

from mbeso_ros.errors import shortened

# ROS merges several parameter files, so one who gives this twice expects both to count.
_NEVER_REPLACED = "config"


class StrictParser(ArgumentParser):
    """Says when an option is given twice with different values. So do its subcommands.

    The last value counts, with a warning, since scripts override their defaults that way. A second
    ``--config`` is refused.

    Options that collect their values, by the action ``append`` or ``extend``, may be repeated.
    Replay's ``--config`` is one, since replay compares its files.

    Attributes:
        settle: Completes the arguments once all have been read, or calls the parser's ``error``.
    """

    settle: Callable[[ArgumentParser, Namespace], None] | None = None

    def __init__(self, **options: Any) -> None:
        super().__init__(**options)
        # An argument that names no action gets the one that is registered for None.
        self.register("action", None, _StoreOnce)

    def parse_known_args(self, args: Any = None, namespace: Any = None) -> tuple[Any, list[str]]:
        """Parse, and then ``settle``. A subcommand is parsed by this method too."""
        arguments, unknown = super().parse_known_args(args, namespace)
        if self.settle:
            self.settle(self, arguments)
        return arguments, unknown


class _StoreOnce(Action):
    """Stores a value, and notices if the same command line has given another."""

    # The namespace, and so the command line, in which this option was last given.
    _given_in: Namespace | None = None

    def __call__(
        self,
        parser: ArgumentParser,
        namespace: Namespace,
        values: Any,
        option_string: str | None = None,
    ) -> None:
        earlier = getattr(namespace, self.dest)
        if self._given_in is namespace and not _is_same(earlier, values):
            twice = f"given twice, as '{_shown(earlier)}' and as '{_shown(values)}'."
            if self.dest == _NEVER_REPLACED:
                raise ArgumentError(self, f"{twice} Files are not merged, so give one.")
            print(f"Warning: {option_string} is {twice} Only the last counts.", file=sys.stderr)
        self._given_in = namespace
        setattr(namespace, self.dest, values)


def _is_same(first: Any, second: Any) -> bool:
    if isinstance(first, Path) and isinstance(second, Path):
        return os.path.realpath(first) == os.path.realpath(second)
    return bool(first == second)


def _shown(values: Any) -> str:
    return shortened(" ".join(map(str, values)) if isinstance(values, list) else str(values))
