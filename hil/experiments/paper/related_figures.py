"""Three figures that set all schemes side by side."""

from collections import defaultdict
from collections.abc import Sequence
from typing import Any

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from hil.experiments.paper.curves import TARGET_BER
from hil.experiments.paper.figures import LOWEST_BER, PAGE_INCHES
from hil.experiments.paper.fronthaul import BLOCK_SYMBOLS
from hil.experiments.paper.related import SNRS_DB, VARIANTS, Variant, variant_of
from hil.experiments.sweep.figure import COLOURS, DASHES, MARKERS, STYLE, draw_curves
from hil.experiments.sweep.tables import Record

BLOCKS = np.geomspace(1, 1000, 61)  # τ

CAPTIONS = {
    "related-ber": "Above, the schemes that do not iterate; below, APD and those that do. "
    "Vertical bars are 95 % intervals.",
    "related-snr-by-fronthaul": f"The SNR for a BER of {TARGET_BER:g}, against the bus's rate at "
    f"τ = {BLOCK_SYMBOLS}. Lower and further left is better. A scheme on the top edge never gets "
    "there.",
    "related-traffic-by-block": "Counted traffic for each symbol, the design's share included. "
    "Circles mark where ADMM and APD cross.",
}


def related_figures(points: Sequence[Record], rows: Sequence[Record]) -> dict[str, Figure]:
    """By file name."""
    with matplotlib.rc_context(STYLE):
        figures = _ber(points), _snr_by_fronthaul(rows), _traffic_by_block(rows)
    return dict(zip(CAPTIONS, figures, strict=True))


def _ber(points: Sequence[Record]) -> Figure:
    figure = Figure(figsize=(PAGE_INCHES[0], 2 * PAGE_INCHES[1]), layout="constrained")
    groups = (
        [variant for variant in VARIANTS if not variant.iterations],
        [Variant("apd"), *(variant for variant in VARIANTS if variant.iterations)],
    )
    for variants, panels in zip(groups, figure.subplots(2, 2, sharey=True), strict=True):
        for channel, axes in zip(SNRS_DB, panels, strict=True):
            shown = [
                {**point, "settings": {"scheme": str(variant), "air.snr_db": snr_db}}
                for variant in variants
                for snr_db, point in zip(
                    SNRS_DB[channel], variant.curve(points, channel), strict=True
                )
                if point["ber"] >= LOWEST_BER / 10
            ]
            handles = draw_curves(axes, shown)
            axes.axhline(TARGET_BER, color="grey", linewidth=0.6)
            axes.set(title=channel, ylim=(LOWEST_BER, 1))
        panels[-1].set_ylabel("")
        panels[-1].legend(
            handles=handles, loc="center left", bbox_to_anchor=(1, 0.5), frameon=False
        )
    return figure


def _snr_by_fronthaul(rows: Sequence[Record]) -> Figure:
    figure = Figure(figsize=(PAGE_INCHES[0], 1.2 * PAGE_INCHES[1]), layout="constrained")
    by_scheme = defaultdict(list)
    for row in rows:
        by_scheme[row["scheme"]].append(row)
    for channel, axes in zip(SNRS_DB, figure.subplots(1, 2), strict=True):
        reached = [db for row in rows if (db := row["snr_needed_db"][channel]) is not None]
        low, high = min(reached, default=0), max(reached, default=0)
        never = high + max(0.2 * (high - low), 1)
        for number, (scheme, own) in enumerate(by_scheme.items()):
            rates = [row["fronthaul_bits_per_second"] / 1e6 for row in own]
            needed = [row["snr_needed_db"][channel] for row in own]
            heights = [never if db is None else db for db in needed]
            axes.plot(rates, heights, label=scheme, clip_on=False, **_marks(number))
            for row, *place in zip(own, rates, heights, strict=True):
                if len(own) > 1 and place[1] != never:
                    _note(axes, f"× {row['iterations']}", *place)
        axes.set(title=f"{channel}\n", xscale="log", xlabel="Fronthaul (Mbit/s)")
        axes.set_ylim(top=never)
        ticks = [
            tick for tick in axes.get_yticks() if axes.get_ylim()[0] <= tick < (high + never) / 2
        ]
        axes.set_yticks([*ticks, never], [*(f"{tick:g}" for tick in ticks), "never"])
        axes.grid(linewidth=0.4, alpha=0.5)
    figure.axes[0].set_ylabel(f"SNR (dB) for a BER of {TARGET_BER:g}")
    figure.legend(*axes.get_legend_handles_labels(), loc="outside right center", frameon=False)
    return figure


def _traffic_by_block(rows: Sequence[Record]) -> Figure:
    figure = Figure(figsize=(PAGE_INCHES[0], 1.2 * PAGE_INCHES[1]), layout="constrained")
    axes, names = figure.add_subplot(), defaultdict(list)
    for row in rows:  # schemes with the same traffic share a line
        name = row["scheme"] if row["scheme"] == "cd" else str(variant_of(row))
        names[row["design_values"], row["symbol_values"]].append(name)
    for number, ((design, symbol), alike) in enumerate(names.items()):
        dashes, colour = divmod(number, len(COLOURS))
        look: dict[str, Any] = {"color": COLOURS[colour], "linestyle": DASHES[dashes]}
        look |= {"label": ", ".join(dict.fromkeys(alike)), "linewidth": 2 if "apd" in alike else 1}
        axes.loglog(BLOCKS, design / BLOCKS + symbol, **look)
    for row in rows:
        symbols = row["crosses_apd_at_symbols"]
        if row["scheme"] == "admm" and symbols >= BLOCKS[0]:
            values = row["design_values"] / symbols + row["symbol_values"]
            axes.plot(symbols, values, "ko", markerfacecolor="none", markersize=7)
            _note(axes, f"τ = {symbols:g}", symbols, values)
    axes.axvline(BLOCK_SYMBOLS, color="grey", linewidth=0.6)
    axes.set(xlabel="Coherence block τ (symbols)", ylabel="Real values for each symbol")
    axes.set_xlim(BLOCKS[0], BLOCKS[-1])
    axes.grid(linewidth=0.4, alpha=0.5)
    figure.legend(loc="outside right center", frameon=False)
    return figure


def _marks(number: int) -> dict[str, Any]:
    colour, marker = COLOURS[number % len(COLOURS)], MARKERS[number % len(MARKERS)]
    return {"color": colour, "marker": marker, "markerfacecolor": "none", "linestyle": "none"}


def _note(axes: Axes, text: str, x: float, y: float) -> None:
    axes.annotate(text, (x, y), xytext=(4, 3), textcoords="offset points", fontsize=6)
