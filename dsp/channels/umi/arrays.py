"""The base station's panels: TR 38.901, section 7.3."""

from collections.abc import Sequence

import numpy as np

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
    off_axis_squared = ((azimuth_deg + 180) % 360 - 180) ** 2 + (zenith_deg - 90) ** 2
    loss_db = np.minimum(12 * off_axis_squared / BEAMWIDTH_DEG**2, FRONT_TO_BACK_DB)
    return 10 ** ((PEAK_GAIN_DB - loss_db) / 20)
