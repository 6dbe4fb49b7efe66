"""The charts of a run: over frequency, and over time."""

from collections.abc import Sequence

import numpy as np

from dsp.frame.layout import FrameLayout
from hil.outputs.report.chart import MOST_STEPS, Axis, Values, line_chart, linear_axis
from hil.outputs.report.markup import Markup
from hil.outputs.report.page import card
from hil.outputs.report.streams import stream_names
from hil.results import UserScore

LEAST_SPAN_DB = 6
EMPTY_SPECTRUM_DBFS = -199  # what a spectrum shows that has seen nothing, or only zeros


def evm_card(scores: Sequence[UserScore]) -> Markup:
    powers = np.concatenate([score.error_power for score in scores])
    chart = evm_chart(scores[0].layout, powers, stream_names(scores))
    return card("EVM by subcarrier", "Against the symbols sent, over all decoded frames.", chart)


def evm_chart(layout: FrameLayout, error_powers: Values, names: Sequence[str]) -> Markup:
    """`error_powers` is (names, data subcarriers)."""
    subcarriers, evm_db = layout.data_subcarriers.astype(float), 10 * np.log10(error_powers)
    axes = linear_axis("Subcarrier", subcarriers), linear_axis("EVM (dB)", evm_db, LEAST_SPAN_DB)
    return line_chart(*axes, subcarriers, evm_db, names)


def spectrum_card(scores: Sequence[UserScore], sample_rate_hz: float) -> Markup | None:
    spectra = {f"user {score.user}": score.spectrum.power_dbfs() for score in scores}
    levels = {name: dbfs for name, (_, dbfs) in spectra.items() if dbfs.max() > EMPTY_SPECTRUM_DBFS}
    if not levels:
        return None
    offsets_mhz = next(iter(spectra.values()))[0] * sample_rate_hz / 1e6
    curves = np.array(list(levels.values()))
    x_axis = linear_axis("From the carrier (MHz)", offsets_mhz)
    y_axis = linear_axis("Power in a bin (dBFS)", curves, LEAST_SPAN_DB)
    bin_khz = sample_rate_hz / len(offsets_mhz) / 1e3
    return card(
        "Spectrum",
        f"At the users' converters, beacons and pauses included, in bins of {bin_khz:.3g} kHz.",
        line_chart(x_axis, y_axis, offsets_mhz, curves, list(levels)),
    )


def timeline_cards(scores: Sequence[UserScore]) -> list[Markup]:
    frames, width, ber, sinr_db = _common_timeline(scores)
    gaps = np.diff(np.isnan(ber).any(axis=0).astype(int), prepend=0, append=0)
    edges = np.r_[frames, frames[-1] + width] - width / 2
    lost = list(zip(edges[gaps > 0], edges[gaps < 0], strict=True))
    caption = "Frame by frame." if width == 1 else f"Means over {width} frames."
    if lost:
        caption += " Shaded where a user decoded nothing."
    x_axis = linear_axis("Frame", frames, MOST_STEPS, centred=False)  # ticks on whole frames
    names = stream_names(scores)
    sinr_axis = linear_axis("SINR (dB)", sinr_db, LEAST_SPAN_DB)
    y_axis = ber_axis(1 / (scores[0].layout.stream_bits * width))
    ber_chart = line_chart(x_axis, y_axis, frames, ber_exponents(ber, y_axis), names, lost)
    sinr_chart = line_chart(x_axis, sinr_axis, frames, sinr_db, names, lost)
    return [card("BER over time", caption, ber_chart), card("SINR over time", caption, sinr_chart)]


def ber_axis(single_error: float) -> Axis:
    """Powers of ten, and below them a line for no errors, which a logarithm has no place for."""
    lowest = int(np.floor(np.log10(single_error)))
    decades = {float(power): f"1e{power}" for power in range(lowest, 0)}
    return Axis("BER", {lowest - 1.0: "0", **decades, 0.0: "1"})


def ber_exponents(ber: Values, axis: Axis) -> Values:
    """Where each BER stands on a `ber_axis`."""
    return np.log10(np.maximum(ber, 10 ** min(axis.ticks)))


def _common_timeline(scores: Sequence[UserScore]) -> tuple[Values, int, Values, Values]:
    """Each bin's first frame (bins,), the frames in a bin, and BER and SINR (streams, bins).

    A user that fell silent early has kept narrower bins, which are merged here.
    """
    series = [score.timeline.series() for score in scores]
    width = max(int(np.diff(numbers[:2]).max(initial=1)) for numbers, _, _ in series)
    first = min(numbers[0] for numbers, _, _ in series) // width
    bins = max(numbers[-1] for numbers, _, _ in series) // width - first + 1
    merged = []
    for numbers, ber, sinr_db in series:
        decoded = np.isfinite(ber[:, 0])
        places = numbers[decoded] // width - first
        sums = np.zeros((bins, 2, ber.shape[1]))
        np.add.at(sums, places, np.stack([ber, sinr_db], axis=1)[decoded])
        counts = np.bincount(places, minlength=bins)
        merged.append(sums / np.where(counts, counts, np.nan)[:, None, None])
    ber, sinr_db = np.concatenate(merged, axis=2).transpose(1, 2, 0)
    return (first + np.arange(bins, dtype=float)) * width, width, ber, sinr_db
