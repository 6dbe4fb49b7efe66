"""Line charts as SVG. Matplotlib would take longer to load than a short run takes."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from hil.outputs.report.markup import Markup, element, joined

Values = NDArray[np.float64]

WIDTH, HEIGHT = 360, 230
LEFT, RIGHT, TOP, BOTTOM = 52, 346, 8, 192  # of the area inside the axes
MOST_STEPS = 6  # between the ticks of an axis
# Okabe and Ito's, which colour-blind readers tell apart.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9")


@dataclass(frozen=True)
class Axis:
    label: str
    ticks: dict[float, str]  # rising; the first and the last are the ends of the axis

    def place(self, values: Values | float, start: int, stop: int) -> Values:
        ends = min(self.ticks), max(self.ticks)
        return np.asarray(np.interp(values, ends, (start, stop)))


def linear_axis(label: str, values: Values, least_span: float = 0, centred: bool = True) -> Axis:
    """Round ticks around the finite `values`. `least_span` keeps noise from filling the chart."""
    finite = values[np.isfinite(values)]
    low, high = finite.min(), finite.max()
    if (lacking := least_span - (high - low)) > 0:
        below = lacking / 2 if centred else 0
        low, high = low - below, high + lacking - below
    rough = (high - low) / MOST_STEPS
    steps = 10 ** np.floor(np.log10(rough)) * np.array([1, 2, 5, 10])
    step = steps[steps >= rough * (1 - 1e-9)][0]
    ticks = np.arange(np.floor(low / step), np.ceil(high / step) + 1) * step
    return Axis(label, {float(tick): f"{tick + 0:.7g}" for tick in ticks})


def line_chart(
    x_axis: Axis,
    y_axis: Axis,
    x: Values,
    curves: Values,
    names: Sequence[str],
    shaded: Sequence[tuple[float, float]] = (),
) -> Markup:
    """`curves` (names, x) break at NaN. If there are too many to tell apart, their spread is drawn.

    The ranges of x in `shaded` are marked as lost.
    """
    curves, names = few_enough(curves, names)
    across = x_axis.place(x, LEFT, RIGHT)
    lines = [
        _line(across, y_axis.place(curve, BOTTOM, TOP), colour)
        for curve, colour in zip(curves, COLOURS, strict=False)
    ]
    edges = (x_axis.place(np.array(span), LEFT, RIGHT) for span in shaded)
    shades = "".join(f"M{a:.1f} {TOP}H{b:.1f}V{BOTTOM}H{a:.1f}z" for a, b in edges)
    picture = svg(
        (WIDTH, HEIGHT),
        f"{y_axis.label} against {x_axis.label}",
        *_axes(x_axis, y_axis),
        element("path", d=shades, class_="lost") if shades else None,
        *lines,
    )
    return joined(picture, legend(dict(zip(names, COLOURS, strict=False))))


def svg(size: tuple[int, int], description: str, *shapes: Markup | None) -> Markup:
    view = f"0 0 {size[0]} {size[1]}"
    return element("svg", *shapes, viewBox=view, role="img", aria_label=description)


def text(words: object, x: Values | float, y: Values | float, **attributes: object) -> Markup:
    return element("text", words, x=f"{x:.1f}", y=f"{y:.1f}", **attributes)


def upright_text(words: str, x: float, y: float) -> Markup:
    return text(words, -y, x, transform="rotate(-90)")


def dots(x: Values, y: Values, colour: str, size: float, opacity: float = 1) -> Markup:
    """Lines of no length with round caps: the fewest bytes for a dot."""
    path = "".join(f"M{a:.0f} {b:.0f}h0" for a, b in zip(x.tolist(), y.tolist(), strict=True))
    return element("path", d=path, class_="dots", stroke=colour, stroke_width=size, opacity=opacity)


def legend(colours: dict[str, str]) -> Markup:
    keys = (
        element("span", element("i", style=f"background:{colour}"), name)
        for name, colour in colours.items()
    )
    return element("div", *keys, class_="legend")


def few_enough(curves: Values, names: Sequence[str]) -> tuple[Values, Sequence[str]]:
    """`curves` (names, x), or if they outnumber the colours, their highest, median and lowest."""
    if len(names) <= len(COLOURS):
        return curves, names
    quantiles = np.full((3, curves.shape[1]), np.nan)
    known = np.isfinite(curves).any(axis=0)
    quantiles[:, known] = np.nanquantile(curves[:, known], (1, 0.5, 0), axis=0)
    return quantiles, [f"highest of {len(names)}", "median", "lowest"]


def _line(x: Values, y: Values, colour: str) -> Markup:
    known = np.isfinite(y)
    follows, leads = np.r_[False, known[:-1]], np.r_[known[1:], False]
    path = "".join(
        f"{'L' if follows[n] else 'M'}{x[n]:.1f} {y[n]:.1f}" for n in np.flatnonzero(known)
    )
    alone = known & ~follows & ~leads
    line = element("path", d=path, class_="curve", stroke=colour)
    return joined(line, dots(x[alone], y[alone], colour, 4) if alone.any() else None)


def _axes(x_axis: Axis, y_axis: Axis) -> list[Markup]:
    columns = {name: x_axis.place(tick, LEFT, RIGHT) for tick, name in x_axis.ticks.items()}
    rows = {name: y_axis.place(tick, BOTTOM, TOP) for tick, name in y_axis.ticks.items()}
    grid = [f"M{x:.1f} {TOP}V{BOTTOM}" for x in columns.values()]
    grid += [f"M{LEFT} {y:.1f}H{RIGHT}" for y in rows.values()]
    return [
        element("path", d="".join(grid), class_="grid"),
        *(text(name, x, BOTTOM + 11) for name, x in columns.items()),
        *(text(name, LEFT - 5, y, class_="end") for name, y in rows.items()),
        text(x_axis.label, (LEFT + RIGHT) / 2, HEIGHT - 9),
        upright_text(y_axis.label, 8, (TOP + BOTTOM) / 2),
    ]
