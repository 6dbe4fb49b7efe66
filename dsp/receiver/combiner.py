"""From a user's antennas to its streams."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from dsp.constants import TINY
from dsp.frame.layout import FrameLayout
from dsp.jit import kernel
from dsp.receiver.equations import energy, solve_positive

NOISE_FLOOR = 1e-9  # of the received power, so that a silent antenna cannot divide by zero
SERVED_SIGMAS = 6  # above noise alone; pilots at an SNR of -15 dB still pass
SPOILED = 3  # the error of the channel estimate over the noise in one cell; 1/16 without a burst


@dataclass(frozen=True)
class NoiseModel:
    """What it takes to tell the noise after combining."""

    factors: NDArray[np.complex64]  # (own streams, antennas, subcarriers): w*
    channels: NDArray[np.complex64]  # (antennas, all streams, subcarriers)
    first_own: int
    noise: NDArray[np.float64]  # (antennas,): in one cell that no burst hit
    channel_error: NDArray[np.float64]  # (antennas,): in each entry of `channels`

    def crosstalk(self) -> NDArray[np.float32]:
        """(own streams, subcarriers): the power that is left of all other streams."""
        heard = np.abs(np.einsum("laf,aif->lif", self.factors, self.channels)) ** 2
        own = np.arange(len(heard))
        heard[own, own + self.first_own] = 0
        return np.asarray(heard.sum(axis=1))

    def variance(self, levels: NDArray[np.float64]) -> NDArray[np.float32]:
        """(own streams, symbols, subcarriers), where bursts raise the noise by `levels`
        (antennas, symbols). Every stream's symbols come through the error of its channel."""
        noise = levels.T * self.noise + self.channel_error * self.channels.shape[1]
        through = noise.astype(np.float32) @ np.abs(self.factors) ** 2
        return np.asarray(through + self.crosstalk()[:, None])


@dataclass(frozen=True)
class Combined:
    symbols: NDArray[np.complex64]  # (own streams, data symbols, subcarriers), at unit gain
    leakage: NDArray[np.float64]  # (own streams, all streams): power that each brings, own = 1
    model: NoiseModel
    levels: NDArray[np.float64]  # (antennas, data symbols): by which bursts raised the noise

    @cached_property
    def hit(self) -> NDArray[np.bool_]:
        """(data symbols,): those that a burst of interference hit. It reaches all of them if it
        leaves too few pilots, since each is then combined by a channel full of its noise."""
        spoiled = (self.model.channel_error > SPOILED * self.model.noise).any()
        return np.asarray((self.levels.max(axis=0) > 1) | spoiled)

    @cached_property
    def noise_variance(self) -> NDArray[np.float32]:
        """The expected |symbol − sent point|² of each of `symbols`, bursts included."""
        return self.model.variance(self.levels)


def combine(
    layout: FrameLayout,
    grid: NDArray[np.complex64],
    streams: range,
    reject_interference: bool,
    levels: NDArray[np.float64] | None = None,
) -> Combined | None:
    """Combine `grid` (antennas, symbols, subcarriers) into the user's `streams`.

    The precoded pilots give the channel g_i of every stream i, the other users' too. MMSE-IRC is
    then w_l = (Σ g_i g_iᴴ + N)⁻¹ g_l, scaled so that w_lᴴ g_l = 1. Without rejection, the sum
    runs over the user's own streams. Nothing is smoothed across subcarriers, because a precoder
    may jump from one to the next.

    `levels` (antennas, symbols) is how many times a burst raised the noise, and 1 elsewhere.

    Returns None if the user's own pilots are absent: the BCUs had no channel to serve it by.
    """
    antennas, _, subcarriers = grid.shape
    if levels is None:
        levels = np.ones(grid.shape[:2])
    if levels[:, layout.pilots].max() > 1:
        channels, noise, error = _estimate_around_bursts(layout, grid, levels[:, layout.pilots])
    else:
        channels = np.zeros((antennas, layout.streams, subcarriers), np.complex64)
        noise = np.empty(antennas)
        unexplained = grid[:, layout.pilots].copy()
        _despread(unexplained, layout.pilot_codes, layout.pilot_phases, channels, noise)
        error = noise / layout.pilot_codes.shape[1]

    known = range(layout.streams) if reject_interference else streams
    systems = np.zeros((subcarriers, antennas, antennas + len(streams)), np.complex128)
    over_error = _set_up(channels, known.start, known.stop, noise, error, streams.start, systems)
    if (over_error - 1) * math.sqrt(subcarriers * antennas * len(streams)) < SERVED_SIGMAS:
        return None
    weights = solve_positive(systems).transpose(2, 1, 0).copy()

    factors = np.empty(weights.shape, np.complex64)
    leakage = np.zeros((len(streams), layout.streams))
    _scale_to_unit_gain(weights, channels, error, streams.start, factors, leakage)
    symbols = np.zeros((len(streams), layout.data_symbols, subcarriers), np.complex64)
    _weigh(factors, grid, layout.data.start, symbols)
    model = NoiseModel(factors, channels, streams.start, noise, error)
    return Combined(symbols, leakage, model, levels[:, layout.data])


