"""One update of the live page: curves for its charts, and the report's own blocks as HTML."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from dsp.metrics.spectrum import BINS
from hil.outputs.live.monitor import HISTORY_S, STEP_S, TILE_S, BlockTotals, Monitor, Recent
from hil.outputs.live.radios import STALE_S, radios_table
from hil.outputs.report.chart import COLOURS, Values, few_enough, legend
from hil.outputs.report.curves import ber_axis, ber_exponents
from hil.outputs.report.markup import Markup, element, joined
from hil.outputs.report.page import alerts, tile
from hil.outputs.report.run import source
from hil.outputs.report.streams import constellations, leakage_map
from hil.results.tables import short_names
from radios.protocol import FULL_SCALE

MOST_CONSTELLATIONS = 6
SPECTRUM_BINS = BINS // 2
SPECTRUM_STRETCHES = 24
NOTHING = element("p", "No frame has been decoded lately.", class_="caption")


def view(monitor: Monitor) -> dict[str, Any]:
    """`html` and `charts` are by the id of their place in the page. Fit for strict JSON."""
    recent, layout = monitor.recent(), monitor.layout
    names = short_names(monitor.schedule.schemes)
    on_air = {scheme: names[scheme] for scheme in monitor.schedule.stretches[-1].schemes}
    seconds, sums = _history(recent, list(names), layout.users)
    if len(on_air) > 1:
        labels, grouped = list(names.values()), sums.sum(axis=1)
    else:
        labels, grouped = [f"user {user}" for user in range(layout.users)], sums.sum(axis=0)
    frames = np.where(grouped[..., 0], grouped[..., 0], np.nan)
    axis = ber_axis(1 / (layout.stream_bits * layout.streams_per_user * 10))
    exponents = ber_exponents(grouped[..., 2] / frames, axis)
    # One error in many frames must not sink onto the line that stands for none.
    exponents[(grouped[..., 2] > 0) & (exponents < min(axis.ticks) + 1)] = min(axis.ticks) + 1
    emulated = any(radio["emulated"] for radio in recent.radios)
    return {
        "title": f"Live, {source(monitor.lab.backend, emulated)}",
        "html": {
            "warnings": alerts([*recent.findings, *recent.warnings], "warning"),
            "tiles": joined(*_tiles(recent, sums, on_air, list(names))),
            "constellations": _constellations(monitor, recent, on_air),
            "leakage": _leakage(monitor, recent, on_air),
            "radios": radios_table(monitor.lab, layout, recent),
        },
        "charts": {
            "sinr": _chart(seconds, grouped[..., 1] / frames, labels),
            "ber": _chart(seconds, exponents, labels) | {"ticks": list(axis.ticks.items())},
            "spectrum": _spectrum(recent, monitor.lab.rf.sample_rate),
        },
    }


def _history(recent: Recent, schemes: Sequence[str], users: int) -> tuple[Values, Values]:
    """The steps' times (steps,), and their sums (schemes, users, steps, 3)."""
    last = int(recent.now_s / STEP_S)
    first = max(min(recent.steps, default=last), last - round(HISTORY_S / STEP_S))
    steps = range(first, last + 1)
    sums = np.zeros((len(schemes), users, len(steps), 3))
    for place, step in enumerate(steps):
        for scheme, values in recent.steps.get(step, {}).items():
            if scheme in schemes:  # not so, if it was chosen a moment ago
                sums[schemes.index(scheme), :, place] = values
    return np.array(steps) * STEP_S, sums


def _chart(x: Values, curves: Values, names: Sequence[str]) -> dict[str, Any]:
    """Users' text goes into the legend, which is escaped here, and never to the chart library."""
    curves, names = few_enough(curves, names)
    return {
        "x": x.round(4).tolist(),
        "curves": np.where(np.isfinite(curves), curves.round(2), np.array(None)).tolist(),
        "colours": COLOURS,
        "legend": legend(dict(zip(names, COLOURS, strict=False))),
    }


