"""The blocks of a report that set several schemes side by side."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from hil.outputs.report import chart
from hil.outputs.report.chart import COLOURS, MOST_STEPS, Values, line_chart, linear_axis
from hil.outputs.report.curves import LEAST_SPAN_DB, ber_axis, ber_exponents, evm_chart
from hil.outputs.report.markup import Markup, element
from hil.outputs.report.page import card, table, tile
from hil.outputs.report.streams import constellations_card, leakage_card
from hil.results import Result, UserScore
from hil.results.result import Difference
from hil.results.tables import differences_table, mean_sinr_db, schemes_table, short_names, verdict

ROW_HEIGHT = 40  # of one difference in its chart
LEAST_DIFFERENCE_DB = 0.2  # across that chart
Scores = Mapping[str, Sequence[UserScore]]  # by the scheme's name: the users that decoded a frame


def scheme_tiles(result: Result) -> Iterator[Markup]:
    for scheme, name in short_names(result.results).items():
        one = result.results[scheme]
        if (sinr_db := mean_sinr_db(one)) is None:
            yield tile(name, "none", "no frame was decoded", bad=True)
        else:
            ber = f"{one.ber:.2e}" if one.bit_errors else f"< {one.ber_high:.1e}"
            lost = f", {one.frames_lost:,} frames lost" if one.frames_lost else ""
            yield tile(name, f"{sinr_db:.1f} dB", f"mean SINR; BER {ber}{lost}", bad=bool(lost))


def scheme_cards(result: Result) -> Iterator[Markup]:
    names = short_names(result.results)
    overview = schemes_table(result)
    caption = (
        "Frames decoded and sent are summed over users. Bus: real values a subcarrier and frame."
    )
    if not result.differences:
        caption += " The schemes had the air at different times, so this does not rank them."
    yield card("Schemes", caption, table(overview.headings, overview.rows), wide=True)
    if result.differences:
        yield _row(_differences_card(result), _intervals_card(result.differences, names))

    decoded = {
        names[scheme]: [score for score in one._scores if score.frames]
        for scheme, one in result.results.items()
        if one.bits
    }
    for start in range(0, len(decoded), len(COLOURS)):
        some = dict(list(decoded.items())[start : start + len(COLOURS)])
        yield _row(*_timeline_cards(some, len(names)), _evm_card(some))
    yield _row(*(constellations_card(one, f"{name}: ") for name, one in decoded.items()))
    yield _row(*(leakage_card(one, f"{name}: ") for name, one in decoded.items()))
    if buses := {names[key]: one.fronthaul for key, one in result.results.items() if one.fronthaul}:
        kinds = dict.fromkeys(kind for bus in buses.values() for kind in bus["by_kind"])
        counts = [
            {**bus["by_kind"], "total": bus["total"], **latency_counts(bus)}
            for bus in buses.values()
        ]
        kinds |= dict.fromkeys(kind for each in counts for kind in each)
        rows = ([kind, *(f"{n.get(kind, 0):,.6g}" for n in counts)] for kind in kinds)
        caption = "Real values for one subcarrier, one precoder design and one frame of data."
        yield card("Bus traffic", caption, table(("Message", *buses), rows))


def _row(*cards: Markup | None) -> Markup:
    return element("div", *cards, class_="row")


def _differences_card(result: Result) -> Markup:
    listing = differences_table(result)
    rows = ([*row, verdict(one)] for row, one in zip(listing.rows, result.differences, strict=True))
    return card(
        listing.title,
        "Means over the rounds in which a user decoded both schemes. They hold for this run's air.",
        table((*listing.headings, "The SINR is"), rows),
    )


def _intervals_card(differences: Sequence[Difference], names: Mapping[str, str]) -> Markup | None:
    shown = [one for one in differences if one.sinr_low_db is not None]
    if not shown:
        return None
    spans = np.array([(one.sinr_low_db, one.sinr_db, one.sinr_high_db) for one in shown], float)
    axis = linear_axis("SINR difference (dB)", np.append(spans, 0), LEAST_DIFFERENCE_DB)
    edges, bottom = (chart.WIDTH - chart.RIGHT, chart.RIGHT), ROW_HEIGHT * len(shown)
    low, middle, high = axis.place(spans, *edges).T
    y = (np.arange(len(shown)) + 0.7) * ROW_HEIGHT
    ticks = {name: axis.place(tick, *edges) for tick, name in axis.ticks.items()}
    bars = "".join(f"M{a:.1f} {c:.0f}H{b:.1f}" for a, b, c in zip(low, high, y, strict=True))
    picture = chart.svg(
        (chart.WIDTH, bottom + 38),
        "The SINR difference of each pair of schemes",
        element("path", d="".join(f"M{x:.1f} 0V{bottom}" for x in ticks.values()), class_="grid"),
        element("path", d=f"M{axis.place(0, *edges):.1f} 0V{bottom}", stroke="#5a6675"),
        element("path", d=bars, stroke=COLOURS[0], stroke_width=2),
        chart.dots(middle, y, COLOURS[0], 7),
        *(
            chart.text(f"{names[one.scheme]} - {names[one.against]}", chart.WIDTH / 2, row - 14)
            for one, row in zip(shown, y, strict=True)
        ),
        *(chart.text(name, x, bottom + 11) for name, x in ticks.items()),
        chart.text(axis.label, chart.WIDTH / 2, bottom + 29),
    )
    return card("SINR differences", "With their 95 % intervals.", picture)


def _evm_card(scores: Scores) -> Markup:
    layout = next(iter(scores.values()))[0].layout
    powers = [np.concatenate([score.error_power for score in one]) for one in scores.values()]
    picture = evm_chart(layout, np.array([power.mean(axis=0) for power in powers]), list(scores))
    return card("EVM by subcarrier", "Over all streams and decoded frames.", picture)


def _timeline_cards(scores: Scores, schemes: int) -> list[Markup]:
    frames, ber, sinr_db = _rounds(scores, schemes)
    x_axis = linear_axis("Frame", frames, MOST_STEPS, centred=False)
    layout = next(iter(scores.values()))[0].layout
    frames_in_a_point = max(1, np.diff(frames[:2]).max(initial=1))
    y_axis = ber_axis(1 / (layout.stream_bits * layout.streams * frames_in_a_point))
    exponents = ber_exponents(ber, y_axis)
    sinr_axis = linear_axis("SINR (dB)", sinr_db, LEAST_SPAN_DB)
    caption, names = "The mean of the streams that were decoded.", list(scores)
    return [
        card("SINR over time", caption, line_chart(x_axis, sinr_axis, frames, sinr_db, names)),
        card("BER over time", caption, line_chart(x_axis, y_axis, frames, exponents, names)),
    ]


def _rounds(scores: Scores, schemes: int) -> tuple[Values, Values, Values]:
    """Each bin's first frame (bins,), and BER and SINR (schemes, bins). A bin is whole rounds."""
    series = [[score.timeline.series() for score in one] for one in scores.values()]
    every = [numbers for one in series for numbers, _, _ in one]
    width = schemes * max(int(np.diff(numbers[:2]).max(initial=1)) for numbers in every)
    first = min(numbers[0] for numbers in every) // width
    bins = max(numbers[-1] for numbers in every) // width - first + 1
    sums = np.zeros((len(series), bins, 3))
    for totals, one in zip(sums, series, strict=True):
        for numbers, ber, sinr_db in one:
            values = np.column_stack([np.ones(len(ber)), ber.mean(axis=1), sinr_db.mean(axis=1)])
            decoded = np.isfinite(ber[:, 0])
            np.add.at(totals, numbers[decoded] // width - first, values[decoded])
    counts, ber, sinr_db = sums.transpose(2, 0, 1)
    counts = np.where(counts, counts, np.nan)
    return (first + np.arange(bins, dtype=float)) * width, ber / counts, sinr_db / counts


def latency_counts(bus: Mapping[str, Any]) -> dict[str, float]:
    """What a bus's speed must answer for. Results from release 0.1 lack it."""
    if "busiest_link" not in bus:
        return {}
    return {
        "on the busiest link": bus["busiest_link"]["values"],
        "rounds in a design": bus["design_rounds"],
        "rounds for each symbol": bus["symbol_rounds"],
    }
