"""CSV as people save it."""

import re
from pathlib import Path

import numpy as np
import pytest

from support.streams import Rig, sea_run

Y, U, F = sea_run(300)
CLEAN = Rig().play(Y, U).torques
HEADER = "time,knee/position,knee_motor/position,knee_motor/effort"
CELLS = [[f"{k / 1000:.3f}", *map(repr, row)] for k, row in enumerate(np.hstack([Y, U]).tolist())]
TEXT = "".join(f"{line}\n" for line in [HEADER, *map(",".join, CELLS)])
SAVED = {
    "bom": lambda text: "\ufeff" + text,
    "utf-16": lambda text: text.replace(",", "\t").encode("utf-16"),
    "crlf": lambda text: text.replace("\n", "\r\n"),
    "cr": lambda text: text.replace("\n", "\r"),
    "semicolons": lambda text: text.replace(",", ";").replace(".", ","),
    "points before exponents": lambda text: re.sub(r"\.(?!\d+e)", ",", text.replace(",", ";")),
    "comments": lambda text: text.replace("\n0.100", "\n# paused, briefly\n0.100"),
    "quoted commas": lambda text: re.sub(r"(-?\d+)\.([^,\n]+)", r'"\1,\2"', text),
    "title": lambda text: ("sep=,\nPrüfstand, time of day\n\n" + text).encode("cp1252"),
    "blank rows": lambda text: text.replace("\n", "\n\n,,,\n"),
    "extra columns": lambda text: re.sub("(?m)^(.+)$", r"note,\1,x,", text),
    "spaces and case": lambda text: text.upper().replace(",", " , "),
    "epoch": lambda text: re.sub(r"(?m)^0\.", "1800000000.", text),
    "time with its unit": lambda text: text.replace("time", "Time [s]"),
}


def saved(content):
    Path("run.csv").write_bytes(content if isinstance(content, bytes) else content.encode())
    return "run.csv"


@pytest.mark.parametrize("how", SAVED)
def test_however_it_was_saved_it_gives_the_clean_result(replay, how):
    assert np.array_equal(replay(saved(SAVED[how](TEXT)))[0][:, -2:], CLEAN)


@pytest.mark.parametrize("array", [False, True])
def test_plotjugglers_export_is_read_by_its_header_stamps(replay, array):
    command = "/joint_commands/data[0]" if array else "/joint_commands/knee_motor/effort"
    lines = [
        f"__time,{command},/joint_states/header/stamp,/joint_states/knee/position,"
        "/joint_states/knee_motor/position" + ",/joint_commands/header/stamp" * (not array)
    ]
    for k, (time, link, motor, effort) in enumerate(CELLS):
        wall = 1.8e9 + k * 0.0019
        lines.append(f"{wall:.6f},,5{time},{link},{motor}" + "," * (not array))
        lines.append(f"{wall + 0.0003:.6f},{effort},,," + f",5{time}" * (not array))
    rows, _ = replay(saved("\n".join(lines)), input__type="float64_multi_array" if array else None)
    assert np.array_equal(rows[:, -2:], CLEAN) and rows[1, 0] == 50.001


@pytest.mark.parametrize(
    ("cell", "counted"), [("", "lost 1"), ("#N/A", "lost 1"), ("NaN", "invalid 1")]
)
def test_an_empty_cell_is_a_lost_sample(replay, cell, counted):
    rows, text = replay(saved(TEXT.replace(f"0.200,{CELLS[200][1]}", f"0.200,{cell}")))
    assert len(rows) == 299 and counted in text and np.abs(rows[100:, -2:] - F).max() < 1e-6


def test_a_cut_off_last_row_is_left_out(replay):
    rows, text = replay(saved(TEXT[:-30]))
    assert len(rows) == 299 and "cut off" in text


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (TEXT.replace(".", ","), "line 2: .* save the file with semicolons"),
        (TEXT.replace(CELLS[5][3], '"1,234"'), "line 7: '1,234' is ambiguous"),
        (TEXT.replace(CELLS[5][3], "5 N"), "line 7: '5 N' is not a number"),
        (TEXT.replace("\n0.005", "\n#DIV/0!"), "line 7: '#DIV/0!' is not a number"),
        (
            TEXT.replace("knee/position", "knee/pos"),
            "no column 'knee/position'.*It has: time, knee/pos",
        ),
        (TEXT.replace("time", "t"), "no header with a 'time' column"),
        (TEXT.replace("effort\n", "effort,knee/position\n"), "2 columns 'knee/position'"),
        (re.sub(r"(?m)^0\.", "", TEXT), "come at 1 Hz.*1000 Hz"),
        (re.sub(r"(?m)^0\.\d+", "1.8E+09", TEXT), "enough digits"),
        (HEADER, "No usable sample"),
        (f"{HEADER}\n0,nan,0,0\n", "No usable sample"),
    ],
    ids=range(11),
)
def test_what_is_ambiguous_or_unusable_is_named(replay, text, message):
    assert re.search(message, replay(saved(text), fails=True))
    assert not Path("out.csv").exists()
