"""A MIMO channel as filter taps that change with time."""

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike, NDArray

# Their autocorrelation follows Jakes' J0 for four periods of the Doppler frequency.
DOPPLER_SINUSOIDS = 16


@dataclass(frozen=True, eq=False)
class FadingChannel:
    """h(t) = Σ components[s] · exp(2πj · shifts_hz[s] · t), as taps at the sample rate.

    Two equal paths, one sample apart, add up at the carrier and cancel at half the sample rate:

    >>> channel = FadingChannel(np.full((1, 2, 1, 1), 0.5, np.complex64))
    >>> abs(channel.response([0, 0.5])).ravel().round(3).tolist(), channel.mean_gain
    ([1.0, 0.0], 0.5)
    """

    components: NDArray[np.complex64]  # (sinusoids, taps, K·N_R, N_T)
    shifts_hz: NDArray[np.float64] = field(default_factory=lambda: np.zeros(1))  # (sinusoids,)
    doppler_hz: float = 0.0  # the limit of the shifts; 0 for a static channel
    lead_samples: int = 0  # the tap of a path without delay: interpolation needs earlier ones

    @property
    def antennas(self) -> tuple[int, int]:
        """(K·N_R, N_T)."""
        return self.components.shape[2], self.components.shape[3]

    @cached_property
    def mean_gain(self) -> float:
        """The power gain of this realization, averaged over time and antenna pairs."""
        energy = np.sum(np.abs(self.components) ** 2, dtype=np.float64)
        return float(energy / np.prod(self.antennas))

    def taps(self, time_s: float = 0.0) -> NDArray[np.complex64]:
        """The impulse response at `time_s`, (taps, K·N_R, N_T)."""
        if not self.doppler_hz:
            return self.components[0]
        turns = np.exp(2j * np.pi * self.shifts_hz * time_s).astype(np.complex64)
        return np.tensordot(turns, self.components, 1)

    def response(self, cycles_per_sample: ArrayLike, time_s: float = 0.0) -> NDArray[np.complex64]:
        """The frequency response (frequencies, K·N_R, N_T), without the delay of the lead."""
        taps = self.taps(time_s)
        delays = np.arange(len(taps)) - self.lead_samples
        turns = np.exp(-2j * np.pi * np.outer(np.asarray(cycles_per_sample), delays))
        return np.tensordot(turns.astype(np.complex64), taps, 1)

    def with_moving_share(self, share: float) -> "FadingChannel":
        """The channel with at most `share` of its power in motion, and the same mean gain."""
        moves = self.shifts_hz != 0
        powers = np.asarray(np.sum(np.abs(self.components) ** 2, axis=(1, 2, 3), dtype=np.float64))
        if share >= 1 or powers[moves].sum() <= share * powers.sum():
            return self
        kept = share * powers.sum() / powers[moves].sum()
        moving = self.components[moves]
        still = self.components[~moves].sum(axis=0) + (1 - kept) ** 0.5 * moving.sum(axis=0)
        still *= np.sqrt((1 - share) * powers.sum() / np.sum(np.abs(still) ** 2))
        # What stands still is the channel at time 0. With these signs, what moves is unlike it.
        signs = (-1.0) ** np.arange(len(moving))[:, None, None, None]
        components = np.concatenate([still[None], moving * signs * kept**0.5])
        shifts_hz = np.append(0.0, self.shifts_hz[moves])
        return replace(self, components=components.astype(np.complex64), shifts_hz=shifts_hz)

    def scaled_to_unit_gain(self) -> "FadingChannel":
        """The same channel at a mean gain of 1, by one factor for all users."""
        return replace(self, components=self.components * np.float32(self.mean_gain**-0.5))


def complex_gaussian(rng: np.random.Generator, shape: tuple[int, ...]) -> NDArray[np.complex64]:
    """Independent circular Gaussian values of unit power."""
    parts = rng.standard_normal((*shape, 2), np.float32)
    parts *= np.float32(np.sqrt(0.5))
    return parts.view(np.complex64)[..., 0]


def jakes_shifts_hz(doppler_hz: float) -> NDArray[np.float64]:
    """The Doppler shifts of waves that arrive evenly from all around; one 0 if nothing moves."""
    if not doppler_hz:
        return np.zeros(1)
    return doppler_hz * np.cos(np.pi * (np.arange(DOPPLER_SINUSOIDS) + 0.5) / DOPPLER_SINUSOIDS)


def jakes_components(
    rng: np.random.Generator, shape: tuple[int, ...], doppler_hz: float
) -> NDArray[np.complex64]:
    """Independent Gaussian amplitudes (sinusoids, *shape) for `jakes_shifts_hz`, of unit sum power.

    Their sum is drawn first, so that a seed starts from one channel at any Doppler frequency.
    """
    start = complex_gaussian(rng, (1, *shape))
    if not doppler_hz:
        return start
    spread = complex_gaussian(rng, (DOPPLER_SINUSOIDS, *shape)) * DOPPLER_SINUSOIDS**-0.5
    return start / DOPPLER_SINUSOIDS + spread - spread.mean(axis=0)
