"""The paper's two BER figures, each with a panel for every layout of the array."""

from collections.abc import Sequence

import matplotlib
from matplotlib.figure import Figure

from hil.experiments.paper.curves import ARRAY_ROWS, SCHEMES, TARGET_BER, Case
from hil.experiments.paper.fronthaul import ANTENNAS
from hil.experiments.sweep.figure import STYLE, draw_curves
from hil.experiments.sweep.tables import Record

PAGE_INCHES = (7.2, 2.7)
LOWEST_BER = 1e-5  # below it a curve rests on one or two drops

# By file name: the label and (K, P) of each set of curves.
FIGURES = {
    "ber-by-bcus": {"P = 4, M = 64": (16, 4), "P = 8, M = 32": (16, 8)},
    "ber-by-load": {"K = 32": (32, 4), "K = 64": (64, 4)},
}


def paper_figure(points: Sequence[Record], name: str) -> Figure:
    with matplotlib.rc_context(STYLE):
        figure = Figure(figsize=PAGE_INCHES, layout="constrained")
        panels = figure.subplots(1, len(ARRAY_ROWS), sharey=True)
        for rows, axes in zip(ARRAY_ROWS, panels, strict=True):
            shown = [
                _relabelled(point, scheme, label)
                for scheme in SCHEMES
                for label, sizes in FIGURES[name].items()
                for point in Case("umi", rows, *sizes).points(points, scheme)
                if point["ber"] >= LOWEST_BER / 10
            ]
            handles = draw_curves(axes, shown)
            for number, curve in enumerate(handles):  # in turns, since three curves coincide
                curve.set_markevery((number // len(FIGURES[name]) % 3, 3))
            axes.axhline(TARGET_BER, color="grey", linewidth=0.6)
            axes.set(title=f"{rows} × {ANTENNAS // 2 // rows} pairs", ylim=(LOWEST_BER, 1))
            axes.set_xlim(left=0)
            axes.label_outer()
        figure.legend(handles=handles, loc="outside upper center", ncols=4, frameon=False)
    return figure


def _relabelled(point: Record, scheme: str, label: str) -> Record:
    snr_db = point["settings"]["air.snr_db"]
    return {**point, "settings": {"scheme": scheme.upper(), "case": label, "air.snr_db": snr_db}}
