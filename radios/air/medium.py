"""The air between all radios of a lab."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from radios.air.clocks import draw_clocks
from radios.air.impairments import Impairments
from radios.air.interference import Interference
from radios.air.propagation import Propagation, Signal
from radios.air.radio import AirRadio
from radios.protocol import RadioSpec, Side, Tuning

LONGEST_STEP = 8192  # samples; bounds the memory that hundreds of antennas need
SHORTEST_HOLD = 256  # samples for which a fading channel stands still, at least
HOLD_CYCLES = 1 / 720  # of the Doppler frequency: half a degree between two updates
AIR_STREAM = 0xA12  # keeps the air's random numbers apart from others of the same seed


class Channel(Protocol):
    @property
    def doppler_hz(self) -> float: ...

    def taps(self, time_s: float) -> Signal:
        """Return (taps, user antennas, BCU antennas), at the sample rate."""


class Air:
    """Carries BCUs to users and, over the same channel, users to BCUs.

    Time is counted in samples of a perfect clock. A radio also hears a little of its own
    transmitter, but nothing of the other radios on its side.
    """

    def __init__(
        self,
        specs: Sequence[RadioSpec],
        tuning: Tuning,
        channel: Channel,
        impairments: Impairments,
        seed: int,
    ) -> None:
        self.channel = channel
        self.impairments = impairments
        self.time = 0
        self._seed = seed
        self._set_up(specs, tuning)

    def set_sample_rate(self, sample_rate_hz: float) -> None:
        """Go on at another rate, with the same taps. `radios` then holds new objects."""
        self.time = round(self.time * sample_rate_hz / self.tuning.sample_rate_hz)
        specs = [radio.spec for radio in self.radios]
        self._set_up(specs, replace(self.tuning, sample_rate_hz=sample_rate_hz))

    def _set_up(self, specs: Sequence[RadioSpec], tuning: Tuning) -> None:
        self.tuning = tuning
        channel, impairments, seed = self.channel, self.impairments, self._seed
        clock_rng, delay_rng, *radio_rngs, burst_rng = np.random.default_rng(
            [seed, AIR_STREAM]
        ).spawn(3 + len(specs))
        rows = _antenna_rows(specs)
        expected = _expected_powers(specs, rows, channel.taps(0.0), impairments)
        clocks = draw_clocks(specs, tuning, impairments, clock_rng)
        self.radios = [
            AirRadio(spec, tuning, impairments, power, *clocks[spec], rng)
            for spec, power, rng in zip(specs, expected, radio_rngs, strict=True)
        ]
        self._wandering = {clock for _, clock in clocks.values() if clock.wanders}
        antennas = max(each.stop for each in rows.values())  # of the larger side
        self.interference = Interference(
            impairments.interference_duty, antennas, tuning.sample_rate_hz, burst_rng
        )

        longest = round(impairments.start_delay_s * tuning.sample_rate_hz)
        # (radios, 2): samples by which each transmit and each receive stream starts late.
        self.start_delays = delay_rng.integers(0, longest + 1, (len(specs), 2))

        self._sides = {
            side: [(radio, rows[radio.spec]) for radio in self.side(side)]
            for side, _ in _DIRECTIONS
        }
        self._from = {
            "bcu": Propagation(channel.taps, LONGEST_STEP),
            "user": Propagation(lambda time_s: channel.taps(time_s).swapaxes(1, 2), LONGEST_STEP),
        }
        self._hold = 1 << 62
        if channel.doppler_hz:
            hold = HOLD_CYCLES * tuning.sample_rate_hz / channel.doppler_hz
            hold /= 10 ** (impairments.moving_db / 20)  # the same error from weaker paths
            self._hold = int(min(max(SHORTEST_HOLD, hold), self._hold))

    def advance(self, samples: int) -> None:
        """Move time on: ask every source for its words, and give every sink its own."""
        end = self.time + samples
        while self.time < end:
            step = min(end - self.time, LONGEST_STEP, self._hold - self.time % self._hold)
            self._step(step)
            self.time += step

    def side(self, side: Side) -> list[AirRadio]:
        return [radio for radio in self.radios if radio.spec.side == side]

    def _step(self, samples: int) -> None:
        carrier_hz = self._carrier_hz()
        held_s = (self.time - self.time % self._hold) / self.tuning.sample_rate_hz
        for clock in self._wandering:
            clock.advance(samples)
        bursts = self.interference.advance(samples)
        sent = {side: self._transmit(side, samples, carrier_hz) for side in self._sides}
        for side, other in _DIRECTIONS:
            listeners = [(radio, rows) for radio, rows in self._sides[side] if radio.sink]
            if not listeners:
                continue
            if sent[other]:
                arriving = self._from[other].apply(samples, held_s)
            else:
                arriving = np.zeros((listeners[-1][1].stop, samples), np.complex64)
            for radio, rows in listeners:
                if radio in sent[side]:
                    arriving[rows] += np.float32(radio.levels.self_leakage) * sent[side][radio]
                heard = [(hit, gains[rows], waveform) for hit, gains, waveform in bursts]
                radio.receive(arriving[rows], carrier_hz, heard)

    def _transmit(self, side: Side, samples: int, carrier_hz: float) -> dict[AirRadio, Signal]:
        """Fill the channel's inputs. Returns those of each radio that is on the air."""
        inputs, first = self._from[side].inputs, self._from[side].overlap
        sent, span = {}, slice(first, first + samples)
        for radio, rows in self._sides[side]:
            if radio.transmit(inputs[rows], first, samples, carrier_hz):
                sent[radio] = inputs[rows, span]
        if 0 < len(sent) < len(self._sides[side]):
            for radio, rows in self._sides[side]:
                if radio not in sent:
                    inputs[rows, span] = 0
        return sent

    def _carrier_hz(self) -> float:
        """The band that the air models: that of the loudest transmitter which a listener hears."""
        tuned = {radio.rx_lo_hz: radio for radio in self.radios if radio.sink is not None}
        if len(tuned) == 1 and all(radio.tx_lo_hz in tuned for radio in self.radios):
            return self.radios[0].tx_lo_hz
        heard = [
            radio
            for radio in self.radios
            if radio.tx_lo_on
            and radio.source is not None
            and any(listener.in_band(lo_hz, radio.tx_lo_hz) for lo_hz, listener in tuned.items())
        ]
        if not heard:
            return next(iter(tuned), self.tuning.center_frequency_hz)
        if len({radio.tx_lo_hz for radio in heard}) == 1:
            return heard[0].tx_lo_hz
        return max(heard, key=lambda radio: np.max(radio.tx_gain_db)).tx_lo_hz


_DIRECTIONS: tuple[tuple[Side, Side], ...] = (("bcu", "user"), ("user", "bcu"))


def _antenna_rows(specs: Sequence[RadioSpec]) -> dict[RadioSpec, slice]:
    """Where each radio's antennas lie among those of its side."""
    rows, used = {}, {"bcu": 0, "user": 0}
    for spec in specs:
        rows[spec] = slice(used[spec.side], used[spec.side] + spec.antennas)
        used[spec.side] += spec.antennas
    return rows


def _expected_powers(
    specs: Sequence[RadioSpec],
    rows: dict[RadioSpec, slice],
    taps: NDArray[np.complex64],
    impairments: Impairments,
) -> list[float]:
    """The signal power at each radio's antennas, with a user's share of the array gain."""
    gains = (np.abs(taps).astype(np.float64) ** 2).sum(axis=0) * impairments.antenna_power
    users = len({spec.group for spec in specs if spec.side == "user"})
    array_gain = max(1, gains.shape[1] / max(users, 1))
    powers = {"user": gains.sum(axis=1) * array_gain, "bcu": gains.sum(axis=0)}
    return [float(powers[spec.side][rows[spec]].mean()) for spec in specs]
