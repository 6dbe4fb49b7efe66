"""What the tracking tones show: carrier and sampling offset, phase noise, and damage."""

import math
from dataclasses import dataclass
from statistics import median

import numpy as np
from numpy.typing import NDArray

from dsp.constants import TINY
from dsp.jit import kernel
from dsp.receiver.bursts import Scatter, measure_scatter, shell_sorted
from dsp.receiver.damage import is_intact

LAG_GROWTH = 3  # each lag must be known to within half a turn from the one before
LOUDEST = 3  # times the typical power; a louder symbol is scaled down, and so cannot rule the fit
WANDER_RAD2 = 0.002  # phase steps of this variance add up to 0.4 rad in a hundred symbols


@dataclass(frozen=True)
class Track:
    """Tone k has turned by t·(turn + k·slope) + wander[t] at symbol t, counted from the middle."""

    turn_rad: float
    slope_rad: float
    wander_rad: NDArray[np.float64]  # (symbols,)
    intact: bool  # False if the tones changed within the frame: samples were lost, or a radio
    scatter: Scatter


def track_tones(
    tones: NDArray[np.complex64],
    subcarriers: NDArray[np.int64],
    cells: NDArray[np.complex64] | None = None,
    clipped: bool = False,
) -> Track:
    """Follow `tones` (antennas, symbols, tones), which would be constant on ideal radios.

    `cells` (antennas, symbols, any) is the rest of the frame, whose power a burst is judged by.
    If the converter has `clipped`, only a strong one counts.
    """
    symbols = tones.shape[1]
    scatter = measure_scatter(tones, tones if cells is None else cells, clipped)
    calm = _limited(scatter.tones) if scatter.power_ratio > LOUDEST else scatter.tones
    nothing = np.zeros(symbols)
    turn, slope = _fit_offsets(calm, subcarriers)
    steady = derotate(tones, subcarriers, turn, slope, nothing)
    intact = is_intact(steady, scatter.step_variance, nothing)
    if calm is not tones:
        steady = derotate(calm, subcarriers, turn, slope, nothing)
    if scatter.levels is not None:
        # A jump that hid in a burst shows between the symbols on both sides of it.
        guessed = np.where(scatter.levels > 1, scatter.noise_power * tones[:, 0].size, 0.0)
        intact = intact and is_intact(steady, scatter.step_variance, guessed)

    phases, variance = _common_phases(steady)
    if scatter.wander_rad2 > WANDER_RAD2 and np.abs(np.diff(phases)).max() > np.pi:
        # The phase goes all round, so the tones have no mean until it is taken out.
        turns = np.angle(np.vecdot(steady[:, :-1], steady[:, 1:]).sum(axis=0))
        walk = np.concatenate([[0.0], np.cumsum(turns, dtype=float)])
        phases, variance = _common_phases(derotate(calm, subcarriers, turn, slope, walk))
        phases += walk
    if scatter.levels is not None:  # interpolated tones look free of noise
        power = np.vdot(steady, steady).real / symbols
        variance = max(variance, scatter.noise_power / (2 * power + TINY))
    wander = _denoise(phases, variance)
    return Track(turn, slope, wander, intact, scatter)


def _limited(tones: NDArray[np.complex64]) -> NDArray[np.complex64]:
    loudness = np.vecdot(tones, tones).real.sum(axis=0)
    limit = LOUDEST * median(loudness.tolist())
    if not loudness.max() > limit > 0:
        return tones
    return np.ascontiguousarray(tones * np.sqrt(limit / np.maximum(loudness, limit))[:, None])


@kernel
def derotate(
    cells: NDArray[np.complex64],
    subcarriers: NDArray[np.int64],
    turn_rad: float,
    slope_rad: float,
    wander_rad: NDArray[np.float64],
) -> NDArray[np.complex64]:
    """Undo a `Track` on `subcarriers`, the first columns of `cells` (antennas, symbols, any)."""
    antennas, symbols, count = len(cells), cells.shape[1], len(subcarriers)
    steady, ramp = np.empty((antennas, symbols, count), np.complex64), np.empty(count, np.complex64)
    phasors, strides = np.empty(count, np.complex128), np.empty(count, np.complex128)
    for k in range(count):
        rate = turn_rad + slope_rad * subcarriers[k]
        phasors[k], strides[k] = _phasor(rate * (symbols - 1) / 2), _phasor(-rate)
    for t in range(symbols):
        unwander = _phasor(-wander_rad[t])
        for k in range(count):
            ramp[k] = phasors[k] * unwander
            phasors[k] *= strides[k]
        for a in range(antennas):
            for k in range(count):
                steady[a, t, k] = cells[a, t, k] * ramp[k]
    return steady


