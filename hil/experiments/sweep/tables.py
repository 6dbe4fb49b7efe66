"""The points of a sweep as a table for the terminal and as CSV."""

import csv
import io
import json
from collections.abc import Mapping, Sequence
from typing import Any

from rich import box
from rich.table import Column, Table

from hil.experiments.sweep.goodput import best_goodput
from hil.lab.readers import as_fraction

Record = Mapping[str, Any]  # one of the `points` of a sweep's JSON, or a row of paper.json
FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


def setting_text(value: Any) -> str:
    if isinstance(value, float):
        return f"{value:.12g}"
    return "unset" if value is None else value if isinstance(value, str) else json.dumps(value)


def setting_cells(settings: Mapping[str, Any]) -> list[str]:
    """A code rate stands as a fraction."""
    return [
        str(as_fraction(value) if value else "off")
        if key == "link.code_rate" and not isinstance(value, str)
        else setting_text(value)
        for key, value in settings.items()
    ]


def plain_table(headings: Sequence[str], title: str | None = None) -> Table:
    """On a narrow terminal its cells fold, so that no digit is cut off."""
    columns = (Column(heading, justify="right", overflow="fold") for heading in headings)
    look: dict[str, Any] = {"pad_edge": False, "show_edge": False, "collapse_padding": True}
    return Table(*columns, title=title, title_justify="left", box=box.SIMPLE_HEAD, **look)


def points_table(points: Sequence[Record]) -> Table:
    with_frames = "frames_sent" in points[0]
    keys = map(_heading, points[0]["settings"])
    last = ("lost", "with lost") if with_frames else ("bus Mb/s",)
    table = plain_table((*keys, "bits", "errors", "BER", "95 % interval", *last))
    for point in points:
        settings = setting_cells(point["settings"])
        counts = [point[key] for key in ("bits", "bit_errors", "ber", "ber_low", "ber_high")]
        if point["error"]:
            table.add_row(*settings, "", "", "impossible")
        elif with_frames:
            lost = f"{point['frames_lost']}/{point['frames_sent']}"
            with_lost = f"{point['ber_with_lost']:.2e}" if point["frames_lost"] else ""
            table.add_row(*settings, *_error_cells(*counts), lost, with_lost)
        else:
            rate = f"{point['fronthaul_bits_per_second'] / 1e6:.1f}"
            table.add_row(*settings, *_error_cells(*counts), rate)
    return table


def coded_tables(points: Sequence[Record]) -> list[Table]:
    """The points that have a code, and the best goodput among them."""
    coded = [(point["settings"], point["coded"]) for point in points if point.get("coded")]
    best = [(one["settings"] | one["chosen"], one["coded"]) for one in best_goodput(points)]
    tables = []
    for title, rows in (("After decoding", coded), ("Best goodput", best)):
        if rows:
            headings = "failed blocks", "BLER", "95 % interval", "goodput Mb/s"
            tables.append(plain_table((*map(_heading, rows[0][0]), *headings), title))
        for settings, one in rows:
            counts = [
                one[key] for key in ("blocks", "block_errors", "bler", "bler_low", "bler_high")
            ]
            goodput = f"{one['goodput_bits_per_s'] / 1e6:.3f}"
            blocks, failed, *rate = _error_cells(*counts)
            tables[-1].add_row(*setting_cells(settings), f"{failed}/{blocks}", *rate, goodput)
    return tables


def points_csv(points: Sequence[Record]) -> str:
    """A column for each swept key, then the other keys of the JSON. Null is an empty cell."""
    text = io.StringIO()
    writer = csv.writer(text)
    columns = [key for key in points[0] if key not in ("settings", "coded")]
    coded = next((list(point["coded"]) for point in points if point.get("coded")), [])
    writer.writerow([*points[0]["settings"], *columns, *(f"coded.{key}" for key in coded)])
    for point in points:
        values = [*point["settings"].values(), *(point[column] for column in columns)]
        values += [point["coded"] and point["coded"][key] for key in coded]
        writer.writerow(map(_cell, values))
    return text.getvalue()


def _error_cells(sent: int, wrong: int, rate: float, low: float, high: float) -> list[str]:
    counts = [str(sent), str(wrong)]
    if not sent:
        return [*counts, "no frames", ""]
    if not wrong:
        return [*counts, f"< {high:.1e}", ""]
    return [*counts, f"{rate:.2e}", f"{low:.2e}–{high:.2e}"]


def _cell(value: Any) -> Any:
    if isinstance(value, str) and value.startswith(FORMULA_STARTS):
        return f"'{value}"  # a spreadsheet would run it
    return json.dumps(value) if isinstance(value, list | dict | bool) else value


def _heading(key: str) -> str:
    """Without its table, where the rest says enough."""
    return key if key.startswith(("bcu", "user")) else key.rpartition(".")[2]
