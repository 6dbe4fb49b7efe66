"""Finds the symbols that a burst of interference hit, from how the pilot tones scatter.

Each symbol's tones are compared with the last symbol's, after the best common phase rotation.
That difference is blind to CFO, phase noise and fading. A burst raises it on both sides of a
symbol, where lost samples raise it on one. Nothing here knows the payload.
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from dsp.constants import TINY
from dsp.jit import kernel
from dsp.receiver.equations import energy

# Differences are set against their lower quartile.
FEWEST_CLEAN = 3  # differences in a frame, below which it passes for a noisy one
NOISE_SPAN = 30  # by which those of noise never differ from the lowest few
QUARTILE_OVER_MEAN = 0.78  # for noise at one or two antennas
ONSET = 7.0  # times that quartile. Noise at one antenna gets there in under 1e-7 of the symbols.
EDGE = 3.0  # likewise, next to a symbol that is hit
WIDE_ONSET = 5.0  # likewise, without the tones that one narrow carrier could spoil
NARROW_TONES = 2
# Clipping and phase noise come and go too, but stay far below the signal that carries them.
FAINTEST = 10 ** (-22 / 10)  # of a symbol's power
MOST_DISTORTION = 0.75  # likewise, in a difference of two symbols; a hard limiter gives 0.73
ICI_PER_STEP = 10  # the most ICI in a symbol, over the variance of the phase steps; the mean is 1/6
READABLE_STEPS_RAD2 = 0.1  # with more noise than this, a phase step is not worth reading
CHI_SQUARE_MEDIAN = 0.455  # of one degree of freedom


@dataclass(frozen=True)
class Scatter:
    """How one frame's tones change from symbol to symbol."""

    noise_power: float  # in one cell that no burst hit
    step_variance: float  # rad², of their common phase
    wander_rad2: float  # that less what noise explains, so perhaps negative; 0 if unreadable
    levels: NDArray[np.float64] | None  # (symbols,): noise over `noise_power`; None if all are 1
    tones: NDArray[np.complex64]  # with those that were hit replaced by a guess
    power_ratio: float  # no symbol of those is more than this many times as strong as another


def measure_scatter(
    tones: NDArray[np.complex64], cells: NDArray[np.complex64], clipped: bool = False
) -> Scatter:
    """Take `tones` (antennas, symbols, tones), and the whole frame's `cells` for its power."""
    size = tones[:, 0].size
    overlaps, by_tone, differences, power_ratio = _neighbours(tones)
    quartile = _lower_quartile(differences)
    noise = quartile / (QUARTILE_OVER_MEAN * (2 * size - 1))
    turn, step_variance, power, largest = _phase_steps(overlaps, differences, EDGE * quartile)
    by_noise = noise / power * (1 + noise / power * size / 2)
    wander = step_variance - by_noise if by_noise < READABLE_STEPS_RAD2 else 0.0

    levels = None
    if largest > ONSET * quartile:
        powers = size * _power(cells) + TINY
        # Distortion follows the signal, so it is louder in the precoded symbols, but not in share.
        usual = _lower_quartile(2 * differences / (powers[:-1] + powers[1:]))
        share = max(FAINTEST, ICI_PER_STEP * wander, ONSET * usual)
        floor = powers * (MOST_DISTORTION if clipped else min(share, MOST_DISTORTION))
        onsets = _on_both_sides(differences) > np.maximum(ONSET * quartile, quartile + floor)
        hit = _runs(tones, by_tone, onsets)
        if (clean_pairs := ~(hit[:-1] | hit[1:])).any() and hit.any():
            noise = float(differences[clean_pairs].mean()) / (2 * size - 1) + TINY
            tones, levels = _bridge(tones, hit, turn, max(0.0, wander), noise)
            power_ratio = math.inf
    return Scatter(noise, step_variance, wander, levels, tones, power_ratio)


def is_clipped(samples: NDArray[np.complex64]) -> bool:
    """Whether several I or Q values of one antenna share the peak, whatever full scale is."""
    sizes = np.abs(samples.view(np.float32))
    return bool(((sizes > 0.999 * sizes.max(axis=1, keepdims=True)).sum(axis=1) >= 3).any())


def _power(cells: NDArray[np.complex64]) -> NDArray[np.float64]:
    """(symbols,): the mean power of a cell."""
    return np.vecdot(cells, cells).real.mean(axis=0, dtype=float) / cells.shape[2]


def _runs(
    tones: NDArray[np.complex64], by_tone: NDArray[np.float64], onsets: NDArray[np.bool_]
) -> NDArray[np.bool_]:
    """(symbols,): the runs of raised symbols around `onsets`, seen without the worst tones."""
    best = np.log(by_tone + TINY).sum(axis=0).argsort()[:-NARROW_TONES]
    _, _, differences, _ = _neighbours(np.ascontiguousarray(tones[:, :, best]))
    over = _on_both_sides(differences) / _lower_quartile(differences)
    runs = np.cumsum(over <= EDGE)
    return (over > EDGE) & np.isin(runs, runs[onsets & (over > WIDE_ONSET)])


def _on_both_sides(differences: NDArray[np.float64]) -> NDArray[np.float64]:
    padded = np.concatenate([differences[:1], differences, differences[-1:]])
    return np.minimum(padded[:-1], padded[1:])


