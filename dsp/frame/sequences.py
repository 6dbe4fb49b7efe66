"""Pseudo-random sequences that both ends know.

They come from SHAKE-128, not from NumPy, whose generators may change between releases: a
recording must decode for ever, and a receiver in another language must be able to follow.
"""

import hashlib
import math
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

# Each BCU and each user of a process asks for the same ones, within a few frames.
KEPT_SEQUENCES, LARGEST_KEPT = 128, 1 << 16

_QPSK = np.exp(1j * np.pi / 4 * (2 * np.arange(256) + 1)).astype(np.complex64)
_CIRCLE = np.exp(2j * np.pi * np.arange(256) / 256).astype(np.complex64)


def known_bytes(shape: tuple[int, ...], *key: str | int) -> NDArray[np.uint8]:
    """The first bytes of SHAKE-128 of the key's parts, joined by slashes, in C order."""
    draw = _draw if math.prod(shape) > LARGEST_KEPT else _draw_once
    return draw(shape, "/".join(map(str, key)))


def _draw(shape: tuple[int, ...], name: str) -> NDArray[np.uint8]:
    digest = hashlib.shake_128(name.encode()).digest(math.prod(shape))
    return np.frombuffer(digest, np.uint8).reshape(shape)  # read-only


_draw_once = lru_cache(KEPT_SEQUENCES)(_draw)


def known_qpsk(shape: tuple[int, ...], *key: str | int) -> NDArray[np.complex64]:
    return _QPSK.take(known_bytes(shape, *key))


def known_phases(shape: tuple[int, ...], *key: str | int) -> NDArray[np.complex64]:
    return _CIRCLE.take(known_bytes(shape, *key))


def known_signs(shape: tuple[int, ...], *key: str | int) -> NDArray[np.float32]:
    return (1 - 2 * (known_bytes(shape, *key) & 1).astype(np.float32)).astype(np.float32)


def orthogonal_codes(count: int, length: int) -> NDArray[np.complex64]:
    """Return (count, length): the first rows of the DFT matrix, with entries of unit size."""
    turns = np.outer(np.arange(count), np.arange(length)) / length
    return np.exp(2j * np.pi * turns).astype(np.complex64)
