"""Notices a BCU radio that has left its place, by comparing one sounding with the last."""

from dataclasses import dataclass

import numpy as np
import scipy.fft
from numpy.typing import NDArray

from dsp.frame.header import Header
from dsp.frame.layout import FrameLayout
from dsp.receiver.estimation import Sounding

OVERSAMPLING = 4  # of the search for the delay that all radios have in common
JUDGED_ABOVE = 3  # a radio is judged only if it was this much stronger than the estimate's error
STILL_THERE = 0.5  # the likeness of the best radio, below which the whole channel has changed
GONE = 0.4  # of the best radio's likeness; a slip of one sample leaves 0.26


@dataclass(frozen=True)
class ArrayCheck:
    slipped: frozenset[int] = frozenset()  # BCU radios, counted over the whole array
    turn_rad: float = 0.0  # the most that one radio has turned against the rest, in one frame


class SlipMonitor:
    """Compares within one alignment of the radios, and with the last sounding that was sound."""

    def __init__(self, layout: FrameLayout) -> None:
        self._layout = layout
        self._radio_of = np.repeat(np.arange(len(layout.radio_antennas)), layout.radio_antennas)
        self._references: dict[int, tuple[Header, Sounding]] = {}

    def check(self, header: Header, sounding: Sounding, intact: bool) -> ArrayCheck:
        antennas = self._layout.sounded_antennas(header.counter)
        turn = header.counter % self._layout.sounding_turns
        result = ArrayCheck()
        earlier, reference = self._references.get(turn, (None, None))
        if earlier and reference and earlier.epoch == header.epoch:
            frames = max(1, abs(header.counter - earlier.counter))
            result = self._compare(antennas, reference, sounding, frames, intact)
        if intact and not result.slipped:
            self._references[turn] = (header, sounding)
        return result

    def _compare(
        self, antennas: NDArray[np.int64], old: Sounding, new: Sounding, frames: int, intact: bool
    ) -> ArrayCheck:
        layout = self._layout
        before, after = old.channel[:, : len(antennas)], new.channel[:, : len(antennas)]
        radios, firsts, sizes = np.unique(
            self._radio_of[antennas], return_index=True, return_counts=True
        )
        products = np.add.reduceat((before.conj() * after).sum(axis=0), firsts)
        energies = np.add.reduceat(np.vecdot(before, before).real.sum(axis=0), firsts)
        errors = max(old.error_power, new.error_power) * before[:, 0].size * sizes
        judged = energies > JUDGED_ABOVE * errors
        if not judged.any():
            return ArrayCheck()

        # The receiver's own timing and phase have moved too, alike for all radios.
        spectrum = np.zeros(OVERSAMPLING * layout.fft_size, np.complex64)
        spectrum[layout.data_subcarriers] = products.sum(axis=0)
        delay = np.abs(scipy.fft.ifft(spectrum)).argmax() / OVERSAMPLING
        matches = products[judged] @ np.exp(2j * np.pi * layout.data_frequencies * delay)
        likeness = np.abs(matches) / energies[judged]
        if likeness.max() < STILL_THERE:
            # In a damaged frame, that is the damage. In a sound one, every radio has moved.
            return ArrayCheck(frozenset(radios[judged].tolist() if intact else ()))
        slipped = frozenset(radios[judged][likeness < GONE * likeness.max()].tolist())
        # What noise could explain is not counted as a turn.
        doubt = 2 * np.sqrt(errors[judged] / energies[judged])
        turns = np.abs(np.angle(matches * matches.sum().conj())) - doubt
        return ArrayCheck(slipped, max(0.0, float(turns.max())) / frames)
