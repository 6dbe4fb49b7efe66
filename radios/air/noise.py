"""Thermal noise: the values of NumPy's `standard_normal` in float32, several times as fast.

A seed must keep its noise, so this is the same ziggurat (Marsaglia and Tsang, 2000) on the same
tables, fed by the same PCG64 (O'Neill, 2014). It makes the bits in bulk, and takes the sign from a
table where NumPy branches.
"""

import math

import numpy as np
from numba.np.random import _constants as ziggurat
from numpy.typing import NDArray

from dsp.jit import kernel

# A 32-bit draw holds the layer in bits 0 to 7, the sign in bit 8, and a position in the rest.
_SIGNED_WIDTHS = np.concatenate([ziggurat.wi_float, -ziggurat.wi_float])
_FIRST_OUTER_DRAWS = np.tile(ziggurat.ki_float << 9, 2)
_HEIGHTS = ziggurat.fi_float
_TAIL_START = np.float32(ziggurat.ziggurat_nor_r_f)
_TAIL_SCALE = np.float32(ziggurat.ziggurat_nor_inv_r_f)
_UNIT = np.float32(2.0**-24)  # of a uniform value, from the top 24 bits of a draw
BATCH_DRAWS = 2048  # stay in the first-level cache
SPARE_DRAWS = 64  # for one value; it needs more with a probability under 1e-30

PCG_MULTIPLIER = 0x2360ED051FC65DA44385DF649FCCF645
PCG_STRANDS = 64  # successive states, each of which leaps over the others, side by side in vectors
_LEAP_HIGH, _LEAP_LOW = map(np.uint64, divmod(pow(PCG_MULTIPLIER, PCG_STRANDS, 2**128), 2**64))
_HALF, _LOW_HALF = np.uint64(32), np.uint64(2**32 - 1)


class GaussianNoise:
    """A stream of real values of unit variance: those that a fresh `rng` would give."""

    def __init__(self, rng: np.random.Generator) -> None:
        pcg = rng.bit_generator.state["state"]
        state, step, strands = pcg["state"], 0, []
        for _ in range(PCG_STRANDS):
            state, step = ((x * PCG_MULTIPLIER + pcg["inc"]) % 2**128 for x in (state, step))
            strands.append(divmod(state, 2**64))
        # The high halves and then the low ones, each followed by that of what a leap adds.
        self._pcg = np.array([*strands, divmod(step, 2**64)], np.uint64).T.copy()
        self._draws = np.empty(SPARE_DRAWS + BATCH_DRAWS, np.uint32)
        self._used = len(self._draws)

    def take(self, count: int) -> NDArray[np.float32]:
        values = np.empty(count, np.float32)
        self._used = _ziggurat(self._pcg, self._draws, self._used, values)
        return values


@kernel
def _draw(pcg: NDArray[np.uint64], bits: NDArray[np.uint64]) -> None:
    """Fill `bits` with PCG64's next outputs. The 128-bit product is put together from halves."""
    step_high, step_low = pcg[0, PCG_STRANDS], pcg[1, PCG_STRANDS]
    for first in range(0, len(bits), PCG_STRANDS):
        for strand in range(PCG_STRANDS):
            high, low = pcg[0, strand], pcg[1, strand]
            turn, mixed = high >> np.uint64(58), high ^ low
            bits[np.uint64(first + strand)] = mixed >> turn | mixed << (-turn & np.uint64(63))
            upper, lower = low >> _HALF, low & _LOW_HALF
            middle = upper * (_LEAP_LOW & _LOW_HALF) + (lower * (_LEAP_LOW & _LOW_HALF) >> _HALF)
            crossed = lower * (_LEAP_LOW >> _HALF) + (middle & _LOW_HALF)
            carried = upper * (_LEAP_LOW >> _HALF) + (middle >> _HALF) + (crossed >> _HALF)
            pcg[1, strand] = next_low = low * _LEAP_LOW + step_low
            carried += np.uint64(next_low < step_low)
            pcg[0, strand] = high * _LEAP_LOW + low * _LEAP_HIGH + carried + step_high


def _fill(
    pcg: NDArray[np.uint64], draws: NDArray[np.uint32], start: int, values: NDArray[np.float32]
) -> int:
    """Fill `values` from `draws[start:]`, which `pcg` replenishes. Returns the next start."""
    made, used, one = np.uint64(0), np.uint64(start), np.uint64(1)  # unsigned indices need no check
    count, batch, fresh = np.uint64(len(values)), np.uint64(BATCH_DRAWS), draws[SPARE_DRAWS:]
    while made < count:
        if used >= batch:
            for n in range(SPARE_DRAWS):
                draws[n] = draws[BATCH_DRAWS + n]
            _draw(pcg, fresh.view(np.uint64))
            used -= batch
            continue
        stop, ahead = min(batch, used + count - made), made - used
        while True:
            draw = draws[used]
            x = np.float32(np.int32(draw >> 9)) * _SIGNED_WIDTHS[draw & 0x1FF]
            values[used + ahead] = x
            used += one
            if draw >= _FIRST_OUTER_DRAWS[draw & 0x1FF] or used == stop:
                break
        made = used + ahead
        if draw < _FIRST_OUTER_DRAWS[draw & 0x1FF]:
            continue
        layer = np.uint8(draw)  # one draw in 70 comes here
        if layer:
            rise = (_HEIGHTS[layer - 1] - _HEIGHTS[layer]) * np.float32(draws[used] >> 8)
            used += one
            made -= np.uint64(rise * _UNIT + _HEIGHTS[layer] >= math.exp(-0.5 * x * x))
        else:
            beyond = height = np.float32(0)
            while height + height <= beyond * beyond and used + one < np.uint64(len(draws)):
                beyond = -_TAIL_SCALE * np.log1p(np.float32(draws[used] >> 8) * -_UNIT)
                height = -np.log1p(np.float32(draws[used + one] >> 8) * -_UNIT)
                used += one + one
            values[made - one] = -(_TAIL_START + beyond) if draw & 0x20000 else _TAIL_START + beyond
    return int(used)


_ziggurat = kernel(_fill, fast_math=False)  # one draw judged otherwise would shift all later ones
