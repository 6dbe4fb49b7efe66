"""The base station's panels: TR 38.901, section 7.3."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from dsp.channels.umi.scenario import Real

# Table 7.3-1.
BEAMWIDTH_DEG = 65.0
PEAK_GAIN_DB = 8.0
FRONT_TO_BACK_DB = 30.0


def panel_antennas(bcu_sizes: Sequence[int], rows: int, gap_wavelengths: float = 0.0) -> Real:
    """(3, N_T): how far across and up each antenna is, in wavelengths, and its slant's sign.

    Each BCU is a panel of ±45° pairs half a wavelength apart, filled column by column. Panels
    stand side by side, and without a gap they form one regular array.
    """
    panels, left_edge = [], 0.0
    for size in bcu_sizes:
        pair, slant = np.divmod(np.arange(size), 2)
        column, row = np.divmod(pair, rows)
        panels.append(np.stack([left_edge + column / 2, row / 2, 1 - 2 * slant]))
        left_edge += (column[-1] + 1) / 2 + gap_wavelengths
    return np.hstack(panels)


def element_amplitude(azimuth_deg: Real, zenith_deg: Real) -> Real:
    """The field pattern of one element, which looks at the horizon in the middle of the sector."""
    off_axis_squared = wrapped_deg(azimuth_deg) ** 2 + (zenith_deg - 90) ** 2
    loss_db = np.minimum(12 * off_axis_squared / BEAMWIDTH_DEG**2, FRONT_TO_BACK_DB)
    return amplitude_of(PEAK_GAIN_DB - loss_db)


def amplitude_of(gain_db: Real) -> Real:
    return np.exp(gain_db * (np.log(10) / 20))  # a power of 10 is slower


def wrapped_deg(angle_deg: Real) -> Real:
    """Into -180° to 180°, without the remainder, which NumPy takes one number at a time."""
    return angle_deg - 360 * np.rint(angle_deg / 360)


def unit_phasors(turns: Real) -> NDArray[np.complex64]:
    """exp(2πj·turns), by float32 sines, which are ten times as fast as the complex exponential."""
    radians = (turns - np.rint(turns)).astype(np.float32)
    radians *= np.float32(2 * np.pi)
    phasors = np.empty(turns.shape, np.complex64)
    phasors.real, phasors.imag = np.cos(radians), np.sin(radians)
    return phasors
