"""``mbeso tune``: design each joint's torque loop, and write the file that runs it."""

from __future__ import annotations

import json
import sys
from argparse import Namespace
from pathlib import Path

from mbeso_ros.cli.figures import check_plot
from mbeso_ros.cli.loop_plot import plot_loops
from mbeso_ros.cli.loop_report import loop_lines, loop_summary
from mbeso_ros.cli.terminal import say
from mbeso_ros.config.config import Config
from mbeso_ros.config.files import load_settings, with_urdf_option
from mbeso_ros.config.writing import parameter_file
from mbeso_ros.control.joint.tuning import Limits, known_delay, tune
from mbeso_ros.staging import check_target, staged


def run(arguments: Namespace) -> None:
    """Write the tuned file, and print the report."""
    output = arguments.output
    force = arguments.force
    settings = with_urdf_option(load_settings(arguments.config, arguments.node), arguments.urdf)
    inputs = [arguments.config]
    if urdf := settings["model.urdf"]:
        inputs.append(Path(urdf.removeprefix("file://")))
    check_target(output, force=force, keep=inputs)
    check_plot(arguments.plot, force=force, keep=[*inputs, output])

    limits = Limits(
        max_effort=arguments.max_effort,
        max_noise=arguments.max_noise,
        max_sensitivity=arguments.max_sensitivity,
        load_inertia=arguments.load_inertia,
        delay=arguments.delay,
    )
    tuned = tune(settings, limits)
    config = Config(tuned)
    summary = loop_summary(config)
    heading = [
        f"Tuned by mbeso from {arguments.config.name}. Run `mbeso check` on this file to see the "
        "margins."
    ]
    with staged(output, force=force) as draft:
        draft.write_text(parameter_file(tuned, heading, {}, output), "utf-8")
        if arguments.plot:
            plot_loops(config, arguments.plot, force=force)

    if arguments.delay is None and known_delay(settings) is None:
        say(
            "Warning: The file does not say how long a command takes to act, so the loop is "
            f"designed for {summary['delay']:g} s. If it takes longer, give --delay.",
            file=sys.stderr,
        )
    if arguments.json:
        print(json.dumps(summary, indent=2))
        return
    say("\n".join(loop_lines(summary)).lstrip(), "")
    print(f"Wrote {output}" + (f" and {arguments.plot}" if arguments.plot else ""))
