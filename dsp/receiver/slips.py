"""Notices a BCU radio that has left its place, by comparing one sounding with the last."""

import cmath
import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from dsp.frame.header import Header, counter_follows
from dsp.frame.layout import COUNTER_PERIOD, FrameLayout
from dsp.jit import kernel
from dsp.lanes.fft import Fft
from dsp.receiver.estimation import Sounding

OVERSAMPLING = 4  # of the search for the delay that all radios have in common
JUDGED_ABOVE = 3  # a radio is judged only if it was this much stronger than the estimate's error
STILL_THERE = 0.5  # the likeness of the best radio, below which the whole channel has changed
DISTURBED_NOISE = 4  # times the reference's; such a sounding is no good to compare with
KEPT_TURNS = 4  # unless the noise stays for this long
GONE = 0.4  # of the best radio's likeness; a slip of one sample leaves 0.26


@dataclass(frozen=True)
class ArrayCheck:
    slipped: frozenset[int] = frozenset()  # BCU radios, counted over the whole array
    turn_rad: float = 0.0  # the most that one radio has turned against the rest, in one frame


class _Radio(NamedTuple):
    number: int
    match: complex  # the new sounding's correlation with the old one
    likeness: float  # the size of that, over the old one's energy
    snr: float  # that energy over the estimate's error


class SlipMonitor:
    """Compares within one alignment of the radios, and with the last sounding that was sound."""

    def __init__(self, layout: FrameLayout) -> None:
        self._layout = layout
        radio_of = np.repeat(np.arange(len(layout.radio_antennas)), layout.radio_antennas)
        self._turns = [
            np.unique_counts(radio_of[layout.sounded_antennas(turn)])
            for turn in range(layout.sounding_turns)
        ]
        self._fft = Fft(layout.fft_size, layout.data_subcarriers)
        steps = OVERSAMPLING * layout.fft_size
        self._circle = np.exp(2j * np.pi * np.arange(steps) / steps).astype(np.complex64)
        # Delays of less than a sample, (subcarriers, 1, OVERSAMPLING). The FFT tries the rest.
        self._fractions = self._circle[layout.data_subcarriers[:, None, None] * range(OVERSAMPLING)]
        self._references: dict[int, tuple[Header, Sounding]] = {}
        self._slip: tuple[Header, ArrayCheck] | None = None  # with the last sound frame before it

    def check(self, header: Header, sounding: Sounding, intact: bool) -> ArrayCheck:
        # A slip lasts until the radios are aligned again, also through frames too noisy to judge.
        if self._slip and _same_alignment(header, self._slip[0]):
            return self._slip[1]
        self._slip = None
        turn = header.counter % self._layout.sounding_turns
        result = ArrayCheck()
        earlier, reference = self._references.get(turn, (None, None))
        if earlier and reference and _same_alignment(header, earlier):
            frames = (header.counter - earlier.counter) % COUNTER_PERIOD
            result = self._compare(turn, reference, sounding, frames, intact)
            if result.slipped:
                self._slip = earlier, result
            disturbed = sounding.noise_power > DISTURBED_NOISE * reference.noise_power
            if disturbed and frames < KEPT_TURNS * self._layout.sounding_turns:
                return result
        if intact and not result.slipped:
            self._references[turn] = (header, sounding)
        return result

    def _compare(
        self, turn: int, old: Sounding, new: Sounding, frames: int, intact: bool
    ) -> ArrayCheck:
        layout = self._layout
        radios, sizes = self._turns[turn]
        products = np.zeros((len(radios), len(layout.data_subcarriers)), np.complex64)
        energies = np.zeros(len(radios))
        _correlate(old.channel, new.channel, sizes, products, energies)
        port_error = max(old.error_power, new.error_power) * old.channel[:, 0].size
        matches = products @ self._common_delay(products.sum(axis=0))
        judged = [
            _Radio(number, match, abs(match) / energy, energy / (port_error * size))
            for number, size, energy, match in zip(
                radios.tolist(), sizes.tolist(), energies.tolist(), matches.tolist(), strict=True
            )
            if energy > JUDGED_ABOVE * port_error * size
        ]
        if not judged:
            return ArrayCheck()
        best = max(radio.likeness for radio in judged)
        if best < STILL_THERE:
            # In a damaged frame, that is the damage. In a sound one, every radio has moved.
            return ArrayCheck(frozenset(radio.number for radio in judged if intact))
        slipped = frozenset(radio.number for radio in judged if radio.likeness < GONE * best)
        # What noise could explain is not counted as a turn.
        common = sum(radio.match for radio in judged).conjugate()
        turns = (abs(cmath.phase(one.match * common)) - 2 / math.sqrt(one.snr) for one in judged)
        return ArrayCheck(slipped, max(0.0, *turns) / frames)

    def _common_delay(self, products: NDArray[np.complex64]) -> NDArray[np.complex64]:
        """The factors that undo the receiver's own move in time, which is alike for all radios."""
        shifted = products[:, None, None] * self._fractions
        strengths = np.abs(self._fft.synthesize(shifted)[:, :, 0].T)
        return self._circle.take(
            self._layout.data_subcarriers * strengths.argmax() % len(self._circle)
        )


@kernel
def _correlate(
    before: NDArray[np.complex64],
    after: NDArray[np.complex64],
    sizes: NDArray[np.int64],
    products: NDArray[np.complex64],
    energies: NDArray[np.float64],
) -> None:
    """Sum before*·after for each subcarrier, and |before|², over each radio's `sizes` ports."""
    stop = 0
    for radio in range(len(sizes)):
        first, stop, energy = stop, stop + sizes[radio], 0.0
        for antenna in range(len(before)):
            for port in range(first, stop):
                old, new = before[antenna, port], after[antenna, port]
                for f in range(len(old)):
                    products[radio, f] += old[f].conjugate() * new[f]
                    energy += (old[f].conjugate() * old[f]).real
        energies[radio] = energy


def _same_alignment(header: Header, sound: Header) -> bool:
    """A late radio repeats frames, but none from before it slipped. Only another run does that."""
    return header.epoch == sound.epoch and counter_follows(header.counter, sound.counter)
