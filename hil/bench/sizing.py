"""The bus and the cores that large arrays would need on carriers of 5G NR."""

import bisect
import itertools
import math
from collections.abc import Iterator
from dataclasses import replace
from functools import partial

from dsp import Fronthaul
from dsp.frame.generator import FrameGenerator
from dsp.frame.header import Header
from dsp.frame.layout import FrameLayout
from dsp.frame.payload import payload_labels
from hil.bench.precoding import PAPER, Size, gaussian
from hil.bench.rows import Row
from hil.bench.scaling import one_bcus_design
from hil.bench.timing import Work, best_seconds
from hil.experiments.paper.fronthaul import BLOCK_SYMBOLS

SYMBOLS_PER_S = 28_000  # with subcarriers 30 kHz apart
CARRIERS = {20: (612, 1024), 100: (3276, 4096)}  # MHz: subcarriers and FFT size
VALUE_BITS = 16
RADIO_ANTENNAS = 2
ETHERNET_GBIT_S = (1, 10, 25, 50, 100, 200, 400, 800)
USABLE_SHARE = 0.8  # of a link
# BCUs, antennas of each, and users
TIMED_CELLS = ((4, 64, 16), (16, 64, 16), (4, 256, 16))
COUNTED_CELLS = (*TIMED_CELLS, (4, 256, 64))
BREAK_EVEN_ARRAYS = ((4, 64), (8, 32), (16, 16), (4, 256), (16, 64), (64, 16))


def bus_rows() -> Iterator[Row]:
    """What the bus counts in real designs. Nothing here depends on the machine."""
    for cell, scheme in itertools.product(COUNTED_CELLS, ("apd", "ezf")):
        values = _fronthaul(*cell, scheme).total(BLOCK_SYMBOLS)
        for mhz, (subcarriers, _) in CARRIERS.items():
            gbit_s = values * VALUE_BITS * subcarriers * SYMBOLS_PER_S / BLOCK_SYMBOLS / 1e9
            name, detail = f"{scheme}, {_name(*cell, mhz)}", f"{_ethernet_for(gbit_s)} Ethernet"
            yield Row(name, gbit_s, "Gbit/s", detail, lower_is_better=True)
    for bcus, antennas in BREAK_EVEN_ARRAYS:
        name = f"apd sends less than ezf, {bcus} × {antennas}"
        users = _most_users(bcus, antennas)
        yield Row(f"{name}, up to", users, "users", f"{BLOCK_SYMBOLS} symbols")
        saving = _fronthaul(bcus, antennas, PAPER.users).saving
        symbols = next(symbols for symbols in itertools.count(1) if saving(symbols) > 0)
        yield Row(f"{name}, from", symbols, "symbols", f"{PAPER.users} users", lower_is_better=True)


def core_rows() -> Iterator[Row]:
    """One BCU's CPU time under `apd` for a block of symbols, over the time that the block lasts."""
    for cell, (mhz, (subcarriers, fft_size)) in itertools.product(TIMED_CELLS, CARRIERS.items()):
        size = replace(_size(*cell), matrices=subcarriers)
        design = one_bcus_design(size)
        symbols = gaussian(subcarriers, size.users * size.streams, BLOCK_SYMBOLS)
        precode = partial(design().precoders[0].apply, symbols)
        modulate, frame_symbols = _frame_without_precoding(size, fft_size)
        precode(), modulate()
        design_s, precoding_s, frame_s = best_seconds(design, precode, modulate)
        ofdm_s = frame_s * BLOCK_SYMBOLS / frame_symbols
        cores = (design_s + precoding_s + ofdm_s) * SYMBOLS_PER_S / BLOCK_SYMBOLS
        detail = (
            f"design {design_s * 1e3:.0f} ms, precoding {precoding_s * 1e3:.0f} ms, "
            f"OFDM {ofdm_s * 1e3:.0f} ms"
        )
        yield Row(_name(*cell, mhz), cores, "cores a BCU", detail, lower_is_better=True)
        del design, precode, modulate  # gigabytes, before the next size takes its own


def _size(bcus: int, antennas: int, users: int) -> Size:
    return replace(PAPER, matrices=1, users=users, antennas=bcus * antennas, bcus=bcus)


def _name(bcus: int, antennas: int, users: int, mhz: int) -> str:
    return f"{bcus} × {antennas}, {users} users, {mhz} MHz"


def _fronthaul(bcus: int, antennas: int, users: int, scheme: str = "apd") -> Fronthaul:
    size = _size(bcus, antennas, users)
    return size.design(size.channel(), scheme).fronthaul


def _most_users(bcus: int, antennas: int) -> int:
    def loses(users: int) -> bool:
        return _fronthaul(bcus, antennas, users).saving(BLOCK_SYMBOLS) <= 0

    return bisect.bisect(range(1, bcus * antennas // (2 * PAPER.streams)), False, key=loses)


def _ethernet_for(gbit_s: float) -> str:
    needed = gbit_s / USABLE_SHARE
    link = next((link for link in ETHERNET_GBIT_S if link >= needed), ETHERNET_GBIT_S[-1])
    return f"{math.ceil(needed / link)} × {link}G".removeprefix("1 × ")


def _frame_without_precoding(size: Size, fft_size: int) -> tuple[Work, int]:
    """QAM, inverse FFTs and words of one BCU's frame, and how many OFDM symbols that has."""
    antennas = size.antennas // size.bcus
    radios = antennas // RADIO_ANTENNAS
    layout = FrameLayout(
        fft_size=fft_size,
        cyclic_prefix=fft_size * 9 // 128,
        subcarriers=size.matrices,
        data_symbols=BLOCK_SYMBOLS,
        radio_antennas=(RADIO_ANTENNAS,) * radios,
        users=size.users,
        streams_per_user=size.streams,
        bits_per_symbol=4,
        seed=1,
    )
    generator = FrameGenerator(layout, range(radios), backoff_db=15)
    header = Header(0, 0, has_payload=True, epoch=0, fingerprint=layout.fingerprint)
    labels = payload_labels(layout, 0, range(layout.streams))
    precoded_symbols = layout.data.stop - layout.pilots.start
    cells = gaussian(len(layout.data_subcarriers), antennas, precoded_symbols)
    return partial(generator.generate, header, labels, lambda *_, **__: cells), layout.sounding.stop
