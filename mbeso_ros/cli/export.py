"""``mbeso export``: the observer, and a tuned controller, as C99."""

from __future__ import annotations

import shlex
from argparse import Namespace
from collections.abc import Mapping
from contextlib import ExitStack
from pathlib import Path

from mbeso_ros.cli.terminal import warn
from mbeso_ros.config.files import load_settings
from mbeso_ros.control.export.sources import c_sources, exportable_config, file_names
from mbeso_ros.errors import MbesoError
from mbeso_ros.staging import check_target, staged


def run(arguments: Namespace) -> None:
    """Write the files, and say how to check them."""
    folder: Path = arguments.output
    paths = [folder / name for name in file_names(arguments.name)]
    _check_targets(folder, paths, arguments)
    config = exportable_config(load_settings(arguments.config, arguments.node))
    sources = c_sources(
        config, prefix=arguments.name, float32=arguments.float32, origin=arguments.config.name
    )
    _write(folder, sources, force=arguments.force)

    warn(config.warnings)
    header, source, self_test = paths
    contents = "the observer and the controller" if config.joint_control else "the observer"
    precision = "single" if arguments.float32 else "double"
    program = shlex.quote(str(self_test.with_suffix("")))
    if not folder.parts:
        program = f"./{program}"
    files = shlex.join([str(source), str(self_test)])
    print(f"Wrote {contents} in {precision} precision: {header}, {source} and {self_test}.")
    print(f"Call it every {config.sample_time:g} s. The header says what is left to the caller.")
    print(f"To check it: cc -std=c99 -O2 {files} -lm -o {program} && {program}")


def _check_targets(folder: Path, paths: list[Path], arguments: Namespace) -> None:
    if not folder.is_dir() and (folder.exists() or folder.is_symlink()):
        raise MbesoError(f"{folder} is not a folder. Give --output the name of one, old or new.")
    for path in paths:
        if path.is_dir():
            raise MbesoError(f"{path} is a folder. Choose another --output or --name.")
        check_target(path, force=arguments.force, keep=[arguments.config])


def _write(folder: Path, sources: Mapping[str, str], *, force: bool) -> None:
    """Move no file into place before all are written. Other files in the folder stay."""
    with ExitStack() as stack:
        if folder.is_dir():
            drafts = [stack.enter_context(staged(folder / name, force=force)) for name in sources]
        else:
            new_folder = stack.enter_context(staged(folder, force=False))
            new_folder.mkdir()
            drafts = [new_folder / name for name in sources]
        for draft, text in zip(drafts, sources.values(), strict=True):
            draft.write_text(text, encoding="ascii")
