"""Exact bit error rates of square Gray QAM."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from dsp.modulation.qam import level_spacing


def awgn_ber(snr_db: ArrayLike, bits_per_symbol: int) -> NDArray[np.float64]:
    """The BER in white Gaussian noise, at symbol energy over noise power `snr_db` (...)."""
    from scipy.special import erfc

    weights, margins = _boundaries(snr_db, bits_per_symbol)
    return erfc(np.sqrt(margins)) / 2 @ weights


def zero_forcing_ber(
    snr_db: ArrayLike, bits_per_symbol: int, antennas: int, users: int
) -> NDArray[np.float64]:
    """The BER of zero-forcing to one-antenna users on independent Rayleigh fading.

    `snr_db` (...) is the total transmit power over the noise power. Each user's SNR is that,
    over `users`, times a Gamma(antennas − users + 1) variable.
    """
    from scipy.special import betainc

    if not 1 <= users <= antennas:
        raise ValueError(f"users must be from 1 to antennas ({antennas}), not {users}.")
    weights, margins = _boundaries(snr_db, bits_per_symbol)
    # A Gaussian over the root of a Gamma variable is Student's t, whose tail this is.
    return betainc(antennas - users + 1, 0.5, 1 / (1 + margins / users)) / 2 @ weights


def _boundaries(
    snr_db: ArrayLike, bits_per_symbol: int
) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """The BER as Σ weight · P(noise passes a decision boundary), over their distances.

    Returns the weights (distances,) and each distance² over the noise power (..., distances).
    """
    spacing = level_spacing(bits_per_symbol)
    bits_per_axis = bits_per_symbol // 2
    position = np.arange(2**bits_per_axis)
    gray = position ^ (position >> 1)
    weights = np.zeros(position.size - 1)
    for sent in position:
        wrong_bits = np.bitwise_count(gray[sent:] ^ gray[sent]).astype(int)
        weights[: wrong_bits.size - 1] += np.diff(wrong_bits)
    weights *= 2 / (position.size * bits_per_axis)  # noise downward mirrors noise upward
    snr = 10 ** (np.asarray(snr_db, float)[..., None] / 10)
    return weights, snr * ((position[:-1] + 0.5) * spacing) ** 2
