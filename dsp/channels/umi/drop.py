"""From rays to channel matrices: steps 11 and 12 of TR 38.901, section 7.5."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from dsp.channels.delays import LEAD_SAMPLES, delay_taps
from dsp.channels.fading import DOPPLER_SINUSOIDS, FadingChannel, jakes_shifts_hz
from dsp.channels.umi.arrays import element_amplitude, unit_phasors
from dsp.channels.umi.rays import Rays, draw_rays
from dsp.channels.umi.scenario import (
    LINE_OF_SIGHT,
    NO_LINE_OF_SIGHT,
    Real,
    Scenario,
    draw_users,
    mean_path_gain,
)

# The element's pattern and the mismatch of polarizations, averaged over many drops. It holds to
# 0.5 dB from 0.9 to 6 GHz, with or without a line of sight.
MEAN_ANTENNA_GAIN_DB = 2.2
LONGEST_RUN = 16
SAME_PLACE_WAVELENGTHS = 1e-9


@dataclass(frozen=True, eq=False)
class Drop:
    """One placing of the users, with the rays that reach them.

    >>> from dsp.channels.umi import panel_antennas
    >>> antennas = panel_antennas([8, 8], rows=2)
    >>> drop = draw_drop(np.random.default_rng(1), 3, 2, antennas, frequency_hz=3.5e9)
    >>> drop.response(np.arange(5) * 30e3).shape  # (frequencies, K·N_R, N_T)
    (5, 6, 16)
    """

    rays: Rays
    amplitudes: Real  # (K, 1): path loss and shadowing, over the mean gain of all drops
    headings_deg: Real  # (K, 1): where each user is walking
    antennas: Real  # (3, N_T), from `panel_antennas`
    user_antennas: int

    def response(self, frequencies_hz: Real) -> NDArray[np.complex64]:
        """The channel (frequencies, K·N_R, N_T) at offsets from the carrier."""
        return self._sum_rays(unit_phasors(-frequencies_hz[:, None, None] * self.rays.delays_s))

    def fading_channel(self, sample_rate_hz: float, doppler_hz: float = 0.0) -> FadingChannel:
        """The channel as taps. A ray's Doppler shift is rounded to one of a few sinusoids."""
        filters = delay_taps(self.rays.delays_s * sample_rate_hz)
        shifts_hz = jakes_shifts_hz(doppler_hz)
        arrival = np.radians(self.rays.aoa_deg - self.headings_deg)
        closing = np.cos(arrival) * np.sin(np.radians(self.rays.zoa_deg))
        nearest = np.minimum(np.arccos(closing) / np.pi * DOPPLER_SINUSOIDS, shifts_hz.size - 1)
        components = [
            self._sum_rays(filters * (nearest.astype(int) == n)) for n in range(shifts_hz.size)
        ]
        return FadingChannel(np.stack(components), shifts_hz, doppler_hz, LEAD_SAMPLES)

    def _sum_rays(self, weights: NDArray[np.inexact]) -> NDArray[np.complex64]:
        """(n, K·N_R, N_T): for each of `weights` (n, K, rays), the weighted sum of the rays."""
        rays, (count, users, _) = self.rays, weights.shape
        aod, zod, zoa = np.radians([rays.aod_deg, rays.zod_deg, rays.zoa_deg])
        directions = np.stack([np.sin(zod) * np.sin(aod), np.cos(zod)], axis=-1)
        places, place_of = np.unique(self.antennas[:2], axis=1, return_inverse=True)
        slant_of = (self.antennas[2] < 0).astype(int)

        gains = self.amplitudes * element_amplitude(rays.aod_deg, rays.zod_deg) / np.sqrt(2)
        slanted = gains * (rays.from_vertical + np.multiply.outer([1, -1], rays.from_horizontal))
        heights = np.arange(self.user_antennas)[:, None, None, None] / 2
        arriving = unit_phasors(heights * np.cos(zoa)) * slanted.astype(np.complex64)
        starts, offsets = (unit_phasors(part.T @ directions.mT) for part in _in_runs(places))
        summed = np.empty((users, count * self.user_antennas * 2, places.shape[1]), np.complex64)
        for user in range(users):
            steering = (starts[user, :, None] * offsets[user]).reshape(places.shape[1], -1)
            weighted = weights[:, user, None, None] * arriving[:, :, user]  # (n, N_R, 2, rays)
            summed[user] = weighted.reshape(summed.shape[1], -1) @ steering.T
        by_antenna = summed.reshape(users, count, self.user_antennas, -1).swapaxes(0, 1)
        channel = by_antenna.take(slant_of * places.shape[1] + place_of, axis=-1)
        return channel.reshape(count, -1, place_of.size)


def draw_drop(
    rng: np.random.Generator,
    users: int,
    user_antennas: int,
    antennas: Real,
    frequency_hz: float,
    line_of_sight: bool = False,
) -> Drop:
    """Place users with vertical half-wavelength arrays before `antennas` (`panel_antennas`).

    All users of all drops share one scale, which gives a mean gain of 1 in expectation.
    """
    scenario = LINE_OF_SIGHT if line_of_sight else NO_LINE_OF_SIGHT
    placed = draw_users(rng, users, scenario, frequency_hz)
    amplitudes = 10 ** ((placed.gain_db - mean_gain_db(scenario, frequency_hz)) / 20)
    rays = draw_rays(rng, placed, scenario)
    return Drop(rays, amplitudes, rng.uniform(0, 360, (users, 1)), antennas, user_antennas)


def mean_gain_db(scenario: Scenario, frequency_hz: float) -> float:
    """The true gain between two antennas, averaged over drops, which `draw_drop` takes out."""
    path_db = 10 * np.log10(mean_path_gain(scenario, frequency_hz))
    return float(path_db + MEAN_ANTENNA_GAIN_DB)


def _in_runs(places: Real) -> tuple[Real, Real]:
    """`places` (2, n) as the starts of equal runs, and the offsets within a run.

    A steering vector is then the product of two short ones, which takes far fewer sines.
    """
    for length in range(LONGEST_RUN, 1, -1):
        if places.shape[1] % length == 0:
            runs = places.reshape(2, -1, length)
            offsets = runs - runs[:, :, :1]
            if np.abs(offsets - offsets[:, :1]).max() < SAME_PLACE_WAVELENGTHS:
                return runs[:, :, 0], offsets[:, 0]
    return places, np.zeros((2, 1))
