"""What the users report of the downlink sounding."""

from itertools import accumulate, pairwise

import numpy as np
from numpy.typing import NDArray

from dsp.frame.layout import FrameLayout
from dsp.receiver.user import UserFrame
from hil.lab import Lab
from hil.link.bcu import Responses
from hil.link.user import User


class Feedback:
    """The latest sounding of each turn and user, since the radios were last aligned."""

    def __init__(self, lab: Lab, layout: FrameLayout) -> None:
        self._layout = layout
        self._snr = 10 ** (lab.air.snr_db / 10)
        self._bcu_edges = list(pairwise(accumulate(lab.bcu_sizes, initial=0)))
        shape = (lab.users * lab.user_antennas, layout.sounding_block.ports)
        self._channels = np.zeros(
            (layout.sounding_turns, *shape, len(layout.data_subcarriers)), np.complex64
        )
        self.reported = np.zeros((layout.sounding_turns, lab.users), bool)
        # For each BCU antenna, the most by which it has stood above the noise; NaN if unsounded.
        self.significance = np.full(layout.antennas, np.nan)
        self.reports = 0

    def add(self, user: User, frame: UserFrame) -> None:
        layout = self._layout
        turn = frame.header.counter % layout.sounding_turns
        antennas = layout.sounded_antennas(frame.header.counter)
        for radio, sounding in frame.soundings.items():
            # Receivers have arbitrary gains. In these units each has the noise of air.snr_db.
            scale = np.sqrt(layout.antennas / (sounding.noise_power * self._snr))
            self._channels[turn, user.rows[radio]] = sounding.channel * np.float32(scale)
            heard = sounding.significance[: len(antennas)]
            self.significance[antennas] = np.fmax(self.significance[antennas], heard)
        self.reported[turn, user.index] = True
        self.reports += 1

    def by_bcu(self, turn: int) -> dict[int, tuple[NDArray[np.int64], Responses]]:
        """For each BCU in the turn: which of its antennas were sounded, and their channel."""
        antennas = self._layout.sounded_antennas(turn)
        shares = {}
        for index, (first, stop) in enumerate(self._bcu_edges):
            ports = np.flatnonzero((antennas >= first) & (antennas < stop))
            if len(ports):
                shares[index] = antennas[ports] - first, self._channels[turn][:, ports]
        return shares
