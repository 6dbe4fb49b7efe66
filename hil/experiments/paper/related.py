"""Every scheme on the paper's cell: what it needs of SNR, and what it costs on the bus."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from hil.experiments.paper.curves import plan_on_drops, snr_needed_db
from hil.experiments.paper.fronthaul import BLOCK_SYMBOLS
from hil.experiments.sweep.plan import Plan
from hil.experiments.sweep.precoding import bus_bits_per_second, lab_fronthaul
from hil.experiments.sweep.tables import Record
from hil.lab import load_lab

# Rayleigh fading is what the cited schemes were published on.
SNRS_DB = {"umi": range(16, 61, 4), "rayleigh": (*range(2, 15, 2), 18, 24, 32)}
# Seven of these schemes design anew at each SNR, most of them in NumPy.
SHARE_OF_DROPS = 1 / 4


@dataclass(frozen=True)
class Variant:
    scheme: str
    iterations: int | None = None

    def __str__(self) -> str:
        return self.scheme if self.iterations is None else f"{self.scheme} × {self.iterations}"

    @property
    def settings(self) -> dict[str, Any]:
        return {"link.scheme": self.scheme, "link.iterations": self.iterations}

    def curve(self, points: Sequence[Record], channel: str) -> list[Record]:
        wanted = self.settings | {"air.channel": channel}
        return [point for point in points if wanted.items() <= point["settings"].items()]


ONE_SHOT = ("ezf", "dezf", "apd", "rezf", "rdezf", "rapd", "fd", "mrt", "pdwf", "fdwf")
ITERATIONS = {"admm": (2, 5, 20, 100), "cd": (3, 20), "daisy": (1, 3), "wmmse": (10,)}
VARIANTS = [
    *map(Variant, ONE_SHOT),
    *(Variant(scheme, count) for scheme, counts in ITERATIONS.items() for count in counts),
]


def related_plan(drops: int, seed: int) -> Plan:
    combinations = (
        {"air.channel": channel, **variant.settings, "air.snr_db": snr_db}
        for channel, snrs_db in SNRS_DB.items()
        for variant in VARIANTS
        for snr_db in snrs_db
    )
    return plan_on_drops(combinations, math.ceil(SHARE_OF_DROPS * drops), seed)


def related_rows(points: Sequence[Record]) -> list[dict[str, Any]]:
    """One for each variant. Values are real, for one subcarrier. An SNR of None is never enough."""
    rows = [_traffic(variant) | _errors(variant, points) for variant in VARIANTS]
    apd = rows[VARIANTS.index(Variant("apd"))]
    return [row | {"crosses_apd_at_symbols": _crossing(row, apd)} for row in rows]


def variant_of(row: Record) -> Variant:
    return Variant(row["scheme"], row["iterations"])


def _traffic(variant: Variant) -> dict[str, Any]:
    """Runs the scheme and counts what crosses its bus."""
    lab = load_lab("paper", variant.settings)
    bus = lab_fronthaul(lab)
    return {
        "scheme": variant.scheme,
        "iterations": variant.iterations,
        "design_values": bus.total(0),
        "symbol_values": bus.total(1) - bus.total(0),
        "values": bus.total(BLOCK_SYMBOLS),
        "busiest_link_values": bus.busiest_link(BLOCK_SYMBOLS)[1],
        "fronthaul_bits_per_second": bus_bits_per_second(lab, bus),
        "design_rounds": bus.design_rounds,
        "symbol_rounds": bus.symbol_rounds,
    }


def _errors(variant: Variant, points: Sequence[Record]) -> dict[str, Any]:
    curves = {channel: variant.curve(points, channel) for channel in SNRS_DB}
    return {
        "snr_needed_db": {channel: snr_needed_db(curve) for channel, curve in curves.items()},
        "lowest_ber": {channel: min(p["ber"] for p in curve) for channel, curve in curves.items()},
    }


def _crossing(row: Record, apd: Record) -> float | None:
    """The coherence block at which both have the same traffic, if there is one."""
    steeper = row["symbol_values"] - apd["symbol_values"]
    symbols = (apd["design_values"] - row["design_values"]) / steeper if steeper else 0
    return float(symbols) if symbols > 0 else None
