"""Finds the lab's signal anywhere in a capture, as it is or mirrored.

One FFT of each dwell is cut into overlapping channels as wide as the lab's sample rate. The
receiver's preamble detector looks through each, and a find counts once its header decodes.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import accumulate, pairwise

import numpy as np

from captures import Segment
from dsp.receiver.detector import PreambleDetector
from dsp.receiver.user import UserReceiver
from dsp.sampling.fourier import fast_size, ifft
from hil.experiments.replay.converter import Converter, Placement
from hil.experiments.replay.screening import Samples, Screen
from hil.lab import Lab
from hil.lab.waveform import frame_layout, receiver_settings

CHANNEL_SPACING = 1 / 3  # of the lab's rate; the nearest channel then holds 93 % of a desk signal
REACH = 0.25  # of the lab's rate: how far from a channel's centre the detector looks
DWELL_SYMBOLS = (8, 128)  # new in each dwell: fewest, and most
DWELL_VALUES = 1 << 21  # over all antennas, if the fewest symbols fit
FINE_SUBCARRIERS = 2  # how far off the detector's frequency may be
SIZE_TRIES = 30  # fast FFT sizes, among which one has a fast size at the lab's rate too


@dataclass(frozen=True)
class Sighting:
    """The first frame that was found."""

    placement: Placement
    start: float  # in the capture's samples
    counter: int | None  # from its header; None if the frame is of another lab


@dataclass(frozen=True)
class _Candidate:
    placement: Placement
    start: float
    rows: slice  # the radio's antennas
    dc: Samples  # (antennas, 1)
    power: float  # in its channel


def signal_width_hz(lab: Lab) -> float:
    return lab.rf.sample_rate * lab.ofdm.subcarriers / lab.ofdm.fft_size


class Search:
    """In the segments of one capture that have one sample rate."""

    def __init__(
        self, screen: Screen, lab: Lab, user: int, radios: Sequence[int], rate_hz: float
    ) -> None:
        """`radios` are the antennas of each of the user's radios in the capture."""
        self._screen, self._lab, self._user, self._rate_hz = screen, lab, user, rate_hz
        self._layout = layout = frame_layout(lab)
        self._radios = [slice(*edges) for edges in pairwise([0, *accumulate(radios)])]
        self._settings = receiver_settings(lab)
        self._detector = PreambleDetector(layout, max(REACH, self._settings.max_frequency))
        self._oversampling = rate_hz / lab.rf.sample_rate
        self._margin = math.ceil(self._detector.margin * self._oversampling)
        symbol = layout.symbol_samples * self._oversampling
        symbols = np.clip(DWELL_VALUES / sum(radios) / symbol, *DWELL_SYMBOLS)
        self._size, self._bins = _fft_sizes(
            int(symbols * symbol) + 2 * self._margin, self._oversampling
        )

    def near(self, offset_hz: float, segments: Sequence[Segment]) -> Sighting | None:
        """Around where the carrier is said to lie."""
        return self._find(sorted({offset_hz, -offset_hz}), segments)

    def anywhere(self, segments: Sequence[Segment]) -> Sighting | None:
        spacing_hz = CHANNEL_SPACING * self._lab.rf.sample_rate
        furthest = max(0, round((self._rate_hz - signal_width_hz(self._lab)) / 2 / spacing_hz))
        return self._find([n * spacing_hz for n in range(-furthest, furthest + 1)], segments)

    def _find(self, centres_hz: Sequence[float], segments: Sequence[Segment]) -> Sighting | None:
        """Our lab's first frame, or else another lab's."""
        foreign: list[Sighting] = []
        shortest = self._layout.sounding.stop * self._layout.symbol_samples * self._oversampling
        for segment in (one for one in segments if one.samples >= shortest):
            for first, dwell in self._dwells(segment):
                # An IQ imbalance leaves a mirror image that decodes too, but is weaker.
                candidates = self._candidates(first, dwell, centres_hz)
                for candidate in sorted(candidates, key=lambda one: -one.power):
                    if any(self._same(one.placement, candidate.placement) for one in foreign):
                        continue
                    if sighting := self._decode(candidate, segment):
                        if sighting.counter is not None:
                            return sighting
                        foreign.append(sighting)
        return foreign[0] if foreign else None

    def _same(self, one: Placement, other: Placement) -> bool:
        apart = abs(one.offset_hz - other.offset_hz) / self._lab.rf.sample_rate
        return one.mirrored == other.mirrored and apart <= self._settings.max_frequency / 2

    def _dwells(self, segment: Segment) -> Iterator[tuple[int, Samples]]:
        """Overlapping by two margins, each with the index of its first sample."""
        step, first = self._size - 2 * self._margin, segment.start - self._margin
        held = None
        for block, _ in self._screen.blocks(segment.start, segment.start + segment.samples, step):
            if held is None:  # before the first sample, the DC alone
                held = np.repeat(block.mean(axis=1, keepdims=True), self._margin, axis=1)
            held = np.concatenate([held, block], axis=1)
            if held.shape[1] >= self._size:
                yield first, held[:, : self._size]
                first, held = first + step, held[:, step:]
        if held is not None:
            yield first, np.pad(held, ((0, 0), (0, self._size - held.shape[1])), "mean")

    def _candidates(
        self, first: int, dwell: Samples, centres_hz: Sequence[float]
    ) -> Iterator[_Candidate]:
        dc = dwell.mean(axis=1, keepdims=True)
        stretch = self._size / self._bins  # capture samples in one of a channel
        for centre_hz, channel in self._channels(dwell - dc, centres_hz):
            for sign, samples in ((1, channel), (-1, channel.conj())):
                for rows in self._radios:
                    for found in self._detector.detect(samples[rows]):
                        offset_hz = sign * centre_hz + found.frequency * self._rate_hz / stretch
                        power = float(np.linalg.norm(samples[rows]))
                        start = first + found.start * stretch
                        yield _Candidate(Placement(offset_hz, sign < 0), start, rows, dc, power)

    def _channels(
        self, dwell: Samples, centres_hz: Sequence[float]
    ) -> Iterator[tuple[float, Samples]]:
        """Each channel's exact centre, and its samples."""
        size, bins = self._size, self._bins
        if bins == size and not any(centres_hz):
            yield 0.0, dwell
            return
        spectrum = np.fft.fftshift(np.fft.fft(dwell, norm="forward"), axes=1)
        for centre in (round(hz * size / self._rate_hz) for hz in centres_hz):
            lowest = size // 2 + centre - bins // 2
            first, stop = max(lowest, 0), min(lowest + bins, size)
            if first < stop:
                band = np.zeros((len(dwell), bins), np.complex64)
                band[:, first - lowest : stop - lowest] = spectrum[:, first:stop]
                samples = ifft(np.fft.ifftshift(band, axes=1), scale=1)
                yield centre * self._rate_hz / size, samples

    def _decode(self, candidate: _Candidate, segment: Segment) -> Sighting | None:
        """Take the one frame through the receiver, with the signal in the middle of the band."""
        layout, lab_rate_hz, rows = self._layout, self._lab.rf.sample_rate, candidate.rows
        first = max(segment.start, int(candidate.start) - self._margin)
        stop = int(candidate.start + layout.frame_samples * self._oversampling) + self._margin
        antennas = rows.stop - rows.start
        settings = replace(self._settings, max_frequency=FINE_SUBCARRIERS / layout.fft_size)
        receiver = UserReceiver(layout, self._user, [antennas], settings)
        converter = Converter(antennas, self._rate_hz, lab_rate_hz)
        placement, frames = candidate.placement, []
        for block, _ in self._screen.blocks(first, min(stop, segment.start + segment.samples)):
            frames += receiver.feed(converter.convert((block - candidate.dc)[rows], placement))
        frames += receiver.feed(converter.flush()) + receiver.finish()
        if not frames:
            return Sighting(placement, candidate.start, None) if receiver.foreign_frames else None
        timing = frames[0].timing
        offset_hz = placement.offset_hz + timing.frequency * lab_rate_hz
        start = first + timing.start * self._oversampling
        return Sighting(replace(placement, offset_hz=offset_hz), start, frames[0].header.counter)


def _fft_sizes(least: int, oversampling: float) -> tuple[int, int]:
    """Fast sizes for a dwell and for a channel, whose ratio is nearly `oversampling`."""
    pairs, size = [], least - 1
    for _ in range(SIZE_TRIES):
        size = fast_size(size + 1)
        pairs.append((size, fast_size(round(size / oversampling))))
    return min(pairs, key=lambda pair: abs(pair[0] / pair[1] - oversampling))
