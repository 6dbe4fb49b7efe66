"""Keeps a calibration true while LOs drift and quadrature tracking moves each chain's phase."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from dsp.constants import TINY
from dsp.frame.layout import FrameLayout
from dsp.reciprocity.calibration import Responses, calibrate, user_factors

# The first calibration stands until one antenna has moved by more than both of these together.
PHASE_NOISE_RAD = np.radians(3)  # between two looks at LOs with 1° of phase noise
OVER_NOISE = 6  # times the noise in one look, of which under half gets into the difference
# Slots between two looks. They are spaced so that the factors move by about STEP_RAD in between.
SHORTEST_INTERVAL, FIRST_INTERVAL, LONGEST_INTERVAL = 2.0, 8.0, 32.0
STEP_RAD = np.radians(1.5)  # limits a null to 32 dB
GAIN_OFF = 0.5  # of a user's gain: beyond noise, and a sign that its first measurement was spoiled


@dataclass(frozen=True)
class Fit:
    """What a BCU tells of a calibration. It holds no channel."""

    coherence: NDArray[np.float64]  # (antennas,); see `Calibration`
    moved_rad: float  # the rms by which it changed the factors of the last


def next_interval(slots: float, moved_rad: float) -> float:
    growth = min(max(STEP_RAD / (moved_rad + TINY), 0.25), 2)
    return float(min(max(slots * growth, SHORTEST_INTERVAL), LONGEST_INTERVAL))


class Calibrator:
    """Turns one BCU's uplink into its downlink; see `dsp.reciprocity.calibration` for c and α.

    All responses are (user antennas, BCU antennas, data subcarriers).
    """

    def __init__(self, layout: FrameLayout, antennas: int) -> None:
        self._layout = layout
        self._factors = np.ones((antennas, len(layout.data_subcarriers)), np.complex64)
        self._user_gains = np.ones(layout.uplink_antennas, np.float32)
        self.restart()

    def restart(self) -> None:
        """The radios have been aligned anew, which voids the factors."""
        self._known = np.zeros(len(self._factors), bool)
        self._reference: int | None = None
        self._drifting = self._has_users = False

    def downlink(self, uplink: Responses) -> Responses:
        return uplink * self._factors * self._user_gains[:, None, None]

    def measure_users(self, downlink: Responses, uplink: Responses) -> NDArray[np.float64]:
        """Measure α. Only the first BCU does, on the strongest antenna of its first radio.

        That antenna stays the reference of all factors until `restart`.
        """
        if self._reference is None:
            self._reference = int(np.abs(downlink * uplink).sum(axis=(0, 2)).argmax())
        return user_factors(self._layout, downlink[:, self._reference], uplink[:, self._reference])

    def take_users(self, users: NDArray[np.float64]) -> None:
        """Every BCU takes every measurement, or they would scale the users differently.

        Gains do not drift as phases do, so one is replaced only once it is well off.
        """
        self._users = users
        gains = np.hypot(users[:, 0], users[:, 1]).astype(np.float32)
        kept = (gains == 0) | (np.abs(gains - self._user_gains) < GAIN_OFF * self._user_gains)
        self._user_gains = np.where(kept & self._has_users, self._user_gains, gains)
        self._has_users = True

    def update(
        self,
        antennas: NDArray[np.int64],
        downlink: Responses,
        uplink: Responses,
        error_powers: NDArray[np.float64],
    ) -> Fit:
        """Take a new look at `antennas`, whose `uplink` has `error_powers` in each entry."""
        look = calibrate(self._layout, downlink, uplink, self._users)
        old, known = self._factors[antennas], self._known[antennas]
        energies = (np.abs(old) ** 2 + np.abs(look.factors) ** 2).mean(axis=1) / 2 + TINY
        changes = (np.abs(look.factors - old) ** 2).mean(axis=1) / energies
        # The downlink is taken to be as noisy as the uplink, unless the fit shows worse. The
        # reference antenna's noise is in every factor too, and our typical one stands in for it.
        noise = 2 * error_powers / ((np.abs(uplink) ** 2).mean(axis=(0, 2), dtype=float) + TINY)
        noise = np.maximum(noise, 1 / np.maximum(look.coherence, TINY) - 1)
        noise += np.median(noise)
        self._drifting |= bool((changes > PHASE_NOISE_RAD**2 + OVER_NOISE * noise)[known].any())
        # A change counts in full only where it stands above the noise, so not under a burst.
        trust = self._drifting * changes / (changes + noise / 4 + TINY)
        moved = old + trust[:, None] * (look.factors - old)
        self._factors[antennas] = np.where(known[:, None], moved, look.factors)
        self._known[antennas] = True
        return Fit(look.coherence, float(np.sqrt(np.mean(known * trust**2 * changes))))
