"""Finds preambles, with their timing and carrier offset, in samples of any level."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from dsp.constants import TINY
from dsp.frame.layout import PREAMBLE_SYMBOLS, FrameLayout
from dsp.jit import kernel
from dsp.sampling.fourier import fft, ifft
from dsp.sampling.mixer import oscillator

HOP = 16  # samples between two looks at the repetition
REPETITION_THRESHOLD = 0.13  # of SNR / (1 + SNR). The matched filter weeds out what noise passes.
RISE_THRESHOLD = 0.09  # likewise, over a carrier that repeats all the time, such as LO leakage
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
        self._hops = (PREAMBLE_SYMBOLS - 1) * period // HOP  # over which it repeats
        self._spread = min(layout.cyclic_prefix, layout.fft_size // 8)

        bins = np.zeros(layout.fft_size, np.complex64)
        bins[layout.data_subcarriers] = layout.preamble_symbol
        body = ifft(bins)
        self._template = fft(np.concatenate([body[-layout.cyclic_prefix :], body])).conj()
        reach = min(int(max_frequency * period) + 1, (period - 1) // 2)
        self._shifts = np.arange(-reach, reach + 1)
        self._shifted_bins = (np.arange(period) + self._shifts[:, None]) % period

    def detect(self, samples: NDArray[np.complex64]) -> list[Detection]:
        """Find the preambles that start in `samples` (antennas, n), less `margin` at each end."""
        period, dc = self._period, samples.mean(axis=1)
        sums = np.zeros((3, (samples.shape[1] - period) // HOP))
        for row, offset in zip(samples, dc, strict=True):
            _correlate(row.view(np.float32), offset, period, sums)
        peaks = np.flatnonzero(_find_peaks(sums, self._hops)) * HOP
        # A symbol more on each side, since a peak may move when it is seen from the next window.
        edge = self.margin - period
        inside = peaks[(peaks >= edge) & (peaks < samples.shape[1] - edge)].tolist()
        length = PREAMBLE_SYMBOLS * period
        matches = (self._match(samples[:, at : at + length] - dc[:, None], at) for at in inside)
        return [match for match in matches if match is not None]

    def confirm(self, samples: NDArray[np.complex64], frequency: float) -> float | None:
        """Look for a preamble where one is expected: in `samples` (antennas, its length).

        Returns the samples by which it is late, or None if there is none. The answer is yes well
        below the SNR at which a header can be read.
        """
        period = self._period
        folded = np.zeros((len(samples), period), np.complex64)
        _fold(samples.copy(), oscillator(samples.shape[1], -frequency), folded)
        spectrum = fft(folded)
        spectrum *= self._template
        paths = ifft(spectrum[:, None])
        _, centre, over_chance = _best_stretch(paths, self._spread)
        return centre - period * round(centre / period) if over_chance > MATCH_THRESHOLD else None

    def _match(self, preamble: NDArray[np.complex64], coarse: int) -> Detection | None:
        """`preamble` (antennas, its length) holds the samples from `coarse` on, without DC."""
        period, repeats = self._period, PREAMBLE_SYMBOLS - 1
        early = preamble[:, : self._hops * HOP].reshape(-1, self._hops, HOP)
        late = preamble[:, period:][:, : self._hops * HOP].reshape(early.shape)
        repetition = np.vecdot(early, late).sum(axis=0).sum(dtype=complex)
        fraction = float(np.angle(repetition)) / (2 * np.pi * period)
        inner = preamble[:, period // 2 :][:, : repeats * period]
        inner = inner * oscillator(repeats * period, -fraction)
        spectrum = fft(inner.reshape(-1, repeats, period).sum(axis=1))
        power = (np.abs(spectrum) ** 2).sum(axis=0)
        if power.max() >= LONE_TONE_SHARE * power.sum():
            return None
        shifted = spectrum.take(self._shifted_bins, axis=1)
        shifted *= self._template
        paths = ifft(shifted)
        shift, centre, over_chance = _best_stretch(paths, self._spread)
        if not over_chance > MATCH_THRESHOLD:
            return None
        start = coarse + period // 2 + centre
        start -= period * round((start - coarse) / period)
        return Detection(float(start), fraction + self._shifts[shift] / period)


@kernel
def _fold(
    samples: NDArray[np.complex64], carrier: NDArray[np.complex64], folded: NDArray[np.complex64]
) -> None:
    """Sum the symbols of `samples`, which are used up, each without its DC and times `carrier`.

    Each counts by the inverse of its power, so that a burst on some cannot drown the others.
    """
    antennas, period = folded.shape
    powers, least = np.empty(PREAMBLE_SYMBOLS), np.inf
    for t in range(PREAMBLE_SYMBOLS):
        power = TINY
        for a in range(antennas):
            symbol, total = samples[a, t * period :], np.complex64(0)
            for n in range(period):
                total += symbol[n]
            mean = total * np.float32(1 / period)
            for n in range(period):
                symbol[n] -= mean
                power += symbol[n].real * symbol[n].real + symbol[n].imag * symbol[n].imag
        powers[t], least = power, min(least, power)
    for t in range(PREAMBLE_SYMBOLS):
        weight, turns = np.float32(least / powers[t]), carrier[t * period :]
        for a in range(antennas):
            symbol = samples[a, t * period :]
            for n in range(period):
                folded[a, n] += symbol[n] * turns[n] * weight


@kernel
def _correlate(
    parts: NDArray[np.float32], dc: np.complex64, period: int, sums: NDArray[np.float64]
) -> None:
    """Compare each HOP samples, given as I and Q in turn, with those a `period` later.

    Adds to `sums` (3, hops) the real and imaginary part of their correlation, and their energy.
    """
    piece = 64  # hops at a time, so that the products stay in the cache
    terms = np.empty((3, piece * HOP), np.float32)
    for first in range(0, sums.shape[1], piece):
        hops = min(piece, sums.shape[1] - first)
        early, late = parts[2 * first * HOP :], parts[2 * (first * HOP + period) :]
        for n in range(hops * HOP):
            a, b = early[2 * n] - dc.real, early[2 * n + 1] - dc.imag
            c, d = late[2 * n] - dc.real, late[2 * n + 1] - dc.imag
            terms[0, n], terms[1, n] = a * c + b * d, a * d - b * c
            terms[2, n] = (a * a + b * b + c * c + d * d) * np.float32(0.5)
        for kind in range(3):
            for hop in range(hops):
                total, values = np.float32(0), terms[kind, hop * HOP :]
                for n in range(HOP):
                    total += values[n]
                sums[kind, first + hop] += total


@kernel
def _find_peaks(sums: NDArray[np.float64], reach: int) -> NDArray[np.bool_]:
    """For each start, whether the normalized correlation over `reach` hops peaks there."""
    count = sums.shape[1] - reach + 1
    totals = np.zeros((3, count))
    for kind in range(3):
        for hop in range(reach):
            values = sums[kind, hop:]
            for n in range(count):
                totals[kind, n] += values[n]
    steady = complex(_median(totals[0, ::reach]), _median(totals[1, ::reach]))
    squared = np.empty(count)
    for n in range(count):
        squared[n] = (totals[0, n] ** 2 + totals[1, n] ** 2) / (totals[2, n] + TINY) ** 2
    peaks = np.zeros(count, np.bool_)
    for n in range(count):
        rise = complex(totals[0, n], totals[1, n]) - steady
        rises = rise.real**2 + rise.imag**2 > (RISE_THRESHOLD * totals[2, n]) ** 2
        if rises and squared[n] > REPETITION_THRESHOLD**2:
            peaks[n] = True
            for other in range(max(0, n - reach), min(count, n + reach + 1)):
                if squared[other] > squared[n] or (other < n and squared[other] == squared[n]):
                    peaks[n] = False
                    break
    return peaks


@kernel
def _median(values: NDArray[np.float64]) -> float:
    """Of a handful, by counting. Numba's own takes seconds to compile."""
    for value in values:
        below = above = 0
        for other in values:
            below += other < value
            above += other > value
        if max(below, above) <= len(values) // 2:
            return float(value)
    return 0.0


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
