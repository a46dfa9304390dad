"""Output that appears whole or not at all."""

from __future__ import annotations

import errno
import os
import shutil
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

from mbeso_ros.errors import MbesoError

# The errors of a full disk, of a full quota, and of a limit on the size of a file.
_NO_ROOM = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
_BAG_FILES = (".mcap", ".db3", ".zstd", ".db3-wal", ".db3-shm")


class _NoRoomError(OSError):
    """A want of room whose place and cure are named."""


def check_target(target: Path, *, force: bool, keep: Iterable[Path] = ()) -> None:
    """Refuse a target that would cost the user something.

    Args:
        target: The file or bag to write.
        force: Whether an existing file or bag may be replaced. No other folder ever is.
        keep: Inputs and other outputs, which it must neither be, hold nor lie in.
    """
    real = target.resolve()
    for other in keep:
        kept = other.resolve()
        same = real.exists() and kept.exists() and real.samefile(kept)
        if same or real.is_relative_to(kept) or kept.is_relative_to(real):
            raise MbesoError(f"Writing {target} would touch {other}. Choose another place.")
    if not os.path.lexists(target):
        return
    if target.is_dir():
        if any(p.name != "metadata.yaml" and p.suffix not in _BAG_FILES for p in target.iterdir()):
            raise MbesoError(f"{target} is a folder that holds more than a bag. Choose a new name.")
    elif not (target.is_file() or target.is_symlink()):
        raise MbesoError(f"{target} is not an ordinary file. Choose a new name.")
    if not force:
        raise MbesoError(f"{target} exists. Choose another name, or replace it with --force.")


@contextmanager
def _writing_to(place: Path, cure: str = "choose another place") -> Iterator[None]:
    """Name the place and the cure in an error for want of room. A failed write names neither."""
    try:
        yield
    except OSError as error:
        if error.errno not in _NO_ROOM or isinstance(error, _NoRoomError):
            raise
        text = f"{error.strerror}. Make room there, or {cure}"
        raise _NoRoomError(error.errno, text, str(place)) from None


@contextmanager
def scratch_folder() -> Iterator[Path]:
    """Yield a temporary folder for a working copy of a recording."""
    with (
        _writing_to(Path(tempfile.gettempdir()), "set TMPDIR to another folder"),
        tempfile.TemporaryDirectory(prefix="mbeso_") as folder,
    ):
        yield Path(folder)


@contextmanager
def staged(target: Path, *, force: bool) -> Iterator[Path]:
    """Yield a path to write to, and move it to ``target`` if the block succeeds."""
    check_target(target, force=force)
    target.parent.mkdir(parents=True, exist_ok=True)
    with _writing_to(target):
        scratch = Path(tempfile.mkdtemp(prefix=".mbeso-", dir=target.parent))
    draft = scratch / "new" / target.name
    previous = scratch / "old"
    try:
        with _writing_to(target):
            draft.parent.mkdir()
            yield draft
        check_target(target, force=force)
        if target.is_dir() or (draft.is_dir() and os.path.lexists(target)):
            target.rename(previous)
        draft.replace(target)
    finally:
        if os.path.lexists(previous) and not os.path.lexists(target):
            previous.rename(target)
        shutil.rmtree(scratch)
