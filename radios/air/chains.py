"""The analog parts of a radio: its oscillators, and a chain for each antenna and direction."""

import numpy as np
from numpy.typing import NDArray

from dsp.jit import kernel
from dsp.sampling.mixer import CHUNK, oscillator
from radios.air.impairments import Impairments
from radios.protocol import FULL_SCALE, Words

# A PLL pulls its phase back to the reference, so its noise is bounded and short-lived.
PHASE_NOISE_BANDWIDTH_HZ = 5e3


class LocalOscillator:
    """A synthesizer with an arbitrary phase, and phase noise around it."""

    def __init__(
        self, impairments: Impairments, sample_rate_hz: float, rng: np.random.Generator
    ) -> None:
        self._tuning_rng, self._noise_rng = rng.spawn(2)
        self._random_phase = impairments.lo_phase
        self._noise_rad = np.deg2rad(impairments.phase_noise_deg)
        self._memory = np.exp(-2 * np.pi * PHASE_NOISE_BANDWIDTH_HZ * CHUNK / sample_rate_hz)
        self._jitter = 0.0
        self.phase_rad = 0.0
        self.retune()

    def retune(self) -> None:
        if self._random_phase:
            self.phase_rad = self._tuning_rng.uniform(0, 2 * np.pi)

    def run(self, samples: int, frequency: float) -> NDArray[np.complex64]:
        """Return the next `samples` values, at `frequency` cycles per sample from the carrier."""
        phase: float | NDArray[np.float64] = self.phase_rad
        if self._noise_rad and samples:
            jitter = self._noise_rng.standard_normal(-(-samples // CHUNK))
            self._jitter = _low_pass(jitter, self._memory, self._jitter)
            phase = phase + self._noise_rad * jitter
        self.phase_rad = (self.phase_rad + 2 * np.pi * frequency * samples) % (2 * np.pi)
        return oscillator(samples, frequency, phase)


class Chains:
    """The transmit chains of a radio, or its receive chains: y = gain·(x + image·x* + dc)."""

    def __init__(self, antennas: int, impairments: Impairments, rng: np.random.Generator) -> None:
        spread_db = rng.standard_normal(antennas) * impairments.chain_mismatch_db
        gain_phase, dc_phase = np.exp(2j * np.pi * rng.random((2, antennas)))
        self.gain = 10 ** (spread_db / 20) * (
            gain_phase if impairments.chain_mismatch_db else 1 + 0j
        )

        signs = rng.choice([-1, 1], (2, antennas))
        quadrature = 10 ** (signs[0] * impairments.iq_imbalance_db / 20) * np.exp(
            1j * signs[1] * np.deg2rad(impairments.iq_imbalance_deg)
        )
        self._image = ((1 - quadrature) / (1 + quadrature)).astype(np.complex64)

        dc_dbfs = impairments.dc_offset_dbfs
        dc_words = 0 if dc_dbfs is None else FULL_SCALE * 10 ** (dc_dbfs / 20)
        self._dc = (dc_words * dc_phase).astype(np.complex64)
        self._step = 2 ** (12 - impairments.converter_bits)

    def transmit(
        self, words: Words, gain: NDArray[np.float64], carrier: NDArray[np.complex64]
    ) -> NDArray[np.complex64]:
        """Return (antennas, samples) on the air, where full scale at `gain` 1 is 1."""
        if self._step > 1:
            steps = np.minimum(np.rint(words / self._step), FULL_SCALE // self._step - 1)
            words = (steps * self._step).astype(np.int16)
        signal = np.empty((words.shape[1], len(words)), np.complex64)
        scale = (self.gain * gain / FULL_SCALE).astype(np.complex64)
        _upconvert(np.ascontiguousarray(words), self._image, self._dc, scale, carrier, signal)
        return signal

    def receive(
        self,
        signal: NDArray[np.complex64],
        gain: NDArray[np.float64],
        carrier: NDArray[np.complex64],
    ) -> Words:
        """Convert `signal` (antennas, samples), rounding and saturating as the ADC does."""
        words = np.empty((signal.shape[1], len(signal), 2), np.int16)
        scale = (self.gain * gain * FULL_SCALE).astype(np.complex64)
        _downconvert(signal, self._image, self._dc, scale, carrier, np.float32(self._step), words)
        return words


@kernel
def _low_pass(noise: NDArray[np.float64], memory: float, state: float) -> float:
    """Filter in place, keeping the variance. Returns the last value."""
    fresh = np.sqrt(1 - memory**2)
    for n in range(len(noise)):
        state = memory * state + fresh * noise[n]
        noise[n] = state
    return state


@kernel
def _upconvert(
    words: Words,
    image: NDArray[np.complex64],
    dc: NDArray[np.complex64],
    scale: NDArray[np.complex64],
    carrier: NDArray[np.complex64],
    signal: NDArray[np.complex64],
) -> None:
    for antenna in range(len(signal)):
        mirror, offset, gain = image[antenna], dc[antenna], scale[antenna]
        for n in range(len(words)):
            x = np.complex64(complex(words[n, antenna, 0], words[n, antenna, 1]))
            signal[antenna, n] = (x + mirror * x.conjugate() + offset) * gain * carrier[n]


@kernel
def _downconvert(
    signal: NDArray[np.complex64],
    image: NDArray[np.complex64],
    dc: NDArray[np.complex64],
    scale: NDArray[np.complex64],
    carrier: NDArray[np.complex64],
    step: np.float32,
    words: Words,
) -> None:
    lowest, highest = np.float32(-FULL_SCALE), np.float32(FULL_SCALE) - step
    for antenna in range(len(signal)):
        mirror, offset, gain = image[antenna], dc[antenna], scale[antenna]
        for n in range(len(words)):
            x = signal[antenna, n] * gain * carrier[n].conjugate()
            y = (x + mirror * x.conjugate() + offset) / step
            words[n, antenna, 0] = min(max(np.rint(y.real) * step, lowest), highest)
            words[n, antenna, 1] = min(max(np.rint(y.imag) * step, lowest), highest)
