"""A sweep from a script or a notebook."""

from collections.abc import Callable, Iterable, Mapping
from copy import deepcopy
from dataclasses import dataclass
from itertools import islice
from os import PathLike, fspath
from pathlib import Path
from typing import Any, get_args

from hil.errors import InputError
from hil.experiments.sweep import running
from hil.experiments.sweep.directory import SweepDirectory
from hil.experiments.sweep.goodput import best_goodput
from hil.experiments.sweep.plan import Level, Plan, combinations_of, limits_of, plan_sweep
from hil.experiments.sweep.ranges import MAX_POINTS, parse_axis
from hil.experiments.sweep.schedule import measure
from hil.experiments.sweep.tables import coded_tables, points_table
from hil.experiments.sweep.workers import open_workers
from hil.lab import Lab, check_key
from hil.results.tables import Table, as_html


@dataclass(frozen=True)
class Sweep:
    """The BER at each point of a grid. docs/sweeps.md explains the keys of a point.

    >>> import hil
    >>> sweep = hil.run_sweep(hil.load_lab("desk"), {"air.snr_db": [0, 10]}, max_bits=1e5)
    >>> [point["settings"] for point in sweep.points]
    [{'air.snr_db': 0.0}, {'air.snr_db': 10.0}]
    >>> sweep.points[0]["ber"] > sweep.points[1]["ber"]
    True
    """

    level: Level
    points: list[dict[str, Any]]

    @property
    def best_goodput(self) -> list[dict[str, Any]]:
        """With a code: the best of the swept modulations and rates, at each other setting."""
        return best_goodput(self.points)

    def to_dict(self) -> dict[str, Any]:
        """What `hil sweep --json` prints."""
        return running.sweep_result(self.level, deepcopy(self.points))

    def _repr_html_(self) -> str:
        tables = []
        for shown in (points_table(self.points), *coded_tables(self.points)):
            rows = list(zip(*(map(str, column.cells) for column in shown.columns), strict=True))
            title = str(shown.title or f"BER at {self.level} level")
            tables.append(Table(title, [str(column.header) for column in shown.columns], rows))
        return as_html(tables, dict.fromkeys(filter(None, (one["error"] for one in self.points))))


def run_sweep(
    lab: Lab,
    over: Mapping[str, Iterable[Any]],
    *,
    level: Level = "symbol",
    out: str | PathLike[str] | None = None,
    errors: float | None = None,
    min_draws: float | None = None,
    max_bits: float | None = None,
    x_axis: str | None = None,
    workers: int = 1,
    progress: Callable[[float], None] | None = None,
) -> Sweep | None:
    """The BER at every combination of the values of `over`, which are by lab key.

    The keywords are the flags of `hil sweep`. With `out`, the sweep is kept there and resumes.
    `progress` is called with the points done. Under mpiexec, all ranks but the first return None.
    """
    if level not in get_args(Level):
        raise InputError(f'level = {level!r}: must be "symbol" or "waveform".')
    if not isinstance(workers, int) or workers < 1:
        raise InputError(f"workers = {workers!r}: must be a whole number of processes, 1 or more.")
    if not isinstance(over, Mapping) or not over:
        raise InputError('name the keys to sweep and their values, as in {"air.snr_db": [0, 5]}.')
    if x_axis not in (None, *over, "fronthaul"):
        raise InputError(f"x_axis = {x_axis!r}: must be one of {', '.join(over)}, fronthaul.")
    limits = limits_of(
        level, {"errors =": errors, "min_draws =": min_draws, "max_bits =": max_bits}
    )
    combinations = combinations_of({key: _values(key, given) for key, given in over.items()})
    on_progress = progress or (lambda points: None)
    with open_workers(workers) as pool:
        if pool is None:
            return None
        plan = plan_sweep(lab, combinations, level, limits)
        if out is None:
            counts = dict(measure(plan, pool, on_progress=on_progress))
            return Sweep(level, running.point_results(plan, counts))
        result = running.run_plan(plan, SweepDirectory(plan, Path(out)), pool, on_progress)
    illustrate(plan, result, Path(out), x_axis)
    return Sweep(level, result["points"])


def illustrate(plan: Plan, result: Mapping[str, Any], path: Path, x_axis: str | None) -> list[str]:
    """Write the figures and the report of a finished sweep. Returns the figures' file stems."""
    from hil.experiments.sweep.figure import save_figure, sweep_figures
    from hil.experiments.sweep.report import write_sweep_report

    figures = sweep_figures(result["points"], x_axis)
    for shown, figure in figures.items():
        save_figure(figure, path / shown.stem)
    titled = {shown.title: figure for shown, figure in figures.items()}
    summaries = coded_tables(result["points"])
    write_sweep_report(path / "report.html", plan.labs[0], result, titled, summaries)
    return [shown.stem for shown in figures]


def _values(key: str, given: Iterable[Any]) -> list[Any]:
    check_key(key)
    if isinstance(given, str):
        return parse_axis(f"{key}={given}")[1]
    values = list(islice(given, MAX_POINTS + 1)) if isinstance(given, Iterable) else []
    if not 0 < len(values) <= MAX_POINTS:
        raise InputError(f"{key}: give a list of 1 to {MAX_POINTS} values, as in [0, 5, 10].")
    return [_plain(value) for value in values]


def _plain(value: Any) -> Any:
    """As JSON can hold it."""
    if isinstance(value, PathLike):
        return fspath(value)
    return value.tolist() if hasattr(value, "tolist") else value