@kernel
def _phasor(angle_rad: float) -> complex:
    return complex(math.cos(angle_rad), math.sin(angle_rad))


@kernel
def _fit_offsets(
    tones: NDArray[np.complex64], subcarriers: NDArray[np.int64]
) -> tuple[float, float]:
    """Compare symbols ever further apart, each time refining what the last lag gave."""
    antennas, symbols, count = tones.shape
    longest = symbols * 2 // 3  # the lag with the least error
    products = np.empty(count, np.complex128)
    turn = slope = 0.0
    lag = 1
    while True:
        total = 0j
        for k in range(count):
            product = 0j
            for a in range(antennas):
                for t in range(symbols - lag):
                    product += tones[a, t, k].conjugate() * tones[a, t + lag, k]
            products[k] = product * _phasor(-lag * (turn + slope * subcarriers[k]))
            total += products[k]
        common = math.atan2(total.imag, total.real)

        # A weighted straight line through the angles y that remain, over the subcarriers x.
        weights = x = y = xx = xy = 0.0
        for k in range(count):
            rest = products[k] * _phasor(-common)
            weight, angle = abs(rest) + TINY, math.atan2(rest.imag, rest.real)
            weights += weight
            x, xx = x + weight * subcarriers[k], xx + weight * subcarriers[k] * subcarriers[k]
            y, xy = y + weight * angle, xy + weight * subcarriers[k] * angle
        x, y, xx, xy = x / weights, y / weights, xx / weights, xy / weights
        tilt = (xy - x * y) / (xx - x * x + 1e-9)
        turn += (common + y - tilt * x) / lag
        slope += tilt / lag
        if lag == longest:
            return turn, slope
        lag = min(lag * LAG_GROWTH, longest)


@kernel
def _common_phases(steady: NDArray[np.complex64]) -> tuple[NDArray[np.float64], float]:
    """Each symbol's phase against the tones' mean m, and the variance that noise gives it.

    The phase of a symbol x[t] is that of mᴴx[t], and the step |x[t + 1] − x[t]|² / 2 measures
    the noise.
    """
    antennas, symbols, count = steady.shape
    likeness, steps = np.zeros(symbols, np.complex128), np.zeros(symbols - 1)
    phases, power = np.empty(symbols), TINY
    for a in range(antennas):
        for k in range(count):
            x, mean = steady[a, :, k], 0j
            for t in range(symbols):
                mean += x[t]
            mean *= 1 / symbols
            power += (mean.conjugate() * mean).real
            for t in range(symbols):
                likeness[t] += mean.conjugate() * x[t]
            for t in range(symbols - 1):
                step = x[t + 1] - x[t]
                steps[t] += (step.conjugate() * step).real / 2
    for t in range(symbols):
        phases[t] = math.atan2(likeness[t].imag, likeness[t].real)
    ranked = shell_sorted(steps)
    usual_step = (ranked[(symbols - 2) // 2] + ranked[(symbols - 1) // 2]) / 2
    return phases, usual_step / (antennas * count) / (2 * power)


@kernel
def _denoise(phases: NDArray[np.float64], variance: float) -> NDArray[np.float64]:
    """A Wiener filter by octaves: phase noise is followed only where it stands above the noise.

    The waves of the cosine transform follow from cos (k+1)θ = 2 cos θ cos kθ − cos (k−1)θ.
    """
    count = len(phases)
    cosine, wave, last = np.empty(count), np.empty(count), np.empty(count)
    octave, result = np.empty(count), np.empty(count)
    for t in range(count):
        cosine[t] = last[t] = math.cos(math.pi * (t + 0.5) / count)
        wave[t], octave[t], result[t] = 1, 0, 0
    first, stop = 0, 4
    while first < count:
        power, stop = 0.0, min(stop, count)
        for k in range(first, stop):
            overlap, norm = 0.0, count / 2 if k else count
            for t in range(count):
                overlap += phases[t] * wave[t]
            power += overlap * overlap / norm / (stop - first)
            for t in range(count):
                octave[t] += overlap / norm * wave[t]
                wave[t], last[t] = 2 * cosine[t] * wave[t] - last[t], wave[t]
        gain = 1 - variance / power if power > variance else 0.0
        for t in range(count):
            result[t] += gain * octave[t]
            octave[t] = 0
        first, stop = stop, 2 * stop
    return result
