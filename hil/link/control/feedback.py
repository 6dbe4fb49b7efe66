"""What the users report of the downlink sounding."""

import math
from collections import defaultdict
from collections.abc import Sequence
from itertools import accumulate, pairwise

import numpy as np
from numpy.typing import NDArray

from dsp.frame.layout import FrameLayout
from dsp.prediction.channel import ChannelPredictor
from dsp.receiver.user import UserFrame
from hil.lab import Lab
from hil.link.nodes.user import User
from hil.results.events import Responses

BURST_NOISE = 4  # times that of the sounding before, which is then the better one
MOST_HIT_SOUNDINGS = 8  # that are passed over in a row; half as many while there is none


class Feedback:
    """The latest sounding of each turn and user, since the radios were last aligned."""

    def __init__(self, lab: Lab, layout: FrameLayout) -> None:
        self._layout = layout
        self._snr = 10 ** (lab.air.snr_db / 10)
        # Real radios have no air.snr_db, so a given design SNR holds at a mean gain of 1.
        self._unit_gain = not lab.abilities.simulates_air and lab.link.design_snr_db is not None
        self._noise: dict[int, dict[int, float]] = {}  # of each user's radios, in the last used
        self._passed_over = [0] * lab.users  # soundings since then
        self._antennas = [layout.sounded_antennas(turn) for turn in range(layout.sounding_turns)]
        self._shares = [_shares_of_bcus(antennas, lab.bcu_sizes) for antennas in self._antennas]
        shape = (lab.users * lab.user_antennas, layout.sounding_block.ports)
        self._channels = np.zeros(
            (layout.sounding_turns, *shape, len(layout.data_subcarriers)), np.complex64
        )
        self.reported = np.zeros((layout.sounding_turns, lab.users), bool)
        self.slots = np.zeros(self.reported.shape, np.int64)  # in which each was sounded
        # For each BCU antenna, the most by which it has stood above the noise; NaN if unsounded.
        self.significance = np.full(layout.antennas, np.nan)
        self.reports = 0

    def forget(self) -> None:
        """After a pause, every user must report anew."""
        self.reported[:], self._channels[:] = False, 0

    def add(self, user: User, frame: UserFrame, slot: int) -> None:
        layout = self._layout
        turn = frame.header.counter % layout.sounding_turns
        antennas = self._antennas[turn]
        if self._is_disturbed(user.index, frame):
            return
        self._channels[turn, user.rows[0].start : user.rows[-1].stop] = 0  # for absent radios
        for radio, sounding in frame.soundings.items():
            # Receivers have arbitrary gains. In these units each has the noise of air.snr_db.
            scale = math.sqrt(layout.antennas / (sounding.noise_power * self._snr))
            rows = user.rows[radio]
            np.multiply(sounding.channel, scale, out=self._channels[turn, rows.start : rows.stop])
            heard = sounding.significance[: len(antennas)]
            self.significance[antennas] = np.fmax(self.significance[antennas], heard)
        self.reported[turn, user.index] = True
        self.slots[turn, user.index] = slot
        self.reports += 1

    def by_bcu(self, turn: int) -> dict[int, tuple[NDArray[np.int64], Responses]]:
        """For each BCU in the turn: which of its antennas were sounded, and their channel."""
        channels = self._channels[turn]
        if self._unit_gain:
            heard = self._channels[self._channels.any(axis=3)]  # one scale for all turns
            channels = channels / np.sqrt(np.mean(np.abs(heard) ** 2))
        return {bcu: (own, channels[:, ports].copy()) for bcu, own, ports in self._shares[turn]}

    def _is_disturbed(self, user: int, frame: UserFrame) -> bool:
        """Whether a burst has hit this sounding. Noise that lasts is no burst."""
        noise = {radio: sounding.noise_power for radio, sounding in frame.soundings.items()}
        most = MOST_HIT_SOUNDINGS if frame.sounding_hit else 1
        if usual := self._noise.get(user):
            louder = any(noise[one] > BURST_NOISE * usual[one] for one in noise.keys() & usual)
        else:
            louder, most = frame.sounding_hit, most // 2
        if louder and self._passed_over[user] < most:
            self._passed_over[user] += 1
            return True
        self._noise[user], self._passed_over[user] = noise, 0
        return False


def _shares_of_bcus(
    antennas: NDArray[np.int64], sizes: Sequence[int]
) -> list[tuple[int, NDArray[np.int64], slice]]:
    """Each BCU that has some of the rising `antennas`: their numbers in it, and their ports."""
    shares = []
    for bcu, edges in enumerate(pairwise(accumulate(sizes, initial=0))):
        ports = slice(*np.searchsorted(antennas, edges).tolist())
        if ports.start < ports.stop:
            shares.append((bcu, antennas[ports] - edges[0], ports))
    return shares


class PredictedFeedback(Feedback):
    """Also filters each user radio's soundings, every one of which has all BCU antennas."""

    def __init__(self, lab: Lab, layout: FrameLayout) -> None:
        super().__init__(lab, layout)
        self._predictors: dict[range, ChannelPredictor] = defaultdict(
            lambda: ChannelPredictor(layout)
        )
        # A frame's weights serve its pilots and data, which come before its sounding.
        sent, sounded = layout.pilots.start + layout.data.stop, layout.sounding
        symbols = (sent - sounded.start - sounded.stop) / 2
        self._middle = symbols * layout.symbol_samples / layout.frame_samples
        self._middle += (lab.link.sounding_interval - 1) / 2

    def add(self, user: User, frame: UserFrame, slot: int) -> None:
        reports = self.reports
        super().add(user, frame, slot)
        if self.reports > reports:
            for radio, sounding in frame.soundings.items():
                self._predictors[user.rows[radio]].add(slot, sounding.channel)

    def predict(self, slot: int) -> None:
        """Put in each sounding's place the channel that weights from `slot` on will meet."""
        for rows, predictor in self._predictors.items():
            if size := np.linalg.norm(self._channels[0, rows]):  # or its radio is absent
                channel = predictor.predict(slot + self._middle)
                self._channels[0, rows] = channel * (size / np.linalg.norm(channel))
