"""`hil sweep`."""

from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from hil.cli.air_settings import warn_if_air_is_set_in_vain
from hil.cli.options import JsonOption, LabArgument, SetOption
from hil.cli.output import console, note, print_json, progress_bar
from hil.errors import ExitCode, InputError

if TYPE_CHECKING:
    from hil.experiments.sweep.directory import SweepDirectory
    from hil.experiments.sweep.plan import Plan
    from hil.experiments.sweep.workers import Workers

MAX_WORKERS = 1024

WorkersOption = Annotated[
    int | None,
    typer.Option(metavar="N", min=1, max=MAX_WORKERS, help="Processes. Default: one a core."),
]


class Level(StrEnum):
    symbol = "symbol"
    waveform = "waveform"


def _limit_option(help_text: str) -> Any:
    return typer.Option(metavar="N", help=help_text)


def sweep(
    lab: LabArgument = "desk",
    over: Annotated[
        list[str] | None,
        typer.Option(metavar="KEY=VALUES", help="a,b,c or start:step:stop. Repeat for a grid."),
    ] = None,
    level: Annotated[
        Level, typer.Option(case_sensitive=False, help="The paper's model, or whole runs.")
    ] = Level.symbol,
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Default: a directory under sweeps/.")
    ] = None,
    errors: Annotated[
        str | None, _limit_option("Bit errors, or failed blocks, that end a point: 1000.")
    ] = None,
    min_draws: Annotated[
        str | None, _limit_option("Channels to draw before errors end it: 200, or 5 runs.")
    ] = None,
    max_bits: Annotated[str | None, _limit_option("Bits that end it in any case: 1e7.")] = None,
    x_axis: Annotated[
        str | None, typer.Option(metavar="KEY", help="Of the figure: a swept key, or fronthaul.")
    ] = None,
    workers: WorkersOption = None,
    settings: SetOption = None,
    as_json: JsonOption = False,
) -> None:
    """BER over a grid of lab keys. Run it again to resume."""
    from hil.experiments.sweep.workers import open_workers

    with open_workers(workers) as pool:
        if pool is None:  # an MPI rank that has done its share
            return

        from hil.experiments.sweep.directory import SweepDirectory

        limits = {"--errors": errors, "--min-draws": min_draws, "--max-bits": max_bits}
        plan = _plan(lab, settings, over or [], level, limits)
        axes = [*plan.points[0].settings, "fronthaul"]
        if x_axis not in (None, *axes):
            raise InputError(f"--x-axis {x_axis}: must be one of {', '.join(axes)}.")
        if level is Level.waveform:
            warn_if_air_is_set_in_vain(plan.labs[0], settings)
        directory = SweepDirectory(plan, out)
        result = run_with_progress(plan, directory, pool)
    _present(plan, result, directory.path, x_axis, as_json)


def run_with_progress(plan: "Plan", directory: "SweepDirectory", pool: "Workers") -> dict[str, Any]:
    from hil.experiments.sweep.running import run_plan

    if directory.finished:
        note(f"Resuming: {len(directory.finished)} of {len(plan.labs)} points are done.")
    try:
        with progress_bar("Points", len(plan.points)) as show_progress:
            return run_plan(plan, directory, pool, show_progress)
    except BaseException:
        note(f"Finished points are kept in {directory.path}. The same command resumes.")
        raise


def _plan(
    source: str,
    settings: list[str] | None,
    over: list[str],
    level: Level,
    limits: dict[str, str | None],
) -> "Plan":
    from hil.experiments.sweep.plan import grid, limits_of, plan_sweep
    from hil.lab import GeometryError, load_lab, parse_settings

    combinations = grid(over)
    chosen = limits_of(level.value, {flag: text or None for flag, text in limits.items()})
    try:
        lab, fixed = load_lab(source, settings), {}
    except GeometryError:  # the swept keys may yet make it possible
        lab, fixed = load_lab(source), parse_settings(settings)
    return plan_sweep(lab, combinations, level.value, chosen, fixed)


def _present(
    plan: "Plan", result: dict[str, Any], path: Path, x_axis: str | None, as_json: bool
) -> None:
    from hil.experiments.sweep.scripted import illustrate
    from hil.experiments.sweep.tables import coded_tables, points_table

    points = result["points"]
    if as_json:
        print_json(result)
    else:
        console().print(points_table(points))
        for table in coded_tables(points):
            console().print("", table)
    for problem in dict.fromkeys(point["error"] for point in points if point["error"]):
        note(f"impossible: {problem}")
    figures = ", ".join(f"{stem}.pdf" for stem in illustrate(plan, result, path, x_axis))
    kind = "Symbol level (no radios)" if result["level"] == "symbol" else "Waveform level"
    note(f"{kind}. Wrote report.html, result.json, points.csv, {figures} and .png to {path}")
    if not any(point["bits"] for point in points):
        note("No frame was decoded at any point.")
        raise typer.Exit(ExitCode.BER_MISSED)
