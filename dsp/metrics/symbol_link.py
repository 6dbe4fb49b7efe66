"""The paper's link model: y = √γ·H·W·s + n, each user applying U_kᴴ and knowing its own gain."""

import numpy as np
from numpy.typing import NDArray

from dsp.jit import kernel
from dsp.lanes.matmul import matmul
from dsp.modulation.qam import level_spacing, nearest_gray_code

Complex = NDArray[np.complex64]

CACHED_COEFFICIENTS = 2**16  # of Uᴴ·H at a time: 512 kB, which stay in the level-2 cache


def receive(
    channel: Complex, weights: Complex, equalizers: Complex, symbols: Complex, noise: Complex
) -> tuple[Complex, Complex]:
    """The signal and the noise of every stream, each (B, K·L, T), over the stream's own gain.

    `channel` is (B, K, N_R, N_T), `weights` (B, N_T, K·L), `equalizers` (B, K, N_R, L),
    `symbols` (B, K·L, T), and `noise` (B, K, N_R, T).
    """
    batch, users, _, streams = equalizers.shape
    channel, equalizers = np.ascontiguousarray(channel), np.ascontiguousarray(equalizers)
    weights = np.ascontiguousarray(weights)
    step = max(1, CACHED_COEFFICIENTS // weights[0].size)
    equivalent = np.empty((min(step, batch), users * streams, channel.shape[-1]), np.complex64)
    coupling = np.empty((batch, users * streams, users * streams), np.complex64)
    for start in range(0, batch, step):
        part = slice(start, start + step)
        _combine(equalizers[part], channel[part], equivalent)
        coupling[part] = matmul(equivalent[: batch - start], weights[part])
    combined_noise = np.empty(symbols.shape, np.complex64)
    _combine(equalizers, noise, combined_noise)
    # A stream that gets nothing becomes NaN, which is decided as one fixed point.
    with np.errstate(all="ignore"):
        inverse_gains = 1 / np.einsum("bii->bi", coupling)[..., None]
        return matmul(coupling, symbols) * inverse_gains, combined_noise * inverse_gains


def count_errors(
    labels: NDArray[np.uint8], signal: Complex, noise: Complex, snr_db: float, bits_per_symbol: int
) -> NDArray[np.int64]:
    """The bit errors (B,) in `labels` (B, K·L, T), from what `receive` gave for unit noise.

    `snr_db` is the power of all K·L streams together, over the noise of one antenna.
    """
    noise_scale = np.sqrt(labels.shape[1] * 10 ** (-snr_db / 10))
    errors = np.empty(len(labels), np.int64)
    _count(
        labels.reshape(len(labels), -1),
        signal.reshape(len(labels), -1).view(np.float32),
        noise.reshape(len(labels), -1).view(np.float32),
        np.float32(noise_scale),
        np.float32(1 / level_spacing(bits_per_symbol)),
        bits_per_symbol // 2,
        errors,
    )
    return errors


@kernel
def _combine(equalizers: Complex, by_antenna: Complex, by_stream: Complex) -> None:
    batch, users, antennas, streams = equalizers.shape
    for b in range(batch):
        for k in range(users):
            for stream in range(streams):
                row = by_stream[b, k * streams + stream]
                row[:] = 0
                for antenna in range(antennas):
                    factor = np.conj(equalizers[b, k, antenna, stream])
                    heard = by_antenna[b, k, antenna]
                    for n in range(row.size):
                        row[n] += factor * heard[n]


@kernel
def _count(
    labels: NDArray[np.uint8],
    signal: NDArray[np.float32],
    noise: NDArray[np.float32],
    noise_scale: np.float32,
    steps_per_unit: np.float32,
    bits_per_axis: int,
    errors: NDArray[np.int64],
) -> None:
    levels = np.float32(1 << bits_per_axis)
    for b in range(labels.shape[0]):
        total = 0
        for n in range(labels.shape[1]):
            real = (signal[b, 2 * n] + noise_scale * noise[b, 2 * n]) * steps_per_unit
            imag = (signal[b, 2 * n + 1] + noise_scale * noise[b, 2 * n + 1]) * steps_per_unit
            high, low = nearest_gray_code(real, levels), nearest_gray_code(imag, levels)
            total += _ones_in_byte(np.uint8((high << bits_per_axis) | low) ^ labels[b, n])
        errors[b] = total


@kernel
def _ones_in_byte(byte: np.uint8) -> int:
    pairs = np.uint8(byte - ((byte >> 1) & 0x55))
    nibbles = np.uint8((pairs & 0x33) + ((pairs >> 2) & 0x33))
    return int((nibbles + (nibbles >> 4)) & 0x0F)
