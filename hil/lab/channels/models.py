"""One draw of each channel model, from the keys of a lab."""

import numpy as np
from numpy.typing import NDArray

from dsp.channels import FadingChannel, indoor, umi
from dsp.channels.delays import HALF_WIDTH
from dsp.channels.fading import jakes_shifts_hz
from dsp.channels.umi.scenario import SPEED_OF_LIGHT
from hil.errors import InputError
from hil.lab import Lab
from hil.lab.channels.variables import MAX_COEFFICIENTS

INDOOR_LONGEST_SPREADS = 7  # the last echo, in rms delay spreads


def matrix_shape(lab: Lab) -> tuple[int, int, int]:
    """K, N_R and N_T."""
    return lab.users, lab.user_antennas, sum(lab.bcu_sizes)


def check_size(lab: Lab, matrices: float) -> None:
    """Refuses a channel that needs too many `matrices` at once, before memory runs out."""
    rows, columns = lab.users * lab.user_antennas, sum(lab.bcu_sizes)
    if matrices * rows * columns > MAX_COEFFICIENTS:
        raise InputError(
            f'air.channel = "{lab.air.channel}" needs {matrices:.0f} matrices of '
            f"{rows} × {columns} at once, over the limit of {MAX_COEFFICIENTS} values. Use fewer "
            "antennas, or fewer taps: shorter echoes, a lower rf.sample_rate, air.doppler_hz = 0."
        )


def check_taps(lab: Lab, taps: float, doppler_hz: float) -> None:
    check_size(lab, taps * jakes_shifts_hz(doppler_hz).size)


def indoor_channel(lab: Lab, rng: np.random.Generator, doppler_hz: float = 0.0) -> FadingChannel:
    longest = INDOOR_LONGEST_SPREADS * lab.air.delay_spread * lab.rf.sample_rate
    check_taps(lab, longest + 2 * HALF_WIDTH, doppler_hz)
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
