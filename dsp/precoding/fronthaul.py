"""The count of what crossed the bus."""

from collections import defaultdict
from dataclasses import dataclass

REDO = "redo"


@dataclass(frozen=True)
class Fronthaul:
    """Bus traffic for one channel matrix, averaged over those that were designed together."""

    design: dict[str, float]  # real values by kind of message, the scales of a quantized bus too
    design_bits: float
    # Real values that crossed but are not in the paper's count: what a scheme assumes known
    # for free, and under "redo" all that badly conditioned matrices cost.
    apart: dict[str, float]
    values_per_symbol: int  # 2·K·L, or 2·N_T if a central node precodes
    antennas: int  # N_T

    def by_kind(self, symbols: int) -> dict[str, float]:
        """Real values by kind of message, for a coherence block of `symbols` symbols."""
        if not symbols >= 0:
            raise ValueError(f"symbols is {symbols}; it must be 0 or more")
        return {**self.design, "symbols": float(symbols * self.values_per_symbol)}

    def total(self, symbols: int) -> float:
        """Real values for a coherence block of `symbols` symbols."""
        return sum(self.by_kind(symbols).values())

    def saving(self, symbols: int) -> float:
        """The share of centralized `ezf`'s traffic that is saved; negative if there is more."""
        if not symbols > 0:
            raise ValueError(f"symbols is {symbols}; a saving needs 1 or more")
        return 1 - self.total(symbols) / (2 * symbols * self.antennas)

    def bits(self, symbols: int, symbol_bits: int = 32) -> float:
        """Bits for a coherence block, each real value of a symbol taking `symbol_bits`."""
        return self.design_bits + self.by_kind(symbols)["symbols"] * symbol_bits


class Tally:
    """Traffic and time by kind of message, summed over the channel matrices so far."""

    def __init__(self) -> None:
        self.values: dict[str, float] = defaultdict(int)
        self.bits: dict[str, float] = defaultdict(int)
        self.apart: dict[str, float] = defaultdict(int)
        self.seconds: dict[str, float] = defaultdict(int)
        self.is_partial = False  # only the central node has seen all of the traffic

    @property
    def counts(self) -> tuple[dict[str, float], ...]:
        return self.values, self.bits, self.apart

    def add(self, other: "Tally") -> None:
        for mine, its in zip(
            (*self.counts, self.seconds), (*other.counts, other.seconds), strict=True
        ):
            for kind, amount in its.items():
                mine[kind] += amount
        self.is_partial |= other.is_partial

    def scaled(self, times: int, over: int) -> "Tally":
        """The traffic of `times` matrices, if this is that of `over` of them."""
        scaled = Tally()
        for its, mine in zip(scaled.counts, self.counts, strict=True):
            its.update({kind: count // over * times for kind, count in mine.items()})
        scaled.seconds.update(dict.fromkeys(self.seconds, 0.0))  # nothing moves, nobody waits
        return scaled

    def add_redo(self, other: "Tally") -> None:
        self.apart[REDO] += sum(other.values.values()) + sum(other.apart.values())
        self.seconds[REDO] += sum(other.seconds.values())
        self.is_partial |= other.is_partial

    def per_matrix(self, matrices: int, values_per_symbol: int, antennas: int) -> Fronthaul:
        return Fronthaul(
            design={kind: count / matrices for kind, count in self.values.items()},
            design_bits=sum(self.bits.values()) / matrices,
            apart={kind: count / matrices for kind, count in self.apart.items() if count},
            values_per_symbol=values_per_symbol,
            antennas=antennas,
        )