def _tiles(
    recent: Recent, sums: Values, on_air: Mapping[str, str], schemes: Sequence[str]
) -> Iterator[Markup]:
    lately = sums[:, :, -round(TILE_S / STEP_S) - 1 :].sum(axis=(1, 2))
    for scheme, name in on_air.items():
        frames, sinr_db, ber = lately[schemes.index(scheme)]
        if frames:
            errors = f"BER {ber / frames:.1e}" if ber else "no errors"
            yield tile(f"SINR of {name}", f"{sinr_db / frames:.1f} dB", f"{errors} in {TILE_S} s")
        else:
            yield tile(f"SINR of {name}", "none", f"no frame decoded in {TILE_S} s", bad=True)
    if len(recent.block_totals) > 1:
        yield _bler_tile(recent.block_totals, "BLER of all schemes" if len(on_air) > 1 else "BLER")
    sent = recent.frames_sent * sums.shape[1]
    yield tile("Frames decoded", f"{recent.frames_decoded:,}", f"of {sent:,} to all users")
    if (duty := recent.timing.get("duty")) is not None:
        skipped = f"{recent.timing['frames_skipped']:,} frames skipped"
        yield tile("Duty", f"{duty:.0%}", skipped)
    if (age_s := recent.timing.get("csi_age_s")) is not None:
        yield tile("CSI age", f"{age_s * 1e3:.0f} ms", "from a sounding to its use")


def _bler_tile(totals: Sequence[BlockTotals], label: str) -> Markup:
    first, last = totals[0], totals[-1]
    blocks, span = last.blocks - first.blocks, f"in {last.at_s - first.at_s:.0f} s"
    if blocks <= 0:
        return tile(label, "none", f"no block was due {span}", bad=True)
    failed = max(0, last.failed - first.failed)  # a frame that counted as lost may come late
    value = f"{failed / blocks:.1e}" if failed else "0"
    return tile(label, value, f"{failed:,} of {blocks:,} blocks failed {span}")


def _fresh(recent: Recent, scheme: str) -> list[int]:
    """The users that have lately decoded a frame of `scheme`."""
    return sorted(
        user
        for (name, user), latest in recent.latest.items()
        if name == scheme and recent.now_s - latest.at_s < STALE_S
    )


def _constellations(monitor: Monitor, recent: Recent, on_air: Mapping[str, str]) -> Markup:
    names, symbols, sinrs_db = [], [], []
    own = monitor.layout.streams_per_user
    for scheme, name in on_air.items():
        for user in _fresh(recent, scheme):
            latest = recent.latest[scheme, user]
            label = f"{name}, user {user}" if len(on_air) > 1 else f"user {user}"
            names += [label + f", stream {stream}" * (own > 1) for stream in range(own)]
            symbols += list(latest.symbols)
            sinrs_db += list(latest.sinr_db)
    bits, most = monitor.layout.bits_per_symbol, MOST_CONSTELLATIONS
    return constellations(names, symbols, np.array(sinrs_db), bits, most) if names else NOTHING


def _leakage(monitor: Monitor, recent: Recent, on_air: Mapping[str, str]) -> Markup:
    own, maps = monitor.layout.streams_per_user, []
    for scheme, name in on_air.items():
        if users := _fresh(recent, scheme):
            leakage = np.concatenate([recent.latest[scheme, user].leakage for user in users])
            heard = [user * own + stream for user in users for stream in range(own)]
            title = element("h3", name) if len(on_air) > 1 else None
            maps.append(element("div", title, leakage_map(leakage, heard)))
    return element("div", *maps, class_="maps") if maps else NOTHING


def _spectrum(recent: Recent, sample_rate_hz: float) -> dict[str, Any]:
    """Welch's, of one block. In NumPy, since a kernel might compile while the link runs."""
    window, users = np.hanning(SPECTRUM_BINS), sorted(recent.words)
    power = np.zeros((len(users), SPECTRUM_BINS))
    for row, user in zip(power, users, strict=True):
        words = recent.words[user]
        starts = np.linspace(0, len(words) - SPECTRUM_BINS, SPECTRUM_STRETCHES).astype(int)
        stretches = words[starts[:, None] + np.arange(SPECTRUM_BINS)] / FULL_SCALE
        signal = (stretches[..., 0] + 1j * stretches[..., 1]) * window[:, None]
        row[:] = np.square(np.abs(np.fft.fft(signal, axis=1))).mean(axis=(0, 2))
    dbfs = 10 * np.log10(np.where(power, power, np.nan) / (SPECTRUM_BINS * (window @ window)))
    offsets_mhz = np.fft.fftshift(np.fft.fftfreq(SPECTRUM_BINS, 1e6 / sample_rate_hz))
    return _chart(offsets_mhz, np.fft.fftshift(dbfs, axes=1), [f"user {user}" for user in users])
