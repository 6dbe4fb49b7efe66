"""A beacon for each radio, which all radios send at once."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from dsp.constants import Words
from dsp.frame.layout import FrameLayout
from dsp.frame.modulator import antenna_rms, to_words
from dsp.frame.sequences import known_phases, known_qpsk
from dsp.sampling.fourier import ifft

TONE_SHARE = 0.25  # of a beacon's power


@dataclass(frozen=True)
class Beacons:
    """Each beacon is a radio's own noise-like code, in which every sample has its own place,
    plus tones that all radios share, which show the CFO without any timing."""

    layout: FrameLayout
    period: int  # samples, a power of two; sent once at most, or a late radio would look early
    name: str  # new for each alignment, so that beacons still on their way do not count

    @cached_property
    def tone_bins(self) -> NDArray[np.int64]:
        return self.layout.tone_subcarriers * (self.period // self.layout.fft_size)

    def code_spectrum(self, radio: int) -> NDArray[np.complex64]:
        """Return (period,): entries of size 1 across the frame's band, and none around DC."""
        spacing = self.period // self.layout.fft_size
        edge = spacing * self.layout.subcarriers // 2
        spectrum = np.zeros(self.period, np.complex64)
        code = known_qpsk((2, edge - spacing), "beacon", self.name, radio)
        spectrum[spacing:edge], spectrum[-edge:-spacing] = code
        return spectrum

    def words(self, radio: int, antennas: int, backoff_db: float) -> Words:
        """Return one period. Antennas send it one sample apart, so that they cannot cancel."""
        spectrum = self.code_spectrum(radio)
        spectrum *= np.sqrt((1 - TONE_SHARE) / np.count_nonzero(spectrum))
        phases = known_phases(self.tone_bins.shape, "beacon tones", self.name, radio)
        spectrum[self.tone_bins] = phases * np.sqrt(TONE_SHARE / len(phases))
        signal = ifft(spectrum, scale=1) * np.float32(antenna_rms(backoff_db))
        words = to_words(signal[:, None])
        delays = np.arange(antennas) - (antennas - 1) // 2
        return np.concatenate([np.roll(words, delay, axis=0) for delay in delays], axis=1)
