"""The frame header: 64 bits in a code that outlasts any payload.

Each byte selects one of the 256 words of a biorthogonal (Hadamard) code of 128 chips.
"""

import binascii
from dataclasses import dataclass
from functools import cache

import numpy as np
from numpy.typing import NDArray

from dsp.frame.layout import COUNTER_PERIOD, FrameLayout
from dsp.frame.sequences import known_qpsk
from dsp.jit import kernel

EPOCHS = 8
CHIPS = 128
BYTES = 8


@dataclass(frozen=True)
class Header:
    counter: int  # of all frames, modulo COUNTER_PERIOD
    payload_number: int  # frames with a payload sent before this one, modulo COUNTER_PERIOD
    has_payload: bool
    epoch: int  # how often the radios have been aligned, modulo EPOCHS
    fingerprint: int  # see FrameLayout.fingerprint


def counter_follows(counter: int, earlier: int) -> bool:
    """Whether `counter` comes after `earlier`, allowing for a wrap."""
    return 0 < (counter - earlier) % COUNTER_PERIOD < COUNTER_PERIOD // 2


def encode_header(layout: FrameLayout, header: Header) -> NDArray[np.complex64]:
    """Return (header symbols, data subcarriers), of unit power."""
    flags = header.has_payload << 15 | header.epoch << 12 | header.fingerprint
    fields = b"".join(value.to_bytes(2) for value in (header.counter, header.payload_number, flags))
    message = np.frombuffer(fields + _checksum(fields), np.uint8)
    scrambler = _scrambler(layout.header.stop - layout.header.start, len(layout.data_subcarriers))
    cells = np.empty(scrambler.shape, np.complex64)
    _spread(_code_words()[message], scrambler.reshape(-1), cells.reshape(-1))
    return cells


def decode_header(cells: NDArray[np.complex64]) -> Header | None:
    """Decode `cells` (header symbols, data subcarriers), matched to the channel, or fail."""
    descrambled = np.multiply(cells, _scrambler(*cells.shape).conj(), dtype=np.complex64)
    chips, nearest = np.zeros((CHIPS, BYTES), np.float32), np.empty(BYTES, np.uint8)
    _find_nearest_words(descrambled.ravel().view(np.float32), chips, nearest)
    message = nearest.tobytes()
    if _checksum(message[:-2]) != message[-2:]:
        return None
    counter, payload_number, flags = (int.from_bytes(message[at : at + 2]) for at in (0, 2, 4))
    return Header(counter, payload_number, bool(flags >> 15), flags >> 12 & 7, flags & 0xFFF)


@kernel
def _spread(
    words: NDArray[np.float32], scrambler: NDArray[np.complex64], cells: NDArray[np.complex64]
) -> None:
    """Neighbouring chips belong to different bytes, so a fade takes a little from each."""
    size = np.float32(0.5**0.5)
    for n in range(len(cells)):
        chip, byte = 2 * n // BYTES % CHIPS, 2 * n % BYTES
        cell = np.complex64(complex(words[byte, chip] * size, words[byte + 1, chip] * size))
        cells[n] = cell * scrambler[n]


@kernel
def _find_nearest_words(
    repeats: NDArray[np.float32], chips: NDArray[np.float32], message: NDArray[np.uint8]
) -> None:
    """Sum the `repeats` into `chips`, whose Hadamard transform correlates them with every word."""
    for n in range(len(repeats)):
        chips[n // BYTES % CHIPS, n % BYTES] += repeats[n]
    bit = 1
    while bit < CHIPS:
        for chip in range(CHIPS):
            if not chip & bit:
                for byte in range(BYTES):
                    one, other = chips[chip, byte], chips[chip + bit, byte]
                    chips[chip, byte], chips[chip + bit, byte] = one + other, one - other
        bit *= 2
    for byte in range(BYTES):
        row = 0
        for other_row in range(CHIPS):
            if abs(chips[other_row, byte]) > abs(chips[row, byte]):
                row = other_row
        message[byte] = row + CHIPS * (chips[row, byte] < 0)


def _checksum(fields: bytes) -> bytes:
    return binascii.crc_hqx(fields, 0xFFFF).to_bytes(2)


@cache
def _code_words() -> NDArray[np.float32]:
    """(256, CHIPS): the rows of Sylvester's Hadamard matrix, then their negatives."""
    parity = np.bitwise_count(np.arange(CHIPS)[:, None] & np.arange(CHIPS)) & 1
    rows = 1 - 2 * parity.astype(np.float32)
    return np.concatenate([rows, -rows])


@cache
def _scrambler(symbols: int, subcarriers: int) -> NDArray[np.complex64]:
    return known_qpsk((symbols, subcarriers), "header")
