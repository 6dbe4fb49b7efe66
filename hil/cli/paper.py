"""`hil paper`."""

import json
from pathlib import Path
from typing import Annotated

import typer

from hil.cli.compiling import importing
from hil.cli.options import JsonOption
from hil.cli.output import console, note, print_json
from hil.cli.sweep import WorkersOption, run_with_progress
from hil.outputs.files import write_whole


def paper(
    out: Annotated[
        Path, typer.Option(metavar="DIR", help="Where the figures and numbers go.")
    ] = Path("sweeps/paper"),
    drops: Annotated[
        int, typer.Option(metavar="N", min=1, max=10**6, help="Placings of 16 users for a curve.")
    ] = 400,
    seed: Annotated[int, typer.Option(metavar="N", help="Decides the channels and noise.")] = 1,
    related: Annotated[
        bool, typer.Option("--related", help="Add the schemes that the paper cites.")
    ] = False,
    workers: WorkersOption = None,
    as_json: JsonOption = False,
) -> None:
    """The paper's tables and figures, beside what it reports."""
    from hil.experiments.sweep.workers import open_workers

    with open_workers(workers) as pool:
        if pool is None:  # an MPI rank that has done its share
            return

        with importing():
            from hil.experiments.paper.curves import comparison, paper_plan
            from hil.experiments.paper.figures import FIGURES, paper_figure
            from hil.experiments.paper.fronthaul import fronthaul_tables
            from hil.experiments.paper.related import related_plan, related_rows
            from hil.experiments.paper.related_figures import CAPTIONS, related_figures
            from hil.experiments.paper.tables import paper_summary
            from hil.experiments.sweep.directory import SweepDirectory
            from hil.experiments.sweep.figure import save_figure
            from hil.experiments.sweep.report import write_sweep_report

            plan = paper_plan(drops, seed)
        directory = SweepDirectory(plan, out)
        tables = fronthaul_tables()
        sweep = run_with_progress(plan, directory, pool)
        if related:  # a sweep of its own, so that either resumes without the other
            more = related_plan(drops, seed)
            more_points = run_with_progress(more, SweepDirectory(more, out / "related"), pool)[
                "points"
            ]

    points = sweep["points"]
    result = {"version": sweep["version"], "fronthaul": tables, "comparison": comparison(points)}
    figures = {name: paper_figure(points, name) for name in FIGURES}
    if related:
        result["related"] = related_rows(more_points)
        figures |= related_figures(more_points, result["related"])
    write_whole(out / "paper.json", json.dumps(result, indent=2))
    for name, figure in figures.items():
        save_figure(figure, out / name)
    summary = list(paper_summary(result))
    write_sweep_report(out / "report.html", plan.labs[0], sweep, figures, summary, CAPTIONS)
    if as_json:
        print_json(result)
    else:
        for part in summary:
            console().print(part, "")
    pictures = f"{', '.join(figures)} as PDF and PNG"
    note(f"Wrote report.html, paper.json, points.csv, and {pictures} to {out}")
