"""The report of a run or a replay."""

from collections.abc import Iterator, Mapping
from os import PathLike
from typing import Any

from hil.lab import Lab
from hil.lab.readers import as_fraction
from hil.outputs.report.curves import evm_card, spectrum_card, timeline_cards
from hil.outputs.report.markup import Markup, element
from hil.outputs.report.page import alerts, card, counted, settings_card, table, tile, write_page
from hil.outputs.report.schemes import latency_counts, scheme_cards, scheme_tiles
from hil.outputs.report.streams import constellations_card, leakage_card
from hil.results import Result
from hil.results.tables import failed_blocks, goodput, per_frame, short_names, transfer_faults


def write_run_report(path: str | PathLike[str], lab: Lab, result: Result) -> None:
    """Write one HTML file. What the result lacks, be it the bus or every frame, is left out."""
    write_page(
        path,
        _title(result),
        description(lab),
        alerts(list(_faults(result)), "fault"),
        alerts(result.warnings, "warning"),
        element("div", *(scheme_tiles if result.results else _tiles)(result), class_="tiles"),
        element("main", *_cards(lab, result), class_="cards"),
    )


def source(backend: str, emulated: bool) -> str:
    if backend == "loopback":
        return "simulated on the loopback"
    return "on emulated radios" if emulated else "on IIO radios"


def _title(result: Result) -> str:
    schemes = ", ".join(short_names(result.results).values()) or result.scheme
    title = f"{schemes}, {source(result.backend, result.emulated)}"
    # Only a live run has the radios' status.
    return title if result.radios else f"{title}, replayed from a recording"


def description(lab: Lab) -> str:
    return " · ".join(
        [
            f"{counted(len(lab.bcu_sizes), 'BCU')}, {counted(sum(lab.bcu_sizes), 'antenna')}",
            f"{counted(lab.users, 'user')} with {counted(lab.user_antennas, 'antenna')} and "
            f"{counted(lab.link.streams_per_user, 'stream')}",
            lab.link.modulation.upper()
            + (f", LDPC at rate {as_fraction(lab.link.code_rate)}" if lab.link.code_rate else ""),
            f"{lab.rf.center_frequency / 1e9:.6g} GHz, {lab.rf.sample_rate / 1e6:.6g} MS/s",
            f"{lab.link.csi} CSI",
        ]
    )


def _faults(result: Result) -> Iterator[str]:
    if not result.bits:
        yield "No frames found, so there is no BER."
    elif result.frames_lost and result.results:
        yield f"{result.frames_lost:,} of {counted(result.frames_sent, 'frame')} lost."
    elif result.frames_lost:
        yield (
            f"{result.frames_lost:,} of {counted(result.frames_sent, 'frame')} lost. With half of "
            f"their bits counted as wrong, the BER is {result.ber_with_lost:.2e}."
        )
    yield from (f"Incomplete: {fault}." for fault in transfer_faults(result))
    if result.stopped:
        yield f"Stopped early: {result.stopped}"


def _tiles(result: Result) -> Iterator[Markup]:
    label = "BER of the decoded frames" if result.frames_lost else "BER"
    if not result.bits:
        yield tile("BER", "none", "no frame was decoded", bad=True)
    elif result.bit_errors:
        interval = f"95 % interval {result.ber_low:.2e} to {result.ber_high:.2e}"
        yield tile(label, f"{result.ber:.2e}", interval)
    else:
        yield tile(label, f"< {result.ber_high:.1e}", f"no error in {result.bits:,} bits (95 %)")
    yield tile(
        "Frames decoded",
        f"{result.frames_decoded:,} of {result.frames_sent:,}",
        f"{result.frames_lost:,} lost, summed over users",
        bad=result.frames_lost > 0,
    )
    if (coded := result.coded) and coded["blocks"]:
        bler = f"{coded['bler']:.2e}" if coded["block_errors"] else f"< {coded['bler_high']:.1e}"
        yield tile("BLER", bler, failed_blocks(coded))
        yield tile("Goodput", goodput(coded), "summed over users, while frames are sent")
    if transfers := result.transfers:
        whole = sum(one["whole"] for one in transfers)
        value = f"{whole} of {len(transfers)}"
        yield tile("Files that arrived whole", value, "by SHA-256", bad=whole < len(transfers))
    if sinrs := [stream.sinr_db for stream in result.streams if stream.sinr_db is not None]:
        spread = f"from {min(sinrs):.1f} to {max(sinrs):.1f} dB in {counted(len(sinrs), 'stream')}"
        yield tile("Mean SINR", f"{sum(sinrs) / len(sinrs):.1f} dB", spread)
    if share := result.interference.get("share"):
        quiet = result.interference["ber_quiet"]
        remark = "of the data symbols" + ("" if quiet is None else f"; others' BER {quiet:.2e}")
        yield tile("Hit by interference", f"{share:.2%}", remark, bad=True)
    if result.fronthaul:
        bus = per_frame(result.fronthaul)
        saving = f"{abs(bus['saving']):.1%} {'less' if bus['saving'] >= 0 else 'more'}"
        remark = f"{bus['total']:,.6g} real values a subcarrier and frame"
        yield tile("Bus traffic against ezf", saving if bus["saving"] else "the same", remark)


