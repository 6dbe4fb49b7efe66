"""A user radio's uplink pilots, sent on the array's clock and carrier."""

import numpy as np
from numpy.typing import NDArray

from dsp.constants import Words
from dsp.frame.layout import COUNTER_PERIOD, FrameLayout
from dsp.frame.modulator import antenna_rms, to_words
from dsp.receiver.demodulator import Timing
from dsp.sampling.fourier import ifft
from dsp.sampling.mixer import oscillator
from dsp.sampling.resampler import REACH, interpolate


class UplinkSender:
    """Silence, with pilots wherever the downlink predicts a frame's uplink section.

    The user takes out its own CFO and SFO before sending. The pilots of all users are then
    orthogonal, and BCUs need no correction that they would have to agree on.
    """

    def __init__(self, layout: FrameLayout, ports: range, backoff_db: float) -> None:
        self._layout = layout
        self._ports = np.asarray(ports)
        self._scale = antenna_rms(backoff_db) / np.sqrt(layout.subcarriers)
        self._position = 0
        self._ready = np.zeros((0, len(ports), 2), np.int16)  # what follows `_position`
        self._anchor: tuple[int, Timing] | None = None

    def follow(self, counter: int, timing: Timing, own_latency: float) -> None:
        """Take the timing of a received frame.

        What the radio sends as sample n, it receives as sample n + `own_latency`.
        """
        self._anchor = counter, Timing(timing.start - own_latency, timing.frequency, timing.step)

    def fall_silent(self) -> None:
        self._anchor = None

    def frame_start(self, counter: int) -> int | None:
        """Where a frame that follows the last received one lies in the transmit stream."""
        if self._anchor is None:
            return None
        received, timing = self._anchor
        frames = (counter - received) % COUNTER_PERIOD
        return int(timing.start + frames * self._layout.frame_samples * timing.step)

    def skip(self, samples: int) -> None:
        """Silence takes the place of the next `samples`."""
        self._ready = self._ready[samples:]
        self._position += samples

    def next_words(self, samples: int) -> Words:
        while len(self._ready) < samples:
            self._ready = np.concatenate([self._ready, self._continuation(samples)])
        words, self._ready = self._ready[:samples], self._ready[samples:]
        self._position += samples
        return words

    def _continuation(self, wanted: int) -> Words:
        """Silence up to the next pilots and those pilots, or silence up to `wanted`."""
        layout, end = self._layout, self._position + len(self._ready)
        silence = wanted - len(self._ready)
        if self._anchor is None:
            return self._silence(silence)
        counter, timing = self._anchor
        first = timing.start + layout.uplink.start * layout.symbol_samples * timing.step
        spacing = layout.frame_samples * timing.step
        frames = int(np.ceil((end - first) / spacing))
        start = first + frames * spacing
        if int(start) - end >= silence:
            return self._silence(silence)
        burst = self._burst((counter + frames) % COUNTER_PERIOD, start % 1, timing)
        return np.concatenate([self._silence(int(start) - end), burst])

    def _burst(self, counter: int, fraction: float, timing: Timing) -> Words:
        layout = self._layout
        shape = (len(self._ports), layout.uplink_block.symbols, layout.fft_size)
        grid = np.zeros(shape, np.complex64)
        pilots = layout.uplink_block.pilots(self._ports, counter)
        grid[:, :, layout.data_subcarriers] = pilots.transpose(1, 2, 0) * self._scale
        bodies = ifft(grid, scale=1)
        symbols = np.concatenate([bodies[:, :, -layout.cyclic_prefix :], bodies], axis=2)
        signal = symbols.reshape(len(symbols), -1)

        count, padding = int(signal.shape[1] * timing.step), REACH + 1
        padded: NDArray[np.complex64] = np.pad(signal, ((0, 0), (padding, padding)))
        signal = interpolate(padded, padding - fraction, 1 / timing.step, count)
        return to_words((signal * oscillator(count, timing.frequency)).T)

    def _silence(self, samples: int) -> Words:
        return np.zeros((samples, len(self._ports), 2), np.int16)
