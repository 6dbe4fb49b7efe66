"""Band-limited interpolation between two clocks that differ by parts per million."""

from collections.abc import Callable
from functools import cache

import numpy as np
from numpy.typing import NDArray

from dsp.lanes.runs import load_run, store_run
from dsp.lanes.vectors import VECTOR_BYTES, fma
from dsp.lanes.views import View, keep_rolled, lane_count, lane_kernel, packed, tile

TAPS = 32  # with the window below, errors stay under -60 dB up to 7/8 of the band
KAISER_BETA = 6.2
PHASES = 2048  # rounding to the nearest costs -72 dB
# One filter serves this many outputs, which turns the work into a plain vectorized FIR. At
# 100 ppm the delay is then wrong by at most 0.0016 samples.
CHUNK = 32
TILE_VECTORS = min(8, CHUNK * 8 // VECTOR_BYTES)  # of outputs, summed side by side
REACH = TAPS // 2 + 2  # input samples needed on each side of the first and last position
LOOKAHEAD = REACH + 1  # inputs that a stream takes ahead of its outputs

# Writes to a contiguous (antennas, any), from a column on.
Fill = Callable[[NDArray[np.complex64], int], None]


def interpolate(
    samples: NDArray[np.complex64],
    position: float,
    step: float,
    count: int,
    out: NDArray[np.complex64] | None = None,
) -> NDArray[np.complex64]:
    """Return (antennas, count): `samples` (antennas, n) at `position + i·step`.

    `step` is within 0.1 % of 1, and `REACH` samples must lie beyond both ends.
    """
    last = position + (count - 1) * step
    if not (position >= REACH - 1 and last + REACH <= samples.shape[1] + 1):
        raise ValueError(f"interpolation needs {REACH} samples beyond both ends")
    # The last chunk reads as far as a whole one, for outputs that it then drops.
    if last + -count % CHUNK + REACH > samples.shape[1]:
        samples = np.concatenate([samples, np.zeros((len(samples), CHUNK), np.complex64)], axis=1)
    result = np.empty((len(samples), count), np.complex64) if out is None else out
    source, target = View(samples.view(np.float32)), View(result.view(np.float32))
    _filter(source, float(position), float(step), _filter_bank(), target)
    return result


class Resampler:
    """Resamples a stream of shape (antennas, samples), without delaying it."""

    def __init__(self, antennas: int) -> None:
        # The next output lies at sample `REACH` plus `_fraction`. What follows `_end` is padding.
        self._held = np.zeros((antennas, REACH), np.complex64)
        self._end = REACH
        self._fraction = 0.0

    def write(self, samples: NDArray[np.complex64]) -> None:
        held, first = self._extend(samples.shape[1])
        held[:, first : self._end] = samples

    def pull(
        self, fill: Fill, count: int, step: float, out: NDArray[np.complex64], first: int
    ) -> None:
        """Put the next `count` outputs into the contiguous `out`, from column `first` on.

        `fill` gives the `missing` inputs. The `LOOKAHEAD` after the outputs may be overwritten.
        """
        waiting, stop = self._end - REACH, first + count
        if step == 1 and self._fraction == 0 and waiting <= LOOKAHEAD <= count:
            out[:, first : first + waiting] = self._held[:, REACH : self._end]
            fill(out, first + waiting)  # between equal clocks, inputs are outputs
            self._held = out[:, stop - REACH : stop + LOOKAHEAD].copy()
            self._end = REACH + LOOKAHEAD
        else:
            fill(*self._extend(self.missing(count, step)))
            self.read(count, step, out[:, first:stop])

    def missing(self, count: int, step: float) -> int:
        """How many more inputs `count` outputs need."""
        return max(0, REACH + int(self._fraction + count * step) + LOOKAHEAD - self._end)

    def available(self, step: float) -> int:
        """How many outputs the inputs so far allow."""
        return max(0, int((self._end - 2 * REACH - 1 - self._fraction) / step))

    def read(
        self, count: int, step: float, out: NDArray[np.complex64] | None = None
    ) -> NDArray[np.complex64]:
        """Return the next `count` outputs, `step` input samples apart."""
        if out is None:
            out = np.empty((len(self._held), count), np.complex64)
        if step == 1 and self._fraction == 0:
            out[:] = self._held[:, REACH : REACH + count]
        elif count:
            interpolate(self._held, REACH + self._fraction, step, count, out)
        whole, self._fraction = divmod(self._fraction + count * step, 1)
        # A copy frees the large array, whose memory is then reused while it is in the cache.
        self._held = self._held[:, int(whole) : self._end].copy()
        self._end -= int(whole)
        return out

    def _extend(self, count: int) -> tuple[NDArray[np.complex64], int]:
        """Make room for `count` inputs. Returns a contiguous array, and the column to fill from."""
        first, self._end = self._end, self._end + count
        held = np.empty((len(self._held), self._end + CHUNK), np.complex64)
        held[:, :first] = self._held[:, :first]
        held[:, self._end :] = 0
        self._held = held
        return held, first


@cache
def _filter_bank() -> NDArray[np.float32]:
    """Return (PHASES + 1, TAPS): windowed sincs for delays from 0 to 1 sample."""
    distance = np.arange(TAPS) - (TAPS // 2 - 1) - np.linspace(0, 1, PHASES + 1)[:, None]
    window = np.i0(KAISER_BETA * np.sqrt(1 - (distance / (TAPS / 2)) ** 2)) / np.i0(KAISER_BETA)
    return (np.sinc(distance) * window).astype(np.float32)


@lane_kernel
def _filter(
    source: View, position: float, step: float, bank: NDArray[np.float32], target: View
) -> None:
    """`source` and `target` hold I and Q interleaved, and real taps treat both alike."""
    width, count = lane_count(source), target.shape[1] // 2
    for antenna in range(target.shape[0]):
        x, y = packed(source[antenna]), packed(target[antenna])
        for first in range(0, count, CHUNK):
            length = min(CHUNK, count - first)
            middle = (length - 1) / 2
            start = position + (first + middle) * step - middle
            whole = int(start)
            phase = int((start - whole) * PHASES + 0.5)
            lead, stop = 2 * (whole - (TAPS // 2 - 1) - first), 2 * (first + length)
            for n0 in range(2 * first, stop, TILE_VECTORS * width):
                sums = tile(x, TILE_VECTORS, 1)
                # Taps that lie a vector apart share all but one of their inputs.
                for nearest in range(width // 2):
                    keep_rolled()
                    n = n0 + lead + 2 * nearest
                    for apart in range(2 * TAPS // width):
                        tap = bank[phase, nearest + apart * width // 2]
                        for j in range(TILE_VECTORS):
                            inputs = load_run(x, n + (apart + j) * width, width)
                            sums[j, 0, 0] = fma(tap, inputs, sums[j, 0, 0])
                # With a branch for each store, LLVM would finish the sums one after the other.
                if length == CHUNK:
                    for j in range(TILE_VECTORS):
                        store_run(y, n0 + j * width, width, sums[j, 0, 0])
                else:
                    for j in range(TILE_VECTORS):
                        store_run(y, n0 + j * width, stop - n0 - j * width, sums[j, 0, 0])
