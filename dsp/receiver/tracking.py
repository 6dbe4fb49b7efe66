"""What the tracking tones show: carrier and sampling offset, phase noise, and damage."""

from dataclasses import dataclass

import numpy as np
import scipy.fft
from numpy.typing import NDArray

LAG_GROWTH = 3  # each lag must be known to within half a turn from the one before
WINDOW = 8  # symbols judged together for damage
DAMAGE_SHARE = 0.1  # of the tones' power; a slip of one radio in four changes more than this
NOISE_ALLOWANCE = 3.5  # noise in the worst window over that in the best stays below this
COLLAPSE_SIGMAS = 6


@dataclass(frozen=True)
class Track:
    """Tone k has turned by t·(turn + k·slope) + wander[t] at symbol t, counted from the middle."""

    turn_rad: float
    slope_rad: float
    wander_rad: NDArray[np.float64]  # (symbols,)
    intact: bool  # False if the tones changed within the frame: samples were lost, or a radio


def track_tones(tones: NDArray[np.complex64], subcarriers: NDArray[np.int64]) -> Track:
    """Follow `tones` (antennas, symbols, tones), which would be constant on ideal radios."""
    turn, slope = _fit_offsets(tones, subcarriers)
    steady = tones * phase_ramp(tones.shape[1], subcarriers, turn, slope, 0.0)
    mean = steady.mean(axis=1, keepdims=True)
    power = float((np.abs(mean) ** 2).sum()) + np.finfo(np.float32).tiny
    likeness = np.vecdot(mean, steady).sum(axis=0) / power  # (symbols,), 1 if nothing changed

    # Noise per symbol, summed over the tones, from the frame's quietest stretch.
    steps = (np.abs(np.diff(steady, axis=1)) ** 2).sum(axis=(0, 2)) / 2
    quietest = _windows(steps).min()
    phase_variance = float(np.median(steps)) / mean.size / (2 * power)
    wander = _denoise(np.angle(likeness), phase_variance)

    residual = (np.abs(steady - mean * np.exp(1j * wander)[:, None]) ** 2).sum(axis=(0, 2))
    changed = _windows(residual).max() > NOISE_ALLOWANCE * quietest + DAMAGE_SHARE * power
    doubt = COLLAPSE_SIGMAS * np.sqrt(phase_variance / WINDOW)
    collapsed = _windows(likeness.real).min() < min(0.5, 1 - doubt)
    return Track(turn, slope, wander, not (changed or collapsed))


def phase_ramp(
    symbols: int,
    subcarriers: NDArray[np.int64],
    turn_rad: float,
    slope_rad: float,
    wander_rad: float | NDArray[np.float64],
) -> NDArray[np.complex64]:
    """Return (symbols, subcarriers): the factors that undo a `Track`."""
    time = np.arange(symbols) - (symbols - 1) / 2
    angle = np.outer(-time.astype(np.float32), (slope_rad * subcarriers).astype(np.float32))
    angle -= (time * turn_rad + wander_rad).astype(np.float32)[:, None]
    ramp = np.empty(angle.shape, np.complex64)
    ramp.real, ramp.imag = np.cos(angle), np.sin(angle)
    return ramp


def _fit_offsets(
    tones: NDArray[np.complex64], subcarriers: NDArray[np.int64]
) -> tuple[float, float]:
    """Compare symbols ever further apart, each time refining what the last lag gave."""
    longest = tones.shape[1] * 2 // 3  # the lag with the least error
    series = np.ascontiguousarray(tones.transpose(2, 0, 1))
    turn = slope = 0.0
    lag = 1
    while True:
        products = np.vecdot(series[..., :-lag], series[..., lag:]).sum(axis=1)
        products = products * np.exp(-1j * lag * (turn + slope * subcarriers))
        weights = np.abs(products) + np.finfo(np.float32).tiny
        weights /= weights.sum()
        common = np.angle(products.sum())
        angles = np.angle(products * np.exp(-1j * common))
        centre = weights @ subcarriers
        offsets = subcarriers - centre
        tilt = (weights * offsets) @ angles / (weights @ offsets**2 + 1e-9)
        turn += (common + weights @ angles - tilt * centre) / lag
        slope += tilt / lag
        if lag == longest:
            return float(turn), float(slope)
        lag = min(lag * LAG_GROWTH, longest)


def _denoise(phases: NDArray[np.floating], variance: float) -> NDArray[np.float64]:
    """A Wiener filter by octaves: phase noise is followed only where it stands above the noise."""
    spectrum = scipy.fft.dct(phases.astype(np.float64), norm="ortho")
    first, stop = 0, 4
    while first < len(spectrum):
        octave = spectrum[first:stop]
        power = octave @ octave / len(octave)
        octave *= 1 - variance / power if power > variance else 0
        first, stop = stop, 2 * stop
    return scipy.fft.idct(spectrum, norm="ortho")


def _windows(values: NDArray[np.floating]) -> NDArray[np.float64]:
    return np.convolve(values, np.full(WINDOW, 1 / WINDOW), "valid")
