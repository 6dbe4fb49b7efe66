"""The paper's claims about the schemes that it cites, each with what was measured."""

from collections.abc import Iterator, Sequence

from rich.table import Table

from hil.experiments.paper.curves import TARGET_BER
from hil.experiments.paper.fronthaul import BLOCK_SYMBOLS
from hil.experiments.paper.related import SNRS_DB, Variant, variant_of
from hil.experiments.sweep.tables import Record, plain_table

READING = (
    "× gives the iterations. A figure with ≥ is the lowest BER of a scheme that never gets there. "
    f"Traffic is in real values for one subcarrier and a coherence block of τ = {BLOCK_SYMBOLS} "
    "symbols; link is that of the busiest link. Rounds must follow one another: those of a design "
    "+ those of each symbol. EZF gives all streams one transmit power. pdwf, admm and daisy aim at "
    "one received power, which suits an uncoded BER where path losses differ, and wmmse aims at "
    "the sum rate, which does not."
)


def related_summary(rows: Sequence[Record]) -> Iterator[Table | str]:
    headings = ["scheme", *SNRS_DB, "traffic", "link", "Mb/s", "rounds"]
    table = plain_table(
        headings, f"All schemes: SNR in dB for a BER of {TARGET_BER:g}, and the bus"
    )
    for row in rows:
        table.add_row(
            str(variant_of(row)),
            *(_needed(row, channel) for channel in SNRS_DB),
            *(f"{row[key]:.0f}" for key in ("values", "busiest_link_values")),
            f"{row['fronthaul_bits_per_second'] / 1e6:.0f}",
            f"{row['design_rounds']} + {row['symbol_rounds']}",
        )
    yield table
    yield READING
    yield from _claims({variant_of(row): row for row in rows})


def _claims(rows: dict[Variant, Record]) -> Iterator[str]:
    ezf, apd = rows[Variant("ezf")], rows[Variant("apd")]

    def against(reference: Record, *variants: Variant) -> str:
        return " ".join(
            f"{variant} {' and '.join(_gap(rows[variant], reference, on) for on in SNRS_DB)}."
            for variant in variants
        )

    admm, cd, daisy = Variant("admm", 5), Variant("cd", 3), Variant("daisy", 1)
    yield (
        "The paper says that the iterative schemes perform almost as centralized ones do. Against "
        f"EZF: {against(ezf, admm, Variant('admm', 100), cd)}"
    )
    yield (
        "It says that they are impractical when the channel holds for long. "
        f"{admm} has more traffic than APD beyond τ = {rows[admm]['crosses_apd_at_symbols']:g} "
        f"symbols, and {rows[admm]['values'] / apd['values']:.1f} times as much at τ = "
        f"{BLOCK_SYMBOLS}, where each symbol waits for {rows[admm]['symbol_rounds']} rounds. "
        f"cd iterates within each BCU, and has {rows[cd]['values'] / apd['values']:.2f} times "
        "APD's traffic."
    )
    yield (
        "It says that the daisy chain saves traffic and loses performance. Its busiest link "
        f"carries {rows[daisy]['busiest_link_values'] / ezf['busiest_link_values']:.0%} of EZF's "
        f"traffic, and APD's {apd['busiest_link_values'] / ezf['busiest_link_values']:.0%}. "
        f"Against EZF: {against(ezf, daisy, Variant('daisy', 3))}"
    )
    yield (
        "It says that the fully decentralized Wiener filter loses much against the partially "
        f"decentralized one. Against pdwf: {against(rows[Variant('pdwf')], Variant('fdwf'))}"
    )


def _needed(row: Record, channel: str) -> str:
    needed_db = row["snr_needed_db"][channel]
    return f"≥ {row['lowest_ber'][channel]:.1e}" if needed_db is None else f"{needed_db:.1f}"


def _gap(row: Record, reference: Record, channel: str) -> str:
    needed_db, reference_db = (each["snr_needed_db"][channel] for each in (row, reference))
    if needed_db is None:
        return f"stays at a BER of {row['lowest_ber'][channel]:.1e} or more on {channel}"
    if reference_db is None:
        return f"needs {needed_db:.1f} dB on {channel}"
    gap_db = needed_db - reference_db
    return f"needs {abs(gap_db):.1f} dB {'more' if gap_db >= 0 else 'less'} on {channel}"