def _cards(lab: Lab, result: Result) -> Iterator[Markup | None]:
    if result.results:
        yield from scheme_cards(result)
    elif decoded := [score for score in result._scores if score.frames]:
        yield from (constellations_card(decoded), evm_card(decoded), leakage_card(decoded))
        yield from timeline_cards(decoded)
    yield spectrum_card(result._scores, lab.rf.sample_rate)
    if result.fronthaul:
        yield _bus_card(result.fronthaul)
    if not result.results:
        yield _streams_card(result)
    if result.radios:
        yield _radios_card(result)
    yield settings_card(lab, "Every value in force, as a lab file.")


def _streams_card(result: Result) -> Markup:
    frames = {score.user: score.frames for score in result._scores}
    rows = (
        [
            *(stream.user, stream.stream, frames.get(stream.user)),
            *(f"{stream.bits:,}", f"{stream.bit_errors:,}"),
            *(
                (
                    f"{stream.ber:.2e}" if stream.ber else "0",
                    f"{stream.evm_db:.1f}",
                    f"{stream.sinr_db:.1f}",
                )
                if stream.bits
                else ("no frames", "", "")
            ),
        ]
        for stream in result.streams
    )
    return card(
        "Streams",
        "Weak subcarriers dominate the EVM. The SINR is the mean of the subcarriers' in dB.",
        table(("User", "Stream", "Frames", "Bits", "Errors", "BER", "EVM dB", "SINR dB"), rows),
    )


def _bus_card(bus: Mapping[str, Any]) -> Markup:
    values = {**bus["by_kind"], "total": bus["total"]}
    values["centralized ezf"] = bus["total"] / (1 - bus["saving"])
    values |= {f"{kind} (not in the total)": count for kind, count in bus["apart"].items()}
    values |= latency_counts(bus)
    return card(
        "Bus traffic",
        f"For one subcarrier, one precoder design and {counted(bus['symbols'], 'data symbol')}.",
        table(
            ("Message", "Real values, or rounds"),
            ((kind, f"{n:,.6g}") for kind, n in values.items()),
        ),
    )


def _radios_card(result: Result) -> Markup:
    keys = list(result.radios[0])
    rows = ([_radio_cell(radio[key]) for key in keys] for radio in result.radios)
    bcus, users = (result.clipped_samples.get(side, 0) for side in ("bcu", "user"))
    listing = table([key.replace("_", " ") for key in keys], rows)
    folded = element("details", element("summary", counted(len(result.radios), "radio")), listing)
    return card(
        "Radios",
        f"Clipped samples: {bcus:,} at the BCUs, {users:,} at the users.",
        folded,
        wide=True,
    )


def _radio_cell(value: object) -> object:
    if isinstance(value, Mapping):
        return ", ".join(f"{key} {item:.10g}" for key, item in value.items())
    if isinstance(value, list | tuple):
        return ", ".join(str(_radio_cell(item)) for item in value)
    return f"{value:z.6g}" if isinstance(value, float) else value
