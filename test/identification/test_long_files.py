"""Below its first thousand rows, a CSV file is read in blocks. That must change nothing."""

import re
from pathlib import Path

import numpy as np
import pytest

from mbeso_ros.errors import MbesoError
from mbeso_ros.recordings.cache import CachedRecording
from mbeso_ros.recordings.csv_files.sheet import Sheet
from mbeso_ros.recordings.csv_files.source import CsvFile, _Feeder
from support.streams import sea_config

SOURCES = sea_config().sources
HEADER = "time,knee/position,knee_motor/position,knee_motor/effort"
VALUES = np.random.default_rng(0).normal(size=(5000, 3))
ROWS = [",".join([f"{k / 1000:.3f}", *map(repr, row)]) for k, row in enumerate(VALUES.tolist())]
TEXT = "".join(f"{line}\n" for line in [HEADER, *ROWS])


def with_row(new):
    """Return what replaces one row, far below the first thousand."""
    return lambda text: text.replace(ROWS[2250], new)


def with_stamps(text):
    rows = re.sub(r"(?m)^(\d\.\d+),", r"\1,1\1,", text)
    return rows.replace("time,", "time,/joint_states/header/stamp,")


def with_long_note(text):
    rows = text.replace("\n", ",\n").replace("effort,", "effort,note")
    return rows.replace(f"{ROWS[2000]},", f'{ROWS[2000]},"pushed,\nhard"')


SAVED = {
    "plain": lambda text: text,
    "crlf": lambda text: text.replace("\n", "\r\n"),
    "spaces": lambda text: text.replace(",", "  ").replace("time", "time (s)"),
    "degrees": lambda text: text.replace("position", "position [deg]"),
    "a comma at each end": lambda text: text.replace("\n", ",\n"),
    "header stamps": with_stamps,
    "a note that crosses a block's end": with_long_note,
    "cut off": lambda text: text[:-30],
    "an empty cell": with_row("2.250,1.0,,3.0"),
    "a cell too few": with_row("2.250,1.0,3.0"),
    "a cell too many": with_row("2.250,1.0,2.0,3.0,4.0"),
    "no time": with_row(",1.0,2.0,3.0"),
    "a bad time": with_row("soon,1.0,2.0,3.0"),
    "a bad number": with_row("2.250,1_0,2.0,3.0"),
    "a comment": with_row("#2.250,1.0,2.0,3.0"),
    "the header again": with_row(f"{HEADER}\ns,rad,rad,Nm"),
    "rounded times": lambda text: re.sub(r"(?m)^3\.\d+", "3.0", text),
}


@pytest.fixture(autouse=True)
def in_a_folder_of_its_own(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def ignore(done, total):
    pass


def played(recording):
    """Return all that a recording passes on, and then its warnings or its refusal."""
    rows = []

    def keep(message, arrival, clock):
        rows.append((message and list(message), arrival, clock))

    try:
        recording.feed(SOURCES, keep, ignore)
    except MbesoError as refusal:
        return rows, str(refusal)
    return rows, recording.warnings


def saved(name):
    Path("run.csv").write_bytes(SAVED[name](TEXT).encode())
    return CsvFile(Path("run.csv"), "observer")


@pytest.mark.parametrize("name", SAVED)
def test_blocks_give_what_single_rows_give(name, monkeypatch):
    blocks = []
    take = _Feeder.take_plain
    monkeypatch.setattr(_Feeder, "take_plain", lambda *each: blocks.append(take(*each)))
    in_blocks = played(saved(name))
    assert blocks or isinstance(in_blocks[1], str)
    monkeypatch.setattr(Sheet, "_as_plain", lambda *_: None)
    assert len(in_blocks[0]) > 2000
    assert in_blocks == played(saved(name))


@pytest.mark.parametrize("name", ["plain", "header stamps", "an empty cell", "no time"])
def test_a_tape_plays_what_the_file_gives(name):
    assert played(CachedRecording(saved(name), SOURCES, ignore)) == played(saved(name))


def test_a_tape_has_the_whole_readings_of_every_block():
    cached = CachedRecording(saved("an empty cell"), SOURCES, ignore)
    assert np.array_equal(cached.readings(0), np.delete(VALUES, 2250, axis=0)[:, :2].T)
