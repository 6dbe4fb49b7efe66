"""A BCU's own channel estimate, from the users' uplink pilots."""

from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from dsp.frame.layout import FrameLayout
from dsp.frame.modulator import from_words
from dsp.receiver.estimation import Sounding
from dsp.reciprocity.listener import estimate_uplink, find_round_trip, uplink_reach
from dsp.sampling.buffer import StreamBuffer
from hil.link.counted_radio import CountedRadio

# Radios finish a frame's pilots at different times, and all must be read from the same frame.
KEPT_FRAMES = 32
HEARD_SIGMAS = 8  # above noise alone, for the pilots that fix a radio's round trip


@dataclass(frozen=True)
class Heard:
    """What a BCU tells of its uplink. It holds no channel."""

    counter: int  # of the frame
    significance: NDArray[np.float64]  # (radios, user antennas); see Sounding


class UplinkReceiver:
    """One BCU radio's receive stream, cut at the places where its own frames say pilots are."""

    def __init__(self, layout: FrameLayout, radio: CountedRadio) -> None:
        self._layout = layout
        self._radio = radio
        self._stream = StreamBuffer(radio.spec.antennas)
        self._expected: deque[tuple[int, int]] = deque()  # frame counter and start
        self._latency: int | None = None
        self._round_trip: int | None = None
        self.estimates: dict[int, Sounding] = {}  # by frame counter, oldest first

    def restart(self, own_latency: float | None) -> None:
        self._latency = None if own_latency is None else round(own_latency)
        self._round_trip = None
        self._expected.clear()
        self.estimates.clear()

    def expect(self, counter: int) -> None:
        """Call before the frame is written."""
        if self._latency is not None:
            self._expected.append((counter, self._radio.written + self._latency))

    def receive(self, samples: int) -> None:
        self._stream.append(from_words(self._radio.read(samples)))
        first, last = uplink_reach(self._layout)
        while self._expected and self._expected[0][1] + last <= self._stream.end:
            self._estimate(*self._expected.popleft())
        # A receive stream may run ahead of the frames that have been written for it.
        upcoming = self._radio.written + (self._latency or 0)
        self._stream.discard_before((self._expected[0][1] if self._expected else upcoming) + first)

    def _estimate(self, counter: int, start: int) -> None:
        layout, round_trip = self._layout, self._round_trip
        if round_trip is None:
            round_trip = find_round_trip(layout, self._stream, start, counter)
        estimate = estimate_uplink(layout, self._stream, start + round_trip, counter)
        # Once found it stays, since a calibration holds for one place of the FFT window.
        if estimate.significance.sum() / np.sqrt(layout.uplink_antennas) > HEARD_SIGMAS:
            self._round_trip = round_trip
        self.estimates[counter] = estimate
        if len(self.estimates) > KEPT_FRAMES:
            del self.estimates[next(iter(self.estimates))]


def frames_heard(receivers: Sequence[UplinkReceiver]) -> list[Heard]:
    """The frames whose pilots all of these radios have estimated, oldest first."""
    return [
        Heard(counter, np.stack([one.estimates[counter].significance for one in receivers]))
        for counter in receivers[0].estimates
        if all(counter in one.estimates for one in receivers)
    ]


def uplink_channel(receivers: Sequence[UplinkReceiver], counter: int) -> NDArray[np.complex64]:
    """Return (user antennas, these radios' antennas, subcarriers)."""
    return np.concatenate([one.estimates[counter].channel for one in receivers]).swapaxes(0, 1)
