"""Curves of BER, BLER and goodput, sized and lettered for one column of a paper."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from operator import itemgetter
from pathlib import Path
from typing import Any

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from hil.experiments.sweep.goodput import best_goodput
from hil.experiments.sweep.tables import Record, setting_cells, setting_text
from hil.outputs.report import chart

FRONTHAUL = "fronthaul"  # as the x axis: the rate of the bus, in place of a swept key
COLUMN_INCHES = (3.5, 2.8)
STYLE: dict[Any, Any] = {
    "font.size": 8,
    "legend.fontsize": 7,
    "lines.linewidth": 1.0,
    "lines.markersize": 4,
    "lines.markeredgewidth": 0.8,
    "pdf.fonttype": 42,  # publishers refuse Type 3 fonts
    "savefig.dpi": 300,
    "savefig.bbox": "tight",
}
COLOURS = (*chart.COLOURS, "#000000")  # in grey print, the markers tell curves apart
MARKERS = ("o", "s", "x", "D", "+", "^", "p", "*")
DASHES = ("-", "--", ":", "-.")
MOST_CURVES = 28  # with a look of their own
MOST_NAMED_TICKS = 20
AXIS_NAMES = {"air.snr_db": "SNR (dB)", FRONTHAUL: "Fronthaul (Mbit/s)"}


@dataclass(frozen=True)
class Measure:
    """What stands on the y axis."""

    title: str
    stem: str  # of the figure's files
    label: str
    read: Callable[[Record], Sequence[Any]]  # a point's value, and the ends of its interval
    is_error_rate: bool = True


def _bler(point: Record) -> list[float]:
    return [point["coded"][key] for key in ("bler", "bler_low", "bler_high")]


def _goodput_mbps(point: Record) -> list[float]:
    bler, low, high = _bler(point)
    without_errors = point["coded"]["goodput_bits_per_s"] / 1e6 / (1 - bler) if bler < 1 else 0
    return [without_errors * (1 - rate) for rate in (bler, high, low)]


BER = Measure("BER", "ber", "Uncoded BER", itemgetter("ber", "ber_low", "ber_high"))
BLER = Measure("BLER", "bler", "BLER", _bler)
GOODPUT = Measure("Goodput", "goodput", "Goodput (Mbit/s)", _goodput_mbps, is_error_rate=False)
BEST_GOODPUT = replace(GOODPUT, title="Best goodput", stem="best-goodput")


def sweep_figures(points: Sequence[Record], x: str | None = None) -> dict[Measure, Figure]:
    """All that the points can show."""
    coded = [point for point in points if point.get("coded")]
    best = [one for one in best_goodput(points) if one["settings"]]
    figures = {BER: curves_figure(points, x)}
    if coded:
        figures |= {measure: curves_figure(coded, x, measure) for measure in (BLER, GOODPUT)}
    if best:
        along = x if x in (FRONTHAUL, *best[0]["settings"]) else None
        figures[BEST_GOODPUT] = curves_figure(best, along, BEST_GOODPUT)
    return figures


def curves_figure(points: Sequence[Record], x: str | None = None, measure: Measure = BER) -> Figure:
    """`measure` against the swept key `x` or FRONTHAUL: a curve for each value of the others."""
    with matplotlib.rc_context(STYLE):
        figure = Figure(figsize=COLUMN_INCHES)
        axes = figure.add_subplot()
        handles = draw_curves(axes, points, x, measure)
        if len(handles) > 1:
            columns = 2 if max(len(str(handle.get_label())) for handle in handles) < 26 else 1
            axes.legend(
                handles=handles,
                loc="lower center",
                bbox_to_anchor=(0.5, 1.0),
                ncols=columns,
                frameon=False,
            )
    return figure


def save_figure(figure: Figure, stem: Path) -> None:
    """Writes `stem`.pdf and `stem`.png."""
    with matplotlib.rc_context(STYLE):
        if engine := figure.get_layout_engine():  # once, and not twice for every format
            engine.execute(figure)
            figure.set_layout_engine(None)
        figure.savefig(f"{stem}.pdf", metadata={"CreationDate": None})
        figure.savefig(f"{stem}.png")


def draw_curves(
    axes: Axes, points: Sequence[Record], x: str | None = None, measure: Measure = BER
) -> list[Line2D]:
    """Draws the curves and their intervals, and returns what a legend should show."""
    measured = [point for point in points if not point.get("error")]
    values = {key: _distinct(measured, key) for key in points[0]["settings"]}
    along = x if x and x in values else _natural_axis(values, x)
    x = x or along
    named = x != FRONTHAUL and not _are_numbers(values[along])
    curve_keys = [key for key in values if key != along and len(values[key]) > 1]
    curves = defaultdict(list)
    for point in measured:
        curves[tuple(values[k].index(point["settings"][k]) for k in curve_keys)].append(point)

    def position(point: Record) -> float:
        if x == FRONTHAUL:
            return float((point["fronthaul_bits_per_second"] or np.nan) / 1e6)
        value = point["settings"][along]
        return values[along].index(value) if named else value

    handles = []
    for number, (indices, curve) in enumerate(curves.items()):
        label = ", ".join(_name(k, values[k][i]) for k, i in zip(curve_keys, indices, strict=True))
        look = _look(number, indices, [len(values[key]) for key in curve_keys])
        look |= {"label": _literal(label) or measure.title} | (
            {"linestyle": "none"} if named else {}
        )
        curve.sort(key=position)
        handles.append(_draw_curve(axes, list(map(position, curve)), curve, measure, look))
    if named and len(values[along]) <= MOST_NAMED_TICKS:
        names = [_literal(_short(along, value)) for value in values[along]]
        axes.set_xticks(range(len(names)), names, rotation=30 * (len("".join(names)) > 40))
        axes.set_xlim(-0.5, len(names) - 0.5)
    axes.set(xlabel=AXIS_NAMES.get(x, x), ylabel=measure.label)
    if measure.is_error_rate:
        axes.set_yscale("log")
        # The interval of a single error reaches decades down, and would squeeze the curves.
        rates = map(measure.read, measured)
        lowest = min((rate or high or 0.5 for rate, _, high in rates), default=0.5)
        bottom, top = axes.get_ylim()
        axes.set_ylim(min(lowest, max(bottom, lowest / 3)), min(1.0, top))
    else:
        axes.set_ylim(bottom=0)
    axes.grid(linewidth=0.4, alpha=0.5)
    return handles[:MOST_CURVES] + _notes(measured, measure, len(handles) - MOST_CURVES)


def _draw_curve(
    axes: Axes,
    positions: list[float],
    curve: Sequence[Record],
    measure: Measure,
    look: dict[str, Any],
) -> Line2D:
    x = np.array(positions)
    y, low, high = np.array([measure.read(point) for point in curve], float).T
    colour, bounded = look["color"], (y == 0) & measure.is_error_rate
    seen = np.isfinite(y) & ~bounded
    (line,) = axes.plot(x, np.where(seen, y, np.nan), markerfacecolor="none", **look)
    axes.vlines(x[seen], low[seen], high[seen], colour, linewidth=0.6, alpha=0.6)
    axes.plot(x[bounded], high[bounded], "v", color=colour, markersize=3)
    if measure is BER:  # the others count lost frames themselves
        lost, with_lost = (
            np.array([point.get(key) for point in curve], float)
            for key in ("frames_lost", "ber_with_lost")
        )
        axes.plot(x[lost > 0], with_lost[lost > 0], "X", color=colour)
    return line


def _notes(points: Sequence[Record], measure: Measure, unnamed_curves: int) -> list[Line2D]:
    bounded = measure.is_error_rate and any(measure.read(point)[0] == 0 for point in points)
    notes = (
        (bounded, "v", "no errors: upper bound"),
        (
            measure is BER and any(point.get("frames_lost") for point in points),
            "X",
            "with lost frames",
        ),
        (unnamed_curves > 0, "", f"and {unnamed_curves} more curves"),
    )
    return [
        Line2D([], [], marker=marker, color="grey", linestyle="none", label=text)
        for applies, marker, text in notes
        if applies
    ]


def _look(number: int, indices: Sequence[int], sizes: Sequence[int]) -> dict[str, Any]:
    """Of two keys, one picks colour and marker and the other the dashes."""
    dashes, kind = divmod(number, len(COLOURS))
    if len(sizes) == 2 and max(sizes) <= len(COLOURS) and min(sizes) <= len(DASHES):
        kind, dashes = indices if sizes[0] >= sizes[1] else indices[::-1]
    return {
        "color": COLOURS[kind],
        "marker": MARKERS[kind],
        "linestyle": DASHES[dashes % len(DASHES)],
    }


def _natural_axis(values: dict[str, list[Any]], x: str | None) -> str:
    """The key that changes along a curve."""
    if x == FRONTHAUL and "link.bus_bits" in values:
        return "link.bus_bits"
    if x != FRONTHAUL and len(values.get("air.snr_db", ())) > 1:
        return "air.snr_db"
    keys = [key for key in values if key != "air.snr_db"] or list(values)
    return max(keys, key=lambda k: (len(values[k]) > 1, _are_numbers(values[k]), len(values[k])))


def _distinct(points: Sequence[Record], key: str) -> list[Any]:
    return list({repr(point["settings"][key]): point["settings"][key] for point in points}.values())


def _are_numbers(values: Sequence[Any]) -> bool:
    return all(type(value) in (int, float) for value in values)


def _name(key: str, value: Any) -> str:
    if key == "link.code_rate":
        return f"rate {_short(key, value)}" if value else "uncoded"
    return _short(key, value) if isinstance(value, str) else f"{key} = {setting_text(value)}"


def _short(key: str, value: Any) -> str:
    """A file's name says enough."""
    return Path(value).name if isinstance(value, str) else setting_cells({key: value})[0]


def _literal(text: str) -> str:
    """Matplotlib reads dollars as mathematics, and hides a label that starts with _."""
    return text.replace("$", r"\$").replace("_", " _", text.startswith("_"))