def _estimate_around_bursts(
    layout: FrameLayout, grid: NDArray[np.complex64], levels: NDArray[np.float64]
) -> tuple[NDArray[np.complex64], NDArray[np.float64], NDArray[np.float64]]:
    """Weighted least squares, in which a pilot symbol counts by the inverse of its noise.

    Returns the channels, and for each antenna the noise and the power of the channels' error.
    """
    codes, pilots = layout.pilot_codes.astype(complex), grid[:, layout.pilots]
    streams, length = codes.shape
    weighted = codes.conj() / levels[:, None]
    spread = np.linalg.pinv(weighted @ codes.T, hermitian=True)
    fitted = spread @ weighted @ pilots
    rest = pilots - codes.T @ fitted
    noise = (np.vecdot(rest, rest).real / levels).sum(axis=1) / (length - streams) / grid.shape[2]
    noise += NOISE_FLOOR * np.mean(np.abs(fitted) ** 2) + TINY
    channels = np.ascontiguousarray(fitted * layout.pilot_phases.conj(), np.complex64)
    return channels, noise, noise * np.trace(spread, axis1=1, axis2=2).real / streams


# In the kernels, a and b are antennas, i is a stream, t a symbol and f a subcarrier.


@kernel
def _despread(
    pilots: NDArray[np.complex64],
    codes: NDArray[np.complex64],
    phases: NDArray[np.complex64],
    channels: NDArray[np.complex64],
    noise: NDArray[np.float64],
) -> None:
    """Move what each code explains from `pilots` to `channels`. What is left gives the `noise`."""
    antennas, length, subcarriers = pilots.shape
    received = 0.0
    for a in range(antennas):
        for i in range(len(codes)):
            g = channels[a, i]
            for t in range(length):
                chip = np.complex64(codes[i, t].conjugate() * (1 / length))
                for f in range(subcarriers):
                    g[f] += chip * pilots[a, t, f]
            for t in range(length):
                chip = codes[i, t]
                for f in range(subcarriers):
                    pilots[a, t, f] -= chip * g[f]
            for f in range(subcarriers):
                g[f] *= phases[i, f].conjugate()
            received += energy(g)
        left = 0.0
        for t in range(length):
            left += energy(pilots[a, t])
        noise[a] = left / (subcarriers * (length - len(codes)))
    for a in range(antennas):
        noise[a] += NOISE_FLOOR * received / channels.size + TINY


@kernel
def _set_up(
    g: NDArray[np.complex64],
    first_known: int,
    stop_known: int,
    noise: NDArray[np.float64],
    g_error: NDArray[np.float64],
    first_own: int,
    systems: NDArray[np.complex128],
) -> float:
    """Write [Σ g_i g_iᴴ + N | g_l] for each subcarrier. Returns the mean of |g_l|² / g_error."""
    subcarriers, antennas, columns = systems.shape
    own, over_error = columns - antennas, 0.0
    for a in range(antennas):
        for b in range(antennas):
            for i in range(first_known, stop_known):
                for f in range(subcarriers):
                    systems[f, a, b] += np.complex128(g[a, i, f]) * g[b, i, f].conjugate()
        for f in range(subcarriers):
            systems[f, a, a] += noise[a]
        for i in range(own):
            over_error += energy(g[a, first_own + i]) / g_error[a]
            for f in range(subcarriers):
                systems[f, a, antennas + i] = g[a, first_own + i, f]
    return over_error / (subcarriers * antennas * own)


@kernel
def _scale_to_unit_gain(
    w: NDArray[np.complex128],
    g: NDArray[np.complex64],
    g_error: NDArray[np.float64],
    first_own: int,
    factors: NDArray[np.complex64],
    leakage: NDArray[np.float64],
) -> None:
    """factors = w_l* / (w_lᴴ g_l), and the `leakage` is the mean of |w_lᴴ g_i / w_lᴴ g_l|².

    The weights null the estimate of g_i, so the power of its error, `g_error`, is added.
    """
    own, antennas, subcarriers = w.shape
    for stream in range(own):
        for f in range(subcarriers):
            gain = TINY
            for a in range(antennas):
                gain += (w[stream, a, f].conjugate() * g[a, first_own + stream, f]).real
            unseen = 0.0
            for a in range(antennas):
                factors[stream, a, f] = w[stream, a, f].conjugate() * (1 / gain)
                unseen += (w[stream, a, f].conjugate() * w[stream, a, f]).real * g_error[a]
            for i in range(g.shape[1]):
                heard = 0j
                for a in range(antennas):
                    heard += w[stream, a, f].conjugate() * g[a, i, f]
                power = (heard.conjugate() * heard).real + unseen * (i != first_own + stream)
                leakage[stream, i] += power / (gain * gain * subcarriers)


@kernel
def _weigh(
    factors: NDArray[np.complex64],
    grid: NDArray[np.complex64],
    first: int,
    symbols: NDArray[np.complex64],
) -> None:
    for stream in range(len(symbols)):
        for t in range(symbols.shape[1]):
            for a in range(len(grid)):
                cells = grid[a, first + t]
                for f in range(len(cells)):
                    symbols[stream, t, f] += factors[stream, a, f] * cells[f]
