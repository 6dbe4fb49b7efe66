"""The count of what crossed the bus."""

from collections import Counter, defaultdict
from dataclasses import dataclass, field

from dsp.precoding.messages import SYMBOLS

REDO = "redo"
PROBE = "probe"
SHARED_BUS = "bus"  # the link of every message but those to a neighbour


@dataclass(frozen=True)
class Fronthaul:
    """Bus traffic for one channel matrix, averaged over those that were designed together.

    >>> import dsp, numpy as np
    >>> H = np.random.default_rng(1).normal(size=(2, 1, 8, 2)) @ [1, 1j]  # (K, N_R, N_T)
    >>> fronthaul = dsp.design_precoder(H, "dezf", bcus=2).fronthaul
    >>> fronthaul.by_kind(symbols=10)["symbols"]  # I and Q of two streams
    40.0
    >>> fronthaul.saving(symbols=10) == 1 - fronthaul.total(symbols=10) / (2 * 8 * 10)
    True
    """

    design: dict[str, float]  # real values by kind of message, the scales of a quantized bus too
    design_bits: float
    # Real values that crossed but are not in the paper's count: what a scheme assumes known
    # for free, and under "redo" all that badly conditioned matrices cost.
    apart: dict[str, float]
    values_per_symbol: int  # 2·K·L, or 2·N_T if a central node precodes
    antennas: int  # N_T
    per_symbol: dict[str, float] = field(default_factory=dict)  # more, in each symbol's own rounds
    per_symbol_bits: float = 0.0
    # Rounds that must follow one another: in a design, and from each symbol to its samples.
    design_rounds: int = 0
    symbol_rounds: int = 0
    # The part of `design` and of `per_symbol` that goes to a neighbour, by link, as "0>1".
    design_hops: dict[str, float] = field(default_factory=dict)
    symbol_hops: dict[str, float] = field(default_factory=dict)

    def by_kind(self, symbols: int) -> dict[str, float]:
        """Real values by kind of message, for a coherence block of `symbols` symbols."""
        if not symbols >= 0:
            raise ValueError(f"symbols is {symbols}; it must be 0 or more")
        each = {**self.per_symbol, SYMBOLS: self.values_per_symbol}
        return _for_block(self.design, each, symbols)

    def by_link(self, symbols: int) -> dict[str, float]:
        """The same values by link: the bus that all share, and each one between neighbours."""
        hops = _for_block(self.design_hops, self.symbol_hops, symbols)
        return {SHARED_BUS: self.total(symbols) - sum(hops.values()), **hops}

    def busiest_link(self, symbols: int) -> tuple[str, float]:
        """Its name, and its real values for a coherence block."""
        return max(self.by_link(symbols).items(), key=lambda link: link[1])

    def total(self, symbols: int) -> float:
        """Real values for a coherence block of `symbols` symbols."""
        return sum(self.by_kind(symbols).values())

    def saving(self, symbols: int) -> float:
        """The share of centralized `ezf`'s traffic that is saved; negative if there is more."""
        if not symbols > 0:
            raise ValueError(f"symbols is {symbols}; a saving needs 1 or more")
        return 1 - self.total(symbols) / (2 * float(symbols) * self.antennas)

    def bits(self, symbols: int, symbol_bits: int = 32) -> float:
        """Bits for a coherence block, each real value of a symbol taking `symbol_bits`."""
        plain_bits = self.by_kind(symbols)[SYMBOLS] * symbol_bits
        return self.design_bits + symbols * self.per_symbol_bits + plain_bits


def _for_block(once: dict[str, float], each: dict[str, float], symbols: int) -> dict[str, float]:
    block = Counter(once)
    block.update({name: float(symbols) * values for name, values in each.items()})
    return dict(block)


class Tally:
    """Traffic and time by kind of message, summed over the channel matrices so far."""

    def __init__(self) -> None:
        self.values: dict[str, float] = defaultdict(int)
        self.bits: dict[str, float] = defaultdict(int)
        self.apart: dict[str, float] = defaultdict(int)
        self.rounds: dict[str, float] = defaultdict(int)
        self.hops: dict[str, float] = defaultdict(int)  # values again, by link to a neighbour
        self.seconds: dict[str, float] = defaultdict(int)
        self.probe: Tally | None = None  # of the rounds for K·L symbols, if the scheme has any
        self.is_partial = False  # only the central node has seen all of the traffic

    @property
    def counts(self) -> tuple[dict[str, float], ...]:
        return self.values, self.bits, self.apart, self.rounds, self.hops

    def add(self, other: "Tally") -> None:
        for mine, its in zip(
            (*self.counts, self.seconds), (*other.counts, other.seconds), strict=True
        ):
            for kind, amount in its.items():
                mine[kind] += amount
        self.probe = other.probe or self.probe
        self.is_partial |= other.is_partial

    def scaled(self, times: int, over: int) -> "Tally":
        """The traffic of `times` matrices, if this is that of `over` of them."""
        scaled = Tally()
        for its, mine in zip(scaled.counts, self.counts, strict=True):
            its.update({kind: count // over * times for kind, count in mine.items()})
        scaled.seconds.update(dict.fromkeys(self.seconds, 0.0))  # nothing moves, nobody waits
        return scaled

    @property
    def everything(self) -> float:
        """All values that crossed."""
        probed = self.probe.everything if self.probe else 0
        return sum(self.values.values()) + sum(self.apart.values()) + probed

    def add_redo(self, other: "Tally") -> None:
        self.apart[REDO] += other.everything
        self.seconds[REDO] += sum(other.seconds.values())
        self.is_partial |= other.is_partial

    def add_probe(self, probe: "Tally", seconds: float) -> None:
        self.probe = probe
        self.seconds[PROBE] += seconds
        self.is_partial |= probe.is_partial

    def fronthaul(
        self, designs: int, matrices: int, streams: int, values_per_symbol: int, antennas: int
    ) -> Fronthaul:
        """This is the tally of `designs` precoders, which serve `matrices` channel matrices."""
        probe, probed = self.probe or Tally(), designs * streams
        per_symbol = _divided(probe.values, probed)
        apart = {**self.apart, PROBE: self.apart.get(PROBE, 0) + probe.everything}
        return Fronthaul(
            design=_divided(self.values, matrices),
            design_bits=sum(self.bits.values()) / matrices,
            apart={kind: count / matrices for kind, count in apart.items() if count},
            values_per_symbol=round(per_symbol.pop(SYMBOLS, values_per_symbol)),
            antennas=antennas,
            per_symbol=per_symbol,
            per_symbol_bits=_but_symbols(probe.bits) / probed,
            design_rounds=round(sum(self.rounds.values()) / designs),
            symbol_rounds=round(_but_symbols(probe.rounds) / designs),
            design_hops=_divided(self.hops, matrices),
            symbol_hops=_divided(probe.hops, probed),
        )


def _divided(counts: dict[str, float], by: int) -> dict[str, float]:
    return {name: count / by for name, count in counts.items()}


def _but_symbols(counts: dict[str, float]) -> float:
    return sum(count for kind, count in counts.items() if kind != SYMBOLS)
