"""Run the tutorials, and rewrite their printed output and their pictures from that run.

    python docs/tutorials/refresh.py            # all of them
    python docs/tutorials/refresh.py sea arm    # only these

``test/test_tutorials.py`` uses the same code to check the pages. A page runs from top to bottom
in an empty folder, by these rules:

- In a ``console`` block, a line that starts with ``$`` is a command, and the lines after it are
  its output. A command must succeed, unless it ends with the comment ``# fails``.
- A line ``...`` in an output stands for any number of lines that are left out.
- The ``python`` blocks of a page share their variables. If the next block is a ``text`` block, it
  holds what the code prints.
- No other block is run, so commands that need hardware or ROS go in ``sh`` blocks.
- The picture ``../images/tutorials/<page>_<name>.png`` is the file ``<name>.png`` of the run.
"""

from __future__ import annotations

import io
import os
import re
import shlex
import subprocess
import sys
import tempfile
from contextlib import redirect_stderr, redirect_stdout
from dataclasses import dataclass
from decimal import Decimal
from difflib import SequenceMatcher
from pathlib import Path
from typing import Any

FOLDER = Path(__file__).resolve().parent
PICTURES = FOLDER.parent / "images" / "tutorials"
# The line that stands for output which is left out.
ELLIPSIS = "..."
# What a page shows in place of the scratch folder's path.
SHOWN_FOLDER = "~/tutorial"
# Another CPU or BLAS may change a printed number by this share of its size.
RELATIVE_TOLERANCE = 0.1
# A number may also change by this many units of its last digit.
LAST_DIGIT_TOLERANCE = 2
# Numbers that differ by less than this are rounding errors, such as 1.7e-15 and 4e-16.
ABSOLUTE_TOLERANCE = 1e-4
# A reworded line counts as the same line from this similarity on [difflib's ratio, 0 to 1].
LEAST_SIMILARITY = 0.6
# A picture is scaled down to this width [pixels].
PICTURE_WIDTH = 1300
# A picture is reduced to this many colours, which keeps a plot below 150 kB.
PICTURE_COLOURS = 128

_BLOCK = re.compile(r"^```(\w*)\n(.*?)^```$", re.MULTILINE | re.DOTALL)
_COMMAND = re.compile(r"^\$ ((?:.*\\\n)*.*)\n((?:(?!\$ ).*\n)*)", re.MULTILINE)
_NUMBER = re.compile(r"(-?\d+(?:\.\d+)?(?:e[-+]?\d+)?)")


class TutorialError(Exception):
    """A step of a page did not end as the page says."""


@dataclass(frozen=True)
class Step:
    """A command or a block of Python.

    Attributes:
        code: What is run.
        is_python: Whether the code is Python, and not a command.
        shown: The lines of output that the page shows.
        span: Where those lines stand in the page's text, or None if the page has no place for any.
    """

    code: str
    is_python: bool
    shown: list[str]
    span: tuple[int, int] | None


@dataclass(frozen=True)
class Run:
    """A page's steps, the lines that each printed, and the variables that its Python left."""

    steps: list[Step]
    printed: list[list[str]]
    variables: dict[str, Any]


def read_steps(text: str) -> list[Step]:
    """Return the steps of a page, in order."""
    steps = []
    blocks = list(_BLOCK.finditer(text))
    for block, following in zip(blocks, [*blocks[1:], None], strict=True):
        if block[1] == "console":
            for command in _COMMAND.finditer(text, *block.span(2)):
                code = command[1].replace("\\\n", " ")
                steps.append(Step(code, False, command[2].splitlines(), command.span(2)))
        elif block[1] == "python" and following and following[1] == "text":
            steps.append(Step(block[2], True, following[2].splitlines(), following.span(2)))
        elif block[1] == "python":
            steps.append(Step(block[2], True, [], None))
    return steps


def run_page(text: str, folder: Path) -> Run:
    """Run every step of a page in a folder."""
    steps = read_steps(text)
    variables: dict[str, Any] = {}
    printed = []
    previous = Path.cwd()
    os.chdir(folder)
    try:
        for step in steps:
            output = _output_of(step, variables).replace(str(folder.resolve()), SHOWN_FOLDER)
            printed.append([line.rstrip() for line in output.rstrip().splitlines()])
    finally:
        os.chdir(previous)
        if pyplot := sys.modules.get("matplotlib.pyplot"):
            pyplot.close("all")
    return Run(steps, printed, variables)


def _output_of(step: Step, variables: dict[str, Any]) -> str:
    """Run a step. Its warnings and errors stand among its output, as in a terminal."""
    from mbeso_ros.cli.main import main as mbeso

    output = io.StringIO()
    with redirect_stdout(output), redirect_stderr(output):
        if step.is_python:
            exec(step.code, variables)
            return output.getvalue()
        program, *arguments = shlex.split(step.code, comments=True)
        if program == "mbeso":
            try:
                status = mbeso(arguments)
            except SystemExit as stop:
                status = stop.code
        else:
            done = subprocess.run([program, *arguments], capture_output=True, text=True)
            print(done.stdout + done.stderr)
            status = done.returncode
    if status != int(step.code.endswith("# fails")):
        raise TutorialError(f"`{step.code}` exited with {status}:\n{output.getvalue()}")
    return output.getvalue()


