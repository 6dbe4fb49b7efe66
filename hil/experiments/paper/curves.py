"""The paper's BER curves as one sweep, and the gaps between them."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

from hil.experiments.paper.fronthaul import ANTENNAS
from hil.experiments.sweep.plan import Limits, Plan, plan_sweep
from hil.experiments.sweep.symbol_level import matrix_bits
from hil.experiments.sweep.tables import Record
from hil.lab import load_lab
from hil.lab.channels import channel_draws

SCHEMES = ("ezf", "dezf", "apd", "fd")
ARRAY_ROWS = (1, 2, 4)  # the paper does not give its layout
SNRS_DB = range(0, 157, 4)  # far enough for fd with four rows
TARGET_BER = 1e-3

# By (K, P): how far behind the paper finds fd, in dB where it says.
REPORTED_FD_LOSS_DB = {(16, 4): 9.0, (16, 8): 30.0}
REPORTED_IN_WORDS = {(32, 4): "well behind", (64, 4): "error floor"}


@dataclass(frozen=True)
class Case:
    """One set of four curves."""

    channel: str
    rows: int
    users: int
    bcus: int

    @property
    def settings(self) -> dict[str, Any]:
        return {
            "air.channel": self.channel,
            "air.array_rows": self.rows,
            "user.count": self.users,
            "bcu.count": self.bcus,
            "bcu.antennas": ANTENNAS // self.bcus,
        }

    def points(self, points: Sequence[Record], scheme: str) -> list[Record]:
        wanted = self.settings | {"link.scheme": scheme}
        return [point for point in points if wanted.items() <= point["settings"].items()]


CASES = [
    *(
        Case("umi", rows, users, bcus)
        for users, bcus in (*REPORTED_FD_LOSS_DB, *REPORTED_IN_WORDS)
        for rows in ARRAY_ROWS
    ),
    # A control: what fd loses when antennas are not correlated at all.
    *(Case("rayleigh", 1, users, bcus) for users, bcus in REPORTED_FD_LOSS_DB),
]


def paper_plan(drops: int, seed: int) -> Plan:
    combinations = (
        case.settings | {"link.scheme": scheme, "air.snr_db": snr_db}
        for case in CASES
        for scheme in SCHEMES
        for snr_db in SNRS_DB
    )
    return plan_on_drops(combinations, drops, seed)


def plan_on_drops(combinations: Iterable[Mapping[str, Any]], drops: int, seed: int) -> Plan:
    """Every point gets the same bits: those of `drops` drops of 16 users."""
    lab = load_lab("paper", {"seed": seed})
    bits = drops * channel_draws(lab).matrices * matrix_bits(lab)
    # No point ends early, so all the curves of a case stand on exactly the same channels.
    return plan_sweep(lab, combinations, "symbol", Limits(errors=bits, draws=1, bits=bits))


def comparison(points: Sequence[Record]) -> list[dict[str, Any]]:
    """For each case, the further SNR that each scheme needs for TARGET_BER. None is never."""
    rows = []
    for case in CASES:
        needed = {scheme: snr_needed_db(case.points(points, scheme)) for scheme in SCHEMES}
        losses = {scheme: _minus(needed[scheme], needed["ezf"]) for scheme in SCHEMES[1:]}
        reported = REPORTED_FD_LOSS_DB.get((case.users, case.bcus))
        rows.append(
            {
                "channel": case.channel,
                "rows": case.rows if case.channel == "umi" else None,
                "users": case.users,
                "bcus": case.bcus,
                "ezf_snr_db": needed["ezf"],
                "loss_db": losses,
                "fd_lowest_ber": min(point["ber"] for point in case.points(points, "fd")),
                "paper_fd_loss_db": reported,
                "fd_difference_db": _minus(losses["fd"], reported),
            }
        )
    return rows


def snr_needed_db(curve: Sequence[Record]) -> float | None:
    """Where a curve of rising SNR first falls to TARGET_BER, with log BER taken as straight."""
    for before, after in pairwise(curve):
        if before["ber"] > TARGET_BER >= after["ber"]:
            lower = after["ber"] or 0.5 / after["bits"]
            share = math.log(before["ber"] / TARGET_BER) / math.log(before["ber"] / lower)
            start_db, stop_db = (point["settings"]["air.snr_db"] for point in (before, after))
            return float(start_db + share * (stop_db - start_db))
    return None


def _minus(first: float | None, second: float | None) -> float | None:
    return None if first is None or second is None else first - second
