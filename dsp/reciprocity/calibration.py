"""Relative calibration of BCU antennas, from one look at both directions of the same air.

The air is reciprocal and the radios are not. For user antenna k and BCU antenna a,

    downlink[k, a](f) = α_k(f) · uplink[k, a](f) · c_a(f).

c_a belongs to the antenna's two chains and lasts until the radio is tuned or slips. α_k belongs
to the user and is new in every frame. The BCU with the reference antenna measures α and shares
it; every BCU then finds the c of its own antennas.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from dsp.frame.layout import FrameLayout

OVERSAMPLING = 16  # of the search for a delay, which a parabola then refines
FILTER_DEGREE = 2  # of the polynomial in frequency that takes up unequal analog filters
Responses = NDArray[np.complex64]


@dataclass(frozen=True)
class Calibration:
    factors: Responses  # c: (antennas, subcarriers)
    coherence: NDArray[np.float64]  # (antennas,): the share of the downlink that c explains


def user_factors(
    layout: FrameLayout, downlink: Responses, uplink: Responses
) -> NDArray[np.float64]:
    """Measure α on the reference antenna, from responses of shape (user antennas, subcarriers).

    Returns (user antennas, 4): α's real and imaginary part, its delay in samples, and a weight
    that is low where the reference antenna hardly reaches the user. No channel can be had from
    them, since it cancels in the ratio.
    """
    products = downlink * uplink.conj()
    delays = _best_delays(layout, products)
    energy = np.vecdot(uplink, uplink).real + np.finfo(np.float32).tiny
    gains = np.vecdot(_delay_responses(layout, delays), products) / energy
    weights = energy / energy.max()
    return np.stack([gains.real, gains.imag, delays, weights], axis=1)


def calibrate(
    layout: FrameLayout, downlink: Responses, uplink: Responses, users: NDArray[np.float64]
) -> Calibration:
    """Find c from responses of shape (user antennas, antennas, subcarriers) and `user_factors`."""
    alpha = (users[:, 0] + 1j * users[:, 1])[:, None] * _delay_responses(layout, users[:, 2])
    roots = np.sqrt(users[:, 3, None, None])
    seen, expected = roots * downlink, roots * alpha[:, None] * uplink
    products = (seen * expected.conj()).sum(axis=0)
    powers = (np.abs(expected) ** 2).sum(axis=0)

    delay_lines = _delay_responses(layout, _best_delays(layout, products))
    shapes = np.vander(layout.data_frequencies, FILTER_DEGREE + 1)
    normal = shapes.T @ (powers[:, :, None] * shapes)
    matched = (products * delay_lines.conj()) @ shapes
    coefficients = (np.linalg.pinv(normal, hermitian=True) @ matched[:, :, None])[:, :, 0]
    explained = np.vecdot(coefficients, matched).real
    total = (np.abs(seen) ** 2).sum(axis=(0, 2)) + np.finfo(np.float32).tiny
    return Calibration(
        (coefficients @ shapes.T * delay_lines).astype(np.complex64), explained / total
    )


def _best_delays(
    layout: FrameLayout, responses: NDArray[np.complexfloating]
) -> NDArray[np.float64]:
    """For each row of `responses`, the pure delay that is most like it, in samples."""
    size = OVERSAMPLING * layout.fft_size
    spectrum = np.zeros((len(responses), size), np.complex128)
    spectrum[:, layout.data_subcarriers] = responses
    profile = np.abs(np.fft.ifft(spectrum))
    peak = profile.argmax(axis=1)
    before, at, after = (profile[np.arange(len(peak)), (peak + step) % size] for step in (-1, 0, 1))
    refinement = (after - before) / (2 * (2 * at - before - after) + np.finfo(float).tiny)
    return ((peak + size // 2) % size - size // 2 + refinement) / OVERSAMPLING


def _delay_responses(layout: FrameLayout, delays: NDArray[np.float64]) -> NDArray[np.complex128]:
    return np.exp(-2j * np.pi * np.outer(delays, layout.data_frequencies))
