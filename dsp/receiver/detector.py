"""Finds preambles, with their timing and carrier offset, in samples of any level."""

from dataclasses import dataclass

import numpy as np
import scipy.fft
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from dsp.frame.layout import PREAMBLE_SYMBOLS, FrameLayout
from dsp.jit import kernel
from dsp.sampling.mixer import oscillator

HOP = 16  # samples between two looks at the repetition
REPETITION_THRESHOLD = 0.13  # of SNR / (1 + SNR). The matched filter weeds out what noise passes.
MATCH_THRESHOLD = 2.0  # power in the best stretch of delays, over what noise puts there
LONE_TONE_SHARE = 0.95  # a carrier or a DC offset repeats too, but has all its power in one bin


@dataclass(frozen=True)
class Detection:
    start: float  # samples; noise may put it one symbol off
    frequency: float  # cycles per sample


class PreambleDetector:
    """The preamble repeats one symbol. The repetition shows it whatever the carrier offset, and
    gives that offset modulo the symbol rate. A matched filter then tries each multiple."""

    def __init__(self, layout: FrameLayout, max_frequency: float) -> None:
        self._period = period = layout.symbol_samples
        self.margin = 2 * PREAMBLE_SYMBOLS * period  # needed on both sides of where to look
        self._spread = min(layout.cyclic_prefix, layout.fft_size // 8)

        bins = np.zeros(layout.fft_size, np.complex64)
        bins[layout.data_subcarriers] = layout.preamble_symbol
        body = scipy.fft.ifft(bins)
        self._template = scipy.fft.fft(np.concatenate([body[-layout.cyclic_prefix :], body])).conj()
        reach = min(int(max_frequency * period) + 1, (period - 1) // 2)
        self._shifts = np.arange(-reach, reach + 1)
        self._shifted_bins = (np.arange(period) + self._shifts[:, None]) % period

    def detect(self, samples: NDArray[np.complex64]) -> list[Detection]:
        """Find the preambles that start in `samples` (antennas, n), less `margin` at each end."""
        samples = samples - samples.mean(axis=1, keepdims=True)
        repetition = self._repetition(samples)
        strength = np.abs(repetition)
        reach = (PREAMBLE_SYMBOLS - 1) * self._period // HOP
        best = sliding_window_view(np.pad(strength, reach), 2 * reach + 1).argmax(axis=1)
        peaks = np.flatnonzero((best == reach) & (strength > REPETITION_THRESHOLD))
        # A symbol more on each side, since a peak may move when it is seen from the next window.
        edge = self.margin - self._period
        inside = peaks[(peaks * HOP >= edge) & (peaks * HOP < samples.shape[1] - edge)]
        matches = (self._match(samples, int(peak) * HOP, repetition[peak]) for peak in inside)
        return [match for match in matches if match is not None]

    def _repetition(self, samples: NDArray[np.complex64]) -> NDArray[np.complex128]:
        """For every HOP-th start: the correlation of a preamble's length with itself, one later."""
        hops = (samples.shape[1] - self._period) // HOP
        early = samples[:, : hops * HOP].reshape(-1, hops, HOP)
        late = samples[:, self._period :][:, : hops * HOP].reshape(-1, hops, HOP)
        window = np.ones((PREAMBLE_SYMBOLS - 1) * self._period // HOP)
        product = np.convolve(np.vecdot(early, late).sum(axis=0), window, "valid")
        energy = (np.vecdot(early, early) + np.vecdot(late, late)).real.sum(axis=0) / 2
        energy = np.convolve(energy, window, "valid")
        return product / (energy + np.finfo(np.float32).tiny)

    def _match(
        self, samples: NDArray[np.complex64], coarse: int, repetition: complex
    ) -> Detection | None:
        period, repeats = self._period, PREAMBLE_SYMBOLS - 1
        fraction = float(np.angle(repetition)) / (2 * np.pi * period)
        first = coarse + period // 2
        inner = samples[:, first : first + repeats * period] * oscillator(
            repeats * period, -fraction
        )
        spectrum = scipy.fft.fft(inner.reshape(-1, repeats, period).sum(axis=1))
        power = (np.abs(spectrum) ** 2).sum(axis=0)
        if power.max() >= LONE_TONE_SHARE * power.sum():
            return None
        shifted = spectrum.take(self._shifted_bins, axis=1)
        shifted *= self._template
        paths = scipy.fft.ifft(shifted, overwrite_x=True)
        shift, centre, over_chance = _best_stretch(paths, self._spread)
        if not over_chance > MATCH_THRESHOLD:
            return None
        start = first + centre
        start -= period * round((start - coarse) / period)
        return Detection(float(start), fraction + self._shifts[shift] / period)


@kernel
def _best_stretch(paths: NDArray[np.complex64], spread: int) -> tuple[int, float, float]:
    """Find the `spread` adjacent delays with the most power in `paths` (antennas, shifts, delays).

    Returns their shift, their mean delay, and their power over what that shift has by chance.
    """
    antennas, shifts, period = paths.shape
    profile = np.empty(period + spread, np.float32)  # delays wrap around
    most, best = 0.0, (0, 0.0, 0.0)
    for shift in range(shifts):
        profile[:] = 0
        for antenna in range(antennas):
            row = paths[antenna, shift]
            for delay in range(period):
                profile[delay] += (
                    row[delay].real * row[delay].real + row[delay].imag * row[delay].imag
                )
        stretch = total = 0.0
        for delay in range(spread):
            profile[period + delay] = profile[delay]
            stretch += profile[delay]
        found = -1
        for first in range(period):
            total += profile[first]
            if stretch > most:
                most, found = stretch, first
            stretch += profile[first + spread] - profile[first]
        if found >= 0:
            moment = 0.0
            for delay in range(found, found + spread):
                moment += delay * profile[delay]
            best = (shift, moment / most, most * period / (total * spread))
    return best
