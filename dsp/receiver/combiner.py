"""From a user's antennas to its streams."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from dsp.frame.layout import FrameLayout

NOISE_FLOOR = 1e-9  # of the received power, so that a silent antenna cannot divide by zero
SERVED_SIGMAS = 6  # above noise alone; pilots at an SNR of -15 dB still pass


@dataclass(frozen=True)
class Combined:
    symbols: NDArray[np.complex64]  # (own streams, data symbols, subcarriers), at unit gain
    leakage: NDArray[np.float64]  # (own streams, all streams): power that each brings, own = 1


def combine(
    layout: FrameLayout, grid: NDArray[np.complex64], streams: range, reject_interference: bool
) -> Combined | None:
    """Combine `grid` (antennas, symbols, subcarriers) into the user's `streams`.

    The precoded pilots give the channel g_i of every stream i, the other users' too. MMSE-IRC is
    then w_l = (Σ g_i g_iᴴ + N)⁻¹ g_l, scaled so that w_lᴴ g_l = 1. Without rejection, the sum
    runs over the user's own streams. Nothing is smoothed across subcarriers, because a precoder
    may jump from one to the next.

    Returns None if the user's own pilots are absent: the BCUs had no channel to serve it by.
    """
    pilots = grid[:, layout.pilots]
    length = pilots.shape[1]
    despread = layout.pilot_codes.conj() @ pilots / np.float32(length)
    unexplained = np.abs(pilots - layout.pilot_codes.T @ despread) ** 2
    noise = unexplained.mean(axis=(1, 2)).astype(np.float64) * length / (length - layout.streams)

    channels = (despread * layout.pilot_phases.conj()).transpose(2, 0, 1).astype(np.complex128)
    noise += NOISE_FLOOR * np.vdot(channels, channels).real / channels.size + np.finfo(float).tiny
    own = channels[:, :, streams.start : streams.stop]  # (subcarriers, antennas, streams)
    over_noise = (np.abs(own) ** 2).mean(axis=(0, 2)) * length / noise
    if (over_noise.mean() - 1) * np.sqrt(own.size) < SERVED_SIGMAS:
        return None
    known = channels if reject_interference else own
    covariance = known @ known.conj().swapaxes(1, 2) + np.diag(noise)
    weights = np.linalg.solve(covariance, own).conj()
    weights /= (weights * own).sum(axis=1, keepdims=True) + np.finfo(np.float32).tiny

    factors = np.ascontiguousarray(weights.transpose(1, 2, 0), np.complex64)[:, :, None, :]
    symbols = factors[0] * grid[0, layout.data]
    for antenna in range(1, len(grid)):
        symbols += factors[antenna] * grid[antenna, layout.data]
    leakage = (np.abs(weights.swapaxes(1, 2) @ channels) ** 2).mean(axis=0)
    return Combined(symbols, leakage)
