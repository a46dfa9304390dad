"""``mbeso studies``: the paper's six studies, as a table and figures."""

from __future__ import annotations

from argparse import Namespace

from mbeso_ros.cli.figures import check_plot, figure
from mbeso_ros.staging import check_target, staged
from mbeso_ros.studies.six import findings_table, run_studies


def run(arguments: Namespace) -> None:
    """Print the table, and write it and a figure per study."""
    studies = run_studies()
    force = arguments.force
    report = arguments.output / "results.md"
    plots = [arguments.output / f"study_{number + 1}.png" for number in range(len(studies))]
    check_target(report, force=force)
    for path in plots:
        check_plot(path, force=force)
    for path, study in zip(plots, studies, strict=True):
        columns = 2 if len(study.panels) > 3 else 1
        with figure(path, len(study.panels) // columns, columns, force=force, sharex=False) as axes:
            axes[0].figure.suptitle(study.title)
            for each, panel in zip(axes, study.panels, strict=True):
                for label, values in panel.curves.items():
                    style = "k--" if label == "truth" else "-"
                    each.plot(panel.time, values, style, label=label, linewidth=1)
                each.set(title=panel.title, xlabel=study.time_unit)
    table = findings_table(studies)
    with staged(report, force=force) as draft:
        draft.write_text(table + "\n", encoding="utf-8")
    print(f"{table}\n\nThe figures and this table are in {arguments.output}")
