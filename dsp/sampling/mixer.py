"""Frequency shifts."""

import numpy as np
from numpy.typing import NDArray

from dsp.jit import kernel

# An oscillator is one exact phasor for each chunk, times a ramp that all chunks share.
CHUNK = 32
MIXER_CHUNK = 256  # longer, since a mixer follows no phase noise


def oscillator(
    samples: int, frequency: float, phase_rad: float | NDArray[np.float64] = 0.0
) -> NDArray[np.complex64]:
    """Return exp(j(2π·frequency·n + phase)), with `frequency` in cycles per sample.

    `phase_rad` is one value, or one for each `CHUNK` samples.
    """
    chunks = -(-samples // CHUNK)
    phases = np.arange(chunks) * (2 * np.pi * frequency * CHUNK) + phase_rad
    tone = np.empty((chunks, CHUNK), np.complex64)
    _fill(phases, 2 * np.pi * frequency, tone)
    return tone.reshape(-1)[:samples]


def mix(
    samples: NDArray[np.complex64], dc: NDArray[np.complex64], frequency: float, gain: float
) -> NDArray[np.complex64]:
    """Return gain·(x − dc)·exp(j2π·frequency·n), for `samples` (antennas, n), each with a `dc`."""
    mixed = np.empty(samples.shape, np.complex64)
    for source, offset, target in zip(samples, dc, mixed, strict=True):
        _mix(source, offset, 2 * np.pi * frequency, gain, target)
    return mixed


@kernel
def _mix(
    source: NDArray[np.complex64],
    dc: np.complex64,
    step_rad: float,
    gain: float,
    target: NDArray[np.complex64],
) -> None:
    ramp = np.empty(MIXER_CHUNK, np.complex64)
    step, chunk_step, phasor = complex(np.cos(step_rad), np.sin(step_rad)), 1 + 0j, complex(gain)
    for n in range(MIXER_CHUNK):
        ramp[n] = chunk_step
        chunk_step *= step
    for first in range(0, len(source), MIXER_CHUNK):
        inputs, outputs, start = source[first:], target[first:], np.complex64(phasor)
        for n in range(min(MIXER_CHUNK, len(inputs))):
            outputs[n] = (inputs[n] - dc) * (start * ramp[n])
        phasor *= chunk_step


@kernel
def _fill(phases: NDArray[np.float64], step_rad: float, tone: NDArray[np.complex64]) -> None:
    ramp = np.empty(CHUNK, np.complex64)
    for n in range(CHUNK):
        ramp[n] = complex(np.cos(step_rad * n), np.sin(step_rad * n))
    for chunk in range(len(phases)):
        phasor = np.complex64(complex(np.cos(phases[chunk]), np.sin(phases[chunk])))
        for n in range(CHUNK):
            tone[chunk, n] = phasor * ramp[n]
