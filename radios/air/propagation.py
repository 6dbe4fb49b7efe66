"""A MIMO channel applied to a stream, by overlap-save convolution."""

from collections.abc import Callable

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from dsp.lanes.fft import Fft, bit_reversed, butterflies, store_ordered, twiddle_factors
from dsp.lanes.runs import tile_to_lanes
from dsp.lanes.vectors import VECTOR_BYTES, fma, negate_real, swap_parts
from dsp.lanes.views import View, lane_count, lane_kernel, packed, repeat, tile

Signal = NDArray[np.complex64]

TILE_ROWS = 4  # receive antennas that share one load of a spectrum


class Propagation:
    """Filters (transmit antennas, samples) into (receive antennas, samples)."""

    def __init__(self, taps_at: Callable[[float], Signal], longest_step: int) -> None:
        """`taps_at(time_s)` gives (taps, receive antennas, transmit antennas)."""
        self._taps_at = taps_at
        taps, receivers, senders = taps_at(0.0).shape
        self._size = size = max(128, 1 << (4 * taps - 1).bit_length())  # a quarter overlaps at most
        self.overlap, self._hop = taps - 1, size - (taps - 1)
        self._receivers = receivers
        self._order = bit_reversed(size, 1)
        self._fft = Fft(size, self._order)
        # The last `overlap` inputs, which later outputs still depend on. The caller puts the next
        # ones after them, and may use the rest of a hop as it likes.
        self.inputs = np.zeros((senders, longest_step + size), np.complex64)
        windows = sliding_window_view(self.inputs.view(np.float64), size, axis=1, writeable=True)
        self._blocks = windows[:, :: self._hop].swapaxes(0, 1)
        self._rows = -(-receivers // TILE_ROWS) * TILE_ROWS
        self._work = _workspace(senders + self._rows + 1, size)
        self._time_s: float | None = None
        self._response: View  # (FFT bins, tiles, transmit antennas, TILE_ROWS · 2)

    def apply(self, samples: int, time_s: float) -> Signal:
        """Filter the next inputs with the channel as it stands at `time_s`."""
        if time_s != self._time_s:
            self._load(time_s)
        overlap, hop = self.overlap, self._hop
        count = -(-samples // hop)
        self.inputs[:, overlap + samples : overlap + count * hop] = 0
        arriving = np.empty((self._receivers, count, hop), np.complex64)
        blocks, outputs = View(self._blocks[:count]), View(arriving.view(np.float64).swapaxes(0, 1))
        _convolve(
            blocks, self._response, twiddle_factors(self._size), self._order, outputs, *self._work
        )
        self.inputs[:, :overlap] = self.inputs[:, samples : samples + overlap]
        return arriving.reshape(self._receivers, -1)[:, :samples]

    def _load(self, time_s: float) -> None:
        taps = self._taps_at(time_s).T
        padded = np.zeros((len(taps), self._rows, self._size), np.complex64)
        padded[:, : self._receivers, : taps.shape[2]] = taps / self._size  # the inverse is unscaled
        tiles = self._fft.analyze(padded).reshape(len(taps), -1, TILE_ROWS, self._size)
        response = np.ascontiguousarray(tiles.transpose(3, 1, 0, 2))  # in the order of use
        self._response = View(response.view(np.float32))
        self._time_s = time_s


def _workspace(rows: int, size: int) -> tuple[View, View]:
    """Aligned vectors (rows, size), seen as parts and as whole values."""
    length = rows * (size + 2) * VECTOR_BYTES  # the gap keeps rows apart in the cache
    memory = np.empty(length + VECTOR_BYTES, np.uint8)
    aligned = memory[-memory.ctypes.data % VECTOR_BYTES :][:length].reshape(rows, -1, VECTOR_BYTES)
    return View(aligned.view(np.float32), "real"), View(aligned.view(np.float64), "real")


@lane_kernel
def _convolve(
    blocks: View,
    response: View,
    twiddles: View,
    order: NDArray[np.int64],
    outputs: View,
    parts: View,
    values: View,
) -> None:
    """From `blocks` (blocks, transmit antennas, size) to `outputs` (blocks, receive antennas, hop).

    Each block has a pair of lanes, and a vector's worth goes all the way while it is in the cache.
    Spectra are in the bit-reversed `order`. Mirrored bins make the second transform the inverse.
    """
    count, senders, size = blocks.shape
    receivers, hop = outputs.shape[1], outputs.shape[2]
    spectra = packed(parts)
    for first in range(0, count, lane_count(values)):
        for t in range(senders):
            for n in range(0, size, lane_count(values)):
                tile_to_lanes(blocks, (first, t, n), values[t])
            butterflies(parts[t], size, twiddles)
        for n in range(size):
            mirrored = -order[n] & (size - 1)
            for r in range(0, receivers, TILE_ROWS):
                sums = tile(parts, TILE_ROWS, 1)
                gains = packed(response[n, r // TILE_ROWS])
                for t in range(senders):
                    x = spectra[t, n]
                    for j in range(TILE_ROWS):
                        sums[j, 0, 0] = fma(repeat(gains, (t, 2 * j)), x, sums[j, 0, 0])
                        sums[j, 0, 1] = fma(repeat(gains, (t, 2 * j + 1)), x, sums[j, 0, 1])
                for j in range(TILE_ROWS):
                    turned = negate_real(swap_parts(sums[j, 0, 1]))  # times i
                    spectra[senders + r + j, mirrored] = sums[j, 0, 0] + turned
        for r in range(receivers):
            butterflies(parts[senders + r], size, twiddles)
            store_ordered(
                values[senders + r],
                order[size - hop :],
                values[values.shape[0] - 1],
                outputs,
                first,
                r,
            )
