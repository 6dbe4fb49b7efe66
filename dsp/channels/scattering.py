"""Channels of rich scattering: independent Rayleigh fading, and a large room."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from dsp.channels.delays import LEAD_SAMPLES, delay_taps
from dsp.channels.fading import FadingChannel, jakes_components, jakes_shifts_hz

# In time constants of the decay. The last echo is 26 dB under the first.
INDOOR_PATH_DELAYS = np.arange(13) / 2
INDOOR_DIRECT_SHARE = 0.25  # of the power: a Rice factor of −5 dB
INDOOR_CORRELATION = 0.3  # between neighbouring antennas of one BCU or one user
INDOOR_LINK_RANGE_DB = 3.0  # each BCU-user link is up to this much stronger or weaker


def rayleigh(
    rng: np.random.Generator,
    users: int,
    user_antennas: int,
    antennas: int,
    *,
    taps: int = 1,
    doppler_hz: float = 0.0,
) -> FadingChannel:
    """Independent Gaussian taps of equal power, with a mean gain of 1 in expectation."""
    components = jakes_components(rng, (taps, users * user_antennas, antennas), doppler_hz)
    components *= np.float32(taps**-0.5)
    return FadingChannel(components, jakes_shifts_hz(doppler_hz), doppler_hz)


def indoor(
    rng: np.random.Generator,
    users: int,
    user_antennas: int,
    bcu_sizes: Sequence[int],
    sample_rate_hz: float,
    *,
    delay_spread_s: float,
    doppler_hz: float = 0.0,
) -> FadingChannel:
    """A direct path and decaying echoes, of rms `delay_spread_s` and a mean gain of exactly 1."""
    direct = np.hstack([_direct_paths(rng, users, user_antennas, size) for size in bcu_sizes])
    links_db = rng.uniform(-1, 1, (users, len(bcu_sizes))) * INDOOR_LINK_RANGE_DB
    links = (10 ** (links_db / 20)).repeat(user_antennas, 0).repeat(bcu_sizes, 1)

    echoes = jakes_components(rng, (INDOOR_PATH_DELAYS.size, *direct.shape), doppler_hz)
    _correlate_neighbours(echoes.swapaxes(-1, -2), [user_antennas] * users)
    _correlate_neighbours(echoes, bcu_sizes)
    powers = np.exp(-INDOOR_PATH_DELAYS)
    powers *= (1 - INDOOR_DIRECT_SHARE) / powers.sum()
    spread = np.sqrt(powers @ INDOOR_PATH_DELAYS**2 - (powers @ INDOOR_PATH_DELAYS) ** 2)
    delays_samples = INDOOR_PATH_DELAYS / spread * delay_spread_s * sample_rate_hz
    filters = delay_taps(delays_samples) * np.sqrt(powers)
    components = filters.astype(np.complex64) @ echoes.reshape(*echoes.shape[:2], -1)
    components = components.reshape(len(echoes), -1, *direct.shape)

    shifts_hz = jakes_shifts_hz(doppler_hz)
    if doppler_hz:  # the direct path stands still, so it needs a sinusoid of its own
        components = np.concatenate([np.zeros_like(components[:1]), components])
        shifts_hz = np.append(0.0, shifts_hz)
    components[0, LEAD_SAMPLES] += np.sqrt(INDOOR_DIRECT_SHARE) * direct
    components *= links.astype(np.float32)
    return FadingChannel(components, shifts_hz, doppler_hz, LEAD_SAMPLES).scaled_to_unit_gain()


def _direct_paths(
    rng: np.random.Generator, users: int, user_antennas: int, antennas: int
) -> NDArray[np.complex128]:
    """Plane waves (K·N_R, M) between half-wavelength line arrays, users in sectors of their own."""
    departure_sines = 2 * (rng.permutation(users) + rng.uniform(0.25, 0.75, users)) / users - 1
    arrival_sines, starts = rng.uniform(-1, 1, (2, users, 1, 1))
    half_turns = (
        starts
        + arrival_sines * np.arange(user_antennas)[:, None]
        + departure_sines[:, None, None] * np.arange(antennas)
    )
    return np.exp(1j * np.pi * half_turns).reshape(-1, antennas)


def _correlate_neighbours(values: NDArray[np.complex64], group_sizes: Sequence[int]) -> None:
    """Correlate the last axis in place, by INDOOR_CORRELATION ** distance within each group."""
    fresh = (1 - INDOOR_CORRELATION**2) ** 0.5
    for stop, size in zip(np.cumsum(group_sizes), group_sizes, strict=True):
        for n in range(stop - size + 1, stop):
            values[..., n] = INDOOR_CORRELATION * values[..., n - 1] + fresh * values[..., n]
