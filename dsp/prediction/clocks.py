"""Tracks the clocks of BCU radios that share no reference, from the users' soundings."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import replace
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from dsp.frame.layout import FrameLayout
from dsp.prediction.phase import PhaseFilters
from dsp.receiver.estimation import Sounding
from dsp.receiver.matching import DelaySearch
from dsp.sampling.correction import ClockOffset

SETTLING_SOUNDINGS = 8  # until the beacon's error in frequency no longer shows in the nulls
HEARD_SIGMAS = 6  # above noise alone; a radio that no user hears so well keeps its course
PAUSE_SLOTS = 64  # without a sounding; the filters then have to settle again
FIT_PASSES = 3
REMEMBERED_SLOTS = 1024  # from sending a frame to hearing of it
# One crystal drives carrier and converters, so the phase gives the timing too. What that misses,
# as the rounding of a synthesizer, is steered out once a radio has strayed further than fading
# can feign, and too slowly to harm a null.
STRAY_SAMPLES = 1.5
STEERING_SLOTS = 1000
LATENESS_MEMORY = 64  # soundings

Listener = TypeVar("Listener", bound=Hashable)


class ClockTracker:
    """Says how each radio is to correct each slot, and learns from that slot's soundings.

    A sounding shows what the correction missed: each radio's phase rotation since the last one.
    Added to the correction, that is the phase of the free clock, which `PhaseFilters` predict.

    The common time is that of a clock midway between the fastest and the slowest radio, so that
    no signal is moved further towards the edge of its radio's band than it must be.

    >>> layout = FrameLayout(256, 32, 200, 65, (2, 2), 1, 1, 4, seed=0)
    >>> tracker = ClockTracker(layout, carrier=1000, cfos=[0, 0.02], samples=[0, 0], time=0)
    >>> [round(offset.sfo * 1e6) for offset in tracker.offsets(slot=0)]
    [-10, 10]
    """

    def __init__(
        self,
        layout: FrameLayout,
        carrier: float,
        cfos: Sequence[float],
        samples: Sequence[float],
        time: float,
    ) -> None:
        """`carrier` and the radios' `cfos` are in cycles per sample of any one receiver.

        At `time`, in samples after the start of slot 0, their streams were `samples` ahead.
        """
        self._layout = layout
        self._carrier = carrier
        rates = carrier + np.asarray(cfos, float)
        self._sfos = rates / ((rates.max() + rates.min()) / 2) - 1  # as the beacons gave them
        self._samples = np.asarray(samples, float) - self._sfos * time  # at slot 0
        self._search = DelaySearch(layout)
        self._sizes = np.array(layout.radio_antennas)
        self._firsts = np.cumsum(self._sizes) - self._sizes
        self._filters: PhaseFilters | None = None  # of the phases beyond the beacons' CFO
        self._sent: dict[int, tuple[NDArray[np.float64], NDArray[np.float64] | None]] = {}
        self._missed: dict[int, NDArray[np.float64]] = {}
        self._references: dict[Hashable, NDArray[np.complex64]] = {}
        self._anchor = 0  # the radio against which phases are counted
        self._first_lateness = self._lateness = np.zeros(len(rates))
        self._soundings = self._unbroken = 0  # in all, and since the last pause
        self.last_slot = -1  # that was learned from
        self.last_error_rad = 0.0  # in that slot, rms over the array
        self._squared_errors, self._errors_counted = np.zeros(len(rates)), 0

    @property
    def settled(self) -> bool:
        return self._unbroken >= SETTLING_SOUNDINGS

    @property
    def sfos(self) -> NDArray[np.float64]:
        """By how much each clock now runs faster than the common time; 1e-6 is 1 ppm."""
        return np.array([offset.sfo for offset in self._offsets(self.last_slot)[0]])

    @property
    def errors_rad(self) -> NDArray[np.float64] | None:
        """The rms error of each radio's predicted phase against the array's mean, once settled.

        It holds the noise of the soundings, and any rotation that the channel itself has made.
        """
        if not self._errors_counted:
            return None
        return np.sqrt(self._squared_errors / self._errors_counted)

    def offsets(self, slot: int) -> list[ClockOffset]:
        """Each radio's offset in `slot`, which is taken to be sent with just this correction."""
        offsets, phases = self._offsets(slot)
        guesses = self._filters.guesses(slot) if self._filters and self._soundings > 2 else None
        _remember(self._sent, slot, (phases, guesses))
        return offsets

    def track(self, slot: int, soundings: Mapping[Listener, Sounding]) -> dict[Listener, Sounding]:
        """Take soundings of `slot`, by any name for each user radio.

        Returns them as they would be had the correction been exact: the channel alone. Only the
        first call for a slot is learned from, and none for a slot that a later one has overtaken.
        """
        is_new = bool(soundings) and slot in self._sent and slot > self.last_slot
        if is_new:
            _remember(self._missed, slot, self._learn(slot, soundings))
        if slot not in self._missed:
            return {}
        undo = np.exp(-1j * self._missed[slot]).astype(np.complex64).repeat(self._sizes)[:, None]
        steady = {name: replace(one, channel=one.channel * undo) for name, one in soundings.items()}
        self._references |= {name: one.channel for name, one in steady.items()}
        if is_new:
            self._steer(slot, list(steady.values()))
            self.last_slot, self._soundings = slot, self._soundings + 1
        return steady

    def _learn(self, slot: int, soundings: Mapping[Listener, Sounding]) -> NDArray[np.float64]:
        """Returns the phase by which the correction of each radio has missed."""
        applied, guesses = self._sent.pop(slot)
        heard = [self._by_radio(one.significance.clip(1e-9)) for one in soundings.values()]
        weights = np.sum(heard, axis=0) / np.sum(heard)
        self._unbroken = 1 + self._unbroken * (slot - self.last_slot < PAUSE_SLOTS)
        if self._filters is None:
            self._filters, self._anchor = PhaseFilters(len(applied), slot), int(weights.argmax())
            return np.zeros(len(applied))
        expected = self._filters.predict(slot)[0] - applied
        missed = expected + self._surprise(soundings, expected)
        if guesses is not None:
            self._filters.score(guesses, applied + missed, weights)
        self._filters.update(slot, applied + missed)
        turns = np.exp(1j * missed)
        errors = np.angle(turns * np.vdot(turns, weights))
        self.last_error_rad = float(np.sqrt(errors**2 @ weights))
        if self._unbroken > 2 * SETTLING_SOUNDINGS:
            self._squared_errors += errors**2
            self._errors_counted += 1
        return missed

    def _offsets(self, slot: int) -> tuple[list[ClockOffset], NDArray[np.float64]]:
        """The offsets at the slot's sounding, and how much of their phases the filters gave."""
        layout = self._layout
        middle = (layout.sounding.start + layout.sounding.stop) / 2 * layout.symbol_samples
        time = slot * layout.frame_samples + middle
        phases, rates = np.zeros((2, len(self._sfos)))
        if self._filters:
            phases, rates = self._filters.predict(slot)
        cycle = 2 * np.pi * self._carrier  # radians of the carrier in one sample
        gained = self._sfos * time + phases / cycle
        sfos = self._sfos + rates / (cycle * layout.frame_samples)
        rows = np.c_[
            gained * cycle % (2 * np.pi), sfos * self._carrier, self._samples + gained, sfos
        ]
        return [ClockOffset(time, *row) for row in rows.tolist()], phases

    def _surprise(
        self, soundings: Mapping[Listener, Sounding], expected: NDArray[np.float64]
    ) -> NDArray[np.float64]:
        """How far each radio has turned beyond what was `expected`, against the anchor.

        Each user radio adds a phase of its own, so the matches are fitted by a matrix of rank 1.
        """
        rows, heard = [], np.zeros(len(expected), bool)
        for name, sounding in soundings.items():
            if name in self._references:
                products = self._by_radio((self._references[name].conj() * sounding.channel).sum(0))
                advance = self._search.advance(self._search.common_delay(products))
                rows.append((products @ advance).astype(complex) / sounding.error_power)
                heard |= self._by_radio(sounding.significance) > HEARD_SIGMAS * self._sizes**0.5
        if not heard.any():
            return np.zeros(len(expected))
        matches = np.array(rows) * np.exp(-1j * expected)
        turns = matches[np.abs(matches).sum(axis=1).argmax()]
        for _ in range(FIT_PASSES):
            turns = np.exp(-1j * np.angle(matches @ np.exp(-1j * np.angle(turns)))) @ matches
        angles = np.angle(turns * turns.sum().conjugate()) * heard
        return angles - angles[self._anchor]

    def _steer(self, slot: int, soundings: list[Sounding]) -> None:
        """Keep each radio's mean delay, against the array's, near where the beacons put it."""
        turns = np.zeros(len(self._sizes), complex)
        for sounding in soundings:
            channel = sounding.channel
            own = self._by_radio(np.vecdot(channel[..., 1:], channel[..., :-1]).sum(axis=0))
            turns += own * np.exp(-1j * np.angle(own.sum())) / sounding.error_power
        lateness = np.angle(turns) * self._layout.fft_size / (2 * np.pi)
        memory = min(self._soundings + 1, LATENESS_MEMORY)
        self._lateness = self._lateness + (lateness - self._lateness) / memory
        if self._soundings < LATENESS_MEMORY:
            self._first_lateness = self._lateness
        strayed = self._lateness - self._first_lateness
        excess = strayed - strayed.clip(-STRAY_SAMPLES, STRAY_SAMPLES)
        self._samples -= excess * min(1, (slot - self.last_slot) / STEERING_SLOTS)

    def _by_radio(self, values: NDArray[Any]) -> NDArray[Any]:
        """Sum (BCU antennas, ...) over each radio's antennas."""
        return np.add.reduceat(values, self._firsts)


def _remember(by_slot: dict[int, Any], slot: int, value: Any) -> None:
    by_slot[slot] = value
    if len(by_slot) > REMEMBERED_SLOTS:
        del by_slot[next(iter(by_slot))]
