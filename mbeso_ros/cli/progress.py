"""A progress bar, where there is a terminal to show it."""

from __future__ import annotations

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from importlib.util import find_spec

from mbeso_ros.recordings.storage import Progress


@contextmanager
def progress_bar(title: str) -> Iterator[Progress]:
    """Yield what to call with the work done and, if it is known, the total."""
    if not (sys.stderr.isatty() and find_spec("tqdm")):
        yield lambda done, total: None
        return
    from tqdm import tqdm

    with tqdm(desc=title, unit="", unit_scale=True, leave=False) as bar:

        def show(done: int, total: int | None) -> None:
            bar.total = total
            bar.update(done - bar.n)

        yield show
