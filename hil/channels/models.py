"""One draw of each channel model, from the keys of a lab."""

import numpy as np
from numpy.typing import NDArray

from dsp.channels import FadingChannel, indoor, umi
from dsp.channels.umi.scenario import SPEED_OF_LIGHT
from hil.lab import Lab


def indoor_channel(lab: Lab, rng: np.random.Generator, doppler_hz: float = 0.0) -> FadingChannel:
    return indoor(
        rng,
        lab.users,
        lab.user_antennas,
        lab.bcu_sizes,
        lab.rf.sample_rate,
        delay_spread_s=lab.air.delay_spread,
        doppler_hz=doppler_hz,
    )


def umi_drop(lab: Lab, rng: np.random.Generator) -> umi.Drop:
    carrier_hz = lab.rf.center_frequency
    gap_wavelengths = lab.air.bcu_spacing_m * carrier_hz / SPEED_OF_LIGHT
    antennas = umi.panel_antennas(lab.bcu_sizes, lab.air.array_rows, gap_wavelengths)
    return umi.draw_drop(
        rng, lab.users, lab.user_antennas, antennas, carrier_hz, lab.air.line_of_sight
    )


def subcarriers_hz(lab: Lab) -> NDArray[np.float64]:
    """The offsets from the carrier of the subcarriers in use, rising."""
    upper = np.arange(1, lab.ofdm.subcarriers // 2 + 1) * lab.rf.sample_rate / lab.ofdm.fft_size
    return np.concatenate([-upper[::-1], upper])
