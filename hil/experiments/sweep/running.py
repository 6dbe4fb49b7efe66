"""A sweep from its plan to the files in its directory."""

import json
from collections.abc import Callable, Mapping
from typing import Any

from hil.experiments.sweep.counts import Count, point_result
from hil.experiments.sweep.directory import FORMAT_VERSION, SweepDirectory
from hil.experiments.sweep.goodput import best_goodput
from hil.experiments.sweep.plan import Level, Plan
from hil.experiments.sweep.schedule import measure
from hil.experiments.sweep.tables import points_csv
from hil.experiments.sweep.workers import SERIAL, Workers
from hil.outputs.files import write_whole


def run_plan(
    plan: Plan,
    directory: SweepDirectory,
    workers: Workers = SERIAL,
    on_progress: Callable[[float], None] = lambda points: None,
) -> dict[str, Any]:
    """Measures the points that `directory` lacks, and returns the sweep's JSON object."""
    counts = dict(directory.finished)
    for index, count in measure(plan, workers, directory.finished, on_progress):
        directory.save(index, count)
        counts[index] = count
    result = sweep_result(plan.level, point_results(plan, counts))
    write_whole(directory.path / "result.json", json.dumps(result, indent=2))
    write_whole(directory.path / "points.csv", points_csv(result["points"]))
    return result


def sweep_result(level: Level, points: list[dict[str, Any]]) -> dict[str, Any]:
    result = {"version": FORMAT_VERSION, "level": level, "points": points}
    return result | ({"best_goodput": best} if (best := best_goodput(points)) else {})


def point_results(plan: Plan, counts: Mapping[int, Count]) -> list[dict[str, Any]]:
    return [
        point_result(point, counts.get(index, Count()), with_frames=plan.level == "waveform")
        for index, point in enumerate(plan.points)
    ]
