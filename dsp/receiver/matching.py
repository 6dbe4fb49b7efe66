"""The delay between two soundings of one channel. A receiver's timing is new in every frame."""

import numpy as np
from numpy.typing import NDArray

from dsp.frame.layout import FrameLayout
from dsp.lanes.fft import Fft

OVERSAMPLING = 4  # of the search, which leaves the peak within reach of Newton's method
NEWTON_STEPS = 2


class DelaySearch:
    """Works on products old*·new, of shape (groups, data subcarriers). Delays are in samples.

    A group is a set of antenna pairs that have turned by one phase, over which is summed.
    """

    def __init__(self, layout: FrameLayout) -> None:
        self._bins = layout.data_subcarriers
        self.subcarriers = len(self._bins)
        self._size = OVERSAMPLING * layout.fft_size
        self._rates = 2j * np.pi * layout.data_frequencies
        self._derivatives = self._rates[:, None] ** np.arange(3)
        reach = OVERSAMPLING * layout.cyclic_prefix
        steps = np.arange(-reach, reach + 1)
        # Mirrored bins make it the inverse transform. With the longest prefix, both ends are one.
        self._fft = Fft(self._size, -steps[: self._size])
        self._columns = np.arange(len(steps)) % self._size
        self.delays = steps / OVERSAMPLING

    def strengths(self, products: NDArray[np.complex64]) -> NDArray[np.float32]:
        """Return (groups, `delays`): the size of the correlation once that delay is undone."""
        spectrum = np.zeros((len(products), self._size), np.complex64)
        spectrum[:, self._bins] = products
        return np.abs(self._fft.analyze(spectrum[None])[0]).take(self._columns, axis=1)

    def common_delay(self, products: NDArray[np.complex64]) -> float:
        """The one delay that suits all groups best, whatever their phases."""
        delay = float(self.delays[self.strengths(products).sum(axis=0).argmax()])
        for _ in range(NEWTON_STEPS):
            value, slope, curve = ((products * self.advance(delay)) @ self._derivatives).T
            along = np.exp(-1j * np.angle(value))
            bend = np.dot(along, curve).real
            if not bend < 0:
                break
            step = -np.dot(along, slope).real / bend
            delay += min(max(step, -1 / OVERSAMPLING), 1 / OVERSAMPLING)
        return delay

    def advance(self, delay: float) -> NDArray[np.complex64]:
        """Return (data subcarriers,): the factors that undo `delay`."""
        return np.exp(self._rates * delay).astype(np.complex64)
