"""The analog parts of a radio: its oscillators, and a chain for each antenna and direction."""

import math

import numpy as np
from numpy.typing import NDArray

from dsp.jit import kernel
from dsp.sampling.mixer import CHUNK
from dsp.sampling.words import as_pairs, interleave, take_row
from radios.air.impairments import Impairments
from radios.air.levels import Levels
from radios.air.propagation import Signal
from radios.protocol import FULL_SCALE, Words

# A PLL pulls its phase back to the reference, so its noise is bounded and short-lived.
PHASE_NOISE_BANDWIDTH_HZ = 5e3
DRAWN_AHEAD = 2048  # values of its noise, since each call to NumPy costs as much as 300
_STEADY = np.zeros(1)


class LocalOscillator:
    """A synthesizer with an arbitrary phase, and phase noise around it."""

    def __init__(
        self, impairments: Impairments, sample_rate_hz: float, rng: np.random.Generator
    ) -> None:
        self._tuning_rng, self._noise_rng, drift_rng = rng.spawn(3)
        self._drift = drift_rng.normal(0, impairments.phase_drift_deg_per_s / 360 / sample_rate_hz)
        self._random_phase = impairments.lo_phase
        self._noise_rad = math.radians(impairments.phase_noise_deg)
        self._memory = math.exp(-2 * np.pi * PHASE_NOISE_BANDWIDTH_HZ * CHUNK / sample_rate_hz)
        self._jitter, self._white = 0.0, np.empty(0)
        self.phase_rad = 0.0
        self.retune()

    def retune(self) -> None:
        if self._random_phase:
            self.phase_rad = self._tuning_rng.uniform(0, 2 * np.pi)

    def run(
        self, samples: int, frequency: float, wander_rad: NDArray[np.float64] = _STEADY
    ) -> NDArray[np.complex64]:
        """Return the next `samples` values, at `frequency` cycles per sample from the carrier.

        `wander_rad` adds a phase to each `CHUNK` samples. Its last value lasts.
        """
        chunks = -(-samples // CHUNK)
        if len(self._white) < chunks:
            count = chunks + DRAWN_AHEAD
            fresh = self._noise_rng.standard_normal(count) if self._noise_rad else np.zeros(count)
            self._white = np.concatenate([self._white, fresh])
        jitter, self._white = self._white[:chunks], self._white[chunks:]
        tone = np.empty((chunks, CHUNK), np.complex64)
        step_rad = 2 * np.pi * (frequency + self._drift)
        self._jitter = _synthesize(
            self.phase_rad,
            step_rad,
            jitter,
            self._noise_rad,
            self._memory,
            self._jitter,
            wander_rad,
            tone,
        )
        self.phase_rad = (self.phase_rad + step_rad * samples) % (2 * np.pi)
        return tone.reshape(-1)[:samples]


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
        image = (1 - quadrature) / (1 + quadrature)

        dc_dbfs = impairments.dc_offset_dbfs
        dc_words = 0 if dc_dbfs is None else FULL_SCALE * 10 ** (dc_dbfs / 20)
        self._faults = np.array([self.gain, image, dc_words * dc_phase], np.complex64)
        self._step = 2 ** (12 - impairments.converter_bits)

    def transmit(
        self,
        words: Words,
        gain_db: NDArray[np.float64],
        unit_db: float,
        carrier: Signal,
        signal: Signal,
        first: int,
    ) -> None:
        """Write what goes on the air to `signal` (antennas, any), from column `first` on.

        Full scale at a gain of `unit_db` is 1.
        """
        if self._step > 1:
            steps = np.minimum(np.rint(words / self._step), FULL_SCALE // self._step - 1)
            words = (steps * self._step).astype(np.int16)
        _upconvert(as_pairs(words), self._faults, gain_db, unit_db, carrier, signal, first)

    def receive(
        self,
        signal: Signal,
        gain_db: NDArray[np.float64],
        rotation: NDArray[np.complex128],
        noise: NDArray[np.float32],
        levels: Levels,
        carrier: Signal,
    ) -> None:
        """Bring `signal` (antennas, samples) from the air to the converter's scale, in place.

        `noise` (samples · antennas · 2,) has unit variance, and is added first.
        """
        scales = levels.rx_scale, levels.noise_power, levels.converter_noise_power
        values = noise.view(np.complex64)
        _downconvert(signal, self._faults, gain_db, rotation, values, *scales, carrier)

    def quantize(self, signal: Signal) -> Words:
        """Round and saturate as the ADC does."""
        words = np.empty((signal.shape[1], len(signal), 2), np.int16)
        _quantize(signal.view(np.float32), float(self._step), as_pairs(words))
        return words


@kernel
def _synthesize(
    phase_rad: float,
    step_rad: float,
    jitter: NDArray[np.float64],
    jitter_rad: float,
    memory: float,
    state: float,
    wander_rad: NDArray[np.float64],
    tone: NDArray[np.complex64],
) -> float:
    """Fill `tone` (chunks, CHUNK). `jitter` (chunks,) is white; returns its filter's state."""
    ramp = np.empty(CHUNK, np.complex64)
    step, chunk_step = complex(math.cos(step_rad), math.sin(step_rad)), 1 + 0j
    for n in range(CHUNK):
        ramp[n] = chunk_step
        chunk_step *= step
    phasor, fresh = complex(math.cos(phase_rad), math.sin(phase_rad)), math.sqrt(1 - memory**2)
    for chunk in range(len(tone)):
        state = memory * state + fresh * jitter[chunk]
        angle = np.float32(jitter_rad * state + wander_rad[min(chunk, len(wander_rad) - 1)])
        start = np.complex64(phasor * complex(math.cos(angle), math.sin(angle)))
        for n in range(CHUNK):
            tone[chunk, n] = start * ramp[n]
        phasor *= chunk_step
    return state


@kernel
def _upconvert(
    pairs: NDArray[np.int32],
    faults: NDArray[np.complex64],
    gain_db: NDArray[np.float64],
    unit_db: float,
    carrier: Signal,
    signal: Signal,
    first: int,
) -> None:
    row = np.empty(len(carrier), np.int32)
    for antenna in range(len(signal)):
        take_row(pairs, len(signal), antenna, row)
        mirror, offset = faults[1, antenna], faults[2, antenna]
        size = 10.0 ** ((gain_db[antenna] - unit_db) / 20) / FULL_SCALE
        gain = np.complex64(faults[0, antenna] * size)
        for n in range(len(row)):
            i, q = np.float32(np.int16(row[n])), np.float32(np.int16(row[n] >> 16))
            x = np.complex64(complex(i, q))
            y = (x + mirror * x.conjugate() + offset) * gain * carrier[n]
            signal[antenna, np.uint64(first + n)] = y


@kernel
def _downconvert(
    signal: Signal,
    faults: NDArray[np.complex64],
    gain_db: NDArray[np.float64],
    rotation: NDArray[np.complex128],
    noise: Signal,
    scale: float,
    noise_power: float,
    converter_noise_power: float,
    carrier: Signal,
) -> None:
    antennas, samples = signal.shape
    for antenna in range(antennas):
        size = 10.0 ** (gain_db[antenna] / 20) * scale
        rms = np.float32(math.sqrt((noise_power + converter_noise_power / (size * size)) / 2))
        for n in range(samples):
            z = noise[np.uint64(n * antennas + antenna)]
            signal[antenna, n] += np.complex64(complex(rms * z.real, rms * z.imag))
        mirror, offset = faults[1, antenna], faults[2, antenna]
        gain = np.complex64(faults[0, antenna] * (size * rotation[antenna]) * FULL_SCALE)
        for n in range(samples):
            x = signal[antenna, n] * gain * carrier[n].conjugate()
            signal[antenna, n] = x + mirror * x.conjugate() + offset


@kernel
def _quantize(parts: NDArray[np.float32], words_per_step: float, pairs: NDArray[np.int32]) -> None:
    """Round and saturate `parts` (antennas, samples · 2) into `pairs` (samples · antennas,)."""
    step = np.float32(words_per_step)
    lowest, highest = np.float32(-FULL_SCALE), np.float32(FULL_SCALE) - step
    per_step = np.float32(1) / step
    rows = np.empty(parts.shape, np.int16)
    for antenna in range(len(parts)):
        for n in range(parts.shape[1]):
            level = np.rint(parts[antenna, n] * per_step) * step
            level = level if level > lowest else lowest
            rows[antenna, n] = np.int32(level if level < highest else highest)
    interleave(rows.view(np.int32), pairs)
