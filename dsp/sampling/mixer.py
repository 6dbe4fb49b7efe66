"""Frequency shifts."""

import numpy as np
from numpy.typing import NDArray

from dsp.jit import kernel

# An oscillator is one exact phasor for each chunk, times a ramp that all chunks share.
CHUNK = 32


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


@kernel
def _fill(phases: NDArray[np.float64], step_rad: float, tone: NDArray[np.complex64]) -> None:
    ramp = np.empty(CHUNK, np.complex64)
    for n in range(CHUNK):
        ramp[n] = complex(np.cos(step_rad * n), np.sin(step_rad * n))
    for chunk in range(len(phases)):
        phasor = np.complex64(complex(np.cos(phases[chunk]), np.sin(phases[chunk])))
        for n in range(CHUNK):
            tone[chunk, n] = phasor * ramp[n]
