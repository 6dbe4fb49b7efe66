"""Filter taps that have a given frequency response."""

import numpy as np
from numpy.typing import NDArray

from dsp.channels.fading import FadingChannel

# Nothing constrains the response outside the band. This penalty on the taps keeps it small.
RIDGE = 1e-4
CLOSE_ENOUGH = 2 * RIDGE  # a perfect fit still pays the penalty
WORTH_MORE_TAPS = 1.5  # a longer filter also fits noise, so it must lower the error this much
LENGTHS_TRIED = 16
PROBED_LINKS = 32  # enough antenna pairs to show where the delays lie


def fit_taps(
    response: NDArray[np.complex64], cycles_per_sample: NDArray[np.float64], most_taps: int
) -> tuple[FadingChannel, float]:
    """The shortest static channel with `response` (frequencies, K·N_R, N_T), by least squares.

    A delay that all paths share costs no taps. Also returns the share of power left unexplained.
    """
    links = response.reshape(len(response), -1).astype(np.complex128)
    probed = _probe(links)
    peak = _strongest_delay(probed, cycles_per_sample)
    delays = np.arange(peak - most_taps + 1, peak + most_taps)
    basis = np.exp(-2j * np.pi * np.outer(cycles_per_sample, delays))
    lengths = np.unique(np.geomspace(1, most_taps, LENGTHS_TRIED).round().astype(int))
    placings = [_best_window(basis, probed, length) for length in lengths]
    tolerated = max(CLOSE_ENOUGH, WORTH_MORE_TAPS * min(error for error, _ in placings))
    window = next(window for error, window in placings if error <= tolerated)

    taps = _ridge_inverse(basis[:, window]) @ (basis[:, window].conj().T @ links)
    error = np.linalg.norm(basis[:, window] @ taps - links) ** 2 / np.linalg.norm(links) ** 2
    components = taps.reshape(1, -1, *response.shape[1:]).astype(np.complex64)
    return FadingChannel(components, lead_samples=-int(delays[window][0])), float(error)


def _probe(links: NDArray[np.complex128]) -> NDArray[np.complex128]:
    """A few mixtures of all links, of unit power together, in which weak links count as much."""
    norms = np.linalg.norm(links, axis=0)
    mixtures = links[:, norms > 0] / norms[norms > 0]
    if mixtures.shape[1] > PROBED_LINKS:
        mixing = np.random.default_rng(0).standard_normal((mixtures.shape[1], PROBED_LINKS))
        mixtures = mixtures @ mixing
    return mixtures / np.linalg.norm(mixtures)


def _strongest_delay(links: NDArray[np.complex128], cycles_per_sample: NDArray[np.float64]) -> int:
    reach = len(cycles_per_sample) // 2  # evenly spaced frequencies tell no more delays apart
    delays = np.arange(-reach, reach + 1)
    profile = np.exp(2j * np.pi * np.outer(delays, cycles_per_sample)) @ links
    return int(delays[np.linalg.norm(profile, axis=1).argmax()])


def _best_window(
    basis: NDArray[np.complex128], links: NDArray[np.complex128], length: int
) -> tuple[float, slice]:
    """The least error of `length` neighbouring columns of `basis` that hold its middle one."""
    middle = basis.shape[1] // 2
    correlations = basis.conj().T @ links
    inverse = _ridge_inverse(basis[:, :length])  # the same for every window
    windows = [slice(start, start + length) for start in range(middle - length + 1, middle + 1)]
    errors = [1 - np.vdot(correlations[w], inverse @ correlations[w]).real for w in windows]
    return float(min(errors)), windows[np.argmin(errors)]


def _ridge_inverse(basis: NDArray[np.complex128]) -> NDArray[np.complex128]:
    gram = basis.conj().T @ basis + RIDGE * len(basis) * np.eye(basis.shape[1])
    return np.linalg.inv(gram).astype(np.complex128)