def lines_agree(shown: str, printed: str) -> bool:
    """Whether two lines have the same words and nearly the same numbers, however aligned."""
    ours = _NUMBER.split(shown)
    theirs = _NUMBER.split(printed)
    if [each.split() for each in ours[::2]] != [each.split() for each in theirs[::2]]:
        return False
    return all(map(_numbers_agree, ours[1::2], theirs[1::2]))


def _numbers_agree(shown: str, printed: str) -> bool:
    size = max(abs(float(shown)), abs(float(printed)))
    # The finer of the two last digits counts, because 0.5 may be 0.500 without its zeros.
    exponent = min(int(Decimal(each).as_tuple().exponent) for each in (shown, printed))
    rounding = LAST_DIGIT_TOLERANCE * 10.0**exponent if exponent else 0.0
    tolerance = max(RELATIVE_TOLERANCE * size, rounding, ABSOLUTE_TOLERANCE)
    return abs(float(shown) - float(printed)) <= tolerance


def outputs_agree(shown: list[str], printed: list[str]) -> bool:
    """Whether a page's lines are the printed ones, apart from what ``...`` leaves out."""
    # The numbers of printed lines that the shown lines so far can account for.
    reached = {0}
    for line in shown:
        if line == ELLIPSIS:
            reached = set(range(min(reached), len(printed) + 1))
        else:
            reached = {
                at + 1 for at in reached if at < len(printed) and lines_agree(line, printed[at])
            }
        if not reached:
            return False
    return len(printed) in reached


def shortened_like(shown: list[str], printed: list[str]) -> list[str] | None:
    """Return the printed lines, less the parts that the page leaves out.

    Each passage of the page is found again by the lines most like its first and its last. The
    result is None if the wording has changed too much for that.
    """
    if ELLIPSIS not in shown:
        return printed
    passages: list[list[str]] = [[]]
    for line in shown:
        if line == ELLIPSIS:
            passages.append([])
        else:
            passages[-1].append(line)
    kept: list[str] = []
    done = 0
    for number, passage in enumerate(passages):
        if not passage:
            continue
        first = 0 if number == 0 else _most_alike(passage[0], printed, done)
        if first is None:
            return None
        is_last = number == len(passages) - 1
        last = len(printed) - 1 if is_last else _most_alike(passage[-1], printed, first)
        if last is None:
            return None
        if number > 0:
            kept.append(ELLIPSIS)
        kept += printed[first : last + 1]
        done = last + 1
    return [*kept, ELLIPSIS] if shown[-1:] == [ELLIPSIS] else kept


def _most_alike(line: str, printed: list[str], start: int) -> int | None:
    """Return the index of the printed line most like this one, from ``start`` on."""
    wanted = " ".join(line.split())
    similarity = {
        at: SequenceMatcher(None, wanted, " ".join(printed[at].split()), autojunk=False).ratio()
        for at in range(start, len(printed))
    }
    best = max(similarity, key=similarity.__getitem__, default=None)
    return best if best is not None and similarity[best] >= LEAST_SIMILARITY else None


def rewritten(text: str, run: Run) -> str:
    """Return a page with the output of this run."""
    # Working backwards keeps the earlier spans valid.
    for step, printed in reversed(list(zip(run.steps, run.printed, strict=True))):
        if step.span is None:
            if printed:
                raise TutorialError(f"This code prints, so a text block must follow:\n{step.code}")
            continue
        lines = shortened_like(step.shown, printed)
        if lines is None:
            print(f"  The page now has the whole output of `{step.code}`. Shorten it again.")
            lines = printed
        start, stop = step.span
        text = text[:start] + "".join(f"{line}\n" for line in lines) + text[stop:]
    return text


def pictures_of(page: Path) -> dict[str, Path]:
    """Return the pictures of a page, by the name of the file that its run writes."""
    names = re.findall(
        rf"\(\.\./images/tutorials/{page.stem}_(\w+\.png)\)", page.read_text("utf-8")
    )
    return {name: PICTURES / f"{page.stem}_{name}" for name in names}


def _save_small(source: Path, target: Path) -> None:
    # Matplotlib depends on Pillow.
    from PIL import Image

    with Image.open(source) as original:
        picture = original.convert("RGB")
    picture.thumbnail((PICTURE_WIDTH, picture.height), Image.LANCZOS)
    picture.quantize(PICTURE_COLOURS, method=Image.FASTOCTREE).save(target, optimize=True)


def refresh(page: Path) -> None:
    """Rewrite one page and its pictures. A step that fails leaves both as they were."""
    print(f"Running {page.name}", flush=True)
    text = page.read_text("utf-8")
    with tempfile.TemporaryDirectory(prefix="mbeso_tutorial_") as folder:
        text = rewritten(text, run_page(text, Path(folder)))
        for name, target in pictures_of(page).items():
            _save_small(Path(folder) / name, target)
    page.write_text(text, "utf-8")


def main(names: list[str]) -> None:
    """Refresh the named pages, or all of them, with the package of this checkout."""
    pages = {page.stem: page for page in sorted(FOLDER.glob("*.md"))}
    if not set(names) <= set(pages):
        sys.exit(f"Usage: refresh.py [{' | '.join(pages)}] ...")
    sys.path.insert(0, str(FOLDER.parents[1]))
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    os.environ.setdefault("MPLBACKEND", "Agg")
    try:
        for name in names or pages:
            refresh(pages[name])
    except TutorialError as error:
        sys.exit(str(error))


if __name__ == "__main__":
    main(sys.argv[1:])
