"""Measures the beacons in what one radio has received."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from dsp.alignment.beacon import Beacons
from dsp.sampling.fourier import fft, ifft
from dsp.sampling.mixer import oscillator
from dsp.sampling.resampler import REACH, interpolate

PADDING = 4  # of the FFT that looks for the tones
TONE_SIGMAS = 5.5  # by which the tones must stand out from all other frequency shifts
CLEAR_TONE = 6  # times the median of the spectrum; a further clock needs six tones this clear
SPARE_CARRIERS = 7  # tried beyond one for each radio, since tones can match by chance
PATH_SPAN = 8  # samples of delay whose power is added up, for a channel with several paths
LOUDEST_NOISE = 8  # times the mean, in a span; what is louder is left out of the spread
SEGMENTS = 32  # of the record, whose phases give a radio's own frequency


@dataclass(frozen=True)
class Arrival:
    delay: float  # the record's first sample holds the beacon's sample -delay
    frequency: float  # the CFO in cycles per sample, against the listener's carrier
    frequency_error: float  # its standard deviation
    snr: float  # of the strongest path, after correlation


class BeaconListener:
    """First finds the carriers by the tones, then correlates with each radio's code."""

    def __init__(
        self,
        beacons: Beacons,
        record: NDArray[np.complex64],
        sent: int,
        max_frequency: float,
        carrier: float,
        lo_offset: float = 0.0,
    ) -> None:
        """`record` is (antennas, n), taken when `sent` samples of the beacons had been written.

        Frequencies are in cycles per sample. `lo_offset` is how far the LO was tuned off `carrier`.
        """
        self._least_delay = record.shape[1] - sent  # nothing is heard before it is written
        self._beacons = beacons
        self._record = record - record.mean(axis=1, keepdims=True)
        self._carrier, self._lo_offset = carrier, lo_offset
        self.strength, self._frequencies = self._find_carriers(max_frequency)

    def hear(self, radios: Iterable[int]) -> dict[int, Arrival]:
        """Return the arrivals of those of `radios` that can be heard."""
        arrivals: dict[int, Arrival] = {}
        wanted = list(radios)
        for frequency in self._frequencies:
            if not (missing := [radio for radio in wanted if radio not in arrivals]):
                break
            record = self._tuned_to(frequency)
            spectrum = fft(record, self._beacons.period)
            for radio in missing:
                if arrival := self._find(radio, record, spectrum, frequency):
                    arrivals[radio] = arrival
        return arrivals

    def _find_carriers(self, max_frequency: float) -> tuple[float, list[float]]:
        """Return how far the best carrier stands out, and the carriers, best first."""
        count = self._record.shape[1]
        size = PADDING * count
        spectrum = fft(self._record * np.hanning(count).astype(np.float32), size)
        power = (np.abs(spectrum) ** 2).sum(axis=0)
        power /= np.median(power[::PADDING]) + np.finfo(np.float32).tiny
        reach = int(min(max_frequency, 0.49) * size)
        shifts = np.arange(-reach, reach + 1)
        bins = np.rint(self._beacons.tone_bins * size / self._beacons.period).astype(int)
        tones = power[(bins[:, None] + shifts) % size]
        score = np.log1p(tones).sum(axis=0)  # the logarithm keeps one spur from passing for all
        strength = float((score.max() - score.mean()) / (score.std() + 1e-9))
        if strength < TONE_SIGMAS:
            return strength, []

        clear = (tones > CLEAR_TONE).sum(axis=0) >= len(bins) - 2
        frequencies: list[float] = []
        most = SPARE_CARRIERS + len(self._beacons.layout.radio_antennas)
        while len(frequencies) < most and score.any():
            best = int(score.argmax())
            frequencies.append(shifts[best] / size)
            score[max(0, best - 2 * PADDING) : best + 2 * PADDING + 1] = 0
            score *= clear
        return strength, frequencies

    def _tuned_to(self, frequency: float) -> NDArray[np.complex64]:
        """One crystal drives a radio's LO and its converters, so the CFO gives the SFO."""
        count = self._record.shape[1]
        mixed = self._record * oscillator(count, -frequency)
        step = 1 - float(np.clip((frequency + self._lo_offset) / self._carrier, -1e-3, 1e-3))
        padding = 2 * REACH + count // 1000
        return interpolate(np.pad(mixed, ((0, 0), (padding, padding))), padding, step, count)

    def _find(
        self,
        radio: int,
        record: NDArray[np.complex64],
        spectrum: NDArray[np.complex64],
        frequency: float,
    ) -> Arrival | None:
        period = self._beacons.period
        code = self._beacons.code_spectrum(radio)
        paths = ifft(spectrum * code.conj())
        profile = (paths.real**2 + paths.imag**2).sum(axis=0)
        profile /= profile.mean() + np.finfo(np.float32).tiny

        halves = profile.reshape(-1, PATH_SPAN // 2) @ np.ones(PATH_SPAN // 2, np.float32)
        spans = (halves + np.roll(halves, -1)) / PATH_SPAN
        # Noise alone is close to Gamma distributed, and passes this bound in one span of 1e11. Its
        # spread is measured, since other beacons are noise that all antennas have in common.
        spread = float(np.minimum(spans, LOUDEST_NOISE).std())
        if spans.max() < 1 + 7 * spread + 28 * spread**2:
            return None
        reach = self._beacons.layout.cyclic_prefix // 2
        delays = (int(spans.argmax()) + 1) * PATH_SPAN // 2 + np.arange(-reach, reach + 1)
        powers = profile[delays % period]
        centre = np.average(delays, weights=np.maximum(powers - 3, 0) + 1e-9)
        centre = (centre - self._least_delay) % period + self._least_delay

        strongest = int(delays[powers.argmax()])
        template = np.roll(ifft(code), strongest)[: record.shape[1]]
        snr = float(powers.max()) * len(record)
        residual = _residual_cfo(record * template.conj())
        error = np.sqrt(6 / snr) / (2 * np.pi * record.shape[1])  # the Cramér-Rao bound
        return Arrival(float(centre), frequency + residual, error, snr)


def _residual_cfo(despread: NDArray[np.complex64]) -> float:
    """The frequency of `despread` (antennas, n), which is near 0, in cycles per sample."""
    length = despread.shape[1] // SEGMENTS
    sums = despread[:, : SEGMENTS * length].reshape(-1, SEGMENTS, length).sum(axis=2)
    size = 256 * SEGMENTS
    peak = (np.abs(fft(sums, size)) ** 2).sum(axis=0).argmax()
    return float(np.fft.fftfreq(size, length)[peak])