def _bridge(
    tones: NDArray[np.complex64],
    suspects: NDArray[np.bool_],
    turn_rad: float,
    wander_rad2: float,
    noise_power: float,
) -> tuple[NDArray[np.complex64], NDArray[np.float64] | None]:
    """Interpolate the tones across the `suspects`, and measure each against that guess."""
    clean, hit = np.flatnonzero(~suspects), np.flatnonzero(suspects)
    following = np.searchsorted(clean, hit)
    before, after = (
        clean[np.maximum(following - 1, 0)],
        clean[np.minimum(following, len(clean) - 1)],
    )
    span = after - before  # 0 at an end of the frame, where the nearest symbol is carried on
    share = (hit - before) / np.maximum(span, 1) * (span > 0)
    left, right = tones[:, before], tones[:, after] * np.exp(-1j * turn_rad * span)[:, None]
    rest = np.angle(np.vecdot(left, right).sum(axis=0))
    guess = left * (1 - share)[:, None] + right * (share * np.exp(-1j * rest))[:, None]
    guess *= np.exp(1j * (turn_rad * (hit - before) + share * rest))[:, None]

    # Under a weak burst, the tones know the phase better than a wandering oscillator keeps it.
    heard = tones[:, hit]
    offset = np.angle(np.vecdot(guess, heard).sum(axis=0))
    power = _power(heard - guess * np.exp(1j * offset)[:, None])
    guess_variance = wander_rad2 * np.abs(hit - before) * (1 - share)
    heard_variance = power / (2 * np.vecdot(guess, guess).real.sum(axis=0) + TINY)
    trust = guess_variance / (guess_variance + heard_variance + TINY)

    levels = np.ones(len(suspects))
    levels[hit] = np.where(power > EDGE * noise_power, power / noise_power, 1)
    bridged = tones.copy()
    bridged[:, hit] = guess * np.exp(1j * trust * offset)[:, None]
    return (bridged, levels) if levels.max() > 1 else (tones, None)


@kernel
def _neighbours(
    tones: NDArray[np.complex64],
) -> tuple[NDArray[np.complex128], NDArray[np.float64], NDArray[np.float64], float]:
    """x[t]ᴴx[t + 1], and the least |x[t + 1] − exp(jφ)·x[t]|²: for each tone, and for all.

    Last, the largest |x[t]|² over the smallest.
    """
    antennas, symbols, count = tones.shape
    overlaps, differences = np.empty(symbols - 1, np.complex128), np.zeros(symbols - 1)
    by_tone = np.zeros((symbols - 1, count))
    for t in range(symbols - 1):
        overlap = 0j
        for a in range(antennas):
            for k in range(count):
                overlap += np.complex128(tones[a, t, k]).conjugate() * tones[a, t + 1, k]
        overlaps[t] = overlap
        size = math.sqrt(overlap.real**2 + overlap.imag**2)
        rotation = overlap * (1 / size) if size else 1 + 0j
        for a in range(antennas):
            for k in range(count):
                step = tones[a, t + 1, k] - rotation * tones[a, t, k]
                by_tone[t, k] += step.real * step.real + step.imag * step.imag
        for k in range(count):
            differences[t] += by_tone[t, k]
    weakest, strongest = math.inf, 0.0
    for t in range(symbols):
        power = 0.0
        for a in range(antennas):
            power += energy(tones[a, t])
        weakest, strongest = min(weakest, power), max(strongest, power)
    return overlaps, by_tone, differences, strongest / weakest


@kernel
def _lower_quartile(differences: NDArray[np.float64]) -> float:
    """Of those within reach of the lowest few, so that it holds when most of a frame is hit.

    Digital silence, as in a gap that was filled with zeros, says nothing of the noise.
    """
    ranked, silent = shell_sorted(differences), 0
    while silent < len(ranked) and not ranked[silent] > 0:
        silent += 1
    stop = silent + FEWEST_CLEAN
    if stop >= len(ranked):
        return TINY
    while stop < len(ranked) and ranked[stop] < NOISE_SPAN * ranked[silent + FEWEST_CLEAN]:
        stop += 1
    return float(ranked[silent + (stop - silent) // 4])


@kernel
def _phase_steps(
    overlaps: NDArray[np.complex128], differences: NDArray[np.float64], calm_below: float
) -> tuple[float, float, float, float]:
    """Of the calm pairs of symbols: the mean step of the common phase, its variance, and the
    tones' power. Last, the largest of all differences."""
    total, power, count, largest = 0j, TINY, 0, 0.0
    for t in range(len(overlaps)):
        largest = max(largest, differences[t])
        if differences[t] <= calm_below:
            total += overlaps[t]
            power += math.sqrt(overlaps[t].real ** 2 + overlaps[t].imag ** 2)
    squares = np.zeros(len(overlaps))
    for t in range(len(overlaps)):
        if differences[t] <= calm_below:
            step = overlaps[t] * total.conjugate()
            squares[count] = math.atan2(step.imag, step.real) ** 2
            count += 1
    count = max(count, 1)
    variance = shell_sorted(squares[:count])[count // 2] / CHI_SQUARE_MEDIAN
    return math.atan2(total.imag, total.real), variance, power / count, largest


@kernel
def shell_sorted(values: NDArray[np.float64]) -> NDArray[np.float64]:
    """A sorted copy. Numba's own sort takes seconds to compile."""
    ranked, gap = values.copy(), len(values) // 3 + 1
    while True:
        for n in range(gap, len(ranked)):
            value, at = ranked[n], n
            while at >= gap and ranked[at - gap] > value:
                ranked[at] = ranked[at - gap]
                at -= gap
            ranked[at] = value
        if gap == 1:
            return ranked
        gap = gap // 3 + 1
